//! Primal path following.

use super::{agree, by};
use crate::support::{Random, assert_all_close, assert_close};
use fenchel::nalgebra::DMatrix;
use fenchel::prelude::*;

#[test]
fn the_gap_on_the_central_path_is_at_most_nu_over_t() {
    let mut random = Random::new(1);
    let (a, c, f, identity) =
        (random.matrix(30, 5), random.vector(5), random.symmetric(4), DMatrix::<f64>::identity(4, 4));
    let problem = model! {
        var x[5];
        maximize dot(c, x);
        subject to { a * x <= 1; sum_squares(x) <= 0.5; identity + x[0] * f >> 0; }
    }
    .unwrap();
    let solution = problem.solve_with(by(Method::PathFollowing).path_start(0.5).path_growth(4.0)).unwrap();
    let (path, best) = (solution.central_path(), solution.bound().unwrap());
    assert_eq!(solution.barrier_parameter(), Some(35.0));
    assert!(path.len() > 10);
    for (k, point) in (0..).zip(&path[..path.len() - 1]) {
        assert_eq!((point.t, point.gap), (0.5 * 4f64.powi(k), 35.0 / point.t));
        assert!(0.0 < best - point.value && best - point.value <= point.gap);
    }
    assert!(path.windows(2).all(|pair| pair[0].value < pair[1].value));
}

#[test]
fn the_central_path_of_an_interval_is_the_known_curve() {
    let problem = model! { var x in [-1, 1]; minimize x; }.unwrap();
    for point in problem.solve_with(by(Method::PathFollowing)).unwrap().central_path() {
        assert_close(point.point[0], (1.0 - point.t.hypot(1.0)) / point.t, 1e-5);
    }
}

#[test]
fn short_steps_keep_within_their_bound() {
    for (rows, alpha) in [(20, 0.125), (80, 0.125), (20, 0.05)] {
        let mut random = Random::new(2);
        let (a, c) = (random.matrix(rows, 4), random.vector(4));
        let problem = model! { var x[4]; minimize dot(c, x); subject to { a * x <= 1; } }.unwrap();
        let solution = problem.solve_with(by(Method::ShortStep).short_step_rate(alpha).path_start(1.0)).unwrap();
        let (nu, path) = (rows as f64, solution.central_path());
        let (first, last) = (&path[0], &path[path.len() - 1]);
        // One Newton step for each t, always from a decrement of at most ¼.
        let steps = (last.iterations - first.iterations) as f64;
        assert_close((last.t / first.t).ln() / (alpha / nu.sqrt()).ln_1p(), steps, 1e-9);
        assert!(path.iter().all(|point| point.decrement <= 0.25));
        // The last point offered may be a factor 1¼ beyond the first that would have done.
        let epsilon = 1e-6 * solution.value().abs() / 1.3;
        assert!(steps <= (1.0 + nu.sqrt() / alpha) * (nu / (first.t * epsilon)).ln());
    }
}

#[test]
fn conic_models_agree_with_the_barrier_method() {
    let mut random = Random::new(3);
    let (a, b, c, e) = (random.matrix(20, 5), random.vector(20), random.vector(5), random.matrix(2, 5));
    let (f, g) = (random.symmetric(4), random.symmetric(4));
    agree!([PathFollowing, ShortStep] var x[5] >= 0; minimize dot(c, x); subject to { sum(x) == 1; e * x <= 0.5; });
    agree!([PathFollowing, ShortStep] var x[5] in [-0.1, 0.1]; minimize sum_squares(a * x - b););
    agree!([PathFollowing, ShortStep] var x[5]; minimize dot(c, x); subject to { norm2(x - 30) <= 1; });
    agree!([PathFollowing, ShortStep] var x[5]; minimize norm1(a * x - b) + norm_inf(x););
    agree!([PathFollowing, ShortStep] var x, y; minimize lambda_max(f + x * g) + abs(x - y) + y^2;);
    agree!([PathFollowing] var z[4, 4] in psd; maximize trace(f * z); subject to { diag(z) == 1; });
    agree!([PathFollowing] var x[5]; minimize sum(logistic(a * x)) + dot(c, x); subject to { norm1(x) <= 0.2; });
    agree!([PathFollowing] var x[5]; minimize norm2(exp(x)) - sum(x); subject to { log_sum_exp(a * x) <= 4; });
    agree!([PathFollowing] var x[5]; minimize sum(power(x, 1.5)) + dot(c, x););
}

#[test]
fn the_multipliers_are_those_of_the_model() {
    let problem = model! {
        var x, y;
        minimize x^2 + y^2;
        subject to { floor: x >= 1; total: x + y == 0.5; loose: y <= 9; }
    }
    .unwrap();
    let solution = problem.solve_with(by(Method::PathFollowing)).unwrap();
    let duals = solution.duals();
    assert_all_close(&[duals.floor[0], duals.total[0], duals.loose[0]], &[3.0, -1.0, 0.0], 1e-5);
}

#[test]
fn it_gives_verdicts() {
    let empty = model! { var x[2]; minimize sum(x); subject to { sum(x) >= 3; x <= 1; } }.unwrap();
    assert!(matches!(empty.solve_with(by(Method::PathFollowing)), Err(Error::Infeasible { .. })));
    let endless = model! { var x[2] >= 0; minimize x[0] - x[1]; subject to { x[0] <= 1; } }.unwrap();
    assert!(matches!(endless.solve_with(by(Method::PathFollowing)), Err(Error::Unbounded { .. })));
    let unproven = model! { var x >= 0; minimize exp(x); }.unwrap();
    assert!(unproven.solve_with(by(Method::ShortStep)).unwrap_err().to_string().contains("exp(x)"));
}
