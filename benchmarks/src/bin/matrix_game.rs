//! Iterations against accuracy on one matrix game: at worst 1/ε² for the subgradient methods, 1/ε for a fixed μ, and far
//! fewer with a moving prox-centre.

use fenchel::nalgebra::DMatrix;
use fenchel::prelude::*;
use fenchel_benchmarks::Random;

const SIDE: usize = 100;
const ITERATION_LIMIT: usize = 1_000_000;
const METHODS: [Method; 4] = [Method::Subgradient, Method::MirrorDescent, Method::FixedSmoothing, Method::Smoothing];

fn main() -> Result<(), Error> {
    let mut random = Random::new(1);
    let a = DMatrix::from_fn(SIDE, SIDE, |_, _| random.uniform());
    println!("Iterations to a certified relative gap, on a {SIDE} × {SIDE} game with entries uniform on (0, 1)\n");
    println!("{:>8}{}", "gap", METHODS.map(|method| format!("{method:>17}")).concat());
    let mut is_running = [true; METHODS.len()];
    for tolerance in [1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6] {
        print!("{tolerance:>8.0e}");
        for (method, is_running) in METHODS.into_iter().zip(&mut is_running) {
            let options = Options::new().method(method).tolerance(tolerance).iteration_limit(ITERATION_LIMIT);
            let game = model! { var x[SIDE] in simplex; minimize max(a * x); }?;
            let answer = is_running.then(|| game.solve_with(options.best_effort(true))).transpose()?;
            let iterations =
                answer.filter(|answer| answer.status() == Status::Optimal).map(|answer| answer.iterations());
            *is_running = iterations.is_some();
            print!("{:>17}", iterations.map_or(format!("> {ITERATION_LIMIT}"), |count| count.to_string()));
        }
        println!();
    }
    Ok(())
}
