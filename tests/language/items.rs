//! Named models, and functions of one's own.

use super::assert_refused;
use crate::support::{assert_all_close, assert_close};
use fenchel::nalgebra::DMatrix;
use fenchel::prelude::*;
use penalties::{Ridge, RidgeSolution, elastic, hinge};

model! {
    struct Opaque<'a, F>(f: &'a F) where F: Fn(&[f64], &mut [f64]) -> f64 + Sync {
        var x in [1, 2];
        minimize black_box(f, x);
    }

    struct Plain { var x; minimize abs(x - 4); }
}

struct Estimator {
    model: Ridge,
}

fn estimator() -> Result<Estimator, Error> {
    Ok(Estimator { model: Ridge::new(&DMatrix::identity(2, 2), &[3.0, 9.0])? })
}

#[test]
fn a_named_model_outlives_its_data_and_crosses_threads() -> Result<(), Error> {
    let mut estimator = estimator()?;
    let first: RidgeSolution = estimator.model.solve()?;
    assert_all_close(first.x.as_slice(), &[1.0, 2.0], 1e-5);
    assert_all_close(first.duals().cap.as_slice(), &[0.0, -4.0], 1e-4);
    estimator.model.set_weight(8.0)?;
    let second = std::thread::spawn(move || estimator.model.solve()).join().expect("no panic")?;
    assert_all_close(second.x.as_slice(), &[0.0, 1.0 / 9.0], 1e-5);
    Ok(())
}

#[test]
fn a_named_model_may_borrow_a_black_box() -> Result<(), Error> {
    let rate = 3.0;
    let line = |x: &[f64], slope: &mut [f64]| {
        slope[0] = rate;
        rate * x[0]
    };
    assert_close(Opaque::new(&line)?.solve()?.value(), 3.0, 1e-5);
    assert_close(Plain::new()?.solve()?.x, 4.0, 1e-5);
    Ok(())
}

#[test]
fn a_function_composes_by_its_monotonicity_and_its_sign() -> Result<(), Error> {
    let (a, elastic) = (DMatrix::from_element(1, 2, 2.0), 10.0);
    let f = oracle! {
        var x[2];
        elastic!(abs(x))^2 + hinge!(log(x[0])) - penalties::utility!(sqrt(x)) + penalties::misfit!(x, elastic, &a)
            + penalties::mix!(abs(x[0]), exp(x[1])) - penalties::mix!(x[0], log(x[1])) + penalties::form!(x[0], x[1])
    }?;
    let wanted = 9.0 + 1.0 - 0.0 + 75.0 + (0.25 + 0.75 * 1f64.exp()) - 0.25 + 3.0;
    assert_close(f.value(&[1.0, 1.0])?, wanted, 1e-13);
    Ok(())
}

#[test]
fn the_data_of_a_function_are_checked_where_it_is_used() {
    let (a, weight) = (DMatrix::from_element(1, 2, 2.0), -1.5);
    assert_refused(model! { var x[2]; minimize penalties::misfit!(x, weight, &a); }, "not convex", &["weight", "-1.5"]);
}
