//! Vector loops and dense matrix-vector products, dispatched at run time to AVX2 or NEON.
//!
//! They wait on memory, so pulp's feature for AVX-512 is off: with it, the fourteen families of `docs/performance.md`
//! took 0.99 of the time in the geometric mean, which is within the noise. faer's matrix products do use AVX-512.

use crate::Threads;
use rayon::prelude::*;

/// Independent partial sums in a reduction: enough to fill the adders, and fixed so that results are reproducible.
const LANES: usize = 16;
/// Below this length, choosing the instruction set costs more than it saves.
const SHORT: usize = 24;
/// A matrix-vector product waits on memory, so each entry costs as much as this many flops of a matrix product.
const FLOPS_PER_STREAMED_ENTRY: f64 = 16.0;

/// Runs `body` compiled for those instructions, if the processor has them. Mark the closure `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<R>(body: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(body)
}

/// Σ f(aᵢ, bᵢ), in an order that lets it vectorise.
#[inline(always)]
pub fn sum_pairs(a: &[f64], b: &[f64], f: impl Fn(f64, f64) -> f64) -> f64 {
    debug_assert_eq!(a.len(), b.len());
    let ((a_body, a_tail), (b_body, b_tail)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut partial = [0.0; LANES];
    for (a, b) in a_body.iter().zip(b_body) {
        for k in 0..LANES {
            partial[k] += f(a[k], b[k]);
        }
    }
    a_tail.iter().zip(b_tail).fold(partial.iter().sum(), |sum: f64, (&a, &b)| sum + f(a, b))
}

/// ⟨a, b⟩.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    if a.len() < SHORT { a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b) } else { long_dot(a, b) }
}

#[inline(never)]
fn long_dot(a: &[f64], b: &[f64]) -> f64 {
    vectorised(
        #[inline(always)]
        || sum_pairs(a, b, |a, b| a * b),
    )
}

/// y ← y + αx.
#[inline]
pub fn axpy(y: &mut [f64], alpha: f64, x: &[f64]) {
    debug_assert_eq!(x.len(), y.len());
    if y.len() < SHORT { y.iter_mut().zip(x).for_each(|(y, x)| *y += alpha * x) } else { long_axpy(y, alpha, x) }
}

#[inline(never)]
fn long_axpy(y: &mut [f64], alpha: f64, x: &[f64]) {
    vectorised(
        #[inline(always)]
        || y.iter_mut().zip(x).for_each(|(y, x)| *y += alpha * x),
    );
}

/// x ← αx.
pub fn scale(x: &mut [f64], alpha: f64) {
    x.iter_mut().for_each(|x| *x *= alpha);
}

/// ‖x‖₁.
pub fn norm1(x: &[f64]) -> f64 {
    sum_pairs(x, x, |x, _| x.abs())
}

/// ‖x‖₂, free of overflow and underflow.
pub fn norm2(x: &[f64]) -> f64 {
    let squares = dot(x, x);
    if (1e-280..1e280).contains(&squares) {
        return squares.sqrt();
    }
    let largest = norm_inf(x);
    if largest == 0.0 || !largest.is_finite() {
        return largest;
    }
    largest * x.iter().map(|x| (x / largest).powi(2)).sum::<f64>().sqrt()
}

/// ‖x‖∞, which is NaN if any entry is.
#[inline(never)]
pub fn norm_inf(x: &[f64]) -> f64 {
    // Magnitudes order as their bit patterns do, with NaN above infinity.
    vectorised(
        #[inline(always)]
        || f64::from_bits(x.iter().fold(0, |top, x| top.max(x.abs().to_bits() as i64)) as u64),
    )
}

/// The largest −dᵢ/vᵢ, or 0.
pub fn steepest_fall(v: &[f64], d: &[f64]) -> f64 {
    // Positive numbers order as their bit patterns do, above all negative ones.
    vectorised(
        #[inline(always)]
        || f64::from_bits(v.iter().zip(d).fold(0, |top, (v, d)| top.max((-d / v).to_bits() as i64)) as u64),
    )
}

/// The k-th of a fixed sequence of numbers in (−1, 1) that follows no pattern that data could share.
pub fn scattered(k: usize) -> f64 {
    let bits = (k as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (bits ^ (bits >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9) as i64 as f64 / i64::MAX as f64
}

/// y ← y + Ax, for a column-major A with `y.len()` rows. Columns where x is zero are not read.
#[inline(never)]
pub fn add_product(y: &mut [f64], a: &[f64], x: &[f64], threads: Threads) {
    by_rows(y, a, x, threads, |entry| entry);
}

/// y ← y + |A|x, with the entrywise magnitudes of A.
#[inline(never)]
pub fn add_magnitude_product(y: &mut [f64], a: &[f64], x: &[f64], threads: Threads) {
    by_rows(y, a, x, threads, f64::abs);
}

/// x ← x + Aᵀy, for a column-major A with `y.len()` rows.
#[inline(never)]
pub fn add_transposed_product(x: &mut [f64], a: &[f64], y: &[f64], threads: Threads) {
    by_columns(x, a, y, threads, |entry| entry);
}

/// x ← x + |A|ᵀy, with the entrywise magnitudes of A.
#[inline(never)]
pub fn add_transposed_magnitude_product(x: &mut [f64], a: &[f64], y: &[f64], threads: Threads) {
    by_columns(x, a, y, threads, f64::abs);
}

/// Adds Aᵀy to the first entry of each pair and |A|ᵀ|y| to the second, in one pass over a column-major A.
#[inline(never)]
pub fn add_transposed_product_and_terms(pairs: &mut [[f64; 2]], a: &[f64], y: &[f64], threads: Threads) {
    share(pairs, a.len(), threads, |first, pairs| {
        vectorised(
            #[inline(always)]
            || {
                for (pair, column) in pairs.iter_mut().zip(a[first * y.len()..].chunks_exact(y.len().max(1))) {
                    pair[0] += sum_pairs(column, y, |a, y| a * y);
                    pair[1] += sum_pairs(column, y, |a, y| (a * y).abs());
                }
            },
        );
    });
}

/// Gives each thread one piece of `out` and the index at which it starts.
fn share<T: Send>(out: &mut [T], entries: usize, threads: Threads, job: impl Fn(usize, &mut [T]) + Sync) {
    match threads.for_work(FLOPS_PER_STREAMED_ENTRY * entries as f64).count() {
        1 => job(0, out),
        count => {
            let size = out.len().div_ceil(count).max(1);
            out.par_chunks_mut(size).enumerate().for_each(|(k, piece)| job(k * size, piece));
        }
    }
}

fn by_rows(y: &mut [f64], a: &[f64], x: &[f64], threads: Threads, f: impl Fn(f64) -> f64 + Sync) {
    let rows = y.len();
    let used = x.iter().filter(|&&x| x != 0.0).count();
    share(y, rows * used, threads, |first, y| {
        vectorised(
            #[inline(always)]
            || {
                let length = y.len();
                let column = |j: usize| &a[j * rows + first..][..length];
                // Four columns a pass, so that y is loaded and stored a quarter as often.
                let (mut waiting, mut count) = ([0; 4], 0);
                for j in (0..x.len()).filter(|&j| x[j] != 0.0) {
                    waiting[count] = j;
                    count = (count + 1) % 4;
                    if count == 0 {
                        let ([p, q, r, s], w) = (waiting.map(column), waiting.map(|j| x[j]));
                        for ((((y, &p), &q), &r), &s) in y.iter_mut().zip(p).zip(q).zip(r).zip(s) {
                            *y += (w[0] * f(p) + w[1] * f(q)) + (w[2] * f(r) + w[3] * f(s));
                        }
                    }
                }
                for &j in &waiting[..count] {
                    let weight = x[j];
                    y.iter_mut().zip(column(j)).for_each(|(y, &a)| *y += weight * f(a));
                }
            },
        );
    });
}

fn by_columns(x: &mut [f64], a: &[f64], y: &[f64], threads: Threads, f: impl Fn(f64) -> f64 + Sync) {
    let rows = y.len();
    share(x, a.len(), threads, |first, x| {
        vectorised(
            #[inline(always)]
            || {
                for (j, x) in x.iter_mut().enumerate() {
                    *x += sum_pairs(&a[(first + j) * rows..][..rows], y, |a, y| f(a) * y);
                }
            },
        );
    });
}
