//! The LDLᵀ factorisation of a dense panel, in steps short enough for the time limit to be met.

use crate::dense::{self, PivotGuard, Update};
use crate::{Breakdown, MatMut, Reborrow, ReborrowMut, Threads, limits, view, view_mut};

/// A panel with no more flops than this, a fraction of a second, is factored in one step.
const ONE_STEP: f64 = 1e10;
/// Any other is factored this many columns at a time, which is enough for products to run at full speed.
const COLUMNS: usize = 512;

/// Overwrites the panel [A; B], where A is square, with D on the diagonal and the columns of the unit L below it.
pub fn factor(panel: MatMut<'_>, signs: &[i8], guard: PivotGuard, threads: Threads) -> Result<(), Breakdown> {
    let (height, width) = panel.shape();
    if (width as f64).powi(2) * (height as f64 - width as f64 * 2.0 / 3.0) <= ONE_STEP {
        return factor_at_once(panel, signs, guard, threads);
    }
    factor_in_steps(panel, signs, guard, threads, COLUMNS)
}

/// Factors `step` columns, subtracts their LDLᵀ from the rest, and goes on with that.
pub fn factor_in_steps(
    mut panel: MatMut<'_>,
    signs: &[i8],
    guard: PivotGuard,
    threads: Threads,
    step: usize,
) -> Result<(), Breakdown> {
    let ((height, width), mut scaled) = (panel.shape(), vec![0.0; step * step]);
    for first in (0..width).step_by(step) {
        let count = step.min(width - first);
        let (mut done, mut rest) = panel.rb_mut().split_at_col_mut(first + count);
        let own = done.rb_mut().submatrix_mut(first, first, height - first, count);
        factor_at_once(own, &signs[first..first + count], guard, threads)?;
        let l = done.rb().subcols(first, count);
        for next in (first + count..width).step_by(step) {
            limits::proceed()?;
            let (columns, rows) = (step.min(width - next), height - next);
            let scaled = &mut scaled[..columns * count];
            view_mut(scaled, columns, count).copy_from(l.subrows(next, columns));
            for (k, column) in scaled.chunks_exact_mut(columns).enumerate() {
                crate::vector::scale(column, l[(first + k, k)]);
            }
            let target = rest.rb_mut().submatrix_mut(next, next - first - count, rows, columns);
            let (left, right) = (l.subrows(next, rows), view(scaled, columns, count).transpose());
            dense::multiply(target, Update::Add, -1.0, left, right, threads);
        }
    }
    Ok(())
}

fn factor_at_once(panel: MatMut<'_>, signs: &[i8], guard: PivotGuard, threads: Threads) -> Result<(), Breakdown> {
    let (mut top, mut below) = panel.split_at_row_mut(signs.len());
    dense::ldlt(top.rb_mut(), signs, guard, threads)?;
    if below.nrows() > 0 {
        let pivots: Vec<f64> = (0..signs.len()).map(|j| std::mem::replace(&mut top[(j, j)], 1.0)).collect();
        dense::solve_lower(top.rb(), below.rb_mut().transpose_mut(), threads);
        for (j, pivot) in pivots.into_iter().enumerate() {
            let inverse = 1.0 / pivot;
            top[(j, j)] = pivot;
            below.rb_mut().col_mut(j).iter_mut().for_each(|entry| *entry *= inverse);
        }
    }
    Ok(())
}
