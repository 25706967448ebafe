//! Semidefinite programs with known optima, in both forms.

use super::by;
use crate::support::{Random, assert_all_close, assert_close};
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;
use std::f64::consts::PI;

fn barrier() -> Options {
    by(Method::Barrier)
}

#[test]
fn both_forms_of_max_cut_meet_on_an_odd_cycle() {
    let n = 41;
    let laplacian = DMatrix::from_fn(n, n, |i, j| match (i + n - j) % n {
        0 => 0.5,
        gap => -0.25 * f64::from(gap == 1 || gap == n - 1),
    });
    let wanted = 0.5 * n as f64 * (1.0 + (PI / n as f64).cos());
    let primal = model! { var z[n, n] in psd; maximize dot(laplacian, z); subject to { unit: diag(z) == 1; } }.unwrap();
    let dual = model! { var y[n]; minimize sum(y); subject to { diag(y) >> laplacian; } }.unwrap();
    let (primal, dual) = (primal.solve_with(barrier()).unwrap(), dual.solve_with(barrier()).unwrap());
    assert_all_close(&[primal.value(), dual.value()], &[wanted; 2], 1e-6);
    assert_all_close(&primal.duals().unit, dual.y.as_slice(), 1e-4);
}

#[test]
fn the_theta_number_of_an_odd_cycle() {
    let n = 15;
    let problem = model! {
        var z[n, n] in psd;
        maximize sum(z);
        subject to { trace(z) == 1; for i in 0..n { z[i, (i + 1) % n] == 0; } }
    };
    let cosine = (PI / n as f64).cos();
    assert_close(problem.unwrap().solve_with(barrier()).unwrap().value(), n as f64 * cosine / (1.0 + cosine), 1e-6);
}

#[test]
fn the_nearest_semidefinite_matrix_drops_the_negative_eigenvalues() {
    let c = Random::new(1).symmetric(20);
    let problem = model! { var z[20, 20] in psd; minimize sum_squares(z - c); }.unwrap();
    let wanted: f64 = c.symmetric_eigenvalues().iter().map(|value| value.min(0.0).powi(2)).sum();
    assert_close(problem.solve_with(barrier()).unwrap().value(), wanted, 1e-6);
}

#[test]
fn coefficients_of_rank_one_give_the_dual_of_a_design() {
    let (points, identity) = (Random::new(2).matrix(16, 60), DMatrix::<f64>::identity(16, 16));
    let outer: Vec<DMatrix<f64>> = points.column_iter().map(|v| v * v.transpose()).collect();
    let design =
        model! { var w[60] >= 0; minimize sum(w); subject to { sum(w[i] * outer[i] for i in 0..60) >> identity; } };
    let cover =
        model! { var z[16, 16] in psd; maximize trace(z); subject to { for i in 0..60 { dot(outer[i], z) <= 1; } } };
    let value = design.unwrap().solve_with(barrier()).unwrap().value();
    assert_close(cover.unwrap().solve_with(barrier()).unwrap().value(), value, 1e-6);
}

#[test]
fn many_small_blocks_are_hyperbolas() {
    let b: DVector<f64> = Random::new(3).between(200, 0.5, 2.0);
    let problem = model! {
        var x[200], y[200];
        minimize sum(x) + 4 * sum(y);
        subject to { for i in 0..200 { [[x[i], b[i]], [b[i], y[i]]] >> 0; } }
    };
    assert_close(problem.unwrap().solve_with(barrier()).unwrap().value(), 4.0 * b.sum(), 1e-6);
}
