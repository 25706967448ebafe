//! How far a positive definite X = LLᵀ can move along D: −1/λ, for the least eigenvalue λ of L⁻¹DL⁻ᵀ.

use super::square::Square;
use fenchel_linalg::{Threads, dense, spectrum, vector, view, view_mut};

/// The most Lanczos steps. The end of the spectrum is usually found in a third of them.
const MOST_STEPS: usize = 40;
/// The steps between two looks at the Ritz value.
const LOOK_EVERY: usize = 4;
/// Halvings of an interval that holds the least eigenvalue of a tridiagonal matrix.
const BISECTIONS: usize = 26;

/// The least eigenvalue of a symmetric matrix.
pub(super) fn least_eigenvalue(matrix: &Square) -> f64 {
    let mut values = vec![0.0; matrix.order];
    spectrum::eigen(matrix.view(), &mut values, None, Threads::current()).map_or(f64::NAN, |()| values[0])
}

/// The step to the boundary, or `limit` if that is less, to about this relative `accuracy`.
///
/// Lanczos's method approaches λ from above, so the step may be too long, and the caller must check it.
pub(super) fn estimate_step(factor: &Square, direction: &Square, limit: f64, accuracy: f64) -> f64 {
    let n = factor.order;
    let steps = n.min(MOST_STEPS);
    let mut basis = Vec::with_capacity(n * steps);
    // Any fixed vector will do that no structure in a model is likely to be orthogonal to.
    let mut next: Vec<f64> = (0..n).map(|i| ((i * i + 1) as f64 * 0.754_877_666).fract() - 0.45).collect();
    let (mut length, mut work) = (vector::norm2(&next), vec![0.0; n]);
    let (mut diagonal, mut beside, mut least) = (Vec::with_capacity(steps), Vec::with_capacity(steps), 0.0);
    for step in 1..=steps {
        work.iter_mut().zip(&next).for_each(|(work, next)| *work = next / length);
        basis.extend_from_slice(&work);
        dense::solve_lower_transposed(factor.view(), view_mut(&mut work, n, 1), Threads::ONE);
        next.fill(0.0);
        vector::add_product(&mut next, direction, &work, Threads::ONE);
        dense::solve_lower(view(factor, n, n), view_mut(&mut next, n, 1), Threads::ONE);
        let (size, mut share) = (vector::norm2(&next), 0.0);
        for q in basis.chunks_exact(n) {
            share = vector::dot(q, &next);
            vector::axpy(&mut next, -share, q);
        }
        diagonal.push(share);
        length = vector::norm2(&next);
        let exhausted = step == steps || !(length > f64::EPSILON.sqrt() * size);
        if exhausted || step % LOOK_EVERY == 0 {
            let previous = std::mem::replace(&mut least, least_of_tridiagonal(&diagonal, &beside));
            let settled = step > LOOK_EVERY && previous - least <= accuracy * least.abs().max(1.0 / limit);
            if exhausted || settled {
                break;
            }
        }
        beside.push(length);
    }
    match least {
        _ if least.is_nan() => 0.0,
        _ if least * limit < -1.0 => -1.0 / least,
        _ => limit,
    }
}

/// By bisection: T − σI is positive definite exactly when σ is below every eigenvalue.
fn least_of_tridiagonal(diagonal: &[f64], beside: &[f64]) -> f64 {
    let is_below = |shift: f64| {
        let mut pivot = diagonal[0] - shift;
        for (entry, beside) in diagonal[1..].iter().zip(beside) {
            if !(pivot > 0.0) {
                return false;
            }
            pivot = entry - shift - beside * beside / pivot;
        }
        pivot > 0.0
    };
    let mut high = diagonal.iter().copied().fold(f64::INFINITY, f64::min);
    let mut low = high - 2.0 * vector::norm_inf(beside);
    for _ in 0..2 * BISECTIONS {
        let middle = 0.5 * (low + high);
        *(if is_below(middle) { &mut low } else { &mut high }) = middle;
        if high - low <= low.abs() / (1u64 << BISECTIONS) as f64 {
            break;
        }
    }
    if vector::norm_inf(diagonal).is_finite() { low } else { f64::NAN }
}
