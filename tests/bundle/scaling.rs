//! A change of units changes no answer, even inside a black box.

use super::*;
use crate::support::{Random, assert_close};

#[test]
fn the_classics_in_other_units() {
    for problem in classics::all().iter().filter(|problem| problem.start.len() <= 20) {
        let n = problem.start.len();
        let plain = minimise(problem, f64::INFINITY, Options::new()).oracle_calls();
        for factor in [1e-8, 1e8] {
            let one = |k: usize| (0..n).map(|j| if j == k { factor } else { 1.0 }).collect::<Vec<_>>();
            for (weight, units) in [(factor, vec![1.0; n]), (1.0, vec![factor; n]), (1.0, one(0)), (1.0, one(n - 1))] {
                let f = |y: &[f64], slope: &mut [f64]| {
                    let value = (problem.oracle)(&(0..n).map(|j| y[j] / units[j]).collect::<Vec<_>>(), slope);
                    (0..n).for_each(|j| slope[j] *= weight / units[j]);
                    weight * value
                };
                let start: Vec<f64> = (0..n).map(|j| problem.start[j] * units[j]).collect();
                let found = model! { var y[n]; start y = start; minimize black_box(f, y); }.unwrap().solve();
                let found = found.unwrap_or_else(|error| panic!("{}, {weight}, {units:?}: {error}", problem.name));
                assert_close(found.value() / weight, problem.minimum, 2e-6);
                assert!(found.oracle_calls() <= 8 * plain, "{}, {weight}, {units:?}: {found}", problem.name);
            }
        }
    }
}

#[test]
fn a_constrained_model_in_other_units() {
    let mut random = Random::new(1);
    let (a, b, c) = (random.matrix(20, 5), random.vector(20) / 4.0, random.vector(5));
    let solve = |[objective, inside, outside, row, unit]: [f64; 5], method| {
        let (mut a, b, mut c, mut ones) = (&a * inside, &b * inside, &c * objective, DVector::repeat(5, row));
        a.column_mut(2).scale_mut(unit);
        (c[2], ones[2]) = (c[2] * unit, row * unit);
        let f = misfit(&a, &b);
        let problem = model! {
            var x[5];
            minimize dot(c, x);
            subject to { outside * black_box(f, x) <= 10 * inside * outside; dot(ones, x) == 0.2 * row; }
        };
        problem?.solve_with(by(method)).map(|found| found.value() / objective)
    };
    let wanted = solve([1.0; 5], Method::Bundle).unwrap();
    for (method, place, factor) in
        METHODS.into_iter().flat_map(|m| (0..10).map(move |k| (m, k / 2, [1e-8, 1e8][k % 2])))
    {
        let factors = std::array::from_fn(|k| if k == place { factor } else { 1.0 });
        assert_close(
            solve(factors, method).unwrap_or_else(|error| panic!("{method}, {factors:?}: {error}")),
            wanted,
            3e-6,
        );
    }
}

#[test]
fn a_distant_minimum_is_not_mistaken_for_a_flat_function() {
    for target in [1e7, -1e12] {
        let distance = |x: &[f64], slope: &mut [f64]| {
            slope[0] = (x[0] - target).signum();
            (x[0] - target).abs()
        };
        let found = model! { var x[1]; minimize black_box(distance, x); }.unwrap().solve().unwrap();
        assert_close(found.x[0], target, 1e-6);
    }
}
