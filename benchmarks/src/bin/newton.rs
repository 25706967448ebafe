//! Newton's method on a large sparse barrier, and on a diagonal-plus-low-rank Hessian of growing order.
//!
//! With `direct`, the sparse barrier is also solved with a factorisation at every step, which takes much longer.

use fenchel::newton::LinearSolver;
use fenchel::prelude::*;
use fenchel_benchmarks::{Measured, Random, best_of};

const MEGABYTE: f64 = 1e6;

/// −Σ ln(1 − xᵢ²) − Σ ln(bᵢ − aᵢᵀx), with ten rows for each variable and ten entries in each row.
fn sparse_barrier(n: usize, solver: LinearSolver, runs: usize) {
    let mut random = Random::new(1);
    let (a, b) = (random.sparse(10 * n, n, 10), random.between(10 * n, 0.1, 1.1));
    let Measured { result, seconds, peak_bytes, .. } = best_of(runs, || {
        let problem = model! { var x[n]; minimize -sum(log(1 - square(x))) - sum(log(b - a * x)); };
        problem?.solve_with(Options::new().method(Method::Newton).linear_solver(solver))
    });
    let (solution, memory) = (result.expect("the barrier has a minimum"), peak_bytes as f64 / MEGABYTE);
    let (steps, gap, solver) = (solution.iterations(), solution.gap(), format!("{solver:?}"));
    println!("{n:>9} {:>9} {solver:>7} {steps:>6} {seconds:>9.3} {memory:>9.1} {gap:>9.1e}", 10 * n);
}

/// A separable barrier plus a function of 20 dense combinations of the variables.
fn low_rank(n: usize) {
    let mut random = Random::new(2);
    let (a, c) = (random.matrix(20, n) / (n as f64).sqrt(), random.vector(n));
    let Measured { result, seconds, peak_bytes, .. } = best_of(3, || {
        let problem = model! { var x[n]; minimize dot(c, x) - sum(log(1 - square(x))) + 100 * sum(exp(a * x)); };
        problem?.solve_with(Options::new().method(Method::Newton).linear_solver(LinearSolver::Direct))
    });
    let steps = result.expect("the barrier has a minimum").iterations();
    let (each, memory) = (1e9 * seconds / (steps * n) as f64, peak_bytes as f64 / MEGABYTE);
    println!("{n:>9} {steps:>6} {seconds:>9.4} {memory:>9.1} {each:>24.0}");
}

fn main() {
    println!("A sparse barrier\nvariables      rows  solver  steps   seconds        MB       gap");
    for n in [1000, 10_000] {
        sparse_barrier(n, LinearSolver::Auto, 3);
        if std::env::args().any(|argument| argument == "direct") {
            sparse_barrier(n, LinearSolver::Direct, 1);
        }
    }
    println!("\nDiagonal plus rank 20\nvariables  steps   seconds        MB  ns a step and variable");
    [1000, 4000, 16_000, 64_000, 256_000].into_iter().for_each(low_rank);
}
