//! A recognised form has the value of its formula, and is refused where the data break its conditions.

use super::assert_refused;
use crate::support::{Random, assert_close};
use fenchel::nalgebra::{DMatrix, DVector, dmatrix};
use fenchel::prelude::*;

/// Compares each function of `x[n] >= 0` with a formula in the vector z, at seeded points.
macro_rules! assert_values {
    ($x:ident[$n:expr], $z:ident: $({ $($function:tt)* } => $formula:expr;)+) => {$(
        let (f, mut random) = (oracle! { var $x[$n] >= 0; $($function)* }?, Random::new(1));
        for _ in 0..5 {
            let $z: DVector<f64> = random.between($n, 0.1, 2.0);
            let (found, wanted): (f64, f64) = (f.value($z.as_slice())?, $formula);
            assert!((found - wanted).abs() <= 1e-10 * (1.0 + wanted.abs()), "{}: {found} for {wanted}", stringify!($($function)*));
        }
    )+};
}

#[test]
fn quadratic_forms_however_written() -> Result<(), Error> {
    for n in [3, 70] {
        let mut random = Random::new(n as u64);
        let (p, a, b, w) = (random.definite(n), random.matrix(n + 2, n), random.vector(n + 2), random.definite(n + 2));
        let (low_rank, negative, skewed) =
            (a.rows(0, 2).transpose() * a.rows(0, 2), -&p, &p + a.rows(0, n) - a.rows(0, n).transpose());
        let form = |p: &DMatrix<f64>, z: &DVector<f64>| z.dot(&(p * z));
        let (residual, shift) = (|z: &DVector<f64>| &a * z - &b, 1.0 + p.norm());
        assert_values! { x[n], z:
            { 0.5 * x.t() * p * x + dot(low_rank * x, x) } => 0.5 * form(&p, &z) + form(&low_rank, &z);
            { -x.t() * (negative * x) + x.t() * skewed * x } => 2.0 * form(&p, &z);
            { x.t() * negative * x + shift * sum_squares(x) } => shift * z.norm_squared() - form(&p, &z);
            { let r = a * x - b; r.t() * w * r + r.t() * r } => form(&w, &residual(&z)) + residual(&z).norm_squared();
            { (a * x - b).t() * (a * x + b) + norm1(x) } => (&a * &z).norm_squared() - b.norm_squared() + z.sum();
            { x.t() * a.t() * a * x - 2 * b.t() * a * x } => residual(&z).norm_squared() - b.norm_squared();
            { sum(p[i, j] * x[i] * x[j] for i in 0..n for j in 0..n) } => form(&p, &z);
            { sum_squares(x) - sum(x)^2 / n } => z.variance() * n as f64;
            { 2 * quad_form(x, p) - dot(x, p * x) } => form(&p, &z);
            { sum(x .* x) - sum(x[i - 1] * x[i] for i in 1..n) } => z.norm_squared() - z.rows(1, n - 1).dot(&z.rows(0, n - 1));
            { max(x .* x + x * x[0] + x[0]^2) } => z.map(|v| v * v + v * z[0] + z[0] * z[0]).max();
            { trace((x * b.t()).t() * (x * b.t())) } => z.norm_squared() * b.norm_squared();
            { (x.t() * p * x)^2 } => form(&p, &z).powi(2);
            { sqrt(x.t() * low_rank * x) + sqrt(1 + quad_form(x, p)) } => form(&low_rank, &z).sqrt() + (1.0 + form(&p, &z)).sqrt();
            { sqrt(x.t() * a.t() * a * x - 2 * b.t() * a * x + dot(b, b)) } => residual(&z).norm();
            { sqrt(sum(x .* x) - sum(x[i - 1] * x[i] for i in 1..n)) } => (z.norm_squared() - z.rows(1, n - 1).dot(&z.rows(0, n - 1))).sqrt();
            { x.t() * p * x / (1 + x[0]) } => form(&p, &z) / (1.0 + z[0]);
        }
    }
    Ok(())
}

#[test]
fn roots_of_squares_and_logarithms_of_exponentials() -> Result<(), Error> {
    let (w, c) = (DVector::from_vec(vec![2f64, 0.0, 0.5]), 0.3f64);
    assert_values! { x[3], z:
        { sum(sqrt(w .* (x - 1)^2 + c)) } => z.zip_map(&w, |z, w| (w * (z - 1.0).powi(2) + c).sqrt()).sum();
        { sum(sqrt(w .* x^2)) } => z.zip_map(&w, |z, w| z * w.sqrt()).sum();
        { (x[0]^2 - 2 * x[0] + 1)^0.5 + (c + x[1] * x[1])^0.75 } => (z[0] - 1.0).abs() + (c + z[1] * z[1]).powf(0.75);
        { sqrt(norm1(x)^2 + 4) + sqrt(x[0]^2 + x[0] * x[1] + x[1]^2) } => z.sum().hypot(2.0) + (z[0] * z[0] + z[0] * z[1] + z[1] * z[1]).sqrt();
        { -sqrt(20 - x.t() * x) - sqrt(20 + -c * x[0]^2) } => -(20.0 - z.norm_squared()).sqrt() - (20.0 - c * z[0] * z[0]).sqrt();
        { log(dot(w, exp(x))) + log1p(c * exp(x[0])) } => w.dot(&z.map(f64::exp)).ln() + (c * z[0].exp()).ln_1p();
        { sum(log(w + exp(x) + 2^x[0])) } => z.zip_map(&w, |v, w| (w + v.exp() + z[0].exp2()).ln()).sum();
        { log(sum(exp(abs(x[i] - 1)) for i in 0..3) / 3) } => z.map(|z| (z - 1.0).abs().exp()).mean().ln();
        { -log(1 / (1 + exp(-x[0]))) - log(exp(x[1]) / sum(exp(x))) } => (-z[0]).exp().ln_1p() - z[1] + z.map(f64::exp).sum().ln();
    }
    Ok(())
}

#[test]
fn entropies_ratios_and_means() -> Result<(), Error> {
    let (q, k, a) = (DVector::from_vec(vec![2f64, 1.0, 0.5]), 0.3f64, dmatrix![1f64, 2.0, 0.5; 3.0, 1.0, 1.0]);
    let divergence = |z: &DVector<f64>| z.zip_map(&q, |z, q| z * (z / q).ln()).sum();
    assert_values! { x[3], z:
        { dot(x, log(x ./ q)) + k * x.t() * log(x ./ q) + sum(k * x .* (log(x) - log(q))) } => (1.0 + 2.0 * k) * divergence(&z);
        { sum(k * (a * x) .* log(a * x)) } => k * (&a * &z).map(|v| v * v.ln()).sum();
        { -x[0] * log(k * x[1] / x[0]) } => -z[0] * (k * z[1] / z[0]).ln();
        { sum(x^2 ./ (x + q)) + sum_squares(x) / (k * x[0]) } => z.zip_map(&q, |z, q| z * z / (z + q)).sum() + z.norm_squared() / (k * z[0]);
        { k / (x[0] * x[1]) + x[2] * x[2] * x[2] + x[0] * sqrt(x[0]) } => k / (z[0] * z[1]) + z[2].powi(3) + z[0].powf(1.5);
        { -x[0]^0.25 * x[1]^0.5 - sum(sqrt(x .* (q + x))) } => -z[0].powf(0.25) * z[1].sqrt() - z.zip_map(&q, |z, q| (z * (z + q)).sqrt()).sum();
        { -sum(sqrt(k * x[i - 1] * x[i]) for i in 1..3) } => -(k * z[0] * z[1]).sqrt() - (k * z[1] * z[2]).sqrt();
        { -log(k * x[0] * x[1]^2) + dot(x, exp(k * x)) } => -(k * z[0] * z[1] * z[1]).ln() + z.dot(&z.map(|z| (k * z).exp()));
    }
    Ok(())
}

#[test]
fn large_shifts_do_not_cancel() -> Result<(), Error> {
    let f = oracle! { var x, y; (x - 1e8)^2 + (x - 1e8) * (y + 1e8) + (y + 1e8)^2 }?;
    assert_close(f.value(&[1e8 + 1.0, 2.0 - 1e8])?, 7.0, 1e-6);
    Ok(())
}

#[test]
fn quadratic_terms_may_stand_on_both_sides() -> Result<(), Error> {
    let found = model! { var x, y; maximize x + y; subject to { ellipse: x^2 + y^2 <= 1 + x * y; } }?.solve()?;
    assert_close(found.value(), 2.0, 1e-6);
    assert_close(found.duals().ellipse[0], 1.0, 1e-4);
    Ok(())
}

#[test]
fn data_that_break_a_condition_are_named() {
    let (saddle, bowl, offset) = (dmatrix![1.0, 3.0; 3.0, 1.0], dmatrix![2.0, 1.0; 1.0, 2.0], -0.25);
    let refused = |built: Result<(), Error>, words: &[&str]| assert_refused(built, "not convex", words);
    refused(model! { var x[2]; minimize x.t() * saddle * x; }.map(drop), &["indefinite", "saddle", "-2.000e0"]);
    refused(model! { var x[2]; maximize x.t() * bowl * x; }.map(drop), &["concave", "bowl"]);
    refused(model! { var x[2]; minimize sqrt(x.t() * saddle * x); }.map(drop), &["saddle"]);
    refused(model! { var x[2]; minimize sum(x[0] * x[i] for i in 0..2); }.map(drop), &["indefinite"]);
    refused(model! { var x, y; minimize x^2 + offset * y^2; }.map(drop), &["offset", "-0.25"]);
    refused(model! { var x; minimize sqrt(x^2 + offset); }.map(drop), &["offset", "-0.25"]);
    refused(model! { var x; minimize log(exp(x) + offset); }.map(drop), &["offset", "-0.25"]);
    refused(model! { var x; minimize x * log(x / offset); }.map(drop), &["offset", "-0.25"]);
    refused(model! { var x; minimize offset * x * log(x); }.map(drop), &["offset", "-0.25"]);
    refused(model! { var x, y >= offset; minimize x^2 / y; }.map(drop), &["offset", "-0.25"]);
    refused(model! { var x >= offset, y >= 0; maximize sqrt(x * y); }.map(drop), &["offset", "-0.25"]);
    refused(model! { var x[2]; minimize sum(bowl * x .* log(x)); }.map(drop), &["bowl", "scalar"]);
}

#[test]
fn a_form_is_accepted_exactly_when_its_matrix_is_semidefinite() {
    let mut random = Random::new(5);
    for round in 0..200 {
        let n = 2 + random.below(24);
        let q = random.symmetric(n);
        let margin = [1e-4, -1e-4][round % 2];
        let shift = margin - q.symmetric_eigenvalues().min();
        let sum =
            model! { var x[n]; minimize sum(q[i, j] * x[i] * x[j] for i in 0..n for j in 0..n) + shift * dot(x, x); };
        let root = model! { var x[n]; minimize sqrt(x.t() * q * x + shift * dot(x, x)); };
        assert_eq!((sum.is_ok(), root.is_ok()), (margin > 0.0, margin > 0.0), "order {n}");
    }
}

#[test]
fn coefficients_that_are_zero_tiny_or_huge() -> Result<(), Error> {
    let (zero, tiny, w) = (0f64, 1e-13f64, DVector::from_vec(vec![2f64, 0.0, 1e-300]));
    let entropy = |v: f64| if v == 0.0 { 0.0 } else { v * v.ln() };
    assert_values! { x[3], z:
        { x[0] * exp(zero * x[0]) + x[1] * exp(zero * x[1] + 1) } => z[0] + z[1] * 1f64.exp();
        { dot(x, exp(w .* x - 2)) + dot(x, exp(tiny * x)) } => z.zip_map(&w, |z, w| z * (w * z - 2.0).exp()).sum() + z.sum();
        { sum(w .* x .* log(w .* x)) } => z.component_mul(&w).map(entropy).sum();
        { sum(w .* x .* (log(w .* x / (1 + x[0])) - 1)) } => z.component_mul(&w).map(|v| entropy(v) - v * (1.0 + z[0].ln_1p())).sum();
        { -sqrt(zero * x[0] * x[1]) + zero / (x[0] * x[1]) + sqrt(zero * x[2]^2 + 4) + log(1 + zero * exp(x[0])) } => 2.0;
        { (tiny * x[0] + 1) * x[1] + (x[0] + x[1])^2 + x[1]^2 } => z[1] + (z[0] + z[1]).powi(2) + z[1] * z[1];
        { (x[0] + 1 / tiny) * (tiny * x[1]) + (x[0] + x[1])^2 + x[1]^2 } => z[1] + (z[0] + z[1]).powi(2) + z[1] * z[1];
    }
    assert_refused(model! { var x >= 0; minimize x * exp(x - 800); }, "invalid data", &["-800", "out of range"]);
    Ok(())
}

#[test]
fn a_slow_exponential_meets_fenchel_young_at_its_prox() -> Result<(), Error> {
    let rate = 3e-6;
    let f = oracle! { var x >= 0; x * exp(rate * x) }?;
    let x = f.prox(&[1e6], 1e4)?[0];
    let slope = (1e6 - x) / 1e4;
    assert_close(slope, (1.0 + rate * x) * f64::exp(rate * x), 1e-10);
    assert_close(f.value(&[x])? + f.conjugate(&[slope])?, slope * x, 1e-10);
    Ok(())
}

#[test]
fn a_rate_may_change_through_zero() -> Result<(), Error> {
    let mut problem = model! { param rate = 1.0; var x >= 0; minimize x * exp(rate * x) + 3 * abs(x - 2); }?;
    for rate in [0.0, 1e-200, 1e-100, 1e-30, 1e-12, 1e-6, 0.1] {
        problem.set_rate(rate)?;
        for method in [Method::Auto, Method::Barrier] {
            let found =
                problem.solve_with(Options::new().method(method)).unwrap_or_else(|error| panic!("{rate:e}: {error}"));
            assert_close(found.value(), 2.0 * f64::exp(2.0 * rate), 1e-5);
        }
    }
    assert_refused(problem.set_rate(-1.0), "not convex", &["rate"]);
    let w = [2.0, 0.0, 0.5];
    let spread = model! { var x[3] in [0, 1]; minimize sum(w .* x .* log(w .* x)) + x[1]; }?.solve()?;
    assert_close(spread.value(), -2.0 / 1f64.exp(), 1e-5);
    Ok(())
}
