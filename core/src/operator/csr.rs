//! Sparse matrices by compressed rows.

use fenchel_linalg::Breakdown;
use fenchel_linalg::Threads;
use fenchel_linalg::sparse::{Ldlt, Pivot};
use rayon::prelude::*;
use std::ops::Range;

/// A sparse product waits on scattered memory, so each entry costs as much as this many flops of a matrix product.
const FLOPS_PER_ENTRY: f64 = 40.0;

/// A sparse matrix by compressed rows. The columns within a row are increasing.
#[derive(Clone, Debug, PartialEq)]
pub struct Csr {
    /// The number of columns.
    pub columns: usize,
    /// Where each row starts, and where the last one ends.
    pub starts: Vec<usize>,
    /// The column of each entry.
    pub indices: Vec<u32>,
    /// The value of each entry.
    pub values: Vec<f64>,
}

impl Csr {
    /// The order of elimination of this symmetric matrix, for [`Ldlt::factor`] with its [`Csr::below_diagonal`].
    pub(crate) fn analysed(&self) -> Result<Ldlt, Breakdown> {
        let places = self.below_diagonal().map(|(i, j, _)| (i as u32, j as u32)).collect();
        Ldlt::new(&vec![Pivot::Positive; self.rows()], places, Threads::ONE)
    }

    /// The entries (row, column, value) below the diagonal.
    pub(crate) fn below_diagonal(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.entries().filter(|&(i, j, _)| j < i)
    }

    /// A matrix of zeros. Start from no rows to build one with [`Csr::push`] and [`Csr::end_row`].
    pub fn zero(rows: usize, columns: usize) -> Self {
        Self { columns, starts: vec![0; rows + 1], indices: Vec::new(), values: Vec::new() }
    }

    /// The matrix whose row i has a single 1, in the i-th of the `picked` columns.
    pub fn selection(picked: impl IntoIterator<Item = usize>, columns: usize) -> Self {
        let indices: Vec<u32> = picked.into_iter().map(|j| j as u32).collect();
        Self { columns, starts: (0..=indices.len()).collect(), values: vec![1.0; indices.len()], indices }
    }

    /// The nonzero entries of a column-major matrix.
    pub fn from_dense(entries: &[f64], rows: usize, columns: usize) -> Self {
        let mut matrix = Self::zero(0, columns);
        for i in 0..rows {
            (0..columns).for_each(|j| matrix.push(j, entries[i + j * rows]));
            matrix.end_row();
        }
        matrix
    }

    /// The sum of (row, column, value) entries given in any order.
    pub fn from_triplets(rows: usize, columns: usize, mut triplets: Vec<(usize, usize, f64)>) -> Self {
        triplets.sort_by_key(|&(i, j, _)| (i, j));
        let mut matrix = Self::zero(0, columns);
        for run in triplets.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            matrix.pad(run[0].0);
            matrix.push(run[0].1, run.iter().map(|entry| entry.2).sum());
        }
        matrix.pad(rows);
        matrix
    }

    /// Adds an entry to the open row, unless it is zero.
    #[inline]
    pub fn push(&mut self, column: usize, value: f64) {
        if value != 0.0 {
            self.indices.push(column as u32);
            self.values.push(value);
        }
    }

    /// Closes the open row.
    #[inline]
    pub fn end_row(&mut self) {
        self.starts.push(self.values.len());
    }

    /// Adds a row with the sum of these (column, value) entries, which are in any order, and empties their list.
    pub fn push_row(&mut self, entries: &mut Vec<(u32, f64)>) {
        if entries.is_sorted_by(|a, b| a.0 < b.0 && a.1 != 0.0) && entries.last().is_none_or(|last| last.1 != 0.0) {
            self.indices.extend(entries.iter().map(|entry| entry.0));
            self.values.extend(entries.iter().map(|entry| entry.1));
        } else {
            entries.sort_by_key(|entry| entry.0);
            for run in entries.chunk_by(|a, b| a.0 == b.0) {
                self.push(run[0].0 as usize, run.iter().map(|entry| entry.1).sum());
            }
        }
        entries.clear();
        self.end_row();
    }

    /// These rows.
    pub(crate) fn select_rows(&self, rows: impl Iterator<Item = usize> + Clone) -> Self {
        let (mut kept, count) = (Self::zero(0, self.columns), rows.clone().map(|i| self.span(i).len()).sum());
        kept.indices.reserve(count);
        kept.values.reserve(count);
        for i in rows {
            kept.indices.extend_from_slice(&self.indices[self.span(i)]);
            kept.values.extend_from_slice(&self.values[self.span(i)]);
            kept.end_row();
        }
        kept
    }

    /// Closes rows until there are this many.
    pub fn pad(&mut self, rows: usize) {
        self.starts.resize(rows + 1, self.values.len());
    }

    /// Adds the rows of `other` below.
    pub fn append(&mut self, other: &Self) {
        let base = self.values.len();
        self.starts.extend(other.starts[1..].iter().map(|start| base + start));
        self.indices.extend_from_slice(&other.indices);
        self.values.extend_from_slice(&other.values);
        self.columns = self.columns.max(other.columns);
    }

    /// The number of rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where row i lies in `indices` and `values`.
    #[inline]
    pub fn span(&self, i: usize) -> Range<usize> {
        self.starts[i]..self.starts[i + 1]
    }

    /// The (column, value) entries of row i.
    #[inline]
    pub fn row(&self, i: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        let span = self.span(i);
        self.indices[span.clone()].iter().zip(&self.values[span]).map(|(&j, &value)| (j as usize, value))
    }

    /// Every (row, column, value) entry.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        (0..self.rows()).flat_map(|i| self.row(i).map(move |(j, value)| (i, j, value)))
    }

    /// The entry at (i, j).
    pub fn get(&self, i: usize, j: usize) -> f64 {
        let span = self.span(i);
        self.indices[span.clone()].binary_search(&(j as u32)).map_or(0.0, |k| self.values[span.start + k])
    }

    /// The same matrix, storing no zero.
    pub fn without_zeros(&self) -> Self {
        let mut kept = Self::zero(0, self.columns);
        for i in 0..self.rows() {
            self.row(i).for_each(|(j, value)| kept.push(j, value));
            kept.end_row();
        }
        kept
    }

    /// All the entries, by columns.
    pub fn to_dense(&self) -> Vec<f64> {
        let mut dense = vec![0.0; self.rows() * self.columns];
        self.entries().for_each(|(i, j, value)| dense[i + j * self.rows()] = value);
        dense
    }

    /// The transpose, which is also this matrix by compressed columns.
    pub fn transpose(&self) -> Self {
        Self::transposed(self.columns, &self.starts, |k| self.indices[k] as usize, &self.values)
    }

    /// The matrix with `rows` rows whose compressed columns are given, with `row(k)` the row of entry k.
    pub fn transposed(rows: usize, column_starts: &[usize], row: impl Fn(usize) -> usize, entries: &[f64]) -> Self {
        let mut starts = vec![0; rows + 2];
        (0..entries.len()).for_each(|k| starts[row(k) + 2] += 1);
        (2..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
        let (mut indices, mut values) = (vec![0; entries.len()], vec![0.0; entries.len()]);
        for (j, span) in column_starts.windows(2).enumerate() {
            for k in span[0]..span[1] {
                let next = &mut starts[row(k) + 1];
                (indices[*next], values[*next]) = (j as u32, entries[k]);
                *next += 1;
            }
        }
        starts.pop();
        Self { columns: column_starts.len() - 1, starts, indices, values }
    }

    /// y ← y + f(A)x, where f applies to each entry.
    #[inline]
    pub fn add_product(&self, y: &mut [f64], x: &[f64], threads: Threads, f: impl Fn(f64) -> f64 + Sync) {
        if self.values.is_empty() {
            return;
        }
        let piece = |first: usize, y: &mut [f64]| {
            for (i, y) in y.iter_mut().enumerate() {
                *y += self.row(first + i).fold(0.0, |sum, (j, value)| sum + f(value) * x[j]);
            }
        };
        match self.parts(threads) {
            1 => piece(0, y),
            parts => {
                let size = y.len().div_ceil(4 * parts);
                y.par_chunks_mut(size).enumerate().for_each(|(k, y)| piece(k * size, y));
            }
        }
    }

    /// x ← x + f(A)ᵀy, where f applies to each entry.
    #[inline]
    pub fn add_transposed_product(&self, x: &mut [f64], y: &[f64], threads: Threads, f: impl Fn(f64) -> f64 + Sync) {
        if self.values.is_empty() {
            return;
        }
        let piece = |first: usize, y: &[f64], x: &mut [f64]| {
            for (i, &y) in y.iter().enumerate() {
                self.row(first + i).for_each(|(j, value)| x[j] += f(value) * y);
            }
        };
        // Each thread needs a sum of its own, which pays only if that is much shorter than the matrix.
        let parts = self.parts(threads).min(self.values.len() / (8 * x.len()));
        if parts <= 1 {
            return piece(0, y, x);
        }
        let size = y.len().div_ceil(parts);
        let sums: Vec<Vec<f64>> = (y.par_chunks(size).enumerate())
            .map(|(k, y)| {
                let mut sum = vec![0.0; x.len()];
                piece(k * size, y, &mut sum);
                sum
            })
            .collect();
        sums.iter().for_each(|sum| fenchel_linalg::vector::axpy(x, 1.0, sum));
    }

    fn parts(&self, threads: Threads) -> usize {
        threads.for_work(FLOPS_PER_ENTRY * self.values.len() as f64).count()
    }
}
