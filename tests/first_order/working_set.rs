//! Sparse fits, judged by their own optimality conditions.

use super::*;
use crate::support::{Random, assert_close};
use fenchel::first_order::Momentum;
use fenchel::nalgebra::DVector;

/// Asserts that −gradient is `weight` times a subgradient of the ℓ₁ norm at x, which has zeros.
#[track_caller]
fn assert_stationary(x: &DVector<f64>, gradient: &DVector<f64>, weight: f64) {
    assert!(x.iter().any(|&x| x == 0.0));
    for (&x, &g) in x.iter().zip(gradient) {
        let residual = if x == 0.0 { (g.abs() - weight).max(0.0) } else { g + weight * x.signum() };
        assert!(residual.abs() <= 1e-4 * weight, "the gradient is {g} at {x}, for the weight {weight}");
    }
}

fn finely() -> Options {
    by(Method::ProximalGradient).tolerance(1e-9)
}

#[test]
fn a_wide_lasso_takes_few_steps_even_when_its_support_fills_the_rows() {
    let mut random = Random::new(1);
    let (a, b) = (random.matrix(80, 900), random.vector(80));
    for share in [0.5, 0.05, 0.002] {
        let weight = share * a.tr_mul(&b).amax();
        let lasso = model! { var x[900]; minimize 0.5 * sum_squares(a * x - b) + weight * norm1(x); }.unwrap();
        let fit = lasso.solve_with(finely()).unwrap();
        assert_stationary(&fit.x, &a.tr_mul(&(&a * &fit.x - &b)), weight);
        assert!(fit.iterations() <= 25, "{} iterations", fit.iterations());
    }
}

#[test]
fn logistic_regression_is_solved_tall_and_wide_with_an_intercept() {
    for (m, n) in [(1500, 120), (100, 500)] {
        let mut random = Random::new(2);
        let a = random.matrix(m, n);
        let y = (a.column(0) - a.column(7) + random.vector(m)).map(|score| (score + 0.5).signum());
        let fit = model! { var x[n], c; minimize sum(logistic(-y .* (a * x + c))) + 6 * norm1(x); }.unwrap();
        let fit = fit.solve_with(finely()).unwrap();
        let slopes = (&a * &fit.x).zip_map(&y, |z, y| -y / (1.0 + (y * (z + fit.c)).exp()));
        assert_stationary(&fit.x, &a.tr_mul(&slopes), 6.0);
        assert!(slopes.sum().abs() < 1e-4 && fit.iterations() <= 40, "{} iterations", fit.iterations());
    }
}

#[test]
fn sparse_data_is_solved_with_a_support_of_any_size() {
    let mut random = Random::new(3);
    let (a, b) = (random.sparse(3000, 4000, 8), random.vector(3000));
    for weight in [6.0, 0.7] {
        let lasso = model! { var x[4000]; minimize 0.5 * sum_squares(a * x - b) + weight * norm1(x); }.unwrap();
        let fit = lasso.solve_with(finely()).unwrap();
        assert_stationary(&fit.x, &(a.transpose() * (&a * &fit.x - &b)), weight);
    }
}

#[test]
fn shifted_and_lopsided_kinks_with_bounds_agree_with_accelerated_steps() {
    let mut random = Random::new(4);
    let (a, b, c) = (random.matrix(40, 70), 30.0 * random.vector(40), random.vector(70));
    let problem = model! {
        var x[70] in [-1, 2];
        minimize sum(huber(a * x - b, 0.5)) + sum(pos(2 * (c - x))) + 0.01 * sum_squares(x) + dot(c, x);
    }
    .unwrap();
    let accelerated = problem.solve_with(finely().momentum(Momentum::Restarted)).unwrap();
    let fit = problem.solve_with(finely()).unwrap();
    assert_close(fit.value(), accelerated.value(), 1e-8);
    assert!(fit.iterations() < accelerated.iterations());
}

#[test]
fn a_badly_conditioned_fit_is_still_solved() {
    let y = Random::new(6).vector(120);
    let fit = model! { var x[120] in [-1, 1]; minimize sum_squares(cumsum(x) - y) + norm1(x); }.unwrap();
    let optimum = fit.solve_with(reference()).unwrap().value();
    assert_solves(&fit.solve().unwrap(), optimum, 1e-6);
    assert_solves(&fit.solve_with(by(Method::ProximalGradient)).unwrap(), optimum, 1e-6);
}

#[test]
fn the_units_of_the_columns_change_nothing() {
    let mut random = Random::new(5);
    let (a, b) = (random.matrix(60, 300), random.vector(60));
    let solve = |units: DVector<f64>, factor: f64| {
        let lasso =
            model! { var x[300]; minimize factor * (sum_squares(a * (units .* x) - b) + 4 * norm1(units .* x)); };
        let fit = lasso.unwrap().solve_with(by(Method::ProximalGradient)).unwrap();
        (fit.value() / factor, fit.iterations())
    };
    let plain = solve(DVector::repeat(300, 1.0), 1.0);
    for factor in [1e-8, 1e8] {
        let scaled = solve(random.between(300, -8.0, 8.0).map(|exponent| 10f64.powf(exponent)), factor);
        assert_close(scaled.0, plain.0, 2e-6);
        assert!(scaled.1 <= plain.1 + 2);
    }
}
