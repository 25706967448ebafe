//! The value of the composite form by a forward pass, and a subgradient by a backward one.

use super::{Composite, Dual, Target, Term};
use fenchel_linalg::vector::dot;

/// Every column, argument and value at one point. It is reused from point to point.
#[derive(Clone, Debug)]
pub struct Evaluation {
    /// v: the variables, then the outputs.
    pub columns: Vec<f64>,
    /// Each term's argument.
    pub arguments: Vec<Vec<f64>>,
    /// Each term's value on each block, without the weights.
    pub values: Vec<Vec<f64>>,
    /// The objective, which is +∞ outside the domain of any term.
    pub objective: f64,
    multipliers: Vec<f64>,
    /// For a quadratic form, the gradient of each block, which gave its value. It is empty for any other term.
    gradients: Vec<Vec<f64>>,
    /// Whether those belong to the arguments.
    has_gradients: bool,
}

fn is_form(term: &Term<'_>) -> bool {
    term.width() > 1 && term.abilities().matrix().is_some()
}

/// The values of a quadratic form, from its gradients.
fn form_values(z: &[f64], gradients: &[f64], values: &mut [f64]) {
    let width = z.len() / values.len();
    let blocks = z.chunks_exact(width).zip(gradients.chunks_exact(width));
    values.iter_mut().zip(blocks).for_each(|(value, (z, gradient))| *value = 0.5 * dot(z, gradient));
}

impl Evaluation {
    /// Room for the evaluations of this problem.
    pub fn new(problem: &Composite<'_>) -> Self {
        Self {
            columns: vec![0.0; problem.columns()],
            arguments: problem.terms.iter().map(|term| vec![0.0; term.argument.rows()]).collect(),
            values: problem.terms.iter().map(|term| vec![0.0; term.blocks()]).collect(),
            objective: f64::INFINITY,
            multipliers: Vec::new(),
            gradients: problem
                .terms
                .iter()
                .map(|term| vec![0.0; if is_form(term) { term.argument.rows() } else { 0 }])
                .collect(),
            has_gradients: false,
        }
    }

    /// Evaluates at x and returns the objective. Bounds and constraints are not looked at.
    /// The pass stops at the first term that is not finite.
    pub fn forward(&mut self, problem: &Composite<'_>, x: &[f64]) -> f64 {
        let mut gradients = std::mem::take(&mut self.gradients);
        self.forward_with(problem, x, |k, z, _, values| {
            if gradients[k].is_empty() {
                return problem.terms[k].function.values(z, values);
            }
            values.fill(1.0);
            problem.terms[k].function.subgradients(z, values, &mut gradients[k]);
            form_values(z, &gradients[k], values);
        });
        (self.gradients, self.has_gradients) = (gradients, self.objective.is_finite());
        self.objective
    }

    /// Evaluates at now + β(now − before). The arguments are affine, and so are the gradients of quadratic forms, so
    /// without nesting that needs no product.
    pub fn extrapolate(&mut self, problem: &Composite<'_>, now: &Self, before: &Self, beta: f64) -> f64 {
        let combine = |out: &mut [f64], now: &[f64], before: &[f64]| {
            out.iter_mut()
                .zip(now.iter().zip(before))
                .for_each(|(out, (now, before))| *out = now + beta * (now - before));
        };
        combine(&mut self.columns, &now.columns, &before.columns);
        if problem.terms.iter().any(|term| term.target != Target::Objective) {
            let x = self.columns[..problem.variables()].to_vec();
            return self.forward(problem, &x);
        }
        self.objective = problem.constant + dot(&problem.linear, &self.columns);
        self.has_gradients = now.has_gradients && before.has_gradients;
        for (k, term) in problem.terms.iter().enumerate() {
            combine(&mut self.arguments[k], &now.arguments[k], &before.arguments[k]);
            if self.has_gradients && !self.gradients[k].is_empty() {
                combine(&mut self.gradients[k], &now.gradients[k], &before.gradients[k]);
                form_values(&self.arguments[k], &self.gradients[k], &mut self.values[k]);
            } else {
                term.function.values(&self.arguments[k], &mut self.values[k]);
            }
            self.objective += dot(&term.weights, &self.values[k]);
        }
        self.objective
    }

    /// As [`Evaluation::forward`], where `evaluate(k, argument, columns, values)` finds the values of term k.
    pub fn forward_with(
        &mut self,
        problem: &Composite<'_>,
        x: &[f64],
        mut evaluate: impl FnMut(usize, &mut [f64], &[f64], &mut [f64]),
    ) -> f64 {
        self.columns[..x.len()].copy_from_slice(x);
        self.columns[x.len()..].fill(0.0);
        (self.objective, self.has_gradients) = (f64::INFINITY, false);
        let mut objective = problem.constant;
        for (k, term) in problem.terms.iter().enumerate() {
            term.argument.apply(&mut self.arguments[k], &self.columns);
            evaluate(k, &mut self.arguments[k], &self.columns, &mut self.values[k]);
            let sum = dot(&term.weights, &self.values[k]);
            if !sum.is_finite() {
                return f64::INFINITY;
            }
            match term.target {
                Target::Objective => objective += sum,
                Target::Sum(column) => self.columns[column] = sum,
                Target::Each(_) => self.columns[term.outputs()].copy_from_slice(&self.values[k]),
            }
        }
        self.objective = objective + dot(&problem.linear, &self.columns);
        self.objective
    }

    /// The sum of the magnitudes of the objective's terms, which bounds its rounding error.
    pub fn magnitude(&self, problem: &Composite<'_>) -> f64 {
        let size = |a: &[f64], b: &[f64]| fenchel_linalg::vector::sum_pairs(a, b, |a, b| (a * b).abs());
        let terms = problem.terms.iter().zip(&self.values).filter(|(term, _)| term.target == Target::Objective);
        terms.fold(problem.constant.abs() + size(&problem.linear, &self.columns), |sum, (term, values)| {
            sum + size(&term.weights, values)
        })
    }

    /// Writes the objective's subgradient at the point last evaluated, as [`Evaluation::backward`] does.
    pub fn differentiate(&mut self, problem: &Composite<'_>, gradient: &mut [f64], dual: &mut Dual) {
        gradient.copy_from_slice(&problem.linear);
        self.backward(problem, 1.0, gradient, dual);
    }

    /// Differentiates `objective` times the objective's terms, plus ⟨seed, v⟩, at the point last evaluated.
    ///
    /// `gradient` holds the seed, with an entry for each column: c for the objective itself, or c + Rᵀy for a
    /// Lagrangian. Afterwards its first entries are a subgradient in x, the others are the multipliers of the
    /// outputs, and `dual.terms` holds the subgradient of each term.
    pub fn backward(&mut self, problem: &Composite<'_>, objective: f64, gradient: &mut [f64], dual: &mut Dual) {
        for (k, term) in problem.terms.iter().enumerate().rev() {
            term.multipliers(objective, gradient, &mut self.multipliers);
            if self.has_gradients && !self.gradients[k].is_empty() {
                let (width, own) = (term.width(), dual.terms[k].iter_mut().zip(&self.gradients[k]));
                own.enumerate().for_each(|(i, (y, gradient))| *y = self.multipliers[i / width] * gradient);
            } else {
                term.function.subgradients(&self.arguments[k], &self.multipliers, &mut dual.terms[k]);
            }
            term.argument.operator.add_transposed_product(gradient, &dual.terms[k]);
        }
    }
}
