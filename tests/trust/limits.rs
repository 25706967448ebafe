//! Sizes at and past the stated limits.

use crate::support::{Random, assert_close};
use fenchel::prelude::*;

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
