//! The solutions of linear equations.

use super::*;
use fenchel_linalg::{Threads, spectrum, view, view_mut};

/// Equations whose residual stays above this share of their terms have no solution.
const INCONSISTENT: f64 = 1e-9;

/// The solutions of Az = b. The equations may be redundant.
#[derive(Clone, Debug)]
pub struct AffineSet {
    /// The same equations, with orthonormal rows.
    equations: Vec<(Vec<f64>, f64)>,
    width: usize,
}

impl AffineSet {
    /// The solutions of Az = b.
    ///
    /// # Errors
    /// [`Error::InvalidData`] if the sizes disagree, a datum is not finite, or there is no solution.
    pub fn new(a: &nalgebra::DMatrix<f64>, b: &[f64]) -> Result<Self, Error> {
        let ((m, n), k) = (a.shape(), a.nrows().min(a.ncols()));
        let invalid = |problem: &str| Error::invalid_input(format!("an affine set with a {m}×{n} matrix {problem}"));
        if b.len() != m {
            return Err(invalid(&format!("has {} right-hand sides", b.len())));
        }
        let sizes: Vec<f64> =
            a.row_iter().map(|row| row.amax()).map(|size| if size > 0.0 { size } else { 1.0 }).collect();
        let scaled: Vec<f64> = a.iter().enumerate().map(|(i, entry)| entry / sizes[i % m]).collect();
        let mut rest: Vec<f64> = b.iter().zip(&sizes).map(|(b, size)| b / size).collect();
        let (mut values, mut u, mut v) = (vec![0.0; k], vec![0.0; m * k], vec![0.0; n * k]);
        let vectors = Some((view_mut(&mut u, m, k), view_mut(&mut v, n, k)));
        let size = vector::norm2(&rest);
        if spectrum::singular(view(&scaled, m, n), &mut values, vectors, Threads::ONE).is_err() || !size.is_finite() {
            return Err(invalid("has data that are not finite"));
        }
        let mut equations = Vec::new();
        for j in (0..k).filter(|&j| values[j] > f64::EPSILON * m.max(n) as f64 * values[0]) {
            let part = vector::dot(&u[j * m..][..m], &rest);
            vector::axpy(&mut rest, -part, &u[j * m..][..m]);
            equations.push((v[j * n..][..n].to_vec(), part / values[j]));
        }
        if vector::norm2(&rest) > INCONSISTENT * size {
            return Err(invalid("has equations that contradict each other"));
        }
        Ok(Self { equations, width: n })
    }

    /// Projects on the solutions with the right-hand sides multiplied by `share`. The second pass removes what
    /// rounding left of a distance far larger than the projection.
    fn settle(&self, z: &mut [f64], share: f64) {
        for (row, side) in self.equations.iter().chain(&self.equations) {
            vector::axpy(z, share * side - vector::dot(row, z), row);
        }
    }
}

impl Set for AffineSet {
    fn project(&self, z: &mut [f64]) {
        self.settle(z, 1.0);
    }

    fn support(&self, u: &mut [f64]) -> f64 {
        let parts: Vec<f64> = self.equations.iter().map(|(row, _)| vector::dot(row, u)).collect();
        u.fill(0.0);
        self.equations.iter().zip(&parts).for_each(|((row, _), &part)| vector::axpy(u, part, row));
        self.equations.iter().zip(parts).map(|((_, side), part)| side * part).sum()
    }

    fn recede(&self, d: &mut [f64]) {
        self.settle(d, 0.0);
    }

    fn accepts(&self, width: usize) -> bool {
        width == self.width
    }

    fn constraints(&self, width: usize) -> Option<Epigraph> {
        constraints(|e| {
            for (row, side) in &self.equations {
                e.zero(Form { entries: arguments(width).zip(row.iter().copied()).collect(), constant: -side });
            }
        })
    }
}
