//! Claims memory before an operation on operators allocates it, so that one that cannot fit is an error.
//!
//! The operations themselves cannot fail: one that is refused its memory gives zeros, and leaves a shortfall for its
//! caller to find.

use fenchel_linalg::limits::memory::claim;
use std::cell::Cell;

/// A number of dense data.
pub(crate) const NUMBER: f64 = 8.0;
/// A coefficient of a sparse matrix, whose lists may have doubled to take it.
pub(crate) const COEFFICIENT: f64 = 24.0;
/// A coefficient that is gathered as a triplet, sorted, and compressed.
pub(crate) const TRIPLET: f64 = 96.0;
/// An entry of an expression, with its row in the map that makes it.
pub(crate) const ENTRY: f64 = 72.0;

thread_local!(static SHORTFALL: Cell<Option<f64>> = const { Cell::new(None) });

/// Whether these bytes can be had. After one refusal nothing more is granted.
#[inline]
pub(crate) fn granted(bytes: f64) -> bool {
    if SHORTFALL.get().is_none() && !claim(bytes) {
        SHORTFALL.set(Some(bytes));
    }
    SHORTFALL.get().is_none()
}

/// The bytes that have been refused since the last call, if any have.
pub(crate) fn take_shortfall() -> Option<f64> {
    SHORTFALL.take()
}

/// The result of `body`, unless memory was refused on the way.
pub(crate) fn within_memory<T>(body: impl FnOnce() -> T) -> Option<T> {
    let earlier = SHORTFALL.take();
    let result = body();
    SHORTFALL.replace(earlier).is_none().then_some(result)
}
