//! Iterative refinement: audits a method's answer, and solves again around it until the audit accepts one.
//!
//! Each round keeps only the independent parts that are in error, moves the origin to the point, and separates columns
//! that nearly cancel. The methods choose their units anew from that model, however huge or tiny its solution is.

use super::search::{Search, Setting, through};
use fenchel_core::Error;
use fenchel_core::certificate::{Audit, Candidate, Certificate, Sizes, Stage};
use fenchel_core::composite::Start;
use fenchel_core::composite::{Composite, Dual};
use fenchel_core::rewrite::Rewritten;
use fenchel_linalg::limits::clock::Instant;
use fenchel_solvers::driver::Workspace;
use fenchel_solvers::options::first_order::StepRule;
use fenchel_solvers::progress::Status;
use fenchel_solvers::{Method, Options, Role, SOLVERS, Solver};

/// Each round gains four to eight digits, and the square of a rounding error has thirty-two.
const ROUNDS: usize = 12;
/// A point that passes in the user's units is refined for this multiple of the time expected of the first search, and
/// these seconds more. Both count the plan's estimates, not the clock.
const PATIENCE_RATIO: f64 = 3.0;
const PATIENCE_SECONDS: f64 = 0.1;
/// The linear algebra of an audit may take this share of that time, and these seconds more.
const AUDIT_SHARE: f64 = 0.3;
const AUDIT_SECONDS: f64 = 2e-3;
/// A round aims at this share of the error that the audit allows, but not below this share of the tolerance.
const AIM: f64 = 0.1;
const FINEST: f64 = 1e-5;
/// Data that were computed may be off by this share through rounding alone. A conflict that is no larger, and is also
/// within the tolerance in the user's units, is none.
const ACCUMULATED: f64 = 1e-12;
/// The room in each row grows by this factor, up to what the audit allows for rounding.
const WIDENING: f64 = 4.0;
const MOST_ROOM: f64 = 16.0 * f64::EPSILON;
/// Terms that have fallen to this share of their first size are taken to be on their way to zero.
const VANISHED: f64 = f64::EPSILON * f64::EPSILON;
/// A round whose method stalled has still made progress if it leaves this share of the error.
const PROGRESS: f64 = 0.5;
/// So has one that lowers the value of a refuted point by this share of its size.
const FALL: f64 = 1e-2;
/// A point with a larger violation is stuck for another reason than its basis.
const ASTRAY: f64 = 1e-2;

/// An audited point.
#[derive(Clone)]
struct Standing {
    point: Candidate,
    audit: Audit,
    method: Method,
}

/// What a round does beyond recentring, after an earlier one showed the need.
#[derive(Clone, Copy, Default, PartialEq)]
struct Remedies {
    /// The last round made no progress, so another is worth it only in a better basis.
    is_stuck: bool,
    /// How much each row is widened, after rounds have found conflicts that are only the rounding of the data.
    room: f64,
}

struct Refinement<'r> {
    problem: &'r Composite<'r>,
    setting: Setting<'r>,
    certificate: Certificate<'r>,
    search: Search,
    /// The time expected of the first search.
    seconds: f64,
    /// The point to go on from.
    current: Option<Standing>,
    /// The latest point that passes in the user's units, unless a later one has shown that it should not.
    acceptable: Option<Standing>,
    /// The size of the parts in error at the first point that a method took for a solution.
    first_size: Option<f64>,
}

/// Searches for a verdict on `problem`. The best point in the result has been audited.
pub(super) fn settle(
    problem: &Composite<'_>,
    options: &Options,
    workspace: &mut Workspace,
    warm: Option<Start>,
    started: Instant,
) -> Result<Search, Error> {
    let (mut search, setting) = (
        Search::default(),
        Setting { options, started, is_last_resort: false, is_repeated: warm.is_some(), lens: None },
    );
    search.run(problem, setting, workspace, warm.clone())?;
    let setting = Setting { is_repeated: false, ..setting };
    let (certificate, seconds) = (Certificate::new(problem, options.chosen_tolerance()), search.seconds);
    let sizes = workspace.take::<Sizes>().and_then(|sizes| certificate.recall(sizes));
    let (current, acceptable, first_size) = (None, None, None);
    let mut refinement = Refinement { problem, setting, certificate, search, seconds, current, acceptable, first_size };
    refinement.refine()?;
    if !refinement.is_over() && refinement.acceptable.is_none() && options.chosen_method() == Method::Auto {
        let start = refinement.current.as_ref().map(|current| &current.point);
        let start = start.map(|point| Start { x: point.x.clone(), dual: Some(point.dual.clone()) }).or(warm);
        refinement.search.run(problem, Setting { is_last_resort: true, ..setting }, workspace, start)?;
        refinement.refine()?;
    }
    refinement.ask_the_anchor()?;
    sizes.or_else(|| refinement.certificate.sizes()).into_iter().for_each(|sizes| workspace.keep(sizes));
    Ok(refinement.finish())
}

impl Refinement<'_> {
    fn tolerance(&self) -> f64 {
        self.setting.options.chosen_tolerance()
    }

    fn audit_seconds(&self) -> f64 {
        AUDIT_SHARE * self.seconds + AUDIT_SECONDS
    }

    fn is_settled(&self) -> bool {
        self.current.as_ref().is_some_and(|current| current.audit.strict.error() <= self.tolerance())
    }

    fn is_over(&self) -> bool {
        let findings = &self.search.findings;
        let has_proof = findings.infeasibility.is_some() || findings.ray.is_some();
        self.is_settled() || has_proof || findings.is_cut_short(self.setting.options)
    }

    /// Takes the result of a search of the model as written, and refines it for as long as that helps.
    fn refine(&mut self) -> Result<(), Error> {
        let (converged, best) = (self.search.findings.is_solved(self.tolerance()), self.search.findings.best.take());
        if !best.is_some_and(|best| self.adopt(best, converged, false)) {
            return Ok(());
        }
        if !self.is_over() {
            self.try_origin();
        }
        // The steps and the central path that a user asks to see are those in the user's coordinates.
        let (newton, mut remedies) = (std::mem::take(&mut self.search.findings.details.newton), Remedies::default());
        for _ in 0..ROUNDS {
            if self.is_over() || self.find_curve() {
                break;
            }
            if self.is_good_enough() {
                break;
            }
            let tried = remedies;
            let has_progressed = self.round(&mut remedies)?;
            // A method that runs out of patience in the new coordinates too would only do so again.
            if (!has_progressed && remedies == tried) || self.search.findings.limit.is_some() {
                break;
            }
        }
        self.search.findings.details.newton = newton;
        Ok(())
    }

    /// Lets the most reliable method try a model whose refinement has stalled without it, before a point is judged leniently.
    fn ask_the_anchor(&mut self) -> Result<(), Error> {
        let is_stalled = !self.is_over() && self.acceptable.is_some() && !self.is_good_enough();
        let is_due = |anchor: &&Solver| {
            let is_new =
                self.setting.options.chosen_method() == Method::Auto && !self.search.methods.contains(&anchor.method);
            is_stalled
                && is_new
                && anchor.engine.floor(self.problem) <= PATIENCE_RATIO * self.seconds + PATIENCE_SECONDS
        };
        let Some(anchor) = SOLVERS.iter().find(|solver| solver.role == Role::Anchor).filter(is_due) else {
            return Ok(());
        };
        let options = self.setting.options.clone().method(anchor.method);
        match self.search.run(
            self.problem,
            Setting { options: &options, ..self.setting },
            &mut Workspace::default(),
            None,
        ) {
            Err(Error::Unsupported { .. }) => Ok(()),
            outcome => outcome.and_then(|()| self.refine()),
        }
    }

    /// Whether a point that passes in the user's units is not worth another round.
    fn is_good_enough(&self) -> bool {
        let is_overdue = self.search.seconds > (1.0 + PATIENCE_RATIO) * self.seconds + PATIENCE_SECONDS;
        let least = VANISHED * self.first_size.unwrap_or(0.0);
        self.acceptable.as_ref().is_some_and(|standing| is_overdue || standing.audit.size < least)
    }

    /// Tries the origin for the parts in error. If they are at rest there, no number of rounds would quite reach it.
    fn try_origin(&mut self) {
        let Some(Standing { point, audit, .. }) = self.current.as_ref().filter(|_| !self.problem.has_black_box())
        else {
            return;
        };
        let mut frame = Rewritten::around(self.problem, point);
        frame.keep_parts(&audit.unsettled);
        let rest = Candidate::unjudged(vec![0.0; frame.problem.variables()], Dual::zero(&frame.problem));
        let (x, dual) = frame.solution(rest, self.tolerance());
        let origin = self.certificate.assess(&x, &dual);
        if origin.assessment.error() <= self.tolerance() && origin.assessment.value <= point.assessment.value {
            self.adopt(origin, false, false);
        }
    }

    /// Whether the current point has run away along a curve that proves the model unbounded, if it is feasible.
    fn find_curve(&mut self) -> bool {
        if let Some(Standing { point, audit, .. }) = &self.current {
            let feasible = (audit.lenient.violation <= self.tolerance()).then_some(&point.x[..]);
            self.search.findings.ray = self.certificate.prove_curve(&point.x, feasible);
        }
        self.search.findings.ray.is_some()
    }

    /// Solves again around the current point, and returns whether that made progress. If not, it adds to the `remedies`.
    fn round(&mut self, remedies: &mut Remedies) -> Result<bool, Error> {
        let Some(Standing { point, audit, .. }) = &self.current else { return Ok(false) };
        let (tolerance, mut frame) = (self.tolerance(), Rewritten::around(self.problem, point));
        frame.keep_parts(&audit.unsettled);
        let shift = point.assessment.value - frame.recentre(audit.size, remedies.room);
        let separates = (audit.is_refuted || remedies.is_stuck && audit.lenient.violation <= ASTRAY)
            && !self.problem.has_black_box();
        let is_separated = separates && frame.separate_columns(tolerance, self.audit_seconds());
        if remedies.is_stuck && !is_separated {
            return Ok(false);
        }
        let ((origin, dual), mut options) = (frame.centre().clone(), self.setting.options.clone());
        // What recentring has not magnified, such as the error beside a large curved term, takes a finer tolerance.
        let screened = Certificate::new(&frame.problem, 0.0).assess(&origin, &dual).assessment.error();
        let finer = (screened * AIM * tolerance / audit.strict.error()).clamp(FINEST * tolerance, tolerance);
        if finer < tolerance {
            options = options.tolerance(finer);
        }
        log::debug!("solving again to {finer:.1e} around a point whose audit is {:?}", audit.strict);
        options.first_order.step_rule.take_if(|rule| matches!(rule, StepRule::Polyak(_)));
        let lens = |x: &[f64], value: f64| through(&frame, None, x, value + shift);
        let setting = Setting { options: &options, lens: Some(&lens), ..self.setting };
        match self.search.run(
            &frame.problem,
            setting,
            &mut Workspace::default(),
            Some(Start { x: origin, dual: Some(dual) }),
        ) {
            Err(Error::Unsupported { .. }) => return Ok(false),
            outcome => outcome?,
        }
        let (certificate, findings) = (&self.certificate, &mut self.search.findings);
        findings.ray = findings.ray.take().and_then(|ray| certificate.prove_ray(&frame.direction(&ray)));
        if let Some(proof) = findings.infeasibility.take() {
            let is_real = |proof: &Dual| self.acceptable.is_none() || certificate.severity(proof) > ACCUMULATED;
            findings.infeasibility = certificate.prove_infeasible(&frame.proof(proof)).filter(is_real);
            let room = (WIDENING * remedies.room).clamp(f64::EPSILON, MOST_ROOM);
            (*remedies, findings.best) = (Remedies { is_stuck: false, room }, None);
            return Ok(false);
        }
        let (converged, best) = (findings.is_solved(finer) && (screened > finer || is_separated), findings.best.take());
        let restored = best.map(|best| frame.solution(best, finer)).map(|(x, dual)| certificate.assess(&x, &dual));
        let has_progressed = restored.is_some_and(|point| self.adopt(point, converged, true));
        remedies.is_stuck = !has_progressed;
        Ok(has_progressed)
    }

    /// Audits a point, whose method `converged` or stalled, and goes on from it if it is progress.
    fn adopt(&mut self, mut point: Candidate, converged: bool, is_refined: bool) -> bool {
        let (tolerance, first_size) = (self.tolerance(), self.first_size.unwrap_or(0.0));
        // Once the time is up, only a point that may be a solution is worth a search for a better one.
        let is_late = self.search.findings.limit == Some(Status::TimeLimit) && point.assessment.error() > tolerance;
        let seconds = if is_late { 0.0 } else { self.audit_seconds() };
        let audit = self.certificate.audit(&mut point, Stage { is_refined, first_size, seconds });
        self.first_size = self.first_size.or(converged.then_some(audit.size));
        log::debug!("the audit finds {:?}, and leniently an error of {:.1e}", audit.strict, audit.lenient.error());
        self.search.findings.ray = self.search.findings.ray.take().or(audit.ray.clone());
        let new = Standing { point, audit, method: self.search.findings.method };
        let (strict, lenient) = (new.audit.strict, new.audit.lenient);
        if !strict.value.is_finite() {
            return false;
        }
        let undercuts = |old: &Standing| {
            let allowed = tolerance * old.audit.lenient.scale;
            lenient.violation <= tolerance && strict.value < old.audit.lenient.value - 2.0 * allowed
        };
        // Where the optimum is not continuous in the data, a violation that is tiny in the user's units can buy anything.
        if strict.violation > 1.0 && self.acceptable.as_ref().is_some_and(undercuts) {
            return false;
        }
        self.acceptable.take_if(|old| undercuts(old));
        let is_progress = self.current.as_ref().is_none_or(|old| {
            let is_nearer = |old: f64, new: f64| new <= tolerance && old > tolerance || new < PROGRESS * old;
            let has_moved = match self.acceptable {
                Some(_) => (strict.value - old.audit.strict.value).abs() > tolerance * new.audit.size,
                None => new.point.x != old.point.x,
            };
            let has_fallen = strict.violation <= tolerance
                && old.audit.is_refuted
                && strict.value < old.audit.strict.value - FALL * old.audit.size;
            (converged && has_moved)
                || has_fallen
                || is_nearer(old.audit.strict.error(), strict.error())
                || is_nearer(old.audit.lenient.error(), lenient.error())
        });
        if is_progress {
            if lenient.error() <= tolerance && strict.error() > tolerance {
                self.acceptable = Some(new.clone());
            }
            self.current = Some(new);
        }
        is_progress
    }

    /// The search, with the point that stands.
    fn finish(mut self) -> Search {
        let has_proof = self.search.findings.infeasibility.is_some() || self.search.findings.ray.is_some();
        let (seconds, mut standing) = (self.audit_seconds(), None);
        if !self.is_settled() && !has_proof {
            // A limit that stops the refinement says nothing of the model's lengths, so it excuses no violation.
            let is_cut_short = self.search.findings.is_cut_short(self.setting.options);
            let tolerance = self.tolerance();
            standing = self.acceptable.take().filter(|own| !is_cut_short || own.audit.strict.violation <= tolerance);
            if let Some(Standing { point, audit, .. }) = &mut standing {
                log::debug!("no length of the model's own was resolved, so the point is judged in the user's units");
                point.assessment = audit.lenient;
            }
        }
        if let Some(Standing { mut point, method, .. }) = standing.or(self.current) {
            let is_wanted = point.assessment.error() <= self.setting.options.chosen_tolerance()
                || self.setting.options.is_best_effort();
            if is_wanted && !point.assessment.bound.is_finite() && !self.problem.has_black_box() {
                point.assessment.bound =
                    self.certificate.exact_bound(&point.dual, seconds).unwrap_or(f64::NEG_INFINITY);
            }
            (self.search.findings.best, self.search.findings.method) = (Some(point), method);
        }
        self.search.seconds = self.seconds;
        self.search
    }
}
