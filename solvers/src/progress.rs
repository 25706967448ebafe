//! What a user sees of a solve in flight.

use crate::Method;
use std::{fmt, time::Duration};

/// The state after one iteration. The figures are the method's own estimates, and NaN where it has none.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// The method at work.
    pub method: Method,
    /// The number of iterations so far.
    pub iteration: usize,
    /// The time since the solve began.
    pub elapsed: Duration,
    /// The objective.
    pub value: f64,
    /// The relative gap.
    pub gap: f64,
    /// The relative constraint violation.
    pub violation: f64,
}

/// What a callback is shown: a [`Record`], whose fields it lends, and the current point.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The figures.
    pub record: Record,
    /// The variables in the order declared, a symmetric one by its lower triangle. It is empty in an iteration
    /// that does not form them.
    pub point: &'a [f64],
}

impl std::ops::Deref for Progress<'_> {
    type Target = Record;

    fn deref(&self) -> &Record {
        &self.record
    }
}

impl Record {
    pub(crate) const HEADING: &str = "iteration            value        gap  violation    seconds";

    /// Whether the table shows this row: each of the first twenty, then nine in every decade.
    pub(crate) fn is_listed(&self) -> bool {
        self.iteration <= 20 || self.iteration.is_multiple_of(10usize.pow(self.iteration.ilog10()))
    }
}

/// A row of the progress table.
impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cell = |value: f64, digits: usize| if value.is_nan() { "-".into() } else { format!("{value:.digits$e}") };
        let (value, gap, violation) = (cell(self.value, 8), cell(self.gap, 1), cell(self.violation, 1));
        write!(f, "{:>9} {value:>16} {gap:>10} {violation:>10} {:>10.4}", self.iteration, self.elapsed.as_secs_f64())
    }
}

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// The certificate accepted the point. Without `best_effort`, no solution has any other status.
    Optimal,
    /// The iteration limit was reached.
    IterationLimit,
    /// The time limit was reached.
    TimeLimit,
    /// The callback stopped the solve.
    Stopped,
    /// The method could make no more progress.
    Stalled,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Optimal => "optimal",
            Self::IterationLimit => "stopped at the iteration limit",
            Self::TimeLimit => "stopped at the time limit",
            Self::Stopped => "stopped by the callback",
            Self::Stalled => "stalled",
        })
    }
}
