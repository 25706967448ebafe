//! Refuses a method that cannot have the memory that it needs.

use super::Refusal;
use fenchel_core::words::bytes_in_words;
use fenchel_linalg::limits;

/// A method may take this multiple of its estimate, which the system must therefore have to give.
const MARGIN: f64 = 1.5;

/// Refuses a method that needs at least these `bytes`, unless it can have them.
pub fn require_memory(bytes: f64) -> Result<(), Refusal> {
    within_limit(bytes, limits::bytes(), "at least").and_then(|()| available(bytes, "at least"))
}

/// Refuses `bytes` that pass this `limit`. The `qualifier` says how well they are known.
pub(super) fn within_limit(bytes: f64, limit: f64, qualifier: &str) -> Result<(), Refusal> {
    if bytes > limit {
        Err(refusal(bytes, qualifier, &format!("`memory_limit` is {}", bytes_in_words(limit))))
    } else {
        Ok(())
    }
}

/// Refuses `bytes` that the system cannot lend. Asking it may take longer than a small solve.
pub(super) fn available(bytes: f64, qualifier: &str) -> Result<(), Refusal> {
    let obstacle = "the system has too little memory to spare";
    if limits::memory::can_lend(MARGIN * bytes) { Ok(()) } else { Err(refusal(bytes, qualifier, obstacle)) }
}

fn refusal(bytes: f64, qualifier: &str, obstacle: &str) -> Refusal {
    Refusal(format!("it needs {qualifier} {}, and {obstacle}", bytes_in_words(bytes)))
}
