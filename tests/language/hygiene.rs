//! An expansion captures no name, needs no import, raises no warning, and works wherever an expression does.
#![deny(warnings, unused, missing_docs, unreachable_pub, unused_qualifications, unused_results, clippy::pedantic)]

use crate::support::assert_close;
use fenchel::{Error, model};

#[test]
fn names_that_the_expansion_uses_are_free_for_the_user() -> Result<(), Error> {
    struct Model(f64);
    struct Solution(f64);
    const SITES: f64 = 1.0;
    let (__builder, __graph, __node1) = (1.0, 1.0, 1.0);
    let found = model! {
        var report, value, problem[1], r#type;
        minimize abs(report - Model(1.0).0) + abs(value - Solution(2.0).0) + norm1(problem - SITES)
            + abs(r#type - __builder - __graph - __node1);
    }?
    .solve()?;
    assert_close(found.report + found.value + found.problem[0] + found.r#type + found.value(), 7.0, 1e-6);
    Ok(())
}

#[no_implicit_prelude]
mod bare {
    ::fenchel::convex_fn! { pub(super) fn gap(x, y) { abs(x - y) } }

    ::fenchel::model! {
        pub(super) struct Bare(floors: &[f64]) {
            param shift = 1;
            var x[2];
            minimize sum(gap!(x[i], shift) for i in 0..2);
            subject to { for i in 0..2 { floor: x[i] >= floors[i]; } }
        }
    }
}

#[test]
fn no_prelude_is_needed() -> Result<(), Error> {
    assert_close(bare::Bare::new(&[0.0, 3.0])?.solve()?.value(), 2.0, 1e-6);
    Ok(())
}

macro_rules! nearest {
    ($name:ident, $target:expr, $($constraint:tt)*) => {
        model! { var $name; let e = $name - 2 * $target; minimize e .* e; subject to { $($constraint)* } }
    };
}

#[test]
fn fragments_keep_their_grouping_and_their_hygiene() -> Result<(), Error> {
    let e = 1.0;
    assert_close(nearest!(x, e + 2.0, x <= 10;)?.solve()?.x, 6.0, 1e-5);
    assert_close(nearest!(y, e + 2.0, cap: y <= e;)?.solve()?.y, 1.0, 1e-5);
    Ok(())
}

fn mean_of<T: Copy + Into<f64>, const N: usize>(values: [T; N]) -> Result<f64, Error> {
    Ok(model! { var x; minimize sum((x - Into::<f64>::into(values[i]))^2 for i in 0..N); }?.solve()?.x)
}

#[test]
fn a_generic_function_may_hold_a_model() -> Result<(), Error> {
    assert_close(mean_of([1u8, 2, 6])?, 3.0, 1e-6);
    assert_close(mean_of([1.5f32])?, 1.5, 1e-6);
    Ok(())
}
