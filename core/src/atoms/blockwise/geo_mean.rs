//! The negated geometric mean, −G(z) = −(Π zᵢ)^(1/n) = max { ⟨z, u⟩ : u < 0, G(−u) ≥ 1/n }.

use super::*;

pub struct NegGeoMean;

/// The geometric mean of f(zᵢ) ≥ 0, taken relative to the first so that the logarithms stay small.
fn mean_of(z: &[f64], f: impl Fn(f64) -> f64) -> f64 {
    let unit = f(z[0]);
    let ln_ratio = |y: f64| if (y / unit).is_normal() { (y / unit).ln() } else { y.ln() - unit.ln() };
    if unit == 0.0 { 0.0 } else { unit * (sum(z, |z| ln_ratio(f(z))) / z.len() as f64).exp() }
}

listed!(NegGeoMean, Nonpositive, ["−(Π zᵢ)^(1/n)", "z ≥ 0", "u < 0, Π(−nuᵢ) ≥ 1", "0", "one scalar equation"]);

impl Vector for NegGeoMean {
    fn value(&self, z: &[f64]) -> f64 {
        if z.iter().all(|&z| z >= 0.0) { -mean_of(z, |z| z) } else { f64::INFINITY }
    }

    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        let (value, n) = (self.value(z), z.len() as f64);
        if z.iter().all(|&z| z == 0.0) { out.fill(-1.0 / n) } else { map_into(out, z, |z| value / (n * z)) }
    }

    /// With G the mean at the prox, each entry is the prox of −ln with the step tG/n.
    fn prox(&self, z: &mut [f64], step: f64) {
        let n = z.len() as f64;
        if step == 0.0 || (largest(z) < 0.0 && n * mean_of(z, |z| -z) >= step) {
            return map(z, |z| z.max(0.0));
        }
        let entry = |z: f64, mean: f64| NegLog.prox(z, step * mean / n);
        let mean = positive_root(|mean| 1.0 - mean_of(z, |z| entry(z, mean)) / mean, vector::norm_inf(z) + step / n);
        map(z, |z| entry(z, mean));
    }

    fn conjugate(&self, u: &mut [f64]) -> f64 {
        self.envelope_gradient(u, 1.0);
        0.0
    }

    /// The projection of z/t on the dual set, which is again a prox of −ln on each entry.
    fn envelope_gradient(&self, z: &mut [f64], step: f64) {
        let least = 1.0 / z.len() as f64;
        map(z, |z| -z / step);
        if !(-self.value(z) >= least) {
            let shift = positive_root(|c| mean_of(z, |z| NegLog.prox(z, c)) - least, least * least);
            map(z, |z| NegLog.prox(z, shift.max(f64::MIN_POSITIVE)));
        }
        map(z, |z| -z);
    }

    fn properties(&self, _width: usize) -> Properties {
        smooth_on_a_cone()
    }

    fn hessian(&self, z: &[f64], weight: f64) -> Option<Hessian> {
        let n = z.len() as f64;
        let factor = -weight * self.value(z) / n;
        Some(diagonal_plus_rank_one(z, |z| factor / (z * z), -factor / n, |z| 1.0 / z))
    }

    /// A tree of square roots of products. Copies of t pad the entries to a power of two.
    fn epigraph(&self, width: usize) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            if width == 1 {
                e.nonnegative(Slot::Argument(0));
                return -Slot::Argument(0);
            }
            let t = e.auxiliary();
            let mut level: Vec<Slot> = arguments(width).collect();
            while level.len() > 1 {
                let last = level.len() == 2;
                let mean = |pair: &[Slot]| {
                    let mean = if last { t } else { e.auxiliary() };
                    e.rotated(pair[0], pair.get(1).copied().unwrap_or(t), [mean]);
                    mean
                };
                level = level.chunks(2).map(mean).collect();
            }
            -t
        }))
    }

    fn declare(&self, _width: usize, abilities: &mut Abilities) {
        (abilities.interior, abilities.rank_one) = (Some(Interior::Orthant), Some(RankOne::Subtracted));
    }
}
