//! Row generation: working sets of constraints and scenarios, where few of very many bind.
//!
//! **Problem.** Any model with many more inequalities, one-sided hinges, or entries of a maximum than variables.
//!
//! **Step.** An interior-point method solves the relaxation on a working set, which starts as a sample. The rows that
//! the answer violates most, and those that it comes nearest to violating, join the set.
//!
//! **Stop.** Once nothing is violated, the certificate judges the answer on the whole model, with zero multipliers for
//! the rows that were left out.

mod groups;
mod relaxation;

use crate::barrier::Barrier;
use crate::driver::{Driver, Findings, Iterate, Workspace};
use crate::plan::{Estimate, Refusal};
use crate::primal_dual::PrimalDual;
use crate::{Engine, Options};
use fenchel_core::Error;
use fenchel_core::composite::{Composite, Evaluation};
use fenchel_core::operator::Entries;
use fenchel_linalg::vector::{axpy, norm_inf};
use groups::Group;
use relaxation::Relaxation;

/// A group's set starts with this many rows for each variable, and this many more, beside twice those that always count.
const ROWS_PER_VARIABLE: usize = 4;
const SPARE_ROWS: usize = 60;
/// A sample of hinges has at least this multiple of the root of their number times the variables.
const HINGE_SAMPLE: f64 = 2.0;
/// A group must have this many times as many rows as its first set.
const SURPLUS: usize = 4;
/// The usual number of relaxations, as multiples of the first one's time, and the most.
const USUAL_ROUNDS: f64 = 3.5;
const PATIENCE: usize = 100;
/// The rows that are far from binding leave the set in this many rounds. After that it only grows, so it cannot cycle.
const SHEDDING_ROUNDS: usize = 2;
/// A relaxation is solved to this share of the tolerance.
const SHARE: f64 = 0.3;
/// A ray is followed for this multiple of the size of the point, to find the rows that block it.
const FAR: f64 = 1e8;
/// The time of all the passes over the whole model, for each row and each entry, and the memory for a row.
const SECONDS_PER_ROW: f64 = 1.5e-7;
const SECONDS_PER_ENTRY: f64 = 3e-9;
const BYTES_PER_ROW: f64 = 80.0;

pub(crate) struct RowGeneration;

fn batch(problem: &Composite<'_>) -> usize {
    ROWS_PER_VARIABLE * problem.variables() + SPARE_ROWS
}

/// The groups, each with its first sample.
fn sampled(problem: &Composite<'_>) -> Result<Vec<Group>, Refusal> {
    if let Some(term) = problem.terms.iter().find(|term| term.is_opaque()) {
        return Err(Refusal(format!("{} is a black box", term.site)));
    }
    let mut groups = Group::all(problem, SURPLUS * batch(problem));
    groups.retain_mut(|group| {
        let of_hinges = HINGE_SAMPLE * (group.candidates.len() as f64 * problem.variables() as f64).sqrt();
        let count = batch(problem)
            + if let groups::Kind::Hinges(_) = group.kind { of_hinges as usize } else { 2 * group.least() };
        group.sample(count);
        SURPLUS * count <= group.candidates.len()
    });
    if groups.is_empty() {
        return Err(Refusal("it has too few inequalities, hinges or entries of a maximum for each variable".into()));
    }
    Ok(groups)
}

/// The interior-point methods that take a relaxation, fastest first.
fn engines(
    problem: &Composite<'_>,
    options: &Options,
    workspace: &mut Workspace,
) -> Result<(Vec<&'static dyn Engine>, Estimate), Refusal> {
    let anchor = Barrier.estimate(problem, options, workspace)?;
    Ok(match PrimalDual.estimate(problem, options, workspace) {
        Ok(own) if own.seconds < anchor.seconds => (vec![&PrimalDual, &Barrier], own),
        _ => (vec![&Barrier], anchor),
    })
}

fn passes(problem: &Composite<'_>) -> (f64, f64) {
    let rows = problem.operators().map(|operator| operator.rows()).sum::<usize>() as f64;
    (SECONDS_PER_ROW * rows + SECONDS_PER_ENTRY * problem.stored() as f64, BYTES_PER_ROW * rows)
}

impl Engine for RowGeneration {
    fn estimate(&self, problem: &Composite<'_>, options: &Options, _: &mut Workspace) -> Result<Estimate, Refusal> {
        let (groups, (seconds, bytes)) = (sampled(problem)?, passes(problem));
        let (_, own) = engines(&Relaxation::new(problem, &groups, true).problem, options, &mut Workspace::default())?;
        let rows: usize = groups.iter().map(|group| group.members().len()).sum();
        Ok(Estimate {
            seconds: seconds + USUAL_ROUNDS * own.seconds,
            bytes: bytes + 2.0 * own.bytes,
            approach: format!("working sets of about {rows} rows, each solved by {}", own.approach),
        })
    }

    fn solve(&self, problem: &Composite<'_>, driver: &mut Driver<'_>) -> Result<(), Error> {
        let mut groups = sampled(problem)?;
        let mut relaxation = Relaxation::new(problem, &groups, true);
        let (engines, first) = engines(&relaxation.problem, driver.options(), &mut Workspace::default())?;
        let (allowance, size) =
            (driver.allowance(passes(problem).0 + USUAL_ROUNDS * first.seconds), weight(&relaxation));
        let (lengths, mut point, mut spent) = (row_lengths(problem, &groups), Evaluation::new(problem), 0.0);
        let is_estimate = groups.iter().any(|group| matches!(group.kind, groups::Kind::Hinges(_)));
        driver.set_patience(PATIENCE);
        for round in 0.. {
            let Findings { best, infeasibility, ray, .. } = run(&engines, &relaxation.problem, driver)?;
            if infeasibility.is_some_and(|proof| driver.offer_infeasibility(&relaxation.widened(problem, &proof))) {
                break;
            }
            let mut x = best.as_ref().map_or_else(|| driver.starting_point(), |best| best.x.clone());
            match &ray {
                Some(ray) if driver.offer_ray(ray) => break,
                Some(ray) => {
                    let length = FAR * norm_inf(&x).max(1.0) / norm_inf(ray);
                    axpy(&mut x, length, ray);
                }
                None if best.is_none() => break,
                None => {}
            }
            let value = point.forward_with(problem, &x, |k, z, _, values| {
                problem.terms[k].function.clip(z, problem.terms[k].width());
                problem.terms[k].function.values(z, values);
            });
            let is_stopped = driver.iterate(Iterate { point: &x, value, ..Iterate::default() }).is_break();
            let mut is_settled = !(is_estimate && round == 0);
            for group in &mut groups {
                let scores = group.scores(problem, &point, &lengths);
                let (wrong, members) = (group.wrong(&scores), group.members().len());
                log::trace!("{wrong} rows outside a set of {members} are violated");
                is_settled &= wrong == 0;
                if round < SHEDDING_ROUNDS && ray.is_none() {
                    group.let_go(&scores, batch(problem) / 2 + group.least());
                }
                // Hinges count in the value, so the set needs all that are not zero.
                let most = if matches!(group.kind, groups::Kind::Hinges(_)) && round == 0 { wrong } else { members };
                group.take_in(&scores, wrong.min(most) + (batch(problem) / 2).max(wrong.min(most) / 4));
            }
            let next = Relaxation::new(problem, &groups, false);
            spent += first.seconds * weight(&next) / size;
            if is_settled || is_stopped || spent > allowance {
                best.iter().for_each(|best| _ = driver.offer(&best.x, &relaxation.widened(problem, &best.dual)));
                break;
            }
            relaxation = next;
        }
        Ok(())
    }
}

/// What the time of a relaxation grows with.
fn weight(relaxation: &Relaxation<'_>) -> f64 {
    relaxation.problem.operators().map(|operator| operator.rows() + operator.stored()).sum::<usize>().max(1) as f64
}

/// The length of each constraint's row, if they are a group.
fn row_lengths(problem: &Composite<'_>, groups: &[Group]) -> Vec<f64> {
    if groups.iter().all(|group| group.term.is_some()) {
        return Vec::new();
    }
    let squares = problem.rows.operator.product_of(Entries::Squares, &vec![1.0; problem.columns()]);
    squares.into_iter().map(|square| if square.is_normal() { square.sqrt() } else { 1.0 }).collect()
}

/// Runs the engines on a relaxation until one reaches a verdict.
fn run(engines: &[&dyn Engine], relaxation: &Composite<'_>, driver: &Driver<'_>) -> Result<Findings, Error> {
    let mut inner = driver.nested(relaxation, (SHARE * driver.tolerance()).min(driver.ambition()));
    for engine in engines {
        inner.findings.limit = None;
        engine.solve(relaxation, &mut inner)?;
        if inner.findings.is_conclusive(driver.tolerance()) {
            break;
        }
    }
    Ok(inner.findings)
}
