//! The prox of the nuclear norm where few singular values survive it.
//!
//! Successive arguments are close, so one step of subspace iteration from the last right singular vectors is nearly
//! exact, and becomes exact as the iterates converge. A few spare vectors show whether the rank has grown.

use crate::first_order::cost;
use fenchel_linalg::dense::{Update, multiply};
use fenchel_linalg::vector::scale;
use fenchel_linalg::vector::scattered;
use fenchel_linalg::{Threads, spectrum, view, view_mut};

/// The fewest vectors kept beyond the rank.
const SPARE: usize = 5;
/// A subspace that passes this share of the shorter side costs as much as the whole decomposition.
const WIDEST: f64 = 0.5;
/// From a cold start the threshold begins at the largest singular value, and falls by this factor at each call.
const CONTINUATION: f64 = 0.75;
/// After the rank has outgrown the subspace, so many calls pass before it is tried again.
const PAUSE: usize = 8;

/// The subspace that is being followed.
pub(super) struct LowRank {
    rows: usize,
    columns: usize,
    /// The right singular vectors, by columns.
    basis: Vec<f64>,
    /// How many numbers have been drawn for new vectors.
    drawn: usize,
    /// The threshold is at least this.
    floor: f64,
    pause: usize,
    values: Vec<f64>,
    work: [Vec<f64>; 3],
}

impl LowRank {
    /// There is none for a matrix so small that it would not pay.
    pub fn new(rows: usize, columns: usize, is_cold: bool) -> Option<Self> {
        let floor = if is_cold { f64::INFINITY } else { 0.0 };
        let (basis, values, work) = Default::default();
        (rows.min(columns) >= 6 * SPARE).then_some(Self {
            rows,
            columns,
            basis,
            drawn: 0,
            floor,
            pause: 0,
            values,
            work,
        })
    }

    /// The seconds that a call takes, if the rank is about a tenth of the shorter side.
    pub fn cost(&self) -> f64 {
        let (entries, width) = ((self.rows * self.columns) as f64, (SPARE + self.rows.min(self.columns) / 10) as f64);
        8.0 * cost::FLOP * entries * width + 4.0 * cost::decomposition(width)
    }

    /// Lowers the singular values of z by `threshold`. Returns false, and leaves z alone, if the rank is too high.
    pub fn shrink(&mut self, z: &mut [f64], threshold: f64) -> bool {
        if self.pause > 0 {
            self.pause -= 1;
            return false;
        }
        let mut width = (self.basis.len() / self.columns).max(2 * SPARE);
        while width as f64 <= WIDEST * self.rows.min(self.columns) as f64 {
            // New vectors know nothing yet, so they get a second step.
            let steps = if self.widen(width) { 2 } else { 1 };
            if (0..steps).any(|_| self.iterate(z, width).is_none()) {
                break;
            }
            let floor = CONTINUATION * self.floor.min(self.values[0]);
            let rank = self.values.iter().filter(|&&value| value > threshold.max(floor)).count();
            if rank + SPARE / 2 < width {
                self.floor = if floor > threshold { floor } else { 0.0 };
                self.assemble(z, rank, threshold.max(floor));
                self.basis.truncate((rank + SPARE + rank / 4) * self.columns);
                return true;
            }
            width += SPARE.max(width / 2);
        }
        (self.pause, self.floor) = (PAUSE, 0.0);
        false
    }

    /// Returns whether vectors had to be added.
    fn widen(&mut self, width: usize) -> bool {
        let missing = width * self.columns - self.basis.len();
        self.basis.extend((self.drawn..self.drawn + missing).map(scattered));
        self.drawn += missing;
        missing > 0
    }

    /// With Q an orthonormal basis of ZV, and ZᵀQ = VΣWᵀ, Z is near (QW)ΣVᵀ. Leaves Q and W in the work space.
    fn iterate(&mut self, z: &[f64], width: usize) -> Option<()> {
        let (rows, columns, threads) = (self.rows, self.columns, Threads::current());
        let (z, [product, left, small]) = (view(z, rows, columns), &mut self.work);
        self.values.resize(width, 0.0);
        left.resize(rows * width, 0.0);
        small.resize(width * width, 0.0);
        product.resize(rows * width, 0.0);
        multiply(view_mut(product, rows, width), Update::Replace, 1.0, z, view(&self.basis, columns, width), threads);
        let vectors = (view_mut(left, rows, width), view_mut(small, width, width));
        spectrum::singular(view(product, rows, width), &mut self.values, Some(vectors), threads).ok()?;
        product.resize(columns * width, 0.0);
        multiply(
            view_mut(product, columns, width),
            Update::Replace,
            1.0,
            z.transpose(),
            view(left, rows, width),
            threads,
        );
        let vectors = (view_mut(&mut self.basis, columns, width), view_mut(small, width, width));
        spectrum::singular(view(product, columns, width), &mut self.values, Some(vectors), threads).ok()
    }

    fn assemble(&mut self, z: &mut [f64], rank: usize, threshold: f64) {
        let (rows, columns, width, threads) = (self.rows, self.columns, self.values.len(), Threads::current());
        let [product, left, small] = &mut self.work;
        small.chunks_exact_mut(width).zip(&self.values).for_each(|(column, value)| scale(column, value - threshold));
        product.resize(rows * rank, 0.0);
        let kept = view(&small[..width * rank], width, rank);
        multiply(view_mut(product, rows, rank), Update::Replace, 1.0, view(left, rows, width), kept, threads);
        let right = view(&self.basis[..columns * rank], columns, rank).transpose();
        multiply(view_mut(z, rows, columns), Update::Replace, 1.0, view(product, rows, rank), right, threads);
    }
}
