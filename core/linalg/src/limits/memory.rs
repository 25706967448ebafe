//! Asks the system for memory before it is needed, since an allocation that fails aborts the process.
//!
//! A reservation that is given back at once tests the allocator. Linux grants more than it can back, so there the free
//! memory of the machine and of the control group is read too.

use std::cell::Cell;

/// This much is kept free for the small allocations that nobody claims.
const CUSHION: f64 = 16e6;
/// Each question to the system also covers this much of the claims that follow, which makes small claims free.
const ADVANCE: f64 = 20e6;
/// The addresses that a thread reserves at its first matrix product, twice a common cache, and barely touches.
pub const PRODUCT_BUFFERS: f64 = 70e6;

thread_local!(static CREDIT: Cell<f64> = const { Cell::new(ADVANCE) });

/// Whether these `bytes` can be allocated now, beside all that has been already.
#[inline]
pub fn claim(bytes: f64) -> bool {
    let left = CREDIT.get() - bytes;
    let is_granted = left >= 0.0 || is_free(bytes + ADVANCE + CUSHION);
    CREDIT.set(if left >= 0.0 { left } else { ADVANCE * f64::from(is_granted) });
    is_granted
}

/// Whether these `bytes` can be had for the length of one solve. A small amount fits in what is always kept free.
pub fn can_lend(bytes: f64) -> bool {
    bytes <= 0.25 * CUSHION || claim(bytes)
}

/// The bytes that a list allocates in order to take `extra` more items.
#[inline]
pub fn growth<T>(list: &Vec<T>, extra: usize) -> f64 {
    let needed = list.len().saturating_add(extra);
    if needed <= list.capacity() { 0.0 } else { needed.max(2 * list.capacity()) as f64 * size_of::<T>() as f64 }
}

#[cold]
fn is_free(bytes: f64) -> bool {
    if ![free_on_machine(), free_in_group()].into_iter().flatten().all(|free| bytes <= free) {
        return false;
    }
    // Addresses that seem to be taken may be the allocator's to give again, which only the whole reservation shows.
    // Otherwise it stays within the limit of the call, since to an allocator that counts it is memory in use.
    let is_tight = free_addresses().is_some_and(|free| free < bytes + PRODUCT_BUFFERS);
    let size = if is_tight { bytes + PRODUCT_BUFFERS } else { bytes.min(0.5 * super::bytes()) };
    let mut reservation = Vec::<u8>::new();
    let is_reserved = reservation.try_reserve_exact(size as usize).is_ok();
    // The optimiser removes an allocation that nothing can see.
    std::hint::black_box(&mut reservation);
    is_reserved
}

/// The bytes of address space that the process has left, if it has a limit that can be read.
pub fn free_addresses() -> Option<f64> {
    let limit = field(&read("/proc/self/limits")?, "Max address space")?;
    Some(limit - 1024.0 * field(&read("/proc/self/status")?, "VmSize:")?)
}

fn free_on_machine() -> Option<f64> {
    let text = read("/proc/meminfo")?;
    Some(1024.0 * (field(&text, "MemAvailable:")? + field(&text, "SwapFree:")?))
}

fn free_in_group() -> Option<f64> {
    Some(field(&read("/sys/fs/cgroup/memory.max")?, "")? - field(&read("/sys/fs/cgroup/memory.stat")?, "anon ")?)
}

fn read(path: &str) -> Option<String> {
    cfg!(target_os = "linux").then(|| std::fs::read_to_string(path).ok())?
}

/// The number after `key`, on the first line that starts with it.
fn field(text: &str, key: &str) -> Option<f64> {
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

/// A vector of zeros, unless there is no memory for it. Its pages are not touched.
pub fn zeros(length: usize) -> Result<Vec<f64>, crate::Breakdown> {
    claim(8.0 * length as f64).then(|| vec![0.0; length]).ok_or(crate::Breakdown)
}
