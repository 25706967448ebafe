//! The check that a matrix is symmetric, up to rounding and whatever the units of its rows and columns.

use super::Lowering;
use super::expression::Expr;
use super::memory::TRIPLET;
use crate::Error;
use crate::graph::{Data, Node, Shape};
use crate::operator::{Csr, DenseBlock};
use std::collections::HashMap;

/// Asymmetry up to this share of an entry's natural size is rounding, even for data computed in `f32`.
const ASYMMETRY: f64 = 4.0 * f32::EPSILON as f64;
/// That size is at least this share of the largest entry of its row and column, so that an entry which has cancelled
/// may keep a few roundings of those.
const CANCELLED: f64 = 16.0 * f64::EPSILON / ASYMMETRY;

impl Lowering<'_, '_> {
    /// a − b, affine and symmetric, where a scalar 0 stands for the zero matrix.
    pub(super) fn matrix_difference(&mut self, a: Node, b: Node) -> Result<Expr, Error> {
        let shape = self.common_shape(&[a, b])?;
        for node in [a, b] {
            if self.shape(node).size() != shape.size() && self.constant(node) != Some(&Data::Scalar(0.0)) {
                let advice = "only 0 stands for a matrix, so multiply it by the identity";
                return self.invalid(format!("compares a matrix with a number: {}, and {advice}", self.describe(node)));
            }
            self.order(node)?;
        }
        let difference = self.sum_of_two(shape, a, -1.0, b)?;
        self.check_affine(a, &difference).and(self.check_affine(b, &difference))?;
        self.check_finite(&difference)?;
        self.symmetrised(difference, "the difference of its sides")
    }

    /// The square matrix e, made exactly symmetric if it is so up to rounding.
    pub(super) fn symmetrised(&self, mut e: Expr, name: &str) -> Result<Expr, Error> {
        let order = e.shape.sides().0;
        let operator = &mut e.map.operator;
        if !operator.implicit.is_empty() {
            self.check_coefficients(operator.formed_size() as usize, 0.0)?;
            *operator = self.if_granted(Ok(operator.formed().into_owned()))?;
        }
        let dense_asymmetry = |block: &DenseBlock| {
            let whole = block.rows.len() == order * order && block.row_scale.iter().all(|&s| s == block.row_scale[0]);
            let columns = (0..block.columns.len()).map(|j| asymmetry(block.column(j), order).0);
            if whole { columns.fold(0.0, f64::max) } else { f64::INFINITY }
        };
        let mut worst = operator.dense.iter().map(dense_asymmetry).fold(0.0, f64::max);
        if worst > 0.0 && (worst > ASYMMETRY || !operator.sparse.values.is_empty()) {
            // Only the sum of the parts need be symmetric.
            (*operator, worst) = (self.flattened(operator)?.into(), 0.0);
        }
        self.reserve(TRIPLET * e.sparse().values.len() as f64)?;
        for (found, k) in [asymmetry(&e.map.offset, order), sparse_asymmetry(e.sparse(), order)] {
            if found > ASYMMETRY {
                let (i, j) = (k % order, k / order);
                return self
                    .invalid(format!("needs a symmetric matrix, and `{name}` differs at [{i}, {j}] and [{j}, {i}]"));
            }
            worst = worst.max(found);
        }
        if worst == 0.0 {
            return Ok(e);
        }
        self.reserve(2.0 * TRIPLET * e.size() as f64).map(|()| symmetric_part(&e))
    }
}

/// (e + eᵀ)/2.
pub(super) fn symmetric_part(e: &Expr) -> Expr {
    let order = e.shape.sides().0;
    let halves = (0..e.size()).flat_map(|k| [(k, k, 0.5), (k, k / order + k % order * order, 0.5)]);
    e.combine(Shape::Matrix(order, order), &Csr::from_triplets(e.size(), e.size(), halves.collect()))
}

/// The pairs of positions (i, j) and (j, i) below and above the diagonal.
fn mirrored(order: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..order).flat_map(move |j| (j + 1..order).map(move |i| (i + j * order, j + i * order)))
}

/// The sizes of one row of a matrix that is nearly symmetric.
#[derive(Clone, Copy, Default)]
struct Row {
    /// Its largest entry, mᵢ.
    largest: f64,
    /// The largest |aᵢⱼ|/√mⱼ. That is √aᵢᵢ or a little more in a definite matrix, and stands in for it in any other.
    unit: f64,
}

impl Row {
    /// The difference of a and b, which lie where this row meets the `other`, relative to their natural size.
    fn difference(self, other: Self, a: f64, b: f64) -> f64 {
        let size = (self.unit * other.unit).max(CANCELLED * self.largest.max(other.largest));
        if a == b { 0.0 } else { (a - b).abs() / size.max(a.abs()).max(b.abs()) }
    }
}

/// The sizes of the rows that hold these entries, each of which names its row and its column.
fn measure(rows: &mut [Row], entries: impl Iterator<Item = (usize, usize, f64)> + Clone) {
    let both = entries.filter(|entry| entry.2 != 0.0).flat_map(|(i, j, a)| [(i, j, a.abs()), (j, i, a.abs())]);
    both.clone().for_each(|(i, _, a)| rows[i].largest = rows[i].largest.max(a));
    both.for_each(|(i, j, a)| rows[i].unit = rows[i].unit.max(a / rows[j].largest.sqrt()));
}

fn larger(worst: (f64, usize), next: (f64, usize)) -> (f64, usize) {
    if next.0 > worst.0 { next } else { worst }
}

/// The largest relative difference across the diagonal, and where it is.
fn asymmetry(entries: &[f64], order: usize) -> (f64, usize) {
    if mirrored(order).all(|(k, l)| entries[k] == entries[l]) {
        return (0.0, 0);
    }
    let mut rows = vec![Row::default(); order];
    measure(&mut rows, (0..order).flat_map(|j| (0..order).map(move |i| (i, j, entries[i + j * order]))));
    let difference = |(k, l): (usize, usize)| (rows[k % order].difference(rows[k / order], entries[k], entries[l]), k);
    mirrored(order).map(difference).fold((0.0, 0), larger)
}

/// As [`asymmetry`], for the matrix that each column holds.
fn sparse_asymmetry(coefficients: &Csr, order: usize) -> (f64, usize) {
    let mut differing = mirrored(order).filter(|&(k, l)| !coefficients.row(k).eq(coefficients.row(l))).peekable();
    if differing.peek().is_none() {
        return (0.0, 0);
    }
    // The rows of all the matrices, numbered as they are met.
    let mut numbers = HashMap::new();
    let mut number = |column: usize, row: usize| {
        let next = numbers.len();
        *numbers.entry((column, row)).or_insert(next)
    };
    let entries: Vec<_> =
        coefficients.entries().map(|(k, j, a)| (number(j, k % order), number(j, k / order), a)).collect();
    let mut rows = vec![Row::default(); numbers.len()];
    measure(&mut rows, entries.iter().copied());
    let mut worst = (0.0, 0);
    for (k, l) in differing {
        for place in coefficients.span(k).chain(coefficients.span(l)) {
            let ((i, j, _), column) = (entries[place], coefficients.indices[place] as usize);
            let difference = rows[i].difference(rows[j], coefficients.get(k, column), coefficients.get(l, column));
            worst = larger(worst, (difference, k));
        }
    }
    worst
}
