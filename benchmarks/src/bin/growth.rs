//! How the time and the memory of each engine grow when a model has ten times the data.
//!
//! Each case gives the growth of its arithmetic: that of one pass over the data, or of the factorisation or the
//! decomposition that an iteration is built round. The time is per iteration, since their number grows slowly too.
//! Memory is the heap's peak during a second solve on one thread, which leaves out faer's buffers.

use fenchel::nalgebra::DVector;
use fenchel::prelude::*;
use fenchel_benchmarks::{Random, best_of, measure};

type Solve = Box<dyn Fn(&Options) -> Result<usize, Error>>;

macro_rules! solve {
    ($($model:tt)+) => {
        Box::new(move |options| Ok(model! { $($model)+ }?.solve_with(options)?.iterations()))
    };
}

fn trend(scale: usize, random: &mut Random) -> Solve {
    let y = DVector::from_fn(20_000 * scale, |t, _| (t as f64 / 500.0).sin() + random.normal());
    solve! { var x[y.len()]; minimize sum_squares(x - y) + 500 * norm1(diff(x, 2)); }
}

fn turnover(scale: usize, random: &mut Random) -> Solve {
    let n = 10_000 * scale;
    let (f, d, gain) = (random.matrix(40, n) / 7.0, random.between(n, 0.3, 1.0), random.vector(n));
    solve! {
        var w[n] >= 0;
        maximize dot(gain, w) - sum_squares(f * w) - sum_squares(d .* w);
        subject to { sum(w) == n as f64; norm1(w - 1) <= 0.5 * n as f64; }
    }
}

fn polytope(scale: usize, random: &mut Random) -> Solve {
    let (a, b, c) = (random.matrix(50_000 * scale, 20), random.between(50_000 * scale, 1.0, 2.0), random.vector(20));
    solve! { var x[20]; minimize dot(c, x); subject to { a * x <= b; } }
}

fn low_rank(scale: usize, random: &mut Random) -> Solve {
    let n = (80.0 * (scale as f64).sqrt()) as usize;
    let m = random.matrix(n, 4) * random.matrix(4, n)
        + random.matrix(n, n).map(|entry| 5.0 * entry * f64::from(entry > 1.6));
    solve! { var low[n, n]; minimize norm_nuc(low) + norm1(m - low) / (n as f64).sqrt(); }
}

fn steps(scale: usize, random: &mut Random) -> Solve {
    let y = DVector::from_fn(100_000 * scale, |t, _| (t / 500 % 3) as f64 + random.normal());
    solve! { var x[y.len()]; minimize sum_squares(x - y) + 20 * tv(x); }
}

fn main() -> Result<(), Error> {
    type Case = (&'static str, Method, fn(usize, &mut Random) -> Solve, f64);
    let cases: [Case; 5] = [
        ("Trend filter, 20,000 points", Method::PrimalDual, trend, 10.0),
        ("Turnover limit, 10,000 assets", Method::Semismooth, turnover, 10.0),
        ("Linear program, 50,000 × 20", Method::RowGeneration, polytope, 10.0),
        ("Robust PCA, 80 × 80", Method::Splitting, low_rank, 10f64.powf(1.5)),
        ("Total variation, 100,000 points", Method::ProximalGradient, steps, 10.0),
    ];
    println!("| Model | Method | ms | Iterations | Arithmetic | Time | Time of an iteration | Memory |");
    println!("| --- | --- | --: | --- | --: | --: | --: | --: |");
    for (name, method, build, arithmetic) in cases {
        let run = |scale: usize| -> Result<[f64; 3], Error> {
            let (solve, options) = (build(scale, &mut Random::new(1)), Options::new().method(method));
            let (timed, serial) = (best_of(3, || solve(&options)), options.clone().threads(1));
            solve(&serial)?;
            Ok([timed.seconds, timed.result? as f64, measure(|| solve(&serial)).peak_bytes as f64])
        };
        let ([seconds, iterations, bytes], [more_seconds, more_iterations, more_bytes]) = (run(1)?, run(10)?);
        let (time, memory) = (more_seconds / seconds, more_bytes / bytes);
        println!(
            "| {name} | {method} | {:.0} | {iterations}, {more_iterations} | {arithmetic:.0} | {time:.1} | {:.1} | {memory:.1} |",
            1e3 * seconds,
            time * iterations / more_iterations
        );
    }
    Ok(())
}
