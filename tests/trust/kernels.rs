//! The dense kernels on singular matrices.

use crate::support::Random;
use fenchel_linalg::dense::{PivotGuard, cholesky};
use fenchel_linalg::{Threads, view_mut};

/// The larger order is factored in blocks, where later columns are solved with the pivots of earlier ones.
#[test]
fn a_guarded_cholesky_factor_holds_its_replaced_pivots() {
    for order in [4, 300] {
        let mut matrix = Random::new(0).definite(order);
        let lost = [1, order - 1];
        for i in lost {
            matrix.row_mut(i).fill(0.0);
            matrix.column_mut(i).fill(0.0);
        }
        let (mut factor, guard) = (matrix.clone(), PivotGuard { threshold: 1e-10, replacement: 4.0 });
        assert_eq!(cholesky(view_mut(factor.as_mut_slice(), order, order), guard, Threads::ONE).ok(), Some(2));
        lost.into_iter().for_each(|i| matrix[(i, i)] = guard.replacement);
        let lower = factor.lower_triangle();
        assert!((&lower * lower.transpose() - &matrix).norm() <= 1e-12 * matrix.norm());
    }
}
