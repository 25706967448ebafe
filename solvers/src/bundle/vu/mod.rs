//! A VU method, after Mifflin and Sagastizábal.
//!
//! Near a minimum the space splits in two. V is spanned by the differences of the active subgradients, and there the
//! function has kinks. In its complement U the function is smooth along the track that follows the kinks, with the
//! Hessian of the Lagrangian. One master problem with a quasi-Newton metric takes both steps: its active cuts fix the
//! V-step, and the metric fixes the U-step.
//!
//! The aggregates of successive serious steps are U-gradients, and give the secants for that metric. Where the function
//! is a maximum of smooth `sheets`, each call also gives a secant of one sheet. These only choose the trial points; the
//! stopping test sees nothing but true cuts.

mod sheets;

use super::curvature::Curvature;
use super::master::Outcome;
use super::model::{Model, Pull, Step};
use super::proximal::{self, Proximity};
use super::secants::{Bfgs, Secant};
use super::stopping::Judge;
use crate::driver::Driver;
use fenchel_core::Error;
use sheets::Sheets;

/// The secants of aggregates that are kept, beyond one for each variable.
const MEMORY: usize = 30;
/// The proximal term keeps the metric definite, at this share of its usual curvature.
const RIDGE: f64 = 1e-4;
/// After this many steps in a row without a decrease, the metric is frozen and only true cuts are used, so that the
/// null steps converge as those of the proximal method do.
const MOST_FAILURES: usize = 2;
/// Steps that keep going too far stiffen the metric by this factor, and each decrease eases it again.
const CAUTION: f64 = 4.0;
/// The function has no smooth track if the predicted decrease does not fall tenfold in this many calls, and one more
/// for each variable. Then the proximal method takes over.
const PATIENCE: usize = 25;

/// The quasi-Newton metric and its control.
struct Track {
    sheets: Sheets,
    secants: Vec<Secant>,
    /// The U-Hessian from the aggregates, once there is a secant.
    common: Option<Bfgs>,
    /// The factor of the metric, which is at least 1.
    caution: f64,
    failures: usize,
}

impl Track {
    /// Puts the latest curvature into the model, and returns the pull that goes with it.
    fn pull(&mut self, model: &mut Model<'_>) -> Option<Pull> {
        let (common, n) = (self.common.as_ref()?, model.layout.variables);
        if self.failures < MOST_FAILURES {
            model.set_curvature(Curvature::full(self.sheets.hessian(common, self.sheets.total_weight(model), n)));
        }
        Some(Pull { weight: RIDGE * common.level, curvature: 1.0 }.times(self.caution))
    }

    /// The solution of the master problem that gave `step`, with the sheets' predicted tangents added, and its
    /// decrease.
    fn predict(&mut self, model: &Model<'_>, driver: &mut Driver<'_>) -> Option<(Vec<f64>, f64)> {
        let (common, mut master) =
            (self.common.as_ref().filter(|_| self.failures < MOST_FAILURES)?, model.master.clone());
        let total = self.sheets.total_weight(model);
        let planes = self.sheets.carry(model, common, if total > 0.0 { total.recip() } else { 0.0 }, &mut master);
        (master.solve(&mut || driver.check_limits()) == Outcome::Solved).then_some(())?;
        self.sheets.weigh(model, &master, &planes);
        let (mut x, d) = (master.candidate(), &master.point()[..model.layout.variables]);
        model.problem.clamp(&mut x);
        Some((x, model.decrease(&master, d)))
    }

    /// Takes a step with the quasi-Newton metric.
    fn step(&mut self, model: &mut Model<'_>, step: &Step, driver: &mut Driver<'_>) -> Result<(), Error> {
        let (x, predicted) = self.predict(model, driver).unwrap_or_else(|| (step.x.clone(), step.decrease));
        let mut trial = model.evaluate(&x, driver)?;
        let (gain, distance) = (model.gain(&trial), model.linearisation_error(&trial) / predicted);
        log::trace!("quasi-Newton step: predicted {predicted:.1e}, gained {gain:.1e}");
        self.sheets.observe(model, &trial);
        model.observe(step, gain > 0.0);
        model.learn(&mut trial);
        if gain > 0.0 {
            (self.caution, self.failures) = ((self.caution / CAUTION).max(1.0), 0);
            model.move_to(trial);
        } else {
            self.failures += 1;
            if !trial.is_finite || (self.failures > 2 * MOST_FAILURES && distance > proximal::DISTANT) {
                self.caution *= CAUTION;
            }
        }
        Ok(())
    }

    /// Takes the model's latest secant of aggregates.
    fn update(&mut self, model: &mut Model<'_>) {
        if let Some(secant) = model.secant.take() {
            self.secants.push(secant);
            self.secants.drain(..self.secants.len().saturating_sub(MEMORY + model.layout.variables));
            self.common = Some(Bfgs::new(&self.secants, 1, model.units.sizes()));
        }
    }
}

/// Runs the method. It leaves the last offer to its caller, and returns the pull for that.
pub fn run(model: &mut Model<'_>, judge: &mut Judge, weight: f64, driver: &mut Driver<'_>) -> Result<Pull, Error> {
    let mut track = Track { sheets: Sheets::new(model), secants: Vec::new(), common: None, caution: 1.0, failures: 0 };
    let (mut proximity, mut goal, mut waited) = (Proximity::new(weight), f64::INFINITY, 0);
    while waited <= PATIENCE + model.layout.variables {
        let pull = track.pull(model).unwrap_or(proximity.pull);
        let Some(step) = judge.next_step(model, pull, driver)? else { return Ok(pull) };
        (goal, waited) = if step.decrease < goal { (0.1 * step.decrease, 0) } else { (goal, waited + 1) };
        if !model.is_measurable(step.decrease) {
            break;
        }
        match track.common.as_ref().filter(|_| model.centre.is_finite) {
            Some(_) => track.step(model, &step, driver)?,
            None => proximity.step(model, &step, driver)?,
        }
        track.update(model);
        if judge.iterate(model, &step, driver).is_break() {
            return Ok(pull);
        }
    }
    model.set_curvature(Curvature::default());
    proximal::run(model, judge, track.common.map_or(proximity.pull.weight, |common| common.level), driver)
}
