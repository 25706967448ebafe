//! The upper and lower bounds of the subgradient method, and those of mirror descent.

use super::*;
use crate::support::Random;
use fenchel::first_order::StepRule;

fn least_error(report: &Report, optimum: f64) -> f64 {
    errors(report, optimum).map(|(_, error)| error).fold(f64::INFINITY, f64::min)
}

#[test]
fn each_step_rule_keeps_its_bound() {
    let mut random = Random::new(1);
    let (a, b) = (random.matrix(40, 10), 3.0 * random.vector(40));
    let fit = model! { var x[10] in [-0.5, 0.5]; minimize max(a * x - b); }.unwrap();
    let best = fit.solve_with(reference()).unwrap();
    let (lipschitz, distance) = (a.row_iter().map(|row| row.norm()).fold(0.0, f64::max), best.x.norm());
    // K steps visit K + 1 points.
    for points in [1, 10, 100, 3000] {
        let root = (points as f64).sqrt();
        let error = |rule| {
            let answer = fit.solve_with(for_steps(Method::Subgradient, points).step_rule(rule)).unwrap();
            least_error(&answer, best.value())
        };
        assert!(error(StepRule::Constant(distance / root)) <= lipschitz * distance / root);
        assert!(error(StepRule::Polyak(best.value())) <= lipschitz * distance / root);
        let logarithm = 2.0 + (points as f64).ln();
        assert!(error(StepRule::Diminishing(distance)) <= lipschitz * distance * logarithm / (2.0 * root));
    }
}

#[test]
fn no_rule_beats_the_lower_bound() {
    // With n variables, the first n points leave the last one at 0, so their values are at least 0.
    let (n, gamma) = (50, 2.0);
    let hard = model! { var x[n]; minimize gamma * max(x) + 0.5 * sum_squares(x); }.unwrap();
    let (optimum, distance) = (-gamma * gamma / (2.0 * n as f64), gamma / (n as f64).sqrt());
    let lower = (gamma + distance) * distance / (2.0 * (1.0 + (n as f64).sqrt()));
    let rules =
        [StepRule::Constant(distance / (n as f64).sqrt()), StepRule::Diminishing(distance), StepRule::Polyak(optimum)];
    for rule in rules {
        let answer = hard.solve_with(for_steps(Method::Subgradient, n).step_rule(rule)).unwrap();
        assert_eq!(answer.history().len(), n);
        assert!(least_error(&answer, optimum) >= lower * (1.0 - 1e-12));
    }
    let later = hard.solve_with(for_steps(Method::Subgradient, 100 * n).step_rule(StepRule::Polyak(optimum))).unwrap();
    assert!(later.value() - optimum < 0.1 * lower);
}

#[test]
fn mirror_descent_keeps_its_bound_in_the_logarithm_of_the_size() {
    let (n, mut random) = (400, Random::new(2));
    let a = random.matrix(20, n);
    let game = model! { var x[n] in simplex; minimize max(a * x); }.unwrap();
    let optimum = game.solve_with(reference()).unwrap().value();
    for points in [10, 100, 3000] {
        let length = (2.0 * (n as f64).ln() / points as f64).sqrt();
        let options = for_steps(Method::MirrorDescent, points).step_rule(StepRule::Constant(length));
        assert!(least_error(&game.solve_with(options).unwrap(), optimum) <= a.amax() * length);
    }
    assert_solves(&game.solve_with(by(Method::MirrorDescent).tolerance(1e-2)).unwrap(), optimum, 1e-2);
}

#[test]
fn the_averaged_linearisations_give_a_bound_to_stop_on() {
    let mut random = Random::new(3);
    let (a, b) = (random.matrix(30, 6), random.vector(30));
    let options = by(Method::Subgradient).tolerance(1e-2);
    let ball = model! { var x[6]; minimize norm1(a * x - b); subject to { norm2(x) <= 0.2; } }.unwrap();
    let optimum = ball.solve_with(reference()).unwrap().value();
    assert_solves(&ball.solve_with(options.clone()).unwrap(), optimum, 1e-2);
    assert_solves(&ball.solve_with(options.clone().step_rule(StepRule::Polyak(optimum))).unwrap(), optimum, 1e-2);
    let free = model! { var x[6]; minimize max(norm_inf(a * x - b), 9 * norm2(x)); }.unwrap();
    assert_solves(&free.solve_with(options).unwrap(), free.solve_with(reference()).unwrap().value(), 1e-2);
}

#[test]
fn a_black_box_is_solved_with_a_bound_only_on_a_bounded_set() {
    let distance = |z: &[f64], slope: &mut [f64]| {
        slope.iter_mut().zip(z).for_each(|(slope, z)| *slope = (z - 2.0).signum());
        1.0 + z.iter().map(|z| (z - 2.0).abs()).sum::<f64>()
    };
    for method in [Method::Subgradient, Method::MirrorDescent] {
        let bounded = model! { var x[3] in simplex; minimize black_box(distance, 7 * x); }.unwrap();
        assert_solves(&bounded.solve_with(by(method).tolerance(1e-2)).unwrap(), 2.0, 1e-2);
    }
    let free = model! { var x[3]; minimize black_box(distance, x); }.unwrap();
    let answer = free.solve_with(by(Method::Subgradient).tolerance(1e-2)).unwrap();
    assert!(answer.value() <= 1.02 && answer.bound().is_none());
}
