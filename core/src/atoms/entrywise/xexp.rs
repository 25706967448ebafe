//! zeᶻ on z ≥ 0.

use super::*;

pub struct Xexp;

impl Scalar for Xexp {
    fn value(&self, z: f64) -> f64 {
        if z >= 0.0 { z * z.exp() } else { f64::INFINITY }
    }

    fn derivative(&self, z: f64) -> f64 {
        (1.0 + z) * z.exp()
    }

    fn curvature(&self, z: f64) -> Option<f64> {
        Some((2.0 + z) * z.exp())
    }

    fn domain(&self) -> Interval {
        RIGHT_HALF
    }

    fn slopes(&self) -> Interval {
        LINE
    }

    /// y + t(1 + y)eʸ = z, or 0 if z ≤ t.
    fn prox(&self, z: f64, step: f64) -> f64 {
        if z <= step {
            return 0.0;
        }
        numerics::root(|y| (y - z) + step * self.derivative(y), 0.0, (z - step).min(z.ln() - step.ln()))
    }

    /// z²eᶻ at the z with (1 + z)eᶻ = u, or 0 if u ≤ 1.
    fn conjugate(&self, u: f64) -> f64 {
        if u <= 1.0 {
            return 0.0;
        }
        let z = numerics::omega(u.ln() + 1.0) - 1.0;
        u * z * z / (1.0 + z)
    }

    fn properties(&self) -> Properties {
        Properties { strong_convexity: 2.0, ..Properties::default() }
    }

    /// z exp(s/z) ≤ t and z² ≤ s.
    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let (t, s) = (e.auxiliary(), e.auxiliary());
            e.rotated(s, 1.0, [Z]);
            e.exponential(s, Z, t);
            t
        }))
    }
}
