//! What all the first-order methods owe the driver.

use super::*;
use crate::support::{Random, assert_close};
use fenchel::first_order::{Momentum, StepRule};
use std::ops::ControlFlow;
use std::time::Duration;

const METHODS: [Method; 6] = [
    Method::Smoothing,
    Method::FixedSmoothing,
    Method::ProximalGradient,
    Method::ProximalPoint,
    Method::Subgradient,
    Method::MirrorDescent,
];

/// Solves a model that every method takes, with its objective multiplied by `factor` and its variables in this `unit`.
fn solve(options: Options, factor: f64, unit: f64) -> Result<Report, Error> {
    let mut random = Random::new(1);
    let (a, b) = (random.matrix(30, 12), random.vector(30));
    let problem = model! {
        var x[12] >= 0;
        minimize factor * sum(huber(a * x / unit - b, 0.5));
        subject to { sum(x) == unit; }
    }?;
    let answer = problem.solve_with(options)?;
    assert_close(
        answer.value() / factor,
        {
            let huber = |r: f64| if r.abs() <= 0.5 { r * r } else { r.abs() - 0.25 };
            (&a * &answer.x / unit - &b).map(huber).sum()
        },
        1e-12,
    );
    Ok(Report::clone(&answer))
}

#[test]
fn each_limit_returns_the_best_point_with_its_true_status() {
    for method in METHODS {
        let options = by(method).tolerance(1e-9);
        assert!(matches!(solve(options.clone().iteration_limit(2), 1.0, 1.0), Err(Error::NotConverged { .. })));
        let stop = |options: Options| solve(options.best_effort(true), 1.0, 1.0).unwrap();
        let counted = stop(options.clone().iteration_limit(2));
        assert_eq!((counted.status(), counted.iterations()), (Status::IterationLimit, 2), "{method}");
        assert!(counted.oracle_calls() >= 2);
        let timed = stop(options.clone().time_limit(Duration::ZERO));
        assert_eq!((timed.status(), timed.iterations()), (Status::TimeLimit, 1), "{method}");
        let halt = |iteration| if iteration == 3 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        let stopped = stop(options.callback(move |progress| halt(progress.iteration)));
        assert_eq!((stopped.status(), stopped.iterations()), (Status::Stopped, 3), "{method}");
    }
}

#[test]
fn units_change_neither_the_answer_nor_the_work() {
    for method in METHODS {
        let options = by(method).tolerance(1e-3);
        let plain = solve(options.clone(), 1.0, 1.0).unwrap();
        for (factor, unit) in [(1e8, 1.0), (1e-8, 1.0), (1.0, 1e8), (1.0, 1e-8)] {
            let scaled = solve(options.clone(), factor, unit).unwrap();
            assert_close(scaled.value() / factor, plain.value(), 3e-3);
            assert!(scaled.iterations() <= 3 * plain.iterations(), "{method} at {factor} and {unit}");
        }
    }
}

#[test]
fn a_second_solve_begins_at_the_first_answer() {
    let mut random = Random::new(2);
    let (a, b) = (random.matrix(40, 30), random.vector(40));
    let by_restarts = by(Method::ProximalGradient).momentum(Momentum::Restarted);
    for options in [by(Method::Smoothing), by(Method::ProximalGradient), by_restarts] {
        let mut lasso = model! { param w = 2.0; var x[30]; minimize sum_squares(a * x - b) + w * norm1(x); }.unwrap();
        let cold = lasso.solve_with(options.clone()).unwrap().iterations();
        lasso.set_w(2.0001).unwrap();
        let warm = lasso.solve_with(options).unwrap().iterations();
        assert!(warm < cold, "{warm} against {cold}");
    }
}

#[test]
fn settings_that_make_no_sense_are_refused() {
    let options = Options::new;
    for bad in [
        options().proximal_step(0.0),
        options().smoothing_parameter(f64::NAN),
        options().smoothing_horizon(0),
        options().momentum(Momentum::Constant(1.0)),
        options().step_rule(StepRule::Diminishing(-1.0)),
        options().step_rule(StepRule::Polyak(f64::INFINITY)),
    ] {
        assert!(matches!(solve(bad, 1.0, 1.0), Err(Error::InvalidData { .. })));
    }
}
