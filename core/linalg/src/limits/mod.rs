//! The limits of the call that a thread is working for: its threads, its deadline and its memory.
//!
//! They belong to the thread, so that a kernel deep inside a method obeys them without being told. Every entry into the
//! library opens a [`Scope`], so a call that is made from a black box or a callback inherits nothing.
//!
//! Late work stops in one of two ways. A routine that can fail anyway asks [`proceed`], and its method then offers the
//! point that it has. Any other long kernel passes a checkpoint, which unwinds to the nearest [`abandoning`], so that
//! nothing ever reads a result that was cut short.

pub mod clock;
pub mod memory;
mod threads;

pub use threads::Threads;

use crate::Breakdown;
use clock::Instant;
use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

/// Work is cut short this long after the time limit. An ordinary iteration ends sooner, and its method stops by itself.
const GRACE: Duration = Duration::from_millis(50);
/// A kernel with fewer floating-point operations takes about a millisecond, and is never abandoned.
const LONG_KERNEL: f64 = 1e7;
/// The least time of an eigenvalue or singular value decomposition of order n, as a multiple of n³.
const DECOMPOSITION_SECONDS: f64 = 5e-11;
/// A shorter step is begun however little time is left, since estimates are rough and the overrun is small.
const LONG_STEP: Duration = Duration::from_millis(300);
/// A loop whose passes are short looks at the clock once in this many.
const PASSES_PER_LOOK: usize = 256;

struct Limits {
    deadline: Option<Instant>,
    bytes: f64,
    /// Whether the call has been found unable to finish in time.
    is_hopeless: AtomicBool,
    /// Whether [`abandoning`] is waiting for a checkpoint to unwind.
    may_unwind: AtomicBool,
}

impl Limits {
    fn is_late_in(&self, time: Duration) -> bool {
        self.deadline
            .is_some_and(|end| self.is_hopeless.load(Relaxed) || end.saturating_duration_since(Instant::now()) <= time)
    }
}

thread_local! {
    static THREADS: Cell<Threads> = const { Cell::new(Threads::ONE) };
    static IS_INSISTING: Cell<bool> = const { Cell::new(false) };
    static LIMITS: RefCell<Option<Arc<Limits>>> = const { RefCell::new(None) };
}

/// What a checkpoint unwinds with.
struct Late;

/// Gives the thread back its earlier limits when it is dropped.
#[must_use]
pub struct Scope(Threads, Option<Arc<Limits>>);

impl Scope {
    /// The calling thread alone, with no limit on time or memory.
    #[inline]
    pub fn alone() -> Self {
        Self(THREADS.replace(Threads::ONE), LIMITS.take())
    }

    /// The calling thread alone, for this `time` from now and with these `bytes`.
    pub fn limited(time: Option<Duration>, bytes: f64) -> Self {
        let deadline = time.and_then(|time| Instant::now().checked_add(time.checked_add(GRACE)?));
        let limits =
            Limits { deadline, bytes, is_hopeless: AtomicBool::new(false), may_unwind: AtomicBool::new(false) };
        Self(THREADS.replace(Threads::ONE), LIMITS.replace(Some(Arc::new(limits))))
    }
}

impl Drop for Scope {
    #[inline]
    fn drop(&mut self) {
        THREADS.set(self.0);
        LIMITS.set(self.1.take());
    }
}

/// What each thread of a new pool must run first, in order to work for the present call as one of these `threads`.
pub fn enlistment(threads: Threads) -> impl Fn(usize) + Send + Sync + 'static {
    let limits = LIMITS.with_borrow(Clone::clone);
    move |_| {
        THREADS.set(threads);
        LIMITS.set(limits.clone());
    }
}

fn threads() -> Threads {
    THREADS.get()
}

fn read<T>(field: impl FnOnce(&Limits) -> T) -> Option<T> {
    LIMITS.with_borrow(|limits| limits.as_deref().map(field))
}

/// The memory limit of the present call.
pub fn bytes() -> f64 {
    read(|limits| limits.bytes).filter(|_| !IS_INSISTING.get()).unwrap_or(f64::INFINITY)
}

/// Whether this many bytes are within the memory limit, and the system has them to give.
pub fn affords(needed: f64) -> bool {
    needed <= bytes() && memory::claim(needed)
}

/// Whether the present call has run out of time.
pub fn is_late() -> bool {
    read(|limits| limits.is_late_in(Duration::ZERO)) == Some(true)
}

/// Fails if the present call has run out of time.
pub fn proceed() -> Result<(), Breakdown> {
    if IS_INSISTING.get() {
        checkpoint(f64::INFINITY);
    } else if is_late() {
        return Err(Breakdown);
    }
    Ok(())
}

/// Fails if the call is late, though it looks only at some of the passes of a loop.
#[inline(always)]
pub fn proceed_at(pass: usize) -> Result<(), Breakdown> {
    if pass % PASSES_PER_LOOK == PASSES_PER_LOOK - 1 { proceed() } else { Ok(()) }
}

/// Runs `body`, whose result is kept or judged, so that it must not fail for the limits of this call. It has no limit on
/// memory but the system's, and [`proceed`] acts as a checkpoint.
pub fn insisting<T>(body: impl FnOnce() -> T) -> T {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            IS_INSISTING.set(self.0);
        }
    }
    let _restore = Restore(IS_INSISTING.replace(true));
    body()
}

/// Comes before a step that cannot be interrupted and is expected to take these `seconds`. If it is a long one and would
/// end after the deadline, the call has run out of time already, and this fails.
pub fn proceed_for(seconds: f64) -> Result<(), Breakdown> {
    let time = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
    if time >= LONG_STEP {
        read(|limits| limits.is_hopeless.fetch_or(limits.is_late_in(time), Relaxed));
    }
    proceed()
}

/// Runs `body`, or returns `None` if a long kernel was to begin after the deadline. Whatever `body` was changing is then
/// left half done. A program that aborts on a panic cannot unwind, and always finishes `body`.
pub fn abandoning<T>(body: impl FnOnce() -> T) -> Option<T> {
    let Some(before) = read(|limits| limits.may_unwind.swap(cfg!(panic = "unwind"), Relaxed)) else {
        return Some(body());
    };
    let outcome = catch_unwind(AssertUnwindSafe(body));
    read(|limits| limits.may_unwind.store(before, Relaxed));
    match outcome {
        Ok(value) => Some(value),
        Err(payload) if payload.is::<Late>() => None,
        Err(payload) => resume_unwind(payload),
    }
}

/// Comes before a kernel of this many `flops`.
#[inline]
pub(crate) fn checkpoint(flops: f64) {
    if flops >= LONG_KERNEL && may_unwind() && is_late() {
        resume_unwind(Box::new(Late));
    }
}

/// Comes before a decomposition of this `volume`, mn · min(m, n), which nothing can interrupt.
pub(crate) fn checkpoint_before_decomposition(volume: f64) {
    if volume >= LONG_KERNEL && may_unwind() && proceed_for(DECOMPOSITION_SECONDS * volume).is_err() {
        resume_unwind(Box::new(Late));
    }
}

fn may_unwind() -> bool {
    read(|limits| limits.may_unwind.load(Relaxed)) == Some(true)
}
