//! The same model in other columns.

use super::{Composite, MatrixInequality, Origin, Rows, Target, Term, Variable};
use crate::operator::{Affine, Operator, Renumbering};
use std::sync::Arc;

impl Composite<'_> {
    /// The model with `change` made to each operator.
    pub(crate) fn with_operators(&self, mut change: impl FnMut(&Operator) -> Operator) -> Self {
        let operator = Arc::new(change(&self.rows.operator));
        let rows = Rows { operator, lower: self.rows.lower.clone(), upper: self.rows.upper.clone() };
        let mut moved = |old: &Affine| Arc::new(Affine { operator: change(&old.operator), offset: old.offset.clone() });
        let terms = self.terms.iter().map(|term| Term { argument: moved(&term.argument), ..term.clone() }).collect();
        let matrices = self.matrices.iter().map(|m| MatrixInequality { argument: moved(&m.argument), ..*m }).collect();
        let (lower, upper, linear) = (self.lower.clone(), self.upper.clone(), self.linear.clone());
        Self { lower, upper, linear, constant: self.constant, terms, rows, matrices, origin: Arc::clone(&self.origin) }
    }

    /// The model with each column in its new place, and without those that have none. It has this many `variables`,
    /// of which the new ones are free. The outputs of a term must stay together, or the caller must give it a target.
    pub(crate) fn renumbered(&self, renumbering: &mut Renumbering<'_>, variables: usize) -> Self {
        let (places, mut problem) = (renumbering.places(), self.with_operators(|old| renumbering.operator(old)));
        let place = |j: usize| places[j].map(|place| place as usize);
        let moved = |old: &[f64], count: usize, filler: f64| {
            let mut new = vec![filler; count];
            (0..old.len()).filter_map(|j| Some((place(j)?, old[j]))).for_each(|(j, entry)| new[j] = entry);
            new
        };
        (problem.lower, problem.upper) =
            (moved(&self.lower, variables, f64::NEG_INFINITY), moved(&self.upper, variables, f64::INFINITY));
        problem.linear = moved(&self.linear, problem.rows.operator.columns(), 0.0);
        for term in &mut problem.terms {
            term.target = match term.target {
                Target::Objective => None,
                Target::Sum(column) => place(column).map(Target::Sum),
                Target::Each(first) => place(first).map(Target::Each),
            }
            .unwrap_or(Target::Objective);
        }
        let start = self.origin.start.as_ref().map(|start| moved(start, variables, 0.0));
        problem.origin = Arc::new(Origin { start, ..self.origin.among(place) });
        problem
    }
}

impl Origin {
    /// The sense and the variables, for a model that keeps the columns that have a `place`, in their order.
    pub(crate) fn among(&self, place: impl Fn(usize) -> Option<usize>) -> Self {
        let kept = |variable: &Variable| {
            let (first, last) =
                (variable.columns.clone().find_map(&place)?, variable.columns.clone().rev().find_map(&place)?);
            Some(Variable { columns: first..last + 1, ..variable.clone() })
        };
        Self { sense: self.sense, variables: self.variables.iter().filter_map(kept).collect(), ..Self::default() }
    }
}
