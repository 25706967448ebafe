//! A smooth objective under linear equations, and its first derivatives at a point.
//!
//! The passes are those of [`Evaluation`], as in the first-order methods. This adds the shifts into the domains, and a
//! gradient for each point, which a line search needs at both ends.

use super::maps::compose;
use fenchel_core::composite::{Composite, Dual, Evaluation};
use fenchel_core::operator::{Csr, Operator};
use fenchel_linalg::vector::{self, sum_pairs};

/// The rounding error of a value, relative to the sum of the magnitudes of its terms.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

/// The equations Ex = e: the rows whose ends agree, and then the variables whose bounds do.
pub(super) struct Equations {
    pub operator: Operator,
    pub targets: Vec<f64>,
    /// The rows of the model that the first equations are.
    pub rows: Vec<usize>,
    /// The variables that the others fix.
    pub fixed: Vec<usize>,
}

impl Equations {
    pub fn of(problem: &Composite<'_>) -> Self {
        let (all, n) = (&problem.rows, problem.variables());
        let rows: Vec<usize> = (0..all.count()).filter(|&i| all.lower[i] == all.upper[i]).collect();
        let fixed: Vec<usize> = (0..n).filter(|&j| problem.lower[j] == problem.upper[j]).collect();
        let picked = Csr::selection(rows.iter().copied(), all.count());
        let mut operator = compose(&picked, &all.operator, &Csr::zero(0, n));
        operator.append(&Csr::selection(fixed.iter().copied(), n).into());
        let targets = rows.iter().map(|&i| all.lower[i]).chain(fixed.iter().map(|&j| problem.lower[j])).collect();
        Self { operator, targets, rows, fixed }
    }

    pub fn count(&self) -> usize {
        self.targets.len()
    }

    /// e − Ex.
    pub fn residual(&self, x: &[f64]) -> Vec<f64> {
        let mut residual = vec![0.0; self.count()];
        self.operator.add_product(&mut residual, x);
        residual.iter_mut().zip(&self.targets).for_each(|(r, e)| *r = e - *r);
        residual
    }

    /// Writes their multipliers into `dual`, which keeps none for bounds.
    pub fn record(&self, multipliers: &[f64], dual: &mut Dual) {
        self.rows.iter().zip(multipliers).for_each(|(&i, &y)| dual.rows[i] = y);
    }
}

/// The objective and the equations of a model. Its inequalities are not looked at.
pub(super) struct Smooth<'a> {
    pub problem: Composite<'a>,
    pub equations: Equations,
    /// For each term, nothing or a vector that moves its argument into the domain.
    pub shifts: Vec<Vec<f64>>,
    /// The share θ of the shifts, and of the equations' first residual, that is left. At 0 this is the model itself.
    pub detour: f64,
    /// The number of evaluations so far.
    pub calls: usize,
}

/// A point, with the value and the gradient there.
#[derive(Clone)]
pub(super) struct Point {
    pub x: Vec<f64>,
    pub evaluation: Evaluation,
    /// The gradient in x, with zeros for fixed variables, and then the multipliers of the outputs.
    pub adjoint: Vec<f64>,
    /// The gradient of each term.
    pub dual: Dual,
}

impl Point {
    /// Room for the derivatives at x.
    pub fn new(problem: &Composite<'_>, x: Vec<f64>) -> Self {
        Self { x, evaluation: Evaluation::new(problem), adjoint: problem.linear.clone(), dual: Dual::zero(problem) }
    }

    pub fn value(&self) -> f64 {
        self.evaluation.objective
    }

    pub fn gradient(&self) -> &[f64] {
        &self.adjoint[..self.x.len()]
    }

    /// Sets x to `origin` + `step` × `direction`.
    pub fn place(&mut self, origin: &[f64], step: f64, direction: &[f64]) {
        self.x.copy_from_slice(origin);
        vector::axpy(&mut self.x, step, direction);
    }
}

impl<'a> Smooth<'a> {
    pub fn new(problem: Composite<'a>) -> Self {
        let (equations, shifts) = (Equations::of(&problem), vec![Vec::new(); problem.terms.len()]);
        Self { problem, equations, shifts, detour: 0.0, calls: 0 }
    }

    /// Finds the value at `point.x`, and says whether it is finite.
    pub fn evaluate(&mut self, point: &mut Point) -> bool {
        self.calls += 1;
        let value = point.evaluation.forward_with(&self.problem, &point.x, |k, z, _, values| {
            if self.detour != 0.0 && !self.shifts[k].is_empty() {
                vector::axpy(z, self.detour, &self.shifts[k]);
            }
            self.problem.terms[k].function.values(z, values);
        });
        value.is_finite()
    }

    /// Finds the gradient at a point that was evaluated, and says whether it is finite.
    pub fn differentiate(&self, point: &mut Point) -> bool {
        point.evaluation.differentiate(&self.problem, &mut point.adjoint, &mut point.dual);
        self.equations.fixed.iter().for_each(|&j| point.adjoint[j] = 0.0);
        vector::norm_inf(&point.adjoint).is_finite()
    }

    /// Finds both, and says whether the point is inside the domain.
    pub fn visit(&mut self, point: &mut Point) -> bool {
        self.evaluate(point) && self.differentiate(point)
    }

    /// The change in value at this point that rounding could explain.
    pub fn noise(&self, point: &Point) -> f64 {
        let (problem, size) = (&self.problem, |a: &[f64], b: &[f64]| sum_pairs(a, b, |a, b| (a * b).abs()));
        let mut sum = point.evaluation.magnitude(problem);
        for (k, term) in problem.terms.iter().enumerate() {
            sum += size(&point.dual.terms[k], &point.evaluation.arguments[k]);
            sum += size(&point.dual.terms[k], &term.argument.offset);
        }
        ROUNDING * sum
    }
}
