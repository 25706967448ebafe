//! The p-norm, ‖z‖ₚ = max { ⟨z, u⟩ : ‖u‖_q ≤ 1 }, where 1/p + 1/q = 1.

use super::*;

pub struct Norm(pub f64);

impl Norm {
    fn dual(&self) -> Self {
        Self(self.0 / (self.0 - 1.0))
    }

    /// The prox is rw, where ‖w‖ₚ = 1 and r|wᵢ| + t|wᵢ|ᵖ⁻¹ = |zᵢ|. Replaces z by w and returns r, unless the prox is 0.
    fn direction(&self, z: &mut [f64], step: f64) -> Option<f64> {
        if self.dual().value(z) <= step {
            return None;
        }
        let entry = |z: f64, r: f64| power_equation(z.abs() / r, step / r, self.0 - 1.0);
        let slack = |w: &mut [f64], r: f64| {
            map_into(w, z, |z| entry(z, r));
            1.0 - self.value(w)
        };
        let length = self.value(z);
        let r = scratch(z.len(), |w| positive_root(|r| slack(w, r.max(f64::EPSILON * f64::EPSILON * length)), length));
        (r > 0.0).then(|| {
            map(z, |z| entry(z, r).copysign(z));
            r
        })
    }
}

listed!(Norm, Nonnegative, ["‖z‖ₚ", "all", "‖u‖_q ≤ 1", "0", "nested scalar equations"]);

impl Vector for Norm {
    fn value(&self, z: &[f64]) -> f64 {
        let top = vector::norm_inf(z);
        if top == 0.0 || !top.is_finite() {
            return top;
        }
        top * sum(z, |z| (z.abs() / top).powf(self.0)).powf(1.0 / self.0)
    }

    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        let length = self.value(z).max(f64::MIN_POSITIVE);
        map_into(out, z, |z| (z.abs() / length).powf(self.0 - 1.0).copysign(z));
    }

    fn prox(&self, z: &mut [f64], step: f64) {
        if step > 0.0 {
            let length = self.direction(z, step).unwrap_or(0.0);
            vector::scale(z, length);
        }
    }

    fn conjugate(&self, u: &mut [f64]) -> f64 {
        vector::scale(u, 1.0 / self.dual().value(u).max(1.0));
        0.0
    }

    fn envelope_gradient(&self, z: &mut [f64], step: f64) {
        with_copy(z, |z, w| match self.direction(w, step) {
            None => map(z, |z| z / step),
            // An entry of w may underflow where its power does not; but there the quotient does not cancel.
            Some(r) => z.iter_mut().zip(w).for_each(|(z, w)| {
                let far = r * w.abs() < 0.5 * z.abs();
                *z = if far { (*z - r * *w) / step } else { w.abs().powf(self.0 - 1.0).copysign(*w) };
            }),
        });
    }

    fn properties(&self, width: usize) -> Properties {
        support_function((width as f64).powf(1.0 / self.0 - 0.5).max(1.0), false)
    }

    /// |zᵢ|ᵖ ≤ rᵢtᵖ⁻¹ and Σ rᵢ ≤ t.
    fn epigraph(&self, width: usize) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let t = e.auxiliary();
            let shares: Vec<Slot> = (0..width).map(|_| e.auxiliary()).collect();
            e.nonnegative(t - shares.iter().copied().sum::<Form>());
            arguments(width).zip(shares).for_each(|(z, r)| e.power(1.0 / self.0, r, t, z));
            t
        }))
    }

    fn declare(&self, _width: usize, abilities: &mut Abilities) {
        (abilities.symmetry, abilities.coercive) = (Some(Symmetry::SignedPermutations), true);
    }
}
