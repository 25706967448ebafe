//! The pattern of a quasi-definite system, which stays the same from one factorisation to the next.

use super::Pivot;
use fenchel_core::operator::DenseBlock;
use fenchel_linalg::{MatRef, view};
use std::sync::Arc;

/// Ties an unknown to a row or a column of a dense matrix.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    /// The unknown.
    pub unknown: u32,
    /// The row or column.
    pub line: u32,
    /// The multiple of that line which the unknown takes.
    pub factor: f64,
}

/// A constant dense matrix B between two disjoint sets of unknowns. For each row link r and column link c, it adds
/// r.factor · B[r.line, c.line] · c.factor to K at (r.unknown, c.unknown) and at the mirror image.
///
/// Several unknowns may share a line, as the two sides of an absolute value do, and then they share its work.
#[derive(Clone, Debug)]
pub struct Coupling {
    /// B, by columns.
    pub entries: Arc<Vec<f64>>,
    /// The number of its rows, which is at least 1.
    pub height: usize,
    /// The links to its rows.
    pub rows: Vec<Link>,
    /// The links to its columns.
    pub columns: Vec<Link>,
}

impl Coupling {
    /// The block of an operator whose column j is unknown j, and whose row i is unknown `first_row` + i.
    pub fn from_block(block: &DenseBlock, first_row: usize) -> Self {
        let link =
            |unknown: usize, line: usize, factor: f64| Link { unknown: unknown as u32, line: line as u32, factor };
        let rows = block.rows.clone().enumerate().map(|(line, i)| link(first_row + i, line, block.row_scale[line]));
        Self {
            entries: block.entries.clone(),
            height: block.rows.len(),
            rows: rows.collect(),
            columns: block.columns.clone().enumerate().map(|(line, j)| link(j, line, 1.0)).collect(),
        }
    }

    /// The number of columns of B.
    pub fn width(&self) -> usize {
        self.entries.len() / self.height.max(1)
    }

    /// B.
    pub fn matrix(&self) -> MatRef<'_> {
        view(&self.entries, self.height, self.width())
    }

    /// Calls `visit` with the row's unknown, the column's unknown and the value of each entry that it adds.
    pub fn for_each_entry(&self, mut visit: impl FnMut(u32, u32, f64)) {
        for column in &self.columns {
            let entries = &self.entries[column.line as usize * self.height..][..self.height];
            for row in &self.rows {
                visit(row.unknown, column.unknown, row.factor * entries[row.line as usize] * column.factor);
            }
        }
    }
}

impl PartialEq for Coupling {
    fn eq(&self, other: &Self) -> bool {
        (self.height, &self.rows, &self.columns) == (other.height, &other.rows, &other.columns)
            && (Arc::ptr_eq(&self.entries, &other.entries) || self.entries == other.entries)
    }
}

/// The places where K may be nonzero, and its constant dense parts.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Structure {
    /// An entry for each unknown.
    pub pivots: Vec<Pivot>,
    /// The sparse entries off the diagonal, each given once in either triangle. Values at the same place add up.
    pub entries: Vec<(u32, u32)>,
    /// The constant dense parts.
    pub couplings: Vec<Coupling>,
    /// Sets of unknowns, each in increasing order, that carry a changing dense block. They may overlap.
    pub cliques: Vec<Vec<u32>>,
}
