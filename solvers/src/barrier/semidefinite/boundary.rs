//! The longest step from X = LLᵀ along D in the semidefinite cone: −1/λ, for the least eigenvalue λ of L⁻¹DL⁻ᵀ.

use super::square::Square;
use fenchel_linalg::vector::{self, sum_pairs, vectorised};
use fenchel_linalg::{Threads, spectrum};
use std::f64::consts::FRAC_1_SQRT_2;

/// The relative accuracy of a step to the boundary, inside the margin that the method keeps from it.
const ACCURACY: f64 = 4e-3;
/// The factor by which a step that leaves the cone is cut.
const RETREAT: f64 = 0.9;
/// A step this short is no step.
const NEGLIGIBLE_STEP: f64 = 1e-10;
/// Up to this order, most cones of a model do not limit the step, and one factorisation shows that soonest.
const TRY_FIRST: usize = 48;
/// The most Lanczos steps. The end of the spectrum is usually found in a third of them.
const MOST_STEPS: usize = 40;
/// The steps between two looks at the Ritz value.
const LOOK_EVERY: usize = 3;
/// Halvings of an interval that holds the least eigenvalue of a tridiagonal matrix.
const BISECTIONS: usize = 14;

/// The least eigenvalue of a symmetric matrix.
pub(super) fn least_eigenvalue(matrix: &Square) -> f64 {
    let mut values = vec![0.0; matrix.order];
    spectrum::eigen(matrix.view(), &mut values, None, Threads::current()).map_or(f64::NAN, |()| values[0])
}

/// Nearly the longest step up to `limit` from the packed `point`, whose Cholesky factor is given, along the packed
/// `direction`. Lanczos's method approaches λ from above, so only a step that is `checked` is sure to stay inside.
pub(super) fn longest_step(
    (factor, trial): (&Square, &mut Square),
    (point, direction): (&[f64], &[f64]),
    limit: f64,
    checked: bool,
) -> f64 {
    let mut is_inside = |step: f64| {
        trial.unpack_lower(point, step, direction);
        trial.factor().is_ok()
    };
    if factor.order <= TRY_FIRST && is_inside(limit) {
        return limit;
    }
    let mut step = estimate_step(factor, direction, limit);
    while checked && step > NEGLIGIBLE_STEP && !is_inside(step) {
        step *= RETREAT;
    }
    step
}

/// out ← L⁻¹DL⁻ᵀv, where v is overwritten.
#[inline(always)]
fn apply(out: &mut [f64], factor: &Square, mut packed: &[f64], v: &mut [f64]) {
    let n = v.len();
    let dot = |a: &[f64], b: &[f64]| sum_pairs(a, b, |a, b| a * b);
    for (j, column) in factor.chunks_exact(n).enumerate().rev() {
        v[j] = (v[j] - dot(&column[j + 1..], &v[j + 1..])) / column[j];
    }
    out.fill(0.0);
    for (j, column) in factor.chunks_exact(n).enumerate() {
        let own;
        (own, packed) = packed.split_at(n - j);
        // Entry j of the product is complete here, so the forward substitution shares the pass.
        out[j] = (out[j] + own[0] * v[j] + FRAC_1_SQRT_2 * dot(&own[1..], &v[j + 1..])) / column[j];
        let (along, known) = (FRAC_1_SQRT_2 * v[j], out[j]);
        for ((out, d), l) in out[j + 1..].iter_mut().zip(&own[1..]).zip(&column[j + 1..]) {
            *out += along * d - known * l;
        }
    }
}

fn estimate_step(factor: &Square, direction: &[f64], limit: f64) -> f64 {
    let n = factor.order;
    let steps = n.min(MOST_STEPS);
    let mut room = vec![0.0; n * (steps + 2)];
    let (next, rest) = room.split_at_mut(n);
    let (work, basis) = rest.split_at_mut(n);
    // Any fixed vector will do that no structure in a model is likely to be orthogonal to.
    next.iter_mut().enumerate().for_each(|(i, entry)| *entry = ((i * i + 1) as f64 * 0.754_877_666).fract() - 0.45);
    let (mut diagonal, mut beside) = ([0.0; MOST_STEPS], [0.0; MOST_STEPS]);
    let (mut length, mut least) = (vector::norm2(next), 0.0);
    for step in 1..=steps {
        work.iter_mut().zip(&*next).for_each(|(work, next)| *work = next / length);
        basis[(step - 1) * n..][..n].copy_from_slice(work);
        vectorised(
            #[inline(always)]
            || apply(next, factor, direction, work),
        );
        let size = vector::norm2(next);
        for q in basis.chunks_exact(n).take(step) {
            diagonal[step - 1] = vector::dot(q, next);
            vector::axpy(next, -diagonal[step - 1], q);
        }
        length = vector::norm2(next);
        let exhausted = step == steps || !(length > f64::EPSILON.sqrt() * size);
        if exhausted || step % LOOK_EVERY == 0 {
            let previous = std::mem::replace(&mut least, least_of_tridiagonal(&diagonal[..step], &beside[..step - 1]));
            if exhausted || (step > LOOK_EVERY && previous - least <= ACCURACY * least.abs().max(1.0 / limit)) {
                break;
            }
        }
        beside[step - 1] = length;
    }
    if least.is_nan() { 0.0 } else { limit / (-least * limit / (1.0 - ACCURACY)).max(1.0) }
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
    let mut low = high - 2.0 * beside.iter().copied().fold(0.0, f64::max);
    for _ in 0..4 * BISECTIONS {
        let middle = 0.5 * (low + high);
        *(if is_below(middle) { &mut low } else { &mut high }) = middle;
        if high - low <= low.abs() / (1u64 << BISECTIONS) as f64 {
            break;
        }
    }
    if diagonal.iter().all(|entry| entry.is_finite()) { low } else { f64::NAN }
}
