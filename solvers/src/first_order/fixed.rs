//! Nesterov's smoothing scheme of 2005, with μ fixed.
//!
//! **Problem.** A smooth part with Lipschitz gradient (constant L), plus Lipschitz terms g(Ax + b), on a
//! [region](super::region). Each g is replaced by its [envelope](super::envelope), which is at most μD₂ below it.
//!
//! **Step.** With weights θₖ whose sum is θₖ²: x = y + (z − y)/θₖ; z minimises (L + ‖A‖²/μ) d₁ plus the weighted sum of
//! all the linearisations so far; and y moves to y + (z − y)/θₖ.
//!
//! **Stop.** The certificate judges y with the weighted average of the envelopes' gradients. After N steps their gap is
//! at most μD₂ + 4(L + ‖A‖²/μ)D₁/(N + 1)². Both prox-functions have the modulus σ = 1.

use super::envelope::{Envelope, Role};
use super::gate::{Gate, Runaway, Watch};
use super::norms::{Norms, blend};
use super::region::Region;
use super::{cost, entropy};
use crate::Options;
use crate::driver::Driver;
use crate::options::first_order::{Geometry, Settings};
use crate::plan::{Estimate, Refusal};
use fenchel_core::composite::{Composite, Dual, Target, Term};
use fenchel_linalg::vector::{axpy, norm1, scale};
use std::ops::ControlFlow;

/// The iteration limit when the user sets none. The error falls as 1/k.
const PATIENCE: usize = 2_000_000;
/// The share of the tolerance that the smoothing may use up.
const BIAS: f64 = 0.5;
/// The scheme starts again if it proves to use this share.
const MOST_BIAS: f64 = 0.9;
/// The power iterations for a spectral norm.
const POWER_ITERATIONS: usize = 100;
/// Their estimate is from below, and this factor makes it a bound.
const POWER_MARGIN: f64 = 1.02;

/// The constants of the theorem in one geometry.
struct Constants {
    is_entropic: bool,
    /// For each term that is not smooth, whether its prox-function is the entropy.
    entropic_terms: Vec<bool>,
    /// L, ‖A‖², D₁ and D₂.
    smooth: f64,
    norm: f64,
    primal_depth: f64,
    dual_depth: f64,
}

/// A model, as the scheme sees it.
pub(super) struct Fixed<'p> {
    problem: &'p Composite<'p>,
    region: Region<'p>,
    settings: Settings,
}

fn is_smooth(term: &Term<'_>) -> bool {
    term.properties().gradient_lipschitz.is_some()
}

impl<'p> Fixed<'p> {
    pub fn new(problem: &'p Composite<'p>, options: &Options) -> Result<Self, Refusal> {
        super::refuse_black_boxes(problem)?;
        let fixed = Self { problem, region: Region::new(problem)?, settings: options.first_order };
        for term in fixed.terms() {
            if term.target != Target::Objective {
                return Err(Refusal(format!("{} is nested in another atom", term.site)));
            }
            if !is_smooth(term) && term.properties().lipschitz.is_none() {
                return Err(Refusal(format!("neither {} nor its gradient has a Lipschitz constant", term.site)));
            }
        }
        if fixed.settings.horizon.is_some() && fixed.settings.mu.is_none() && fixed.euclidean_depth().is_infinite() {
            let reason =
                "a horizon gives μ only where every variable is in a box or a simplex; set `smoothing_parameter`";
            return Err(Refusal(reason.into()));
        }
        Ok(fixed)
    }

    fn terms(&self) -> impl Iterator<Item = &'p Term<'p>> + '_ {
        self.region.rest.iter().map(|&k| &self.problem.terms[k])
    }

    /// D₁ for half the square of the distance from the centre of the boxes and simplices.
    fn euclidean_depth(&self) -> f64 {
        let Some(simplices) = &self.region.simplices else { return f64::INFINITY };
        let boxed = (0..self.problem.variables()).filter(|&j| simplices.vertices[j] == 0.0);
        let boxes: f64 = boxed.map(|j| (0.5 * (self.problem.upper[j] - self.problem.lower[j])).powi(2)).sum();
        // The centre is the point nearest to the origin, so the farthest vertex follows by Pythagoras.
        let farthest = |group: &Vec<usize>| {
            let squares = || group.iter().map(|&j| simplices.vertices[j].powi(2));
            squares().fold(0.0, f64::max) - 1.0 / squares().map(f64::recip).sum::<f64>()
        };
        0.5 * (boxes + simplices.groups.iter().map(farthest).sum::<f64>())
    }

    fn constants(&self, is_entropic: bool) -> Constants {
        let simplices = self.region.simplices.as_ref().filter(|_| is_entropic);
        let primal_depth = simplices.map_or_else(|| self.euclidean_depth(), |simplices| simplices.depth());
        let mut constants = Constants {
            is_entropic,
            entropic_terms: Vec::new(),
            smooth: 0.0,
            norm: 0.0,
            primal_depth,
            dual_depth: 0.0,
        };
        let mut sizes = simplices.map_or_else(|| vec![1.0; self.problem.variables()], |it| it.vertices.clone());
        sizes.resize(self.problem.columns(), 0.0);
        for term in self.terms() {
            let (norms, properties) = (Norms { term, sizes: &sizes }, term.properties());
            let count = simplices.map_or(1.0, |simplices| simplices.groups.len() as f64);
            let norm = if is_entropic {
                count * norms.columns()
            } else {
                POWER_MARGIN * norms.spectral(POWER_ITERATIONS, false)
            };
            if let Some(curvature) = properties.gradient_lipschitz {
                constants.smooth += curvature * norm;
                constants.entropic_terms.push(false);
                continue;
            }
            let euclidean = (norm, 0.5 * properties.lipschitz.unwrap_or(0.0).powi(2));
            let entropic = entropy::sides(term).map(|sides| {
                (if is_entropic { count * norms.entries() } else { norms.rows() }, ((sides * term.width()) as f64).ln())
            });
            let entropic = entropic.filter(|(norm, depth)| match self.settings.geometry {
                Some(geometry) => geometry == Geometry::Entropy,
                None => norm * depth < euclidean.0 * euclidean.1,
            });
            let (norm, depth) = entropic.unwrap_or(euclidean);
            constants.entropic_terms.push(entropic.is_some());
            constants.norm += norm;
            constants.dual_depth += depth * norm1(&term.weights);
        }
        constants
    }

    /// The geometry asked for, or the one whose bound is lower.
    fn best_constants(&self) -> Constants {
        match self.settings.geometry {
            _ if !self.region.is_all_simplices() => self.constants(false),
            Some(geometry) => self.constants(geometry == Geometry::Entropy),
            None => {
                let merit =
                    |c: &Constants| c.primal_depth * if c.norm > 0.0 { c.norm * c.dual_depth } else { c.smooth };
                let (euclidean, entropic) = (self.constants(false), self.constants(true));
                if merit(&entropic) < merit(&euclidean) { entropic } else { euclidean }
            }
        }
    }

    fn iteration_cost(&self) -> f64 {
        let work = cost::Work::of(self.problem);
        cost::ITERATION + work.products + work.proxes + self.region.simple.cost() + 8.0 * cost::ENTRY * work.rows
    }

    pub fn estimate(&self, options: &Options) -> Estimate {
        let iterations = self.settings.horizon.map_or(100.0 / options.chosen_tolerance(), |steps| steps as f64);
        Estimate {
            seconds: cost::SETUP + iterations * self.iteration_cost(),
            bytes: 8.0 * (10.0 * cost::Work::of(self.problem).rows + 12.0 * self.problem.columns() as f64),
            approach: format!("about {iterations:.0e} accelerated steps with one μ"),
        }
    }

    pub fn solve(mut self, driver: &mut Driver<'_>) -> ControlFlow<()> {
        let (problem, Settings { mu, horizon, .. }) = (self.problem, self.settings);
        driver.set_patience(horizon.unwrap_or(PATIENCE));
        let constants = self.best_constants();
        let mut centre = driver.starting_point();
        if horizon.is_some() {
            let middles = problem.lower.iter().zip(&problem.upper).map(|(lower, upper)| lower.midpoint(*upper));
            let is_free = |j: usize| self.region.simplices.as_ref().is_none_or(|it| it.vertices[j] == 0.0);
            middles
                .enumerate()
                .for_each(|(j, middle)| centre[j] = if middle.is_finite() && is_free(j) { middle } else { 0.0 });
        }
        let steps = self.region.steps(&vec![1.0; centre.len()]);
        self.region.simple.enter(&mut centre, &steps, driver)?;
        let Constants { norm, primal_depth, dual_depth, .. } = constants;
        let best = |steps: usize| 2.0 / (steps as f64 + 1.0) * (norm * primal_depth / dual_depth).sqrt();
        let given = mu.or(horizon.map(best).filter(|mu| mu.is_normal()));
        let mut size = if given.is_some() { 0.0 } else { driver.offer(&centre, &Dual::zero(problem)).scale };
        loop {
            let mu = given.unwrap_or(BIAS * driver.tolerance() * size / dual_depth);
            let least_size = if dual_depth > 0.0 { BIAS / MOST_BIAS * size } else { 0.0 };
            size = self.run(&constants, mu, &mut centre, least_size, driver)?;
        }
    }

    /// The envelopes of the terms for this μ.
    fn parts(&self, constants: &Constants, mu: f64) -> Vec<Envelope<'p>> {
        let part = |(&k, &is_entropic): (&usize, &bool)| {
            let (mut part, term) = (Envelope::term(self.problem, k), &self.problem.terms[k]);
            let factor = if is_entropic { term.width() as f64 } else { 1.0 };
            for (own, &weight) in part.mu.chunks_exact_mut(term.width()).zip(&term.weights) {
                own.fill(if weight > 0.0 { factor * mu / weight } else { 1.0 });
            }
            if is_entropic {
                part.use_entropy();
            } else if is_smooth(term) {
                part.role = Role::Smooth(term);
            }
            part
        };
        self.region.rest.iter().zip(&constants.entropic_terms).map(part).collect()
    }

    /// Runs the scheme from `centre`. If the value's size proves to be below `least_size`, so that μ is too large for
    /// the tolerance, it moves the centre to its point and returns that size.
    fn run(
        &mut self,
        constants: &Constants,
        mu: f64,
        centre: &mut Vec<f64>,
        least_size: f64,
        driver: &mut Driver<'_>,
    ) -> ControlFlow<(), f64> {
        let (problem, n) = (self.problem, centre.len());
        let lipschitz = constants.smooth + if constants.norm > 0.0 { constants.norm / mu } else { 0.0 };
        let lipschitz = Some(lipschitz).filter(|it| it.is_normal()).unwrap_or(1.0);
        let mut parts = self.parts(constants, mu);
        let mut argument = vec![0.0; parts.iter().map(Envelope::len).max().unwrap_or(0)];
        let (natural, metric) = (self.region.steps(&super::natural_sizes(driver)), self.region.steps(&vec![1.0; n]));
        let [mut logits, mut average, mut steps] = [(); 3].map(|()| vec![0.0; n]);
        let [mut x, mut gradient] = [(); 2].map(|()| vec![0.0; problem.columns()]);
        let mut z = centre.clone();
        if let Some(simplices) = self.region.simplices.as_mut().filter(|_| constants.is_entropic) {
            simplices.descend(&mut logits, 0.0, &average, &mut z);
        }
        let (mut y, mut theta, mut dual) = (z.clone(), 0.0, Dual::zero(problem));
        let (mut gate, mut watch, mut runaway) = (Gate::new(driver), Watch::new(problem, driver), Runaway::default());
        loop {
            theta = super::next_theta(theta);
            x[..n].copy_from_slice(&y);
            blend(&mut x[..n], 1.0 / theta, &z);
            gradient.copy_from_slice(&problem.linear);
            for (part, &k) in parts.iter_mut().zip(&self.region.rest) {
                let argument = &mut argument[..part.len()];
                part.argument(argument, &x);
                part.evaluate(argument, 0.0, argument);
                part.pull(&mut gradient, &part.gradient);
                blend(&mut dual.terms[k], 1.0 / theta, &part.gradient);
            }
            blend(&mut average, 1.0 / theta, &gradient);
            if let Some(simplices) = self.region.simplices.as_mut().filter(|_| constants.is_entropic) {
                simplices.descend(&mut logits, theta / lipschitz, &gradient, &mut z);
            } else {
                steps.copy_from_slice(&metric);
                scale(&mut steps, theta * theta / lipschitz);
                z.iter_mut().zip(steps.iter().zip(&average)).for_each(|(z, (step, g))| *z = -step * g);
                axpy(&mut z, 1.0, centre);
                self.region.simple.prox(&mut z, &steps);
            }
            blend(&mut y, 1.0 / theta, &z);
            runaway.watch(&y, driver)?;
            let limit = gate.count(driver, &y, watch.value(&y));
            let is_last = limit.is_break() || !norm1(&y).is_finite();
            if is_last || (self.settings.horizon.is_none() && gate.is_open(theta.powi(-2))) {
                self.region.price(&mut dual, &average, &y, &natural);
                let size = gate.offer(driver, &y, &dual, theta.powi(-2))?.scale;
                if is_last {
                    return ControlFlow::Break(());
                }
                if size < least_size {
                    *centre = y;
                    return ControlFlow::Continue(size);
                }
            }
        }
    }
}
