//! The largest magnitude, ‖z‖∞ = max { ⟨z, u⟩ : ‖u‖₁ ≤ 1 }.

use super::*;

pub struct NormInf;

listed!(NormInf, Nonnegative, ["‖z‖∞", "all", "‖u‖₁ ≤ 1", "0", "water filling"]);

impl Vector for NormInf {
    const COST: f64 = 32.0;

    fn value(&self, z: &[f64]) -> f64 {
        vector::norm_inf(z)
    }

    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        let top = vector::norm_inf(z);
        out.fill(0.0);
        if let Some(i) = z.iter().position(|z| z.abs() == top && top > 0.0) {
            out[i] = z[i].signum();
        }
    }

    /// Clips z, at the level above which the magnitudes sum to the step.
    fn prox(&self, z: &mut [f64], step: f64) {
        let (top, depth) = sets::water_level(z, step, f64::abs);
        let level = (top - depth).max(0.0);
        map(z, |z| z.max(-level).min(level));
    }

    fn conjugate(&self, u: &mut [f64]) -> f64 {
        vector::scale(u, 1.0 / vector::norm1(u).max(1.0));
        0.0
    }

    fn envelope_gradient(&self, z: &mut [f64], step: f64) {
        sets::L1Ball::new(step).project(z);
        map(z, |z| z / step);
    }

    fn properties(&self, _width: usize) -> Properties {
        support_function(1.0, true)
    }

    /// −t ≤ zᵢ ≤ t.
    fn epigraph(&self, width: usize) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let t = e.auxiliary();
            arguments(width).for_each(|z| e.nonnegative(t - z));
            arguments(width).for_each(|z| e.nonnegative(t + z));
            t
        }))
    }

    fn declare(&self, _width: usize, abilities: &mut Abilities) {
        (abilities.dual_set, abilities.symmetric_cones) = (Some(DualSet::CrossPolytope), true);
    }
}
