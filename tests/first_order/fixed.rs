//! Nesterov's theorem for smoothing with a fixed μ.

use super::*;
use crate::support::Random;
use fenchel::first_order::Geometry;
use fenchel::nalgebra::DMatrix;

const HORIZONS: [usize; 4] = [1, 10, 100, 2000];

fn horizon(steps: usize) -> Options {
    by(Method::FixedSmoothing).smoothing_horizon(steps).best_effort(true)
}

#[track_caller]
fn assert_gap(report: &Report, steps: usize, optimum: f64, proven: f64) {
    let bound = report.bound().unwrap();
    assert_eq!(report.iterations(), steps);
    assert!(bound <= optimum + 1e-6 && optimum <= report.value() + 1e-6);
    assert!(
        report.value() - bound <= proven,
        "the gap after {steps} steps is {}, not {proven}",
        report.value() - bound
    );
}

fn spectral_norm(a: &DMatrix<f64>) -> f64 {
    a.singular_values().max()
}

#[test]
fn the_gap_of_a_matrix_game_is_within_the_theorem_in_both_geometries() {
    let (m, n) = (30, 50);
    let a = Random::new(1).matrix(m, n);
    let game = model! { var x[n] in simplex; minimize max(a * x); }.unwrap();
    let optimum = game.solve_with(reference()).unwrap().value();
    let (m, n) = (m as f64, n as f64);
    let entropy = 4.0 * (n.ln() * m.ln()).sqrt() * a.amax();
    let euclidean = 4.0 * spectral_norm(&a) * (0.25 * (1.0 - 1.0 / n) * (1.0 - 1.0 / m)).sqrt();
    for steps in HORIZONS {
        for (geometry, constant) in [(Geometry::Entropy, entropy), (Geometry::Euclidean, euclidean)] {
            let answer = game.solve_with(horizon(steps).geometry(geometry)).unwrap();
            assert_gap(&answer, steps, optimum, constant / (steps + 1) as f64);
        }
        assert_gap(
            &game.solve_with(horizon(steps)).unwrap(),
            steps,
            optimum,
            entropy.min(euclidean) / (steps + 1) as f64,
        );
    }
}

#[test]
fn a_smooth_part_adds_its_own_term_to_the_gap() {
    let mut random = Random::new(2);
    let (a, b, c, d) = (random.matrix(20, 8), random.vector(20), 5.0 * random.matrix(12, 8), random.vector(12));
    let fit = model! { var x[8] in [-1, 3]; minimize norm1(a * x - b) + 0.5 * sum_squares(c * x - d); }.unwrap();
    let optimum = fit.solve_with(reference()).unwrap().value();
    let (primal_depth, dual_depth) = (0.5 * 8.0 * 4.0f64, 0.5 * 20.0);
    for steps in HORIZONS {
        let count = (steps + 1) as f64;
        let kinked = 4.0 * spectral_norm(&a) * (primal_depth * dual_depth).sqrt() / count;
        let smooth = 4.0 * spectral_norm(&c).powi(2) * primal_depth / (count * count);
        assert_gap(&fit.solve_with(horizon(steps)).unwrap(), steps, optimum, kinked + smooth);
    }
}

#[test]
fn without_a_horizon_it_reaches_the_tolerance_on_any_simple_set() {
    let mut random = Random::new(3);
    let (a, b) = (random.matrix(15, 4), random.vector(15));
    let options = by(Method::FixedSmoothing).tolerance(1e-3);
    let free = model! { var x[4]; minimize norm_inf(a * x - b); }.unwrap();
    for geometry in [Geometry::Entropy, Geometry::Euclidean] {
        let answer = free.solve_with(options.clone().geometry(geometry)).unwrap();
        assert_solves(&answer, free.solve_with(reference()).unwrap().value(), 1e-3);
    }
    let ball = model! { var x[4]; minimize norm1(a * x - b); subject to { norm2(x) <= 0.1; } }.unwrap();
    assert_solves(&ball.solve_with(options).unwrap(), ball.solve_with(reference()).unwrap().value(), 1e-3);
    assert!(matches!(free.solve_with(horizon(10)), Err(Error::Unsupported { .. })));
}
