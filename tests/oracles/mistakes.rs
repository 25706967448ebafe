//! What an oracle says to bad input, and how it describes itself.

use fenchel::atom::sets::{Bounds, PowerCone};
use fenchel::oracle::ProxFunction;
use fenchel::prelude::*;

#[track_caller]
fn assert_says<T: std::fmt::Debug>(result: Result<T, Error>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn bad_points_and_steps() {
    let f = oracle! { var x[2]; norm1(x) }.unwrap();
    assert_says(f.value(&[1.0]), "invalid data: the point has 1 entries, and must have 2");
    assert_says(f.subgradient(&[1.0, f64::NAN]), "entry 1 of the point is NaN");
    assert_says(f.conjugate(&[f64::INFINITY, 0.0]), "entry 0 of the slope is inf");
    assert_says(f.smoothed(1.0).unwrap().value_and_gradient(&[0.0; 2], &mut [0.0; 3]), "the gradient has 3");
    assert_says(f.smoothed_dual(&[[1.0, 2.0, 3.0]], &[1.0], 1.0), "the matrix has 3 columns");
    assert_says(f.smoothed_dual(&[[1.0, 2.0]], &[1.0, 2.0], 1.0), "the right-hand side has 2");
    for bad in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_says(f.prox(&[1.0, 2.0], bad), "must be positive");
        assert_says(f.smoothed(bad), "must be positive");
        assert_says(f.envelope(bad), "must be positive");
    }
}

#[test]
fn points_outside_the_domain() {
    let f = oracle! { var x, y >= 1; abs(y) - sqrt(x) }.unwrap();
    assert_eq!([f.value(&[-1.0, 1.0]).unwrap(), f.value(&[1.0, 0.0]).unwrap()], [f64::INFINITY; 2]);
    assert_says(f.subgradient(&[-1.0, 1.0]), "sqrt(x)");
    assert_says(f.subgradient(&[0.0, 1.0]), "sqrt(x)");
    assert_says(f.subgradient(&[1.0, 0.0]), "y >= 1");
    let empty = oracle! { var x <= -1; -log(x) }.unwrap();
    assert!(matches!(empty.prox(&[0.0], 1.0), Err(Error::Infeasible { .. })));
}

#[test]
fn what_cannot_be_smoothed_is_named() {
    assert_says(oracle! { var x; abs(x) + exp(x) }.unwrap().smoothed(1.0), "unsupported: `exp(x)`");
    assert_says(oracle! { var x >= 0; abs(x - 1) }.unwrap().smoothed(1.0), "x >= 0");
    assert_says(oracle! { var x[2]; square(norm1(x) + 1) }.unwrap().smoothed(1.0), "`norm1(x)`");
    assert_says(oracle! { var x[2]; max(x) }.unwrap().smoothed_with(1.0, ProxFunction::Circle), "`max(x)`");
}

#[test]
fn a_set_of_the_wrong_size() {
    let (cone, bounds) = (PowerCone::new(0.5), Bounds::new(&[0.0], &[1.0]).unwrap());
    assert_says(oracle! { var x[2]; custom(cone, x) }, "custom(cone, x)");
    assert_says(oracle! { var x[2]; custom(bounds, x) }, "custom(bounds, x)");
    assert_says(Bounds::new(&[2.0], &[1.0]), "entry 0 of a box");
}

#[test]
fn the_description_gives_the_conjugate_representation() {
    let text = oracle! { var x[3]; max(2 * x) }.unwrap().to_string();
    for words in ["`max(2 * x)`", "3 × 3 selection, ‖A‖ ≤ 2.0000", "Σ uᵢ = 1", "entropy", "D = 1.0986", "L = 4.0000"]
    {
        assert!(text.contains(words), "{text}");
    }
}

#[test]
fn an_oracle_is_shared_between_threads() {
    let f = oracle! { var x[2]; norm2(x) }.unwrap();
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| assert_eq!(f.prox(&[0.0, 4.0], 1.0).unwrap().as_slice(), [0.0, 3.0]));
        }
    });
}
