//! The choice of a side, and the estimate of a solve from the origin.

use super::pool::{OPERATION, exchange_seconds};
use super::program::Side;
use super::reading::Shape;
use super::steps::MOST_MEMBERS;
use crate::plan::Estimate;
use fenchel_core::composite::{Composite, Term};
use fenchel_core::operator::Operator;

/// The time to set up a solve, in all and for each entry; and to order and factor each entry on the dual side.
const SETUP: f64 = 5e-6;
const SETUP_PER_ENTRY: f64 = 1e-8;
const ANALYSIS_PER_ENTRY: f64 = 6e-8;
/// The time that a solve with the factors takes for each entry of the matrix and for each unknown.
const SOLVE_PER_ENTRY: f64 = 2e-9;
const SOLVE_PER_UNKNOWN: f64 = 8e-9;
/// For each member that ends free, so many enter the pool, and so many exchanges are made.
const MEMBERS: f64 = 2.0;
const EXCHANGES: f64 = 2.0;
/// Without curvature every member that enters displaces another, which takes this many times the exchanges.
const LINEAR: f64 = 2.0;
const STEPS: f64 = 8.0;
const BYTES_PER_ENTRY: f64 = 80.0;

/// The least time of a solve.
pub(super) fn floor(problem: &Composite<'_>) -> f64 {
    SETUP
        + (SETUP_PER_ENTRY + STEPS * SOLVE_PER_ENTRY) * problem.stored() as f64
        + STEPS * SOLVE_PER_UNKNOWN * problem.columns() as f64
}

/// The counts that the cost depends on.
#[derive(Clone, Default)]
pub(super) struct Census {
    /// For each variable, whether it has a bound or a kink, and whether it has a square.
    variables: Vec<(bool, bool)>,
    equations: f64,
    squares: f64,
    /// The lines with a bound or a kink.
    inequalities: f64,
    /// The most that the rank of the forms can be, and the entries of their Hessian.
    form_rank: f64,
    form_entries: f64,
    entries: f64,
}

impl Census {
    pub fn new(problem: &Composite<'_>) -> Self {
        let is_bounded = |(l, u): (&f64, &f64)| (l.is_finite() || u.is_finite(), false);
        let entries = problem.operators().map(|operator| operator.stored() as f64 + operator.formed_size()).sum();
        Self {
            variables: problem.lower.iter().zip(&problem.upper).map(is_bounded).collect(),
            entries,
            ..Self::default()
        }
    }

    pub fn add_form(&mut self, term: &Term<'_>, matrix: &Operator) {
        let (argument, blocks) = (&term.argument.operator, term.blocks() as f64);
        let read = ((argument.stored() as f64 + argument.formed_size()) / blocks).min(self.variables.len() as f64);
        self.form_rank += argument.rows() as f64;
        self.form_entries += blocks * if argument.is_selection() { matrix.stored() as f64 } else { read * read };
    }

    /// Counts a row of a term of this `shape`, or of a constraint, which may be on `only` one variable.
    pub fn add_row(&mut self, shape: Option<&Shape>, only: Option<usize>, is_equation: bool) {
        match (only, shape) {
            (Some(j), Some(Shape::Square)) => self.variables[j].1 = true,
            (Some(j), _) => self.variables[j].0 = true,
            (None, Some(Shape::Square)) => self.squares += 1.0,
            (None, None) if is_equation => self.equations += 1.0,
            (None, _) => self.inequalities += 1.0,
        }
    }

    /// The faster side, and its estimate.
    pub fn choose(&self) -> (Side, Estimate) {
        let count = |pick: fn(&(bool, bool)) -> bool| self.variables.iter().filter(|own| pick(own)).count() as f64;
        let (n, bent, equations, inequalities) =
            (self.variables.len() as f64, count(|own| own.0), self.equations, self.inequalities);
        let (rank, room) = (n.min(count(|own| own.1) + self.squares + self.form_rank), (n - equations).max(0.0));
        // Whatever curvature does not hold in place, a constraint must.
        let binding = (room - rank).max(room / 3.0).min(bent + inequalities);
        let loose =
            n + inequalities - binding.max((room - 0.5 * rank).min(bent + inequalities).min(0.5 * (room + binding)));
        let (entries, unknowns) = (self.entries + self.form_entries, n + equations + self.squares + inequalities);
        let solve = SOLVE_PER_ENTRY * entries + SOLVE_PER_UNKNOWN * unknowns;
        let exchanges = EXCHANGES * (1.0 + LINEAR * (1.0 - rank / n));
        let cost = |side: Side, free: f64| {
            let members = (MEMBERS * free).min(if side == Side::Dual { bent } else { n } + inequalities);
            let (analysis, column) = match side {
                Side::Dual => (ANALYSIS_PER_ENTRY * entries, solve),
                Side::Primal => (0.0, members * (0.5 * SOLVE_PER_UNKNOWN + OPERATION * self.entries / n)),
            };
            let seconds = SETUP
                + SETUP_PER_ENTRY * entries
                + analysis
                + STEPS * solve
                + members * column
                + exchanges * free * exchange_seconds(0.7 * members, 0.7 * free);
            let kind = if side == Side::Dual { "constraints that bind" } else { "variables and slacks that are free" };
            (side, free, members, kind, if free < MOST_MEMBERS as f64 { seconds } else { f64::MAX })
        };
        let (dual, primal) = (cost(Side::Dual, binding), cost(Side::Primal, loose));
        let (side, free, members, kind, seconds) = if dual.4 < primal.4 { dual } else { primal };
        let bytes = BYTES_PER_ENTRY * (entries + unknowns) + 64.0 * members.min(0.5 * MOST_MEMBERS as f64).powi(2);
        (side, Estimate { seconds, bytes, approach: format!("exchanges among about {free:.0} {kind}") })
    }
}
