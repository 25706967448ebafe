//! Upper bounds on the norms of an operator. An estimate from below would make a Lipschitz constant false.

use crate::operator::Operator;
use fenchel_linalg::dense::{self, Update};
use fenchel_linalg::{Threads, spectrum, vector, view, view_mut};

/// The eigenvalues of a Gram matrix up to this order take about a second.
const LARGEST_GRAM: usize = 2000;
/// Power steps on |A|ᵀ|A|. Each gives a true bound, and later ones gain little.
const POWER_STEPS: usize = 30;
/// The share that is added to a computed norm to cover its rounding.
const MARGIN: f64 = 1e-13;

/// An upper bound on ‖A‖₂². It is exact, up to rounding, for a selection, and if either side is at most 2000.
pub fn squared_norm(operator: &Operator) -> f64 {
    if operator.is_selection() {
        let mut squares = vec![0.0; operator.columns()];
        operator.for_each_entry(|_, j, entry| squares[j] += entry * entry);
        return vector::norm_inf(&squares);
    }
    let exact = (operator.rows().min(operator.columns()) <= LARGEST_GRAM).then(|| by_gram_matrix(operator));
    (1.0 + MARGIN) * exact.flatten().unwrap_or_else(|| by_magnitudes(operator))
}

/// The squared length of each row.
pub(super) fn row_squares(operator: &Operator) -> Vec<f64> {
    let mut squares = vec![0.0; operator.rows()];
    let mut add = |i: usize, _: usize, entry: f64| squares[i] += entry * entry;
    // Entries at one place must be added before they are squared.
    if operator.dense.len() + usize::from(!operator.sparse.values.is_empty()) > 1 {
        operator.to_csr().entries().for_each(|(i, j, entry)| add(i, j, entry));
    } else {
        operator.for_each_entry(add);
    }
    squares
}

fn by_gram_matrix(operator: &Operator) -> Option<f64> {
    let (m, n) = (operator.rows(), operator.columns());
    let (k, threads) = (m.min(n), Threads::current());
    let (mut gram, mut values) = (vec![0.0; k * k], vec![0.0; k]);
    if m * n <= 8 * operator.stored() {
        let mut entries = vec![0.0; m * n];
        operator.for_each_entry(|i, j, entry| entries[i + j * m] += entry);
        let tall = if m >= n { view(&entries, m, n) } else { view(&entries, m, n).transpose() };
        dense::multiply_lower(view_mut(&mut gram, k, k), Update::Replace, 1.0, tall.transpose(), tall, threads);
    } else {
        let tall = if m >= n { operator.to_csr() } else { operator.to_csr().transpose() };
        for (i, j, a) in tall.entries() {
            tall.row(i).for_each(|(l, b)| gram[l + j * k] += a * b);
        }
    }
    spectrum::eigen(view(&gram, k, k), &mut values, None, threads).ok()?;
    values.last().copied()
}

/// ‖A‖² ≤ ‖|A|‖² ≤ max (|A|ᵀ|A|x)ⱼ/xⱼ for every positive x, by the Collatz–Wielandt formula.
fn by_magnitudes(operator: &Operator) -> f64 {
    let (mut x, mut bound) = (vec![1.0; operator.columns()], f64::INFINITY);
    for _ in 0..POWER_STEPS {
        let (mut image, mut next) = (vec![0.0; operator.rows()], vec![0.0; x.len()]);
        operator.add_magnitude_product(&mut image, &x);
        operator.add_transposed_magnitude_product(&mut next, &image);
        bound = bound.min(next.iter().zip(&x).fold(0.0, |top: f64, (next, x)| top.max(next / x)));
        let size = vector::norm_inf(&next);
        if !size.is_normal() {
            break;
        }
        x = next.iter().map(|next| (next / size).max(1e-100)).collect();
    }
    bound
}
