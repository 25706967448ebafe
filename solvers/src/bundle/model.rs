//! The model of the objective and the constraints around a centre, which every bundle method steps by.
//!
//! A constraint's cuts hold exactly in the master problem, but a trial point may violate the constraint itself. So
//! points are compared by a *merit*: the objective plus each violation times a penalty that stays above its multiplier.

use super::boxes::Boxes;
use super::curvature::{self, Curvature};
use super::cuts::Bundle;
use super::exact::{Exact, Sides};
use super::layout::{Layout, Source};
use super::master::{Master, Metric, Outcome};
use super::oracle::{Hidden, Oracle, Sample};
use super::secants::{Reading, Secant};
use super::units::Units;
use crate::driver::Driver;
use crate::progress::Status;
use fenchel_core::Error;
use fenchel_core::composite::{Composite, Dual, Target};
use fenchel_linalg::vector::{self, dot};
use std::ops::ControlFlow;

/// A penalty is at least this multiple of its multiplier, so that restoring feasibility counts as progress.
const PENALTY_FACTOR: f64 = 2.0;
/// A penalty that is larger than it need be shrinks by this factor when the centre moves.
const PENALTY_DECAY: f64 = 0.3;
/// The known terms are modelled to within this share of the predicted decrease before a black box is called.
const KNOWN_ACCURACY: f64 = 0.02;
/// The most master problems that are spent on that for one call.
const MOST_REFINEMENTS: usize = 40;
/// A secant of aggregates with a smaller cosine shows a change of the active kinks, and no curvature. In the
/// wrong units all cosines are small, so the units themselves listen down to its square.
const LEAST_COSINE: f64 = 0.1;
/// A cut whose error at the centre is this many times the predicted decrease comes from too far to show the scaling.
const OVERSHOT: f64 = 1e3;
/// A decrease below this share of the value is rounding.
const ROUNDING: f64 = 1e-15;

/// What holds a step near the centre: the proximal term (u/2)‖d‖², plus θ times the smooth terms' curvature.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pull {
    /// u.
    pub weight: f64,
    /// θ.
    pub curvature: f64,
}

impl Pull {
    pub fn times(self, factor: f64) -> Self {
        Self { weight: factor * self.weight, curvature: factor * self.curvature }
    }
}

/// A solution of the master problem.
#[derive(Clone, Debug)]
pub struct Step {
    /// The trial point x̂ + d.
    pub x: Vec<f64>,
    /// d.
    pub direction: Vec<f64>,
    /// δ, the decrease of the merit that the cuts predict.
    pub decrease: f64,
    /// The part of that which is the objective's own.
    pub fall: f64,
    /// How much of it the smooth terms' curvature is expected to take back.
    pub bend: f64,
    /// G, the aggregate subgradient.
    pub aggregate: Vec<f64>,
    /// ε, its linearisation error at the centre.
    pub error: f64,
}

/// How a model is set up.
#[derive(Clone, Copy)]
pub struct Style {
    /// Whether the metric must be able to hold a full matrix.
    pub is_dense: bool,
    /// Whether the Hessians of the smooth terms that are not quadratic are used.
    pub is_curved: bool,
    /// The cuts kept for each dimension of a piece.
    pub depth: usize,
}

/// A model's master problem and penalties, as they were.
pub struct Saved(Master, Option<Pull>, Vec<f64>);

/// The cuts, the exact parts and the centre.
pub struct Model<'p> {
    pub problem: &'p Composite<'p>,
    pub layout: Layout,
    pub master: Master,
    pub bundle: Bundle<'p>,
    pub boxes: Boxes<'p>,
    pub centre: Sample,
    /// How often the centre has moved.
    pub moves: usize,
    pub units: Units,
    /// The secant between the aggregates of the last two serious steps.
    pub secant: Option<Secant>,
    /// The aggregate of the last serious step, without the exact quadratics.
    reading: Option<Reading>,
    oracle: Oracle<'p>,
    exact: Exact,
    sides: Sides,
    style: Style,
    /// The curvature at the centre, beyond that of the exact terms.
    local: Curvature,
    /// The pull for which the master problem's metric was made.
    factored: Option<Pull>,
    /// A penalty for each entry of [`Sample::excess`].
    penalties: Vec<f64>,
}

impl<'p> Model<'p> {
    /// The model at the start, or at the nearest point to it that satisfies the linear constraints.
    pub fn new(problem: &'p Composite<'p>, style: Style, driver: &mut Driver<'_>) -> Result<Self, Error> {
        let layout = Layout::new(problem, style.is_dense);
        let mut x = driver.start.as_ref().map_or_else(|| vec![0.0; layout.variables], |start| start.x.clone());
        problem.clamp(&mut x);
        let mut boxes = Boxes::new(problem, driver.tolerance(), driver.threads());
        let units = Units::new(problem, driver);
        if !boxes.is_empty() {
            Sides::project(problem, &layout, units.sizes(), &mut x, driver);
        }
        let (mut master, sides) = Sides::master(problem, &layout);
        master.set_units(units.sizes());
        let (exact, mut oracle) = (Exact::new(problem, &layout, &mut master), Oracle::new(problem));
        driver.findings.details.oracle_calls += 1;
        let mut centre = oracle.sample(&layout, &x, Hidden::Round(&boxes.call(&x)?));
        let mut bundle = Bundle::new(problem, &layout, style.depth, driver.options().bundle.size);
        bundle.extend(&layout, &mut master, &mut centre);
        let (penalties, local) = (vec![0.0; centre.excess.len()], Curvature::default());
        let (factored, secant, reading) = (None, None, None);
        let mut model = Self {
            problem,
            layout,
            master,
            bundle,
            boxes,
            centre,
            moves: 0,
            units,
            secant,
            reading,
            oracle,
            exact,
            sides,
            style,
            local,
            factored,
            penalties,
        };
        model.linearise(true);
        Ok(model)
    }

    /// The weight u that makes the first step about as long as `length` times the variables' own size.
    pub fn first_weight(&mut self, length: f64) -> f64 {
        let magnitudes = self.master.magnitudes(0.0);
        self.units.follow_slopes(&magnitudes);
        self.master.set_units(self.units.sizes());
        let slope = self.units.dual_norm(&magnitudes);
        let extent = vector::sum_pairs(&magnitudes, &self.centre.x, |g, x| (g * x).abs()) / slope;
        // A black box hides its scale, but its value and slope show if the unit is far too long for it.
        let to_zero = if self.boxes.is_empty() { 1.0 } else { (self.centre.point.objective / slope).abs().min(1.0) };
        let size = Some(extent.max(to_zero)).filter(|&size| size > 0.0).unwrap_or(1.0);
        if slope > 0.0 { slope / (length * size) } else { 1.0 }
    }

    /// Makes `sample` the centre.
    pub fn move_to(&mut self, sample: Sample) {
        (self.centre, self.moves) = (sample, self.moves + 1);
        let multipliers = self.constraint_multipliers();
        for (penalty, multiplier) in self.penalties.iter_mut().zip(multipliers) {
            *penalty = (PENALTY_DECAY * *penalty).max(PENALTY_FACTOR * multiplier);
        }
        self.linearise(false);
    }

    /// Learns the units and the curvature from the master problem last solved, which gave `step`.
    pub fn observe(&mut self, step: &Step, is_serious: bool) {
        let mut changed = self.units.follow_slopes(&self.master.magnitudes(OVERSHOT * step.decrease));
        if let Some(point) = is_serious.then(|| self.bundle.focus(&self.layout, &self.master)).flatten() {
            let mut reading = Reading { point, gradient: step.aggregate.clone() };
            vector::axpy(&mut reading.gradient, -1.0, &self.exact.hessian.times(&step.x));
            let since =
                |least| self.reading.as_ref().and_then(|earlier| reading.since(earlier, self.units.sizes(), least));
            self.secant = since(LEAST_COSINE);
            changed |= since(LEAST_COSINE * LEAST_COSINE).is_some_and(|secant| self.units.follow_secant(&secant));
            self.reading = Some(reading);
        }
        if changed {
            self.master.set_units(self.units.sizes());
            self.factored = None;
        }
    }

    /// Puts the centre, with its gradient and its curvature, into the master problem.
    fn linearise(&mut self, is_first: bool) {
        self.master.set_centre(&self.centre.x, self.exact.cost(self.problem, &self.layout, &self.centre.point));
        if !self.style.is_curved {
            return;
        }
        let (multipliers, mut local) = (self.bundle.multipliers(&self.master), Curvature::default());
        for (k, term) in self.problem.terms.iter().enumerate() {
            let pieces = self.layout.pieces_of(k);
            // At the edge of a domain a Hessian may be finite only by rounding.
            if pieces.is_empty()
                || !self.centre.is_finite
                || !term.properties().smooth
                || !self.layout.holds_hessian(term)
            {
                continue;
            }
            let mut weights = term.weights.clone();
            for piece in pieces.filter(|_| term.target != Target::Objective) {
                let multiplier = if is_first { 0.0 } else { multipliers[piece] };
                vector::scale(&mut weights[self.layout.pieces[piece].blocks.clone()], multiplier);
            }
            local.add(term, &self.centre.point.arguments[k], &weights, self.layout.variables);
        }
        if !(local.is_zero() && self.local.is_zero()) {
            self.set_curvature(local);
        }
    }

    /// Replaces the curvature beyond that of the exact terms.
    pub fn set_curvature(&mut self, local: Curvature) {
        (self.local, self.factored) = (local, None);
    }

    fn set_pull(&mut self, pull: Pull) {
        let sizes = self.units.sizes().iter();
        if self.local.is_zero() && self.exact.hessian.is_zero() {
            self.master.set_metric(pull.weight, Metric::Diagonal(sizes.map(|size| size.recip()).collect()));
        } else if self.factored != Some(pull) {
            let diagonal = sizes.map(|size| pull.weight / (size * size)).collect();
            let parts = [(1.0, &self.exact.hessian), (pull.curvature, &self.local)];
            self.master.set_metric(1.0, curvature::factor(diagonal, parts));
        }
        self.factored = Some(pull);
    }

    /// Solves the master problem. There is no step if time runs out, or if the constraints contradict each other; then
    /// the proof is offered.
    pub fn solve(&mut self, pull: Pull, driver: &mut Driver<'_>) -> Option<Step> {
        self.set_pull(pull);
        match self.master.solve(&mut || out_of_time(driver)) {
            Outcome::Solved => self.bundle.note_use(&self.master),
            Outcome::Abandoned => return None,
            Outcome::Infeasible => {
                driver.offer_infeasibility(&self.constraint_dual());
                return None;
            }
        }
        let multipliers = self.constraint_multipliers();
        for (penalty, multiplier) in self.penalties.iter_mut().zip(multipliers) {
            *penalty = penalty.max(PENALTY_FACTOR * multiplier);
        }
        let (mut x, d) = (self.master.candidate(), &self.master.point()[..self.layout.variables]);
        self.problem.clamp(&mut x);
        let mut aggregate = self.local.times(d);
        let bend = 0.5 * pull.curvature * dot(d, &aggregate);
        for ((entry, d), size) in aggregate.iter_mut().zip(d).zip(self.units.sizes()) {
            *entry = -(pull.curvature * *entry + pull.weight * d / (size * size));
        }
        let decrease = self.decrease(&self.master, d);
        let fall = decrease - dot(&self.penalties, &self.centre.excess);
        let error = fall + dot(&aggregate, d);
        Some(Step { x, direction: d.to_vec(), decrease, fall, bend, aggregate, error })
    }

    /// The decrease of the merit that a master problem with the solution d predicts.
    pub fn decrease(&self, master: &Master, d: &[f64]) -> f64 {
        let fall = master.fall(&self.centre.heights) - 0.5 * dot(d, &self.exact.hessian.times(d));
        fall + dot(&self.penalties, &self.centre.excess)
    }

    /// Whether a decrease can be told from rounding.
    pub fn is_measurable(&self, decrease: f64) -> bool {
        decrease > ROUNDING * self.centre.point.objective.abs()
    }

    /// The state that solving changes.
    pub fn save(&self) -> Saved {
        Saved(self.master.clone(), self.factored, self.penalties.clone())
    }

    /// Returns to a state that was saved since the last change of the cuts or the centre.
    pub fn restore(&mut self, saved: Saved) {
        Saved(self.master, self.factored, self.penalties) = saved;
    }

    /// As [`Model::solve`], but where a black box is to be called, the known terms first get the cuts that make their
    /// model as good as exact at the trial point.
    pub fn plan(&mut self, pull: Pull, driver: &mut Driver<'_>) -> Option<Step> {
        let mut step = self.solve(pull, driver)?;
        let is_known = |term: usize| !self.problem.terms[term].is_opaque();
        let has_cuts = self.layout.pieces.iter().any(|piece| is_known(piece.term)) || !self.problem.matrices.is_empty();
        for _ in (0..MOST_REFINEMENTS).filter(|_| has_cuts) {
            if self.boxes.is_empty() || out_of_time(driver).is_break() {
                break;
            }
            let heights = &self.master.point()[self.layout.variables..];
            let mut known = self.oracle.sample(&self.layout, &step.x, Hidden::Heights(heights));
            let is_new = |(&excess, &penalty): (&f64, &f64)| excess > 0.0 && penalty == 0.0;
            let shortfall = step.decrease - self.gain(&known);
            let is_close =
                shortfall <= KNOWN_ACCURACY * step.decrease && !known.excess.iter().zip(&self.penalties).any(is_new);
            if is_close || !self.bundle.extend(&self.layout, &mut self.master, &mut known) {
                break;
            }
            step = self.solve(pull, driver)?;
        }
        Some(step)
    }

    /// Evaluates the model at x. Its cuts are not yet in the bundle.
    pub fn evaluate(&mut self, x: &[f64], driver: &mut Driver<'_>) -> Result<Sample, Error> {
        driver.findings.details.oracle_calls += 1;
        Ok(self.oracle.sample(&self.layout, x, Hidden::Round(&self.boxes.call(x)?)))
    }

    /// Moves the cuts of a sample into the bundle. Returns whether any was new.
    pub fn learn(&mut self, sample: &mut Sample) -> bool {
        self.bundle.extend(&self.layout, &mut self.master, sample)
    }

    /// How much lower the merit is at a sample than at the centre.
    pub fn gain(&self, sample: &Sample) -> f64 {
        match (self.centre.is_finite, sample.is_finite) {
            (true, true) => {
                let restored = dot(&self.penalties, &self.centre.excess) - dot(&self.penalties, &sample.excess);
                (self.centre.point.objective - sample.point.objective) + restored
            }
            (true, false) => f64::NEG_INFINITY,
            (false, _) => f64::INFINITY,
        }
    }

    /// How much of a sample's merit is the declared error of inexact answers.
    pub fn noise(&self, sample: &Sample) -> f64 {
        if sample.round.iter().all(|call| call.answer().error == 0.0) {
            return 0.0;
        }
        let multipliers = self.bundle.multipliers(&self.master);
        let errors = self.hidden_pieces().zip(&sample.round).map(|(p, call)| {
            let piece = &self.layout.pieces[p];
            multipliers[p] * self.problem.terms[piece.term].weights[piece.blocks.start] * call.answer().error
        });
        errors.sum()
    }

    /// The pieces of the black boxes, in the order of a round.
    pub fn hidden_pieces(&self) -> impl Iterator<Item = usize> {
        (0..self.layout.pieces.len()).filter(|&p| self.problem.terms[self.layout.pieces[p].term].is_opaque())
    }

    /// How far the tangents of a sample are below the pieces at the centre, weighted by the multipliers.
    pub fn linearisation_error(&self, sample: &Sample) -> f64 {
        let mut multipliers = self.bundle.multipliers(&self.master);
        let errors = sample.cuts.iter().map(|(source, cut)| {
            let &Source::Piece(p) = source else { return 0.0 };
            let z = &self.centre.point.arguments[self.layout.pieces[p].term][cut.start..][..cut.slope.len()];
            // A piece's tangent comes before its further cuts.
            std::mem::take(&mut multipliers[p]) * (self.centre.heights[p] + cut.intercept - dot(&cut.slope, z))
        });
        errors.sum()
    }

    /// The magnitude of the multiplier of each entry of [`Sample::excess`].
    fn constraint_multipliers(&self) -> Vec<f64> {
        let of_cuts = self.bundle.multipliers(&self.master).split_off(self.layout.pieces.len());
        self.sides.multipliers(&self.master).map(f64::abs).chain(of_cuts).collect()
    }

    /// The master problem's multipliers, without those of the exact terms.
    fn constraint_dual(&self) -> Dual {
        let mut dual = Dual { rows: self.sides.multipliers(&self.master).collect(), ..Dual::zero(self.problem) };
        self.bundle.add_to(&self.layout, &self.master, &mut dual);
        dual
    }

    /// The multipliers of the master problem last solved, which gave `step`, for the certificate to judge at the
    /// centre.
    pub fn dual(&self, step: &Step) -> Dual {
        let mut dual = self.constraint_dual();
        self.exact.add_to(self.problem, &self.layout, &self.master, &step.x, &mut dual);
        Dual { testimony: self.boxes.testimony(&self.centre.round), ..dual }
    }
}

/// Only the clock interrupts a master problem, since the one after any other limit gives the last multipliers.
fn out_of_time(driver: &mut Driver<'_>) -> ControlFlow<()> {
    let is_late = driver.check_limits().is_break() && driver.findings.limit == Some(Status::TimeLimit);
    if is_late { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}
