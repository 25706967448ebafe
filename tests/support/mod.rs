//! What the test binaries share. Each uses only a part of it.
#![allow(dead_code)]

mod random;

pub use random::Random;

/// Asserts that `found` is within `tolerance` of `wanted`, relative to the larger of 1 and |wanted|.
#[track_caller]
pub fn assert_close(found: f64, wanted: f64, tolerance: f64) {
    let close = found == wanted || (found - wanted).abs() <= tolerance * wanted.abs().max(1.0) && wanted.is_finite();
    assert!(close, "found {found}, wanted {wanted} to within {tolerance}");
}

/// As [`assert_close`], entry by entry.
#[track_caller]
pub fn assert_all_close(found: &[f64], wanted: &[f64], tolerance: f64) {
    assert_eq!(found.len(), wanted.len(), "found {found:?}, wanted {wanted:?}");
    for (&found, &wanted) in found.iter().zip(wanted) {
        assert_close(found, wanted, tolerance);
    }
}
