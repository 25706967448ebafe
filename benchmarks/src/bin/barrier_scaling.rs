//! How the barrier method's time and memory grow on an ℓ₁ fit with dense data, when it has ten times the rows.
//!
//! Each time runs from the start of `model!` to the solution. The last column is the bare product AᵀA, which no
//! iteration can beat. The program fails if a limit below is passed.
//!
//! Memory is the heap's peak during a second solve on one thread. faer reserves a large buffer for each thread at its
//! first product, whatever the sizes, and touches little of it; this way that buffer is never counted.

use fenchel::prelude::*;
use fenchel_benchmarks::{Random, best_of, measure};
use fenchel_linalg::dense::{Update, multiply_lower};
use fenchel_linalg::{Threads, view, view_mut};
use std::process::ExitCode;

const ROWS: usize = 5000;
const COLUMNS: usize = 200;
const RUNS: usize = 3;
/// The most peak memory as a multiple of the data, and the most growth in time and in memory.
const LIMITS: [f64; 3] = [8.0, 15.0, 11.0];

/// Prints a line of the table, and returns the seconds, the peak bytes and the bytes of the data.
fn fit(rows: usize) -> Result<[f64; 3], Error> {
    let mut random = Random::new(1);
    let a = random.matrix(rows, COLUMNS);
    let b = (&a * random.vector(COLUMNS)).map(|entry| entry + random.laplace());
    let options = Options::new().method(Method::Barrier).tolerance(1e-6);
    let solve = |options: &Options| model! { var x[COLUMNS]; minimize norm1(a * x - b); }?.solve_with(options);
    let (run, serial) = (best_of(RUNS, || solve(&options)), options.clone().threads(1));
    solve(&serial)?;
    let peak = measure(|| solve(&serial)).peak_bytes as f64;
    let (matrix, mut gram) = (view(a.as_slice(), rows, COLUMNS), vec![0.0; COLUMNS * COLUMNS]);
    let threads = Threads::new(options.chosen_threads());
    let product = best_of(RUNS, || {
        multiply_lower(
            view_mut(&mut gram, COLUMNS, COLUMNS),
            Update::Replace,
            1.0,
            matrix.transpose(),
            matrix,
            threads,
        );
    });
    let (iterations, data) = (run.result?.iterations(), (size_of::<f64>() * (a.len() + b.len())) as f64);
    let milliseconds = 1e3 * run.seconds;
    println!(
        "{rows:>6} {milliseconds:>9.1} {:>9.1} {:>9.1} {iterations:>10} {:>11} {:>12.2} {:>10.2}",
        data / 1e6,
        peak / 1e6,
        run.allocations,
        milliseconds / iterations as f64,
        1e3 * product.seconds,
    );
    Ok([run.seconds, peak, data])
}

fn main() -> Result<ExitCode, Error> {
    println!("  rows  time, ms  data, MB  peak, MB iterations allocations ms/iteration AᵀA, in ms");
    let ([seconds, peak, data], [more_seconds, more_peak, _]) = (fit(ROWS)?, fit(10 * ROWS)?);
    let ratios = [peak / data, more_seconds / seconds, more_peak / peak];
    for ((name, ratio), limit) in
        ["peak memory over data", "growth of time", "growth of memory"].iter().zip(ratios).zip(LIMITS)
    {
        println!("{name}: {ratio:.1} (at most {limit})");
    }
    let is_met = ratios.iter().zip(LIMITS).all(|(ratio, limit)| *ratio <= limit);
    Ok(if is_met { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
