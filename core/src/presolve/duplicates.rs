//! Merges rows that are multiples of each other.

use super::{Presolver, Step};
use crate::composite::Dual;

/// Coefficients that differ by this share are the same but for rounding.
const ROUNDING: f64 = 1e-14;

/// A number in [1, 2) that looks random, for each column.
fn tag(column: usize) -> f64 {
    let mixed = (column as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    f64::from_bits(1023 << 52 | (mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 12)
}

impl Presolver<'_> {
    /// Returns whether any were merged. Sorting by a fingerprint that ignores scale brings multiples together.
    pub(super) fn merge_duplicates(&mut self) -> Result<bool, Box<Dual>> {
        let matrix = self.matrix;
        let fingerprint = |i: usize| {
            let sum: f64 = matrix.row(i).map(|(j, a)| tag(j) * a).sum();
            (sum / matrix.values[matrix.starts[i]], i)
        };
        let mut rows: Vec<(f64, usize)> = (0..self.open.len()).filter(|&i| self.open[i]).map(fingerprint).collect();
        rows.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let (mut kept, mut merged) = (None, false);
        for (_, row) in rows {
            match kept.and_then(|kept| Some((kept, self.ratio(row, kept)?))) {
                Some((kept, ratio)) => merged |= self.merge(row, kept, ratio).map(|()| true)?,
                None => kept = Some(row),
            }
        }
        Ok(merged)
    }

    /// The factor by which `row` is a multiple of `other`, if it is one.
    fn ratio(&self, row: usize, other: usize) -> Option<f64> {
        let (matrix, (a, b)) = (self.matrix, (self.matrix.span(row), self.matrix.span(other)));
        let ratio = matrix.values[a.start] / matrix.values[b.start];
        let agree = |(a, b): (&f64, &f64)| (a - ratio * b).abs() <= ROUNDING * a.abs();
        let same = matrix.indices[a.clone()] == matrix.indices[b.clone()]
            && matrix.values[a].iter().zip(&matrix.values[b]).all(agree);
        (same && ratio.is_normal()).then_some(ratio)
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
