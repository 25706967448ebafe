//! The columns of a working set, and the factorisation of D + RRᵀ for those that are active.
//!
//! If R has fewer columns than rows, or leaves a sparser product that way, I + RᵀD⁻¹R is factored in its place.

use super::cost;
use crate::parts::weighted_squares::{self, Pattern};
use fenchel_core::operator::{ByColumns, Csr};
use fenchel_linalg::dense::{self, PivotGuard, Update};
use fenchel_linalg::sparse::{Ldlt, Pivot};
use fenchel_linalg::vector::{self, axpy};
use fenchel_linalg::{Breakdown, Threads, limits, view, view_mut};
use std::borrow::Cow;

/// A sparse matrix fills in completely if more than about this share of its entries are there.
const CROWDED: f64 = 0.1;
/// Up to this order, a dense factorisation is faster than an ordering.
const SMALL: usize = 100;
/// Every pivot is at least 1, but for rounding.
const GUARD: PivotGuard = PivotGuard { threshold: 0.5, replacement: 1e128 };
/// A chunk of a dense R has at least this many entries and columns.
const CHUNK_ENTRIES: usize = 1 << 16;
const CHUNK_COLUMNS: usize = 256;

#[derive(Clone)]
pub(super) enum Matrix {
    /// The height, and the entries by columns.
    Dense(usize, Vec<f64>),
    /// The transpose.
    Sparse(Csr),
}

impl Matrix {
    pub fn empty(height: usize, is_dense: bool) -> Self {
        if is_dense { Self::Dense(height, Vec::new()) } else { Self::Sparse(Csr::zero(0, height)) }
    }

    fn sides(&self) -> (usize, usize) {
        match self {
            Self::Dense(height, entries) => (*height, entries.len() / height),
            Self::Sparse(turned) => (turned.columns, turned.rows()),
        }
    }

    /// The seconds of one product.
    pub fn seconds(&self) -> f64 {
        match self {
            Self::Dense(_, entries) => cost::DENSE_ENTRY * entries.len() as f64,
            Self::Sparse(turned) => cost::SPARSE_ENTRY * (turned.values.len() + turned.rows()) as f64,
        }
    }

    pub fn clear(&mut self) {
        match self {
            Self::Dense(_, entries) => entries.clear(),
            Self::Sparse(turned) => *turned = Csr::zero(0, turned.columns),
        }
    }

    /// Takes these columns of an operator in place of its own.
    pub fn gather(&mut self, source: &mut ByColumns<'_>, columns: impl ExactSizeIterator<Item = usize>) {
        self.clear();
        match self {
            Self::Dense(height, entries) => {
                entries.resize(*height * columns.len(), 0.0);
                entries.chunks_exact_mut(*height).zip(columns).for_each(|(column, j)| source.add_to(j, column));
            }
            Self::Sparse(turned) => source.append_to(columns, turned),
        }
    }

    /// y ← y + Bx.
    pub fn add_product(&self, y: &mut [f64], x: &[f64]) {
        match self {
            Self::Dense(_, entries) => {
                vector::add_product(y, entries, x, crate::system::streaming(Threads::current(), entries))
            }
            Self::Sparse(turned) => {
                for (k, &x) in x.iter().enumerate().filter(|(_, x)| **x != 0.0) {
                    turned.row(k).for_each(|(i, a)| y[i] += a * x);
                }
            }
        }
    }

    /// x ← x + Bᵀy.
    pub fn add_transposed_product(&self, x: &mut [f64], y: &[f64]) {
        match self {
            Self::Dense(_, entries) => {
                vector::add_transposed_product(x, entries, y, crate::system::streaming(Threads::current(), entries))
            }
            Self::Sparse(turned) => turned.add_product(x, y, Threads::ONE, |a| a),
        }
    }

    /// Appends a combination of another's `columns`, plus some entries, with its rows scaled.
    pub fn push_combination(
        &mut self,
        other: &Self,
        columns: impl Iterator<Item = (usize, f64)>,
        entries: impl Iterator<Item = (usize, f64)>,
        scales: &[f64],
    ) {
        match (self, other) {
            (Self::Dense(_, own), Self::Dense(height, all)) => {
                let first = own.len();
                own.resize(first + height, 0.0);
                columns.for_each(|(k, factor)| axpy(&mut own[first..], factor, &all[k * height..][..*height]));
                entries.for_each(|(i, entry)| own[first + i] += entry);
                own[first..].iter_mut().zip(scales).for_each(|(entry, scale)| *entry *= scale);
            }
            (Self::Sparse(own), Self::Sparse(all)) => {
                let parts = columns.flat_map(|(k, factor)| all.row(k).map(move |(i, a)| (i, factor * a)));
                own.push_row(&mut parts.chain(entries).map(|(i, a)| (i as u32, a * scales[i])).collect());
            }
            (Self::Dense(..) | Self::Sparse(_), _) => debug_assert!(false, "a set and its root are stored alike"),
        }
    }

    /// Appends this multiple of another's k-th column, with its rows scaled.
    pub fn push_column(&mut self, other: &Self, k: usize, factor: f64, scales: &[f64]) {
        match (self, other) {
            (Self::Dense(_, entries), Self::Dense(height, all)) => {
                entries.extend(all[k * height..][..*height].iter().zip(scales).map(|(a, scale)| factor * scale * a))
            }
            (Self::Sparse(turned), Self::Sparse(all)) => {
                all.row(k).for_each(|(i, a)| turned.push(i, factor * scales[i] * a));
                turned.end_row();
            }
            (own, _) => own.push_combination(other, std::iter::once((k, factor)), std::iter::empty(), scales),
        }
    }
}

/// The factors of I + RRᵀ.
pub(super) struct Factors {
    /// R, or those of its columns that are not yet in `dense`.
    pub root: Matrix,
    /// The number of those that are, if a dense R is multiplied out as it comes.
    taken: Option<usize>,
    /// Whether they are those of I + RᵀR.
    is_turned: bool,
    order: usize,
    dense: Vec<f64>,
    sparse: Option<Ldlt>,
}

impl Factors {
    pub fn new(root: Matrix) -> Self {
        Self { root, taken: None, is_turned: false, order: 0, dense: Vec::new(), sparse: None }
    }

    /// Begins an R with this many columns. It fails if that is dense and its factors would take more than the `most` seconds.
    pub fn begin(&mut self, columns: usize, most: f64) -> Result<(), Breakdown> {
        self.root.clear();
        self.taken = None;
        if let Matrix::Dense(m, _) = self.root {
            (cost::dense_forming(m as f64, columns as f64) <= most).then_some(()).ok_or(Breakdown)?;
            if columns >= m {
                self.reset(m)?;
                self.taken = Some(0);
            }
        }
        Ok(())
    }

    /// Makes the dense matrix the identity of this order.
    fn reset(&mut self, order: usize) -> Result<(), Breakdown> {
        limits::affords(8.0 * (order as f64).powi(2)).then_some(()).ok_or(Breakdown)?;
        self.dense.clear();
        self.dense.resize(order * order, 0.0);
        self.dense.iter_mut().step_by(order + 1).for_each(|entry| *entry = 1.0);
        Ok(())
    }

    /// Multiplies out the latest columns once they fill the cache, or at once if they are the last.
    pub fn absorb(&mut self, is_last: bool) {
        if let (Some(taken), Matrix::Dense(m, entries)) = (&mut self.taken, &mut self.root)
            && entries.len() >= if is_last { 1 } else { CHUNK_ENTRIES.max(CHUNK_COLUMNS * *m) }
        {
            let root = view(entries, *m, entries.len() / *m);
            dense::multiply_lower(
                view_mut(&mut self.dense, *m, *m),
                Update::Add,
                1.0,
                root,
                root.transpose(),
                Threads::current(),
            );
            *taken += root.ncols();
            entries.clear();
        }
    }

    /// Returns the seconds that it counts for. It fails at once if those would be more than the `most`.
    pub fn factor(&mut self, most: f64) -> Result<f64, Breakdown> {
        self.absorb(true);
        let ((m, r), threads) = (self.root.sides(), Threads::current());
        let admit = |seconds: f64| (seconds <= most).then_some(seconds).ok_or(Breakdown);
        self.sparse = None;
        let (rows, forming) = match &self.root {
            Matrix::Dense(..) => {
                self.is_turned = self.taken.is_none();
                (None, cost::dense_forming(m as f64, self.taken.unwrap_or(r) as f64))
            }
            Matrix::Sparse(turned) => {
                let mut lengths = vec![0.0; m];
                turned.indices.iter().for_each(|&i| lengths[i as usize] += 1.0);
                let by_rows = cost::sparse_forming(vector::dot(&lengths, &lengths), r as f64);
                let pairs = (0..r).map(|k| (turned.span(k).len() as f64).powi(2)).sum();
                let by_columns = cost::sparse_forming(pairs, m as f64);
                self.is_turned = by_rows < by_columns;
                let forming = admit(by_rows.min(by_columns))?;
                (Some(if self.is_turned { Cow::Owned(turned.transpose()) } else { Cow::Borrowed(turned) }), forming)
            }
        };
        self.order = if self.is_turned { r } else { m };
        let (order, size) = (self.order, (self.order as f64).powi(2));
        let room = (0.5 * CROWDED * size).min(limits::bytes() / cost::BYTES_PER_PLACE) as usize;
        if let Some((rows, mut pattern)) =
            rows.as_ref().filter(|_| order > SMALL).and_then(|rows| Some((rows, Pattern::new(rows, room)?)))
        {
            let (mut diagonal, mut entries) = (vec![1.0; order], vec![0.0; pattern.places.len()]);
            pattern.assemble(rows, &vec![1.0; rows.rows()], &mut diagonal, &mut entries);
            let ldlt = self.sparse.insert(Ldlt::new(&vec![Pivot::Positive; order], pattern.places, threads)?);
            let seconds = admit(forming + cost::PLACE * entries.len() as f64 + ldlt.cost().seconds())?;
            return ldlt.factor(&diagonal, &entries, GUARD).map(|()| seconds);
        }
        let seconds = admit(forming + cost::dense_factoring(order as f64))?;
        let rows = rows.map(Cow::into_owned);
        if self.taken.is_none() {
            self.reset(order)?;
        }
        let lower = view_mut(&mut self.dense, order, order);
        match (&self.root, rows) {
            (_, Some(rows)) => weighted_squares::add_to(lower, &rows, |_| 1.0),
            (Matrix::Dense(_, entries), None) if r > 0 => dense::multiply_lower(
                lower,
                Update::Add,
                1.0,
                view(entries, m, r).transpose(),
                view(entries, m, r),
                threads,
            ),
            _ => {}
        }
        dense::cholesky(view_mut(&mut self.dense, order, order), GUARD, threads).map(|_| seconds)
    }

    /// b ← (I + RRᵀ)⁻¹b.
    pub fn solve(&mut self, b: &mut [f64]) {
        let mut solve = |b: &mut [f64]| match &mut self.sparse {
            Some(ldlt) => ldlt.solve(b),
            None => dense::cholesky_solve(view(&self.dense, self.order, self.order), b),
        };
        if !self.is_turned {
            return solve(b);
        }
        if self.order > 0 {
            let mut inner = vec![0.0; self.order];
            self.root.add_transposed_product(&mut inner, b);
            solve(&mut inner);
            vector::scale(&mut inner, -1.0);
            self.root.add_product(b, &inner);
        }
    }
}
