//! Each way of solving Newton's equations gives the Newton step.

use super::by;
use crate::support::{Random, assert_close};
use fenchel::newton::LinearSolver;
use fenchel::prelude::*;

/// Solves a model with factors alone, which must end quadratically, and as the plan would.
macro_rules! converges {
    ($($model:tt)+) => {{
        let solve = |solver| model! { $($model)+ }.unwrap().solve_with(by(Method::Newton).linear_solver(solver)).unwrap();
        let (direct, auto) = (solve(LinearSolver::Direct), solve(LinearSolver::Auto));
        let decrements: Vec<f64> = direct.newton_steps().iter().map(|step| step.decrement).collect();
        let quadratic = |pair: &[f64]| pair[0] > 1e-2 || pair[1] <= 30.0 * pair[0] * pair[0] + 1e-9;
        assert!(decrements.len() <= 25 && decrements.windows(2).all(quadratic), "{decrements:?}");
        assert_close(auto.value(), direct.value(), 1e-8);
        assert!(direct.gap() <= 1e-8 && auto.gap() <= 1e-8 && auto.iterations() <= 35);
    }};
}

#[test]
fn dense_data_tall_and_wide() {
    let mut random = Random::new(1);
    let (tall, wide, c) = (random.matrix(600, 40), random.matrix(8, 3000) / 10.0, random.vector(3000));
    let (b, p) = (random.vector(600), random.definite(80));
    converges! { var x[40], offset; minimize sum(logistic(tall * x + offset - b)) + sum_squares(x) + offset^2; }
    converges! { var x[40]; minimize log_sum_exp(tall * x + b); }
    converges! { var x[40]; minimize dot(c[0..40], x) - sum(log(9 - square(tall * x - b / 2))); }
    converges! { var x[3000]; minimize dot(c, x) - sum(log(1 - square(x))) + sum(exp(wide * x)); }
    converges! { var x[3000]; minimize dot(c, x) - sum(log(1 - square(x))); subject to { wide * x == 1; } }
    converges! { var x[80]; minimize quad_form(2 * x - 1, p) + sum(exp(x)); }
}

#[test]
fn sparse_and_banded_data() {
    let mut random = Random::new(2);
    let (a, b, y) = (random.sparse(4000, 400, 5), random.between(4000, 0.1, 1.1), random.vector(5000));
    converges! { var x[400]; minimize -sum(log(1 - square(x))) - sum(log(b - a * x)); }
    converges! { var x[400]; minimize sum(exp(a * x - b)); subject to { sum(x) == 1; } }
    converges! { var x[5000]; minimize sum(exp(x - y) + exp(y - x)) + 50 * sum_squares(diff(x)); }
    converges! { var x[5000], u[4999]; minimize sum(exp(x - y)) - sum(x) + sum_squares(u); subject to { diff(x) == u; } }
}

#[test]
fn blocks_of_rank_one_stay_sparse() {
    let mut random = Random::new(3);
    let (c, r) = (random.vector(20_000), random.matrix(4, 500));
    converges! { var x[20_000]; minimize 100 * log_sum_exp(x + 3 * c) + sum_squares(x); }
    converges! { var x[20_000], t; minimize 200 * t + dot(c, x) + log_barrier(norm2(x - 0.01) <= t); }
    converges! { var x[20_000]; minimize dot(c, x) / 50 + log_barrier(sum_squares(x) <= 9); }
    converges! { var x[4, 500]; minimize sum(log_sum_exp(x + r, axis = 0)) + sum_squares(x); }
}

#[test]
fn a_model_whose_factors_do_not_fit_is_solved_by_products() {
    let mut random = Random::new(4);
    let (a, b) = (random.sparse(20_000, 4000, 4), random.between(20_000, 0.5, 1.5));
    let problem = model! { var x[4000]; minimize -sum(log(1 - square(x))) - sum(log(b - a * x)); }.unwrap();
    let x = problem.solve_with(by(Method::Newton).memory_limit(20 << 20)).unwrap().x;
    let gradient = x.map(|x| 2.0 * x / (1.0 - x * x)) + a.transpose() * (&b - &a * &x).map(f64::recip);
    assert!(gradient.amax() < 1e-5);
}
