//! The Nesterov–Todd scaling of a pair of positive definite matrices.
//!
//! With S = LLᵀ, Z = MMᵀ and the singular values MᵀL = UΛVᵀ, the matrix R = LVΛ^(−1/2) has R⁻¹SR⁻ᵀ = RᵀZR = Λ.
//! So W = RRᵀ has WZW = S. Near the central path Λ is nearly a multiple of I, and so it loses nothing to be found
//! from the eigenvalues of (MᵀL)ᵀ(MᵀL), at a third of the cost.

use super::boundary::estimate_step;
use super::square::Square;
use crate::barrier::cones::Pair;
use fenchel_linalg::{Breakdown, Threads, spectrum, vector};

/// The relative accuracy of a step to the boundary, well inside the margin that the method keeps from it.
const STEP_ACCURACY: f64 = 1e-3;
/// The factor by which a step that leaves the cone is cut.
const RETREAT: f64 = 0.9;
/// A step this short is no step.
const NEGLIGIBLE_STEP: f64 = 1e-10;

pub(super) struct Scaling {
    /// L and M.
    factors: [Square; 2],
    /// R.
    pub root: Square,
    /// R⁻ᵀ.
    pub inverse_root: Square,
    /// The diagonal of Λ.
    lambda: Vec<f64>,
    pub work: [Square; 3],
}

impl Scaling {
    pub fn new(order: usize) -> Self {
        let zero = || Square::zero(order);
        let lambda = vec![0.0; order];
        Self { factors: [zero(), zero()], root: zero(), inverse_root: zero(), lambda, work: [zero(), zero(), zero()] }
    }

    /// Finds the scaling of the packed pair.
    pub fn update(&mut self, s: &[f64], z: &[f64]) -> Result<(), Breakdown> {
        let Self { factors: [l, m], root, inverse_root, lambda, work: [product, gram, v] } = self;
        for (factor, packed) in [(&mut *l, s), (&mut *m, z)] {
            factor.unpack(packed);
            factor.factor()?;
        }
        product.multiply(m.transposed(), l.view());
        gram.multiply_symmetric(product.transposed(), product.view());
        spectrum::eigen(gram.view(), lambda, Some(v.view_mut()), Threads::current())?;
        if !(lambda[0] > 0.0) {
            return Err(Breakdown);
        }
        lambda.iter_mut().for_each(|value| *value = value.sqrt());
        v.scale_columns(|j| lambda[j].sqrt().recip());
        root.multiply(l.view(), v.view());
        // R⁻ᵀ = MUΛ^(−1/2), where U = MᵀLVΛ⁻¹.
        gram.multiply(product.view(), v.view());
        gram.scale_columns(|j| lambda[j].recip());
        inverse_root.multiply(m.view(), gram.view());
        Ok(())
    }

    /// Writes S + RTRᵀ, where T solves Λ∘T = (R⁻¹ΔS R⁻ᵀ)∘(RᵀΔZ R) − target·I in the Jordan product.
    pub fn corrector(&mut self, d: &mut [f64], s: &[f64], affine: Pair<'_>, target: f64) {
        let Self { root, inverse_root, lambda, work: [a, b, t], .. } = self;
        a.unpack(affine.s);
        t.multiply(inverse_root.transposed(), a.view());
        a.unpack(affine.z);
        b.multiply(a.view(), root.view());
        a.multiply(t.view(), b.view());
        a.symmetrise();
        a.add_identity(-target);
        a.scale_entries(|i, j| 2.0 / (lambda[i] + lambda[j]));
        a.congruence(root.view(), b);
        a.pack(d);
        vector::axpy(d, 1.0, s);
    }

    /// The longest step up to `limit` that keeps both matrices in the cone.
    pub fn step(&mut self, point: Pair<'_>, direction: Pair<'_>, mut limit: f64) -> f64 {
        let [change, trial, _] = &mut self.work;
        for (factor, (point, direction)) in self.factors.iter().zip([(point.s, direction.s), (point.z, direction.z)]) {
            change.unpack(direction);
            let mut is_inside = |step: f64| {
                trial.unpack(point);
                vector::axpy(trial, step, change);
                trial.factor().is_ok()
            };
            if is_inside(limit) {
                continue;
            }
            limit = (1.0 - STEP_ACCURACY) * estimate_step(factor, change, limit, STEP_ACCURACY);
            while limit > NEGLIGIBLE_STEP && !is_inside(limit) {
                limit *= RETREAT;
            }
        }
        limit
    }
}
