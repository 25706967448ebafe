//! Tiny optima, and cones and models whose parts are of very different sizes.

use super::{assert_digits, barrier};
use crate::support::{Random, assert_all_close, assert_close};
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;

#[test]
fn a_tiny_optimum_is_not_taken_for_zero() {
    let logarithm = model! { var x; minimize x; subject to { log(x) >= -60; } };
    assert_digits(logarithm.unwrap().solve_with(barrier()).unwrap().x, (-60f64).exp());
    let exponential = model! { var x; minimize exp(x); subject to { x >= -80; } };
    assert_digits(exponential.unwrap().solve_with(barrier()).unwrap().x, -80.0);
    let square = model! { var x, y; minimize y; subject to { x^2 <= y; x >= 1e-12; } };
    assert_digits(square.unwrap().solve_with(barrier()).unwrap().y, 1e-24);
}

#[test]
fn an_optimum_that_is_zero_ends_the_descent() {
    let problem = model! { var x[3]; minimize sum(power(abs(x - 1), 3)); };
    let found = problem.unwrap().solve_with(barrier()).unwrap();
    assert_all_close(found.x.as_slice(), &[1.0; 3], 1e-4);
    assert!(found.iterations() <= 60, "{} iterations", found.iterations());
}

/// Two pools that keep the product of their reserves give an arbitrage of (√2 − 1)²/2, whatever the second reserve is.
#[test]
fn a_logarithm_may_have_a_huge_offset() {
    for reserve in [1e12f64, 1e18, 1e26] {
        let (first, second) = (reserve.ln(), (2.0 * reserve).ln());
        let problem = model! {
            var paid >= 0, moved >= 0, got >= 0;
            maximize got - paid;
            subject to {
                log(1 + paid) + log(reserve - moved) >= first;
                log(2 - got) + log(reserve + moved) >= second;
            }
        };
        assert_digits(problem.unwrap().solve_with(barrier()).unwrap().value(), 1.5 - 2f64.sqrt());
    }
}

#[test]
fn so_may_a_root() {
    let offset = 1e26f64;
    let (square, other) = ((1.1 * offset).sqrt(), (1.1 * offset).powf(0.3));
    let problem = model! { var x; minimize x; subject to { sqrt(x + offset) >= square; } };
    assert_digits(problem.unwrap().solve_with(barrier()).unwrap().x, 0.1 * offset);
    let problem = model! { var x; minimize x; subject to { power(x + offset, 0.3) >= other; } };
    assert_digits(problem.unwrap().solve_with(barrier()).unwrap().x, 0.1 * offset);
}

/// The best channel takes all the power and all the band.
#[test]
fn watts_and_hertz_share_a_cone() {
    let gain = DVector::from_fn(60, |i, _| 10f64.powf(7.4 - i as f64 / 20.0));
    let problem = model! {
        var p[60] >= 0, b[60] >= 0;
        maximize -sum(rel_entr(b, b + gain .* p));
        subject to { sum(b) <= 1e9; sum(p) <= 1e-3; }
    };
    assert_digits(problem.unwrap().solve_with(barrier()).unwrap().value(), 1e9 * (gain[0] * 1e-12).ln_1p());
}

/// The least t with Σ exp(Ay + c − t) ≤ 1, where the terms have chosen shares at y = 0 and their slopes cancel there.
#[test]
fn terms_of_a_posynomial_may_vanish() {
    for seed in 0..10 {
        let mut random = Random::new(seed);
        let shares = DVector::from_fn(20, |i, _| if i < 8 { 0.125 } else { (-60.0 * random.uniform() - 20.0).exp() });
        let mut a = random.matrix(20, 4);
        let slope = a.tr_mul(&shares) / shares[0];
        a.set_row(0, &(a.row(0) - slope.transpose()));
        let c = shares.map(|share| share.ln() + 3.0);
        let problem = model! {
            var y[4], t, u[20];
            minimize t;
            subject to { sum(u) <= 1; rel_entr(1, u) + a * y + c <= t; }
        };
        let found = problem.unwrap().solve_with(barrier()).unwrap();
        assert_digits(found.t, 3.0);
        assert!(found.iterations() <= 20, "{} iterations", found.iterations());
    }
}

#[test]
fn the_units_of_a_matrix_change_neither_the_answer_nor_the_work() {
    let plain = Random::new(3).definite(6);
    let solve = |span: f64| {
        let units = DMatrix::from_diagonal(&DVector::from_fn(6, |i, _| span.powf(i as f64 / 5.0 - 0.5)));
        let (s, identity) = (&units * &plain * &units, &units * &units);
        let problem = model! { var t; maximize t; subject to { s >> t * identity; } };
        let found = problem.unwrap().solve_with(barrier()).unwrap();
        assert_digits(found.t, plain.symmetric_eigenvalues().min());
        found.iterations()
    };
    let iterations = solve(1.0);
    for found in [solve(1e3), solve(1e6)] {
        assert!(found <= iterations + 4, "{found} iterations, against {iterations}");
    }
}

#[test]
fn a_huge_part_does_not_blur_an_unrelated_one() {
    for size in [1e8, 1e16] {
        let problem = model! {
            var x[3], y[3];
            minimize norm2(x - size) + log_sum_exp(y);
            subject to { sum(x) == 0; sum(y) >= 3; }
        };
        let found = problem.unwrap().solve_with(barrier()).unwrap();
        assert_all_close(found.y.as_slice(), &[1.0; 3], 1e-5);
        assert_digits(found.value(), size * 3f64.sqrt());
    }
}

#[test]
fn the_multipliers_of_a_small_part_are_in_the_models_units() {
    let problem = model! {
        var x[2], y[2];
        minimize 1e12 * norm2(x) + sum_squares(y);
        subject to { large: sum(x) >= 1e6; small: sum(y) >= 3; }
    };
    let found = problem.unwrap().solve_with(barrier()).unwrap();
    assert_digits(found.duals().large.as_slice()[0], 1e12 / 2f64.sqrt());
    assert_close(found.duals().small.as_slice()[0], 3.0, 1e-5);
}
