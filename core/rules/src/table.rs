//! The signature of every atom. A new atom is one row here.

use crate::{Curvature, Monotonicity, Sign};

/// How the shape of an atom's result follows from its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// The shape of its arguments, among which scalars broadcast.
    Entrywise,
    /// A scalar.
    Reduction,
    /// A scalar, or with `axis = …` one result for each column or row.
    AxisReduction,
    /// An [`Layout::AxisReduction`] of one argument, and [`Layout::Entrywise`] of several.
    Extremum,
    /// A shape of the atom's own.
    Rearrangement,
}

/// How the sign of an atom's result follows from its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResultSign {
    /// Always this sign.
    Fixed(Sign),
    /// The sign that all its arguments share.
    Shared,
    /// The sign of its first argument.
    First,
    /// The sign of the product of its arguments.
    Product,
    /// The sign of the largest argument.
    Largest,
    /// The sign of the smallest argument.
    Smallest,
}

impl ResultSign {
    /// The sign of the result, given those of the arguments.
    pub fn apply(self, arguments: &[Sign]) -> Sign {
        let signs = || arguments.iter().copied();
        match self {
            Self::Fixed(sign) => sign,
            Self::Shared => signs().fold(Sign::Zero, |a, b| a + b),
            Self::First => signs().next().unwrap_or(Sign::Unknown),
            Self::Product => signs().fold(Sign::Nonnegative, |a, b| a * b),
            Self::Largest => Sign::from_facts(signs().any(Sign::is_nonnegative), signs().all(Sign::is_nonpositive)),
            Self::Smallest => Sign::from_facts(signs().all(Sign::is_nonnegative), signs().any(Sign::is_nonpositive)),
        }
    }
}

/// What the composition rules know about an atom.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signature {
    /// Its name in a model.
    pub name: &'static str,
    /// Its curvature. `dot`, `kron` and `convolve` are affine in one argument when the other is data.
    pub curvature: Curvature,
    /// Its monotonicity in each argument. The last entry repeats for an atom that takes any number.
    pub arguments: &'static [Monotonicity],
    /// The least and the greatest number of arguments.
    pub arity: (usize, usize),
    /// The shape of its result.
    pub layout: Layout,
    /// The sign of its result.
    pub sign: ResultSign,
}

impl Signature {
    /// The monotonicity in the argument at `position`.
    pub fn monotonicity(&self, position: usize) -> Monotonicity {
        self.arguments[position.min(self.arguments.len() - 1)]
    }
}

const MANY: usize = usize::MAX;
const NONNEGATIVE: ResultSign = ResultSign::Fixed(Sign::Nonnegative);
const UNKNOWN: ResultSign = ResultSign::Fixed(Sign::Unknown);

macro_rules! atoms {
    ($($variant:ident $name:literal $curvature:ident [$($argument:ident),+] $arity:tt $layout:ident $sign:ident;)+) => {
        /// An atom of the language.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Atom {
            $(#[doc = concat!("`", $name, "`.")] $variant,)+
        }

        impl Atom {
            /// Every atom.
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            /// Its row of the table. `power` depends on its exponent: see [`Signature::of_power`].
            pub fn signature(self) -> Signature {
                use {Curvature::*, Layout::*, Monotonicity::*, ResultSign::*};
                match self {
                    $(Self::$variant => Signature {
                        name: $name,
                        curvature: $curvature,
                        arguments: &[$($argument),+],
                        arity: $arity,
                        layout: $layout,
                        sign: $sign,
                    },)+
                }
            }
        }
    };
}

atoms! {
    Sum              "sum"                Affine  [Increasing]               (1, 1)    AxisReduction First;
    Mean             "mean"               Affine  [Increasing]               (1, 1)    AxisReduction First;
    Dot              "dot"                Affine  [Neither, Neither]         (2, 2)    Reduction     Product;
    Trace            "trace"              Affine  [Increasing]               (1, 1)    Reduction     First;
    Diag             "diag"               Affine  [Increasing]               (1, 1)    Rearrangement First;
    Cumsum           "cumsum"             Affine  [Increasing]               (1, 1)    Rearrangement First;
    Diff             "diff"               Affine  [Neither, Data]            (1, 2)    Rearrangement UNKNOWN;
    Reshape          "reshape"            Affine  [Increasing, Data, Data]   (3, 3)    Rearrangement First;
    Vec              "vec"                Affine  [Increasing]               (1, 1)    Rearrangement First;
    Hstack           "hstack"             Affine  [Increasing]               (1, MANY) Rearrangement Shared;
    Vstack           "vstack"             Affine  [Increasing]               (1, MANY) Rearrangement Shared;
    Kron             "kron"               Affine  [Neither, Neither]         (2, 2)    Rearrangement Product;
    Convolve         "convolve"           Affine  [Neither, Neither]         (2, 2)    Rearrangement Product;
    Abs              "abs"                Convex  [AwayFromZero]             (1, 1)    Entrywise     NONNEGATIVE;
    Pos              "pos"                Convex  [Increasing]               (1, 1)    Entrywise     NONNEGATIVE;
    Neg              "neg"                Convex  [Decreasing]               (1, 1)    Entrywise     NONNEGATIVE;
    Square           "square"             Convex  [AwayFromZero]             (1, 1)    Entrywise     NONNEGATIVE;
    Sqrt             "sqrt"               Concave [Increasing]               (1, 1)    Entrywise     NONNEGATIVE;
    Power            "power"              Convex  [Neither, Data]            (2, 2)    Entrywise     UNKNOWN;
    Exp              "exp"                Convex  [Increasing]               (1, 1)    Entrywise     NONNEGATIVE;
    Log              "log"                Concave [Increasing]               (1, 1)    Entrywise     UNKNOWN;
    Log1p            "log1p"              Concave [Increasing]               (1, 1)    Entrywise     First;
    Entr             "entr"               Concave [Neither]                  (1, 1)    Entrywise     UNKNOWN;
    RelEntr          "rel_entr"           Convex  [Neither, Decreasing]      (2, 2)    Entrywise     UNKNOWN;
    KlDiv            "kl_div"             Convex  [Neither, Neither]         (2, 2)    Entrywise     NONNEGATIVE;
    Logistic         "logistic"           Convex  [Increasing]               (1, 1)    Entrywise     NONNEGATIVE;
    Huber            "huber"              Convex  [AwayFromZero, Data]       (1, 2)    Entrywise     NONNEGATIVE;
    InvPos           "inv_pos"            Convex  [Decreasing]               (1, 1)    Entrywise     NONNEGATIVE;
    Xexp             "xexp"               Convex  [IncreasingIfNonnegative]  (1, 1)    Entrywise     NONNEGATIVE;
    Max              "max"                Convex  [Increasing]               (1, MANY) Extremum      Largest;
    Min              "min"                Concave [Increasing]               (1, MANY) Extremum      Smallest;
    Norm1            "norm1"              Convex  [AwayFromZero]             (1, 1)    AxisReduction NONNEGATIVE;
    Norm2            "norm2"              Convex  [AwayFromZero]             (1, 1)    AxisReduction NONNEGATIVE;
    NormInf          "norm_inf"           Convex  [AwayFromZero]             (1, 1)    AxisReduction NONNEGATIVE;
    Norm             "norm"               Convex  [AwayFromZero, Data]       (1, 2)    AxisReduction NONNEGATIVE;
    SumSquares       "sum_squares"        Convex  [AwayFromZero]             (1, 1)    AxisReduction NONNEGATIVE;
    QuadForm         "quad_form"          Convex  [Neither, Data]            (2, 2)    Reduction     NONNEGATIVE;
    QuadOverLin      "quad_over_lin"      Convex  [AwayFromZero, Decreasing] (2, 2)    Reduction     NONNEGATIVE;
    LogSumExp        "log_sum_exp"        Convex  [Increasing]               (1, 1)    AxisReduction UNKNOWN;
    GeoMean          "geo_mean"           Concave [Increasing]               (1, 1)    Reduction     NONNEGATIVE;
    HarmonicMean     "harmonic_mean"      Concave [Increasing]               (1, 1)    Reduction     NONNEGATIVE;
    SumLargest       "sum_largest"        Convex  [Increasing, Data]         (2, 2)    Reduction     First;
    SumSmallest      "sum_smallest"       Concave [Increasing, Data]         (2, 2)    Reduction     First;
    Cvar             "cvar"               Convex  [Increasing, Data]         (2, 2)    Reduction     First;
    Tv               "tv"                 Convex  [Neither]                  (1, 1)    Reduction     NONNEGATIVE;
    LambdaMax        "lambda_max"         Convex  [Neither]                  (1, 1)    Reduction     UNKNOWN;
    LambdaMin        "lambda_min"         Concave [Neither]                  (1, 1)    Reduction     UNKNOWN;
    LambdaSumLargest "lambda_sum_largest" Convex  [Neither, Data]            (2, 2)    Reduction     UNKNOWN;
    SigmaMax         "sigma_max"          Convex  [Neither]                  (1, 1)    Reduction     NONNEGATIVE;
    NormNuc          "norm_nuc"           Convex  [Neither]                  (1, 1)    Reduction     NONNEGATIVE;
    LogDet           "log_det"            Concave [Neither]                  (1, 1)    Reduction     UNKNOWN;
    MatrixFrac       "matrix_frac"        Convex  [Neither, Neither]         (2, 2)    Reduction     NONNEGATIVE;
    TrInv            "tr_inv"             Convex  [Neither]                  (1, 1)    Reduction     NONNEGATIVE;
}

impl Atom {
    /// The atom with this name.
    pub fn named(name: &str) -> Option<Self> {
        let name = if name == "λmax" { "lambda_max" } else { name };
        Self::ALL.iter().copied().find(|atom| atom.signature().name == name)
    }
}

impl Signature {
    /// The signature of `power(z, exponent)`. An even exponent is defined on the whole line; any other but 0 and 1
    /// on z ≥ 0.
    pub fn of_power(exponent: f64) -> Self {
        use {Curvature::*, Monotonicity::*};
        let (curvature, arguments, sign): (_, &'static [Monotonicity], _) = match exponent {
            0.0 => (Affine, &[Increasing, Data], NONNEGATIVE),
            1.0 => (Affine, &[Increasing, Data], ResultSign::First),
            p if p < 0.0 => (Convex, &[Decreasing, Data], NONNEGATIVE),
            p if p < 1.0 => (Concave, &[Increasing, Data], NONNEGATIVE),
            p if p % 2.0 == 0.0 => (Convex, &[AwayFromZero, Data], NONNEGATIVE),
            _ => (Convex, &[IncreasingIfNonnegative, Data], NONNEGATIVE),
        };
        Self { curvature, arguments, sign, ..Atom::Power.signature() }
    }
}
