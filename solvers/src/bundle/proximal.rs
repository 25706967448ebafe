//! The proximal bundle method.
//!
//! The trial point minimises the model plus (u/2)‖x − x̂‖². If it gains a tenth of the decrease δ that the model
//! predicts, it becomes the centre x̂, in a *serious step*; otherwise only its cuts are kept, in a *null step*. The weight u
//! follows a safeguarded quadratic interpolation (Kiwiel's proximity control).

use super::knob;
use super::model::{Model, Pull, Step};
use super::stopping::Judge;
use fenchel_core::Error;
use fenchel_core::driver::Driver;

/// The weight changes by at most this factor in one step.
const MOST_CHANGE: f64 = 10.0;
/// The method has stalled after this many steps in a row that teach it nothing.
const MOST_IDLE: usize = 25;
/// A decrease below this share of the value is rounding.
const ROUNDING: f64 = 1e-15;

/// The weight, and what its control remembers.
pub struct Proximity {
    pub pull: Pull,
    /// The number of serious steps in a row at this weight, or minus that of null steps.
    streak: i32,
    /// The number of steps in a row that taught nothing.
    idle: usize,
    moved: bool,
}

impl Proximity {
    pub fn new(weight: f64) -> Self {
        Self { pull: Pull { weight, curvature: 1.0 }, streak: 0, idle: 0, moved: false }
    }

    pub fn has_stalled(&self) -> bool {
        self.idle > MOST_IDLE
    }

    fn change(&mut self, factor: f64, sign: i32) {
        self.pull.weight *= factor.clamp(1.0 / MOST_CHANGE, MOST_CHANGE);
        self.streak = if factor == 1.0 && self.streak * sign > 0 { self.streak + sign } else { sign };
    }

    /// `ratio` is the gain over the prediction. The parabola through both has its minimum at the weight 2u(1 − ratio).
    fn serious_step(&mut self, ratio: f64) {
        let factor = match self.streak {
            streak if ratio >= knob("GOOD", 0.5) && (streak >= knob("SS", 1.0) as i32 || !self.moved) => 2.0 * (1.0 - ratio),
            streak if streak > knob("HALF", 3.0) as i32 => 0.5,
            _ => 1.0,
        };
        (self.idle, self.moved, self.pull.curvature) = (0, true, 1.0);
        self.change(factor, 1);
    }

    /// `distance` is the new cut's error at the centre over the prediction. A large one shows that the step went too far
    /// for the cut to say much about the centre.
    fn null_step(&mut self, ratio: f64, distance: f64) {
        let is_too_long = distance > knob("DIST", 10.0) && (self.streak < -knob("NS", 3.0) as i32 || distance > knob("DIST2", 1e3));
        self.idle = 0;
        self.change(if is_too_long { 2.0 * (1.0 - ratio) } else { 1.0 }, -1);
    }

    /// The step was too short to tell from rounding or from the oracle's errors, so the next is longer.
    fn idle_step(&mut self) {
        self.idle += 1;
        (self.pull, self.streak) = (self.pull.times(1.0 / MOST_CHANGE), 0);
    }

    /// Evaluates the trial point, and takes a serious or a null step. Returns whether the centre moved.
    pub fn step(&mut self, model: &mut Model<'_>, step: &Step, driver: &mut Driver<'_>) -> Result<bool, Error> {
        if step.decrease <= ROUNDING * model.centre.point.objective.abs() && step.x == model.centre.x && model.centre.is_finite {
            self.idle_step();
            return Ok(false);
        }
        let mut trial = model.evaluate(&step.x, driver)?;
        let (gain, noise, error) = (model.gain(&trial), model.noise(&trial), model.linearisation_error(&trial));
        let predicted = step.decrease - knob("BEND", 1.0) * step.bend;
        let ratio = gain / predicted;
        if knob("TRACE", 0.0) > 0.0 {
            eprintln!("{:4} f {:.10e} δ {:.2e} ratio {:9.2e} err/δ {:.1e} u {:.2e} |G| {:.2e} viol {:.1e}", driver.findings.details.oracle_calls, model.centre.point.objective, step.decrease, ratio, error / predicted, self.pull.weight, model.units.dual_norm(&step.aggregate), fenchel_linalg::vector::norm_inf(&model.centre.excess));
        }
        model.adapt_units();
        let is_richer = model.learn(&mut trial);
        let is_measurable = predicted > ROUNDING * model.centre.point.objective.abs();
        let descent = knob("DESCENT", 0.1);
        if !model.centre.is_finite {
            self.idle = 0;
        } else if is_measurable && ratio >= descent {
            self.serious_step(ratio);
        } else if !is_measurable || gain + noise >= 0.5 * predicted && noise > 0.0 {
            self.idle_step();
        } else if is_richer {
            self.null_step(ratio, if trial.is_finite { error / predicted } else { f64::INFINITY });
            return Ok(false);
        } else if trial.is_finite {
            self.idle_step();
        } else {
            self.idle += 1;
            self.change(MOST_CHANGE, -1);
        }
        if gain > 0.0 {
            model.move_to(trial);
        }
        Ok(gain > 0.0)
    }
}

/// Runs the method. It leaves the last offer to its caller, and returns the pull for that.
pub fn run(model: &mut Model<'_>, judge: &mut Judge, weight: f64, is_vu: bool, driver: &mut Driver<'_>) -> Result<Pull, Error> {
    let mut proximity = Proximity::new(weight);
    let mut secants = super::vu::Secants::default();
    while let Some(mut step) = model.plan(proximity.pull, driver) {
        let std::ops::ControlFlow::Continue(is_near) = judge.review(model, &step, driver) else { break };
        if is_near && judge.is_flat(model, &step, driver) {
            if judge.probe(model, proximity.pull, driver).is_break() {
                break;
            }
            let mut pull = proximity.pull;
            for _ in 0..12 {
                if step.decrease >= knob("LEVEL", 0.0) * judge.allowance(model, driver) { break }
                pull = pull.times(0.3);
                let Some(next) = model.plan(pull, driver) else { break };
                step = next;
            }
        }
        let reading = is_vu.then(|| super::vu::Reading::new(model, &step)).flatten();
        let before = proximity.pull;
        let moved = proximity.step(model, &step, driver)?;
        if let Some(reading) = reading {
            secants.update(model, reading, moved, before, &mut proximity.pull);
        }
        if judge.iterate(model, &step, driver).is_break() || proximity.has_stalled() {
            break;
        }
    }
    Ok(proximity.pull)
}
