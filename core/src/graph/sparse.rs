//! Sparse matrices as data. They stay sparse, except for a single row or column.

use super::datum::{Copied, Datum, Number, pick_dense};
use super::pages::claim_numbers;
use super::{Data, Select, Shape};
use crate::operator::Csr;
use nalgebra_sparse::{CooMatrix, CscMatrix, CsrMatrix, pattern::SparsityPattern};
use std::sync::Arc;

/// The longest side of a sparse matrix. Its compressed form takes a word for each row, however few entries it has.
const LONGEST_SIDE: usize = 1 << 28;

type Triplets = Vec<(usize, usize, f64)>;

fn check_sides(rows: usize, columns: usize) -> Result<(), String> {
    if rows.max(columns) > LONGEST_SIDE {
        return Err(format!("is {}, and a side may be at most {LONGEST_SIDE}", Shape::Matrix(rows, columns)));
    }
    Ok(())
}

/// Claims the memory to gather, sort and compress this many entries, which is that of ten numbers for each.
pub(super) fn claim_triplets(count: usize) -> Result<(), String> {
    claim_numbers(10 * count)
}

/// A matrix stored as lanes, which are its rows or its columns, with increasing indices in each.
struct Compressed<'a> {
    by_rows: bool,
    pattern: &'a SparsityPattern,
    value: &'a dyn Fn(usize) -> f64,
}

impl Compressed<'_> {
    /// Turns (lane, index within it) into (row, column), and back.
    fn orient<T>(&self, lane: T, index: T) -> (T, T) {
        if self.by_rows { (lane, index) } else { (index, lane) }
    }

    fn stored(&self, lane: usize, index: usize) -> Option<f64> {
        let position = self.pattern.lane(lane).binary_search(&index).ok()?;
        Some((self.value)(self.pattern.major_offsets()[lane] + position))
    }

    fn copy(&self, values: &dyn Fn() -> Vec<f64>) -> Copied {
        let (lanes, length) = (self.pattern.major_dim(), self.pattern.minor_dim());
        check_sides(lanes, length)?;
        claim_numbers(3 * self.pattern.nnz() + lanes + if self.by_rows { 0 } else { length })?;
        let lanes = Csr {
            columns: self.pattern.minor_dim(),
            starts: self.pattern.major_offsets().to_vec(),
            indices: self.pattern.minor_indices().iter().map(|&index| index as u32).collect(),
            values: values(),
        };
        Ok(Data::Sparse(Arc::new(if self.by_rows { lanes } else { lanes.transpose() })))
    }

    fn pick(&self, first: &Select, second: Option<&Select>) -> Copied {
        let (height, width) = self.orient(self.pattern.major_dim(), self.pattern.minor_dim());
        check_sides(height, width)?;
        let is_many = |select: &&Select| !matches!(select, Select::One(_));
        let Some(second) = second.filter(|second| is_many(&first) && is_many(second)) else {
            return pick_dense(Shape::Matrix(height, width), first, second, &|i, j| {
                let (lane, index) = self.orient(i, j);
                self.stored(lane, index).unwrap_or(0.0)
            });
        };
        let (rows, columns) = (first.resolve(height)?, second.resolve(width)?);
        let (lanes, indices) = self.orient(&rows, &columns);
        let mut wanted: Vec<(usize, usize)> = indices.iter().copied().zip(0..).collect();
        wanted.sort_unstable();
        claim_triplets(lanes.iter().map(|&lane| self.pattern.lane(lane).len()).sum())?;
        let mut triplets = Triplets::new();
        for (new_lane, &lane) in lanes.iter().enumerate() {
            for (&index, position) in self.pattern.lane(lane).iter().zip(self.pattern.major_offsets()[lane]..) {
                let from = wanted.partition_point(|pair| pair.0 < index);
                for &(_, new_index) in wanted[from..].iter().take_while(|pair| pair.0 == index) {
                    let (i, j) = self.orient(new_lane, new_index);
                    triplets.push((i, j, (self.value)(position)));
                }
            }
        }
        Ok(Data::Sparse(Arc::new(Csr::from_triplets(rows.len(), columns.len(), triplets))))
    }
}

macro_rules! compressed {
    ($($matrix:ident $by_rows:literal)+) => {$(
        #[diagnostic::do_not_recommend]
        impl<T: Number> Datum for $matrix<T> {
            fn copy(&self) -> Copied {
                let value = &|k: usize| self.values()[k].to_f64();
                Compressed { by_rows: $by_rows, pattern: self.pattern(), value }.copy(&|| T::to_vec(self.values()))
            }

            fn pick(&self, first: &Select, second: Option<&Select>) -> Copied {
                let value = &|k: usize| self.values()[k].to_f64();
                Compressed { by_rows: $by_rows, pattern: self.pattern(), value }.pick(first, second)
            }

            fn is_single(&self) -> bool {
                T::IS_SINGLE
            }
        }
    )+};
}

compressed!(CsrMatrix true CscMatrix false);

pub(super) fn compress(rows: usize, columns: usize, triplets: Triplets) -> Result<Csr, String> {
    check_sides(rows, columns)?;
    claim_numbers(2 * rows).map(|()| Csr::from_triplets(rows, columns, triplets))
}

pub(super) fn pick_compressed(matrix: Csr, first: &Select, second: Option<&Select>) -> Copied {
    let (rows, indices) = (matrix.rows(), matrix.indices.iter().map(|&j| j as usize).collect());
    let pattern = SparsityPattern::try_from_offsets_and_indices(rows, matrix.columns, matrix.starts, indices);
    let pattern = &pattern.map_err(|error| format!("is not a valid sparse matrix: {error}"))?;
    Compressed { by_rows: true, pattern, value: &|k| matrix.values[k] }.pick(first, second)
}

fn triplets<T: Number>(matrix: &CooMatrix<T>) -> Result<Triplets, String> {
    claim_triplets(matrix.nnz())?;
    Ok(matrix.triplet_iter().map(|(i, j, value)| (i, j, value.to_f64())).collect())
}

/// Triplets have no order, so picking from them reads them all.
#[diagnostic::do_not_recommend]
impl<T: Number> Datum for CooMatrix<T> {
    fn copy(&self) -> Copied {
        Ok(Data::Sparse(Arc::new(compress(self.nrows(), self.ncols(), triplets(self)?)?)))
    }

    fn pick(&self, first: &Select, second: Option<&Select>) -> Copied {
        pick_compressed(compress(self.nrows(), self.ncols(), triplets(self)?)?, first, second)
    }

    fn is_single(&self) -> bool {
        T::IS_SINGLE
    }
}
