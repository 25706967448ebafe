//! A factor P = LLᵀ of a semidefinite matrix, with a column for each unit of its rank, and sparse if P is.
//!
//! Cholesky's method without pivoting is unstable on a singular matrix. So the matrix, scaled to a unit diagonal, is
//! shifted by the least multiple of I that lets the method through, and the columns that owe themselves to the shift
//! are dropped afterwards.

use super::FormMatrix;
use fenchel_linalg::dense::{self, PivotGuard};
use fenchel_linalg::vector::{axpy, dot};
use fenchel_linalg::{Threads, limits, view_mut};
use std::sync::Arc;

/// The shifts to try. A matrix that is semidefinite up to rounding needs one of the first three.
const SHIFTS: [f64; 9] = [0.0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0];
/// A column of the scaled factor whose squared length is below this, or below ten shifts, is dropped.
const NEGLIGIBLE: f64 = 1e-12;
/// The sparse method takes about this many times longer for each operation than the dense one.
const SPARSE_PENALTY: f64 = 3.0;
/// A pivot that is not positive is replaced by one that stops the factorisation.
const DEFINITE: PivotGuard = PivotGuard { threshold: f64::MIN_POSITIVE, replacement: f64::INFINITY };

/// The columns of L in the order of elimination. Each starts with its pivot, whose row no later column has.
enum Columns {
    Sparse(Vec<Vec<(u32, f64)>>),
    /// A lower triangle, and which of its columns count.
    Dense(Arc<Vec<f64>>, Vec<usize>),
}

pub struct Root {
    /// Those of the scaled matrix, whose rows have these sizes.
    columns: Columns,
    sizes: Vec<f64>,
    /// Whether there was no factor to be had, so that no direction is known to be in the null space.
    is_lost: bool,
}

/// The Cholesky factor of a dense symmetric matrix, scaled to this `diagonal` by these factors of its rows and columns.
pub fn scaled_factor(entries: &[f64], factors: &[f64], diagonal: f64, threads: Threads) -> Option<Vec<f64>> {
    let (n, mut lower) = (factors.len(), vec![0.0; entries.len()]);
    for (j, (out, column)) in lower.chunks_exact_mut(n).zip(entries.chunks_exact(n)).enumerate() {
        let scaled = column[j..].iter().zip(&factors[j..]).map(|(entry, factor)| entry * factor * factors[j]);
        out[j..].iter_mut().zip(scaled).for_each(|(out, entry)| *out = entry);
        out[j] = diagonal;
    }
    dense::cholesky(view_mut(&mut lower, n, n), PivotGuard::default(), threads).ok().map(|_| lower)
}

impl Root {
    pub fn new(FormMatrix { matrix, factor }: &FormMatrix) -> Self {
        let n = matrix.rows();
        let sizes: Vec<f64> = matrix.diagonal().iter().map(|entry| entry.max(0.0).sqrt()).collect();
        let factors: Vec<f64> = sizes.iter().map(|&size| if size > 0.0 { size.recip() } else { 0.0 }).collect();
        let sparse =
            matrix.dense.is_empty().then(|| limits::insisting(|| matrix.sparse.analysed())).and_then(Result::ok);
        let mut sparse = sparse.filter(|factors| SPARSE_PENALTY * factors.flops() < (n as f64).powi(3) / 3.0);
        let mut entries = Vec::new();
        let attempt = |shift: f64| {
            let counts =
                |pivot: usize, length: f64| sizes[pivot] > 0.0 && length > NEGLIGIBLE.max(10.0 * shift.min(1e-2));
            if let Some(ldlt) = &mut sparse {
                let entries: Vec<f64> =
                    matrix.sparse.below_diagonal().map(|(i, j, p)| p * factors[i] * factors[j]).collect();
                limits::insisting(|| ldlt.factor(&vec![1.0 + shift; n], &entries, DEFINITE)).ok()?;
                let mut columns = ldlt.root();
                columns.retain(|column| counts(column[0].0 as usize, column.iter().map(|(_, l)| l * l).sum()));
                return Some(Columns::Sparse(columns));
            }
            let lower = factor.clone().or_else(|| {
                if entries.is_empty() {
                    entries.resize(n * n, 0.0);
                    matrix.for_each_entry(|i, j, entry| entries[i + j * n] += entry);
                }
                scaled_factor(&entries, &factors, 1.0 + shift, Threads::current()).map(Arc::new)
            })?;
            let column = |j: usize| &lower[j * n..][j..n];
            let kept = (0..n).filter(|&j| counts(j, dot(column(j), column(j)))).collect();
            Some(Columns::Dense(lower, kept))
        };
        let found = SHIFTS.into_iter().find_map(attempt);
        Self { is_lost: found.is_none(), columns: found.unwrap_or(Columns::Sparse(Vec::new())), sizes }
    }

    fn count(&self) -> usize {
        match &self.columns {
            Columns::Sparse(columns) => columns.len(),
            Columns::Dense(_, kept) => kept.len(),
        }
    }

    /// The k-th column of L, as (row, entry).
    fn column(&self, k: usize) -> Vec<(usize, f64)> {
        let (n, sized) = (self.sizes.len(), |(row, entry): (usize, f64)| (row, entry * self.sizes[row]));
        match &self.columns {
            Columns::Sparse(columns) => columns[k].iter().map(|&(row, entry)| sized((row as usize, entry))).collect(),
            Columns::Dense(lower, kept) => {
                (kept[k]..n).map(|i| sized((i, lower[i + kept[k] * n]))).filter(|entry| entry.1 != 0.0).collect()
            }
        }
    }

    pub fn columns(&self) -> impl Iterator<Item = Vec<(usize, f64)>> {
        (0..self.count()).map(|k| self.column(k))
    }

    /// Changes the entries of u that are not pivots so that u = Lc, and returns ‖c‖².
    pub fn move_into_range(&self, u: &mut [f64]) -> f64 {
        let (n, mut squares) = (u.len(), 0.0);
        super::scratch(n, |reached| {
            let mut coefficient = |reached: &[f64], row: usize, pivot: f64| {
                let c = (u[row] / self.sizes[row] - reached[row]) / pivot;
                squares += c * c;
                c
            };
            match &self.columns {
                Columns::Sparse(columns) => columns.iter().for_each(|column| {
                    let c = coefficient(reached, column[0].0 as usize, column[0].1);
                    column.iter().for_each(|&(i, entry)| reached[i as usize] += c * entry);
                }),
                Columns::Dense(lower, kept) => kept.iter().for_each(|&j| {
                    let c = coefficient(reached, j, lower[j + j * n]);
                    axpy(&mut reached[j..], c, &lower[j * n..][j..n]);
                }),
            }
            u.iter_mut().zip(reached.iter().zip(&self.sizes)).for_each(|(u, (reached, size))| *u = reached * size);
        });
        squares
    }

    /// Changes the entries of d that are pivots so that Lᵀd = 0.
    pub fn move_into_null_space(&self, d: &mut [f64]) {
        if self.is_lost {
            d.fill(0.0);
        }
        for column in (0..self.count()).rev().map(|k| self.column(k)) {
            let rest: f64 = column[1..].iter().map(|&(i, entry)| entry * d[i]).sum();
            d[column[0].0] = -rest / column[0].1;
        }
    }
}
