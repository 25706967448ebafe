//! Estimates and runs each method on the form of the model that suits it, within the limits on time and memory.

use fenchel_core::Error;
use fenchel_core::composite::{Composite, Dual};
use fenchel_core::rewrite::{Form, Rewritten};
use fenchel_linalg::limits;
use fenchel_solvers::driver::{Driver, Workspace};
use fenchel_solvers::plan::{self, Choice, Estimate, Ranking, Refusal, Route};
use fenchel_solvers::progress::Status;
use fenchel_solvers::{Method, Options};
use fenchel_solvers::{Reads, Role, SOLVERS, Solver, finish, solver};
use std::cell::OnceCell;

/// The time and the memory that it takes to form one entry.
const FORMING_SECONDS: f64 = 6e-8;
const FORMING_BYTES: f64 = 24.0;
/// A method that reads entries takes this long to analyse each.
const ANALYSIS_SECONDS: f64 = 2e-7;
/// Entries are few up to this number, and this many more for each column.
const FEW_ENTRIES: f64 = 1e6;
const ENTRIES_PER_COLUMN: f64 = 8.0;
/// Any more make the rows long, and each then adds at least this time to a factorisation.
const FACTORING_SECONDS: f64 = 1e-6;

/// The ranking of a solve that its first method finished. The next solve follows it, if the model has the same outline.
pub(super) struct Favourite {
    outline: [usize; 4],
    method: Method,
    tolerance: f64,
    ranking: Ranking,
}

impl Favourite {
    fn outline(problem: &Composite<'_>) -> [usize; 4] {
        [problem.columns(), problem.terms.len(), problem.rows.count(), problem.stored()]
    }

    pub fn of(problem: &Composite<'_>, options: &Options, ranking: &Ranking) -> Self {
        let (method, tolerance) = (options.chosen_method(), options.chosen_tolerance());
        Self { outline: Self::outline(problem), method, tolerance, ranking: ranking.clone() }
    }

    pub fn suits(&self, problem: &Composite<'_>, options: &Options) -> bool {
        (self.outline, self.method, self.tolerance)
            == (Self::outline(problem), options.chosen_method(), options.chosen_tolerance())
    }
}

/// A model, and its forms without implicit parts, each made when a method first needs it.
pub(super) struct Routes<'p, 'a> {
    problem: &'p Composite<'a>,
    lifted: OnceCell<Option<Rewritten<'a>>>,
    formed: OnceCell<Option<Rewritten<'a>>>,
}

impl<'p, 'a> Routes<'p, 'a> {
    pub fn new(problem: &'p Composite<'a>) -> Self {
        Self { problem, lifted: OnceCell::new(), formed: OnceCell::new() }
    }

    /// The routes as an `earlier` solve ranked them, or else afresh.
    pub fn rank_after(&self, earlier: Option<&Favourite>, options: &Options, workspace: &mut Workspace) -> Ranking {
        match earlier {
            Some(earlier) => earlier.ranking.again(options, &mut |route| self.estimate(route, options, workspace)),
            None => self.rank(options, workspace),
        }
    }

    /// The routes that the options allow, fastest first.
    pub fn rank(&self, options: &Options, workspace: &mut Workspace) -> Ranking {
        let (problem, named) = (self.problem, solver(options.chosen_method()));
        let is_allowed = |solver: &&Solver| {
            named.map_or(matches!(solver.role, Role::Candidate | Role::Anchor), |named| named.method == solver.method)
        };
        let sizes = problem.has_implicit_parts().then(|| [Form::Lifted, Form::Formed].map(|form| form.size(problem)));
        let (few, mut routes) = (FEW_ENTRIES + ENTRIES_PER_COLUMN * problem.columns() as f64, Vec::new());
        for solver in SOLVERS.iter().filter(is_allowed) {
            let mut add = |form: Form, entries: f64| {
                let floor = (FORMING_SECONDS + if solver.reads == Reads::Entries { ANALYSIS_SECONDS } else { 0.0 })
                    * entries
                    + FACTORING_SECONDS * (entries - few).max(0.0)
                    + if named.is_some() { 0.0 } else { solver.engine.floor(problem) };
                let (outdoes, hope) = (solver.engine.outdoes(problem), solver.engine.hope());
                routes.push(Route {
                    method: solver.method,
                    form,
                    is_reliable: solver.role == Role::Anchor,
                    floor,
                    outdoes,
                    hope,
                });
            };
            let Some([lifted, formed]) = sizes.filter(|_| solver.reads != Reads::Products) else {
                add(Form::Implicit, 0.0);
                continue;
            };
            let (form, entries) = match solver.reads {
                // More variables and equations would change the first point of a path that the user asked to follow.
                Reads::Entries if solver.role == Role::Literal && formed.entries <= few => {
                    (Form::Formed, formed.entries)
                }
                Reads::Entries if lifted.variables > 0 => (Form::Lifted, lifted.entries),
                Reads::Entries => (Form::Formed, formed.entries),
                Reads::Products | Reads::Either => (Form::Implicit, 0.0),
            };
            add(form, entries);
            // The entries may be faster all the same, and the floor keeps them from being formed where they are many.
            if form != Form::Formed {
                add(Form::Formed, formed.entries);
            }
        }
        Ranking::new(routes, options, &mut |route| self.estimate(route, options, workspace))
    }

    /// The model in this form, unless that is the model itself.
    fn rewritten(&self, form: Form) -> Result<Option<&Rewritten<'a>>, Refusal> {
        let cell = match form {
            Form::Implicit => return Ok(None),
            Form::Lifted => &self.lifted,
            Form::Formed => &self.formed,
        };
        if cell.get().is_none() {
            plan::require_memory(FORMING_BYTES * form.size(self.problem).entries)?;
        }
        let rewritten = cell.get_or_init(|| form.of(self.problem)).as_ref();
        rewritten
            .map(Some)
            .ok_or_else(|| Refusal("the system has too little memory for the entries of its operators".into()))
    }

    /// What a route would cost. Once the time is up it costs nothing, since [`Routes::solve`] then only reports the limit.
    pub fn estimate(&self, route: Route, options: &Options, workspace: &mut Workspace) -> Result<Estimate, Refusal> {
        let of_solver = || {
            let (solver, rewritten) = (entry(route.method)?, self.rewritten(route.form)?);
            let problem = rewritten.map_or(self.problem, |rewritten| &rewritten.problem);
            let added = problem.stored().saturating_sub(self.problem.stored()) as f64;
            let shared = problem.shared_bytes() + 0.5 * FORMING_BYTES * added;
            plan::require_memory(shared)?;
            solver.engine.estimate(problem, options, workspace).map(|own| Estimate { bytes: own.bytes + shared, ..own })
        };
        let found = if limits::is_late() { None } else { limits::abandoning(of_solver) };
        let late = || Ok(Estimate { seconds: 0.0, bytes: 0.0, approach: "no steps, since the time is up".into() });
        found.filter(|_| !limits::is_late()).unwrap_or_else(late)
    }

    /// Runs a route that [`Routes::estimate`] accepted, and offers what it finds to the `driver`.
    pub fn solve(&self, Choice { route, seconds, .. }: Choice, driver: &mut Driver<'_>) -> Result<(), Error> {
        let form = if limits::is_late() { Form::Implicit } else { route.form };
        let Some(rewritten) = self.rewritten(form)? else {
            return solve(route.method, seconds, self.problem, driver);
        };
        let outer = driver.lens;
        let lens = |x: &[f64], value: f64| super::search::through(rewritten, outer, x, value);
        let mut inner = driver.hand_over(&rewritten.problem);
        inner.start = driver.start.clone().and_then(|start| rewritten.start(start)).or(inner.start.take());
        inner.lens = Some(&lens);
        let outcome = solve(route.method, seconds, &rewritten.problem, &mut inner);
        let (best, proof, ray) =
            (inner.findings.best.take(), inner.findings.infeasibility.take(), inner.findings.ray.take());
        inner
            .findings
            .details
            .newton
            .path
            .iter_mut()
            .for_each(|central| central.point.truncate(self.problem.variables()));
        driver.take_back(inner);
        if let Some((x, dual)) = best.map(|best| rewritten.solution(best, driver.tolerance())) {
            driver.offer(&x, &dual);
        }
        if let Some(proof) = proof {
            driver.offer_infeasibility(&rewritten.proof(proof));
        }
        if let Some(ray) = ray {
            driver.offer_ray(&rewritten.direction(&ray));
        }
        outcome
    }
}

fn entry(method: Method) -> Result<&'static Solver, Refusal> {
    solver(method).ok_or_else(|| Refusal(format!("`{method}` is a choice among methods")))
}

/// Runs and finishes a method that is expected to take these `seconds`.
fn solve(method: Method, seconds: f64, problem: &Composite<'_>, driver: &mut Driver<'_>) -> Result<(), Error> {
    let (needs_a_point, solver) = (driver.options().is_best_effort(), entry(method)?);
    let mut of_solver = || solver.engine.solve(problem, driver);
    let outcome = match () {
        () if limits::is_late() => None,
        // A method that is abandoned cannot offer the point that it has reached.
        () if needs_a_point => Some(of_solver()),
        () => limits::abandoning(of_solver),
    };
    if !limits::is_late() {
        limits::abandoning(|| finish::run(problem, driver, solver.engine, seconds));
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
    if !problem.has_black_box() {
        let given = driver.start.as_ref().map(|start| start.x.clone()).filter(|x| x.len() == problem.variables());
        let mut x = given.unwrap_or_else(|| vec![0.0; problem.variables()]);
        problem.clamp(&mut x);
        driver.offer(&x, &Dual::zero(problem));
    }
}
