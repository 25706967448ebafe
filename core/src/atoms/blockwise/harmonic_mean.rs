//! The negated harmonic mean, −H(z) = −n / Σ (1/zᵢ) = max { ⟨z, u⟩ : u ≤ 0, Σ √−uᵢ ≥ √n }.

use super::*;

pub struct NegHarmonicMean;

listed!(
    NegHarmonicMean,
    Nonpositive,
    ["−n / Σ (1/zᵢ)", "z ≥ 0", "u ≤ 0, Σ √(−uᵢ) ≥ √n", "0", "nested scalar equations"]
);

impl Vector for NegHarmonicMean {
    fn value(&self, z: &[f64]) -> f64 {
        if z.iter().all(|&z| z >= 0.0) { -(z.len() as f64) / sum(z, |z| 1.0 / z.abs()) } else { f64::INFINITY }
    }

    /// −H²/(nzᵢ²), and on the boundary its limit as the zero entries vanish together.
    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        let (value, n, zeros) = (self.value(z), z.len() as f64, sum(z, |z| f64::from(z == 0.0)));
        map_into(out, z, |z| if z == 0.0 { -n / (zeros * zeros) } else { -(value / z).powi(2) / n });
    }

    /// With H the mean at the prox, each entry solves y − (tH²/n)/y² = z.
    fn prox(&self, z: &mut [f64], step: f64) {
        let n = z.len() as f64;
        if sum(z, |z| (-z).max(0.0).sqrt()) >= (n * step).sqrt() {
            return map(z, |z| z.max(0.0));
        }
        let entry = |z: f64, mean: f64| power_equation(z, step * mean * mean / n, -2.0);
        let mean = positive_root(|mean| sum(z, |z| mean / entry(z, mean)) - n, vector::norm_inf(z) + step / n);
        map(z, |z| entry(z, mean));
    }

    fn conjugate(&self, u: &mut [f64]) -> f64 {
        let n = u.len() as f64;
        map(u, |u| u.min(0.0));
        let reach = sum(u, |u| (-u).sqrt()).powi(2) / n;
        map(u, |u| if reach > 0.0 { u / reach.min(1.0) } else { -1.0 / n });
        0.0
    }

    fn envelope_gradient(&self, z: &mut [f64], step: f64) {
        smooth_envelope_gradient(self, z, step);
    }

    fn properties(&self, _width: usize) -> Properties {
        smooth_on_a_cone()
    }

    fn hessian(&self, z: &[f64], weight: f64) -> Option<Hessian> {
        let (mean, n) = (-self.value(z), z.len() as f64);
        let (factor, share) = (2.0 * weight / n, |z: f64| (mean / z).powi(2));
        Some(diagonal_plus_rank_one(z, |z| factor * share(z) / z, -factor / (n * mean), share))
    }

    /// t² ≤ zᵢrᵢ and Σ rᵢ ≤ nt.
    fn epigraph(&self, width: usize) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let t = e.auxiliary();
            let shares: Vec<Slot> = (0..width).map(|_| e.auxiliary()).collect();
            e.nonnegative(t * width as f64 - shares.iter().copied().sum::<Form>());
            arguments(width).zip(shares).for_each(|(z, r)| e.rotated(z, r, [t]));
            -t
        }))
    }

    fn declare(&self, _width: usize, abilities: &mut Abilities) {
        (abilities.interior, abilities.rank_one) = (Some(Interior::Orthant), Some(RankOne::Subtracted));
    }
}
