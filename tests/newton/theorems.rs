//! What the theory proves of Newton's method and of the descent methods.

use super::{by, iterates};
use crate::support::{Random, assert_all_close, assert_close};
use fenchel::nalgebra::{DMatrix, DVector, dmatrix};
use fenchel::newton::{LineSearch, LinearSolver, Norm};
use fenchel::prelude::*;

const BACKTRACKING: LineSearch = LineSearch::Backtracking { decrease: 0.1, shrink: 0.5 };

/// The data of cᵀx − Σ ln(1 − aᵢᵀx).
fn polytope(seed: u64) -> (DMatrix<f64>, DVector<f64>) {
    let mut random = Random::new(seed);
    (random.matrix(60, 8), 20.0 * random.vector(8))
}

fn newton(rule: LineSearch) -> Options {
    by(Method::Newton).line_search(rule).linear_solver(LinearSolver::Direct)
}

#[test]
fn newton_iterates_are_affine_invariant() {
    let ((a, c), mut random) = (polytope(1), Random::new(2));
    let map = random.matrix(8, 8) * DMatrix::from_diagonal(&DVector::from_fn(8, |i, _| 10f64.powi(i as i32 - 4)));
    for rule in [LineSearch::Wolfe, BACKTRACKING, LineSearch::Damped] {
        let plain = model! { var x[8]; minimize dot(c, x) - sum(log(1 - a * x)); }.unwrap();
        let mapped = model! { var y[8]; let x = map * y; minimize dot(c, x) - sum(log(1 - a * x)); }.unwrap();
        let xs = iterates(newton(rule), |options| drop(plain.solve_with(options).unwrap()));
        let ys = iterates(newton(rule), |options| drop(mapped.solve_with(options).unwrap()));
        assert!(xs.len() > 4 && xs.len() == ys.len(), "{rule:?}: {} and {} steps", xs.len(), ys.len());
        xs.iter().zip(&ys).for_each(|(x, y)| assert_all_close((&map * y).as_slice(), x.as_slice(), 1e-6));
    }
}

#[test]
fn a_full_step_squares_the_decrement() {
    for seed in 0..5 {
        let (a, c) = polytope(seed);
        let problem = model! { var x[8]; minimize dot(c, x) - sum(log(1 - a * x)); }.unwrap();
        let solution = problem.solve_with(newton(BACKTRACKING)).unwrap();
        let full = solution.newton_steps().windows(2).filter(|pair| pair[0].size == 1.0 && pair[0].decrement < 1.0);
        let checked = full.inspect(|pair| {
            let (before, after) = (pair[0].decrement, pair[1].decrement);
            assert!(after <= (before / (1.0 - before)).powi(2) + 1e-12, "{before} became {after}");
        });
        assert!(checked.count() >= 2);
    }
}

#[test]
fn a_damped_step_gains_what_self_concordance_promises() {
    let (a, c) = polytope(3);
    // A weight of ¼ makes M = 2.
    let problem = model! { var x[8]; minimize dot(c, x) - 0.25 * sum(log(1 - a * x)); }.unwrap();
    let solution = problem.solve_with(newton(LineSearch::Damped).history(true)).unwrap();
    let mut before = 0.0;
    for (step, record) in solution.newton_steps().iter().zip(solution.history()) {
        let scaled = 2.0 * step.decrement;
        assert_close(step.size, 1.0 / (1.0 + scaled), 1e-12);
        assert!(before - record.value >= 0.25 * (scaled - scaled.ln_1p()) - 1e-10);
        before = record.value;
    }
    assert!(solution.iterations() > 10);
}

#[test]
fn the_dikin_ellipsoid_lies_in_the_domain() {
    let ((a, c), mut random) = (polytope(4), Random::new(5));
    let problem = model! { var x[8]; minimize dot(c, x) + log_barrier(a * x <= 1); }.unwrap();
    let barrier = oracle! { var x[8]; log_barrier(a * x <= 1) }.unwrap();
    let solution = problem.solve_with(newton(LineSearch::Damped)).unwrap();
    let fresh = model! { var x[8]; minimize dot(c, x) + log_barrier(a * x <= 1); }.unwrap();
    let points = iterates(newton(LineSearch::Damped), |options| drop(fresh.solve_with(options).unwrap()));
    for (pair, step) in points.windows(2).zip(&solution.newton_steps()[1..]) {
        let slacks = (-&a * &pair[0]).add_scalar(1.0);
        let local_norm = |d: &DVector<f64>| (&a * d).component_div(&slacks).norm();
        // The method's own metric is the ellipsoid's, and its step ends inside.
        assert_close(local_norm(&(&pair[1] - &pair[0])), step.decrement / (1.0 + step.decrement), 1e-8);
        let rows = DMatrix::from_fn(60, 8, |i, j| a[(i, j)] / slacks[i]);
        let hessian = rows.tr_mul(&rows).cholesky().unwrap();
        let towards_faces = (0..60).map(|i| hessian.solve(&a.row(i).transpose()));
        for d in towards_faces.chain([random.vector(8)]) {
            let edge = &pair[0] + (1.0 - 1e-9) / local_norm(&d) * &d;
            assert!(barrier.value(edge.as_slice()).unwrap().is_finite());
        }
    }
}

#[test]
fn gradient_descent_has_its_exact_rate() {
    for gamma in [3.0, 10.0, 100.0] {
        let first = [gamma, 1.0];
        let problem = model! { var x[2]; start x = first; minimize 0.5 * (x[0]^2 + gamma * x[1]^2); }.unwrap();
        let options = by(Method::GradientDescent).line_search(LineSearch::Exact).iteration_limit(8);
        let points = iterates(options, |options| drop(problem.solve_with(options).unwrap()));
        assert_eq!(points.len(), 8);
        let rate: f64 = (gamma - 1.0) / (gamma + 1.0);
        for (k, x) in (1..).zip(points) {
            assert_all_close(x.as_slice(), &[gamma * rate.powi(k), (-rate).powi(k)], 1e-9);
        }
    }
}

#[test]
fn backtracking_descent_is_linear_at_the_proven_rate() {
    // The Hessian lies between m = 1 and M = 10, so each step keeps at most 1 − 2αβm/M of the excess.
    let problem = model! { var x[2]; start x = [10.0, 1.0]; minimize 0.5 * (x[0]^2 + 10 * x[1]^2); }.unwrap();
    let solution = problem.solve_with(by(Method::GradientDescent).line_search(BACKTRACKING).history(true)).unwrap();
    assert!(solution.history().len() > 10);
    assert!(solution.history().windows(2).all(|pair| pair[1].value <= 0.99 * pair[0].value));
}

#[test]
fn steepest_descent_in_the_hessians_norm_takes_one_step() {
    let p = dmatrix![4.0, 1.9; 1.9, 1.0];
    let problem = model! { var x[2]; minimize quad_form(x - [1, 2], p); }.unwrap();
    let options = by(Method::SteepestDescent).descent_norm(Norm::Quadratic(p.clone())).line_search(LineSearch::Exact);
    let points = iterates(options, |options| drop(problem.solve_with(options).unwrap()));
    assert_all_close(points[0].as_slice(), &[1.0, 2.0], 1e-12);
}

#[test]
fn steepest_descent_in_the_l1_norm_moves_one_entry() {
    let mut random = Random::new(6);
    let (a, b) = (random.matrix(30, 5), random.vector(30));
    let problem = model! { var x[5]; minimize sum_squares(a * x - b); }.unwrap();
    let points = iterates(by(Method::SteepestDescent).descent_norm(Norm::L1), |options| {
        assert_eq!(problem.solve_with(options).unwrap().status(), Status::Optimal);
    });
    for pair in points.windows(2) {
        let steepest = a.tr_mul(&(&a * &pair[0] - &b)).iamax();
        assert!((0..5).all(|j| (pair[0][j] == pair[1][j]) == (j != steepest)));
    }
}

#[test]
fn bfgs_converges_superlinearly() {
    let mut random = Random::new(7);
    let (a, b) = (random.matrix(30, 4) * random.matrix(4, 4), random.vector(30));
    let build = || model! { var x[4]; minimize log_sum_exp(a * x + b); }.unwrap();
    let best = build().solve_with(by(Method::Newton).tolerance(1e-13)).unwrap().x;
    let points = iterates(by(Method::Bfgs).tolerance(1e-13), |options| drop(build().solve_with(options).unwrap()));
    let errors: Vec<f64> = points.iter().map(|x| (x - &best).norm()).take_while(|&error| error > 1e-13).collect();
    let rate = |run: &[f64]| (run[run.len() - 1] / run[0]).powf(1.0 / (run.len() - 1) as f64);
    let (early, late) = (rate(&errors[..errors.len() / 2]), rate(&errors[errors.len() - 4..]));
    assert!(late < 0.05 && late < 0.2 * early, "the rate went from {early} to {late}: {errors:?}");
}
