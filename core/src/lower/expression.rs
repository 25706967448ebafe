//! Affine expressions while a model is lowered, and the operations that only move or add their rows.
//!
//! The number of columns is not known until the end, so the operators here do not keep it. Dense blocks and implicit
//! parts read only the declared variables, never an output.

use crate::graph::Shape;
use crate::operator::budget::{NUMBER, granted};
use crate::operator::{Affine, Csr, Entries, Map, Operator};
use fenchel_linalg::limits::memory::growth;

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
        operator.implicit.retain(|part| part.outer.values.iter().any(|&factor| factor != 0.0));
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
    pub fn total(shape: Shape, parts: Vec<Self>) -> Self {
        let mut offset = vec![0.0; shape.size()];
        parts.iter().for_each(|part| fenchel_linalg::vector::axpy(&mut offset, 1.0, &part.map.offset));
        Self::new(
            shape,
            Operator::total(shape.size(), parts.into_iter().map(|part| part.map.operator).collect()),
            offset,
        )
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

    /// The linear `map` of the entries.
    pub fn combine(&self, shape: Shape, map: &Csr) -> Self {
        Self { shape, map: self.map.combined(map) }
    }

    /// The structured `map` of the entries, kept implicit.
    pub fn staged(self, shape: Shape, map: Map) -> Self {
        let offset = map.apply(Entries::Plain, self.map.offset);
        Self::new(shape, Operator::staged(map, self.map.operator), offset)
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
