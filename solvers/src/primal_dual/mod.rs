//! A primal-dual interior-point method on the composite form itself.
//!
//! **Problem.** Linear constraints, with piecewise linear, quadratic and smooth terms and Euclidean norms.
//!
//! **Step.** Mehrotra's predictor and corrector, from an infeasible start. No cone program is written. Each of the model's
//! `parts` eliminates its own slacks, so the `newton` equations have at most one unknown for each variable and each row.
//!
//! **Stop.** The certificate judges the point once the products of slacks and multipliers are small. The method has no
//! embedding, so it gives up on a model without a solution, or with very badly conditioned equations, which `barrier` takes.

mod cost;
mod layout;
mod newton;
mod parts;
mod path;
mod treatment;

use crate::driver::{Driver, Iterate, Workspace};
use crate::parts::snapshot::Snapshot;
use crate::plan::{Estimate, Refusal, require_memory};
use crate::{Engine, Method, Options};
use fenchel_core::Error;
use fenchel_core::composite::{Composite, Dual};
use fenchel_linalg::{Threads, limits};
use layout::Layout;
use newton::Newton;
use path::Path;

/// The iteration limit when the user sets none.
const ITERATION_LIMIT: usize = 150;
/// The method gives up after this many iterations in which neither its gap nor its error has fallen to the share below.
const IDLE_ITERATIONS: usize = 10;
const PROGRESS: f64 = 0.7;
/// An iteration that ends in an offer counts as this many of those.
const OFFER_WEIGHT: usize = 3;
/// A point is offered once the products are within this share of the goal.
const NEAR: f64 = 0.3;
/// Once the tolerance is met, this many more iterations may go towards the goal.
const EXTRA_ITERATIONS: usize = 4;
/// A path can linger beside a point that is almost optimal by every measure, while the optimum is far away. Its steps are
/// short there, so after one below this length only an error below this share of the tolerance ends the solve.
const EASY_STEP: f64 = 0.5;
const DOUBT: f64 = 0.03;
/// The end of a path begins at this relative gap.
const LATE: f64 = 1e-4;
/// Products that have grown by this factor over their least show multipliers or a point that run away.
const RUNAWAY: f64 = 1e6;
/// With this many rows and sparse entries, writing a cone program only to price it is dear.
const MANY_ENTRIES: usize = 8000;

pub(crate) struct PrimalDual;

/// A model's layout and equations, kept from an estimate to its solve.
struct Analysis {
    layout: Layout,
    newton: Newton,
    model: Snapshot,
    limits: (Threads, f64),
}

impl Analysis {
    fn of(problem: &Composite<'_>, options: &Options, workspace: &mut Workspace) -> Result<Box<Self>, Refusal> {
        let limits = (Threads::new(options.chosen_threads()), limits::bytes());
        if let Some(kept) = workspace.take::<Self>().filter(|kept| kept.limits == limits && kept.model.is_of(problem)) {
            return Ok(kept);
        }
        require_memory(cost::least_bytes(problem))?;
        let layout = Layout::new(problem)?;
        let newton = Newton::new(problem, &layout, limits.0).map_err(|_| {
            Refusal("its Newton system needs more memory than `memory_limit` or the system allows".into())
        })?;
        Ok(Box::new(Self { layout, newton, model: Snapshot::new(problem), limits }))
    }
}

impl Engine for PrimalDual {
    fn floor(&self, problem: &Composite<'_>) -> f64 {
        cost::least_seconds(problem)
    }

    fn outdoes(&self, problem: &Composite<'_>) -> Option<Method> {
        let sparse: usize = problem.operators().map(|operator| operator.rows() + operator.sparse.values.len()).sum();
        (sparse >= MANY_ENTRIES).then_some(Method::Barrier)
    }

    fn estimate(
        &self,
        problem: &Composite<'_>,
        options: &Options,
        workspace: &mut Workspace,
    ) -> Result<Estimate, Refusal> {
        let analysis = Analysis::of(problem, options, workspace)?;
        let estimate = cost::estimate(&analysis.layout, &analysis.newton, options.chosen_tolerance());
        workspace.keep(analysis);
        Ok(estimate)
    }

    fn solve(&self, problem: &Composite<'_>, driver: &mut Driver<'_>) -> Result<(), Error> {
        let options = driver.options().clone();
        let mut analysis = Analysis::of(problem, &options, &mut driver.workspace)?;
        let Analysis { layout, newton, .. } = &mut *analysis;
        newton.system.set_threads(driver.threads());
        driver.set_patience(ITERATION_LIMIT);
        let mut x = vec![0.0; problem.variables()];
        problem.clamp(&mut x);
        follow(problem, layout, Path::new(problem, layout, newton, &x, driver.natural_sizes(&[])), driver);
        Ok(())
    }
}

fn follow(problem: &Composite<'_>, layout: &Layout, mut path: Path<'_>, driver: &mut Driver<'_>) {
    let (n, mut dual) = (problem.variables(), Dual::zero(problem));
    let (mut least, mut idle, mut extra) = ([f64::INFINITY; 2], 0, 0);
    // The size of a value near zero, which is the certificate's once it has seen a point.
    let mut floor = path.natural_value().min(1.0) * driver.tolerance();
    let mut outcome = path.begin().map(|()| 1.0);
    while outcome.is_ok() && idle < IDLE_ITERATIONS && !(path.gap > RUNAWAY * least[0]) {
        let before = path.sums.value;
        outcome = path.step(path.gap <= LATE * (problem.constant + path.sums.value).abs());
        let Ok(step) = outcome else { break };
        let (value, gap) = (problem.constant + path.sums.value, path.gap + path.error);
        let relative = gap / value.abs().max(floor);
        if driver.iterate(Iterate { point: &path.z[..n], value, gap: relative, ..Iterate::default() }).is_break() {
            break;
        }
        let mut measures = [gap, f64::INFINITY];
        if relative <= NEAR * driver.ambition() || driver.is_solved() {
            layout.write(&path.sums.multipliers, &mut dual);
            let verdict = driver.offer(&path.z[..n], &dual);
            (measures, floor) = ([f64::INFINITY, verdict.error()], verdict.scale);
            let goal =
                if step < EASY_STEP { driver.ambition().min(DOUBT * driver.tolerance()) } else { driver.ambition() };
            extra += usize::from(driver.is_solved() && step >= EASY_STEP);
            if verdict.error() <= goal || extra > EXTRA_ITERATIONS {
                return;
            }
        }
        // From a start that is far outside the constraints, a curve's value climbs for a while at a steady gap.
        if path.error > 0.0 && path.sums.value - before > gap {
            idle = 0;
        }
        idle += if measures[1].is_finite() { OFFER_WEIGHT } else { 1 };
        for (least, now) in least.iter_mut().zip(measures).filter(|(least, now)| *now < PROGRESS * **least) {
            (*least, idle) = (now, 0);
        }
    }
    layout.write(&path.sums.multipliers, &mut dual);
    driver.offer(&path.z[..n], &dual);
    if !driver.is_solved() && driver.findings.limit.is_none() {
        driver.offer_infeasibility(&dual);
    }
}
