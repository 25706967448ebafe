//! Smoothing with a moving prox-centre, which is the method of multipliers.
//!
//! **Problem.** Any composite form without a black box. Every term and every constraint is replaced by its
//! [envelope](super::envelope) around a centre ŷ, which leaves a smooth function of the columns with no constraints.
//!
//! **Step.** A round minimises that function by preconditioned quasi-Newton steps. It ends when the inner error is
//! small beside the move of the multipliers: ‖∇‖(‖v − v̂‖ + ‖∇‖) ≤ σ Σ μ(y − ŷ)², after Eckstein and Silva. Then the
//! centre moves to y. If the multipliers are settling slowly, μ is reduced and the momentum restarts.
//!
//! **Stop.** The certificate judges the point with the envelopes' gradients as multipliers. In an infeasible model
//! these grow along a proof of it, and in an unbounded one the point runs along a ray.

mod inner;
mod memory;
mod scaling;
mod search;

use super::cost::{self, Work};
use super::gate::{Gate, Runaway, Watch};
use fenchel_core::Options;
use fenchel_core::composite::{Composite, Dual};
use fenchel_core::driver::Driver;
use fenchel_core::plan::{Estimate, Refusal};
use fenchel_linalg::vector::{norm_inf, scale};
use inner::Smoothed;
use search::Found;
use std::ops::ControlFlow;

/// The iteration limit when the user sets none.
const PATIENCE: usize = 200_000;
/// σ, the inner error allowed in a round.
const INEXACTNESS: f64 = 0.5;
/// A round that cuts the multipliers' move to this share keeps its μ.
const BRISK: f64 = 0.2;
/// A round that leaves more than this share of the move has made no real progress.
const STAGNANT: f64 = 0.9;
/// A stagnant round of no more steps than this shows that μ is far too large.
const TRIVIAL_ROUND: usize = 3;
/// A round may always last this many steps, and else half as long as the solve so far. Then μ was too small.
const LONG_ROUND: usize = 200;
/// A part whose move is below this share of the largest is not what holds the method back, and keeps its μ.
const MINOR_PART: f64 = 1e-2;
/// The most revisions of the outputs' sizes, so that the metric settles.
const MOST_REVISIONS: usize = 10;
/// The method has stalled once a μ has shrunk by this factor, or after this many rounds in a row without a step.
const EXHAUSTED: (f64, usize) = (1e-40, 50);

pub(super) fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).ok().and_then(|v| v.parse().ok()).unwrap_or(default)
}

fn iteration_cost(problem: &Composite<'_>) -> f64 {
    let (work, remembered) = (Work::of(problem), inner::memory_length(problem) * problem.columns());
    cost::ITERATION + work.products + 3.0 * work.proxes + cost::ENTRY * (20.0 * work.rows + 4.0 * remembered as f64)
}

pub(super) fn estimate(problem: &Composite<'_>, options: &Options) -> Result<Estimate, Refusal> {
    super::refuse_black_boxes(problem)?;
    let (work, remembered) = (Work::of(problem), inner::memory_length(problem));
    let (rows, columns) = (work.rows, problem.columns() as f64);
    // Without constraints the centres settle fast at first. High accuracy needs the active set, which takes long.
    let is_free = problem.rows.count() == 0 && problem.matrices.is_empty() && problem.columns() == problem.variables();
    let iterations = if is_free { 100.0 } else { 500.0 } * (1e-3 / options.chosen_tolerance()).max(1.0).powf(0.6);
    Ok(Estimate {
        seconds: cost::SETUP + (iterations + 20.0) * iteration_cost(problem),
        bytes: 8.0 * (12.0 * rows + (2.0 * remembered as f64 + 16.0) * columns),
        approach: format!("a moving prox-centre, and about {iterations:.0} products with the data and its transpose"),
    })
}

pub(super) fn solve(problem: &Composite<'_>, driver: &mut Driver<'_>) -> ControlFlow<()> {
    super::set_budget(driver, PATIENCE, iteration_cost(problem));
    let mut model = Smoothed::new(problem, driver);
    let (mut gate, mut dual) = (Gate::new(driver), Dual::zero(problem));
    let (mut rounds, mut watch) = (Rounds::new(&model), Watch::new(problem, driver));
    let (mut runaway, mut moves) = (Runaway::default(), Vec::new());
    while model.is_finite() && !rounds.is_exhausted(&model) {
        let found = model.step();
        if matches!(found, Found::Endless(_)) && driver.offer_ray(&model.direction[..problem.variables()]) {
            return ControlFlow::Break(());
        }
        runaway.watch(model.variables(), driver)?;
        moves.clear();
        moves.extend(model.parts.iter().map(|part| part.displacement()));
        let (gradient, displacement) = (model.gradient_norm(), moves.iter().sum::<f64>());
        let measure = (gradient * gradient + displacement).sqrt();
        gate.pass(driver, model.variables(), watch.value(model.variables()), measure, || model.multipliers(&mut dual))?;
        if let Some(ending) = rounds.ending(&model, &found, gradient, displacement) {
            if rounds.is_stagnant(displacement) && driver.offer_infeasibility(model.multipliers(&mut dual)) {
                return ControlFlow::Break(());
            }
            rounds.move_centre(&mut model, ending, &moves);
        }
    }
    gate.offer(driver, model.variables(), model.multipliers(&mut dual), 0.0)?;
    driver.offer_infeasibility(&dual);
    ControlFlow::Break(())
}

/// Why a round ended.
#[derive(Clone, Copy, PartialEq, Debug)]
enum Ending {
    Accurate,
    Stuck,
    Overlong,
}

/// The outer iteration.
struct Rounds {
    /// v̂, the point at which this round began.
    origin: Vec<f64>,
    steps: usize,
    all_steps: usize,
    /// The last round's Σ μ(y − ŷ)², as it would be with the present μ and the same residuals.
    displacement: f64,
    /// The numbers of rounds in a row that made no progress, and that took no step.
    stagnant: i32,
    stuck: usize,
    revisions: usize,
    knobs: [f64; 4],
}

impl Rounds {
    fn new(model: &Smoothed<'_>) -> Self {
        let origin = model.point.clone();
        let knobs = [knob("SIGMA", INEXACTNESS), knob("BRISK", BRISK), knob("MINOR", MINOR_PART), knob("CUT", 0.5)];
        Self { origin, steps: 0, all_steps: 0, displacement: f64::INFINITY, stagnant: 0, stuck: 0, revisions: 0, knobs }
    }

    fn is_exhausted(&self, model: &Smoothed<'_>) -> bool {
        self.stuck > EXHAUSTED.1 || model.scaling.factors.iter().any(|&factor| factor < EXHAUSTED.0)
    }

    fn is_stagnant(&self, displacement: f64) -> bool {
        displacement > STAGNANT * STAGNANT * self.displacement
    }

    /// Counts a step, and says whether it ends the round.
    fn ending(&mut self, model: &Smoothed<'_>, found: &Found, gradient: f64, displacement: f64) -> Option<Ending> {
        (self.steps, self.all_steps) = (self.steps + 1, self.all_steps + 1);
        if let Found::Nothing = found {
            self.stuck += 1;
            return Some(Ending::Stuck);
        }
        self.stuck = 0;
        if gradient * (model.distance(&self.origin) + gradient) <= self.knobs[0] * displacement {
            return Some(Ending::Accurate);
        }
        (displacement > 0.0 && self.steps > LONG_ROUND.max(self.all_steps / 2)).then_some(Ending::Overlong)
    }

    /// Moves the centres, and changes μ as the round's progress suggests. `moves` holds each part's displacement.
    fn move_centre(&mut self, model: &mut Smoothed<'_>, ending: Ending, moves: &[f64]) {
        let displacement: f64 = moves.iter().sum();
        let is_stagnant = self.is_stagnant(displacement);
        let change = match ending {
            Ending::Overlong => 4.0,
            _ if is_stagnant && self.steps <= TRIVIAL_ROUND => 0.1,
            _ if displacement > self.knobs[1].powi(2) * self.displacement => self.knobs[3],
            _ => 1.0,
        };
        if std::env::var("ROUNDS").is_ok() {
            eprintln!(
                "{} {ending:?} {} g {:.1e} moves {:?} f {:?}",
                self.all_steps,
                self.steps,
                model.gradient_norm(),
                moves.iter().map(|m| format!("{:.1e}", m.sqrt())).collect::<Vec<_>>(),
                model.scaling.factors.iter().map(|m| format!("{:.1e}", m)).collect::<Vec<_>>()
            );
        }
        self.stagnant = if is_stagnant { self.stagnant + 1 } else { 0 };
        let largest = norm_inf(moves);
        self.displacement = 0.0;
        for ((part, factor), &moved) in model.parts.iter_mut().zip(&mut model.scaling.factors).zip(moves) {
            let is_changed = moved > 0.0 && (change > 1.0 || moved >= self.knobs[2] * largest);
            let change = if is_changed { change } else { 1.0 };
            part.recentre();
            scale(&mut part.mu, change);
            *factor *= change;
            self.displacement += moved / change;
        }
        let is_revised = self.revisions < MOST_REVISIONS && model.scaling.revise(&mut model.parts);
        if is_revised {
            (self.revisions, self.displacement) = (self.revisions + 1, f64::INFINITY);
        }
        if is_revised || change != 1.0 {
            model.restart();
        }
        model.evaluate();
        self.origin.copy_from_slice(&model.point);
        self.steps = 0;
    }
}
