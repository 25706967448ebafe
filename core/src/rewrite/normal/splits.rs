//! Joins the two parts of a split variable, x = p − q with p, q ≥ 0.
//!
//! In x and s = p + q their bounds say s ≥ |x|. If the model reads s only where it prefers it lower, s is an epigraph,
//! and the next rule replaces it by |x|.

use super::survey::{Fingerprint, Survey, side};
use super::{Change, Claim, Rewrite};
use crate::composite::Start;
use crate::composite::{Composite, Dual, Rows};
use crate::operator::{Csr, Operator, Renumbering};
use fenchel_linalg::vector::scattered;
use std::ops::Range;
use std::sync::Arc;

/// x has the columns of p, and s those of q.
struct Split {
    p: Range<usize>,
    q: Range<usize>,
    /// The number of rows before the bounds became rows.
    rows: usize,
}

impl Split {
    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        self.p.clone().zip(self.q.clone())
    }

    fn joined(&self, mut v: Vec<f64>) -> Vec<f64> {
        self.pairs().for_each(|(p, q)| (v[p], v[q]) = (v[p] - v[q], v[p] + v[q]));
        v
    }
}

impl Rewrite for Split {
    fn direction(&self, mut d: Vec<f64>) -> Vec<f64> {
        self.pairs().for_each(|(x, s)| (d[x], d[s]) = (0.5 * (d[s] + d[x]), 0.5 * (d[s] - d[x])));
        d
    }

    fn multipliers(&self, mut dual: Dual, _: Claim<'_>) -> Dual {
        dual.rows.truncate(self.rows);
        dual
    }

    /// Both parts take the residual of x.
    fn magnification(&self) -> f64 {
        2.5
    }

    fn start(&self, start: Start) -> Option<Start> {
        Some(Start { x: self.joined(start.x), dual: None })
    }
}

/// Joins one pair of variables.
pub(super) fn join<'a>(problem: &Composite<'a>, survey: &Survey) -> Option<Change<'a>> {
    let parts = survey.variables(problem, |j, _| problem.lower[j].is_finite());
    let all = (0..parts.len()).flat_map(|k| parts[k + 1..].iter().map(move |q| (k, *q)));
    let mut pairs = all.map(|(k, q)| (parts[k], q)).filter(|(p, q)| p.columns.len() == q.columns.len()).peekable();
    pairs.peek()?;
    let is_sparse = problem.rows.operator.sparse_rows();
    let may_read_sum = |i: usize| is_sparse[i] && side(&problem.rows, i).is_some();
    let prints = fingerprints(problem, may_read_sum);
    pairs.find_map(|(p, q)| {
        let split = Split { p: p.columns.clone(), q: q.columns.clone(), rows: problem.rows.count() };
        let is_opposite = |(p, q): (usize, usize)| {
            prints[p].matches(prints[q].times(-1.0)) && problem.linear[p] + problem.linear[q] >= 0.0
        };
        split.pairs().all(is_opposite).then_some(())?;
        let sums = coefficients_of_sum(problem, survey, &split, may_read_sum)?;
        let note =
            format!("`{0}` and `{1}` are the two parts of `{0} - {1}`, which takes the name `{0}`", p.name, q.name);
        Some(Change { problem: joined(problem, &split, sums), step: Box::new(split), note: Some(note) })
    })
}

/// The fingerprint of each column, in every row but those constraints that are `left_out`.
fn fingerprints(problem: &Composite<'_>, left_out: impl Fn(usize) -> bool) -> Vec<Fingerprint> {
    let (mut values, mut terms, mut first) = (vec![0.0; problem.columns()], vec![0.0; problem.columns()], 0);
    for (k, operator) in problem.operators().enumerate() {
        let entry = |i: usize| if k == problem.terms.len() && left_out(i) { 0.0 } else { 2.0 + scattered(first + i) };
        let probe: Vec<f64> = (0..operator.rows()).map(entry).collect();
        operator.add_transposed_product_and_terms(&mut values, &mut terms, &probe);
        first += operator.rows();
    }
    values.into_iter().zip(terms).map(|(value, terms)| Fingerprint::new(value, terms)).collect()
}

/// The entries (row, x, s, coefficient of s) of the rows that read the sum, if they and the objective prefer it lower,
/// and something reads each difference.
fn coefficients_of_sum(
    problem: &Composite<'_>,
    survey: &Survey,
    split: &Split,
    may_read_sum: impl Fn(usize) -> bool,
) -> Option<Vec<(usize, usize, usize, f64)>> {
    let (mut sums, mut is_pushed, sparse) = (Vec::new(), false, &problem.rows.operator.sparse);
    let mut rows = Vec::new();
    for (p, q) in split.pairs() {
        rows.clear();
        rows.extend(survey.column(problem, p).chain(survey.column(problem, q)).map(|entry| entry.0));
        rows.sort_unstable();
        rows.dedup();
        let own =
            rows.iter().filter(|&&i| may_read_sum(i)).map(|&i| (i, p, q, 0.5 * (sparse.get(i, p) + sparse.get(i, q))));
        let before = sums.len();
        sums.extend(own.filter(|entry| entry.3 != 0.0));
        let (pushing, readers) = (&sums[before..], survey.columns[p]);
        let prefers_lower =
            |&(i, .., a): &(usize, usize, usize, f64)| side(&problem.rows, i).is_some_and(|(side, _)| side * a > 0.0);
        let is_read = readers.is_hidden || readers.arguments > 0 || rows.len() > pushing.len();
        (is_read && pushing.len() <= 1 && pushing.iter().all(prefers_lower)).then_some(())?;
        is_pushed |= !pushing.is_empty() || problem.linear[p] + problem.linear[q] > 0.0;
    }
    is_pushed.then_some(sums)
}

fn joined<'a>(problem: &Composite<'a>, split: &Split, sums: Vec<(usize, usize, usize, f64)>) -> Composite<'a> {
    let (columns, rows) = (problem.columns(), problem.rows.count());
    let places: Vec<Option<u32>> = (0..columns).map(|j| (!split.q.contains(&j)).then_some(j as u32)).collect();
    let mut renumbering = Renumbering::new(&places, columns);
    let mut joined = problem.with_operators(|operator| renumbering.operator(operator));
    // a p + b q = (a − h) x + h s, for h = (a + b)/2.
    let changes =
        Csr::from_triplets(rows, columns, sums.into_iter().flat_map(|(i, x, s, h)| [(i, x, -h), (i, s, h)]).collect());
    let operator =
        Arc::unwrap_or_clone(std::mem::replace(&mut joined.rows.operator, Arc::clone(&problem.rows.operator)));
    joined.rows.operator = Arc::new(Operator::total(rows, vec![operator, changes.into()]));
    let (mut entries, mut lower) = (Vec::new(), Vec::new());
    for (p, q) in split.pairs() {
        let (low, high, c) = (&problem.lower, &problem.upper, &problem.linear);
        (joined.linear[p], joined.linear[q]) = (0.5 * (c[p] - c[q]), 0.5 * (c[p] + c[q]));
        (joined.lower[p], joined.upper[p]) = (low[p] - high[q], high[p] - low[q]);
        (joined.lower[q], joined.upper[q]) = (f64::NEG_INFINITY, f64::INFINITY);
        for (sign, part) in [(-1.0, q), (1.0, p)] {
            entries.extend([(lower.len(), p, sign), (lower.len(), q, 1.0)]);
            lower.push(2.0 * low[part]);
        }
    }
    let (operator, upper) =
        (Csr::from_triplets(lower.len(), columns, entries).into(), vec![f64::INFINITY; lower.len()]);
    joined.rows.append(Rows { operator: Arc::new(operator), lower, upper });
    if let Some(start) = problem.origin.start.clone() {
        Arc::make_mut(&mut joined.origin).start = Some(split.joined(start));
    }
    joined
}
