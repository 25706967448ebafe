//! What each method promises on the classic problems.

use super::*;
use crate::support::{Random, assert_close};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const FREE: f64 = f64::INFINITY;

#[test]
fn the_proximal_and_vu_methods_solve_the_classics_and_claim_no_bound() {
    for problem in classics::all() {
        for method in [Method::Bundle, Method::Vu] {
            let found = minimise(&problem, FREE, by(method));
            assert_close(found.value(), problem.minimum, 2e-6);
            assert_eq!(found.bound(), None);
            assert!(found.oracle_calls() <= 250, "{} took {} calls by {method}", problem.name, found.oracle_calls());
        }
    }
}

#[test]
fn every_method_proves_a_bound_on_a_box() {
    for problem in classics::all().iter().filter(|problem| problem.start.len() <= 20) {
        for method in METHODS {
            let found = minimise(problem, 30.0, by(method));
            assert_close(found.value(), problem.minimum, 2e-6);
            // One minimum is published to eight digits.
            assert!(found.bound().unwrap() <= problem.minimum + 5e-8, "{} by {method}", problem.name);
            assert_close(found.bound().unwrap(), problem.minimum, 2e-6);
        }
    }
}

#[test]
fn the_lower_bound_is_true_long_before_the_end() {
    let problem = classics::maxquad();
    for method in [Method::Level, Method::CuttingPlanes] {
        for limit in [5, 15, 40] {
            let found = minimise(&problem, 2.0, by(method).iteration_limit(limit).best_effort(true));
            assert_eq!(found.status(), Status::IterationLimit);
            assert!(found.bound().unwrap() <= problem.minimum && problem.minimum <= found.value());
        }
    }
}

#[test]
fn the_level_method_needs_fewer_calls_than_kelleys() {
    let calls = |method| minimise(&classics::maxquad(), 30.0, by(method)).oracle_calls();
    assert!(2 * calls(Method::Level) < calls(Method::CuttingPlanes));
}

#[test]
fn the_vu_method_reaches_ten_digits_in_fewer_calls() {
    for problem in [classics::half_and_half(), classics::maxquad()] {
        let [plain, vu] =
            [Method::Bundle, Method::Vu].map(|method| minimise(&problem, FREE, by(method).tolerance(1e-10)));
        assert_close(vu.value(), problem.minimum, 1e-10);
        assert_close(plain.value(), problem.minimum, 1e-10);
        assert!(vu.oracle_calls() < plain.oracle_calls(), "{} and {}", vu.oracle_calls(), plain.oracle_calls());
    }
}

#[test]
fn a_bound_needs_a_bounded_set_of_any_shape() {
    let mut random = Random::new(1);
    let (a, b, walls) = (random.matrix(12, 3), random.vector(12), random.matrix(30, 3));
    let f = misfit(&a, &b);
    for method in METHODS {
        let simplex =
            model! { var x[3] in simplex; minimize black_box(f, x); }.unwrap().solve_with(by(method)).unwrap();
        let ball = model! { var x[3]; minimize black_box(f, x); subject to { norm2(x - 1) <= 1; } }.unwrap();
        let polytope = model! { var x[3]; minimize black_box(f, x); subject to { walls * x <= 1; } }.unwrap();
        let (ball, polytope) = (ball.solve_with(by(method)).unwrap(), polytope.solve_with(by(method)).unwrap());
        for found in [&*simplex, &*ball, &*polytope] {
            assert_close(found.bound().unwrap(), found.value(), 1e-6);
        }
    }
    for (low, high) in [(-FREE, 1.0), (-1.0, 1.0)] {
        let open = model! { var x[3]; minimize black_box(f, x); subject to { low <= sum(x) <= high; x[0] >= x[1]; } };
        assert_eq!(open.unwrap().solve().unwrap().bound(), None);
    }
    let orthant = model! { var prices[3] >= 0; minimize black_box(f, prices); }.unwrap();
    assert_eq!(orthant.solve().unwrap().bound(), None);
    let refusal = orthant.solve_with(by(Method::Level)).unwrap_err();
    assert!(matches!(refusal, Error::Unsupported { .. }) && refusal.to_string().contains("prices"), "{refusal}");
}

#[test]
fn the_aggregate_is_an_epsilon_subgradient() {
    let (problem, mut random) = (classics::maxquad(), Random::new(2));
    let f = &problem.oracle;
    for limit in [10, 25, 1000] {
        let model = model! { var x[10]; start x = 1; minimize black_box(f, x); }.unwrap();
        let found = model.solve_with(Options::new().iteration_limit(limit).best_effort(true)).unwrap();
        let aggregate = found.aggregate().unwrap();
        for step in (0..200).map(|k| random.vector(10) * 0.9f64.powi(k / 2)) {
            let promised = found.value() - aggregate.error - aggregate.norm * step.norm();
            assert!(f((&found.x + step).as_slice(), &mut [0.0; 10]) >= promised - 1e-12);
        }
        assert_eq!(aggregate.error <= 1e-6 && aggregate.norm <= 1e-5, found.status() == Status::Optimal);
    }
}

#[test]
fn aggregation_converges_with_a_small_bundle() {
    let problem = classics::maxquad();
    assert_close(
        minimise(&problem, FREE, Options::new().bundle_size(6).tolerance(1e-5)).value(),
        problem.minimum,
        1e-5,
    );
    let crude = minimise(&problem, FREE, Options::new().bundle_size(2).iteration_limit(2000).best_effort(true));
    assert_close(crude.value(), problem.minimum, 1e-1);
    let refused = model! { var x; minimize abs(x); }.unwrap().solve_with(Options::new().bundle_size(1));
    assert!(matches!(refused, Err(Error::InvalidData { .. })));
}

#[test]
fn the_calls_are_counted_and_a_warm_start_saves_some() {
    let mut random = Random::new(3);
    let (a, b, calls) = (random.matrix(60, 10), random.vector(60) * 10.0, AtomicUsize::new(0));
    let f = |x: &[f64], slope: &mut [f64]| {
        calls.fetch_add(1, Relaxed);
        misfit(&a, &b)(x, slope)
    };
    let mut problem =
        model! { param weight = 1.0; var x[10]; minimize black_box(f, x) + weight * sum_squares(x - 30); }.unwrap();
    let cold = problem.solve().unwrap().oracle_calls();
    assert_eq!(cold, calls.swap(0, Relaxed));
    problem.set_weight(1.0001).unwrap();
    assert!(problem.solve().unwrap().oracle_calls() < cold);
}
