//! Operators that are kept as a product of factors, since their entries would take far more memory than those do.
//!
//! An implicit part is S·M·B. The *stage* M·B is a structured map of any operator, and is shared by everything that was
//! built from it. The sparse S selects, scales and adds its rows.

use super::budget::{COEFFICIENT, TRIPLET, granted};
use super::{Compensated, Csr, Entries, Operator};
use fenchel_linalg::dense::{Update, multiply};
use fenchel_linalg::vector::axpy;
use fenchel_linalg::{Threads, view, view_mut};
use std::borrow::Cow;
use std::{ops::Range, sync::Arc};

/// A convolution works on runs of this many entries, which stay in the first-level cache.
const RUN: usize = 1024;
/// A pass over a vector costs about as much, for each entry, as this many entries of a dense product.
const PASS: usize = 8;
/// A product of two matrices does this many multiplications in the time of one entry of a product with a vector.
const REUSE: usize = 4;

/// A dense matrix, by columns.
#[derive(Clone, Debug, PartialEq)]
pub struct Dense {
    /// The number of rows.
    pub rows: usize,
    /// The number of columns.
    pub columns: usize,
    /// The entries.
    pub entries: Arc<Vec<f64>>,
}

/// A linear map whose product needs no matrix.
#[derive(Clone, Debug, PartialEq)]
pub enum Map {
    /// It only keeps S and B apart, as in a mean that is subtracted from every entry.
    Identity,
    /// The running sums within each run of this length.
    RunningSum(usize),
    /// The full convolution with this kernel.
    Convolution(Arc<Vec<f64>>),
    /// This matrix times each column of a matrix.
    Premultiplication(Dense),
}

/// M·B.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Stage {
    pub map: Map,
    pub inner: Operator,
}

/// A part of an operator that is kept as its factors.
#[derive(Clone, Debug, PartialEq)]
pub struct Implicit {
    /// The operator's row at which S begins.
    pub(crate) first: usize,
    /// S.
    pub(crate) outer: Csr,
    pub(crate) stage: Arc<Stage>,
}

fn mapped(values: &[f64], entries: Entries) -> Cow<'_, [f64]> {
    if entries == Entries::Plain { values.into() } else { values.iter().map(|&value| entries.of(value)).collect() }
}

/// Whether the rows are the first ones of the identity.
fn is_identity(matrix: &Csr) -> bool {
    matrix.entries().eq((0..matrix.rows()).map(|i| (i, i, 1.0)))
}

fn accumulate<'v>(entries: impl Iterator<Item = &'v mut f64>) {
    let mut sum = 0.0;
    entries.for_each(|entry| (sum, *entry) = (sum + *entry, sum + *entry));
}

impl Dense {
    fn times(&self, entries: Entries, is_transposed: bool, v: &[f64]) -> Vec<f64> {
        let values = mapped(&self.entries, entries);
        let matrix = view(&values, self.rows, self.columns);
        let matrix = if is_transposed { matrix.transpose() } else { matrix };
        let (height, count) = (matrix.nrows(), v.len() / matrix.ncols());
        let (mut product, v) = (vec![0.0; height * count], view(v, matrix.ncols(), count));
        multiply(view_mut(&mut product, height, count), Update::Replace, 1.0, matrix, v, Threads::current());
        product
    }
}

impl Map {
    /// The number of its rows, if it has this many columns.
    fn outputs(&self, inputs: usize) -> usize {
        match self {
            Self::Identity | Self::RunningSum(_) => inputs,
            Self::Convolution(kernel) => inputs + kernel.len() - 1,
            Self::Premultiplication(matrix) => inputs / matrix.columns * matrix.rows,
        }
    }

    /// Mv, where M has these `entries`.
    pub fn apply(&self, entries: Entries, mut v: Vec<f64>) -> Vec<f64> {
        match self {
            Self::Identity => {}
            Self::RunningSum(length) => v.chunks_exact_mut(*length).for_each(|run| accumulate(run.iter_mut())),
            Self::Convolution(kernel) => {
                let (kernel, mut sums) = (mapped(kernel, entries), vec![0.0; self.outputs(v.len())]);
                let (short, long) = if kernel.len() < v.len() { (&kernel[..], &v[..]) } else { (&v[..], &kernel[..]) };
                for (first, run) in (0..).step_by(RUN).zip(long.chunks(RUN)) {
                    short.iter().enumerate().for_each(|(k, &a)| axpy(&mut sums[first + k..][..run.len()], a, run));
                }
                return sums;
            }
            Self::Premultiplication(matrix) => return matrix.times(entries, false, &v),
        }
        v
    }

    /// Mᵀy, where M has these `entries`.
    pub fn apply_transposed(&self, entries: Entries, mut y: Vec<f64>) -> Vec<f64> {
        match self {
            Self::Identity => {}
            Self::RunningSum(length) => y.chunks_exact_mut(*length).for_each(|run| accumulate(run.iter_mut().rev())),
            Self::Convolution(kernel) => {
                let (kernel, mut sums) = (mapped(kernel, entries), vec![0.0; y.len() + 1 - kernel.len()]);
                for (first, run) in (0..).step_by(RUN).zip(sums.chunks_mut(RUN)) {
                    kernel.iter().enumerate().for_each(|(k, &a)| axpy(run, a, &y[first + k..][..run.len()]));
                }
                return sums;
            }
            Self::Premultiplication(matrix) => return matrix.times(entries, true, &y),
        }
        y
    }

    /// The columns in which row i has entries, out of this many.
    fn span(&self, i: usize, inputs: usize) -> Range<usize> {
        match self {
            Self::Identity => i..i + 1,
            Self::RunningSum(length) => i - i % length..i + 1,
            Self::Convolution(kernel) => (i + 1).saturating_sub(kernel.len())..inputs.min(i + 1),
            Self::Premultiplication(Dense { rows, columns, .. }) => i / rows * columns..(i / rows + 1) * columns,
        }
    }

    /// The most entries in a row once a running sum has variables of its own, if it has this many columns.
    pub fn lifted_row_length(&self, inputs: usize) -> usize {
        match self {
            Self::Identity | Self::RunningSum(_) => 1,
            Self::Convolution(kernel) => kernel.len().min(inputs),
            Self::Premultiplication(matrix) => matrix.columns,
        }
    }

    /// The entries of row i, out of this many columns.
    fn row(&self, i: usize, inputs: usize) -> impl Iterator<Item = (usize, f64)> {
        let span = self.span(i, inputs);
        span.clone().map(move |k| match self {
            Self::Identity | Self::RunningSum(_) => (k, 1.0),
            Self::Convolution(kernel) => (k, kernel[i - k]),
            Self::Premultiplication(matrix) => (k, matrix.entries[i % matrix.rows + (k - span.start) * matrix.rows]),
        })
    }

    /// Mv in twice the working precision.
    pub(super) fn apply_accurately(&self, mut v: Vec<Compensated>) -> Vec<Compensated> {
        match self {
            Self::Identity => v,
            Self::RunningSum(length) => {
                (1..v.len()).filter(|i| i % length > 0).for_each(|i| v[i] = v[i - 1].plus_multiple(1.0, v[i]));
                v
            }
            Self::Convolution(_) | Self::Premultiplication(_) => {
                let add = |sum: Compensated, (k, a): (usize, f64)| sum.plus_multiple(a, v[k]);
                (0..self.outputs(v.len())).map(|i| self.row(i, v.len()).fold(Compensated::default(), add)).collect()
            }
        }
    }
}

impl Stage {
    /// The number of its rows.
    pub fn outputs(&self) -> usize {
        self.map.outputs(self.inner.rows())
    }

    /// `outer` times the map times an `inner` operator without implicit parts, with its entries formed.
    pub fn formed(&self, outer: &Csr, inner: &Operator) -> Operator {
        let inputs = inner.rows();
        if let (Map::Premultiplication(matrix), true) = (&self.map, 2 * outer.values.len() > self.outputs()) {
            return inner.premultiplied(matrix, usize::MAX).combined(outer);
        }
        let mut is_read = vec![false; self.outputs()];
        outer.indices.iter().for_each(|&i| is_read[i as usize] = true);
        let count: usize = (0..is_read.len()).filter(|&i| is_read[i]).map(|i| self.map.span(i, inputs).len()).sum();
        let (mut rows, fits) = (Csr::zero(0, inputs), granted(COEFFICIENT * count as f64));
        for (i, is_read) in is_read.into_iter().enumerate() {
            if is_read && fits {
                self.map.row(i, inputs).for_each(|(k, a)| rows.push(k, a));
            }
            rows.end_row();
        }
        let rows = if outer.rows() == rows.rows() && is_identity(outer) {
            rows
        } else {
            Operator::from(rows).combined(outer).sparse
        };
        match inner.is_sparse() && is_identity(&inner.sparse) {
            true => Csr { columns: inner.columns(), ..rows }.into(),
            false => inner.combined(&rows),
        }
    }
}

impl Implicit {
    /// The map in its middle.
    pub fn map(&self) -> &Map {
        &self.stage.map
    }

    /// The operator's rows that it spans.
    pub(crate) fn rows(&self) -> Range<usize> {
        self.first..self.first + self.outer.rows()
    }

    /// The operator's rows in which it has entries.
    pub(crate) fn filled_rows(&self) -> impl Iterator<Item = usize> {
        self.rows().filter(|i| !self.outer.span(i - self.first).is_empty())
    }

    /// The cost of a product, in entries of a dense one.
    pub(super) fn work(&self) -> usize {
        let (inputs, inner) = (self.stage.inner.rows(), self.stage.inner.stored());
        let own = match &self.stage.map {
            Map::Identity | Map::RunningSum(_) => 0,
            Map::Convolution(kernel) => inputs * kernel.len(),
            Map::Premultiplication(matrix) => matrix.entries.len().max(inputs * matrix.rows / REUSE),
        };
        PASS * (self.outer.values.len() + inputs) + own + inner
    }

    /// S, with a row for each of the operator's `rows`.
    pub(crate) fn whole_outer(&self, rows: usize) -> Csr {
        let mut outer = Csr::zero(self.first, self.outer.columns);
        outer.append(&self.outer);
        outer.pad(rows);
        outer
    }

    /// It alone, as an operator of this size with its entries formed.
    pub(crate) fn formed(&self, rows: usize, columns: usize) -> Operator {
        let mut formed = Operator::from(Csr::zero(self.first, columns));
        formed.append(
            &self.formed_by_products().unwrap_or_else(|| self.stage.formed(&self.outer, &self.stage.inner.formed())),
        );
        formed.sparse.pad(rows);
        formed.sparse.columns = columns;
        formed
    }

    /// Its rows, from a product for each row or each column, if those are so few that this beats multiplying the factors.
    fn formed_by_products(&self) -> Option<Operator> {
        let (inner, height) = (&self.stage.inner, self.outer.rows());
        let mut is_read = vec![false; inner.extent()];
        inner.mark_columns(&mut is_read);
        let columns: Vec<usize> = (0..is_read.len()).filter(|&j| is_read[j]).collect();
        let rows: Vec<usize> = self.filled_rows().map(|i| i - self.first).collect();
        let paths = self.stage.row_lengths();
        let multiplying = self.outer.indices.iter().map(|&k| paths[k as usize]).sum::<f64>() + inner.formed_size();
        let products = rows.len().min(columns.len()) as f64 * (self.work() + is_read.len()) as f64;
        if products >= multiplying || !granted(TRIPLET * (rows.len() * columns.len()) as f64) {
            return None;
        }
        let own =
            Operator { implicit: vec![Self { first: 0, ..self.clone() }], ..Csr::zero(height, is_read.len()).into() };
        let unit = |k: usize, length: usize| -> Vec<f64> { (0..length).map(|i| f64::from(i == k)).collect() };
        let mut entries = vec![0.0; rows.len() * columns.len()];
        if rows.len() < columns.len() {
            for (place, &i) in rows.iter().enumerate() {
                let mut row = vec![0.0; is_read.len()];
                own.add_transposed_product(&mut row, &unit(i, height));
                entries[place..].iter_mut().step_by(rows.len()).zip(&columns).for_each(|(entry, &j)| *entry = row[j]);
            }
        } else {
            for (entries, &j) in entries.chunks_exact_mut(rows.len()).zip(&columns) {
                let column = own.product_of(Entries::Plain, &unit(j, is_read.len()));
                entries.iter_mut().zip(&rows).for_each(|(entry, &i)| *entry = column[i]);
            }
        }
        Some(Operator::of_entries(height, &rows, &columns, &entries))
    }

    /// An upper bound on the number of its entries.
    pub(crate) fn formed_size(&self) -> f64 {
        let lengths = self.stage.row_lengths();
        let row = |i: usize| self.outer.row(i).map(|(k, _)| lengths[k]).sum::<f64>();
        let width = self.stage.inner.width() as f64;
        (0..self.outer.rows()).map(|i| row(i).min(width)).sum()
    }
}

impl Stage {
    /// An upper bound on the number of entries in each row.
    fn row_lengths(&self) -> Vec<f64> {
        self.map.apply(Entries::Pattern, self.inner.row_lengths())
    }
}

impl Operator {
    /// M·B, with all its rows.
    pub fn staged(map: Map, inner: Self) -> Self {
        let (columns, stage) = (inner.columns(), Arc::new(Stage { map, inner }));
        let outer = Csr::selection(0..stage.outputs(), stage.outputs());
        Self {
            sparse: Csr::zero(outer.rows(), columns),
            dense: vec![],
            implicit: vec![Implicit { first: 0, outer, stage }],
        }
    }

    /// The same map without implicit parts.
    pub(crate) fn formed(&self) -> Cow<'_, Self> {
        if self.implicit.is_empty() { Cow::Borrowed(self) } else { Cow::Owned(self.clone().with_formed(|_| true)) }
    }

    /// The same map, with the entries of the `chosen` implicit parts formed.
    pub(crate) fn with_formed(mut self, chosen: impl Fn(&Implicit) -> bool) -> Self {
        let (rows, columns) = (self.rows(), self.columns());
        let mut parts: Vec<Self> =
            self.implicit.extract_if(.., |part| chosen(part)).map(|part| part.formed(rows, columns)).collect();
        if parts.is_empty() {
            return self;
        }
        parts.push(self);
        Self::total(rows, parts)
    }

    /// An upper bound on the number of entries that forming its implicit parts would add.
    pub fn formed_size(&self) -> f64 {
        self.implicit.iter().map(Implicit::formed_size).sum()
    }

    /// An upper bound on the number of entries in each row.
    pub fn row_lengths(&self) -> Vec<f64> {
        let mut lengths: Vec<f64> = (0..self.rows()).map(|i| self.sparse.span(i).len() as f64).collect();
        for block in &self.dense {
            lengths[block.rows.clone()].iter_mut().for_each(|length| *length += block.columns.len() as f64);
        }
        for part in &self.implicit {
            part.outer.add_product(&mut lengths[part.rows()], &part.stage.row_lengths(), Threads::ONE, |_| 1.0);
        }
        lengths
    }

    /// One more than the last column that it reads.
    fn extent(&self) -> usize {
        let sparse = self.sparse.indices.iter().map(|&j| j as usize + 1);
        let others = self
            .dense
            .iter()
            .map(|block| block.columns.end)
            .chain(self.implicit.iter().map(|part| part.stage.inner.extent()));
        sparse.chain(others).max().unwrap_or(0)
    }

    /// An upper bound on the number of columns that it reads.
    pub(crate) fn width(&self) -> usize {
        let mut columns = self.sparse.indices.clone();
        columns.sort_unstable();
        columns.dedup();
        let others = self.dense.iter().map(|block| block.columns.len());
        columns.len() + others.chain(self.implicit.iter().map(|part| part.stage.inner.width())).sum::<usize>()
    }
}
