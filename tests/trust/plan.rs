//! The choice of a method.

use crate::support::{Random, assert_close};
use fenchel::prelude::*;

#[test]
fn the_plan_is_what_runs_and_explains_the_others() {
    let mut random = Random::new(0);
    let (a, b) = (random.matrix(300, 30), random.vector(300));
    let problem = model! { var x[30]; minimize norm1(a * x - b); }.unwrap();
    let (plan, solution) = (problem.plan(), problem.solve().unwrap());
    assert_eq!(plan.method(), Some(solution.method()));
    let text = plan.to_string();
    for words in ["piecewise linear", "`norm1(a * x - b)`", "dense 300 × 30", "ν = 600", "newton: ", "smoothing: "] {
        assert!(text.contains(words), "{text}");
    }
}

#[test]
fn a_named_method_never_hands_the_model_to_another() {
    let problem = model! { var x[3]; minimize norm1(x - 1); }.unwrap();
    let options = Options::new().method(Method::Newton);
    assert_eq!(problem.plan_with(options.clone()).method(), None);
    let error = problem.solve_with(options).unwrap_err();
    assert!(matches!(error, Error::Unsupported { .. }) && error.to_string().contains("norm1(x - 1)"), "{error}");
}

#[test]
fn a_power_of_an_absolute_value_is_smooth() {
    let problem = model! { var x[2]; minimize sum((2 * abs(x - 1))^3) - 24 * sum(x); }.unwrap();
    assert_close(problem.solve_with(Options::new().method(Method::Newton)).unwrap().value(), -80.0, 1e-6);
}

#[test]
fn a_factorisation_that_does_not_fit_goes_to_a_first_order_method() {
    let mut random = Random::new(1);
    let (a, b) = (random.sparse(3000, 1000, 8), random.vector(3000));
    let problem = model! { var x[1000]; minimize norm1(a * x - b); }.unwrap();
    let options = Options::new().tolerance(1e-3).memory_limit(4_000_000);
    assert!(problem.plan_with(options.clone().method(Method::Barrier)).to_string().contains("memory_limit"));
    let solution = problem.solve_with(options).unwrap();
    assert_eq!(solution.method(), Method::Smoothing);
    assert_close(solution.value(), problem.solve().unwrap().value(), 1e-3);
}
