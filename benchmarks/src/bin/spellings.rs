//! The time of each model in three spellings, and the time and memory of operators that are kept as factors.

use fenchel::nalgebra::DMatrix;
use fenchel::prelude::*;
use fenchel_benchmarks::{Random, best_of, measure};

const RUNS: usize = 7;

/// Prints the time of the first model, and that of the others as multiples of it.
macro_rules! compare {
    ($name:literal, $({ $($model:tt)+ })+) => {{
        let runs = [$(best_of(RUNS, || model! { $($model)+ }?.solve().map(|found| (found.method(), found.value())))),+];
        let (method, value) = runs[0].result.clone()?;
        print!("| {} | {method} | {:.1} |", $name, 1e3 * runs[0].seconds);
        for run in &runs[1..] {
            let found = run.result.clone()?;
            assert!(found.0 == method && (found.1 - value).abs() <= 1e-5 * value.abs(), "{found:?}");
            print!(" {:.2} |", run.seconds / runs[0].seconds);
        }
        println!();
    }};
}

macro_rules! weigh {
    ($name:literal, $($model:tt)+) => {{
        let run = measure(|| model! { $($model)+ }?.solve().map(|found| found.method()));
        println!("| {} | {} | {:.2} | {:.0} |", $name, run.result?, run.seconds, run.peak_bytes as f64 / 1e6);
    }};
}

fn regressions() -> Result<(), Error> {
    let (m, n, mut random) = (400, 3000, Random::new(0));
    let a = random.matrix(m, n);
    let b = a.columns(0, 60) * random.vector(60) + random.vector(m) * 0.5;
    compare!("Lasso",
        { var x[n]; minimize sum_squares(a * x - b) + 40 * norm1(x); }
        { var x[n], r[m], t[n]; minimize sum_squares(r) + 40 * sum(t); subject to { r == a * x - b; -t <= x <= t; } }
        { var p[n] >= 0, q[n] >= 0; minimize sum_squares(a * p - a * q - b) + 40 * sum(p + q); });
    compare!("ℓ₁ budget",
        { var x[n]; minimize sum_squares(a * x - b); subject to { norm1(x) <= 30; } }
        { var x[n], t[n]; minimize sum_squares(a * x - b); subject to { -t <= x <= t; sum(t) <= 30; } }
        { var p[n] >= 0, q[n] >= 0; minimize sum_squares(a * (p - q) - b); subject to { sum(p + q) <= 30; } });
    compare!("Ball",
        { var x[n]; minimize sum_squares(a * x - b); subject to { norm2(x) <= 2; } }
        { var x[n]; minimize sum_squares(a * x - b); subject to { sum_squares(x) <= 4; } }
        { var x[n], r[m]; minimize sum_squares(r); subject to { r == a * x - b; sum(square(x)) <= 4; } });
    let (m, n) = (4000, 200);
    let a = random.matrix(m, n);
    let b = &a * random.vector(n) + random.vector(m);
    let y = b.map(f64::signum);
    compare!("ℓ₁ fit",
        { var x[n]; minimize norm1(a * x - b); }
        { var x[n], t[m]; minimize sum(t); subject to { -t <= a * x - b <= t; } }
        { var x[n], p[m] >= 0, q[m] >= 0; minimize sum(p + q); subject to { p - q == a * x - b; } });
    compare!("Chebyshev fit",
        { var x[n]; minimize norm_inf(a * x - b); }
        { var x[n], t; minimize t; subject to { -t <= a * x - b <= t; } }
        { var x[n], r[m], t; minimize t; subject to { r == a * x - b; abs(r) <= t; } });
    compare!("Quantile",
        { var x[n]; let r = a * x - b; minimize sum(0.5 * abs(r) - 0.2 * r); }
        { var x[n]; let r = a * x - b; minimize sum(0.3 * pos(r) + 0.7 * neg(r)); }
        { var x[n], p[m] >= 0, q[m] >= 0; minimize sum(0.3 * p + 0.7 * q); subject to { p - q == a * x - b; } });
    compare!("Support vectors",
        { var x[n]; minimize sum(pos(1 - y .* (a * x))) + sum_squares(x); }
        { var x[n], s[m] >= 0; minimize sum(s) + sum_squares(x); subject to { y .* (a * x) >= 1 - s; } }
        { var x[n], z[m]; minimize sum(pos(1 - z)) + sum_squares(x); subject to { z == y .* (a * x); } });
    compare!("Least squares in a box",
        { var x[n] in [-1, 1]; minimize sum_squares(a * x - b); }
        { var x[n]; minimize sum_squares(a * x - b); subject to { norm_inf(x) <= 1; } }
        { var x[n], r[m]; minimize sum_squares(r); subject to { r == a * x - b; abs(x) <= 1; } });
    Ok(())
}

fn others() -> Result<(), Error> {
    let (n, mut random) = (5000, Random::new(1));
    let (f, gain, y) = (random.matrix(50, n) / 7.0, random.vector(n), random.vector(n));
    compare!("Factor portfolio",
        { var x[n] >= 0; maximize dot(gain, x) - sum_squares(f * x) - sum_squares(x); subject to { sum(x) == 1; } }
        { var x[n] >= 0, z[50]; maximize dot(gain, x) - sum_squares(z) - sum_squares(x);
            subject to { z == f * x; sum(x) == 1; } }
        { var x[n] >= 0, risk; maximize dot(gain, x) - risk;
            subject to { sum_squares(f * x) + sum_squares(x) <= risk; sum(x) == 1; } });
    compare!("Total variation",
        { var x[n]; minimize sum_squares(x - y) + 3 * tv(x); }
        { var x[n], d[n - 1]; minimize sum_squares(x - y) + 3 * norm1(d); subject to { d == diff(x); } }
        { var x[n], t[n - 1]; minimize sum_squares(x - y) + 3 * sum(t); subject to { -t <= diff(x) <= t; } });
    Ok(())
}

fn operators() -> Result<(), Error> {
    let (n, order, mut random) = (200_000, 200, Random::new(2));
    let (y, kernel) = (random.vector(n), random.vector(200) / 20.0);
    weigh!("`cumsum`, 200,000 entries", var x[n]; minimize sum_squares(cumsum(x) - y) + sum_squares(x););
    weigh!("`x - mean(x)`, 200,000 entries", var x[n]; minimize sum_squares(x - mean(x) - y) + norm1(x););
    weigh!("`convolve`, 200 by 200,000", var x[n - 199]; minimize sum_squares(convolve(kernel, x) - y) + sum_squares(x););
    let (a, seen) = (DMatrix::identity(order, order) + random.matrix(order, order) / 80.0, random.matrix(order, order));
    weigh!("`A * X * B`, order 200", var x[order, order] >= 0; minimize sum_squares(a * x * a.t() - seen););
    Ok(())
}

fn main() -> Result<(), Error> {
    println!("| Model | Method | Short, ms | Second | Third |");
    regressions()?;
    others()?;
    println!("\n| Operator | Method | Seconds | Peak, MB |");
    operators()
}
