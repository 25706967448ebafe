//! Smoothed functions against their bounds: f − μD ≤ g ≤ f, convexity, and the Lipschitz constant.

use crate::support::{Random, assert_all_close, assert_close};
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::oracle::{Oracle, ProxFunction, ProxFunction::*};
use fenchel::prelude::*;

#[track_caller]
fn assert_bounds(f: Result<Oracle<'_>, Error>, choices: &[ProxFunction]) {
    let (f, mut random) = (f.unwrap(), Random::new(1));
    for (&choice, mu) in choices.iter().flat_map(|choice| [(choice, 0.05), (choice, 3.0)]) {
        let g = f.smoothed_with(mu, choice).unwrap();
        for size in [0.01, 0.1, 1.0, 30.0].repeat(8) {
            let (x, step) = (random.vector(f.dimension()) * size, random.vector(f.dimension()) * 0.1 * size);
            let (value, exact) = (g.value(x.as_slice()).unwrap(), f.value(x.as_slice()).unwrap());
            let rounding = 1e-13 * (1.0 + exact.abs());
            assert!(
                (-rounding..=g.max_error() + rounding).contains(&(exact - value)),
                "{choice}: {exact}, {value}, {g}"
            );
            let excess =
                g.value((&x + &step).as_slice()).unwrap() - value - g.gradient(x.as_slice()).unwrap().dot(&step);
            let most = 0.5 * g.lipschitz() * step.norm_squared();
            assert!((-rounding..=most + rounding).contains(&excess), "{choice}: {excess} against {most}");
        }
        for (mu, size) in [(1e-12, 1e12), (1e-12, 1e-12), (1e-12, 0.0), (1e12, 1.0)] {
            let (g, x) = (f.smoothed_with(mu, choice).unwrap(), random.vector(f.dimension()) * size);
            let (value, exact) = (g.value(x.as_slice()).unwrap(), f.value(x.as_slice()).unwrap());
            assert!((exact - value).abs() <= g.max_error() + 1e-13 * (1.0 + exact.abs()), "{choice}: {exact}, {value}");
            assert!(g.gradient(x.as_slice()).unwrap().norm().is_finite() && g.lipschitz().is_finite());
        }
    }
}

#[test]
fn every_smoothing_keeps_its_bounds() {
    let mut random = Random::new(2);
    let (a, b, w) = (random.matrix(6, 4), random.vector(6), random.between(6, 0.1, 3.0));
    let pencil: Vec<_> = (0..4).map(|_| random.symmetric(5)).collect();
    let (all, both) = ([Natural, Euclidean, Entropy, Circle], [Euclidean, Entropy]);
    assert_bounds(oracle! { var x; abs(x) }, &all);
    assert_bounds(oracle! { var x[4]; dot(w, abs(a * x - b)) + sum_squares(x) - sum(x) }, &all);
    assert_bounds(oracle! { var X[3, 4]; norm_nuc(X) }, &all);
    assert_bounds(oracle! { var x[4]; sum(pos(1 - a * x)) + sum(logistic(x)) }, &both);
    assert_bounds(oracle! { var x[4]; max(a * x + b) + 2 * norm1(x) }, &both);
    assert_bounds(oracle! { var x[4]; norm_inf(a * x + b) }, &both);
    assert_bounds(oracle! { var X[3, 4]; sum(max(X, axis = 0)) + sigma_max(X) }, &both);
    assert_bounds(oracle! { var x[3]; lambda_max(pencil[3] + sum(x[i] * pencil[i] for i in 0..3)) }, &both);
    assert_bounds(oracle! { var x[4]; norm2(a * x) }, &[Natural, Circle]);
    assert_bounds(oracle! { var x[4]; sum_largest(a * x, 2.5) + norm(x, 1.5) }, &[Natural]);
    assert_bounds(oracle! { var X[4, 4] in symmetric; lambda_sum_largest(X, 2) }, &[Natural]);
    assert_bounds(oracle! { var x[4]; max(norm1(a * x - b), 3 * norm2(x) + x[0]) }, &[Natural, Euclidean]);
    assert_bounds(oracle! { var x[4]; norm2(pos(a * x - b)) + pos(max(x) - 1) }, &[Natural]);
}

#[test]
fn three_ways_to_smooth_the_absolute_value() {
    let (f, z, mu) = (oracle! { var x; abs(x) }.unwrap(), 0.3f64, 0.5);
    let ways = [
        (Euclidean, z * z / (2.0 * mu), 0.5),
        (Circle, z.hypot(mu) - mu, 1.0),
        (Entropy, mu * (z / mu).cosh().ln(), 2f64.ln()),
    ];
    for (choice, value, diameter) in ways {
        let g = f.smoothed_with(mu, choice).unwrap();
        assert_all_close(
            &[g.value(&[z]).unwrap(), g.lipschitz(), g.max_error()],
            &[value, 1.0 / mu, mu * diameter],
            1e-15,
        );
    }
}

#[test]
fn the_constants_use_the_norm_that_matches_the_prox_function() {
    let a = Random::new(3).matrix(30, 5);
    let f = oracle! { var x[5]; max(a * x) }.unwrap();
    let (entropy, euclidean) = (f.smoothed(0.1).unwrap(), f.smoothed_with(0.1, Euclidean).unwrap());
    let longest = a.row_iter().map(|row| row.norm_squared()).fold(0.0, f64::max);
    assert_all_close(&[entropy.lipschitz(), entropy.max_error()], &[10.0 * longest, 0.1 * 30f64.ln()], 1e-12);
    let constants = [10.0 * a.singular_values().max().powi(2), 0.05 * (1.0 - 1.0 / 30.0)];
    assert_all_close(&[euclidean.lipschitz(), euclidean.max_error()], &constants, 1e-12);
    // The differences of a long vector have a squared norm just below 4.
    let lipschitz = oracle! { var x[5000]; tv(x) }.unwrap().smoothed(1.0).unwrap().lipschitz();
    assert!((3.999_999..4.000_001).contains(&lipschitz), "{lipschitz}");
}

/// For a linear f on a box or a simplex, the dual function is known, and its smoothing must lie just above it.
#[test]
fn the_smoothed_dual_keeps_its_bounds() {
    let mut random = Random::new(4);
    let (a, b, c): (DMatrix<f64>, _, _) = (random.matrix(2, 5), random.vector(2), random.vector(5));
    let on_box = |slope: &DVector<f64>| slope.iter().map(|s| (-s).min(3.0 * s)).sum();
    type Least<'f> = &'f dyn Fn(&DVector<f64>) -> f64;
    let cases: [(_, Least<'_>); 2] = [
        (oracle! { var x[5] in [-1, 3]; dot(c, x) }, &on_box),
        (oracle! { var x[5] in simplex; dot(c, x) }, &|slope| slope.min()),
    ];
    for (f, least) in cases {
        let q = f.unwrap().smoothed_dual(&a, b.as_slice(), 0.2).unwrap();
        let mut largest: f64 = 0.0;
        for size in [0.3, 3.0, 100.0].repeat(10) {
            let (y, step) = (random.vector(2) * size, random.vector(2) * 0.1);
            let value = q.value(y.as_slice()).unwrap();
            let error = value - (least(&(&c + a.tr_mul(&y))) - b.dot(&y));
            assert!((-1e-10..=q.max_error() + 1e-10).contains(&error));
            largest = largest.max(error);
            let shortfall =
                value + q.gradient(y.as_slice()).unwrap().dot(&step) - q.value((&y + &step).as_slice()).unwrap();
            assert!((-1e-10..=0.5 * q.lipschitz() * step.norm_squared() + 1e-10).contains(&shortfall));
        }
        assert_close(largest, q.max_error(), 1e-9);
    }
}
