//! Sizes at and past the stated limits.

use super::isolation::is_isolated;
use crate::support::{Random, assert_close};
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;
use fenchel_linalg::dense::{Update, multiply};
use fenchel_linalg::limits::{self, Scope};
use fenchel_linalg::sparse::{Pattern, minimum_degree};
use fenchel_linalg::{Threads, view, view_mut};
use std::ops::ControlFlow;
use std::time::Duration;

#[test]
fn absurd_sizes_are_refused() {
    let (huge, large) = (usize::MAX, 50_000);
    let errors = [
        model! { var x[huge]; }.err(),
        model! { var x[huge, huge] in psd; }.err(),
        model! { var x[large, large]; }.err(),
        model! { var x[large]; minimize sum(diag(x)); }.err(),
        model! { var x[4]; minimize sum(reshape(x, huge, huge)); }.err(),
        model! { var x[large]; minimize sum(kron(vec![1.0; large], x)); }.err(),
    ];
    for error in errors {
        assert!(matches!(error, Some(Error::InvalidData { .. })), "{error:?}");
    }
}

#[test]
fn a_loop_of_100_000_terms_and_constraints_is_one_term() {
    let n = 100_000;
    let y = Random::new(0).vector(n);
    let problem = model! {
        var x[n];
        minimize sum(square(x[i] - y[i]) for i in 0..n);
        subject to { for i in 0..n { x[i] >= 0; } }
    };
    let problem = problem.unwrap();
    assert_eq!(problem.plan().to_string().matches("`square(x[i] - y[i])`: ").count(), 1);
    assert_close(problem.solve().unwrap().value(), y.map(|y| y.min(0.0)).norm_squared(), 1e-6);
}

#[test]
fn options_that_make_no_sense_are_refused() {
    let problem = model! { var x; minimize abs(x); }.unwrap();
    let tolerances = [0.0, -1.0, f64::NAN, f64::INFINITY].map(|tolerance| Options::new().tolerance(tolerance));
    for options in tolerances.into_iter().chain([Options::new().threads(0)]) {
        assert!(matches!(problem.solve_with(options), Err(Error::InvalidData { .. })));
    }
}

/// Returns once the present call has run out of time.
fn wait_until_late() {
    while !limits::is_late() {
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[test]
fn an_ordering_stops_at_either_limit_and_is_otherwise_the_same() {
    let (n, mut random) = (10_000, Random::new(1));
    let (mut starts, mut rows) = (vec![0], Vec::new());
    for j in 0..n {
        let column: std::collections::BTreeSet<usize> = (0..4).map(|_| random.below(j + 1)).chain([j]).collect();
        rows.extend(column);
        starts.push(rows.len());
    }
    let pattern = Pattern { starts: &starts, rows: &rows };
    let whole = minimum_degree(pattern, f64::INFINITY).unwrap();
    assert_eq!(minimum_degree(pattern, whole.entries).unwrap().sequence, whole.sequence);
    assert!(minimum_degree(pattern, 0.1 * whole.entries).is_err());
    let _call = Scope::limited(Some(Duration::ZERO), f64::INFINITY);
    wait_until_late();
    assert!(minimum_degree(pattern, f64::INFINITY).is_err());
}

#[test]
fn a_late_kernel_is_abandoned_only_where_that_was_asked_for() {
    let (n, ones) = (200, vec![1.0; 200 * 200]);
    let square = || {
        let (a, mut product) = (view(&ones, n, n), vec![0.0; n * n]);
        multiply(view_mut(&mut product, n, n), Update::Replace, 1.0, a, a, Threads::ONE);
        product[0]
    };
    let _call = Scope::limited(Some(Duration::ZERO), f64::INFINITY);
    wait_until_late();
    assert_eq!((limits::abandoning(square), square()), (None, 200.0));
    let inner_call = || {
        let _inner = Scope::alone();
        square()
    };
    assert_eq!(limits::abandoning(inner_call), Some(200.0));
}

#[test]
fn a_limit_that_is_met_is_reported_and_one_that_is_not_changes_no_bit() {
    let mut random = Random::new(2);
    let (a, b) = (random.sparse(600, 200, 5), random.vector(600));
    let problem = model! { var x[200]; minimize sum(logistic(a * x - b)) + sum_squares(x); }.unwrap();
    for method in [Method::Auto, Method::Barrier, Method::Newton, Method::Smoothing, Method::Bundle] {
        let options = Options::new().method(method).best_effort(true).iteration_limit(5);
        let solve = |options| problem.clone().solve_with(options).unwrap();
        assert_eq!(solve(options.clone().time_limit(Duration::from_secs(3600))).x, solve(options.clone()).x);
        let late = options.time_limit(Duration::ZERO).callback(|_| {
            wait_until_late();
            ControlFlow::Continue(())
        });
        assert_eq!(solve(late.clone()).status(), Status::TimeLimit);
        let error = problem.solve_with(late.best_effort(false)).unwrap_err();
        assert!(matches!(error, Error::NotConverged { .. }) && error.to_string().contains("time_limit"), "{error}");
    }
}

/// The most memory that this process has held, in bytes.
fn peak_bytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find(|line| line.starts_with("VmHWM:")).unwrap();
    1024.0 * line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap()
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "it reads the peak from /proc")]
fn every_method_stays_near_the_memory_limit_or_is_refused() {
    if !is_isolated("trust::limits::every_method_stays_near_the_memory_limit_or_is_refused", None) {
        return;
    }
    let (n, limit, mut random) = (300, 20_000_000, Random::new(3));
    let (c, a) = (random.symmetric(n), random.sparse(4000, 8000, 8));
    let b = &a * DVector::from_element(8000, 1.0);
    let cut = model! { var y[n, n] in psd; maximize dot(c, y); subject to { diag(y) == 1; } }.unwrap();
    let flow = model! { var x[8000] >= 0; minimize sum(x); subject to { a * x == b; } }.unwrap();
    let before = peak_bytes();
    for method in [Method::Auto, Method::Barrier, Method::PathFollowing, Method::Smoothing, Method::Bundle] {
        let options = || Options::new().method(method).memory_limit(limit).iteration_limit(2);
        for error in [cut.solve_with(options()).unwrap_err(), flow.solve_with(options()).unwrap_err()] {
            let is_refused = matches!(error, Error::Unsupported { .. }) && error.to_string().contains("memory_limit");
            assert!(is_refused || matches!(error, Error::NotConverged { .. }) && method != Method::Barrier, "{error}");
        }
        assert!(peak_bytes() - before < 2.0 * limit as f64, "{method}");
    }
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "it limits the address space")]
fn a_model_that_cannot_fit_is_an_error_that_quotes_it() {
    if !is_isolated("trust::limits::a_model_that_cannot_fit_is_an_error_that_quotes_it", Some(500)) {
        return;
    }
    let problem = model! { var x[600_000] in [0, 1]; minimize sum(x); }.unwrap();
    let error = problem.solve_with(Options::new().method(Method::Barrier)).unwrap_err();
    assert!(matches!(error, Error::Unsupported { .. }) && error.to_string().contains("memory"), "{error}");
    drop(problem);

    let (n, a, kernel) = (8000, DMatrix::from_element(110, 110, 1.0), vec![1.0; 8000]);
    for (error, text) in [
        (model! { var x[n]; minimize sum(exp(cumsum(abs(x)))); }.err(), "cumsum(abs(x))"),
        (model! { var x[n]; minimize sum(exp(x + mean(abs(x)))); }.err(), "x + mean(abs(x))"),
        (model! { var x[n]; minimize sum(exp(convolve(kernel, abs(x)))); }.err(), "convolve(kernel, abs(x))"),
        (model! { var y[110, 110]; minimize lambda_max(a * y * a); }.err(), "a * y * a"),
        (model! { var y[30, 30]; minimize norm1(kron(a, y)); }.err(), "kron(a, y)"),
        (model! { var x[90_000_000]; }.err(), "x[90_000_000]"),
        (model! { var x[110]; subject to { for i in 0..20_000 { a[i % 2.., ..] * x >= 0; } } }.err(), "a[i % 2.., ..]"),
    ] {
        assert!(matches!(&error, Some(Error::InvalidData { message, .. }) if message.contains(text)), "{error:?}");
    }
}
