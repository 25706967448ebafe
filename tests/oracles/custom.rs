//! A user's own atoms: they work in oracles and models, and the identity suite finds their mistakes.

use crate::support::{assert_all_close, assert_close};
use fenchel::atom::{Epigraph, Interval, Properties, Scalar, Slot, check, sets::L1Ball};
use fenchel::prelude::*;

/// √(1 + z²), by its value and derivatives alone.
struct Hyperbola;

impl Scalar for Hyperbola {
    fn value(&self, z: f64) -> f64 {
        z.hypot(1.0)
    }

    fn derivative(&self, z: f64) -> f64 {
        z / z.hypot(1.0)
    }

    fn curvature(&self, z: f64) -> Option<f64> {
        Some(z.hypot(1.0).powi(-3))
    }
}

/// −ln z, with one mistake.
#[derive(Clone, Copy, PartialEq, Debug)]
enum Flawed {
    Nowhere,
    Value,
    Prox,
    Conjugate,
    Curvature,
    Concordance,
    Parameter,
    Program,
}

impl Flawed {
    fn factor(self, flaw: Self) -> f64 {
        if self == flaw { 0.9 } else { 1.0 }
    }
}

impl Scalar for Flawed {
    fn value(&self, z: f64) -> f64 {
        -z.max(0.0).ln() * self.factor(Self::Value)
    }

    fn derivative(&self, z: f64) -> f64 {
        -1.0 / z
    }

    fn curvature(&self, z: f64) -> Option<f64> {
        Some(self.factor(Self::Curvature) / (z * z))
    }

    fn domain(&self) -> Interval {
        (0.0, f64::INFINITY)
    }

    fn prox(&self, z: f64, step: f64) -> f64 {
        let step = step * self.factor(Self::Prox);
        let larger = 0.5 * z.abs() + (0.25 * z * z + step).sqrt();
        if z > 0.0 { larger } else { step / larger }
    }

    fn conjugate(&self, u: f64) -> f64 {
        -u.abs().ln() - self.factor(Self::Conjugate)
    }

    fn properties(&self) -> Properties {
        let (self_concordance, barrier_parameter) =
            (Some(self.factor(Self::Concordance)), Some(self.factor(Self::Parameter)));
        Properties { self_concordance, barrier_parameter, ..Properties::default() }
    }

    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let t = e.auxiliary();
            e.exponential(-t, 1.0, Slot::Argument(0));
            t * self.factor(Self::Program)
        }))
    }
}

#[test]
fn the_suite_finds_each_mistake() {
    use Flawed::*;
    check(Nowhere, 1, 0).unwrap();
    for flaw in [Value, Prox, Conjugate, Curvature, Concordance, Parameter, Program] {
        assert!(matches!(check(flaw, 1, 0), Err(Error::InvalidData { .. })), "{flaw:?}");
    }
    assert!(check(Nowhere, 2, 0).is_err());
}

#[test]
fn a_value_and_a_derivative_are_enough() -> Result<(), Error> {
    check(Hyperbola, 1, 0)?;
    let f = oracle! { var x[2]; sum(custom(Hyperbola, x)) }?;
    assert_close(f.conjugate(&[0.6, -0.8])?, -1.4, 1e-14);
    assert_eq!(f.conjugate(&[1.1, 0.0])?, f64::INFINITY);
    let g = f.smoothed(0.1)?;
    assert!((0.0..=g.max_error()).contains(&(f.value(&[3.0, -1.0])? - g.value(&[3.0, -1.0])?)));
    let answer = model! { var x; minimize custom(Hyperbola, x - 1) - 0.6 * x; }?.solve()?;
    assert_close(answer.x, 1.75, 1e-2);
    assert_close(answer.value(), 0.2, 1e-6);
    Ok(())
}

#[test]
fn a_set_is_an_atom() -> Result<(), Error> {
    let (ball, target) = (L1Ball::new(1.0), [2.0, -1.5, 0.1]);
    let nearest = oracle! { var x[3]; custom(ball, x) }?.prox(&target, 1.0)?;
    assert_eq!(nearest.as_slice(), [0.75, -0.25, 0.0]);
    let answer = model! { var x[3]; minimize sum_squares(x - target) + custom(ball, x); }?.solve()?;
    assert_all_close(answer.x.as_slice(), nearest.as_slice(), 1e-3);
    Ok(())
}
