//! A form is refused exactly when it is indefinite beyond the rounding of its data, whatever the units.

use super::assert_refused;
use crate::support::{Random, assert_close};
use fenchel::nalgebra::{DMatrix, DVector, dmatrix};
use fenchel::nalgebra_sparse::CsrMatrix;
use fenchel::prelude::*;

/// Builds the form of the matrix `p` of order `n` in each way that it can be written.
macro_rules! spellings {
    ($p:ident, $n:ident) => {{
        let (sparse, identity) = (CsrMatrix::from(&$p), DMatrix::<f64>::identity($n, $n));
        let mut changing = model! { param q = identity; var x[$n]; minimize quad_form(x, q); }.unwrap();
        [
            model! { var x[$n]; minimize quad_form(x, $p); }.map(drop),
            model! { var x[$n]; minimize quad_form(x, sparse); }.map(drop),
            model! { param q = 2 * $p; var x[$n]; minimize quad_form(x, q.t() / 3); }.map(drop),
            model! { var x[$n]; minimize x.t() * $p * x; }.map(drop),
            model! { var x[$n]; maximize -dot(x, sparse * (x + 1)); }.map(drop),
            model! { var x[$n]; minimize sum($p[i, j] * x[i] * x[j] for i in 0..$n for j in 0..$n); }.map(drop),
            model! { var x[$n]; minimize sqrt(quad_form(x, $p)); }.map(drop),
            model! { var x[$n]; minimize sqrt(sum(x .* ($p * x))); }.map(drop),
            model! { var x[$n]; minimize matrix_frac(x, $p); }.map(drop),
            changing.set_q(&$p),
        ]
    }};
}

fn in_units(p: &DMatrix<f64>, random: &mut Random, digits: f64) -> DMatrix<f64> {
    let units = random.between(p.nrows(), -digits, digits).map(|digits| 10f64.powf(digits));
    DMatrix::from_fn(p.nrows(), p.nrows(), |i, j| p[(i, j)] * (units[i] * units[j]))
}

/// A singular matrix: dense, or made of blocks of order 4.
fn singular(random: &mut Random, n: usize, has_blocks: bool) -> DMatrix<f64> {
    let root = random.matrix(n, 2);
    (&root * root.transpose()).map_with_location(|i, j, entry| if has_blocks && i / 4 != j / 4 { 0.0 } else { entry })
}

#[test]
fn rounding_of_the_datas_own_type_is_accepted_and_no_more() {
    let mut random = Random::new(0);
    for (n, has_blocks, digits) in [(5, false, 0.0), (6, false, 8.0), (70, false, 8.0), (40, true, 8.0)] {
        let exact = in_units(&singular(&mut random, n, has_blocks), &mut random, digits);
        let lowered = |share: f64| &exact - DMatrix::from_diagonal(&exact.diagonal()) * share;
        let [stored, beyond] = [0.0, 1e-3].map(|share| lowered(share).map(|entry| entry as f32));
        let (widened, barely) = (stored.map(f64::from), lowered(1e-8));
        for (k, built) in spellings!(exact, n).into_iter().chain(spellings!(stored, n)).enumerate() {
            assert!(built.is_ok(), "order {n}, spelling {k}: {built:?}");
        }
        let refused = [spellings!(beyond, n), spellings!(widened, n), spellings!(barely, n)];
        for (k, built) in refused.into_iter().flatten().enumerate() {
            assert!(matches!(built, Err(Error::NotConvex { .. })), "order {n}, spelling {k}: {built:?}");
        }
    }
}

#[test]
fn a_large_entry_hides_no_negative_curvature() {
    let n = 3;
    for p in [
        dmatrix![1e14, 0.0, 0.0; 0.0, -1.0, 0.0; 0.0, 0.0, 1.0],
        dmatrix![1.0, 0.0, 0.0; 0.0, -1e-30, 0.0; 0.0, 0.0, 0.0],
        dmatrix![1e20, 0.0, 0.0; 0.0, 1.0, 2.0; 0.0, 2.0, 1.0],
        dmatrix![1e20, 1e-3, 0.0; 1e-3, 0.0, 0.0; 0.0, 0.0, 1.0],
    ] {
        spellings!(p, n).into_iter().for_each(|built| assert_refused(built, "not convex", &[]));
    }
}

#[test]
fn a_large_entry_hides_no_asymmetry() {
    let skewed = dmatrix![1e20, 1e10, 1e10; 1e10, 4.0, 2.0; 1e10, 1.0, 4.0];
    let words = ["symmetric", "[2, 1]"];
    assert_refused(model! { var X[3, 3] in symmetric; subject to { X >> skewed; } }, "invalid data", &words);
    assert_refused(model! { var t; minimize lambda_max(t * skewed); }, "invalid data", &words);
    let mut random = Random::new(1);
    let rounded = in_units(&random.definite(3), &mut random, 8.0).map(|entry| entry * (1.0 + 1e-8 * random.normal()));
    assert!(model! { var t; subject to { t * rounded >> rounded; } }.is_ok());
}

/// The minimum of xᵀPx − 2xᵀPz is −zᵀPz, and the least negative curvature would make it −∞.
#[test]
fn a_form_within_single_precision_is_solved_by_every_method() {
    let mut random = Random::new(2);
    for n in [8, 80] {
        let (exact, z) = (singular(&mut random, n, false), random.vector(n));
        let (stored, pull): (_, DVector<f64>) = (exact.map(|entry| entry as f32), &exact * &z);
        let whole = model! { var x[n]; minimize quad_form(x, stored) - 2 * dot(pull, x); }.unwrap();
        let by_entries = model! { var x[n]; minimize sum(x .* (stored * x)) - 2 * dot(pull, x); }.unwrap();
        use Method::*;
        for method in [Auto, Barrier, Newton, Lbfgs, ProximalGradient, Smoothing, Bundle] {
            let options = || Options::new().method(method).tolerance(1e-4);
            assert_close(whole.solve_with(options()).unwrap().value(), -z.dot(&pull), 1e-3);
            assert_close(by_entries.solve_with(options()).unwrap().value(), -z.dot(&pull), 1e-3);
        }
    }
}
