//! The square, z² = max { zu − u²/4 }.

use super::*;

pub struct Square;

listed!(Square, Nonnegative, ["z²", "all", "all", "u²/4", "z/(1 + 2t)"]);

impl Scalar for Square {
    const COST: f64 = STREAMING;

    #[inline(always)]
    fn value(&self, z: f64) -> f64 {
        z * z
    }

    #[inline(always)]
    fn derivative(&self, z: f64) -> f64 {
        2.0 * z
    }

    #[inline(always)]
    fn curvature(&self, _z: f64) -> Option<f64> {
        Some(2.0)
    }

    fn slopes(&self) -> Interval {
        LINE
    }

    #[inline(always)]
    fn prox(&self, z: f64, step: f64) -> f64 {
        z / (1.0 + 2.0 * step)
    }

    #[inline(always)]
    fn conjugate(&self, u: f64) -> f64 {
        0.25 * u * u
    }

    #[inline(always)]
    fn envelope_gradient(&self, z: f64, step: f64) -> f64 {
        z / (0.5 + step)
    }

    fn properties(&self) -> Properties {
        let (gradient_lipschitz, self_concordance) = (Some(2.0), Some(0.0));
        Properties { gradient_lipschitz, strong_convexity: 2.0, self_concordance, ..Properties::default() }
    }

    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph { squares: vec![Z.into()], ..Epigraph::default() })
    }
}
