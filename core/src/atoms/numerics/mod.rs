//! The numerical tools that the atoms share.

mod elementary;
mod roots;

pub use elementary::{exp, ln, ln_1p, ln_omega, omega, x_ln_x};
pub(crate) use elementary::{indicator, ln_omega_guess};
pub use roots::{bisect, positive_root, root};

use fenchel_linalg::Threads;
use rayon::prelude::*;
use std::cell::RefCell;

/// Lends `body` a vector of zeros that the thread keeps, so that loops allocate nothing. Calls may nest.
#[inline(always)]
pub fn scratch<R>(length: usize, body: impl FnOnce(&mut [f64]) -> R) -> R {
    let mut buffer = borrow(length);
    let result = body(&mut buffer);
    give_back(buffer);
    result
}

thread_local!(static SPARE: RefCell<Vec<Vec<f64>>> = const { RefCell::new(Vec::new()) });

fn borrow(length: usize) -> Vec<f64> {
    let mut buffer = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
    buffer.clear();
    buffer.resize(length, 0.0);
    buffer
}

fn give_back(buffer: Vec<f64>) {
    SPARE.with_borrow_mut(|spare| spare.push(buffer));
}

/// As [`scratch`], holding a copy of `entries`.
pub fn copy_of<R>(entries: &[f64], body: impl FnOnce(&mut [f64]) -> R) -> R {
    scratch(entries.len(), |copy| {
        copy.copy_from_slice(entries);
        body(copy)
    })
}

/// Lends `body` the entries, to change, and a copy of them.
pub fn with_copy<R>(entries: &mut [f64], body: impl FnOnce(&mut [f64], &mut [f64]) -> R) -> R {
    scratch(entries.len(), |copy| {
        copy.copy_from_slice(entries);
        body(entries, copy)
    })
}

/// Gives each thread a piece of `out`, made of whole blocks of `width`, and the number of its first block.
pub(crate) fn in_pieces(out: &mut [f64], width: usize, flops: f64, job: &(dyn Fn(usize, &mut [f64]) + Sync)) {
    let threads = Threads::current().for_work(flops).count();
    if threads == 1 || out.len() <= width {
        return job(0, out);
    }
    let blocks = (out.len() / width).div_ceil(threads);
    out.par_chunks_mut(blocks * width).enumerate().for_each(|(k, piece)| job(k * blocks, piece));
}

/// The next of a fixed sequence of numbers that are spread evenly between −1 and 1, by the SplitMix64 generator.
pub(crate) fn noise(state: &mut u64) -> f64 {
    *state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let z = (*state ^ (*state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    (z ^ (z >> 31)) as i64 as f64 / i64::MAX as f64
}

/// Independent lanes in a reduction. A vector shorter than this is taken entry by entry.
const LANES: usize = 16;

/// The largest entry, or −∞ if there is none.
#[inline(always)]
pub fn largest(z: &[f64]) -> f64 {
    largest_of(z, |z| z)
}

/// The largest f(zᵢ) that is a number, or −∞ if there is none.
#[inline(always)]
pub(crate) fn largest_of(z: &[f64], f: impl Fn(f64) -> f64) -> f64 {
    let larger = |top: f64, next: f64| if next > top { next } else { top };
    let (body, tail) = z.as_chunks::<LANES>();
    let top = tail.iter().fold(f64::NEG_INFINITY, |top, &z| larger(top, f(z)));
    if body.is_empty() {
        return top;
    }
    let mut tops = [top; LANES];
    for chunk in body {
        for k in 0..LANES {
            tops[k] = larger(tops[k], f(chunk[k]));
        }
    }
    tops.into_iter().fold(top, larger)
}

/// Σ f(zᵢ).
#[inline(always)]
pub fn sum(z: &[f64], f: impl Fn(f64) -> f64) -> f64 {
    let (body, tail) = z.as_chunks::<LANES>();
    let mut total = 0.0;
    if !body.is_empty() {
        let mut partial = [0.0; LANES];
        for chunk in body {
            for k in 0..LANES {
                partial[k] += f(chunk[k]);
            }
        }
        total = partial.iter().sum();
    }
    for &z in tail {
        total += f(z);
    }
    total
}

/// zᵢ ← f(zᵢ).
#[inline(always)]
pub fn map(z: &mut [f64], f: impl Fn(f64) -> f64) {
    for z in z {
        *z = f(*z);
    }
}

/// outᵢ ← f(zᵢ).
#[inline(always)]
pub fn map_into(out: &mut [f64], z: &[f64], f: impl Fn(f64) -> f64) {
    for (out, &z) in out.iter_mut().zip(z) {
        *out = f(z);
    }
}
