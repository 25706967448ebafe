//! Linear operators that keep dense data dense and sparse data sparse.

mod accurate;
mod csr;

pub(crate) use accurate::Compensated;
pub use csr::Csr;

use fenchel_linalg::{MatRef, Threads, vector};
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

    /// The block's own j-th column, without the factors of the rows.
    #[inline]
    pub fn column(&self, j: usize) -> &[f64] {
        &self.entries[j * self.rows.len()..][..self.rows.len()]
    }
}

/// A linear map: a sparse matrix plus any number of dense blocks, which may overlap it and each other.
///
/// Its products use the threads of the current solve.
#[derive(Clone, Debug, PartialEq)]
pub struct Operator {
    /// The sparse part, which also gives the dimensions.
    pub sparse: Csr,
    /// The dense part. Only large blocks are kept dense.
    pub dense: Vec<DenseBlock>,
}

impl From<Csr> for Operator {
    fn from(sparse: Csr) -> Self {
        Self { sparse, dense: Vec::new() }
    }
}

impl Operator {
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
        self.sparse.values.len() + self.dense.iter().map(|block| block.entries.len()).sum::<usize>()
    }

    /// Whether no row has more than one entry, so that AᵀA is diagonal.
    pub fn is_selection(&self) -> bool {
        self.dense.is_empty() && self.sparse.starts.windows(2).all(|span| span[1] - span[0] <= 1)
    }

    /// y ← y + Ax.
    pub fn add_product(&self, y: &mut [f64], x: &[f64]) {
        self.forward(y, x, |entry| entry, vector::add_product);
    }

    /// y ← y + |A|x, with the entrywise magnitudes of A.
    pub fn add_magnitude_product(&self, y: &mut [f64], x: &[f64]) {
        self.forward(y, x, f64::abs, vector::add_magnitude_product);
    }

    /// x ← x + Aᵀy.
    pub fn add_transposed_product(&self, x: &mut [f64], y: &[f64]) {
        self.backward(x, y, |entry| entry, vector::add_transposed_product);
    }

    /// x ← x + |A|ᵀy, with the entrywise magnitudes of A.
    pub fn add_transposed_magnitude_product(&self, x: &mut [f64], y: &[f64]) {
        self.backward(x, y, f64::abs, vector::add_transposed_magnitude_product);
    }

    /// x ← x + Pᵀy, where P has a 1 for each entry that is stored.
    pub(crate) fn add_transposed_pattern_product(&self, x: &mut [f64], y: &[f64]) {
        self.sparse.add_transposed_product(x, y, Threads::current(), |entry| f64::from(entry != 0.0));
        for block in &self.dense {
            let sum: f64 = y[block.rows.clone()].iter().sum();
            x[block.columns.clone()].iter_mut().for_each(|total| *total += sum);
        }
    }

    fn forward(&self, y: &mut [f64], x: &[f64], f: impl Fn(f64) -> f64 + Sync, kernel: Kernel) {
        let threads = Threads::current();
        self.sparse.add_product(y, x, threads, &f);
        for block in &self.dense {
            with_scratch(block.rows.len(), |product| {
                kernel(product, &block.entries, &x[block.columns.clone()], threads);
                let scaled = product.iter().zip(&block.row_scale).map(|(entry, &scale)| entry * f(scale));
                y[block.rows.clone()].iter_mut().zip(scaled).for_each(|(y, entry)| *y += entry);
            });
        }
    }

    fn backward(&self, x: &mut [f64], y: &[f64], f: impl Fn(f64) -> f64 + Sync, kernel: Kernel) {
        let threads = Threads::current();
        self.sparse.add_transposed_product(x, y, threads, &f);
        for block in &self.dense {
            with_scratch(block.rows.len(), |scaled| {
                let factors = y[block.rows.clone()].iter().zip(&block.row_scale);
                scaled.iter_mut().zip(factors).for_each(|(entry, (y, &scale))| *entry = y * f(scale));
                kernel(&mut x[block.columns.clone()], &block.entries, scaled, threads);
            });
        }
    }

    /// Calls `visit` with each stored (row, column, value). Values at the same place add up.
    pub fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, f64)) {
        self.sparse.entries().for_each(|(i, j, value)| visit(i, j, value));
        for block in &self.dense {
            for (own, j) in block.columns.clone().enumerate() {
                for ((i, entry), scale) in block.rows.clone().zip(block.column(own)).zip(&block.row_scale) {
                    visit(i, j, entry * scale);
                }
            }
        }
    }

    /// Marks the columns that it reads.
    pub(crate) fn mark_columns(&self, is_read: &mut [bool]) {
        self.sparse.indices.iter().for_each(|&j| is_read[j as usize] = true);
        self.dense.iter().for_each(|block| is_read[block.columns.clone()].fill(true));
    }

    /// The same map as one sparse matrix.
    pub fn to_csr(&self) -> Csr {
        if self.dense.is_empty() {
            return self.sparse.clone();
        }
        let mut triplets = Vec::with_capacity(self.stored());
        self.for_each_entry(|i, j, value| triplets.push((i, j, value)));
        Csr::from_triplets(self.rows(), self.columns(), triplets)
    }

    /// Adds the rows of `other` below.
    pub fn append(&mut self, other: &Self) {
        let base = self.rows();
        self.sparse.append(&other.sparse);
        let moved =
            |block: &DenseBlock| DenseBlock { rows: base + block.rows.start..base + block.rows.end, ..block.clone() };
        self.dense.extend(other.dense.iter().map(moved));
    }

    /// These rows, which are in increasing order.
    pub fn select_rows(&self, rows: &[usize]) -> Self {
        let mut sparse = Csr::zero(0, self.columns());
        let count = rows.iter().map(|&i| self.sparse.span(i).len()).sum();
        sparse.indices.reserve(count);
        sparse.values.reserve(count);
        for &i in rows {
            sparse.indices.extend_from_slice(&self.sparse.indices[self.sparse.span(i)]);
            sparse.values.extend_from_slice(&self.sparse.values[self.sparse.span(i)]);
            sparse.end_row();
        }
        let part = |block: &DenseBlock| {
            let kept = rows.partition_point(|&i| i < block.rows.start)..rows.partition_point(|&i| i < block.rows.end);
            let own = || rows[kept.clone()].iter().map(|i| i - block.rows.start);
            let entries = if kept.len() == block.rows.len() {
                Arc::clone(&block.entries)
            } else {
                Arc::new((0..block.columns.len()).flat_map(|j| own().map(move |i| block.column(j)[i])).collect())
            };
            let row_scale = own().map(|i| block.row_scale[i]).collect();
            DenseBlock { rows: kept, columns: block.columns.clone(), entries, row_scale }
        };
        Self { sparse, dense: self.dense.iter().map(part).filter(|block| !block.rows.is_empty()).collect() }
    }

    /// Adds to `matrix` a row for each of these (row, factor), with the entries of the columns that have a `place`.
    pub(crate) fn gather(&self, rows: &[(usize, f64)], places: &[Option<u32>], matrix: &mut Csr) {
        let placed = |block: &DenseBlock| -> Vec<(usize, u32)> {
            places[block.columns.clone()].iter().enumerate().filter_map(|(j, place)| Some((j, (*place)?))).collect()
        };
        let (blocks, mut entries): (Vec<_>, _) = (self.dense.iter().map(|b| (b, placed(b))).collect(), Vec::new());
        let most: usize = blocks.iter().map(|(block, columns)| block.rows.len().min(rows.len()) * columns.len()).sum();
        matrix.indices.reserve(most);
        matrix.values.reserve(most);
        for &(i, factor) in rows {
            entries.extend(self.sparse.row(i).filter_map(|(j, value)| Some((places[j]?, factor * value))));
            for (block, columns) in blocks.iter().filter(|(block, _)| block.rows.contains(&i)) {
                let (own, height) = (i - block.rows.start, block.rows.len());
                let (line, factor) = (&block.entries[own..], factor * block.row_scale[own]);
                entries.extend(columns.iter().map(|&(j, place)| (place, factor * line[j * height])));
            }
            matrix.push_row(&mut entries);
        }
    }

    /// Multiplies row i by `factor(i)`.
    pub fn scale_rows(&mut self, factor: impl Fn(usize) -> f64) {
        for i in 0..self.rows() {
            let span = self.sparse.span(i);
            vector::scale(&mut self.sparse.values[span], factor(i));
        }
        for block in &mut self.dense {
            block.row_scale.iter_mut().zip(block.rows.clone()).for_each(|(scale, i)| *scale *= factor(i));
        }
    }
}

type Kernel = fn(&mut [f64], &[f64], &[f64], Threads);

/// Lends `body` a vector of zeros that the thread keeps, so that products allocate nothing in a loop.
fn with_scratch(length: usize, body: impl FnOnce(&mut [f64])) {
    thread_local!(static SCRATCH: std::cell::Cell<Vec<f64>> = const { std::cell::Cell::new(Vec::new()) });
    let mut scratch = SCRATCH.take();
    scratch.clear();
    scratch.resize(length, 0.0);
    body(&mut scratch);
    SCRATCH.set(scratch);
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
