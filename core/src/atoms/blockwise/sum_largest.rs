//! The sum of the k largest entries, max { ⟨z, u⟩ : 0 ≤ u ≤ 1, Σ u = k }, for a real k.

use super::*;

pub struct SumLargest(pub f64);

impl SumLargest {
    /// The ⌈k⌉-th largest entry.
    fn pivot(&self, z: &[f64]) -> f64 {
        let rank = (self.0.ceil() as usize).clamp(1, z.len());
        copy_of(z, |copy| *copy.select_nth_unstable_by(rank - 1, |a, b| b.total_cmp(a)).1)
    }

    /// The level θ with Σ clamp(zᵢ − θ, 0, t) = kt, as the pivot and the depth below it, which is at most t.
    fn level(&self, z: &[f64], step: f64) -> (f64, f64) {
        let pivot = self.pivot(z);
        let excess = |depth: f64| sum(z, |z| ((z - pivot) + depth).max(0.0).min(step)) - self.0 * step;
        (pivot, numerics::root(excess, 0.0, step))
    }
}

listed!(SumLargest, Unknown, ["the sum of the k largest zᵢ", "all", "0 ≤ u ≤ 1, Σ uᵢ = k", "0", "one scalar equation"]);

impl Vector for SumLargest {
    fn value(&self, z: &[f64]) -> f64 {
        let pivot = self.pivot(z);
        let above = sum(z, |z| if z > pivot { 1.0 } else { 0.0 });
        sum(z, |z| if z > pivot { z } else { 0.0 }) + (self.0 - above) * pivot
    }

    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        let pivot = self.pivot(z);
        let (above, tied) = (sum(z, |z| f64::from(z > pivot)), sum(z, |z| f64::from(z == pivot)));
        map_into(out, z, |z| if z == pivot { (self.0 - above) / tied } else { f64::from(z > pivot) });
    }

    fn prox(&self, z: &mut [f64], step: f64) {
        let (pivot, depth) = self.level(z, step);
        map(z, |z| z.min((pivot - depth).max(z - step)));
    }

    fn conjugate(&self, u: &mut [f64]) -> f64 {
        map(u, |u| u.clamp(0.0, 1.0));
        // What the sum lacks is shared among the entries strictly inside, if they have room, so that the rest stay put.
        let (lack, room) = (self.0 - sum(u, |u| u), sum(u, |u| u * (1.0 - u)));
        if lack.abs() < room {
            map(u, |u| u + lack / room * u * (1.0 - u));
        } else if lack != 0.0 {
            self.envelope_gradient(u, 1.0);
        }
        0.0
    }

    fn envelope_gradient(&self, z: &mut [f64], step: f64) {
        let (pivot, depth) = self.level(z, step);
        map(z, |z| (((z - pivot) + depth) / step).clamp(0.0, 1.0));
    }

    fn properties(&self, _width: usize) -> Properties {
        support_function((self.0.floor() + self.0.fract().powi(2)).sqrt(), true)
    }

    fn accepts(&self, width: usize) -> bool {
        self.0 <= width as f64
    }

    /// The least kt + Σ max(zᵢ − t, 0).
    fn epigraph(&self, width: usize) -> Option<Epigraph> {
        if self.0 == 1.0 {
            return Max.epigraph(width);
        }
        Some(Epigraph::build(|e| {
            if self.0 >= width as f64 {
                return arguments(width).sum::<Form>();
            }
            let t = e.auxiliary();
            let excess = |z| {
                let s = e.auxiliary();
                e.nonnegative(s + t - z);
                e.nonnegative(s);
                s
            };
            t * self.0 + arguments(width).map(excess).sum::<Form>()
        }))
    }

    fn declare(&self, _width: usize, abilities: &mut Abilities) {
        (abilities.symmetry, abilities.symmetric_cones) = (Some(Symmetry::Permutations), true);
        (abilities.largest_entries, abilities.cost.prox) = (Some(self.0), Some(ProxCost::SELECTION));
    }
}
