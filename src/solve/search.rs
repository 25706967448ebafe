//! Presolves a model, and runs the plan's methods on it until one reaches a conclusion.

use super::{families, threads};
use fenchel_core::composite::{Composite, Dual, Evaluation};
use fenchel_core::driver::{Driver, Findings, Lens, Start, Workspace};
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

/// What a search runs under.
#[derive(Clone, Copy)]
pub(super) struct Setting<'s> {
    pub options: &'s Options,
    /// When the solve began.
    pub started: Instant,
    /// Whether it is to run the methods that an earlier search left out. A search ends with the barrier method, after
    /// which better coordinates help more than another method does.
    pub is_last_resort: bool,
    pub lens: Option<Lens<'s>>,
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
    /// Searches `problem`. What was found before counts only in the iterations and the history.
    pub fn run(
        &mut self,
        problem: &Composite<'_>,
        setting: Setting<'_>,
        workspace: &mut Workspace,
        mut start: Option<Start>,
    ) -> Result<(), Error> {
        let (options, tolerance) = (setting.options, setting.options.chosen_tolerance());
        (self.findings.best, self.findings.infeasibility, self.findings.ray) = (None, None, None);
        match presolved(problem, options) {
            Presolved::Unchanged => {}
            Presolved::Infeasible(proof) => {
                self.findings.infeasibility = Some(proof);
                return Ok(());
            }
            Presolved::Reduced(reduction) => {
                let (reduced_start, before) = (start.clone().map(|start| reduction.reduce(start)), self.seconds);
                match self.attempt(&reduction.problem, setting, workspace, reduced_start) {
                    // A method that cannot take the new bounds may still take the constraints that they came from.
                    Err(Error::Unsupported { .. }) if self.seconds == before => {}
                    attempt => {
                        attempt?;
                        let findings = &mut self.findings;
                        let seemed_conclusive = findings.is_conclusive(tolerance);
                        reduction.restore(findings, tolerance);
                        if !seemed_conclusive || findings.is_conclusive(tolerance) || findings.is_cut_short(options) {
                            return Ok(());
                        }
                        log::debug!("what was found after presolve does not hold for the model as written");
                        start = findings.start();
                    }
                }
            }
        }
        self.attempt(problem, setting, workspace, start)
    }

    /// Follows the plan for `problem`, adding to what has been found on it.
    fn attempt(
        &mut self,
        problem: &Composite<'_>,
        setting: Setting<'_>,
        workspace: &mut Workspace,
        start: Option<Start>,
    ) -> Result<(), Error> {
        let mut ranking = families::rank(problem, setting.options, workspace);
        threads::run(problem, setting.options, ranking.seconds()?, || {
            let mut driver = Driver::new(problem, setting.options).since(setting.started);
            (driver.workspace, driver.findings) = (std::mem::take(workspace), std::mem::take(&mut self.findings));
            (driver.start, driver.lens) = (start.or(driver.start.take()), setting.lens);
            let outcome = self.follow(&mut ranking, problem, setting, &mut driver);
            (*workspace, self.findings) = (driver.workspace, driver.findings);
            outcome
        })
    }

    fn follow(
        &mut self,
        ranking: &mut Ranking,
        problem: &Composite<'_>,
        Setting { options, is_last_resort, .. }: Setting<'_>,
        driver: &mut Driver<'_>,
    ) -> Result<(), Error> {
        let (mut gave_way, tried) = (None, if is_last_resort { self.methods.clone() } else { Vec::new() });
        loop {
            let mut estimate = |method| families::estimate(method, problem, options, &mut driver.workspace);
            let Some(choice) = ranking.advance(gave_way, &mut estimate) else { return Ok(()) };
            if tried.contains(&choice.method) {
                gave_way = None;
                continue;
            }
            log::debug!("running {}, which is expected to take {:.1e} s", choice.method, choice.seconds);
            self.methods.extend(Some(choice.method).filter(|method| !self.methods.contains(method)));
            self.seconds += choice.seconds;
            let earlier = driver.findings.best.clone().map(|best| (best, driver.findings.method));
            driver.begin(choice.method);
            driver.rival_seconds = choice.rival_seconds;
            if !offer_fixed_point(problem, driver) {
                families::solve(choice.method, problem, driver)?;
            }
            let tolerance = driver.tolerance();
            let start = if driver.findings.is_conclusive(tolerance) { None } else { driver.findings.start() };
            if let Some(start) = &start {
                // A method that has run away has followed a ray, whether or not it looks for them.
                driver.offer_ray(&start.x);
            }
            earlier.into_iter().for_each(|(best, method)| driver.keep_best_certificate(best, method));
            let is_over = driver.findings.is_conclusive(tolerance) || driver.findings.is_cut_short(options);
            if is_over || (choice.method == Method::Barrier && !is_last_resort) {
                return Ok(());
            }
            gave_way = Some(choice).filter(|_| driver.findings.limit.is_some());
            driver.start = start.or(driver.start.take());
        }
    }
}

/// Offers the only point of a model whose variables are all fixed, and returns whether it solves it.
fn offer_fixed_point(problem: &Composite<'_>, driver: &mut Driver<'_>) -> bool {
    if problem.lower != problem.upper || problem.has_black_box() {
        return false;
    }
    let (mut point, mut dual) = (Evaluation::new(problem), Dual::zero(problem));
    if point.forward(problem, &problem.lower).is_finite() {
        point.backward(problem, 1.0, &mut problem.linear.clone(), &mut dual);
        driver.offer(&problem.lower, &dual);
    }
    driver.is_solved()
}
