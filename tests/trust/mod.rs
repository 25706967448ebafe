//! Answers that can be trusted: scaling, presolve, verdicts, parameters, limits, bad data and threads.

mod bad_data;
mod invariance;
mod isolation;
mod kernels;
mod limits;
mod magnitudes;
mod parameters;
mod plan;
mod presolve;
mod scaling;
mod threads;
mod verdicts;

use fenchel::{Method, Options};

/// The methods that take every model with a finite objective and linear constraints, each at its usual tolerance.
fn general_methods() -> [(Options, f64); 4] {
    [(Method::Auto, 1e-6), (Method::Barrier, 1e-6), (Method::Smoothing, 1e-4), (Method::Bundle, 1e-5)]
        .map(|(method, tolerance)| (Options::new().method(method).tolerance(tolerance), tolerance))
}
