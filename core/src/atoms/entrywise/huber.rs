//! Huber's function with threshold M: z² where |z| ≤ M and 2M|z| − M² elsewhere, or max { zu − u²/4 : |u| ≤ 2M }.

use super::*;

pub struct Huber(pub f64);

impl Huber {
    #[inline(always)]
    fn inner(&self, z: f64) -> f64 {
        z.max(-self.0).min(self.0)
    }
}

listed!(Huber, Nonnegative, ["z² up to |z| = M, then 2M|z| − M²", "all", "|u| ≤ 2M", "u²/4", "formula"]);

impl Scalar for Huber {
    const COST: f64 = STREAMING;

    #[inline(always)]
    fn value(&self, z: f64) -> f64 {
        self.inner(z) * (2.0 * z - self.inner(z))
    }

    #[inline(always)]
    fn derivative(&self, z: f64) -> f64 {
        2.0 * self.inner(z)
    }

    #[inline(always)]
    fn curvature(&self, z: f64) -> Option<f64> {
        Some(if z.abs() <= self.0 { 2.0 } else { 0.0 })
    }

    fn slopes(&self) -> Interval {
        (-2.0 * self.0, 2.0 * self.0)
    }

    #[inline(always)]
    fn prox(&self, z: f64, step: f64) -> f64 {
        let shrunk = z / (1.0 + 2.0 * step);
        if shrunk.abs() <= self.0 { shrunk } else { z - 2.0 * step * self.0.copysign(z) }
    }

    #[inline(always)]
    fn conjugate(&self, u: f64) -> f64 {
        0.25 * u * u
    }

    #[inline(always)]
    fn envelope_gradient(&self, z: f64, step: f64) -> f64 {
        self.derivative(z / (1.0 + 2.0 * step))
    }

    fn properties(&self) -> Properties {
        Properties { gradient_lipschitz: Some(2.0), ..Properties::default() }
    }

    /// The least w² + 2M|z − w|.
    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let (w, t) = (e.auxiliary(), e.auxiliary());
            e.squares.push(w.into());
            e.nonnegative(t - Z + w);
            e.nonnegative(t + Z - w);
            t * (2.0 * self.0)
        }))
    }

    fn declare(&self, abilities: &mut Abilities) {
        (abilities.cost.prox, abilities.cost.conic_lines) = (Some(ProxCost::FORMULA), Some(4));
        abilities.ramp = Some((-2.0 * self.0, 2.0 * self.0, 2.0));
    }
}
