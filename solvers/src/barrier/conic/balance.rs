//! Scales the two sides of the rotated cone that bounds a sum of squares.
//!
//! ‖f‖² ≤ t is the cone ‖((t/c − c)/2, f)‖ ≤ (t/c + c)/2 for every c > 0, but rounding loses t or c from those sums
//! unless c is near √t.

use fenchel_core::composite::{Composite, Target};
use fenchel_linalg::vector::{dot, norm_inf};

/// For each output column, a guess at the square root of its value: from the constraints that bound it, or else from
/// the offset of its argument, or else from its weights.
pub(super) fn balances(problem: &Composite<'_>) -> Vec<f64> {
    if problem.columns() == problem.variables() {
        return Vec::new();
    }
    let mut sizes = vec![0.0f64; problem.columns()];
    for (i, j, value) in problem.rows.operator.sparse.entries().filter(|entry| entry.1 >= problem.variables()) {
        let size = if value > 0.0 { problem.rows.upper[i] } else { problem.rows.lower[i] } / value;
        if size.is_normal() && size > 0.0 && (sizes[j] == 0.0 || size < sizes[j]) {
            sizes[j] = size;
        }
    }
    for term in &problem.terms {
        let from_bounds = term.outputs().all(|j| sizes[j] > 0.0);
        let offsets = term.argument.offset.chunks_exact(term.width()).map(|offset| dot(offset, offset));
        match term.target {
            Target::Sum(j) if !from_bounds => sizes[j] = offsets.zip(&term.weights).map(|(size, w)| size * w).sum(),
            Target::Each(_) if !from_bounds => sizes[term.outputs()].fill(offsets.sum::<f64>() / term.blocks() as f64),
            Target::Objective | Target::Sum(_) | Target::Each(_) => {}
        }
        let weight = norm_inf(&term.weights);
        sizes[term.outputs()].iter_mut().filter(|size| **size == 0.0).for_each(|size| *size = weight);
    }
    sizes.iter().map(|size| if size.is_normal() { size.sqrt() } else { 1.0 }).collect()
}
