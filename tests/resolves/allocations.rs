//! A re-solve into an earlier solution allocates nothing.

use crate::support::{Random, assert_close};
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::time::Duration;

thread_local!(static COUNT: Cell<usize> = const { Cell::new(0) });

/// Counts the allocations of each thread.
struct Counting;

#[allow(unsafe_code, reason = "an allocator cannot be written without it")]
// SAFETY: every call is passed on unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        COUNT.set(COUNT.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        COUNT.set(COUNT.get() + 1);
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        COUNT.set(COUNT.get() + 1);
        unsafe { System.realloc(pointer, layout, size) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The solves after which a model has all its buffers.
const WARM_UP: usize = 3;

/// Asserts that nothing is allocated in setting each value and solving, after the first few.
macro_rules! assert_no_allocation {
    ($problem:expr, $set:ident, $values:expr) => {{
        let (mut problem, options) = ($problem.unwrap(), Options::new().time_limit(Duration::from_secs(60)));
        let mut solution = problem.solve().unwrap();
        for (k, value) in $values.iter().enumerate() {
            let before = COUNT.get();
            problem.$set(value).unwrap();
            problem.solve_into(&mut solution, &options).unwrap();
            assert!(k < WARM_UP || COUNT.get() == before, "{} allocations in solve {k}", COUNT.get() - before);
        }
        let reference = problem.solve_with(Options::new().method(Method::Barrier)).unwrap();
        assert_close(solution.value(), reference.value(), 1e-6);
        assert_eq!(solution.x, problem.solve().unwrap().x);
    }};
}

#[test]
fn in_allocating_forces() {
    let mut random = Random::new(0);
    let (b, wanted): (_, Vec<_>) = (random.matrix(6, 12), (0..200).map(|_| random.vector(6) * 3.0).collect());
    let problem = model! { param force = wanted[0]; var x[12] in [-1, 1]; minimize 100 * sum_squares(b * x - force) + sum_squares(x); };
    assert_no_allocation!(problem, set_force, wanted);
}

#[test]
fn in_predictive_control() {
    let mut random = Random::new(1);
    let (a, b) = (DMatrix::identity(6, 6) * 0.8 + random.matrix(6, 6) * 0.08, random.matrix(6, 2));
    let states: Vec<DVector<f64>> = (0..100).map(|_| random.vector(6) * 2.0).collect();
    let problem = model! {
        param now = states[0];
        var x[6, 21], u[2, 20] in [-0.3, 0.3];
        minimize sum_squares(x) + 0.1 * sum_squares(u) + 0.2 * sum(abs(u));
        subject to { x[.., 0] == now; x[.., 1..21] == a * x[.., 0..20] + b * u; }
    };
    assert_no_allocation!(problem, set_now, states);
}

#[test]
fn along_a_frontier_and_a_path() {
    let mut random = Random::new(2);
    let (risk, gain) = (random.definite(80), random.between(80, 0.0, 1.0));
    let levels: Vec<f64> = (0..30).map(|k| 0.5 + 0.015 * f64::from(k)).collect();
    let frontier = model! { param floor = 0.5; var x[80] in simplex; minimize quad_form(x, risk); subject to { dot(gain, x) >= floor; } };
    assert_no_allocation!(frontier, set_floor, levels);
    let aversion =
        model! { param weight = 0.5; var x[80] in simplex; maximize dot(gain, x) - weight * quad_form(x, risk); };
    assert_no_allocation!(aversion, set_weight, levels);
    let (a, b) = (random.matrix(60, 100), random.vector(60));
    let path = model! { param weight = 1.0; var x[100]; minimize sum_squares(a * x - b) + 10 * weight * norm1(x); };
    assert_no_allocation!(path, set_weight, levels.iter().rev().collect::<Vec<_>>());
}
