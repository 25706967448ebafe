//! Smoothing with a moving prox-centre, which is the method of multipliers.
//!
//! **Problem.** Any composite form without a black box. Every term and every constraint is replaced by its
//! [envelope](super::envelope) around a centre ŷ, which leaves a smooth function of the columns with no constraints.
//!
//! **Step.** A [round](rounds) minimises that function by preconditioned quasi-Newton steps, until the inner error is
//! small beside the move of the multipliers. Then the centre moves to them. If they are settling slowly, μ is reduced.
//!
//! **Stop.** The certificate judges the point with the envelopes' gradients as multipliers. In an infeasible model
//! these grow along a proof of it, and in an unbounded one the point runs along a ray.

mod domains;
mod inner;
mod rounds;
mod scaling;

use super::cost::{self, Work};
use super::gate::{Gate, Runaway, Watch};
use crate::Options;
use crate::driver::Driver;
use crate::parts::line_search::Found;
use crate::plan::{Estimate, Refusal};
use domains::Goal;
use fenchel_core::composite::{Composite, Dual};
use inner::Smoothed;
use rounds::{Ending, Errors, Rounds};
use std::ops::ControlFlow;

/// The iteration limit when the user sets none.
const PATIENCE: usize = 200_000;
/// The usual iterations to 1e-3.
const FREE_ITERATIONS: f64 = 80.0;
const CONSTRAINED_ITERATIONS: f64 = 500.0;
/// A maximum adds an iteration for each entry that may be active, up to this many.
const MOST_ACTIVE: usize = 2000;
/// The seconds that the scaling and the offers of all the rounds take on a tiny model.
const ROUNDS: f64 = 4e-4;

fn iteration_cost(problem: &Composite<'_>) -> f64 {
    let (work, remembered) = (Work::of(problem), inner::memory_length(problem) * problem.columns());
    cost::ITERATION + work.products + 3.0 * work.proxes + cost::ENTRY * (20.0 * work.rows + 4.0 * remembered as f64)
}

/// The iterations to expect, as a power of the tolerance. High accuracy needs the active set, which takes longer to
/// find the more variables there are, unless squares of the variables make the model strongly convex.
fn iterations(problem: &Composite<'_>, tolerance: f64) -> f64 {
    let is_free = !is_constrained(problem) && problem.columns() == problem.variables();
    let maxima = problem.terms.iter().filter(|term| super::entropy::sides(term).is_some());
    let active = maxima.map(|term| term.width().min(problem.variables()).min(MOST_ACTIVE)).max().unwrap_or(0);
    let is_curved = problem
        .terms
        .iter()
        .any(|term| super::dual::is_separable_square(term) && 2 * term.blocks() > problem.variables());
    let growth = 0.3 * (problem.variables() as f64 / 10.0).log10();
    let exponent = match (is_free, active > 0) {
        (true, _) if is_curved => 0.2,
        (true, false) => growth.clamp(0.3, 0.7),
        (_, true) => growth.clamp(0.3, 0.45),
        (false, false) => 0.5,
    };
    let first = if is_free { FREE_ITERATIONS } else { CONSTRAINED_ITERATIONS } + active as f64;
    first * (1e-3 / tolerance).max(1.0).powf(exponent)
}

pub(super) fn estimate(problem: &Composite<'_>, options: &Options) -> Result<Estimate, Refusal> {
    super::refuse_black_boxes(problem)?;
    let (work, remembered) = (Work::of(problem), inner::memory_length(problem));
    let (rows, columns) = (work.rows, problem.columns() as f64);
    let iterations = iterations(problem, options.chosen_tolerance());
    Ok(Estimate {
        seconds: ROUNDS + (iterations + 20.0) * iteration_cost(problem),
        bytes: 8.0 * (12.0 * rows + (2.0 * remembered as f64 + 16.0) * columns),
        approach: format!("a moving prox-centre, and about {iterations:.0} products with the data and its transpose"),
    })
}

pub(super) fn solve(problem: &Composite<'_>, driver: &mut Driver<'_>) -> ControlFlow<()> {
    super::set_budget(driver, PATIENCE, iterations(problem, driver.tolerance()), iteration_cost(problem));
    let mut model = Smoothed::new(problem, driver);
    let (mut gate, mut dual) = (Gate::new(driver), Dual::zero(problem));
    let (mut rounds, mut watch) = (Rounds::new(&model), Watch::new(problem, driver));
    let (mut runaway, mut moves, mut goal) = (Runaway::default(), Vec::new(), Goal::new(driver));
    while model.is_finite() && !rounds.is_exhausted(&model) {
        let (found, fall) = model.step();
        if matches!(found, Found::Endless(_)) && driver.offer_ray(&model.direction[..problem.variables()]) {
            return ControlFlow::Break(());
        }
        runaway.watch(model.variables(), driver)?;
        moves.clear();
        moves.extend(model.parts.iter().map(|part| part.displacement()));
        let (gradient, displacement) = (model.gradient_norm(), moves.iter().sum::<f64>());
        let measure = (gradient * gradient + displacement).sqrt();
        let limit = gate.count(driver, model.variables(), watch.value(model.variables()));
        let ending = rounds.ending(fall, gradient, displacement);
        if ending.is_none() && limit.is_continue() && !gate.is_open(measure) {
            continue;
        }
        let verdict = gate.judge(driver, &model.offered(), model.multipliers(&mut dual), measure, goal.accuracy);
        goal.check(problem, driver)?;
        limit?;
        let Some(ending) = ending else { continue };
        let errors = Errors::new(&verdict, &model);
        if ending == Ending::Accurate && rounds.prolongs(errors, gradient, goal.accuracy) {
            continue;
        }
        if rounds.is_stagnant(displacement) && is_constrained(problem) && driver.offer_infeasibility(&dual) {
            return ControlFlow::Break(());
        }
        rounds.move_centre(&mut model, ending, errors, &moves);
    }
    driver.offer(&model.offered(), model.multipliers(&mut dual));
    ControlFlow::Break(())
}

/// Whether anything but the bounds restricts the variables.
fn is_constrained(problem: &Composite<'_>) -> bool {
    problem.rows.count() > 0
        || !problem.matrices.is_empty()
        || problem.terms.iter().any(|term| !term.properties().finite)
}
