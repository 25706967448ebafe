//! The Newton family: methods that work on a smooth model's own gradients and Hessians, with no cones.
//!
//! | Module | Job |
//! | --- | --- |
//! | `smooth`, `curvature` | The value, the gradient and the Hessian at a point |
//! | `linear` | Newton's equations |
//! | `search`, `step`, `domain` | A line search, a Newton step, and a first point |
//! | `minimise`, `conjugate` | Newton's method, on the model or on its conjugate |
//! | `boxed` | Semismooth steps on the conjugate of a quadratic over a box |
//! | `descent`, `quasi` | The methods that need only gradients |
//! | `path` | Path following, for models with inequalities |

mod boxed;
mod conjugate;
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

use fenchel_core::composite::Composite;
use fenchel_core::driver::{Driver, Workspace};
use fenchel_core::plan::{Estimate, Refusal};
use fenchel_core::{Error, Method, Options};
use fenchel_linalg::Threads;

/// What `method` would cost on `problem`, or why it cannot take it.
pub fn estimate(
    method: Method,
    problem: &Composite<'_>,
    options: &Options,
    _workspace: &mut Workspace,
) -> Result<Estimate, Refusal> {
    match eligibility::check(method, problem, options) {
        Ok(()) => Ok(cost::estimate(method, problem, options)),
        Err(refusal) if method == Method::Newton => {
            boxed::estimate(problem, Threads::new(options.chosen_threads())).ok_or(refusal)
        }
        Err(refusal) => Err(refusal),
    }
}

/// Runs `method` on a problem that [`estimate`] accepted.
pub fn solve(method: Method, problem: &Composite<'_>, driver: &mut Driver<'_>) -> Result<(), Error> {
    match method {
        Method::Newton if eligibility::check(method, problem, driver.options()).is_err() => {
            boxed::solve(problem, driver)
        }
        Method::Newton => {
            let concordance = eligibility::concordance(problem, driver.options());
            minimise::solve(problem, driver, concordance.map_err(|Refusal(reason)| Error::unsupported(reason))?);
        }
        Method::PathFollowing | Method::ShortStep => path::solve(method, problem, driver),
        _ => descent::solve(method, problem, driver),
    }
    Ok(())
}

/// The start that was given, or else the origin, within the bounds.
fn start(problem: &Composite<'_>, driver: &Driver<'_>) -> Vec<f64> {
    let usable = |x: &&Vec<f64>| x.len() == problem.variables() && x.iter().all(|x| x.is_finite());
    let given = driver.start.as_ref().map(|start| &start.x).filter(usable);
    let mut x = given.cloned().unwrap_or_else(|| vec![0.0; problem.variables()]);
    problem.clamp(&mut x);
    x
}
