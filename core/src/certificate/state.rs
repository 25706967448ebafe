//! The model evaluated at one point.

use super::black_box;
use crate::composite::{Composite, Evaluation, Target};
use crate::function::opaque::Testimony;
use crate::operator::{Compensated, Operator};
use fenchel_linalg::vector::{dot, norm_inf};

/// Every term, row and matrix at a point.
#[derive(Clone, Debug)]
pub(super) struct State {
    pub point: Evaluation,
    /// For each term whose argument was outside its domain, how far each entry had to move.
    pub moves: Vec<(usize, Vec<f64>)>,
    pub rows: Vec<Compensated>,
    pub matrices: Vec<Vec<f64>>,
}

impl State {
    /// Evaluates at x, in twice the working precision if it `is_accurate`. There is none if the objective is not finite.
    pub fn new(problem: &Composite<'_>, x: &[f64], testimony: &[Testimony], is_accurate: bool) -> Option<Self> {
        let (mut point, mut moves) = (Evaluation::new(problem), Vec::new());
        let value = point.forward_with(problem, x, |k, z, columns, values| {
            let term = &problem.terms[k];
            if is_accurate && !term.is_opaque() {
                z.copy_from_slice(&term.argument.accurate_value(columns));
            }
            black_box::values(problem, testimony, k, z, values);
            if let Some(matrix) = is_accurate.then(|| term.abilities().matrix().cloned()).flatten() {
                values
                    .iter_mut()
                    .zip(z.chunks_exact(term.width()))
                    .for_each(|(value, z)| *value = accurate_form(&matrix, z));
            }
            if !norm_inf(values).is_finite() && !term.properties().finite {
                let mut moved = z.to_vec();
                term.function.clip(z, term.width());
                term.function.values(z, values);
                moved.iter_mut().zip(z).for_each(|(before, after)| *before = *after - *before);
                moves.push((k, moved));
            }
        });
        if !value.is_finite() {
            return None;
        }
        let (columns, arguments) = (&point.columns, problem.matrices.iter().map(|matrix| &matrix.argument));
        if is_accurate {
            let terms = problem.terms.iter().zip(&point.values).filter(|(term, _)| term.target == Target::Objective);
            let linear = Compensated::dot(&problem.linear, columns).plus(problem.constant);
            point.objective = terms.fold(linear, |sum, (term, values)| sum.plus(dot(&term.weights, values))).value();
            let rows = problem.rows.operator.accurate_product(columns);
            let matrices = arguments.map(|argument| argument.accurate_value(columns)).collect();
            return Some(Self { point, moves, rows, matrices });
        }
        let mut rows = vec![0.0; problem.rows.count()];
        problem.rows.operator.add_product(&mut rows, columns);
        let mut matrices: Vec<Vec<f64>> = arguments.map(|argument| argument.offset.clone()).collect();
        for (matrix, entries) in problem.matrices.iter().zip(&mut matrices) {
            matrix.argument.operator.add_product(entries, columns);
        }
        Some(Self { point, moves, rows: rows.into_iter().map(Compensated::from).collect(), matrices })
    }

    /// How far row i is outside its range: positive above it, and negative below.
    pub fn excess(&self, problem: &Composite<'_>, i: usize) -> f64 {
        self.rows[i].above(problem.rows.upper[i]).max(0.0) + self.rows[i].above(problem.rows.lower[i]).min(0.0)
    }

    /// The end of row i that is nearer to its value.
    pub fn nearer_end(&self, problem: &Composite<'_>, i: usize) -> f64 {
        let (low, high) = (problem.rows.lower[i], problem.rows.upper[i]);
        if self.rows[i].above(low).abs() < self.rows[i].above(high).abs() { low } else { high }
    }

    /// The multiplier y of row i times the slack on the side that it belongs to.
    pub fn complementarity(&self, problem: &Composite<'_>, i: usize, y: f64) -> f64 {
        -y * self.rows[i].above(if y > 0.0 { problem.rows.upper[i] } else { problem.rows.lower[i] })
    }
}

/// A bound on |z|ᵀ|P||z| for a semidefinite P, from its diagonal.
pub(super) fn terms_of_form(matrix: &Operator, z: &[f64]) -> f64 {
    matrix.diagonal().iter().zip(z).map(|(p, z)| p.abs().sqrt() * z.abs()).sum::<f64>().powi(2)
}

/// zᵀPz at the top of its range. Far along the null space of P its terms cancel, even in twice the working precision. A
/// negative value shows that the rounding of P is at least as large.
fn accurate_form(matrix: &Operator, z: &[f64]) -> f64 {
    let products = matrix.accurate_product(z).into_iter().zip(z);
    let value = products.fold(Compensated::default(), |sum, (product, &z)| sum.plus_multiple(z, product)).value();
    value.abs() + z.len() as f64 * f64::EPSILON.powi(2) * terms_of_form(matrix, z)
}

/// Errors of either sign. They count as their sum, but as no less than if their signs were random.
#[derive(Clone, Copy, Default)]
pub(super) struct Scatter {
    pub sum: f64,
    squares: f64,
}

impl Scatter {
    pub fn add(&mut self, error: f64) {
        self.sum += error;
        self.squares += error * error;
    }

    pub fn size(&self) -> f64 {
        super::worse(self.sum.abs(), self.squares.sqrt())
    }
}
