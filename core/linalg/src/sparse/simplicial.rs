//! LDLᵀ one row at a time, with the pattern of every row worked out beforehand.
//!
//! Row k of L solves L₁₁D₁ l = K[..k, k], and then dₖ = K[k, k] − lᵀD₁l.

use crate::Breakdown;
use crate::dense::PivotGuard;
use crate::sparse::Pattern;

/// With fewer entries than this in the average column, a solve runs over all of them as one list, since the ends of
/// many short loops cannot be predicted.
const SHORT_COLUMN: usize = 4;

pub(super) struct Simplicial {
    /// L below its diagonal, by columns.
    starts: Vec<u32>,
    rows: Vec<u32>,
    values: Vec<f64>,
    /// The column of each entry, if columns are short.
    columns: Vec<u32>,
    /// L by rows: the column of each entry, and where it lies in `values`.
    row_starts: Vec<u32>,
    row_entries: Vec<(u32, u32)>,
    /// Whether each column has the next one's rows, and that one as its first.
    is_twin: Vec<bool>,
    inverse_pivots: Vec<f64>,
    work: Vec<f64>,
}

/// Calls `visit(k, j)` for each entry of L, row after row, by climbing the elimination tree while it is built.
pub(super) fn for_each_entry(pattern: Pattern<'_>, mut visit: impl FnMut(usize, usize)) -> Result<(), Breakdown> {
    let order = pattern.starts.len() - 1;
    let (mut parent, mut seen) = (vec![usize::MAX; order], vec![usize::MAX; order]);
    for k in 0..order {
        crate::limits::proceed_at(k)?;
        seen[k] = k;
        for &first in &pattern.rows[pattern.starts[k]..pattern.starts[k + 1]] {
            let mut j = first;
            while seen[j] != k {
                seen[j] = k;
                visit(k, j);
                parent[j] = parent[j].min(k);
                j = parent[j];
            }
        }
    }
    Ok(())
}

impl Simplicial {
    pub fn analyse(pattern: Pattern<'_>) -> Result<Self, Breakdown> {
        let order = pattern.starts.len() - 1;
        let (mut starts, mut row_starts, mut count) = (vec![0u32; order + 1], vec![0u32; order + 1], 0usize);
        for_each_entry(pattern, |k, j| {
            starts[j + 1] += 1;
            row_starts[k + 1] += 1;
            count += 1;
        })?;
        u32::try_from(count).map_err(|_| Breakdown)?;
        for k in 0..order {
            starts[k + 1] += starts[k];
            row_starts[k + 1] += row_starts[k];
        }
        let values = crate::limits::memory::zeros(count)?;
        let (mut rows, mut next) = (vec![0; count], starts.clone());
        for_each_entry(pattern, |k, j| {
            rows[next[j] as usize] = k as u32;
            next[j] += 1;
        })?;
        let (mut row_entries, mut columns) = (vec![(0, 0); count], Vec::new());
        next.copy_from_slice(&row_starts);
        for j in 0..order {
            for slot in starts[j]..starts[j + 1] {
                let next = &mut next[rows[slot as usize] as usize];
                row_entries[*next as usize] = (j as u32, slot);
                *next += 1;
            }
            if count < SHORT_COLUMN * order {
                columns.resize(starts[j + 1] as usize, j as u32);
            }
        }
        let (inverse_pivots, work) = (vec![0.0; order], vec![0.0; order]);
        let length = |j: usize| starts[j + 1] - starts[j];
        let is_twin =
            |j: usize| j + 1 < order && length(j) == length(j + 1) + 1 && rows[starts[j] as usize] as usize == j + 1;
        let is_twin = (0..order).map(is_twin).collect();
        Ok(Self { starts, rows, values, columns, row_starts, row_entries, is_twin, inverse_pivots, work })
    }

    pub fn factor(
        &mut self,
        pattern: Pattern<'_>,
        entries: &[f64],
        signs: &[i8],
        guard: PivotGuard,
    ) -> Result<(), Breakdown> {
        let (work, values) = (&mut self.work[..], &mut self.values[..]);
        work.fill(0.0);
        for (k, &sign) in signs.iter().enumerate() {
            crate::limits::proceed_at(k)?;
            let (first, last) = (pattern.starts[k], pattern.starts[k + 1] - 1);
            pattern.rows[first..last].iter().zip(&entries[first..last]).for_each(|(&i, &entry)| work[i] = entry);
            let mut pivot = entries[last];
            let mut row = &self.row_entries[self.row_starts[k] as usize..self.row_starts[k + 1] as usize];
            while let [(j, slot), rest @ ..] = row {
                let (j, slot) = (*j as usize, *slot as usize);
                let (y, above) = (std::mem::take(&mut work[j]), self.starts[j] as usize..slot);
                values[slot] = y * self.inverse_pivots[j];
                pivot -= values[slot] * y;
                row = rest;
                match rest.first() {
                    // Column j has the rows of its parent j + 1, so one pass scatters both.
                    Some(&(_, next)) if self.is_twin[j] && !above.is_empty() => {
                        let (next, own) = (next as usize, above.start + 1..slot);
                        let z = std::mem::take(&mut work[j + 1]) - values[above.start] * y;
                        let pairs = values[own.clone()].iter().zip(&values[self.starts[j + 1] as usize..next]);
                        for (&i, (l, m)) in self.rows[own].iter().zip(pairs) {
                            work[i as usize] = work[i as usize] - l * y - m * z;
                        }
                        values[next] = z * self.inverse_pivots[j + 1];
                        pivot -= values[next] * z;
                        row = &rest[1..];
                    }
                    _ => self.rows[above.clone()]
                        .iter()
                        .zip(&values[above])
                        .for_each(|(&i, l)| work[i as usize] -= l * y),
                }
            }
            self.inverse_pivots[k] = 1.0 / super::guarded(pivot, sign, guard)?;
        }
        Ok(())
    }

    /// The j-th pivot, and the entries of L below it.
    pub fn column(&self, j: usize) -> (f64, Vec<(usize, f64)>) {
        let slots = self.starts[j] as usize..self.starts[j + 1] as usize;
        (self.inverse_pivots[j].recip(), slots.map(|slot| (self.rows[slot] as usize, self.values[slot])).collect())
    }

    /// b ← K⁻¹b.
    pub fn solve(&self, b: &mut [f64]) {
        let divide = |b: &mut [f64]| b.iter_mut().zip(&self.inverse_pivots).for_each(|(b, inverse)| *b *= inverse);
        if self.columns.len() == self.rows.len() {
            let entries = || self.rows.iter().zip(&self.columns).zip(&self.values);
            entries().for_each(|((&i, &j), l)| b[i as usize] -= l * b[j as usize]);
            divide(b);
            entries().rev().for_each(|((&i, &j), l)| b[j as usize] -= l * b[i as usize]);
            return;
        }
        let column = |j: usize| {
            let span = self.starts[j] as usize..self.starts[j + 1] as usize;
            self.rows[span.clone()].iter().zip(&self.values[span])
        };
        for j in 0..b.len() {
            let known = b[j];
            column(j).for_each(|(&i, l)| b[i as usize] -= l * known);
        }
        divide(b);
        for j in (0..b.len()).rev() {
            // The nearest rows were found last, so they are read last.
            b[j] -= column(j).rev().fold(0.0, |sum, (&i, l)| sum + l * b[i as usize]);
        }
    }
}
