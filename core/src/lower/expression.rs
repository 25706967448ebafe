//! Affine expressions while a model is lowered, and the operations that only move or add their rows.
//!
//! The number of columns is not known until the end, so the operators here do not keep it. Dense blocks cover only
//! the declared variables, never an output.

use super::memory::{COEFFICIENT, ENTRY, NUMBER, TRIPLET, granted};
use crate::graph::Shape;
use crate::operator::{Affine, Csr, DenseBlock, Operator};
use fenchel_linalg::limits::memory::growth;
use std::{ops::Range, sync::Arc};

/// A dense block has at least this many entries. Smaller ones are faster inside the sparse part.
pub(super) const DENSE_ENTRIES: usize = 4096;

/// An affine function of the columns, with a row for each entry.
#[derive(Clone, Debug)]
pub(super) struct Expr {
    pub shape: Shape,
    pub map: Affine,
}

impl Expr {
    pub fn new(shape: Shape, operator: impl Into<Operator>, offset: Vec<f64>) -> Self {
        Self { shape, map: Affine { operator: operator.into(), offset } }
    }

    pub fn constant(shape: Shape, entries: Vec<f64>) -> Self {
        Self::new(shape, Csr::zero(entries.len(), 0), entries)
    }

    pub fn zero(shape: Shape) -> Self {
        Self::constant(shape, vec![0.0; shape.size()])
    }

    /// The expression whose entries are these columns.
    pub fn columns(shape: Shape, columns: impl IntoIterator<Item = usize>) -> Self {
        Self::new(shape, Csr::selection(columns, 0), vec![0.0; shape.size()])
    }

    pub fn size(&self) -> usize {
        self.map.rows()
    }

    pub fn sparse(&self) -> &Csr {
        &self.map.operator.sparse
    }

    pub fn is_constant(&self) -> bool {
        self.map.operator.stored() == 0
    }

    pub fn shaped(self, shape: Shape) -> Self {
        Self { shape, ..self }
    }

    /// Multiplies entry i by `factor(i)`.
    pub fn scaled_by(mut self, factor: impl Fn(usize) -> f64) -> Self {
        let operator = &mut self.map.operator;
        operator.scale_rows(&factor);
        if operator.sparse.values.contains(&0.0) {
            operator.sparse = operator.sparse.without_zeros();
        }
        operator.dense.retain(|block| block.row_scale.iter().any(|&scale| scale != 0.0));
        self.map.offset.iter_mut().enumerate().for_each(|(i, b)| *b *= factor(i));
        self
    }

    pub fn scaled(self, factor: f64) -> Self {
        if factor == 1.0 { self } else { self.scaled_by(|_| factor) }
    }

    /// Adds `shift(i)` to entry i.
    pub fn shifted_by(mut self, shift: impl Fn(usize) -> f64) -> Self {
        self.map.offset.iter_mut().enumerate().for_each(|(i, b)| *b += shift(i));
        self
    }

    /// The sum of expressions of this shape.
    pub fn total(shape: Shape, mut parts: Vec<Self>) -> Self {
        let coefficients: usize = parts.iter().map(|part| part.sparse().values.len()).sum();
        if !granted(COEFFICIENT * coefficients as f64) {
            return Self::zero(shape);
        }
        let mut offset = vec![0.0; shape.size()];
        parts.iter().for_each(|part| fenchel_linalg::vector::axpy(&mut offset, 1.0, &part.map.offset));
        let dense = parts.iter_mut().flat_map(|part| std::mem::take(&mut part.map.operator.dense)).collect();
        parts.retain(|part| !part.sparse().values.is_empty());
        let sparse = if parts.len() == 1 {
            parts.swap_remove(0).map.operator.sparse
        } else {
            let mut rows = RowBuilder::with_capacity(coefficients);
            for i in 0..shape.size() {
                parts.iter().for_each(|part| rows.add(1.0, part.sparse(), i));
                rows.end_row();
            }
            rows.matrix
        };
        Self::new(shape, Operator { sparse, dense }, offset)
    }

    pub fn plus(self, other: Self) -> Self {
        Self::total(self.shape, vec![self, other])
    }

    /// The entries of all the parts, end to end, as a vector.
    pub fn concatenation<'e>(parts: impl IntoIterator<Item = &'e Self>) -> Self {
        let mut whole = Self::zero(Shape::Vector(0));
        parts.into_iter().for_each(|part| whole.append(part));
        whole
    }

    /// Adds the entries of `other` at the end, and becomes a vector.
    pub fn append(&mut self, other: &Self) {
        let (Affine { operator, offset }, added) = (&self.map, &other.map.operator);
        let lists = growth(&operator.sparse.values, added.sparse.values.len()) + growth(offset, other.size());
        let scales: usize = added.dense.iter().map(|block| block.rows.len()).sum();
        // The indices and the starts grow with the values and the offsets.
        if granted(2.0 * lists + NUMBER * scales as f64) {
            self.map.operator.append(added);
        } else {
            self.map.operator.sparse.pad(self.map.offset.len() + other.size());
        }
        self.map.offset.extend_from_slice(&other.map.offset);
        self.shape = Shape::Vector(self.size());
    }

    /// The entries at these positions.
    pub fn select(&self, shape: Shape, picks: impl IntoIterator<Item = usize>) -> Self {
        self.combine(shape, &Csr::selection(picks, self.size()))
    }

    /// As [`Expr::select`], without a copy where nothing moves.
    pub fn rearranged(self, shape: Shape, picks: Vec<usize>) -> Self {
        if picks.iter().copied().eq(0..self.size()) { self.shaped(shape) } else { self.select(shape, picks) }
    }

    /// The transposed matrix.
    pub fn transposed(self) -> Self {
        let (rows, columns) = self.shape.sides();
        let picks = (0..rows * columns).map(|k| k / columns + k % columns * rows).collect();
        let shape = transposed_shape(self.shape);
        self.rearranged(shape, picks)
    }

    /// The sum of all the entries.
    pub fn sum(&self) -> Self {
        self.sum_runs(Shape::Scalar, self.size())
    }

    /// The sum of each run of `width` entries.
    pub fn sum_runs(&self, shape: Shape, width: usize) -> Self {
        let mut map = Csr::selection(0..self.size(), self.size());
        map.starts = (0..=shape.size()).map(|run| run * width).collect();
        self.combine(shape, &map)
    }

    /// An upper bound on the coefficients that [`Expr::combine`] would make.
    pub fn combined_size(&self, map: &Csr) -> usize {
        let sparse: usize = map.indices.iter().map(|&i| self.sparse().span(i as usize).len()).sum();
        let touched = |block: &DenseBlock| map.indices.iter().filter(|&&i| block.rows.contains(&(i as usize))).count();
        sparse + self.map.operator.dense.iter().map(|b| touched(b).min(map.rows()) * b.columns.len()).sum::<usize>()
    }

    /// The linear `map` of the entries.
    pub fn combine(&self, shape: Shape, map: &Csr) -> Self {
        let read = |i: usize| map.row(i).map(|(k, _)| self.sparse().span(k).len()).sum::<usize>();
        let (all, longest) = (0..map.rows()).map(read).fold((0, 0), |(all, most), row| (all + row, row.max(most)));
        let readers = if self.map.operator.dense.is_empty() { 0 } else { map.values.len() };
        let coefficients = all.max(map.values.len()) + 2 * longest;
        if !granted(COEFFICIENT * coefficients as f64 + ENTRY * map.rows() as f64 + TRIPLET * readers as f64) {
            return Self::zero(shape);
        }
        let mut offset = Vec::with_capacity(map.rows());
        let mut rows = RowBuilder::with_capacity(map.values.len());
        for i in 0..map.rows() {
            offset.push(map.row(i).fold(0.0, |sum, (k, factor)| sum + factor * self.map.offset[k]));
            map.row(i).for_each(|(k, factor)| rows.add(factor, self.sparse(), k));
            rows.end_row();
        }
        let mut pieces = Pieces::default();
        if !self.map.operator.dense.is_empty() {
            let mut readers: Vec<_> = map.entries().collect();
            readers.sort_by_key(|&(_, k, _)| k);
            for block in &self.map.operator.dense {
                let bound = |row: usize| readers.partition_point(|&(_, k, _)| k < row);
                pieces.combine(block, &readers[bound(block.rows.start)..bound(block.rows.end)]);
            }
        }
        pieces.added_to(Self::new(shape, rows.matrix, offset))
    }
}

pub(super) fn transposed_shape(shape: Shape) -> Shape {
    match shape {
        Shape::Scalar => Shape::Scalar,
        Shape::Vector(length) => Shape::Matrix(1, length),
        Shape::Matrix(1, length) => Shape::Vector(length),
        Shape::Matrix(rows, columns) => Shape::Matrix(columns, rows),
    }
}

/// Coefficients gathered in any order: large dense pieces stay dense, and the rest join the sparse part.
#[derive(Default)]
pub(super) struct Pieces {
    pub dense: Vec<DenseBlock>,
    triplets: Vec<(usize, usize, f64)>,
}

impl Pieces {
    /// Adds a column-major matrix at these increasing rows and these columns. It may be dense only if `declared`.
    pub fn place(&mut self, rows: &[usize], columns: Range<usize>, entries: Vec<f64>, declared: bool) {
        let Some((&first, &last)) = rows.first().zip(rows.last()) else { return };
        let height = last + 1 - first;
        if declared && entries.len() >= DENSE_ENTRIES && rows.len().min(columns.len()) > 1 && height <= 3 * rows.len() {
            let mut spaced = entries;
            if height > rows.len() {
                if !granted(NUMBER * (height * columns.len()) as f64) {
                    return;
                }
                let packed = std::mem::replace(&mut spaced, vec![0.0; height * columns.len()]);
                for (k, entry) in packed.into_iter().enumerate() {
                    spaced[rows[k % rows.len()] - first + k / rows.len() * height] = entry;
                }
            }
            let (entries, row_scale) = (Arc::new(spaced), vec![1.0; height]);
            self.dense.push(DenseBlock { rows: first..last + 1, columns, entries, row_scale });
        } else if granted(growth(&self.triplets, entries.len())) {
            self.triplets.reserve(entries.len());
            for (i, &row) in rows.iter().enumerate() {
                let line = columns.clone().zip(entries[i..].iter().step_by(rows.len()));
                self.triplets.extend(line.map(|(j, &entry)| (row, j, entry)));
            }
        }
    }

    /// Adds the combinations of a block's rows that (new row, old row, factor) entries describe.
    fn combine(&mut self, block: &DenseBlock, readers: &[(usize, usize, f64)]) {
        let mut rows: Vec<usize> = readers.iter().map(|reader| reader.0).collect();
        let in_order = rows.is_sorted_by(|a, b| a + 1 == *b);
        if in_order && readers.iter().map(|reader| reader.1).eq(block.rows.clone()) && !rows.is_empty() {
            let row_scale = readers.iter().zip(&block.row_scale).map(|(reader, scale)| reader.2 * scale).collect();
            let (rows, entries) = (rows[0]..rows[0] + rows.len(), block.entries.clone());
            return self.dense.push(DenseBlock { rows, columns: block.columns.clone(), entries, row_scale });
        }
        rows.sort_unstable();
        rows.dedup();
        let locate = |&(new, old, factor): &(usize, usize, f64)| {
            let old = old - block.rows.start;
            (rows.partition_point(|&row| row < new), old, factor * block.row_scale[old])
        };
        let moves: Vec<_> = readers.iter().map(locate).collect();
        if !granted(NUMBER * (rows.len() * block.columns.len()) as f64) {
            return;
        }
        let mut entries = vec![0.0; rows.len() * block.columns.len()];
        for (j, column) in entries.chunks_exact_mut(rows.len().max(1)).enumerate() {
            let source = block.column(j);
            moves.iter().for_each(|&(new, old, factor)| column[new] += factor * source[old]);
        }
        self.place(&rows, block.columns.clone(), entries, true);
    }

    pub fn added_to(self, mut expression: Expr) -> Expr {
        expression.map.operator.dense.extend(self.dense);
        if self.triplets.is_empty() || !granted(2.0 * COEFFICIENT * self.triplets.len() as f64) {
            return expression;
        }
        let (shape, size) = (expression.shape, expression.size());
        expression.plus(Expr::new(shape, Csr::from_triplets(size, 0, self.triplets), vec![0.0; size]))
    }
}

/// Builds a sparse matrix whose rows are sums of rows of others.
struct RowBuilder {
    matrix: Csr,
    open: Vec<(u32, f64)>,
}

impl RowBuilder {
    fn with_capacity(entries: usize) -> Self {
        let (indices, values) = (Vec::with_capacity(entries), Vec::with_capacity(entries));
        Self { matrix: Csr { indices, values, ..Csr::zero(0, 0) }, open: Vec::new() }
    }

    #[inline]
    fn add(&mut self, factor: f64, source: &Csr, row: usize) {
        self.open.extend(source.row(row).map(|(j, value)| (j as u32, factor * value)));
    }

    fn end_row(&mut self) {
        if !self.open.is_sorted_by_key(|entry| entry.0) {
            self.open.sort_by_key(|entry| entry.0);
        }
        for run in self.open.chunk_by(|a, b| a.0 == b.0) {
            self.matrix.push(run[0].0 as usize, run.iter().map(|entry| entry.1).sum());
        }
        self.open.clear();
        self.matrix.end_row();
    }
}
