//! Rewrites of a model, each of which knows how to map points, rays and multipliers back.
//!
//! Nothing here is trusted: whatever is found on a rewritten model is judged again on the one as written.

mod basis;
mod recentring;
mod restriction;

pub(crate) use restriction::Member;

use crate::certificate::Candidate;
use crate::composite::{Composite, Dual};

/// The way between a model and a rewritten one.
trait Rewrite: Send + Sync {
    /// A direction of the rewritten model, as one of the model.
    fn direction(&self, d: Vec<f64>) -> Vec<f64>;

    /// A point of the rewritten model, as one of the model.
    fn point(&self, x: Vec<f64>) -> Vec<f64> {
        self.direction(x)
    }

    /// A proof that the rewritten model is infeasible, as one for the model.
    fn proof(&self, dual: Dual) -> Dual {
        dual
    }

    /// Multipliers of the rewritten model, as those of the model.
    fn multipliers(&self, dual: Dual) -> Dual {
        self.proof(dual)
    }
}

/// A model after some rewrites, with the way back.
pub struct Rewritten<'a> {
    /// The rewritten model.
    pub problem: Composite<'a>,
    /// The point and the multipliers that it was rewritten around, in its own terms.
    centre: (Vec<f64>, Dual),
    steps: Vec<Box<dyn Rewrite>>,
}

impl<'a> Rewritten<'a> {
    /// The model as it is, to be rewritten around this point.
    pub fn around(problem: &Composite<'a>, point: &Candidate) -> Self {
        Self { problem: problem.clone(), centre: (point.x.clone(), point.dual.clone()), steps: Vec::new() }
    }

    /// The point and the multipliers that it was rewritten around, in its own terms.
    pub fn centre(&self) -> &(Vec<f64>, Dual) {
        &self.centre
    }

    /// A point of the rewritten model, as one of the model.
    pub fn point(&self, x: &[f64]) -> Vec<f64> {
        self.steps.iter().rev().fold(x.to_vec(), |x, step| step.point(x))
    }

    /// A direction of the rewritten model, as one of the model.
    pub fn direction(&self, d: &[f64]) -> Vec<f64> {
        self.steps.iter().rev().fold(d.to_vec(), |d, step| step.direction(d))
    }

    /// Multipliers of the rewritten model, as those of the model.
    pub fn multipliers(&self, dual: Dual) -> Dual {
        self.steps.iter().rev().fold(dual, |dual, step| step.multipliers(dual))
    }

    /// A proof that the rewritten model is infeasible, as one for the model.
    pub fn proof(&self, dual: Dual) -> Dual {
        self.steps.iter().rev().fold(dual, |dual, step| step.proof(dual))
    }
}
