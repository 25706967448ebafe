//! |z|ᵖ on the whole line, for p > 1. Its conjugate is (p − 1)|u/p|ᵠ, where 1/p + 1/q = 1.

use super::*;

pub struct AbsPower(pub f64);

listed!(AbsPower, Nonnegative, ["|z|ᵖ, p > 1", "all", "all", "(p − 1)|u/p|^q", "one scalar equation"]);

impl Scalar for AbsPower {
    fn value(&self, z: f64) -> f64 {
        Power(self.0).value(z.abs())
    }

    fn derivative(&self, z: f64) -> f64 {
        Power(self.0).derivative(z.abs()).copysign(z)
    }

    /// For p < 2 it is infinite at zero, where a large finite number serves Newton's method better.
    fn curvature(&self, z: f64) -> Option<f64> {
        Power(self.0).curvature(if z == 0.0 && self.0 < 2.0 { f64::EPSILON } else { z.abs() })
    }

    fn slopes(&self) -> Interval {
        LINE
    }

    fn prox(&self, z: f64, step: f64) -> f64 {
        Power(self.0).prox(z.abs(), step).copysign(z)
    }

    fn conjugate(&self, u: f64) -> f64 {
        Power(self.0).conjugate(u.abs())
    }

    fn envelope_gradient(&self, z: f64, step: f64) -> f64 {
        Power(self.0).envelope_gradient(z.abs(), step).copysign(z)
    }

    /// |z| ≤ t^(1/p). The square and the fourth power need no power cone.
    fn epigraph(&self) -> Option<Epigraph> {
        if self.0 == 2.0 {
            return Square.epigraph();
        }
        Some(Epigraph::build(|e| {
            let t = e.auxiliary();
            if self.0 == 4.0 {
                e.rotated(t, 1.0, [Z]);
                e.squares.push(t.into());
                return 0.0.into();
            }
            e.power(1.0 / self.0, t, 1.0, Z);
            crate::function::Form::from(t)
        }))
    }

    fn declare(&self, abilities: &mut Abilities) {
        abilities.singularity = (self.0 < 2.0).then_some(Singularity::UnboundedCurvature);
    }

    fn smooth_conjugate(&self) -> Option<Conjugate> {
        let p = Some(self.0).filter(|&p| p < 2.0)?;
        Conjugate::built_in(Kind::AbsPower(p / (p - 1.0)), p - 1.0, 1.0 / p)
    }
}
