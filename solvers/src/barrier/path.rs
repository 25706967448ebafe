//! Following the central path.

use super::embedding::{Point, Program, Residual};
use super::offers::Offers;
use super::step::Stepper;
use super::tilt::rebalance;

/// The path is given up after this many iterations in which no measure of progress has fallen by the share below.
const PATIENCE: usize = 12;
const PROGRESS: f64 = 0.7;
/// Tilting the cones repeats the analysis, so one path does it at most this often.
const MOST_TILTS: usize = 12;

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
pub(super) fn follow(program: &mut Program, point: &mut Point, offers: &mut Offers<'_, '_, '_>) -> bool {
    let (mut stepper, mut residual) = (Stepper::new(program), Residual::default());
    let (mut watch, mut tilts) = (Watch::new(), 0);
    residual.measure(program, point);
    while !watch.has_stalled(&residual) && stepper.step(program, point, &residual).is_ok() {
        residual.measure(program, point);
        log::debug!("{residual}, κ {:.1e}", point.kappa);
        let is_at_limit = offers.report(program, point, &residual);
        if offers.settle(program, point, &residual, stepper.was_laboured) {
            return true;
        }
        if is_at_limit {
            break;
        }
        if stepper.was_inaccurate
            && tilts < MOST_TILTS
            && rebalance(program, point, offers.problem, offers.driver.threads())
        {
            (stepper, watch, tilts) = (Stepper::new(program), Watch::new(), tilts + 1);
            residual.measure(program, point);
        }
    }
    offers.optimum(program, point);
    offers.driver.is_solved() || offers.proof(program, point, &residual, 1.0) || offers.driver.check_limits().is_break()
}
