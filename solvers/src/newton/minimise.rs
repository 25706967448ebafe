//! Newton's method. It stops when the decrement λ says that the gap, about λ²/2, is small, and the certificate agrees.

use super::domain::LONG_STEP;
use super::goal::{Goal, Headway, Itself};
use super::step::Newton;
use crate::driver::Driver;
use crate::options::newton::{LineSearch, LinearSolver, Step};
use fenchel_core::composite::Composite;
use fenchel_linalg::vector::axpy;

/// The method's own iteration limit. It usually needs a tenth of that.
const PATIENCE: usize = 500;
/// Steps without progress that make a stall.
const IDLE_STEPS: usize = 4;
/// A step this short is pressed against a boundary at which the gradient stays finite.
const JAMMED_STEP: f64 = 1e-4;
/// This many of them in a row are a stall.
const MOST_JAMMED: usize = 5;
/// The offers that may follow the first accepted one, on the way to the ambition.
const ENCORES: usize = 2;
/// The limits of the accuracy of a direction. In between it follows λ, which keeps convergence superlinear.
const LOOSEST_ACCURACY: f64 = 0.1;
const TIGHTEST_ACCURACY: f64 = 1e-5;
/// When another method is waiting, this one gives up after this many times the steps that its estimate assumed,
/// provided that it has also had the other's time.
const OVERRUN: f64 = 3.0;

/// Runs Newton's method. `concordance` is M, if steps are damped.
pub(super) fn solve(problem: &Composite<'_>, driver: &mut Driver<'_>, concordance: f64) {
    let (settings, estimate) = (&driver.options().newton, super::cost::newton(problem, driver.threads()));
    let direct = settings.linear_solver == LinearSolver::Direct;
    let limit = (OVERRUN * estimate.steps).max(driver.rival_seconds.unwrap_or(f64::INFINITY) / estimate.step_seconds);
    let run = Run { concordance, limit };
    driver.set_patience(PATIENCE);
    run.minimise(Newton::new(problem.clone(), driver.starting_point(), direct), &Itself, driver);
}

struct Run {
    concordance: f64,
    /// The steps after which the next method is the better bet.
    limit: f64,
}

impl Run {
    fn minimise(&self, mut newton: Newton<'_>, goal: &dyn Goal, driver: &mut Driver<'_>) {
        driver.findings.details.newton.steps.clear();
        if newton.enter(goal, driver).is_continue() {
            let mut travelled = newton.point.x.clone();
            if !self.descend(&mut newton, goal, driver) {
                goal.offer(driver, &newton.point, &newton.present_multipliers());
                travelled.iter_mut().for_each(|x| *x = -*x);
                axpy(&mut travelled, 1.0, &newton.point.x);
                if !driver.is_solved() && !goal.offer_ray(driver, &newton.direction) {
                    goal.offer_ray(driver, &travelled);
                }
            }
        }
        driver.findings.details.oracle_calls += newton.smooth.calls;
        newton.linear.keep(driver);
    }

    /// Says whether it reached a verdict.
    fn descend(&self, newton: &mut Newton<'_>, goal: &dyn Goal, driver: &mut Driver<'_>) -> bool {
        let (rule, ambition) = (driver.options().newton.line_search, driver.ambition());
        let mut headway = Headway::new(newton.point.value());
        let (mut accuracy, mut first_square) =
            (if newton.quadratic { TIGHTEST_ACCURACY } else { LOOSEST_ACCURACY }, None);
        let (mut jammed, mut encores) = (0, 0);
        for count in 1u32.. {
            let Some(square) = newton.decrement(accuracy, driver) else { break };
            let gap = square / headway.scale(newton.point.value());
            let near = gap <= ambition || newton.quadratic || headway.idle > 0;
            let dual = near.then(|| newton.predicted_multipliers());
            let damped = if rule == LineSearch::Damped { 1.0 / (1.0 + self.concordance * square.sqrt()) } else { 1.0 };
            let step = newton.advance(rule, damped);
            driver.findings.details.newton.steps.push(Step::new(square.sqrt(), step.unwrap_or(0.0)));
            let stopped = goal.report(driver, &newton.point, 0.5 * gap).is_break();
            if let Some(dual) = dual {
                let assessment = goal.offer(driver, &newton.point, &dual);
                encores += usize::from(driver.is_solved());
                if assessment.error() <= ambition || encores > ENCORES {
                    return true;
                }
                headway.certified = Some(assessment.scale);
            }
            let Some(step) = step.filter(|_| !stopped) else { break };
            if (step > LONG_STEP || newton.quadratic) && goal.offer_ray(driver, &newton.direction) {
                return true;
            }
            headway.note(newton.point.value(), newton.smooth.noise(&newton.point), square);
            jammed = if step < JAMMED_STEP && rule != LineSearch::Damped { jammed + 1 } else { 0 };
            if headway.idle >= IDLE_STEPS || jammed >= MOST_JAMMED || f64::from(count) > self.limit {
                break;
            }
            let progress = (square / *first_square.get_or_insert(square)).sqrt();
            accuracy = if near { TIGHTEST_ACCURACY } else { progress.clamp(TIGHTEST_ACCURACY, LOOSEST_ACCURACY) };
            newton.linear.direct |= headway.idle > 1;
        }
        false
    }
}
