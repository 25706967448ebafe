//! Newton's equations, Hd + Eᵀν = a and Ed = b.
//!
//! They are solved by conjugate gradients within the equations, preconditioned by whatever is at hand: the Hessian's
//! diagonal, the factors from an earlier point, or fresh factors, which leave nothing to do unless H is nearly singular.
//! The cheap preconditioners get as many iterations as would cost a share of what they stand in for. Those costs are
//! estimates and not readings of a clock, so a solve can be repeated exactly.

mod conjugate_gradients;
mod factor;
mod squares;
mod survey;

pub(super) use conjugate_gradients::Solution;
pub(super) use factor::Kept;
pub(super) use survey::{Survey, dense_seconds};

use super::cost::product_seconds;
use super::curvature::Curvature;
use super::smooth::{Point, Smooth};
use crate::driver::Driver;
use conjugate_gradients::{Equations, Preconditioner};
use factor::Factor;
use fenchel_core::operator::Entries;
use fenchel_linalg::{Threads, limits};
use squares::Squares;

/// Fewer iterations than this are not worth trying in place of a factorisation.
const LEAST_BUDGET: f64 = 6.0;
/// The share of a factorisation's time that iterations may take first. It is what a failure wastes.
const GAMBLE: f64 = 0.6;
/// A factorisation this quick is always done, so that small models get exact steps.
const NEGLIGIBLE_SECONDS: f64 = 2e-4;
/// The most iterations with fresh factors, and with the diagonal where no factors fit in memory.
const POLISH: usize = 12;
const UNAIDED: usize = 2000;
/// Passes in which natural sizes spread from the curved variables through the equations to the others.
const SPREADING: usize = 3;

/// The natural size of each diagonal entry of the system. All are positive.
pub(super) struct Scales {
    pub variables: Vec<f64>,
    pub equations: Vec<f64>,
}

impl Scales {
    /// The Hessian's diagonal, and that of the Schur complement which it gives the equations. A variable without
    /// curvature takes its size from its equations, or else from its slope.
    pub fn new(smooth: &Smooth<'_>, curvature: &Curvature, point: &Point) -> Self {
        let (operator, mut variables) = (&smooth.equations.operator, curvature.diagonal.clone());
        let inverses = |v: &[f64]| v.iter().map(|v| if v.is_normal() { 1.0 / v } else { 0.0 }).collect::<Vec<_>>();
        for _ in 0..SPREADING {
            if operator.rows() == 0 || variables.iter().all(|v| v.is_normal()) {
                break;
            }
            let mut spread = vec![0.0; variables.len()];
            operator.add_transposed_product_of(
                Entries::Squares,
                &mut spread,
                &inverses(&operator.product_of(Entries::Squares, &inverses(&variables))),
            );
            variables.iter_mut().zip(spread).filter(|(v, _)| !v.is_normal()).for_each(|(v, spread)| *v = spread);
        }
        for (j, scale) in variables.iter_mut().enumerate().filter(|(_, v)| !v.is_normal()) {
            *scale = Some(point.adjoint[j].abs() / point.x[j].abs().max(1.0)).filter(|s| s.is_normal()).unwrap_or(1.0);
        }
        let mut equations = if operator.rows() == 0 {
            Vec::new()
        } else {
            operator.product_of(Entries::Squares, &inverses(&variables))
        };
        equations.iter_mut().filter(|scale| !scale.is_normal()).for_each(|scale| *scale = 1.0);
        Self { variables, equations }
    }
}

/// Which point the factors belong to.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Age {
    Absent,
    Stale,
    Fresh,
}

pub(super) struct Linear {
    /// Whether every new Hessian is factored.
    pub direct: bool,
    /// Whether the latest try with a cheap preconditioner failed, and nothing since suggests that the next would not.
    discouraged: bool,
    age: Age,
    layout: Option<(Squares, Survey)>,
    factor: Option<Factor>,
    /// Whether the factors have been found not to fit in memory.
    is_too_large: bool,
}

impl Linear {
    pub fn new(direct: bool) -> Self {
        Self { direct, discouraged: false, age: Age::Absent, layout: None, factor: None, is_too_large: false }
    }

    /// Notes that the Hessian has changed. If it has `settled`, old factors are likely to be of use.
    pub fn renew(&mut self, settled: bool) {
        if self.age == Age::Fresh {
            self.age = Age::Stale;
        }
        self.discouraged = self.age == Age::Stale && !settled;
    }

    /// Leaves the analysis for the next solve of this model.
    pub fn keep(&mut self, driver: &mut Driver<'_>) {
        if let Some(factor) = self.factor.take() {
            driver.workspace.keep(Box::new(Kept(factor.system)));
        }
    }

    /// Solves to about this relative `accuracy` in the Hessian's norm. There is no solution if a factorisation breaks
    /// down, or is needed and does not fit in memory.
    pub fn solve(
        &mut self,
        (smooth, curvature, scales): (&Smooth<'_>, &mut Curvature, &Scales),
        (a, b): (&[f64], &[f64]),
        accuracy: f64,
        driver: &mut Driver<'_>,
    ) -> Option<Solution> {
        let (problem, free) = (&smooth.problem, smooth.equations.count() == 0);
        let (squares, survey) = self.layout.get_or_insert_with(|| lay_out(smooth, curvature));
        let mut equations = Equations { smooth, curvature, scales, a, b, accuracy };
        let (first, product) = (squares.forms.columns(), product_seconds(problem));
        let hopeful =
            !(self.direct || self.discouraged || survey.seconds < NEGLIGIBLE_SECONDS && squares.cliques.is_empty());
        let budget = |seconds: f64, each: f64| {
            let count = GAMBLE * seconds / each;
            (hopeful && count >= LEAST_BUDGET && seconds >= NEGLIGIBLE_SECONDS)
                .then_some(count.min(UNAIDED as f64) as usize)
        };
        if self.factor.is_none() && !self.is_too_large {
            let patience = budget(survey.analysis_seconds.min(survey.seconds), product).filter(|_| free);
            let solution = patience.map(|limit| equations.solve(Preconditioner::Diagonal, limit, driver));
            if solution.as_ref().is_some_and(|solution| solution.converged) {
                return solution;
            }
            let kept = driver.workspace.take::<Kept>().map(|kept| *kept);
            let factor = Factor::new(squares, &smooth.equations.operator, survey, kept).ok();
            self.factor = factor.filter(|factor| limits::affords(factor.system.cost().bytes));
            self.is_too_large = self.factor.is_none();
        }
        let Some(factor) = &mut self.factor else {
            return free.then(|| equations.solve(Preconditioner::Diagonal, UNAIDED, driver));
        };
        if self.age != Age::Fresh {
            let cost = factor.system.cost();
            let attempt = match self.age {
                Age::Absent => {
                    budget(cost.factor_seconds, product).filter(|_| free).map(|n| (Preconditioner::Diagonal, n))
                }
                _ => budget(cost.factor_seconds, product + cost.solve_seconds)
                    .map(|n| (Preconditioner::Stale(factor, first), n)),
            };
            let solution = attempt.map(|(preconditioner, limit)| equations.solve(preconditioner, limit, driver));
            if solution.as_ref().is_some_and(|solution| solution.converged) {
                return solution;
            }
            driver.check_limits().continue_value()?;
            self.age = Age::Absent;
            squares.update(problem, equations.curvature);
            factor.factor(smooth, equations.curvature, squares, scales).ok()?;
            self.age = Age::Fresh;
        }
        Some(equations.solve(Preconditioner::Fresh(factor, first), POLISH, driver))
    }
}

fn lay_out(smooth: &Smooth<'_>, curvature: &Curvature) -> (Squares, Survey) {
    let (problem, mut squares) = (&smooth.problem, Squares::new(&smooth.problem, curvature));
    squares.update(problem, curvature);
    let survey = Survey::new(&[&squares.forms], problem.variables(), Threads::current());
    if survey.crowded && squares.forms.columns() > problem.variables() {
        squares.positive = false;
        squares.update(problem, curvature);
    }
    (squares, survey)
}
