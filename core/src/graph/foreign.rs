//! The arrays of `ndarray` and `faer` as data, each behind the feature of its name.

use super::datum::{Copied, Datum, Number, pick_dense};
use super::indices::{Length, Sides};
use super::pages::{claim_numbers, reserve};
use super::{Data, Select, Shape};

/// Makes data of a dense type, from its shape and its entry in row i and column j.
macro_rules! dense {
    ($([$($generics:tt)*] $array:ty, |$this:ident, $i:pat_param, $j:pat_param| $shape:expr, $entry:expr;)+) => {$(
        #[diagnostic::do_not_recommend]
        impl<T: Number, $($generics)*> Datum for $array {
            fn copy(&self) -> Copied {
                let $this = self;
                let ((rows, columns), entry) = ($shape.sides(), |$i: usize, $j: usize| $entry.to_f64());
                claim_numbers(rows.saturating_mul(columns))?;
                let mut entries = reserve(rows * columns);
                (0..columns).for_each(|j| entries.extend((0..rows).map(|i| entry(i, j))));
                Ok(Data::dense($shape, entries))
            }

            fn pick(&self, first: &Select, second: Option<&Select>) -> Copied {
                let $this = self;
                pick_dense($shape, first, second, &|$i, $j| $entry.to_f64())
            }

            fn is_single(&self) -> bool {
                T::IS_SINGLE
            }
        }

        impl<T: Number, $($generics)*> Sides for $array {
            fn sides(&self) -> (usize, usize) {
                let $this = self;
                $shape.sides()
            }
        }

        impl<T: Number, $($generics)*> Length for $array {
            fn length(&self) -> usize {
                let $this = self;
                $shape.size()
            }
        }
    )+};
}

#[cfg(feature = "ndarray")]
dense! {
    [S: ndarray::Data<Elem = T>] ndarray::ArrayBase<S, ndarray::Ix1>, |a, i, _| Shape::Vector(a.len()), a[i];
    [S: ndarray::Data<Elem = T>] ndarray::ArrayBase<S, ndarray::Ix2>, |a, i, j| Shape::Matrix(a.nrows(), a.ncols()), a[(i, j)];
}

#[cfg(feature = "faer")]
dense! {
    [] faer::Mat<T>, |a, i, j| Shape::Matrix(a.nrows(), a.ncols()), a[(i, j)];
    [] faer::MatRef<'_, T>, |a, i, j| Shape::Matrix(a.nrows(), a.ncols()), a[(i, j)];
    [] faer::MatMut<'_, T>, |a, i, j| Shape::Matrix(a.nrows(), a.ncols()), a[(i, j)];
    [] faer::Col<T>, |a, i, _| Shape::Vector(a.nrows()), a[i];
    [] faer::ColRef<'_, T>, |a, i, _| Shape::Vector(a.nrows()), a[i];
    [] faer::Row<T>, |a, _, j| Shape::Matrix(1, a.ncols()), a[j];
    [] faer::RowRef<'_, T>, |a, _, j| Shape::Matrix(1, a.ncols()), a[j];
}

#[cfg(feature = "faer")]
mod sparse {
    use super::{Copied, Data, Datum, Number, Select};
    use crate::graph::sparse::{claim_triplets, compress, pick_compressed};
    use faer::sparse::{SparseColMat, SparseColMatRef, SparseRowMat, SparseRowMatRef};

    /// The indices of these matrices need not be sorted, so picking from one reads it all.
    macro_rules! sparse {
        ($($matrix:ty),+) => {$(
            #[diagnostic::do_not_recommend]
            impl<I: faer::Index, T: Number> Datum for $matrix {
                fn copy(&self) -> Copied {
                    claim_triplets(self.compute_nnz())?;
                    let triplets = self.triplet_iter().map(|entry| (entry.row, entry.col, entry.val.to_f64())).collect();
                    Ok(Data::Sparse(compress(self.nrows(), self.ncols(), triplets)?.into()))
                }

                fn pick(&self, first: &Select, second: Option<&Select>) -> Copied {
                    match Datum::copy(self)? {
                        Data::Sparse(matrix) => pick_compressed(std::sync::Arc::unwrap_or_clone(matrix), first, second),
                        dense => Ok(dense),
                    }
                }

                fn is_single(&self) -> bool {
                    T::IS_SINGLE
                }
            }
        )+};
    }

    sparse!(SparseColMat<I, T>, SparseColMatRef<'_, I, T>, SparseRowMat<I, T>, SparseRowMatRef<'_, I, T>);
}
