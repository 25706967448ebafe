//! Replaces a variable by an affine function of the other columns and of the outputs of new terms.

use super::{Change, Claim, Rewrite};
use crate::composite::Start;
use crate::composite::{Composite, Dual, Evaluation, Rows, Target, Term};
use crate::operator::{Affine, Csr, Entries, Operator, Renumbering};
use crate::rewrite::with_removed_rows;
use fenchel_linalg::vector::{axpy, dot};
use std::ops::Range;
use std::sync::Arc;

/// What takes the place of a variable.
pub(super) struct Replacement<'a> {
    pub columns: Range<usize>,
    /// The rows that go with it, in increasing order.
    pub rows: Vec<usize>,
    /// Whether its bounds become rows. Otherwise the replacement keeps within them.
    pub keeps_bounds: bool,
    /// New terms. Their outputs are numbered on from the model's columns.
    pub terms: Vec<Term<'a>>,
    /// Its entries. The coefficients on its own columns are ignored, here and in the terms.
    pub value: Affine,
}

/// Writes the multipliers of the rows that went, given the gradient in the variable without them, and the multipliers
/// of the new terms.
pub(super) trait Recovery: Fn(&[f64], &[Vec<f64>], &mut [f64]) + Send + Sync {}
impl<F: Fn(&[f64], &[Vec<f64>], &mut [f64]) + Send + Sync> Recovery for F {}

struct Elimination<'a, F> {
    problem: Composite<'a>,
    columns: Range<usize>,
    value: Affine,
    costs: Vec<f64>,
    /// For each operator of the old model, the variable's entries in the rows that are left.
    readers: Vec<Csr>,
    /// The old number of terms and of rows, and the rows that are left.
    terms: usize,
    rows: usize,
    kept: Vec<usize>,
    recovery: F,
}

impl<F> Elimination<'_, F> {
    /// The variable's entries put back among the others, where `evaluate` finds the values of a term.
    fn restored(
        &self,
        mut x: Vec<f64>,
        offset: f64,
        mut evaluate: impl FnMut(&Term<'_>, &mut [f64], &mut [f64]),
    ) -> Vec<f64> {
        let (problem, mut point) = (&self.problem, Evaluation::new(&self.problem));
        point.columns[..x.len()].copy_from_slice(&x);
        for (k, term) in problem.terms.iter().enumerate().filter(|_| self.reads_outputs()) {
            if term.target != Target::Objective {
                let (z, values) = (&mut point.arguments[k], &mut point.values[k]);
                axpy(z, offset, &term.argument.offset);
                term.argument.operator.add_product(z, &point.columns);
                evaluate(term, z, values);
                (0..values.len()).for_each(|b| {
                    term.output(b).into_iter().for_each(|j| point.columns[j] += term.weights[b] * values[b])
                });
            }
        }
        let mut own = self.value.operator.product_of(Entries::Plain, &point.columns);
        axpy(&mut own, offset, &self.value.offset);
        x.splice(self.columns.start..self.columns.start, own);
        x
    }

    fn reads_outputs(&self) -> bool {
        self.value.operator.sparse.indices.iter().any(|&j| j as usize >= self.problem.variables())
    }
}

impl<F: Recovery> Rewrite for Elimination<'_, F> {
    fn direction(&self, d: Vec<f64>) -> Vec<f64> {
        self.restored(d, 0.0, |term, z, slopes| term.function.recessions(z, slopes))
    }

    fn point(&self, x: Vec<f64>) -> Vec<f64> {
        self.restored(x, 1.0, |term, z, values| {
            term.function.clip(z, term.width());
            term.function.values(z, values);
        })
    }

    fn multipliers(&self, mut dual: Dual, claim: Claim<'_>) -> Dual {
        let new_terms = dual.terms.split_off(self.terms);
        dual.intercepts.truncate(self.terms);
        let mut gradient: Vec<f64> = self.costs.iter().map(|c| claim.objective() * c).collect();
        for (readers, y) in self.readers.iter().zip(dual.parts()) {
            readers.entries().for_each(|(i, j, a)| gradient[j] += a * y[i]);
        }
        let mut rows = with_removed_rows(&dual.rows, &self.kept, self.rows);
        (self.recovery)(&gradient, &new_terms, &mut rows);
        Dual { rows, ..dual }
    }

    fn start(&self, Start { mut x, .. }: Start) -> Option<Start> {
        x.drain(self.columns.clone());
        Some(Start { x, dual: None })
    }
}

/// The entries of an operator in these columns, which only its sparse part reads.
fn entries_in(operator: &Operator, columns: &Range<usize>) -> Csr {
    let mut own = Csr::zero(0, columns.len());
    for i in 0..operator.rows() {
        operator.sparse.row(i).filter(|(j, _)| columns.contains(j)).for_each(|(j, a)| own.push(j - columns.start, a));
        own.end_row();
    }
    own
}

/// The model without the variable.
pub(super) fn eliminate<'a>(
    problem: &Composite<'a>,
    replacement: Replacement<'a>,
    note: String,
    recovery: impl Recovery + 'a,
) -> Change<'a> {
    let Replacement { columns, rows: gone, keeps_bounds, terms: new_terms, value } = replacement;
    let mut gone = gone.iter().peekable();
    let kept: Vec<usize> = (0..problem.rows.count()).filter(|i| gone.next_if_eq(&i).is_none()).collect();
    let mut widened = Composite { rows: problem.rows.select(&kept), ..problem.clone() };
    let is_bounded = |j: &usize| keeps_bounds && (problem.lower[*j].is_finite() || problem.upper[*j].is_finite());
    let bounded: Vec<usize> = columns.clone().filter(is_bounded).collect();
    let (lower, upper) = bounded.iter().map(|&j| (problem.lower[j], problem.upper[j])).unzip();
    widened.rows.append(Rows { operator: Arc::new(Csr::selection(bounded, problem.columns()).into()), lower, upper });
    let readers: Vec<Csr> = widened.operators().map(|operator| entries_in(operator, &columns)).collect();

    let total = problem.columns() + new_terms.iter().map(|term| term.outputs().len()).sum::<usize>();
    let place =
        |j: usize| (!columns.contains(&j)).then(|| if j < columns.start { j } else { j - columns.len() } as u32);
    let places: Vec<Option<u32>> = (0..total).map(place).collect();
    let mut renumbering = Renumbering::new(&places, total - columns.len());
    widened.terms.extend(new_terms);
    let mut reduced = widened.renumbered(&mut renumbering, problem.variables() - columns.len());
    let value = Affine { operator: renumbering.operator(&value.operator), ..value };

    let costs = problem.linear[columns.clone()].to_vec();
    value.operator.add_transposed_product(&mut reduced.linear, &costs);
    reduced.constant += dot(&costs, &value.offset);
    let (terms, with_value) = (problem.terms.len(), |operator: &Operator, readers: &Csr| {
        let added = (!readers.values.is_empty()).then(|| value.combined(readers))?;
        Some((Operator::total(operator.rows(), vec![operator.clone(), added.operator]), added.offset))
    });
    let of_terms = reduced.terms.iter_mut().map(|term| &mut term.argument).zip(&readers[..terms]);
    for (argument, readers) in
        of_terms.chain(reduced.matrices.iter_mut().map(|matrix| &mut matrix.argument).zip(&readers[terms + 1..]))
    {
        if let Some((operator, mut offset)) = with_value(&argument.operator, readers) {
            axpy(&mut offset, 1.0, &argument.offset);
            *argument = Arc::new(Affine { operator, offset });
        }
    }
    if let Some((operator, offset)) = with_value(&reduced.rows.operator, &readers[terms]) {
        reduced.rows.operator = Arc::new(operator);
        axpy(&mut reduced.rows.lower, -1.0, &offset);
        axpy(&mut reduced.rows.upper, -1.0, &offset);
    }
    let rows = problem.rows.count();
    let step = Elimination { problem: reduced.clone(), columns, value, costs, readers, terms, rows, kept, recovery };
    Change { problem: reduced, step: Box::new(step), note: Some(note) }
}
