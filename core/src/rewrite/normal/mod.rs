//! The normal form, which every spelling of a model reaches before a method is chosen.
//!
//! | Rule | Turns | Into |
//! | --- | --- | --- |
//! | `splits` | p − q with p, q ≥ 0 | x, and s ≥ \|x\| for p + q |
//! | `epigraphs` | t above some rows, and pushed down | The largest of them |
//! | `definitions` | r that an equation defines | Its expression |
//! | `outputs` | A nested term that only the objective or one row reads | A term of the objective, or a sum |
//! | `maxima` | max(z, −z) | \|z\| or ‖z‖∞ |
//! | `levels` | g(z) ≤ u | A range of z, or a ball |
//! | `merging` | Terms of one argument | One term |
//!
//! A declared variable goes whole or not at all. That uncovers the terms that its author had in mind, and leaves alone
//! the single entries that happen to qualify in a general program, where removing one would only spoil its structure.

mod definitions;
mod elimination;
mod epigraphs;
mod levels;
mod maxima;
mod merging;
mod outputs;
mod splits;
mod survey;

use super::{Claim, Rewrite, Rewritten};
use crate::composite::Start;
use crate::composite::{Composite, Dual};
use crate::operator::budget::within_memory;
use fenchel_linalg::limits;
use survey::Survey;

/// Each rewrite reads the whole model, and one written by hand has fewer variables and terms than this.
const MOST_REWRITES: usize = 100;

/// A model after one rule, with the way back and what was done in words.
struct Change<'a> {
    problem: Composite<'a>,
    step: Box<dyn Rewrite + 'a>,
    note: Option<String>,
}

type Rule = for<'a> fn(&Composite<'a>, &Survey) -> Option<Change<'a>>;

/// The first rule that applies is taken. A split comes before a definition, which would take one part for a slack.
const RULES: [Rule; 7] = [
    outputs::gather,
    splits::join,
    epigraphs::recover,
    definitions::substitute,
    maxima::simplify,
    levels::resolve,
    merging::merge,
];

/// The way back from a rewrite that keeps the variables.
struct Multipliers<F>(F);

impl<F: Fn(Dual, f64) -> Dual + Send + Sync> Rewrite for Multipliers<F> {
    fn multipliers(&self, dual: Dual, claim: Claim<'_>) -> Dual {
        self.0(dual, claim.objective())
    }

    fn start(&self, start: Start) -> Option<Start> {
        Some(Start { dual: None, ..start })
    }
}

impl<'a> Change<'a> {
    /// A change that keeps the variables. `back` maps the multipliers, given the factor of the objective.
    fn of_terms(
        problem: Composite<'a>,
        note: Option<String>,
        back: impl Fn(Dual, f64) -> Dual + Send + Sync + 'a,
    ) -> Self {
        Self { problem, step: Box::new(Multipliers(back)), note }
    }
}

impl Rewritten<'_> {
    /// Brings the model to its normal form, as far as the time and the memory of the call allow. Returns whether that
    /// changed it. A black box is known only at the points where it was called, so a model with one stays as it is.
    pub fn normalise(&mut self) -> bool {
        let before = self.steps.len();
        while self.steps.len() < before + MOST_REWRITES && !self.problem.has_black_box() && !limits::is_late() {
            let survey = Survey::new(&self.problem);
            let change = within_memory(|| RULES.iter().find_map(|rule| rule(&self.problem, &survey)));
            let Some(Change { problem, step, note }) = change.flatten() else { break };
            self.problem = problem;
            self.steps.push(step);
            self.notes.extend(note);
        }
        self.steps.len() > before
    }
}
