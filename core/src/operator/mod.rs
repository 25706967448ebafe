//! Linear operators that keep dense data dense, sparse data sparse, and a structured map as its factors.

mod accurate;
mod algebra;
pub(crate) mod budget;
mod columns;
mod csr;
mod implicit;
mod products;
pub mod scaling;
mod selection;

pub(crate) use accurate::Compensated;
pub(crate) use algebra::DENSE_ENTRIES;
pub use columns::ByColumns;
pub use csr::Csr;
pub(crate) use implicit::Stage;
pub use implicit::{Dense, Implicit, Map};
pub use products::Entries;
pub(crate) use selection::{Renumbering, places};

use fenchel_linalg::{MatRef, vector};
use std::{ops::Range, sync::Arc};

/// A dense matrix placed inside an operator, with a factor on each row. Its entries are shared, never copied.
#[derive(Clone, Debug, PartialEq)]
pub struct DenseBlock {
    /// The operator's rows that it covers.
    pub rows: Range<usize>,
    /// The operator's columns that it covers.
    pub columns: Range<usize>,
    /// The entries, by columns.
    pub entries: Arc<Vec<f64>>,
    /// The factor of each row.
    pub row_scale: Vec<f64>,
}

impl DenseBlock {
    /// The entries, without the factors of the rows.
    pub fn matrix(&self) -> MatRef<'_> {
        fenchel_linalg::view(&self.entries, self.rows.len(), self.columns.len())
    }

    /// Whether the two have the same entries and columns, as the two sides of an absolute value do.
    pub fn is_twin(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.entries, &other.entries) && self.columns == other.columns
    }

    /// The block's own j-th column, without the factors of the rows.
    #[inline]
    pub fn column(&self, j: usize) -> &[f64] {
        &self.entries[j * self.rows.len()..][..self.rows.len()]
    }
}

/// A linear map: a sparse matrix plus any number of dense blocks and implicit parts, which may overlap it and each other.
/// Only the sparse part reads the outputs of nested terms.
///
/// Its products use the threads of the current solve.
#[derive(Clone, Debug, PartialEq)]
pub struct Operator {
    /// The sparse part, which also gives the dimensions.
    pub sparse: Csr,
    /// The dense part. Only large blocks are kept dense.
    pub dense: Vec<DenseBlock>,
    /// The parts whose entries are never formed. A method that reads entries is given a model without any.
    pub implicit: Vec<Implicit>,
}

impl From<Csr> for Operator {
    fn from(sparse: Csr) -> Self {
        Self::new(sparse, Vec::new())
    }
}

impl Operator {
    /// The sum of a sparse matrix and dense blocks.
    pub fn new(sparse: Csr, dense: Vec<DenseBlock>) -> Self {
        Self { sparse, dense, implicit: Vec::new() }
    }

    /// The number of rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.sparse.rows()
    }

    /// The number of columns.
    #[inline]
    pub fn columns(&self) -> usize {
        self.sparse.columns
    }

    /// The number of entries that a product reads.
    pub fn stored(&self) -> usize {
        let dense = self.dense.iter().map(|block| block.entries.len());
        self.sparse.values.len() + dense.chain(self.implicit.iter().map(Implicit::work)).sum::<usize>()
    }

    /// Whether the sparse part is all of it.
    pub fn is_sparse(&self) -> bool {
        self.dense.is_empty() && self.implicit.is_empty()
    }

    /// Whether no row has more than one entry, so that AᵀA is diagonal.
    pub fn is_selection(&self) -> bool {
        self.is_sparse() && self.sparse.starts.windows(2).all(|span| span[1] - span[0] <= 1)
    }

    /// For each row, whether the sparse part holds all its entries.
    pub fn sparse_rows(&self) -> Vec<bool> {
        let mut is_sparse = vec![true; self.rows()];
        self.dense.iter().for_each(|block| is_sparse[block.rows.clone()].fill(false));
        self.implicit.iter().flat_map(Implicit::filled_rows).for_each(|i| is_sparse[i] = false);
        is_sparse
    }

    /// Marks the columns that it reads.
    pub fn mark_columns(&self, is_read: &mut [bool]) {
        self.sparse.indices.iter().for_each(|&j| is_read[j as usize] = true);
        self.mark_columns_beyond_sparse(is_read);
    }

    /// Marks the columns that its dense and implicit parts read.
    pub(crate) fn mark_columns_beyond_sparse(&self, is_read: &mut [bool]) {
        self.dense.iter().for_each(|block| is_read[block.columns.clone()].fill(true));
        self.implicit.iter().for_each(|part| part.stage.inner.mark_columns(is_read));
    }

    /// Calls `visit` with each (row, column, value). Values at the same place add up. It forms the implicit parts.
    pub fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let formed: Vec<Self> = self.implicit.iter().map(|part| part.formed(self.rows(), self.columns())).collect();
        for explicit in std::iter::once(self).chain(&formed) {
            explicit.sparse.entries().for_each(|(i, j, value)| visit(i, j, value));
            for block in &explicit.dense {
                for (own, j) in block.columns.clone().enumerate() {
                    for ((i, entry), scale) in block.rows.clone().zip(block.column(own)).zip(&block.row_scale) {
                        visit(i, j, entry * scale);
                    }
                }
            }
        }
    }

    /// The diagonal of a square operator without implicit parts.
    pub fn diagonal(&self) -> Vec<f64> {
        let mut diagonal: Vec<f64> = (0..self.rows()).map(|i| self.sparse.get(i, i)).collect();
        for block in &self.dense {
            for i in block.rows.clone().filter(|i| block.columns.contains(i)) {
                let own = i - block.rows.start;
                diagonal[i] += block.row_scale[own] * block.column(i - block.columns.start)[own];
            }
        }
        diagonal
    }

    /// The same map as one sparse matrix.
    pub fn to_csr(&self) -> Csr {
        if !self.implicit.is_empty() {
            return self.formed().to_csr();
        }
        if self.dense.is_empty() {
            return self.sparse.clone();
        }
        let mut triplets = Vec::with_capacity(self.stored());
        self.for_each_entry(|i, j, value| triplets.push((i, j, value)));
        Csr::from_triplets(self.rows(), self.columns(), triplets)
    }

    /// Multiplies row i by `factor(i)`.
    pub fn scale_rows(&mut self, factor: impl Fn(usize) -> f64) {
        let outers = self.implicit.iter_mut().map(|part| (part.first, &mut part.outer));
        for (first, matrix) in outers.chain([(0, &mut self.sparse)]) {
            for i in 0..matrix.rows() {
                let span = matrix.span(i);
                vector::scale(&mut matrix.values[span], factor(first + i));
            }
        }
        for block in &mut self.dense {
            block.row_scale.iter_mut().zip(block.rows.clone()).for_each(|(scale, i)| *scale *= factor(i));
        }
    }

    /// Multiplies each column by its factor.
    pub(crate) fn scale_columns(&mut self, factors: &[f64]) {
        self.sparse.values.iter_mut().zip(&self.sparse.indices).for_each(|(value, &j)| *value *= factors[j as usize]);
        for block in &mut self.dense {
            let columns = Arc::make_mut(&mut block.entries).chunks_exact_mut(block.rows.len());
            columns.zip(&factors[block.columns.clone()]).for_each(|(column, &factor)| vector::scale(column, factor));
        }
        self.implicit.iter_mut().for_each(|part| Arc::make_mut(&mut part.stage).inner.scale_columns(factors));
    }
}

/// An affine map, x ↦ Ax + b.
#[derive(Clone, Debug, PartialEq)]
pub struct Affine {
    /// A.
    pub operator: Operator,
    /// b.
    pub offset: Vec<f64>,
}

impl Affine {
    /// The number of rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.offset.len()
    }

    /// y ← Ax + b.
    pub fn apply(&self, y: &mut [f64], x: &[f64]) {
        y.copy_from_slice(&self.offset);
        self.operator.add_product(y, x);
    }
}

/// Where the entry (i, j) of a symmetric matrix lies in its lower triangle, by columns.
#[inline]
pub fn packed(i: usize, j: usize, order: usize) -> usize {
    let (i, j) = (i.max(j), i.min(j));
    j * (2 * order - j - 1) / 2 + i
}
