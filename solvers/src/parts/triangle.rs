//! The triangular factor of a working set, which follows each exchange in O(order²).

use fenchel_linalg::vector;

/// An upper triangular R, by rows. During an update it may have more rows than columns, or entries below the diagonal.
#[derive(Clone, Default)]
pub(crate) struct Triangle {
    entries: Vec<f64>,
    stride: usize,
    rows: usize,
    columns: usize,
}

impl Triangle {
    /// Makes room for this order, up to which nothing is then allocated.
    pub fn reserve(&mut self, order: usize) {
        if order > self.stride {
            // An odd stride keeps the entries of a column out of each other's cache lines.
            let stride = order | 1;
            let mut entries = vec![0.0; stride * stride];
            (0..self.rows).for_each(|i| entries[i * stride..][..self.columns].copy_from_slice(self.row(i)));
            (self.entries, self.stride) = (entries, stride);
        }
    }

    fn make_room(&mut self) {
        if self.rows.max(self.columns) == self.stride {
            self.reserve(self.stride + self.stride / 2 + 8);
        }
    }

    pub fn clear(&mut self) {
        (self.rows, self.columns) = (0, 0);
    }

    pub fn order(&self) -> usize {
        self.rows
    }

    #[inline]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.entries[i * self.stride..][..self.columns]
    }

    #[inline]
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.entries[i * self.stride..][..self.columns]
    }

    /// b ← R⁻¹b, with the leading block of R that fits b.
    pub fn solve(&self, b: &mut [f64]) {
        for i in (0..b.len()).rev() {
            let row = self.row(i);
            b[i] = (b[i] - vector::dot(&row[i + 1..b.len()], &b[i + 1..])) / row[i];
        }
    }

    /// b ← R⁻ᵀb. Leading zeros cost nothing.
    pub fn solve_transposed(&self, b: &mut [f64]) {
        for i in b.iter().position(|&entry| entry != 0.0).unwrap_or(b.len())..b.len() {
            let row = self.row(i);
            b[i] /= row[i];
            let (done, rest) = b.split_at_mut(i + 1);
            vector::axpy(rest, -done[i], &row[i + 1..]);
        }
    }

    /// Appends a column with these entries `above` its `pivot`.
    pub fn push_column(&mut self, above: &[f64], pivot: f64) {
        self.make_room();
        let last = self.columns;
        (self.rows, self.columns) = (self.rows + 1, last + 1);
        above.iter().enumerate().for_each(|(i, &entry)| self.entries[i * self.stride + last] = entry);
        self.row_mut(last).fill(0.0);
        self.row_mut(last)[last] = pivot;
    }

    pub fn push_row(&mut self, entries: &[f64]) {
        self.make_room();
        self.rows += 1;
        self.row_mut(self.rows - 1).copy_from_slice(entries);
    }

    pub fn pop_row(&mut self) {
        self.rows -= 1;
    }

    pub fn remove_first_row(&mut self) {
        self.entries.copy_within(self.stride..self.rows * self.stride, 0);
        self.rows -= 1;
    }

    /// Takes out column j, and leaves the rows as they are.
    pub fn strike(&mut self, j: usize) {
        (0..self.rows).for_each(|i| self.row_mut(i).copy_within(j + 1.., j));
        self.columns -= 1;
    }

    /// Clears the entries just below the diagonal from column `first` on, and drops the row that this empties.
    /// `follow` sees each rotation of rows i and i + 1.
    pub fn triangularise(&mut self, first: usize, mut follow: impl FnMut(usize, Rotation)) {
        (first..self.rows - 1).for_each(|i| self.rotate(i, i + 1, i).into_iter().for_each(|by| follow(i, by)));
        self.pop_row();
    }

    /// The Givens rotation of rows i < k that clears row k's entry in `column`, unless that is zero.
    pub fn rotate(&mut self, i: usize, k: usize, column: usize) -> Option<Rotation> {
        let (a, b) = (self.row(i)[column], self.row(k)[column]);
        (b != 0.0).then(|| {
            let length = vector::norm2(&[a, b]);
            let rotation = Rotation { cosine: a / length, sine: b / length };
            let (above, below) = self.entries.split_at_mut(k * self.stride);
            rotation.apply(&mut above[i * self.stride..][i..self.columns], &mut below[i..self.columns]);
            below[column] = 0.0;
            rotation
        })
    }
}

/// A rotation of a pair of vectors.
#[derive(Clone, Copy)]
pub(crate) struct Rotation {
    cosine: f64,
    sine: f64,
}

impl Rotation {
    pub fn apply(self, first: &mut [f64], second: &mut [f64]) {
        vector::vectorised(
            #[inline(always)]
            || {
                for (x, y) in first.iter_mut().zip(second) {
                    (*x, *y) = (self.cosine * *x + self.sine * *y, self.cosine * *y - self.sine * *x);
                }
            },
        );
    }
}
