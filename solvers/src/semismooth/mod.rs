//! Semismooth Newton steps inside the proximal method of multipliers (Li, Sun and Toh).
//!
//! **Problem.** Linear constraints, with hinges, squares, smooth functions of one number and Euclidean norms. A few
//! constraints may bound such terms.
//!
//! **Step.** Each *round* adds a proximal term to whatever is not strictly convex, and minimises the dual of that by
//! Newton steps. They cost only the columns that are off their kinks and bounds, and read only a working set.
//! The proximal terms weaken from round to round.
//!
//! **Stop.** The certificate judges the point once a round hardly moves it, and the lines hold.

mod cost;
mod matrix;
mod model;
mod newton;
mod pieces;
mod placement;
mod pricing;
mod response;
mod rounds;

use crate::driver::{Driver, Workspace};
use crate::plan::{Estimate, Refusal};
use crate::{Engine, Options};
use fenchel_core::Error;
use fenchel_core::composite::Composite;
use placement::{Placement, Shape};

pub(crate) struct Semismooth;

fn placement(problem: &Composite<'_>) -> Result<Placement, Refusal> {
    let placement = Placement::new(problem)?;
    if placement.lines == 0 || problem.variables() == 0 {
        return Err(Refusal("nothing ties its variables together, so it has no dual to work on".into()));
    }
    Ok(placement)
}

/// The number of lines, if they are equations or under smooth terms, and a smooth term lies on every variable.
/// The steps are then Newton's on the conjugate problem, which has that many unknowns.
pub(crate) fn smooth_dual_order(problem: &Composite<'_>) -> Option<usize> {
    let (placement, mut is_curved) = (placement(problem).ok()?, vec![false; problem.columns()]);
    for (term, &(shape, is_direct)) in problem.terms.iter().zip(&placement.terms) {
        matches!(shape, Shape::Square | Shape::Curve).then_some(())?;
        if is_direct {
            term.argument.operator.mark_columns(&mut is_curved);
        }
    }
    (problem.rows.lower == problem.rows.upper && !is_curved.contains(&false)).then_some(placement.lines)
}

impl Engine for Semismooth {
    fn lands_on_kinks(&self) -> bool {
        true
    }

    fn estimate(&self, problem: &Composite<'_>, _: &Options, _: &mut Workspace) -> Result<Estimate, Refusal> {
        placement(problem).map(|placement| cost::estimate(problem, &placement))
    }

    fn solve(&self, problem: &Composite<'_>, driver: &mut Driver<'_>) -> Result<(), Error> {
        rounds::solve(problem, placement(problem)?, driver);
        Ok(())
    }
}
