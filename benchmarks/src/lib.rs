//! What the benchmarks share: seeded data, a clock, and a count of the memory in use.

pub mod bare;
pub mod data;
pub mod families;
#[path = "../../tests/support/random.rs"]
mod random;
pub mod trades;

pub use random::Random;

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

static IN_USE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);
static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn count(added: usize, removed: usize) {
    ALLOCATIONS.fetch_add(1, Relaxed);
    IN_USE.fetch_sub(removed, Relaxed);
    PEAK.fetch_max(IN_USE.fetch_add(added, Relaxed) + added, Relaxed);
}

// SAFETY: every call goes unchanged to the system allocator, which keeps the trait's contract.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size(), 0);
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size(), 0);
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size, layout.size());
        unsafe { System.realloc(pointer, layout, size) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        IN_USE.fetch_sub(layout.size(), Relaxed);
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// What one run of a job gave and took.
pub struct Measured<T> {
    /// Its result.
    pub result: T,
    /// Its wall-clock time.
    pub seconds: f64,
    /// The most heap memory in use at once, beyond what was in use when it began.
    pub peak_bytes: usize,
    /// How often it asked for memory.
    pub allocations: usize,
}

/// Runs `job` once.
pub fn measure<T>(job: impl FnOnce() -> T) -> Measured<T> {
    let (before, allocations) = (IN_USE.load(Relaxed), ALLOCATIONS.load(Relaxed));
    PEAK.store(before, Relaxed);
    let started = Instant::now();
    let result = job();
    let seconds = started.elapsed().as_secs_f64();
    let (peak_bytes, allocations) = (PEAK.load(Relaxed) - before, ALLOCATIONS.load(Relaxed) - allocations);
    Measured { result, seconds, peak_bytes, allocations }
}

/// The fastest of `runs` runs of `job`.
pub fn best_of<T>(runs: usize, mut job: impl FnMut() -> T) -> Measured<T> {
    let first = measure(&mut job);
    (1..runs).map(|_| measure(&mut job)).fold(first, |best, next| if next.seconds < best.seconds { next } else { best })
}
