//! Gathers coupled quadratic terms, such as least squares, into one sum of squares ‖Ax − b‖², and reduces [A b] to a
//! triangle.

use super::Base;
use super::analysis::Group;
use super::squares::Squares;
use super::triangle::{BATCH, Triangle};
use crate::atoms::FormMatrix;
use crate::atoms::Kind;
use crate::composite::Term;
use crate::function::Slot;
use crate::operator::{Csr, Operator};
use fenchel_linalg::{Threads, spectrum, view, view_mut};

/// The most variables, and the most rows times the square of the variables: some seconds for each.
const MOST_COLUMNS: usize = 1500;
const MOST_WORK: f64 = 2e10;
/// Up to this order, a quadratic form is better diagonalised than factored: its rank comes out more sharply.
const SMALL: usize = 300;

/// Whether the group is one small quadratic form.
pub(super) fn is_small_form(group: &Group<'_>) -> bool {
    matches!(&group.terms[..], [term] if matches!(term.function.kind(), Kind::QuadForm(_)))
        && group.columns.len() <= SMALL
}

/// The group as one part. The quadratic term of `base` on its variables moves into it.
pub(super) fn gather(Group { terms, columns }: &Group<'_>, base: &mut Base) -> Option<Squares> {
    let (n, rows) = (columns.len(), terms.iter().map(|term| term.argument.rows()).sum::<usize>());
    if n > MOST_COLUMNS || rows as f64 * (n * n) as f64 > MOST_WORK {
        return None;
    }
    let roots: Vec<Csr> = terms.iter().map(root).collect::<Option<_>>()?;
    let weights = columns.iter().map(|&j| (0.5 * base.curvature[j]).sqrt());
    let mut triangle = Triangle::diagonal(weights.chain([0.0]).collect::<Vec<_>>().into_iter());
    for (k, &j) in columns.iter().enumerate() {
        triangle.entries[k * (n + 1) + n] = triangle.row(k)[k] * base.centre[j];
    }
    let mut places = vec![0; base.linear.len()];
    columns.iter().enumerate().for_each(|(k, &j)| places[j] = k);
    let mut batch = Vec::new();
    for (term, root) in terms.iter().zip(&roots) {
        for (first, weight) in (0..).step_by(term.width()).zip(&term.weights) {
            for k in 0..root.rows() {
                let start = batch.len();
                batch.resize(start + n + 1, 0.0);
                for (i, entry) in root.row(k) {
                    add_row(&mut batch[start..], weight.sqrt() * entry, term, first + i, &places);
                }
                if batch.len() == BATCH * (n + 1) {
                    triangle.absorb(&mut batch, |_, _, _| {});
                    batch.clear();
                }
            }
        }
    }
    triangle.absorb(&mut batch, |_, _, _| {});
    let squares = Squares::new(columns.clone(), &triangle, rows)?;
    columns.iter().for_each(|&j| (base.curvature[j], base.centre[j]) = (0.0, 0.0));
    base.constant += squares.residual * squares.residual;
    Some(squares)
}

/// Adds a multiple of entry i of the term's argument to a row of [A b], in which each variable has its place.
fn add_row(row: &mut [f64], factor: f64, term: &Term<'_>, i: usize, places: &[usize]) {
    let Operator { sparse, dense, .. } = &term.argument.operator;
    sparse.row(i).for_each(|(j, entry)| row[places[j]] += factor * entry);
    for block in dense.iter().filter(|block| block.rows.contains(&i)) {
        let own = i - block.rows.start;
        let line = block.entries[own..].iter().step_by(block.rows.len());
        let targets = row[places[block.columns.start]..].iter_mut();
        targets.zip(line).for_each(|(target, entry)| *target += factor * block.row_scale[own] * entry);
    }
    row[row.len() - 1] -= factor * term.argument.offset[i];
}

/// L with g(z) = ‖Lz‖², if the term's function g is quadratic.
fn root(term: &Term<'_>) -> Option<Csr> {
    match term.function.kind() {
        Kind::Square => Some(Csr::selection([0], 1)),
        Kind::QuadForm(FormMatrix { matrix, .. }) if matrix.rows() <= MOST_COLUMNS => root_by_eigenvalues(&matrix),
        Kind::QuadForm(FormMatrix { matrix, .. }) => {
            let (squares, mut triplets) = (term.function.epigraph(matrix.rows())?.squares, Vec::new());
            for (k, &(slot, entry)) in (0..).zip(&squares).flat_map(|(k, row)| row.entries.iter().map(move |e| (k, e)))
            {
                let Slot::Argument(i) = slot else { return None };
                triplets.push((k, i, entry));
            }
            Some(Csr::from_triplets(squares.len(), matrix.rows(), triplets))
        }
        _ => None,
    }
}

/// √Λ QᵀD, where P = DQΛQᵀD and D gives QΛQᵀ a unit diagonal, so that the rank does not depend on the units.
fn root_by_eigenvalues(matrix: &Operator) -> Option<Csr> {
    let n = matrix.rows();
    let (mut scaled, mut values, mut vectors) = (vec![0.0; n * n], vec![0.0; n], vec![0.0; n * n]);
    matrix.for_each_entry(|i, j, entry| scaled[i + j * n] += entry);
    let sizes: Vec<f64> = scaled.iter().step_by(n + 1).map(|entry| entry.sqrt()).collect();
    for (k, entry) in scaled.iter_mut().enumerate().filter(|(_, entry)| **entry != 0.0) {
        *entry = *entry / sizes[k % n] / sizes[k / n];
    }
    spectrum::eigen(view(&scaled, n, n), &mut values, Some(view_mut(&mut vectors, n, n)), Threads::current()).ok()?;
    let (negligible, mut root) = (f64::EPSILON * (n + 8) as f64 * values.last()?, Csr::zero(0, n));
    for (value, vector) in values.iter().zip(vectors.chunks_exact(n)).filter(|(value, _)| **value > negligible) {
        (0..n).for_each(|j| root.push(j, value.sqrt() * vector[j] * sizes[j]));
        root.end_row();
    }
    Some(root)
}
