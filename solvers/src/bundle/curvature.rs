//! The Hessians of the smooth terms, which join the proximal term in the master problem's metric.

use super::layout::is_separable;
use super::master::Metric;
use fenchel_core::composite::Term;
use fenchel_core::function::Hessian;
use fenchel_linalg::dense::{self, PivotGuard, Update};
use fenchel_linalg::{Threads, vector, view, view_mut};

/// A singular Hessian with a tiny proximal term may fail to factor. Its diagonal then grows by these shares in turn.
const SHIFTS: [f64; 5] = [1e-15, 1e-13, 1e-10, 1e-6, 1.0];

/// A positive semidefinite matrix on the variables.
#[derive(Clone, Debug, Default)]
pub struct Curvature {
    /// A diagonal part, or nothing.
    diagonal: Vec<f64>,
    /// A full part by columns, or nothing.
    full: Vec<f64>,
}

impl Curvature {
    /// This full matrix, by columns.
    pub fn full(full: Vec<f64>) -> Self {
        Self { diagonal: Vec::new(), full }
    }

    pub fn is_zero(&self) -> bool {
        self.diagonal.is_empty() && self.full.is_empty()
    }

    /// Adds the Hessian in the n variables of a term with this argument and these weights, as far as it is finite.
    pub fn add(&mut self, term: &Term<'_>, z: &[f64], weights: &[f64], n: usize) {
        let Some(hessian) = term.function.hessian(z, weights) else { return };
        let (operator, rows) = (&term.argument.operator, z.len());
        if is_separable(term) {
            let mut second = vec![0.0; rows];
            apply(&hessian, weights, &vec![1.0; rows], &mut second);
            self.diagonal.resize(n, 0.0);
            for (i, j, a) in operator.sparse.entries().filter(|&(i, j, _)| j < n && second[i].is_finite()) {
                self.diagonal[j] += second[i] * a * a;
            }
            return;
        }
        let (mut a, mut product) = (vec![0.0; rows * n], vec![0.0; rows * n]);
        operator.for_each_entry(|i, j, entry| {
            if j < n {
                a[i + j * rows] += entry;
            }
        });
        a.chunks_exact(rows).zip(product.chunks_exact_mut(rows)).for_each(|(a, y)| apply(&hessian, weights, a, y));
        if vector::norm_inf(&product).is_finite() {
            self.full.resize(n * n, 0.0);
            let (a, product) = (view(&a, rows, n).transpose(), view(&product, rows, n));
            dense::multiply_lower(view_mut(&mut self.full, n, n), Update::Add, 1.0, a, product, Threads::current());
            dense::mirror_lower(&mut self.full, n);
        }
    }

    /// Its product with d.
    pub fn times(&self, d: &[f64]) -> Vec<f64> {
        let mut product: Vec<f64> = self.diagonal.iter().zip(d).map(|(h, d)| h * d).collect();
        product.resize(d.len(), 0.0);
        if !self.full.is_empty() {
            vector::add_product(&mut product, &self.full, d, Threads::ONE);
        }
        product
    }
}

/// The factor of a positive diagonal plus multiples of these parts.
pub fn factor(mut diagonal: Vec<f64>, parts: [(f64, &Curvature); 2]) -> Metric {
    let n = diagonal.len();
    for (multiple, part) in parts {
        vector::axpy(&mut diagonal[..part.diagonal.len()], multiple, &part.diagonal);
    }
    for shift in SHIFTS.into_iter().filter(|_| parts.iter().any(|(_, part)| !part.full.is_empty())) {
        let mut matrix = vec![0.0; n * n];
        parts.iter().for_each(|(multiple, part)| vector::axpy(&mut matrix[..part.full.len()], *multiple, &part.full));
        (0..n).for_each(|j| matrix[j * (n + 1)] = (1.0 + shift) * (matrix[j * (n + 1)] + diagonal[j]));
        if dense::cholesky(view_mut(&mut matrix, n, n), PivotGuard::default(), Threads::current()).is_ok() {
            return Metric::Dense(matrix);
        }
    }
    Metric::Diagonal(diagonal.into_iter().map(f64::sqrt).collect())
}

/// Writes Hx into y, which holds zeros.
fn apply(hessian: &Hessian, weights: &[f64], x: &[f64], y: &mut [f64]) {
    let width = x.len() / weights.len();
    if let Hessian::Diagonal(diagonal) | Hessian::DiagonalPlusRankOne { diagonal, .. } = hessian {
        (0..x.len()).for_each(|i| y[i] = diagonal[i] * x[i]);
    }
    for (block, (x, y)) in x.chunks_exact(width).zip(y.chunks_exact_mut(width)).enumerate() {
        let span = block * width..(block + 1) * width;
        match hessian {
            Hessian::Diagonal(_) => return,
            Hessian::Blocks(blocks) => {
                vector::add_product(y, &blocks[span.start * width..span.end * width], x, Threads::ONE)
            }
            Hessian::DiagonalPlusRankOne { vector: v, scales, .. } => {
                vector::axpy(y, scales[block] * vector::dot(&v[span.clone()], x), &v[span]);
            }
            Hessian::Sandwich { left, right } => {
                let (order, mut half) = (width.isqrt(), vec![0.0; width]);
                let [l, r, x] =
                    [&left[span.clone()], &right.as_ref().unwrap_or(left)[span], x].map(|m| view(m, order, order));
                for (l, r) in [(l, r), (r, l)] {
                    dense::multiply(view_mut(&mut half, order, order), Update::Replace, 0.5, l, x, Threads::ONE);
                    dense::multiply(
                        view_mut(y, order, order),
                        Update::Add,
                        1.0,
                        view(&half, order, order),
                        r,
                        Threads::ONE,
                    );
                }
            }
            Hessian::Quadratic(matrix) => {
                matrix.add_product(y, x);
                vector::scale(y, 2.0 * weights[block]);
            }
        }
    }
}
