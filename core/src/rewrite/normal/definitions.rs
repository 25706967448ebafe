//! Substitutes a variable that equations define, as in `r == A * x - b` or `L + S == M`.

use super::Change;
use super::elimination::{Replacement, eliminate};
use super::survey::Survey;
use crate::composite::{Composite, Variable};
use crate::operator::{Affine, Csr};

/// A definition that mixes variables is copied at most this often. More readers are why its author named it.
const MOST_COPIES: u32 = 2;
/// A model that would keep an equation for every so many variables is a system of dynamics or flows. Only a
/// factorisation solves that, which gains nothing from a substitution and loses its conditioning.
const VARIABLES_PER_EQUATION: usize = 4;

/// Replaces one variable that has an equation for each of its entries, and is in no other.
pub(super) fn substitute<'a>(problem: &Composite<'a>, survey: &Survey) -> Option<Change<'a>> {
    let is_bounded = |j: usize| problem.lower[j].is_finite() || problem.upper[j].is_finite();
    let mut candidates = survey.variables(problem, |_, readers| readers.equations == 1 && !readers.is_hidden);
    let equations = (0..problem.rows.count()).filter(|&i| problem.rows.lower[i] == problem.rows.upper[i]).count();
    let definable: usize = candidates.iter().map(|variable| variable.columns.len()).sum();
    if equations.saturating_sub(definable) * VARIABLES_PER_EQUATION > problem.variables() {
        return None;
    }
    // Bounds and the terms of whole vectors are worth most on the variables that stay.
    candidates.reverse();
    candidates.sort_by_key(|variable| {
        let columns = || variable.columns.clone();
        (columns().any(is_bounded), columns().any(|j| survey.columns[j].is_in_block))
    });
    let mut lengths = None;
    candidates.into_iter().find_map(|variable| {
        let rows = &problem.rows;
        let equation = |j: usize| survey.column(problem, j).find(|&(i, _)| rows.lower[i] == rows.upper[i]);
        let equations: Vec<(usize, f64)> = variable.columns.clone().map(equation).collect::<Option<_>>()?;
        let mut gone: Vec<usize> = equations.iter().map(|equation| equation.0).collect();
        gone.sort_unstable();
        if !gone.is_sorted_by(|a, b| a < b) {
            return None;
        }
        let lengths = lengths.get_or_insert_with(|| rows.operator.row_lengths());
        let copies = |j: usize| survey.columns[j].arguments + survey.columns[j].inequalities + u32::from(is_bounded(j));
        let is_cheap = |(j, &(i, _)): (usize, &(usize, f64))| copies(j) <= MOST_COPIES || lengths[i] <= 2.0;
        variable.columns.clone().zip(&equations).all(is_cheap).then(|| replace(problem, variable, equations, gone))
    })
}

/// Entry k of the variable has the coefficient a in row i, for (i, a) the k-th of the `equations`.
fn replace<'a>(
    problem: &Composite<'a>,
    variable: &Variable,
    equations: Vec<(usize, f64)>,
    rows: Vec<usize>,
) -> Change<'a> {
    let values = equations.iter().map(|(_, a)| -a.recip()).collect();
    let map = Csr { values, ..Csr::selection(equations.iter().map(|equation| equation.0), problem.rows.count()) };
    let offset = equations.iter().map(|&(i, a)| problem.rows.lower[i] / a).collect();
    let value = Affine { operator: problem.rows.operator.combined(&map), offset };
    let replacement =
        Replacement { columns: variable.columns.clone(), rows, keeps_bounds: true, terms: Vec::new(), value };
    let recovery = move |gradient: &[f64], _: &[Vec<f64>], rows: &mut [f64]| {
        equations.iter().zip(gradient).for_each(|(&(i, a), gradient)| rows[i] = -gradient / a);
    };
    eliminate(
        problem,
        replacement,
        format!("`{}` is replaced by the equation that defines it", variable.name),
        recovery,
    )
}
