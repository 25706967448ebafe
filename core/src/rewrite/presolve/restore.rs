//! The way back: multipliers for the rows that were removed.
//!
//! A bound's multiplier is the Lagrangian's gradient in its variable. The steps are undone last to first, and a row
//! that made a bound takes over that gradient.

use super::{Reduction, Step};
use crate::composite::Start;
use crate::composite::{Composite, Dual};
use crate::rewrite::{Claim, Rewrite, with_removed_rows};

impl Rewrite for Reduction<'_> {
    fn multipliers(&self, mut dual: Dual, claim: Claim<'_>) -> Dual {
        dual.rows = with_removed_rows(&dual.rows, &self.kept, self.original.rows.count());
        undo(&self.steps, &self.original, &mut dual, claim);
        dual
    }

    fn start(&self, mut start: Start) -> Option<Start> {
        if let Some(dual) = &mut start.dual {
            dual.rows = self.kept.iter().map(|&i| dual.rows[i]).collect();
        }
        Some(start)
    }
}

/// Gives multipliers to the rows that `steps` removed.
pub(super) fn undo(steps: &[Step], original: &Composite<'_>, dual: &mut Dual, claim: Claim<'_>) {
    if steps.is_empty() {
        return;
    }
    // Every multiplier has been repaired already, and a merged row's may be for an end that it lacks as written.
    let mut gradient: Vec<f64> = original.linear.iter().map(|c| claim.objective() * c).collect();
    original.operators().zip(dual.parts()).for_each(|(operator, y)| operator.add_transposed_product(&mut gradient, y));
    for step in steps.iter().rev() {
        let (row, y) = match *step {
            Step::Singleton { row, column, factor, lower, upper } => {
                let r = gradient[column];
                // A gradient whose complementarity passes the gap is rounding, not a multiplier.
                let binds = |end: f64| match claim {
                    Claim::Optimal { x, allowance } => (r * (x[column] - end)).abs() <= allowance,
                    Claim::Infeasible => true,
                };
                (row, if if r > 0.0 { lower } else { upper }.is_some_and(binds) { -r / factor } else { 0.0 })
            }
            Step::Forcing { row, side, ref fixed } => {
                (row, side * fixed.iter().fold(0.0f64, |most, &(j, a)| most.max(-side * gradient[j] / a)))
            }
            Step::Duplicate { row, kept, ratio, lower, upper } => {
                if if dual.rows[kept] > 0.0 { upper } else { lower } {
                    dual.rows[row] = std::mem::take(&mut dual.rows[kept]) / ratio;
                }
                continue;
            }
        };
        dual.rows[row] = y;
        original.rows.operator.sparse.row(row).for_each(|(j, a)| gradient[j] += a * y);
    }
}
