//! The way back: multipliers for the rows that were removed, and a fresh judgement on the model as written.
//!
//! A bound's multiplier is the Lagrangian's gradient in its variable. The steps are undone last to first, and a row
//! that made a bound takes over that gradient.

use super::{Reduction, Step};
use crate::certificate::Certificate;
use crate::composite::{Composite, Dual};
use crate::driver::Findings;

/// A point that the multipliers are meant to prove optimal.
pub(super) struct Solution<'x> {
    x: &'x [f64],
    /// The gap that it may have. A gradient whose complementarity passes this is rounding, not a multiplier.
    allowance: f64,
}

impl Reduction<'_> {
    /// Keeps of these findings on the smaller model what the certificate confirms on the original.
    pub fn restore(&self, findings: &mut Findings, tolerance: f64) {
        let certificate = Certificate::new(self.original, tolerance);
        findings.best = findings.best.take().map(|best| {
            let allowance = best.assessment.gap.max(tolerance) * best.assessment.scale;
            certificate.assess(&best.x, &self.expand(best.dual, Some(Solution { x: &best.x, allowance })))
        });
        findings.best.take_if(|best| !best.assessment.value.is_finite());
        let proof = findings.infeasibility.take().map(|proof| self.expand(proof, None));
        findings.infeasibility = proof.and_then(|proof| certificate.prove_infeasible(&proof));
        findings.ray = findings.ray.take().and_then(|ray| certificate.prove_ray(&ray));
    }

    fn expand(&self, mut dual: Dual, solution: Option<Solution<'_>>) -> Dual {
        let mut rows = vec![0.0; self.original.rows.count()];
        self.kept.iter().zip(&dual.rows).for_each(|(&i, &y)| rows[i] = y);
        dual.rows = rows;
        undo(&self.steps, self.original, &mut dual, solution);
        dual
    }
}

/// Gives multipliers to the rows that `steps` removed: for a solution, or else for a proof of infeasibility.
pub(super) fn undo(steps: &[Step], original: &Composite<'_>, dual: &mut Dual, solution: Option<Solution<'_>>) {
    if steps.is_empty() {
        return;
    }
    // Every multiplier has been repaired already, and a merged row's may be for an end that it lacks as written.
    let mut gradient: Vec<f64> = original.linear.iter().map(|&c| if solution.is_some() { c } else { 0.0 }).collect();
    original.operators().zip(dual.parts()).for_each(|(operator, y)| operator.add_transposed_product(&mut gradient, y));
    for step in steps.iter().rev() {
        let (row, y) = match *step {
            Step::Singleton { row, column, factor, lower, upper } => {
                let r = gradient[column];
                let binds = |end: f64| solution.as_ref().is_none_or(|s| (r * (s.x[column] - end)).abs() <= s.allowance);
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
