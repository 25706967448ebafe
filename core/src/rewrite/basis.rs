//! Replaces a column by a combination u of columns that nearly cancel: x = d + (u − eₚ)dₚ.
//!
//! The new column Au is found in twice the working precision. Beside a column of ones, timestamps become their offsets
//! from the mean, and a model whose condition number was beyond `f64` becomes an ordinary one.

use super::{Claim, Rewrite, Rewritten};
use crate::certificate::Certificate;
use crate::composite::Dual;
use crate::operator::{Affine, Compensated, Csr, Operator, Renumbering};
use fenchel_linalg::vector::{axpy, scale};
use std::sync::Arc;

/// The most columns that are replaced at a time. Each takes a factorisation.
const MOST_COLUMNS: usize = 24;

struct Shear {
    pivot: usize,
    /// u, which is 1 at the pivot.
    combination: Vec<f64>,
    /// The number of rows before the bounds of the other variables in u became rows.
    rows: usize,
}

impl Rewrite for Shear {
    fn direction(&self, mut d: Vec<f64>) -> Vec<f64> {
        let share = std::mem::take(&mut d[self.pivot]);
        axpy(&mut d, share, &self.combination);
        d
    }

    fn multipliers(&self, mut dual: Dual, _: Claim<'_>) -> Dual {
        dual.rows.truncate(self.rows);
        dual
    }
}

impl Rewritten<'_> {
    /// Replaces nearly dependent columns for as long as the multipliers leave a slope along one of their combinations,
    /// in about these `seconds` for each. The origin must be at the point. Returns whether it replaced any.
    pub fn separate_columns(&mut self, tolerance: f64, seconds: f64) -> bool {
        let mut replaced = Vec::new();
        while replaced.len() < MOST_COLUMNS {
            let found = Certificate::new(&self.problem, tolerance).weak_direction(&self.centre.1, seconds);
            let Some((mut combination, shares)) = found else { break };
            let Some(pivot) = (0..shares.len()).max_by(|&a, &b| shares[a].total_cmp(&shares[b])) else { break };
            // A column that cancels yet again has only rounding left in the rows that count, and would dwindle without end.
            if replaced.contains(&pivot) {
                break;
            }
            let factor = combination[pivot].recip();
            scale(&mut combination, factor);
            combination[pivot] = 1.0;
            self.shear(pivot, combination);
            replaced.push(pivot);
        }
        !replaced.is_empty()
    }

    fn shear(&mut self, pivot: usize, combination: Vec<f64>) {
        let (problem, mut whole) = (&mut self.problem, combination.clone());
        whole.resize(problem.columns(), 0.0);
        let terms = problem.terms.iter_mut().map(|term| &mut term.argument);
        for argument in terms.chain(problem.matrices.iter_mut().map(|matrix| &mut matrix.argument)) {
            let operator = with_column(&argument.operator, pivot, &whole);
            *argument = Arc::new(Affine { operator, offset: argument.offset.clone() });
        }
        problem.linear[pivot] = Compensated::dot(&problem.linear, &whole).value();
        let (rows, mut bounds) = (problem.rows.count(), Vec::new());
        for j in (0..combination.len()).filter(|&j| j != pivot && combination[j] != 0.0) {
            if problem.lower[j].is_finite() || problem.upper[j].is_finite() {
                let row = bounds.len() / 2;
                bounds.extend([(row, j, 1.0), (row, pivot, combination[j])]);
                problem.rows.lower.push(std::mem::replace(&mut problem.lower[j], f64::NEG_INFINITY));
                problem.rows.upper.push(std::mem::replace(&mut problem.upper[j], f64::INFINITY));
            }
        }
        let mut operator = with_column(&problem.rows.operator, pivot, &whole);
        operator.append(&Csr::from_triplets(bounds.len() / 2, whole.len(), bounds).into());
        problem.rows.operator = Arc::new(operator);
        self.centre.1.rows.resize(problem.rows.count(), 0.0);
        self.steps.push(Box::new(Shear { pivot, combination, rows }));
    }
}

/// The operator with its column `pivot` replaced by its product with u.
fn with_column(operator: &Operator, pivot: usize, u: &[f64]) -> Operator {
    let mut column: Vec<f64> = operator.accurate_product(u).into_iter().map(Compensated::value).collect();
    let mut dense = operator.dense.clone();
    for block in dense.iter_mut().filter(|block| block.columns.contains(&pivot)) {
        let (height, own) = (block.rows.len(), pivot - block.columns.start);
        let entries = &mut Arc::make_mut(&mut block.entries)[own * height..][..height];
        for ((entry, i), &scale) in entries.iter_mut().zip(block.rows.clone()).zip(&block.row_scale) {
            *entry = if scale == 0.0 { 0.0 } else { std::mem::take(&mut column[i]) / scale };
        }
    }
    let mut sparse = Csr::zero(0, operator.columns());
    for (i, &entry) in column.iter().enumerate() {
        let row = operator.sparse.row(i);
        let (before, after) = (row.clone().filter(|e| e.0 < pivot), row.filter(|e| e.0 > pivot));
        before.chain([(pivot, entry)]).chain(after).for_each(|(j, value)| sparse.push(j, value));
        sparse.end_row();
    }
    let places: Vec<Option<u32>> = (0..u.len()).map(|j| (j != pivot).then_some(j as u32)).collect();
    let rest = Operator { implicit: operator.implicit.clone(), ..Csr::zero(operator.rows(), u.len()).into() };
    Operator { sparse, dense, implicit: Renumbering::new(&places, u.len()).operator(&rest).implicit }
}
