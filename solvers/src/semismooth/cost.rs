//! Time and memory estimates for the semismooth Newton method.

use super::placement::{Placed, Placement, Shape};
use crate::plan::Estimate;
use fenchel_core::composite::Composite;

/// The seconds of a floating-point operation in a matrix product, and of an entry in a product with a vector.
const FLOP: f64 = 2.5e-11;
pub(super) const DENSE_ENTRY: f64 = 2e-10;
pub(super) const SPARSE_ENTRY: f64 = 1e-9;
/// The seconds to order and analyse a sparse system, for each entry and each unknown, and the memory of an entry.
pub(super) const PLACE: f64 = 6e-8;
const UNKNOWN: f64 = 2e-7;
pub(super) const BYTES_PER_PLACE: f64 = 60.0;
/// The seconds of a trial for each entry, for each row of another term, and for each row of a curve.
const ENTRY: f64 = 2e-9;
const ROW: f64 = 6e-9;
const CURVE: f64 = 1.5e-8;
/// The seconds of pricing for each entry, and the memory for one.
pub(super) const PRICING: f64 = 1.2e-8;
const BYTES_PER_ENTRY: f64 = 200.0;
/// The seconds of the smallest step.
pub(super) const STEP: f64 = 4e-6;
/// The trials of a step, with the passes around them, and the steps for each pricing.
const TRIALS: f64 = 6.0;
const STEPS_PER_PRICING: f64 = 3.0;
/// The usual steps where the variables are all curved, where the lines are, and where neither are.
const CURVED_STEPS: f64 = 10.0;
const FIT_STEPS: f64 = 50.0;
const LINEAR_STEPS: f64 = 90.0;
/// The columns are stored dense if at least one in this many of their entries is there.
const FULLNESS: f64 = 8.0;
/// Where the lines are curved and the variables are not, about this share of the shorter side is free.
const SUPPORT: f64 = 0.3;
/// A sparse system costs so much more with each free column that the method is tried in the hope of this share.
const SPARSE_SUPPORT: f64 = 0.06;
/// A norm of more entries than this is seldom at its kink.
const WIDE_NORM: usize = 16;

pub(super) fn trial(entries: f64, others: &[Placed<'_>]) -> f64 {
    let own =
        |placed: &Placed<'_>| placed.entries.len() as f64 * if placed.shape == Shape::Curve { CURVE } else { ROW };
    ENTRY * entries + others.iter().map(own).sum::<f64>()
}

/// The seconds to form and order a sparse product of this order, from rows whose squared lengths add up to `pairs`.
pub(super) fn sparse_forming(pairs: f64, order: f64) -> f64 {
    1.5 * SPARSE_ENTRY * pairs + UNKNOWN * order + PLACE * (0.1 * pairs).min(0.05 * order * order)
}

/// The seconds to multiply out a dense matrix of this shape, on its shorter side.
pub(super) fn dense_forming(rows: f64, columns: f64) -> f64 {
    rows * columns * (FLOP * rows.min(columns) + 5.0 * DENSE_ENTRY)
}

pub(super) fn dense_factoring(order: f64) -> f64 {
    order * order * (FLOP * order / 2.0 + 10.0 * DENSE_ENTRY)
}

/// The entries of the lines, if they were all formed, and the seconds of a product with them as they are.
fn size(problem: &Composite<'_>, placement: &Placement) -> (f64, f64) {
    let operators = placement.couplings(problem).map(|term| &term.argument.operator).chain([&*problem.rows.operator]);
    operators.fold((0.0, 0.0), |(entries, seconds), operator| {
        let (sparse, dense) = (operator.sparse.values.len(), operator.dense.iter().map(|block| block.entries.len()));
        let own = (sparse + dense.sum::<usize>()) as f64 + operator.formed_size();
        (entries + own, seconds + SPARSE_ENTRY * sparse as f64 + DENSE_ENTRY * (operator.stored() - sparse) as f64)
    })
}

pub(super) fn is_dense(problem: &Composite<'_>, placement: &Placement) -> bool {
    FULLNESS * size(problem, placement).0 >= placement.lines as f64 * problem.columns() as f64
}

/// The seconds of one pricing.
pub(super) fn pricing(problem: &Composite<'_>, placement: &Placement) -> f64 {
    PRICING * (placement.lines + problem.columns()) as f64 + size(problem, placement).1
}

pub(super) fn estimate(problem: &Composite<'_>, placement: &Placement) -> Estimate {
    let (n, m) = (problem.variables(), placement.lines as f64);
    // Whether each variable is strictly convex, and whether it has anywhere to rest.
    let mut is_curved = vec![false; n];
    let mut rests: Vec<bool> = (0..n).map(|j| problem.lower[j].is_finite() || problem.upper[j].is_finite()).collect();
    let (mut curved_lines, mut own) = (0.0, 0.0);
    for (term, &(shape, is_direct)) in problem.terms.iter().zip(&placement.terms) {
        let (is_smooth, rows) = (matches!(shape, Shape::Square | Shape::Curve), term.argument.rows() as f64);
        if is_direct {
            let marks = if is_smooth { &mut is_curved } else { &mut rests };
            term.argument.operator.sparse.indices.iter().for_each(|&j| marks[j as usize] = true);
        } else if is_smooth || (shape == Shape::Norm && term.width() > WIDE_NORM) {
            curved_lines += rows;
        }
        own += rows
            * if shape == Shape::Curve {
                CURVE
            } else if shape == Shape::Norm || !term.outputs().is_empty() {
                ROW
            } else {
                0.0
            };
    }
    let count =
        |curved: bool, resting: bool| (0..n).filter(|&j| is_curved[j] == curved && rests[j] == resting).count() as f64;
    let (always, curved, linear) = (count(true, false) + count(false, false), count(true, true), count(false, true));
    let (n, rigid) = (n as f64, m - curved_lines);
    let support = if is_dense(problem, placement) { SUPPORT } else { SPARSE_SUPPORT };
    let free = always + 0.5 * curved + linear.min(1.5 * rigid + support * curved_lines.min(linear));
    // A step changes the sides of only so many lines, so where they are as many as the variables it takes many more.
    let crowding = (4.0 * rigid / n).max(1.0);
    let steps = crowding
        * if linear + count(false, false) < 0.1 * n && rigid < 0.1 * n {
            CURVED_STEPS
        } else if rigid < 0.1 * m {
            FIT_STEPS
        } else {
            LINEAR_STEPS
        };
    let (set, length) = (n.min(3.0 * free + 200.0), size(problem, placement).0 / n);
    let (factoring, product, stored) = if is_dense(problem, placement) {
        let order = m.min(free);
        (
            dense_forming(m, free) + dense_factoring(order),
            DENSE_ENTRY * m * set,
            8.0 * (m * (set + free) + order * order),
        )
    } else {
        let (by_columns, by_rows) = (free * length * length, m * (free * length / m + 1.0).powi(2));
        let forming = sparse_forming(by_columns, m).min(sparse_forming(by_rows, free));
        (
            2.0 * forming + 10.0 * SPARSE_ENTRY * free * length,
            SPARSE_ENTRY * length * set,
            36.0 * length * set + BYTES_PER_PLACE * by_columns.min(by_rows).min(m * m) / 8.0,
        )
    };
    let step =
        STEP + factoring + (2 + 2 * placement.limits.len()) as f64 * product + TRIALS * (ENTRY * (m + set) + own);
    let pricings = if set < n { steps / STEPS_PER_PRICING } else { 0.0 } + 8.0;
    Estimate {
        seconds: 10.0 * STEP + steps * step + pricings * pricing(problem, placement),
        bytes: stored
            + BYTES_PER_ENTRY * (m + n)
            + 24.0 * problem.operators().map(|a| a.sparse.values.len()).sum::<usize>() as f64,
        approach: format!(
            "semismooth Newton steps on the conjugate problem in {m} unknowns, with about {free:.0} free columns"
        ),
    }
}
