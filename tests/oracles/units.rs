//! Proxes and conjugates do not depend on the units of the variables or on the origin.

use crate::support::{Random, assert_all_close, assert_close};
use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;

/// With f(x) = g(Dx), the conjugate is f*(Ds) = g*(s). The prox minimises g(z) + ‖D⁻¹(z − Dv)‖²/2t, whose normal
/// equations are well conditioned once they are scaled to a unit diagonal.
#[test]
fn least_squares_and_forms_in_any_units() -> Result<(), Error> {
    let mut random = Random::new(0);
    for (m, n, digits) in [(30, 3, 0.0), (30, 3, 4.0), (30, 6, 12.0), (120, 40, 12.0)] {
        let (plain, b) = (random.matrix(m, n), random.vector(m));
        let units = random.between(n, -digits, digits).map(|digits| 10f64.powf(digits));
        let (a, gram, pull) = (&plain * DMatrix::from_diagonal(&units), plain.tr_mul(&plain), plain.tr_mul(&b));
        let (p, c) = (a.tr_mul(&a), a.tr_mul(&b));
        let squares = oracle! { var x[n]; sum_squares(a * x - b) }?;
        for f in [squares, oracle! { var x[n]; quad_form(x, p) - 2 * dot(c, x) + dot(b, b) }?] {
            let s = random.vector(n);
            let z = gram.clone().cholesky().unwrap().solve(&(&pull + &s / 2.0));
            let wanted = s.dot(&z) - (&plain * &z - &b).norm_squared();
            assert_close(f.conjugate(s.component_mul(&units).as_slice())?, wanted, 1e-11);
            for t in [1e-6, 1.0, 1e6, 1.0] {
                let (weights, from) = (units.map(|unit| 0.5 / (t * unit * unit)), random.vector(n));
                let factor = (&gram + DMatrix::from_diagonal(&weights)).cholesky().unwrap();
                let found = f.prox(from.component_div(&units).as_slice(), t)?.component_mul(&units);
                let wanted = factor.solve(&(&pull + weights.component_mul(&from)));
                assert_all_close(found.as_slice(), wanted.as_slice(), 1e-10);
            }
        }
    }
    Ok(())
}

#[test]
fn a_line_through_timestamps_far_from_the_origin() -> Result<(), Error> {
    let mut random = Random::new(1);
    let seconds = DVector::from_fn(10, |i, _| i as f64 - 4.5);
    let heights = &seconds * 3.0 + random.vector(10);
    let centred = heights.add_scalar(-heights.mean());
    let slope = seconds.dot(&centred) / seconds.norm_squared();
    let (stamps, far) = (seconds.map(|second| 1.7e12 + 1e3 * second), heights.add_scalar(1e9));
    let f = oracle! { var level, rate; sum_squares(level + rate * stamps - far) }?;
    assert_close(-f.conjugate(&[0.0; 2])?, (centred - &seconds * slope).norm_squared(), 1e-5);
    assert_close(1e3 * f.prox(&[0.0; 2], 1e30)?[1], slope, 1e-6);
    Ok(())
}

#[test]
fn dependent_columns_in_mixed_units_keep_their_null_space() -> Result<(), Error> {
    let mut random = Random::new(2);
    let (u, w, b) = (random.vector(20), random.vector(20), random.vector(20));
    let f = oracle! { var x[3]; sum_squares(1e9 * u * x[0] + 1e-6 * u * x[1] + w * x[2] - b) }?;
    let g = oracle! { var z[2]; sum_squares(u * z[0] + w * z[1] - b) }?;
    assert_close(f.conjugate(&[2e9, 2e-6, 3.0])?, g.conjugate(&[2.0, 3.0])?, 1e-11);
    assert_eq!(f.conjugate(&[2e9, 3e-6, 3.0])?, f64::INFINITY);
    let (found, best) = (f.prox(&[0.0, 5.0, 0.0], 1e12)?, g.prox(&[0.0; 2], 1e12)?);
    assert_all_close(&[1e9 * found[0] + 1e-6 * found[1], found[1], found[2]], &[best[0], 5.0, best[1]], 1e-8);
    Ok(())
}

#[test]
fn a_steep_part_does_not_widen_the_domain_of_another() -> Result<(), Error> {
    let weights = [1e12, 1.0];
    for f in [
        oracle! { var x[2]; norm1(weights .* x) }?,
        oracle! { var x[2]; abs(dot(weights, x)) }?,
        oracle! { var x, y; 1e12 * abs(x) + y }?,
        oracle! { var x, y; 1e12 * abs(x) + 0.5 * abs(y) + 0.5 * pos(y) }?,
    ] {
        assert_close(f.conjugate(&[1e12, 1.0])?, 0.0, 1e-12);
        assert_eq!(f.conjugate(&[1e12, 2.0])?, f64::INFINITY, "{f:?}");
    }
    Ok(())
}
