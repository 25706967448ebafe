//! How accurate a direction must be, and how much K is regularised to that end.
//!
//! Regularisation biases a direction, which refinement can undo. Too little of it lets rounding swamp the factors,
//! which nothing can: without pivoting, the product of the two shifts must stay above the unit roundoff.

use super::direction::Errors;
use super::embedding::{Residual, Sides};
use super::kkt::Regularisation;
use fenchel_linalg::Breakdown;

/// The error that a direction may have, as a share of the residual that it is to remove.
const ERROR_SHARE: f64 = 1e-2;
/// An error below this share of the point is rounding.
const ROUNDING: f64 = 1e-16;
/// The geometric mean of the two shifts at first, at least and at most.
const FIRST_LEVEL: f64 = 2e-8;
const LEAST_LEVEL: f64 = 1e-12;
const MOST_LEVEL: f64 = 1e-4;
/// The factor by which it changes.
const CHANGE: f64 = 10.0;
/// Neither shift is further from their mean than this factor.
const MOST_IMBALANCE: f64 = 1e6;
/// Rounding has spoilt the factors if it makes this multiple of the allowed error, and of the bias.
const SPOILT: f64 = 1e3;
const SPOILT_OVER_BIAS: f64 = 3.0;

/// The errors in a direction that neither slow the fall of the residual nor show in the gap.
pub(super) fn allowed(residual: &Residual) -> Sides {
    let Residual { norms, sizes, gap, .. } = *residual;
    let allowed =
        |norm: f64, own: f64, other: f64| (ERROR_SHARE * norm.max(gap / (1.0 + own))).max(ROUNDING * (1.0 + other));
    Sides {
        columns: allowed(norms.columns, sizes.columns, sizes.rows),
        rows: allowed(norms.rows, sizes.rows, sizes.columns),
    }
}

/// The amount of regularisation, which follows the errors that it leaves.
#[derive(Debug)]
pub(super) struct Regulariser {
    level: f64,
    /// It never returns to a level at which the factors were spoilt.
    least: f64,
}

impl Default for Regulariser {
    fn default() -> Self {
        Self { level: FIRST_LEVEL, least: LEAST_LEVEL }
    }
}

impl Regulariser {
    /// The shifts at a point of these sizes. They are those of a program whose units make x and z equally large.
    pub fn shift(&self, sizes: Sides) -> Regularisation {
        let balance = ((1.0 + sizes.rows) / (1.0 + sizes.columns)).clamp(1.0 / MOST_IMBALANCE, MOST_IMBALANCE);
        Regularisation { primal: self.level * balance, dual: self.level / balance }
    }

    /// Raises the level, unless it is at its most.
    pub fn stiffen(&mut self) -> Result<(), Breakdown> {
        self.level *= CHANGE;
        self.least = self.level;
        if self.level <= MOST_LEVEL { Ok(()) } else { Err(Breakdown) }
    }

    /// Refuses a direction that rounding has spoilt, and lowers the level after one whose bias could not be removed.
    pub fn review(&mut self, Errors { first, bias, last }: Errors) -> Result<(), Breakdown> {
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
