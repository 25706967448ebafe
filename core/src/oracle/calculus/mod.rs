//! The calculus of proxes and conjugates. It brings a function to the form
//!
//! ```text
//! f(x) = c₀ + cᵀx + Σ qⱼ(xⱼ − mⱼ)²/2 + Σ parts(x),   l ≤ x ≤ u,
//! ```
//!
//! where no two parts interact. The linear and quadratic terms only move the point and change the step of a prox.
//! Each part is an atom of an operator with orthogonal rows, a sum of squares, or a function of one variable.

mod analysis;
mod line;
mod orthogonal;
mod quadratic;
mod squares;
mod triangle;

use super::evaluator::SLACK;
use super::run::combine;
use crate::atoms::Scalar;
use crate::atoms::numerics::scratch;
use crate::composite::Composite;
use crate::function::{Epigraph, Form, Slot};
use crate::site::At;
use fenchel_linalg::vector::{axpy, norm2};
use line::Line;
use orthogonal::Orthogonal;
use squares::Squares;
use std::fmt;

/// The oracle that a [`Calculus`] is made for. More functions have a rule for the prox than for the conjugate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// The prox.
    Prox,
    /// The conjugate, and the prox too.
    Conjugate,
}

/// A rule of the calculus.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Rule {
    /// The terms, or the blocks of a term, do not interact.
    SeparableSum,
    /// An atom or its argument is multiplied by a number.
    Scaling,
    /// A constant is added to an argument.
    Translation,
    /// A linear function is added.
    LinearTerm,
    /// A weighted sum of squares of single variables is added.
    QuadraticTerm,
    /// An atom is composed with an A for which AAᵀ is a multiple of the identity.
    OrthogonalComposition,
    /// Coupled quadratic terms are reduced to one least-squares problem, which is decomposed once.
    Diagonalisation,
    /// A variable is projected on its bounds.
    Bounds,
    /// The terms of one variable are taken together, by bisection to full precision.
    Bisection,
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::SeparableSum => "separable sum",
            Self::Scaling => "scaling",
            Self::Translation => "translation",
            Self::LinearTerm => "linear term",
            Self::QuadraticTerm => "quadratic term",
            Self::OrthogonalComposition => "orthogonal composition",
            Self::Diagonalisation => "diagonalisation",
            Self::Bounds => "bounds",
            Self::Bisection => "bisection",
        })
    }
}

/// A function in the form that the rules need.
pub struct Calculus<'a> {
    base: Base,
    orthogonal: Vec<Orthogonal<'a>>,
    squares: Vec<Squares>,
    lines: Vec<Line<'a>>,
    /// Whether a part reads each variable.
    is_read: Vec<bool>,
    /// The rules that are used, in order.
    pub rules: Vec<Rule>,
}

/// The part of f that is simple in each variable.
struct Base {
    constant: f64,
    linear: Vec<f64>,
    curvature: Vec<f64>,
    centre: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

/// The step that t becomes beside a quadratic term of this curvature.
#[inline(always)]
fn damped(step: f64, curvature: f64) -> f64 {
    step / (1.0 + step * curvature)
}

impl<'a> Calculus<'a> {
    /// Finds the rules, or the term that none covers.
    pub fn new(problem: &Composite<'a>, purpose: Purpose) -> Result<Self, At> {
        analysis::analyse(problem, purpose)
    }

    fn uses(&self, rule: Rule) -> bool {
        self.rules.contains(&rule)
    }

    /// Replaces x by the minimiser of step × f(y) + ‖y − x‖²/2.
    pub fn prox(&self, x: &mut [f64], step: f64) {
        let Base { linear, curvature, centre, lower, upper, .. } = &self.base;
        if self.uses(Rule::LinearTerm) {
            axpy(x, -step, linear);
        }
        if self.uses(Rule::QuadraticTerm) {
            combine(x, curvature, centre, |x, q, m| (x + step * q * m) / (1.0 + step * q));
        }
        self.orthogonal.iter().for_each(|part| part.prox(x, step));
        self.squares.iter().for_each(|part| part.prox(x, step));
        for line in &self.lines {
            x[line.column] = line.nearest(x[line.column], damped(step, curvature[line.column]));
        }
        if self.uses(Rule::Bounds) {
            combine(x, lower, upper, |x, low, high| x.max(low).min(high));
        }
    }

    /// f*(s), where a point within a relative 1e-9 of the domain counts as inside.
    pub fn conjugate(&self, s: &[f64]) -> f64 {
        scratch(s.len(), |moved| {
            moved.copy_from_slice(s);
            let value = self.conjugate_nearby(moved);
            axpy(moved, -1.0, s);
            if moved.iter().all(|&moved| moved == 0.0) || self.is_rounding(s, moved) { value } else { f64::INFINITY }
        })
    }

    /// Whether the `moved` by which s missed the domain is within the slack. Each entry is measured against the slopes
    /// of its own part, so that a much steeper part cannot hide it.
    fn is_rounding(&self, s: &[f64], moved: &mut [f64]) -> bool {
        let linear = &self.base.linear;
        scratch(2 * s.len(), |work| {
            let ((magnitudes, scales), whole) = (work.split_at_mut(s.len()), norm2(s).max(norm2(linear)));
            (0..s.len()).for_each(|j| magnitudes[j] = s[j].abs().max(linear[j].abs()));
            self.orthogonal.iter().for_each(|part| part.add_scales(magnitudes, scales));
            self.lines.iter().for_each(|line| scales[line.column] = line.unit_slope());
            for j in 0..s.len() {
                // A variable that f does not depend on has no size of its own.
                let is_idle = scales[j] == 0.0 && linear[j] == 0.0;
                scales[j] = if is_idle { whole } else { scales[j].max(magnitudes[j]).min(whole) };
            }
            self.squares.iter().for_each(|part| part.write_scales(magnitudes, scales));
            moved
                .iter_mut()
                .zip(scales)
                .filter(|(moved, _)| **moved != 0.0)
                .for_each(|(moved, scale)| *moved /= *scale);
            norm2(moved) <= SLACK
        })
    }

    /// Moves s to a nearby point of the closure of the conjugate's domain, and returns f* there.
    pub fn conjugate_nearby(&self, s: &mut [f64]) -> f64 {
        let Base { constant, linear, curvature, centre, lower, upper } = &self.base;
        axpy(s, -1.0, linear);
        scratch(2 * s.len(), |work| {
            // Where there is a quadratic term every slope is reached, and the maximiser x is a prox.
            let ((x, reached), mut value) = (work.split_at_mut(s.len()), -constant);
            (0..s.len()).filter(|&j| curvature[j] > 0.0).for_each(|j| x[j] = centre[j] + s[j] / curvature[j]);
            for part in &self.orthogonal {
                value += if part.is_damped { -part.maximise(x) } else { part.conjugate(s, reached) };
            }
            value += self.squares.iter().map(|part| part.conjugate(s, reached)).sum::<f64>();
            for line in &self.lines {
                let j = line.column;
                if curvature[j] > 0.0 {
                    x[j] = line.nearest(x[j], 1.0 / curvature[j]);
                    value -= line.value(x[j]);
                } else {
                    let (low, high) = line.slopes();
                    reached[j] = s[j].max(low).min(high);
                    value += line.conjugate(reached[j]);
                }
            }
            for j in 0..s.len() {
                if curvature[j] > 0.0 {
                    let x = x[j].max(lower[j]).min(upper[j]);
                    value += s[j] * x - 0.5 * curvature[j] * (x - centre[j]).powi(2);
                    continue;
                }
                let end = if s[j] > 0.0 { upper[j] } else { lower[j] };
                if !self.is_read[j] && end.is_finite() {
                    value += s[j] * end;
                } else {
                    s[j] = reached[j];
                }
            }
            axpy(s, 1.0, linear);
            value
        })
    }

    /// A function that has no nested terms as one cone program, if each of its atoms has one.
    pub fn epigraph(problem: &Composite<'_>) -> Option<Epigraph> {
        let form = |row: &mut dyn Iterator<Item = (usize, f64)>, constant: f64| Form {
            entries: row.filter(|entry| entry.1 != 0.0).map(|(j, entry)| (Slot::Argument(j), entry)).collect(),
            constant,
        };
        let (terms, base) = analysis::with_sets(problem).ok()?;
        let linear = form(&mut problem.linear.iter().copied().enumerate(), problem.constant);
        let mut epigraph = Epigraph { linear, ..Epigraph::default() };
        for (j, (&low, &high)) in base.lower.iter().zip(&base.upper).enumerate() {
            let slacks = [Slot::Argument(j) - low, -Slot::Argument(j) + high].into_iter();
            slacks.filter(|slack| slack.constant.is_finite()).for_each(|slack| epigraph.nonnegative(slack));
        }
        for term in &terms {
            let (own, operator) = (term.function.epigraph(term.width())?, term.argument.operator.to_csr());
            for (first, &weight) in (0..).step_by(term.width()).zip(&term.weights) {
                let argument = |i: usize| form(&mut operator.row(first + i), term.argument.offset[first + i]);
                epigraph.include(&own, weight, &argument, &1.0.into());
            }
        }
        Some(epigraph)
    }
}
