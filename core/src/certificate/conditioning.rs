//! What a small residual may hide when the columns are nearly dependent.
//!
//! A fit to 1, t and t² with t near 2000 has points far from the optimum where each entry of the residual is 1e-5 of its
//! terms. The honest measure is the least relative change ε of the multipliers that removes the residual r:
//!
//! ```text
//! minimise ‖ε‖  subject to  Bᵀε = −r,   B = diag(y) A,
//! ```
//!
//! which no linear change of variables alters. It moves the bound by about Σ εᵢ² |yᵢzᵢ|, where z are the terms'
//! arguments. That takes a factorisation, so only models with few free variables are examined.

use crate::composite::{Composite, Dual, Evaluation};
use fenchel_linalg::dense::{self, PivotGuard, Update};
use fenchel_linalg::{Threads, vector, view, view_mut};

/// The most columns, and the most entries of B.
const COLUMNS: usize = 64;
const ENTRIES: usize = 1 << 21;
/// Added to the unit diagonal of BᵀB. Columns that are dependent to within its square root count as dependent.
const REGULARISATION: f64 = 1e-13;

/// How much the bound might move if the `residual` were removed; 0 for a model that is too large to examine.
pub(super) fn hidden_gap(problem: &Composite<'_>, point: &Evaluation, dual: &Dual, residual: &[f64]) -> f64 {
    // A variable whose residual a bound has absorbed needs no correction.
    let open: Vec<usize> = (0..problem.variables()).filter(|&j| residual[j] != 0.0).collect();
    let (m, n) = (problem.operators().map(|operator| operator.rows()).sum::<usize>(), open.len());
    let is_small = (2..=COLUMNS).contains(&n) && m * n <= ENTRIES;
    if !is_small || problem.terms.is_empty() || problem.terms.iter().any(|t| t.is_opaque()) {
        return 0.0;
    }
    let mut places = vec![None; problem.columns()];
    open.iter().enumerate().for_each(|(k, &j)| places[j] = Some(k));
    let (mut b, mut base) = (vec![0.0; m * n], 0);
    for (operator, y) in problem.operators().zip(dual.parts()) {
        operator.for_each_entry(|i, j, value| places[j].into_iter().for_each(|k| b[base + i + k * m] += y[i] * value));
        base += y.len();
    }
    let mut weights: Vec<f64> = open.iter().map(|&j| residual[j]).collect();
    for (column, r) in b.chunks_exact_mut(m).zip(&mut weights) {
        let scale = Some(vector::norm2(column).recip()).filter(|scale| scale.is_finite()).unwrap_or(0.0);
        vector::scale(column, scale);
        *r *= scale;
    }
    let (mut gram, matrix) = (vec![0.0; n * n], view(&b, m, n));
    dense::multiply_lower(view_mut(&mut gram, n, n), Update::Replace, 1.0, matrix.transpose(), matrix, Threads::ONE);
    (0..n).for_each(|k| gram[k * (n + 1)] += REGULARISATION);
    if dense::cholesky(view_mut(&mut gram, n, n), PivotGuard::default(), Threads::ONE).is_err() {
        return 0.0;
    }
    dense::cholesky_solve(view(&gram, n, n), &mut weights);
    let mut changes = vec![0.0; m];
    vector::add_product(&mut changes, &b, &weights, Threads::ONE);
    let products = dual.terms.iter().flatten().zip(point.arguments.iter().flatten()).map(|(y, z)| (y * z).abs());
    products.zip(changes).map(|(product, change)| change * change * product).sum()
}
