//! The exact finish: what is at a bound or a kink is exactly there, and a linear program ends at a vertex.

use crate::support::{Random, assert_all_close, assert_close};
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;

fn by(method: Method) -> Options {
    Options::new().method(method)
}

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("SEEDS").map_or(3, |count| count.parse().unwrap())
}

/// Asserts that some entries are zero, and that none is tiny without being so.
#[track_caller]
fn assert_sparse(entries: &[f64], context: &str) {
    let specks: Vec<_> = entries.iter().filter(|x| **x != 0.0 && x.abs() < 1e-7).collect();
    assert!(specks.is_empty() && entries.contains(&0.0), "{context}: {specks:?}");
}

macro_rules! sparse {
    ($seed:expr, [$($method:ident),*], { $($model:tt)+ }) => {{
        let problem = model! { $($model)+ }.unwrap();
        let wanted = problem.solve_with(by(Method::Barrier).tolerance(1e-8).exact(false)).unwrap().value();
        for method in [Method::Auto, Method::Barrier, $(Method::$method),*] {
            let context = format!("`{method}` at line {} with seed {}", line!(), $seed);
            let found = problem.solve_with(by(method)).unwrap_or_else(|error| panic!("{context}: {error}"));
            assert_sparse(found.x.as_slice(), &context);
            assert_close(found.value(), wanted, 1e-6);
        }
    }};
}

#[test]
fn every_form_of_a_sparse_fit_has_exact_zeros() {
    for seed in seeds() {
        let mut random = Random::new(seed);
        let a = random.matrix(50, 40);
        let b = a.columns(0, 4).column_sum() * 2.0 + random.vector(50) * 0.3;
        let labels = b.map(f64::signum);
        sparse!(seed, [PrimalDual, Smoothing, Bundle], { var x[40]; minimize sum_squares(a * x - b) + 12 * norm1(x); });
        sparse!(seed, [PrimalDual, Semismooth], { var x[40]; minimize sum_squares(a * x - b); subject to { norm1(x) <= 6; } });
        sparse!(seed, [Semismooth], { var x[40]; minimize norm1(x); subject to { norm2(a * x - b) <= 4; } });
        sparse!(seed, [PrimalDual, Smoothing], { var x[40]; minimize norm2(a * x - b) + 2 * norm1(x); });
        sparse!(seed, [PrimalDual, Bundle], { var x[40]; minimize norm1(a * x - b) + 10 * norm1(x); });
        sparse!(seed, [PrimalDual], { var x[40]; minimize norm_inf(a * x - b) + 0.4 * norm1(x); });
        sparse!(seed, [PrimalDual], { var x[40]; minimize norm1(x); subject to { norm_inf(a.t() * (a * x - b)) <= 15; } });
        sparse!(seed, [PrimalDual], { var x[40]; minimize sum(logistic(-labels .* (a * x))) + 3 * norm1(x); });
        sparse!(seed, [PrimalDual], { var x[40]; minimize log_sum_exp(a * x - b) + 0.2 * norm1(x) + sum_squares(x); });
        sparse!(seed, [PrimalDual], { var x[40]; minimize sum(huber(a * x - b)) + 30 * sum(norm2(reshape(x, 4, 10), axis = 0)); });
        sparse!(seed, [], { var x[40], t[40]; minimize sum_squares(a * x - b) + 12 * sum(t); subject to { -t <= x; x <= t; } });
    }
}

#[test]
fn a_portfolio_holds_nothing_of_most_assets() {
    for seed in seeds() {
        let mut random = Random::new(seed);
        let (returns, gain) = (random.matrix(120, 50), random.between(50, 0.0, 2.0));
        let risk = returns.transpose() * &returns / 120.0;
        sparse!(seed, [PrimalDual], { var x[50] in simplex; maximize dot(gain, x) - quad_form(x, risk); });
        sparse!(seed, [], { var x[50] in simplex; maximize dot(gain, x); subject to { quad_form(x, risk) <= 0.1; } });
        sparse!(seed, [PrimalDual], { var x[50] in simplex; maximize dot(gain, x) - cvar(returns * x, 0.9); });
        sparse!(seed, [PrimalDual], { var x[50] in simplex; maximize sum(log(exp(0.5 * returns) * x)); });
        sparse!(seed, [], { var x[50] in simplex; minimize max(returns * x); });
    }
}

#[test]
fn a_variable_beside_a_matrix_inequality_is_exactly_at_its_bound() {
    let (c, d) = (DMatrix::from_diagonal(&DVector::from_vec(vec![3.0, 1.0])), DMatrix::<f64>::identity(2, 2));
    sparse!(0, [], { var x[3] >= 0; minimize dot([1, 2, 3], x); subject to { sum(x) * d >> c; } });
}

#[test]
fn a_linear_program_with_many_optima_ends_at_a_vertex() -> Result<(), Error> {
    for (seed, order) in seeds().zip([4, 12, 30].into_iter().cycle()) {
        let mut random = Random::new(seed);
        let of_pattern = DMatrix::from_fn(order, order, |i, j| ((i * j + i + j) % 3) as f64);
        let cost =
            if seed % 2 == 0 { of_pattern } else { random.matrix(order, order).map(|entry| f64::from(entry > 0.0)) };
        let assignment = model! {
            var p[order, order] >= 0; minimize dot(cost, p) + 1;
            subject to { sum(p, axis = 0) == 1; sum(p, axis = 1) == 1; }
        }?;
        for method in [Method::Auto, Method::Barrier, Method::PrimalDual, Method::Semismooth, Method::ActiveSet] {
            let p = assignment.solve_with(by(method))?.p;
            assert_eq!(p.iter().filter(|&&p| p != 0.0).count(), order, "`{method}` with seed {seed}");
            assert!(p.iter().all(|p| *p == p.round()));
        }
    }
    for method in [Method::Auto, Method::Barrier] {
        let median = model! { var m; minimize norm1(m - [1, 2, 5, 9]); }?.solve_with(by(method))?.m;
        assert!(median == 2.0 || median == 5.0, "{median}");
        let edge = model! { var x[2] in [-1, 1]; minimize x[0] + x[1]; subject to { x[0] + x[1] >= 0.5; } }?;
        let x = edge.solve_with(by(method))?.x;
        assert!(x.max() == 1.0 && (x.min() + 0.5).abs() < 1e-15, "{x}");
    }
    Ok(())
}

#[test]
fn what_remains_is_solved_to_rounding_and_slack_constraints_have_no_price() -> Result<(), Error> {
    let problem = model! {
        var x[3] >= 0;
        minimize sum_squares(x - [2.0, 1.0, -1.0]) + exp(x[2]);
        subject to { budget: sum(x) <= 2; spare: x[0] - x[1] <= 5; }
    }?;
    let found = problem.solve_with(by(Method::Barrier))?;
    assert_all_close(found.x.as_slice(), &[1.5, 0.5, 0.0], 1e-14);
    assert_all_close(&found.duals().budget, &[-1.0], 1e-13);
    assert_eq!((found.x[2], found.duals().spare[0]), (0.0, 0.0));
    assert!(problem.solve_with(by(Method::Barrier).exact(false))?.x[2] > 0.0);
    Ok(())
}

#[test]
fn the_steps_of_a_signal_are_exactly_level() -> Result<(), Error> {
    let y = Random::new(0).vector(80).map_with_location(|i, _, noise| (i / 20) as f64 + 0.2 * noise);
    let steps = model! { var x[80]; minimize sum_squares(x - y) + 3 * tv(x); }?.solve_with(by(Method::Barrier))?.x;
    assert_sparse(&steps.as_slice().windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>(), "differences");
    Ok(())
}
