//! The negative entropy, z ln z = max { zu − eᵘ⁻¹ }.

use super::*;

pub struct NegEntropy;

listed!(NegEntropy, Unknown, ["z ln z", "z ≥ 0", "all", "exp(u − 1)", "Wright's ω"]);

impl Scalar for NegEntropy {
    #[inline(always)]
    fn value(&self, z: f64) -> f64 {
        x_ln_x(z)
    }

    #[inline(always)]
    fn derivative(&self, z: f64) -> f64 {
        ln(z) + 1.0
    }

    #[inline(always)]
    fn curvature(&self, z: f64) -> Option<f64> {
        Some(1.0 / z)
    }

    #[inline(always)]
    fn domain(&self) -> Interval {
        RIGHT_HALF
    }

    fn slopes(&self) -> Interval {
        LINE
    }

    /// y + t(ln y + 1) = z, so w = y/t solves w + ln w = z/t − 1 − ln t.
    #[inline(always)]
    fn prox(&self, z: f64, step: f64) -> f64 {
        let ratio = z / step;
        let y = step * numerics::omega(ratio - 1.0 - ln(step));
        if ratio.abs() < 1e300 { y } else { z.max(0.0) }
    }

    #[inline(always)]
    fn conjugate(&self, u: f64) -> f64 {
        numerics::exp(u - 1.0)
    }

    /// z exp(−t/z) ≤ 1.
    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let t = e.auxiliary();
            e.exponential(-t, Z, 1.0);
            t
        }))
    }

    fn declare(&self, abilities: &mut Abilities) {
        (abilities.absorbs_residuals, abilities.cost.exponentials) = (true, 1);
    }

    fn smooth_conjugate(&self) -> Option<Conjugate> {
        Some(Conjugate { shift: -1.0, ..Conjugate::built_in(Kind::Exp, 1.0, 1.0)? })
    }
}
