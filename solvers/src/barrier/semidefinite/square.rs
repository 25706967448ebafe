//! Square matrices, whole and by columns, and their packed form.
//!
//! The packed form is the lower triangle by columns with √2 times each entry off the diagonal, which keeps inner products.

use crate::schur::Entry;
use fenchel_core::operator::Csr;
use fenchel_linalg::dense::{self, PivotGuard, Update};
use fenchel_linalg::{Breakdown, MatMut, MatRef, Threads, view, view_mut};
use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};
use std::ops::{Deref, DerefMut};

/// The side of the tiles in which a matrix meets its transpose: two of them fit in the first cache.
const TILE: usize = 16;

/// A square matrix.
#[derive(Clone, Debug, Default)]
pub(super) struct Square {
    pub order: usize,
    entries: Vec<f64>,
}

impl Deref for Square {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.entries
    }
}

impl DerefMut for Square {
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.entries
    }
}

impl Square {
    pub fn zero(order: usize) -> Self {
        Self { order, entries: vec![0.0; order * order] }
    }

    pub fn view(&self) -> MatRef<'_> {
        view(&self.entries, self.order, self.order)
    }

    pub fn transposed(&self) -> MatRef<'_> {
        self.view().transpose()
    }

    pub fn view_mut(&mut self) -> MatMut<'_> {
        view_mut(&mut self.entries, self.order, self.order)
    }

    pub fn add_identity(&mut self, multiple: f64) {
        self.entries.iter_mut().step_by(self.order + 1).for_each(|entry| *entry += multiple);
    }

    /// Replaces each pair of entries (below the diagonal, above it) by one number.
    #[inline]
    pub fn merge_triangles(&mut self, merge: impl Fn(f64, f64) -> f64) {
        let (n, entries) = (self.order, &mut self.entries[..]);
        for left in (0..n).step_by(TILE) {
            for top in (left..n).step_by(TILE) {
                for j in left..n.min(left + TILE) {
                    for i in top.max(j + 1)..n.min(top + TILE) {
                        let merged = merge(entries[i + j * n], entries[j + i * n]);
                        (entries[i + j * n], entries[j + i * n]) = (merged, merged);
                    }
                }
            }
        }
    }

    pub fn symmetrise(&mut self) {
        self.merge_triangles(|below, above| 0.5 * (below + above));
    }

    pub fn mirror(&mut self) {
        self.merge_triangles(|below, _| below);
    }

    pub fn unpack(&mut self, mut packed: &[f64]) {
        for (j, column) in self.entries.chunks_exact_mut(self.order).enumerate() {
            let own;
            (own, packed) = packed.split_at(self.order - j);
            column[j..].iter_mut().zip(own).for_each(|(entry, value)| *entry = FRAC_1_SQRT_2 * value);
            column[j] = own[0];
        }
        self.mirror();
    }

    /// Unpacks `point` + `step` × `direction` into the lower triangle alone.
    pub fn unpack_lower(&mut self, point: &[f64], step: f64, direction: &[f64]) {
        let mut first = 0;
        for (j, column) in self.entries.chunks_exact_mut(self.order).enumerate() {
            let sums = point[first..].iter().zip(&direction[first..]).map(|(x, d)| x + step * d);
            column[j..].iter_mut().zip(sums).for_each(|(entry, sum)| *entry = FRAC_1_SQRT_2 * sum);
            column[j] = point[first] + step * direction[first];
            first += self.order - j;
        }
    }

    /// Becomes the transpose of `other`.
    pub fn transpose(&mut self, other: &Self) {
        let n = self.order;
        for top in (0..n).step_by(TILE) {
            for (j, column) in self.entries.chunks_exact_mut(n).enumerate() {
                (top..n.min(top + TILE)).for_each(|i| column[i] = other.entries[j + i * n]);
            }
        }
    }

    /// Packs the mean of this matrix and its transpose.
    pub fn pack_symmetric_part(&self, packed: &mut [f64]) {
        let (n, entries) = (self.order, &self.entries[..]);
        for top in (0..n).step_by(TILE) {
            let end = n.min(top + TILE);
            for j in 0..end {
                let (first, column) = (top.max(j), &mut packed[j * (2 * n - j - 1) / 2..]);
                for (i, (value, below)) in (first..).zip(column[first..end].iter_mut().zip(&entries[first + j * n..])) {
                    *value = if i == j { *below } else { FRAC_1_SQRT_2 * (below + entries[j + i * n]) };
                }
            }
        }
    }

    /// Packs the lower triangle.
    pub fn pack(&self, mut packed: &mut [f64]) {
        for (j, column) in self.entries.chunks_exact(self.order).enumerate() {
            let own;
            (own, packed) = packed.split_at_mut(self.order - j);
            own.iter_mut().zip(&column[j..]).for_each(|(value, entry)| *value = SQRT_2 * entry);
            own[0] = column[j];
        }
    }

    /// Becomes AB.
    pub fn multiply(&mut self, a: MatRef<'_>, b: MatRef<'_>) {
        dense::multiply(self.view_mut(), Update::Replace, 1.0, a, b, Threads::current());
    }

    /// Becomes AB, which must be symmetric.
    pub fn multiply_symmetric(&mut self, a: MatRef<'_>, b: MatRef<'_>) {
        dense::multiply_lower(self.view_mut(), Update::Replace, 1.0, a, b, Threads::current());
        self.mirror();
    }

    /// Replaces this symmetric X by FXFᵀ.
    pub fn congruence(&mut self, f: MatRef<'_>, work: &mut Square) {
        work.multiply(f, self.view());
        self.multiply_symmetric(work.view(), f.transpose());
    }

    /// Replaces the lower triangle of this symmetric matrix by its Cholesky factor.
    pub fn factor(&mut self) -> Result<(), Breakdown> {
        dense::cholesky(self.view_mut(), PivotGuard::default(), Threads::current()).map(drop)
    }

    /// Clears everything above the diagonal.
    pub fn keep_lower(&mut self) {
        self.entries.chunks_exact_mut(self.order).enumerate().for_each(|(j, column)| column[..j].fill(0.0));
    }

    /// Multiplies column j by `factor(j)`.
    pub fn scale_columns(&mut self, factor: impl Fn(usize) -> f64) {
        let columns = self.entries.chunks_exact_mut(self.order).enumerate();
        columns.for_each(|(j, column)| fenchel_linalg::vector::scale(column, factor(j)));
    }

    /// Multiplies entry (i, j) by `factor(i, j)`.
    pub fn scale_entries(&mut self, factor: impl Fn(usize, usize) -> f64) {
        for (j, column) in self.entries.chunks_exact_mut(self.order).enumerate() {
            column.iter_mut().enumerate().for_each(|(i, entry)| *entry *= factor(i, j));
        }
    }
}

/// For each packed entry in turn, the entry of the matrix that a 1 there stands for.
pub(super) fn packed_units(order: usize) -> impl Iterator<Item = Entry> {
    let unit = |row, column| Entry { row, column, value: if row == column { 1.0 } else { FRAC_1_SQRT_2 } };
    (0..order as u32).flat_map(move |column| (column..order as u32).map(move |row| unit(row, column)))
}

/// Visits the entries of the matrices whose packed forms are the columns of `map`, each with its column.
pub(super) fn for_each_entry(map: &Csr, order: usize, visit: &mut dyn FnMut(usize, Entry)) {
    for (row, unit) in packed_units(order).enumerate() {
        map.row(row).for_each(|(label, value)| visit(label, Entry { value: value * unit.value, ..unit }));
    }
}
