//! Optima so far out that the path first looks like a proof of infeasibility, or like a ray.

use super::{assert_digits, barrier};
use fenchel::prelude::*;

#[test]
fn a_logarithm_or_an_exponential_may_put_the_optimum_anywhere() {
    for level in [17.0f64, 60.0, 200.0] {
        let floor = model! { var x; minimize x; subject to { log(x) >= level; } };
        assert_digits(floor.unwrap().solve_with(barrier()).unwrap().x, level.exp());
        let steep = model! { var x; minimize exp(x); subject to { x >= level; } };
        assert_digits(steep.unwrap().solve_with(barrier()).unwrap().value(), level.exp());
    }
}

#[test]
fn so_may_a_power() {
    for least in [1e4f64, 1e12] {
        let cube = model! { var x >= 0, y; minimize y; subject to { x^3 <= y; x >= least; } };
        assert_digits(cube.unwrap().solve_with(barrier()).unwrap().y, least.powi(3));
        let root = model! { var x; minimize x; subject to { sqrt(x) >= least; } };
        assert_digits(root.unwrap().solve_with(barrier()).unwrap().x, least.powi(2));
    }
}

#[test]
fn so_may_a_matrix_inequality() {
    for size in [1e6, 1e12] {
        let corner = model! { var t; minimize t; subject to { [[t, size], [size, 1]] >> 0; } };
        assert_digits(corner.unwrap().solve_with(barrier()).unwrap().t, size * size);
        let parabola = model! { var x, y; maximize x - y / size; subject to { [[1, x], [x, y]] >> 0; } };
        assert_digits(parabola.unwrap().solve_with(barrier()).unwrap().value(), size / 4.0);
    }
}

#[test]
fn so_may_a_chain_of_moderate_steps() {
    let n = 100;
    let doubling = model! {
        var x[n];
        minimize x[n - 1];
        subject to { x[0] >= 1; for i in 1..n { x[i] >= 2 * abs(x[i - 1]); } }
    };
    assert_digits(doubling.unwrap().solve_with(barrier()).unwrap().value(), 2f64.powi(99));
    let squaring = model! {
        var x[7];
        minimize x[6];
        subject to { x[0] >= 2; for i in 1..7 { x[i] >= x[i - 1]^2; } }
    };
    assert_digits(squaring.unwrap().solve_with(barrier()).unwrap().value(), 2f64.powi(64));
}

#[test]
fn a_processor_is_timed_in_hertz() {
    let problem = model! {
        var hertz in [0, 2e9];
        minimize 1e-28 * hertz^3;
        subject to { 1e9 * inv_pos(hertz) <= 1; }
    };
    assert_digits(problem.unwrap().solve_with(barrier()).unwrap().hertz, 1e9);
}
