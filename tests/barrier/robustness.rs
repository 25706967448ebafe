//! Units, degeneracy and answers of very unequal sizes.

use super::barrier;
use crate::support::{Random, assert_all_close, assert_close};
use fenchel::nalgebra::DVector;
use fenchel::prelude::*;

#[test]
fn units_change_neither_the_answer_nor_the_work() {
    let mut random = Random::new(1);
    let (a, b) = (random.matrix(30, 6), random.vector(30));
    let solve = |objective: f64, constraint: f64, variable: f64| {
        let problem = model! {
            var u[6], w;
            let x = variable * u;
            minimize objective * (norm1(a * x - b) + sum_squares(x) + log_sum_exp(x) + w);
            subject to { constraint * norm2(x) <= constraint * w; sum(x) == 1; }
        };
        let found = problem.unwrap().solve_with(barrier()).unwrap();
        (found.value() / objective, &found.u * variable, found.iterations())
    };
    let (value, x, iterations) = solve(1.0, 1.0, 1.0);
    for factor in [1e-8, 1e8] {
        for found in [solve(factor, 1.0, 1.0), solve(1.0, factor, 1.0), solve(1.0, 1.0, factor)] {
            assert_close(found.0, value, 1e-7);
            assert_all_close(found.1.as_slice(), x.as_slice(), 1e-3);
            assert!(found.2.abs_diff(iterations) <= 3, "{} iterations, against {iterations}", found.2);
        }
    }
}

#[test]
fn dependent_equations_fixed_variables_and_far_bounds_change_nothing() {
    for seed in 0..10 {
        let mut random = Random::new(seed);
        let (a, inside, cost) = (random.matrix(8, 20), random.between(20, 0.5, 1.5), random.between(20, 0.1, 1.0));
        let mixed = random.matrix(12, 8) * &a;
        let (b, c) = (&a * &inside, &mixed * &inside);
        let plain = model! { var x[20] >= 0; minimize dot(cost, x); subject to { a * x == b; } };
        let cluttered = model! {
            var x[20] in [0, 1e15], fixed in [3, 3];
            minimize dot(cost, x);
            subject to { a * x + fixed == b + 3; mixed * x == c; sum(x) <= 1e18; }
        };
        let wanted = plain.unwrap().solve_with(barrier()).unwrap().value();
        assert_close(cluttered.unwrap().solve_with(barrier()).unwrap().value(), wanted, 1e-6);
    }
}

/// The least Σ 1/xᵢ with ⟨w, x⟩ ≤ t is (Σ √wᵢ)²/t.
#[test]
fn the_factors_of_a_product_may_be_far_apart() {
    let weights = Random::new(2).between(8, 0.5, 2.0);
    for total in [1e-5, 1e-2, 1.0, 1e5] {
        let problem = model! { var x[8]; minimize total * sum(inv_pos(x)); subject to { dot(weights, x) <= total; } };
        assert_close(
            problem.unwrap().solve_with(barrier()).unwrap().value(),
            weights.map(f64::sqrt).sum().powi(2),
            1e-5,
        );
    }
}

/// The least Σ exp xᵢ with Σ exp(−xᵢ) ≤ t is n²/t.
#[test]
fn multipliers_may_be_far_larger_than_the_data() {
    let problem = model! { var x[10]; minimize sum(exp(x)); subject to { sum(exp(-x)) <= 1e-5; } };
    assert_close(problem.unwrap().solve_with(barrier()).unwrap().value(), 1e7, 1e-5);
}

/// Second differences make a system so ill-conditioned that a fixed regularisation solves another problem.
#[test]
fn the_convex_fit_to_a_long_concave_curve_is_a_line() {
    let n = 3001;
    let y = DVector::from_fn(n, |i, _| -(i as f64 / 1500.0 - 1.0).powi(2));
    let problem = model! { var x[n]; minimize sum_squares(x - y); subject to { diff(diff(x)) >= 0; } };
    assert_close(problem.unwrap().solve_with(barrier()).unwrap().value(), n as f64 * y.variance(), 1e-5);
}

#[test]
fn curved_cones_have_proofs_and_rays_too() {
    let disjoint = model! { var x[3]; minimize sum_squares(x); subject to { log_sum_exp(x) <= 0; sum(x) >= 0; } };
    assert!(matches!(disjoint.unwrap().solve_with(barrier()), Err(Error::Infeasible { .. })));
    let open = model! { var x[3], t; minimize sum(x) + t; subject to { norm2(x) <= t; } };
    assert!(matches!(open.unwrap().solve_with(barrier()), Err(Error::Unbounded { .. })));
    let indefinite = model! { var z[2, 2] in psd; subject to { z[0, 1] == 2; trace(z) <= 1; } };
    assert!(matches!(indefinite.unwrap().solve_with(barrier()), Err(Error::Infeasible { .. })));
}
