//! Running sums, means, convolutions and products of matrices, which are kept as factors, against their matrices.

use crate::support::{Random, assert_close};
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;

/// Solves both models by every method that takes the second, which has the operator as a dense matrix.
macro_rules! assert_agree {
    ($factored:expr, $formed:expr, $methods:expr) => {{
        let (factored, formed) = ($factored?, $formed?);
        let plan = factored.plan().to_string();
        assert!(plan.contains("operator with a "), "{plan}");
        let optimum = formed.solve()?.value();
        for method in $methods {
            let options = Options::new().method(method).tolerance(1e-5);
            assert_close(factored.solve_with(options)?.value(), optimum, 1e-4);
        }
    }};
}

const SMOOTH: [Method; 8] = [
    Method::Auto,
    Method::Barrier,
    Method::Newton,
    Method::Lbfgs,
    Method::Bfgs,
    Method::ProximalGradient,
    Method::Smoothing,
    Method::PathFollowing,
];

#[test]
fn a_running_sum_is_its_triangle() -> Result<(), Error> {
    let n = 250;
    let (triangle, y) = (DMatrix::from_fn(n, n, |i, j| f64::from(j <= i)), Random::new(0).vector(n));
    assert_agree!(
        model! { var x[n]; minimize sum_squares(cumsum(x) / 50 - y) + sum_squares(x); },
        model! { var x[n]; minimize sum_squares(triangle * x / 50 - y) + sum_squares(x); },
        SMOOTH
    );
    let (limited, written_out) = (
        model! {
            var x[n] in [-2, 2];
            let level = cumsum(x);
            maximize dot(y, x) - sum_squares(x);
            subject to { for t in 0..n { side: level[t] <= 1; level[t] >= 0; } }
        }?
        .solve()?,
        model! {
            var x[n] in [-2, 2];
            maximize dot(y, x) - sum_squares(x);
            subject to { side: triangle * x <= 1; triangle * x >= 0; }
        }?
        .solve()?,
    );
    assert_close(limited.value(), written_out.value(), 1e-6);
    assert!(limited.duals().side.iter().zip(written_out.duals().side.iter()).all(|(a, b)| (a - b).abs() < 1e-3));
    Ok(())
}

#[test]
fn centring_is_its_projection() -> Result<(), Error> {
    let n = 200;
    let (projection, y) = (DMatrix::identity(n, n).add_scalar(-1.0 / n as f64), Random::new(1).vector(n));
    assert_agree!(
        model! { var x[n]; minimize sum_squares(x - mean(x) - y) + sum_squares(x - 1); },
        model! { var x[n]; minimize sum_squares(projection * x - y) + sum_squares(x - 1); },
        SMOOTH.into_iter().chain([
            Method::Bundle,
            Method::GradientDescent,
            Method::SteepestDescent,
            Method::ProximalPoint
        ])
    );
    Ok(())
}

#[test]
fn a_convolution_is_its_band() -> Result<(), Error> {
    let (n, k, mut random) = (400, 60, Random::new(2));
    let (kernel, y) = (random.vector(k) / 8.0, random.vector(n + k - 1));
    let band = DMatrix::from_fn(n + k - 1, n, |i, j| if (j..j + k).contains(&i) { kernel[i - j] } else { 0.0 });
    assert_agree!(
        model! { var x[n]; minimize sum_squares(convolve(kernel, x) - y) + norm1(x); },
        model! { var x[n]; minimize sum_squares(band * x - y) + norm1(x); },
        [Method::Auto, Method::Barrier, Method::ProximalGradient, Method::Smoothing]
    );
    Ok(())
}

#[test]
fn a_product_on_both_sides_is_its_kronecker_product() -> Result<(), Error> {
    let (p, q, mut random) = (70, 6, Random::new(3));
    let (a, b, y) = (random.matrix(p, p) / 8.0, random.matrix(q, 64) / 8.0, random.matrix(p, 64));
    let (whole, seen) = (b.transpose().kronecker(&a), DVector::from_column_slice(y.as_slice()));
    let optimum = model! { var x[p * q]; minimize sum_squares(whole * x - seen) + sum_squares(x); }?.solve()?.value();
    for method in [Method::Auto, Method::Barrier, Method::Newton, Method::Lbfgs, Method::ProximalGradient] {
        let options = || Options::new().method(method);
        let sides = model! { var x[p, q]; minimize sum_squares(a * x * b - y) + sum_squares(x); }?;
        assert_close(sides.solve_with(options())?.value(), optimum, 1e-5);
        let kron = model! { var x[p * q]; minimize sum_squares(kron(b.t(), a) * x - seen) + sum_squares(x); }?;
        assert_close(kron.solve_with(options())?.value(), optimum, 1e-5);
    }
    Ok(())
}

#[test]
fn products_of_large_matrices_fit_in_a_few_megabytes() -> Result<(), Error> {
    let (n, mut random) = (120, Random::new(4));
    let (a, wanted) = (DMatrix::identity(n, n) + random.matrix(n, n) / 60.0, random.matrix(n, n));
    let (seen, small) = (&a * &wanted * a.transpose(), || Options::new().memory_limit(20 << 20));
    let sides = model! { var x[n, n]; minimize 1 + sum_squares(a * (x * a.t()) - seen); }?.solve_with(small())?;
    assert!((&sides.x - &wanted).amax() < 1e-2);
    let kron = model! { var x[n * n]; minimize 1 + sum_squares(kron(a, a) * x - vec(seen)); }?.solve_with(small())?;
    assert!((DMatrix::from_column_slice(n, n, kron.x.as_slice()) - wanted).amax() < 1e-2);
    Ok(())
}

#[test]
fn verdicts_hold_through_a_long_running_sum() -> Result<(), Error> {
    let n = 20_000;
    let short = model! { var x[n] in [0, 1]; minimize sum(x); subject to { cumsum(x - 1.001) >= -10; } }?.solve();
    assert!(matches!(short, Err(Error::Infeasible { .. })), "{short:?}");
    let free = model! { var x[n]; minimize sum_squares(x); subject to { cumsum(x) >= 1; sum(x) <= 0; } }?.solve();
    assert!(matches!(free, Err(Error::Infeasible { .. })), "{free:?}");
    let open = model! { var x[n]; maximize x[0]; subject to { cumsum(x) >= 0; } }?.solve();
    assert!(matches!(open, Err(Error::Unbounded { .. })), "{open:?}");
    let least = model! { var x[n] >= 0; minimize sum(x); subject to { cumsum(x - 1) >= -10; } }?.solve()?;
    assert_close(least.value(), n as f64 - 10.0, 1e-6);
    Ok(())
}

#[test]
fn the_rounding_of_a_long_mean_is_no_slope() -> Result<(), Error> {
    let n = 30_000;
    let b = DVector::from_fn(n, |i, _| if i % 2 == 0 { 3.0 } else { 1.0 });
    assert_close(model! { var x[n]; minimize sum_squares(x - mean(x) - b); }?.solve()?.value(), 4.0 * n as f64, 1e-6);
    Ok(())
}
