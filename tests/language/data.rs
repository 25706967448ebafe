//! The Rust types that serve as data, and how they are read.

use super::assert_refused;
use crate::support::assert_close;
use fenchel::nalgebra::{DMatrix, DVector, Matrix2x3, Vector3, dmatrix};
use fenchel::nalgebra_sparse::{CooMatrix, CscMatrix, CsrMatrix};
use fenchel::prelude::*;
use std::cell::Cell;
use std::collections::HashMap;

/// Asserts that each datum is the vector (1, 2, 3).
macro_rules! assert_vectors {
    ($($datum:expr),+ $(,)?) => {$(
        let f = oracle! { var x[3]; dot($datum, x) }?;
        assert_close(f.value(&[1.0, 10.0, 100.0])?, 321.0, 0.0);
    )+};
}

/// Asserts that each datum is the matrix with the rows (1, 0, 3) and (4, 5, 0), as a whole and in its parts.
macro_rules! assert_matrices {
    ($($datum:expr),+ $(,)?) => {$(
        let a = $datum;
        let f = oracle! { var x[3]; dot([1, 1000], a * x) + a[1, 1] + sum(a[.., 0]) + sum(a[0, 1..]) + sum(a[0..2, 1..3]) }?;
        assert_close(f.value(&[1.0, 10.0, 100.0])?, 54_301.0 + 5.0 + 5.0 + 3.0 + 8.0, 0.0);
    )+};
}

#[test]
fn vectors_come_in_any_container_and_any_type_of_number() -> Result<(), Error> {
    let (list, tall) = (vec![1.0, 2.0, 3.0], DMatrix::from_fn(3, 2, |i, j| (1 + i + 5 * j) as f64));
    let (slice, wide): (&[f64], _) = (&list, tall.transpose());
    assert_vectors!(
        list,
        &list,
        slice,
        slice.to_vec(),
        { [1u8, 2, 3] },
        vec![1f32, 2.0, 3.0],
        Box::<[i64]>::from([1, 2, 3])
    );
    assert_vectors!(Vector3::new(1, 2, 3), DVector::from_column_slice(slice), tall.column(0), wide.row(0));
    Ok(())
}

#[test]
fn matrices_may_be_dense_nested_views_or_sparse() -> Result<(), Error> {
    let dense = dmatrix![1.0, 0.0, 3.0; 4.0, 5.0, 0.0];
    let padded = dense.clone().insert_row(0, 9.0);
    assert_matrices!(&dense, padded.rows(1, 2), Matrix2x3::new(1f32, 0.0, 3.0, 4.0, 5.0, 0.0));
    assert_matrices!([[1, 0, 3], [4, 5, 0]], vec![vec![1.0, 0.0, 3.0], vec![4.0, 5.0, 0.0]]);
    assert_matrices!(CscMatrix::from(&dense), CsrMatrix::from(&dense), CooMatrix::from(&dense));
    Ok(())
}

#[test]
fn plain_rust_is_evaluated_once_and_moves_nothing() -> Result<(), Error> {
    struct Plant {
        costs: Vec<f64>,
    }
    let (plant, demand, calls) = (Plant { costs: vec![1.0, 2.0] }, HashMap::from([("Oslo", 4)]), Cell::new(0));
    let count = |value: usize| {
        calls.set(calls.get() + 1);
        value
    };
    let f = oracle! {
        var x[count(2)];
        let e = count(3) * x[count(1)];
        dot(plant.costs, x) + demand[&"Oslo"] + e + e * e + plant.costs.len() as f64 + { 7 / 2 } + f64::max(1.0, 2.0)
            + plant.costs.iter().map(|x| x * x).sum::<f64>()
    }?;
    assert_close(f.value(&[1.0, 1.0])?, 3.0 + 4.0 + 3.0 + 9.0 + 2.0 + 3.0 + 2.0 + 5.0, 1e-14);
    assert_eq!((calls.get(), plant.costs.len(), demand.len()), (3, 2, 1));
    Ok(())
}

#[test]
fn the_model_keeps_its_own_copy() -> Result<(), Error> {
    let mut target = vec![1.0, 2.0];
    let problem = model! { var x[2]; minimize sum_squares(x - target); }?;
    target[1] = 9.0;
    assert_close(problem.solve()?.x[1], 2.0, 1e-6);
    Ok(())
}

#[test]
fn an_index_into_data_that_is_out_of_range_is_an_error() {
    let (list, ragged, dense) = (vec![1.0, 2.0], vec![vec![1.0, 2.0], vec![3.0]], DMatrix::<f64>::zeros(2, 3));
    assert_refused(model! { var x; minimize sum(abs(x - list[i]) for i in 0..3); }, "invalid", &["list[i]", "2"]);
    assert_refused(model! { var x; minimize abs(x - ragged[1][1]); }, "invalid", &["ragged[1][1]"]);
    assert_refused(model! { var x; minimize norm1(x - ragged); }, "invalid", &["ragged", "row 1"]);
    assert_refused(model! { var x; minimize abs(x - dense[2, 0]); }, "invalid", &["dense[2, 0]", "data.rs"]);
    assert_refused(model! { var x; minimize abs(x - dense[(0, 3)]); }, "invalid", &["dense[(0, 3)]"]);
}
