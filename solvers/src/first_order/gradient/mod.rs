//! The proximal gradient method.
//!
//! **Problem.** f + h, where f is [smooth](super::explicit) and h is [simple](super::simple).
//!
//! **Step.** x⁺ = prox_{th}(v − t∇f(v)) from v = x + β(x − x⁻), with t cut back until f lies below its quadratic
//! model. By default the metric is the diagonal of f's Hessian, t also grows, and β restarts from 0 whenever the
//! momentum points uphill. With [`Momentum::None`] or [`Momentum::Nesterov`] the metric is Euclidean and t never
//! grows, as the 1/k and 1/k² bounds assume.
//!
//! **Stop.** The certificate judges x⁺ with the gradient at v and the subgradient that the prox found. Their sum,
//! (v − x⁺)/t, is the residual.

use super::cost;
use super::explicit::Explicit;
use super::gate::{Gate, Runaway, Watch};
use super::simple::Simple;
use crate::Options;
use crate::driver::Driver;
use crate::options::first_order::Momentum;
use crate::plan::{Estimate, Refusal};
use fenchel_core::composite::{Composite, Dual, Evaluation, Target, Term};
use fenchel_linalg::vector::{dot, norm_inf};
use std::ops::ControlFlow;

/// The iteration limit when the user sets none.
const PATIENCE: usize = 200_000;
/// A step that used less than this share of the curvature allowed to it grows by `GROWTH`.
const ROOMY: f64 = 0.6;
/// Below this share it doubles.
const VERY_ROOMY: f64 = 0.02;
const GROWTH: f64 = 1.1;
/// An offer that nothing calls for waits until the iterations have cost about this many offers.
const OFFERS_APART: f64 = 10.0;
/// Enough halvings to cross the whole range of sensible steps.
const MOST_BACKTRACKS: usize = 200;
/// An excess over the quadratic model below this share of the value's terms may be rounding.
const ROUNDING: f64 = 1e-11;

/// A model split into its smooth and simple parts.
pub(super) struct Split<'p> {
    problem: &'p Composite<'p>,
    smooth: Explicit<'p>,
    simple: Simple<'p>,
}

impl<'p> Split<'p> {
    /// A differentiable term whose gradient has no Lipschitz constant is better off in the simple part, if it fits.
    pub fn new(problem: &'p Composite<'p>) -> Result<Self, Refusal> {
        super::refuse_black_boxes(problem)?;
        let is_constrained = Simple::constrained_terms(problem);
        let (mut required, mut optional) = (Vec::new(), Vec::new());
        for (k, term) in problem.terms.iter().enumerate() {
            let properties = term.properties();
            if !properties.smooth || is_constrained[k] {
                required.push(k);
            } else if !properties.finite && term.target == Target::Objective {
                optional.push(k);
            }
        }
        let simple = Simple::new(problem, &required, &optional)?;
        let smooth = Explicit::new(problem, (0..problem.terms.len()).filter(|&k| !simple.holds(k)).collect());
        Ok(Self { problem, smooth, simple })
    }

    /// A start inside the bounds and the smooth part's domain, near x, if one is at hand.
    fn start(&self, mut x: Vec<f64>) -> Option<Evaluation> {
        let mut point = self.smooth.at(&x);
        if !point.objective.is_finite() {
            self.smooth.enter_domain(&mut x);
            self.problem.clamp(&mut x);
            self.smooth.evaluate(&mut point, &x);
        }
        point.objective.is_finite().then_some(point)
    }

    /// A start near the model's own.
    fn own_start(&self) -> Option<Evaluation> {
        let mut x = self.problem.origin.start.clone().unwrap_or_else(|| vec![0.0; self.problem.variables()]);
        self.problem.clamp(&mut x);
        self.start(x)
    }

    fn iteration_cost(&self) -> f64 {
        cost::ITERATION + self.smooth.cost() + self.simple.cost() + 12.0 * cost::ENTRY * self.problem.variables() as f64
    }

    /// Whether the smooth part is its own quadratic model, so that the first prox is the answer.
    fn is_one_prox(&self) -> bool {
        self.smooth.terms().iter().all(super::dual::is_separable_square) && self.simple.takes_any_metric()
    }

    /// The iterations to expect. The condition number is unknown. It is 1 for squares of the variables themselves, and
    /// tends to be large where operators mix them or a domain's edge is near.
    fn iterations(&self, tolerance: f64) -> f64 {
        let terms = || self.smooth.terms().iter();
        let mixes = |term: &Term<'_>| !term.argument.operator.is_selection() || term.abilities().matrix().is_some();
        if self.is_one_prox() {
            return 1.0;
        }
        let per_digit = match (terms().any(mixes), terms().any(|term| !term.properties().finite)) {
            (false, false) => 10.0,
            (false, true) => 20.0,
            (true, false) => 60.0,
            (true, true) => 1000.0,
        };
        per_digit * -tolerance.log10()
    }

    pub fn estimate(&mut self, options: &Options) -> Result<Estimate, Refusal> {
        let problem = self.problem;
        let with_domain = self.smooth.terms().iter().find(|term| !term.properties().finite);
        // A term that reads the variables as they are finds its own way in, unless they are bounded.
        let is_bounded = super::is_bounded(problem);
        let is_easy = |term: &&Term<'_>| !is_bounded && term.argument.operator.is_selection();
        if let Some(term) = with_domain.filter(|term| !is_easy(term) || self.smooth.terms().len() > 1) {
            let refusal = || Refusal(format!("it needs a `start` inside the domain of {}", term.site));
            self.own_start().ok_or_else(refusal)?;
        }
        if options.first_order.momentum.is_none() {
            self.simple.follow_subspaces(true);
        }
        let iterations = self.iterations(options.chosen_tolerance());
        let rows: usize = problem.operators().map(|operator| operator.rows()).sum();
        Ok(Estimate {
            seconds: cost::SETUP + (iterations + if self.is_one_prox() { 3.0 } else { 20.0 }) * self.iteration_cost(),
            bytes: 8.0 * (12 * rows + 16 * problem.columns()) as f64,
            approach: format!("about {iterations:.0} accelerated steps on a smooth part plus a part with a cheap prox"),
        })
    }

    /// Begins at x, or else at the driver's start.
    pub fn solve(mut self, x: Option<Vec<f64>>, driver: &mut Driver<'_>) -> ControlFlow<()> {
        let problem = self.problem;
        super::set_budget(
            driver,
            PATIENCE,
            self.iterations(driver.tolerance()).max(OFFERS_APART),
            self.iteration_cost(),
        );
        let x = x.unwrap_or_else(|| driver.starting_point());
        let Some(start) = self.start(x).or_else(|| self.own_start()) else {
            return ControlFlow::Break(());
        };
        let settings = driver.options().first_order;
        if settings.momentum.is_none() {
            self.simple.follow_subspaces(driver.start.is_none());
        }
        let spacing = (OFFERS_APART * (1.0 + cost::Work::of(problem).proxes / self.iteration_cost())) as usize;
        let spacing =
            if self.is_one_prox() && settings.step.is_none() && settings.momentum.is_none() { 1 } else { spacing };
        let mut descent = Descent::new(self, start, settings.momentum.unwrap_or(Momentum::Restarted));
        descent.fit_metric(driver, settings.step);
        let (mut gate, mut dual) = (Gate::spaced(driver, spacing), Dual::zero(problem));
        let (mut runaway, mut watch) = (Runaway::default(), Watch::new(problem, driver));
        loop {
            let Some(measure) = descent.step() else {
                descent.split.simple.write(&mut dual, &descent.trial, &descent.steps);
                if !driver.offer_infeasibility(&dual) {
                    driver.offer(descent.x(), &dual);
                }
                return ControlFlow::Break(());
            };
            runaway.watch(descent.x(), driver)?;
            gate.expect(|| measure * driver.tolerance() / descent.relative_gap());
            gate.pass(driver, descent.x(), watch.value(descent.x()), measure, || descent.multipliers(&mut dual))?;
            if descent.is_stationary() {
                gate.offer(driver, descent.x(), descent.multipliers(&mut dual), measure)?;
                return ControlFlow::Break(());
            }
            if settings.step.is_none() && descent.wants_metric() {
                descent.fit_metric(driver, None);
            }
        }
    }
}

/// The state of the iteration.
struct Descent<'p> {
    split: Split<'p>,
    momentum: Momentum,
    /// The evaluations at x, x⁻ and v.
    now: Evaluation,
    before: Evaluation,
    ahead: Evaluation,
    /// The sequence 1, 1.6, 2.2, … from which β comes.
    theta: f64,
    /// t for each variable.
    steps: Vec<f64>,
    /// The factor by which the steps grow before the next iteration.
    growth: f64,
    trial: Vec<f64>,
    /// x⁺ − v.
    change: Vec<f64>,
    absorber: Option<(usize, Vec<f64>)>,
    /// Whether the absorber reads every variable.
    absorbs_all: bool,
    iterations: usize,
    /// The number of iterations in a row that did not move.
    still: usize,
}

impl<'p> Descent<'p> {
    fn new(split: Split<'p>, start: Evaluation, momentum: Momentum) -> Self {
        let [steps, trial, change] = [(); 3].map(|()| vec![0.0; split.problem.variables()]);
        let (now, before, ahead) = (start.clone(), start.clone(), start);
        let (theta, growth, absorber, absorbs_all) = (0.0, 1.0, None, false);
        Self {
            split,
            momentum,
            now,
            before,
            ahead,
            theta,
            steps,
            growth,
            trial,
            change,
            absorber,
            absorbs_all,
            iterations: 0,
            still: 0,
        }
    }

    fn x(&self) -> &[f64] {
        &self.now.columns[..self.steps.len()]
    }

    /// The curvature changes fastest at first, so the metric is fitted again after 4, 16, 64, … iterations.
    fn wants_metric(&self) -> bool {
        let is_due =
            self.iterations > 1 && self.iterations.is_power_of_two() && self.iterations.ilog2().is_multiple_of(2);
        is_due && self.momentum == Momentum::Restarted && self.split.smooth.curvature_varies()
    }

    /// Sets the steps from the curvature at x, or to the user's.
    fn fit_metric(&mut self, driver: &Driver<'_>, step: Option<f64>) {
        let Split { problem, smooth, simple } = &mut self.split;
        smooth.differentiate(&mut self.now);
        let mut metric = smooth.curvature(&self.now);
        metric.iter_mut().for_each(|entry| *entry = if entry.is_normal() { entry.abs() } else { 0.0 });
        if self.momentum != Momentum::Restarted || step.is_some() {
            let largest = norm_inf(&metric);
            metric.fill(step.map_or(largest, f64::recip));
        }
        simple.conform(&mut metric);
        if metric.contains(&0.0) {
            // A variable with no curvature takes the step that suits its natural size.
            let sizes = super::natural_sizes(driver);
            let change = |j: usize| (metric[j] * sizes[j]).max(problem.linear[j].abs()) * sizes[j];
            let change =
                Some((0..metric.len()).map(change).fold(0.0, f64::max)).filter(|c| c.is_normal()).unwrap_or(1.0);
            metric
                .iter_mut()
                .zip(sizes)
                .filter(|(entry, _)| **entry == 0.0)
                .for_each(|(entry, size)| *entry = change / size / size);
            simple.conform(&mut metric);
        }
        self.absorber = smooth.absorber(&self.now, &metric);
        self.absorbs_all = self
            .absorber
            .as_ref()
            .is_some_and(|(_, shares)| shares.iter().filter(|&&share| share != 0.0).count() >= metric.len());
        self.steps.iter_mut().zip(metric).for_each(|(step, entry)| *step = 1.0 / entry);
        (self.theta, self.growth) = (0.0, 1.0);
    }

    /// Takes a step, and returns a measure of the error. There is none if no step could be found.
    fn step(&mut self) -> Option<f64> {
        self.iterations += 1;
        if self.growth != 1.0 {
            fenchel_linalg::vector::scale(&mut self.steps, self.growth);
        }
        self.extrapolate();
        self.split.smooth.differentiate(&mut self.ahead);
        // x⁻ has served, and its room takes x⁺.
        let length = self.backtrack()?;
        std::mem::swap(&mut self.now, &mut self.before);
        let moves = self.trial.iter().zip(&self.before.columns).map(|(x, before)| x - before);
        let uphill: f64 =
            moves.zip(&self.change).zip(&self.steps).map(|((moved, change), t)| -moved * change / t).sum();
        if self.momentum == Momentum::Restarted && uphill > 0.0 {
            self.theta = 0.0;
        }
        self.still = if length == 0.0 { self.still + 1 } else { 0 };
        Some(if self.absorbs_all { length } else { length.sqrt() })
    }

    /// Finds v. If that is outside the domain, the momentum restarts.
    fn extrapolate(&mut self) {
        let beta = super::extrapolation(self.momentum, &mut self.theta);
        if beta > 0.0 {
            if self.split.smooth.extrapolate(&mut self.ahead, &self.now, &self.before, beta).is_finite() {
                return;
            }
            self.theta = 1.0;
        }
        self.ahead.clone_from(&self.now);
    }

    /// Halves the steps until f(x⁺) ≤ f(v) + ⟨∇f(v), x⁺ − v⟩ + ‖x⁺ − v‖²/2t. Returns ‖x⁺ − v‖²/t.
    fn backtrack(&mut self) -> Option<f64> {
        let Split { smooth, simple, .. } = &mut self.split;
        let (v, gradient) = (&self.ahead.columns[..self.steps.len()], &smooth.gradient[..self.steps.len()]);
        for _ in 0..MOST_BACKTRACKS {
            let descended = v.iter().zip(gradient).zip(&self.steps).map(|((v, g), t)| v - t * g);
            self.trial.iter_mut().zip(descended).for_each(|(x, descended)| *x = descended);
            if !norm_inf(&self.trial).is_finite() || !simple.prox(&mut self.trial, &self.steps) {
                return None;
            }
            self.change.iter_mut().zip(self.trial.iter().zip(v)).for_each(|(change, (x, v))| *change = x - v);
            let length = fenchel_linalg::vector::sum_pairs(&self.change, &self.steps, |change, t| change * change / t);
            let slope = dot(gradient, &self.change);
            let mut bend = 2.0 * (smooth.evaluate(&mut self.before, &self.trial) - self.ahead.objective - slope);
            let is_noisy = length.max(bend) <= ROUNDING * smooth.magnitude(&self.ahead);
            if is_noisy && bend > length {
                bend = smooth.slope(&mut self.before, &self.change) - slope;
            }
            if bend <= length * (1.0 + ROUNDING.sqrt()) || length == 0.0 {
                self.growth = match () {
                    () if self.momentum != Momentum::Restarted || is_noisy || bend >= ROOMY * length => 1.0,
                    () if bend < VERY_ROOMY * length && self.theta < 2.0 || bend <= 0.0 => 2.0,
                    () => GROWTH,
                };
                return Some(length);
            }
            fenchel_linalg::vector::scale(&mut self.steps, 0.5);
        }
        None
    }

    /// A guess at the certificate's error: the effect of the residual at x, unless an absorber takes it.
    fn relative_gap(&self) -> f64 {
        let weighted = |v: &[f64]| (0..self.steps.len()).map(|j| self.change[j] * v[j] / self.steps[j]).sum::<f64>();
        let (size, length) = (self.split.smooth.magnitude(&self.now), weighted(&self.change));
        let spread = (length / size / self.steps.len() as f64).sqrt();
        if self.absorbs_all { length / size } else { spread.max(weighted(self.x()).abs() / size) }
    }

    /// Whether the iteration has reached a fixed point.
    fn is_stationary(&self) -> bool {
        self.still >= 2
    }

    fn multipliers<'d>(&self, dual: &'d mut Dual) -> &'d Dual {
        self.split.simple.write(dual, self.x(), &self.steps);
        self.split.smooth.write(dual, self.absorber.as_ref(), |j| -self.change[j] / self.steps[j]);
        dual
    }
}
