//! Operators and terms made from those of a model.

use fenchel_core::composite::{Target, Term};
use fenchel_core::function::Function;
use fenchel_core::operator::{Affine, Csr, DenseBlock, Operator};
use fenchel_core::site::At;
use std::sync::Arc;

/// The side of the tiles in which a matrix is transposed, so that both sides of the copy stay in cache.
const TILE: usize = 16;

/// MA + S, with as many columns as S.
pub(super) fn compose(map: &Csr, operator: &Operator, added: &Csr) -> Operator {
    let mut sum = Operator::total(map.rows(), vec![operator.combined(map), added.clone().into()]);
    sum.sparse.columns = added.columns;
    sum
}

/// Aᵀ.
pub(super) fn transpose(operator: &Operator) -> Operator {
    let turn = |block: &DenseBlock| {
        let (height, width) = (block.rows.len(), block.columns.len());
        let mut entries = vec![0.0; height * width];
        for left in (0..width).step_by(TILE) {
            for (i, scale) in block.row_scale.iter().enumerate() {
                for j in left..width.min(left + TILE) {
                    entries[j + i * width] = scale * block.entries[i + j * height];
                }
            }
        }
        let (rows, columns) = (block.columns.clone(), block.rows.clone());
        DenseBlock { rows, columns, entries: Arc::new(entries), row_scale: vec![1.0; width] }
    };
    Operator::new(operator.sparse.transpose(), operator.dense.iter().map(turn).collect())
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
