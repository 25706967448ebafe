//! The Nesterov–Todd scaling, for a semidefinite variable whose squared distance from data is in the objective.
//!
//! There the Newton system needs (I + ρH)⁻¹. This H maps X to WXW, and so is entrywise in the eigenvectors of W.
//!
//! With S = LLᵀ, Z = MMᵀ and the singular values MᵀL = UΛVᵀ, the matrix R = LVΛ^(−1/2) has R⁻¹SR⁻ᵀ = RᵀZR = Λ.
//! So W = RRᵀ has WZW = S. Near the central path Λ is nearly a multiple of I, and so it loses nothing to be found
//! from the eigenvalues of (MᵀL)ᵀ(MᵀL), at a third of the cost.

use super::square::{Square, for_each_entry};
use crate::barrier::cones::Pair;
use crate::schur::Entry;
use fenchel_core::operator::Csr;
use fenchel_linalg::dense::{self, Update};
use fenchel_linalg::{Breakdown, MatMut, ReborrowMut, Threads, spectrum, vector, view, view_mut};

pub(super) struct Curved {
    /// ρ.
    curvature: f64,
    /// R and R⁻ᵀ.
    root: Square,
    inverse_root: Square,
    /// The diagonal of Λ.
    lambda: Vec<f64>,
    /// The eigenvectors and the eigenvalues of W.
    vectors: Square,
    values: Vec<f64>,
    work: [Square; 3],
}

impl Curved {
    pub fn new(order: usize, curvature: f64) -> Self {
        let (zero, values) = (|| Square::zero(order), vec![0.0; order]);
        let (lambda, work) = (values.clone(), [zero(), zero(), zero()]);
        Self { curvature, root: zero(), inverse_root: zero(), lambda, vectors: zero(), values, work }
    }

    /// Finds the scaling from L and M.
    pub fn update(&mut self, [l, m]: &[Square; 2]) -> Result<(), Breakdown> {
        let Self { root, inverse_root, lambda, vectors, values, work: [product, gram, v], .. } = self;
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
        gram.multiply_symmetric(root.view(), root.transposed());
        spectrum::eigen(gram.view(), values, Some(vectors.view_mut()), Threads::current())?;
        let least = f64::EPSILON * values[values.len() - 1];
        values.iter_mut().for_each(|value| *value = value.max(least));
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

    /// Replaces the packed X by (I + ρH)⁻¹(r + HX), or without r by HX.
    pub fn respond(&mut self, packed: &mut [f64], r: Option<&[f64]>) {
        let Self { curvature, vectors, values: w, work: [x, rest, work], .. } = self;
        x.unpack(packed);
        x.congruence(vectors.transposed(), work);
        x.scale_entries(|i, j| w[i] * w[j]);
        if let Some(r) = r {
            rest.unpack(r);
            rest.congruence(vectors.transposed(), work);
            vector::axpy(x, 1.0, rest);
            x.scale_entries(|i, j| 1.0 / (1.0 + *curvature * w[i] * w[j]));
        }
        x.congruence(vectors.view(), work);
        x.pack(packed);
    }

    /// Subtracts Tᵀ(I + ρH)⁻¹HT, as the Gram matrix of the weighted QᵀTₖQ, one column of those at a time.
    pub fn subtract_schur(&self, mut lower: MatMut<'_>, map: &Csr, threads: Threads) {
        let (q, w, n, count) = (&self.vectors, &self.values, self.values.len(), map.columns);
        let mut entries = Vec::with_capacity(map.values.len());
        for_each_entry(map, n, &mut |label, entry| entries.push((label * n, entry)));
        let (mut images, mut rotated) = (vec![0.0; n * count], vec![0.0; n * count]);
        for (j, vector) in q.chunks_exact(n).enumerate() {
            images.fill(0.0);
            for &(top, Entry { row, column, value }) in &entries {
                images[top + row as usize] += value * vector[column as usize];
                images[top + column as usize] += f64::from(row != column) * value * vector[row as usize];
            }
            let (rotated, later) = (&mut rotated[..(n - j) * count], view(&q[j * n..], n, n - j).transpose());
            dense::multiply(
                view_mut(rotated, n - j, count),
                Update::Replace,
                1.0,
                later,
                view(&images, n, count),
                threads,
            );
            let weight = |i: usize| (if i == j { 1.0 } else { 2.0 } / (1.0 / (w[i] * w[j]) + self.curvature)).sqrt();
            let weights: Vec<f64> = (j..n).map(weight).collect();
            rotated.iter_mut().zip(weights.iter().cycle()).for_each(|(entry, weight)| *entry *= weight);
            let rotated = view(rotated, n - j, count);
            dense::multiply_lower(lower.rb_mut(), Update::Add, -1.0, rotated.transpose(), rotated, threads);
        }
    }
}
