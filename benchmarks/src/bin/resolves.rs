//! The time of each `set_…` and `solve_into` in a loop: its median, its 99th percentile and its worst.
//!
//! The first solves, which build the map of the parameter and the factors, are given apart. Each loop is run three times
//! and each solve counts with its least time, which takes out the interruptions of the system and leaves the solver's own.

use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;
use fenchel_benchmarks::{Random, measure};

/// The solves after which a model has all its buffers.
const WARM_UP: usize = 3;
const RUNS: usize = 3;

/// Prints a line from the seconds and the allocations of each solve in each run.
fn report(name: &str, method: Method, runs: &[Vec<(f64, usize)>]) {
    let least = |k: usize| runs.iter().map(|run| 1e6 * run[k].0).fold(f64::INFINITY, f64::min);
    let (first, mut times): (f64, Vec<f64>) =
        ((0..WARM_UP).map(least).sum(), (WARM_UP..runs[0].len()).map(least).collect());
    times.sort_by(f64::total_cmp);
    let at = |share: f64| times[((times.len() - 1) as f64 * share).ceil() as usize];
    let seen = runs.iter().flat_map(|run| &run[WARM_UP..]).map(|solve| 1e6 * solve.0).fold(0.0, f64::max);
    let allocations = runs[0][WARM_UP..].iter().map(|solve| solve.1).sum::<usize>() as f64 / times.len() as f64;
    println!(
        "| {name} | {method} | {first:.0} | {:.1} | {:.1} | {:.1} | {seen:.0} | {allocations:.0} |",
        at(0.5),
        at(0.99),
        at(1.0)
    );
}

macro_rules! time {
    ($name:literal, $set:ident, $values:expr, { $($model:tt)+ }) => {{
        let (options, mut runs, mut method) = (Options::new(), Vec::new(), Method::Auto);
        for _ in 0..RUNS {
            let mut problem = model! { $($model)+ }?;
            let (mut solution, mut run) = (problem.solve()?, Vec::new());
            for value in &$values {
                let solve = measure(|| problem.$set(value).and_then(|()| problem.solve_into(&mut solution, &options)));
                run.push(solve.result.map(|()| (solve.seconds, solve.allocations))?);
            }
            method = solution.method();
            runs.push(run);
        }
        report($name, method, &runs);
    }};
}

/// A path of a system with these dynamics, under noise of this size.
fn wander(random: &mut Random, dynamics: &DMatrix<f64>, noise: f64, count: usize) -> Vec<DVector<f64>> {
    let step = |state: &mut DVector<f64>, _| {
        *state = dynamics * &*state + random.vector(dynamics.nrows()) * noise;
        Some(state.clone())
    };
    (0..count).scan(DVector::zeros(dynamics.nrows()), step).collect()
}

fn main() -> Result<(), Error> {
    println!("| Model | Method | First three, µs | Median, µs | 99th percentile | Worst | Worst seen | Allocations |");
    println!("| --- | --- | --: | --: | --: | --: | --: | --: |");
    let random = &mut Random::new(0);

    let (mixing, wrenches) = (random.matrix(6, 12), wander(random, &(DMatrix::identity(6, 6) * 0.99), 0.3, 5000));
    time!("12 thrusters", set_wanted, wrenches, {
        param wanted = wrenches[0];
        var u[12] in [-1, 1];
        minimize 100 * sum_squares(mixing * u - wanted) + sum_squares(u);
    });

    let (a, b) = (random.matrix(12, 12).qr().q() * 0.98, random.matrix(12, 4) * 0.3);
    let states = wander(random, &(&a * 0.97), 0.3, 2000);
    time!("Control of 12 states over 20 steps", set_now, states, {
        param now = states[0];
        var x[12, 21], u[4, 20] in [-0.5, 0.5];
        minimize sum_squares(x) + 0.1 * sum_squares(u);
        subject to { x[.., 0] == now; x[.., 1..21] == a * x[.., 0..20] + b * u; }
    });

    let (returns, gain) = (random.matrix(900, 300), random.vector(300).map(f64::tanh));
    let (risk, floors): (_, Vec<f64>) =
        (returns.transpose() * &returns / 900.0, (0..200).map(|k| 0.0045 * f64::from(k)).collect());
    time!("Frontier of 300 assets", set_floor, floors, {
        param floor = 0.0;
        var w[300] in simplex;
        minimize quad_form(w, risk);
        subject to { dot(gain, w) >= floor; }
    });

    let data = random.matrix(200, 600);
    let observed = data.columns(0, 24).column_sum() + random.vector(200) * 0.5;
    let weights: Vec<f64> = (0..100).map(|k| 300.0 * 0.955f64.powi(k)).collect();
    time!("Lasso path, 200 × 600", set_weight, weights, {
        param weight = weights[0];
        var x[600];
        minimize 0.5 * sum_squares(data * x - observed) + weight * norm1(x);
    });

    let rest = &mixing * DVector::from_fn(12, |i, _| if i % 3 == 2 { 2.0 } else { 0.0 });
    let loads: Vec<_> = wrenches[..1000].iter().map(|wrench| &rest + wrench * 0.05).collect();
    time!("Grasp with 4 friction cones", set_load, loads, {
        param load = rest;
        var f[3, 4];
        minimize sum_squares(f);
        subject to { mixing * vec(f) == load; norm2(f[0..2, ..], axis = 0) <= 0.6 * f[2, ..]; }
    });
    Ok(())
}
