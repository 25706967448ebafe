//! Following the central path, and offering what it reaches.

use super::embedding::{Point, Program, Residual};
use super::step::Stepper;
use fenchel_core::composite::Composite;
use fenchel_core::driver::{Driver, Iterate};

/// A proof is offered once its error is below this share of its margin.
const PROOF: f64 = 1e-6;
/// A gap below this, in the program's own units, is worth an offer whatever the value.
const TINY_GAP: f64 = 1e-10;
/// The path is given up after this many iterations in which no measure of progress has fallen by the share below.
const PATIENCE: usize = 12;
const PROGRESS: f64 = 0.7;
/// Once the tolerance is met, this many more iterations may go towards the ambition.
const EXTRA_ITERATIONS: usize = 4;

/// How following the path ended.
pub(super) enum Outcome {
    /// The driver has an answer, or a limit was reached.
    Finished,
    Stalled,
}

/// What passes between the path and the driver.
struct Offers<'p, 'd, 'a> {
    problem: &'p Composite<'p>,
    driver: &'d mut Driver<'a>,
    /// The certificate's scale for the gap at the last offer, in the model's units.
    scale: Option<f64>,
    /// How many offers have met the tolerance.
    accepted: usize,
}

impl Offers<'_, '_, '_> {
    /// The gap and the residual, relative to the value and to the point.
    fn errors(&self, program: &Program, residual: &Residual, point: &Point) -> (f64, f64) {
        let Residual { norms, sizes, gap, value, .. } = *residual;
        let floor = self.scale.unwrap_or(1.0) * program.conic.cost_scale;
        let infeasibility = (norms.rows / (1.0 + sizes.columns)).max(norms.columns / (1.0 + sizes.rows));
        ((gap - point.kappa) / value.abs().max(floor), infeasibility)
    }

    /// Offers the point as an optimum, and returns whether to stop.
    fn optimum(&mut self, program: &Program, point: &Point) -> bool {
        let x = program.conic.unscaled(point.x());
        let dual = program.conic.dual(self.problem, Some(&x), point.z());
        let assessment = self.driver.offer(&x[..self.problem.variables()], &dual);
        self.scale = Some(assessment.scale).filter(|_| assessment.value.is_finite());
        self.accepted += usize::from(self.driver.is_solved());
        assessment.error() <= self.driver.ambition() || self.accepted > EXTRA_ITERATIONS
    }

    /// Offers the point as a proof of each kind whose error is below `limit`, and returns whether one was accepted.
    fn proof(&mut self, Program { conic, .. }: &Program, point: &Point, residual: &Residual, limit: f64) -> bool {
        (residual.infeasibility < limit && self.driver.offer_infeasibility(&conic.dual(self.problem, None, point.z())))
            || (residual.unboundedness < limit
                && self.driver.offer_ray(&conic.unscaled(point.x())[..self.problem.variables()]))
    }

    /// Makes the offers that have a chance, and returns whether to stop.
    fn settle(&mut self, program: &Program, point: &Point, residual: &Residual) -> bool {
        let (gap, infeasibility) = self.errors(program, residual, point);
        let goal = if self.accepted > 0 {
            self.driver.tolerance()
        } else {
            self.driver.ambition().max(0.1 * self.driver.tolerance())
        };
        let goal = goal.max(self.driver.ambition());
        let is_near = (gap <= goal || residual.gap <= TINY_GAP) && infeasibility <= goal.sqrt();
        ((is_near || self.accepted > 0) && self.optimum(program, point))
            || (self.accepted == 0 && point.kappa > 1.0 && self.proof(program, point, residual, PROOF))
    }

    /// Reports an iteration, and returns whether a limit was reached.
    fn report(&mut self, program: &Program, point: &Point, residual: &Residual) -> bool {
        let (gap, violation) = self.errors(program, residual, point);
        let x = if self.driver.is_watched() {
            program.conic.unscaled(&point.x()[..self.problem.variables()])
        } else {
            Vec::new()
        };
        self.driver
            .iterate(Iterate { point: &x, value: residual.value / program.conic.cost_scale, gap, violation })
            .is_break()
    }
}

/// Notices when none of the measures that lead to an answer is falling.
struct Watch {
    least: [f64; 5],
    idle: usize,
}

impl Watch {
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

/// Follows the path from `point`, which is left where it ends.
pub(super) fn follow(
    program: &mut Program,
    point: &mut Point,
    problem: &Composite<'_>,
    driver: &mut Driver<'_>,
) -> Outcome {
    let mut offers = Offers { problem, driver, scale: None, accepted: 0 };
    let (mut stepper, mut residual) = (Stepper::new(program), Residual::default());
    let mut watch = Watch { least: [f64::INFINITY; 5], idle: 0 };
    residual.measure(program, point);
    while !watch.has_stalled(&residual) && stepper.step(program, point, &residual).is_ok() {
        residual.measure(program, point);
        log::debug!(
            "value {:.8e}, gap {:.1e}, κ {:.1e}, residual {:.1e}, size {:.1e}",
            residual.value,
            residual.gap,
            point.kappa,
            residual.norms,
            residual.sizes
        );
        if offers.report(program, point, &residual) {
            offers.optimum(program, point);
            return Outcome::Finished;
        }
        if offers.settle(program, point, &residual) {
            return Outcome::Finished;
        }
    }
    offers.optimum(program, point);
    if offers.driver.is_solved() || offers.proof(program, point, &residual, 1.0) {
        Outcome::Finished
    } else {
        Outcome::Stalled
    }
}
