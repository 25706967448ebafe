//! Sign, curvature and monotonicity, and how they combine.

use std::ops::{Add, Mul, Neg};

/// What is known about the sign of every entry of an expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sign {
    /// Exactly zero.
    Zero,
    /// At least zero.
    Nonnegative,
    /// At most zero.
    Nonpositive,
    /// Nothing is known.
    Unknown,
}

impl Sign {
    /// The sign that says just these two facts.
    pub fn from_facts(nonnegative: bool, nonpositive: bool) -> Self {
        match (nonnegative, nonpositive) {
            (true, true) => Self::Zero,
            (true, false) => Self::Nonnegative,
            (false, true) => Self::Nonpositive,
            (false, false) => Self::Unknown,
        }
    }

    /// The sign of a number.
    pub fn of(value: f64) -> Self {
        Self::from_facts(value >= 0.0, value <= 0.0)
    }

    /// Whether every entry is at least zero.
    pub fn is_nonnegative(self) -> bool {
        matches!(self, Self::Zero | Self::Nonnegative)
    }

    /// Whether every entry is at most zero.
    pub fn is_nonpositive(self) -> bool {
        matches!(self, Self::Zero | Self::Nonpositive)
    }
}

/// The sign of a sum, which is also that of a concatenation.
impl Add for Sign {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::from_facts(
            self.is_nonnegative() && other.is_nonnegative(),
            self.is_nonpositive() && other.is_nonpositive(),
        )
    }
}

impl Mul for Sign {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        match (self, other) {
            (Self::Zero, _) | (_, Self::Zero) => Self::Zero,
            (Self::Unknown, _) | (_, Self::Unknown) => Self::Unknown,
            _ if self == other => Self::Nonnegative,
            _ => Self::Nonpositive,
        }
    }
}

impl Neg for Sign {
    type Output = Self;
    fn neg(self) -> Self {
        Self::from_facts(self.is_nonpositive(), self.is_nonnegative())
    }
}

/// The curvature of an atom as a function of all its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Curvature {
    /// Both convex and concave.
    Affine,
    /// Convex.
    Convex,
    /// Concave.
    Concave,
}

impl Neg for Curvature {
    type Output = Self;
    fn neg(self) -> Self {
        match self {
            Self::Affine => Self::Affine,
            Self::Convex => Self::Concave,
            Self::Concave => Self::Convex,
        }
    }
}

/// How an atom responds to each entry of one argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Monotonicity {
    /// Nondecreasing, counting its infinite values outside the domain.
    Increasing,
    /// Nonincreasing, counting its infinite values outside the domain.
    Decreasing,
    /// Nondecreasing where the argument is nonnegative and nonincreasing where it is nonpositive, as |z| is.
    AwayFromZero,
    /// Nondecreasing where the argument is nonnegative. The domain ends at zero, so a convex argument that might be
    /// negative would cut a hole in the feasible set.
    IncreasingIfNonnegative,
    /// Neither, so the argument must be affine.
    Neither,
    /// The argument must be data.
    Data,
}

impl Monotonicity {
    /// The curvature that an argument of the given sign must have, for an atom of curvature `outer` to keep it.
    /// This is the composition rule.
    pub fn demands(self, outer: Curvature, sign: Sign) -> Curvature {
        match self {
            Self::Increasing => outer,
            Self::Decreasing => -outer,
            Self::AwayFromZero | Self::IncreasingIfNonnegative if sign.is_nonnegative() => outer,
            Self::AwayFromZero if sign.is_nonpositive() => -outer,
            _ => Curvature::Affine,
        }
    }
}
