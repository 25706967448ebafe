//! Rewrites a model, and runs the plan's methods on it until one reaches a conclusion.

use super::routes::{Favourite, Routes};
use super::threads;
use fenchel_core::certificate::Certificate;
use fenchel_core::composite::Start;
use fenchel_core::composite::{Composite, Dual, Evaluation};
use fenchel_core::rewrite::Rewritten;
use fenchel_core::{Error, verdict};
use fenchel_linalg::limits::clock::Instant;
use fenchel_solvers::driver::{Driver, Findings, Lens, Workspace};
use fenchel_solvers::plan::{Plan, Ranking};
use fenchel_solvers::{Method, Options};
use fenchel_solvers::{Role, solver};

/// A solution of the normal form that misses the tolerance as written by less than this factor is left to refinement.
const NEAR_MISS: f64 = 1e3;

/// What the methods found, as confirmed on the model as written.
#[derive(Default)]
pub(super) struct Search {
    pub findings: Findings,
    /// The methods that ran, in order.
    pub methods: Vec<Method>,
    /// The time that they were expected to take.
    pub seconds: f64,
    /// Whether they ran on a normal form that differs from the model.
    is_normalised: bool,
}

/// What a search runs under.
#[derive(Clone, Copy)]
pub(super) struct Setting<'s> {
    pub options: &'s Options,
    /// When the solve began.
    pub started: Instant,
    /// Whether it is to run the methods that an earlier search left out. A search ends with the most reliable,
    /// after which better coordinates help more than another method does.
    pub is_last_resort: bool,
    /// Whether the model has been solved before with other numbers, so that what was found then should serve again.
    pub is_repeated: bool,
    pub lens: Option<Lens<'s>>,
}

/// How far a model is rewritten before its methods are ranked.
#[derive(Clone, Copy, PartialEq)]
enum Depth {
    Written,
    Presolved,
    Normal,
}

impl Depth {
    /// Those to try in turn. The settings of a named method refer to the user's variables, so those stay if it can take them.
    fn sequence(method: Method, is_last_resort: bool) -> &'static [Self] {
        match solver(method).map(|solver| solver.role) {
            None if is_last_resort => &[Self::Presolved, Self::Written],
            None => &[Self::Normal, Self::Written],
            Some(Role::Literal) => &[Self::Written],
            Some(Role::Named | Role::Candidate | Role::Anchor) => &[Self::Presolved, Self::Written, Self::Normal],
        }
    }

    /// The rewritten model and whether the normal form changed it, or an accepted proof that the model is infeasible.
    fn rewrite<'a>(
        self,
        problem: &Composite<'a>,
        tolerance: f64,
        is_repeated: bool,
    ) -> Result<(Rewritten<'a>, bool), Box<Dual>> {
        let mut rewritten = Rewritten::new(problem);
        if self != Self::Written {
            rewritten.presolve(tolerance, is_repeated)?;
        }
        let is_normalised = self == Self::Normal && rewritten.normalise();
        if is_normalised && let Err(proof) = rewritten.presolve(tolerance, is_repeated) {
            let proof = Certificate::new(problem, tolerance).prove_infeasible(&rewritten.proof(*proof));
            return proof.map_or_else(
                || Self::Presolved.rewrite(problem, tolerance, is_repeated),
                |proof| Err(Box::new(proof)),
            );
        }
        Ok((rewritten, is_normalised))
    }
}

/// The plan that a search with these options would follow.
pub(crate) fn plan(problem: &Composite<'_>, options: &Options) -> Plan {
    let plan_for = |problem: &Composite<'_>, notes: &[String]| {
        Plan::new(problem, notes, Routes::new(problem).rank(options, &mut Workspace::default()))
    };
    let depths =
        Depth::sequence(options.chosen_method(), false).iter().filter(|_| verdict::check_crossed(problem).is_ok());
    let rewritten = depths.filter_map(|depth| depth.rewrite(problem, options.chosen_tolerance(), false).ok());
    let mut plans = rewritten.map(|(rewritten, _)| plan_for(&rewritten.problem, &rewritten.notes));
    plans.find(|plan| plan.method().is_some()).unwrap_or_else(|| plan_for(problem, &[]))
}

/// A point and a value of a rewritten model, as the `outer` lens shows them.
pub(super) fn through(rewritten: &Rewritten<'_>, outer: Option<Lens<'_>>, x: &[f64], value: f64) -> (Vec<f64>, f64) {
    let x = if x.is_empty() { Vec::new() } else { rewritten.point(x) };
    outer.map(|outer| outer(&x, value)).unwrap_or((x, value))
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
        // The model as written may suit the methods that stalled on its normal form.
        let tried = if setting.is_last_resort && !self.is_normalised { self.methods.clone() } else { Vec::new() };
        // Why the model as written was refused, if it was.
        let mut refusal = None;
        for depth in Depth::sequence(options.chosen_method(), setting.is_last_resort) {
            let (rewritten, is_normalised) = match depth.rewrite(problem, tolerance, setting.is_repeated) {
                Ok(found) => found,
                Err(proof) => {
                    self.findings.infeasibility = Some(*proof);
                    return Ok(());
                }
            };
            if refusal.is_some() && !is_normalised {
                continue;
            }
            let (lens, before) = (|x: &[f64], value: f64| through(&rewritten, setting.lens, x, value), self.seconds);
            let own_start = start.clone().and_then(|start| rewritten.start(start));
            let earlier = self.findings.best.take_if(|_| rewritten.is_changed());
            match self.attempt(
                &rewritten.problem,
                Setting { lens: Some(&lens), ..setting },
                (&tried, rewritten.share_of_tolerance()),
                workspace,
                own_start,
            ) {
                // A method that cannot take the new bounds may still take the constraints that they came from.
                Err(error @ Error::Unsupported { .. }) if self.seconds == before => {
                    (self.findings.best, refusal) = (earlier, refusal.or((!rewritten.is_changed()).then_some(error)));
                    continue;
                }
                outcome if !rewritten.is_changed() => return outcome,
                outcome => outcome?,
            }
            self.is_normalised |= is_normalised;
            let findings = &mut self.findings;
            let seemed_conclusive = findings.is_conclusive(tolerance);
            findings.restore(&rewritten, problem, tolerance);
            let is_near = is_normalised && findings.is_solved(NEAR_MISS * tolerance);
            if !seemed_conclusive
                || findings.is_conclusive(tolerance)
                || is_near
                || findings.is_cut_short(options)
                || refusal.is_some()
            {
                return Ok(());
            }
            log::debug!("what was found on the rewritten model does not hold for the one as written");
            start = findings.start();
        }
        refusal.map_or(Ok(()), Err)
    }

    /// Follows the plan for `problem` without the methods that were `tried`, to this `share` of the tolerance, adding to
    /// what has been found on it.
    fn attempt(
        &mut self,
        problem: &Composite<'_>,
        setting: Setting<'_>,
        (tried, share): (&[Method], f64),
        workspace: &mut Workspace,
        start: Option<Start>,
    ) -> Result<(), Error> {
        let routes = Routes::new(problem);
        let kept =
            workspace.take::<Favourite>().filter(|kept| setting.is_repeated && kept.suits(problem, setting.options));
        let mut ranking = routes.rank_after(kept.as_deref(), setting.options, workspace);
        let first = Favourite::of(problem, setting.options, &ranking);
        threads::run(problem, setting.options, ranking.seconds()?, move || {
            let mut driver = Driver::new(problem, setting.options).since(setting.started).tightened(share);
            (driver.workspace, driver.findings) = (std::mem::take(workspace), std::mem::take(&mut self.findings));
            (driver.start, driver.lens) = (start.or(driver.start.take()), setting.lens);
            let outcome = self.follow((&mut ranking, &routes), problem, setting, tried, &mut driver);
            if kept.is_some() || (self.methods.len() == 1 && driver.is_solved()) {
                driver.workspace.keep(kept.unwrap_or_else(|| Box::new(first)));
            }
            (*workspace, self.findings) = (driver.workspace, driver.findings);
            outcome
        })
    }

    fn follow(
        &mut self,
        (ranking, routes): (&mut Ranking, &Routes<'_, '_>),
        problem: &Composite<'_>,
        Setting { options, is_last_resort, .. }: Setting<'_>,
        tried: &[Method],
        driver: &mut Driver<'_>,
    ) -> Result<(), Error> {
        let mut gave_way = None;
        loop {
            let mut estimate = |route| routes.estimate(route, options, &mut driver.workspace);
            let Some(choice) = ranking.advance(gave_way, &mut estimate) else { return Ok(()) };
            if tried.contains(&choice.route.method) {
                gave_way = None;
                continue;
            }
            log::debug!("running {}, which is expected to take {:.1e} s", choice.route.method, choice.seconds);
            self.methods.extend(Some(choice.route.method).filter(|method| !self.methods.contains(method)));
            self.seconds += choice.seconds;
            let earlier = driver.findings.best.clone().map(|best| (best, driver.findings.method));
            driver.begin(choice.route.method);
            driver.rival_seconds = choice.rival_seconds;
            if !offer_fixed_point(problem, driver) {
                routes.solve(choice, driver)?;
            }
            let tolerance = driver.tolerance();
            let start = if driver.findings.is_conclusive(tolerance) { None } else { driver.findings.start() };
            if let Some(start) = &start {
                // A method that has run away has followed a ray, whether or not it looks for them.
                driver.offer_ray(&start.x);
            }
            earlier.into_iter().for_each(|(best, method)| driver.keep_best_certificate(best, method));
            let is_over = driver.findings.is_conclusive(tolerance) || driver.findings.is_cut_short(options);
            if is_over || (choice.route.is_reliable && !is_last_resort) {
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
