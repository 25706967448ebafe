//! Estimates the cost of factoring AᵀDA, in one pass over the sparse rows and without any ordering.

use fenchel_core::operator::Operator;
use fenchel_linalg::Threads;

/// A longer row is not multiplied out in a sparse system, but stays as an unknown of its own.
pub(super) const LONG_ROW: usize = 12;
/// The matrix is treated as dense once the rows have one pair of entries for this many of its entries.
const CROWDED: f64 = 16.0;
/// Nor is it if its envelope can be factored in this share of the flops.
const NARROW: f64 = 0.125;
/// Up to this order, a dense factorisation takes less time than finding a sparse one.
const SMALL_ORDER: usize = 24;
/// The speeds of a dense and of a banded factorisation on one thread, in flops a second.
const DENSE_SPEED: f64 = 5e10;
const BANDED_SPEED: f64 = 5e9;
/// The time to add one pair of entries to the matrix, and to order and analyse it.
const SECONDS_PER_PAIR: f64 = 3e-9;
const ANALYSIS_PER_PAIR: f64 = 1.5e-7;
/// The time of a factorisation's passes over one unknown or one row.
const SECONDS_PER_LINE: f64 = 3e-8;

/// The time of this many flops of matrix products.
pub(in crate::newton) fn dense_seconds(flops: f64, threads: Threads) -> f64 {
    flops / (DENSE_SPEED * (threads.for_work(flops).count() as f64).powf(0.8))
}

pub(in crate::newton) struct Survey {
    /// Whether the sparse rows fill the matrix.
    pub crowded: bool,
    /// The time to form and factor the matrix as a dense or a banded one. A good order may do much better.
    pub seconds: f64,
    /// The time to find such an order.
    pub analysis_seconds: f64,
    /// The order of the dense matrix that cannot be avoided.
    pub dense_order: usize,
    /// The sparse entries of the matrix, before those at one place are added up.
    pub pairs: f64,
}

impl Survey {
    /// Surveys the operators, stacked. Their columns are the `variables` and then other unknowns.
    pub fn new(operators: &[&Operator], variables: usize, threads: Threads) -> Self {
        let rows = || operators.iter().flat_map(|a| (0..a.rows()).map(|i| &a.sparse.indices[a.sparse.span(i)]));
        let long = rows().filter(|row| row.len() > LONG_ROW).count();
        // A few long rows are an update of low rank, however full they are.
        let low_rank = 2 * long < variables;
        let mut first: Vec<u32> = (0..operators.iter().map(|a| a.columns()).max().unwrap_or(0) as u32).collect();
        let (mut pairs, mut flops, mut lines) = (0.0, 0.0, variables as f64);
        for row in rows() {
            let length = row.len() as f64;
            lines += 1.0;
            if low_rank && row.len() > LONG_ROW {
                (pairs, flops) = (pairs + length, flops + length * (long as f64).min(length));
                continue;
            }
            pairs += 0.5 * length * length;
            let least = row.iter().copied().min().unwrap_or(0);
            row.iter().for_each(|&j| first[j as usize] = first[j as usize].min(least));
        }
        let envelope: f64 = (0..).zip(&first).map(|(j, &first): (u32, _)| f64::from(j - first).powi(2)).sum();
        let n = variables as f64;
        let whole = n * n * n / 3.0;
        let crowded = variables <= SMALL_ORDER || (CROWDED * pairs >= n * n && envelope >= NARROW * whole);
        let (mut dense_order, mut products) = (0, 0.0);
        for block in operators.iter().flat_map(|a| &a.dense) {
            let side = block.rows.len().min(block.columns.len());
            (dense_order, products) =
                (variables.min(dense_order + side), products + (block.entries.len() * side) as f64);
        }
        let as_dense = dense_seconds(whole, threads) + SECONDS_PER_PAIR * n * n;
        let as_banded = (envelope + flops) / BANDED_SPEED + dense_seconds((dense_order as f64).powi(3) / 3.0, threads);
        let factor = if crowded { as_dense } else { as_banded.min(as_dense) };
        let forming =
            dense_seconds(products, threads) + (SECONDS_PER_PAIR * pairs).min(dense_seconds(lines * n * n, threads));
        Self {
            crowded,
            pairs,
            seconds: factor + forming + SECONDS_PER_LINE * lines,
            analysis_seconds: if crowded { 0.0 } else { ANALYSIS_PER_PAIR * pairs },
            dense_order: if crowded { variables } else { dense_order },
        }
    }
}
