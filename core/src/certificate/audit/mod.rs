//! The audit: the test of optimality that no origin, constant or unrelated part of the model can loosen.
//!
//! The screen measures errors against the value and against each row's own terms, and a shift of the origin makes
//! those as large as one likes. The audit also measures them against what no shift changes: each independent part
//! against its own terms (`gap`), and each row against the model's `lengths`. It then looks along the `weak` directions
//! for a better point. Where the model has no length, errors must come down to rounding.

mod accounts;
mod gain;
mod gap;
mod lengths;
mod violation;
mod weak;

use super::lagrangian::Lagrangian;
use super::state::{State, terms_of_form};
use super::{Assessment, Candidate, Certificate, Evidence, ExactTest, magnitudes, worse};
use crate::composite::{Composite, Parts, Term};
use accounts::Account;
use fenchel_linalg::vector::sum_pairs;
use lengths::Lengths;
use std::cell::OnceCell;

/// Plain arithmetic will do while its rounding is below this share of the gap that is allowed.
const PLAIN_ROUNDING: f64 = 1e-2;
/// Above this residual the point may be anywhere, and only multipliers that have been made exact give a bound.
const LOOSE: f64 = 1e-4;
/// A finer tolerance is missed through ordinary rounding, whether or not any terms cancel.
const FINEST: f64 = 1e-12;
/// The distance to the solution is only estimated, and is infinite if the optimum is not attained. So the bound allows
/// for this multiple of the drift, as far as the tolerance has room for it.
const DRIFT_MARGIN: f64 = 100.0;
/// A block is level if its entries differ by less than this share of their size.
const LEVEL: f64 = 0.1;
/// A point whose errors on the screen are below these may be exact, and then needs nothing more.
const EXACT: f64 = 1e-11;
const EXACT_RESIDUAL: f64 = 1e-13;

/// How a point was found.
#[derive(Clone, Copy, Debug)]
pub struct Stage {
    /// Whether it was in coordinates centred on an earlier point.
    pub is_refined: bool,
    /// The size of the parts in error at the first point that a method took for a solution, or 0 before that.
    pub first_size: f64,
    /// The time that may go on the linear algebra of its audit.
    pub seconds: f64,
}

/// The verdict on a point.
#[derive(Clone, Debug)]
pub struct Audit {
    /// The errors.
    pub strict: Assessment,
    /// The errors for a model whose own lengths cannot be resolved, where the user's unit stands in for them.
    pub lenient: Assessment,
    /// For each column, whether its part has an error beyond the tolerance.
    pub unsettled: Vec<bool>,
    /// The size against which the gap of those parts is measured.
    pub size: f64,
    /// Whether a better point was found along a direction in which the columns nearly cancel.
    pub is_refuted: bool,
    /// That direction, if it is a ray.
    pub ray: Option<Vec<f64>>,
}

/// A point with its multipliers, and what every step of the audit reads.
struct Sheet<'s, 'a> {
    certificate: &'s Certificate<'a>,
    problem: &'a Composite<'a>,
    state: &'s State,
    lagrangian: &'s Lagrangian,
    /// The size of the terms of each entry of the residual.
    own: &'s [f64],
    parts: Parts,
    /// For each operator, the slack of each row.
    slacks: Vec<Vec<f64>>,
    /// For each block of each term, whether its value is mostly a shift that all its entries share, as in max(t + 10⁹).
    is_level: Vec<Vec<bool>>,
    lengths: OnceCell<Lengths>,
}

/// The errors of each part, as measured strictly and leniently.
struct Errors {
    gap: [f64; 2],
    violation: [f64; 2],
    residual: [f64; 2],
    is_unsettled: Vec<bool>,
}

impl Errors {
    /// Whether any error is one that only the whole shows, which is no part's in particular.
    fn is_general(&self) -> bool {
        !self.is_unsettled[1..].contains(&true)
    }

    fn note(measure: &mut [f64; 2], is_unsettled: &mut bool, errors: [f64; 2], tolerance: f64) {
        *measure = [worse(measure[0], errors[0]), worse(measure[1], errors[1])];
        *is_unsettled |= !(errors[0] <= tolerance);
    }
}

impl Certificate<'_> {
    /// Audits a point that has been assessed on this model. Its own assessment becomes the strict one.
    pub fn audit(&self, candidate: &mut Candidate, stage: Stage) -> Audit {
        let is_exact = candidate.assessment.error() <= EXACT
            && candidate.assessment.residual <= EXACT_RESIDUAL
            && ExactTest::new(self.problem)
                .is_some_and(|mut test| test.accepts(self.problem, candidate, self.tolerance));
        let audit = [false, true].into_iter().filter(|_| !is_exact).find_map(|is_accurate| {
            if is_accurate || candidate.evidence.is_none() {
                *candidate = self.examine(&candidate.x, &candidate.dual, is_accurate);
            }
            let Evidence { state, mut lagrangian, scale } = *candidate.evidence.take()?;
            scale.into_iter().for_each(|scale| _ = self.scale.set(scale));
            lagrangian.dual = std::mem::take(&mut candidate.dual);
            let audit = Sheet::new(self, &state, &lagrangian).audit(candidate.assessment, stage, is_accurate);
            candidate.dual = lagrangian.dual;
            audit
        });
        let (strict, unsettled) = (candidate.assessment, vec![true; self.problem.columns()]);
        let audit = audit.unwrap_or(Audit {
            strict,
            lenient: strict,
            unsettled,
            size: strict.scale,
            is_refuted: false,
            ray: None,
        });
        candidate.assessment = audit.strict;
        audit
    }

    /// The variable whose terms are largest, if rounding the point would move its value by more than the tolerance.
    pub fn unrepresentable(&self, point: &Candidate) -> Option<usize> {
        let own = Lagrangian::new(self.problem, &point.dual, 1.0)?.sizes;
        let terms = |j: usize| own[j] * point.x[j].abs();
        let largest = (0..point.x.len()).max_by(|&a, &b| terms(a).total_cmp(&terms(b)))?;
        (f64::EPSILON * terms(largest) > self.tolerance.max(FINEST) * point.assessment.scale).then_some(largest)
    }
}

impl<'s, 'a> Sheet<'s, 'a> {
    fn new(certificate: &'s Certificate<'a>, state: &'s State, lagrangian: &'s Lagrangian) -> Self {
        let problem = certificate.problem;
        let terms = problem.terms.iter().zip(&state.point.arguments);
        let (mut slacks, is_level): (Vec<_>, Vec<_>) = terms.map(|(term, z)| slacks_of(term, z)).unzip();
        slacks
            .push((0..problem.rows.count()).map(|i| state.rows[i].above(state.nearer_end(problem, i)).abs()).collect());
        slacks.extend(state.matrices.iter().map(|entries| magnitudes(entries)));
        let (own, parts) = (&lagrangian.sizes[..], Parts::new(problem, true));
        Self { certificate, problem, state, lagrangian, own, parts, slacks, is_level, lengths: OnceCell::new() }
    }

    fn lengths(&self) -> &Lengths {
        self.lengths.get_or_init(|| Lengths::new(self))
    }

    /// The size of each output, from the slacks of its own term.
    fn output_sizes(&self) -> Vec<f64> {
        let mut sizes = vec![0.0; self.problem.columns()];
        for (k, term) in self.problem.terms.iter().enumerate() {
            for (block, j) in (0..term.blocks()).filter_map(|block| Some((block, term.output(block)?))) {
                sizes[j] += self.output_length(k, block, &self.slacks[k]);
            }
        }
        sizes
    }

    /// What one block adds to the length of its output, given the lengths of the term's `rows`.
    fn output_length(&self, k: usize, block: usize, rows: &[f64]) -> f64 {
        let (term, lambda) = (&self.problem.terms[k], self.lagrangian.multipliers[k][block]);
        let (span, value) = (term.span(block), self.state.point.values[k][block]);
        let change = sum_pairs(&self.lagrangian.dual.terms[k][span.clone()], &rows[span], |y, row| y.abs() * row);
        let value = if self.is_level[k][block] { 0.0 } else { value.abs() };
        term.weights[block] * value.max(if lambda > 0.0 { change / lambda } else { 0.0 })
    }

    /// The audit, given the `screen`. There is none if the arithmetic is plain and that is not accurate enough.
    fn audit(&self, screen: Assessment, stage: Stage, is_accurate: bool) -> Option<Audit> {
        let tolerance = self.certificate.tolerance;
        let is_unsettled = vec![false; self.parts.count];
        let mut errors = Errors { gap: [0.0; 2], violation: [screen.violation; 2], residual: [0.0; 2], is_unsettled };
        let (mut audit, terms) = (
            Audit {
                strict: screen,
                lenient: screen,
                unsettled: vec![],
                size: screen.scale,
                is_refuted: false,
                ray: None,
            },
            self.accounts(),
        );
        if !is_accurate && self.needs_accuracy(&terms, screen) {
            return None;
        }
        self.judge_violations(&mut errors);
        if self.problem.has_black_box() {
            (errors.gap, errors.residual) = ([screen.gap; 2], [screen.residual; 2]);
            errors.is_unsettled.fill(true);
            if screen.residual > tolerance.min(LOOSE) {
                (audit.strict.bound, audit.lenient.bound) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
            }
        } else {
            let accounts = self.judge_gaps(terms, screen, stage, &mut errors, &mut audit);
            let is_near = worse(errors.gap[1], errors.residual[1]) <= tolerance;
            let drift: f64 = accounts.iter().map(|part| part.worst_drift).sum();
            let drift = drift.max((DRIFT_MARGIN * drift).min(0.5 * tolerance * screen.scale));
            let unproven = accounts.iter().map(|part| part.slack + part.violated.sum).sum::<f64>() + drift;
            let bound =
                if is_near && errors.residual[1] <= LOOSE { screen.value - unproven } else { f64::NEG_INFINITY };
            (audit.strict.bound, audit.lenient.bound) = (bound, bound);
        }
        for (k, assessment) in [&mut audit.strict, &mut audit.lenient].into_iter().enumerate() {
            (assessment.gap, assessment.violation) = (errors.gap[k], errors.violation[k]);
            assessment.residual = errors.residual[k];
        }
        let is_general = errors.is_general();
        audit.unsettled = self.parts.of_column.iter().map(|&p| is_general || errors.is_unsettled[p as usize]).collect();
        Some(audit)
    }

    /// Whether the rounding of plain products could show in the value of a part, or of a quadratic form.
    fn needs_accuracy(&self, accounts: &[Account], screen: Assessment) -> bool {
        let mut terms = vec![0.0; accounts.len()];
        let columns = self.own.iter().zip(&self.state.point.columns).zip(&self.parts.of_column);
        columns.for_each(|((own, v), &part)| terms[part as usize] += own * v.abs());
        let allowed = |size: f64| PLAIN_ROUNDING * self.certificate.tolerance * size.min(screen.value.abs());
        let point = &self.state.point;
        let form_cancels = |(k, term): (usize, &Term<'_>)| {
            let mut blocks = point.arguments[k].chunks_exact(term.width()).zip(&point.values[k]);
            let most = PLAIN_ROUNDING * self.certificate.tolerance / f64::EPSILON;
            term.abilities()
                .matrix()
                .is_some_and(|matrix| blocks.any(|(z, value)| terms_of_form(matrix, z) > most * value))
        };
        terms.iter().zip(accounts).any(|(terms, part)| part.has_objective && f64::EPSILON * terms > allowed(part.size))
            || self.problem.terms.iter().enumerate().any(form_cancels)
    }
}

/// The slack of each entry of the argument z, and whether each block is level.
fn slacks_of(term: &Term<'_>, z: &[f64]) -> (Vec<f64>, Vec<bool>) {
    let (mut slacks, mut is_level) = (magnitudes(z), vec![false; term.blocks()]);
    for block in (0..term.blocks()).filter(|_| term.width() > 1 && !term.is_opaque()) {
        let z = &z[term.span(block)];
        let value = |shift: f64| {
            let mut value = [0.0];
            term.function.values(&z.iter().map(|entry| entry + shift * z[0]).collect::<Vec<_>>(), &mut value);
            value[0]
        };
        let is_affine = || (value(-2.0) + value(2.0) - 2.0 * value(0.0)).abs() < LEVEL * z[0].abs();
        if z.iter().all(|entry| (entry - z[0]).abs() < LEVEL * z[0].abs())
            && term.properties().lipschitz.is_some()
            && is_affine()
        {
            let top = z.iter().copied().fold(f64::MIN, f64::max);
            slacks[term.span(block)].iter_mut().zip(z).for_each(|(slack, entry)| *slack = top - entry);
            is_level[block] = true;
        }
    }
    (slacks, is_level)
}
