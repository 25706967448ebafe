//! Changes that cannot alter a verdict do not: other units for each variable and row, a far origin, a constant in the
//! objective, an unrelated block of huge numbers, and a repeated row.
//!
//! Units are powers of two and the data are short binary fractions, so each changed model is exactly the plain one.

use crate::support::Random;
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;

const VARIABLES: usize = 4;
const OBSERVATIONS: usize = 9;
const ROWS: usize = 7;
/// 2⁴⁰ is about 10¹².
const MOST_UNIT: usize = 40;
/// Up to here, `f64` resolves a point to about 1e-7.
const MOST_ORIGIN: usize = 29;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Verdict {
    Optimal,
    Infeasible,
    Unbounded,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Family {
    Linear,
    Quadratic,
    Piecewise,
    Conic,
    Exponential,
    Semidefinite,
}

const FAMILIES: [Family; 6] =
    [Family::Linear, Family::Quadratic, Family::Piecewise, Family::Conic, Family::Exponential, Family::Semidefinite];

/// Minimise f(Ax − b) + ⟨c, x⟩ subject to Gx ≤ h, x ≥ lower, and what the family adds.
#[derive(Clone)]
struct Data {
    a: DMatrix<f64>,
    b: DVector<f64>,
    c: DVector<f64>,
    g: DMatrix<f64>,
    h: DVector<f64>,
    lower: DVector<f64>,
}

fn short(value: f64) -> f64 {
    (value * 64.0).round() / 64.0
}

impl Data {
    fn new(random: &mut Random, verdict: Verdict) -> Self {
        let (a, b) =
            (random.matrix(OBSERVATIONS, VARIABLES).map(short), (2.0 * random.vector(OBSERVATIONS)).map(short));
        let (g, h) = (random.matrix(ROWS, VARIABLES).map(short), random.between(ROWS, 0.2, 1.0).map(short));
        let lower = DVector::from_fn(VARIABLES, |_, _| if random.below(2) == 0 { -2.0 } else { f64::NEG_INFINITY });
        let mut data = Self { a, b, c: DVector::zeros(VARIABLES), g, h, lower };
        // The cost is a combination of the rows, which bounds it below.
        data.c = -data.g.tr_mul(&random.between(ROWS, 0.1, 0.4).map(short));
        match verdict {
            Verdict::Optimal => {}
            // Some of the rows add up to 0 ≤ −1/2.
            Verdict::Infeasible => {
                let count = 1 + random.below(ROWS - 1);
                let (sum, offset) = (data.g.rows(1, count).row_sum(), data.h.rows(1, count).sum());
                data.g.set_row(0, &-sum);
                data.h[0] = -offset - 0.5;
            }
            // The direction (1, …, 1) leaves Ax as it is, meets no row, and lowers the cost.
            Verdict::Unbounded => {
                let sums = data.a.columns(1, VARIABLES - 1).column_sum();
                data.a.set_column(0, &-sums);
                data.g.row_iter_mut().for_each(|mut row| row *= -row.sum().signum());
                data.c[0] -= data.c.sum() + 0.5;
            }
        }
        data
    }
}

/// x = unit ⊙ z − origin, where z is the variable of the changed model.
#[derive(Debug)]
struct Change {
    units: DVector<f64>,
    origin: DVector<f64>,
    row_units: DVector<f64>,
    cost_unit: f64,
    constant: f64,
    /// The bound of an unrelated variable in the objective.
    neighbour: f64,
    repeats_a_row: bool,
}

impl Change {
    fn none() -> Self {
        let (units, origin) = (DVector::repeat(VARIABLES, 1.0), DVector::zeros(VARIABLES));
        let row_units = DVector::repeat(ROWS + 1, 1.0);
        Self { units, origin, row_units, cost_unit: 1.0, constant: 0.0, neighbour: 0.0, repeats_a_row: false }
    }

    /// Each change is made or not by the toss of a coin.
    fn new(random: &mut Random) -> Self {
        let unit = |random: &mut Random| (random.below(2 * MOST_UNIT + 1) as f64 - MOST_UNIT as f64).exp2();
        let large = |random: &mut Random, most: usize| (random.normal() * (random.below(most) as f64).exp2()).round();
        let (mut change, coins) = (Self::none(), [(); 7].map(|()| random.below(2) == 0));
        if coins[0] {
            change.units.apply(|entry| *entry = unit(random));
        }
        if coins[1] {
            change.row_units.apply(|entry| *entry = unit(random));
        }
        if coins[2] {
            let shared = large(random, MOST_ORIGIN);
            change
                .origin
                .apply(|entry| *entry = if random.below(2) == 0 { shared } else { large(random, MOST_ORIGIN) });
        }
        change.cost_unit = if coins[3] { unit(random) } else { 1.0 };
        change.constant = if coins[4] { change.cost_unit * large(random, MOST_UNIT) } else { 0.0 };
        change.neighbour = if coins[5] { large(random, MOST_UNIT).abs() } else { 0.0 };
        change.repeats_a_row = coins[6];
        change
    }
}

/// The point in plain units, and the bound on the plain objective with its rounding.
type Answer = Result<(DVector<f64>, Option<(f64, f64)>), Error>;

fn solve(family: Family, data: &Data, change: &Change, options: &Options) -> Answer {
    let Change { units, origin, cost_unit, constant, neighbour, .. } = change;
    let in_units = |matrix: &DMatrix<f64>| matrix * DMatrix::from_diagonal(units);
    let (a, b, c) = (in_units(&data.a), &data.b + &data.a * origin, data.c.component_mul(units));
    let rows: Vec<usize> = (0..ROWS).chain(change.repeats_a_row.then_some(1)).collect();
    let row_units = DMatrix::from_diagonal(&change.row_units.rows(0, rows.len()));
    let g = &row_units * in_units(&data.g).select_rows(&rows);
    let h = &row_units * (&data.h + &data.g * origin).select_rows(&rows);
    let (lower, unit) = ((&data.lower + origin).component_div(units), change.row_units[0]);
    macro_rules! solve {
        (|$r:ident| $cost:expr $(; $($constraint:tt)+)?) => {{
            let problem = model! {
                var z[VARIABLES] >= lower, w >= neighbour;
                let $r = a * z - b;
                minimize cost_unit * ($cost + dot(c, z) + w) + constant;
                subject to { g * z <= h; $($($constraint)+;)? }
            };
            let solution = problem?.solve_with(options.clone())?;
            (solution.z.clone(), solution.bound())
        }};
    }
    let (z, bound) = match family {
        Family::Linear => solve!(|r| 0 * r[0]),
        Family::Quadratic => solve!(|r| sum_squares(r)),
        Family::Piecewise => solve!(|r| norm1(r)),
        Family::Conic => solve!(|r| norm2(r); unit * norm2(r[..3] + data.b[..3]) <= unit * 0.5),
        Family::Exponential => solve!(|r| log_sum_exp(r) + sum(logistic(-r))),
        Family::Semidefinite => {
            solve!(|r| norm_inf(r); unit * [[1 + r[0] + data.b[0], r[1] + data.b[1]], [r[1] + data.b[1], 0.25]] >> 0)
        }
    };
    let shifts = [constant / cost_unit, *neighbour, data.c.dot(origin)];
    let rounding = 4.0 * f64::EPSILON * shifts.map(f64::abs).iter().sum::<f64>();
    let bound = bound.map(|bound| (bound / cost_unit - shifts.iter().sum::<f64>(), rounding));
    Ok((z.component_mul(units) - origin, bound))
}

/// The plain objective and the worst violation at x.
fn measure(family: Family, data: &Data, x: &DVector<f64>) -> (f64, f64) {
    let (r, y) = (&data.a * x - &data.b, &data.a * x);
    let (cost, excess) = match family {
        Family::Linear => (0.0, 0.0),
        Family::Quadratic => (r.norm_squared(), 0.0),
        Family::Piecewise => (r.abs().sum(), 0.0),
        Family::Conic => (r.norm(), y.rows(0, 3).norm() - 0.5),
        Family::Exponential => (r.map(f64::exp).sum().ln() + r.map(|r| (-r).exp().ln_1p()).sum(), 0.0),
        Family::Semidefinite => (r.amax(), y[1] * y[1] - 0.25 * (1.0 + y[0])),
    };
    (cost + data.c.dot(x), (&data.g * x - &data.h).max().max((&data.lower - x).max()).max(excess))
}

/// Solves changed models from these seeds, and returns how many were declined, and of how many.
fn declines(seeds: std::ops::Range<u64>, options: &Options, tolerance: f64) -> (usize, usize) {
    let (mut declined, mut count) = (0, 0);
    let mut faults = Vec::new();
    for seed in seeds {
        let mut random = Random::new(seed);
        let verdict = [Verdict::Optimal, Verdict::Optimal, Verdict::Infeasible, Verdict::Unbounded][random.below(4)];
        let (family, data) = (FAMILIES[random.below(FAMILIES.len())], Data::new(&mut random, verdict));
        let change = Change::new(&mut random);
        let case = format!("seed {seed}, {family:?}, {verdict:?}, {options:?}");
        match (solve(family, &data, &change, options), verdict) {
            (Err(Error::Unsupported { .. }), _) => continue,
            (Err(Error::NotConverged { .. }), _) => declined += 1,
            (Err(Error::Infeasible { .. }), Verdict::Infeasible)
            | (Err(Error::Unbounded { .. }), Verdict::Unbounded) => {}
            (Ok((x, bound)), Verdict::Optimal) => {
                let plain = solve(family, &data, &Change::none(), &Options::new()).unwrap().0;
                let (optimum, (value, violation)) = (measure(family, &data, &plain).0, measure(family, &data, &x));
                let allowed = 30.0 * tolerance * optimum.abs().max(1.0);
                if !((value - optimum).abs() <= allowed && violation <= 100.0 * tolerance) {
                    faults.push(format!("{case}: {value} for {optimum}, with a violation of {violation:e}"));
                }
                if bound.is_some_and(|(bound, rounding)| bound > optimum + rounding + 1e-7 * optimum.abs().max(1.0)) {
                    faults.push(format!("{case}: the bound {bound:?} passes {optimum}"));
                }
            }
            (answer, _) => faults.push(format!("{case}: {answer:?}")),
        }
        count += 1;
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    (declined, count)
}

#[test]
fn the_automatic_method_keeps_its_verdict_and_seldom_declines() {
    let (declined, count) = declines(0..2000, &Options::new(), 1e-6);
    assert!(count == 2000 && 100 * declined < count, "it declined {declined} of {count}");
}

#[test]
fn every_method_keeps_its_verdict_or_declines() {
    for &method in Method::ALL.iter().filter(|&&method| method != Method::Auto) {
        let tolerance = match method {
            Method::Subgradient | Method::MirrorDescent | Method::FixedSmoothing => 1e-2,
            Method::Smoothing | Method::ProximalPoint => 1e-4,
            _ => 1e-5,
        };
        // Each of the proximal point method's iterations is a whole solve.
        let iterations = if method == Method::ProximalPoint { 30 } else { 3000 };
        let options = Options::new().method(method).tolerance(tolerance).iteration_limit(iterations);
        let (declined, count) = declines(0..200, &options, tolerance);
        assert!(count >= 5 && 10 * declined < count, "{method} declined {declined} of {count}");
    }
}
