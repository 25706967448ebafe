//! A function's conjugate representation in words.

use super::evaluator::first_restriction;
use super::norm::squared_norm;
use crate::atoms::{ProxFunction, SmoothedAtom, catalogue};
use crate::composite::{Composite, Target, Term};
use crate::operator::Operator;
use fenchel_linalg::vector::norm_inf;
use std::fmt;

/// The most terms that are listed.
const LISTED: usize = 20;

/// Writes each term with its operator, its dual set, and its natural prox-function with the constants.
pub fn describe(problem: &Composite<'_>, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let variables = problem.variables();
    writeln!(f, "a convex function of {variables} variable{}", if variables == 1 { "" } else { "s" })?;
    if let Some(site) = first_restriction(problem) {
        writeln!(f, "  on the sets declared, from `{}` on", site.text)?;
    }
    if norm_inf(&problem.linear[..variables]) > 0.0 {
        writeln!(f, "  with a linear part")?;
    }
    problem.terms.iter().take(LISTED).try_for_each(|term| describe_term(term, f))?;
    if problem.terms.len() > LISTED {
        writeln!(f, "  and {} more terms", problem.terms.len() - LISTED)?;
    }
    Ok(())
}

fn describe_term(term: &Term<'_>, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let catalogue::Entry { formula, dual_set, conjugate, .. } = catalogue::entry(&term.function.kind());
    let (operator, place) = (&term.argument.operator, if term.target == Target::Objective { "" } else { ", nested" });
    writeln!(f, "  `{}`{place}: {formula} = max ⟨z, u⟩ − φ(u), at z = Ax + b", term.site.text)?;
    let (blocks, width, norm) = (term.blocks(), term.width(), squared_norm(operator).sqrt());
    writeln!(f, "    operator       {}, ‖A‖ ≤ {norm:.4}; blocks: {blocks} of width {width}", form(operator))?;
    writeln!(f, "    dual set       {dual_set}, with φ(u) = {conjugate}")?;
    match SmoothedAtom::new(term.function.clone(), term.width(), term.site, ProxFunction::Natural) {
        Ok(atom @ SmoothedAtom { prox_function: Some(choice), diameter, .. }) => {
            writeln!(f, "    prox-function  {choice}, with σ = {} and D = {diameter:.4}", 1.0 / atom.lipschitz(1.0))
        }
        Ok(atom) => writeln!(f, "    prox-function  none needed: the curvature is at most {:.4}", atom.lipschitz(1.0)),
        Err(_) => writeln!(f, "    prox-function  none: the dual set has no known bound"),
    }
}

fn form(operator: &Operator) -> String {
    let (rows, columns) = (operator.rows(), operator.columns());
    let storage = match () {
        () if operator.is_selection() => "selection",
        () if 2 * operator.stored() > rows * columns => "dense",
        () => "sparse",
    };
    format!("{rows} × {columns} {storage}")
}
