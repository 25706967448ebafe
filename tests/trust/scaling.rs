//! Multiplying the objective, a constraint or a variable by 1e±8 changes neither the verdict nor the solution.

use super::general_methods;
use crate::support::Random;
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;

const N: usize = 4;
const M: usize = 6;

/// The factor of the objective, of each constraint and of each variable.
#[derive(Clone, Debug)]
struct Units {
    objective: f64,
    rows: DVector<f64>,
    columns: DVector<f64>,
}

impl Units {
    fn plain() -> Self {
        Self { objective: 1.0, rows: DVector::repeat(M, 1.0), columns: DVector::repeat(N, 1.0) }
    }

    fn extremes(random: &mut Random) -> Vec<Self> {
        let mut all = Vec::new();
        for factor in [1e-8, 1e8] {
            let (mut row, mut column) = (Self::plain(), Self::plain());
            (row.rows[random.below(M)], column.columns[random.below(N)]) = (factor, factor);
            all.extend([Self { objective: factor, ..Self::plain() }, row, column]);
            all.push(Self { rows: DVector::repeat(M, factor), ..Self::plain() });
            all.push(Self { columns: DVector::repeat(N, factor), ..Self::plain() });
        }
        all
    }
}

struct Data {
    a: DMatrix<f64>,
    b: DVector<f64>,
    g: DMatrix<f64>,
    h: DVector<f64>,
}

impl Data {
    fn new(random: &mut Random) -> Self {
        let (a, b) = (random.matrix(10, N), 3.0 * random.vector(10));
        Self { a, b, g: random.matrix(M, N), h: random.between(M, 0.1, 0.5) }
    }
}

/// The value and the point, in plain units.
type Answer = Result<(f64, DVector<f64>), Error>;

macro_rules! scaled {
    ($name:ident, |$d:ident, $x:ident| $($objective:tt)+) => {
        fn $name($d: &Data, units: &Units, options: &Options) -> Answer {
            let problem = model! {
                var z[N];
                let $x = units.columns .* z;
                minimize units.objective * ($($objective)+);
                subject to { units.rows .* ($d.g * $x) <= units.rows .* $d.h; }
            };
            let solution = problem?.solve_with(options.clone())?;
            Ok((solution.value() / units.objective, solution.z.component_mul(&units.columns)))
        }
    };
}

scaled!(piecewise_linear, |d, x| norm1(d.a * x - d.b));
scaled!(quadratic, |d, x| sum_squares(d.a * x - d.b));
scaled!(conic, |d, x| norm2(d.a * x - d.b) + 0.1 * norm_inf(x));
scaled!(exponential, |d, x| log_sum_exp(d.a * x - d.b) + 0.1 * sum_squares(x));
scaled!(linear, |d, x| dot(d.b[0..N], x));

#[test]
fn solutions_do_not_depend_on_units() {
    for (seed, solve) in (0..).zip([piecewise_linear, quadratic, conic, exponential].repeat(2)) {
        let mut random = Random::new(seed);
        let data = Data::new(&mut random);
        let (optimum, point) = solve(&data, &Units::plain(), &Options::new()).unwrap();
        for units in Units::extremes(&mut random) {
            for (options, tolerance) in general_methods() {
                let case = format!("seed {seed}, {options:?}, {units:?}");
                let (value, x) = solve(&data, &units, &options).unwrap_or_else(|error| panic!("{case}: {error}"));
                assert!((value - optimum).abs() <= 3.0 * tolerance * optimum.abs(), "{case}: {value} for {optimum}");
                assert!((&data.g * &x - &data.h).max() <= 10.0 * tolerance, "{case}: infeasible");
                assert!((x - &point).amax() <= 10.0 * tolerance.sqrt(), "{case}: another point");
            }
        }
    }
}

#[test]
fn infeasibility_does_not_depend_on_units() {
    for seed in 0..3 {
        let mut random = Random::new(seed);
        let mut data = Data::new(&mut random);
        // The rows add up to 0 ≤ −1.
        let (sum, offset) = (data.g.rows(1, M - 1).row_sum(), data.h.rows(1, M - 1).sum());
        data.g.set_row(0, &-sum);
        data.h[0] = -offset - 1.0;
        for units in Units::extremes(&mut random) {
            for (options, _) in general_methods() {
                let answer = piecewise_linear(&data, &units, &options);
                assert!(
                    matches!(answer, Err(Error::Infeasible { .. })),
                    "seed {seed}, {options:?}, {units:?}: {answer:?}"
                );
            }
        }
    }
}

#[test]
fn unboundedness_does_not_depend_on_units() {
    for seed in 0..3 {
        let mut random = Random::new(seed);
        let mut data = Data::new(&mut random);
        // Every constraint allows the direction −c.
        let cost = data.b.rows(0, N).transpose();
        data.g.row_iter_mut().for_each(|mut row| row *= row.dot(&cost).signum());
        for units in Units::extremes(&mut random) {
            for (options, _) in general_methods() {
                let answer = linear(&data, &units, &options);
                assert!(
                    matches!(answer, Err(Error::Unbounded { .. })),
                    "seed {seed}, {options:?}, {units:?}: {answer:?}"
                );
            }
        }
    }
}
