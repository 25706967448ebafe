//! After any sequence of changes, refused ones too, a model has the verdict of a fresh one.

use crate::support::Random;
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;

#[derive(Clone, Debug)]
struct Values {
    weight: f64,
    level: f64,
    target: DVector<f64>,
    caps: DVector<f64>,
    matrix: DMatrix<f64>,
}

/// An ordinary number, or now and then one that changes the model's pattern, its curvature or its validity.
fn number(random: &mut Random, ordinary: f64) -> f64 {
    let odd = [0.0, 0.0, -ordinary, -ordinary, f64::NAN, f64::INFINITY, 1e3 * ordinary, 1e-3 * ordinary];
    odd.get((random.uniform() * 40.0) as usize).copied().unwrap_or(ordinary)
}

fn entries(random: &mut Random, mut ordinary: DMatrix<f64>) -> DMatrix<f64> {
    let place = (random.uniform() * ordinary.len() as f64) as usize;
    ordinary[place] = number(random, ordinary[place]);
    if random.uniform() < 0.03 { ordinary.remove_row(0) } else { ordinary }
}

fn outline<T: std::ops::Deref<Target = fenchel::Report>>(
    outcome: Result<T, Error>,
) -> Result<f64, std::mem::Discriminant<Error>> {
    outcome.map(|solution| solution.value()).map_err(|error| std::mem::discriminant(&error))
}

macro_rules! assert_agreement {
    (|$weight:ident, $level:ident, $target:ident, $caps:ident, $matrix:ident| $($model:tt)+) => {
        for seed in 0..std::env::var("SEEDS").map_or(4, |count| count.parse().unwrap()) {
            let mut random = Random::new(seed);
            let build = |given: &Values| {
                let Values { weight: w, level: l, target: t, caps: c, matrix: m } = given;
                model! { param $weight = w; param $level = l; param $target = t; param $caps = c; param $matrix = m; $($model)+ }
            };
            let (target, caps, matrix) = (random.vector(5), random.between(5, 0.5, 2.0), random.matrix(5, 5));
            let mut values = Values { weight: 1.0, level: 1.0, target, caps, matrix };
            let mut problem = build(&values).unwrap();
            // Each seed changes its own few parameters, since some sets of them have a map and others none.
            let chosen: Vec<usize> = (0..1 + seed % 3).map(|_| (5.0 * random.uniform()) as usize).collect();
            for step in 0..40 {
                let (mut next, size) = (values.clone(), 0.2 + random.uniform());
                let (vector, square) = (random.matrix(5, 1), random.matrix(5, 5));
                let which = chosen[(random.uniform() * chosen.len() as f64) as usize];
                match which {
                    0 => next.weight = number(&mut random, size),
                    1 => next.level = number(&mut random, size),
                    2 => next.target = entries(&mut random, vector).column(0).into(),
                    3 => next.caps = entries(&mut random, vector.abs().add_scalar(0.3)).column(0).into(),
                    _ => next.matrix = entries(&mut random, square),
                }
                let set = match which {
                    0 => problem.set_weight(next.weight),
                    1 => problem.set_level(next.level),
                    2 => problem.set_target(&next.target),
                    3 => problem.set_caps(next.caps.as_slice()),
                    _ => problem.set_matrix(&next.matrix),
                };
                let context = format!("line {}, seed {seed}, step {step}: {next:?}", line!());
                let has_shapes = (next.target.len(), next.caps.len(), next.matrix.nrows()) == (5, 5, 5);
                assert_eq!(set.is_ok(), has_shapes && build(&next).is_ok(), "{set:?} at {context}");
                values = if set.is_ok() { next } else { values };
                if random.uniform() < 0.1 {
                    problem = problem.clone();
                }
                if random.uniform() < 0.8 {
                    let wanted = outline(build(&values).unwrap().solve_with(Options::new().method(Method::Barrier)));
                    match (outline(problem.solve()), wanted) {
                        (Ok(found), Ok(wanted)) => assert!((found - wanted).abs() <= 3e-6 * wanted.abs() + 1e-8, "{found} for {wanted} at {context}"),
                        (found, wanted) => assert_eq!(found, wanted, "{context}"),
                    }
                }
            }
        }
    };
}

#[test]
fn quadratic_programs() {
    let p = Random::new(0).definite(5);
    assert_agreement! { |weight, level, target, caps, matrix|
        var x[5] in [-level, caps];
        minimize weight * quad_form(x - target, p) + sum_squares(matrix * x - 1) + dot(caps, abs(x)) + 3 * level;
        subject to { sum(x) >= 2 * level - 1; }
    }
    assert_agreement! { |weight, level, target, caps, matrix|
        var x[5, 4], u[5, 3];
        minimize sum_squares(x) + (1.5 - weight) * sum(huber(u, 0.5)) + sum(pos(p * (x[.., 3] - 0.3 * target) - level));
        subject to { x[.., 0] == target; for t in 0..3 { x[.., t + 1] == matrix * x[.., t] + u[.., t]; -caps <= u[.., t] <= caps; } }
    }
}

#[test]
fn linear_programs() {
    assert_agreement! { |weight, level, target, caps, matrix|
        var x[5] >= 0;
        maximize dot(target, x) - weight * norm1(x - 0.5) + sum(target);
        subject to { matrix * x <= caps; x[0] + x[1] == level; diff(x) <= 3 + diff(target); }
    }
}

#[test]
fn nested_terms_whose_convexity_depends_on_the_values() {
    assert_agreement! { |weight, level, target, caps, matrix|
        var x[5], s >= level - 0.5;
        minimize square(norm2(x - target) + s) + sum(exp(matrix * x / 9e3));
        subject to { weight * norm1(x) + dot(caps, square(x)) <= 2; }
    }
    assert_agreement! { |weight, level, target, caps, matrix|
        var x[5];
        minimize sum_squares(abs(x) - level + 1.05) + max(abs(x - target) + caps) + norm2(matrix * x) / weight + sum(huber(x, level));
        subject to { sum(pos(weight * x + 1)) <= 4 + sqrt(level); }
    }
}

#[test]
fn a_refusal_leaves_no_parameter_stale() -> Result<(), Error> {
    let mut problem = model! { param a = 1.0; param b = 1.0; var x; minimize a * square(x - b) + square(x); }?;
    problem.set_a(2.0).and(problem.set_b(2.0))?;
    assert!(problem.set_a(-3.0).is_err());
    problem.set_a(0.0).and(problem.set_b(3.0)).and(problem.set_a(1.0)).and(problem.set_b(8.0))?;
    problem.set_a(0.0).and(problem.set_a(1e40)).and(problem.set_a(1.0))?;
    crate::support::assert_close(problem.solve()?.x, 4.0, 1e-9);
    Ok(())
}

#[test]
fn what_only_the_numbers_show_to_be_nonlinear_or_constant() {
    let (gappy, open) = ([1.0, 0.0, 2.0, 0.0, 1.0], [1.0, f64::INFINITY, 1.0, 1.0, 1.0]);
    assert_agreement! { |weight, level, target, caps, matrix|
        var x;
        minimize sum(abs(gappy[i] * x - target[i]) for i in 0..5) + max(0 * x, level - 1) + pos(caps[0] - caps[1] - 0.5 + x - x);
        subject to { pos(weight - 0 * x) <= 1; 0 * x + matrix[0, 0] <= 1.5; }
    }
    assert_agreement! { |weight, level, target, caps, matrix|
        var x[5] <= level * open;
        let size = norm1(matrix * x);
        maximize dot(target, x) - max(caps .* abs(x)) - sum_squares(x);
        subject to { 2 * size <= 9 - weight * size; }
    }
}
