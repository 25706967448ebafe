//! Kelley's cutting planes and the level method, on a bounded set.
//!
//! Both minimise the model itself, which gives a lower bound. Kelley's method goes to that minimiser. The level method
//! goes to the point nearest the best one at which the model has closed a fixed share of the gap.

use super::model::{Model, Pull, Step};
use super::stopping::Judge;
use crate::driver::Driver;
use fenchel_core::Error;

/// A linear program keeps its solution under a small enough proximal term. This share of the first weight allows steps
/// of as many times the variables' size.
const VANISHING: f64 = 1e-10;
/// The share of the gap that the level asks for, 1/√2, which gives the best known bound on the iterations.
const LEVEL: f64 = std::f64::consts::FRAC_1_SQRT_2;
/// A step may miss the level by this share of the decrease that it asks for.
const LEVEL_ACCURACY: f64 = 0.1;
/// The search for the level changes the weight by this factor until it has a bracket.
const SEARCH_FACTOR: f64 = 4.0;
/// The most master problems that are spent on reaching the level.
const MOST_SEARCHES: usize = 30;
/// The method has stalled after this many points in a row that gave no new cut and no decrease.
const MOST_IDLE: usize = 3;

/// Runs the level method, or else Kelley's. It leaves the last offer to its caller, and returns the pull for that.
pub fn run(
    model: &mut Model<'_>,
    judge: &mut Judge,
    mut weight: f64,
    has_level: bool,
    driver: &mut Driver<'_>,
) -> Result<Pull, Error> {
    let (free, mut idle) = (Pull { weight: VANISHING * weight, curvature: 0.0 }, 0);
    while let Some(lowest) = model.plan(free, driver) {
        if judge.review(model, &lowest, driver).is_break() {
            break;
        }
        let mut step = None;
        if has_level && idle == 0 && model.is_measurable(lowest.decrease) {
            weight = level_weight(model, &lowest, weight, driver);
            step = model.plan(Pull { weight, curvature: 0.0 }, driver);
        }
        let mut trial = model.evaluate(&step.as_ref().unwrap_or(&lowest).x, driver)?;
        let is_better = model.gain(&trial) > 0.0;
        idle = if model.learn(&mut trial) || is_better { 0 } else { idle + 1 };
        if is_better {
            model.move_to(trial);
        }
        if judge.iterate(model, &lowest, driver).is_break() || idle > MOST_IDLE {
            break;
        }
    }
    Ok(free)
}

/// The weight whose proximal step is the projection of the centre on the level set. `lowest` minimises the model.
///
/// The model's value at the step rises with the weight, so the search is in one dimension. It begins at `weight`.
fn level_weight(model: &mut Model<'_>, lowest: &Step, mut weight: f64, driver: &mut Driver<'_>) -> f64 {
    let (saved, wanted) = (model.save(), LEVEL * lowest.decrease);
    let (mut low, mut high, mut last) = (0.0, f64::INFINITY, f64::INFINITY);
    for _ in 0..MOST_SEARCHES {
        let Some(step) = model.solve(Pull { weight, curvature: 0.0 }, driver) else { break };
        let ratio = (lowest.decrease - (lowest.fall - step.fall)) / wanted;
        // From an infeasible centre even the shortest step may pass the level.
        let is_shortest = high.is_infinite() && step.fall < step.decrease && last - ratio < LEVEL_ACCURACY;
        if (ratio - 1.0).abs() <= LEVEL_ACCURACY || (ratio > 1.0 && is_shortest) {
            break;
        }
        *(if ratio > 1.0 { &mut low } else { &mut high }) = weight;
        let guess = weight * if ratio > 1.0 { SEARCH_FACTOR } else { SEARCH_FACTOR.recip() };
        (weight, last) = (if low < guess && guess < high { guess } else { (low * high).sqrt() }, ratio);
    }
    model.restore(saved);
    weight
}
