//! What does a kink cost, and how much of that does smoothing win back?
//!
//! A function with kinks is a maximum of linear ones: |x| = max { xu : |u| ≤ 1 }. Subtracting μ d(u) inside the maximum,
//! for a strongly convex d, rounds the kinks off. The error grows with μ, and the curvature with 1/μ. Balancing the two
//! gives an error of ε in about 1/ε steps, where subgradients alone need about 1/ε².

mod support;

use fenchel::oracle::ProxFunction;
use fenchel::prelude::*;
use support::{Chart, Outcome, Random};

fn main() -> Outcome {
    three_ways()?;
    matrix_game()
}

/// Each choice of d gives another smooth function, below |x| by at most `max_error`.
fn three_ways() -> Outcome {
    let (f, mu) = (oracle! { var x; abs(x) }?, 0.5);
    println!("{f}\n");
    let grid = || (-100..=60).map(|k| f64::from(k) / 50.0);
    let mut chart =
        Chart::new("Three ways to smooth |x|, with μ = 0.5", "x", "value").line("", grid().map(|x| (x, x.abs())));
    for (name, prox_function) in [
        ("Huber", ProxFunction::Euclidean),
        ("μ ln cosh(x/μ)", ProxFunction::Entropy),
        ("√(x² + μ²) − μ", ProxFunction::Circle),
    ] {
        let g = f.smoothed_with(mu, prox_function)?;
        println!("{name:>15}: L = {}, error at most {:.3}", g.lipschitz(), g.max_error());
        let curve = grid().map(|x| Ok((x, g.value(&[x])?))).collect::<Result<Vec<_>, Error>>()?;
        assert!(curve.iter().all(|(x, value)| (0.0..=g.max_error() + 1e-15).contains(&(x.abs() - value))));
        chart = chart.line(name, curve);
    }
    chart.save("smoothing")
}

/// One player mixes the columns, the other picks the row that costs the first most. Which mixture loses least?
fn matrix_game() -> Outcome {
    let (rows, columns) = (100, 200);
    let loss = Random::new(1).matrix(rows, columns).map(f64::tanh);
    let game = model! {
        var x[columns] in simplex;
        minimize max(loss * x);
    }?;
    // A game this small is solved exactly in a few factorisations. The two methods below are asked for by name: each
    // of their steps is only two products with the matrix, so they still work where no factorisation would fit.
    let exact = game.solve()?;
    println!("\nthe value of the game is {:.6}, by the {} method", exact.value(), exact.method());

    let (mut smoothed, mut plain) = (Vec::new(), Vec::new());
    println!("{:>6} {:>12} {:>12}", "steps", "smoothing", "subgradients");
    for steps in [30, 100, 300, 1000, 3000, 10_000] {
        let options = Options::new().tolerance(1e-12).iteration_limit(steps).best_effort(true);
        let error = |options: Options| game.solve_with(options).map(|answer| answer.value() - exact.value());
        let with = error(options.clone().method(Method::FixedSmoothing).smoothing_horizon(steps))?;
        let without = error(options.method(Method::MirrorDescent))?;
        println!("{steps:>6} {with:>12.2e} {without:>12.2e}");

        // Nesterov's theorem, with entropy on both simplices and no loss above 1.
        assert!(with <= 4.0 * ((rows as f64).ln() * (columns as f64).ln()).sqrt() / (steps + 1) as f64);
        smoothed.push((steps as f64, with));
        plain.push((steps as f64, without));
    }
    assert!(smoothed[5].1 < plain[5].1);

    // On these axes a line's slope is its rate: −1 for 1/ε steps, and −½ for 1/ε².
    let guide = |(steps, error): (f64, f64), rate: f64| [30.0, 1e4].map(|k: f64| (k, error * (k / steps).powf(rate)));
    Chart::new("A matrix game, with the slopes −1 and −½ in grey", "steps", "error")
        .logarithmic(true, true)
        .line("", guide(smoothed[3], -1.0))
        .line("", guide(plain[3], -0.5))
        .line("smoothing", smoothed)
        .line("subgradients (mirror descent)", plain)
        .save("matrix_game")
}
