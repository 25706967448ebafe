//! Line searches on a convex function φ(α) = f(x + αd).
//!
//! They go by slopes where they can: φ′(α) ≤ 0 proves a decrease even when rounding hides it in the values. Unlike the
//! search of the smoothing method, they must also cope with the edge of a domain, and obey the user's `LineSearch`.

use super::smooth::{Point, Smooth};
use crate::parts::backtracking;
use fenchel_core::options::newton::LineSearch;
use fenchel_linalg::vector::dot;

/// The share of the predicted decrease that Wolfe's first condition asks for.
const DECREASE: f64 = 1e-4;
/// The share of its slope that an exact search leaves.
const EXACT: f64 = 1e-10;
/// Enough trials to cross the range of the exponents and then bisect to full accuracy.
const TRIALS: usize = 80;
/// A step grows by a factor between these while the slope stays steep.
const LEAST_GROWTH: f64 = 1.5;
const MOST_GROWTH: f64 = 10.0;
/// A step that has grown this much is taken as it is, since the function may fall for ever.
const ENDLESS: f64 = 1e8;
/// A step that has gone this share of the way to one outside the domain is long enough. Nearer the boundary, the next
/// Hessian would be dominated by one constraint.
const NEAR_BOUNDARY: f64 = 0.7;
/// Backtracking gives up on a step this short.
const SHORTEST: f64 = 1e-30;
/// Backtracking also gives up after this many trials, which only a factor very near 1 reaches.
const MOST_SHRINKINGS: usize = 10_000;

/// The line from a point along a direction of descent.
pub(super) struct Line<'l> {
    pub from: &'l Point,
    pub direction: &'l [f64],
    /// A linear function added to f: Eᵀν, which keeps rounding in the equations out of the slopes. It may be empty.
    pub tilt: &'l [f64],
}

/// A step, with the slope there. The slope is +∞ outside the domain.
#[derive(Clone, Copy)]
struct Trial {
    step: f64,
    slope: f64,
}

impl Line<'_> {
    pub fn slope(&self, at: &Point) -> f64 {
        if self.tilt.is_empty() {
            return dot(at.gradient(), self.direction);
        }
        at.gradient().iter().zip(self.tilt).zip(self.direction).map(|((g, tilt), d)| (g + tilt) * d).sum()
    }

    /// φ(α) − φ(0).
    fn rise(&self, at: &Point, step: f64) -> f64 {
        at.value() - self.from.value() + if self.tilt.is_empty() { 0.0 } else { step * dot(self.tilt, self.direction) }
    }

    /// Moves `to` along the line by the `rule`, and returns the step. Wolfe's rule starts from the step `first`, and
    /// may leave this share of the slope. The damped rule takes `first`.
    pub fn search(
        &self,
        smooth: &mut Smooth<'_>,
        to: &mut Point,
        rule: LineSearch,
        first: f64,
        share: f64,
    ) -> Option<f64> {
        let slope = Some(self.slope(self.from)).filter(|slope| *slope < 0.0 && slope.is_finite())?;
        match rule {
            LineSearch::Backtracking { decrease, shrink } => self.backtrack(smooth, to, decrease * slope, shrink),
            LineSearch::Damped => self.take(smooth, to, first),
            LineSearch::Exact => self.bracket(smooth, to, slope, first, EXACT),
            _ => self.bracket(smooth, to, slope, first, share),
        }
    }

    /// Takes this step, if it stays in the domain.
    pub fn take(&self, smooth: &mut Smooth<'_>, to: &mut Point, step: f64) -> Option<f64> {
        to.place(&self.from.x, step, self.direction);
        smooth.visit(to).then_some(step)
    }

    fn backtrack(&self, smooth: &mut Smooth<'_>, to: &mut Point, wanted: f64, shrink: f64) -> Option<f64> {
        let (noise, start) = (smooth.noise(self.from), self.slope(self.from));
        let steps = backtracking(1.0, shrink).take_while(|&step| step > SHORTEST);
        steps.take(MOST_SHRINKINGS).find(|&step| {
            to.place(&self.from.x, step, self.direction);
            if !(smooth.evaluate(to) && self.rise(to, step) <= step * wanted + noise && smooth.differentiate(to)) {
                return false;
            }
            // Where the values cannot tell, the trapezium rule on the slopes stands in for their difference.
            self.rise(to, step) <= step * wanted - noise || 0.5 * (start + self.slope(to)) <= wanted
        })
    }

    /// Finds a step that leaves at most this `share` of the slope.
    fn bracket(&self, smooth: &mut Smooth<'_>, to: &mut Point, start: f64, first: f64, share: f64) -> Option<f64> {
        let (mut low, mut high) = (Trial { step: 0.0, slope: start }, None::<Trial>);
        let (mut step, mut shrink, mut width) = (first, 0.5f64, f64::INFINITY);
        for _ in 0..TRIALS {
            let slope = self.take(smooth, to, step).map_or(f64::INFINITY, |_| self.slope(to));
            let falls = |smooth: &Smooth<'_>| self.rise(to, step) <= DECREASE * step * start + smooth.noise(self.from);
            if slope.abs() <= -share * start && (slope <= 0.0 || falls(smooth)) {
                return Some(step);
            }
            let before = low;
            if slope < 0.0 {
                low = Trial { step, slope }
            } else {
                high = Some(Trial { step, slope })
            }
            let Some(high) = high else {
                if step >= ENDLESS * first {
                    return Some(step);
                }
                let root = if slope > before.slope { secant(before, low) } else { f64::INFINITY };
                step = root.clamp(if share > EXACT { LEAST_GROWTH * step } else { step }, MOST_GROWTH * step);
                continue;
            };
            let blocked = !high.slope.is_finite();
            if blocked && share > EXACT && slope < 0.0 && step >= NEAR_BOUNDARY * high.step {
                return Some(step);
            }
            let before = std::mem::replace(&mut width, high.step - low.step);
            if width <= EXACT * high.step {
                break;
            }
            let root = secant(low, high);
            step = if !blocked && width <= 0.5 * before && root > low.step && root < high.step {
                root
            } else if low.step == 0.0 {
                // The direction may be too long by any factor, so the cuts get ever deeper.
                let cut = shrink * high.step;
                shrink = if high.step < 0.2 * first { shrink * shrink } else { shrink }.max(SHORTEST);
                cut
            } else if high.step > 4.0 * low.step {
                low.step.sqrt() * high.step.sqrt()
            } else {
                low.step.midpoint(high.step)
            };
        }
        self.take(smooth, to, low.step).filter(|&step| step > 0.0)
    }
}

/// Where the line through two slopes is zero.
fn secant(a: Trial, b: Trial) -> f64 {
    a.step + (b.step - a.step) * (a.slope / (a.slope - b.slope))
}
