//! The constants of self-concordance, and their two inequalities by differences, near the boundary too.

use crate::support::Random;
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::oracle::Oracle;
use fenchel::prelude::*;

#[track_caller]
fn assert_constants(f: Result<Oracle<'_>, Error>, inside: &[f64], constant: f64, parameter: Option<f64>) {
    let (f, mut random) = (f.unwrap(), Random::new(1));
    assert_eq!((f.self_concordance(), f.barrier_parameter()), (Some(constant), parameter));
    let slope = |x: &DVector<f64>, h: &DVector<f64>| f.subgradient(x.as_slice()).unwrap().dot(h);
    let is_inside = |x: &DVector<f64>| f.value(x.as_slice()).unwrap().is_finite();
    // A random walk that takes the longest of some steps that stays inside, and so often ends near the boundary.
    let mut x = DVector::from_column_slice(inside);
    for _ in 0..60 {
        let h = random.vector(x.len());
        let reach =
            (0..).map(|k| 0.7f64.powi(k)).find(|&t| is_inside(&(&x + &h * t)) && is_inside(&(&x - &h * t))).unwrap();
        let h = h * reach;
        let (behind, here, ahead) = (slope(&(&x - &h * 1e-3), &h), slope(&x, &h), slope(&(&x + &h * 1e-3), &h));
        let (second, third) = ((ahead - behind) / 2e-3, (ahead - 2.0 * here + behind) / 1e-6);
        assert!(third.abs() <= 2.002 * constant * second.powf(1.5) + 1e-6 * (second + here.abs()), "at {x}");
        assert!(parameter.is_none_or(|nu| here * here <= 1.001 * nu * second), "at {x}");
        x = if reach < 1e-3 { DVector::from_column_slice(inside) } else { x + h * 0.98 };
    }
}

#[test]
fn sums_scaling_and_affine_maps() {
    let mut random = Random::new(2);
    let (a, p, identity) = (random.matrix(7, 3), random.definite(3), DMatrix::<f64>::identity(4, 4));
    let pencil = [random.symmetric(4), random.symmetric(4)];
    assert_constants(oracle! { var x[3]; sum(x) + 1 }, &[0.0; 3], 0.0, None);
    assert_constants(oracle! { var x[3]; quad_form(x, p) + sum_squares(a * x) }, &[0.0; 3], 0.0, None);
    assert_constants(oracle! { var x >= 0; 3 - log(x) }, &[1.0], 1.0, Some(1.0));
    assert_constants(oracle! { var x; -4 * log(x) }, &[1.0], 0.5, Some(4.0));
    assert_constants(oracle! { var x; -0.25 * log(x) }, &[1.0], 2.0, None);
    assert_constants(oracle! { var x; x - log(x) }, &[1.0], 1.0, None);
    assert_constants(oracle! { var x[3]; log_barrier(a * x <= 1) }, &[0.0; 3], 1.0, Some(7.0));
    let matrix = oracle! { var x[2]; -log_det(identity + x[0] * pencil[0] + x[1] * pencil[1]) };
    assert_constants(matrix, &[0.0; 2], 1.0, Some(4.0));
    assert_constants(oracle! { var X[4, 4] in psd; -log_det(X) }, identity.as_slice(), 1.0, Some(4.0));
    let sum = oracle! { var x[2], t; log_barrier(norm2(x) <= t) + log_barrier(exp(x[0]) <= t) - log(5 - t) };
    assert_constants(sum, &[0.0, 0.0, 2.0], 1.0, Some(5.0));
}

#[test]
fn logarithms_of_concave_functions() {
    let mut random = Random::new(3);
    let (a, p) = (random.matrix(2, 3), random.definite(3));
    let ellipsoids = oracle! { var x[3]; -log(1 - quad_form(x, p)) - log(2 + x[0] - sum_squares(a * x - 0.1)) };
    assert_constants(ellipsoids, &[0.0; 3], 1.0, Some(2.0));
    assert_constants(oracle! { var x[3]; log_barrier(square(x) <= 1) }, &[0.0; 3], 1.0, Some(3.0));
    assert_constants(oracle! { var x, t; -log(log(t) - x) - log(t) }, &[0.0, 3.0], 1.0, Some(2.0));
    assert_constants(oracle! { var x[2], t; -log(t + sum(entr(x))) - sum(log(x)) }, &[1.0; 3], 1.0, Some(3.0));
    assert_constants(oracle! { var x, t; -log(sqrt(t) - x) - log(2 * t) }, &[0.0, 1.0], 1.0, Some(2.0));
    assert_constants(oracle! { var x[2]; -5 * sum(entr(x)) + sum(inv_pos(x)) - sum(log(x)) }, &[1.0; 2], 1.0, None);
}

#[test]
fn no_rule_gives_no_constant() {
    let functions = [
        oracle! { var x; abs(x) },
        oracle! { var x; exp(x) - log(x) },
        oracle! { var x; -entr(x) },
        oracle! { var x; -entr(x) - log(x + 1) },
        oracle! { var x; power(x, 6.5) - log(x) },
        oracle! { var x, t; -log(t - exp(x)) },
        oracle! { var x, t; -log(log(t) - x) },
        oracle! { var x, t; -log(log(t) - x) - 0.5 * log(t) },
        oracle! { var x[2], t; -log(t - norm2(x)) },
        oracle! { var x; -log(1 - square(square(x))) },
        oracle! { var x <= 1; -log(x) },
        oracle! { var x[2] in simplex; -sum(log(x)) },
    ];
    for f in functions.map(Result::unwrap) {
        assert_eq!((f.self_concordance(), f.barrier_parameter()), (None, None), "{f}");
    }
}
