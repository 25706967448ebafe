//! The Euclidean norm, ‖z‖₂ = max { ⟨z, u⟩ : ‖u‖₂ ≤ 1 }.

use super::*;

pub struct Norm2;

/// ‖z‖₂. Pairs are rescaled without a branch, so that a loop over many of them vectorises.
#[inline(always)]
fn length(z: &[f64]) -> f64 {
    const HUGE: f64 = f64::from_bits((1023 + 600) << 52);
    let &[a, b] = z else { return vector::norm2(z) };
    let size = a.abs() + b.abs();
    let (shrink, grow) = if size > 1e140 { (1.0 / HUGE, HUGE) } else { (1.0, 1.0) };
    let (shrink, grow) = if size < 1e-140 { (HUGE, 1.0 / HUGE) } else { (shrink, grow) };
    ((a * shrink) * (a * shrink) + (b * shrink) * (b * shrink)).sqrt() * grow
}

listed!(Norm2, Nonnegative, ["‖z‖₂", "all", "‖u‖₂ ≤ 1", "0", "shortening"]);

impl Vector for Norm2 {
    const COST: f64 = 16.0;
    const PAIRS: bool = true;

    #[inline(always)]
    fn value(&self, z: &[f64]) -> f64 {
        length(z)
    }

    #[inline(always)]
    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        let inverse = 1.0 / length(z).max(f64::MIN_POSITIVE);
        map_into(out, z, |z| z * inverse);
    }

    /// Shortens z by the step.
    #[inline(always)]
    fn prox(&self, z: &mut [f64], step: f64) {
        let length = length(z);
        let factor = if length > step { (length - step) / length } else { 0.0 };
        map(z, |z| z * factor);
    }

    #[inline(always)]
    fn conjugate(&self, u: &mut [f64]) -> f64 {
        self.envelope_gradient(u, 1.0);
        0.0
    }

    #[inline(always)]
    fn envelope_gradient(&self, z: &mut [f64], step: f64) {
        let inverse = 1.0 / length(z).max(step);
        map(z, |z| z * inverse);
    }

    fn properties(&self, width: usize) -> Properties {
        support_function(1.0, width == 1)
    }

    fn epigraph(&self, width: usize) -> Option<Epigraph> {
        if width == 1 {
            return NormInf.epigraph(1);
        }
        Some(Epigraph::build(|e| {
            let t = e.auxiliary();
            e.second_order(t, arguments(width));
            t
        }))
    }

    fn declare(&self, _width: usize, abilities: &mut Abilities) {
        (abilities.dual_set, abilities.symmetric_cones) = (Some(DualSet::Ball), true);
    }
}
