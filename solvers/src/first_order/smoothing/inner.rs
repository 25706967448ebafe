//! The smoothed model, and one step of its minimisation.

use super::scaling::Scaling;
use crate::driver::Driver;
use crate::first_order::envelope::Envelope;
use crate::parts::line_search::{Found, LineSearch, Trial};
use crate::parts::quasi_newton::Lbfgs;
use fenchel_core::composite::{Composite, Dual, Evaluation};
use fenchel_linalg::vector::{axpy, dot, norm_inf};

/// The fewest and the most steps remembered. Between them, the memory costs about as much as the products.
const LEAST_MEMORY: usize = 6;
const MOST_MEMORY: usize = 40;
/// Any iteration costs as much as products with this many entries.
const OVERHEAD_ENTRIES: usize = 20_000;
/// A step is long enough once the slope has risen to this share of the first.
const FLAT_ENOUGH: f64 = 0.5;
/// A step may pass the minimum until the slope is this share of the first, and secants aim as far short of it.
const OVERSHOOT: f64 = 0.02;
const SEARCH: LineSearch =
    LineSearch { first: 1.0, aim: OVERSHOOT, least_growth: 1.0, endless: 1e12, near_boundary: 1.0 };

/// The number of steps remembered on this problem.
pub(super) fn memory_length(problem: &Composite<'_>) -> usize {
    (problem.stored().max(OVERHEAD_ENTRIES) / (4 * problem.columns().max(1))).clamp(LEAST_MEMORY, MOST_MEMORY)
}

/// cᵀv plus the envelopes of all the parts, at a point v.
pub(super) struct Smoothed<'p> {
    problem: &'p Composite<'p>,
    pub parts: Vec<Envelope<'p>>,
    pub scaling: Scaling,
    /// v.
    pub point: Vec<f64>,
    /// The direction of the latest step.
    pub direction: Vec<f64>,
    /// Each part's argument at v.
    arguments: Vec<Vec<f64>>,
    /// The change of each argument along the direction.
    images: Vec<Vec<f64>>,
    gradient: Vec<f64>,
    earlier_gradient: Vec<f64>,
    /// Zero for a fixed variable, which therefore never moves.
    preconditioner: Vec<f64>,
    memory: Lbfgs,
    /// The multiple of the preconditioner that matched the latest step.
    gain: f64,
}

impl<'p> Smoothed<'p> {
    /// The model smoothed around the driver's start.
    pub fn new(problem: &'p Composite<'p>, driver: &Driver<'_>) -> Self {
        let terms = (0..problem.terms.len()).map(|k| Envelope::term(problem, k));
        let mut parts: Vec<_> = terms.chain(Envelope::constraints(problem)).chain(Envelope::bounds(problem)).collect();
        let mut point = driver.starting_point();
        if problem.columns() > problem.variables() {
            let mut evaluation = Evaluation::new(problem);
            evaluation.forward(problem, &point);
            point = evaluation.columns.iter().map(|&v| if v.is_finite() { v } else { 0.0 }).collect();
        }
        if let Some(dual) = driver.starting_dual() {
            centre_on(&mut parts, problem, dual, &point);
        }
        let images: Vec<Vec<f64>> = parts.iter().map(|part| vec![0.0; part.len()]).collect();
        let mut arguments = images.clone();
        parts.iter().zip(&mut arguments).for_each(|(part, z)| part.argument(z, &point));
        let (sizes, geometry) = (crate::first_order::natural_sizes(driver), driver.options().first_order.geometry);
        let scaling = Scaling::new(problem, &mut parts, &arguments, sizes, geometry);
        let [direction, gradient, earlier_gradient, preconditioner] = [(); 4].map(|()| vec![0.0; point.len()]);
        let memory = Lbfgs::new(memory_length(problem));
        let mut smoothed = Self {
            problem,
            parts,
            scaling,
            point,
            direction,
            arguments,
            images,
            gradient,
            earlier_gradient,
            preconditioner,
            memory,
            gain: 1.0,
        };
        smoothed.restart(None);
        smoothed.evaluate();
        smoothed
    }

    /// The variables.
    pub fn variables(&self) -> &[f64] {
        &self.point[..self.problem.variables()]
    }

    /// The variables, moved into the domains where that is simple.
    pub fn offered(&self) -> Vec<f64> {
        let mut x = self.variables().to_vec();
        super::domains::enter(self.problem, &mut x);
        x
    }

    /// Fits the preconditioner to the present μ. The momentum is forgotten, unless μ has only changed by this factor.
    pub fn restart(&mut self, change: Option<f64>) {
        match change {
            Some(change) => self.memory.stretch(change),
            None => self.memory.forget(),
        }
        self.preconditioner = self.scaling.preconditioner(&self.parts);
        let bounds = self.problem.lower.iter().zip(&self.problem.upper);
        self.preconditioner.iter_mut().zip(bounds).filter(|(_, (l, u))| l == u).for_each(|(entry, _)| *entry = 0.0);
        // The arguments are updated step by step, and gather rounding errors.
        self.parts.iter().zip(&mut self.arguments).for_each(|(part, z)| part.argument(z, &self.point));
    }

    /// Finds the gradient afresh, after a change of a centre or of μ.
    pub fn evaluate(&mut self) {
        self.parts.iter_mut().zip(&self.arguments).for_each(|(part, z)| part.evaluate(z, 0.0, z));
        self.gather();
    }

    fn gather(&mut self) {
        self.gradient.copy_from_slice(&self.problem.linear);
        self.parts.iter().for_each(|part| part.pull(&mut self.gradient, &part.gradient));
    }

    /// Takes one quasi-Newton step, at the cost of one product with each operator and one with its transpose.
    /// Returns about how far the function fell, if it did.
    pub fn step(&mut self) -> (Found, Option<f64>) {
        self.direction.iter_mut().zip(&self.gradient).for_each(|(d, g)| *d = -g);
        self.memory.apply(&mut self.direction, |d, _| {
            d.iter_mut().zip(&self.preconditioner).for_each(|(d, p)| *d *= self.gain * p)
        });
        let first = dot(&self.gradient, &self.direction);
        if !(first < 0.0 && first.is_finite()) {
            (self.memory, self.gain) = (Lbfgs::new(memory_length(self.problem)), 1.0);
            return (Found::Nothing, None);
        }
        self.parts.iter().zip(&mut self.images).for_each(|(part, image)| part.image(image, &self.direction));
        let linear = dot(&self.problem.linear, &self.direction);
        let found = SEARCH.run(first, |alpha| {
            let lines = self.arguments.iter().zip(&self.images);
            let slope = self.parts.iter_mut().zip(lines).fold(linear, |slope, (part, (z, image))| {
                part.evaluate(z, alpha, image);
                slope + part.slope(image)
            });
            if (FLAT_ENOUGH * first..=-OVERSHOOT * first).contains(&slope) {
                Trial::Accepted
            } else {
                Trial::Slope(slope)
            }
        });
        let Some(alpha) = found.step() else {
            (self.memory, self.gain) = (Lbfgs::new(memory_length(self.problem)), 1.0);
            return (found, None);
        };
        axpy(&mut self.point, alpha, &self.direction);
        self.arguments.iter_mut().zip(&self.images).for_each(|(z, image)| axpy(z, alpha, image));
        std::mem::swap(&mut self.gradient, &mut self.earlier_gradient);
        self.gather();
        self.remember(alpha);
        (found, Some(-0.5 * alpha * (first + dot(&self.gradient, &self.direction))))
    }

    /// Records the step αd, unless rounding hides its curvature.
    fn remember(&mut self, alpha: f64) {
        let mut secant = self.memory.recycle();
        secant.step.clear();
        secant.step.extend(self.direction.iter().map(|d| alpha * d));
        secant.change.clear();
        secant.change.extend(self.gradient.iter().zip(&self.earlier_gradient).map(|(after, before)| after - before));
        secant.rise = dot(&secant.step, &secant.change);
        let gain = secant.rise / secant.change.iter().zip(&self.preconditioner).map(|(y, p)| p * y * y).sum::<f64>();
        if gain > 0.0 && gain.is_finite() {
            self.gain = gain;
            self.memory.learn(secant);
        }
    }

    /// The length of the gradient, in the preconditioner's norm.
    pub fn gradient_norm(&self) -> f64 {
        self.gradient.iter().zip(&self.preconditioner).map(|(g, p)| p * g * g).sum::<f64>().sqrt()
    }

    /// The effect of the gradient on the value: its sum over the columns, but no less than if the signs were random.
    pub fn drift(&self) -> f64 {
        let moving = (0..self.point.len()).filter(|&j| self.preconditioner[j] > 0.0);
        let effects = moving.map(|j| self.gradient[j] * self.point[j]);
        let (sum, squares) =
            effects.fold((0.0f64, 0.0f64), |(sum, squares), effect| (sum + effect, squares + effect * effect));
        f64::max(sum.abs(), squares.sqrt())
    }

    /// Whether nothing has overflowed.
    pub fn is_finite(&self) -> bool {
        norm_inf(&self.point).is_finite() && norm_inf(&self.gradient).is_finite()
    }

    /// Writes the multipliers, which are the gradients of the envelopes.
    pub fn multipliers<'d>(&self, dual: &'d mut Dual) -> &'d Dual {
        self.parts.iter().for_each(|part| part.write(dual));
        let mut pressure = self.gradient.clone();
        self.parts.iter().rev().for_each(|part| part.press(dual, &mut pressure));
        dual
    }
}

/// Takes the centres from `dual`. Those of the outputs and of the active bounds cancel the Lagrangian's gradient.
fn centre_on(parts: &mut [Envelope<'_>], problem: &Composite<'_>, dual: &Dual, v: &[f64]) {
    let mut gradient = problem.linear.clone();
    for part in parts.iter_mut() {
        part.read(dual);
        part.pull(&mut gradient, &part.centre);
    }
    for (j, g) in gradient.iter_mut().enumerate().take(problem.variables()) {
        let (near, far) = (v[j] - problem.lower[j], problem.upper[j] - v[j]);
        let is_pressed = if *g > 0.0 { near.is_finite() && near <= far } else { far.is_finite() && far <= near };
        *g = if is_pressed { *g } else { 0.0 };
    }
    for part in parts {
        let rows = part.rows();
        part.centre[rows..].iter_mut().zip(&gradient[part.picked.clone()]).for_each(|(y, g)| *y = -g);
    }
}
