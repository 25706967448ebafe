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

    /// The threads of the pool that the caller runs in, which a solve sets up; one outside any pool.
    pub fn current() -> Self {
        if rayon::current_thread_index().is_some() { Self::new(rayon::current_num_threads()) } else { Self::ONE }
    }

    /// The number of threads.
    pub fn count(self) -> usize {
        self.0
    }

    /// These threads if a job of `flops` operations repays them, and otherwise one.
    pub fn for_work(self, flops: f64) -> Self {
        if flops < WORTH_SHARING { Self::ONE } else { self }
    }

    pub(crate) fn faer(self, flops: f64) -> faer::Par {
        match self.for_work(flops).0 {
            1 => faer::Par::Seq,
            count => faer::Par::rayon(count),
        }
    }
}
