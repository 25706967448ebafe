//! Error targets for the Newton direction, and the regularisation of K that meets them.
//!
//! Regularisation biases a direction, which refinement can undo. Too little of it lets rounding swamp the factors,
//! which nothing can: without pivoting, the shifts of a row and a column must have δᵢδⱼ ≥ εaᵢⱼ², for the unit
//! roundoff ε. If unknown k has the size uₖ and the largest term of its equation is tₖ, then δₖ = √ε·tₖ/uₖ meets
//! that, and biases each equation by only √ε of its own terms, however unequal the sizes are.

use super::conic::Conic;
use super::direction::Errors;
use super::embedding::{Point, Residual, Sides};
use crate::system::Link;
use fenchel_linalg::Breakdown;

/// The error that a direction may have, as a share of the residual that it is to remove.
const ERROR_SHARE: f64 = 1e-2;
/// An error below this share of the point is rounding.
const ROUNDING: f64 = 1e-16;
/// The *level*, which stands for √ε: at first, at least and at most.
const FIRST_LEVEL: f64 = 2e-8;
const LEAST_LEVEL: f64 = 1e-12;
const MOST_LEVEL: f64 = 1e-4;
/// The factor by which it changes.
const CHANGE: f64 = 10.0;
/// No unknown counts as smaller than this, or one that passes through zero would be held there.
const LEAST_SIZE: f64 = 1e-2;
/// The sizes are measured again after a direction with this share of the allowed error.
const NOTICEABLE: f64 = 1e-2;
/// A forecast starts from no less than this share, so that errors are measured now and then however small they are.
const LEAST_ERROR: f64 = 1e-6;
/// The sizes are also measured again once x or z has outgrown the other by this factor.
const DRIFT: f64 = 30.0;
/// Rounding has spoilt the factors if it makes this multiple of the allowed error, and of the bias.
const SPOILT: f64 = 1e3;
const SPOILT_OVER_BIAS: f64 = 3.0;

/// The errors in a direction that neither slow the fall of the residual nor show in the gap.
pub(super) fn allowed(residual: &Residual, point: &Point) -> Sides {
    let Residual { norms, sizes, gap, .. } = *residual;
    // On the way to a proof the gap grows with the point, and says nothing of the error that a proof can bear.
    let gap = if point.kappa > 1.0 { 0.0 } else { gap };
    let allowed =
        |norm: f64, own: f64, other: f64| (ERROR_SHARE * norm.max(gap / (1.0 + own))).max(ROUNDING * (1.0 + other));
    Sides {
        columns: allowed(norms.columns, sizes.columns, sizes.rows),
        rows: allowed(norms.rows, sizes.rows, sizes.columns),
    }
}

/// The amount of regularisation, which follows the errors that it leaves.
pub(super) struct Regulariser {
    pub level: f64,
    /// It never returns to a level at which the factors were spoilt.
    least: f64,
    /// t/u for each unknown.
    ratios: Vec<f64>,
    /// ‖z‖/‖x‖ when they were found.
    balance: f64,
    is_stale: bool,
    /// The latest error that was measured, and the gap at the time.
    measured: (f64, f64),
}

impl Regulariser {
    /// The program is equilibrated, so ratios of 1 serve until errors appear.
    pub fn new(conic: &Conic) -> Self {
        Self {
            level: FIRST_LEVEL,
            least: LEAST_LEVEL,
            ratios: vec![1.0; conic.columns() + conic.rows()],
            balance: 1.0,
            is_stale: false,
            measured: (f64::INFINITY, 1.0),
        }
    }

    /// The shift of each unknown, as a multiple of the level.
    pub fn ratios(&mut self, conic: &Conic, point: &Point, sizes: Sides) -> &[f64] {
        let balance = (1.0 + sizes.rows) / (1.0 + sizes.columns);
        if std::mem::take(&mut self.is_stale) || (balance / self.balance).max(self.balance / balance) > DRIFT {
            self.balance = balance;
            let (size, x, z) = (|entry: f64| entry.abs().max(LEAST_SIZE), point.x(), point.z());
            self.ratios.fill(LEAST_SIZE);
            let (columns, rows) = self.ratios.split_at_mut(x.len());
            for i in (0..conic.bounds.start).chain(conic.bounds.end..z.len()) {
                for (j, value) in conic.a.sparse.row(i) {
                    columns[j] = columns[j].max(value.abs() * size(z[i]));
                    rows[i] = rows[i].max(value.abs() * size(x[j]));
                }
            }
            // The entries of a dense block are near 1.
            let spread = |terms: &mut [f64], own: &[Link], other: &[Link], v: &[f64]| {
                let largest = other.iter().map(|link| size(v[link.unknown as usize])).fold(0.0, f64::max);
                own.iter().for_each(|link| terms[link.unknown as usize] = largest.max(terms[link.unknown as usize]));
            };
            for coupling in &conic.a.dense {
                spread(columns, &coupling.columns, &coupling.rows, z);
                spread(rows, &coupling.rows, &coupling.columns, x);
            }
            self.ratios.iter_mut().zip(&point.v).for_each(|(ratio, &entry)| *ratio /= size(entry));
        }
        &self.ratios
    }

    /// A bound on the error at this gap, if it is too small to be worth measuring. The condition of K grows no faster
    /// than the inverse square of the gap.
    pub fn forecast(&self, gap: f64) -> Option<Errors> {
        let (error, then) = self.measured;
        let error = error.max(LEAST_ERROR) * (gap / then).max(then / gap).powi(2);
        (error <= NOTICEABLE).then_some(Errors { first: error, bias: error, last: error })
    }

    /// Raises the level, unless it is at its most.
    pub fn stiffen(&mut self) -> Result<(), Breakdown> {
        self.measured.0 = f64::INFINITY;
        self.level *= CHANGE;
        self.least = self.level;
        if self.level <= MOST_LEVEL { Ok(()) } else { Err(Breakdown) }
    }

    /// Refuses a direction that rounding has spoilt, and lowers the level after one whose bias could not be removed.
    pub fn review(&mut self, Errors { first, bias, last }: Errors, gap: f64) -> Result<(), Breakdown> {
        self.measured = (if first.is_nan() { f64::INFINITY } else { first }, gap);
        self.is_stale = !(first <= NOTICEABLE);
        let is_rounding = first > SPOILT_OVER_BIAS * bias;
        if !first.is_finite() || !last.is_finite() || (is_rounding && first > SPOILT && last > 1.0) {
            return Err(Breakdown);
        }
        if !is_rounding && last > 1.0 {
            self.level = (self.level / CHANGE).max(self.least);
        }
        Ok(())
    }
}
