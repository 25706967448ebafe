//! Room for a large copy of data.
//!
//! Copying into fresh memory costs mostly page faults, one for each 4 KiB. With Linux's huge pages there is one for each
//! 2 MiB, and the copy is several times faster.

use fenchel_linalg::limits::memory::claim;

/// Claims the memory for a copy of this many numbers, or gives the end of a sentence on why there is none.
pub(super) fn claim_numbers(count: usize) -> Result<(), String> {
    let bytes = 8.0 * count as f64;
    let problem =
        || format!("does not fit in the memory that is left: its copy needs {}", crate::words::bytes_in_words(bytes));
    claim(bytes).then_some(()).ok_or_else(problem)
}

/// An empty list with room for `length` numbers.
pub(super) fn reserve(length: usize) -> Vec<f64> {
    let mut list = Vec::with_capacity(length);
    prefer_huge_pages(&mut list);
    list
}

#[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"), not(miri)))]
#[allow(unsafe_code, reason = "the standard library has no way to ask for huge pages")]
fn prefer_huge_pages(list: &mut Vec<f64>) {
    use std::ffi::{c_int, c_void};
    const HUGE_PAGE: usize = 1 << 21;
    const MADV_HUGEPAGE: c_int = 14;
    unsafe extern "C" {
        fn madvise(start: *mut c_void, length: usize, advice: c_int) -> c_int;
    }
    let room = list.spare_capacity_mut().as_mut_ptr_range();
    let (start, end) = (room.start.addr().next_multiple_of(HUGE_PAGE), room.end.addr() / HUGE_PAGE * HUGE_PAGE);
    if start < end {
        // SAFETY: the range lies inside the list's own allocation, and this advice changes no byte of it. If it is
        // refused, the pages stay as they were.
        unsafe { madvise(room.start.with_addr(start).cast(), end - start, MADV_HUGEPAGE) };
    }
}

#[cfg(not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"), not(miri))))]
fn prefer_huge_pages(_: &mut Vec<f64>) {}
