//! The logarithmic barrier, −ln z = max { zu + 1 + ln(−u) : u < 0 }.

use super::*;

pub struct NegLog;

listed!(NegLog, Unknown, ["−ln z", "z > 0", "u < 0", "−1 − ln(−u)", "(z + √(z² + 4t))/2"]);

impl Scalar for NegLog {
    const COST: f64 = 50.0;

    #[inline(always)]
    fn value(&self, z: f64) -> f64 {
        -ln(z.max(0.0))
    }

    #[inline(always)]
    fn derivative(&self, z: f64) -> f64 {
        -1.0 / z.abs()
    }

    #[inline(always)]
    fn curvature(&self, z: f64) -> Option<f64> {
        Some(1.0 / (z * z))
    }

    #[inline(always)]
    fn domain(&self) -> Interval {
        RIGHT_HALF
    }

    fn slopes(&self) -> Interval {
        LEFT_HALF
    }

    /// The positive root of y² − zy − t, from whichever formula does not cancel.
    #[inline(always)]
    fn prox(&self, z: f64, step: f64) -> f64 {
        let root = (0.25 * z * z + step).sqrt();
        let larger = if root < f64::INFINITY { 0.5 * z.abs() + root } else { z.abs() };
        if z >= 0.0 { larger } else { step / larger }
    }

    #[inline(always)]
    fn conjugate(&self, u: f64) -> f64 {
        self.value(-u) - 1.0
    }

    #[inline(always)]
    fn envelope_gradient(&self, z: f64, step: f64) -> f64 {
        -1.0 / self.prox(z, step)
    }

    fn properties(&self) -> Properties {
        Properties { self_concordance: Some(1.0), barrier_parameter: Some(1.0), ..Properties::default() }
    }

    /// e⁻ᵗ ≤ z.
    fn epigraph(&self) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let t = e.auxiliary();
            e.exponential(-t, 1.0, Z);
            t
        }))
    }

    fn declare(&self, abilities: &mut Abilities) {
        abilities.cost.exponentials = 1;
    }

    fn smooth_conjugate(&self) -> Option<Conjugate> {
        Some(Conjugate { constant: -1.0, ..Conjugate::built_in(Kind::NegLog, 1.0, -1.0)? })
    }
}
