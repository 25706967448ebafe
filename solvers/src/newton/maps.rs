//! Operators and terms made from those of a model.

use fenchel_core::composite::{Target, Term};
use fenchel_core::function::Function;
use fenchel_core::operator::{Affine, Csr, Operator};
use fenchel_core::site::At;
use std::sync::Arc;

/// MA + S, with as many columns as S.
pub(super) fn compose(map: &Csr, operator: &Operator, added: &Csr) -> Operator {
    let mut sum = Operator::total(map.rows(), vec![operator.combined(map), added.clone().into()]);
    sum.sparse.columns = added.columns;
    sum
}

/// A term of the objective.
pub(super) fn objective_term<'a>(
    function: Arc<dyn Function>,
    argument: Arc<Affine>,
    weights: Vec<f64>,
    site: At,
) -> Term<'a> {
    Term { function, argument, weights, target: Target::Objective, site }
}

/// Whether the argument of a term reads the output of another.
pub(super) fn is_nested(term: &Term<'_>, variables: usize) -> bool {
    let operator = &term.argument.operator;
    operator.columns() > variables && operator.sparse.indices.iter().any(|&j| j as usize >= variables)
}
