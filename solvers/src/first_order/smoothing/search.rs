//! The line search on a convex function, from its slopes alone, which keep their accuracy when values no longer differ.
//!
//! Newton's line search cannot serve here: it compares values, and a trial along the line gives only the slope.

/// A step is long enough once the slope has risen to this share of the first.
const FLAT_ENOUGH: f64 = 0.5;
/// A step may pass the minimum until the slope is this share of the first, so that an exact secant is accepted.
const OVERSHOOT: f64 = 0.02;
/// Secants aim at this share of the first slope, a little short of the minimum.
const AIM: f64 = 0.02;
/// The most that a trial step grows at once.
const GROWTH: f64 = 10.0;
/// A line along which the function still falls after this step is taken for a ray.
const ENDLESS: f64 = 1e12;
/// Bisection has found what it can after this many trials.
const MOST_TRIALS: usize = 60;

/// How a search ended. The function was last evaluated at the step returned.
pub(super) enum Found {
    /// The function is lower after this step.
    Step(f64),
    /// It was still falling after this very long step.
    Endless(f64),
    /// Rounding hides any descent.
    Nothing,
}

/// Searches from 0, where the slope is `first` < 0, beginning with the step 1.
pub(super) fn search(first: f64, mut slope_at: impl FnMut(f64) -> f64) -> Found {
    let (mut short, mut long) = ((0.0, first), (f64::INFINITY, f64::INFINITY));
    let (mut step, mut earlier_width) = (1.0, f64::INFINITY);
    for _ in 0..MOST_TRIALS {
        let slope = slope_at(step);
        if (FLAT_ENOUGH * first..=-OVERSHOOT * first).contains(&slope) {
            return Found::Step(step);
        }
        let previous = short;
        *(if slope < 0.0 { &mut short } else { &mut long }) = (step, slope);
        let secant = |a: (f64, f64), b: (f64, f64)| a.0 + (b.0 - a.0) * (AIM * first - a.1) / (b.1 - a.1);
        if long.0.is_infinite() {
            if step >= ENDLESS {
                return Found::Endless(step);
            }
            step = if short.1 > previous.1 { secant(previous, short).min(GROWTH * step) } else { GROWTH * step };
            continue;
        }
        let (width, next) = (long.0 - short.0, secant(short, long));
        step = match () {
            () if width < 0.5 * earlier_width && short.0 < next && next < long.0 => next,
            () if short.0 == 0.0 => long.0 / GROWTH,
            () if long.0 > GROWTH * short.0 => (short.0 * long.0).sqrt(),
            () => 0.5 * (short.0 + long.0),
        };
        earlier_width = width;
    }
    slope_at(short.0);
    if short.0 > 0.0 { Found::Step(short.0) } else { Found::Nothing }
}
