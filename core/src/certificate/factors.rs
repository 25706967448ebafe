//! A semidefinite multiplier as ±LLᵀ, to be polished through its factor.
//!
//! A proof often has no multipliers of full rank, as for an unstable system with some stable modes. A change of the
//! entries then leaves the cone, and projecting back undoes most of it. A change of L turns the range and stays inside.

use super::semidefinite::in_units;
use crate::operator::Csr;
use fenchel_linalg::dense::{self, Update};
use fenchel_linalg::{Threads, spectrum, view, view_mut};

pub(super) struct Factor {
    order: usize,
    sign: f64,
    /// L, by columns.
    entries: Vec<f64>,
    /// The length of each of its rows, which is the unit in which that row changes.
    lengths: Vec<f64>,
}

impl Factor {
    /// The factor of a matrix of this `sign`, without the eigenvalues below this `share` of the largest, on a unit diagonal.
    pub fn new(matrix: &[f64], sign: f64, share: f64) -> Option<Self> {
        let order = matrix.len().isqrt();
        let sizes: Vec<f64> = matrix.iter().step_by(order + 1).map(|entry| (sign * entry).max(0.0)).collect();
        let scaled: Vec<f64> = in_units(matrix, &sizes).iter().map(|entry| sign * entry).collect();
        let (mut values, mut vectors) = (vec![0.0; order], vec![0.0; order * order]);
        let basis = Some(view_mut(&mut vectors, order, order));
        spectrum::eigen(view(&scaled, order, order), &mut values, basis, Threads::current()).ok()?;
        let (lengths, least) = (sizes.iter().map(|size| size.sqrt()).collect::<Vec<_>>(), share * values[order - 1]);
        let mut entries = Vec::new();
        for (vector, value) in vectors.chunks_exact(order).zip(values).filter(|pair| pair.1 > least.max(0.0)) {
            entries.extend(vector.iter().zip(&lengths).map(|(v, length)| v * length * value.sqrt()));
        }
        Some(Self { order, sign, entries, lengths })
    }

    /// The number of entries of L.
    pub fn size(&self) -> usize {
        self.entries.len()
    }

    /// Writes ±LLᵀ.
    pub fn write(&self, matrix: &mut [f64]) {
        let (order, root) = (self.order, view(&self.entries, self.order, self.entries.len() / self.order));
        let matrix_view = view_mut(matrix, order, order);
        dense::multiply_lower(matrix_view, Update::Replace, self.sign, root, root.transpose(), Threads::current());
        dense::mirror_lower(matrix, order);
    }

    /// Adds to `changes` what each entry of L does to the gradient, given in `rows` what each entry of the matrix does.
    pub fn add_rows(&self, rows: &Csr, changes: &mut Csr) {
        let mut entries = Vec::new();
        for column in self.entries.chunks_exact(self.order) {
            for (i, length) in self.lengths.iter().enumerate() {
                for (k, entry) in column.iter().enumerate() {
                    let factor = 2.0 * self.sign * length * entry;
                    entries.extend(rows.row(k + i * self.order).map(|(j, a)| (j as u32, factor * a)));
                }
                changes.push_row(&mut entries);
            }
        }
    }

    /// Changes each entry of L by the next of the `changes`, in the unit of its row.
    pub fn change(&mut self, changes: &mut impl Iterator<Item = f64>) {
        let entries = self.entries.iter_mut().zip(self.lengths.iter().cycle());
        entries.zip(changes).for_each(|((entry, length), change)| *entry += length * change);
    }
}
