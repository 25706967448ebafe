//! The one table of the built-in functions. A row makes a function's `Kind`, and runs the identity suite on it.

use super::spectral::{Lifted, Spectral};
use super::{Blockwise, Entrywise, Scalar, Vector, blockwise::*, entrywise::*, matrix::*};
use crate::function::Function;
pub(super) use fenchel_rules::Sign;
use std::sync::Arc;

/// A function g(z) = max { ⟨z, u⟩ − φ(u) : u in the dual set } in words, where φ is its conjugate.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    /// g(z).
    pub formula: &'static str,
    /// Where it is finite.
    pub domain: &'static str,
    /// The dual set.
    pub dual_set: &'static str,
    /// φ(u).
    pub conjugate: &'static str,
    /// How its prox is found.
    pub prox: &'static str,
    /// The sign that it has whatever its argument.
    pub sign: Sign,
}

impl Entry {
    pub(super) fn new(sign: Sign, [formula, domain, dual_set, conjugate, prox]: [&'static str; 5]) -> Self {
        Self { formula, domain, dual_set, conjugate, prox, sign }
    }
}

/// A built-in function, which describes itself in its own file.
pub(super) trait Listed {
    fn entry(&self) -> Entry;
}

/// Implements [`Listed`] from the arguments of [`Entry::new`].
macro_rules! listed {
    ($atom:ty, $sign:ident, $words:expr) => {
        impl Listed for $atom {
            fn entry(&self) -> Entry {
                Entry::new(Sign::$sign, $words)
            }
        }
    };
}
pub(super) use listed;

/// A built-in function with a choice of its parameter, for the identity suite and the manual.
pub struct Example {
    /// Its name and its parameter.
    pub name: String,
    /// Its description.
    pub entry: Entry,
    /// The function.
    pub function: Arc<dyn Function>,
    /// The widths in its row that it accepts.
    pub widths: Vec<usize>,
}

/// A row is `Kind(parameter = examples) => adapter(atom), widths`. The manual is checked on the last example and width.
macro_rules! table {
    ($($kind:ident $(($parameter:ident: $type:ty = $examples:expr))? => $adapter:ident($atom:expr), $widths:expr;)+) => {
        /// Which function this is. The atom of the same name describes each built-in one.
        #[derive(Clone, Debug, PartialEq)]
        pub(crate) enum Kind {
            $($kind $(($type))?,)+
            /// A user's own atom.
            Custom,
            /// A black box. It has only values and subgradients, each of which is dear.
            Opaque,
        }

        /// The built-in function of this kind. There is none for [`Kind::Custom`] and [`Kind::Opaque`].
        pub(crate) fn function(kind: &Kind) -> Option<Arc<dyn Function>> {
            match kind.clone() {
                $(Kind::$kind $(($parameter))? => Some($adapter($atom, kind.clone())),)+
                Kind::Custom | Kind::Opaque => None,
            }
        }

        /// The entry for this kind.
        pub(crate) fn entry(kind: &Kind) -> Entry {
            match kind.clone() {
                $(Kind::$kind $(($parameter))? => $atom.entry(),)+
                Kind::Custom => Entry::new(Sign::Unknown, ["g(z)", "its own", "the domain of g*", "g*(u)", "its own"]),
                Kind::Opaque => Entry::new(Sign::Unknown, ["g(z)", "all", "unknown", "unknown", "none"]),
            }
        }

        /// Every example of every row, in order.
        pub fn examples() -> Vec<Example> {
            let mut all = Vec::new();
            $($(for $parameter in $examples)? {
                all.extend(example(&Kind::$kind $(($parameter))?, &$widths));
            })+
            all
        }
    };
}

const VECTORS: [usize; 5] = [1, 2, 5, 27, 8];
const LONGER: [usize; 4] = [2, 3, 6, 28];

table! {
    Abs => scalar(Abs), [1];
    Pos => scalar(Pos), [1];
    Square => scalar(Square), [1];
    Huber(m: f64 = [0.7]) => scalar(Huber(m)), [1];
    Exp => scalar(Exp), [1];
    NegLog => scalar(NegLog), [1];
    NegEntropy => scalar(NegEntropy), [1];
    Logistic => scalar(Logistic), [1];
    Xexp => scalar(Xexp(1.0)), [1];
    Power(p: f64 = [-3.0, -1.0, -0.3, 0.1, 0.5, 0.9, 1.1, 1.5, 2.0, 3.0, 4.0, 7.5]) => scalar(Power(p)), [1];
    AbsPower(p: f64 = [1.2, 1.5, 2.0, 4.0, 6.0]) => scalar(AbsPower(p)), [1];
    RelativeEntropy => vector(RelativeEntropy), [2];
    Max => vector(Max), VECTORS;
    Norm2 => vector(Norm2), VECTORS;
    NormInf => vector(NormInf), VECTORS;
    Norm(p: f64 = [1.3, 3.0]) => vector(Norm(p)), VECTORS;
    LogSumExp => vector(LogSumExp), VECTORS;
    QuadOverLin => vector(QuadOverLin), LONGER;
    QuadForm(p: FormMatrix = QuadForm::examples()) => vector(QuadForm::new(p)), [5, 100];
    NegGeoMean => vector(NegGeoMean), VECTORS;
    NegHarmonicMean => vector(NegHarmonicMean), VECTORS;
    SumLargest(k: f64 = [1.5, 2.0]) => vector(SumLargest(k)), LONGER;
    LambdaMax => spectral(LambdaMax), [1, 4, 16];
    LambdaSumLargest(k: f64 = [2.5]) => spectral(LambdaSumLargest(k)), [16];
    NegLogDet => spectral(NegLogDet), [1, 4, 16];
    TraceInverse => spectral(TraceInverse), [1, 4, 16];
    MatrixFrac(order: usize = [2, 3]) => vector(MatrixFrac(order)), [10, 12];
    SigmaMax(rows: usize = [1, 2, 4, 3]) => spectral(SigmaMax(rows)), [3, 6, 12];
    NuclearNorm(rows: usize = [1, 2, 4, 3]) => spectral(NuclearNorm(rows)), [3, 6, 12];
    LorentzBarrier => vector(LorentzBarrier), LONGER;
    ExpBarrier => vector(ExpBarrier), [2];
}

/// What tells one built-in function from another, and nothing else.
#[derive(Clone, Debug, PartialEq)]
pub struct Identity(Kind);

impl dyn Function + '_ {
    /// Which function this is.
    pub(crate) fn kind(&self) -> Kind {
        self.key().and_then(|key| key.downcast_ref()).cloned().unwrap_or(Kind::Opaque)
    }

    /// A value that equal functions share. A user's atom and a black box have none.
    pub fn identity(&self) -> Option<Identity> {
        Some(self.kind()).filter(|kind| !matches!(kind, Kind::Custom | Kind::Opaque)).map(Identity)
    }
}

fn scalar(atom: impl Scalar + 'static, kind: Kind) -> Arc<dyn Function> {
    Arc::new(Entrywise::new(Box::new(atom), kind))
}

fn vector(atom: impl Vector + 'static, kind: Kind) -> Arc<dyn Function> {
    Arc::new(Blockwise::new(Box::new(atom), kind))
}

fn spectral(atom: impl Spectral + 'static, kind: Kind) -> Arc<dyn Function> {
    vector(Lifted(atom), kind)
}

fn example(kind: &Kind, widths: &[usize]) -> Option<Example> {
    let function = function(kind)?;
    let widths = widths.iter().copied().filter(|&width| function.accepts(width)).collect();
    Some(Example { name: format!("{kind:?}"), entry: entry(kind), function, widths })
}

/// z².
pub fn square() -> Arc<dyn Function> {
    scalar(Square, Kind::Square)
}

/// zᵖ on z ≥ 0, negated for 0 < p < 1.
pub fn power(p: f64) -> Arc<dyn Function> {
    scalar(Power(p), Kind::Power(p))
}

/// −ln z, the barrier of z ≥ 0.
pub fn linear_barrier() -> Arc<dyn Function> {
    scalar(NegLog, Kind::NegLog)
}

/// −ln(t² − ‖x‖²) on blocks (x, t), the barrier of the second-order cone.
pub fn second_order_barrier() -> Arc<dyn Function> {
    vector(LorentzBarrier, Kind::LorentzBarrier)
}

/// −ln det Z, the barrier of the semidefinite cone.
pub fn semidefinite_barrier() -> Arc<dyn Function> {
    spectral(NegLogDet, Kind::NegLogDet)
}
