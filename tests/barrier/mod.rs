//! The barrier method, asked for by name.

mod clarabel;
mod far_optima;
mod lopsided;
mod robustness;
mod structure;

use fenchel::{Method, Options};

fn barrier() -> Options {
    Options::new().method(Method::Barrier)
}

/// Asserts that `found` has the first five digits of `wanted`, however small that is.
#[track_caller]
fn assert_digits(found: f64, wanted: f64) {
    assert!((found / wanted - 1.0).abs() <= 1e-5, "found {found:e}, wanted {wanted:e}");
}
