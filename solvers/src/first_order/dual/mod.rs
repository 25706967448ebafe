//! The accelerated proximal gradient method on the dual, for models such as total-variation denoising.
//!
//! **Problem.** q(x) + Σ g(Kx + b), where q is a strongly convex separable quadratic on a box, and each g is a term
//! or a constraint. The dual is smooth plus simple: its gradient is Kx(y) + b, at x(y) = argmin q(x) + ⟨Kᵀy, x⟩.
//!
//! **Step.** From ŷ = y + β(y − y⁻), y⁺ is the gradient at x(ŷ) of the [envelope](super::envelope) centred on ŷ.
//! Each block's μ is such that diag(μ) ⪰ KQ⁻¹Kᵀ. The momentum restarts when it points downhill.
//!
//! **Stop.** The certificate judges an average of the recent x(ŷ), whose gap falls as 1/k² where that of x(y) may not.

mod stencil;

use super::cost::{self, Work};
use super::envelope::Envelope;
use super::gate::{Gate, Watch};
use super::norms::{largest_eigenvalue, level_blocks};
use crate::Options;
use crate::driver::Driver;
use crate::options::first_order::Momentum;
use crate::plan::Estimate;
use fenchel_core::composite::{Composite, Dual, Term};
use fenchel_core::operator::Entries;
use fenchel_linalg::Threads;
use fenchel_linalg::vector::{axpy, scale, vectorised};
use rayon::prelude::*;
use std::ops::ControlFlow;
use stencil::Stencil;

/// The iteration limit when the user sets none.
const PATIENCE: usize = 200_000;
/// The newest point has this many times its share 1/θ of the average, which then forgets the start quickly.
const RECENCY: f64 = 2.0;
/// With rows no longer than this on average, the bound on KQ⁻¹Kᵀ by magnitudes is near enough to the truth.
const SHORT_ROWS: usize = 3;
/// Otherwise it is tightened by this many power iterations.
const POWER_ITERATIONS: usize = 25;
/// Their estimate is from below, and this factor makes it a bound.
const POWER_MARGIN: f64 = 1.1;
/// An offer costs about as much as this many iterations on stencils.
const OFFER_SPACING: usize = 100;

/// On stencils the average and the sums cost as much as the step, so they are found only once in this many iterations.
/// It is odd, so that the average still cancels an alternation.
const STRIDE: usize = 5;
/// One entry of a pass over several long vectors costs as much as this many operations of a matrix product.
const FLOPS_PER_ENTRY: f64 = 100.0;

/// The threads that a pass over this many entries repays.
fn threads(entries: usize) -> usize {
    Threads::current().for_work(FLOPS_PER_ENTRY * entries as f64).count()
}

/// What the parts need to know of a step from ŷ = y + β(y − y⁻).
#[derive(Clone, Copy)]
struct Step<'a> {
    /// x(ŷ).
    x: &'a [f64],
    beta: f64,
    /// Whether the sums are wanted.
    is_measured: bool,
}

/// One dualised part. Both sums of a step are in the metric μ.
trait Ascent {
    /// Takes a step, and adds Kᵀy⁺ to `pull`.
    /// Returns ‖y⁺ − ŷ‖² and ⟨y⁺ − ŷ, y⁺ − y⟩.
    fn step(&mut self, step: Step<'_>, pull: &mut [f64]) -> (f64, f64);

    /// Puts y in its place in `dual`.
    fn write(&self, dual: &mut Dual);
}

/// Any part, through its operator and its prox.
struct General<'p> {
    envelope: Envelope<'p>,
    earlier: Vec<f64>,
    argument: Vec<f64>,
}

impl Ascent for General<'_> {
    fn step(&mut self, Step { x, beta, .. }: Step<'_>, pull: &mut [f64]) -> (f64, f64) {
        let Self { envelope, earlier, argument } = self;
        for ((centre, earlier), &y) in envelope.centre.iter_mut().zip(earlier.iter_mut()).zip(&envelope.gradient) {
            *centre = y + beta * (y - std::mem::replace(earlier, y));
        }
        envelope.argument(argument, x);
        envelope.evaluate(argument, 0.0, argument);
        envelope.pull(pull, &envelope.gradient);
        let entries = envelope.gradient.iter().zip(&envelope.centre).zip(earlier.iter().zip(&envelope.mu));
        entries.fold((0.0, 0.0), |sums, ((y, centre), (earlier, mu))| {
            (sums.0 + mu * (y - centre) * (y - centre), sums.1 + mu * (y - centre) * (y - earlier))
        })
    }

    fn write(&self, dual: &mut Dual) {
        self.envelope.write(dual);
    }
}

pub(super) fn is_separable_square(term: &Term<'_>) -> bool {
    term.abilities().is_square() && term.argument.operator.is_selection()
}

/// A model seen from the dual, with q(x) = Σ (xⱼ − centreⱼ)²/(2 complianceⱼ).
pub(super) struct DualSplit<'p> {
    problem: &'p Composite<'p>,
    centre: Vec<f64>,
    compliance: Vec<f64>,
}

impl<'p> DualSplit<'p> {
    /// There is none unless every variable that is not fixed has a square of its own, and nothing is nested.
    pub fn new(problem: &'p Composite<'p>) -> Option<Self> {
        if problem.columns() > problem.variables() || problem.terms.iter().any(Term::is_opaque) {
            return None;
        }
        let (mut curvature, mut centre) = (vec![0.0; problem.variables()], problem.linear.clone());
        for term in problem.terms.iter().filter(|term| is_separable_square(term)) {
            for (i, j, a) in term.argument.operator.sparse.entries() {
                curvature[j] += 2.0 * term.weights[i] * a * a;
                centre[j] += 2.0 * term.weights[i] * a * term.argument.offset[i];
            }
        }
        for (j, (entry, centre)) in curvature.iter_mut().zip(&mut centre).enumerate() {
            (*entry, *centre) = match () {
                () if problem.lower[j] == problem.upper[j] => (0.0, problem.lower[j]),
                () if entry.is_normal() => (1.0 / *entry, -*centre / *entry),
                () => return None,
            };
        }
        Some(Self { problem, centre, compliance: curvature })
    }

    fn dualised(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.problem.terms.len()).filter(|&k| !is_separable_square(&self.problem.terms[k]))
    }

    fn iteration_cost(&self) -> f64 {
        let (problem, work) = (self.problem, Work::of(self.problem));
        let mut terms = self.dualised().map(|k| &problem.terms[k]);
        let is_stencil = problem.matrices.is_empty()
            && terms.all(|term| stencil::is_likely(&term.argument.operator, term.width()) && stencil::takes(term))
            && (problem.rows.count() == 0 || stencil::is_likely(&problem.rows.operator, 1));
        let parts = if is_stencil {
            cost::ENTRY * problem.stored() as f64
        } else {
            work.products + work.proxes + 8.0 * cost::ENTRY * work.rows
        };
        cost::ITERATION + parts + 3.0 * cost::ENTRY * problem.variables() as f64
    }

    /// The iterations to expect. The multipliers of a term are bounded, and the gap falls about as 1/k². Those of
    /// constraints are not, and each row must hold to the tolerance. Higher differences are as badly conditioned.
    fn iterations(&self, tolerance: f64) -> f64 {
        let is_constrained = self.problem.rows.count() > 0 || !self.problem.matrices.is_empty();
        let mut operators = self.dualised().map(|k| &self.problem.terms[k].argument.operator);
        let is_stiff = operators
            .any(|operator| !operator.implicit.is_empty() || operator.sparse.values.len() > 2 * operator.rows());
        (if is_constrained || is_stiff { 10.0 } else { 1.5 }) / tolerance.sqrt()
    }

    pub fn estimate(&self, options: &Options) -> Estimate {
        let (problem, work) = (self.problem, Work::of(self.problem));
        let iterations = self.iterations(options.chosen_tolerance());
        Estimate {
            seconds: cost::SETUP + iterations * self.iteration_cost() + 20.0 * (work.products + work.proxes),
            bytes: 8.0 * (8.0 * work.rows + 8.0 * problem.variables() as f64),
            approach: format!("about {iterations:.0} accelerated steps on the dual, which the squares make smooth"),
        }
    }

    /// Sets μ by Schur's test, with the inverse lengths of the rows as its weights.
    fn set_steps(&self, parts: &mut [Envelope<'p>]) {
        let mut pull = vec![0.0; self.centre.len()];
        let operators = |parts: &[Envelope<'p>]| {
            parts
                .iter()
                .filter_map(|part| part.operator)
                .map(|a| (a.stored(), a.rows()))
                .fold((0, 0), |a, b| (a.0 + b.0, a.1 + b.1))
        };
        for part in parts.iter_mut() {
            let (Some(operator), width) = (part.operator, part.width()) else { continue };
            part.gradient.fill(0.0);
            operator.add_product_of(Entries::Squares, &mut part.gradient, &self.compliance);
            level_blocks(&mut part.gradient, width);
            part.gradient
                .iter_mut()
                .for_each(|weight| *weight = if weight.is_normal() { weight.sqrt().recip() } else { 0.0 });
            operator.add_transposed_magnitude_product(&mut pull, &part.gradient);
        }
        pull.iter_mut().zip(&self.compliance).for_each(|(pull, compliance)| *pull *= compliance);
        for part in parts.iter_mut() {
            let (Some(operator), width) = (part.operator, part.width()) else { continue };
            part.mu.fill(0.0);
            operator.add_magnitude_product(&mut part.mu, &pull);
            part.mu.iter_mut().zip(&part.gradient).for_each(|(mu, weight)| *mu /= weight);
            level_blocks(&mut part.mu, width);
            // Any μ will do for a constant block, and a small one finds its multiplier soonest.
            let least = part.mu.iter().copied().filter(|mu| mu.is_normal()).fold(1.0, f64::min);
            part.mu.iter_mut().filter(|mu| !mu.is_normal()).for_each(|mu| *mu = least);
        }
        let (stored, rows) = operators(parts);
        if stored > SHORT_ROWS * rows {
            let factor = POWER_MARGIN * self.spectral_norm(parts);
            if factor > 0.0 && factor < 1.0 {
                parts.iter_mut().for_each(|part| scale(&mut part.mu, factor));
            }
        }
    }

    /// The largest eigenvalue of Q^(−1/2) Kᵀ μ⁻¹ K Q^(−1/2).
    fn spectral_norm(&self, parts: &[Envelope<'_>]) -> f64 {
        let roots: Vec<f64> = self.compliance.iter().map(|compliance| compliance.sqrt()).collect();
        largest_eigenvalue(roots.len(), POWER_ITERATIONS, |image, v| {
            let scaled: Vec<f64> = v.iter().zip(&roots).map(|(v, root)| v * root).collect();
            for part in parts {
                let mut z = vec![0.0; part.len()];
                part.image(&mut z, &scaled);
                z.iter_mut().zip(&part.mu).for_each(|(z, mu)| *z /= mu);
                part.pull(image, &z);
            }
            image.iter_mut().zip(&roots).for_each(|(entry, root)| *entry *= root);
        })
    }

    /// The dualised parts at the driver's start. Adds their Kᵀy to `pull`.
    fn ascents(&self, driver: &Driver<'_>, pull: &mut [f64]) -> (Vec<Box<dyn Ascent + 'p>>, bool) {
        let problem = self.problem;
        let terms = self.dualised().map(|k| Envelope::term(problem, k));
        let mut parts: Vec<_> = terms.chain(Envelope::constraints(problem)).collect();
        self.set_steps(&mut parts);
        let mut are_stencils = true;
        let ascent = |mut envelope: Envelope<'p>| -> Box<dyn Ascent + 'p> {
            if let Some(dual) = driver.starting_dual() {
                envelope.read(dual);
                envelope.pull(pull, &envelope.centre);
            }
            if let Some(stencil) = Stencil::new(&envelope) {
                return Box::new(stencil);
            }
            are_stencils = false;
            envelope.gradient.clone_from(&envelope.centre);
            Box::new(General { earlier: envelope.centre.clone(), argument: vec![0.0; envelope.len()], envelope })
        };
        (parts.into_iter().map(ascent).collect(), are_stencils)
    }

    pub fn solve(self, driver: &mut Driver<'_>) -> ControlFlow<()> {
        let problem = self.problem;
        super::set_budget(driver, PATIENCE, self.iterations(driver.tolerance()), self.iteration_cost());
        let momentum = driver.options().first_order.momentum.unwrap_or(Momentum::Restarted);
        let mut primal = Primal::new(&self);
        let (mut parts, are_stencils) = self.ascents(driver, &mut primal.pull);
        let mut gate = if are_stencils { Gate::spaced(driver, OFFER_SPACING) } else { Gate::new(driver) };
        let (mut dual, mut watch) = (Dual::zero(problem), Watch::new(problem, driver));
        let stride = if are_stencils && momentum == Momentum::Restarted { STRIDE } else { 1 };
        let (mut theta, mut length, mut iteration) = (0.0, f64::MAX, 0);
        loop {
            let (beta, is_measured) = (super::extrapolation(momentum, &mut theta), iteration % stride == 0);
            iteration += 1;
            primal.respond(&self, beta, is_measured.then(|| (RECENCY * stride as f64 / theta).min(1.0)));
            let step = Step { x: &primal.x, beta, is_measured };
            let steps = parts.iter_mut().map(|part| part.step(step, &mut primal.pull));
            let sums = steps.fold((0.0, 0.0), |sums, step| (sums.0 + step.0, sums.1 + step.1));
            length = if is_measured { sums.0 } else { length };
            if is_measured && momentum == Momentum::Restarted && sums.1 < 0.0 {
                theta = 0.0;
            }
            let limit = gate.count(driver, &primal.average, watch.value(&primal.average));
            // A point that its own step leaves where it is, is the answer.
            let is_over = limit.is_break() || !length.is_finite() || length == 0.0;
            if length == 0.0 {
                primal.average.clone_from(&primal.x);
            }
            if is_over || gate.is_open(length.sqrt()) {
                let earlier = (problem.rows.count() + problem.matrices.len() > 0).then(|| dual.clone());
                parts.iter().for_each(|part| part.write(&mut dual));
                self.write_squares(&mut dual, &primal.pull);
                gate.offer(driver, &primal.average, &dual, length.sqrt())?;
                if earlier.is_some_and(|earlier| driver.offer_infeasibility(&difference(&dual, earlier))) || is_over {
                    return ControlFlow::Break(());
                }
            }
        }
    }

    /// The multipliers of the squares at x(y), which cancel Kᵀy exactly but at the bounds.
    fn write_squares(&self, dual: &mut Dual, pull: &[f64]) {
        let mut x: Vec<f64> = (0..pull.len()).map(|j| self.centre[j] - self.compliance[j] * pull[j]).collect();
        self.problem.clamp(&mut x);
        for (term, y) in self.problem.terms.iter().zip(&mut dual.terms).filter(|(term, _)| is_separable_square(term)) {
            term.argument.apply(y, &x);
            y.iter_mut().zip(&term.weights).for_each(|(y, weight)| *y *= 2.0 * weight);
        }
    }
}

/// In an infeasible model the multipliers run away along a proof of it.
fn difference(dual: &Dual, mut earlier: Dual) -> Dual {
    for (earlier, now) in earlier.parts_mut().zip(dual.parts()) {
        scale(earlier, -1.0);
        axpy(earlier, 1.0, now);
    }
    earlier
}

/// The primal side of the iteration.
struct Primal {
    /// Kᵀy and Kᵀy⁻.
    pull: Vec<f64>,
    earlier_pull: Vec<f64>,
    /// x(ŷ).
    x: Vec<f64>,
    average: Vec<f64>,
    is_bounded: bool,
}

impl Primal {
    fn new(split: &DualSplit<'_>) -> Self {
        let [pull, earlier_pull, x, average] = [(); 4].map(|()| vec![0.0; split.centre.len()]);
        let is_bounded = super::is_bounded(split.problem);
        Self { pull, earlier_pull, x, average, is_bounded }
    }

    /// Finds x(ŷ), gives it this `share` of the average, and clears `pull` for the next step.
    fn respond(&mut self, split: &DualSplit<'_>, beta: f64, share: Option<f64>) {
        let Self { pull, earlier_pull, x, average, is_bounded } = self;
        let size = x.len().div_ceil(threads(x.len())).max(1);
        let piece = |first: usize, earlier: &mut [f64], x: &mut [f64], average: &mut [f64]| {
            let own = first..first + x.len();
            let given = split.centre[own.clone()].iter().zip(&split.compliance[own.clone()]).zip(&pull[own.clone()]);
            let bounds = split.problem.lower[own.clone()].iter().zip(&split.problem.upper[own]);
            vectorised(
                #[inline(always)]
                || {
                    for ((x, earlier), ((centre, compliance), pull)) in x.iter_mut().zip(earlier).zip(given) {
                        *x = centre - compliance * (pull + beta * (pull - std::mem::take(earlier)));
                    }
                    if *is_bounded {
                        x.iter_mut().zip(bounds).for_each(|(x, (&low, &high))| *x = stencil::clamp(*x, low, high));
                    }
                    if let Some(share) = share {
                        average.iter_mut().zip(&*x).for_each(|(average, x)| *average += share * (x - *average));
                    }
                },
            );
        };
        if size >= x.len() {
            piece(0, earlier_pull, x, average);
        } else {
            let pieces =
                earlier_pull.par_chunks_mut(size).zip(x.par_chunks_mut(size)).zip(average.par_chunks_mut(size));
            pieces.enumerate().for_each(|(k, ((earlier, x), average))| piece(k * size, earlier, x, average));
        }
        std::mem::swap(pull, earlier_pull);
    }
}
