//! The constraint matrix: a sparse matrix, plus sparse combinations of the rows of shared dense ones.

use crate::system::{Coupling, streaming};
use fenchel_core::operator::Csr;
use fenchel_linalg::{Threads, vector};
use std::ops::Range;

/// A. In each coupling, the unknown of a row link is a row of A, and that of a column link is a column.
#[derive(Clone, PartialEq)]
pub(crate) struct Matrix {
    pub sparse: Csr,
    pub dense: Vec<Coupling>,
}

impl Matrix {
    /// The number of entries that a product reads.
    pub fn stored(&self) -> usize {
        self.sparse.values.len() + self.dense.iter().map(|coupling| coupling.entries.len()).sum::<usize>()
    }

    /// Calls `visit` with the row, the column and the value of each stored entry. A place may come more than once.
    pub fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, f64)) {
        self.sparse.entries().for_each(|(i, j, value)| visit(i, j, value));
        for coupling in &self.dense {
            coupling.for_each_entry(|i, j, value| visit(i as usize, j as usize, value));
        }
    }

    /// These rows, with their dense parts written out.
    pub fn rows_to_csr(&self, rows: Range<usize>) -> Csr {
        let mut links = vec![Vec::new(); if self.dense.is_empty() { 0 } else { rows.len() }];
        for coupling in &self.dense {
            for link in coupling.rows.iter().filter(|link| rows.contains(&(link.unknown as usize))) {
                links[link.unknown as usize - rows.start].push((coupling, link));
            }
        }
        let (mut matrix, mut entries) = (Csr::zero(0, self.sparse.columns), Vec::new());
        for i in rows.clone() {
            entries.clear();
            entries.extend(self.sparse.row(i));
            for (coupling, row) in links.get(i - rows.start).into_iter().flatten() {
                entries.extend(coupling.columns.iter().map(|column| {
                    let entry = coupling.entries[row.line as usize + column.line as usize * coupling.height];
                    (column.unknown as usize, row.factor * entry * column.factor)
                }));
            }
            entries.sort_by_key(|entry| entry.0);
            for run in entries.chunk_by(|a, b| a.0 == b.0) {
                matrix.push(run[0].0, run.iter().map(|entry| entry.1).sum());
            }
            matrix.end_row();
        }
        matrix
    }

    /// ax ← Ax, and atz ← atz + Aᵀz. The rows in `single` have one entry each.
    pub fn products(
        &self,
        (ax, atz): (&mut [f64], &mut [f64]),
        (x, z): (&[f64], &[f64]),
        single: Range<usize>,
        work: &mut Vec<f64>,
        threads: Threads,
    ) {
        let sparse = &self.sparse;
        for i in (0..single.start).chain(single.end..z.len()) {
            let (mut sum, z) = (0.0, z[i]);
            for (j, value) in sparse.row(i) {
                sum += value * x[j];
                atz[j] += value * z;
            }
            ax[i] = sum;
        }
        let first = sparse.starts[single.start];
        let entries = sparse.indices[first..].iter().zip(&sparse.values[first..]);
        for ((ax, z), (&j, value)) in ax[single.clone()].iter_mut().zip(&z[single]).zip(entries) {
            *ax = value * x[j as usize];
            atz[j as usize] += value * z;
        }
        for coupling in &self.dense {
            let (height, width, threads) = (coupling.height, coupling.width(), streaming(threads, &coupling.entries));
            work.clear();
            work.resize(2 * (height + width), 0.0);
            let (tall, flat) = work.split_at_mut(2 * height);
            let ((tall_in, tall_out), (flat_in, flat_out)) = (tall.split_at_mut(height), flat.split_at_mut(width));
            coupling.rows.iter().for_each(|link| tall_in[link.line as usize] += link.factor * z[link.unknown as usize]);
            coupling
                .columns
                .iter()
                .for_each(|link| flat_in[link.line as usize] += link.factor * x[link.unknown as usize]);
            vector::add_product(tall_out, &coupling.entries, flat_in, threads);
            vector::add_transposed_product(flat_out, &coupling.entries, tall_in, threads);
            coupling
                .rows
                .iter()
                .for_each(|link| ax[link.unknown as usize] += link.factor * tall_out[link.line as usize]);
            coupling
                .columns
                .iter()
                .for_each(|link| atz[link.unknown as usize] += link.factor * flat_out[link.line as usize]);
        }
    }
}
