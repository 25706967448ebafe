//! Routes each method to its family of solvers, within the limits on time and memory.

use fenchel_core::composite::{Composite, Dual};
use fenchel_core::driver::{Driver, Status, Workspace};
use fenchel_core::plan::{self, Estimate, Ranking, Refusal};
use fenchel_core::{Error, Method, Options};
use fenchel_linalg::limits;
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

/// What `method` would cost. Once the time is up it costs nothing, since [`solve`] then only reports the limit.
pub(super) fn estimate(
    method: Method,
    problem: &Composite<'_>,
    options: &Options,
    workspace: &mut Workspace,
) -> Result<Estimate, Refusal> {
    let shared = plan::shared_bytes(problem);
    plan::require_memory(shared)?;
    let of_family = || match family(method) {
        Family::Barrier => barrier::estimate(method, problem, options, workspace),
        Family::Newton => newton::estimate(method, problem, options, workspace),
        Family::FirstOrder => first_order::estimate(method, problem, options, workspace),
        Family::Bundle => bundle::estimate(method, problem, options, workspace),
    };
    let found = if limits::is_late() { None } else { limits::abandoning(of_family) };
    match found.filter(|_| !limits::is_late()) {
        Some(found) => found.map(|own| Estimate { bytes: own.bytes + shared, ..own }),
        None => Ok(Estimate { seconds: 0.0, bytes: 0.0, approach: "no steps, since the time is up".into() }),
    }
}

pub(super) fn solve(method: Method, problem: &Composite<'_>, driver: &mut Driver<'_>) -> Result<(), Error> {
    let needs_a_point = driver.options().is_best_effort();
    let mut of_family = || match family(method) {
        Family::Barrier => barrier::solve(method, problem, driver),
        Family::Newton => newton::solve(method, problem, driver),
        Family::FirstOrder => first_order::solve(method, problem, driver),
        Family::Bundle => bundle::solve(method, problem, driver),
    };
    let outcome = match () {
        () if limits::is_late() => None,
        // A method that is abandoned cannot offer the point that it has reached.
        () if needs_a_point => Some(of_family()),
        () => limits::abandoning(of_family),
    };
    if !limits::is_late() {
        return outcome.unwrap_or(Ok(()));
    }
    driver.findings.limit = Some(Status::TimeLimit);
    if needs_a_point && driver.findings.best.is_none() {
        offer_start(problem, driver);
    }
    // An analysis that was cut short refuses the model, which says nothing about it.
    outcome.filter(|outcome| !matches!(outcome, Err(Error::Unsupported { .. }))).unwrap_or(Ok(()))
}

/// Offers the point where a method would have begun, unless it would take a call of a black box.
fn offer_start(problem: &Composite<'_>, driver: &mut Driver<'_>) {
    if !problem.terms.iter().any(|term| term.is_opaque()) {
        let given = driver.start.as_ref().map(|start| start.x.clone()).filter(|x| x.len() == problem.variables());
        let mut x = given.unwrap_or_else(|| vec![0.0; problem.variables()]);
        problem.clamp(&mut x);
        driver.offer(&x, &Dual::zero(problem));
    }
}
