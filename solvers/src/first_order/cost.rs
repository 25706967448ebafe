//! Time estimates for products, proxes and gradients, in seconds on the machine where they were calibrated.

use fenchel_core::atoms::Spectrum;
use fenchel_core::composite::{Composite, Term};
use fenchel_core::function::abilities::ProxCost;
use fenchel_core::operator::Operator;

/// Setting up a method and certifying its answer, on a tiny model.
pub(super) const SETUP: f64 = 2e-5;
/// One iteration on a tiny model.
pub(super) const ITERATION: f64 = 5e-7;
/// One entry of one pass over a vector.
pub(super) const ENTRY: f64 = 3e-10;
/// One floating-point operation of a matrix product.
pub(super) const FLOP: f64 = 2e-11;
/// One entry of a dense matrix-vector product.
const DENSE_ENTRY: f64 = 1.5e-10;
/// One entry, or one row, of a sparse product.
const SPARSE_ENTRY: f64 = 8e-10;
/// One exponential or logarithm.
const TRANSCENDENTAL: f64 = 1e-8;

/// One product with the operator and one with its transpose.
pub(super) fn products(operator: &Operator) -> f64 {
    let sparse = operator.sparse.values.len();
    let rows = if sparse == 0 { 0 } else { operator.rows() };
    2.0 * (SPARSE_ENTRY * (sparse + rows) as f64 + DENSE_ENTRY * (operator.stored() - sparse) as f64)
}

/// The eigenvectors of a symmetric matrix, and a product with them.
pub(super) fn decomposition(order: f64) -> f64 {
    order * order * (5e-8 + 3e-10 * order)
}

/// The prox of a term.
pub(super) fn prox(term: &Term<'_>) -> f64 {
    let (entries, width) = (term.argument.rows() as f64, term.width() as f64);
    let abilities = term.abilities();
    match (abilities.matrix(), abilities.spectrum, abilities.cost.prox) {
        (Some(matrix), ..) => 20.0 * products(matrix) * term.blocks() as f64,
        (.., Some(ProxCost::Passes(passes))) => f64::from(passes) * ENTRY * entries,
        (_, Some(Spectrum::SingularValues(rows)), _) => {
            let (short, long) = ((rows as f64).min(width / rows as f64), (rows as f64).max(width / rows as f64));
            term.blocks() as f64 * (2.0 * decomposition(short) + 20.0 * FLOP * short * short * long)
        }
        (.., Some(ProxCost::Decomposition)) => term.blocks() as f64 * decomposition(width.sqrt()),
        _ => 6.0 * TRANSCENDENTAL * entries,
    }
}

/// The value and a subgradient of a term.
pub(super) fn gradient(term: &Term<'_>) -> f64 {
    let (entries, width) = (term.argument.rows() as f64, term.width() as f64);
    let abilities = term.abilities();
    match abilities.matrix() {
        Some(matrix) => products(matrix) * term.blocks() as f64,
        None if abilities.spectrum.is_some() && term.properties().smooth => {
            entries * (20.0 * ENTRY + 3.0 * FLOP * width.sqrt())
        }
        None if abilities.cost.exponentials > 0 => 2.0 * TRANSCENDENTAL * entries,
        None => prox(term),
    }
}

/// The totals over a model.
pub(super) struct Work {
    /// A product with every operator and with its transpose.
    pub products: f64,
    /// The prox of every term, and the projection on every matrix inequality.
    pub proxes: f64,
    /// The number of rows of all the operators.
    pub rows: f64,
}

impl Work {
    pub fn of(problem: &Composite<'_>) -> Self {
        let searches = |term: &Term<'_>| if term.outputs().is_empty() { 1.0 } else { 6.0 };
        let terms = problem.terms.iter().map(|term| searches(term) * prox(term));
        Self {
            products: problem.operators().map(products).sum(),
            proxes: terms.chain(problem.matrices.iter().map(|matrix| decomposition(matrix.order as f64))).sum(),
            rows: problem.operators().map(|operator| operator.rows() as f64).sum(),
        }
    }
}
