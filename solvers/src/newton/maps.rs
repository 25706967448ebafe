//! Operators and terms made from those of a model.

use fenchel_core::composite::{Target, Term};
use fenchel_core::function::Function;
use fenchel_core::operator::{Affine, Csr, DenseBlock, Operator};
use fenchel_core::site::At;
use std::sync::Arc;

/// The side of the tiles in which a matrix is transposed, so that both sides of the copy stay in cache.
const TILE: usize = 16;

/// MA + S, with as many columns as S. Dense blocks stay dense, and are shared where M only scales their rows.
pub(super) fn compose(map: &Csr, operator: &Operator, added: &Csr) -> Operator {
    let mut triplets: Vec<_> = added.entries().collect();
    for (i, k, factor) in map.entries() {
        triplets.extend(operator.sparse.row(k).map(|(j, value)| (i, j, factor * value)));
    }
    let dense = operator.dense.iter().filter_map(|block| compose_block(map, block)).collect();
    Operator::new(Csr::from_triplets(map.rows(), added.columns, triplets), dense)
}

fn compose_block(map: &Csr, block: &DenseBlock) -> Option<DenseBlock> {
    let own = |(i, k, factor): (usize, usize, f64)| {
        let k = block.rows.contains(&k).then(|| k - block.rows.start)?;
        Some((i, k, factor * block.row_scale[k]))
    };
    let reads: Vec<_> = map.entries().filter_map(own).collect();
    let (rows, columns) = (reads.first()?.0..reads.last()?.0 + 1, block.columns.clone());
    let in_place = |(place, &(i, k, _)): (usize, &(usize, usize, f64))| (i, k) == (rows.start + place, place);
    if reads.len() == block.rows.len() && reads.iter().enumerate().all(in_place) {
        let row_scale = reads.iter().map(|read| read.2).collect();
        return Some(DenseBlock { rows, columns, entries: block.entries.clone(), row_scale });
    }
    let mut entries = vec![0.0; rows.len() * columns.len()];
    for (j, out) in entries.chunks_exact_mut(rows.len()).enumerate() {
        let column = block.column(j);
        reads.iter().for_each(|&(i, k, factor)| out[i - rows.start] += factor * column[k]);
    }
    Some(DenseBlock { row_scale: vec![1.0; rows.len()], rows, columns, entries: Arc::new(entries) })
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

/// x ← x + (A∘A)ᵀy. With y the diagonal of D, that adds the diagonal of AᵀDA, but for overlaps of the parts of A.
pub(super) fn add_squared_columns(x: &mut [f64], operator: &Operator, y: &[f64]) {
    use fenchel_linalg::vector::{sum_pairs, vectorised};
    operator.sparse.add_transposed_product(x, y, fenchel_linalg::Threads::current(), |entry| entry * entry);
    for block in &operator.dense {
        let weights: Vec<f64> = y[block.rows.clone()].iter().zip(&block.row_scale).map(|(y, s)| y * s * s).collect();
        vectorised(
            #[inline(always)]
            || {
                for (own, x) in x[block.columns.clone()].iter_mut().enumerate() {
                    *x += sum_pairs(block.column(own), &weights, |entry, weight| entry * entry * weight);
                }
            },
        );
    }
}

/// (A∘A)x, but for overlaps of the parts of A.
pub(super) fn squared_rows(operator: &Operator, x: &[f64]) -> Vec<f64> {
    let mut y = vec![0.0; operator.rows()];
    operator.sparse.add_product(&mut y, x, fenchel_linalg::Threads::current(), |entry| entry * entry);
    for block in &operator.dense {
        for (own, x) in x[block.columns.clone()].iter().enumerate() {
            let entries = block.column(own).iter().zip(&block.row_scale);
            y[block.rows.clone()].iter_mut().zip(entries).for_each(|(y, (entry, s))| *y += (entry * s).powi(2) * x);
        }
    }
    y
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
