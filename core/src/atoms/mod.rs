//! The built-in atoms, one in each file.
//!
//! An atom implements one small trait: [`Scalar`], [`Vector`], [`Set`], or `Spectral` for a function of eigenvalues
//! or singular values. An adapter for each makes it a [`Function`], which works on many blocks at once.

mod blockwise;
pub mod catalogue;
mod entrywise;
mod forms;
pub mod identities;
mod level_sets;
mod matrix;
pub mod numerics;
mod perspective;
mod scalar;
mod set;
pub mod sets;
mod smoothed;
mod spectral;
mod vector;

pub use level_sets::project_on_epigraph;
pub use perspective::Perspective;
pub use scalar::{Interval, Scalar};
pub use set::Set;
pub use smoothed::{ProxFunction, SmoothedAtom};
pub use vector::Vector;

use crate::function::{Function, Kind};
use scalar::Entrywise;
use spectral::Lifted;
use std::sync::Arc;
use vector::Blockwise;

/// z exp(rz) for this `rate` r, which has no kind of its own.
pub(crate) fn xexp_at_rate(rate: f64) -> Arc<dyn Function> {
    custom_owned(entrywise::Xexp(rate))
}

/// The built-in function of this kind. There is none for [`Kind::Custom`] and [`Kind::Opaque`].
pub fn function(kind: &Kind) -> Option<Arc<dyn Function>> {
    use {blockwise::*, entrywise::*, matrix::*};
    fn scalar(atom: impl Scalar + 'static, kind: &Kind) -> Option<Arc<dyn Function>> {
        Some(Arc::new(Entrywise { atom: Box::new(atom), kind: kind.clone() }))
    }
    fn vector(atom: impl Vector + 'static, kind: &Kind) -> Option<Arc<dyn Function>> {
        Some(Arc::new(Blockwise { atom: Box::new(atom), kind: kind.clone() }))
    }
    match *kind {
        Kind::Abs => scalar(Abs, kind),
        Kind::Pos => scalar(Pos, kind),
        Kind::Square => scalar(Square, kind),
        Kind::Huber(threshold) => scalar(Huber(threshold), kind),
        Kind::Exp => scalar(Exp, kind),
        Kind::NegLog => scalar(NegLog, kind),
        Kind::NegEntropy => scalar(NegEntropy, kind),
        Kind::Logistic => scalar(Logistic, kind),
        Kind::Xexp => scalar(Xexp(1.0), kind),
        Kind::Power(p) => scalar(Power(p), kind),
        Kind::AbsPower(p) => scalar(AbsPower(p), kind),
        Kind::RelativeEntropy => vector(RelativeEntropy, kind),
        Kind::Max => vector(Max, kind),
        Kind::Norm2 => vector(Norm2, kind),
        Kind::NormInf => vector(NormInf, kind),
        Kind::Norm(p) => vector(Norm(p), kind),
        Kind::LogSumExp => vector(LogSumExp, kind),
        Kind::QuadOverLin => vector(QuadOverLin, kind),
        Kind::QuadForm(ref matrix) => vector(QuadForm::new(matrix.clone()), kind),
        Kind::NegGeoMean => vector(NegGeoMean, kind),
        Kind::NegHarmonicMean => vector(NegHarmonicMean, kind),
        Kind::SumLargest(k) => vector(SumLargest(k), kind),
        Kind::LambdaMax => vector(Lifted(LambdaMax), kind),
        Kind::LambdaSumLargest(k) => vector(Lifted(LambdaSumLargest(k)), kind),
        Kind::NegLogDet => vector(Lifted(NegLogDet), kind),
        Kind::TraceInverse => vector(Lifted(TraceInverse), kind),
        Kind::MatrixFrac(order) => vector(MatrixFrac(order), kind),
        Kind::SigmaMax(rows) => vector(Lifted(SigmaMax(rows)), kind),
        Kind::NuclearNorm(rows) => vector(Lifted(NuclearNorm(rows)), kind),
        Kind::LorentzBarrier => vector(LorentzBarrier, kind),
        Kind::ExpBarrier => vector(ExpBarrier, kind),
        Kind::Custom | Kind::Opaque => None,
    }
}

/// A user's own atom as a function that borrows it.
pub fn custom<'a, Which>(atom: &'a impl Atom<Which>) -> Arc<dyn Function + 'a> {
    atom.borrowed()
}

/// A user's own atom as a function that keeps it.
pub fn custom_owned<'a, Which>(atom: impl Atom<Which> + 'a) -> Arc<dyn Function + 'a> {
    atom.owned()
}

/// A type that implements [`Scalar`], [`Vector`] or [`Set`], or a reference to one. The parameter says which, and is
/// inferred.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an atom",
    note = "implement `Scalar`, `Vector` or `Set` from `fenchel::atom`, or pass a closure to `black_box`"
)]
pub trait Atom<Which> {
    #[doc(hidden)]
    fn borrowed(&self) -> Arc<dyn Function + '_>;

    #[doc(hidden)]
    fn owned<'a>(self) -> Arc<dyn Function + 'a>
    where
        Self: 'a;
}

macro_rules! atom {
    ($ability:ident, $which:ty, |$atom:ident| $function:expr) => {
        impl<A: $ability> Atom<$which> for A {
            fn borrowed(&self) -> Arc<dyn Function + '_> {
                let $atom = self;
                Arc::new($function)
            }

            fn owned<'a>(self) -> Arc<dyn Function + 'a>
            where
                Self: 'a,
            {
                let $atom = Box::new(self);
                Arc::new($function)
            }
        }
    };
}

atom!(Scalar, f64, |atom| Entrywise { atom, kind: Kind::Custom });
atom!(Vector, Vec<f64>, |atom| Blockwise { atom, kind: Kind::Custom });
atom!(Set, bool, |atom| Blockwise { atom: Box::new(set::Indicator(atom)), kind: Kind::Custom });

impl<Which, A: Atom<Which>> Atom<(Which,)> for &A {
    fn borrowed(&self) -> Arc<dyn Function + '_> {
        A::borrowed(self)
    }

    fn owned<'a>(self) -> Arc<dyn Function + 'a>
    where
        Self: 'a,
    {
        A::borrowed(self)
    }
}
