//! The calls that the bundle methods need on the classic problems, and their own time in an iteration.

#[path = "../../../tests/bundle/classics.rs"]
mod classics;

use classics::Classic;
use fenchel::nalgebra::DVector;
use fenchel::prelude::*;
use fenchel_benchmarks::{Random, best_of};
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// The calls of one solve over the cube of this half-width.
fn calls(problem: &Classic, width: f64, method: Method, tolerance: f64) -> Result<usize, Error> {
    let (f, start) = (&problem.oracle, &problem.start);
    let model = model! { var x[start.len()] in [-width, width]; start x = start; minimize black_box(f, x); }?;
    let found = model.solve_with(Options::new().method(method).tolerance(tolerance))?;
    // One minimum is published to only eight digits.
    assert!((found.value() - problem.minimum).abs() <= (2.0 * tolerance).max(5e-8) * problem.minimum.abs().max(1.0));
    Ok(found.oracle_calls())
}

/// The seconds outside the black box in an iteration on an ℓ₁ fit, which keeps the bundle full.
fn overhead(variables: usize, cuts: usize) -> Result<f64, Error> {
    const ITERATIONS: usize = 1000;
    let mut random = Random::new(1);
    let (a, b) = (random.sparse(2 * variables, variables, 10), random.vector(2 * variables));
    let (transposed, inside) = (a.transpose(), Mutex::new(Duration::ZERO));
    let misfit = |x: &[f64], slope: &mut [f64]| {
        let started = Instant::now();
        let residual = &a * DVector::from_column_slice(x) - &b;
        slope.copy_from_slice((&transposed * residual.map(f64::signum)).as_slice());
        *inside.lock().unwrap() += started.elapsed();
        residual.abs().sum()
    };
    let options = Options::new().bundle_size(cuts).iteration_limit(ITERATIONS).best_effort(true);
    let run = best_of(3, || {
        let found = model! { var x[variables]; minimize black_box(misfit, x); }?.solve_with(&options)?;
        Ok::<_, Error>((found.iterations(), std::mem::take(&mut *inside.lock().unwrap())))
    });
    let (iterations, inside) = run.result?;
    Ok((run.seconds - inside.as_secs_f64()) / iterations as f64)
}

fn main() -> Result<(), Error> {
    let free = f64::INFINITY;
    let runs = [
        (free, Method::Bundle, 1e-6),
        (free, Method::Vu, 1e-6),
        (30.0, Method::Level, 1e-6),
        (30.0, Method::CuttingPlanes, 1e-6),
        (free, Method::Bundle, 1e-10),
        (free, Method::Vu, 1e-10),
    ];
    println!("Calls to a tolerance of 1e-6, and then 1e-10. The level method and Kelley's work in [-30, 30]ⁿ.");
    println!("problem          n  bundle      vu   level  Kelley  bundle      vu");
    for problem in classics::all() {
        print!("{:<14}{:>4}", problem.name, problem.start.len());
        for (width, method, tolerance) in runs {
            print!(
                "{:>8}",
                calls(&problem, width, method, tolerance).map_or("failed".into(), |calls| calls.to_string())
            );
        }
        println!();
    }
    println!("\nvariables  cuts  ms an iteration, outside the black box");
    for (variables, cuts) in [(100, 50), (1000, 50), (1000, 200), (10_000, 50)] {
        println!("{variables:>9}{cuts:>6}{:>8.3}", 1e3 * overhead(variables, cuts)?);
    }
    Ok(())
}
