//! The plan as a user reads it.

use super::{Estimate, Ranking, Route, Standing, structure};
use crate::Method;
use fenchel_core::composite::Composite;
use fenchel_core::rewrite::Form;
use fenchel_core::words::{bytes_in_words, time_in_words};
use std::{fmt, time::Duration};

/// The structure found in a model, the method chosen for it, and why each other method lost. Print it to read it.
#[derive(Clone, Debug)]
pub struct Plan {
    structure: String,
    ranking: Ranking,
}

impl Plan {
    #[doc(hidden)]
    pub fn new(problem: &Composite<'_>, rewrites: &[String], ranking: Ranking) -> Self {
        Self { structure: structure::describe(problem, rewrites), ranking }
    }

    /// With a method ahead of all the others, if that has an `estimate`.
    #[doc(hidden)]
    #[must_use]
    pub fn preceded_by(mut self, method: Method, estimate: Option<Estimate>) -> Self {
        let route = Route { method, form: Form::Implicit, is_reliable: false, floor: 0.0, outdoes: None, hope: 1.0 };
        self.ranking.standings.splice(..0, estimate.map(|estimate| (route, Standing::Eligible(estimate))));
        self
    }

    /// The method that a solve begins with, or `None` if no method can take the model with these options.
    pub fn method(&self) -> Option<Method> {
        self.ranking.seconds().ok().map(|_| self.ranking.standings[0].0.method)
    }

    /// The time that the chosen method is expected to take, on the machine where the estimates were calibrated.
    pub fn expected_time(&self) -> Option<Duration> {
        self.ranking.seconds().ok().map(|seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.structure)?;
        let best = self.ranking.best_standings();
        let mut standings = best.iter();
        match standings.clone().next() {
            Some((method, Standing::Eligible(estimate))) => {
                standings.next();
                let (time, memory) = (time_in_words(estimate.seconds), bytes_in_words(estimate.bytes));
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
    match &ranking.best_standings()[..] {
        [(method, standing)] => format!("the method `{method}` cannot take this model: {}", reason(standing)),
        all => all.iter().fold("no method can take this model".into(), |text, (method, standing)| {
            format!("{text}\n  {method}: {}", reason(standing))
        }),
    }
}

fn reason(standing: &Standing) -> String {
    match standing {
        Standing::Eligible(estimate) => {
            format!("slower, at about {} ({})", time_in_words(estimate.seconds), estimate.approach)
        }
        Standing::Deferred(seconds) => format!("slower, at about {} or more", time_in_words(*seconds)),
        Standing::Refused(refusal) => refusal.0.clone(),
    }
}
