//! The active-set method on each of its sides, with and without curvature, and on degenerate programs.

use super::{agree, seeds};
use crate::support::{Random, assert_all_close, assert_close};
use fenchel::nalgebra::DMatrix;
use fenchel::prelude::*;

fn active_set() -> Options {
    Options::new().method(Method::ActiveSet)
}

/// The unit of the variables, and that of the objective.
fn units(seed: u64) -> (f64, f64) {
    [(1.0, 1.0), (1e5, 1.0), (1e-5, 1e3), (1.0, 1e-6)][seed as usize % 4]
}

#[test]
fn few_constraints_bind() {
    for seed in seeds() {
        let (mut random, (unit, worth)) = (Random::new(seed), units(seed));
        let (a, e, p, c) = (random.matrix(60, 14), random.matrix(3, 14), random.definite(14), random.vector(14));
        agree!(seed, [ActiveSet], limits, balance, {
            var y[14]; let x = y / unit;
            minimize worth * (quad_form(x - 1, p) + 20 * dot(c, x));
            subject to { limits: -2 <= a * x <= 1; balance: e * x == 0.1; }
        });
        agree!(seed, [ActiveSet], limits, { var x[14]; minimize worth * dot(c, x); subject to { limits: a * x <= unit; -9 * unit <= x <= 9 * unit; } });
        agree!(seed, [ActiveSet], {
            var y[14], offset; let x = y / unit;
            minimize worth * (sum(pos(1 - a * x + offset)) + sum(neg(offset)) + sum(huber(e * x - 3, 0.5)) + quad_form(a[0..14, ..] * x + c, p));
        });
    }
}

#[test]
fn few_variables_are_free() {
    for seed in seeds() {
        let (mut random, (unit, worth)) = (Random::new(seed), units(seed));
        let (a, b, c) = (random.matrix(15, 120), random.vector(15), random.between(120, 0.1, 1.0));
        agree!(seed, [ActiveSet], { var x[120], o; minimize worth * (sum_squares(a * x + o - unit * b) + unit * dot(c, abs(x))); });
        agree!(seed, [ActiveSet], floor, signs, {
            var x[120]; minimize worth * dot(c, x);
            subject to { floor: a[0..8, ..] * x >= unit * b[0..8]; a[8.., ..] * x == unit * b[8..]; signs: -2 * x <= 0; }
        });
        agree!(seed, [ActiveSet], budget, {
            var x[120] in [0, 0.2 * unit];
            minimize worth * (sum_squares(a * x) + unit * (norm1(x - 0.01 * unit) + sum(pos(x - 0.1 * unit)) - 9 * dot(c, x)));
            subject to { budget: sum(x) == unit; }
        });
    }
}

#[test]
fn dependent_and_degenerate_constraints() {
    for seed in seeds() {
        let mut random = Random::new(seed);
        let (cost, whole) =
            (random.matrix(7, 7).map(|entry| (2.0 * entry).round()), random.matrix(25, 6).map(f64::round));
        agree!(seed, [ActiveSet], { var p[7, 7] >= 0; minimize dot(cost, p) + 100; subject to { sum(p, axis = 0) == 1; sum(p, axis = 1) == 1; } });
        let c = random.vector(6);
        agree!(seed, [ActiveSet], {
            var x[6] in [-1, 1]; minimize sum_squares(x - 3 * c) + 1;
            subject to { whole * x <= 0; whole[0..3, ..] * x <= 0; sum(x) == 0; 2 * sum(x) == 0; }
        });
    }
}

#[test]
fn its_answers_are_exact_to_rounding() -> Result<(), Error> {
    let nearest =
        model! { var p[4] in simplex; minimize sum_squares(p - [0.9, 0.6, 0.1, -3.0]); }?.solve_with(active_set())?;
    assert_all_close(nearest.p.as_slice(), &[0.65, 0.35, 0.0, 0.0], 1e-15);
    assert_eq!(nearest.p.as_slice()[2..], [0.0, 0.0]);
    assert!(nearest.gap() < 1e-14 && nearest.bound().is_some_and(|bound| bound <= 9.135));
    assert_close(nearest.value(), 9.135, 1e-15);
    Ok(())
}

#[test]
fn it_proves_that_there_is_no_solution() -> Result<(), Error> {
    let a = DMatrix::from_row_slice(3, 2, &[1.0, 1.0, -1.0, 2.0, 0.5, -3.0]);
    for options in [active_set(), Options::new()] {
        let clash = model! { var x[2]; minimize sum_squares(x); subject to { a * x <= -1; x[0] + 0.1 * x[1] >= 0; } }?;
        assert!(matches!(clash.solve_with(&options), Err(Error::Infeasible { .. })));
        let endless = model! { var x[3] >= 0; minimize square(x[0] - x[1]) - x[1] + x[2]; }?;
        assert!(matches!(endless.solve_with(&options), Err(Error::Unbounded { .. })));
    }
    let curved = model! { var x; minimize exp(x) - x; }?.solve_with(active_set());
    assert!(curved.is_err_and(|error| error.to_string().contains("`exp(x)`")));
    Ok(())
}

#[test]
fn a_point_that_is_still_drifting_is_no_answer() -> Result<(), Error> {
    let near = 1.0 / 4096.0;
    let a = [
        [3.0, 3.0 - near, -3.0, 1.0, -2.0],
        [-3.0, -3.0 - 2.0 * near, 1.0, 2.0, 3.0],
        [3.0, 3.0 + 3.0 * near, 0.0, -3.0, 0.0],
    ];
    let b = [19.0 - 5.0 * near, -43.0 - 10.0 * near, 45.0 + 15.0 * near];
    let (f, g) = ([[0.0, 0.0, 1.0, 1.0, -1.0], [2.0, 2.0 - 3.0 * near, -2.0, 3.0, -3.0]], [-1.0, 3.0 - 15.0 * near]);
    let c = [-8.0, -8.0 - 10.0 * near, 2.0, 10.0, -2.0];
    let problem =
        model! { var x[5]; minimize sum_squares(f * x - g) + dot(c, x); subject to { a * x <= b; x[4] >= -4; } }?;
    // The optimum is at (−4092, 4101, 2, −5, −2).
    let optimum = -123.0 - 50.0 * near;
    assert_close(problem.solve()?.value(), optimum, 1e-6);
    match problem.solve_with(active_set()) {
        Ok(found) => assert_close(found.value(), optimum, 1e-6),
        Err(error) => assert!(matches!(error, Error::NotConverged { .. })),
    }
    Ok(())
}
