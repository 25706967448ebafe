//! Tests whether the feasible set is bounded, which decides whether a black box has a proven bound.
//!
//! The set is bounded if no direction leaves every constraint satisfied for ever. Only what is known counts: bounds,
//! linear rows, and upper limits on functions that grow in every direction, such as norms.

use super::layout::Layout;
use super::master::{Master, Metric, Outcome, Slope};
use crate::driver::Driver;
use fenchel_core::composite::Composite;
use fenchel_linalg::vector;

/// The projection of a vector on a cone is zero if it is below this share of the vector.
const ZERO: f64 = 1e-9;

/// A variable that has an infinite bound and that no constraint reads, if there is one. No dense entry is read.
pub fn free_variable(problem: &Composite<'_>) -> Option<usize> {
    let mut is_read = vec![false; problem.columns()];
    let inner = problem.terms.iter().filter(|term| !term.outputs().is_empty() || !term.properties().finite);
    let arguments = inner.map(|term| &term.argument).chain(problem.matrices.iter().map(|matrix| &matrix.argument));
    for operator in arguments.map(|argument| &argument.operator).chain([&*problem.rows.operator]) {
        operator.sparse.indices.iter().for_each(|&j| is_read[j as usize] = true);
        operator.dense.iter().for_each(|block| is_read[block.columns.clone()].fill(true));
    }
    (0..problem.variables()).find(|&j| !is_read[j] && !(problem.upper[j] - problem.lower[j]).is_finite())
}

/// Whether the feasible set is known to be bounded.
pub fn is_bounded(problem: &Composite<'_>, layout: &Layout, units: &[f64], driver: &mut Driver<'_>) -> bool {
    let n = problem.variables();
    if free_variable(problem).is_some() {
        return false;
    }
    let recede = |bound: &f64| if bound.is_finite() { 0.0 } else { *bound };
    let [lower, upper] = [&problem.lower, &problem.upper].map(|bounds| bounds.iter().map(recede).collect::<Vec<_>>());
    if lower == upper {
        return true;
    }
    let mut cone = Master::new(&lower, &upper, 0);
    cone.set_units(units);
    cone.set_metric(1.0, Metric::Diagonal(units.iter().map(|unit| unit.recip()).collect()));
    let side = |lower: f64, upper: f64| f64::from(upper.is_finite()) - f64::from(lower.is_finite());
    let mut normals: Vec<f64> = (0..n).map(|j| side(lower[j], upper[j]) / units[j]).collect();
    for (slope, lower, upper) in ranges(problem, layout) {
        slope.add_to(&mut normals, side(lower, upper) / slope.steepness(units).max(f64::MIN_POSITIVE));
        cone.add_range(slope, recede(&lower), recede(&upper));
    }
    // If no direction in the cone falls along the sum of the normals, the cone is a subspace. If that is also
    // orthogonal to a vector whose entries have no linear relation, it is zero.
    let generic: Vec<f64> = (0..n).map(|j| (1.0 + j as f64).sin() / units[j]).collect();
    [normals, generic].into_iter().all(|cost| {
        let size = vector::sum_pairs(&cost, units, |cost, unit| (cost * unit).abs()).max(1.0);
        cone.set_centre(&vec![0.0; n], cost);
        cone.solve(&mut || driver.check_limits()) == Outcome::Solved
            && vector::sum_pairs(cone.point(), units, |d, unit| (d / unit).abs()) <= ZERO * size
    })
}

/// Linear forms in the variables, each with bounds that are finite where the constraints bound the form.
fn ranges(problem: &Composite<'_>, layout: &Layout) -> Vec<(Slope, f64, f64)> {
    let (n, rows) = (problem.variables(), &problem.rows);
    let (mut ranges, mut is_capped) = (Vec::new(), vec![false; layout.pieces.len()]);
    let grows = |piece: usize| {
        let term = &problem.terms[layout.pieces[piece].term];
        term.abilities().coercive || term.properties().strong_convexity > 0.0
    };
    for i in 0..rows.count() {
        let slope = layout.pull_back(&rows.operator, i, &[1.0]);
        let heights: Vec<usize> = slope.sparse.iter().filter_map(|&(j, _)| j.checked_sub(n)).collect();
        let is_boxed =
            |(j, entry): (usize, f64)| j >= n || entry == 0.0 || (problem.upper[j] - problem.lower[j]).is_finite();
        let mut entries = slope.dense.iter().copied().enumerate().chain(slope.sparse.iter().copied());
        if heights.is_empty() {
            ranges.push((slope, rows.lower[i], rows.upper[i]));
        } else if (rows.lower[i].is_finite() || rows.upper[i].is_finite())
            && heights.iter().all(|&piece| grows(piece))
            && entries.all(is_boxed)
        {
            heights.iter().for_each(|&piece| is_capped[piece] = true);
        }
    }
    for p in (0..layout.pieces.len()).rev() {
        let (piece, term) = (&layout.pieces[p], &problem.terms[layout.pieces[p].term]);
        if !is_capped[p] {
            continue;
        }
        for block in piece.blocks.clone().filter(|&block| term.weights[block] > 0.0) {
            for row in block * term.width()..(block + 1) * term.width() {
                let slope = layout.pull_back(&term.argument.operator, row, &[1.0]);
                match slope.sparse[..] {
                    _ if slope.sparse.iter().all(|&(j, _)| j < n) => ranges.push((slope, 0.0, 0.0)),
                    [(j, _)] if vector::norm_inf(&slope.dense) == 0.0 => is_capped[j - n] |= grows(j - n),
                    _ => {}
                }
            }
        }
    }
    ranges
}
