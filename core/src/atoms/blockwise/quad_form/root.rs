//! A factor P = LLᵀ of a semidefinite matrix, with a column for each unit of its rank, and sparse if P is.
//!
//! Cholesky's method without pivoting is unstable on a singular matrix. So the matrix, scaled to a unit diagonal, is
//! shifted by the least multiple of I that lets the method through, and the columns that owe themselves to the shift
//! are dropped afterwards.

use super::resolvent::Upper;
use crate::operator::{Csr, Operator};
use fenchel_linalg::dense::{self, PivotGuard};
use fenchel_linalg::{Threads, sparse, view_mut};

/// The shifts to try. A matrix that is semidefinite up to rounding needs one of the first three.
const SHIFTS: [f64; 9] = [0.0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0];
/// A column of the scaled factor whose squared length is below this, or below ten shifts, is dropped.
const NEGLIGIBLE: f64 = 1e-12;
/// The sparse method takes about this many times longer for each operation than the dense one.
const SPARSE_PENALTY: f64 = 15.0;

/// The columns of L in the order of elimination. Each starts with its pivot, whose row no later column has.
pub struct Root {
    columns: Vec<Vec<(u32, f64)>>,
}

impl Root {
    pub fn new(matrix: &Operator) -> Self {
        let n = matrix.rows();
        let mut sizes = vec![0.0; n];
        matrix.for_each_entry(|i, j, entry| sizes[i] += if i == j { entry } else { 0.0 });
        sizes.iter_mut().for_each(|size| *size = f64::max(*size, 0.0).sqrt());
        let ordering = matrix.dense.is_empty().then(|| sparse::minimum_degree(Upper::new(&matrix.sparse).pattern()));
        let ordering = ordering.and_then(Result::ok).filter(|o| SPARSE_PENALTY * o.flops < (n as f64).powi(3) / 3.0);
        let (sequence, position) = match &ordering {
            Some(ordering) => (ordering.sequence.clone(), ordering.position.clone()),
            None => ((0..n).collect(), (0..n).collect()),
        };
        let below_diagonal = |visit: &mut dyn FnMut(usize, usize, f64)| {
            matrix.for_each_entry(|i, j, entry| {
                if position[i] > position[j] && sizes[i] > 0.0 && sizes[j] > 0.0 {
                    visit(position[i], position[j], entry / sizes[i] / sizes[j]);
                }
            });
        };
        let lower = ordering.map(|_| {
            let mut triplets = Vec::new();
            below_diagonal(&mut |i, j, entry| triplets.push((i, j, entry)));
            Csr::from_triplets(n, n, triplets)
        });
        let attempt = |shift: f64| {
            let mut columns = match &lower {
                Some(lower) => sparse_factor(lower, 1.0 + shift)?,
                None => dense_factor(n, &below_diagonal, 1.0 + shift)?,
            };
            let length = |column: &Vec<(u32, f64)>| column.iter().map(|(_, entry)| entry * entry).sum::<f64>();
            columns.retain(|column| sizes[sequence[column[0].0 as usize]] > 0.0);
            columns.retain(|column| length(column) > NEGLIGIBLE.max(10.0 * shift.min(1e-2)));
            Some(columns)
        };
        let mut columns = SHIFTS.into_iter().find_map(attempt).unwrap_or_default();
        for (row, entry) in columns.iter_mut().flatten() {
            *row = sequence[*row as usize] as u32;
            *entry *= sizes[*row as usize];
        }
        Self { columns }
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
        for column in self.columns.iter().rev() {
            let rest: f64 = column[1..].iter().map(|&(i, entry)| entry * d[i as usize]).sum();
            d[column[0].0 as usize] = -rest / column[0].1;
        }
    }
}

type Entries<'a> = &'a dyn Fn(&mut dyn FnMut(usize, usize, f64));

fn dense_factor(n: usize, below_diagonal: Entries<'_>, diagonal: f64) -> Option<Vec<Vec<(u32, f64)>>> {
    let mut factor = vec![0.0; n * n];
    below_diagonal(&mut |i, j, entry| factor[i + j * n] += entry);
    (0..n).for_each(|i| factor[i + i * n] = diagonal);
    dense::cholesky(view_mut(&mut factor, n, n), PivotGuard::default(), Threads::current()).ok()?;
    let column = |j: usize| (j..n).map(|i| (i as u32, factor[i + j * n])).filter(|(_, entry)| *entry != 0.0).collect();
    Some((0..n).map(column).collect())
}

/// Finds L a row at a time. Row k has the columns on the paths of the elimination tree from those of row k of the
/// matrix, and the parent of a column is the first row below its pivot.
fn sparse_factor(lower: &Csr, diagonal: f64) -> Option<Vec<Vec<(u32, f64)>>> {
    let n = lower.rows();
    let mut columns: Vec<Vec<(u32, f64)>> = Vec::with_capacity(n);
    let (mut work, mut seen, mut pattern) = (vec![0.0; n], vec![usize::MAX; n], Vec::new());
    for k in 0..n {
        pattern.clear();
        for (j, entry) in lower.row(k) {
            work[j] = entry;
            let mut next = Some(j);
            while let Some(j) = next.filter(|&j| seen[j] != k) {
                seen[j] = k;
                pattern.push(j);
                next = columns[j].get(1).map(|&(parent, _)| parent as usize);
            }
        }
        pattern.sort_unstable();
        let mut pivot = diagonal;
        for &j in &pattern {
            let entry = std::mem::take(&mut work[j]) / columns[j][0].1;
            columns[j][1..].iter().for_each(|&(i, below)| work[i as usize] -= below * entry);
            columns[j].push((k as u32, entry));
            pivot -= entry * entry;
        }
        if !(pivot > 0.0) {
            return None;
        }
        columns.push(vec![(k as u32, pivot.sqrt())]);
    }
    Some(columns)
}
