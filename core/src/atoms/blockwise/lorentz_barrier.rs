//! The barrier of the second-order cone, −ln(t² − ‖x‖²) = −ln(t + ‖x‖) − ln(t − ‖x‖), on blocks (x, t).

use super::*;

pub struct LorentzBarrier;

/// t² − ‖x‖² inside the cone, and 0 outside.
fn determinant(z: &[f64]) -> f64 {
    let (length, t) = (vector::norm2(split(z).0), split(z).1);
    if t > length { (t - length) * (t + length) } else { 0.0 }
}

listed!(LorentzBarrier, Unknown, ["−ln(y² − ‖x‖²)", "‖x‖ < y", "‖u‖ < −v", "−2 − ln((v² − ‖u‖²)/4)", "formula"]);

impl Vector for LorentzBarrier {
    fn value(&self, z: &[f64]) -> f64 {
        let (length, t) = (vector::norm2(split(z).0), split(z).1);
        NegLog.value(t - length) + NegLog.value(t + length)
    }

    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        let factor = 2.0 / determinant(z);
        map_into(out, z, |z| factor * z);
        *split_mut(out).1 *= -1.0;
    }

    /// The prox of −ln on each of t ± ‖x‖, with twice the step, since their squares sum to twice ‖(x, t)‖².
    fn prox(&self, z: &mut [f64], step: f64) {
        let (x, t) = split_mut(z);
        let length = vector::norm2(x);
        let (high, low) = (NegLog.prox(*t + length, 2.0 * step), NegLog.prox(*t - length, 2.0 * step));
        // Stationarity in x gives this factor, which does not cancel as (high − low)/2‖x‖ would.
        let factor = if step > 0.0 { 1.0 / (1.0 + 2.0 * step / (high * low)) } else { 0.5 * (high - low) / length };
        vector::scale(x, if length > 0.0 { factor } else { 0.0 });
        *t = 0.5 * (high + low);
    }

    /// The barrier at −u/2, less 2.
    fn conjugate(&self, u: &mut [f64]) -> f64 {
        vector::scale(u, -1.0);
        self.clip(u);
        let value = self.value(u) + 4f64.ln() - 2.0;
        vector::scale(u, -1.0);
        value
    }

    fn envelope_gradient(&self, z: &mut [f64], step: f64) {
        smooth_envelope_gradient(self, z, step);
    }

    fn recession(&self, d: &mut [f64]) -> f64 {
        self.clip(d);
        0.0
    }

    fn properties(&self, _width: usize) -> Properties {
        let (self_concordance, barrier_parameter) = (Some(1.0), Some(2.0));
        Properties { smooth: true, cheap_prox: true, self_concordance, barrier_parameter, ..Properties::default() }
    }

    /// (2/q) diag(1, …, 1, −1) + ggᵀ, where q = t² − ‖x‖² and g is the gradient.
    fn hessian(&self, z: &[f64], weight: f64) -> Option<Hessian> {
        let (mut diagonal, mut vector) = (vec![2.0 * weight / determinant(z); z.len()], z.to_vec());
        *split_mut(&mut diagonal).1 *= -1.0;
        self.subgradient(z, &mut vector);
        Some(Hessian::DiagonalPlusRankOne { diagonal, vector, scales: vec![weight] })
    }

    /// −2 ln r, with ‖(x, r)‖ ≤ t.
    fn epigraph(&self, width: usize) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let (s, r) = (e.auxiliary(), e.auxiliary());
            e.second_order(Slot::Argument(width - 1), arguments(width - 1).chain([r]));
            e.exponential(-s, 1.0, r);
            s * 2.0
        }))
    }

    fn declare(&self, _width: usize, abilities: &mut Abilities) {
        (abilities.interior, abilities.rank_one) = (Some(Interior::Last), Some(RankOne::Lorentzian));
    }
}
