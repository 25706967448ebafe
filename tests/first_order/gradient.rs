//! The rates of the proximal gradient and proximal point methods, and the forms that they take.

use super::*;
use crate::support::{Random, assert_all_close};
use fenchel::first_order::Momentum;
use fenchel::nalgebra::{DMatrix, DVector};

/// A lasso whose smooth part has curvatures from 1/κ to 1. Returns its optimum, ‖x* − x₀‖² and its solver.
fn lasso(condition: f64) -> (f64, f64, impl Fn(Options) -> Report) {
    let (n, mut random) = (40, Random::new(1));
    let roots = DVector::from_fn(n, |i, _| condition.powf(-0.5 * i as f64 / (n - 1) as f64));
    let a = DMatrix::from_diagonal(&roots) * random.matrix(n, n).qr().q();
    let (b, weight) = (&a * random.vector(n), 0.01 / condition);
    let lasso = model! { var x[n]; minimize 0.5 * sum_squares(a * x - b) + weight * norm1(x); }.unwrap();
    let best = lasso.solve_with(by(Method::ProximalGradient).tolerance(1e-10)).unwrap();
    (best.value(), best.x.norm_squared(), move |options| Report::clone(&lasso.solve_with(options).unwrap()))
}

fn with(momentum: Momentum, steps: usize) -> Options {
    for_steps(Method::ProximalGradient, steps).momentum(momentum)
}

#[test]
fn plain_and_accelerated_steps_keep_their_bounds() {
    let (optimum, distance, solve) = lasso(1e5);
    // Backtracking from a step that is too long ends above 1/2L.
    for (step, lipschitz) in [(1.0, 1.0), (1000.0, 2.0)] {
        let plain = solve(with(Momentum::None, 500).proximal_step(step));
        assert!(errors(&plain, optimum).all(|(k, error)| error <= lipschitz * distance / (2.0 * k)));
        let fast = solve(with(Momentum::Nesterov, 500).proximal_step(step));
        assert!(errors(&fast, optimum).all(|(k, error)| error <= 2.0 * lipschitz * distance / (k + 1.0).powi(2)));
        assert!(fast.history().len() == 500 && fast.value() - optimum < 0.1 * (plain.value() - optimum));
    }
}

#[test]
fn strong_convexity_makes_the_rates_linear() {
    let condition = 100.0;
    let (optimum, distance, solve) = lasso(condition);
    let plain = solve(with(Momentum::None, 1000).proximal_step(1.0));
    let bound = |k: f64| 0.5 * distance * (1.0 - 1.0 / condition).powf(k) + 1e-12;
    assert!(errors(&plain, optimum).all(|(k, error)| error <= bound(k)));
    let root = condition.sqrt();
    let fast = solve(with(Momentum::Constant((root - 1.0) / (root + 1.0)), 200).proximal_step(1.0));
    let bound = |k: f64| distance * (1.0 - 1.0 / root).powf(k) + 1e-12;
    assert!(fast.history().len() > 50 && errors(&fast, optimum).all(|(k, error)| error <= bound(k)));
}

#[test]
fn restarts_find_the_accelerated_rate_by_themselves() {
    for condition in [1e2, 1e4] {
        let answer = lasso(condition).2(by(Method::ProximalGradient).momentum(Momentum::Restarted));
        assert!(answer.iterations() as f64 <= 30.0 * condition.sqrt(), "{} iterations", answer.iterations());
    }
}

#[test]
fn the_proximal_point_method_keeps_its_bound() {
    let (optimum, distance, solve) = lasso(100.0);
    let step = 3.0;
    let answer = solve(for_steps(Method::ProximalPoint, 40).tolerance(1e-8).proximal_step(step));
    assert_eq!(answer.history().len(), 40);
    assert!(errors(&answer, optimum).all(|(k, error)| error <= distance / (2.0 * step * k)));
    // Each step brings x nearer by 1 + t/κ.
    let linear = |k: f64| distance / (2.0 * step) * (1.0 + step / 100.0).powf(2.0 - 2.0 * k);
    assert!(errors(&answer, optimum).all(|(k, error)| error <= linear(k)));
}

#[test]
fn the_proximal_point_method_takes_constraints_and_kinks() {
    let mut random = Random::new(2);
    let (a, b, e) = (random.matrix(12, 5), random.vector(12), random.matrix(2, 5));
    let fit = model! { var x[5]; minimize norm1(a * x - b); subject to { e * x == 1; norm2(x) <= 9; } }.unwrap();
    let answer = fit.solve_with(by(Method::ProximalPoint).tolerance(1e-5)).unwrap();
    assert_solves(&answer, fit.solve_with(reference()).unwrap().value(), 1e-5);
}

macro_rules! assert_agrees {
    ($($model:tt)*) => {{
        let problem = model! { $($model)* }.unwrap();
        let answer = problem.solve_with(by(Method::ProximalGradient)).unwrap();
        assert_solves(&answer, problem.solve_with(reference()).unwrap().value(), 1e-6);
    }};
}

#[test]
fn every_simple_part_agrees_with_the_barrier_method() {
    let mut random = Random::new(3);
    let (a, b, s) = (random.matrix(30, 12), random.vector(30), random.definite(5));
    let c = random.symmetric(5);
    assert_agrees! { var x[12] in simplex; minimize sum(huber(a * x - b, 0.5)); }
    assert_agrees! { var x[12] >= 0; minimize sum_squares(a * x - b); subject to { norm2(x) <= 0.2; } }
    assert_agrees! { var x[12]; minimize log_sum_exp(a * x - b); subject to { norm1(x) <= 0.5; } }
    assert_agrees! { var x[3, 4]; minimize sum_squares(a * vec(x) - b) + 9 * sum(norm2(x, axis = 0)); }
    assert_agrees! { var x[12] in simplex; minimize sum_squares(a * x - b) - sum(entr(x)); }
    assert_agrees! { var x[5, 5] in psd; minimize sum_squares(x - c); subject to { trace(x) == 1; } }
    assert_agrees! { var x[5, 5] in symmetric; minimize dot(s, x) - log_det(x) + 0.05 * sum(abs(x)); }
}

#[test]
fn the_dual_serves_where_it_is_the_simple_side() {
    let mut random = Random::new(4);
    let (image, signal, a) = (random.matrix(20, 14), random.vector(200), random.matrix(9, 200));
    assert_agrees! { var x[20, 14]; minimize 0.5 * sum_squares(x - image) + 0.3 * tv(x); }
    assert_agrees! { var x[200] in [-0.4, 0.4]; minimize sum_squares(x - signal) + tv(x); }
    assert_agrees! { var x[200]; minimize sum_squares(x - signal) + norm_inf(a * x - 1); }
    assert_agrees! { var x[200]; minimize sum_squares(x - signal); subject to { -0.5 <= diff(x) <= 1; } }
}

#[test]
fn following_a_subspace_finds_the_same_low_rank_matrix() {
    let mut random = Random::new(5);
    let seen = DMatrix::from_fn(45, 36, |_, _| f64::from(random.uniform() < 0.6));
    let data = seen.component_mul(&(random.matrix(45, 3) * random.matrix(3, 36) + 0.1 * random.matrix(45, 36)));
    // The second weight leaves a rank that is too high to follow.
    for weight in [2.0, 0.05] {
        let fit =
            model! { var x[45, 36]; minimize 0.5 * sum_squares(seen .* x - data) + weight * norm_nuc(x); }.unwrap();
        let followed = fit.solve_with(by(Method::ProximalGradient)).unwrap();
        let exact = fit.solve_with(by(Method::ProximalGradient).momentum(Momentum::Restarted)).unwrap();
        assert_all_close(&[followed.value()], &[exact.value()], 2e-6);
    }
}

#[test]
fn a_model_with_no_simple_side_is_refused_by_its_text() {
    let a = Random::new(6).matrix(8, 3);
    let fit = model! { var x[3]; minimize norm1(a * x - 1); }.unwrap();
    let error = fit.solve_with(by(Method::ProximalGradient)).unwrap_err();
    assert!(matches!(error, Error::Unsupported { .. }) && error.to_string().contains("norm1(a * x - 1)"), "{error}");
}
