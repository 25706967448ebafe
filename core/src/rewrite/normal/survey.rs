//! How each column of a model is read, which rules out most rewrites at a glance.

use crate::composite::{Composite, Rows, Variable};
use crate::operator::{Csr, Entries, Operator};
use fenchel_linalg::vector::scattered;
use std::cell::OnceCell;

/// Two sums that differ by less than this share of their terms are the same but for rounding.
const ROUNDING: f64 = 1e-13;

/// The readers of one column.
#[derive(Clone, Copy, Default)]
pub(super) struct Readers {
    /// The sparse entries in terms and matrix inequalities.
    pub arguments: u32,
    /// Whether one of those is in a block of several entries.
    pub is_in_block: bool,
    pub equations: u32,
    /// The sparse entries in other rows.
    pub inequalities: u32,
    /// Whether a dense block or an implicit part reads it.
    pub is_hidden: bool,
}

pub(super) struct Survey {
    pub columns: Vec<Readers>,
    transposed_rows: OnceCell<Csr>,
}

impl Survey {
    pub fn new(problem: &Composite<'_>) -> Self {
        let (mut columns, mut is_hidden) =
            (vec![Readers::default(); problem.columns()], vec![false; problem.columns()]);
        let terms = problem.terms.iter().map(|term| (&term.argument, term.width() > 1));
        for (argument, is_block) in terms.chain(problem.matrices.iter().map(|matrix| (&matrix.argument, true))) {
            for &j in &argument.operator.sparse.indices {
                columns[j as usize].arguments += 1;
                columns[j as usize].is_in_block |= is_block;
            }
        }
        let Rows { operator, lower, upper } = &problem.rows;
        for (i, j, _) in operator.sparse.entries() {
            *(if lower[i] == upper[i] { &mut columns[j].equations } else { &mut columns[j].inequalities }) += 1;
        }
        problem.operators().for_each(|operator| operator.mark_columns_beyond_sparse(&mut is_hidden));
        columns.iter_mut().zip(is_hidden).for_each(|(readers, is_hidden)| readers.is_hidden = is_hidden);
        Self { columns, transposed_rows: OnceCell::new() }
    }

    /// The sparse entries (row, value) that the rows have in column j.
    pub fn column(&self, problem: &Composite<'_>, j: usize) -> impl Iterator<Item = (usize, f64)> + Clone + use<'_> {
        self.transposed_rows.get_or_init(|| problem.rows.operator.sparse.transpose()).row(j)
    }

    /// The declared variables whose columns all meet the `condition`.
    pub fn variables<'p>(
        &self,
        problem: &'p Composite<'_>,
        condition: impl Fn(usize, Readers) -> bool,
    ) -> Vec<&'p Variable> {
        let variables = problem.origin.variables.iter().filter(|variable| !variable.columns.is_empty());
        variables.filter(|variable| variable.columns.clone().all(|j| condition(j, self.columns[j]))).collect()
    }
}

/// 1 for a row with only an upper end, and −1 for one with only a lower end, each with that end.
pub(super) fn side(rows: &Rows, i: usize) -> Option<(f64, f64)> {
    match (rows.lower[i].is_finite(), rows.upper[i].is_finite()) {
        (false, true) => Some((1.0, rows.upper[i])),
        (true, false) => Some((-1.0, rows.lower[i])),
        (true, true) | (false, false) => None,
    }
}

/// A row's product with a vector that follows no pattern, which tells it from any other row.
#[derive(Clone, Copy)]
pub(super) struct Fingerprint {
    pub value: f64,
    terms: f64,
}

impl Fingerprint {
    pub fn new(value: f64, terms: f64) -> Self {
        Self { value, terms }
    }

    /// Those of an operator's rows, in the columns that `count`.
    pub fn of_rows(operator: &Operator, counts: impl Fn(usize) -> bool) -> Vec<Self> {
        let probe: Vec<f64> =
            (0..operator.columns()).map(|j| if counts(j) { 2.0 + scattered(j) } else { 0.0 }).collect();
        let [values, terms] = [Entries::Plain, Entries::Magnitudes].map(|entries| operator.product_of(entries, &probe));
        values.into_iter().zip(terms).map(|(value, terms)| Self { value, terms }).collect()
    }

    pub fn times(self, factor: f64) -> Self {
        Self { value: factor * self.value, terms: factor.abs() * self.terms }
    }

    pub fn matches(self, other: Self) -> bool {
        (self.value - other.value).abs() <= ROUNDING * self.terms.min(other.terms)
    }
}
