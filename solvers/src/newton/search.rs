//! The rules of the user's `LineSearch`, on φ(α) = f(x + αd).
//!
//! They go by slopes where they can: φ′(α) ≤ 0 proves a decrease even when rounding hides it in the values.

use super::smooth::{Point, Smooth};
use crate::options::newton::LineSearch;
use crate::parts::line_search::{self, Trial, backtracking};
use fenchel_linalg::vector::dot;

/// The share of the predicted decrease that Wolfe's first condition asks for.
const DECREASE: f64 = 1e-4;
/// The share of its slope that an exact search leaves.
const EXACT: f64 = 1e-10;
/// A step grows by at least this factor while the slope stays steep.
const LEAST_GROWTH: f64 = 1.5;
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
            LineSearch::Wolfe => self.bracket(smooth, to, slope, first, share),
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
        let (least_growth, near_boundary) = if share > EXACT { (LEAST_GROWTH, NEAR_BOUNDARY) } else { (1.0, 1.0) };
        let search = line_search::LineSearch { first, aim: 0.0, least_growth, endless: ENDLESS, near_boundary };
        let found = search.run(start, |step| {
            let slope = self.take(smooth, to, step).map_or(f64::INFINITY, |_| self.slope(to));
            let falls = || self.rise(to, step) <= DECREASE * step * start + smooth.noise(self.from);
            if slope.abs() <= -share * start && (slope <= 0.0 || falls()) {
                Trial::Accepted
            } else {
                Trial::Slope(slope)
            }
        });
        found.step()
    }
}
