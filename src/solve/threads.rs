//! A solve's own threads. Nothing global is configured, so solves in different threads do not meet.

use fenchel_core::Options;
use fenchel_core::composite::Composite;
use fenchel_linalg::Threads;

/// Starting threads takes about a tenth of a millisecond, which a solve shorter than this does not repay.
const WORTH_THREADS: f64 = 4e-3;
/// Room for a black box that was written with the main thread's stack in mind.
const STACK_BYTES: usize = 8 << 20;

/// Runs `body`, which is expected to take these `seconds` on `problem`, with the threads that it should have.
pub(super) fn run<T: Send>(
    problem: &Composite<'_>,
    options: &Options,
    seconds: f64,
    body: impl FnOnce() -> T + Send,
) -> T {
    // What a black box costs is unknown, and several can be called at once.
    let boxes: usize = problem.terms.iter().filter(|term| term.is_opaque()).map(|term| term.blocks()).sum();
    let count = if seconds >= WORTH_THREADS || boxes > 1 { options.chosen_threads() } else { 1 };
    if count == Threads::current().count() {
        return body();
    }
    match rayon::ThreadPoolBuilder::new().num_threads(count).stack_size(STACK_BYTES).build() {
        Ok(pool) => pool.install(body),
        Err(error) => {
            log::warn!("solving without threads of its own: {error}");
            body()
        }
    }
}
