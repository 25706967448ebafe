//! Errors that explain themselves.

use super::general_methods;
use crate::support::{Random, assert_close};
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;
use fenchel::{Condition, Role};
use std::{fmt::Debug, ops::ControlFlow, time::Duration};

#[track_caller]
fn conflict(outcome: Result<impl Debug, Error>) -> Vec<Condition> {
    match outcome {
        Err(Error::Infeasible { conflict, .. }) => conflict,
        other => panic!("not infeasible: {other:?}"),
    }
}

/// The automatic and the barrier method must find the `optimum`. The others may decline, but give no other answer.
#[track_caller]
fn assert_optimum(optimum: f64, solve: impl Fn(Options) -> Result<f64, Error>) {
    for method in [Method::Auto, Method::Barrier] {
        assert_close(solve(Options::new().method(method)).unwrap(), optimum, 1e-5);
    }
    for (options, tolerance) in general_methods() {
        match solve(options.iteration_limit(2000)) {
            Err(Error::NotConverged { .. }) => {}
            value => assert_close(value.unwrap(), optimum, 10.0 * tolerance),
        }
    }
}

#[test]
fn a_conflict_names_labels_loop_indices_and_lines() {
    let line = line!() + 5;
    let problem = model! {
        var x[8];
        minimize norm1(x);
        subject to {
            for i in 1..8 { rising: x[i] >= x[i - 1] + 1; }
            window: x[5] - x[2] <= 2.5;
            harmless: sum(x) <= 100;
        }
    };
    let problem = problem.unwrap();
    for (options, _) in general_methods() {
        let found = conflict(problem.solve_with(options));
        let named: Vec<_> = found.iter().map(|c| (c.label.unwrap(), c.indices.clone(), c.line)).collect();
        let rising = |i| ("rising", vec![("i", i)], line);
        assert_eq!(named, [rising(3), rising(4), rising(5), ("window", vec![], line + 1)]);
    }
}

#[test]
fn a_conflict_is_irreducible_and_carries_its_proof() {
    let solve = |a: &DMatrix<f64>, b: &DVector<f64>| {
        model! { var x[a.ncols()]; subject to { a * x <= b; } }.and_then(|problem| problem.solve())
    };
    for seed in 0..20 {
        let mut random = Random::new(seed);
        let (a, b) = (random.matrix(40, 5), random.vector(40));
        let found = conflict(solve(&a, &b));
        let (rows, y): (Vec<usize>, Vec<f64>) = found[0].multipliers.iter().copied().unzip();
        let (a, b, y) = (a.select_rows(&rows), b.select_rows(&rows), DVector::from_vec(y));
        // Farkas's lemma, and Helly's theorem for the size.
        assert!(y.min() > 0.0 && b.dot(&y) < 0.0 && a.tr_mul(&y).amax() < -1e-5 * b.dot(&y), "seed {seed}");
        assert_eq!(rows.len(), 6, "seed {seed}");
        for spared in 0..rows.len() {
            assert!(solve(&a.clone().remove_row(spared), &b.clone().remove_row(spared)).is_ok(), "seed {seed}");
        }
    }
}

#[test]
fn declarations_domains_and_cones_take_part() {
    let texts = |found: Vec<Condition>| found.iter().map(|c| (c.text, c.role)).collect::<Vec<_>>();
    let problem = model! { var x[2] >= 1, y >= 0; subject to { norm2(x) <= 1; y <= 1; } };
    assert_eq!(
        texts(conflict(problem.unwrap().solve())),
        [("x[2] >= 1", Role::Bounds), ("norm2(x) <= 1", Role::Constraint)]
    );
    let problem = model! { var x, y; maximize log(x - y) + sqrt(y); subject to { x + 1 <= y; x >= -5; } };
    assert_eq!(
        texts(conflict(problem.unwrap().solve())),
        [("x + 1 <= y", Role::Constraint), ("log(x - y)", Role::Domain)]
    );
    let problem = model! { var m[2, 2] in psd; subject to { trace(m) == 1; m[0, 1] >= 1; m[0, 0] <= 7; } };
    assert_eq!(conflict(problem.unwrap().solve()).len(), 3);
    let problem = model! { var x[2] in [[0, 3], [1, 2]]; };
    assert_eq!(conflict(problem.unwrap().solve())[0].multipliers[0].0, 1);
}

#[test]
fn matrices_are_shown_by_row_and_column() {
    let problem = model! { var m[2, 3] in [0, 1]; subject to { m[1, 2] >= 2; } };
    let message = problem.unwrap().solve().unwrap_err().to_string();
    assert!(
        message.contains("the upper bound of `m[2, 3] in [0, 1]`") && message.contains("entry [1, 2]"),
        "{message}"
    );
    let table = [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]];
    let summary = model! { var m[2, 3]; subject to { m == table; } }.unwrap().solve().unwrap().to_string();
    assert!(summary.ends_with("[1, 2, 3]\n  [4, 5, 6]"), "{summary}");
}

#[test]
fn an_infeasible_model_is_never_called_unbounded() {
    let problem = model! { var x[3], t; minimize -t - x[0]; subject to { x[0] - x[1] >= 1; x[1] - x[2] >= 1; x[2] - x[0] >= 1; } };
    let problem = problem.unwrap();
    for (options, _) in general_methods() {
        assert_eq!(conflict(problem.solve_with(options)).len(), 3);
    }
}

#[test]
fn a_ray_moves_only_the_variables_that_matter() {
    let problem = model! { var idle, x[3], y; maximize x[1] - abs(y); subject to { x[1] <= 2 * x[2]; abs(x[0]) <= 1; idle >= 0; } };
    let error = problem.unwrap().solve().unwrap_err();
    let Error::Unbounded { ray, .. } = &error else { panic!("{error}") };
    assert_eq!(ray.iter().map(|part| part.name).collect::<Vec<_>>(), ["x"]);
    let d = &ray[0].direction;
    assert!(d[0] == 0.0 && d[1] > 0.0 && d[1] <= 2.0 * d[2] + 1e-6, "{d:?}");
}

#[test]
fn an_objective_that_grows_slowly_is_unbounded_too() {
    let problem = model! { var x[2]; maximize sum(log(x)); subject to { x[0] <= 3; } };
    assert!(matches!(problem.unwrap().solve(), Err(Error::Unbounded { .. })));
    let problem = model! { var x; maximize sqrt(x); };
    assert!(matches!(problem.unwrap().solve(), Err(Error::Unbounded { .. })));
    let problem = model! { var x; maximize log(x) - 1e-9 * x; };
    assert_close(problem.unwrap().solve().unwrap().value(), 1e9f64.ln() - 1.0, 1e-6);
}

#[test]
fn a_variable_that_runs_away_excuses_nothing() {
    for far in [1.0, 1e20, 1e100] {
        let problem = model! { var x, t; start x = far; maximize t; subject to { t <= sqrt(x); } }.unwrap();
        for method in [Method::Auto, Method::Smoothing, Method::ProximalGradient, Method::Bundle] {
            let outcome = problem.solve_with(Options::new().method(method).iteration_limit(3000));
            match outcome {
                Err(Error::Unbounded { .. }) => {}
                Err(Error::NotConverged { .. } | Error::Unsupported { .. }) if method != Method::Auto => {}
                other => panic!("{method} from {far}: {other:?}"),
            }
        }
    }
}

#[test]
fn a_far_solution_at_the_end_of_a_chain_is_not_mistaken_for_none() {
    let far = 3f64.powi(19);
    let rising = model! { var x[20] >= 0; minimize x[19]; subject to { x[0] >= 1; x[1..] >= 3 * x[..19]; } }.unwrap();
    let capped = model! { var x[20] >= 0; maximize x[19]; subject to { x[0] <= 1; x[1..] <= 3 * x[..19]; } }.unwrap();
    assert_optimum(far, |options| Ok(rising.solve_with(options)?.value()));
    assert_optimum(far, |options| Ok(capped.solve_with(options)?.value()));
}

#[test]
fn nearly_dependent_columns_do_not_pass_a_poor_fit() {
    let (t, noise) = (DVector::from_fn(40, |i, _| 1990.0 + i as f64), Random::new(0).vector(40));
    let b = t.map(|t| 0.03 * (t - 2010.0).powi(2)) + noise;
    let fit = |t: &DVector<f64>| model! { var c[3]; minimize norm_inf(c[0] + c[1] * t + c[2] * t^2 - b); }.unwrap();
    let optimum = fit(&t.add_scalar(-2010.0)).solve().unwrap().value();
    assert_optimum(optimum, |options| Ok(fit(&t).solve_with(options)?.value()));
}

#[test]
fn a_limit_gives_not_converged_or_the_best_point() {
    let mut random = Random::new(0);
    let (a, b) = (random.matrix(60, 12), random.vector(60));
    let problem = model! { var x[12]; minimize norm1(a * x - b); }.unwrap();
    let optimum = problem.solve().unwrap().value();
    for (options, _) in general_methods() {
        let limits = [
            (options.clone().iteration_limit(2), Status::IterationLimit, "iteration_limit"),
            (options.clone().time_limit(Duration::ZERO), Status::TimeLimit, "time_limit"),
            (options.callback(|_| ControlFlow::Break(())), Status::Stopped, "callback"),
        ];
        for (options, status, word) in limits {
            let error = problem.solve_with(options.clone()).unwrap_err();
            assert!(matches!(error, Error::NotConverged { .. }) && error.to_string().contains(word), "{error}");
            let best = problem.solve_with(options.best_effort(true)).unwrap();
            assert_eq!(best.status(), status);
            assert_close(best.value(), (&a * &best.x - &b).abs().sum(), 1e-12);
            assert!(best.bound().is_none_or(|bound| bound <= optimum + 1e-5));
        }
    }
}

#[test]
fn a_tolerance_beyond_rounding_is_a_stall() {
    let mut random = Random::new(1);
    let (a, b) = (random.matrix(30, 6), random.vector(30));
    let problem = model! { var x[6]; minimize norm2(a * x - b) + norm1(x); }.unwrap();
    let error = problem.solve_with(Options::new().method(Method::Barrier).tolerance(1e-30)).unwrap_err();
    assert!(matches!(error, Error::NotConverged { gap, .. } if gap < 1e-8), "{error}");
    assert!(error.to_string().contains("a `tolerance` of 1e-"), "{error}");
}

#[test]
fn rounding_far_along_the_null_space_of_a_form_is_no_feasibility() -> Result<(), Error> {
    for seed in 0..12 {
        let (mut random, (rank, n)) = (crate::support::Random::new(seed), [(3, 6), (10, 30)][seed as usize % 2]);
        let root = random.matrix(rank, n).map(|entry| (3.0 * entry).round());
        let (p, y) = (root.transpose() * &root, random.vector(n).map(|entry| (3.0 * entry).round()));
        // Where xᵀPx ≤ 1, ⟨Py, x⟩ is at most √(yᵀPy).
        let (c, most) = (&p * &y, (&root * &y).norm());
        for cost in [0.0, 1.0] {
            let problem = model! {
                var x[n];
                minimize cost * sum(x);
                subject to { quad_form(x, p) <= 1; dot(c, x) >= 1.1 * most; }
            }?;
            let found = problem.solve().map(|solution| solution.value());
            assert!(matches!(found, Err(Error::Infeasible { .. } | Error::NotConverged { .. })), "{seed}: {found:?}");
        }
        let found = model! { var x[n]; maximize dot(c, x); subject to { quad_form(x, p) <= 1; } }?.solve()?;
        assert!((found.value() / most - 1.0).abs() < 1e-5);
    }
    Ok(())
}
