//! Every statement, operator and index form means what it says.

use super::assert_refused;
use crate::support::{assert_all_close, assert_close};
use fenchel::nalgebra::{DMatrix, DVector, dmatrix};
use fenchel::prelude::*;

#[test]
fn a_solution_has_a_field_for_each_variable_in_its_set() -> Result<(), Error> {
    let (top, target) = (0.5, dmatrix![1.0, 2.0; 2.0, 1.0]);
    let found = model! {
        var t <= top, x[2] in [[0, 1], 2], p[3] in simplex, S[2, 2] in symmetric, Z[2, 2] in psd;
        minimize (t - 1)^2 + sum_squares(x + 1) + sum_squares(p - [1, 1, -1]) + sum_squares(S - [[1, 0], [2, 3]])
            + sum_squares(Z - target);
    }?
    .solve()?;
    let (t, x, s): (f64, &DVector<f64>, &DMatrix<f64>) = (found.t, &found.x, &found.S);
    assert_close(t, 0.5, 1e-4);
    assert_all_close(x.as_slice(), &[0.0, 1.0], 1e-4);
    assert_all_close(found.p.as_slice(), &[0.5, 0.5, 0.0], 1e-4);
    assert_all_close(s.as_slice(), &[1.0, 1.0, 1.0, 3.0], 1e-4);
    assert_all_close(found.Z.as_slice(), &[1.5; 4], 1e-3);
    Ok(())
}

#[test]
fn operators_have_their_mathematical_precedence() -> Result<(), Error> {
    let f = oracle! { var x; -(-x^2 + 1) + 1 / 2 * x - 2^3^0 * x + 2^-1 - 8 / 4 / 2 }?;
    assert_close(f.value(&[3.0])?, 8.0 + 1.5 - 6.0 + 0.5 - 1.0, 1e-14);
    let g = oracle! { var x[2]; sum([1, 2] .* x ./ [2, 8] - [[1, 2], [3, 4]].t() * x) }?;
    assert_close(g.value(&[1.0, 10.0])?, 3.0 - 73.0, 1e-14);
    Ok(())
}

#[test]
fn indices_select_the_same_of_a_variable_and_of_data() -> Result<(), Error> {
    let a = DMatrix::from_fn(3, 4, |i, j| (1 + i + 3 * j) as f64);
    let (picks, row, column) = (vec![2u8, 0, 2], 1i32, 2u64);
    let f = oracle! {
        var X[3, 4];
        let v = X[.., column];
        X[row, column] + sum(X[row, ..]) + sum(X[0..2, 1..=2]) + sum(v[picks]) + sum(v[1..]) + sum(v[..1]) + X[4]
            - a[row, column] - sum(a[row, ..]) - sum(a[0..2, 1..=2]) - a[4] - a[(0, 0)]
    }?;
    assert_close(f.value(a.as_slice())?, 25.0 + 17.0 + 7.0 - 1.0, 1e-14);
    Ok(())
}

#[test]
fn comprehensions_take_patterns_conditions_and_any_shape() -> Result<(), Error> {
    let (edges, blocks) =
        ([(0, 1, 2.0), (1, 2, 3.0), (0, 2, 5.0)], [dmatrix![1.0, 0.0; 0.0, 2.0], dmatrix![0.0, 1.0; 1.0, 0.0]]);
    let f = oracle! {
        var x[3];
        sum(w * abs(x[i] - x[j]) for &(i, j, w) in &edges if w < 4.0) + max(x[i] + x[j] for i in 0..3 for j in 0..i)
            - min(x[i] for i in 0..3) + sum(sum(x[k] * block for (k, block) in blocks.iter().enumerate()))
            + sum(x[i] for i in 0..3 if i > 3) + sum(sum(x[j] for j in 0..=i) for i in 0..2)
    }?;
    assert_close(f.value(&[1.0, 2.0, 4.0])?, 8.0 + 6.0 - 1.0 + 7.0 + 0.0 + 4.0, 1e-14);
    Ok(())
}

#[test]
fn labels_in_loops_and_branches_list_their_multipliers_in_order() -> Result<(), Error> {
    let floors = [Some(1.0), None, Some(3.0)];
    let found = model! {
        var x[3];
        minimize sum_squares(x);
        subject to {
            for (i, floor) in floors.iter().enumerate() {
                let entry = x[i];
                if let Some(floor) = floor { low: entry >= floor; } else if i == 1 { pin: entry == -2; } else { entry == 7; }
            }
        }
    }?
    .solve()?;
    assert_all_close(found.duals().low.as_slice(), &[2.0, 6.0], 1e-4);
    assert_all_close(found.duals().pin.as_slice(), &[-4.0], 1e-4);
    Ok(())
}

#[test]
fn a_let_shadows_within_its_block() -> Result<(), Error> {
    let shift = 1.0;
    let found = model! {
        var x;
        let e = x - shift;
        let e = 2 * e;
        subject to { for k in 0..2 { let e = e - k; e >= 0; } e <= 10; }
        minimize e;
    }?
    .solve()?;
    assert_close(found.x, 1.5, 1e-6);
    Ok(())
}

#[test]
fn a_parameter_may_start_as_any_expression_of_data() -> Result<(), Error> {
    let scale = 2.0;
    let mut problem = model! {
        param target = scale * [1, -2], weight = -(-1);
        var x[2];
        minimize weight * sum_squares(x - target);
    }?;
    assert_all_close(problem.solve()?.x.as_slice(), &[2.0, -4.0], 1e-5);
    problem.set_target([5, 6])?;
    let borrowed = &scale;
    problem.set_weight(borrowed)?;
    assert_refused(problem.set_weight(-3), "not convex", &["weight", "-3"]);
    assert_refused(problem.set_target(vec![1.0]), "invalid data", &["target"]);
    assert_all_close(problem.solve_with(Options::new())?.x.as_slice(), &[5.0, 6.0], 1e-5);
    Ok(())
}

#[test]
fn black_boxes_may_be_named_written_in_place_or_looped_over() -> Result<(), Error> {
    let distance = |centre: f64| {
        move |x: &[f64], slope: &mut [f64]| {
            slope[0] = (x[0] - centre).signum();
            (x[0] - centre).abs()
        }
    };
    let (first, others) = (distance(1.0), [distance(2.0), distance(4.0)]);
    let f = oracle! {
        var x;
        black_box(first, x) + sum(black_box(other, x) for other in &others) + black_box(others[0], 2 * x)
            + black_box(|z, slope| { slope[0] = 3.0; 3.0 * z[0] }, x)
    }?;
    assert_close(f.value(&[5.0])?, 4.0 + 3.0 + 1.0 + 8.0 + 15.0, 1e-14);
    Ok(())
}
