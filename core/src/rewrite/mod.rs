//! Rewrites of a model, each of which knows how to map points, rays and multipliers back.
//!
//! Nothing here is trusted: whatever is found on a rewritten model is judged again on the one as written.

mod basis;
mod lifting;
mod normal;
mod presolve;
mod recentring;
mod restriction;

pub use lifting::{Form, FormSize};
pub(crate) use restriction::Member;

use crate::certificate::Candidate;
use crate::composite::Start;
use crate::composite::{Composite, Dual};

/// What multipliers are meant to prove.
#[derive(Clone, Copy)]
enum Claim<'x> {
    /// That this point of the rewritten model is optimal, with a gap of at most the `allowance`.
    Optimal {
        x: &'x [f64],
        allowance: f64,
    },
    Infeasible,
}

impl Claim<'_> {
    /// The factor of the objective in their Lagrangian.
    fn objective(self) -> f64 {
        match self {
            Self::Optimal { .. } => 1.0,
            Self::Infeasible => 0.0,
        }
    }
}

/// The multipliers of `count` rows, given those of the `kept` ones, which come first in y. The others get zero.
fn with_removed_rows(y: &[f64], kept: &[usize], count: usize) -> Vec<f64> {
    let mut rows = vec![0.0; count];
    kept.iter().zip(y).for_each(|(&i, &y)| rows[i] = y);
    rows
}

/// The way between a model and a rewritten one.
trait Rewrite: Send + Sync {
    /// A direction of the rewritten model, as one of the model.
    fn direction(&self, d: Vec<f64>) -> Vec<f64> {
        d
    }

    /// A point of the rewritten model, as one of the model.
    fn point(&self, x: Vec<f64>) -> Vec<f64> {
        self.direction(x)
    }

    /// Multipliers of the rewritten model, as those of the model.
    fn multipliers(&self, dual: Dual, _claim: Claim<'_>) -> Dual {
        dual
    }

    /// The factor by which a relative error may grow on the way back.
    fn magnification(&self) -> f64 {
        1.0
    }

    /// A start for the model as one for the rewritten model. There is none for a rewrite that has its own centre.
    fn start(&self, _start: Start) -> Option<Start> {
        None
    }
}

/// A model after some rewrites, with the way back.
pub struct Rewritten<'a> {
    /// The rewritten model.
    pub problem: Composite<'a>,
    /// What was done to it, in words.
    pub notes: Vec<String>,
    /// The point and the multipliers that it was rewritten around, in its own terms.
    centre: (Vec<f64>, Dual),
    steps: Vec<Box<dyn Rewrite + 'a>>,
}

impl<'a> Rewritten<'a> {
    /// The model as it is.
    pub fn new(problem: &Composite<'a>) -> Self {
        Self { problem: problem.clone(), notes: Vec::new(), centre: Default::default(), steps: Vec::new() }
    }

    /// The model as it is, to be rewritten around this point.
    pub fn around(problem: &Composite<'a>, point: &Candidate) -> Self {
        Self { centre: (point.x.clone(), point.dual.clone()), ..Self::new(problem) }
    }

    /// The share of a tolerance to which it must be solved, for the model to be solved to all of it.
    pub fn share_of_tolerance(&self) -> f64 {
        self.steps.iter().map(|step| step.magnification()).fold(1.0, f64::max).recip()
    }

    /// Whether it differs from the model.
    pub fn is_changed(&self) -> bool {
        !self.steps.is_empty()
    }

    /// The point and the multipliers that it was rewritten around, in its own terms.
    pub fn centre(&self) -> &(Vec<f64>, Dual) {
        &self.centre
    }

    /// A start for the model, as one for the rewritten model.
    pub fn start(&self, start: Start) -> Option<Start> {
        self.steps.iter().try_fold(start, |start, step| step.start(start))
    }

    /// A point of the rewritten model, as one of the model.
    pub fn point(&self, x: &[f64]) -> Vec<f64> {
        self.steps.iter().rev().fold(x.to_vec(), |x, step| step.point(x))
    }

    /// A direction of the rewritten model, as one of the model.
    pub fn direction(&self, d: &[f64]) -> Vec<f64> {
        self.steps.iter().rev().fold(d.to_vec(), |d, step| step.direction(d))
    }

    /// A point of the rewritten model with its multipliers, which was wanted to this `tolerance`, as those of the model.
    pub fn solution(&self, point: Candidate, tolerance: f64) -> (Vec<f64>, Dual) {
        let allowance = point.assessment.gap.max(tolerance) * point.assessment.scale;
        self.steps.iter().rev().fold((point.x, point.dual), |(x, dual), step| {
            let dual = step.multipliers(dual, Claim::Optimal { x: &x, allowance });
            (step.point(x), dual)
        })
    }

    /// A proof that the rewritten model is infeasible, as one for the model.
    pub fn proof(&self, dual: Dual) -> Dual {
        self.steps.iter().rev().fold(dual, |dual, step| step.multipliers(dual, Claim::Infeasible))
    }
}
