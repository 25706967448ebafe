//! The exact finish of any method: fix the active set, and solve what remains.
//!
//! What remains is one Newton step on the face, which the active-set method takes, so that it settles the
//! inequalities in doubt. A linear program goes on to a vertex. Where that would cost too much, the point moves to the
//! nearest one of the face, or else only its variables move to their bounds and kinks, and it keeps its multipliers.

mod face;
mod local;

use crate::Engine;
use crate::active_set::{Meter, Side, Solver, exchange_seconds};
use crate::driver::Driver;
use face::{Bend, Face};
use fenchel_core::composite::{Composite, Dual, Evaluation, Target, Term};
use fenchel_linalg::limits;
use local::{Draft, Goal, Reader};
use std::ops::ControlFlow::{self, Break, Continue};

/// The time that it may plan to take, as a share of that expected of the method and as seconds more.
#[derive(Clone, Copy)]
struct Allowance {
    share: f64,
    seconds: f64,
}

/// That where a variable is beside its bound or kink, or the model is linear; and that where only rows stand to gain.
const AMPLE: Allowance = Allowance { share: 0.2, seconds: 2e-3 };
const SCANT: Allowance = Allowance { share: 0.05, seconds: 4e-4 };
/// The way to a vertex has no estimate, and may take these seconds more.
const VERTEX_SECONDS: f64 = 1e-2;
/// A method that stalls within this multiple of the tolerance has shown its active set too.
const NEAR: f64 = 100.0;
/// Solving a program is expected to take this multiple of the time to build it, with that.
const SOLVING: f64 = 1.6;
/// A multiplier binds if it is this many times its slack. After a rejected point that grows by the factor, for up to so
/// many rounds.
const CONFIDENCE: f64 = 100.0;
const CAUTION: f64 = 30.0;
const ROUNDS: usize = 4;
/// The point is near the solution, so the proximal terms can be strong, which keeps the steps short of most bounds.
const PROXIMAL: f64 = 1e-6;
const LINEAR_PROXIMAL: f64 = 1e-4;
/// Newton's steps go on, up to this many, while each leaves this share of the error and that is above the last number.
const STEPS: usize = 4;
const PROGRESS: f64 = 0.5;
const SETTLED: f64 = 1e-9;
/// A variable within this share of its natural size from a bound, a kink or a whole number is there but for rounding.
const SPECK: f64 = 1e-13;
/// For a whole number, that size counts up to this.
const MOST_WHOLE: f64 = 1e3;
/// The time to find a face, for each entry of a dense block, for each other entry, and for each row or column.
const FACE_PER_DENSE_ENTRY: f64 = 1.5e-9;
const FACE_PER_ENTRY: f64 = 6e-9;
const FACE_PER_LINE: f64 = 3e-8;
/// The time to build and order a program, for each of its entries and unknowns and for each entry of a nested term, and
/// its memory for each entry and unknown.
const PROGRAM_PER_ENTRY: f64 = 5e-8;
const PROGRAM_PER_UNKNOWN: f64 = 3e-7;
const NESTED_PER_ENTRY: f64 = 2e-8;
const BYTES: f64 = 120.0;

/// The time of the passes over a model that finding its face takes, and judging a point.
fn pass_seconds(problem: &Composite<'_>) -> f64 {
    let sparse: usize = problem.operators().map(|operator| operator.sparse.values.len()).sum();
    let lines = problem.columns() + problem.operators().map(|operator| operator.rows()).sum::<usize>();
    FACE_PER_DENSE_ENTRY * (problem.stored() - sparse) as f64
        + FACE_PER_ENTRY * sparse as f64
        + FACE_PER_LINE * lines as f64
}

struct Finish<'f, 'd> {
    problem: &'f Composite<'f>,
    driver: &'f mut Driver<'d>,
    face: Face,
    dual: Dual,
    is_linear: bool,
    /// The seconds of counted work that are left.
    left: f64,
}

/// Finishes the solution that an `engine` has offered, which was expected to take these `seconds`.
pub fn run(problem: &Composite<'_>, driver: &mut Driver<'_>, engine: &dyn Engine, seconds: f64) {
    let has_kinks = |term: &Term<'_>| !matches!(Bend::of(term), Bend::Smooth | Bend::Unknown);
    let has_bounds = problem.lower.iter().zip(&problem.upper).any(|(l, u)| l < u && (l.is_finite() || u.is_finite()));
    let has_lines = problem.rows.count() > 0
        || problem.terms.iter().any(|term| has_kinks(term) && !term.argument.operator.is_selection());
    let is_linear = problem.matrices.is_empty() && problem.terms.iter().all(|term| Bend::of(term).is_linear());
    let has_own_kinks = |term: &Term<'_>| {
        has_kinks(term) && term.argument.operator.sparse.starts.windows(2).any(|row| row[1] - row[0] == 1)
    };
    let may_have_specks = !engine.lands_on_kinks() && (has_bounds || problem.terms.iter().any(has_own_kinks));
    let budget = |own: Allowance| own.share * seconds + own.seconds - 2.0 * pass_seconds(problem);
    let is_due = may_have_specks || (is_linear && budget(AMPLE) > 0.0) || (has_lines && budget(SCANT) > 0.0);
    let is_near =
        driver.is_solved() || (driver.findings.limit.is_none() && driver.findings.is_solved(NEAR * driver.tolerance()));
    if !(is_due && is_near && driver.options().is_exact()) || problem.has_black_box() || limits::is_late() {
        return;
    }
    // From a rough point one Newton step leaves an error, which the next squares.
    let mut spent = 0.0;
    for _ in 0..STEPS {
        let Some(best) = &driver.findings.best else { return };
        let (x, dual, before) = (best.x.clone(), best.dual.clone(), best.assessment.error());
        let Some(face) = Face::new(problem, &x, &dual, &|v| driver.natural_sizes(v), CONFIDENCE) else { return };
        let snapped: Vec<f64> =
            face.bounds(problem).iter().zip(&x).map(|(&(l, u), &x)| if l == u { l } else { x }).collect();
        let left = budget(if snapped == x && !is_linear && spent == 0.0 { SCANT } else { AMPLE }) - spent;
        let mut finish = Finish { problem, driver, face, dual, is_linear, left };
        let is_smooth = problem.matrices.is_empty() && !finish.face.bends.contains(&Bend::Unknown);
        let has_stepped = is_smooth && (0..ROUNDS).find_map(|_| finish.solve(Goal::Newton)) == Some(true);
        let is_kept = has_stepped
            || (spent == 0.0 && finish.face.holds_lines() && finish.solve(Goal::Nearest) == Some(true))
            || (snapped != x && finish.driver.offer_instead(&snapped, &finish.dual));
        spent += left - finish.left + 2.0 * pass_seconds(problem);
        log::debug!(
            "the finish {} after {spent:.1e} s of {left:.1e}",
            if is_kept { "is kept" } else { "changes nothing" }
        );
        let Some(best) = driver.findings.best.as_ref().filter(|_| is_kept) else { return };
        engine.follow_finish(&best.x, &mut driver.workspace);
        let error = best.assessment.error();
        if !has_stepped || is_linear || error <= SETTLED || error > PROGRESS * before {
            return;
        }
    }
}

impl Finish<'_, '_> {
    /// The program on the face, if there is time to build it.
    fn build(&mut self, goal: Goal, is_whole: bool, side: Side) -> Option<(Solver, Reader)> {
        let draft = Draft::new(self.problem, &self.face, &self.dual, goal, is_whole)?;
        let (entries, unknowns) = draft.size();
        let seconds = PROGRAM_PER_ENTRY * entries + PROGRAM_PER_UNKNOWN * unknowns;
        (SOLVING * seconds <= self.left && draft.has_variables() && limits::affords(BYTES * (entries + unknowns)))
            .then_some(())?;
        self.left -= seconds;
        let (program, reader) = draft.into_program(side, if self.is_linear { LINEAR_PROXIMAL } else { PROXIMAL });
        let mut solver = Solver::new(program);
        solver.start(&reader.start, &reader.multipliers);
        Some((solver, reader))
    }

    /// Runs `work` within the time that is left and these seconds of `grace`, and returns whether it came to its end.
    fn meter(&mut self, grace: f64, work: impl FnOnce(Meter<'_>) -> ControlFlow<()>) -> bool {
        work(&mut |seconds| {
            self.left -= seconds;
            if self.left + grace > 0.0 && !limits::is_late() { Continue(()) } else { Break(()) }
        })
        .is_continue()
    }

    /// Solves one program on the face, and returns whether its point is kept, unless another round may do better.
    fn solve(&mut self, goal: Goal) -> Option<bool> {
        let (problem, [free, held, others]) = (self.problem, self.face.counts(self.problem));
        let nested = problem.terms.iter().filter(|term| term.target != Target::Objective);
        let (grace, read) = (self.left, nested.map(|term| term.argument.operator.stored() as f64).sum::<f64>());
        if SOLVING * (PROGRAM_PER_UNKNOWN * (held + free) + NESTED_PER_ENTRY * read) > self.left {
            return Some(false);
        }
        // Only on the way to a vertex can a far condition come to bind.
        let seeks_vertex = self.is_linear && goal == Goal::Newton;
        let is_whole = seeks_vertex && (free > held || PROGRAM_PER_ENTRY * problem.stored() as f64 <= 0.5 * self.left);
        let Some((mut solver, reader)) = self.build(goal, is_whole, Side::Dual) else { return Some(false) };
        let sizes = || reader.sizes.clone();
        // What has been spent is lost unless the steps come to an end.
        let is_settled = self.meter(grace, |meter| {
            solver.begin(false, &sizes, meter)?;
            solver.converge(meter)
        });
        log::debug!(
            "{goal:?} on {free} variables and {held} equations: {} exchanges; settled: {is_settled}",
            solver.exchanges()
        );
        if !is_settled {
            return Some(false);
        }
        let x = self.point(&reader, &solver);
        if goal == Goal::Nearest {
            return Some(self.driver.offer_instead(&x, &self.dual));
        }
        let mut point = Evaluation::new(problem);
        if !point.forward(problem, &x).is_finite() {
            return Some(false);
        }
        let (dual, gradient) = reader.dual(problem, &self.face, &point.arguments, solver.multipliers());
        let Some(dual) = [&dual, &self.dual].into_iter().find(|dual| self.driver.offer_instead(&x, dual)).cloned()
        else {
            self.left -= 3.0 * pass_seconds(problem);
            let (start, sizes) = (&self.face.point.columns[..x.len()], |_: &[f64]| self.face.sizes.clone());
            let face = (self.left > 0.0)
                .then(|| Face::new(problem, start, &self.dual, &sizes, CAUTION * self.face.confidence));
            let Some(mut face) = face.flatten() else { return Some(false) };
            face.release(problem, &self.face, &dual, &gradient);
            let is_same = face.counts(problem) == [free, held, others];
            self.face = face;
            return is_same.then_some(false);
        };
        if is_whole {
            // The dual side exchanges one bound for each dimension of the face, and the primal side keeps a basis.
            let (surplus, basis) = ((free - held).max(0.0), held + others);
            let is_wide =
                free * exchange_seconds(2.0 * basis, basis) < surplus * exchange_seconds(2.0 * surplus, surplus);
            let vertex = match is_wide {
                true => self.vertex_by_basis(),
                false => self
                    .meter(VERTEX_SECONDS, |meter| solver.push_to_vertex(sizes(), meter))
                    .then(|| self.point(&reader, &solver)),
            };
            log::debug!("{} exchanges; a vertex: {}", solver.exchanges(), vertex.is_some());
            vertex.filter(|vertex| *vertex != x).into_iter().for_each(|x| _ = self.driver.offer_instead(&x, &dual));
        }
        Some(true)
    }

    fn vertex_by_basis(&mut self) -> Option<Vec<f64>> {
        self.left += VERTEX_SECONDS;
        let (mut solver, reader) = self.build(Goal::Newton, true, Side::Primal)?;
        let is_settled = self.meter(0.0, |meter| {
            solver.begin(true, &|| reader.sizes.clone(), meter)?;
            solver.converge(meter)
        });
        is_settled.then(|| self.point(&reader, &solver))
    }

    fn point(&self, reader: &Reader, solver: &Solver) -> Vec<f64> {
        let mut x = reader.point(self.problem, solver.variables());
        self.round(&mut x);
        x
    }

    /// Puts each variable where only rounding keeps it from: at a bound, a kink or a whole number, or level with its neighbour.
    fn round(&self, x: &mut [f64]) {
        let bounds = self.face.bounds(self.problem);
        for ((x, &(lower, upper)), size) in x.iter_mut().zip(&bounds).zip(&self.face.sizes) {
            *x = [lower, upper, x.round() + 0.0]
                .into_iter()
                .find(|knot| {
                    (*x - knot).abs()
                        <= SPECK * size.min(if *knot == x.round() && *knot != 0.0 { MOST_WHOLE } else { f64::INFINITY })
                })
                .unwrap_or(*x)
                .max(lower)
                .min(upper);
        }
        for (operator, conditions) in
            self.problem.operators().zip(&self.face.conditions).filter(|(own, _)| own.is_sparse())
        {
            for mut row in conditions.iter().map(|own| operator.sparse.row(own.row)).filter(|row| row.len() == 2) {
                if let (Some((i, a)), Some((j, b))) = (row.next(), row.next())
                    && (a == -b && j < x.len() && (x[i] - x[j]).abs() <= SPECK * self.face.sizes[j])
                    && (bounds[j].0 < x[j] && x[j] < bounds[j].1)
                {
                    x[j] = x[i];
                }
            }
        }
    }
}
