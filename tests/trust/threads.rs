//! Solves share nothing, repeat to the bit, and leave the caller's rayon jobs alone.

use super::isolation::is_isolated;
use crate::support::{Random, assert_close};
use fenchel::prelude::*;
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::Mutex;

fn pool(threads: usize) -> ThreadPool {
    ThreadPoolBuilder::new().num_threads(threads).build().unwrap()
}

/// Runs `job`, and fails if its thread takes up another such job before it has finished.
fn undisturbed<T>(job: impl FnOnce() -> T) -> T {
    thread_local!(static IS_BUSY: Cell<bool> = const { Cell::new(false) });
    assert!(!IS_BUSY.replace(true), "a job began inside another");
    let result = job();
    IS_BUSY.set(false);
    result
}

#[test]
fn solves_in_different_threads_give_the_bits_of_a_lone_one() {
    fn is_shareable<T: Send + Sync + 'static>(_: &T) {}
    let mut random = Random::new(0);
    let (a, b) = (random.matrix(600, 60), random.vector(600));
    let problem = model! { var x[60]; minimize norm1(a * x - b) + norm2(x); }.unwrap();
    let alone = problem.solve().unwrap();
    is_shareable(&problem);
    is_shareable(&alone);
    is_shareable(&(Options::new(), problem.plan(), "?".parse::<Method>()));
    std::thread::scope(|scope| {
        let solves: Vec<_> = (0..3).map(|_| scope.spawn(|| problem.solve().unwrap())).collect();
        solves.into_iter().for_each(|solve| assert_eq!(solve.join().unwrap().x, alone.x));
    });
}

#[test]
fn nothing_starts_the_global_pool() {
    if is_isolated("trust::threads::nothing_starts_the_global_pool", None) {
        let mut random = Random::new(1);
        let (a, b) = (random.matrix(1000, 200), random.vector(1000));
        let problem = model! { var x[200]; minimize norm1(a * x - b) + quad_form(x, a.t() * a); }.unwrap();
        problem.solve().unwrap();
        oracle! { var x[200]; sum_squares(a * x - b) }.unwrap().prox(&[0.0; 200], 1.0).unwrap();
        assert!(ThreadPoolBuilder::new().num_threads(1).build_global().is_ok());
    }
}

#[test]
fn a_large_solve_in_a_job_runs_there_unless_it_is_given_threads() {
    let mut random = Random::new(2);
    let (a, b) = (random.matrix(1000, 200), random.vector(1000));
    let build = || model! { var x[200]; minimize norm1(a * x - b) + quad_form(x, a.t() * a); }.unwrap();
    let barrier = || Options::new().method(Method::Barrier).iteration_limit(3).best_effort(true);
    let [one, two] = [1, 2].map(|threads| build().solve_with(barrier().threads(threads)).unwrap().x);
    let job = |k: usize| {
        let caller = std::thread::current().id();
        let here = move |_: &fenchel::Progress<'_>| {
            assert_eq!(std::thread::current().id(), caller);
            ControlFlow::Continue(())
        };
        let (options, wanted) =
            if k.is_multiple_of(2) { (barrier().callback(here), &one) } else { (barrier().threads(2), &two) };
        assert_eq!(&undisturbed(|| build().solve_with(options)).unwrap().x, wanted);
    };
    for threads in [1, 3] {
        pool(threads).install(|| (0..6).into_par_iter().with_max_len(1).for_each(job));
    }
}

#[test]
fn a_locked_model_is_changed_and_solved_from_a_parallel_loop() {
    let shared = Mutex::new(model! { param weight = 1.0; var x; minimize (x - 40)^2 + weight * abs(x); }.unwrap());
    let job = |k: usize| {
        let mut problem = shared.lock().unwrap();
        problem.set_weight(k as f64).unwrap();
        assert_close(problem.solve().unwrap().x, 40.0 - k as f64 / 2.0, 1e-4);
    };
    pool(3).install(|| (0..64).into_par_iter().for_each(|k| undisturbed(|| job(k))));
}

#[test]
fn black_boxes_that_solve_and_call_oracles_do_not_enter_each_other() {
    let mut random = Random::new(3);
    let (a, b) = (random.matrix(800, 150), random.vector(800));
    let fit = oracle! { var x[150]; sum_squares(a * x - b) }.unwrap();
    let inner = model! { var x[150]; minimize norm1(a * x - b); }.unwrap();
    let distance = |z: &[f64], slope: &mut [f64]| {
        undisturbed(|| {
            let options = Options::new().method(Method::Barrier).iteration_limit(1).best_effort(true);
            assert!(inner.solve_with(options).is_ok() && fit.prox(&[z[0]; 150], 1.0).is_ok());
            slope[0] = (z[0] - 1.0).signum();
            (z[0] - 1.0).abs()
        })
    };
    let problem = model! { var x[4] in [-2, 2]; minimize sum(black_box(distance, x[i]) + 0.5 * x[i] for i in 0..4); };
    assert_close(problem.unwrap().solve().unwrap().value(), 2.0, 1e-5);
}

/// There are enough rows for the stencil to be shared, and the vertical differences cross from each share to the next.
#[test]
fn a_stencil_takes_the_same_steps_on_any_number_of_threads() {
    let image = Random::new(4).matrix(200, 150);
    let build = || model! { var u[200, 150]; minimize sum_squares(u - image) + tv(u); }.unwrap();
    let options = || Options::new().method(Method::ProximalGradient).iteration_limit(40).best_effort(true);
    let [one, two, three] = [1, 2, 3].map(|threads| build().solve_with(options().threads(threads)).unwrap());
    assert!((&one.u - &image).amax() > 0.1);
    for shared in [two, three] {
        assert_eq!(shared.iterations(), one.iterations());
        assert!((&shared.u - &one.u).amax() <= 1e-10);
    }
}
