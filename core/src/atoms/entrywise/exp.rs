//! The exponential, eᶻ = max { zu − (u ln u − u) : u ≥ 0 }.

use super::*;

pub struct Exp;

listed!(Exp, Nonnegative, ["eᶻ", "all", "u ≥ 0", "u ln u − u", "Wright's ω"]);

impl Scalar for Exp {
    #[inline(always)]
    fn value(&self, z: f64) -> f64 {
        numerics::exp(z)
    }

    #[inline(always)]
    fn derivative(&self, z: f64) -> f64 {
        numerics::exp(z)
    }

    #[inline(always)]
    fn curvature(&self, z: f64) -> Option<f64> {
        Some(numerics::exp(z))
    }

    fn slopes(&self) -> Interval {
        RIGHT_HALF
    }

    /// y + teʸ = z, so v = y + ln t solves v + eᵛ = z + ln t.
    #[inline(always)]
    fn prox(&self, z: f64, step: f64) -> f64 {
        let shift = ln(step);
        let v = numerics::ln_omega(z + shift);
        let moved = numerics::exp(v);
        if v > 0.0 { v - shift } else { z - moved }
    }

    #[inline(always)]
    fn conjugate(&self, u: f64) -> f64 {
        x_ln_x(u) - u
    }

    #[inline(always)]
    fn envelope_gradient(&self, z: f64, step: f64) -> f64 {
        numerics::omega(z + ln(step)) / step
    }

    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let t = e.auxiliary();
            e.exponential(Z, 1.0, t);
            t
        }))
    }

    fn declare(&self, abilities: &mut Abilities) {
        (abilities.exponential, abilities.cost.exponentials) = (true, 1);
    }

    fn smooth_conjugate(&self) -> Option<Conjugate> {
        Some(Conjugate { slope: -1.0, ..Conjugate::built_in(Kind::NegEntropy, 1.0, 1.0)? })
    }
}
