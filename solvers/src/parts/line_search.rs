//! The search along a line for the minimum of a convex φ, by safeguarded secants on its slope.
//!
//! Slopes keep their accuracy where values no longer differ. The step grows until the slope turns, and the bracket then
//! narrows: by a secant while that halves it, by exponents while its ends differ greatly, and otherwise by halves.

/// Enough trials to cross the range of the exponents and then bisect to full accuracy.
const TRIALS: usize = 80;
/// The most that a step grows at once.
const MOST_GROWTH: f64 = 10.0;
/// A bracket is split by exponents while its ends differ by more than this factor.
const WIDE: f64 = 4.0;
/// A bracket of this relative width has nothing more to give.
const NARROWEST: f64 = 1e-10;
/// No cut towards zero is deeper than this.
const DEEPEST_CUT: f64 = 1e-30;

/// The settings of a search.
#[derive(Clone, Copy)]
pub struct LineSearch {
    /// The first step to try.
    pub first: f64,
    /// The share of φ′(0) at which secants aim. Above 0, they fall a little short of the minimum.
    pub aim: f64,
    /// The least factor by which a step grows while the slope stays steep.
    pub least_growth: f64,
    /// A line along which φ still falls after this multiple of the first step is taken for a ray.
    pub endless: f64,
    /// A step that has gone this share of the way to one outside the domain is long enough.
    pub near_boundary: f64,
}

/// What a trial finds at a step.
pub enum Trial {
    /// The step will do.
    Accepted,
    /// It will not, and has this slope, which is +∞ outside the domain.
    Slope(f64),
}

/// How a search ended. The last trial was at the step returned.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Found {
    /// φ is lower after this step.
    Step(f64),
    /// It was still falling after this very long step.
    Endless(f64),
    /// Rounding hides any descent.
    Nothing,
}

impl Found {
    pub fn step(self) -> Option<f64> {
        match self {
            Self::Step(step) | Self::Endless(step) => Some(step),
            Self::Nothing => None,
        }
    }
}

#[derive(Clone, Copy)]
struct End {
    step: f64,
    slope: f64,
}

impl LineSearch {
    /// Searches from 0, where the slope is `start` < 0.
    pub fn run(&self, start: f64, mut trial: impl FnMut(f64) -> Trial) -> Found {
        let secant = |a: End, b: End| a.step + (b.step - a.step) * ((a.slope - self.aim * start) / (a.slope - b.slope));
        let (mut low, mut high) = (End { step: 0.0, slope: start }, None);
        let (mut step, mut cut, mut width) = (self.first, 0.5f64, f64::INFINITY);
        for _ in 0..TRIALS {
            let Trial::Slope(slope) = trial(step) else { return Found::Step(step) };
            let before = low;
            if slope < 0.0 {
                low = End { step, slope }
            } else {
                high = Some(End { step, slope })
            }
            let Some(high) = high else {
                if step >= self.endless * self.first {
                    return Found::Endless(step);
                }
                let root = if slope > before.slope { secant(before, low) } else { f64::INFINITY };
                step = root.max(self.least_growth * step).min(MOST_GROWTH * step);
                continue;
            };
            let is_blocked = !high.slope.is_finite();
            if is_blocked && slope < 0.0 && step >= self.near_boundary * high.step {
                return Found::Step(step);
            }
            let before = std::mem::replace(&mut width, high.step - low.step);
            if width <= NARROWEST * high.step {
                break;
            }
            let root = secant(low, high);
            step = if !is_blocked && width <= 0.5 * before && low.step < root && root < high.step {
                root
            } else if low.step == 0.0 {
                // The direction may be too long by any factor, so the cuts get ever deeper.
                let next = cut * high.step;
                cut = if high.step < 0.2 * self.first { cut * cut } else { cut }.max(DEEPEST_CUT);
                next
            } else if high.step > WIDE * low.step {
                low.step.sqrt() * high.step.sqrt()
            } else {
                low.step.midpoint(high.step)
            };
        }
        trial(low.step);
        if low.step > 0.0 { Found::Step(low.step) } else { Found::Nothing }
    }
}

/// The trial steps of a backtracking search: `first`, and then each one `shrink` times the last, for ever.
pub fn backtracking(first: f64, shrink: f64) -> impl Iterator<Item = f64> {
    std::iter::successors(Some(first), move |step| Some(step * shrink))
}

#[test]
fn finds_a_minimum_at_any_distance_and_sees_a_ray() {
    let search = LineSearch { first: 1.0, aim: 0.0, least_growth: 1.0, endless: 1e12, near_boundary: 1.0 };
    for minimum in [1e-20, 1e-3, 0.9, 37.0, 1e9] {
        // The slope of a barrier whose domain ends at twice the minimum.
        let slope =
            |step: f64| if step < 2.0 * minimum { minimum / (2.0 * minimum - step) - 1.0 } else { f64::INFINITY };
        let found =
            search.run(-0.5, |step| if slope(step).abs() < 1e-9 { Trial::Accepted } else { Trial::Slope(slope(step)) });
        assert!(matches!(found, Found::Step(step) if (step / minimum - 1.0).abs() < 1e-8), "{found:?} for {minimum}");
    }
    assert!(matches!(search.run(-1.0, |_| Trial::Slope(-1.0)), Found::Endless(_)));
}
