//! The one judge of every answer. It reads the model as written, and trusts nothing that a method computed.
//!
//! A point is optimal when its constraint violation, its duality gap and the residual of its multipliers are all
//! small. [`Assessment`] defines the three. Every point that a method offers goes through a quick *screen*, and the
//! one that it ends with through the [`Audit`], which alone may call it optimal. Proofs of infeasibility and of
//! unboundedness must be exact to rounding, and are polished until they are.

mod audit;
mod black_box;
mod curves;
mod exact;
mod factors;
mod infeasibility;
mod lagrangian;
mod least_change;
mod optimality;
mod peeling;
mod polish;
mod rays;
mod recession;
mod scale;
mod semidefinite;
mod state;

pub use audit::{Audit, Stage};
pub use exact::ExactTest;
pub use scale::Sizes;

use crate::composite::{Composite, Dual};
use scale::Scale;
use std::cell::OnceCell;
use std::sync::Arc;

/// A sum within this share of the magnitudes of its terms is zero but for rounding.
const ROUNDING: f64 = 32.0 * f64::EPSILON;
/// An entry of a proof or a ray below this share of the largest, in natural sizes, can hide in the rounding that the
/// others are allowed. Beside a level direction, any such entry would make a ray.
const FAINT: f64 = 1e-12;
/// An entry that a correction brings below this share of itself was meant to become zero.
const VANISHED: f64 = 1e-4;
/// With this few entries, polishing a proof is too quick to be worth avoiding.
const SMALL: usize = 2000;
/// A round of polishing may take this long, and so much more for each entry: about one factorisation of the model.
const POLISHING_SECONDS: f64 = 0.05;
const POLISHING_SECONDS_PER_ENTRY: f64 = 2e-6;

/// How good a point and its multipliers are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Assessment {
    /// The objective at the point.
    pub value: f64,
    /// The lower bound on the optimum that the multipliers give, less an allowance for their residual.
    pub bound: f64,
    /// How far the value may be from the optimum, relative to `scale`. It adds the Fenchel–Young gaps of the terms,
    /// the complementarity of the constraints, the value gained by violating them, and the residual's effect at x.
    pub gap: f64,
    /// The worst violation of a constraint or a domain, relative to that entry's own terms.
    pub violation: f64,
    /// The worst entry of the Lagrangian's gradient that no bound absorbs, relative to its own terms.
    pub residual: f64,
    /// The magnitude of the value, or near zero a floor that follows the model's scale.
    pub scale: f64,
}

impl Assessment {
    const WORTHLESS: Self = Self {
        value: f64::INFINITY,
        bound: f64::NEG_INFINITY,
        gap: f64::INFINITY,
        violation: f64::INFINITY,
        residual: f64::INFINITY,
        scale: 1.0,
    };

    /// The worst of the three measures. It is never NaN.
    pub fn error(&self) -> f64 {
        worse(worse(self.gap, self.violation), self.residual)
    }

    /// A solved point beats a feasible one, which beats the rest. Among feasible points the lower value wins, unless
    /// only rounding tells the values apart.
    pub fn is_better_than(&self, other: &Self, tolerance: f64) -> bool {
        /// Values that agree to this share are equal.
        const TIED: f64 = 1e-12;
        let is_tied = (self.value - other.value).abs() <= TIED * self.scale.min(other.scale);
        let rank = |a: &Self| match () {
            () if a.error() <= tolerance => (0, a.error()),
            () if a.violation <= tolerance => (1, if is_tied { a.error() } else { a.value }),
            () => (2, a.error().min(f64::MAX)),
        };
        rank(self) <= rank(other)
    }
}

/// A point as the certificate judged it: within its bounds, and with repaired multipliers.
#[derive(Clone, Debug)]
pub struct Candidate {
    /// The variables.
    pub x: Vec<f64>,
    /// The multipliers.
    pub dual: Dual,
    /// The verdict.
    pub assessment: Assessment,
    evidence: Option<Box<Evidence>>,
}

impl Candidate {
    /// A point and multipliers of which nothing is known yet.
    pub fn unjudged(x: Vec<f64>, dual: Dual) -> Self {
        Self { x, dual, assessment: Assessment::WORTHLESS, evidence: None }
    }

    /// Becomes a copy of a point that has been judged, in the memory that it has.
    pub fn copy_from(&mut self, other: &Self) {
        self.x.clone_from(&other.x);
        self.dual.copy_from(&other.dual);
        (self.assessment, self.evidence) = (other.assessment, None);
    }
}

/// What the screen computed at a point that passed it, so that the audit need not. The multipliers are the candidate's.
#[derive(Clone, Debug)]
struct Evidence {
    state: state::State,
    lagrangian: lagrangian::Lagrangian,
    scale: Option<Arc<Scale>>,
}

/// The judge of one model.
pub struct Certificate<'a> {
    problem: &'a Composite<'a>,
    tolerance: f64,
    ambition: f64,
    scale: OnceCell<Arc<Scale>>,
}

impl<'a> Certificate<'a> {
    /// A judge that takes no trouble to sharpen a measure that is already within `tolerance`.
    pub fn new(problem: &'a Composite<'a>, tolerance: f64) -> Self {
        Self { problem, tolerance, ambition: tolerance, scale: OnceCell::new() }
    }

    /// Sharpens the measures down to this accuracy, for a method that goes on past the tolerance.
    pub fn aiming_at(self, ambition: f64) -> Self {
        Self { ambition, ..self }
    }

    /// The natural size of each column near the point `v`, which may be empty.
    pub fn natural_sizes(&self, v: &[f64]) -> Vec<f64> {
        self.scale().typical(self.problem, v)
    }

    fn is_small(&self) -> bool {
        self.problem.stored() <= SMALL
    }

    fn polishing_seconds(&self) -> f64 {
        POLISHING_SECONDS + POLISHING_SECONDS_PER_ENTRY * self.problem.stored() as f64
    }

    fn scale(&self) -> &Scale {
        self.scale.get_or_init(|| Arc::new(Scale::new(self.problem)))
    }
}

/// The larger of two errors, where NaN counts as infinite.
fn worse(a: f64, b: f64) -> f64 {
    if a.is_nan() || b.is_nan() { f64::INFINITY } else { a.max(b) }
}

/// error / size, where no error is none whatever the size.
fn relative(error: f64, size: f64) -> f64 {
    if error == 0.0 { 0.0 } else { error / size }
}

/// Whether the `faint` terms of any sum are there, but lost among all its `terms`.
fn hides(faint: &[f64], terms: &[f64]) -> bool {
    faint.iter().zip(terms).any(|(&faint, terms)| faint > 0.0 && faint <= FAINT * terms)
}

fn magnitudes(v: &[f64]) -> Vec<f64> {
    v.iter().map(|v| v.abs()).collect()
}

/// |A||v|.
pub(crate) fn reach(operator: &crate::operator::Operator, v: &[f64]) -> Vec<f64> {
    let mut reach = vec![0.0; operator.rows()];
    operator.add_magnitude_product(&mut reach, &magnitudes(v));
    reach
}
