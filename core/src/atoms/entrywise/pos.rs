//! The positive part, max(z, 0) = max { zu : 0 ≤ u ≤ 1 }.

use super::*;

pub struct Pos;

listed!(Pos, Nonnegative, ["max(z, 0)", "all", "0 ≤ u ≤ 1", "0", "one-sided threshold"]);

impl Scalar for Pos {
    const COST: f64 = STREAMING;

    #[inline(always)]
    fn value(&self, z: f64) -> f64 {
        if z < 0.0 { 0.0 } else { z }
    }

    #[inline(always)]
    fn derivative(&self, z: f64) -> f64 {
        if z > 0.0 { 1.0 } else { 0.0 }
    }

    fn slopes(&self) -> Interval {
        (0.0, 1.0)
    }

    #[inline(always)]
    fn prox(&self, z: f64, step: f64) -> f64 {
        z - z.max(0.0).min(step)
    }

    #[inline(always)]
    fn conjugate(&self, u: f64) -> f64 {
        indicator((0.0..=1.0).contains(&u))
    }

    #[inline(always)]
    fn envelope_gradient(&self, z: f64, step: f64) -> f64 {
        (z / step).clamp(0.0, 1.0)
    }

    fn properties(&self) -> Properties {
        Properties { homogeneous: true, polyhedral: true, ..Properties::default() }
    }

    /// z ≤ t and 0 ≤ t.
    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let t = e.auxiliary();
            e.nonnegative(t - Z);
            e.nonnegative(t);
            t
        }))
    }
}
