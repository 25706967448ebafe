//! Presolves a model, and runs the plan's methods on it until one reaches a conclusion.

use super::{families, threads};
use fenchel_core::certificate::Certificate;
use fenchel_core::composite::{Composite, Dual, Evaluation};
use fenchel_core::driver::{Driver, Findings, Start, Workspace};
use fenchel_core::plan::{Plan, Ranking};
use fenchel_core::presolve::{Presolved, presolve};
use fenchel_core::{Error, Method, Options, verdict};
use std::time::Instant;

/// What the methods found, as confirmed on the model as written.
#[derive(Default)]
pub(super) struct Search {
    pub findings: Findings,
    /// The methods that ran, in order.
    pub methods: Vec<Method>,
    /// The time that they were expected to take.
    pub seconds: f64,
}

/// The plan that a solve with these options would follow.
pub(crate) fn plan(problem: &Composite<'_>, options: &Options) -> Plan {
    let plan_for = |problem: &Composite<'_>, removed_rows| {
        Plan::new(problem, removed_rows, families::rank(problem, options, &mut Workspace::default()))
    };
    let reduced = match verdict::check_crossed(problem).map(|()| presolved(problem, options)) {
        Ok(Presolved::Reduced(reduction)) => Some(plan_for(&reduction.problem, reduction.removed_rows())),
        _ => None,
    };
    reduced.filter(|plan| plan.method().is_some()).unwrap_or_else(|| plan_for(problem, 0))
}

fn presolved<'a>(problem: &'a Composite<'a>, options: &Options) -> Presolved<'a> {
    if families::allows_presolve(options.chosen_method()) {
        presolve(problem, options.chosen_tolerance())
    } else {
        Presolved::Unchanged
    }
}

impl Search {
    pub fn run(
        problem: &Composite<'_>,
        options: &Options,
        workspace: &mut Workspace,
        warm: Option<Start>,
        started: Instant,
    ) -> Result<Self, Error> {
        let (mut search, tolerance) = (Self::default(), options.chosen_tolerance());
        let mut start = warm;
        match presolved(problem, options) {
            Presolved::Unchanged => {}
            Presolved::Infeasible(proof) => {
                search.findings.infeasibility = Some(proof);
                return Ok(search);
            }
            Presolved::Reduced(reduction) => {
                let reduced_start = start.clone().map(|start| reduction.reduce(start));
                match search.attempt(&reduction.problem, options, workspace, reduced_start, started) {
                    // A method that cannot take the new bounds may still take the constraints that they came from.
                    Err(Error::Unsupported { .. }) if search.methods.is_empty() => {}
                    attempt => {
                        attempt?;
                        let findings = &mut search.findings;
                        let seemed_conclusive = findings.is_conclusive(tolerance);
                        reduction.restore(findings, tolerance);
                        if !seemed_conclusive || findings.is_conclusive(tolerance) || findings.is_cut_short(options) {
                            return Ok(search);
                        }
                        log::debug!("what was found after presolve does not hold for the model as written");
                        start = findings.start();
                    }
                }
            }
        }
        search.attempt(problem, options, workspace, start, started)?;
        Ok(search)
    }

    /// Follows the plan for `problem`, adding to what has been found on it.
    fn attempt(
        &mut self,
        problem: &Composite<'_>,
        options: &Options,
        workspace: &mut Workspace,
        start: Option<Start>,
        started: Instant,
    ) -> Result<(), Error> {
        let mut ranking = families::rank(problem, options, workspace);
        threads::run(problem, options, ranking.seconds()?, || {
            let mut driver = Driver::new(problem, options).since(started);
            (driver.workspace, driver.findings) = (std::mem::take(workspace), std::mem::take(&mut self.findings));
            driver.start = start.or(driver.start.take());
            let outcome = self.follow(&mut ranking, problem, options, &mut driver);
            (*workspace, self.findings) = (driver.workspace, driver.findings);
            outcome
        })
    }

    fn follow(
        &mut self,
        ranking: &mut Ranking,
        problem: &Composite<'_>,
        options: &Options,
        driver: &mut Driver<'_>,
    ) -> Result<(), Error> {
        let mut gave_way = None;
        loop {
            let mut estimate = |method| families::estimate(method, problem, options, &mut driver.workspace);
            let Some(choice) = ranking.advance(gave_way, &mut estimate) else { return Ok(()) };
            log::debug!("running {}, which is expected to take {:.1e} s", choice.method, choice.seconds);
            self.methods.push(choice.method);
            self.methods.dedup();
            self.seconds += choice.seconds;
            driver.begin(choice.method);
            driver.rival_seconds = choice.rival_seconds;
            if !offer_fixed_point(problem, driver) {
                families::solve(choice.method, problem, driver)?;
            }
            let tolerance = driver.tolerance();
            if let Some(best) = driver.findings.best.as_ref().filter(|_| !driver.findings.is_conclusive(tolerance)) {
                // A method that has run away has followed a ray, whether or not it looks for them.
                driver.findings.ray = verdict::simplest_ray(&Certificate::new(problem, tolerance), &best.x);
            }
            if driver.findings.is_conclusive(tolerance) || driver.findings.is_cut_short(options) {
                return Ok(());
            }
            gave_way = Some(choice).filter(|_| driver.findings.limit.is_some());
            driver.start = driver.findings.start().or(driver.start.take());
        }
    }
}

/// Offers the only point of a model whose variables are all fixed, and returns whether it solves it.
fn offer_fixed_point(problem: &Composite<'_>, driver: &mut Driver<'_>) -> bool {
    if problem.lower != problem.upper || problem.terms.iter().any(|term| term.is_opaque()) {
        return false;
    }
    let (mut point, mut dual) = (Evaluation::new(problem), Dual::zero(problem));
    if point.forward(problem, &problem.lower).is_finite() {
        point.backward(problem, 1.0, &mut problem.linear.clone(), &mut dual);
        driver.offer(&problem.lower, &dual);
    }
    driver.is_solved()
}
