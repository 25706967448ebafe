//! The value and a subgradient of a composite form, whose constraints count as its domain.

use crate::atoms::{Set, numerics, sets::SemidefiniteCone};
use crate::composite::{Composite, Dual, Evaluation};
use crate::site::{At, Site};
use fenchel_linalg::vector::{axpy, norm_inf};
use std::sync::{Mutex, PoisonError};

/// A point this near a closed domain, relative to its own size, counts as inside it.
pub(super) const SLACK: f64 = 1e-9;

/// A function with room to evaluate it, which is kept from call to call, for as many threads as call at once.
pub struct Evaluator<'a> {
    /// The function.
    pub problem: Composite<'a>,
    spare: Mutex<Vec<Room>>,
}

pub(super) struct Room {
    pub point: Evaluation,
    /// An entry for each column.
    pub gradient: Vec<f64>,
    pub multipliers: Vec<f64>,
    dual: Dual,
}

impl<'a> Evaluator<'a> {
    /// An evaluator of this function.
    pub fn new(problem: Composite<'a>) -> Self {
        Self { problem, spare: Mutex::default() }
    }

    pub(super) fn with_room<R>(&self, body: impl FnOnce(&mut Room) -> R) -> R {
        let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = spare().pop();
        let mut room = kept.unwrap_or_else(|| Room {
            point: Evaluation::new(&self.problem),
            gradient: self.problem.linear.clone(),
            multipliers: Vec::new(),
            dual: Dual::default(),
        });
        let result = body(&mut room);
        spare().push(room);
        result
    }

    /// Whether a declaration restricts the domain.
    pub fn is_restricted(&self) -> bool {
        first_restriction(&self.problem).is_some()
    }

    /// f(x), which is +∞ outside the domain.
    pub fn value(&self, x: &[f64]) -> f64 {
        match self.broken_declaration(x) {
            Some(_) => f64::INFINITY,
            None => self.with_room(|room| room.point.forward(&self.problem, x)),
        }
    }

    /// f(x) at a point that is in the domain up to rounding, as a prox is.
    pub fn value_near(&self, x: &[f64]) -> f64 {
        self.with_room(|room| {
            room.point.forward_with(&self.problem, x, |k, z, _, values| {
                let term = &self.problem.terms[k];
                term.function.values(z, values);
                if !norm_inf(values).is_finite() {
                    term.function.clip(z, term.width());
                    term.function.values(z, values);
                }
            })
        })
    }

    /// Writes a subgradient at x, or returns the declaration or the term that has none there.
    pub fn subgradient(&self, x: &[f64], out: &mut [f64]) -> Result<(), At> {
        let problem = &self.problem;
        self.broken_declaration(x).map_or(Ok(()), Err)?;
        let first_at_fault = |parts: &[Vec<f64>]| {
            let mut terms = problem.terms.iter().zip(parts);
            terms.find(|(_, part)| !norm_inf(part).is_finite()).map_or(Ok(()), |(term, _)| Err(term.site))
        };
        self.with_room(|Room { point, gradient, dual, .. }| {
            if !point.forward(problem, x).is_finite() {
                first_at_fault(&point.values)?;
            }
            if dual.terms.is_empty() {
                *dual = Dual::zero(problem);
            }
            gradient.copy_from_slice(&problem.linear);
            point.backward(problem, 1.0, gradient, dual);
            out.copy_from_slice(&gradient[..x.len()]);
            if norm_inf(out).is_finite() && point.objective.is_finite() {
                return Ok(());
            }
            first_at_fault(&dual.terms).and(Err(problem.terms.last().map_or(Site::INTERNAL, |term| term.site)))
        })
    }

    /// The declaration whose set x is outside. Bounds hold exactly, and the other sets up to [`SLACK`].
    fn broken_declaration(&self, x: &[f64]) -> Option<At> {
        let Composite { lower, upper, rows, matrices, .. } = &self.problem;
        if let Some(j) = (0..x.len()).find(|&j| x[j] < lower[j] || x[j] > upper[j]) {
            return Some(declaration_of(&self.problem, j));
        }
        for i in 0..rows.count() {
            let mut row = rows.operator.sparse.row(i);
            let sum: f64 = row.clone().map(|(j, entry)| entry * x[j]).sum();
            if (rows.lower[i] - sum).max(sum - rows.upper[i]) > SLACK * sum.abs() {
                return Some(declaration_of(&self.problem, row.next().map_or(0, |entry| entry.0)));
            }
        }
        let broken = matrices.iter().find(|matrix| {
            let read = matrix.argument.operator.sparse.indices.iter();
            let size = read.fold(0.0, |size: f64, &j| size.max(x[j as usize].abs()));
            numerics::scratch(matrix.argument.rows(), |entries| {
                matrix.argument.apply(entries, x);
                numerics::copy_of(entries, |moved| {
                    SemidefiniteCone.project(moved);
                    axpy(moved, -1.0, entries);
                    norm_inf(moved) > SLACK * size
                })
            })
        });
        broken.map(|matrix| matrix.site)
    }
}

/// The declaration of the variable that has this column.
pub(super) fn declaration_of(problem: &Composite<'_>, column: usize) -> At {
    let mut variables = problem.origin.variables.iter();
    variables.find(|variable| variable.columns.contains(&column)).map_or(Site::INTERNAL, |variable| variable.site)
}

/// The first declaration that restricts its variable.
pub(super) fn first_restriction(problem: &Composite<'_>) -> Option<At> {
    let bounded = (0..problem.variables()).find(|&j| problem.lower[j].is_finite() || problem.upper[j].is_finite());
    bounded.map(|j| declaration_of(problem, j)).or(problem.matrices.first().map(|matrix| matrix.site))
}
