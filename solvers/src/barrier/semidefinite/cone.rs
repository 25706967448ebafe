//! The semidefinite cone in the Newton system, whose block H maps X to WXW and is never formed.
//!
//! Its rows read Ax − Hz = r. The primal form removes z = H⁻¹(Ax − r), which adds AᵀH⁻¹A to the block of x.
//!
//! The dual form has z + ρu = z₀ + Tw with u = Ax, as [`super::layout`] explains. With Aₛ for the columns that are not
//! private, which are absent unless ρ = 0,
//!
//! ```text
//! u = (I + ρH)⁻¹(r + H(z₀ + Tw)),      and the block is   [ 0      AₛᵀT              ]
//!                                                          [ TᵀAₛ   −Tᵀ(I + ρH)⁻¹HT   ].
//! ```
//!
//! In the eigenvectors of W the map H is entrywise, and so is (I + ρH)⁻¹.

use super::boundary::least_eigenvalue;
use super::layout::{DualForm, Layout};
use super::scaling::Scaling;
use super::square::{Square, packed_units};
use crate::barrier::cones::{Block, Condensed, Cone, Pair};
use crate::schur::{Coefficients, Entry};
use fenchel_core::operator::Csr;
use fenchel_linalg::dense::{self, Update};
use fenchel_linalg::{Breakdown, MatMut, ReborrowMut, Threads, spectrum, vector, view, view_mut};

pub(super) struct Semidefinite {
    layout: Layout,
    variables: Vec<u32>,
    /// Made at first use, since an estimate needs only the layout.
    state: Option<State>,
}

struct State {
    scaling: Scaling,
    coefficients: Coefficients,
    /// W⁻¹ in the primal form, and W in the dual.
    metric: Square,
    /// The eigenvectors and eigenvalues of W, if ρ > 0.
    spectrum: Option<(Square, Vec<f64>)>,
    /// The right sides of the kept rows, from `reduce` until `recover`.
    kept: Vec<f64>,
}

impl State {
    fn new(layout: &Layout) -> Self {
        let Layout { order, ref map, .. } = *layout;
        let coefficients = Coefficients::new(order, map.columns, |visit| for_each_entry(map, order, visit));
        let curved = layout.dual.as_ref().is_some_and(|dual| dual.curvature > 0.0);
        let spectrum = curved.then(|| (Square::zero(order), vec![0.0; order]));
        Self { scaling: Scaling::new(order), coefficients, metric: Square::zero(order), spectrum, kept: Vec::new() }
    }

    /// Replaces the packed X by MXM, for the metric M.
    fn sandwich(&mut self, packed: &mut [f64]) {
        if packed.iter().any(|&entry| entry != 0.0) {
            let [x, work, _] = &mut self.scaling.work;
            x.unpack(packed);
            x.congruence(self.metric.view(), work);
            x.pack(packed);
        }
    }

    /// Replaces the packed X by (I + ρH)⁻¹(r + HX).
    fn respond(&mut self, packed: &mut [f64], r: &[f64], rho: f64) {
        let Some((q, w)) = &self.spectrum else {
            self.sandwich(packed);
            return vector::axpy(packed, 1.0, r);
        };
        let [x, rest, work] = &mut self.scaling.work;
        for (matrix, packed) in [(&mut *x, &*packed), (&mut *rest, r)] {
            matrix.unpack(packed);
            matrix.congruence(q.transposed(), work);
        }
        x.scale_entries(|i, j| w[i] * w[j]);
        vector::axpy(x, 1.0, rest);
        x.scale_entries(|i, j| 1.0 / (1.0 + rho * w[i] * w[j]));
        x.congruence(q.view(), work);
        x.pack(packed);
    }
}

fn for_each_entry(map: &Csr, order: usize, visit: &mut dyn FnMut(usize, Entry)) {
    for (row, unit) in packed_units(order).enumerate() {
        map.row(row).for_each(|(label, value)| visit(label, Entry { value: value * unit.value, ..unit }));
    }
}

/// Subtracts Tᵀ(I + ρH)⁻¹HT, as the Gram matrix of the weighted QᵀTₖQ, one column of those at a time.
fn subtract_curved(mut lower: MatMut<'_>, map: &Csr, (q, w): &(Square, Vec<f64>), rho: f64, threads: Threads) {
    let (n, count) = (q.order, map.columns);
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
        dense::multiply(view_mut(rotated, n - j, count), Update::Replace, 1.0, later, view(&images, n, count), threads);
        let weight = |i: usize| (if i == j { 1.0 } else { 2.0 } / (1.0 / (w[i] * w[j]) + rho)).sqrt();
        let weights: Vec<f64> = (j..n).map(weight).collect();
        rotated.iter_mut().zip(weights.iter().cycle()).for_each(|(entry, weight)| *entry *= weight);
        let rotated = view(rotated, n - j, count);
        dense::multiply_lower(lower.rb_mut(), Update::Add, -1.0, rotated.transpose(), rotated, threads);
    }
}

impl Layout {
    /// α Mv, for the part v of `whole` that is in the clique.
    fn product(&self, matrix: &Csr, alpha: f64, whole: &[f64]) -> Vec<f64> {
        let part: Vec<f64> = self.clique.iter().map(|&k| alpha * whole[k as usize]).collect();
        let mut product = vec![0.0; matrix.rows()];
        matrix.add_product(&mut product, &part, Threads::current(), |entry| entry);
        product
    }

    /// Adds α Mᵀv to the part of `whole` that is in the clique.
    fn add_transposed(&self, whole: &mut [f64], matrix: &Csr, alpha: f64, v: &[f64]) {
        let mut part = vec![0.0; self.clique.len()];
        matrix.add_transposed_product(&mut part, v, Threads::current(), |entry| entry);
        self.clique.iter().zip(part).for_each(|(&k, entry)| whole[k as usize] += alpha * entry);
    }
}

impl DualForm {
    /// Adds z₀, from the right sides of the private columns.
    fn add_particular(&self, z: &mut [f64], whole: &[f64]) {
        self.privates.iter().for_each(|private| z[private.row] += whole[private.column] / private.coefficient);
    }
}

impl Semidefinite {
    pub fn new(layout: Layout) -> Self {
        let privates = layout.dual.iter().flat_map(|dual| &dual.privates);
        Self { variables: privates.map(|private| private.column as u32).collect(), layout, state: None }
    }

    fn parts(&mut self) -> (&Layout, &mut State) {
        (&self.layout, self.state.get_or_insert_with(|| State::new(&self.layout)))
    }
}

impl Cone for Semidefinite {
    fn degree(&self) -> usize {
        self.layout.order
    }

    fn unit(&self, e: &mut [f64]) {
        e.iter_mut().zip(packed_units(self.layout.order)).for_each(|(e, unit)| *e = f64::from(unit.row == unit.column));
    }

    fn margin(&mut self, v: &[f64]) -> Option<f64> {
        let matrix = &mut self.parts().1.scaling.work[0];
        matrix.unpack(v);
        Some(least_eigenvalue(matrix))
    }

    fn scale(&mut self, s: &[f64], z: &[f64]) -> Result<(), Breakdown> {
        let (layout, State { scaling, metric, spectrum, .. }) = self.parts();
        scaling.update(s, z)?;
        let root = if layout.dual.is_some() { &scaling.root } else { &scaling.inverse_root };
        metric.multiply_symmetric(root.view(), root.transposed());
        if let Some((q, w)) = spectrum {
            spectrum::eigen(metric.view(), w, Some(q.view_mut()), Threads::current())?;
            let least = f64::EPSILON * w[w.len() - 1];
            w.iter_mut().for_each(|value| *value = value.max(least));
        }
        Ok(())
    }

    fn corrector(&mut self, d: &mut [f64], point: Pair<'_>, affine: Pair<'_>, target: f64) {
        self.parts().1.scaling.corrector(d, point.s, affine, target);
    }

    fn step(&mut self, point: Pair<'_>, direction: Pair<'_>, limit: f64) -> f64 {
        self.parts().1.scaling.step(point, direction, limit)
    }

    fn block(&mut self) -> Block<'_> {
        Block::Condensed(self)
    }
}

impl Condensed for Semidefinite {
    fn variables(&self) -> &[u32] {
        &self.variables
    }

    fn clique(&self) -> &[u32] {
        &self.layout.clique
    }

    fn schur(&mut self, mut lower: MatMut<'_>, threads: Threads) {
        let (Layout { map, dual, .. }, state) = self.parts();
        lower.fill(0.0);
        let sign = if dual.is_some() { -1.0 } else { 1.0 };
        match (dual, &state.spectrum) {
            (Some(dual), Some(spectrum)) => subtract_curved(lower.rb_mut(), map, spectrum, dual.curvature, threads),
            _ => state.coefficients.schur(&state.metric, None, threads, |i, j, value| {
                lower[(i.max(j), i.min(j))] = sign * value;
            }),
        }
        for (row, column, a) in dual.iter().flat_map(|dual| dual.shared.entries()) {
            map.row(row).for_each(|(k, t)| lower[(k, column)] += t * a);
        }
    }

    fn reduce(&mut self, rhs: &mut [f64]) {
        let (layout, state) = self.parts();
        let Some(dual) = &layout.dual else {
            let mut r = rhs[layout.own.clone()].to_vec();
            state.sandwich(&mut r);
            return layout.add_transposed(rhs, &layout.map, 1.0, &r);
        };
        let mut z = vec![0.0; layout.own.len()];
        dual.add_particular(&mut z, rhs);
        layout.add_transposed(rhs, &dual.shared, -1.0, &z);
        let r = rhs[layout.own.clone()].to_vec();
        state.kept.clear();
        state.kept.extend(dual.kept.iter().map(|row| std::mem::take(&mut rhs[layout.own.start + row])));
        state.respond(&mut z, &r, dual.curvature);
        layout.add_transposed(rhs, &layout.map, 1.0, &z);
    }

    fn recover(&mut self, solution: &mut [f64]) {
        let (layout, state) = self.parts();
        let mut z = layout.product(&layout.map, 1.0, solution);
        let Some(dual) = &layout.dual else {
            vector::axpy(&mut z, -1.0, &solution[layout.own.clone()]);
            state.sandwich(&mut z);
            return solution[layout.own.clone()].copy_from_slice(&z);
        };
        dual.add_particular(&mut z, solution);
        let (mut r, mut u) = (solution[layout.own.clone()].to_vec(), z.clone());
        dual.kept.iter().zip(&state.kept).for_each(|(&row, &entry)| r[row] = entry);
        state.respond(&mut u, &r, dual.curvature);
        vector::axpy(&mut z, -dual.curvature, &u);
        vector::axpy(&mut u, 1.0, &layout.product(&dual.shared, -1.0, solution));
        dual.privates.iter().for_each(|private| solution[private.column] = u[private.row] / private.coefficient);
        solution[layout.own.clone()].copy_from_slice(&z);
    }

    fn subtract_kept(&mut self, product: &mut [f64], v: &[f64]) {
        let (layout, state) = self.parts();
        if let Some(dual) = layout.dual.as_ref().filter(|dual| !dual.kept.is_empty()) {
            let mut z = v[layout.own.clone()].to_vec();
            state.sandwich(&mut z);
            dual.kept.iter().for_each(|&row| product[layout.own.start + row] -= z[row]);
        }
    }
}
