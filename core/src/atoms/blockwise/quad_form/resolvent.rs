//! Solves with I + sP, dense or sparse as P is.

use crate::operator::{Csr, Operator};
use fenchel_linalg::dense::{self, PivotGuard};
use fenchel_linalg::sparse::{self, Ldlt, Pattern};
use fenchel_linalg::{Breakdown, Threads, view, view_mut};

/// Every pivot of I + sP is at least 1, so a smaller one is rounding.
const GUARD: PivotGuard = PivotGuard { threshold: 0.5, replacement: 1.0 };

/// The upper triangle of a sparse symmetric matrix by columns, each ending in its diagonal entry.
pub struct Upper {
    pub starts: Vec<usize>,
    pub rows: Vec<usize>,
    pub entries: Vec<f64>,
}

impl Upper {
    pub fn new(matrix: &Csr) -> Self {
        let (mut starts, mut rows, mut entries) = (vec![0], Vec::new(), Vec::new());
        for j in 0..matrix.rows() {
            for (i, entry) in matrix.row(j).filter(|&(i, _)| i < j).chain([(j, matrix.get(j, j))]) {
                rows.push(i);
                entries.push(entry);
            }
            starts.push(rows.len());
        }
        Self { starts, rows, entries }
    }

    pub fn pattern(&self) -> Pattern<'_> {
        Pattern { starts: &self.starts, rows: &self.rows }
    }
}

enum Factors {
    Dense(Vec<f64>),
    Sparse(Upper, Box<Ldlt>),
}

pub struct Resolvent {
    factors: Factors,
    /// The s that the factors are for.
    scale: Option<f64>,
}

impl Resolvent {
    pub fn new(matrix: &Operator) -> Result<Self, Breakdown> {
        let factors = if matrix.dense.is_empty() {
            let upper = Upper::new(&matrix.sparse);
            let ldlt = Ldlt::analyse(upper.pattern(), &sparse::minimum_degree(upper.pattern())?, Threads::ONE)?;
            Factors::Sparse(upper, Box::new(ldlt))
        } else {
            Factors::Dense(vec![0.0; matrix.rows() * matrix.rows()])
        };
        Ok(Self { factors, scale: None })
    }

    /// z ← (I + sP)⁻¹z.
    pub fn solve(&mut self, matrix: &Operator, scale: f64, z: &mut [f64]) -> Result<(), Breakdown> {
        let (n, stale) = (z.len(), self.scale.take() != Some(scale));
        match &mut self.factors {
            Factors::Dense(factor) => {
                if stale {
                    factor.fill(0.0);
                    matrix.for_each_entry(|i, j, entry| factor[i + j * n] += scale * entry);
                    (0..n).for_each(|i| factor[i + i * n] += 1.0);
                    dense::cholesky(view_mut(factor, n, n), GUARD, Threads::current())?;
                }
                dense::cholesky_solve(view(factor, n, n), z);
            }
            Factors::Sparse(upper, ldlt) => {
                if stale {
                    let mut entries: Vec<f64> = upper.entries.iter().map(|entry| scale * entry).collect();
                    upper.starts[1..].iter().for_each(|&end| entries[end - 1] += 1.0);
                    ldlt.factor(upper.pattern(), &entries, &vec![1; n], GUARD)?;
                }
                ldlt.solve(z);
            }
        }
        self.scale = Some(scale);
        Ok(())
    }
}
