//! Smoothing with a moving centre: its answers, its verdicts, and its indifference to units.

use super::*;
use crate::support::{Random, assert_all_close, assert_close};
use fenchel::first_order::Geometry;

const TOLERANCE: f64 = 1e-5;

fn smoothing() -> Options {
    by(Method::Smoothing).tolerance(TOLERANCE)
}

macro_rules! assert_agrees {
    ($($model:tt)*) => {{
        let problem = model! { $($model)* }.unwrap();
        let answer = problem.solve_with(smoothing()).unwrap();
        assert_solves(&answer, problem.solve_with(reference()).unwrap().value(), 2.0 * TOLERANCE);
    }};
}

#[test]
fn constraints_and_nested_atoms_agree_with_the_barrier_method() {
    let mut random = Random::new(1);
    let (a, b, c, s) = (random.matrix(12, 5), random.vector(12), random.vector(5), random.symmetric(5));
    assert_agrees! { var x[5] in [-1, 1]; minimize dot(c, x); subject to { a * x <= 1; } }
    assert_agrees! { var x[5]; minimize square(norm1(a * x - b)) + max(norm2(x - c), 2 * norm_inf(x)); }
    assert_agrees! { var x[5]; minimize dot(c, x) - sum(log(4 - square(x))); subject to { log_sum_exp(a * x) <= 3; } }
    assert_agrees! { var x[5]; minimize norm2(x - c); subject to { exp(x) + square(x) <= 1.5; } }
    assert_agrees! { var x[5, 5] in psd; minimize dot(s, x); subject to { diag(x) == 1; } }
}

#[test]
fn slack_logarithms_and_huge_balls_are_solved() {
    let mut random = Random::new(6);
    let (a, c) = (0.2 * random.matrix(6, 3), random.vector(3));
    assert_agrees! { var x[3] in [0, 2]; minimize dot(c, x) - min(log(3 - square(a * x))); }
    let ball = model! { var x[2]; minimize -sum(x); subject to { sum_squares(x) <= 2e10; } }.unwrap();
    assert_solves(&ball.solve_with(smoothing()).unwrap(), -2e5, TOLERANCE);
}

#[test]
fn an_answer_on_the_edge_of_a_domain_is_not_outside_it() {
    let mut random = Random::new(7);
    let (a, c) = (random.matrix(6, 6), 3.0 * random.vector(6));
    let options = by(Method::Smoothing).tolerance(1e-3);
    let direct = model! { var x[6]; minimize sum(power(x + 1, 1.5)) + sum_squares(x - c); }.unwrap();
    assert!((-1.0..-0.99).contains(&direct.solve_with(options.clone()).unwrap().x.min()));
    let mixed = model! { var x[6]; minimize sum(power(a * x + 1, 1.5)) + sum_squares(x - c); }.unwrap();
    assert_close((&a * &mixed.solve_with(options).unwrap().x).min(), -1.0, 1e-7);
}

#[test]
fn the_duals_are_the_rates_of_the_optimum() {
    let problem = model! {
        var x[2];
        minimize dot([3, 4], x);
        subject to { ball: norm2(x) <= 2; idle: sum(x) <= 7; }
    };
    let answer = problem.unwrap().solve_with(smoothing()).unwrap();
    assert_all_close(&[answer.duals().ball[0], answer.duals().idle[0]], &[-5.0, 0.0], 1e-4);
}

#[test]
fn both_geometries_solve_a_game_and_a_chebyshev_fit() {
    let mut random = Random::new(2);
    let (a, b) = (random.matrix(60, 25).add_scalar(3.0), random.vector(60));
    let game = model! { var x[25] in simplex; minimize max(a * x); }.unwrap();
    let fit = model! { var x[25]; minimize 3 * norm_inf(a * x - b); }.unwrap();
    for geometry in [Geometry::Entropy, Geometry::Euclidean] {
        let answer = game.solve_with(smoothing().geometry(geometry)).unwrap();
        assert_solves(&answer, game.solve_with(reference()).unwrap().value(), 2.0 * TOLERANCE);
        let answer = fit.solve_with(smoothing().geometry(geometry)).unwrap();
        assert_solves(&answer, fit.solve_with(reference()).unwrap().value(), 2.0 * TOLERANCE);
    }
}

#[test]
fn moving_the_centre_needs_far_fewer_steps_than_a_fixed_mu() {
    let mut random = Random::new(3);
    let a = random.matrix(400, 20);
    let b = &a * random.vector(20) + random.vector(400);
    let fit = model! { var x[20]; minimize norm1(a * x - b); }.unwrap();
    let moving = fit.solve_with(smoothing().tolerance(1e-4)).unwrap().iterations();
    let fixed = fit.solve_with(by(Method::FixedSmoothing).tolerance(1e-4)).unwrap().iterations();
    assert!(moving <= 300 && fixed >= 3 * moving, "{moving} against {fixed}");
}

#[test]
fn rescaling_the_objective_a_constraint_or_a_variable_changes_nothing() {
    let mut random = Random::new(4);
    let (a, b, e) = (random.matrix(15, 4), random.vector(15), random.matrix(2, 4));
    let solve = |objective: f64, row: f64, unit: f64| {
        let problem = model! {
            var u[2] >= 0, v[2];
            let x = [u * unit, v];
            minimize objective * (norm1(a * x - b) + sum(exp(x)));
            subject to { row * (e * x) <= -0.3 * row; norm2(x) / row <= 2 / row; }
        };
        let answer = problem.unwrap().solve_with(smoothing()).unwrap();
        (answer.value() / objective, answer.iterations())
    };
    let plain = solve(1.0, 1.0, 1.0);
    for k in [1e-8, 1e8] {
        for scaled in [solve(k, 1.0, 1.0), solve(1.0, k, 1.0), solve(1.0, 1.0, k), solve(k, 1.0 / k, k)] {
            assert_close(scaled.0, plain.0, 4.0 * TOLERANCE);
            assert!(scaled.1 <= 3 * plain.1, "{} iterations against {}", scaled.1, plain.1);
        }
    }
}

#[test]
fn infeasible_and_unbounded_models_are_recognised() {
    let a = Random::new(5).matrix(12, 3);
    for options in [smoothing(), by(Method::ProximalPoint).tolerance(1e-4)] {
        let apart = model! { var x[3]; minimize sum(x); subject to { norm2(x) <= 1; norm1(x - 3) <= 1; } }.unwrap();
        assert!(matches!(apart.solve_with(options.clone()), Err(Error::Infeasible { .. })));
        let crossed = model! { var x[3]; minimize norm1(x); subject to { a * x >= 1; sum(a * x) <= 11; } }.unwrap();
        assert!(matches!(crossed.solve_with(options.clone()), Err(Error::Infeasible { .. })));
        let open = model! { var x[3], t; minimize sum(x) - 9 * t; subject to { norm2(x) <= t; } }.unwrap();
        assert!(matches!(open.solve_with(options), Err(Error::Unbounded { .. })));
    }
}
