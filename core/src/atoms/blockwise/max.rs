//! The largest entry, max { ⟨z, u⟩ : u in the simplex }.

use super::*;

pub struct Max;

/// Moves u into the simplex. Rescaling, unlike projecting, keeps zeros zero and small entries accurate.
#[inline(always)]
pub(super) fn normalise(u: &mut [f64]) {
    map(u, |u| u.max(0.0));
    let (total, count) = (sum(u, |u| u), u.len() as f64);
    map(u, |u| if total > 0.0 { u / total } else { 1.0 / count });
}

listed!(Max, Unknown, ["max zᵢ", "all", "u ≥ 0, Σ uᵢ = 1", "0", "water filling"]);

impl Vector for Max {
    const COST: f64 = 32.0;

    #[inline(always)]
    fn value(&self, z: &[f64]) -> f64 {
        largest(z)
    }

    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        let top = largest(z);
        out.fill(0.0);
        out[z.iter().position(|&z| z == top).unwrap_or(0)] = 1.0;
    }

    /// Cuts off the top, at the level above which the entries sum to the step.
    fn prox(&self, z: &mut [f64], step: f64) {
        let (top, depth) = sets::water_level(z, step, |z| z);
        map(z, |z| z.min(top - depth));
    }

    fn conjugate(&self, u: &mut [f64]) -> f64 {
        normalise(u);
        0.0
    }

    fn envelope_gradient(&self, z: &mut [f64], step: f64) {
        sets::Simplex::new(step).project(z);
        map(z, |z| z / step);
    }

    fn properties(&self, _width: usize) -> Properties {
        support_function(1.0, true)
    }

    /// zᵢ ≤ t.
    fn epigraph(&self, width: usize) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let t = e.auxiliary();
            arguments(width).for_each(|z| e.nonnegative(t - z));
            t
        }))
    }

    fn declare(&self, _width: usize, abilities: &mut Abilities) {
        (abilities.dual_set, abilities.symmetric_cones) = (Some(DualSet::Simplex), true);
    }
}
