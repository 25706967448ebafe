//! Reports progress to the driver, and offers it optima and proofs of infeasibility when they may pass.

use super::embedding::{Point, Program, Residual};
use super::resolution::{Descent, is_resolved};
use crate::driver::{Driver, Iterate};
use fenchel_core::composite::Composite;

/// A proof is offered once its error is below this share of its margin.
const PROOF: f64 = 1e-6;
/// A gap below this, in the program's own units, is worth an offer whatever the value.
const TINY_GAP: f64 = 1e-10;
/// Once the tolerance is met, this many more iterations may go towards the ambition.
const EXTRA_ITERATIONS: usize = 4;
/// A path can linger beside a point that is almost optimal by every measure, while the optimum is far away. Its steps
/// are laboured there, so after a laboured step only an error below this share of the goal ends the solve.
const DOUBT: f64 = 0.03;
/// A feasible point that passes an accepted bound by this many tolerances refutes it.
const REFUTATION: f64 = 3.0;

pub(super) struct Offers<'p, 'd, 'a> {
    pub problem: &'p Composite<'p>,
    pub driver: &'d mut Driver<'a>,
    /// The certificate's scale for the gap at the last offer, in the model's units.
    scale: Option<f64>,
    /// The iterations spent since the tolerance was met.
    extra: usize,
    /// The error at the latest of them.
    error: f64,
    /// Whether the certificate is satisfied by a point that is not yet resolved.
    is_descending: bool,
    descent: Descent,
}

impl<'p, 'd, 'a> Offers<'p, 'd, 'a> {
    pub fn new(problem: &'p Composite<'p>, driver: &'d mut Driver<'a>) -> Self {
        Self {
            problem,
            driver,
            scale: None,
            extra: 0,
            error: f64::INFINITY,
            is_descending: false,
            descent: Descent::default(),
        }
    }

    /// The gap and the residual, relative to the value and to the point.
    fn errors(&self, program: &Program, point: &Point, residual: &Residual) -> (f64, f64) {
        let Residual { norms, sizes, gap, value, .. } = *residual;
        let floor = self.scale.unwrap_or(1.0) * program.conic.cost_scale;
        let infeasibility = (norms.rows / (1.0 + sizes.columns)).max(norms.columns / (1.0 + sizes.rows));
        ((gap - point.kappa) / value.abs().max(floor), infeasibility)
    }

    /// Whether the solve has its answer, and goes on only towards the ambition.
    pub fn is_finishing(&self) -> bool {
        self.driver.is_solved() && !self.is_descending
    }

    /// Offers the point as an optimum, and returns its error.
    pub fn optimum(&mut self, program: &Program, point: &Point) -> f64 {
        let columns = program.conic.unscaled(point.x());
        let (x, dual) =
            (&columns[..self.problem.variables()], program.conic.dual(self.problem, Some(&columns), point.z()));
        // The certificate cannot rank the points of a descent, in which each that it accepts is better than the last.
        let earlier = self.driver.findings.best.take_if(|_| self.is_descending);
        let (mut assessment, tolerance) = (self.driver.offer(x, &dual), self.driver.tolerance());
        if assessment.violation > tolerance
            && let Some(inside) = program.conic.inside(point.x(), &point.s)
        {
            let other = self.driver.offer(&program.conic.unscaled(&inside[..x.len()]), &dual);
            assessment = if other.error() < assessment.error() { other } else { assessment };
        }
        if earlier.is_some() && !self.driver.is_solved() {
            self.driver.findings.best = earlier;
        }
        let beaten = assessment.value + REFUTATION * tolerance * assessment.scale;
        if self.driver.is_solved()
            && assessment.violation <= tolerance
            && program.conic.cones.is_empty()
            && self.driver.findings.best.take_if(|best| beaten < best.assessment.bound).is_some()
        {
            self.driver.offer(x, &dual);
        }
        self.scale = Some(assessment.scale).filter(|_| assessment.value.is_finite());
        assessment.error()
    }

    /// Offers the point as a proof of each kind whose error is below `limit`, and returns whether one was accepted.
    pub fn proof(&mut self, Program { conic, .. }: &Program, point: &Point, residual: &Residual, limit: f64) -> bool {
        (residual.infeasibility < limit && self.driver.offer_infeasibility(&conic.dual(self.problem, None, point.z())))
            || (residual.unboundedness < limit
                && self.driver.offer_ray(&conic.ray(&point.x()[..self.problem.variables()])))
    }

    /// Makes the offers that have a chance after a step, and returns whether to stop.
    pub fn settle(&mut self, program: &Program, point: &Point, residual: &Residual, was_laboured: bool) -> bool {
        let (tolerance, ambition) = (self.driver.tolerance(), self.driver.ambition());
        let (gap, infeasibility) = self.errors(program, point, residual);
        let is_near =
            (gap <= ambition.max(0.1 * tolerance) || residual.gap <= TINY_GAP) && infeasibility <= tolerance.sqrt();
        if is_near || self.driver.is_solved() {
            let error = self.optimum(program, point);
            self.is_descending = self.driver.is_solved()
                && self.descent.is_gaining(residual.gap / program.conic.cost_scale)
                && !is_resolved(&program.conic, point, residual, tolerance);
            if self.is_descending {
                return false;
            }
            self.extra += usize::from(self.driver.is_solved() && !was_laboured);
            let goal = if was_laboured { ambition.min(DOUBT * tolerance) } else { ambition };
            if self.driver.is_solved() {
                // A semidefinite program that has stopped gaining has met its rounding, and each step is dear.
                let is_spent =
                    error > 0.5 * std::mem::replace(&mut self.error, error) && program.conic.is_semidefinite();
                return error <= goal || self.extra > EXTRA_ITERATIONS || is_spent;
            }
        }
        point.kappa > 1.0 && self.proof(program, point, residual, PROOF)
    }

    /// Reports an iteration, and returns whether a limit was reached.
    pub fn report(&mut self, program: &Program, point: &Point, residual: &Residual) -> bool {
        let (gap, violation) = self.errors(program, point, residual);
        let shown = if self.driver.is_watched() { self.problem.variables() } else { 0 };
        let (x, value) = (program.conic.unscaled(&point.x()[..shown]), residual.value / program.conic.cost_scale);
        self.driver.iterate(Iterate { point: &x, value, gap, violation }).is_break()
    }
}
