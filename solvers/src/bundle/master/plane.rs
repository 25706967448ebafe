//! The constraints and the metric of the master problem.

use fenchel_linalg::{Threads, dense, vector, view, view_mut};

/// A linear form in w = (x, τ): the variables, then the heights of the pieces.
#[derive(Clone, Debug, Default)]
pub struct Slope {
    /// A coefficient for every variable, or for none.
    pub dense: Vec<f64>,
    /// Further coefficients, by their places in w.
    pub sparse: Vec<(usize, f64)>,
}

impl Slope {
    pub(super) fn negated(&self) -> Self {
        let sparse = self.sparse.iter().map(|&(j, entry)| (j, -entry)).collect();
        Self { dense: self.dense.iter().map(|entry| -entry).collect(), sparse }
    }

    /// Its value at w.
    #[inline]
    pub fn at(&self, w: &[f64]) -> f64 {
        let dense = vector::dot(&self.dense, &w[..self.dense.len()]);
        self.sparse.iter().fold(dense, |sum, &(j, entry)| sum + entry * w[j])
    }

    /// The sum of the magnitudes of the terms of its value at w.
    pub fn reach(&self, w: &[f64]) -> f64 {
        let dense = vector::sum_pairs(&self.dense, &w[..self.dense.len()], |a, w| (a * w).abs());
        self.sparse.iter().fold(dense, |sum, &(j, entry)| sum + (entry * w[j]).abs())
    }

    /// Adds a multiple of its coefficients to `sum`.
    #[inline]
    pub fn add_to(&self, sum: &mut [f64], factor: f64) {
        vector::axpy(&mut sum[..self.dense.len()], factor, &self.dense);
        self.sparse.iter().for_each(|&(j, entry)| sum[j] += factor * entry);
    }

    /// Adds a multiple of the magnitudes of its coefficients to `sum`.
    pub fn add_magnitudes_to(&self, sum: &mut [f64], factor: f64) {
        sum.iter_mut().zip(&self.dense).for_each(|(sum, entry)| *sum += factor * entry.abs());
        self.sparse.iter().for_each(|&(j, entry)| sum[j] += factor * entry.abs());
    }

    /// The Euclidean length of its coefficients of the variables, which have these units.
    pub fn steepness(&self, units: &[f64]) -> f64 {
        let dense = vector::sum_pairs(&self.dense, &units[..self.dense.len()], |a, unit| (a * unit) * (a * unit));
        let sparse = self.sparse.iter().filter_map(|&(j, entry)| Some(entry * units.get(j)?));
        sparse.fold(dense, |sum, entry| sum + entry * entry).sqrt()
    }
}

/// The constraint ⟨slope, w⟩ ≤ limit.
#[derive(Clone, Debug, Default)]
pub(super) struct Plane {
    pub slope: Slope,
    pub limit: f64,
    /// The piece whose height it bounds from below, if it is a cut. That height has the coefficient −1.
    pub owner: Option<usize>,
    /// The opposite plane, if the two make a range. Only one of them may be in the working set.
    pub twin: Option<usize>,
    /// The limit less the slope's value at the centre, with every height at zero.
    pub room: f64,
    pub steepness: f64,
    pub multiplier: f64,
    pub role: Role,
    /// How often it has entered the working set in this solve.
    pub entries: u8,
}

/// The part that a plane plays in the working set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Role {
    /// Its place is free for another plane.
    #[default]
    Vacant,
    /// It is outside the working set.
    Idle,
    /// It holds with equality, and defines the height of its piece.
    Key,
    /// It holds with equality, and is a column of the factorisation.
    Column,
}

/// The matrix M = LLᵀ of the proximal term.
#[derive(Clone, Debug, PartialEq)]
pub enum Metric {
    /// The diagonal of L.
    Diagonal(Vec<f64>),
    /// L, by columns.
    Dense(Vec<f64>),
}

impl Metric {
    /// v ← L⁻¹v, which takes a slope to the space where the metric is Euclidean.
    pub(super) fn whiten(&self, v: &mut [f64]) {
        let n = v.len();
        match self {
            Self::Diagonal(roots) => v.iter_mut().zip(roots).for_each(|(v, root)| *v /= root),
            Self::Dense(factor) => dense::solve_lower(view(factor, n, n), view_mut(v, n, 1), Threads::ONE),
        }
    }

    /// v ← L⁻ᵀv, which takes a step back from that space.
    pub(super) fn colour(&self, v: &mut [f64]) {
        let n = v.len();
        match self {
            Self::Diagonal(_) => self.whiten(v),
            Self::Dense(factor) => dense::solve_lower_transposed(view(factor, n, n), view_mut(v, n, 1), Threads::ONE),
        }
    }
}
