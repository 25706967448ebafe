//! One part of a model, smoothed by its conjugate around a centre ŷ:
//!
//! ```text
//! g_μ(z) = max ⟨z, y⟩ − g*(y) − μ‖y − ŷ‖²/2,    ∇g_μ(z) = (u − prox_{μg}(u))/μ,    u = z + μŷ.
//! ```
//!
//! Here g is a term or the indicator of a set. A nested term is the indicator of its epigraph, whose last entries
//! are the term's outputs. Each block has its own μ.

use super::entropy::Entropic;
use super::root::{MOST_EVALUATIONS, Root};
use fenchel_core::atoms::{Set, sets::SemidefiniteCone};
use fenchel_core::composite::{Composite, Dual, Target, Term};
use fenchel_core::operator::Entries;
use fenchel_core::operator::{Affine, Operator};
use fenchel_linalg::vector::{axpy, dot, norm_inf, scale, sum_pairs};
use std::ops::Range;

/// An epigraph's multiplier is found to this relative accuracy, far beyond what a first-order method reaches.
const MULTIPLIER_ACCURACY: f64 = 1e-11;
/// The relative rounding error of a term's value.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// What a part is, and so how its gradient is found.
#[derive(Clone, Copy)]
pub(super) enum Role<'p> {
    /// A term of the objective that is smooth already, and is left as it is.
    Smooth(&'p Term<'p>),
    /// A term of the objective.
    Moreau(&'p Term<'p>),
    /// A maximum in the objective, with the [entropy](super::entropy) in place of the square.
    Entropy(&'p Term<'p>),
    /// A nested term.
    Epigraph(&'p Term<'p>),
    /// Lower and upper bounds.
    Interval(&'p [f64], &'p [f64]),
    /// A matrix inequality of this order.
    Semidefinite(usize),
}

/// A part with its argument z: an affine map of the columns, followed by some columns as they are.
pub(super) struct Envelope<'p> {
    pub role: Role<'p>,
    pub operator: Option<&'p Operator>,
    offset: &'p [f64],
    pub picked: Range<usize>,
    /// The place of its multipliers in [`Dual::parts`].
    pub place: Option<usize>,
    /// μ, for each entry of z.
    pub mu: Vec<f64>,
    /// ŷ.
    pub centre: Vec<f64>,
    /// The gradient at the point last evaluated, which is the part's multiplier.
    pub gradient: Vec<f64>,
    /// For an epigraph, the multiplier of each output.
    roots: Vec<Root>,
    entropic: Entropic,
    steps: Vec<f64>,
    values: Vec<f64>,
    /// u, where it is needed more than once.
    shifted: Vec<f64>,
}

impl<'p> Envelope<'p> {
    fn new(
        role: Role<'p>,
        (operator, offset): (Option<&'p Operator>, &'p [f64]),
        picked: Range<usize>,
        place: Option<usize>,
    ) -> Self {
        let length = operator.map_or(0, Operator::rows) + picked.len();
        let (mu, centre, gradient) = (vec![1.0; length], vec![0.0; length], vec![0.0; length]);
        let (roots, entropic, steps, values, shifted) = Default::default();
        Self { role, operator, offset, picked, place, mu, centre, gradient, roots, entropic, steps, values, shifted }
    }

    /// The k-th term.
    pub fn term(problem: &'p Composite<'p>, k: usize) -> Self {
        let term = &problem.terms[k];
        let role = if term.target == Target::Objective { Role::Moreau(term) } else { Role::Epigraph(term) };
        let mut part = Self::new(role, Self::map(&term.argument), term.outputs(), Some(k));
        part.roots = vec![Root::new(0.0); term.outputs().len()];
        part
    }

    /// The rows, if there are any, and the matrix inequalities.
    pub fn constraints(problem: &'p Composite<'p>) -> impl Iterator<Item = Self> {
        let (rows, place) = (&problem.rows, problem.terms.len());
        let role = Role::Interval(&rows.lower, &rows.upper);
        let rows = (rows.count() > 0).then(|| Self::new(role, (Some(&rows.operator), &[]), 0..0, Some(place)));
        rows.into_iter().chain(problem.matrices.iter().enumerate().map(move |(i, matrix)| {
            Self::new(Role::Semidefinite(matrix.order), Self::map(&matrix.argument), 0..0, Some(place + 1 + i))
        }))
    }

    /// The bounds, from the first variable that has one to the last.
    pub fn bounds(problem: &'p Composite<'p>) -> Option<Self> {
        let is_bounded = |j: &usize| problem.lower[*j].is_finite() || problem.upper[*j].is_finite();
        let picked = (0..problem.variables()).find(is_bounded)?..(0..problem.variables()).rfind(is_bounded)? + 1;
        let role = Role::Interval(&problem.lower[picked.clone()], &problem.upper[picked.clone()]);
        Some(Self::new(role, (None, &[]), picked, None))
    }

    fn map(argument: &'p Affine) -> (Option<&'p Operator>, &'p [f64]) {
        (Some(&argument.operator), &argument.offset)
    }

    /// Changes the prox-function of a maximum to the entropy, with the same centre.
    pub fn use_entropy(&mut self) {
        if let Role::Moreau(term) = self.role {
            (self.role, self.entropic) = (Role::Entropy(term), Entropic::new(term, &self.centre));
        }
    }

    /// Moves the centre to the gradient.
    pub fn recentre(&mut self) {
        self.centre.copy_from_slice(&self.gradient);
        self.entropic.recentre();
    }

    /// Whether it is left as it is.
    pub fn is_smooth(&self) -> bool {
        matches!(self.role, Role::Smooth(_))
    }

    /// The constant in the rows of z, unless they have bounds instead.
    pub fn offset(&self) -> &'p [f64] {
        self.offset
    }

    /// The length of z.
    pub fn len(&self) -> usize {
        self.mu.len()
    }

    /// The number of entries of z that come from the operator.
    pub fn rows(&self) -> usize {
        self.len() - self.picked.len()
    }

    /// The number of rows that must share one μ.
    pub fn width(&self) -> usize {
        match self.role {
            Role::Smooth(term) | Role::Moreau(term) | Role::Entropy(term) | Role::Epigraph(term) => term.width(),
            Role::Interval(..) => 1,
            Role::Semidefinite(order) => order * order,
        }
    }

    /// Writes z at the columns v.
    pub fn argument(&self, z: &mut [f64], v: &[f64]) {
        self.image(z, v);
        axpy(&mut z[..self.offset.len()], 1.0, self.offset);
    }

    /// Writes the change of z along the direction d.
    pub fn image(&self, z: &mut [f64], d: &[f64]) {
        let (rows, picked) = z.split_at_mut(self.rows());
        rows.fill(0.0);
        self.operator.inspect(|operator| operator.add_product(rows, d));
        picked.copy_from_slice(&d[self.picked.clone()]);
    }

    /// Adds the transposed map of y to `columns`.
    pub fn pull(&self, columns: &mut [f64], y: &[f64]) {
        let (rows, picked) = y.split_at(self.rows());
        self.operator.inspect(|operator| operator.add_transposed_product(columns, rows));
        axpy(&mut columns[self.picked.clone()], 1.0, picked);
    }

    /// Adds the diagonal of a bound on the Hessian, in the columns.
    pub fn add_curvature(&self, columns: &mut [f64]) {
        let stiffness: Vec<f64> = self.mu.iter().map(|mu| 1.0 / mu).collect();
        let (rows, picked) = stiffness.split_at(self.rows());
        self.operator.inspect(|operator| operator.add_transposed_product_of(Entries::Squares, columns, rows));
        axpy(&mut columns[self.picked.clone()], 1.0, picked);
    }

    /// Takes the centre from `dual`, but for the picked columns, which have no multipliers there.
    pub fn read(&mut self, dual: &Dual) {
        if let Some(y) = self.place.and_then(|place| dual.parts().nth(place)) {
            self.centre[..y.len()].copy_from_slice(y);
        }
    }

    /// Puts the gradient in its place in `dual`.
    pub fn write(&self, dual: &mut Dual) {
        if let Some(y) = self.place.and_then(|place| dual.parts_mut().nth(place)) {
            y.copy_from_slice(&self.gradient[..self.rows()]);
        }
    }

    /// Gives each slack block of a nested term the slope at its argument, times the `pressure` on its output, and adds
    /// the effect of that to the pressure. Such a block has no multiplier here, but a term that is unbounded below, as
    /// −ln is, bounds nothing without one. The pressure is the gradient in the columns.
    pub fn press(&self, dual: &mut Dual, pressure: &mut [f64]) {
        let (Role::Epigraph(term), Some(k)) = (self.role, self.place) else { return };
        let mut factors = Vec::new();
        term.multipliers(0.0, pressure, &mut factors);
        let share = term.blocks() / self.roots.len();
        for (j, factor) in factors.iter_mut().enumerate() {
            *factor = if self.roots[j / share].at == 0.0 { factor.max(0.0) } else { 0.0 };
        }
        if term.properties().finite || norm_inf(&factors) == 0.0 {
            return;
        }
        let mut slopes = vec![0.0; self.rows()];
        term.function.subgradients(&self.shifted[..self.rows()], &factors, &mut slopes);
        slopes.iter_mut().filter(|slope| !slope.is_finite()).for_each(|slope| *slope = 0.0);
        axpy(&mut dual.terms[k], 1.0, &slopes);
        term.argument.operator.add_transposed_product(pressure, &slopes);
    }

    /// Σ μ(y − ŷ)²: the square of the distance from z to the point of which y is an exact subgradient.
    pub fn displacement(&self) -> f64 {
        match self.role {
            Role::Smooth(_) => return 0.0,
            Role::Entropy(term) => return self.entropic.displacement(term, &self.mu),
            Role::Moreau(_) | Role::Epigraph(_) | Role::Interval(..) | Role::Semidefinite(_) => {}
        }
        let changes = self.gradient.iter().zip(&self.centre).map(|(y, centre)| y - centre);
        changes.zip(&self.mu).map(|(change, mu)| mu * change * change).sum()
    }

    /// Finds the gradient at z + αd.
    pub fn evaluate(&mut self, z: &[f64], alpha: f64, d: &[f64]) {
        let length = self.len();
        let (mu, centre, y) = (&self.mu[..length], &self.centre[..length], &mut self.gradient[..length]);
        let (z, d, u) = (&z[..length], &d[..length], &mut self.shifted);
        match self.role {
            Role::Smooth(term) => {
                u.clear();
                u.extend(z.iter().zip(d).map(|(z, d)| z + alpha * d));
                return term.function.subgradients(u, &term.weights, y);
            }
            Role::Entropy(term) => {
                (0..length).for_each(|i| y[i] = z[i] + alpha * d[i]);
                return self.entropic.evaluate(term, mu, y);
            }
            Role::Moreau(_) | Role::Epigraph(_) | Role::Interval(..) | Role::Semidefinite(_) => {
                (0..length).for_each(|i| y[i] = z[i] + alpha * d[i] + mu[i] * centre[i])
            }
        }
        match self.role {
            Role::Moreau(term) => {
                self.steps.clear();
                self.steps.extend(term.weights.iter().zip(mu.chunks_exact(term.width())).map(|(w, mu)| w * mu[0]));
                return Self::term_gradients(term, y, &self.steps, mu, u);
            }
            Role::Interval(lower, upper) => {
                return (0..length).for_each(|i| y[i] = (y[i] - y[i].max(lower[i]).min(upper[i])) / mu[i]);
            }
            Role::Epigraph(term) => {
                u.clone_from(&self.gradient);
                return self.project_on_epigraph(term);
            }
            Role::Smooth(_) | Role::Entropy(_) | Role::Semidefinite(_) => {}
        }
        // The projection on the polar cone keeps small multipliers accurate.
        self.gradient.iter_mut().zip(&self.mu).for_each(|(y, mu)| *y /= -mu);
        SemidefiniteCone.project(&mut self.gradient);
        scale(&mut self.gradient, -1.0);
    }

    /// Replaces u by (u − prox(u))/μ, for these steps of the prox.
    fn term_gradients(term: &Term<'_>, u: &mut [f64], steps: &[f64], mu: &[f64], work: &mut Vec<f64>) {
        if steps.iter().fold(false, |vanishes, &step| vanishes | (step == 0.0)) {
            work.clear();
            work.extend_from_slice(u);
            term.function.prox(work, steps);
            return u.iter_mut().zip(work.iter().zip(mu)).for_each(|(u, (nearest, mu))| *u = (*u - nearest) / mu);
        }
        term.function.envelope_gradients(u, steps);
        match term.width() {
            1 => u.iter_mut().zip(&term.weights).for_each(|(y, weight)| *y *= weight),
            width => u.chunks_exact_mut(width).zip(&term.weights).for_each(|(y, &weight)| scale(y, weight)),
        }
    }

    /// The projection of (u, t) is (prox_{λμg}(u), t + λμ), for the λ ≥ 0 that puts it on the graph.
    fn project_on_epigraph(&mut self, term: &Term<'_>) {
        let (rows, width) = (self.rows(), term.width());
        let ((u, levels), (mu, level_mu)) = (self.shifted.split_at(rows), self.mu.split_at(rows));
        let (y, level_y) = self.gradient.split_at_mut(rows);
        // One output sums all the blocks, or each block has its own.
        let share = term.blocks() / self.roots.len();
        self.steps.resize(term.blocks(), 0.0);
        self.values.resize(term.blocks(), 0.0);
        self.roots.iter_mut().zip(level_mu).for_each(|(root, &mu)| root.reopen(2.0 * mu));
        for _ in 0..MOST_EVALUATIONS {
            for (j, step) in self.steps.iter_mut().enumerate() {
                *step = self.roots[j / share].at * term.weights[j] * mu[j * width];
            }
            y.copy_from_slice(u);
            term.function.prox(y, &self.steps);
            term.function.values(y, &mut self.values);
            let mut found = true;
            for (k, root) in self.roots.iter_mut().enumerate() {
                let (weights, values) = (&term.weights[k * share..][..share], &self.values[k * share..][..share]);
                let value = sum_pairs(weights, values, |w, value| if w == 0.0 { 0.0 } else { w * value });
                let rise = root.at * level_mu[k];
                let excess = value - levels[k] - rise;
                let tolerance = MULTIPLIER_ACCURACY * rise + ROUNDING * (value.abs() + levels[k].abs());
                level_y[k] = -root.at;
                found &= root.advance(if root.at == 0.0 { excess.max(0.0) } else { excess }, tolerance);
            }
            if found {
                break;
            }
        }
        y.iter_mut().zip(u.iter().zip(mu)).for_each(|(y, (u, mu))| *y = (u - *y) / mu);
    }

    /// The derivative along the direction whose image is d, at the point last evaluated.
    pub fn slope(&self, d: &[f64]) -> f64 {
        dot(&self.gradient, d)
    }
}
