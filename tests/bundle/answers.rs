//! Black boxes that fail, contradict themselves, or answer only roughly.

use super::*;
use crate::support::{Random, assert_close};
use fenchel::bundle::Answer;
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

type Suspect<'a> = &'a (dyn Fn(&[f64], &mut [f64]) -> Result<Answer, String> + Sync);

fn solve(suspect: Suspect<'_>, method: Method) -> Result<f64, Error> {
    Ok(model! { var x[1] in [-2, 3]; start x = 0.5; minimize black_box(suspect, x); }?.solve_with(by(method))?.value())
}

fn square(x: &[f64], slope: &mut [f64]) -> Answer {
    slope[0] = 2.0 * x[0];
    Answer::new(x[0] * x[0])
}

#[test]
fn bad_answers_are_invalid_data_that_names_the_black_box() {
    let cases: [(Suspect<'_>, &str); 6] = [
        (&|_, _| Ok(Answer::new(f64::NAN)), "NaN"),
        (&|x, g| Ok(if x[0] < 0.4 { Answer::new(f64::INFINITY) } else { square(x, g) }), "inf"),
        (&|_, g| Ok(square(&[f64::NAN], g)).map(|_| Answer::new(1.0)), "subgradient"),
        (&|x, g| Ok(square(x, g).error(-1.0)), "error bound"),
        (&|x, g| Ok(square(x, g).primal(vec![0.0; 1 + usize::from(x[0] < 0.4)])), "length"),
        (&|x, g| if x[0] < 0.4 { Err("no licence".into()) } else { Ok(square(x, g)) }, "no licence"),
    ];
    for method in METHODS {
        for (suspect, word) in cases {
            let error = solve(suspect, method).unwrap_err();
            assert!(matches!(error, Error::InvalidData { .. }), "{error}");
            assert!(error.to_string().contains("`suspect`") && error.to_string().contains(word), "{error}");
        }
    }
}

#[test]
fn contradictory_cuts_are_not_convex() {
    let concave = |x: &[f64], g: &mut [f64]| Ok(square(&[-x[0]], g)).map(|_| Answer::new(-x[0] * x[0]));
    let wrong_sign = |x: &[f64], g: &mut [f64]| Ok(square(&[-x[0]], g));
    for method in METHODS {
        for suspect in [&concave as Suspect<'_>, &wrong_sign] {
            let error = solve(suspect, method).unwrap_err();
            assert!(matches!(error, Error::NotConvex { .. }) && error.to_string().contains("`suspect`"), "{error}");
        }
    }
}

#[test]
fn rounding_inside_a_black_box_is_not_taken_for_concavity() {
    let cancelling = |x: &[f64], g: &mut [f64]| {
        g[0] = x[0] / x[0].hypot(1.0);
        Ok(Answer::new(x[0].hypot(1.0) - 1.0))
    };
    METHODS.into_iter().for_each(|method| assert_close(solve(&cancelling, method).unwrap(), 0.0, 1e-6));
}

#[test]
fn an_inexact_oracle_is_as_good_as_its_declared_errors() {
    let mut random = Random::new(1);
    let (a, b) = (random.matrix(30, 5), random.vector(30));
    let truth = model! { var x[5]; minimize norm1(a * x - b); }.unwrap().solve().unwrap().value();
    let run = |error: &(dyn Fn(i32) -> f64 + Sync), options: Options| {
        let calls = AtomicI32::new(0);
        let rough = |x: &[f64], slope: &mut [f64]| {
            let call = calls.fetch_add(1, Relaxed);
            let understated = error(call) * Random::new(call as u64).uniform();
            Answer::new(misfit(&a, &b)(x, slope) - understated).error(error(call))
        };
        let found = model! { var x[5] in [-9, 9]; minimize black_box(rough, x); }?.solve_with(options)?;
        let actual = misfit(&a, &b)(found.x.as_slice(), &mut [0.0; 5]);
        assert!(actual <= found.value() && found.bound().is_none_or(|bound| bound <= truth));
        Ok::<_, Error>(actual)
    };
    for method in METHODS {
        assert_close(run(&|call| 0.7f64.powi(call), by(method)).unwrap(), truth, 1e-6);
        assert_close(run(&|_| 0.01, by(method).tolerance(2e-3)).unwrap(), truth, 2e-3);
        assert!(matches!(run(&|_| 0.01, by(method).iteration_limit(300)), Err(Error::NotConverged { .. })));
        assert!(run(&|_| 0.01, by(method).iteration_limit(300).best_effort(true)).unwrap() <= truth + 0.03);
    }
}

#[test]
fn a_black_box_with_no_minimum_is_never_solved() {
    let falling = |x: &[f64], slope: &mut [f64]| {
        slope.copy_from_slice(&[-1e-3, x[1].signum()]);
        1e6 + x[1].abs() - 1e-3 * x[0]
    };
    for method in [Method::Bundle, Method::Vu] {
        let outcome = model! { var x[2]; minimize black_box(falling, x); }.unwrap().solve_with(by(method));
        assert!(matches!(outcome, Err(Error::NotConverged { .. })), "{outcome:?}");
    }
}
