//! The Hessian Σ AᵀDA on a working set of variables, as a dense matrix.

use crate::parts::quasi_newton::bfgs_update;
use fenchel_core::composite::Term;
use fenchel_core::operator::Operator;
use fenchel_linalg::dense::{Update, multiply, multiply_lower};
use fenchel_linalg::vector::{axpy, dot, scale, vectorised};
use fenchel_linalg::{Threads, view, view_mut};

/// The columns of the working set are gathered in panels of about this many entries, which stay in the cache.
const PANEL: usize = 1 << 17;
/// The fewest rows in a panel, for the product to run at full speed.
const SHORTEST: usize = 128;
/// The side of the tiles in which a triangle is mirrored.
const TILE: usize = 16;
/// The place of a variable that is not in the set.
const ABSENT: usize = usize::MAX;
/// A secant whose curvature is below this share of the model's is mostly rounding.
const FLAT: f64 = 1e-8;

/// A working set with its Hessian.
pub(super) struct Gram {
    /// The variables.
    pub members: Vec<usize>,
    /// The place of each variable in `members`.
    places: Vec<usize>,
    /// The whole matrix, by columns.
    entries: Vec<f64>,
    /// How many members, from the first, have their entries.
    known: usize,
    work: Vec<f64>,
}

impl Gram {
    pub fn new(variables: usize) -> Self {
        Self { members: Vec::new(), places: vec![ABSENT; variables], entries: Vec::new(), known: 0, work: Vec::new() }
    }

    /// The place of a variable among the members.
    #[inline]
    pub fn place(&self, j: usize) -> Option<usize> {
        Some(self.places[j]).filter(|&place| place != ABSENT)
    }

    /// The column of the k-th member.
    #[inline]
    pub fn column(&self, k: usize) -> &[f64] {
        &self.entries[k * self.members.len()..][..self.members.len()]
    }

    /// Drops the members that are not `kept`, and adds others, whose entries are yet to be found.
    pub fn revise(&mut self, kept: impl Fn(usize) -> bool, added: &[usize]) {
        let (before, staying): (_, Vec<usize>) =
            (self.members.len(), (0..self.members.len()).filter(|&k| kept(self.members[k])).collect());
        let (known, order) = (staying.partition_point(|&k| k < self.known), staying.len() + added.len());
        // Every entry moves towards the front as the matrix is packed, and towards the back as it is spread out again.
        if staying.len() < before {
            for (to, &from) in staying[..known].iter().enumerate() {
                (0..known).for_each(|i| self.entries[to * known + i] = self.entries[from * before + staying[i]]);
            }
        }
        let stride = if staying.len() < before { known } else { before };
        if known > 0 {
            self.make_room(order);
        }
        (0..known).rev().for_each(|k| self.entries.copy_within(k * stride..k * stride + known, k * order));
        self.members.iter().for_each(|&j| self.places[j] = ABSENT);
        self.members = staying.iter().map(|&k| self.members[k]).chain(added.iter().copied()).collect();
        self.members.iter().enumerate().for_each(|(k, &j)| self.places[j] = k);
        self.known = known;
    }

    fn make_room(&mut self, order: usize) {
        self.entries.resize(self.entries.len().max(order * order), 0.0);
    }

    /// Marks every entry as out of date.
    pub fn forget(&mut self) {
        self.known = 0;
    }

    /// Finds the missing entries, where `curvatures` holds the D of each term.
    pub fn complete(&mut self, terms: &[Term<'_>], curvatures: &[Vec<f64>]) {
        let (order, known) = (self.members.len(), self.known);
        if known == order {
            return;
        }
        self.make_room(order);
        (0..order).for_each(|k| self.entries[k * order + known..(k + 1) * order].fill(0.0));
        for (term, curvature) in terms.iter().zip(curvatures) {
            let operator = &term.argument.operator;
            if operator.dense.is_empty() {
                self.add_sparse(operator, curvature)
            } else {
                self.add_dense(operator, curvature)
            }
        }
        for (first_row, first_column) in
            (known..order).step_by(TILE).flat_map(|i| (0..order.min(i + TILE)).step_by(TILE).map(move |j| (i, j)))
        {
            for i in first_row..order.min(first_row + TILE) {
                (first_column..i.min(first_column + TILE))
                    .for_each(|j| self.entries[i * order + j] = self.entries[j * order + i]);
            }
        }
        self.known = order;
    }

    /// Adds to the missing part of the lower triangle, a row of A at a time.
    fn add_sparse(&mut self, operator: &Operator, curvature: &[f64]) {
        let (order, mut present) = (self.members.len(), Vec::new());
        for (i, weight) in curvature.iter().enumerate() {
            present.clear();
            present.extend(operator.sparse.row(i).map(|(j, a)| (self.places[j], a)).filter(|entry| entry.0 != ABSENT));
            for &(p, a) in present.iter().filter(|entry| entry.0 >= self.known) {
                present
                    .iter()
                    .filter(|entry| entry.0 <= p)
                    .for_each(|&(q, b)| self.entries[q * order + p] += weight * a * b);
            }
        }
    }

    /// Adds to the missing part of the lower triangle, a panel of √D A at a time.
    fn add_dense(&mut self, operator: &Operator, curvature: &[f64]) {
        let (order, known, threads) = (self.members.len(), self.known, Threads::current());
        let panels = curvature.len().div_ceil((PANEL / order).max(SHORTEST));
        let (height, mut factors) = (curvature.len().div_ceil(panels), Vec::new());
        for first in (0..curvature.len()).step_by(height) {
            let height = height.min(curvature.len() - first);
            self.work.clear();
            self.work.resize(height * order, 0.0);
            for block in &operator.dense {
                let rows = block.rows.start.max(first)..block.rows.end.min(first + height);
                factors.clear();
                factors.extend(rows.clone().map(|i| curvature[i].sqrt() * block.row_scale[i - block.rows.start]));
                for (k, j) in
                    self.members.iter().enumerate().filter(|(_, j)| !rows.is_empty() && block.columns.contains(j))
                {
                    let column = &block.column(j - block.columns.start)[rows.start - block.rows.start..];
                    let own = &mut self.work[k * height + rows.start - first..];
                    vectorised(
                        #[inline(always)]
                        || own.iter_mut().zip(column).zip(&factors).for_each(|((own, a), factor)| *own += a * factor),
                    );
                }
            }
            for i in first..first + height {
                for (j, a) in operator.sparse.row(i).filter(|entry| self.places[entry.0] != ABSENT) {
                    self.work[self.places[j] * height + i - first] += a * curvature[i].sqrt();
                }
            }
            let (old, new) = view(&self.work, height, order).split_at_col(known);
            let (_, _, beside, corner) =
                view_mut(&mut self.entries[..order * order], order, order).split_at_mut(known, known);
            multiply(beside, Update::Add, 1.0, new.transpose(), old, threads);
            multiply_lower(corner, Update::Add, 1.0, new.transpose(), new, threads);
        }
    }

    /// Makes the matrix diagonal. `diagonal` has an entry for each variable.
    pub fn set_diagonal(&mut self, diagonal: &[f64]) {
        let order = self.members.len();
        self.entries.clear();
        self.make_room(order);
        self.members.iter().enumerate().for_each(|(k, &j)| self.entries[k * (order + 1)] = diagonal[j]);
        self.known = order;
    }

    /// Multiplies the matrix by `factor`, and then by the BFGS formula makes it map `step` to `change`.
    pub fn correct(&mut self, factor: f64, step: &[f64], change: &[f64]) {
        let order = self.members.len();
        let image: Vec<f64> = (0..order).map(|k| factor * dot(self.column(k), step)).collect();
        let Some((a, b)) = bfgs_update(&image, step, change, FLAT) else { return };
        for (k, column) in self.entries.chunks_exact_mut(order).take(order).enumerate() {
            scale(column, factor);
            axpy(column, a * image[k], &image);
            axpy(column, b * change[k], change);
        }
    }
}
