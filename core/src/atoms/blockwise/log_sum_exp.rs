//! The soft maximum, ln Σ exp zᵢ = max { ⟨z, u⟩ − Σ uᵢ ln uᵢ : u in the simplex }.

use super::*;
use numerics::{exp, ln, omega, x_ln_x};

pub struct LogSumExp;

/// Newton's method needs about as many steps as the search for a water level; this only stops it on bad data.
const MOST_STEPS: usize = 100;

/// Writes w = z − prox(z). With λ the value at the prox, wᵢ = ω(zᵢ − λ + ln t) and Σ wᵢ = t. That sum is convex
/// in λ, so Newton's method converges from either side; and λ is within t of the value at z.
#[inline(always)]
fn movement(z: &[f64], step: f64, w: &mut [f64]) {
    let (top, shift) = (largest(z), ln(step));
    let highest = ln(sum(
        z,
        #[inline(always)]
        |z| exp(z - top),
    ));
    let mut level = highest;
    for _ in 0..MOST_STEPS {
        map_into(
            w,
            z,
            #[inline(always)]
            |z| omega((z - top) - level + shift),
        );
        let (excess, slope) = (sum(w, |w| w) - step, sum(w, |w| w / (1.0 + w)));
        if !((excess / slope).abs() > 1e-8 * (1.0 + 1e-6 * level.abs())) {
            // The last step is so short that w follows it linearly.
            return map(w, |w| w - excess / slope * w / (1.0 + w));
        }
        level = (level + excess / slope).max(highest - step);
    }
}

listed!(LogSumExp, Unknown, ["ln Σ exp zᵢ", "all", "u ≥ 0, Σ uᵢ = 1", "Σ uᵢ ln uᵢ", "one scalar equation"]);

impl Vector for LogSumExp {
    #[inline(always)]
    fn value(&self, z: &[f64]) -> f64 {
        let top = largest(z);
        top + ln(sum(
            z,
            #[inline(always)]
            |z| exp(z - top),
        ))
    }

    #[inline(always)]
    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        let top = largest(z);
        map_into(
            out,
            z,
            #[inline(always)]
            |z| exp(z - top),
        );
        vector::scale(out, 1.0 / sum(out, |e| e));
    }

    fn prox(&self, z: &mut [f64], step: f64) {
        if step > 0.0 {
            with_copy(z, |z, u| {
                self.envelope_gradient(u, step);
                vector::axpy(z, -step, u);
            });
        }
    }

    #[inline(always)]
    fn conjugate(&self, u: &mut [f64]) -> f64 {
        max::normalise(u);
        sum(u, x_ln_x)
    }

    fn envelope_gradient(&self, z: &mut [f64], step: f64) {
        with_copy(z, |z, given| {
            vector::vectorised(
                #[inline(always)]
                || movement(given, step, z),
            )
        });
        max::normalise(z);
    }

    fn recession(&self, d: &mut [f64]) -> f64 {
        largest(d)
    }

    fn properties(&self, _width: usize) -> Properties {
        Properties { homogeneous: false, smooth: true, gradient_lipschitz: Some(0.5), ..support_function(1.0, false) }
    }

    /// diag(p) − ppᵀ, where p is the gradient.
    fn hessian(&self, z: &[f64], weight: f64) -> Option<Hessian> {
        copy_of(z, |p| {
            self.subgradient(z, p);
            Some(diagonal_plus_rank_one(p, |p| weight * p, -weight, |p| p))
        })
    }

    /// exp(zᵢ − t) ≤ sᵢ and Σ sᵢ ≤ 1.
    fn epigraph(&self, width: usize) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let t = e.auxiliary();
            let shares: Vec<Slot> = (0..width).map(|_| e.auxiliary()).collect();
            e.nonnegative(-shares.iter().copied().sum::<Form>() + 1.0);
            arguments(width).zip(shares).for_each(|(z, s)| e.exponential(z - t, 1.0, s));
            t
        }))
    }

    fn declare(&self, _width: usize, abilities: &mut Abilities) {
        (abilities.rank_one, abilities.cost.exponentials) = (Some(RankOne::Subtracted), 1);
    }
}
