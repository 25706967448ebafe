//! How many threads a routine may use.

/// Below this many floating-point operations, waking a second thread costs more than it saves.
const WORTH_SHARING: f64 = 4e6;

/// The number of threads of the current rayon pool that a routine may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Threads(usize);

impl Threads {
    /// The calling thread alone.
    pub const ONE: Self = Self(1);

    /// At most `count` threads, and at least one.
    pub fn new(count: usize) -> Self {
        Self(count.max(1))
    }

    /// The threads of the pool that a solve has set up for itself; one anywhere else.
    ///
    /// A thread that waits for others in a rayon pool takes up any job of that pool meanwhile. In a pool of the user's,
    /// that job might need a lock that this thread holds, or start another solve on the same stack.
    pub fn current() -> Self {
        crate::limits::threads()
    }

    /// The number of threads.
    pub fn count(self) -> usize {
        self.0
    }

    /// These threads if a job of `flops` operations repays them, and otherwise one. Every kernel asks this before it
    /// begins, so it is also where a late call is [abandoned](crate::limits::abandoning).
    #[inline]
    pub fn for_work(self, flops: f64) -> Self {
        crate::limits::checkpoint(flops);
        if flops < WORTH_SHARING { Self::ONE } else { self }
    }

    pub(crate) fn faer(self, flops: f64) -> faer::Par {
        match self.for_work(flops).0 {
            #[cfg(not(target_family = "wasm"))]
            count @ 2.. => faer::Par::rayon(count),
            _ => faer::Par::Seq,
        }
    }
}
