//! A factor P = LLᵀ of a semidefinite matrix, with a column for each unit of its rank, and sparse if P is.
//!
//! Cholesky's method without pivoting is unstable on a singular matrix. So the matrix, scaled to a unit diagonal, is
//! shifted by the least multiple of I that lets the method through, and the columns that owe themselves to the shift
//! are dropped afterwards.

use crate::operator::Operator;
use fenchel_linalg::dense::{self, PivotGuard};
use fenchel_linalg::{Threads, limits, view_mut};

/// The shifts to try. A matrix that is semidefinite up to rounding needs one of the first three.
const SHIFTS: [f64; 9] = [0.0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0];
/// A column of the scaled factor whose squared length is below this, or below ten shifts, is dropped.
const NEGLIGIBLE: f64 = 1e-12;
/// The sparse method takes about this many times longer for each operation than the dense one.
const SPARSE_PENALTY: f64 = 3.0;
/// A pivot that is not positive is replaced by one that stops the factorisation.
const DEFINITE: PivotGuard = PivotGuard { threshold: f64::MIN_POSITIVE, replacement: f64::INFINITY };

/// The columns of L in the order of elimination. Each starts with its pivot, whose row no later column has.
pub struct Root {
    columns: Vec<Vec<(u32, f64)>>,
    /// Whether there was no factor to be had, so that no direction is known to be in the null space.
    is_lost: bool,
}

impl Root {
    pub fn new(matrix: &Operator) -> Self {
        let n = matrix.rows();
        let sizes: Vec<f64> = matrix.diagonal().iter().map(|entry| entry.max(0.0).sqrt()).collect();
        let scaled = |i: usize, j: usize, entry: f64| {
            if sizes[i] > 0.0 && sizes[j] > 0.0 { entry / sizes[i] / sizes[j] } else { 0.0 }
        };
        let sparse =
            matrix.dense.is_empty().then(|| limits::insisting(|| matrix.sparse.analysed())).and_then(Result::ok);
        let mut sparse = sparse.filter(|factors| SPARSE_PENALTY * factors.flops() < (n as f64).powi(3) / 3.0);
        let attempt = |shift: f64| {
            let mut columns = match &mut sparse {
                Some(factors) => {
                    let entries: Vec<f64> = matrix.sparse.below_diagonal().map(|(i, j, p)| scaled(i, j, p)).collect();
                    limits::insisting(|| factors.factor(&vec![1.0 + shift; n], &entries, DEFINITE)).ok()?;
                    factors.root()
                }
                None => dense_factor(matrix, &scaled, 1.0 + shift)?,
            };
            let length = |column: &Vec<(u32, f64)>| column.iter().map(|(_, entry)| entry * entry).sum::<f64>();
            columns.retain(|column| sizes[column[0].0 as usize] > 0.0);
            columns.retain(|column| length(column) > NEGLIGIBLE.max(10.0 * shift.min(1e-2)));
            Some(columns)
        };
        let found = SHIFTS.into_iter().find_map(attempt);
        let (is_lost, mut columns) = (found.is_none(), found.unwrap_or_default());
        columns.iter_mut().flatten().for_each(|(row, entry)| *entry *= sizes[*row as usize]);
        Self { columns, is_lost }
    }

    /// The columns of L, as (row, entry).
    pub fn columns(&self) -> impl Iterator<Item = Vec<(usize, f64)>> {
        self.columns.iter().map(|column| column.iter().map(|&(row, entry)| (row as usize, entry)).collect())
    }

    /// Changes the entries of u that are not pivots so that u = Lc, and returns ‖c‖².
    pub fn move_into_range(&self, u: &mut [f64]) -> f64 {
        super::scratch(u.len(), |reached| {
            let mut squares = 0.0;
            for column in &self.columns {
                let (row, pivot) = (column[0].0 as usize, column[0].1);
                let c = (u[row] - reached[row]) / pivot;
                column.iter().for_each(|&(i, entry)| reached[i as usize] += c * entry);
                squares += c * c;
            }
            u.copy_from_slice(reached);
            squares
        })
    }

    /// Changes the entries of d that are pivots so that Lᵀd = 0.
    pub fn move_into_null_space(&self, d: &mut [f64]) {
        if self.is_lost {
            d.fill(0.0);
        }
        for column in self.columns.iter().rev() {
            let rest: f64 = column[1..].iter().map(|&(i, entry)| entry * d[i as usize]).sum();
            d[column[0].0 as usize] = -rest / column[0].1;
        }
    }
}

fn dense_factor(
    matrix: &Operator,
    scaled: &dyn Fn(usize, usize, f64) -> f64,
    diagonal: f64,
) -> Option<Vec<Vec<(u32, f64)>>> {
    let n = matrix.rows();
    let mut factor = vec![0.0; n * n];
    matrix.for_each_entry(|i, j, entry| factor[i + j * n] += scaled(i, j, entry));
    (0..n).for_each(|i| factor[i + i * n] = diagonal);
    dense::cholesky(view_mut(&mut factor, n, n), PivotGuard::default(), Threads::current()).ok()?;
    let column = |j: usize| (j..n).map(|i| (i as u32, factor[i + j * n])).filter(|(_, entry)| *entry != 0.0).collect();
    Some((0..n).map(column).collect())
}
