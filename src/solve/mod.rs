//! From a composite form to a certified point, or to the error that says why there is none.

mod refine;
mod resident;
mod routes;
mod search;
mod threads;

pub(crate) use resident::Resident;
pub(crate) use search::plan;

use fenchel_core::Error;
use fenchel_core::certificate::{Candidate, Certificate};
use fenchel_core::composite::Start;
use fenchel_core::composite::{Composite, Dual};
use fenchel_core::rewrite::Rewritten;
use fenchel_core::verdict::{self, Probe};
use fenchel_linalg::limits::clock::Instant;
use fenchel_solvers::driver::{Findings, Workspace};
use fenchel_solvers::progress::Status;
use fenchel_solvers::{Method, Options};
use refine::settle;
use routes::Routes;
use search::{Search, Setting};

/// Each of the two steps that shrink a conflict may take this share of what the solve was expected to take, and these seconds more.
/// Both count the plan's estimates, not the clock, so that the same model always gives the same conflict.
const DIAGNOSIS_RATIO: f64 = 0.5;
const DIAGNOSIS_SECONDS: f64 = 1e-3;
/// What an attempt on part of a model costs beyond its solve, in all and for each row and column of the model.
const PROBE_SECONDS: f64 = 5e-5;
const PROBE_SECONDS_PER_ENTRY: f64 = 5e-8;

/// A point that may be returned to the user.
pub(crate) struct Outcome {
    pub point: Candidate,
    pub status: Status,
    /// The rest of what the solve found.
    pub findings: Findings,
}

/// Solves a model that the library made for itself.
pub(crate) fn solve(problem: &Composite<'_>, options: &Options) -> Result<Candidate, Error> {
    options.validate()?;
    run(problem, options, &mut Workspace::default(), None, Instant::now()).map(|(outcome, _)| outcome.point)
}

/// Solves a model, from the answer of an earlier solve if there is one. It returns the time that was expected too.
pub(crate) fn run(
    problem: &Composite<'_>,
    options: &Options,
    workspace: &mut Workspace,
    warm: Option<Start>,
    started: Instant,
) -> Result<(Outcome, f64), Error> {
    verdict::check_crossed(problem)?;
    let Search { mut findings, methods, seconds, .. } = settle(problem, options, workspace, warm, started)?;
    let solved = findings.is_solved(options.chosen_tolerance());
    if !solved {
        if let Some(ray) = findings.ray.clone().filter(|_| findings.infeasibility.is_none())
            && is_feasible(problem, options, started, &mut findings)?
        {
            return Err(verdict::unbounded(problem, ray));
        }
        if let Some(proof) = findings.infeasibility.take() {
            return Err(explain(problem, proof, options, started, DIAGNOSIS_RATIO * seconds + DIAGNOSIS_SECONDS));
        }
    }
    let status = if solved { Status::Optimal } else { findings.limit.unwrap_or(Status::Stalled) };
    log::debug!("{status} after {} iterations and {:?}", findings.iterations, started.elapsed());
    match findings.best.take_if(|_| solved || options.is_best_effort()) {
        Some(point) => Ok((Outcome { point, status, findings }, seconds)),
        None => Err(fenchel_solvers::driver::not_converged(problem, &findings, &methods, options)),
    }
}

/// Whether the constraints were shown to hold somewhere. A proof that they cannot goes into the `findings`.
///
/// The points met on the way to a ray are no evidence: far enough out, any violation is relatively small.
fn is_feasible(
    problem: &Composite<'_>,
    options: &Options,
    started: Instant,
    findings: &mut Findings,
) -> Result<bool, Error> {
    let (subsystem, options) = (Rewritten::feasibility(problem), options.for_subproblem(started));
    let mut found = settle(&subsystem.problem, &options, &mut Workspace::default(), None, Instant::now())?.findings;
    let certificate = Certificate::new(problem, options.chosen_tolerance());
    let proof = found.infeasibility.take().map(|proof| subsystem.proof(proof));
    findings.infeasibility = proof.and_then(|proof| certificate.prove_infeasible(&proof));
    findings.limit = found.limit;
    Ok(found.is_solved(options.chosen_tolerance()))
}

/// The error for an infeasible model, with as small a conflict as `budget` seconds of barrier solves can find.
fn explain(problem: &Composite<'_>, proof: Dual, options: &Options, started: Instant, mut budget: f64) -> Error {
    let overhead = PROBE_SECONDS + PROBE_SECONDS_PER_ENTRY * (problem.stored() + problem.columns()) as f64;
    verdict::infeasible(problem, proof, budget, &mut |part| {
        let (options, mut workspace) = (options.for_subproblem(started).method(Method::Barrier), Workspace::default());
        let Ok(seconds) = Routes::new(part).rank(&options, &mut workspace).seconds() else { return Probe::Exhausted };
        budget -= overhead + seconds;
        if budget < 0.0 {
            return Probe::Exhausted;
        }
        let mut search = Search::default();
        let setting = Setting {
            options: &options,
            started: Instant::now(),
            is_last_resort: false,
            is_repeated: false,
            lens: None,
        };
        match search.run(part, setting, &mut workspace, None).map(|()| search.findings) {
            Ok(Findings { infeasibility: Some(proof), .. }) => Probe::Infeasible(proof),
            Ok(findings) if !findings.is_cut_short(&options) => Probe::Unproven,
            _ => Probe::Exhausted,
        }
    })
}
