//! What a user can ask of a solve.

pub mod bundle;
pub mod first_order;
pub mod newton;

use crate::Method;
use crate::progress::Progress;
use fenchel_core::Error;
use fenchel_linalg::Threads;
use fenchel_linalg::limits::Scope;
use fenchel_linalg::limits::clock::Instant;
use std::fmt;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// The tolerance when none is given.
pub const DEFAULT_TOLERANCE: f64 = 1e-6;

/// The memory limit when none is given: what a modest machine can spare.
const DEFAULT_MEMORY_LIMIT: f64 = 8.0 * (1u64 << 30) as f64;

/// A function that sees each iteration, and may stop the solve.
pub(crate) type Callback = Arc<Mutex<dyn FnMut(&Progress<'_>) -> ControlFlow<()> + Send>>;

/// The method, the accuracy and the limits of a solve.
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    pub(crate) method: Method,
    pub(crate) tolerance: Option<f64>,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) iteration_limit: Option<usize>,
    pub(crate) memory_limit: Option<usize>,
    pub(crate) threads: Option<usize>,
    pub(crate) progress: bool,
    pub(crate) history: bool,
    pub(crate) best_effort: bool,
    pub(crate) skips_finish: bool,
    pub(crate) callback: Option<Callback>,
    #[doc(hidden)]
    pub bundle: bundle::Settings,
    #[doc(hidden)]
    pub first_order: first_order::Settings,
    #[doc(hidden)]
    pub newton: newton::Settings,
}

impl Options {
    /// The defaults: the automatic method, a tolerance of 1e-6, every core, no time limit and no output.
    pub fn new() -> Self {
        Self::default()
    }

    /// Uses this method and no other.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Sets the largest relative gap and relative constraint violation that count as solved.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Stops this long after the call, whether that is in presolve, in planning or within an iteration.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// Stops after this many iterations. Without it, each method has a limit that suits it.
    pub fn iteration_limit(self, limit: usize) -> Self {
        Self { iteration_limit: Some(limit), ..self }
    }

    /// Keeps the memory of a solve, beyond that of its model, within about this many bytes; 8 GiB by default. A method
    /// that needs more, or more than the system can give, is ruled out.
    pub fn memory_limit(self, bytes: usize) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// Uses at most this many threads. The default is every core, except inside a rayon job, where the solve runs on
    /// the calling thread alone.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Prints a table of the iterations to standard error.
    pub fn progress(self, progress: bool) -> Self {
        Self { progress, ..self }
    }

    /// Keeps a record of every iteration in the solution.
    pub fn history(self, history: bool) -> Self {
        Self { history, ..self }
    }

    /// Returns the best point, not an error, when a solve stops at a limit or stalls. Its status says which.
    pub fn best_effort(self, best_effort: bool) -> Self {
        Self { best_effort, ..self }
    }

    /// Whether a solve ends by fixing the active set and solving what remains, as it does by default. What is at a bound
    /// or a kink is then exactly there, and a linear program ends at a vertex. On a large model, where that would cost
    /// much more than a fifth of the solve, it may be left undone.
    pub fn exact(self, exact: bool) -> Self {
        Self { skips_finish: !exact, ..self }
    }

    /// Calls `callback` after each iteration. Returning `ControlFlow::Break` stops the solve.
    pub fn callback(self, callback: impl FnMut(&Progress<'_>) -> ControlFlow<()> + Send + 'static) -> Self {
        Self { callback: Some(Arc::new(Mutex::new(callback))), ..self }
    }
}

#[doc(hidden)]
impl Options {
    /// The method asked for.
    pub fn chosen_method(&self) -> Method {
        self.method
    }

    /// The tolerance in force.
    pub fn chosen_tolerance(&self) -> f64 {
        self.tolerance.unwrap_or(DEFAULT_TOLERANCE)
    }

    /// The iteration limit asked for.
    pub fn chosen_iteration_limit(&self) -> Option<usize> {
        self.iteration_limit
    }

    /// The time limit asked for.
    pub fn chosen_time_limit(&self) -> Option<Duration> {
        self.time_limit
    }

    /// Whether nobody sees or counts the iterations.
    pub fn is_unwatched(&self) -> bool {
        !self.progress && !self.history && self.callback.is_none() && self.iteration_limit.is_none()
    }

    /// The memory limit in force, in bytes.
    pub fn chosen_memory_limit(&self) -> f64 {
        self.memory_limit.map_or(DEFAULT_MEMORY_LIMIT, |bytes| bytes as f64)
    }

    /// The number of threads in force.
    pub fn chosen_threads(&self) -> usize {
        // Asking the system reads several files, which takes longer than a small solve.
        static CORES: std::sync::LazyLock<usize> =
            std::sync::LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
        match self.threads {
            Some(threads) => threads.min(*CORES),
            // Either this is the solve's own pool, or the caller has other work for the cores.
            None if rayon::current_thread_index().is_some() => Threads::current().count(),
            None => *CORES,
        }
    }

    /// Begins a call with these limits on time and memory, which lasts as long as the result does.
    pub fn enter(&self) -> Scope {
        Scope::limited(self.time_limit, self.chosen_memory_limit())
    }

    /// The same, for a call that `started` then.
    pub fn enter_since(&self, started: Instant) -> Scope {
        Scope::limited(self.time_limit.map(|limit| limit.saturating_sub(started.elapsed())), self.chosen_memory_limit())
    }

    /// Whether a solve ends with the exact finish.
    pub fn is_exact(&self) -> bool {
        !self.skips_finish
    }

    /// Whether a solve that stops short returns its best point.
    pub fn is_best_effort(&self) -> bool {
        self.best_effort
    }

    /// Silent defaults without a finish, with these threads and memory and what is left of the time of a solve that `started` then.
    pub fn for_subproblem(&self, started: Instant) -> Self {
        let time_limit = self.time_limit.map(|limit| limit.saturating_sub(started.elapsed()));
        Self {
            time_limit,
            threads: self.threads,
            memory_limit: self.memory_limit,
            skips_finish: true,
            ..Self::default()
        }
    }

    /// Refuses settings that make no sense.
    pub fn validate(&self) -> Result<(), Error> {
        let tolerance = self.chosen_tolerance();
        if !(tolerance > 0.0 && tolerance < 1.0) {
            return Err(Error::invalid_input(format!("the tolerance is {tolerance}, and must lie between 0 and 1")));
        }
        if self.threads == Some(0) {
            return Err(Error::invalid_input("the number of threads is 0, and must be at least 1"));
        }
        self.bundle.validate().and(self.first_order.validate()).and(self.newton.validate())
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("method", &self.method)
            .field("tolerance", &self.tolerance)
            .field("time_limit", &self.time_limit)
            .field("iteration_limit", &self.iteration_limit)
            .field("threads", &self.threads)
            .field("best_effort", &self.best_effort)
            .field("exact", &self.is_exact())
            .finish_non_exhaustive()
    }
}
