//! Fill-reducing orders and the sparse LDLᵀ factorisation of quasi-definite matrices.
//!
//! They are not faer's, which cannot be stopped at a deadline and is slower on the short columns of a Newton system. The
//! `factorisations` benchmark times the two, and the simplicial kernel against the supernodal one.

mod ldlt;
mod minimum_degree;
mod ordering;
mod simplicial;
mod stages;
mod supernodal;

pub use ldlt::{Cost, Kernel, Ldlt};

use crate::dense::PivotGuard;
use crate::{Breakdown, limits};

/// The memory of an entry of L, with its share of the indices and of the zeros that supernodes store.
pub const BYTES_PER_ENTRY: f64 = 20.0;

/// The upper triangle of a symmetric matrix by compressed columns, with sorted and distinct rows in each.
#[derive(Clone, Copy, Debug)]
pub struct Pattern<'a> {
    /// Where each column starts in `rows`, and where the last one ends.
    pub starts: &'a [usize],
    /// The row of each entry.
    pub rows: &'a [usize],
}

impl Pattern<'_> {
    fn order(self) -> usize {
        self.starts.len() - 1
    }
}

/// What is known of an unknown's diagonal entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pivot {
    /// It is positive.
    Positive,
    /// It is positive, but only by regularisation.
    Free,
    /// It is negative.
    Negative,
    /// It is negative, but only by regularisation.
    Equation,
}

impl Pivot {
    /// The sign of the pivot, in every order of elimination.
    pub fn sign(self) -> i8 {
        match self {
            Self::Positive | Self::Free => 1,
            Self::Negative | Self::Equation => -1,
        }
    }

    /// Whether eliminating it before all its neighbours would divide by the regularisation.
    pub fn is_weak(self) -> bool {
        matches!(self, Self::Free | Self::Equation)
    }
}

/// An elimination order, with the cost of factoring in it.
#[derive(Clone, Debug)]
pub struct Ordering {
    /// The index that is eliminated at each step.
    pub sequence: Vec<usize>,
    /// The step at which each index is eliminated.
    pub position: Vec<usize>,
    /// A close upper bound on the entries of L below the diagonal.
    pub entries: f64,
    /// A close upper bound on the floating-point operations of one factorisation.
    pub flops: f64,
    /// The steps at which dense stages begin and end, if the order ends in those.
    pub stages: Vec<usize>,
}

/// The approximate minimum degree order. It fails once the call is late, or L is sure to have more than the `most` entries.
pub fn minimum_degree(pattern: Pattern<'_>, most: f64) -> Result<Ordering, Breakdown> {
    minimum_degree::order(pattern, &|entries| if entries > most { Err(Breakdown) } else { limits::proceed() })
}

/// The pivot, or the guard's substitute for it.
#[inline(always)]
fn guarded(pivot: f64, sign: i8, guard: PivotGuard) -> Result<f64, Breakdown> {
    let is_lost = guard.replacement > 0.0 && pivot * f64::from(sign) <= guard.threshold;
    let pivot = if is_lost { guard.replacement * f64::from(sign) } else { pivot };
    if pivot.is_finite() && pivot != 0.0 { Ok(pivot) } else { Err(Breakdown) }
}
