//! The value and a subgradient of everything that is not projected on, black boxes included.

use crate::bundle::boxes::Boxes;
use crate::driver::Driver;
use crate::first_order::explicit::Explicit;
use crate::first_order::region::Region;
use fenchel_core::Error;
use fenchel_core::composite::{Composite, Evaluation, Target};
use fenchel_core::function::opaque::{Call, Testimony};
use fenchel_linalg::vector::norm_inf;
use std::sync::Arc;

/// The answers of the black boxes at one point.
pub(super) type Round = Vec<Arc<Call>>;

pub(super) struct Oracle<'p> {
    problem: &'p Composite<'p>,
    pub explicit: Explicit<'p>,
    boxes: Boxes<'p>,
    own: Evaluation,
    /// The evaluation of the whole model, if the region holds a part of the objective.
    whole: Option<Evaluation>,
}

impl<'p> Oracle<'p> {
    pub fn new(problem: &'p Composite<'p>, explicit: Explicit<'p>, region: &Region<'p>, driver: &Driver<'_>) -> Self {
        let has_cost = |k: usize| {
            let term = &problem.terms[k];
            term.target == Target::Objective || norm_inf(&problem.linear[term.outputs()]) > 0.0
        };
        let whole = region.simple.terms().any(has_cost).then(|| Evaluation::new(problem));
        let boxes = Boxes::new(problem, driver.tolerance(), driver.threads());
        Self { problem, own: explicit.room(), explicit, boxes, whole }
    }

    /// Calls the black boxes at x.
    pub fn call(&mut self, x: &[f64]) -> Result<Round, Error> {
        if self.boxes.is_empty() { Ok(Round::new()) } else { self.boxes.call(x) }
    }

    /// What the certificate needs to know of the point where this round was made.
    pub fn testimony(&self, round: &Round) -> Vec<Testimony> {
        self.boxes.testimony(round)
    }

    /// Finds a subgradient of the explicit terms at x, where this round was made, and returns the whole objective.
    pub fn evaluate(&mut self, x: &[f64], round: &Round) -> f64 {
        let (problem, value) = (self.problem, self.explicit.linearise(&mut self.own, x, round));
        let Some(whole) = &mut self.whole else { return problem.constant + value };
        whole.forward_with(problem, x, |k, z, _, values| match self.explicit.position(k) {
            Some(own) => values.copy_from_slice(&self.own.values[own]),
            None => problem.terms[k].function.values(z, values),
        })
    }
}
