//! The Newton family: methods that work on a smooth model's own gradients and Hessians, with no cones.
//!
//! | Module | Job |
//! | --- | --- |
//! | `smooth`, `curvature` | The value, the gradient and the Hessian at a point |
//! | `linear` | Newton's equations |
//! | `search`, `step`, `domain` | A line search, a Newton step, and a first point |
//! | `minimise`, `conjugate` | Newton's method, on the model or on its conjugate |
//! | `boxed` | Semismooth steps on the conjugate of a quadratic over a box |
//! | `descent` | The methods that need only gradients |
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

use crate::Engine;
use crate::Options;
use crate::driver::{Driver, Workspace};
use crate::plan::{Estimate, Refusal};
use fenchel_core::Error;
use fenchel_core::composite::Composite;
use fenchel_linalg::Threads;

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

impl Engine for Variant {
    fn estimate(&self, problem: &Composite<'_>, options: &Options, _: &mut Workspace) -> Result<Estimate, Refusal> {
        match eligibility::check(*self, problem, options) {
            Ok(()) => Ok(cost::estimate(*self, problem, options)),
            Err(refusal) if *self == Self::Newton => {
                boxed::estimate(problem, Threads::new(options.chosen_threads())).ok_or(refusal)
            }
            Err(refusal) => Err(refusal),
        }
    }

    fn solve(&self, problem: &Composite<'_>, driver: &mut Driver<'_>) -> Result<(), Error> {
        match *self {
            Self::Newton if eligibility::check(*self, problem, driver.options()).is_err() => {
                boxed::solve(problem, driver)
            }
            Self::Newton => minimise::solve(problem, driver, eligibility::concordance(problem, driver.options())?),
            Self::Descent(method) => descent::solve(method, problem, driver),
            Self::Path(steps) => path::solve(steps, problem, driver),
        }
        Ok(())
    }
}

/// The start that was given, or else the origin, within the bounds.
fn start(problem: &Composite<'_>, driver: &Driver<'_>) -> Vec<f64> {
    let usable = |x: &&Vec<f64>| x.len() == problem.variables() && x.iter().all(|x| x.is_finite());
    let given = driver.start.as_ref().map(|start| &start.x).filter(usable);
    let mut x = given.cloned().unwrap_or_else(|| vec![0.0; problem.variables()]);
    problem.clamp(&mut x);
    x
}
