//! Rows of the cone program, written as combinations of the composite form's affine expressions.

use crate::system::{Coupling, Link};
use fenchel_core::operator::{Csr, Operator};
use std::sync::Arc;

/// An affine expression of the composite form, ready to be read by rows.
pub(super) struct Source<'a> {
    sparse: &'a Csr,
    /// It is empty if it is zero.
    offset: &'a [f64],
    /// Where its multipliers begin, when all of a dual's vectors are laid end to end.
    first_multiplier: usize,
    /// The dense rows within each row, with a coupling's number in place of the unknown.
    dense_starts: Vec<usize>,
    dense: Vec<Link>,
}

impl<'a> Source<'a> {
    /// Adds the operator's dense blocks to the `couplings`, unless they are there already.
    pub fn new(
        operator: &'a Operator,
        offset: &'a [f64],
        first_multiplier: usize,
        couplings: &mut Vec<Coupling>,
    ) -> Self {
        let mut lines = Vec::new();
        for block in operator.dense.iter().filter(|block| !block.entries.is_empty()) {
            let is_same = |coupling: &Coupling| {
                Arc::ptr_eq(&coupling.entries, &block.entries)
                    && (coupling.height, coupling.columns[0].unknown as usize)
                        == (block.rows.len(), block.columns.start)
            };
            let number = couplings.iter().rposition(is_same).unwrap_or_else(|| {
                couplings.push(Coupling { rows: Vec::new(), ..Coupling::from_block(block, 0) });
                couplings.len() - 1
            });
            let rows = block.rows.clone().zip(0..).zip(&block.row_scale).filter(|(_, factor)| **factor != 0.0);
            lines.extend(rows.map(|((i, line), &factor)| (i, Link { unknown: number as u32, line, factor })));
        }
        lines.sort_by_key(|line| line.0);
        let mut dense_starts = vec![0; if lines.is_empty() { 0 } else { operator.rows() + 1 }];
        lines.iter().for_each(|line| dense_starts[line.0 + 1] += 1);
        (1..dense_starts.len()).for_each(|i| dense_starts[i] += dense_starts[i - 1]);
        let dense = lines.into_iter().map(|line| line.1).collect();
        Self { sparse: &operator.sparse, offset, first_multiplier, dense_starts, dense }
    }
}

/// An affine function that is being summed.
#[derive(Clone, Default)]
pub(super) struct Sum {
    pub entries: Vec<(u32, f64)>,
    constant: f64,
    /// What rounding has taken from the constant, which is all that is left of it where large parts cancel.
    lost: f64,
    pub dense: Vec<Link>,
    /// The rows of sources that went into it, by the numbers of their multipliers.
    pub multipliers: Vec<(usize, f64)>,
}

impl Sum {
    pub fn constant(&self) -> f64 {
        if self.lost.is_finite() { self.constant + self.lost } else { self.constant }
    }

    /// Adds to the constant, by Knuth's two-sum.
    pub fn add_constant(&mut self, value: f64) {
        let sum = self.constant + value;
        let taken = sum - self.constant;
        self.lost += (self.constant - (sum - taken)) + (value - taken);
        self.constant = sum;
    }

    pub fn add_column(&mut self, column: usize, factor: f64) {
        self.entries.push((column as u32, factor));
    }

    /// Adds a multiple of row i of a source.
    pub fn add_row(&mut self, source: &Source<'_>, i: usize, factor: f64) {
        self.entries.extend(source.sparse.row(i).map(|(j, value)| (j as u32, factor * value)));
        self.add_constant(factor * source.offset.get(i).unwrap_or(&0.0));
        if !source.dense.is_empty() {
            let lines = &source.dense[source.dense_starts[i]..source.dense_starts[i + 1]];
            self.dense.extend(lines.iter().map(|link| Link { factor: factor * link.factor, ..*link }));
        }
        self.multipliers.push((source.first_multiplier + i, factor));
    }

    /// Adds a multiple of another sum.
    pub fn add(&mut self, other: &Self, factor: f64) {
        self.entries.extend(other.entries.iter().map(|&(j, value)| (j, factor * value)));
        self.add_constant(factor * other.constant());
        self.dense.extend(other.dense.iter().map(|link| Link { factor: factor * link.factor, ..*link }));
        self.multipliers.extend(other.multipliers.iter().map(|&(k, value)| (k, factor * value)));
    }

    /// Sorts the entries, adds those in the same column, and drops zeros.
    pub fn tidy(&mut self) {
        merge(&mut self.entries, |entry| entry.0, |entry| &mut entry.1);
    }

    /// Does the same for its dense rows and multipliers, so that what cancels does so exactly.
    pub fn tidy_all(&mut self) {
        self.tidy();
        merge(&mut self.dense, |link| (link.unknown, link.line), |link| &mut link.factor);
        merge(&mut self.multipliers, |entry| entry.0, |entry| &mut entry.1);
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.dense.clear();
        self.multipliers.clear();
        (self.constant, self.lost) = (0.0, 0.0);
    }
}

/// Sorts the items, adds the values of those with the same key, and drops zeros.
fn merge<T, K: Ord>(items: &mut Vec<T>, key: impl Fn(&T) -> K, value: impl Fn(&mut T) -> &mut f64) {
    if !items.is_sorted_by(|a, b| key(a) < key(b)) {
        items.sort_by_key(&key);
        items.dedup_by(|next, kept| {
            let is_repeat = key(next) == key(kept);
            *value(kept) += if is_repeat { *value(next) } else { 0.0 };
            is_repeat
        });
    }
    items.retain_mut(|item| *value(item) != 0.0);
}

/// A run of rows, each of which says that a sum is b − Ax.
pub(super) struct Rows {
    pub sparse: Csr,
    pub b: Vec<f64>,
    /// Each dense row that is used, with the row that uses it.
    pub dense: Vec<(u32, Link)>,
    /// The row, the multiplier of the composite form that its own adds to, and the factor.
    pub multipliers: Vec<(usize, usize, f64)>,
}

impl Default for Rows {
    fn default() -> Self {
        Self { sparse: Csr::zero(0, 0), b: Vec::new(), dense: Vec::new(), multipliers: Vec::new() }
    }
}

impl Rows {
    pub fn count(&self) -> usize {
        self.b.len()
    }

    /// Adds a tidy sum as a row, and clears it.
    pub fn take(&mut self, sum: &mut Sum) {
        let row = self.count();
        self.sparse.indices.extend(sum.entries.iter().map(|entry| entry.0));
        self.sparse.values.extend(sum.entries.iter().map(|entry| -entry.1));
        self.sparse.end_row();
        self.b.push(sum.constant());
        self.dense.extend(sum.dense.iter().map(|link| (row as u32, Link { factor: -link.factor, ..*link })));
        self.multipliers.extend(sum.multipliers.iter().map(|&(k, factor)| (row, k, -factor)));
        sum.clear();
    }

    /// Adds the row `coefficient` · x[column] ≤ `bound`.
    pub fn push_bound(&mut self, column: usize, coefficient: f64, bound: f64) {
        self.sparse.push(column, coefficient);
        self.sparse.end_row();
        self.b.push(bound);
    }

    pub fn append(&mut self, other: &Self) {
        let first = self.count();
        self.sparse.append(&other.sparse);
        self.b.extend_from_slice(&other.b);
        self.dense.extend(other.dense.iter().map(|&(row, link)| (first as u32 + row, link)));
        self.multipliers.extend(other.multipliers.iter().map(|&(row, k, factor)| (first + row, k, factor)));
    }
}
