//! An ℓ₁ fit with a million rows and ten million nonzeros, to 1e-3: its time, and its memory beside that of the data.

use fenchel::nalgebra::DVector;
use fenchel::prelude::*;
use fenchel_benchmarks::{Random, measure};

const ROWS: usize = 1_000_000;
const COLUMNS: usize = 100_000;
const PER_ROW: usize = 10;

fn main() -> Result<(), Error> {
    let mut random = Random::new(1);
    let a = random.sparse(ROWS, COLUMNS, PER_ROW);
    let b = &a * random.vector(COLUMNS) + DVector::from_fn(ROWS, |_, _| random.laplace());
    let data = size_of_val(a.values()) + size_of_val(a.row_indices()) + size_of_val(a.col_offsets()) + 8 * ROWS;
    let run =
        measure(|| model! { var x[COLUMNS]; minimize norm1(a * x - b); }?.solve_with(Options::new().tolerance(1e-3)));
    let fit = run.result?;
    println!("{ROWS} × {COLUMNS} with {} nonzeros, by {}", a.nnz(), fit.method());
    println!("{} iterations in {:.2} s, to a gap of {:.1e}", fit.iterations(), run.seconds, fit.gap());
    let (data, peak) = (data as f64 / 1e6, run.peak_bytes as f64 / 1e6);
    println!(
        "data {data:.0} MB; the model and its solve {peak:.0} MB more; {:.2} times the data in all",
        1.0 + peak / data
    );
    Ok(())
}
