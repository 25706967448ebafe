//! A solve's own threads. Nothing global is configured, so solves in different threads do not meet.

use fenchel_core::composite::Composite;
use fenchel_linalg::Threads;
use fenchel_linalg::limits::{self, memory};
use fenchel_solvers::Options;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::{panic::resume_unwind, thread};

/// Starting threads takes about a tenth of a millisecond, which a solve shorter than this does not repay.
const WORTH_THREADS: f64 = 4e-3;
/// Room for a black box that was written with the main thread's stack in mind.
const STACK_BYTES: usize = 8 << 20;
/// The addresses that a thread takes: for its stack, for its products, and as many again for an arena of the allocator.
const THREAD_ADDRESSES: f64 = STACK_BYTES as f64 + 2.0 * memory::PRODUCT_BUFFERS;
/// Under a limit on the address space, threads may take this share of what is left. The plan counts on the rest.
const THREADS_SHARE: f64 = 0.25;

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
    let count = if count > 1 { count.min(threads_that_fit()) } else { count };
    if count <= Threads::current().count() {
        return body();
    }
    let builder = ThreadPoolBuilder::new().num_threads(count).stack_size(STACK_BYTES);
    match builder.start_handler(limits::enlistment(Threads::new(count))).build() {
        Ok(pool) if rayon::current_thread_index().is_none() => pool.install(body),
        Ok(pool) => install_from_a_job(&pool, body),
        Err(error) => {
            log::warn!("solving without threads of its own: {error}");
            body()
        }
    }
}

fn threads_that_fit() -> usize {
    memory::free_addresses().map_or(usize::MAX, |free| (THREADS_SHARE * free / THREAD_ADDRESSES) as usize)
}

/// A thread of another pool would take up that pool's jobs while it waited for this one. So a thread of no pool does
/// the waiting, and the caller sleeps.
fn install_from_a_job<T: Send>(pool: &ThreadPool, body: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(|| pool.install(body)).join()).unwrap_or_else(|panic| resume_unwind(panic))
}
