//! Which family of solvers each method belongs to.

use fenchel_core::composite::Composite;
use fenchel_core::driver::{Driver, Workspace};
use fenchel_core::plan::{Estimate, Ranking, Refusal};
use fenchel_core::{Error, Method, Options};
use fenchel_solvers::{barrier, bundle, first_order, newton};

/// Only to find out what the barrier method would cost, its system must be ordered. Past this many sparse entries, that
/// can take longer than another method's whole solve.
const QUICKLY_ORDERED: usize = 100_000;
const ORDERING_SECONDS_PER_ENTRY: f64 = 1e-6;

enum Family {
    Barrier,
    Newton,
    FirstOrder,
    Bundle,
}

fn family(method: Method) -> Family {
    use Method::*;
    match method {
        Newton | GradientDescent | SteepestDescent | Bfgs | Lbfgs | PathFollowing | ShortStep => Family::Newton,
        Smoothing | FixedSmoothing | ProximalGradient | ProximalPoint | Subgradient | MirrorDescent => {
            Family::FirstOrder
        }
        Bundle | CuttingPlanes | Level | Vu => Family::Bundle,
        _ => Family::Barrier,
    }
}

/// Whether presolve may run first. Removing a constraint would move the central path that a user asked to follow.
pub(super) fn allows_presolve(method: Method) -> bool {
    !matches!(method, Method::PathFollowing | Method::ShortStep)
}

/// The methods that the options allow, fastest first.
pub(super) fn rank(problem: &Composite<'_>, options: &Options, workspace: &mut Workspace) -> Ranking {
    let entries: usize = problem.operators().map(|operator| operator.sparse.values.len()).sum();
    let ordering = ORDERING_SECONDS_PER_ENTRY * entries.saturating_sub(QUICKLY_ORDERED) as f64;
    Ranking::new(options, barrier::least_seconds(problem) + ordering, &mut |method| {
        estimate(method, problem, options, workspace)
    })
}

pub(super) fn estimate(
    method: Method,
    problem: &Composite<'_>,
    options: &Options,
    workspace: &mut Workspace,
) -> Result<Estimate, Refusal> {
    match family(method) {
        Family::Barrier => barrier::estimate(method, problem, options, workspace),
        Family::Newton => newton::estimate(method, problem, options, workspace),
        Family::FirstOrder => first_order::estimate(method, problem, options, workspace),
        Family::Bundle => bundle::estimate(method, problem, options, workspace),
    }
}

pub(super) fn solve(method: Method, problem: &Composite<'_>, driver: &mut Driver<'_>) -> Result<(), Error> {
    match family(method) {
        Family::Barrier => barrier::solve(method, problem, driver),
        Family::Newton => newton::solve(method, problem, driver),
        Family::FirstOrder => first_order::solve(method, problem, driver),
        Family::Bundle => bundle::solve(method, problem, driver),
    }
}
