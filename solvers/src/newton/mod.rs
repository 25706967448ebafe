//! The Newton family: methods that work on a smooth model's own gradients and Hessians, with no cones.
//!
//! | Module | Job |
//! | --- | --- |
//! | `smooth`, `curvature` | The value, the gradient and the Hessian at a point |
//! | `linear` | Newton's equations |
//! | `search`, `step`, `domain` | A line search, a Newton step, and a first point |
//! | `minimise` | Newton's method |
//! | `descent` | The methods that need only gradients |
//! | `path` | Path following, for models with inequalities |

mod cost;
mod curvature;
mod descent;
mod domain;
mod eligibility;
mod goal;
mod linear;
mod maps;
mod minimise;
mod path;
mod search;
mod smooth;
mod step;

use crate::driver::{Driver, Findings, Workspace};
use crate::options::newton::{LineSearch, LinearSolver};
use crate::plan::{Estimate, Refusal};
use crate::semismooth::{Semismooth, smooth_dual_order};
use crate::{Engine, Method, Options};
use fenchel_core::Error;
use fenchel_core::composite::{Composite, Term};
use fenchel_core::function::abilities::Conjugate;

/// The methods of the family.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Variant {
    Newton,
    Descent(Descent),
    Path(Steps),
}

/// The methods that need only gradients.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Descent {
    Gradient,
    Steepest,
    Bfgs,
    Lbfgs,
}

/// How far path following goes at once.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Steps {
    Long,
    Short,
}

/// Bounds are taken only on the conjugate problem, and only with this many variables for each of its unknowns.
const BOXED_WIDTH: usize = 8;

/// Whether Newton's method, when it is named, starts on the conjugate problem. `auto` has that as a method of its own.
fn prefers_conjugate(problem: &Composite<'_>, options: &Options, is_eligible: bool) -> bool {
    let is_named = options.chosen_method() == Method::Newton;
    let Some(order) = is_named.then(|| smooth_dual_order(problem)).flatten() else { return false };
    let (n, is_quadratic) = (problem.variables(), cost::is_quadratic(problem));
    if !is_eligible {
        return is_quadratic && BOXED_WIDTH * order <= n;
    }
    let conjugates: Option<Vec<_>> = problem.terms.iter().map(|term| term.function.smooth_conjugate()).collect();
    let Some(conjugates) = conjugates else { return false };
    // A conjugate that is finite where the function is not, as the entropy's is, is worth a larger system.
    let is_entropic = |(term, conjugate): (&Term<'_>, &Conjugate)| {
        !term.properties().finite && conjugate.function.properties(1).finite
    };
    // Any other needs proximal terms, so that its steps are not quite Newton's.
    let is_small = match problem.terms.iter().zip(&conjugates).any(is_entropic) {
        true => order <= 2 * n,
        false => 2 * order <= n && options.newton.linear_solver != LinearSolver::Direct,
    };
    is_small && !is_quadratic && options.newton.line_search != LineSearch::Damped
}

impl Engine for Variant {
    fn estimate(
        &self,
        problem: &Composite<'_>,
        options: &Options,
        workspace: &mut Workspace,
    ) -> Result<Estimate, Refusal> {
        let check = eligibility::check(*self, problem, options);
        if *self == Self::Newton && prefers_conjugate(problem, options, check.is_ok()) {
            return Semismooth.estimate(problem, options, workspace);
        }
        check.map(|()| cost::estimate(*self, problem, options))
    }

    fn solve(&self, problem: &Composite<'_>, driver: &mut Driver<'_>) -> Result<(), Error> {
        match *self {
            Self::Newton => {
                let is_eligible = eligibility::check(*self, problem, driver.options()).is_ok();
                if prefers_conjugate(problem, driver.options(), is_eligible) {
                    Semismooth.solve(problem, driver)?;
                    let Findings { infeasibility, ray, limit, .. } = &driver.findings;
                    if !is_eligible || driver.is_solved() || infeasibility.is_some() || ray.is_some() || limit.is_some()
                    {
                        return Ok(());
                    }
                }
                minimise::solve(problem, driver, eligibility::concordance(problem, driver.options())?)
            }
            Self::Descent(method) => descent::solve(method, problem, driver),
            Self::Path(steps) => path::solve(steps, problem, driver),
        }
        Ok(())
    }
}
