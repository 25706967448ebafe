//! Verdicts on models with far origins, huge neighbours, nearly dependent columns and optima that are not attained.

use crate::support::{Random, assert_close};
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::nalgebra_sparse::{CooMatrix, CsrMatrix};
use fenchel::prelude::*;
use std::fmt::Debug;

/// Milliseconds since 1970, in 2020.
const EPOCH: f64 = 1.6e12;

#[track_caller]
fn assert_infeasible(outcome: Result<impl Debug, Error>) {
    assert!(matches!(outcome, Err(Error::Infeasible { .. })), "{outcome:?}");
}

#[track_caller]
fn assert_unbounded(outcome: Result<impl Debug, Error>) {
    assert!(matches!(outcome, Err(Error::Unbounded { .. })), "{outcome:?}");
}

#[test]
fn a_line_through_timestamps_is_the_line_through_their_offsets_in_every_spelling() -> Result<(), Error> {
    let offsets = DVector::from_fn(12, |i, _| 500.0 * i as f64);
    let b = &offsets / 200.0 + Random::new(0).vector(12);
    let values = |t: &DVector<f64>| -> Result<[f64; 6], Error> {
        Ok([
            model! { var p, q; minimize sum_squares(p * t + q - b); }?.solve()?.value(),
            model! { var p, q; minimize square(norm2(p * t + q - b)); }?.solve()?.value(),
            model! { var p, q, r; minimize r; subject to { sum_squares(p * t + q - b) <= r; } }?.solve()?.value(),
            model! { var p, q, r[12]; minimize sum_squares(r); subject to { r == p * t + q - b; } }?.solve()?.value(),
            model! { var p, q; minimize norm1(p * t + q - b); }?.solve()?.value(),
            model! { var p, q, r; minimize r; subject to { -r <= p * t + q - b <= r; } }?.solve()?.value(),
        ])
    };
    for (far, near) in values(&offsets.add_scalar(EPOCH))?.into_iter().zip(values(&offsets)?) {
        assert_close(far, near, 1e-5);
    }
    Ok(())
}

#[test]
fn slack_variables_hide_no_timestamps() -> Result<(), Error> {
    let t = DVector::from_fn(10, |i, _| EPOCH + 1000.0 * i as f64);
    // The classes overlap in one pair, which leaves hinges of 4/3 on each of the two.
    let y = DVector::from_vec(vec![-1.0, -1.0, -1.0, -1.0, 1.0, -1.0, 1.0, 1.0, 1.0, 1.0]);
    let hinge = model! { var p, q, s[10] >= 0; minimize sum(s); subject to { y .* (p * t + q) >= 1 - s; } };
    assert_close(hinge?.solve()?.value(), 8.0 / 3.0, 1e-5);
    let total = model! {
        var p >= 0, q, z, s[10] >= 0;
        minimize z;
        subject to { y .* (p * t + q) >= 1 - s; sum(s) <= z; }
    };
    assert_close(total?.solve()?.value(), 8.0 / 3.0, 1e-5);
    // All the points but one lie on a line, and that one lies 1 above it.
    let b = DVector::from_fn(10, |i, _| 2.0 * i as f64 + f64::from(i == 3));
    let split = model! {
        var p, q, over[10] >= 0, under[10] >= 0;
        minimize sum(0.3 * over + 0.7 * under);
        subject to { over - under == p * t + q - b; }
    };
    assert_close(split?.solve()?.value(), 0.7, 1e-5);
    Ok(())
}

#[test]
fn timestamps_are_noticed_among_many_columns() -> Result<(), Error> {
    let (rows, groups, mut random) = (3000, 300, Random::new(1));
    let offsets = random.between(rows, 0.0, 1e4).map(f64::round);
    let b = &offsets / 500.0 + random.vector(rows);
    let others = random.matrix(rows, 90);
    let values = |origin: f64| -> Result<[f64; 2], Error> {
        let (t, mut members) = (offsets.add_scalar(origin), CooMatrix::new(rows, groups));
        (0..rows).for_each(|i| members.push(i, i % groups, 1.0));
        let members = CsrMatrix::from(&members);
        Ok([
            model! { var p, q, x[90]; minimize sum_squares(others * x + p * t + q - b); }?.solve()?.value(),
            model! { var p, q[groups]; minimize sum_squares(members * q + p * t - b); }?.solve()?.value(),
        ])
    };
    for (far, near) in values(EPOCH)?.into_iter().zip(values(0.0)?) {
        assert_close(far, near, 1e-5);
    }
    Ok(())
}

#[test]
fn a_far_origin_hides_no_conflict() -> Result<(), Error> {
    for origin in [1e6, 1e9, EPOCH] {
        assert_infeasible(model! { var x; minimize x; subject to { x >= origin + 1; x <= origin; } }?.solve());
        let schedule = |window: f64| {
            model! { var s[6]; minimize s[5]; subject to { s[0] >= origin; diff(s) >= 30; s[5] <= origin + window; } }
        };
        assert_infeasible(schedule(149.0)?.solve());
        assert_close(schedule(151.0)?.solve()?.value() - origin, 150.0, 1e-4);
    }
    Ok(())
}

#[test]
fn a_huge_neighbour_hides_no_conflict() -> Result<(), Error> {
    let ball = model! { var x[3], w; minimize w + x[0]; subject to { w >= 1e14; norm2(x) <= 1; sum(x) >= 1.8; } };
    assert_infeasible(ball?.solve());
    let matrix = model! { var m[3, 3] in psd; subject to { m[2, 2] == 1e8; m[0, 0] + m[1, 1] == -0.5; } };
    assert_infeasible(matrix?.solve());
    Ok(())
}

#[test]
fn a_singular_quadratic_takes_part_in_a_proof() -> Result<(), Error> {
    let factor = Random::new(2).matrix(6, 3);
    // With z = Fᵀx, this asks for ‖z‖ ≤ 1 and Σz ≥ 2 in three dimensions.
    let (p, c) = (&factor * factor.transpose(), factor.column_sum());
    assert_infeasible(model! { var x[6]; subject to { quad_form(x, p) <= 1; dot(c, x) >= 2; } }?.solve());
    let p = DMatrix::repeat(2, 2, 1.0);
    assert_infeasible(model! { var x[2]; minimize x[0]; subject to { quad_form(x, p) <= 1; sum(x) >= 2; } }?.solve());
    Ok(())
}

#[test]
fn slow_growth_is_unbounded_beside_any_constant() -> Result<(), Error> {
    for constant in [0.0, 1e7, 1e13] {
        assert_unbounded(model! { var x; maximize constant + log(x); }?.solve());
        assert_unbounded(model! { var t, x; maximize constant + t; subject to { t <= log(x); } }?.solve());
        assert_unbounded(model! { var t, x; maximize constant + t; subject to { square(t) <= x; } }?.solve());
    }
    Ok(())
}

#[test]
fn nearly_parallel_equations_meet_far_away() -> Result<(), Error> {
    for tilt in [2f64.powi(-20), 2f64.powi(-30)] {
        let problem = model! { var x, y; minimize y; subject to { y - x == 1; x == (1 - tilt) * y; } };
        assert_close(problem?.solve()?.y, tilt.recip(), 1e-5);
    }
    Ok(())
}

#[test]
fn an_infimum_that_is_not_attained_is_reached_within_the_tolerance() -> Result<(), Error> {
    assert_close(model! { var x; minimize exp(-x); }?.solve()?.value(), 0.0, 1e-6);
    assert_close(model! { var x; minimize inv_pos(x) + 1; }?.solve()?.value(), 1.0, 1e-6);
    let mut random = Random::new(3);
    let (mut a, normal) = (random.matrix(40, 3), random.vector(3));
    a.row_iter_mut().for_each(|mut row| row *= row.transpose().dot(&normal).signum());
    assert_close(model! { var x[3]; minimize sum(logistic(-a * x)); }?.solve()?.value(), 0.0, 1e-6);
    Ok(())
}

#[test]
fn no_bound_passes_the_optimum_wherever_a_method_stops() -> Result<(), Error> {
    let (mut random, mut bounds) = (Random::new(4), 0);
    for distance in [1.0, 1e3, 1e6] {
        let a = random.matrix(30, 5);
        let b = &a * random.vector(5) * distance + random.vector(30);
        let problem = model! { var x[5]; minimize norm1(a * x - b); }?;
        let optimum = problem.solve()?.value();
        for method in [Method::Subgradient, Method::Smoothing, Method::Bundle, Method::Barrier] {
            for (tolerance, iterations) in [(0.3, 2000), (1e-2, 2000), (1e-6, 3), (1e-6, 30)] {
                let options = Options::new().method(method).tolerance(tolerance).iteration_limit(iterations);
                let Some(bound) = problem.solve_with(options.best_effort(true))?.bound() else { continue };
                assert!(bound <= optimum * (1.0 + 1e-9), "{method}: {bound} passes {optimum}");
                bounds += 1;
            }
        }
    }
    assert!(bounds >= 24, "only {bounds} solves of 48 gave a bound");
    Ok(())
}

#[test]
fn nothing_hides_in_the_rounding_of_a_proof() {
    use fenchel_core::certificate::Certificate;
    use fenchel_core::composite::{Composite, Dual, Rows};
    use fenchel_core::operator::Csr;

    // Minimise t with x = y, x ≥ y, t + x − y ≥ 0 and x ≥ 1. The optimum is 0, and (1, 1, 0) is a level direction.
    let mut problem = Composite::free(3);
    let matrix = Csr::from_dense(&[1.0, 1.0, 1.0, 1.0, -1.0, -1.0, -1.0, 0.0, 0.0, 0.0, 1.0, 0.0], 4, 3);
    let (lower, upper) = (vec![0.0, 0.0, 0.0, 1.0], vec![0.0, f64::INFINITY, f64::INFINITY, f64::INFINITY]);
    (problem.linear[2], problem.rows) = (1.0, Rows { operator: std::sync::Arc::new(matrix.into()), lower, upper });
    let certificate = Certificate::new(&problem, 1e-6);
    for faint in [1e-15, 1e-17] {
        assert_eq!(certificate.prove_ray(&[1.0, 1.0, -faint]), None);
        let proof = Dual { rows: vec![1.0, -1.0, 0.0, -faint], ..Dual::zero(&problem) };
        assert_eq!(certificate.prove_infeasible(&proof), None);
    }
}

#[test]
fn an_unstable_system_has_no_lyapunov_function() -> Result<(), Error> {
    let (mut random, mut unstable) = (Random::new(5), 0);
    for n in [2, 3, 4, 5].repeat(3) {
        let (a, identity) = (random.matrix(n, n), DMatrix::<f64>::identity(n, n));
        if a.complex_eigenvalues().iter().all(|value| value.re < 0.1) {
            continue;
        }
        let bare = model! { var p[n, n] in symmetric; subject to { p >> identity; a.t() * p + p * a << -identity; } };
        assert_infeasible(bare?.solve());
        let by_eigenvalues = model! {
            var p[n, n] in symmetric;
            minimize trace(p);
            subject to { lambda_min(p) >= 1; lambda_max(a.t() * p + p * a) <= -1; }
        };
        assert_infeasible(by_eigenvalues?.solve());
        unstable += 1;
    }
    assert!(unstable >= 8);
    Ok(())
}

#[test]
fn tiny_constants_are_met() -> Result<(), Error> {
    assert_infeasible(model! { var x; minimize x; subject to { exp(x) <= 1e-15; x >= -30; } }?.solve());
    let lopsided = model! {
        var m[2, 2] in psd;
        minimize trace(m);
        subject to { m[0, 1] == 1.01; m[0, 0] <= 1e8; m[1, 1] <= 1e-8; }
    };
    assert_infeasible(lopsided?.solve());
    Ok(())
}
