//! The prox and the conjugate by a solve, where no rule applies.

use super::Oracle;
use crate::solve::{plan, solve};
use crate::{Error, Options};
use fenchel_core::atoms;
use fenchel_core::certificate::Candidate;
use fenchel_core::composite::{Composite, Target, Term};
use fenchel_core::function::Kind;
use fenchel_core::operator::{Affine, Csr};
use fenchel_core::options::DEFAULT_TOLERANCE;
use fenchel_core::site::Site;
use std::sync::Arc;

/// The gap that a solve aims for. A prox is only as accurate as the square root of it.
const AIM: f64 = 1e-11;

/// The problem of minimising f(y) + ‖y − v‖²/2t.
pub(crate) fn with_distance<'a>(problem: &Composite<'a>, v: &[f64], t: f64) -> Composite<'a> {
    let (operator, offset) = (Csr::selection(0..v.len(), problem.columns()).into(), v.iter().map(|v| -v).collect());
    let (argument, weights, mut problem) =
        (Arc::new(Affine { operator, offset }), vec![0.5 / t; v.len()], problem.clone());
    let square = atoms::function(&Kind::Square).filter(|_| !v.is_empty());
    let (target, site) = (Target::Objective, Site::INTERNAL);
    problem.terms.extend(square.map(|function| Term { function, argument, weights, target, site }));
    problem
}

impl Oracle<'_> {
    pub(super) fn solve_prox(&self, v: &[f64], t: f64) -> Result<Vec<f64>, Error> {
        // A constant would only loosen the relative gap.
        let problem = Composite { constant: 0.0, ..with_distance(self.problem(), v, t) };
        self.solve(&problem).map(|found| found.x)
    }

    pub(super) fn solve_conjugate(&self, s: &[f64]) -> Result<f64, Error> {
        let mut problem = Composite { constant: 0.0, ..self.problem().clone() };
        problem.linear.iter_mut().zip(s).for_each(|(c, s)| *c -= s);
        match self.solve(&problem) {
            Ok(found) => Ok(-found.assessment.value - self.problem().constant),
            Err(Error::Unbounded { .. }) => Ok(f64::INFINITY),
            Err(error) => Err(error),
        }
    }

    /// Lets the best method go as far towards [`AIM`] as it can. If that is short of the usual tolerance, all may try.
    fn solve(&self, problem: &Composite<'_>) -> Result<Candidate, Error> {
        if let Some(options) = &self.options {
            return solve(problem, options);
        }
        let options = Options::new().tolerance(AIM).best_effort(true);
        let is_exact = problem.terms.iter().all(|term| !term.is_opaque());
        if let Some(method) = is_exact.then(|| plan(problem, &options).method()).flatten() {
            match solve(problem, &options.method(method)) {
                Ok(found) if found.assessment.error() <= DEFAULT_TOLERANCE => return Ok(found),
                Err(error @ Error::Unbounded { .. }) => return Err(error),
                _ => {}
            }
        }
        solve(problem, &Options::new())
    }
}
