//! Removes equations that follow from the others, as far as a bounded amount of Gaussian elimination finds them.
//! The methods' linear systems are regularised, so those that are left do no harm.

use super::Presolver;
use fenchel_linalg::limits;
use std::{cmp::Reverse, collections::BinaryHeap};

/// Elimination may make this many updates for each entry of the equations.
const WORK_PER_ENTRY: usize = 16;
/// It makes no more than this many in all, which take a few milliseconds. A larger system is left as it is.
const MOST_WORK: usize = 150_000;
/// The reduced equations may take this share of the memory limit.
const MEMORY_SHARE: f64 = 0.5;
/// An entry below this share of the terms that made it is zero.
const CANCELLED: f64 = 1e-13;
/// A pivot is at least this share of the largest entry of its row.
const THRESHOLD: f64 = 0.1;

/// An equation that has been reduced by the earlier ones, and divided by its pivot.
struct Pivot {
    column: usize,
    entries: Vec<(usize, f64)>,
}

/// The equation being reduced. Its last column is the right-hand side.
struct Accumulator {
    /// Each entry, with the sum of the magnitudes of its terms.
    entries: Vec<(f64, f64)>,
    touched: Vec<usize>,
    pivot_of: Vec<Option<usize>>,
    /// The pivots that are still to be applied.
    due: BinaryHeap<Reverse<usize>>,
}

impl Accumulator {
    fn add(&mut self, column: usize, term: f64) {
        let (value, size) = self.entries[column];
        if size == 0.0 && term != 0.0 {
            self.touched.push(column);
            self.due.extend(self.pivot_of[column].map(Reverse));
        }
        self.entries[column] = (value + term, size + term.abs());
    }

    /// Empties it, and returns the entries that did not cancel.
    fn drain(&mut self) -> Vec<(usize, f64)> {
        let survivor = |column: usize| {
            let (value, size) = std::mem::take(&mut self.entries[column]);
            (!(value.abs() <= CANCELLED * size)).then_some((column, value))
        };
        self.touched.drain(..).filter_map(survivor).collect()
    }
}

impl Presolver<'_> {
    pub(super) fn drop_dependent_equations(&mut self) {
        let (mut rows, counts) = self.entangled_equations();
        let stored = rows.iter().map(|&i| self.matrix.span(i).len()).sum::<usize>();
        if rows.is_empty() || stored > MOST_WORK {
            return;
        }
        rows.sort_by_key(|&i| self.matrix.span(i).len());
        let mut work = MOST_WORK.min(WORK_PER_ENTRY * stored);
        let side = self.lower.len();
        let (entries, pivot_of) = (vec![(0.0, 0.0); side + 1], vec![None; side + 1]);
        let mut equation = Accumulator { entries, touched: Vec::new(), pivot_of, due: BinaryHeap::new() };
        let mut pivots: Vec<Pivot> = Vec::new();
        let mut room = (MEMORY_SHARE * limits::bytes()) as usize;
        for row in rows.into_iter().take_while(|_| !limits::is_late()) {
            equation.add(side, self.low[row]);
            for (j, a) in self.matrix.row(row) {
                if self.is_fixed(j) { equation.add(side, -a * self.lower[j]) } else { equation.add(j, a) }
            }
            while let Some(Reverse(k)) = equation.due.pop() {
                let Some(left) = work.checked_sub(pivots[k].entries.len()) else { return };
                let factor = equation.entries[pivots[k].column].0;
                pivots[k].entries.iter().for_each(|&(j, a)| equation.add(j, -factor * a));
                work = left;
            }
            let mut entries = equation.drain();
            let coefficients = || entries.iter().copied().filter(|entry| entry.0 != side);
            let largest = coefficients().fold(0.0f64, |most, entry| most.max(entry.1.abs()));
            let stable = coefficients().filter(|entry| entry.1.abs() >= THRESHOLD * largest);
            if let Some((column, pivot)) = stable.min_by_key(|entry| counts[entry.0]) {
                let bytes = size_of_val(&entries[..]);
                let Some(left) = room.checked_sub(bytes).filter(|_| limits::memory::claim(bytes as f64)) else {
                    return;
                };
                room = left;
                entries.shrink_to_fit();
                entries.iter_mut().for_each(|entry| entry.1 /= pivot);
                equation.pivot_of[column] = Some(pivots.len());
                pivots.push(Pivot { column, entries });
            } else if entries.is_empty() {
                self.remove(row);
            }
        }
    }

    /// The equations that are left when each that has a variable to itself is peeled away, and how many of them
    /// read each variable.
    fn entangled_equations(&self) -> (Vec<usize>, Vec<usize>) {
        let mut left: Vec<bool> = (0..self.open.len()).map(|i| self.open[i] && self.low[i] == self.high[i]).collect();
        if left.iter().filter(|&&left| left).count() < 3 {
            return (Vec::new(), Vec::new());
        }
        let columns = |i: usize| self.matrix.row(i).map(|entry| entry.0).filter(|&j| !self.is_fixed(j));
        // When one reader of a column is left, the exclusive or of its readers names it.
        let (mut counts, mut readers) = (vec![0; self.lower.len()], vec![0; self.lower.len()]);
        for i in (0..left.len()).filter(|&i| left[i]) {
            columns(i).for_each(|j| (counts[j], readers[j]) = (counts[j] + 1, readers[j] ^ i));
        }
        let mut private: Vec<usize> = (0..counts.len()).filter(|&j| counts[j] == 1).collect();
        while let Some(column) = private.pop() {
            if counts[column] == 1 {
                let row = readers[column];
                left[row] = false;
                for j in columns(row) {
                    (counts[j], readers[j]) = (counts[j] - 1, readers[j] ^ row);
                    private.extend((counts[j] == 1).then_some(j));
                }
            }
        }
        ((0..left.len()).filter(|&i| left[i]).collect(), counts)
    }
}
