//! Row generation, on each kind of row that it leaves out.

use super::{agree, seeds};
use crate::support::{Random, assert_close};
use fenchel::nalgebra::DMatrix;
use fenchel::prelude::*;

#[test]
fn inequalities_hinges_and_maxima() {
    for seed in seeds().take(3) {
        let (mut random, m) = (Random::new(seed), 3000);
        let (a, b, c) = (random.matrix(m, 5), random.between(m, 1.0, 2.0), random.vector(5));
        agree!(seed, [RowGeneration], faces, { var x[5]; minimize dot(c, x); subject to { faces: a * x <= b; sum(x) == 0.1; } });
        agree!(seed, [RowGeneration], { var x[5]; minimize norm_inf(a * x - b) + 0.1 * max(a * x + b); });
        agree!(seed, [RowGeneration], { var x[5] in simplex; maximize dot(c, x) - cvar(a * x, 0.99); });
        agree!(seed, [RowGeneration], tail, { var x[5]; maximize dot(c, x); subject to { tail: sum(neg(a * x + b)) <= 3; } });
        let y = (&a * &c).map(f64::signum);
        agree!(seed, [RowGeneration], { var w[5]; minimize sum(pos(1 - y .* (a * w))) + sum_squares(w); });
    }
}

#[test]
fn the_least_ball_round_points_of_a_known_one() -> Result<(), Error> {
    let (mut random, m) = (Random::new(1), 2000);
    let mut points = DMatrix::from_fn(3, m, |_, _| 5.0 + random.uniform() - 0.5);
    points.column_mut(777).copy_from_slice(&[4.0, 5.0, 5.0]);
    points.column_mut(1234).copy_from_slice(&[6.0, 5.0, 5.0]);
    let (ones, options) = (DMatrix::from_element(1, m, 1.0), Options::new().method(Method::RowGeneration));
    let by_rows =
        model! { var c[3], r; minimize r; subject to { norm2(points - reshape(c, 3, 1) * ones, axis = 0) <= r; } }?;
    let by_max = model! { var c[3]; minimize max(norm2(points - reshape(c, 3, 1) * ones, axis = 0)); }?;
    assert_close(by_rows.solve_with(&options)?.value(), 1.0, 1e-6);
    assert_close(by_max.solve_with(&options)?.value(), 1.0, 1e-6);
    Ok(())
}

#[test]
fn one_row_among_thousands_decides_the_verdict() -> Result<(), Error> {
    let (mut random, m) = (Random::new(2), 4000);
    let (mut a, mut b) = (random.matrix(m, 3).abs(), random.between(m, 1.0, 2.0));
    let options = Options::new().method(Method::RowGeneration);
    let solve = |a: &DMatrix<f64>, b: &[f64]| {
        model! { var x[3]; minimize sum(x); subject to { a * x <= b; x[0] == x[1] + 1; x[1] == x[2]; } }?
            .solve_with(&options)
            .map(|solution| solution.value())
    };
    assert!(matches!(solve(&a, b.as_slice()), Err(Error::Unbounded { .. })));
    a.row_mut(1717).fill(-1.0);
    b[1717] = 50.0;
    assert_close(solve(&a, b.as_slice())?, -50.0, 1e-6);
    b[1717] = -50.0;
    assert!(matches!(solve(&a, b.as_slice()), Err(Error::Infeasible { .. })));
    Ok(())
}
