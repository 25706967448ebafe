//! Drops the columns of outputs that only the objective reads, and adds up those that only one row reads.

use super::Change;
use super::survey::Survey;
use crate::composite::{Composite, Target, Term};
use crate::operator::{Renumbering, places};
use std::sync::Arc;

/// Gives every such term the target that lowering would have given it.
pub(super) fn gather<'a>(problem: &Composite<'a>, survey: &Survey) -> Option<Change<'a>> {
    let (mut changes, mut is_dropped) = (Vec::new(), vec![false; problem.columns()]);
    let count = |j: usize| (survey.columns[j].arguments, survey.columns[j].inequalities + survey.columns[j].equations);
    for (k, term) in problem.terms.iter().enumerate().filter(|(_, term)| term.target != Target::Objective) {
        let (outputs, mut weights) = (term.outputs(), Vec::new());
        if outputs.clone().all(|j| count(j) == (0, 0)) {
            term.multipliers(1.0, &problem.linear, &mut weights);
            is_dropped[outputs].fill(true);
            changes.push((k, weights, None));
        } else if let Some((row, factors)) = single_reader(problem, survey, term, count) {
            is_dropped[outputs.start + 1..outputs.end].fill(true);
            changes.push((k, factors.iter().map(|a| a.abs()).collect(), Some((row, factors[0].signum()))));
        }
    }
    if changes.is_empty() {
        return None;
    }
    let (places, kept) = places(problem.columns(), |j| !is_dropped[j]);
    let mut gathered = problem.renumbered(&mut Renumbering::new(&places, kept.len()), problem.variables());
    for (k, weights, sum) in changes {
        let term = &mut gathered.terms[k];
        term.weights = weights;
        if let (Some((row, sign)), Target::Each(column)) = (sum, term.target) {
            term.target = Target::Sum(column);
            let sparse = &mut Arc::make_mut(&mut gathered.rows.operator).sparse;
            let place = sparse.span(row).find(|&place| sparse.indices[place] as usize == column)?;
            sparse.values[place] = sign;
        }
    }
    Some(Change::of_terms(gathered, None, |dual, _| dual))
}

/// The row that alone reads the several outputs of a term, with its coefficients on them.
fn single_reader(
    problem: &Composite<'_>,
    survey: &Survey,
    term: &Term<'_>,
    count: impl Fn(usize) -> (u32, u32),
) -> Option<(usize, Vec<f64>)> {
    let outputs = term.outputs();
    if outputs.len() < 2 || outputs.clone().any(|j| count(j) != (0, 1) || problem.linear[j] != 0.0) {
        return None;
    }
    let (rows, factors): (Vec<usize>, Vec<f64>) = outputs.flat_map(|j| survey.column(problem, j)).unzip();
    rows.iter().all(|&i| i == rows[0]).then_some((rows[0], factors))
}
