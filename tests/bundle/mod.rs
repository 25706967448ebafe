//! The bundle methods, and functions known only as a black box.

mod answers;
mod classics;
mod methods;
mod recovery;
mod scaling;
mod structure;

use classics::Classic;
use fenchel::Report;
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;

const METHODS: [Method; 4] = [Method::Bundle, Method::Vu, Method::Level, Method::CuttingPlanes];

fn by(method: Method) -> Options {
    Options::new().method(method)
}

/// Minimises a classic problem over the cube of this half-width.
#[track_caller]
fn minimise(problem: &Classic, width: f64, options: Options) -> Report {
    let (f, start) = (&problem.oracle, &problem.start);
    let model = model! { var x[start.len()] in [-width, width]; start x = start; minimize black_box(f, x); };
    let solution = model.unwrap().solve_with(options);
    Report::clone(&solution.unwrap_or_else(|error| panic!("{}: {error}", problem.name)))
}

/// ‖Ax − b‖₁ as a black box.
fn misfit<'a>(a: &'a DMatrix<f64>, b: &'a DVector<f64>) -> impl Fn(&[f64], &mut [f64]) -> f64 + Copy + Sync + 'a {
    move |x, slope| {
        let residual = a * DVector::from_column_slice(x) - b;
        slope.copy_from_slice(a.tr_mul(&residual.map(f64::signum)).as_slice());
        residual.abs().sum()
    }
}
