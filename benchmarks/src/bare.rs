//! The bare operation that an iteration cannot do without, to time beside it.

use crate::data::Size;
use crate::{Random, best_of};
use fenchel_linalg::dense::{self, PivotGuard, Update};
use fenchel_linalg::{Threads, spectrum, vector, view, view_mut};
use std::hint::black_box;

/// An operation on data of a family's size.
#[derive(Clone, Copy, Debug)]
pub enum Bare {
    /// The smaller of AᵀA and AAᵀ, and its Cholesky factor.
    Gram,
    /// Ax and Aᵀy.
    Product,
    /// The Cholesky factor of a dense matrix of order n.
    Cholesky,
    /// The eigenvalues and eigenvectors of a symmetric matrix of order m.
    Eigenvalues,
    /// A copy of m × n numbers.
    Copy,
    /// A Cholesky factor of order 2m for each of n stages.
    Stages,
}

impl Bare {
    /// Its best time, on all the cores.
    pub fn seconds(self, Size { m, n, .. }: Size) -> f64 {
        let mut random = Random::new(0);
        let factor = |work: &mut [f64], order: usize| {
            dense::cholesky(view_mut(work, order, order), PivotGuard::default(), Threads::current()).is_ok()
        };
        let mut job: Box<dyn FnMut() + Send> = match self {
            Self::Gram => {
                let (long, short) = (m.max(n), m.min(n));
                let (a, mut gram) = (random.matrix(long, short), vec![0.0; short * short]);
                Box::new(move || {
                    let (a, product) = (view(a.as_slice(), long, short), view_mut(&mut gram, short, short));
                    dense::multiply_lower(product, Update::Replace, 1.0, a.transpose(), a, Threads::current());
                    black_box(factor(&mut gram, short));
                })
            }
            Self::Product => {
                let (a, x, mut y, mut z) = (random.matrix(m, n), vec![1.0; n], vec![0.0; m], vec![0.0; n]);
                Box::new(move || {
                    vector::add_product(&mut y, a.as_slice(), &x, Threads::current());
                    vector::add_transposed_product(&mut z, a.as_slice(), &y, Threads::current());
                })
            }
            Self::Cholesky | Self::Stages => {
                let (order, count) = if matches!(self, Self::Stages) { (2 * m, n) } else { (n, 1) };
                let (a, mut work) = (random.definite(order), vec![0.0; order * order]);
                Box::new(move || {
                    for _ in 0..count {
                        work.copy_from_slice(a.as_slice());
                        black_box(factor(&mut work, order));
                    }
                })
            }
            Self::Eigenvalues => {
                let (a, mut values, mut vectors) = (random.symmetric(m), vec![0.0; m], vec![0.0; m * m]);
                Box::new(move || {
                    let vectors = Some(view_mut(&mut vectors, m, m));
                    black_box(
                        spectrum::eigen(view(a.as_slice(), m, m), &mut values, vectors, Threads::current()).is_ok(),
                    );
                })
            }
            Self::Copy => {
                let (from, mut to) = (vec![1.0; m * n], vec![0.0; m * n]);
                Box::new(move || black_box(&mut to).copy_from_slice(&from))
            }
        };
        rayon::scope(|_| best_of(7, &mut job).seconds)
    }
}
