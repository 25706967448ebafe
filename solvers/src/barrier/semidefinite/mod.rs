//! The cone of positive semidefinite matrices.
//!
//! It never enters the Newton system as a block of order n²/2. It leaves a Schur complement there, in the variables
//! that it reads or in the constraints on its entries, whichever are fewer.

mod boundary;
mod cone;
mod curved;
mod layout;
mod scaling;
mod square;

use super::cones::Cone;
use super::conic::Conic;

/// The rate of matrix products of moderate order, in flops a second.
const PRODUCT_RATE: f64 = 5e10;
/// The scaling, the solves and the steps of one iteration take as long as this many matrix products.
const PRODUCTS_PER_ITERATION: f64 = 10.0;
/// With a curved objective they take this many, for two eigendecompositions.
const CURVED_PRODUCTS: f64 = 70.0;
/// The time of an iteration's passes over one entry of a matrix or of a coefficient.
const SECONDS_PER_ENTRY: f64 = 6e-8;
/// The time that an iteration spends on the smallest cone.
const SECONDS_PER_CONE: f64 = 1e-5;

/// One cone for each matrix inequality, in order.
pub(crate) fn cones(conic: &Conic) -> Vec<Box<dyn Cone>> {
    layout::layouts(conic).into_iter().map(|layout| Box::new(cone::Semidefinite::new(layout)) as _).collect()
}

/// The time that a cone takes in an iteration, without the factorisation of its Schur complement.
fn seconds(layout: &layout::Layout) -> f64 {
    let (n, count, stored) = (layout.order as f64, layout.clique.len() as f64, layout.map.values.len() as f64);
    let curved = layout.dual.as_ref().is_some_and(|dual| dual.curvature > 0.0);
    let schur = if curved { count * n * n * (n + count) } else { schur_flops(n, count, stored) };
    let flops = schur + if curved { CURVED_PRODUCTS } else { PRODUCTS_PER_ITERATION } * 2.0 * n * n * n;
    flops / PRODUCT_RATE + SECONDS_PER_ENTRY * (n * n + stored / 8.0) + SECONDS_PER_CONE
}

/// Roughly what the Schur complement of `count` coefficients of order n costs, with `stored` entries among them.
fn schur_flops(n: f64, count: f64, stored: f64) -> f64 {
    let terms = (2.0 * stored / count.max(1.0)).min(n);
    count * (4.0 * terms * (n * n).min(8.0 * stored) + 3.0 * stored + 20.0 * count)
}
