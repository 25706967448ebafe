//! Symmetric eigenvalue and singular value decompositions.

use crate::{Breakdown, MatMut, MatRef, Threads, limits};
use faer::diag::DiagMut;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::linalg::svd::{self, ComputeSvdVectors};

/// The reductions to condensed form are matrix-vector work, which threads help only on large matrices.
const THREADED_SHARE: f64 = 0.05;

/// Writes the eigenvalues of the symmetric A in increasing order, and on request their eigenvectors as columns.
/// Only the lower triangle is read.
#[inline(never)]
pub fn eigen(
    a: MatRef<'_>,
    values: &mut [f64],
    vectors: Option<MatMut<'_>>,
    threads: Threads,
) -> Result<(), Breakdown> {
    let n = a.nrows();
    if n == 0 {
        return Ok(());
    }
    if !(0..n).all(|j| (j..n).all(|i| a[(i, j)].is_finite())) {
        return Err(Breakdown);
    }
    limits::checkpoint_before_decomposition((n as f64).powi(3));
    let par = threads.faer(THREADED_SHARE * (n as f64).powi(3));
    let wanted = if vectors.is_some() { ComputeEigenvectors::Yes } else { ComputeEigenvectors::No };
    let mut buffer = MemBuffer::new(evd::self_adjoint_evd_scratch::<f64>(n, wanted, par, Default::default()));
    let stack = MemStack::new(&mut buffer);
    evd::self_adjoint_evd(a, DiagMut::from_slice_mut(values), vectors, par, stack, Default::default())
        .map_err(|_| Breakdown)
}

/// Writes the k = min(m, n) singular values of A in decreasing order, and on request the m × k and n × k
/// matrices U and V of A = UΣVᵀ.
#[inline(never)]
pub fn singular(
    a: MatRef<'_>,
    values: &mut [f64],
    vectors: Option<(MatMut<'_>, MatMut<'_>)>,
    threads: Threads,
) -> Result<(), Breakdown> {
    let (m, n) = a.shape();
    if m.min(n) == 0 {
        return Ok(());
    }
    if !(0..n).all(|j| (0..m).all(|i| a[(i, j)].is_finite())) {
        return Err(Breakdown);
    }
    let flops = m as f64 * n as f64 * m.min(n) as f64;
    limits::checkpoint_before_decomposition(flops);
    let par = threads.faer(THREADED_SHARE * flops);
    let wanted = if vectors.is_some() { ComputeSvdVectors::Thin } else { ComputeSvdVectors::No };
    let mut buffer = MemBuffer::new(svd::svd_scratch::<f64>(m, n, wanted, wanted, par, Default::default()));
    let (u, v) = vectors.unzip();
    svd::svd(a, DiagMut::from_slice_mut(values), u, v, par, MemStack::new(&mut buffer), Default::default())
        .map_err(|_| Breakdown)
}
