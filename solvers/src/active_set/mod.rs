//! An active-set method that keeps its working set and its factors from one solve to the next.
//!
//! **Problem.** Linear constraints, with squares, quadratic forms, hinges and Huber's function in the objective.
//!
//! **Step.** It is the dual method of Goldfarb and Idnani, with the updated Cholesky factor of Arnström, Bemporad and
//! Axehill. Where most variables end at a bound or a kink, it runs on the dual program, and so exchanges those that do
//! not. Proximal terms stand in for any curvature that is missing.
//!
//! **Stop.** The point is offered once a step changes it only by rounding.

mod cost;
mod dual;
mod elimination;
mod forms;
mod matrix;
mod pool;
mod primal;
mod program;
mod reading;
mod session;
mod steps;

pub(crate) use forms::FormProduct;
pub(crate) use matrix::{Filler, Matrix};
pub(crate) use pool::{Meter, exchange_seconds};
pub(crate) use program::{Hinge, Program, Side};
pub use session::Session;
pub(crate) use steps::Solver;
pub use steps::Stride;

use crate::driver::{Driver, Iterate, Workspace};
use crate::plan::{Estimate, Refusal};
use crate::progress::Status;
use crate::{Engine, Options};
use fenchel_core::Error;
use fenchel_core::certificate::{Candidate, Certificate, ExactTest};
use fenchel_core::composite::{Composite, Dual, Evaluation};
use std::ops::ControlFlow::{self, Break, Continue};

/// The limit on steps when the user sets none.
const PATIENCE: usize = 1000;
/// After a point is rejected, this many more steps may mend it.
const RETRIES: usize = 3;
/// The clock is read after this many seconds of counted work.
const SECONDS_PER_CHECK: f64 = 1e-4;

/// The most error of a point that the steps have brought to rounding, where some terms vanish.
const SHARP: f64 = 1e-11;
/// Its rows hold to rounding all the same.
pub const SHARP_VIOLATION: f64 = 8.0 * f64::EPSILON;

/// Whether the screen finds no more error than that.
pub fn is_sharp(point: &Candidate) -> bool {
    point.assessment.error() <= SHARP && point.assessment.violation <= SHARP_VIOLATION
}

pub(crate) struct ActiveSet;

impl Engine for ActiveSet {
    fn lands_on_kinks(&self) -> bool {
        true
    }

    fn floor(&self, problem: &Composite<'_>) -> f64 {
        cost::floor(problem)
    }

    fn estimate(&self, problem: &Composite<'_>, _: &Options, _: &mut Workspace) -> Result<Estimate, Refusal> {
        Session::new(problem).map(|session| session.estimate().clone())
    }

    fn solve(&self, problem: &Composite<'_>, driver: &mut Driver<'_>) -> Result<(), Error> {
        let mut session = Session::new(problem)?;
        let mut point = Candidate::unjudged(vec![0.0; problem.variables()], Dual::zero(problem));
        let mut test = ExactTest::new(problem);
        let mut budget = Budget { left: driver.allowance(session.estimate().seconds), unchecked: 0.0 };
        if session
            .begin(problem, driver.options().is_exact(), &|| driver.natural_sizes(&[]), &mut |_| Continue(()))
            .is_break()
        {
            return Ok(());
        }
        let mut offers = 0;
        driver.set_patience(PATIENCE);
        while offers <= RETRIES && !driver.is_solved() {
            let flow = session.step(&mut |seconds| budget.spend(seconds, driver));
            let is_last = flow.is_break() || report(problem, &session, driver).is_break();
            if is_last || flow == Continue(Stride::Settled) {
                session.write(problem, offers == 0, &mut point.x, &mut point.dual);
                // A point that is not exact shows a program too ill-conditioned for these steps, and may be far from the solution.
                let is_wanted = driver.findings.is_cut_short(driver.options())
                    || (driver.rival_seconds.is_none() && driver.options().is_best_effort());
                if is_wanted
                    || test.as_mut().is_some_and(|test| test.accepts(problem, &mut point, driver.tolerance()))
                    || (!is_last && is_sharp(&Certificate::new(problem, SHARP_VIOLATION).assess(&point.x, &point.dual)))
                {
                    driver.offer(&point.x, &point.dual);
                } else if driver.rival_seconds.is_none() {
                    driver.offer(&point.x, &Dual::zero(problem));
                }
                offers = if is_last { usize::MAX } else { offers + 1 };
            }
        }
        // Without a solution, the multipliers or the variables have run away along the proof of that.
        if !driver.is_solved()
            && driver.findings.limit.is_none()
            && !driver.offer_infeasibility(&session.proof(problem, point.dual))
        {
            driver.offer_ray(&session.last_move());
        }
        Ok(())
    }
}

/// The seconds of counted work that are left, and those since the clock was read.
struct Budget {
    left: f64,
    unchecked: f64,
}

impl Budget {
    fn spend(&mut self, seconds: f64, driver: &mut Driver<'_>) -> ControlFlow<()> {
        (self.left, self.unchecked) = (self.left - seconds, self.unchecked + seconds);
        if self.left < 0.0 && driver.options().chosen_iteration_limit().is_none() {
            driver.findings.limit = Some(Status::IterationLimit);
            return Break(());
        }
        if self.unchecked < SECONDS_PER_CHECK {
            return Continue(());
        }
        self.unchecked = 0.0;
        driver.check_limits()
    }
}

fn report(problem: &Composite<'_>, session: &Session, driver: &mut Driver<'_>) -> ControlFlow<()> {
    let point = session.variables();
    let value = if driver.is_watched() { Evaluation::new(problem).forward(problem, point) } else { f64::NAN };
    driver.findings.details.oracle_calls += 1;
    driver.iterate(Iterate { point, value, ..Iterate::default() })
}
