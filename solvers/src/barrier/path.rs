//! The main loop of the barrier method, which follows the central path.

use super::conic::Fit;
use super::embedding::{Point, Program, Residual};
use super::frame::{Framer, is_skewed};
use super::offers::Offers;
use super::step::Stepper;

/// The path is given up after this many iterations in which no measure of progress has fallen by the share below.
const PATIENCE: usize = 12;
const PROGRESS: f64 = 0.7;
/// The point has left its frame when x or z passes this. By then a true proof is as exact as it will get there.
const HUGE: f64 = 1e12;
/// It has also left it when the gap has fallen by this factor, which is as far as an answer of order 1 ever needs.
const TINY: f64 = 1e-11;

/// Notices when none of the measures that lead to an answer is falling.
struct Watch {
    least: [f64; 5],
    idle: usize,
}

impl Watch {
    fn new() -> Self {
        Self { least: [f64::INFINITY; 5], idle: 0 }
    }

    fn has_stalled(&mut self, residual: &Residual) -> bool {
        /// Below this a measure is rounding, and its fall is no progress.
        const NEGLIGIBLE: f64 = 1e-18;
        let Residual { norms, gap, infeasibility, unboundedness, .. } = *residual;
        self.idle += 1;
        for (least, now) in self.least.iter_mut().zip([gap, norms.rows, norms.columns, infeasibility, unboundedness]) {
            if now < PROGRESS * *least && *least > NEGLIGIBLE {
                (*least, self.idle) = (now, 0);
            }
        }
        self.idle > PATIENCE || !gap.is_normal()
    }
}

/// Follows the path from `point`, which is left where it ends. Returns whether the solve is over, by a verdict or a
/// limit; otherwise the path has stalled.
pub(super) fn follow(
    program: &mut Program,
    point: &mut Point,
    offers: &mut Offers<'_, '_, '_>,
    framer: &mut Framer<'_>,
) -> bool {
    let (mut stepper, mut residual) = (Stepper::new(program), Residual::default());
    let (mut watch, mut least_gap) = (Watch::new(), TINY);
    residual.measure(program, point);
    while !watch.has_stalled(&residual) && stepper.step(program, point, &residual).is_ok() {
        residual.measure(program, point);
        log::trace!("{residual}, κ {:.1e}", point.kappa);
        let is_at_limit = offers.report(program, point, &residual);
        if offers.settle(program, point, &residual, stepper.was_laboured) {
            return true;
        }
        if is_at_limit {
            break;
        }
        let is_huge = residual.sizes.columns.max(residual.sizes.rows) > HUGE;
        // A proof looks worse in the next frame, where the point that it has to exclude is no longer far away.
        if is_huge && offers.proof(program, point, &residual, 1.0) {
            return true;
        }
        let has_left = is_huge || residual.gap < least_gap;
        // The next frame may cost digits that a tolerance beyond reach will never win back.
        if has_left && !is_huge && offers.driver.findings.best.is_none() {
            offers.optimum(program, point);
        }
        if (has_left || (stepper.was_inaccurate && is_skewed(&program.conic, point)))
            && !offers.is_finishing()
            && framer.follow(program, point, if has_left { Fit::Tight } else { Fit::Loose })
        {
            residual.measure(program, point);
            (stepper, watch, least_gap) = (Stepper::new(program), Watch::new(), TINY * residual.gap.min(1.0));
        }
    }
    offers.optimum(program, point);
    offers.driver.is_solved() || offers.proof(program, point, &residual, 1.0) || offers.driver.check_limits().is_break()
}
