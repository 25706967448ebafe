//! Tests of a symmetric matrix against the semidefinite cone, and the projection on it.

use super::ROUNDING;
use fenchel_linalg::dense::{self, PivotGuard, Update};
use fenchel_linalg::{Threads, spectrum, vector, view, view_mut};

/// How far the matrix is from the cone: its most negative eigenvalue, negated, or 0.
pub(super) fn indefiniteness(matrix: &[f64], order: usize) -> f64 {
    let threads = Threads::current();
    if dense::cholesky(view_mut(&mut matrix.to_vec(), order, order), PivotGuard::default(), threads).is_ok() {
        return 0.0;
    }
    let mut values = vec![0.0; order];
    match spectrum::eigen(view(matrix, order, order), &mut values, None, threads) {
        Ok(()) => (-values[0]).max(0.0),
        Err(_) => f64::INFINITY,
    }
}

/// The matrix in the units that make each of these `sizes` of its diagonal 1. A row without a size becomes zero.
pub(super) fn in_units(matrix: &[f64], sizes: &[f64]) -> Vec<f64> {
    let factors: Vec<f64> = sizes.iter().map(|&size| if size > 0.0 { size.sqrt().recip() } else { 0.0 }).collect();
    let columns = matrix.chunks_exact(sizes.len()).zip(&factors);
    columns.flat_map(|(column, right)| column.iter().zip(&factors).map(move |(m, left)| left * m * right)).collect()
}

/// Whether `sign` times the matrix is semidefinite but for the rounding of each entry.
pub(super) fn is_semidefinite(matrix: &[f64], order: usize, sign: f64) -> bool {
    let sizes: Vec<f64> = matrix.iter().step_by(order + 1).map(|entry| sign * entry).collect();
    if !matrix.chunks_exact(order).zip(&sizes).all(|(column, &size)| size > 0.0 || vector::norm_inf(column) == 0.0) {
        return false;
    }
    let mut scaled = in_units(matrix, &sizes);
    vector::scale(&mut scaled, sign);
    scaled.iter_mut().step_by(order + 1).for_each(|entry| *entry = 1.0 + ROUNDING * (order as f64).sqrt());
    dense::cholesky(view_mut(&mut scaled, order, order), PivotGuard::default(), Threads::current()).is_ok()
}

/// Removes the eigenvalues whose sign is not `sign`. Rows of zeros stay so.
pub(super) fn project(matrix: &mut [f64], order: usize, sign: f64) -> Option<()> {
    if is_semidefinite(matrix, order, sign) {
        return Some(());
    }
    let (mut values, mut work, threads) = (vec![0.0; order], vec![0.0; order * order], Threads::current());
    spectrum::eigen(view(matrix, order, order), &mut values, Some(view_mut(&mut work, order, order)), threads).ok()?;
    let is_empty: Vec<bool> = matrix.chunks_exact(order).map(|column| vector::norm_inf(column) == 0.0).collect();
    for (column, value) in work.chunks_exact_mut(order).zip(values) {
        let length = (sign * value).max(0.0).sqrt();
        column.iter_mut().zip(&is_empty).for_each(|(entry, &is_empty)| *entry *= if is_empty { 0.0 } else { length });
    }
    // As a product of a factor with its transpose, it is semidefinite entry by entry.
    let root = view(&work, order, order);
    dense::multiply_lower(view_mut(matrix, order, order), Update::Replace, sign, root, root.transpose(), threads);
    dense::mirror_lower(matrix, order);
    Some(())
}

/// √|mᵢᵢmⱼⱼ| for each entry: the most that it can be in a semidefinite matrix with this diagonal.
pub(super) fn envelope(matrix: &[f64], order: usize) -> Vec<f64> {
    let roots: Vec<f64> = matrix.iter().step_by(order + 1).map(|entry| entry.abs().sqrt()).collect();
    roots.iter().flat_map(|right| roots.iter().map(move |left| left * right)).collect()
}

/// Zeroes the rows and columns whose diagonal entry, times `sign`, is not positive.
pub(super) fn clear_empty_rows(matrix: &mut [f64], order: usize, sign: f64) {
    for k in 0..order {
        if !(sign * matrix[k * (order + 1)] > 0.0) {
            (0..order).for_each(|i| (matrix[i + k * order], matrix[k + i * order]) = (0.0, 0.0));
        }
    }
}
