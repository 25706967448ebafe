//! Solves with I + sP, dense or sparse as P is.

use crate::operator::Operator;
use fenchel_linalg::dense::{self, PivotGuard};
use fenchel_linalg::sparse::Ldlt;
use fenchel_linalg::{Breakdown, Threads, limits, view, view_mut};

/// Every pivot of I + sP is at least 1, so a smaller one is rounding.
const GUARD: PivotGuard = PivotGuard { threshold: 0.5, replacement: 1.0 };

enum Factors {
    Dense(Vec<f64>),
    Sparse(Box<Ldlt>),
}

pub struct Resolvent {
    factors: Factors,
    /// The s that the factors are for.
    scale: Option<f64>,
}

impl Resolvent {
    pub fn new(matrix: &Operator) -> Result<Self, Breakdown> {
        let factors = if matrix.dense.is_empty() {
            let factors = limits::insisting(|| matrix.sparse.analysed())?;
            limits::affords(factors.cost().bytes).then(|| Factors::Sparse(Box::new(factors))).ok_or(Breakdown)?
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
            Factors::Sparse(ldlt) => {
                if stale {
                    let diagonal: Vec<f64> = (0..n).map(|i| 1.0 + scale * matrix.sparse.get(i, i)).collect();
                    let entries: Vec<f64> = matrix.sparse.below_diagonal().map(|entry| scale * entry.2).collect();
                    limits::insisting(|| ldlt.factor(&diagonal, &entries, GUARD))?;
                }
                ldlt.solve(z);
            }
        }
        self.scale = Some(scale);
        Ok(())
    }
}
