//! The absolute value, |z| = max { zu : |u| ≤ 1 }.

use super::*;

pub struct Abs;

listed!(Abs, Nonnegative, ["|z|", "all", "|u| ≤ 1", "0", "soft threshold"]);

impl Scalar for Abs {
    const COST: f64 = STREAMING;

    #[inline(always)]
    fn value(&self, z: f64) -> f64 {
        z.abs()
    }

    #[inline(always)]
    fn derivative(&self, z: f64) -> f64 {
        if z == 0.0 { 0.0 } else { 1f64.copysign(z) }
    }

    fn slopes(&self) -> Interval {
        (-1.0, 1.0)
    }

    /// Soft thresholding.
    #[inline(always)]
    fn prox(&self, z: f64, step: f64) -> f64 {
        z - z.max(-step).min(step)
    }

    #[inline(always)]
    fn conjugate(&self, u: f64) -> f64 {
        indicator(u.abs() <= 1.0)
    }

    #[inline(always)]
    fn envelope_gradient(&self, z: f64, step: f64) -> f64 {
        (z / step).clamp(-1.0, 1.0)
    }

    fn properties(&self) -> Properties {
        Properties { homogeneous: true, polyhedral: true, ..Properties::default() }
    }

    /// −t ≤ z ≤ t.
    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let t = e.auxiliary();
            e.nonnegative(t - Z);
            e.nonnegative(t + Z);
            t
        }))
    }
}
