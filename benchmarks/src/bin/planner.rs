//! Measures the plan's regret: the time of `Method::Auto` over that of the best single method.
//!
//! `planner calibration [FAMILY…]` runs the grid that the estimates are fitted on, and shows each method's expected
//! and measured time. `planner validation [FAMILY…]` runs a second grid, of other sizes and other data.
//! `planner unseen [FAMILY…]` runs the trades, which the fit never saw.

use fenchel::{Method, Options};
use fenchel_benchmarks::data::{Data, Size, dense, sparse};
use fenchel_benchmarks::families::{FAMILIES, Family};
use fenchel_benchmarks::trades::TRADES;
use fenchel_benchmarks::{Random, measure};
use std::time::Duration;

const METHODS: [Method; 10] = [
    Method::Barrier,
    Method::PrimalDual,
    Method::Semismooth,
    Method::RowGeneration,
    Method::Splitting,
    Method::Newton,
    Method::Lbfgs,
    Method::ProximalGradient,
    Method::Smoothing,
    Method::Bundle,
];
const TOLERANCES: [f64; 2] = [1e-3, 1e-6];
/// A run shorter than this is repeated, and the best time counts.
const SHORT: f64 = 0.05;
/// A method that is expected to take this many times as long as `Auto` did is not run.
const HOPELESS: f64 = 300.0;

/// The sizes of a family in the calibration grid, and in the validation grid.
fn grids(name: &str) -> [Vec<Size>; 2] {
    match name {
        "l1_fit" | "chebyshev_fit" | "analytic_centre" => [
            vec![dense(200, 10), dense(4000, 40), dense(1200, 400), sparse(3000, 300, 5), sparse(12_000, 2000, 4)],
            vec![dense(500, 25), dense(9000, 90), dense(900, 250), sparse(6000, 900, 6)],
        ],
        "lasso" | "sparse_logistic" | "svm" | "matrix_game" => [
            vec![dense(60, 30), dense(3000, 60), dense(80, 3000), dense(600, 600), sparse(2000, 2000, 6)],
            vec![dense(150, 70), dense(6000, 120), dense(200, 2000), sparse(4000, 1200, 8)],
        ],
        "max_entropy" => [
            vec![dense(10, 200), dense(200, 4000), sparse(500, 5000, 30)],
            vec![dense(30, 900), dense(60, 12_000), sparse(900, 7000, 40)],
        ],
        "factor_portfolio" => [vec![dense(10, 300), dense(200, 2000)], vec![dense(20, 900), dense(80, 8000)]],
        "max_eigenvalue" => [vec![dense(15, 8), dense(120, 10), dense(40, 200)], vec![dense(30, 20), dense(70, 60)]],
        "matrix_completion" | "covariance_selection" => {
            [vec![dense(10, 10), dense(60, 60)], vec![dense(18, 18), dense(80, 80)]]
        }
        "denoise" => [vec![dense(16, 16), dense(100, 100)], vec![dense(30, 40), dense(150, 120)]],
        _ => [vec![dense(6, 10)], vec![dense(9, 15)]],
    }
}

/// The seconds to build and solve, and the method that did it, unless it failed or ran out of time.
fn time(family: &Family, data: &Data, options: &Options) -> Option<(f64, Method)> {
    let once = || {
        let run = measure(|| ((family.build)(data)?.solve)(options.clone()));
        Some((run.seconds, run.result.ok()?.method))
    };
    let (first, method) = once()?;
    let more = (0..if first < SHORT { 4 } else { 0 }).filter_map(|_| once());
    Some((more.fold(first, |best, run| best.min(run.0)), method))
}

/// Prints one case, and returns its regret.
fn regret(family: &Family, size: Size, tolerance: f64, calibrating: bool) -> Result<f64, fenchel::Error> {
    let data = (family.data)(size, &mut Random::new(if calibrating { 1 } else { 2 }));
    let (model, options) = ((family.build)(&data)?, Options::new().tolerance(tolerance));
    let (auto, chosen) = time(family, &data, &options).unwrap_or((f64::INFINITY, Method::Auto));
    let (mut best, mut details) = ((auto, chosen), String::new());
    for method in METHODS {
        let options = options.clone().method(method);
        let Some(expected) = (model.plan)(options.clone()).expected_time().map(|time| time.as_secs_f64()) else {
            continue;
        };
        // Only a method that is faster than `Auto` matters to the regret, so the others are cut off.
        let limit = Duration::from_secs_f64(if calibrating { 4.0 * auto } else { auto }.min(60.0));
        let seconds = (expected < HOPELESS * auto).then(|| time(family, &data, &options.time_limit(limit))).flatten();
        if let Some(run) = seconds.filter(|run| run.0 < best.0) {
            best = run;
        }
        let measured = seconds.map_or("-".into(), |run| format!("{:.1e}", run.0));
        details += &format!("  {method} {expected:.1e}/{measured}");
    }
    // The machine's speed drifts, so `Auto` is timed after its rivals as well as before them.
    let auto = time(family, &data, &options).map_or(auto, |run| run.0.min(auto));
    let (name, regret) = (family.name, auto / best.0.min(auto));
    println!("{name:21}{size:21}{tolerance:6.0e}  {chosen:18}{auto:9.4} s  regret {regret:5.2}  best {}", best.1);
    if calibrating {
        println!("    expected/measured:{details}");
    }
    Ok(regret)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let words: Vec<String> = std::env::args().skip(1).collect();
    let (families, grid) = match words.first().map(String::as_str) {
        Some("calibration") => (FAMILIES, Some(0)),
        Some("validation") => (FAMILIES, Some(1)),
        Some("unseen") => (TRADES, None),
        _ => return Err("usage: planner calibration|validation|unseen [FAMILY…]".into()),
    };
    let (mut regrets, calibrating) = (Vec::new(), grid == Some(0));
    for family in families.iter().filter(|family| words.len() == 1 || words.iter().any(|word| word == family.name)) {
        for size in &grid.map_or(family.sizes.to_vec(), |grid| grids(family.name)[grid].clone()) {
            for tolerance in TOLERANCES {
                regrets.push(regret(family, *size, tolerance, calibrating)?);
            }
        }
    }
    let within = |factor: f64| regrets.iter().filter(|&&regret| regret <= factor).count();
    let worst = regrets.iter().fold(1.0f64, |worst, &regret| worst.max(regret));
    println!("{} cases: {} within 2×, {} within 5×, the worst {worst:.2}×", regrets.len(), within(2.0), within(5.0));
    Ok(())
}
