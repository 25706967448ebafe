//! The explicit part of a model: its linear objective, and the terms that a method evaluates and differentiates.
//!
//! The passes are those of [`Evaluation`], as in the Newton family. This adds bounds on curvature.

use super::cost;
use super::norms::blend;
use crate::parts::hessian;
use fenchel_core::composite::{Composite, Dual, Evaluation, Target, Term};
use fenchel_core::function::opaque::Call;
use fenchel_core::operator::Entries;
use fenchel_linalg::vector::dot;
use std::sync::Arc;

/// A term absorbs a variable's residual only if it brings this share of the curvature, or the gap would grow instead.
const ABSORBING_SHARE: f64 = 1e-3;

/// f, with its gradient at the point last differentiated.
pub(super) struct Explicit<'p> {
    /// The model with these terms alone.
    part: Composite<'p>,
    /// The place of each of them in the whole model.
    places: Vec<usize>,
    /// An entry for each column.
    pub gradient: Vec<f64>,
    slopes: Dual,
}

impl<'p> Explicit<'p> {
    pub fn new(problem: &Composite<'p>, places: Vec<usize>) -> Self {
        let mut part = Composite::free(problem.variables());
        part.terms = places.iter().map(|&k| problem.terms[k].clone()).collect();
        part.linear.clone_from(&problem.linear);
        Self { gradient: vec![0.0; part.columns()], slopes: Dual::zero(&part), part, places }
    }

    pub fn terms(&self) -> &[Term<'p>] {
        &self.part.terms
    }

    /// The seconds that two values and a gradient take.
    pub fn cost(&self) -> f64 {
        let passes = |term: &Term<'_>| 6.0 * cost::ENTRY * term.argument.rows() as f64;
        // A form takes one product in all, where its gradient is priced at two.
        let own = |term: &Term<'_>| cost::gradient(term) * if term.abilities().matrix().is_some() { 0.5 } else { 1.5 };
        self.terms().iter().map(|term| cost::products(&term.argument.operator) + own(term) + passes(term)).sum()
    }

    /// The position of the model's k-th term among these.
    pub fn position(&self, k: usize) -> Option<usize> {
        self.places.binary_search(&k).ok()
    }

    /// Room for an evaluation.
    pub fn room(&self) -> Evaluation {
        Evaluation::new(&self.part)
    }

    /// The evaluation at x.
    pub fn at(&self, x: &[f64]) -> Evaluation {
        let mut point = self.room();
        self.evaluate(&mut point, x);
        point
    }

    pub fn evaluate(&self, point: &mut Evaluation, x: &[f64]) -> f64 {
        point.forward(&self.part, x)
    }

    /// Evaluates at now + β(now − before).
    pub fn extrapolate(&self, point: &mut Evaluation, now: &Evaluation, before: &Evaluation, beta: f64) -> f64 {
        point.extrapolate(&self.part, now, before, beta)
    }

    /// The sum of the magnitudes of the value's terms, which bounds its rounding error.
    pub fn magnitude(&self, point: &Evaluation) -> f64 {
        point.magnitude(&self.part)
    }

    pub fn differentiate(&mut self, point: &mut Evaluation) {
        point.differentiate(&self.part, &mut self.gradient, &mut self.slopes);
    }

    /// Evaluates and differentiates at x, where the blocks of the black boxes, in order, made these `calls`.
    pub fn linearise(&mut self, point: &mut Evaluation, x: &[f64], calls: &[Arc<Call>]) -> f64 {
        if calls.is_empty() {
            self.evaluate(point, x);
            self.differentiate(point);
            return point.objective;
        }
        let (terms, mut answers, mut factors) = (&self.part.terms, calls.iter(), Vec::new());
        point.forward_with(&self.part, x, |k, z, _, values| match terms[k].is_opaque() {
            true => values.iter_mut().zip(&mut answers).for_each(|(value, call)| *value = call.answer().value),
            false => terms[k].function.values(z, values),
        });
        self.gradient.copy_from_slice(&self.part.linear);
        let mut answers = calls.iter().rev();
        for (k, term) in terms.iter().enumerate().rev() {
            let (y, intercept) = (&mut self.slopes.terms[k], &mut self.slopes.intercepts[k]);
            term.multipliers(1.0, &self.gradient, &mut factors);
            if term.is_opaque() {
                *intercept = 0.0;
                for ((y, factor), call) in y.chunks_exact_mut(term.width()).zip(&factors).rev().zip(&mut answers) {
                    y.iter_mut().zip(call.slope()).for_each(|(y, slope)| *y = factor * slope);
                    *intercept += dot(y, call.point()) - factor * call.answer().value;
                }
            } else {
                term.function.subgradients(&point.arguments[k], &factors, y);
            }
            term.argument.operator.add_transposed_product(&mut self.gradient, y);
        }
        point.objective
    }

    /// The derivative along d at another point. The gradient stays as it is.
    pub fn slope(&self, point: &mut Evaluation, d: &[f64]) -> f64 {
        let (mut gradient, mut slopes) = (self.part.linear.clone(), self.slopes.clone());
        point.backward(&self.part, 1.0, &mut gradient, &mut slopes);
        dot(&gradient[..d.len()], d)
    }

    /// Whether the curvature of some term has no bound, and so must be read at the point.
    pub fn curvature_varies(&self) -> bool {
        self.terms().iter().any(|term| term.properties().gradient_lipschitz.is_none())
    }

    /// About the diagonal of the Hessian in the variables, at the point last differentiated.
    pub fn curvature(&self, point: &Evaluation) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.part.columns()];
        for (k, term) in self.terms().iter().enumerate().rev() {
            let mut rows = self.row_curvature(k, point);
            if term.target != Target::Objective {
                // The curvature of the outer terms comes through the square of this one's slope.
                let mut slopes = vec![0.0; rows.len()];
                term.function.subgradients(&point.arguments[k], &term.weights, &mut slopes);
                let (outer, share) = (&diagonal[term.outputs()], rows.len() / term.outputs().len());
                (0..rows.len()).for_each(|i| rows[i] += outer[i / share] * slopes[i] * slopes[i]);
            }
            term.argument.operator.add_transposed_product_of(Entries::Squares, &mut diagonal, &rows);
        }
        diagonal.truncate(self.part.variables());
        diagonal
    }

    /// The diagonal of the k-th term's Hessian, or its bound where it has one.
    fn row_curvature(&self, k: usize, point: &Evaluation) -> Vec<f64> {
        let (term, mut weights) = (&self.terms()[k], Vec::new());
        term.multipliers(1.0, &self.gradient, &mut weights);
        match term.properties().gradient_lipschitz.filter(|_| term.abilities().matrix().is_none()) {
            Some(bound) => {
                weights.iter().flat_map(|weight| std::iter::repeat_n(weight * bound, term.width())).collect()
            }
            None => match term.function.hessian(&point.arguments[k], &weights) {
                Some(own) => hessian::diagonal(&own, &weights, term.width()),
                None => weights.iter().flat_map(|&weight| std::iter::repeat_n(weight, term.width())).collect(),
            },
        }
    }

    /// The term best placed to absorb a residual, if there is one, and the change of each of its multipliers that
    /// cancels a unit of residual in that row's variable.
    ///
    /// A strictly convex term that reads the variables as they are can do so at a cost to the gap that is only
    /// quadratic in the residual.
    pub fn absorber(&self, point: &Evaluation, metric: &[f64]) -> Option<(usize, Vec<f64>)> {
        let can_absorb = |term: &Term<'_>| {
            term.abilities().absorbs_residuals
                && term.target == Target::Objective
                && term.argument.operator.is_selection()
                && term.argument.operator.sparse.indices.iter().all(|&j| (j as usize) < metric.len())
        };
        let k = (0..self.places.len())
            .filter(|&k| can_absorb(&self.terms()[k]))
            .max_by_key(|&k| self.terms()[k].argument.rows())?;
        let (operator, rows) = (&self.terms()[k].argument.operator, self.row_curvature(k, point));
        let mut own = vec![0.0; self.part.columns()];
        operator.add_transposed_product_of(Entries::Squares, &mut own, &rows);
        let share = |(i, j, a): (usize, usize, f64)| {
            if own[j] >= ABSORBING_SHARE * metric[j] && own[j].is_normal() { a * rows[i] / own[j] } else { 0.0 }
        };
        Some((k, operator.sparse.entries().map(share).collect()))
    }

    /// Gives the multipliers of the point last differentiated this share of those in `dual`.
    pub fn blend_into(&self, dual: &mut Dual, share: f64) {
        for (own, &k) in self.places.iter().enumerate() {
            blend(&mut dual.terms[k], share, &self.slopes.terms[own]);
            blend(&mut dual.intercepts[k..=k], share, &self.slopes.intercepts[own..=own]);
        }
    }

    /// Writes the multipliers of the point last differentiated, less what the absorber takes of `residual`.
    pub fn write(&self, dual: &mut Dual, absorber: Option<&(usize, Vec<f64>)>, residual: impl Fn(usize) -> f64) {
        self.blend_into(dual, 1.0);
        if let Some((k, shares)) = absorber {
            let (y, entries) = (&mut dual.terms[self.places[*k]], self.terms()[*k].argument.operator.sparse.entries());
            entries.zip(shares).for_each(|((i, j, _), share)| y[i] -= share * residual(j));
        }
    }

    /// A point inside the domains, near x. Each term with a domain, in turn, moves the variables that it reads as they
    /// are to its prox.
    pub fn enter_domain(&self, x: &mut [f64]) {
        for term in
            self.terms().iter().filter(|term| !term.properties().finite && term.argument.operator.is_selection())
        {
            let (sparse, offset) = (&term.argument.operator.sparse, &term.argument.offset);
            let (mut columns, mut z) = (x.to_vec(), vec![0.0; offset.len()]);
            columns.resize(self.part.columns(), 0.0);
            term.argument.apply(&mut z, &columns);
            term.function.prox(&mut z, &vec![1.0; term.blocks()]);
            let length = x.len();
            sparse
                .entries()
                .filter(|&(_, j, a)| j < length && a != 0.0)
                .for_each(|(i, j, a)| x[j] = (z[i] - offset[i]) / a);
        }
    }
}
