//! Dense products, triangular solves and Cholesky factorisations.

use crate::{Breakdown, MatMut, MatRef, Threads};
use faer::Accum;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::{ldlt, llt};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::{triangular_inverse, triangular_solve};

/// Whether a product replaces its destination or is added to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    /// C ← αAB.
    Replace,
    /// C ← C + αAB.
    Add,
}

impl From<Update> for Accum {
    fn from(update: Update) -> Self {
        match update {
            Update::Replace => Accum::Replace,
            Update::Add => Accum::Add,
        }
    }
}

/// Replaces a pivot whose magnitude, taken with its expected sign, is below `threshold` by `replacement`.
#[derive(Clone, Copy, Debug, Default)]
pub struct PivotGuard {
    /// The smallest pivot that is kept.
    pub threshold: f64,
    /// The magnitude of its substitute. Zero turns the guard off.
    pub replacement: f64,
}

fn volume(a: usize, b: usize, c: usize) -> f64 {
    a as f64 * b as f64 * c as f64
}

/// C ← αAB, or C ← C + αAB. Pass `a.transpose()` for a transposed factor.
#[inline(never)]
pub fn multiply(c: MatMut<'_>, update: Update, alpha: f64, a: MatRef<'_>, b: MatRef<'_>, threads: Threads) {
    let par = threads.faer(2.0 * volume(a.nrows(), a.ncols(), b.ncols()));
    faer::linalg::matmul::matmul(c, update.into(), a, b, alpha, par);
}

/// As [`multiply`], but only the lower triangle of the square C is computed, in half the time.
#[inline(never)]
pub fn multiply_lower(c: MatMut<'_>, update: Update, alpha: f64, a: MatRef<'_>, b: MatRef<'_>, threads: Threads) {
    let par = threads.faer(volume(a.nrows(), a.ncols(), b.ncols()));
    let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    triangular::matmul(c, lower, update.into(), a, full, b, full, alpha, par);
}

/// Copies the lower triangle of a column-major square matrix over its upper triangle.
pub fn mirror_lower(matrix: &mut [f64], order: usize) {
    for j in 0..order {
        for i in 0..j {
            matrix[i + j * order] = matrix[j + i * order];
        }
    }
}

/// Overwrites the lower triangle of A with L, where A = LLᵀ, and returns the number of pivots replaced.
/// The upper triangle is not read, and may be overwritten.
#[inline(never)]
pub fn cholesky(mut a: MatMut<'_>, guard: PivotGuard, threads: Threads) -> Result<usize, Breakdown> {
    let n = a.nrows();
    if guard.threshold > 0.0 && guard.replacement > 0.0 {
        // faer's LLᵀ divides a column by the root of a replaced pivot, but leaves the old pivot over that root on the
        // diagonal. Its LDLᵀ stores the new pivot.
        let replaced = ldlt(a.as_mut(), &vec![1; n], guard, threads)?;
        for j in 0..n {
            let root = a[(j, j)].sqrt();
            a[(j, j)] = root;
            (j + 1..n).for_each(|i| a[(i, j)] *= root);
        }
        return Ok(replaced);
    }
    let par = threads.faer(volume(n, n, n) / 6.0);
    let mut buffer = MemBuffer::new(llt::factor::cholesky_in_place_scratch::<f64>(n, par, Default::default()));
    llt::factor::cholesky_in_place(a, Default::default(), par, MemStack::new(&mut buffer), Default::default())
        .map(|_| 0)
        .map_err(|_| Breakdown)
}

/// Factors a quasi-definite A = LDLᵀ without pivoting: D goes on the diagonal and the unit L below it.
/// `signs` holds the expected sign of each pivot. Returns the number of pivots replaced.
#[inline(never)]
pub fn ldlt(a: MatMut<'_>, signs: &[i8], guard: PivotGuard, threads: Threads) -> Result<usize, Breakdown> {
    let n = a.nrows();
    let par = threads.faer(volume(n, n, n) / 6.0);
    let mut buffer = MemBuffer::new(ldlt::factor::cholesky_in_place_scratch::<f64>(n, par, Default::default()));
    ldlt::factor::cholesky_in_place(a, guard.with_signs(signs), par, MemStack::new(&mut buffer), Default::default())
        .map(|info| info.dynamic_regularization_count)
        .map_err(|_| Breakdown)
}

impl PivotGuard {
    fn with_signs(self, signs: &[i8]) -> ldlt::factor::LdltRegularization<'_, f64> {
        ldlt::factor::LdltRegularization {
            dynamic_regularization_signs: Some(signs),
            dynamic_regularization_delta: self.replacement,
            dynamic_regularization_epsilon: self.threshold,
        }
    }
}

/// B ← L⁻¹B, reading the lower triangle of `l`.
#[inline(never)]
pub fn solve_lower(l: MatRef<'_>, b: MatMut<'_>, threads: Threads) {
    let par = threads.faer(volume(l.nrows(), l.nrows(), b.ncols()));
    triangular_solve::solve_lower_triangular_in_place(l, b, par);
}

/// B ← L⁻ᵀB, reading the lower triangle of `l`.
#[inline(never)]
pub fn solve_lower_transposed(l: MatRef<'_>, b: MatMut<'_>, threads: Threads) {
    let par = threads.faer(volume(l.nrows(), l.nrows(), b.ncols()));
    triangular_solve::solve_upper_triangular_in_place(l.transpose(), b, par);
}

/// b ← A⁻¹b, from the result of [`cholesky`].
pub fn cholesky_solve(l: MatRef<'_>, b: &mut [f64]) {
    solve_lower(l, crate::view_mut(b, l.nrows(), 1), Threads::ONE);
    solve_lower_transposed(l, crate::view_mut(b, l.nrows(), 1), Threads::ONE);
}

/// b ← A⁻¹b, from the result of [`ldlt()`].
#[inline(never)]
pub fn ldlt_solve(factor: MatRef<'_>, b: &mut [f64]) {
    let n = factor.nrows();
    triangular_solve::solve_unit_lower_triangular_in_place(factor, crate::view_mut(b, n, 1), faer::Par::Seq);
    for (i, entry) in b.iter_mut().enumerate() {
        *entry /= factor[(i, i)];
    }
    let upper = factor.transpose();
    triangular_solve::solve_unit_upper_triangular_in_place(upper, crate::view_mut(b, n, 1), faer::Par::Seq);
}

/// Writes L⁻¹ into the lower triangle of `inverse`, and leaves its upper triangle alone.
#[inline(never)]
pub fn invert_lower(inverse: MatMut<'_>, l: MatRef<'_>, threads: Threads) {
    let n = l.nrows();
    triangular_inverse::invert_lower_triangular(inverse, l, threads.faer(volume(n, n, n) / 3.0));
}

/// Writes all of A⁻¹, column-major, from the result of [`cholesky`].
#[inline(never)]
pub fn cholesky_inverse(inverse: &mut [f64], l: MatRef<'_>, threads: Threads) {
    let n = l.nrows();
    let par = threads.faer(volume(n, n, n) / 3.0);
    let mut buffer = MemBuffer::new(llt::inverse::inverse_scratch::<f64>(n, par));
    llt::inverse::inverse(crate::view_mut(inverse, n, n), l, par, MemStack::new(&mut buffer));
    mirror_lower(inverse, n);
}
