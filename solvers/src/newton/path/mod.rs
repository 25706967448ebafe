//! Primal path following: Newton's method on t f + φ for a growing t, where φ is a barrier with parameter ν.
//!
//! The minimiser is within ν/t of the optimum. Long steps multiply t by a large factor and centre again. Short steps
//! multiply it by 1 + α/√ν, and then one Newton step is enough: from λ ≤ ⅑, the new t has λ ≤ ⅑ + α(1 + ⅑) ≤ ¼ for
//! α ≤ ⅛, and the step brings that back to (λ/(1 − λ))² ≤ ⅑.
//!
//! The iterations minimise f + φ/t, whose multipliers are those of the model.

mod barrier;

pub(super) use barrier::has_barrier;

use super::Steps;
use super::domain::LONG_STEP;
use super::goal::{Goal, Headway};
use super::smooth::Point;
use super::step::Newton;
use crate::driver::{Driver, Iterate};
use crate::options::newton::{CentralPoint, LineSearch};
use barrier::Recovery;
use fenchel_core::certificate::Assessment;
use fenchel_core::composite::{Composite, Dual, Evaluation};
use std::ops::ControlFlow::{self, Break, Continue};

/// The Newton steps after which a centring is given up.
const CENTRING_STEPS: usize = 400;
/// Steps without progress that make a stall.
const IDLE_STEPS: usize = 4;
/// The decrement that short steps keep below, before each Newton step.
const SHORT_STEP_DECREMENT: f64 = 0.25;
/// Short steps record and offer a point whenever t has grown by this factor.
const BETWEEN_RECORDS: f64 = 1.25;
/// t grows by at most this factor in all, which spans any scaling of the data and any tolerance.
const WIDEST_RANGE: f64 = 1e60;
/// The share of the ambition at which the bound ν/t has nothing more to give.
const EXHAUSTED: f64 = 1e-4;
/// The accuracy of the directions.
const ACCURACY: f64 = 1e-6;

struct Path<'p, 'a> {
    model: &'p Composite<'a>,
    recovery: Recovery,
    /// ν.
    parameter: f64,
    t: f64,
}

/// The end of a centring.
struct Centre {
    dual: Dual,
    decrement: f64,
}

pub(super) fn solve(steps: Steps, model: &Composite<'_>, driver: &mut Driver<'_>) {
    let Some((problem, recovery)) = barrier::with_barrier(model) else { return };
    let terms = recovery.barriers.iter().map(|&k| &problem.terms[k]);
    let parameter = terms.map(|term| term.blocks() as f64 * term.properties().barrier_parameter.unwrap_or(0.0)).sum();
    let mut x = driver.starting_point();
    x.resize(problem.variables(), 0.0);
    let mut newton = Newton::new(problem, x, true);
    let mut path = Path { model, recovery, parameter, t: 1.0 };
    let details = &mut driver.findings.details.newton;
    (details.path, details.barrier_parameter) = (Vec::new(), Some(parameter));
    let t = driver.options().newton.path_start.unwrap_or_else(|| path.natural_start(&mut newton, driver));
    path.set(t, &mut newton);
    if newton.enter(&path, driver).is_continue() && path.follow(steps, &mut newton, driver).is_continue() {
        path.offer(driver, &newton.point, &newton.present_multipliers());
    }
    driver.findings.details.oracle_calls += newton.smooth.calls;
    newton.linear.keep(driver);
}

impl Path<'_, '_> {
    fn set(&mut self, t: f64, newton: &mut Newton<'_>) {
        self.t = t;
        self.recovery.barriers.iter().for_each(|&k| newton.smooth.problem.terms[k].weights.fill(1.0 / t));
        newton.forget(false);
    }

    /// The t at which ν/t is what the objective changes by when each variable moves by its natural size.
    fn natural_start(&mut self, newton: &mut Newton<'_>, driver: &Driver<'_>) -> f64 {
        self.set(f64::INFINITY, newton);
        if !newton.shift_inside() {
            return 1.0;
        }
        let (point, n) = (&newton.point, self.model.variables());
        let sizes = driver.natural_sizes(&point.evaluation.columns[..self.model.columns()]);
        // The auxiliaries of epigraphs have no natural size, but they start as far inside as their terms are large.
        let mut evaluation = Evaluation::new(self.model);
        let mut range: f64 = point.gradient().iter().zip(&sizes).map(|(g, size)| g.abs() * size).sum();
        if point.x.len() > n {
            let far: Vec<f64> = point.x.iter().zip(&sizes[..n]).map(|(x, size)| x + size).collect();
            let values = [&far[..], &point.x[..n]].map(|x| evaluation.forward(self.model, x) - self.model.constant);
            range += values.iter().filter(|value| value.is_finite()).map(|value| value.abs()).sum::<f64>();
        }
        Some(self.parameter / range).filter(|t| t.is_normal()).unwrap_or(1.0)
    }

    /// On `Break` there is a verdict.
    fn follow(&mut self, steps: Steps, newton: &mut Newton<'_>, driver: &mut Driver<'_>) -> ControlFlow<()> {
        let (settings, short) = (&driver.options().newton, steps == Steps::Short);
        let (growth, nearness, target) = match short {
            true => (
                1.0 + settings.short_step_rate / self.parameter.max(1.0).sqrt(),
                SHORT_STEP_DECREMENT,
                driver.tolerance(),
            ),
            false => (settings.path_growth, settings.centring, driver.ambition()),
        };
        let (last, mut recorded) = (WIDEST_RANGE * self.t, 0.0);
        let mut scale = f64::MIN_POSITIVE;
        while self.t < last {
            let Some(centre) = self.centre(newton, nearness, driver)? else { break };
            let gap = self.parameter / self.t;
            if !short || self.t >= BETWEEN_RECORDS * recorded {
                self.record(&newton.point, centre.decrement, driver);
                let assessment = self.offer(driver, &newton.point, &centre.dual);
                if assessment.error() <= target {
                    return Break(());
                }
                (recorded, scale) = (self.t, assessment.scale);
            }
            if driver.findings.limit.is_some() || (self.parameter > 0.0 && gap < EXHAUSTED * target * scale) {
                break;
            }
            self.set(growth * self.t, newton);
            if !newton.smooth.visit(&mut newton.point) {
                break;
            }
        }
        Continue(())
    }

    /// Takes Newton steps, the last from a decrement of at most `nearness`. There is no centre after a stall or at
    /// a limit, and on `Break` there is a verdict.
    fn centre(
        &self,
        newton: &mut Newton<'_>,
        nearness: f64,
        driver: &mut Driver<'_>,
    ) -> ControlFlow<(), Option<Centre>> {
        let (rule, mut headway) = (driver.options().newton.line_search, Headway::new(newton.point.value()));
        let start = newton.point.x.clone();
        for _ in 0..CENTRING_STEPS {
            let Some(square) = newton.decrement(ACCURACY, driver) else { break };
            let decrement = (self.t * square).sqrt();
            // Rounding may keep the decrement above a small `nearness` while the point is as central as it can be.
            let near = decrement <= if headway.idle > 0 { SHORT_STEP_DECREMENT.max(nearness) } else { nearness };
            let dual = (near || headway.idle > 0).then(|| newton.predicted_multipliers());
            let step = match rule {
                _ if near => newton.advance(LineSearch::Damped, 1.0),
                LineSearch::Damped => newton.advance(rule, 1.0 / (1.0 + decrement)),
                _ => newton.advance(rule, 1.0),
            };
            let stopped = self.report(driver, &newton.point, f64::NAN).is_break();
            match dual {
                Some(dual) if near => return Continue(Some(Centre { dual, decrement })),
                Some(dual) => _ = self.offer(driver, &newton.point, &dual),
                None => {}
            }
            if step.is_some_and(|step| step > LONG_STEP) && self.offer_ray(driver, &newton.direction) {
                return Break(());
            }
            headway.note(newton.point.value(), newton.smooth.noise(&newton.point), square);
            if stopped || step.is_none() || headway.idle >= IDLE_STEPS {
                break;
            }
        }
        let travelled: Vec<f64> = newton.point.x.iter().zip(start).map(|(x, start)| x - start).collect();
        if !driver.is_solved() && self.offer_ray(driver, &travelled) { Break(()) } else { Continue(None) }
    }

    fn variables<'x>(&self, x: &'x [f64]) -> &'x [f64] {
        &x[..self.model.variables()]
    }

    fn value(&self, point: &Point) -> f64 {
        Evaluation::new(self.model).forward(self.model, self.variables(&point.x))
    }

    fn record(&self, point: &Point, decrement: f64, driver: &mut Driver<'_>) {
        let mut central = CentralPoint::default();
        (central.t, central.gap, central.decrement) = (self.t, self.parameter / self.t, decrement);
        central.value = self.model.origin.sense.factor() * self.value(point);
        (central.point, central.iterations) = (self.variables(&point.x).to_vec(), driver.findings.iterations);
        driver.findings.details.newton.path.push(central);
    }
}

impl Goal for Path<'_, '_> {
    fn report(&self, driver: &mut Driver<'_>, point: &Point, _: f64) -> ControlFlow<()> {
        let value = if driver.is_watched() { self.value(point) } else { f64::NAN };
        let gap = self.parameter / self.t / value.abs();
        driver.iterate(Iterate { point: self.variables(&point.x), value, gap, ..Iterate::default() })
    }

    fn offer(&self, driver: &mut Driver<'_>, point: &Point, dual: &Dual) -> Assessment {
        driver.offer(self.variables(&point.x), &self.recovery.multipliers(dual, 1.0))
    }

    fn offer_ray(&self, driver: &mut Driver<'_>, direction: &[f64]) -> bool {
        driver.offer_ray(self.variables(direction))
    }

    fn offer_infeasibility(&self, driver: &mut Driver<'_>, dual: &Dual) -> bool {
        driver.offer_infeasibility(&self.recovery.multipliers(dual, 0.0))
    }
}
