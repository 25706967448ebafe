//! The cone program behind a composite model:
//!
//! ```text
//! minimise    ½xᵀPx + qᵀx + c + Σ (Ax − b)ᵢ²/2hᵢ     over the soft rows,
//! subject to  (Ax − b)ᵢ = 0                          where hᵢ = 0,
//!             Ax + s = b,  s ∈ K                     on the other rows.
//! ```
//!
//! Its columns are those of the composite form, followed by the auxiliaries of the terms' epigraphs. A square of a long
//! row stays a *soft* row, so dense data are never multiplied out.

mod balance;
mod builder;
mod congruence;
mod equilibrate;
mod fit;
mod matrix;
mod parts;
mod recovery;
mod rows;
pub(crate) mod tilt;

pub(crate) use equilibrate::Balancing;
pub(crate) use fit::{Fit, Sample};
pub(crate) use matrix::Matrix;

use crate::plan::Refusal;
use fenchel_core::composite::Composite;
use fenchel_core::function::Cone;
use fenchel_core::operator::Csr;
use recovery::Recovery;
use std::ops::Range;

/// An equilibrated cone program. Its rows are the soft ones and equations, the nonnegative ones, and the other cones.
pub(crate) struct Conic {
    /// P, whole.
    pub p: Csr,
    pub q: Vec<f64>,
    /// c.
    pub constant: f64,
    pub a: Matrix,
    pub b: Vec<f64>,
    /// h, for each of the first rows.
    pub softness: Vec<f64>,
    /// The nonnegative rows.
    pub linear: Range<usize>,
    /// The last of those, which have one entry each.
    pub bounds: Range<usize>,
    /// The other cones. A semidefinite one holds its lower triangle by columns, times √2 off the diagonal.
    pub cones: Vec<(Cone, Range<usize>)>,
    /// The model's column j is `column_scale[j]` times this program's.
    pub column_scale: Vec<f64>,
    /// This program's row i is `row_scale[i]` times the model's.
    pub row_scale: Vec<f64>,
    /// This program's objective is this multiple of the model's.
    pub cost_scale: f64,
    /// The [`tilt`] of each of the `cones`, or nothing if they are as the epigraphs wrote them.
    pub tilts: Vec<f64>,
    /// A further multiple of the objective of the part that each column and each row is in, or nothing if all are 1.
    pub weights: Vec<f64>,
    /// Whether its tilts and units were fitted to a point, and so do not follow from the model alone.
    pub is_fitted: bool,
    recovery: Recovery,
}

impl Conic {
    /// The cone program of a model. The `balancing` of an earlier one is used again if it applies, and else replaced.
    pub fn new(problem: &Composite<'_>, tilts: Vec<f64>, balancing: &mut Option<Balancing>) -> Result<Self, Refusal> {
        let mut conic = builder::build(problem, tilts)?;
        conic.equilibrate(balancing);
        Ok(conic)
    }

    pub fn columns(&self) -> usize {
        self.q.len()
    }

    pub fn rows(&self) -> usize {
        self.b.len()
    }

    /// The weight of an unknown, where the columns come before the rows.
    pub fn weight(&self, k: usize) -> f64 {
        self.weights.get(k).copied().unwrap_or(1.0)
    }

    /// Whether row i is an inequality that the origin satisfies, so that its constant may mean nothing.
    pub fn is_slack(&self, i: usize) -> bool {
        self.linear.contains(&i) && self.b[i] > 0.0
    }

    /// Whether the objective is linear.
    pub fn is_linear(&self) -> bool {
        self.p.values.is_empty() && self.softness.iter().all(|&h| h == 0.0)
    }

    /// Whether the objective is linear and there are curved cones, all of them semidefinite.
    pub fn is_semidefinite(&self) -> bool {
        let all = self.cones.iter().all(|(cone, _)| matches!(cone, Cone::Semidefinite(_)));
        all && !self.cones.is_empty() && self.is_linear()
    }

    /// Whether some cone is exponential or a power, in which moderate data can make a point of any size.
    pub fn has_steep_cones(&self) -> bool {
        self.cones.iter().any(|(cone, _)| matches!(cone, Cone::Exponential | Cone::Power(_)))
    }

    /// The column and the coefficient of each of the `bounds`.
    pub fn bound_entries(&self) -> (&[u32], &[f64]) {
        let sparse = &self.a.sparse;
        let span = sparse.starts[self.bounds.start]..sparse.starts[self.bounds.end];
        (&sparse.indices[span.clone()], &sparse.values[span])
    }
}
