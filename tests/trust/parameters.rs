//! Replacing data, and solving again.

use super::general_methods;
use crate::support::{Random, assert_all_close, assert_close};
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;

#[test]
fn a_changed_model_solves_as_a_new_one_does() {
    let mut random = Random::new(0);
    let build = |first_a: &DMatrix<f64>, first_b: &DVector<f64>, first_weight: f64| {
        model! {
            param a = first_a;
            param b = first_b;
            param weight = first_weight;
            var x[4] >= -1;
            minimize norm1(a * x - b) + weight * sum_squares(x);
            subject to { x[0] <= b[0] + 3; }
        }
    };
    for (options, tolerance) in general_methods() {
        let mut problem = build(&DMatrix::zeros(9, 4), &DVector::zeros(9), 1.0).unwrap();
        for weight in [0.5, 0.0, 2.0] {
            let (a, b) = (random.matrix(9, 4), random.vector(9));
            problem.set_a(&a).and(problem.set_b(b.clone())).and(problem.set_weight(weight)).unwrap();
            let wanted = build(&a, &b, weight).unwrap().solve().unwrap().value();
            assert_close(problem.solve_with(options.clone()).unwrap().value(), wanted, 2.0 * tolerance);
        }
    }
}

#[test]
fn what_is_kept_between_changes_is_never_stale() {
    let mut random = Random::new(2);
    let (a, p, c) = (random.matrix(70, 70), random.definite(70), random.symmetric(3));
    let build = |[first, second, third]: [f64; 3]| {
        model! {
            param shift = first;
            param floor = second;
            param weight = third;
            var x[70], y[3] >= floor, m[3, 3] in psd;
            let shared = a * x - 1;
            minimize weight * quad_form(x, p) + sum_squares(shared) + norm1(shared[..5] - shift) + trace(c * m)
                + square(norm2(y - shift) + y[0]) + sum(y[i] * c[i, ..] for i in 0..3).t() * [1, 2, 3];
            subject to { trace(m) == 1 + weight; shared[0] + y[1] <= 2 * shift; sum(x) == 1; }
        }
    };
    let mut values = [1.0; 3];
    let mut problem = build(values).unwrap();
    for which in [0, 0, 0, 2, 0, 2, 1, 1, 2, 0] {
        values[which] = 2.0 * random.uniform();
        match which {
            0 => problem.set_shift(values[0]).unwrap(),
            1 => problem.set_floor(-1.0).or_else(|_| problem.set_floor(values[1])).unwrap(),
            _ => problem.set_weight(values[2]).unwrap(),
        }
        assert_close(problem.solve().unwrap().value(), build(values).unwrap().solve().unwrap().value(), 1e-6);
    }
}

#[test]
fn a_refused_value_leaves_the_model_as_it_was() {
    let mut problem = model! {
        param centre = [3.0, -1.0];
        param form = DMatrix::<f64>::identity(2, 2);
        param weight = 2.0;
        var x[2];
        minimize quad_form(x - centre, form) + weight * norm1(x);
    }
    .unwrap();
    assert!(matches!(problem.set_weight(-1.0), Err(Error::NotConvex { .. })));
    assert!(matches!(problem.set_weight(f64::NAN), Err(Error::InvalidData { .. })));
    assert!(matches!(problem.set_centre([1.0, 2.0, 3.0]), Err(Error::InvalidData { .. })));
    assert!(matches!(problem.set_centre([1.0, f64::INFINITY]), Err(Error::InvalidData { .. })));
    assert!(matches!(
        problem.set_form(DMatrix::from_vec(2, 2, vec![1.0, 3.0, 3.0, 1.0])),
        Err(Error::NotConvex { .. })
    ));
    assert_all_close(problem.solve().unwrap().x.as_slice(), &[2.0, 0.0], 1e-3);
    problem.set_weight(1.0).unwrap();
    assert_all_close(problem.solve().unwrap().x.as_slice(), &[2.5, -0.5], 1e-3);
}

#[test]
fn a_small_change_starts_warm() {
    let mut random = Random::new(1);
    let (a, b) = (random.matrix(80, 20), random.vector(80));
    for method in [Method::Newton, Method::Lbfgs, Method::ProximalGradient, Method::Smoothing, Method::Bundle] {
        let problem =
            model! { param weight = 1.0; var x[20]; minimize sum(logistic(a * x - b)) + weight * sum_squares(x - 3); };
        let (mut problem, options) = (problem.unwrap(), Options::new().method(method).tolerance(1e-6));
        let cold = problem.solve_with(options.clone()).unwrap().iterations();
        problem.set_weight(1.0001).unwrap();
        let warm = problem.solve_with(options).unwrap().iterations();
        assert!(warm < cold || warm <= 1, "{method}: {warm} iterations warm, and {cold} cold");
    }
}
