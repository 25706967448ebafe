//! z exp(rz) on z ≥ 0, for a rate r > 0.

use super::*;

/// A smaller rate would upset the equilibration of a cone program, and is written there as this one. That changes no
/// value for z up to 1e14, and the certificate judges the function itself.
const LEAST_CONIC_RATE: f64 = 1e-30;

/// It holds r.
pub struct Xexp(pub f64);

listed!(Xexp, Nonnegative, ["zeᶻ", "z ≥ 0", "all", "y²eʸ where (1 + y)eʸ = max(u, 1)", "one scalar equation"]);

impl Scalar for Xexp {
    fn value(&self, z: f64) -> f64 {
        if z >= 0.0 { z * (self.0 * z).exp() } else { f64::INFINITY }
    }

    fn derivative(&self, z: f64) -> f64 {
        (1.0 + self.0 * z) * (self.0 * z).exp()
    }

    fn curvature(&self, z: f64) -> Option<f64> {
        Some(self.0 * (2.0 + self.0 * z) * (self.0 * z).exp())
    }

    fn domain(&self) -> Interval {
        RIGHT_HALF
    }

    fn slopes(&self) -> Interval {
        LINE
    }

    /// y + t(1 + ry) exp(ry) = z, or 0 if z ≤ t.
    fn prox(&self, z: f64, step: f64) -> f64 {
        if z <= step {
            return 0.0;
        }
        numerics::root(|y| (y - z) + step * self.derivative(y), 0.0, (z - step).min((z.ln() - step.ln()) / self.0))
    }

    /// z²eᶻ/r at the z with (1 + z)eᶻ = u, or 0 if u ≤ 1.
    fn conjugate(&self, u: f64) -> f64 {
        if u <= 1.0 {
            return 0.0;
        }
        let z = numerics::omega(u.ln() + 1.0) - 1.0;
        u * z * z / (1.0 + z) / self.0
    }

    fn properties(&self) -> Properties {
        Properties { strong_convexity: 2.0 * self.0, ..Properties::default() }
    }

    /// z exp(s/z) ≤ t and rz² ≤ s.
    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let (t, s) = (e.auxiliary(), e.auxiliary());
            e.rotated(s, 1.0, [Z * self.0.max(LEAST_CONIC_RATE).sqrt()]);
            e.exponential(s, Z, t);
            t
        }))
    }

    fn declare(&self, abilities: &mut Abilities) {
        // The estimates that read these are not calibrated at other rates.
        if self.0 == 1.0 {
            (abilities.singularity, abilities.cost.conic_lines) = (Some(Singularity::FiniteSlopeAtEdge), Some(8));
        }
    }
}
