//! How large the model's features are near a point, whatever its origin.
//!
//! The magnitude of a variable says where the origin is, and nothing about the model. What no shift changes is the
//! *slack* of each row: its distance from its bound, or the argument of a term. A point can make as many slacks vanish
//! as there are variables, so the median of the others is the length at which the model has something to say. A
//! schedule in seconds since 1970 whose tasks are a minute apart has a length of about 60.

use super::Sheet;
use crate::certificate::reach;
use crate::composite::{Composite, Parts};

/// A point's terms count towards rounding up to this multiple of what the data suggest. Beyond it, a method that had
/// run away would have an excuse for every error.
pub(super) const MOST_GROWTH: f64 = 1e10;
/// Rounding the point and the constant moves a row by this share of its terms.
pub(super) const RESOLUTION: f64 = 2.0 * f64::EPSILON;

/// The kinds of row that each give a length. The least of them counts, since one kind may be far away altogether.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Witness {
    Argument,
    Constraint,
    /// The constant of a constraint as the user wrote it, which shows what the user means to resolve.
    Constant,
}

pub(super) struct Lengths {
    /// The length of each column.
    pub columns: Vec<f64>,
    /// For each operator, the length of each row.
    pub rows: Vec<Vec<f64>>,
    /// For each operator, the terms of each row at the least and at the greatest size that the data suggest.
    extents: Vec<Vec<(f64, f64)>>,
}

/// What is known of one set of variables that rows connect, in multiples of their relative sizes.
#[derive(Clone, Copy)]
struct Family {
    longest: f64,
    typical: f64,
    /// The least and the greatest constant.
    least: f64,
    most: f64,
}

impl Family {
    fn add_constant(&mut self, size: f64) {
        if size.is_normal() {
            (self.least, self.most) = (self.least.min(size), self.most.max(size));
        }
    }
}

impl Lengths {
    pub fn new(sheet: &Sheet<'_, '_>) -> Self {
        let (problem, n) = (sheet.problem, sheet.problem.variables());
        let own = (problem.columns() > n).then(|| Parts::new(problem, false));
        let parts = own.as_ref().unwrap_or(&sheet.parts);
        let mut relative = sheet.certificate.scale().relative.clone();
        relative[n..].fill(0.0);
        let spans: Vec<Vec<f64>> = problem.operators().map(|operator| reach(operator, &relative)).collect();
        let families = families(sheet, parts, &relative, &spans);
        let length = |family: u32| families[family as usize].longest.min(families[family as usize].typical);
        let mut columns: Vec<f64> = parts.of_column.iter().zip(&relative).map(|(&f, size)| length(f) * size).collect();
        let (mut rows, mut extents) = (Vec::<Vec<f64>>::new(), Vec::new());
        for (k, (operator, spans)) in problem.operators().zip(&spans).enumerate() {
            let own = || parts.of_row[k].iter().zip(spans);
            rows.push(own().map(|(&family, span)| length(family) * span).collect());
            let extent =
                |(&f, span): (&u32, &f64)| (families[f as usize].least * span, families[f as usize].most * span);
            extents.push(own().map(extent).collect());
            if problem.columns() > n {
                for (i, j, a) in operator.sparse.entries().filter(|entry| entry.1 >= n) {
                    rows[k][i] += a.abs() * columns[j];
                }
            }
            if let Some(term) = problem.terms.get(k) {
                for (block, j) in (0..term.blocks()).filter_map(|block| Some((block, term.output(block)?))) {
                    columns[j] += sheet.output_length(k, block, &rows[k]);
                }
            }
        }
        Self { columns, rows, extents }
    }

    /// How far rounding may move each row of operator k, if the point's terms count up to this `growth`.
    pub fn rounding(&self, sheet: &Sheet<'_, '_>, k: usize, growth: Option<f64>) -> Vec<f64> {
        let (problem, growth) = (sheet.problem, growth.unwrap_or(MOST_GROWTH));
        let (Some(operator), Some(offset)) = (problem.operators().nth(k), problem.offsets().nth(k)) else {
            return Vec::new();
        };
        let mut variables = sheet.state.point.columns.clone();
        variables[problem.variables()..].fill(0.0);
        let mut terms = reach(operator, &variables);
        for (i, (terms, &(least, most))) in terms.iter_mut().zip(&self.extents[k]).enumerate() {
            let constant = offset.get(i).copied().unwrap_or_else(|| sheet.state.nearer_end(problem, i));
            *terms = RESOLUTION * (terms.max(least).min(growth * most) + constant.abs());
        }
        if problem.columns() > problem.variables() {
            for (i, j, a) in operator.sparse.entries().filter(|entry| entry.1 >= problem.variables()) {
                terms[i] += (RESOLUTION * a * sheet.state.point.columns[j]).abs();
            }
        }
        terms
    }
}

fn families(sheet: &Sheet<'_, '_>, parts: &Parts, relative: &[f64], spans: &[Vec<f64>]) -> Vec<Family> {
    let (problem, x) = (sheet.problem, &sheet.state.point.columns);
    let unknown = Family { longest: 0.0, typical: f64::INFINITY, least: f64::INFINITY, most: 0.0 };
    let (mut families, mut slacks) = (vec![unknown; parts.count], Vec::new());
    for j in 0..problem.variables() {
        let (family, lower, upper) = (&mut families[parts.of_column[j] as usize], problem.lower[j], problem.upper[j]);
        let slack = (x[j] - lower).min(upper - x[j]) / relative[j];
        family.longest = family.longest.max(if slack.is_finite() { slack } else { 0.0 });
        family.add_constant(lower.max(-upper).max(0.0) / relative[j]);
    }
    for (k, (operator, offset)) in problem.operators().zip(problem.offsets()).enumerate() {
        let is_plain = |i: usize| operator.sparse.row(i).last().is_none_or(|(j, _)| j < problem.variables());
        let witness = if k < problem.terms.len() { Witness::Argument } else { Witness::Constraint };
        for (i, &span) in spans[k].iter().enumerate().filter(|&(i, &span)| span > 0.0 && is_plain(i)) {
            let (number, slack) = (parts.of_row[k][i], sheet.slacks[k][i] / span);
            let family = &mut families[number as usize];
            let forced = || problem.rows.lower[i].max(-problem.rows.upper[i]).max(0.0);
            family.add_constant(offset.get(i).copied().unwrap_or_else(forced).abs() / span);
            if slack.is_finite() && is_witness(problem, k, i) {
                family.longest = family.longest.max(slack);
                slacks.push((number, witness, slack));
                let constant = offset.get(i).copied().unwrap_or_else(|| sheet.state.nearer_end(problem, i));
                let constant = if witness == Witness::Constraint { constant.abs() / span } else { 0.0 };
                slacks.extend((constant > 0.0).then_some((number, Witness::Constant, constant)));
            }
        }
    }
    // A variable that a row sets against a nested term is as long as that term is.
    let outputs = sheet.output_sizes();
    for (k, operator) in problem.operators().enumerate().filter(|_| problem.columns() > problem.variables()) {
        for (i, j, a) in operator.sparse.entries().filter(|&(i, j, _)| j >= problem.variables() && spans[k][i] > 0.0) {
            let family = &mut families[parts.of_row[k][i] as usize];
            family.longest = family.longest.max(a.abs() * outputs[j] / spans[k][i]);
        }
    }
    let counts = [Witness::Argument, Witness::Constraint].map(|witness| read_columns(problem, parts, witness));
    slacks.sort_by_key(|slack| (slack.0, slack.1));
    for run in slacks.chunk_by_mut(|a, b| (a.0, a.1) == (b.0, b.1)) {
        let (family, witness) = (run[0].0 as usize, run[0].1 as usize);
        let vanishing = counts.get(witness).map_or(0, |counts| counts[family]);
        if run.len() > vanishing {
            let median = vanishing + (run.len() - vanishing - 1) / 2;
            let slack = run.select_nth_unstable_by(median, |a, b| a.2.total_cmp(&b.2)).1.2;
            families[family].typical = families[family].typical.min(slack);
        }
    }
    // Without constants the model has no size of its own, and the unit is as good as any.
    families.iter_mut().filter(|family| family.most == 0.0).for_each(|family| (family.least, family.most) = (1.0, 1.0));
    families
}

/// Of a matrix inequality only the diagonal has a slack.
fn is_witness(problem: &Composite<'_>, k: usize, i: usize) -> bool {
    k.checked_sub(problem.terms.len() + 1).is_none_or(|k| i.is_multiple_of(problem.matrices[k].order + 1))
}

/// For each family, how many of its variables the rows of this kind read.
fn read_columns(problem: &Composite<'_>, parts: &Parts, witness: Witness) -> Vec<usize> {
    let (mut is_read, mut counts) = (vec![false; problem.columns()], vec![0; parts.count]);
    for (k, operator) in problem.operators().enumerate() {
        if (k < problem.terms.len()) == (witness == Witness::Argument) {
            operator.mark_columns(&mut is_read);
        }
    }
    (0..problem.variables()).filter(|&j| is_read[j]).for_each(|j| counts[parts.of_column[j] as usize] += 1);
    counts
}
