//! Working sets with a second-order finish, for models such as the lasso and sparse logistic regression.
//!
//! **Problem.** Smooth entrywise terms of any affine arguments, plus a [hinge](separable) on each variable.
//!
//! **Step.** A proximal Newton step on the variables that are off their kinks and bounds, and on those that most want
//! to leave them, with a backtracking search. A quadratic keeps its [Hessian](gram) as the set changes. Sparse data
//! whose Hessian would be large keeps its [columns] instead. With many
//! more rows than variables the Hessian is dear, so every variable is in the set, and BFGS updates stand in for the
//! Hessian until they have cost as much as it does.
//!
//! **Stop.** The certificate judges x with its gradient, and the subgradient of the hinges that best cancels it.

mod columns;
mod gram;
mod quadratic;
mod separable;

use super::cost;
use super::explicit::Explicit;
use super::gate::{Gate, Runaway};
use crate::driver::Driver;
use crate::parts::line_search::backtracking;
use crate::plan::Estimate;
use columns::Columns;
use fenchel_core::composite::{Composite, Dual, Evaluation};
use fenchel_core::function::Hessian;
use fenchel_linalg::limits;
use fenchel_linalg::vector::{norm_inf, norm1};
use gram::Gram;
use quadratic::Quadratic;
use separable::Hinge;
use std::ops::ControlFlow;

/// After this many iterations the accelerated method takes over.
const PATIENCE: usize = 300;
/// It gives way once it cannot afford this many more steps like the last.
const STEPS_AHEAD: f64 = 3.0;
/// The set takes in at least this many variables at once,
const LEAST_INTAKE: usize = 100;
/// and otherwise this share of those that are free.
const INTAKE_SHARE: f64 = 0.7;
/// The Hessian may always have this many entries, and otherwise twice as many as the data.
const ROOM: usize = 1 << 20;
/// The memory for an entry of the Hessian and of its factor, in lists that may have doubled.
const BYTES_PER_ENTRY: f64 = 32.0;
/// Sparse columns are kept as they are in a set larger than this,
const LARGE_SET: usize = 300;
/// and than this many times their length.
const COLUMN_MULTIPLE: usize = 8;
/// Coordinate descent on them takes about this share of the accelerated method's time.
const SPARSE_SHARE: f64 = 0.25;
/// A set is expected to reach this share of the shorter side of the data.
const SUPPORT: f64 = 0.6;
/// With this many rows for each variable, the diagonal is a fair first guess at the Hessian.
const TALL: usize = 4;
/// A Hessian that costs fewer gradients than this is always found.
const CHEAP_HESSIAN: f64 = 2.0;
/// The factor by which a subproblem cuts the residual while the set or the Hessian is unsure, and afterwards.
const UNSURE_FORCING: f64 = 0.03;
const SURE_FORCING: f64 = 1e-4;
/// The share of the predicted decrease that a step must bring.
const DECREASE: f64 = 1e-3;
/// The most trials of a step.
const MOST_HALVINGS: usize = 40;
/// A change of the objective below this share of its terms may be rounding.
const ROUNDING: f64 = 1e-13;
/// A row's curvature is at least this share of its bound. The share grows tenfold when a step proves far too long.
const LEAST_DAMPING: f64 = 1e-9;

/// A model split into smooth terms and hinges.
pub(super) struct WorkingSets<'p> {
    problem: &'p Composite<'p>,
    explicit: Explicit<'p>,
    hinges: Vec<Hinge>,
    /// The number of rows of the terms that mix variables.
    rows: usize,
}

impl<'p> WorkingSets<'p> {
    /// There is none for a model of another form, or for one without hinges or without a term that mixes variables.
    pub fn new(problem: &'p Composite<'p>) -> Option<Self> {
        if problem.columns() > problem.variables() || problem.rows.count() > 0 || !problem.matrices.is_empty() {
            return None;
        }
        if problem.has_implicit_parts() {
            return None;
        }
        let smooth: Vec<usize> =
            (0..problem.terms.len()).filter(|&k| !separable::is_hinged(&problem.terms[k])).collect();
        let terms = || smooth.iter().map(|&k| &problem.terms[k]);
        let is_plain = terms().map(|term| term.properties()).all(|it| it.entrywise && it.smooth && it.finite);
        let rows = terms().filter(|term| !term.argument.operator.is_selection()).map(|term| term.argument.rows()).sum();
        let is_hinged = smooth.len() < problem.terms.len() || super::is_bounded(problem);
        if !(is_plain && is_hinged && rows > 0) {
            return None;
        }
        Some(Self { problem, hinges: separable::hinges(problem)?, explicit: Explicit::new(problem, smooth), rows })
    }

    /// The most variables in a set.
    fn capacity(&self) -> usize {
        ROOM.max(2 * self.problem.stored()).min((limits::bytes() / BYTES_PER_ENTRY) as usize).isqrt()
    }

    /// Whether a set of this many variables is better kept as sparse columns than as a Hessian.
    fn keeps_columns(&self, order: usize) -> bool {
        let is_sparse = self.explicit.terms().iter().all(|term| term.argument.operator.dense.is_empty());
        let column = self.problem.stored() / self.problem.variables();
        is_sparse && (order > self.capacity() || order > LARGE_SET.max(COLUMN_MULTIPLE * column))
    }

    fn is_quadratic(&self) -> bool {
        self.explicit.terms().iter().all(|term| term.abilities().is_square())
    }

    /// The seconds that the Hessian on this many variables takes.
    fn hessian_cost(&self, order: f64) -> f64 {
        let share = order / self.problem.variables() as f64;
        let each = self.explicit.terms().iter().map(|term| {
            let (operator, rows) = (&term.argument.operator, term.argument.rows() as f64);
            let length = share * operator.stored() as f64 / rows;
            rows * if operator.dense.is_empty() {
                3.0 * cost::ENTRY * length * length
            } else {
                cost::FLOP * order * (order + 40.0)
            }
        });
        each.sum::<f64>() + 2.0 * cost::ENTRY * order * order
    }

    /// The cost of this method, or `otherwise` if the set may outgrow its room and leave the work to that one.
    pub fn estimate(&self, otherwise: Estimate) -> Estimate {
        let order = self.problem.variables().min(self.rows);
        if self.keeps_columns(order) {
            let (seconds, bytes) =
                (SPARSE_SHARE * otherwise.seconds, otherwise.bytes + 24.0 * self.problem.stored() as f64);
            return Estimate {
                seconds,
                bytes,
                approach: "coordinate descent on working sets of sparse columns".into(),
            };
        }
        if order > self.capacity() {
            return otherwise;
        }
        let order = (order as f64 * if self.is_tall() { 1.0 } else { SUPPORT }).ceil();
        let hessians = if self.is_quadratic() || self.is_tall() { 2.0 } else { 8.0 };
        let subproblems = order * order * (60.0 * cost::ENTRY + 2.0 * cost::FLOP * order);
        let seconds = cost::SETUP + 12.0 * self.explicit.cost() + hessians * self.hessian_cost(order) + subproblems;
        Estimate {
            seconds: seconds.min(otherwise.seconds),
            bytes: otherwise.bytes + BYTES_PER_ENTRY * order * order,
            approach: format!("proximal Newton steps on working sets, of about {order} variables"),
        }
    }

    /// The number of gradients that the whole Hessian costs.
    fn hessian_price(&self) -> f64 {
        self.hessian_cost(self.problem.variables() as f64) / self.explicit.cost()
    }

    fn is_tall(&self) -> bool {
        let variables = self.problem.variables();
        self.rows >= TALL * variables && variables <= self.capacity() && !self.keeps_columns(variables)
    }

    /// Continues with its point if the accelerated method should take over. It is `expected` to take so many seconds.
    pub fn solve(self, expected: f64, driver: &mut Driver<'_>) -> ControlFlow<(), Vec<f64>> {
        let problem = self.problem;
        let mut newton = Newton::new(self, driver.starting_point());
        let (mut gate, mut runaway, mut dual) =
            (Gate::spaced(driver, PATIENCE), Runaway::default(), Dual::zero(problem));
        let (mut residual, mut limit) = (newton.residual(), ControlFlow::Continue(()));
        for iteration in 0.. {
            // The gap is about the residual's effect at x, and that shows when an offer may first succeed.
            gate.expect(|| residual * driver.tolerance() / newton.relative_gap());
            let is_last = limit.is_break() || iteration == PATIENCE || newton.is_stuck;
            if is_last || gate.is_open(residual) {
                gate.offer(driver, &newton.now.columns, newton.multipliers(&mut dual), residual)?;
            }
            if is_last {
                break;
            }
            let before = newton.spent;
            newton.step(residual);
            runaway.watch(&newton.now.columns, driver)?;
            residual = newton.residual();
            if newton.spent + STEPS_AHEAD * (newton.spent - before) > driver.allowance(expected) {
                driver.set_patience(1);
            }
            limit = gate.count(driver, &newton.now.columns, problem.constant + newton.value(&newton.now));
        }
        limit?;
        ControlFlow::Continue(newton.now.columns)
    }
}

/// The state of the iteration.
struct Newton<'p> {
    model: WorkingSets<'p>,
    /// The evaluations at x and at a trial point.
    now: Evaluation,
    trial: Evaluation,
    /// The inverse of each variable's first curvature, which makes the residuals comparable.
    steps: Vec<f64>,
    /// The square of each variable's residual, in that metric.
    scores: Vec<f64>,
    gram: Gram,
    quadratic: Quadratic,
    /// The D of each term at x.
    curvatures: Vec<Vec<f64>>,
    damping: f64,
    /// How many more BFGS updates may come before the next Hessian, if they are used.
    credit: Option<f64>,
    is_stuck: bool,
    /// The seconds that the work so far counts for.
    spent: f64,
}

impl<'p> Newton<'p> {
    fn new(mut model: WorkingSets<'p>, x: Vec<f64>) -> Self {
        let mut now = model.explicit.at(&x);
        model.explicit.differentiate(&mut now);
        let (diagonal, mut gram) = (model.explicit.curvature(&now), Gram::new(x.len()));
        let credit = Some(model.hessian_price()).filter(|&price| model.is_tall() && price > CHEAP_HESSIAN);
        if credit.is_some() {
            gram.revise(|_| true, &(0..x.len()).collect::<Vec<_>>());
            gram.set_diagonal(&diagonal);
        }
        let steps = diagonal.iter().map(|&entry| if entry.is_normal() { 1.0 / entry } else { 1.0 }).collect();
        let (trial, is_stuck, (quadratic, curvatures)) = (now.clone(), !now.objective.is_finite(), Default::default());
        let mut newton = Self {
            model,
            now,
            trial,
            steps,
            scores: x,
            gram,
            quadratic,
            curvatures,
            damping: LEAST_DAMPING,
            credit,
            is_stuck,
            spent: 0.0,
        };
        newton.find_curvatures();
        newton
    }

    /// The objective, without its constants.
    fn value(&self, point: &Evaluation) -> f64 {
        point.objective + self.model.hinges.iter().zip(&point.columns).map(|(hinge, &x)| hinge.value(x)).sum::<f64>()
    }

    fn residuals(&self) -> impl Iterator<Item = f64> + '_ {
        let entries = self.model.hinges.iter().zip(&self.now.columns).zip(&self.model.explicit.gradient);
        entries.map(|((hinge, &x), &gradient)| hinge.residual(x, gradient))
    }

    /// Finds the scores, and returns the norm of the residual.
    fn residual(&mut self) -> f64 {
        let mut scores = std::mem::take(&mut self.scores);
        scores.iter_mut().zip(self.residuals().zip(&self.steps)).for_each(|(score, (r, step))| *score = step * r * r);
        self.scores = scores;
        norm1(&self.scores).sqrt()
    }

    /// A guess at the certificate's error.
    fn relative_gap(&self) -> f64 {
        let effects = self.residuals().zip(&self.now.columns).map(|(r, x)| (r * x).powi(2));
        let smooth = self.model.explicit.magnitude(&self.now);
        let gap = effects.sum::<f64>().sqrt() / self.value(&self.now).abs().max(smooth);
        // The terms of an entry of the gradient add up to about half the root of its curvature times the smooth part.
        gap.max(2.0 * (norm_inf(&self.scores) / smooth).sqrt())
    }

    /// Finds each D, and returns the ratio of their new sum to the old.
    fn find_curvatures(&mut self) -> f64 {
        let total = |curvatures: &[Vec<f64>]| curvatures.iter().map(|rows| norm1(rows)).sum::<f64>();
        let before = total(&self.curvatures);
        self.curvatures.clear();
        for (term, z) in self.model.explicit.terms().iter().zip(&self.now.arguments) {
            let floor = self.damping * term.properties().gradient_lipschitz.unwrap_or(0.0);
            let mut rows = match term.function.hessian(z, &term.weights) {
                Some(Hessian::Diagonal(rows)) => rows,
                _ => term.weights.clone(),
            };
            rows.iter_mut().zip(&term.weights).for_each(|(entry, weight)| *entry = entry.max(floor * weight));
            self.curvatures.push(rows);
        }
        Some(total(&self.curvatures) / before).filter(|ratio| ratio.is_normal()).unwrap_or(1.0)
    }

    /// Takes in the variables with the worst residuals, and drops those that rest on a kink or a bound. Returns the
    /// norm of the residual of those that were outside.
    fn revise_set(&mut self) -> f64 {
        let (x, hinges, scores) = (&self.now.columns, &self.model.hinges, &self.scores);
        let is_free = |j: usize| hinges[j].piece(x[j]).is_some();
        let (mut added, mut wanting): (Vec<usize>, Vec<usize>) = (0..x.len())
            .filter(|&j| self.gram.place(j).is_none() && (scores[j] > 0.0 || is_free(j)))
            .partition(|&j| is_free(j));
        let outside = added.iter().chain(&wanting).map(|&j| scores[j]).sum::<f64>().sqrt();
        let free = added.len() + self.gram.members.iter().filter(|&&j| is_free(j)).count();
        let intake = LEAST_INTAKE.max((INTAKE_SHARE * free as f64) as usize);
        let is_crowded = wanting.len() > intake;
        if is_crowded {
            wanting.select_nth_unstable_by(intake, |&i, &j| scores[j].total_cmp(&scores[i]));
            wanting.truncate(intake);
        }
        added.append(&mut wanting);
        added.sort_unstable();
        // Members are dropped only to make room, so a set that is nearly right only grows, and cannot cycle.
        let is_kept = |j: usize| !is_crowded || scores[j] > 0.0 || is_free(j);
        let order = added.len() + self.gram.members.iter().filter(|&&j| is_kept(j)).count();
        self.is_stuck = order > self.model.capacity() && !self.model.keeps_columns(order);
        if self.model.keeps_columns(order) {
            self.gram.forget();
        }
        if !self.is_stuck && !added.is_empty() {
            self.gram.revise(is_kept, &added);
        }
        outside
    }

    fn step(&mut self, residual: f64) {
        let outside = self.revise_set();
        if self.is_stuck {
            return;
        }
        let (terms, keeps_columns) = (self.model.explicit.terms(), self.model.keeps_columns(self.gram.members.len()));
        if !keeps_columns {
            self.gram.complete(terms, &self.curvatures);
        }
        let (members, quadratic) = (&self.gram.members, &mut self.quadratic);
        let gather = |all: &[f64]| members.iter().map(|&j| all[j]).collect::<Vec<f64>>();
        let (x, gradient) = (gather(&self.now.columns), gather(&self.model.explicit.gradient));
        quadratic.hinges.clear();
        quadratic.hinges.extend(members.iter().map(|&j| self.model.hinges[j]));
        quadratic.x.clone_from(&x);
        quadratic.gradient.clone_from(&gradient);
        let is_sure = self.credit.is_none() && self.model.is_quadratic() && outside < 0.5 * residual;
        let forcing = if is_sure { SURE_FORCING } else { UNSURE_FORCING };
        let (steps, accuracy) = (gather(&self.steps), forcing * residual);
        let work = if keeps_columns {
            Columns::new(&self.gram, terms, &self.curvatures).minimise(quadratic, &steps, accuracy)
        } else {
            quadratic.minimise(&self.gram, &steps, accuracy)
        };
        self.spent += cost::ENTRY * work + self.model.explicit.cost();
        let length = self.search(&x, &gradient);
        self.is_stuck = length == 0.0;
        if !self.is_stuck {
            std::mem::swap(&mut self.now, &mut self.trial);
            self.model.explicit.differentiate(&mut self.now);
            self.renew_hessian(length, &x, &gradient);
        }
    }

    /// Evaluates the longest of the steps 1, 1/2, … towards the subproblem's answer that lowers the objective enough,
    /// and returns it, or 0. The members were at x, with this gradient.
    fn search(&mut self, x: &[f64], gradient: &[f64]) -> f64 {
        let Quadratic { hinges, x: goal, .. } = &self.quadratic;
        let rise = |k: usize| gradient[k] * (goal[k] - x[k]) + (hinges[k].value(goal[k]) - hinges[k].value(x[k]));
        let (predicted, value) = ((0..x.len()).map(rise).sum::<f64>(), self.value(&self.now));
        let noise = ROUNDING * (value.abs() + self.model.explicit.magnitude(&self.now));
        let mut point = self.now.columns.clone();
        for length in backtracking(1.0, 0.5).take(MOST_HALVINGS).filter(|_| goal != x) {
            for (k, &j) in self.gram.members.iter().enumerate() {
                point[j] = if length == 1.0 { goal[k] } else { x[k] + length * (goal[k] - x[k]) };
            }
            self.model.explicit.evaluate(&mut self.trial, &point);
            if self.value(&self.trial) <= value + DECREASE * length * predicted + noise {
                return length;
            }
        }
        0.0
    }

    /// Brings the Hessian to the new point, after a step of this length from where the members had x and `gradient`.
    fn renew_hessian(&mut self, length: f64, x: &[f64], gradient: &[f64]) {
        let is_quadratic = self.model.is_quadratic();
        self.damping = if length < 0.2 {
            (self.damping * 10.0 / length).min(1.0)
        } else {
            (0.1 * self.damping).max(LEAST_DAMPING)
        };
        let ratio = if is_quadratic { 1.0 } else { self.find_curvatures() };
        match self.credit {
            Some(credit) if credit > 1.0 => {
                let change =
                    |now: &[f64], before: &[f64]| now.iter().zip(before).map(|(a, b)| a - b).collect::<Vec<f64>>();
                let (step, change) = (change(&self.now.columns, x), change(&self.model.explicit.gradient, gradient));
                self.gram.correct(ratio, &step, &change);
                self.credit = Some(credit - 1.0);
            }
            Some(_) => {
                self.gram.forget();
                self.credit = (!is_quadratic).then(|| self.model.hessian_price());
            }
            None if is_quadratic => {}
            None => self.gram.forget(),
        }
    }

    fn multipliers<'d>(&self, dual: &'d mut Dual) -> &'d Dual {
        let WorkingSets { problem, explicit, hinges, .. } = &self.model;
        explicit.blend_into(dual, 1.0);
        separable::write(problem, hinges, &self.now.columns, &explicit.gradient, dual);
        dual
    }
}
