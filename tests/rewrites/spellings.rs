//! Each model in three spellings, which must get the same method, solution and duals.

use crate::support::{Random, assert_close};
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;

const M: usize = 90;
const N: usize = 50;

/// The method, the value, the variable `x` and the duals of the label `side`.
struct Answer(Method, f64, DVector<f64>, Vec<f64>);

/// A solve that keeps its history always follows the plan, however small the model.
fn planned() -> Options {
    Options::new().tolerance(1e-8).history(true)
}

macro_rules! answer {
    (unlabelled $($model:tt)+) => {{
        let solution = model! { $($model)+ }?.solve_with(planned())?;
        Answer(solution.method(), solution.value(), solution.x.clone(), Vec::new())
    }};
    ($($model:tt)+) => {{
        let solution = model! { $($model)+ }?.solve_with(planned())?;
        Answer(solution.method(), solution.value(), solution.x.clone(), solution.duals().side.to_vec())
    }};
}

#[track_caller]
fn assert_near(a: &[f64], b: &[f64]) {
    assert_eq!(a.len(), b.len());
    let size = a.iter().fold(1.0f64, |most, a| most.max(a.abs()));
    assert!(a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 1e-3 * size), "{a:?}\n{b:?}");
}

#[track_caller]
fn assert_alike(answers: [Answer; 3]) {
    let [short, rest @ ..] = &answers;
    for other in rest {
        assert_eq!(short.0, other.0);
        assert_close(short.1, other.1, 1e-7);
        assert_near(short.2.as_slice(), other.2.as_slice());
        assert_near(&short.3, &other.3);
    }
}

fn data() -> (DMatrix<f64>, DVector<f64>, DVector<f64>) {
    let mut random = Random::new(0);
    (random.matrix(M, N), random.vector(M) * 3.0, random.vector(N))
}

#[test]
fn lasso() -> Result<(), Error> {
    let (a, b, _) = data();
    assert_alike([
        answer! { unlabelled var x[N]; minimize sum_squares(a * x - b) + 20 * norm1(x); },
        answer! {
            unlabelled var x[N], r[M], t[N];
            minimize sum_squares(r) + 20 * sum(t);
            subject to { r == a * x - b; -t <= x <= t; }
        },
        answer! {
            unlabelled var x[N], p[N] >= 0, q[N] >= 0;
            minimize sum_squares(a * x - b) + 20 * sum(p + q);
            subject to { x == p - q; }
        },
    ]);
    Ok(())
}

#[test]
fn least_deviations() -> Result<(), Error> {
    let (a, b, _) = data();
    assert_alike([
        answer! { var x[N]; minimize norm1(a * x - b); subject to { side: sum(x) == 9; } },
        answer! {
            var x[N], t[M] >= 0;
            minimize sum(t);
            subject to { side: sum(x) == 9; a * x - b <= t; b - a * x <= t; }
        },
        answer! {
            var x[N], p[M] >= 0, q[M] >= 0;
            minimize sum(p) + sum(q);
            subject to { a * x - p + q == b; side: sum(x) == 9; }
        },
    ]);
    Ok(())
}

#[test]
fn chebyshev_fit() -> Result<(), Error> {
    let (a, b, _) = data();
    assert_alike([
        answer! { var x[N]; minimize norm_inf(a * x - b); subject to { side: sum(x) >= 9; } },
        answer! { var x[N], t; minimize t; subject to { side: sum(x) >= 9; -t <= a * x - b <= t; } },
        answer! {
            var t, x[N];
            minimize t;
            subject to {
                for i in 0..M { dot(a[i, ..], x) - b[i] <= t; b[i] - dot(a[i, ..], x) <= t; }
                side: sum(x) >= 9;
            }
        },
    ]);
    Ok(())
}

#[test]
fn support_vector_machine() -> Result<(), Error> {
    let (a, b, _) = data();
    let y = b.map(f64::signum);
    assert_alike([
        answer! { unlabelled var x[N], c; minimize sum(pos(1 - y .* (a * x + c))) + sum_squares(x); },
        answer! {
            unlabelled var x[N], c, s[M] >= 0;
            minimize sum(s) + sum_squares(x);
            subject to { y .* (a * x + c) >= 1 - s; }
        },
        answer! {
            unlabelled var x[N], c, s[M], margin[M], size;
            minimize sum(s) + size;
            subject to { margin == y .* (a * x + c); s >= 0; s + margin >= 1; sum_squares(x) <= size; }
        },
    ]);
    Ok(())
}

#[test]
fn quantile_regression() -> Result<(), Error> {
    let (a, b, _) = data();
    assert_alike([
        answer! { unlabelled var x[N]; let r = a * x - b; minimize sum(0.5 * abs(r) - 0.2 * r); },
        answer! { unlabelled var x[N]; let r = a * x - b; minimize sum(0.3 * pos(r) + neg(0.7 * r)); },
        answer! {
            unlabelled var x[N], p[M] >= 0, q[M] >= 0;
            minimize sum(0.3 * p + 0.7 * q);
            subject to { p - q == a * x - b; }
        },
    ]);
    Ok(())
}

#[test]
fn budget_on_the_one_norm() -> Result<(), Error> {
    let (a, b, _) = data();
    assert_alike([
        answer! { var x[N]; minimize sum_squares(a * x - b); subject to { side: norm1(x) <= 2; } },
        answer! { var x[N], t[N]; minimize sum_squares(a * x - b); subject to { -t <= x <= t; side: sum(t) <= 2; } },
        answer! {
            var x[N], p[N] >= 0, q[N] >= 0;
            minimize sum_squares(a * x - b);
            subject to { side: sum(p + q) <= 2; p - q == x; }
        },
    ]);
    Ok(())
}

#[test]
fn euclidean_ball() -> Result<(), Error> {
    let (a, b, _) = data();
    // At the radius ½ a bound on the square has the same multiplier as one on the norm.
    assert_alike([
        answer! { var x[N]; minimize sum_squares(a * x - b); subject to { side: norm2(x) <= 0.5; } },
        answer! { var x[N]; minimize sum_squares(a * x - b); subject to { side: sum_squares(x) <= 0.25; } },
        answer! {
            var x[N], t[N];
            minimize sum_squares(a * x - b);
            subject to { square(x) <= t; side: sum(t) <= 0.25; }
        },
    ]);
    Ok(())
}

#[test]
fn box_as_a_level_set() -> Result<(), Error> {
    let (a, b, _) = data();
    assert_alike([
        answer! { unlabelled var x[N] in [-0.25, 0.25]; minimize sum_squares(a * x - b); },
        answer! { unlabelled var x[N]; minimize sum_squares(a * x - b); subject to { norm_inf(x) <= 0.25; } },
        answer! { unlabelled var x[N]; minimize sum_squares(a * x - b); subject to { square(4 * x) <= 1; } },
    ]);
    let level = 0.25f64.exp();
    assert_alike([
        answer! { var x[N]; minimize sum_squares(a * x - b); subject to { side: x <= 0.25; } },
        answer! { var x[N]; minimize sum_squares(a * x - b); subject to { side: exp(x) / level <= 1; } },
        answer! { var x[N], s[N] >= 0; minimize sum_squares(a * x - b); subject to { side: x + s == 0.25; } },
    ]);
    Ok(())
}

#[test]
fn factor_portfolio() -> Result<(), Error> {
    let (a, _, gain) = data();
    let f = a.rows(0, 8).into_owned();
    assert_alike([
        answer! {
            var x[N] >= 0;
            maximize dot(gain, x) - sum_squares(f * x) - sum_squares(x);
            subject to { side: sum(x) == 1; }
        },
        answer! {
            var x[N] >= 0, y[8];
            maximize dot(gain, x) - sum_squares(y) - sum_squares(x);
            subject to { y == f * x; side: sum(x) == 1; }
        },
        answer! {
            var x[N], y[8], risk, profit;
            maximize profit - risk;
            subject to {
                side: sum(x) == 1; x >= 0; f * x - y == 0;
                profit <= dot(gain, x); sum_squares(y) + sum_squares(x) <= risk;
            }
        },
    ]);
    Ok(())
}

#[test]
fn total_variation() -> Result<(), Error> {
    let (_, _, y) = data();
    assert_alike([
        answer! { unlabelled var x[N]; minimize sum_squares(x - y) + tv(x); },
        answer! {
            unlabelled var x[N], d[N - 1];
            minimize sum_squares(x - y) + norm1(d);
            subject to { d == diff(x); }
        },
        answer! { unlabelled var x[N]; minimize sum_squares(x - y) + sum(max(diff(x), -diff(x))); },
    ]);
    Ok(())
}

#[test]
fn worst_case_gain() -> Result<(), Error> {
    let (a, _, _) = data();
    assert_alike([
        answer! { var x[N] >= 0; maximize min(a * x); subject to { side: sum(x) == 1; } },
        answer! { var x[N] >= 0, t; maximize t; subject to { a * x >= t; side: sum(x) == 1; } },
        answer! { var x[N] >= 0, t, y[M]; maximize t; subject to { side: sum(x) == 1; y == a * x; t <= y; } },
    ]);
    Ok(())
}

#[test]
fn the_rows_that_went_get_their_duals_and_the_plan_says_what_went() -> Result<(), Error> {
    let (a, b, _) = data();
    let problem = model! {
        var x[N], r[M], t[N];
        minimize 0.5 * sum_squares(r) + 20 * sum(t);
        subject to { fit: a * x - r == b; above: x - t <= 0; below: -x - t <= 0; }
    }?;
    let plan = problem.plan().to_string();
    assert!(plan.contains("`t` is replaced") && plan.contains("`r` is replaced"), "{plan}");
    let found = problem.solve()?;
    assert_eq!(found.t, found.x.abs());
    assert!((&found.r - (&a * &found.x - &b)).amax() < 1e-12);
    let duals = found.duals();
    assert_near(&duals.fit, (-&found.r).as_slice());
    let (above, below) = (DVector::from_column_slice(&duals.above), DVector::from_column_slice(&duals.below));
    assert!((&above + &below).add_scalar(20.0).amax() < 1e-9);
    assert_near((above - below).as_slice(), a.tr_mul(&found.r).as_slice());
    Ok(())
}

#[test]
fn conflicts_and_rays_are_told_in_the_terms_of_the_model_as_written() -> Result<(), Error> {
    let tight = model! {
        var x[4], t[4], y[4];
        minimize sum_squares(y);
        subject to { copy: y == x - 1; size: -t <= x <= t; budget: sum(t) <= 1; demand: x[0] + x[1] >= 2; }
    }?;
    let Err(Error::Infeasible { conflict, .. }) = tight.solve() else { panic!("the budget is too small") };
    let mut labels: Vec<_> = conflict.iter().filter_map(|condition| condition.label).collect();
    labels.dedup();
    assert_eq!(labels, ["size", "budget", "demand"]);
    let open = model! { var x[2], t[2]; minimize sum(t) - 3 * x[0]; subject to { -t <= x <= t; } }?;
    let Err(Error::Unbounded { ray, .. }) = open.solve() else { panic!("the gain passes the cost") };
    assert_eq!(ray.iter().map(|part| part.name).collect::<Vec<_>>(), ["x", "t"]);
    Ok(())
}
