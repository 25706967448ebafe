//! The proximal bundle method.
//!
//! The trial point minimises the model plus (u/2)‖x − x̂‖². If it gains a tenth of the decrease δ that the model
//! predicts, it becomes the centre x̂, in a *serious step*; otherwise only its cuts are kept, in a *null step*. The
//! weight u follows a safeguarded quadratic interpolation (Kiwiel's proximity control).

use super::model::{Model, Pull, Step};
use super::stopping::Judge;
use crate::driver::Driver;
use fenchel_core::Error;

/// The share of the predicted decrease that makes a step serious.
const DESCENT: f64 = 0.1;
/// The weight changes by at most this factor in one step.
const MOST_CHANGE: f64 = 10.0;
/// A weight changes for no other reason than a run of steps of one kind once the run is longer than this.
const RUN: i32 = 3;
/// A cut whose error at the centre is this many times the prediction says little about the centre.
pub const DISTANT: f64 = 10.0;
/// At this many times, the weight rises without waiting for a run.
const VERY_DISTANT: f64 = 1e3;
/// The method has stalled after this many steps in a row that teach it nothing.
const MOST_IDLE: usize = 25;

/// The weight, and what its control remembers.
pub struct Proximity {
    pub pull: Pull,
    /// The number of serious steps in a row at this weight, or minus that of null steps.
    streak: i32,
    /// The number of steps in a row that taught nothing.
    idle: usize,
}

impl Proximity {
    pub fn new(weight: f64) -> Self {
        Self { pull: Pull { weight, curvature: 1.0 }, streak: 0, idle: 0 }
    }

    fn change(&mut self, factor: f64, sign: i32) {
        self.pull.weight *= factor.clamp(1.0 / MOST_CHANGE, MOST_CHANGE);
        self.streak = if factor == 1.0 && self.streak * sign > 0 { self.streak + sign } else { sign };
    }

    /// `ratio` is the gain over the prediction. The parabola through both has its minimum at the weight 2u(1 − ratio).
    fn serious_step(&mut self, ratio: f64) {
        let factor = match self.streak {
            0.. if ratio > 0.5 => 2.0 * (1.0 - ratio),
            RUN.. => 0.5,
            _ => 1.0,
        };
        (self.idle, self.pull.curvature) = (0, 1.0);
        self.change(factor, 1);
    }

    /// `distance` is the new cut's error at the centre over the prediction.
    fn null_step(&mut self, ratio: f64, distance: f64) {
        let is_too_long = distance > if self.streak < -RUN { DISTANT } else { VERY_DISTANT };
        self.idle = 0;
        self.change(if is_too_long { 2.0 * (1.0 - ratio) } else { 1.0 }, -1);
    }

    /// The step was too short to tell from rounding or from the oracle's errors, so the next is longer.
    fn idle_step(&mut self) {
        self.idle += 1;
        (self.pull, self.streak) = (self.pull.times(1.0 / MOST_CHANGE), 0);
    }

    /// Evaluates the trial point, and takes a serious or a null step.
    pub fn step(&mut self, model: &mut Model<'_>, step: &Step, driver: &mut Driver<'_>) -> Result<(), Error> {
        let predicted = step.decrease - step.bend;
        let is_measurable = model.is_measurable(predicted);
        if !is_measurable && step.x == model.centre.x && model.centre.is_finite {
            self.idle_step();
            return Ok(());
        }
        let mut trial = model.evaluate(&step.x, driver)?;
        let (gain, noise, error) = (model.gain(&trial), model.noise(&trial), model.linearisation_error(&trial));
        let ratio = gain / predicted;
        log::trace!(
            "weight {:.1e}, predicted {predicted:.1e}, gained {gain:.1e}, new cut's error {error:.1e}",
            self.pull.weight
        );
        model.observe(step, ratio >= DESCENT);
        let is_richer = model.learn(&mut trial);
        if !model.centre.is_finite {
            self.idle = if is_richer { 0 } else { self.idle + 1 };
        } else if is_measurable && ratio >= DESCENT {
            self.serious_step(ratio);
        } else if !is_measurable || (noise > 0.0 && gain + noise >= 0.5 * predicted) {
            self.idle_step();
        } else if is_richer {
            self.null_step(ratio, if trial.is_finite { error / predicted } else { f64::INFINITY });
            return Ok(());
        } else if trial.is_finite {
            self.idle_step();
        } else {
            self.idle += 1;
            self.change(MOST_CHANGE, -1);
        }
        if gain > 0.0 {
            model.move_to(trial);
        }
        Ok(())
    }
}

/// Runs the method. It leaves the last offer to its caller, and returns the pull for that.
pub fn run(model: &mut Model<'_>, judge: &mut Judge, weight: f64, driver: &mut Driver<'_>) -> Result<Pull, Error> {
    let mut proximity = Proximity::new(weight);
    while let Some(step) = judge.next_step(model, proximity.pull, driver)? {
        proximity.step(model, &step, driver)?;
        if judge.iterate(model, &step, driver).is_break() || proximity.idle > MOST_IDLE {
            break;
        }
    }
    Ok(proximity.pull)
}
