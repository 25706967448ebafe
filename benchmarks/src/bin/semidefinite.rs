//! Semidefinite programs: the two forms of a max-cut relaxation, or the files in SDPA's sparse format that are named.
//!
//! `--threads N` limits the threads, and `--verbose` shows the iterations.

use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::nalgebra_sparse::{CooMatrix, CscMatrix};
use fenchel::prelude::*;
use fenchel_benchmarks::{Random, best_of, measure};

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

struct Log;

impl log::Log for Log {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        eprintln!("{}", record.args());
    }

    fn flush(&self) {}
}

fn max_cut(n: usize, options: &Options) -> Outcome<()> {
    let (mut random, mut laplacian) = (Random::new(1), DMatrix::<f64>::zeros(n, n));
    for _ in 0..5 * n {
        let (i, j) = (random.below(n), random.below(n));
        [(i, i, 0.25), (j, j, 0.25), (i, j, -0.25), (j, i, -0.25)].iter().for_each(|&(i, j, w)| laplacian[(i, j)] += w);
    }
    let primal = best_of(2, || {
        model! { var z[n, n] in psd; maximize dot(laplacian, z); subject to { diag(z) == 1; } }?.solve_with(options)
    });
    let dual =
        best_of(2, || model! { var y[n]; minimize sum(y); subject to { diag(y) >> laplacian; } }?.solve_with(options));
    let row = |form: &str, report: &fenchel::Report, seconds: f64| {
        println!("{form:<26} {seconds:.3} s, {} iterations, value {:.6}", report.iterations(), report.value());
    };
    println!("Max-cut on {n} nodes");
    row("as a semidefinite variable", &*primal.result?, primal.seconds);
    row("as a matrix inequality", &*dual.result?, dual.seconds);
    println!("ratio {:.2}", primal.seconds / dual.seconds);
    Ok(())
}

/// Minimise cᵀx subject to Σ xᵢFᵢ ⪰ F₀, in blocks. A negative size marks a diagonal block.
struct Program {
    c: DVector<f64>,
    sizes: Vec<i64>,
    /// For each block, the entries of each Fᵢ as a column, and those of F₀.
    blocks: Vec<(CscMatrix<f64>, DVector<f64>)>,
}

fn read(path: &str) -> Outcome<Program> {
    let text = std::fs::read_to_string(path)?.replace(['{', '}', '(', ')', ','], " ");
    let mut lines = text.lines().filter(|line| !line.trim_start().starts_with(['"', '*']));
    let mut header = |count: usize| -> Outcome<Vec<i64>> {
        Ok(lines
            .next()
            .ok_or("the header is cut short")?
            .split_whitespace()
            .take(count)
            .map(str::parse)
            .collect::<Result<_, _>>()?)
    };
    let (n, count) = (header(1)?[0] as usize, header(1)?[0] as usize);
    let sizes = header(count)?;
    let numbers: Vec<f64> = lines.flat_map(str::split_whitespace).map(str::parse).collect::<Result<_, _>>()?;
    let length = |size: i64| (if size < 0 { -size } else { size * size }) as usize;
    let mut blocks: Vec<_> =
        sizes.iter().map(|&size| (CooMatrix::new(length(size), n), DVector::zeros(length(size)))).collect();
    for entry in numbers[n..].chunks_exact(5) {
        let [block, i, j] = [1, 2, 3].map(|k| entry[k] as usize - 1);
        let (side, (coefficients, constant)) = (sizes[block].max(0) as usize, &mut blocks[block]);
        for place in [i + side * j].into_iter().chain((i != j).then_some(j + side * i)) {
            match entry[0] as usize {
                0 => constant[place] += entry[4],
                k => coefficients.push(place, k - 1, entry[4]),
            }
        }
    }
    let blocks =
        blocks.into_iter().map(|(coefficients, constant)| (CscMatrix::from(&coefficients), constant)).collect();
    Ok(Program { c: DVector::from_column_slice(&numbers[..n]), sizes, blocks })
}

fn solve(path: &str, options: &Options) -> Outcome<()> {
    let Program { c, sizes, blocks } = read(path)?;
    let run = measure(|| {
        model! {
            var x[c.len()];
            minimize dot(c, x);
            subject to {
                for (&size, (f, constant)) in sizes.iter().zip(&blocks) {
                    if size > 1 { reshape(f * x - constant, size, size) >> 0; }
                    if size <= 1 { f * x >= constant; }
                }
            }
        }?
        .solve_with(options)
    });
    let verdict = match run.result {
        Ok(s) => format!("{:.8e} by {} in {} iterations, gap {:.1e}", s.value(), s.method(), s.iterations(), s.gap()),
        Err(error) => error.to_string().chars().take_while(|&letter| letter != '\n').take(200).collect(),
    };
    println!("{} {:.4} {verdict}", path.rsplit('/').next().unwrap_or(path), run.seconds);
    Ok(())
}

fn main() -> Outcome<()> {
    let (mut options, mut paths, mut arguments) = (Options::new(), Vec::new(), std::env::args().skip(1));
    while let Some(argument) = arguments.next() {
        match argument.as_str() {
            "--threads" => options = options.threads(arguments.next().unwrap_or_default().parse()?),
            "--verbose" => log::set_logger(&Log).map_or((), |()| log::set_max_level(log::LevelFilter::Debug)),
            _ => paths.push(argument),
        }
    }
    if paths.is_empty() { max_cut(500, &options) } else { paths.iter().try_for_each(|path| solve(path, &options)) }
}
