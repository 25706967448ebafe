//! The best point, the proofs and the counts of a solve so far.

use crate::details::Details;
use crate::progress::{Record, Status};
use crate::{Method, Options};
use fenchel_core::certificate::{Candidate, Certificate};
use fenchel_core::composite::{Composite, Dual, Start};
use fenchel_core::rewrite::Rewritten;

/// What a solve has established.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    /// The best point offered.
    pub best: Option<Candidate>,
    /// The method that offered it.
    pub method: Method,
    /// An accepted proof of infeasibility.
    pub infeasibility: Option<Dual>,
    /// An accepted ray. The model is unbounded if it is also feasible.
    pub ray: Option<Vec<f64>>,
    /// The limit that stopped the solve.
    pub limit: Option<Status>,
    /// The number of iterations.
    pub iterations: usize,
    /// Every iteration, if the options ask for that.
    pub history: Vec<Record>,
    /// What only some methods report.
    pub details: Details,
}

impl Findings {
    /// Those of a method that took so many steps, each with one evaluation.
    pub fn of_steps(method: Method, steps: usize) -> Self {
        Self {
            method,
            iterations: steps,
            details: Details { oracle_calls: steps, ..Details::default() },
            ..Self::default()
        }
    }

    /// Whether a point within `tolerance` has been offered.
    pub fn is_solved(&self, tolerance: f64) -> bool {
        self.best.as_ref().is_some_and(|best| best.assessment.error() <= tolerance)
    }

    /// Whether there is a solution, a proof that there is none, or a ray.
    pub fn is_conclusive(&self, tolerance: f64) -> bool {
        self.is_solved(tolerance) || self.infeasibility.is_some() || self.ray.is_some()
    }

    /// Whether the solve met a limit of the user's, after which no other method may run.
    pub fn is_cut_short(&self, options: &Options) -> bool {
        let has_horizon = options.method == Method::FixedSmoothing && options.first_order.horizon.is_some();
        has_horizon
            || self.limit.is_some_and(|limit| limit != Status::IterationLimit || options.iteration_limit.is_some())
    }

    /// Keeps of these findings on a `rewritten` model what the certificate confirms on the `original`.
    pub fn restore(&mut self, rewritten: &Rewritten<'_>, original: &Composite<'_>, tolerance: f64) {
        let certificate = Certificate::new(original, tolerance);
        let best = self.best.take().map(|best| rewritten.solution(best, tolerance));
        self.best =
            best.map(|(x, dual)| certificate.assess(&x, &dual)).filter(|best| best.assessment.value.is_finite());
        let proof = self.infeasibility.take();
        self.infeasibility = proof.and_then(|proof| certificate.prove_infeasible(&rewritten.proof(proof)));
        self.ray = self.ray.take().and_then(|ray| certificate.prove_ray(&rewritten.direction(&ray)));
    }

    /// The best point, as a start for another method.
    pub fn start(&self) -> Option<Start> {
        self.best.as_ref().map(|best| Start { x: best.x.clone(), dual: Some(best.dual.clone()) })
    }
}
