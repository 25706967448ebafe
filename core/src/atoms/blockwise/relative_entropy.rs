//! The relative entropy, x ln(x/y) = max { xu + yv : v ≤ −eᵘ⁻¹ }, on blocks (x, y).

use super::*;

pub struct RelativeEntropy;

/// ln(x/y), also where the quotient is out of range.
fn ln_ratio(x: f64, y: f64) -> f64 {
    if (x / y).is_normal() { (x / y).ln() } else { x.ln() - y.ln() }
}

listed!(
    RelativeEntropy,
    Unknown,
    ["x ln(x/y)", "x ≥ 0, y > 0, or both 0", "v ≤ −exp(u − 1)", "0", "one scalar equation"]
);

impl Vector for RelativeEntropy {
    fn value(&self, z: &[f64]) -> f64 {
        let (x, y) = (z[0], z[1]);
        if x > 0.0 && y > 0.0 { x * ln_ratio(x, y) } else { indicator(x == 0.0 && y >= 0.0) }
    }

    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        let (x, y) = if z == [0.0, 0.0] { (1.0, 1.0) } else { (z[0], z[1]) };
        (out[0], out[1]) = (if y > 0.0 { ln_ratio(x, y) + 1.0 } else { f64::NAN }, -x / y);
    }

    /// In the ratio r = x/y, the prox of (a, b) has y = b + tr and x = a − t(ln r + 1).
    fn prox(&self, z: &mut [f64], step: f64) {
        if step == 0.0 {
            return map(z, |z| z.max(0.0));
        }
        let (a, b) = (z[0], z[1]);
        let (x, y) = (|r: f64| a - step * (r.ln() + 1.0), |r: f64| (b + step * r).max(0.0));
        let r = positive_root(|r| r * y(r) - x(r), a.abs() / (b.abs() + step));
        (z[0], z[1]) = if b >= 0.0 || r <= 1.0 { (r * y(r), y(r)) } else { (x(r).max(0.0), x(r).max(0.0) / r) };
    }

    /// Lowers whichever of u and v has less far to go.
    fn conjugate(&self, u: &mut [f64]) -> f64 {
        let (highest_u, highest_v) = (1.0 + (-u[1]).ln(), -(u[0] - 1.0).exp());
        if u[1] > highest_v {
            if u[0] - highest_u < u[1] - highest_v { u[0] = highest_u.min(u[0]) } else { u[1] = highest_v }
        }
        0.0
    }

    fn envelope_gradient(&self, z: &mut [f64], step: f64) {
        smooth_envelope_gradient(self, z, step);
    }

    /// On the edge y = 0, only x = 0 has a finite value.
    fn clip(&self, z: &mut [f64]) {
        if z[1] > 0.0 { z[0] = z[0].max(0.0) } else { z.fill(0.0) }
    }

    fn properties(&self, _width: usize) -> Properties {
        smooth_on_a_cone()
    }

    fn accepts(&self, width: usize) -> bool {
        width == 2
    }

    fn hessian(&self, z: &[f64], weight: f64) -> Option<Hessian> {
        let (x, y) = (z[0], z[1]);
        Some(Hessian::Blocks(vec![weight / x, -weight / y, -weight / y, weight * (x / y) / y]))
    }

    /// x exp(−t/x) ≤ y.
    fn epigraph(&self, _width: usize) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let t = e.auxiliary();
            e.exponential(-t, Slot::Argument(0), Slot::Argument(1));
            t
        }))
    }

    fn declare(&self, _width: usize, abilities: &mut Abilities) {
        abilities.interior = Some(Interior::Orthant);
    }
}
