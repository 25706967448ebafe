//! The prox and the conjugate by a solve, where no rule applies.

use super::Oracle;
use crate::solve::{plan, solve};
use crate::{Error, Method, Options};
use fenchel_core::atoms;
use fenchel_core::certificate::Candidate;
use fenchel_core::composite::{Composite, Target, Term};
use fenchel_core::operator::{Affine, Csr};
use fenchel_core::site::Site;
use fenchel_solvers::options::DEFAULT_TOLERANCE;
use std::{sync::Arc, time::Duration};

/// The gap that the solve of a prox aims for. The prox is only as accurate as the square root of it.
const PROX_AIM: f64 = 1e-11;
/// The same for a conjugate. A smaller one would call a slope unbounded that counts as inside the domain.
const CONJUGATE_AIM: f64 = 1e-9;
/// A first-order method that is short of its aim after this many iterations would take very many more.
const PATIENCE: usize = 2000;
/// The barrier method is the surest to reach such a gap, so it is taken whenever it is this quick.
const BRIEF: Duration = Duration::from_millis(20);

/// The problem of minimising f(y) + ‖y − v‖²/2t.
pub(crate) fn with_distance<'a>(problem: &Composite<'a>, v: &[f64], t: f64) -> Composite<'a> {
    let (operator, offset) = (Csr::selection(0..v.len(), problem.columns()).into(), v.iter().map(|v| -v).collect());
    let (argument, weights, mut problem) =
        (Arc::new(Affine { operator, offset }), vec![0.5 / t; v.len()], problem.clone());
    let square = (!v.is_empty()).then(atoms::catalogue::square);
    let (target, site) = (Target::Objective, Site::INTERNAL);
    problem.terms.extend(square.map(|function| Term { function, argument, weights, target, site }));
    problem
}

impl Oracle<'_> {
    pub(super) fn solve_prox(&self, v: &[f64], t: f64) -> Result<Vec<f64>, Error> {
        // A constant would only loosen the relative gap.
        let problem = Composite { constant: 0.0, ..with_distance(self.problem(), v, t) };
        self.solve(&problem, PROX_AIM).map(|found| found.x)
    }

    pub(super) fn solve_conjugate(&self, s: &[f64]) -> Result<f64, Error> {
        let mut problem = Composite { constant: 0.0, ..self.problem().clone() };
        problem.linear.iter_mut().zip(s).for_each(|(c, s)| *c -= s);
        match self.solve(&problem, CONJUGATE_AIM) {
            Ok(found) => Ok(-found.assessment.value - self.problem().constant),
            Err(Error::Unbounded { .. }) => Ok(f64::INFINITY),
            Err(error) => Err(error),
        }
    }

    /// Lets the best method go as far towards the aim as it can. If that is short of the usual tolerance, all may try.
    fn solve(&self, problem: &Composite<'_>, aim: f64) -> Result<Candidate, Error> {
        if let Some(options) = &self.options {
            let _call = options.enter();
            return solve(problem, options);
        }
        let _call = Options::new().enter();
        let options = Options::new().tolerance(aim).iteration_limit(PATIENCE).best_effort(true);
        let method = match plan(problem, &options.clone().method(Method::Barrier)).expected_time() {
            Some(time) if time <= BRIEF => Some(Method::Barrier),
            _ if problem.terms.iter().any(Term::is_opaque) => None,
            _ => plan(problem, &options).method(),
        };
        if let Some(method) = method {
            match solve(problem, &options.method(method)) {
                Ok(found) if found.assessment.error() <= DEFAULT_TOLERANCE => return Ok(found),
                Err(error @ Error::Unbounded { .. }) => return Err(error),
                _ => {}
            }
        }
        solve(problem, &Options::new())
    }
}
