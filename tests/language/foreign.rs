//! The arrays of `ndarray` and `faer` read as nalgebra's do.

use faer::sparse::{SparseColMat, Triplet};
use fenchel::expansion::{Datum, Select};
use fenchel::nalgebra::{dmatrix, dvector};
use fenchel::nalgebra_sparse::CscMatrix;
use fenchel::prelude::*;

fn assert_same(found: &dyn Datum, wanted: &dyn Datum) {
    assert_eq!(found.copy(), wanted.copy());
    for (first, second) in
        [(Select::One(1), None), (Select::Range(None, None), Some(Select::One(0))), (Select::One(7), None)]
    {
        assert_eq!(found.pick(&first, second.as_ref()), wanted.pick(&first, second.as_ref()));
    }
}

#[test]
fn ndarray_arrays() {
    let a = ndarray::array![[1, 0, 3], [4, 5, 0]];
    assert_same(&a, &dmatrix![1, 0, 3; 4, 5, 0]);
    assert_same(&a.t(), &dmatrix![1, 4; 0, 5; 3, 0]);
    assert_same(&a.column(1), &dvector![0, 5]);
}

#[test]
fn faer_matrices() {
    let (a, wanted) = (faer::mat![[1.0, 0.0, 3.0], [4.0, 0.0, 0.0]], dmatrix![1.0, 0.0, 3.0; 4.0, 0.0, 0.0]);
    assert_same(&a, &wanted);
    assert_same(&a.transpose(), &wanted.transpose());
    assert_same(&a.col(0), &wanted.column(0));
    assert_same(&a.row(1), &wanted.row(1));
    let triplets = [(0, 0, 1.0), (1, 0, 4.0), (0, 2, 3.0)].map(|(i, j, entry)| Triplet::new(i, j, entry));
    let sparse = SparseColMat::<usize, f64>::try_new_from_triplets(2, 3, &triplets).expect("a valid matrix");
    assert_same(&sparse, &CscMatrix::from(&wanted));
}

#[test]
fn both_in_one_model() -> Result<(), Error> {
    let (a, b) = (faer::mat![[2.0, 1.0], [0.0, 1.0]], ndarray::array![4.0, 2.0]);
    let solution = model! { var x[2]; minimize norm1(a * x - b); }?.solve()?;
    crate::support::assert_all_close(solution.x.as_slice(), &[1.0, 2.0], 1e-6);
    Ok(())
}
