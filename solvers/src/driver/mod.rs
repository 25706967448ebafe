//! The one driver of every method: limits, progress, the callback, and the way to the certificate.
//!
//! A method never says how a solve ended. It calls [`Driver::iterate`] once an iteration, and *offers* points,
//! proofs of infeasibility and rays. It returns when an offer is accepted, when `iterate` says to stop, or when it
//! can do no more; the driver keeps the best that it was offered.

mod findings;
mod stall;
mod workspace;

pub use findings::Findings;
pub use stall::not_converged;
pub use workspace::Workspace;

use crate::progress::{Progress, Record, Status};
use crate::{Method, Options};
use fenchel_core::certificate::{Assessment, Candidate, Certificate};
use fenchel_core::composite::{Composite, Dual, Start};
use fenchel_linalg::Threads;
use fenchel_linalg::limits::clock::Instant;
use std::ops::ControlFlow;
use std::sync::PoisonError;

/// The accuracy that Newton-type methods go on towards, while it is cheap, when no tolerance was given.
const AMBITION: f64 = 1e-8;
/// The screen does not tell apart errors below this share of the tolerance.
const INDIFFERENCE: f64 = 1e-2;
/// Under `auto`, a method has the time expected of the next one, and this multiple of its own estimate if that is less.
const FAIR_CHANCE: f64 = 2.0;

/// A method's own estimates after an iteration, for display only. Each is NaN where it has none.
#[derive(Clone, Copy, Debug)]
pub struct Iterate<'a> {
    /// The variables, or nothing if the method has not formed them.
    pub point: &'a [f64],
    /// The objective of the composite form.
    pub value: f64,
    /// The relative gap.
    pub gap: f64,
    /// The relative constraint violation.
    pub violation: f64,
}

impl Default for Iterate<'_> {
    fn default() -> Self {
        Self { point: &[], value: f64::NAN, gap: f64::NAN, violation: f64::NAN }
    }
}

/// Turns a point and a value of a rewritten model into those of the user's.
pub type Lens<'a> = &'a (dyn Fn(&[f64], f64) -> (Vec<f64>, f64) + Sync);

/// The state that all methods share during one solve.
pub struct Driver<'a> {
    problem: &'a Composite<'a>,
    certificate: Certificate<'a>,
    options: Options,
    tolerance: f64,
    method: Method,
    started: Instant,
    patience: usize,
    /// Where to begin, if the user or an earlier solve says so.
    pub start: Option<Start>,
    /// How progress is shown, if the model is a rewritten one.
    pub lens: Option<Lens<'a>>,
    /// The plan's estimate for the method that takes over if this one gives up.
    pub rival_seconds: Option<f64>,
    /// What methods keep between solves of one model.
    pub workspace: Workspace,
    /// What has been established so far.
    pub findings: Findings,
}

impl<'a> Driver<'a> {
    /// Starts the clock on a solve of `problem`.
    pub fn new(problem: &'a Composite<'a>, options: &Options) -> Self {
        Self {
            problem,
            certificate: Certificate::new(problem, options.chosen_tolerance())
                .aiming_at(options.tolerance.unwrap_or(AMBITION)),
            options: options.clone(),
            tolerance: options.chosen_tolerance(),
            method: options.method,
            started: Instant::now(),
            patience: usize::MAX,
            start: problem.origin.start.clone().map(|x| Start { x, dual: None }),
            lens: None,
            rival_seconds: None,
            workspace: Workspace::default(),
            findings: Findings::default(),
        }
    }

    /// Counts the time from an earlier instant.
    pub fn since(self, started: Instant) -> Self {
        Self { started, ..self }
    }

    /// Asks for this `share` of the tolerance, where errors will grow on the way back to the user's model.
    pub fn tightened(self, share: f64) -> Self {
        let tolerance = share * self.options.chosen_tolerance();
        Self {
            tolerance,
            certificate: Certificate::new(self.problem, tolerance).aiming_at(self.ambition().min(tolerance)),
            ..self
        }
    }

    /// A silent driver for a subproblem of this solve, with its own tolerance and what is left of the time limit.
    pub fn nested<'b>(&self, problem: &'b Composite<'b>, tolerance: f64) -> Driver<'b> {
        Driver::new(problem, &self.options.for_subproblem(self.started).tolerance(tolerance))
    }

    /// A driver that goes on with this solve on another form of the model, until [`Driver::take_back`].
    pub fn hand_over<'b>(&mut self, problem: &'b Composite<'b>) -> Driver<'b> {
        let mut inner = Driver::new(problem, &self.options)
            .since(self.started)
            .tightened(self.tolerance / self.options.chosen_tolerance());
        (inner.method, inner.patience, inner.rival_seconds) = (self.method, self.patience, self.rival_seconds);
        let (best, method) = (self.findings.best.take(), self.findings.method);
        inner.findings = std::mem::replace(&mut self.findings, Findings { best, method, ..Findings::default() });
        inner.workspace = std::mem::take(&mut self.workspace);
        inner
    }

    /// Goes on from where the driver of another form stopped. Its points and proofs must be offered anew.
    pub fn take_back(&mut self, inner: Driver<'_>) {
        let (best, method) = (self.findings.best.take(), self.findings.method);
        (self.findings, self.workspace) =
            (Findings { best, method, infeasibility: None, ray: None, ..inner.findings }, inner.workspace);
    }

    /// The user's options.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The accuracy that the certificate demands.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// The accuracy to go on towards while that is cheap.
    pub fn ambition(&self) -> f64 {
        self.options.tolerance.unwrap_or(AMBITION).min(self.tolerance)
    }

    /// The size that the certificate takes as natural for each column near the point `v`, which may be empty.
    pub fn natural_sizes(&self, v: &[f64]) -> Vec<f64> {
        self.certificate.natural_sizes(v)
    }

    /// The start that was given, or else the origin, within the bounds.
    pub fn starting_point(&self) -> Vec<f64> {
        let (given, n) = (self.start.as_ref().map(|start| &start.x), self.problem.variables());
        let usable = given.filter(|x| x.len() == n && x.iter().all(|x| x.is_finite()));
        let mut x = usable.cloned().unwrap_or_else(|| vec![0.0; n]);
        self.problem.clamp(&mut x);
        x
    }

    /// The multipliers of an earlier solve or an earlier method.
    pub fn starting_dual(&self) -> Option<&Dual> {
        self.start.as_ref()?.dual.as_ref().filter(|dual| dual.fits(self.problem))
    }

    /// The seconds of counted work after which a method that is `expected` to take so many gives way to its rival.
    /// One that runs ahead of a faster rival, in hope, has only that one's time.
    pub fn allowance(&self, expected: f64) -> f64 {
        self.rival_seconds
            .map_or(f64::INFINITY, |rival| if rival < expected { rival } else { rival.max(FAIR_CHANCE * expected) })
    }

    /// The threads that this solve may use.
    pub fn threads(&self) -> Threads {
        Threads::new(Threads::current().count().min(self.options.chosen_threads()))
    }

    /// Whether anyone looks at the estimates given to [`Driver::iterate`]. If not, they need not be computed.
    pub fn is_watched(&self) -> bool {
        let Options { progress, history, callback, .. } = &self.options;
        *progress || *history || callback.is_some() || log::log_enabled!(log::Level::Trace)
    }

    /// Announces the method that runs next.
    pub fn begin(&mut self, method: Method) {
        (self.method, self.patience) = (method, usize::MAX);
        self.findings.limit = None;
        if self.options.progress {
            eprintln!("method: {method}\n{}", Record::HEADING);
        }
    }

    /// Sets the running method's own iteration limit, which counts from now and yields to the user's.
    pub fn set_patience(&mut self, iterations: usize) {
        self.patience = self.findings.iterations.saturating_add(iterations);
    }

    /// The iterations that the running method has left before a rival takes over, if one is waiting.
    pub fn iterations_left(&self) -> Option<usize> {
        let is_raced = self.rival_seconds.is_some() && self.options.iteration_limit.is_none();
        is_raced.then(|| self.patience.saturating_sub(self.findings.iterations))
    }

    /// Counts an iteration and reports it. On `Break` the method must offer its best point and return.
    pub fn iterate(&mut self, iterate: Iterate<'_>) -> ControlFlow<()> {
        self.findings.iterations += 1;
        if self.is_watched() && self.report(iterate).is_break() {
            self.findings.limit = Some(Status::Stopped);
        } else if self.findings.iterations >= self.options.iteration_limit.unwrap_or(self.patience) {
            self.findings.limit = Some(Status::IterationLimit);
        }
        self.check_limits()
    }

    /// Looks at the limits without counting an iteration, for use within a long one.
    pub fn check_limits(&mut self) -> ControlFlow<()> {
        if self.options.time_limit.is_some_and(|limit| self.started.elapsed() >= limit) {
            self.findings.limit = Some(Status::TimeLimit);
        }
        if self.findings.limit.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn report(&mut self, Iterate { point, value, gap, violation }: Iterate<'_>) -> ControlFlow<()> {
        let shown = self.lens.map(|lens| lens(point, value));
        let (point, value) = shown.as_ref().map_or((point, value), |(point, value)| (&point[..], *value));
        let value = self.problem.origin.sense.factor() * value;
        let (method, iteration, elapsed) = (self.method, self.findings.iterations, self.started.elapsed());
        let record = Record { method, iteration, elapsed, value, gap, violation };
        log::trace!("{method} {record}");
        if self.options.progress && record.is_listed() {
            eprintln!("{record}");
        }
        if self.options.history {
            self.findings.history.push(record);
        }
        match &self.options.callback {
            Some(callback) => callback.lock().unwrap_or_else(PoisonError::into_inner)(&Progress { record, point }),
            None => ControlFlow::Continue(()),
        }
    }

    /// Has the certificate judge the variables `x` with these multipliers, and keeps them if they are the best yet.
    /// It costs two to four products with each operator. The model is solved once [`Assessment::error`] is within
    /// the tolerance.
    pub fn offer(&mut self, x: &[f64], dual: &Dual) -> Assessment {
        let candidate = self.certificate.assess(x, dual);
        let assessment = candidate.assessment;
        log::debug!("{} offers {assessment:?}", self.method);
        let tolerance = self.tolerance();
        let is_better = |best: &Candidate| assessment.is_better_than(&best.assessment, tolerance);
        if assessment.value.is_finite() && self.findings.best.as_ref().is_none_or(is_better) {
            (self.findings.best, self.findings.method) = (Some(candidate), self.method);
        }
        assessment
    }

    /// Replaces the best point by this one, if the certificate likes it no less, and returns whether it does.
    pub fn offer_instead(&mut self, x: &[f64], dual: &Dual) -> bool {
        let (candidate, least) =
            (self.certificate.assess(x, dual), (INDIFFERENCE * self.options.chosen_tolerance()).min(self.tolerance));
        log::debug!("the finish offers {:?}", candidate.assessment);
        // A bound rests on the residual alone.
        let is_no_worse = |old: &Assessment, new: &Assessment| {
            new.error() <= old.error().max(least) && new.residual <= old.residual.max(least.min(AMBITION))
        };
        let best = self.findings.best.as_mut().filter(|best| is_no_worse(&best.assessment, &candidate.assessment));
        best.map(|best| *best = candidate).is_some()
    }

    /// Goes back to the best point of an `earlier` method, unless the latest method's has as good a certificate.
    /// Among feasible points a method keeps the lowest, whose multipliers may prove much less.
    pub fn keep_best_certificate(&mut self, earlier: Candidate, method: Method) {
        let Some(latest) = &self.findings.best else { return };
        let gained_feasibility =
            latest.assessment.violation <= self.tolerance() && earlier.assessment.violation > self.tolerance();
        if latest.assessment.error() > earlier.assessment.error() && !gained_feasibility {
            (self.findings.best, self.findings.method) = (Some(earlier), method);
        }
    }

    /// Whether a point within the tolerance has been offered.
    pub fn is_solved(&self) -> bool {
        self.findings.is_solved(self.tolerance())
    }

    /// Offers multipliers, at any scale, that make the Lagrangian of the zero objective positive everywhere.
    /// Returns whether they prove the model infeasible.
    pub fn offer_infeasibility(&mut self, dual: &Dual) -> bool {
        self.findings.infeasibility = self.certificate.prove_infeasible(dual);
        self.findings.infeasibility.is_some()
    }

    /// Offers a direction of the variables, at any scale, along which the constraints keep holding and the objective
    /// falls. Returns whether it is one. The method need not show that the model is feasible.
    pub fn offer_ray(&mut self, direction: &[f64]) -> bool {
        self.findings.ray = self.certificate.prove_ray(direction);
        self.findings.ray.is_some()
    }
}
