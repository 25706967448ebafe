//! Short sums of outer products that equal a symmetric matrix.

use super::Entry;
use fenchel_core::operator::Csr;
use fenchel_linalg::{Threads, spectrum, vector, view, view_mut};

/// A column that is this near the span of the others, relative to its length, differs only by rounding.
const IN_SPAN: f64 = 4e-15;

/// For each of many sparse matrices, sparse vectors with A = Σ uₜvₜᵀ.
#[derive(Clone, Debug)]
pub(super) struct SparseTerms {
    /// Each u is a row.
    pub left: Csr,
    /// Each v is a row.
    pub right: Csr,
    /// Where the terms of each matrix start, and where the last ones end.
    pub starts: Vec<usize>,
    degrees: Vec<u32>,
    lines: Vec<(u32, u32, f64)>,
}

impl SparseTerms {
    pub fn new(order: usize) -> Self {
        let none = Csr::zero(0, order);
        Self { left: none.clone(), right: none, starts: vec![0], degrees: vec![0; order], lines: Vec::new() }
    }

    /// Adds a matrix as Σ eₖ(Aeₖ)ᵀ over the rows that it touches, or as Σ (eₖaₖᵀ + aₖeₖᵀ) if that is shorter,
    /// as it is for an arrow. There each entry belongs to the busier of its row and its column.
    pub fn push(&mut self, entries: &[Entry]) {
        let Self { left, right, starts, degrees, lines } = self;
        let mut touched = 0;
        for k in entries.iter().flat_map(|entry| [entry.row, entry.column]) {
            touched += usize::from(degrees[k as usize] == 0);
            degrees[k as usize] += 1;
        }
        lines.clear();
        lines.extend(entries.iter().map(|&Entry { row, column, value }| match () {
            () if row == column => (row, row, 0.5 * value),
            () if degrees[row as usize] > degrees[column as usize] => (row, column, value),
            () => (column, row, value),
        }));
        entries.iter().flat_map(|entry| [entry.row, entry.column]).for_each(|k| degrees[k as usize] = 0);
        lines.sort_by_key(|line| (line.0, line.1));
        let covered = 2 * lines.chunk_by(|a, b| a.0 == b.0).count() < touched;
        if !covered {
            lines.clear();
            lines.extend(entries.iter().map(|entry| (entry.row, entry.column, entry.value)));
            lines.extend(entries.iter().filter(|e| e.row != e.column).map(|e| (e.column, e.row, e.value)));
            lines.sort_by_key(|line| (line.0, line.1));
        }
        for line in lines.chunk_by(|a, b| a.0 == b.0) {
            let add = |unit: &mut Csr, rest: &mut Csr| {
                unit.push(line[0].0 as usize, 1.0);
                unit.end_row();
                line.iter().for_each(|&(_, k, value)| rest.push(k as usize, value));
                rest.end_row();
            };
            add(left, right);
            if covered {
                add(right, left);
            }
        }
        starts.push(left.rows());
    }
}

/// Dense vectors with A = Σ λₜwₜwₜᵀ, for each of many matrices.
#[derive(Clone, Debug)]
pub(super) struct Eigenpairs {
    /// The w, as columns.
    pub vectors: Vec<f64>,
    /// The λ.
    pub values: Vec<f64>,
    /// Where the pairs of each matrix start, and where the last ones end.
    pub starts: Vec<usize>,
}

impl Eigenpairs {
    pub fn new() -> Self {
        Self { vectors: Vec::new(), values: Vec::new(), starts: vec![0] }
    }

    /// Adds the whole symmetric `matrix` if its rank is at most `limit`, and says whether it did.
    pub fn push_if_within(&mut self, matrix: &[f64], order: usize, limit: usize) -> bool {
        let Some(basis) = column_space(matrix, order, limit) else { return false };
        let rank = basis.len() / order;
        let (mut image, mut small) = (vec![0.0; order], Vec::with_capacity(rank * rank));
        for q in basis.chunks_exact(order) {
            image.fill(0.0);
            vector::add_product(&mut image, matrix, q, Threads::ONE);
            small.extend(basis.chunks_exact(order).map(|p| vector::dot(p, &image)));
        }
        let (mut values, mut rotation) = (vec![0.0; rank], vec![0.0; rank * rank]);
        let wanted = Some(view_mut(&mut rotation, rank, rank));
        if rank == 0 || spectrum::eigen(view(&small, rank, rank), &mut values, wanted, Threads::ONE).is_err() {
            return false;
        }
        for weights in rotation.chunks_exact(rank) {
            image.fill(0.0);
            vector::add_product(&mut image, &basis, weights, Threads::ONE);
            self.vectors.extend_from_slice(&image);
        }
        self.values.extend(values);
        self.starts.push(self.values.len());
        true
    }
}

/// An orthonormal basis of the columns, by Gram–Schmidt from the largest, unless it needs more than `limit` vectors.
fn column_space(matrix: &[f64], order: usize, limit: usize) -> Option<Vec<f64>> {
    let mut columns: Vec<(f64, &[f64])> = matrix.chunks_exact(order).map(|c| (vector::norm2(c), c)).collect();
    columns.sort_by(|a, b| b.0.total_cmp(&a.0));
    let (mut basis, mut rest) = (Vec::new(), vec![0.0; order]);
    for (size, column) in columns {
        rest.copy_from_slice(column);
        // The second pass removes what rounding left in the first.
        for _ in 0..2 {
            for q in basis.chunks_exact(order) {
                let share = vector::dot(q, &rest);
                vector::axpy(&mut rest, -share, q);
            }
        }
        let length = vector::norm2(&rest);
        if !(length <= IN_SPAN * size) {
            if basis.len() == limit * order || !length.is_normal() {
                return None;
            }
            basis.extend(rest.iter().map(|entry| entry / length));
        }
    }
    Some(basis)
}
