//! Rows that presolve removes still get their multipliers.

use super::general_methods;
use crate::support::{Random, assert_all_close, assert_close};
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;

#[test]
fn a_chain_of_singletons_has_the_duals_of_the_chain_rule() {
    let problem = model! {
        var x[3], free;
        minimize square(x[2]) + abs(free - 1);
        subject to { first: 2 * x[0] == 4; second: x[1] - 3 * x[0] == 1; third: x[2] - x[1] >= -2; loose: x[2] <= 9; }
    };
    let problem = problem.unwrap();
    assert!(problem.plan().to_string().contains("presolve removed 4"));
    for (options, tolerance) in general_methods() {
        let solution = problem.solve_with(options).unwrap();
        let duals = solution.duals();
        let found = [duals.first[0], duals.second[0], duals.third[0], duals.loose[0]];
        assert_all_close(solution.x.as_slice(), &[2.0, 7.0, 5.0], 10.0 * tolerance);
        assert_all_close(&found, &[15.0, 10.0, 10.0, 0.0], tolerance.sqrt());
    }
}

#[test]
fn the_tighter_duplicate_takes_the_multiplier() {
    let problem = model! {
        var x, y;
        minimize x^2 + y^2;
        subject to { loose: x + y >= 1; tight: -2 * x - 2 * y <= -4; other_side: 3 * x + 3 * y <= 30; }
    };
    let solution = problem.unwrap().solve().unwrap();
    let duals = solution.duals();
    assert_all_close(&[duals.loose[0], duals.tight[0], duals.other_side[0]], &[0.0, -1.0, 0.0], 1e-6);
}

#[test]
fn a_row_that_forces_its_variables_has_the_slope_of_the_value() {
    let problem =
        model! { var x[3] >= 0; maximize dot([1, 6, 2], x); subject to { none: x[0] + 2 * x[1] + x[2] <= 0; } };
    let solution = problem.unwrap().solve().unwrap();
    assert_eq!(solution.x.as_slice(), [0.0; 3]);
    assert_close(solution.duals().none[0], 3.0, 1e-9);
}

#[test]
fn very_large_bounds_are_dropped_unless_they_bind() {
    let problem = model! { var x in [-1e20, 1e20], y; minimize abs(y - 1) - x; };
    assert_close(problem.unwrap().solve().unwrap().x, 1e20, 1e-6);
    let problem = model! { var x[2]; maximize sum(x); subject to { sum_squares(x) <= 2e12; } };
    assert_close(problem.unwrap().solve().unwrap().value(), 2e6, 1e-6);
    let problem = model! { var x[2] in [-1e20, 1e20]; minimize norm1(x - 1) + 1; subject to { sum(x) <= 1e30; } };
    assert_close(problem.unwrap().solve().unwrap().value(), 1.0, 1e-7);
}

/// Rows of every kind that presolve knows, all of which hold at one point.
fn redundant_rows(random: &mut Random, n: usize) -> (DMatrix<f64>, DVector<f64>, DVector<f64>) {
    let point = random.vector(n);
    let (mut rows, mut low, mut high): (Vec<DVector<f64>>, Vec<f64>, Vec<f64>) = Default::default();
    for k in 0..14 {
        let mut row = DVector::zeros(n);
        match random.below(6) {
            0 if k > 0 => row = &rows[random.below(k)] * random.normal(),
            1 if k > 1 => row = &rows[random.below(k)] - 2.0 * &rows[random.below(k)],
            _ => (0..random.below(4)).for_each(|_| row[random.below(n)] = random.normal()),
        }
        let slacks = [[0.0, 0.0], [0.0, 0.0], [0.0, 1.0], [0.5, f64::INFINITY], [f64::INFINITY, 0.0]][random.below(5)];
        low.push(row.dot(&point) - slacks[0]);
        high.push(row.dot(&point) + slacks[1]);
        rows.push(row);
    }
    (DMatrix::from_columns(&rows).transpose(), low.into(), high.into())
}

#[test]
fn the_optimality_conditions_hold_on_the_rows_as_written() {
    for seed in 0..200 {
        let (mut random, n) = (Random::new(seed), 8);
        let ((a, low, high), centre) = (redundant_rows(&mut random, n), 2.0 * random.vector(n));
        let problem =
            model! { var x[n]; minimize 0.5 * sum_squares(x - centre); subject to { rows: low <= a * x <= high; } };
        let solution = problem.unwrap().solve().unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        let (y, rows) = (DVector::from_column_slice(&solution.duals().rows), &a * &solution.x);
        assert!(
            (&solution.x - &centre - a.tr_mul(&y)).amax() < 1e-5 * y.amax().max(1.0),
            "seed {seed}: not stationary"
        );
        for i in 0..y.len() {
            let slack = if y[i] > 0.0 { rows[i] - low[i] } else { high[i] - rows[i] };
            assert!(low[i] - 1e-5 <= rows[i] && rows[i] <= high[i] + 1e-5, "seed {seed}: row {i} is violated");
            assert!(y[i] == 0.0 || y[i].abs() * slack < 1e-4, "seed {seed}: row {i} is not complementary");
        }
    }
}

#[test]
fn dependent_equations_are_removed() {
    // The balances of a network add up to 0 = 0.
    let arcs = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (3, 0)];
    let incidence = DMatrix::from_fn(4, 6, |node, k| f64::from(arcs[k].0 == node) - f64::from(arcs[k].1 == node));
    let problem = model! { var flow[6]; minimize sum_squares(flow); subject to { incidence * flow == [2, 0, 0, -2]; } };
    let problem = problem.unwrap();
    assert!(problem.plan().to_string().contains("presolve removed 1"));
    // Between two nodes of a complete graph on four, the resistance is 1/2.
    assert_close(problem.solve().unwrap().value(), 2.0, 1e-7);
}

#[test]
fn multiples_merge_inside_dense_blocks_and_across_them() {
    let (n, mut random) = (70, Random::new(7));
    let (factors, weights) = (random.between(n, 0.5, 2.0), random.between(n, 0.5, 2.0));
    let (outer, sides) = (&factors * weights.transpose(), &factors * DVector::from_element(3, 1.0).transpose());
    let problem = model! {
        var z[n, 3];
        minimize sum_squares(z);
        subject to { dense: outer * z == sides; sparse: -2 * dot(weights, z[.., 0]) <= 0; }
    };
    let problem = problem.unwrap();
    assert!(problem.plan().to_string().contains(&format!("presolve removed {}", 3 * n - 2)), "{}", problem.plan());
    let solution = problem.solve().unwrap();
    assert_close(solution.value() * weights.norm_squared(), 3.0, 1e-6);
    let duals = DMatrix::from_column_slice(n, 3, solution.duals().dense.as_slice());
    assert_all_close((duals.tr_mul(&factors) * weights.norm_squared()).as_slice(), &[2.0; 3], 1e-5);

    let near = outer.map(|entry| entry * (1.0 + 1e-12 * random.normal()));
    let distinct = model! { var x[n]; minimize sum_squares(x); subject to { near * x >= factors; } }.unwrap();
    assert!(!distinct.plan().to_string().contains("presolve removed"));
}
