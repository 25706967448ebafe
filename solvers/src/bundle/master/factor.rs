//! A thin QR factorisation that follows changes of its matrix in O(rows × columns) each.
//!
//! Nearby cuts are nearly parallel, so their Gram matrix, whose condition is the square of theirs, would lose the
//! last digits that the stopping test needs.

use fenchel_linalg::{Threads, vector};

/// A column whose part outside the span of the others is below this share of its length depends on them.
const DEPENDENT: f64 = 1e-12;

/// N = QR. Only the last column may depend on the others; then Q's last column may be zero.
#[derive(Clone, Default)]
pub(super) struct Factor {
    height: usize,
    /// Q, by columns.
    q: Vec<f64>,
    /// R, by rows, with its zeros.
    r: Vec<Vec<f64>>,
}

impl Factor {
    /// No columns yet, of this height.
    pub fn new(height: usize) -> Self {
        Self { height, ..Self::default() }
    }

    fn order(&self) -> usize {
        self.r.len()
    }

    /// Removes from v its part in the span of the columns, and returns that part's coordinates Qᵀv.
    pub fn split(&self, v: &mut [f64]) -> Vec<f64> {
        let (mut coordinates, mut pass) = (vec![0.0; self.order()], vec![0.0; self.order()]);
        // One pass leaves rounding of the size of v in the span, and a second removes it.
        for _ in 0..2 {
            pass.fill(0.0);
            vector::add_transposed_product(&mut pass, &self.q, v, Threads::ONE);
            vector::axpy(&mut coordinates, 1.0, &pass);
            vector::scale(&mut pass, -1.0);
            self.add_combination(v, &pass);
        }
        coordinates
    }

    /// v ← v + Qy.
    pub fn add_combination(&self, v: &mut [f64], y: &[f64]) {
        vector::add_product(v, &self.q, y, Threads::ONE);
    }

    /// b ← R⁻¹b, with the leading block of R that fits b.
    pub fn solve(&self, b: &mut [f64]) {
        for i in (0..b.len()).rev() {
            b[i] = (b[i] - vector::dot(&self.r[i][i + 1..b.len()], &b[i + 1..])) / self.r[i][i];
        }
    }

    /// b ← R⁻ᵀb.
    pub fn solve_transposed(&self, b: &mut [f64]) {
        for (i, row) in self.r.iter().enumerate() {
            b[i] /= row[i];
            let (done, rest) = b.split_at_mut(i + 1);
            vector::axpy(rest, -done[i], &row[i + 1..]);
        }
    }

    /// If the last column depends on the others, the combination of all that vanishes, with 1 for the last.
    pub fn dependence(&self) -> Option<Vec<f64>> {
        let mut column: Vec<f64> = self.r.iter().map(|row| -row[row.len() - 1]).collect();
        let outside = column.pop()?.abs();
        (outside <= DEPENDENT * vector::norm2(&column)).then(|| {
            self.solve(&mut column);
            column.push(1.0);
            column
        })
    }

    /// Appends a column.
    pub fn push(&mut self, mut column: Vec<f64>) {
        let coordinates = self.split(&mut column);
        let outside = vector::norm2(&column);
        let independent = outside > DEPENDENT * vector::norm2(&coordinates);
        self.q.extend(column.iter().map(|entry| if independent { entry / outside } else { 0.0 }));
        self.r.iter_mut().zip(coordinates).for_each(|(row, entry)| row.push(entry));
        let mut row = vec![0.0; self.order()];
        row.push(if independent { outside } else { 0.0 });
        self.r.push(row);
    }

    /// Removes column j.
    pub fn remove(&mut self, j: usize) {
        self.strike(j);
        self.triangularise(j);
    }

    /// Adds `multiples[c]` times column j to each column c, and removes column j.
    pub fn pivot(&mut self, j: usize, multiples: &[f64]) {
        self.concentrate(j);
        let length = self.r[0][j];
        vector::axpy(&mut self.r[0], length, multiples);
        self.strike(j);
        self.triangularise(0);
    }

    /// Removes the last column, which is the unit vector of `row`, and puts zeros in that row of the others.
    pub fn eliminate(&mut self, row: usize) {
        let last = self.order() - 1;
        self.concentrate(last);
        self.strike(last);
        self.r.remove(0);
        self.q.drain(..self.height);
        self.q.chunks_exact_mut(self.height).for_each(|column| column[row] = 0.0);
    }

    /// Puts these entries in a row that holds zeros.
    pub fn restore(&mut self, row: usize, entries: Vec<f64>) {
        let last = self.order();
        self.q.extend((0..self.height).map(|i| f64::from(i == row)));
        self.r.push(entries);
        (0..last).for_each(|i| self.rotate(i, last, i));
        self.pop_row();
    }

    fn strike(&mut self, j: usize) {
        for row in &mut self.r {
            row.remove(j);
        }
    }

    fn pop_row(&mut self) {
        self.r.pop();
        self.q.truncate(self.order() * self.height);
    }

    /// Rotates column j of R into its first entry, which gives the earlier columns an entry below the diagonal.
    fn concentrate(&mut self, j: usize) {
        (0..j).rev().for_each(|i| self.rotate(i, i + 1, j));
    }

    /// Clears the entries just below the diagonal from column `first` on, and drops the row that this empties.
    fn triangularise(&mut self, first: usize) {
        (first..self.order() - 1).for_each(|i| self.rotate(i, i + 1, i));
        self.pop_row();
    }

    /// The Givens rotation of rows i < k that clears row k's entry in `column`.
    fn rotate(&mut self, i: usize, k: usize, column: usize) {
        let (a, b) = (self.r[i][column], self.r[k][column]);
        if b == 0.0 {
            return;
        }
        let length = vector::norm2(&[a, b]);
        let (cosine, sine) = (a / length, b / length);
        let ((above, below), (left, right)) = (self.r.split_at_mut(k), self.q.split_at_mut(k * self.height));
        let pairs = [
            (&mut above[i][i..], &mut below[0][i..]),
            (&mut left[i * self.height..][..self.height], &mut right[..self.height]),
        ];
        vector::vectorised(
            #[inline(always)]
            || {
                for (first, second) in pairs {
                    for (x, y) in first.iter_mut().zip(second) {
                        (*x, *y) = (cosine * *x + sine * *y, cosine * *y - sine * *x);
                    }
                }
            },
        );
        self.r[k][column] = 0.0;
    }
}
