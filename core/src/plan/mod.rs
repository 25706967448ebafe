//! The choice of a method: each says what it expects a model to cost it, and the cheapest that fits in memory runs.

mod memory;
mod report;
mod structure;

pub use memory::{require_memory, shared_bytes};
pub use report::Plan;
pub(crate) use report::bytes_in_words;

use crate::{Error, Method, Options};

/// The methods that the plan chooses among. The barrier method is last, since its estimate is the dearest to make.
const CANDIDATES: [Method; 6] =
    [Method::ProximalGradient, Method::Newton, Method::Lbfgs, Method::Smoothing, Method::Bundle, Method::Barrier];

/// After a stall, a method that is expected to take this many times as long as the first is not worth the wait...
const HOPELESS_RATIO: f64 = 30.0;
/// ...unless it is expected to take less than this many seconds.
const HOPELESS_SECONDS: f64 = 2.0;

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

/// Asks a method's family for its estimate.
pub type Estimator<'e> = &'e mut dyn FnMut(Method) -> Result<Estimate, Refusal>;

/// Where one method stands.
#[derive(Clone, Debug)]
enum Standing {
    Eligible(Estimate),
    /// Not analysed, because it should take at least this many seconds and another method takes fewer.
    Deferred(f64),
    Refused(Refusal),
}

impl Standing {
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
    /// The method.
    pub method: Method,
    /// The time that it is expected to take.
    pub seconds: f64,
    /// The time expected of the method after it, if there is one.
    pub rival_seconds: Option<f64>,
}

/// The methods that have not yet run, fastest first.
#[derive(Clone, Debug)]
pub struct Ranking {
    standings: Vec<(Method, Standing)>,
    memory_limit: f64,
    /// The time expected of the first method that ran.
    first_seconds: Option<f64>,
}

impl Ranking {
    /// Ranks the candidates, or takes the one method that the options name. The barrier method is analysed only if
    /// no other is expected to beat its `barrier_floor`, in seconds.
    pub fn new(options: &Options, barrier_floor: f64, estimate: Estimator<'_>) -> Self {
        let mut ranking =
            Self { standings: Vec::new(), memory_limit: options.chosen_memory_limit(), first_seconds: None };
        let named = [options.method];
        for &method in if options.method == Method::Auto { &CANDIDATES[..] } else { &named } {
            let standing = match method {
                Method::Barrier if options.method == Method::Auto => Standing::Deferred(barrier_floor),
                _ => ranking.judge(estimate(method)),
            };
            ranking.standings.push((method, standing));
        }
        ranking.settle(estimate);
        ranking
    }

    fn judge(&self, estimate: Result<Estimate, Refusal>) -> Standing {
        match estimate.and_then(|found| memory::require(found.bytes, self.memory_limit, "about").map(|()| found)) {
            // An estimate that overflowed still ranks ahead of a refusal.
            Ok(estimate) => Standing::Eligible(Estimate { seconds: estimate.seconds.min(f64::MAX), ..estimate }),
            Err(refusal) => Standing::Refused(refusal),
        }
    }

    /// Sorts the methods, and analyses a deferred one once it might be the fastest.
    fn settle(&mut self, estimate: Estimator<'_>) {
        loop {
            self.standings.sort_by(|a, b| a.1.seconds().total_cmp(&b.1.seconds()));
            let Some(&(method, Standing::Deferred(_))) = self.standings.first() else { return };
            self.standings[0].1 = self.judge(estimate(method));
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
        let method = self.standings.remove(0).0;
        let hopeless = (HOPELESS_RATIO * *self.first_seconds.get_or_insert(seconds)).max(HOPELESS_SECONDS);
        // The barrier method is the one that rarely stalls, so it always gets its turn.
        self.standings.retain(|(method, standing)| *method == Method::Barrier || standing.seconds() <= hopeless);
        let rival_seconds = self.standings.first().map(|next| next.1.seconds()).filter(|seconds| seconds.is_finite());
        Some(Choice { method, seconds, rival_seconds })
    }
}
