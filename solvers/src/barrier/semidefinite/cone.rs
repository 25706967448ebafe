//! The semidefinite cone in the Newton system, whose block H is never formed.
//!
//! Its rows read Ax − Hz = r. The primal form removes z = H⁻¹(Ax − r), which adds AᵀH⁻¹A to the block of x.
//! It has only H⁻¹, so it takes its part of a direction's aim d as H⁻¹d, which also spares that a cancellation.
//!
//! The dual form has z + ρu = z₀ + Tw with u = Ax, as [`super::layout`] explains. With Aₛ for the columns that are not
//! private, which are absent unless ρ = 0,
//!
//! ```text
//! u = (I + ρH)⁻¹(r + H(z₀ + Tw)),      and the block is   [ 0      AₛᵀT              ]
//!                                                          [ TᵀAₛ   −Tᵀ(I + ρH)⁻¹HT   ].
//! ```

use super::boundary::{least_eigenvalue, longest_step};
use super::curved::Curved;
use super::layout::{DualForm, Layout};
use super::scaling::Scaling;
use super::square::{Square, for_each_entry, packed_units};
use crate::barrier::cones::{Block, Condensed, Cone, Pair};
use crate::schur::Coefficients;
use fenchel_core::operator::Csr;
use fenchel_linalg::{Breakdown, MatMut, ReborrowMut, Threads, vector};

/// Vectors whose entries are in proportion to this accuracy differ by rounding.
const PROPORTIONAL: f64 = 4.0 * f64::EPSILON;

pub(super) struct Semidefinite {
    layout: Layout,
    variables: Vec<u32>,
    /// Made at first use, since an estimate needs only the layout.
    state: Option<State>,
}

enum Metric {
    Plain(Box<(Scaling, Coefficients)>),
    Curved(Box<Curved>),
}

struct State {
    /// The Cholesky factors of S and Z.
    factors: [Square; 2],
    trial: Square,
    metric: Metric,
    /// From `reduce` until `recover`: H⁻¹d in the primal form, and the right sides of the kept rows in the dual.
    held: Vec<f64>,
    /// The latest vector that `reduce` had to map at this scaling, and its image. The right sides of one iteration
    /// share a residual, so the next is usually a multiple.
    mapped: [Vec<f64>; 2],
    /// Room for packed matrices.
    packed: [Vec<f64>; 3],
}

impl State {
    fn new(layout: &Layout) -> Self {
        let Layout { order, ref map, .. } = *layout;
        let coefficients = || Coefficients::new(order, map.columns, |visit| for_each_entry(map, order, visit));
        let metric = match &layout.dual {
            Some(dual) if dual.curvature > 0.0 => Metric::Curved(Box::new(Curved::new(order, dual.curvature))),
            _ => Metric::Plain(Box::new((Scaling::new(order), coefficients()))),
        };
        let (zero, packed) = (|| Square::zero(order), std::array::from_fn(|_| vec![0.0; layout.own.len()]));
        Self { factors: [zero(), zero()], trial: zero(), metric, held: Vec::new(), mapped: Default::default(), packed }
    }
}

impl Scaling {
    /// As [`Scaling::apply_where_read`], with no work if X is a multiple of the vector that was `mapped` before.
    fn apply_again(&mut self, packed: &mut [f64], map: &Csr, [earlier, image]: &mut [Vec<f64>; 2]) {
        let size = vector::norm_inf(packed);
        if size == 0.0 {
            return;
        }
        let largest = packed.iter().zip(&*earlier).find(|(entry, _)| entry.abs() == size);
        let ratio = largest.map_or(f64::NAN, |(entry, earlier)| entry / earlier);
        if ratio.is_finite()
            && packed.iter().zip(&*earlier).all(|(x, y)| (x - ratio * y).abs() <= PROPORTIONAL * x.abs())
        {
            return packed.iter_mut().zip(image).for_each(|(entry, image)| *entry = ratio * *image);
        }
        (*packed).clone_into(earlier);
        self.apply_where_read(packed, map);
        (*packed).clone_into(image);
    }
}

impl Layout {
    /// Adds α Mv, for the part v of `whole` that is in the clique.
    fn add_product(&self, out: &mut [f64], matrix: &Csr, alpha: f64, whole: &[f64]) {
        let part: Vec<f64> = self.clique.iter().map(|&k| alpha * whole[k as usize]).collect();
        matrix.add_product(out, &part, Threads::current(), |entry| entry);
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

    fn condensing_seconds(&self) -> f64 {
        super::seconds(&self.layout)
    }

    fn unit(&self, e: &mut [f64]) {
        e.iter_mut().zip(packed_units(self.layout.order)).for_each(|(e, unit)| *e = f64::from(unit.row == unit.column));
    }

    fn margin(&mut self, v: &[f64]) -> Option<f64> {
        let matrix = &mut self.parts().1.trial;
        matrix.unpack(v);
        Some(least_eigenvalue(matrix))
    }

    fn scale(&mut self, s: &[f64], z: &[f64]) -> Result<(), Breakdown> {
        let (layout, State { factors, metric, mapped, .. }) = self.parts();
        mapped[0].clear();
        for (factor, packed) in factors.iter_mut().zip([s, z]) {
            factor.unpack_lower(packed, 0.0, packed);
            factor.factor()?;
        }
        match metric {
            Metric::Plain(plain) if layout.dual.is_some() => plain.0.update(&factors[1], s),
            Metric::Plain(plain) => plain.0.update(&factors[0], z),
            Metric::Curved(curved) => {
                factors.iter_mut().for_each(Square::keep_lower);
                curved.update(factors)?;
            }
        }
        Ok(())
    }

    fn corrector(&mut self, d: &mut [f64], point: Pair<'_>, affine: Pair<'_>, target: f64) {
        let (layout, state) = self.parts();
        match &mut state.metric {
            Metric::Plain(plain) if layout.dual.is_some() => plain.0.corrector(d, (affine.z, affine.s), target),
            Metric::Plain(plain) => plain.0.corrector(d, (affine.s, affine.z), target),
            Metric::Curved(curved) => curved.corrector(d, point.s, affine, target),
        }
    }

    fn step(&mut self, point: Pair<'_>, direction: Pair<'_>, limit: f64) -> f64 {
        let (primal, dual) = self.steps(point, direction, (limit, limit), true);
        primal.min(dual)
    }

    fn steps(&mut self, point: Pair<'_>, direction: Pair<'_>, limits: (f64, f64), is_final: bool) -> (f64, f64) {
        let State { factors: [s, z], trial, .. } = self.parts().1;
        let primal = longest_step((s, trial), (point.s, direction.s), limits.0, is_final);
        (primal, longest_step((z, trial), (point.z, direction.z), limits.1, is_final))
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

    fn is_inverted(&self) -> bool {
        self.layout.dual.is_none()
    }

    fn aim(&mut self, factor: f64, d: &[f64]) {
        let held = &mut self.parts().1.held;
        held.clear();
        held.extend(d.iter().map(|d| factor * d));
    }

    fn schur(&mut self, mut lower: MatMut<'_>, threads: Threads) {
        let (Layout { map, dual, .. }, state) = self.parts();
        let sign = if dual.is_some() { -1.0 } else { 1.0 };
        if !matches!(&state.metric, Metric::Plain(plain) if plain.1.labels().len() == map.columns) {
            lower.fill(0.0);
        }
        match &state.metric {
            Metric::Curved(curved) => curved.subtract_schur(lower.rb_mut(), map, threads),
            Metric::Plain(plain) => plain.1.schur(&plain.0.inverse, Some(&plain.0.other), threads, |i, j, value| {
                lower[(i.max(j), i.min(j))] = sign * value;
            }),
        }
        for (row, column, a) in dual.iter().flat_map(|dual| dual.shared.entries()) {
            map.row(row).for_each(|(k, t)| lower[(k, column)] += t * a);
        }
    }

    fn reduce(&mut self, rhs: &mut [f64]) {
        let (layout, State { metric, held, mapped, packed: [z, r, _], .. }) = self.parts();
        r.copy_from_slice(&rhs[layout.own.clone()]);
        if let Some(dual) = &layout.dual {
            z.fill(0.0);
            dual.add_particular(z, rhs);
            layout.add_transposed(rhs, &dual.shared, -1.0, z);
            held.clear();
            held.extend(dual.kept.iter().map(|row| std::mem::take(&mut rhs[layout.own.start + row])));
        } else {
            std::mem::swap(z, r);
        }
        match metric {
            Metric::Curved(curved) => curved.respond(z, Some(r)),
            Metric::Plain(plain) => {
                plain.0.apply_again(z, &layout.map, mapped);
                z.iter_mut().zip(if layout.dual.is_some() { r } else { held }).for_each(|(z, rest)| *z += *rest);
            }
        }
        layout.add_transposed(rhs, &layout.map, 1.0, z);
    }

    fn recover(&mut self, solution: &mut [f64]) {
        let (layout, State { metric, held, packed: [z, r, u], .. }) = self.parts();
        let Some(dual) = &layout.dual else {
            z.iter_mut().zip(&solution[layout.own.clone()]).for_each(|(z, r)| *z = -r);
            layout.add_product(z, &layout.map, 1.0, solution);
            metric.apply(z);
            z.iter_mut().zip(held.drain(..)).for_each(|(z, d)| *z -= d);
            return solution[layout.own.clone()].copy_from_slice(z);
        };
        z.fill(0.0);
        layout.add_product(z, &layout.map, 1.0, solution);
        dual.add_particular(z, solution);
        r.copy_from_slice(&solution[layout.own.clone()]);
        dual.kept.iter().zip(&*held).for_each(|(&row, &entry)| r[row] = entry);
        u.copy_from_slice(z);
        if let Metric::Curved(curved) = metric {
            curved.respond(u, Some(r));
            vector::axpy(z, -dual.curvature, u);
        } else {
            metric.apply(u);
            vector::axpy(u, 1.0, r);
        }
        layout.add_product(u, &dual.shared, -1.0, solution);
        dual.privates.iter().for_each(|private| solution[private.column] = u[private.row] / private.coefficient);
        solution[layout.own.clone()].copy_from_slice(z);
    }

    fn subtract_kept(&mut self, product: &mut [f64], v: &[f64]) {
        let (layout, State { metric, packed: [z, ..], .. }) = self.parts();
        if let Some(dual) = layout.dual.as_ref().filter(|dual| !dual.kept.is_empty()) {
            z.copy_from_slice(&v[layout.own.clone()]);
            metric.apply(z);
            dual.kept.iter().for_each(|&row| product[layout.own.start + row] -= z[row]);
        }
    }
}

impl Metric {
    /// Applies H⁻¹ to the packed X in the primal form, and H in the dual.
    fn apply(&mut self, packed: &mut [f64]) {
        match self {
            Self::Plain(plain) => plain.0.apply(packed),
            Self::Curved(curved) => curved.respond(packed, None),
        }
    }
}
