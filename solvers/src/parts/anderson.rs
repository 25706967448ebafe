//! Anderson's acceleration of an iteration u ← u + r(u), of the second type.

use fenchel_linalg::dense::{PivotGuard, cholesky, cholesky_solve};
use fenchel_linalg::vector::{axpy, dot};
use fenchel_linalg::{Threads, view, view_mut};

/// The share added to the diagonal of the inner products, since the changes are nearly parallel.
const RIDGE: f64 = 1e-10;

/// The latest changes of r, and of u + r.
pub struct Anderson {
    depth: usize,
    changes: Vec<[Vec<f64>; 2]>,
    /// The inner products of the changes of r.
    products: Vec<f64>,
    /// The last r and u + r, and the number of changes seen.
    last: Option<[Vec<f64>; 2]>,
    count: usize,
}

impl Anderson {
    pub fn new(depth: usize) -> Self {
        Self { depth, changes: Vec::new(), products: vec![0.0; depth * depth], last: None, count: 0 }
    }

    /// Forgets everything, and returns the last u + r, which no extrapolation has touched.
    pub fn forget(&mut self) -> Option<Vec<f64>> {
        self.changes.clear();
        self.count = 0;
        self.last.take().map(|[_, plain]| plain)
    }

    /// Moves u to the combination of the latest u + r whose r cancel best.
    pub fn advance(&mut self, u: &mut [f64], r: &[f64]) {
        axpy(u, 1.0, r);
        let Some(mut change) = self.last.replace([r.to_vec(), u.to_vec()]) else { return };
        for (change, now) in change.iter_mut().zip([r, u]) {
            change.iter_mut().zip(now).for_each(|(before, now)| *before = now - *before);
        }
        let slot = self.count % self.depth;
        self.count += 1;
        if slot == self.changes.len() {
            self.changes.push(change)
        } else {
            self.changes[slot] = change
        }
        let k = self.changes.len();
        for j in 0..k {
            self.products[j.max(slot) + j.min(slot) * self.depth] = dot(&self.changes[j][0], &self.changes[slot][0]);
        }
        let mut factor: Vec<f64> = (0..k * k).map(|entry| self.products[entry % k + entry / k * self.depth]).collect();
        factor.iter_mut().step_by(k + 1).for_each(|entry| *entry *= 1.0 + RIDGE);
        let mut shares: Vec<f64> = self.changes.iter().map(|[change, _]| dot(change, r)).collect();
        if cholesky(view_mut(&mut factor, k, k), PivotGuard::default(), Threads::ONE).is_ok() {
            cholesky_solve(view(&factor, k, k), &mut shares);
            self.changes.iter().zip(shares).for_each(|([_, change], share)| axpy(u, -share, change));
        }
    }
}

#[test]
fn an_affine_iteration_ends_after_as_many_steps_as_it_has_rates() {
    let (rates, mut u, mut anderson) = ([0.9, 0.3, 0.01], [0.0; 3], Anderson::new(3));
    for _ in 0..5 {
        let r: Vec<f64> = u.iter().zip(rates).map(|(u, rate)| rate * (1.0 - u)).collect();
        anderson.advance(&mut u, &r);
    }
    assert!(u.iter().all(|u| (u - 1.0).abs() < 1e-5), "{u:?}");
}
