//! Coupled quadratic terms, such as least squares. With the Hessian QΛQᵀ they are Σ λᵢ(qᵢᵀx)²/2 and a linear term, which
//! is a square of an operator with orthogonal rows. One decomposition then serves every step.

use super::Base;
use super::analysis::Group;
use super::orthogonal::Orthogonal;
use crate::atoms;
use crate::composite::Term;
use crate::function::Kind;
use crate::operator::{Affine, Csr};
use fenchel_linalg::vector::{axpy, dot};
use fenchel_linalg::{Threads, spectrum, view, view_mut};
use std::sync::Arc;

/// The most variables, and the most operations to form their Hessian: a second or two for each.
const MOST_COLUMNS: usize = 1500;
const MOST_WORK: usize = 2_000_000_000;
/// Up to this order, a quadratic form is better diagonalised than factored: its rank comes out more sharply.
const SMALL: usize = 300;

/// Whether the group is one small quadratic form.
pub(super) fn is_small_form(group: &Group<'_>) -> bool {
    matches!(&group.terms[..], [term] if matches!(term.function.kind(), Kind::QuadForm(_)))
        && group.columns.len() <= SMALL
}

/// The group as one part, or as none if it is linear. The quadratic term of `base` on its variables moves into it.
pub(super) fn diagonalise<'a>(group: &Group<'a>, base: &mut Base) -> Option<Option<Orthogonal<'a>>> {
    let (Group { terms, columns }, variables) = (group, base.linear.len());
    let (n, stored) = (columns.len(), terms.iter().map(|term| term.argument.operator.stored()).sum::<usize>());
    let is_quadratic = terms.iter().all(|term| matches!(term.function.kind(), Kind::Square | Kind::QuadForm(_)));
    if !is_quadratic || n > MOST_COLUMNS || n * (stored + variables) > MOST_WORK {
        return None;
    }
    let (mut hessian, mut values, mut vectors) = (vec![0.0; n * n], vec![0.0; n], vec![0.0; n * n]);
    let (mut unit, mut image) = (vec![0.0; variables], vec![0.0; variables]);
    for (k, &j) in columns.iter().enumerate() {
        (unit[j], image[j]) = (1.0, base.curvature[j]);
        for term in terms {
            let mut z = vec![0.0; term.argument.rows()];
            term.argument.operator.add_product(&mut z, &unit);
            add_gradient(term, &z, &mut image);
        }
        unit[j] = 0.0;
        columns.iter().enumerate().for_each(|(l, &i)| hessian[l + k * n] = std::mem::take(&mut image[i]));
    }
    spectrum::eigen(view(&hessian, n, n), &mut values, Some(view_mut(&mut vectors, n, n)), Threads::current()).ok()?;

    for term in terms {
        base.constant += add_gradient(term, &term.argument.offset, &mut image);
    }
    for &j in columns {
        let (q, m) = (std::mem::take(&mut base.curvature[j]), std::mem::take(&mut base.centre[j]));
        image[j] -= q * m;
        base.constant += 0.5 * q * m * m;
    }
    axpy(&mut base.linear, 1.0, &image);

    let negligible = f64::EPSILON * (n + 8) as f64 * values.last().copied().unwrap_or(0.0);
    let (mut rows, mut weights) = (Csr::zero(0, variables), Vec::new());
    for k in (0..n).filter(|&k| values[k] > negligible) {
        columns.iter().zip(&vectors[k * n..]).for_each(|(&j, &entry)| rows.push(j, entry));
        rows.end_row();
        weights.push(0.5 * values[k]);
    }
    let rank = weights.len();
    let argument = Arc::new(Affine { operator: rows.into(), offset: vec![0.0; rank] });
    let term = Term { function: atoms::function(&Kind::Square)?, argument, weights, ..terms[0].clone() };
    Some((rank > 0).then(|| Orthogonal::new(term, vec![1.0; rank], base)).flatten())
}

/// Adds Aᵀ∇g(z) to `sum`, and returns g(z), for a quadratic g with its weights.
fn add_gradient(term: &Term<'_>, z: &[f64], sum: &mut [f64]) -> f64 {
    let mut gradient = vec![0.0; z.len()];
    term.function.subgradients(z, &term.weights, &mut gradient);
    term.argument.operator.add_transposed_product(sum, &gradient);
    0.5 * dot(z, &gradient)
}
