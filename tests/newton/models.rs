//! Every kind of smooth term, awkward starts and data, and the verdicts.

use super::{agree, by};
use crate::support::{Random, assert_all_close, assert_close};
use fenchel::nalgebra::{DMatrix, DVector, dmatrix};
use fenchel::newton::{LineSearch, Norm};
use fenchel::prelude::*;

#[test]
fn every_method_minimises_a_smooth_model() {
    let mut random = Random::new(1);
    let (a, b) = (random.matrix(30, 5), random.vector(30));
    agree!([Newton, GradientDescent, SteepestDescent, Bfgs, Lbfgs, PathFollowing]
        var x[5]; minimize log_sum_exp(a * x + b) + 0.1 * sum_squares(x););
    agree!([Newton, GradientDescent, SteepestDescent, Bfgs, Lbfgs, PathFollowing]
        var x[5]; minimize -sum(log(1 - a * (x - 50))) - sum(log(4 - square(x - 50))););
    agree!([Newton, GradientDescent, SteepestDescent, Bfgs, Lbfgs]
        var x[5], fixed in [2, 2], idle; minimize sum(huber(a * x - 100 * b + fixed, 1)););
}

#[test]
fn every_form_of_hessian_is_taken() {
    let mut random = Random::new(2);
    let (a, b, c, q) = (random.matrix(12, 4), random.vector(12), random.vector(4), random.between(4, 0.5, 1.5));
    let (p, wide, f) = (random.definite(4), random.definite(12), random.symmetric(4));
    agree!([Newton, Lbfgs] var x[4]; minimize sum(rel_entr(x + q, 2 - x)) + sum_squares(x - c););
    agree!([Newton, Lbfgs] var x[4]; minimize quad_over_lin(a * x - b, 2 + x[0]) + sum_squares(x - c););
    agree!([Newton, Lbfgs] var x[4]; maximize geo_mean(x) + harmonic_mean(x + q) - sum_squares(x - q););
    agree!([Newton, Lbfgs] var x[4]; minimize quad_form(x - q, p) + quad_form(a * x - b, wide););
    agree!([Newton, Lbfgs] var x[4], t; minimize 5 * t + dot(c, x) + log_barrier(norm2(x - q) <= t););
    agree!([Newton, Lbfgs] var x, t; minimize t - x + log_barrier(exp(x) <= t););
    agree!([Newton, Lbfgs] var z[4, 4] in symmetric; minimize dot(p, z) + log_barrier(z >> f););
    agree!([Newton, Lbfgs] var z[4, 4] in symmetric; minimize tr_inv(z + f) + sum_squares(z););
    agree!([Newton, Lbfgs] var x[4]; minimize exp(0.1 * sum_squares(a * x - b)) + log_sum_exp(square(x - c)););
    agree!([Newton, Lbfgs] var x[4]; minimize sum((a * x - b)^4) + sum(inv_pos(x)) - sum(sqrt(x)););
    agree!([Newton, Lbfgs] var x[4]; minimize sum(sqrt(square(a * x - b) + 0.01)) + sqrt(1 + sum_squares(x)););
    agree!([Newton, Lbfgs] var x >= 0; minimize x + 4 * inv_pos(x););
}

#[test]
fn equations_may_repeat_and_need_not_hold_at_the_start() {
    let mut random = Random::new(3);
    let (a, e) = (random.matrix(30, 6), random.matrix(2, 6));
    agree!([Newton] var x[6]; minimize -sum(log(9 - a * x)); subject to { e * x == 1; 2 * e * x == 2; x[0] == 0.1; });
    agree!([Newton] var x[6], r[30]; minimize sum(logistic(r)); subject to { r == a * x + 1; });
}

#[test]
fn the_conjugate_problem_gives_the_point_and_the_multipliers() {
    let mut random = Random::new(4);
    let (a, w) = (random.matrix(3, 300), random.between(300, 0.5, 2.0));
    let b = &a * random.between(300, 0.0, 1.0).map(|p| p.powi(9) / 30.0);
    let mut problem = model! { param wanted = b; var p[300] in simplex; maximize sum(entr(p)); subject to { moments: a * p == wanted; } }.unwrap();
    assert!(problem.plan_with(by(Method::Newton)).to_string().contains("conjugate problem in 4 unknowns"));
    let solution = problem.solve_with(by(Method::Newton)).unwrap();
    // The answer is a Gibbs distribution.
    let gibbs = (-a.tr_mul(&DVector::from_column_slice(&solution.duals().moments))).map(f64::exp);
    assert_all_close((300.0 * &solution.p).as_slice(), (300.0 / gibbs.sum() * &gibbs).as_slice(), 1e-7);
    problem.set_wanted(1.00001 * &b).unwrap();
    assert!(solution.iterations() <= 10 && problem.solve_with(by(Method::Newton)).unwrap().iterations() <= 2);

    agree!([Newton] var p[300]; maximize dot(w, log(2 * p + 1)); subject to { a * p == b; sum(p) == 1; });
    agree!([Newton] var p[300]; maximize dot(w, sqrt(p)) - sum_squares(a * p - b); subject to { sum(p) == 9; });
    agree!([Newton] var p[300]; minimize dot(w, inv_pos(p)) + sum(p); subject to { a * p == b; });
    agree!([Newton] var p[300]; minimize sum(exp(p)) - dot(w, p); subject to { a * p == b; });
    agree!([Newton] var p[300]; maximize sum(entr(p)) + 40 * dot(w, p); subject to { sum(p) == 1; });
    agree!([Newton] var p[300]; maximize sum(entr(p)) + dot(w, p););
}

#[test]
fn the_units_do_not_matter() {
    let mut random = Random::new(5);
    let (a, b, e) = (random.matrix(30, 4), random.between(30, 1.0, 2.0), random.vector(4));
    let solve = |method, weight: f64, unit: DVector<f64>, row: f64| {
        let constrained = method == Method::Newton;
        let problem = model! {
            var y[4];
            let x = unit .* y;
            minimize weight * (sum(logistic(a * x)) - sum(log(b - a * (x - 1))));
            subject to { if constrained { row * dot(e, x - 1) == row * 0.1; } }
        };
        problem.unwrap().solve_with(by(method)).unwrap().y.component_mul(&unit)
    };
    for method in [Method::Newton, Method::Bfgs, Method::Lbfgs] {
        let wanted = solve(method, 1.0, DVector::repeat(4, 1.0), 1.0);
        for (weight, row) in [(1e-8, 1e8), (1e8, 1e-8)] {
            let found = solve(method, weight, DVector::from_column_slice(&[1e-8, 1.0, 1e4, 1e8]), row);
            assert_all_close(found.as_slice(), wanted.as_slice(), 1e-4);
        }
    }
}

#[test]
fn singular_and_nearly_singular_least_squares_are_solved() {
    let powers = DMatrix::from_fn(50, 9, |i, j| (i as f64 / 49.0).powi(j as i32));
    let b = DVector::from_fn(50, |i, _| (i as f64).sin());
    let wanted = (&powers * powers.clone().svd(true, true).solve(&b, 0.0).unwrap() - &b).norm_squared();
    let problem = model! { var x[9], twin; minimize sum_squares(powers * x + twin - b); }.unwrap();
    assert_close(problem.solve_with(by(Method::Newton)).unwrap().value(), wanted, 1e-6);
}

#[test]
fn an_exponential_may_overflow_at_the_start() {
    let mut random = Random::new(6);
    let (a, centre) = (random.matrix(60, 5), 1000.0 * random.vector(5));
    let near = model! { var x[5]; minimize sum(exp(a * x)); }.unwrap().solve_with(by(Method::Newton)).unwrap();
    let far =
        model! { var x[5]; minimize sum(exp(a * (x - centre))); }.unwrap().solve_with(by(Method::Newton)).unwrap();
    assert_all_close((&far.x - &centre).as_slice(), near.x.as_slice(), 1e-6);
}

#[test]
fn it_proves_infeasibility_and_unboundedness() {
    let newton = by(Method::Newton);
    let empty = model! { var x; minimize -log(x - 2) - log(1 - x); }.unwrap();
    assert!(matches!(empty.solve_with(&newton), Err(Error::Infeasible { .. })));
    let (a, centre) = (Random::new(7).matrix(300, 20), Random::new(8).vector(20));
    let barely = model! { var x[20]; minimize -sum(log(-0.001 - a * (x - centre))); }.unwrap();
    assert!(matches!(barely.solve_with(&newton), Err(Error::Infeasible { .. })));
    let clash = model! { var x[3]; minimize sum_squares(x); subject to { x[0] + x[1] == 1; x[1] + x[2] == 1; x[0] - x[2] == 1; } };
    assert!(matches!(clash.unwrap().solve_with(&newton), Err(Error::Infeasible { .. })));
    let faces = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
    let die = model! { var p[6]; maximize sum(entr(p)); subject to { sum(p) == 1; dot(faces, p) == 7; } }.unwrap();
    assert!(matches!(die.solve_with(&newton), Err(Error::Infeasible { .. })));
    let flat = model! { var x, y; minimize (x - y)^2 + x; }.unwrap();
    assert!(matches!(flat.solve_with(&newton), Err(Error::Unbounded { .. })));
    let sloping = model! { var x, y; minimize logistic(x) - 2 * x + exp(y) - y; }.unwrap();
    assert!(matches!(sloping.solve_with(&newton), Err(Error::Unbounded { .. })));
    // It falls for ever, but along no ray at a steady rate.
    let slow = model! { var x; minimize -log(x); }.unwrap();
    assert!(slow.solve_with(&newton).is_err());
}

#[test]
fn refusals_and_bad_settings_name_their_cause() {
    let message = |options: Options| {
        let problem = model! { var x[2]; minimize sum(exp(x)) + sum_squares(x); }.unwrap();
        problem.solve_with(options).unwrap_err().to_string()
    };
    assert!(message(by(Method::Newton).line_search(LineSearch::Damped)).contains("exp(x)"));
    assert!(
        message(by(Method::Bfgs).line_search(LineSearch::Backtracking { decrease: 0.1, shrink: 1.0 }))
            .contains("shrink")
    );
    assert!(message(by(Method::PathFollowing).path_growth(f64::NAN)).contains("path_growth"));
    assert!(message(by(Method::Lbfgs).lbfgs_memory(0)).contains("lbfgs_memory"));
    let steepest = |matrix| by(Method::SteepestDescent).descent_norm(Norm::Quadratic(matrix));
    assert!(message(steepest(dmatrix![1.0, 2.0; 2.0, 1.0])).contains("positive definite"));
    assert!(message(steepest(DMatrix::identity(3, 3))).contains("order 3"));

    let kinked = model! { var x; minimize abs(x - 1); }.unwrap();
    assert!(kinked.solve_with(by(Method::Newton)).unwrap_err().to_string().contains("abs(x - 1)"));
    let fenced = model! { var x[2]; minimize sum_squares(x); subject to { sum(x) >= 1; } }.unwrap();
    assert!(fenced.solve_with(by(Method::Newton)).unwrap_err().to_string().contains("sum(x) >= 1"));
}
