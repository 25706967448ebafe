//! The value of the composite form by a forward pass, and a subgradient by a backward one.

use super::{Composite, Dual, Target};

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
        }
    }

    /// Evaluates at x and returns the objective. Bounds and constraints are not looked at.
    /// The pass stops at the first term that is not finite.
    pub fn forward(&mut self, problem: &Composite<'_>, x: &[f64]) -> f64 {
        self.forward_with(problem, x, |k, z, _, values| problem.terms[k].function.values(z, values))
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
        self.objective = f64::INFINITY;
        let mut objective = problem.constant;
        for (k, term) in problem.terms.iter().enumerate() {
            term.argument.apply(&mut self.arguments[k], &self.columns);
            evaluate(k, &mut self.arguments[k], &self.columns, &mut self.values[k]);
            let sum = fenchel_linalg::vector::dot(&term.weights, &self.values[k]);
            if !sum.is_finite() {
                return f64::INFINITY;
            }
            match term.target {
                Target::Objective => objective += sum,
                Target::Sum(column) => self.columns[column] = sum,
                Target::Each(_) => self.columns[term.outputs()].copy_from_slice(&self.values[k]),
            }
        }
        self.objective = objective + fenchel_linalg::vector::dot(&problem.linear, &self.columns);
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
            term.function.subgradients(&self.arguments[k], &self.multipliers, &mut dual.terms[k]);
            term.argument.operator.add_transposed_product(gradient, &dual.terms[k]);
        }
    }
}
