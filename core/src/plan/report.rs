//! The plan as a user reads it.

use super::{Ranking, Standing, structure};
use crate::Method;
use crate::composite::Composite;
use std::{fmt, time::Duration};

/// The structure found in a model, the method chosen for it, and why each other method lost. Print it to read it.
#[derive(Clone, Debug)]
pub struct Plan {
    structure: String,
    ranking: Ranking,
}

impl Plan {
    #[doc(hidden)]
    pub fn new(problem: &Composite<'_>, removed_rows: usize, ranking: Ranking) -> Self {
        Self { structure: structure::describe(problem, removed_rows), ranking }
    }

    /// The method that a solve begins with, or `None` if no method can take the model with these options.
    pub fn method(&self) -> Option<Method> {
        self.ranking.seconds().ok().map(|_| self.ranking.standings[0].0)
    }

    /// The time that the chosen method is expected to take, on the machine where the estimates were calibrated.
    pub fn expected_time(&self) -> Option<Duration> {
        self.ranking.seconds().ok().map(|seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.structure)?;
        let mut standings = self.ranking.standings.iter();
        match standings.clone().next() {
            Some((method, Standing::Eligible(estimate))) => {
                standings.next();
                let (time, memory) = (time(estimate.seconds), bytes_in_words(estimate.bytes));
                write!(f, "method: {method}, about {time} and {memory}\n  {}", estimate.approach)?;
            }
            _ => write!(f, "method: none")?,
        }
        if standings.len() > 0 {
            write!(f, "\nnot chosen:")?;
        }
        standings.try_for_each(|(method, standing)| write!(f, "\n  {method}: {}", reason(standing)))
    }
}

/// Why no method can run.
pub(super) fn objections(ranking: &Ranking) -> String {
    match &ranking.standings[..] {
        [(method, standing)] => format!("the method `{method}` cannot take this model: {}", reason(standing)),
        all => all.iter().fold("no method can take this model".into(), |text, (method, standing)| {
            format!("{text}\n  {method}: {}", reason(standing))
        }),
    }
}

fn reason(standing: &Standing) -> String {
    match standing {
        Standing::Eligible(estimate) => format!("slower, at about {} ({})", time(estimate.seconds), estimate.approach),
        Standing::Deferred(seconds) => format!("slower, at about {} or more", time(*seconds)),
        Standing::Refused(refusal) => refusal.0.clone(),
    }
}

fn time(seconds: f64) -> String {
    in_units(seconds, &[(1e-6, "µs"), (1e-3, "ms"), (1.0, "s"), (60.0, "min"), (3600.0, "h")])
}

pub(crate) fn bytes_in_words(bytes: f64) -> String {
    in_units(bytes, &[(1.0, "B"), (1e3, "kB"), (1e6, "MB"), (1e9, "GB"), (1e12, "TB")])
}

/// The amount to two digits, in the largest of the units that it reaches.
fn in_units(amount: f64, units: &[(f64, &str)]) -> String {
    let (size, name) = units.iter().rev().find(|unit| amount >= unit.0).unwrap_or(&units[0]);
    let rounded: f64 = format!("{:.1e}", amount / size).parse().unwrap_or(f64::INFINITY);
    if rounded < 1e6 { format!("{rounded} {name}") } else { format!("{rounded:e} {name}") }
}
