//! The logistic loss, ln(1 + eᶻ) = max { zu − u ln u − (1 − u) ln(1 − u) : 0 ≤ u ≤ 1 }.

use super::*;

pub struct Logistic;

/// One step of Halley's method on y + tσ(y) = z, for a root y ≤ 0.
#[inline(always)]
fn halley(y: f64, z: f64, step: f64) -> f64 {
    let e = numerics::exp(y);
    let rest = 1.0 / (1.0 + e);
    let (sigma, slope) = (e * rest, step * e * rest * rest);
    let inverse = 1.0 / (1.0 + slope);
    let newton = ((y - z) + step * sigma) * inverse;
    y - newton / (1.0 - 0.5 * newton * (slope * inverse) * (rest - sigma))
}

listed!(Logistic, Nonnegative, ["ln(1 + eᶻ)", "all", "0 ≤ u ≤ 1", "u ln u + (1 − u) ln(1 − u)", "one scalar equation"]);

impl Scalar for Logistic {
    #[inline(always)]
    fn value(&self, z: f64) -> f64 {
        z.max(0.0) + numerics::ln_1p(numerics::exp(-z.abs()))
    }

    #[inline(always)]
    fn derivative(&self, z: f64) -> f64 {
        let e = numerics::exp(-z.abs());
        (if z > 0.0 { 1.0 } else { e }) / (1.0 + e)
    }

    #[inline(always)]
    fn curvature(&self, z: f64) -> Option<f64> {
        let e = numerics::exp(-z.abs());
        Some(e / ((1.0 + e) * (1.0 + e)))
    }

    fn slopes(&self) -> Interval {
        (0.0, 1.0)
    }

    /// y + tσ(y) = z. The symmetry (y, z) ↦ (−y, t − z) makes y ≤ 0. There σ(y) lies between eʸ/2 and eʸ, so the prox
    /// of 0.7eʸ is near enough for three steps of Halley's method to reach full precision.
    #[inline(always)]
    fn prox(&self, z: f64, step: f64) -> f64 {
        let reflected = z > 0.5 * step;
        let z = if reflected { step - z } else { z };
        let shift = ln(0.7 * step);
        let guess = (numerics::ln_omega_guess(z + shift) - shift).min(0.0);
        let y = halley(halley(halley(guess, z, step), z, step), z, step);
        if reflected { -y } else { y }
    }

    #[inline(always)]
    fn conjugate(&self, u: f64) -> f64 {
        let small = u.min(1.0 - u);
        x_ln_x(small) + (1.0 - small) * numerics::ln_1p(-small)
    }

    fn properties(&self) -> Properties {
        Properties { gradient_lipschitz: Some(0.25), ..Properties::default() }
    }

    /// eᶻ⁻ᵗ ≤ s and e⁻ᵗ ≤ 1 − s.
    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let (t, s) = (e.auxiliary(), e.auxiliary());
            e.exponential(Z - t, 1.0, s);
            e.exponential(-t, 1.0, -s + 1.0);
            t
        }))
    }

    fn declare(&self, abilities: &mut Abilities) {
        abilities.cost.exponentials = 2;
    }
}
