//! Methods that need only gradients: gradient descent, steepest descent, BFGS and L-BFGS.
//!
//! Each step is d = −B∇f for some positive definite B, and a line search. The methods differ only in B. They stop when
//! the certificate accepts the gradient as small.

use super::Descent;
use super::domain::LONG_STEP;
use super::goal::{Goal, Headway, Itself};
use super::search::Line;
use super::step::Newton;
use crate::driver::Driver;
use crate::options::newton::{Norm, Settings, factor_of_norm};
use crate::parts::quasi_newton::{InverseBfgs, Lbfgs, Secant};
use fenchel_core::composite::Composite;
use fenchel_linalg::vector::{self, dot};
use fenchel_linalg::{dense, view};

/// The iteration limits when the user sets none.
const STEEPEST_PATIENCE: usize = 200_000;
const QUASI_NEWTON_PATIENCE: usize = 20_000;
/// The share of the slope that a search may leave. A quasi-Newton step has a natural length, and is left alone.
const STEEPEST_SLOPE_SHARE: f64 = 0.5;
const QUASI_NEWTON_SLOPE_SHARE: f64 = 0.9;
/// Steps without progress that make a stall, beyond one for each variable. The gradient does not fall at every step.
const IDLE_STEPS: usize = 200;
/// The most variables that count in that.
const IDLE_VARIABLES: usize = 2000;
/// The steps between two looks at the Hessian's diagonal in L-BFGS.
const REFRESH: usize = 16;
/// Between two offers, the squared gradient falls by a factor between these.
const DEEPEST_FALL: f64 = 1e-4;
const SLIGHTEST_FALL: f64 = 0.25;
/// When another method is waiting, this one gives up after this many times that one's estimate.
const OVERRUN: f64 = 2.0;

/// The map B.
enum Metric {
    Identity,
    /// The inverse of this diagonal.
    Diagonal(Vec<f64>),
    /// The inverse of the matrix with this Cholesky factor.
    Factored(Vec<f64>),
    /// Only the largest entry is kept.
    Largest,
    /// Both estimates start from the Hessian's diagonal, so they do not depend on the units of the variables.
    Bfgs(InverseBfgs),
    Lbfgs(Lbfgs, Vec<f64>),
}

impl Metric {
    fn new(method: Descent, settings: &Settings, newton: &mut Newton<'_>) -> Option<Self> {
        let mut diagonal = || newton.diagonal().map(<[f64]>::to_vec);
        Some(match (method, &settings.norm) {
            (Descent::Bfgs, _) => Self::Bfgs(InverseBfgs::new(&diagonal()?)),
            (Descent::Lbfgs, _) => Self::Lbfgs(Lbfgs::new(settings.memory), diagonal()?),
            (Descent::Steepest, Norm::Quadratic(matrix)) => Self::Factored(factor_of_norm(matrix)?),
            (Descent::Steepest, Norm::L1) => Self::Largest,
            (Descent::Steepest, Norm::Diagonal) => Self::Diagonal(diagonal()?),
            (Descent::Gradient, _) => Self::Identity,
        })
    }

    /// v ← Bv.
    fn apply(&mut self, v: &mut [f64]) {
        match self {
            Self::Identity => {}
            Self::Diagonal(diagonal) => v.iter_mut().zip(diagonal).for_each(|(v, d)| *v /= *d),
            Self::Factored(factor) => dense::cholesky_solve(view(factor, v.len(), v.len()), v),
            Self::Largest => {
                let size = vector::norm_inf(v);
                let largest = v.iter().position(|v| v.abs() == size);
                v.iter_mut().enumerate().filter(|(j, _)| Some(*j) != largest).for_each(|(_, v)| *v = 0.0);
            }
            Self::Bfgs(bfgs) => bfgs.apply(v),
            Self::Lbfgs(lbfgs, diagonal) => lbfgs.apply(v, |v, last| {
                let multiple =
                    last.map_or(1.0, |last| last.rise / vector::sum_pairs(&last.change, diagonal, |y, d| y * y / d));
                v.iter_mut().zip(&*diagonal).for_each(|(v, d)| *v *= multiple / d);
            }),
        }
    }

    /// Learns from the step that led from the spare point to the point.
    fn learn(&mut self, newton: &mut Newton<'_>, count: usize) {
        let (to, from) = (&newton.point, &newton.spare);
        // There is none where the function was linear along the step, but for rounding.
        let secant = || {
            let secant = Secant::between([&to.x, &from.x], [to.gradient(), from.gradient()]);
            let terms = vector::sum_pairs(&secant.step, from.gradient(), |s, g| (s * g).abs());
            (secant.rise.is_normal() && secant.rise > f64::EPSILON * terms).then_some(secant)
        };
        match self {
            Self::Bfgs(bfgs) => secant().into_iter().for_each(|secant| bfgs.learn(secant)),
            Self::Lbfgs(lbfgs, diagonal) => {
                secant().into_iter().for_each(|secant| lbfgs.learn(secant));
                if let Some(new) = count.is_multiple_of(REFRESH).then(|| newton.diagonal()).flatten() {
                    // Halfway in the logarithms, so that one odd point cannot spoil it.
                    diagonal.iter_mut().zip(new).for_each(|(old, new)| *old = old.sqrt() * new.sqrt());
                }
            }
            Self::Identity | Self::Diagonal(_) | Self::Factored(_) | Self::Largest => {}
        }
    }
}

pub(super) fn solve(method: Descent, problem: &Composite<'_>, driver: &mut Driver<'_>) {
    let mut newton = Newton::new(problem.clone(), driver.starting_point(), false);
    driver.set_patience(if matches!(method, Descent::Bfgs | Descent::Lbfgs) {
        QUASI_NEWTON_PATIENCE
    } else {
        STEEPEST_PATIENCE
    });
    if newton.enter(&Itself, driver).is_continue() {
        let start = newton.point.x.clone();
        let metric = Metric::new(method, &driver.options().newton, &mut newton);
        if !metric.is_some_and(|metric| descend(metric, &mut newton, driver)) {
            driver.offer(&newton.point.x, &newton.point.dual);
            if !driver.is_solved() {
                driver.offer_ray(&newton.point.x.iter().zip(start).map(|(x, start)| x - start).collect::<Vec<_>>());
            }
        }
    }
    driver.findings.details.oracle_calls += newton.smooth.calls;
}

/// Says whether it reached a verdict.
fn descend(mut metric: Metric, newton: &mut Newton<'_>, driver: &mut Driver<'_>) -> bool {
    let (rule, tolerance, n) = (driver.options().newton.line_search, driver.tolerance(), newton.point.x.len());
    let quasi = matches!(metric, Metric::Bfgs(_) | Metric::Lbfgs(..));
    let share = if quasi { QUASI_NEWTON_SLOPE_SHARE } else { STEEPEST_SLOPE_SHARE };
    let limit =
        OVERRUN * driver.rival_seconds.unwrap_or(f64::INFINITY) / super::cost::product_seconds(&newton.smooth.problem);
    let (mut headway, mut direction) = (Headway::new(newton.point.value()), vec![0.0; n]);
    let (mut decrease, mut next_offer) = (None, f64::INFINITY);
    for count in 1.. {
        direction.iter_mut().zip(newton.point.gradient()).for_each(|(d, g)| *d = -g);
        metric.apply(&mut direction);
        newton.smooth.equations.fixed.iter().for_each(|&j| direction[j] = 0.0);
        let line = Line { from: &newton.point, direction: &direction, tilt: &[] };
        let slope = line.slope(&newton.point);
        // A direction with no natural length is expected to bring the same decrease as the one before it.
        let expected = decrease.filter(|_| !quasi).map(|decrease: f64| -decrease / slope);
        let first = expected.filter(|step| step.is_normal()).unwrap_or(1.0);
        let Some(step) = line.search(&mut newton.smooth, &mut newton.spare, rule, first, share) else { break };
        newton.accept(false);
        metric.learn(newton, count);
        let (point, fall) = (&newton.point, *decrease.insert(-step * slope));
        let (gap, measure) = (fall / headway.scale(point.value()), dot(point.gradient(), point.gradient()));
        let stopped = Itself.report(driver, point, gap).is_break();
        if gap <= tolerance && measure <= next_offer {
            let assessment = driver.offer(&point.x, &point.dual);
            if assessment.error() <= tolerance {
                return true;
            }
            headway.certified = Some(assessment.scale);
            next_offer = measure * (tolerance / assessment.error()).powi(2).clamp(DEEPEST_FALL, SLIGHTEST_FALL);
        }
        if step > LONG_STEP * first && driver.offer_ray(&direction) {
            return true;
        }
        headway.note(point.value(), newton.smooth.noise(point), measure);
        if stopped || headway.idle > IDLE_STEPS + n.min(IDLE_VARIABLES) || count as f64 > limit {
            break;
        }
    }
    false
}
