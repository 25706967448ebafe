//! The choice of a method: each says what it expects a model to cost it, and the cheapest that fits in memory runs.

mod memory;
mod report;
mod structure;

pub use memory::require_memory;
pub use report::Plan;

use crate::{Method, Options};
use fenchel_core::Error;
use fenchel_core::rewrite::Form;

/// After a stall, a method that is expected to take this many times as long as the first is not worth the wait...
const HOPELESS_RATIO: f64 = 30.0;
/// ...unless it is expected to take less than this many seconds.
const HOPELESS_SECONDS: f64 = 2.0;
/// A method that is outdone is taken to need this multiple of the time.
const OUTDONE: f64 = 2.0;
/// A route usually takes about this multiple of its floor.
const ABOVE_FLOOR: f64 = 2.0;
/// No route is tried, on the chance that it is quick, ahead of one that takes fewer seconds than this.
const WORTH_A_TRY: f64 = 3e-3;

/// What a method expects a model to cost it.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    /// The time, on the machine where the estimates were calibrated.
    pub seconds: f64,
    /// The memory that it needs beyond the model.
    pub bytes: f64,
    /// How it would go about the model, in a phrase, with the constants that matter.
    pub approach: String,
}

/// Why a method cannot take a model, in a phrase that quotes the term at fault.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal(pub String);

impl From<Refusal> for Error {
    fn from(Refusal(reason): Refusal) -> Self {
        Self::unsupported(reason)
    }
}

/// A method, on one form of the model.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Route {
    /// The method.
    pub method: Method,
    /// The form that it is given.
    pub form: Form,
    /// Whether it rarely stalls, and so always gets its turn.
    pub is_reliable: bool,
    /// The least time that it may take. It is analysed only once no other route is expected to be faster than that.
    pub floor: f64,
    /// A method that is slower if this one is eligible.
    pub outdoes: Option<Method>,
    /// The share of its estimate by which it is ranked, since it can give way early.
    pub hope: f64,
}

/// Asks for the estimate of a route.
pub type Estimator<'e> = &'e mut dyn FnMut(Route) -> Result<Estimate, Refusal>;

/// Where one method stands.
#[derive(Clone, Debug)]
enum Standing {
    Eligible(Estimate),
    /// Not analysed, because it should take at least this many seconds and another method takes fewer.
    Deferred(f64),
    Refused(Refusal),
}

impl Standing {
    /// The time that it is likely to take, with its analysis.
    fn likely(&self) -> f64 {
        self.seconds() * if matches!(self, Self::Deferred(_)) { ABOVE_FLOOR } else { 1.0 }
    }

    /// The time by which it is ranked.
    fn hoped(&self, route: &Route) -> f64 {
        match self {
            Self::Eligible(estimate) => (route.hope * estimate.seconds).max(estimate.seconds.min(WORTH_A_TRY)),
            Self::Deferred(_) | Self::Refused(_) => self.seconds(),
        }
    }

    fn seconds(&self) -> f64 {
        match self {
            Self::Eligible(estimate) => estimate.seconds,
            Self::Deferred(seconds) => *seconds,
            Self::Refused(_) => f64::INFINITY,
        }
    }
}

/// The method to run next.
#[derive(Clone, Copy, Debug)]
pub struct Choice {
    /// The method and its form.
    pub route: Route,
    /// The time that it is expected to take.
    pub seconds: f64,
    /// The time expected of the method after it, if there is one.
    pub rival_seconds: Option<f64>,
}

/// The methods that have not yet run, fastest first.
#[derive(Clone, Debug)]
pub struct Ranking {
    standings: Vec<(Route, Standing)>,
    memory_limit: f64,
    /// The time expected of the first method that ran.
    first_seconds: Option<f64>,
}

impl Ranking {
    /// Ranks these routes.
    pub fn new(routes: Vec<Route>, options: &Options, estimate: Estimator<'_>) -> Self {
        let standings = routes.into_iter().map(|route| (route, Standing::Deferred(route.floor))).collect();
        let mut ranking = Self { standings, memory_limit: options.chosen_memory_limit(), first_seconds: None };
        ranking.settle(estimate);
        ranking
    }

    /// The same routes for a model with other numbers. Only the first is analysed, unless it is refused or has slowed.
    pub fn again(&self, options: &Options, estimate: Estimator<'_>) -> Self {
        let deferred = |(k, (route, standing)): (usize, &(Route, Standing))| {
            let seconds = if k == 0 { 0.0 } else { OUTDONE * standing.seconds().min(f64::MAX / OUTDONE) };
            (Route { outdoes: None, ..*route }, Standing::Deferred(seconds))
        };
        let standings = self.standings.iter().enumerate().map(deferred).collect();
        let mut ranking = Self { standings, memory_limit: options.chosen_memory_limit(), first_seconds: None };
        ranking.settle(estimate);
        ranking
    }

    /// Each method with its best standing, fastest first.
    fn best_standings(&self) -> Vec<(Method, &Standing)> {
        let mut best: Vec<(Method, &Standing)> = Vec::new();
        for (route, standing) in &self.standings {
            best.extend(Some((route.method, standing)).filter(|new| best.iter().all(|old| old.0 != new.0)));
        }
        best
    }

    fn judge(&self, estimate: Result<Estimate, Refusal>) -> Standing {
        match estimate.and_then(|found| memory::within_limit(found.bytes, self.memory_limit, "about").map(|()| found)) {
            // An estimate that overflowed still ranks ahead of a refusal.
            Ok(estimate) => Standing::Eligible(Estimate { seconds: estimate.seconds.min(f64::MAX), ..estimate }),
            Err(refusal) => Standing::Refused(refusal),
        }
    }

    /// The deferred route whose estimate is due: the first, or one that would outdo it.
    fn next_to_analyse(&self) -> Option<usize> {
        let (first, Standing::Deferred(_)) = self.standings.first()? else { return None };
        let is_better = |(route, standing): &(Route, Standing)| {
            route.outdoes == Some(first.method) && matches!(standing, Standing::Deferred(_))
        };
        self.standings.iter().position(|entry| entry.0.form == first.form && is_better(entry)).or(Some(0))
    }

    /// Sorts the methods, analyses a deferred one once it might be the fastest, and asks for the memory of the fastest.
    fn settle(&mut self, estimate: Estimator<'_>) {
        loop {
            self.standings.sort_by(|a, b| a.1.hoped(&a.0).total_cmp(&b.1.hoped(&b.0)));
            if let Some(k) = self.next_to_analyse() {
                let (route, standing) = (self.standings[k].0, self.judge(estimate(self.standings[k].0)));
                for (_, other) in self.standings.iter_mut().filter(|(other, _)| route.outdoes == Some(other.method)) {
                    if let (Standing::Deferred(floor), Standing::Eligible(own)) = (other, &standing) {
                        *floor = floor.max(OUTDONE * own.seconds);
                    }
                }
                self.standings[k].1 = standing;
                continue;
            }
            let Some((_, Standing::Eligible(fastest))) = self.standings.first() else { return };
            let Err(refusal) = memory::available(fastest.bytes, "about") else { return };
            self.standings[0].1 = Standing::Refused(refusal);
        }
    }

    /// The time expected of the fastest method, or why no method can run.
    pub fn seconds(&self) -> Result<f64, Error> {
        match self.standings.first() {
            Some((_, Standing::Eligible(estimate))) => Ok(estimate.seconds),
            _ => Err(Error::unsupported(report::objections(self))),
        }
    }

    /// Takes the fastest method that is left and worth trying. A method that `gave_way` to a rival goes on instead, if
    /// the rival's analysis shows it to be much slower than was thought.
    pub fn advance(&mut self, gave_way: Option<Choice>, estimate: Estimator<'_>) -> Option<Choice> {
        self.settle(estimate);
        let rival_seconds = self.seconds().ok();
        let is_misled = |told: f64| rival_seconds.is_none_or(|seconds| seconds > 2.0 * told);
        if let Some(choice) = gave_way.filter(|choice| choice.rival_seconds.is_some_and(is_misled)) {
            return Some(Choice { rival_seconds, ..choice });
        }
        let seconds = self.seconds().ok()?;
        let route = self.standings.remove(0).0;
        let hopeless = (HOPELESS_RATIO * *self.first_seconds.get_or_insert(seconds)).max(HOPELESS_SECONDS);
        let is_hopeful = |(other, standing): &(Route, Standing)| other.is_reliable || standing.seconds() <= hopeless;
        // Another method is a better fallback than the same one on another form.
        let has_other = self.standings.iter().any(|entry| entry.0.method != route.method);
        self.standings.retain(|entry| is_hopeful(entry) && !(has_other && entry.0.method == route.method));
        let rival_seconds =
            self.standings.iter().map(|next| next.1.likely()).reduce(f64::min).filter(|seconds| seconds.is_finite());
        Some(Choice { route, seconds, rival_seconds })
    }
}
