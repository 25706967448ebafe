//! Merges rows that are multiples of each other, wherever their entries are stored.
//!
//! The ratio of a row's products with two fixed vectors ignores its scale, so sorting by that fingerprint brings
//! multiples together. It costs at most two products with the operator, and only rows whose fingerprints agree are read.

use super::{Presolver, Step, is_plain};
use crate::composite::Dual;
use crate::operator::{Csr, Implicit, Operator};
use fenchel_linalg::limits;
use fenchel_linalg::vector::scattered;
use std::borrow::Cow;
use std::cell::OnceCell;

/// Coefficients that differ by this share are the same but for rounding.
const ROUNDING: f64 = 1e-14;
/// The fingerprints of multiples agree to this share, even after their sums have lost some digits by cancellation.
const SAME_FINGERPRINT: f64 = 1e-9;
/// This many columns of a dense block are read first, which is all that it takes to tell most rows apart.
const SAMPLED: usize = 16;

/// The fingerprints in the columns that are not `left_out`.
fn fingerprints(operator: &Operator, left_out: &[bool]) -> Vec<f64> {
    let [above, below] = [0, 1].map(|which| {
        let tags: Vec<f64> = left_out
            .iter()
            .enumerate()
            .map(|(j, &out)| if out { 0.0 } else { 2.0 + scattered(2 * j + which) })
            .collect();
        let mut sums = vec![0.0; operator.rows()];
        operator.add_product(&mut sums, &tags);
        sums
    });
    above.into_iter().zip(below).map(|(above, below)| above / below).collect()
}

/// Whether a few columns of each dense block show that none of its rows is a multiple of one of these `rows`.
fn dense_rows_are_alone(operator: &Operator, rows: &[usize]) -> bool {
    let mut left_out = vec![true; operator.columns()];
    for columns in operator.dense.iter().map(|block| block.columns.clone()) {
        columns.clone().step_by(columns.len().div_ceil(SAMPLED).max(1)).for_each(|j| left_out[j] = false);
    }
    let (marks, is_sparse) = (fingerprints(operator, &left_out), operator.sparse_rows());
    let mut rows: Vec<usize> = rows.iter().copied().filter(|&i| !is_sparse[i] || !marks[i].is_nan()).collect();
    rows.sort_by(|&a, &b| marks[a].total_cmp(&marks[b]));
    let are_apart = |a: usize, b: usize| marks[b] - marks[a] > SAME_FINGERPRINT * marks[a].abs();
    rows.windows(2).all(|pair| are_apart(pair[0], pair[1]) || pair.iter().all(|&i| is_sparse[i]))
}

/// Reads whole rows of an operator.
struct Reader<'a> {
    operator: &'a Operator,
    /// For each row, the dense blocks that cover it.
    blocks: OnceCell<Csr>,
}

impl Reader<'_> {
    /// The entries of row i that are not zero, in the order of their columns.
    fn row(&self, i: usize) -> Vec<(usize, f64)> {
        let Operator { sparse, dense, .. } = self.operator;
        let blocks = self.blocks.get_or_init(|| {
            let covered = dense.iter().enumerate().flat_map(|(k, block)| block.rows.clone().map(move |i| (i, k, 1.0)));
            Csr::from_triplets(sparse.rows(), dense.len(), covered.collect())
        });
        let mut entries: Vec<(usize, f64)> = sparse.row(i).collect();
        for block in blocks.row(i).map(|(k, _)| &dense[k]) {
            let own = i - block.rows.start;
            let line = block.entries[own..].iter().step_by(block.rows.len());
            entries.extend(block.columns.clone().zip(line.map(|entry| entry * block.row_scale[own])));
        }
        entries.sort_by_key(|entry| entry.0);
        entries.dedup_by(|later, earlier| (later.0 == earlier.0).then(|| earlier.1 += later.1).is_some());
        entries.retain(|entry| entry.1 != 0.0);
        entries
    }
}

/// The factor by which `row` is a multiple of `other`, if it is one.
fn ratio(row: &[(usize, f64)], other: &[(usize, f64)]) -> Option<f64> {
    let ratio = row.first()?.1 / other.first()?.1;
    let agree =
        |(&(i, a), &(j, b)): (&(usize, f64), &(usize, f64))| i == j && (a - ratio * b).abs() <= ROUNDING * a.abs();
    (row.len() == other.len() && ratio.is_normal() && row.iter().zip(other).all(agree)).then_some(ratio)
}

impl Presolver<'_> {
    /// Returns whether any were merged.
    pub(super) fn merge_duplicates(&mut self) -> Result<bool, Box<Dual>> {
        let (original, before) = (self.original, self.steps.len());
        let mut is_skipped = self.removed.clone();
        original.rows.operator.implicit.iter().flat_map(Implicit::filled_rows).for_each(|i| is_skipped[i] = true);
        let mut rows: Vec<usize> = (0..self.open.len()).filter(|&i| !is_skipped[i] && is_plain(original, i)).collect();
        if rows.len() < 2 {
            return Ok(false);
        }
        let reader = Reader { operator: &original.rows.operator, blocks: OnceCell::new() };
        let mut operator = Cow::Borrowed(reader.operator);
        if !operator.dense.is_empty() && dense_rows_are_alone(&operator, &rows) {
            let is_sparse = operator.sparse_rows();
            rows.retain(|&i| is_sparse[i]);
            operator = Cow::Owned(operator.sparse.clone().into());
        }
        let marks = fingerprints(&operator, &vec![false; original.columns()]);
        rows.sort_by(|&a, &b| marks[a].total_cmp(&marks[b]));
        let is_near = |&a: &usize, &b: &usize| (marks[a] - marks[b]).abs() <= SAME_FINGERPRINT * marks[a].abs();
        for run in rows.chunk_by(is_near).filter(|run| run.len() > 1) {
            let mut kept = (run[0], reader.row(run[0]));
            for &row in run[1..].iter().take_while(|_| !limits::is_late()) {
                let entries = reader.row(row);
                match ratio(&entries, &kept.1) {
                    Some(ratio) => self.merge(row, kept.0, ratio)?,
                    None => kept = (row, entries),
                }
            }
        }
        Ok(self.steps.len() > before)
    }

    fn merge(&mut self, row: usize, kept: usize, ratio: f64) -> Result<(), Box<Dual>> {
        let (a, b) = (self.low[row] / ratio, self.high[row] / ratio);
        let (low, high, old_low, old_high) = (a.min(b), a.max(b), self.low[kept], self.high[kept]);
        let crosses = |low: f64, high: f64| low - high > self.slack * low.abs().max(high.abs());
        match (crosses(low, old_high), crosses(old_low, high)) {
            (true, _) => self.clash(&[(kept, 1.0), (row, -1.0 / ratio)])?,
            (_, true) => self.clash(&[(kept, -1.0), (row, 1.0 / ratio)])?,
            _ => {}
        }
        let (lower, upper) = (low > old_low, high < old_high);
        (self.low[kept], self.high[kept]) = (low.max(old_low).min(old_high), high.min(old_high).max(old_low));
        self.steps.push(Step::Duplicate { row, kept, ratio, lower, upper });
        self.remove(row);
        Ok(())
    }
}
