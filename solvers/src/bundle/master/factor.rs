//! A thin QR factorisation that follows changes of its matrix in O(rows × columns) each.
//!
//! Nearby cuts are nearly parallel, so their Gram matrix, whose condition is the square of theirs, would lose the
//! last digits that the stopping test needs.

use crate::parts::triangle::{Rotation, Triangle};
use fenchel_linalg::{Threads, vector};

/// A column whose part outside the span of the others is below this share of its length depends on them.
const DEPENDENT: f64 = 1e-12;

/// N = QR. Only the last column may depend on the others; then Q's last column may be zero.
#[derive(Clone, Default)]
pub(super) struct Factor {
    height: usize,
    /// Q, by columns.
    q: Vec<f64>,
    pub r: Triangle,
}

impl Factor {
    /// No columns yet, of this height.
    pub fn new(height: usize) -> Self {
        Self { height, ..Self::default() }
    }

    fn order(&self) -> usize {
        self.r.order()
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

    /// If the last column depends on the others, the combination of all that vanishes, with 1 for the last.
    pub fn dependence(&self) -> Option<Vec<f64>> {
        let mut column: Vec<f64> = (0..self.order()).map(|i| -self.r.row(i)[self.order() - 1]).collect();
        let outside = column.pop()?.abs();
        (outside <= DEPENDENT * vector::norm2(&column)).then(|| {
            self.r.solve(&mut column);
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
        self.r.push_column(&coordinates, if independent { outside } else { 0.0 });
    }

    /// Removes column j.
    pub fn remove(&mut self, j: usize) {
        self.r.strike(j);
        self.triangularise(j);
    }

    /// Adds `multiples[c]` times column j to each column c, and removes column j.
    pub fn pivot(&mut self, j: usize, multiples: &[f64]) {
        self.concentrate(j);
        let length = self.r.row(0)[j];
        vector::axpy(self.r.row_mut(0), length, multiples);
        self.r.strike(j);
        self.triangularise(0);
    }

    /// Removes the last column, which is the unit vector of `row`, and puts zeros in that row of the others.
    pub fn eliminate(&mut self, row: usize) {
        let last = self.order() - 1;
        self.concentrate(last);
        self.r.strike(last);
        self.r.remove_first_row();
        self.q.drain(..self.height);
        self.q.chunks_exact_mut(self.height).for_each(|column| column[row] = 0.0);
    }

    /// Puts these entries in a row that holds zeros.
    pub fn restore(&mut self, row: usize, entries: &[f64]) {
        let last = self.order();
        self.q.extend((0..self.height).map(|i| f64::from(i == row)));
        self.r.push_row(entries);
        (0..last).for_each(|i| self.rotate(i, last, i));
        self.r.pop_row();
        self.q.truncate(last * self.height);
    }

    /// Rotates column j of R into its first entry, which gives the earlier columns an entry below the diagonal.
    fn concentrate(&mut self, j: usize) {
        (0..j).rev().for_each(|i| self.rotate(i, i + 1, j));
    }

    fn triangularise(&mut self, first: usize) {
        self.r.triangularise(first, |i, rotation| follow(&mut self.q, self.height, (i, i + 1), rotation));
        self.q.truncate(self.order() * self.height);
    }

    fn rotate(&mut self, i: usize, k: usize, column: usize) {
        self.r.rotate(i, k, column).into_iter().for_each(|rotation| follow(&mut self.q, self.height, (i, k), rotation));
    }
}

/// Rotates the columns i < k of Q, as those rows of R were.
fn follow(q: &mut [f64], height: usize, (i, k): (usize, usize), rotation: Rotation) {
    let (left, right) = q.split_at_mut(k * height);
    rotation.apply(&mut left[i * height..][..height], &mut right[..height]);
}
