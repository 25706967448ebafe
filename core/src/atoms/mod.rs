//! The built-in atoms, one in each file.
//!
//! An atom implements one small trait: [`Scalar`], [`Vector`], [`Set`], or `Spectral` for a function of eigenvalues
//! or singular values. An adapter for each makes it a [`Function`], which works on many blocks at once.

mod blockwise;
pub mod catalogue;
mod conjugate;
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

pub(crate) use blockwise::{FormMatrix, scaled_factor};
pub use level_sets::project_on_epigraph;
pub use perspective::Perspective;
pub use scalar::{Interval, Scalar};
pub use set::Set;
pub use smoothed::{ProxFunction, SmoothedAtom};
pub use spectral::Spectrum;
pub use vector::Vector;

pub(crate) use catalogue::{Kind, function};

use crate::function::Function;
use scalar::Entrywise;
use std::sync::Arc;
use vector::Blockwise;

/// z exp(rz) for this `rate` r, which has no kind of its own.
pub(crate) fn xexp_at_rate(rate: f64) -> Arc<dyn Function> {
    custom_owned(entrywise::Xexp(rate))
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

atom!(Scalar, f64, |atom| Entrywise::new(atom, Kind::Custom));
atom!(Vector, Vec<f64>, |atom| Blockwise::new(atom, Kind::Custom));
atom!(Set, bool, |atom| Blockwise::new(Box::new(set::Indicator(atom)), Kind::Custom));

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
