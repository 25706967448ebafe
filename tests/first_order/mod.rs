//! The first-order methods: their theorems, their agreement with the barrier method, and their limits.

mod fixed;
mod gradient;
mod limits;
mod smoothing;
mod subgradient;
mod working_set;

use fenchel::Report;
use fenchel::prelude::*;

fn by(method: Method) -> Options {
    Options::new().method(method)
}

/// Options that take this many iterations, and keep the value after each.
fn for_steps(method: Method, steps: usize) -> Options {
    by(method).tolerance(1e-15).iteration_limit(steps).best_effort(true).history(true)
}

/// Options for an answer to compare with.
fn reference() -> Options {
    by(Method::Barrier).tolerance(1e-7)
}

/// How far the value was above `optimum` after 1, 2, … iterations.
fn errors(report: &Report, optimum: f64) -> impl Iterator<Item = (f64, f64)> {
    report.history().iter().map(move |record| (record.iteration as f64, record.value - optimum))
}

/// Asserts that the value is within `tolerance` of the optimum, and that the bound does not cut it off.
#[track_caller]
fn assert_solves(report: &Report, optimum: f64, tolerance: f64) {
    let (value, allowed) = (report.value(), 2.0 * tolerance * optimum.abs());
    assert!((value - optimum).abs() <= allowed, "found {value}, wanted {optimum}");
    assert!(report.bound().is_some_and(|bound| bound <= optimum + allowed), "{:?} cuts off {optimum}", report.bound());
}
