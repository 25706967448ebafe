//! The stopping test: the certificate's verdict on the centre, with the aggregate of the cuts as its multipliers.

use super::model::{Model, Pull, Step};
use crate::driver::{Driver, Iterate};
use crate::options::bundle::Aggregate;
use fenchel_core::Error;
use fenchel_core::certificate::Assessment;
use fenchel_core::composite::Dual;
use fenchel_linalg::vector;
use std::ops::ControlFlow;

/// The certificate is asked once the predicted decrease is within this multiple of what the tolerance allows.
const NEAR: f64 = 2.0;
/// The most weaker pulls that are tried in search of a better aggregate.
const MOST_PROBES: usize = 12;
/// It is also asked whenever that decrease has fallen by this factor, to learn the scale by which it judges.
const REVIEWED_FALL: f64 = 1e-3;
/// Each probe weakens the pull by this factor.
const PROBE_FACTOR: f64 = 0.1;
/// A centre this many times further out than the start is tried as a ray.
const FAR: f64 = 1e3;
/// Beyond this many times, the method gives up: no number of calls proves a black box unbounded.
const LOST: f64 = 1e40;

/// What the stopping test remembers.
pub struct Judge {
    /// The latest verdict.
    verdict: Option<Assessment>,
    /// The size of the start, in the units.
    size: f64,
    /// The predicted decrease at the last offer.
    reviewed: f64,
    /// How often the centre had moved at the last test.
    moves: usize,
    /// The calls that may be spent on surrounding the centre. A small bundle cannot hold enough cuts for that, so after
    /// a simplex's worth they alternate with the method's own.
    credit: usize,
}

impl Judge {
    pub fn new(model: &Model<'_>) -> Self {
        Self {
            verdict: None,
            size: model.units.norm(&model.centre.x).max(1.0),
            reviewed: f64::INFINITY,
            moves: usize::MAX,
            credit: model.layout.variables + 2,
        }
    }

    /// The gap that the tolerance allows, as far as that is known.
    fn allowance(&self, model: &Model<'_>, driver: &Driver<'_>) -> f64 {
        let floor =
            self.verdict.filter(|verdict| verdict.scale > verdict.value.abs()).map_or(0.0, |verdict| verdict.scale);
        driver.tolerance() * model.centre.point.objective.abs().max(floor)
    }

    /// Offers the centre with the multipliers behind `step`, which must be the latest. It breaks if that solves the
    /// model.
    fn offer(&mut self, model: &Model<'_>, step: &Step, driver: &mut Driver<'_>) -> ControlFlow<()> {
        let verdict = driver.offer(&model.centre.x, &model.dual(step));
        self.verdict = Some(verdict);
        if driver.findings.best.as_ref().is_some_and(|best| best.assessment == verdict) {
            let details = &mut driver.findings.details.bundle;
            details.aggregate = Some(Aggregate::new(vector::norm2(&step.aggregate), step.error.max(0.0)));
            details.recovered = model.hidden_pieces().map(|p| model.bundle.recover(&model.master, p)).collect();
        }
        if driver.is_solved() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Offers the centre if it may pass, and returns whether it did.
    pub fn review(&mut self, model: &Model<'_>, step: &Step, driver: &mut Driver<'_>) -> ControlFlow<(), bool> {
        // The certificate's floor for a value near zero is seldom above 1.
        let is_near = step.decrease <= NEAR * self.allowance(model, driver).max(driver.tolerance());
        if is_near || step.decrease < REVIEWED_FALL * self.reviewed {
            self.reviewed = step.decrease;
            self.offer(model, step, driver)?;
        }
        ControlFlow::Continue(is_near)
    }

    /// Solves the master problem and tests the centre. There is no step if the method has finished.
    ///
    /// A centre may be as good as the tolerance asks while the cuts do not yet surround it. If the method's own step
    /// has just failed to move it, the call goes instead to where the cuts leave room for a decrease.
    pub fn next_step(
        &mut self,
        model: &mut Model<'_>,
        pull: Pull,
        driver: &mut Driver<'_>,
    ) -> Result<Option<Step>, Error> {
        loop {
            let Some(step) = model.plan(pull, driver) else { return Ok(None) };
            let ControlFlow::Continue(is_near) = self.review(model, &step, driver) else { return Ok(None) };
            let is_stuck = std::mem::replace(&mut self.moves, model.moves) == model.moves;
            if !(is_near && self.is_flat(model, &step, driver)) {
                return Ok(Some(step));
            }
            let ControlFlow::Continue(opening) = self.probe(model, pull, driver) else { return Ok(None) };
            let Some(opening) = opening.filter(|_| is_stuck && self.credit > 0) else {
                self.credit += 1;
                return Ok(Some(step));
            };
            self.credit -= 1;
            let mut trial = model.evaluate(&opening.x, driver)?;
            let is_richer = model.learn(&mut trial);
            if model.gain(&trial) > 0.0 {
                model.move_to(trial);
            }
            if self.iterate(model, &step, driver).is_break() {
                return Ok(None);
            }
            if !is_richer {
                return Ok(model.plan(pull, driver));
            }
        }
    }

    /// Whether the latest offer was feasible, and `step` promises no decrease that the tolerance would notice.
    fn is_flat(&self, model: &Model<'_>, step: &Step, driver: &Driver<'_>) -> bool {
        self.verdict.is_some_and(|verdict| verdict.violation <= driver.tolerance())
            && step.decrease <= self.allowance(model, driver)
    }

    /// Looks for a combination of the same cuts that passes. A weaker pull trades a larger ε for a smaller G, and costs
    /// no call. If none passes, the result is the first step that promises a decrease.
    fn probe(
        &mut self,
        model: &mut Model<'_>,
        mut pull: Pull,
        driver: &mut Driver<'_>,
    ) -> ControlFlow<(), Option<Step>> {
        let (saved, mut opening) = (model.save(), None);
        for _ in 0..MOST_PROBES {
            pull = pull.times(PROBE_FACTOR);
            let Some(step) = model.solve(pull, driver) else { break };
            self.offer(model, &step, driver)?;
            if !self.is_flat(model, &step, driver) {
                opening = Some(step);
                break;
            }
        }
        model.restore(saved);
        ControlFlow::Continue(opening)
    }

    /// Offers the centre a last time: with its multipliers, unless the master problem can no longer be solved.
    pub fn conclude(&mut self, model: &mut Model<'_>, pull: Pull, driver: &mut Driver<'_>) {
        match model.solve(pull, driver) {
            Some(step) => _ = self.offer(model, &step, driver),
            None => {
                let dual = Dual { testimony: model.boxes.testimony(&model.centre.round), ..Dual::zero(model.problem) };
                driver.offer(&model.centre.x, &dual);
            }
        }
    }

    /// Counts an iteration. It breaks at a limit, or if the centre is running away.
    pub fn iterate(&mut self, model: &Model<'_>, step: &Step, driver: &mut Driver<'_>) -> ControlFlow<()> {
        let distance = model.units.norm(&model.centre.x) / self.size;
        if distance > LOST || (distance > FAR && driver.offer_ray(&step.direction)) {
            return ControlFlow::Break(());
        }
        let gap = step.decrease.max(0.0) * driver.tolerance() / self.allowance(model, driver);
        let violation = self.verdict.map_or(f64::NAN, |verdict| verdict.violation);
        let violation = if vector::norm_inf(&model.centre.excess) == 0.0 { 0.0 } else { violation };
        driver.iterate(Iterate { point: &model.centre.x, value: model.centre.point.objective, gap, violation })
    }
}
