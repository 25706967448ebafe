//! The atoms of a matrix.

mod lambda_max;
mod lambda_sum_largest;
mod log_det;
mod matrix_frac;
mod nuclear_norm;
mod sigma_max;
mod trace_inverse;

pub(super) use {
    lambda_max::LambdaMax, lambda_sum_largest::LambdaSumLargest, log_det::NegLogDet, matrix_frac::MatrixFrac,
    nuclear_norm::NuclearNorm, sigma_max::SigmaMax, trace_inverse::TraceInverse,
};

use super::catalogue::{Entry, Listed, Sign, listed};
use super::forms::{identity_times, symmetric_argument};
use super::numerics::{copy_of, scratch};
use super::scalar::Summed;
use super::spectral::{Spectral, Spectrum, with_cholesky};
use super::{Vector, blockwise, entrywise};
use crate::function::abilities::*;
use crate::function::{Epigraph, Form, Hessian, Slot};
use fenchel_linalg::dense::{self, Update};
use fenchel_linalg::{MatRef, Threads, vector, view, view_mut};

/// AB, by columns.
fn product(a: MatRef<'_>, b: MatRef<'_>) -> Vec<f64> {
    let mut entries = vec![0.0; a.nrows() * b.ncols()];
    dense::multiply(view_mut(&mut entries, a.nrows(), b.ncols()), Update::Replace, 1.0, a, b, Threads::current());
    entries
}

/// Z⁻¹, which is all NaN unless Z is positive definite.
fn inverse(z: &[f64]) -> Vec<f64> {
    let mut inverse = vec![f64::NAN; z.len()];
    with_cholesky(z, |factor| dense::cholesky_inverse(&mut inverse, factor, Threads::current()));
    inverse
}

/// The trace of a matrix of auxiliary variables.
fn trace(matrix: impl Fn(usize, usize) -> Slot, order: usize) -> Form {
    (0..order).map(|i| matrix(i, i)).sum()
}
