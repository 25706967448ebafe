//! Euclidean norms, as second-order cones that hold s = (level, z) and the negative of its multiplier, v.
//!
//! With ρ = 2w₀² − 1, the inverse of a cone's [scaling](crate::parts::lorentz) is
//!
//! ```text
//! η²W⁻² = (I − 2w₁w₁ᵀ/ρ on z)  +  ρ aaᵀ,      a = (1, −2w₀w₁/ρ).
//! ```
//!
//! A norm in the objective has a level of its own, whose multiplier is its weight. Eliminating that leaves the first term.

use super::{Aim, Linearisation, Part, Steps, Units};
use crate::parts::lorentz::{Scaling, inverse_step, length};
use crate::primal_dual::layout::Blocks;
use fenchel_linalg::vector::{axpy, dot};

/// Cones of dimension `N`, or of any one dimension if that is 0.
struct Norms<'p, const N: usize> {
    weights: &'p [f64],
    blocks: &'p Blocks,
    s: Vec<f64>,
    v: Vec<f64>,
    ds: Vec<f64>,
    dv: Vec<f64>,
    w: Vec<f64>,
    lambda: Vec<f64>,
    /// A direction has Δs + W²Δv = −d.
    d: Vec<f64>,
    scalings: Vec<Scaling>,
}

pub(super) fn part<'p>(weights: &'p [f64], blocks: &'p Blocks) -> Box<dyn Part + 'p> {
    match blocks.width {
        2 => Box::new(Norms::<3>::new(weights, blocks)),
        3 => Box::new(Norms::<4>::new(weights, blocks)),
        _ => Box::new(Norms::<0>::new(weights, blocks)),
    }
}

/// e ← W⁻²e, without its second term unless the cone `is_nested`.
#[inline(always)]
fn weigh(e: &mut [f64], w: &[f64], eta: f64, is_nested: bool) {
    let (rho, along, unit) = (2.0 * w[0] * w[0] - 1.0, dot(&w[1..], &e[1..]), 1.0 / (eta * eta));
    e[0] = if is_nested { unit * (rho * e[0] - 2.0 * w[0] * along) } else { 0.0 };
    let factor = -2.0 * (unit * along + w[0] * e[0]) / rho;
    e[1..].iter_mut().zip(&w[1..]).for_each(|(e, w)| *e = unit * *e + factor * w);
}

/// The k-th cone's part of a vector.
#[inline(always)]
fn of(all: &[f64], k: usize, n: usize) -> &[f64] {
    &all[k * n..][..n]
}

#[inline(always)]
fn of_mut(all: &mut [f64], k: usize, n: usize) -> &mut [f64] {
    &mut all[k * n..][..n]
}

impl<'p, const N: usize> Norms<'p, N> {
    fn new(weights: &'p [f64], blocks: &'p Blocks) -> Self {
        let [s, v, ds, dv, w, lambda, d] = [(); 7].map(|()| vec![0.0; weights.len() * (blocks.width + 1)]);
        Self { weights, blocks, s, v, ds, dv, w, lambda, d, scalings: vec![Scaling::UNIT; weights.len()] }
    }

    #[inline(always)]
    fn dimension(&self) -> usize {
        if N == 0 { self.blocks.width + 1 } else { N }
    }

    fn unit(&self, k: usize, units: Units<'_>) -> f64 {
        let own = length(of(&units.lengths[self.blocks.entries.start..], k, self.blocks.width));
        self.blocks.levels.get(k).map_or(own, |level| own.max(level.factor.abs() * units.lengths[level.entry]))
    }
}

impl<const N: usize> Part for Norms<'_, N> {
    fn degree(&self) -> usize {
        self.weights.len()
    }

    fn begin(&mut self, z: &[f64], units: Units<'_>) {
        let n = self.dimension();
        for k in 0..self.weights.len() {
            let (unit, level) = (self.unit(k, units), self.blocks.levels.get(k));
            self.s[k * n] = level.map_or(unit, |level| unit.max(level.at(z)));
            self.v[k * n] = level.map_or(self.weights[k], |_| units.product / self.s[k * n]);
        }
    }

    fn jump(&mut self, _: &[f64], units: Units<'_>) -> Steps {
        let (n, mut outside) = (self.dimension(), Steps::default());
        self.advance(Steps::both(1.0));
        for k in 0..self.weights.len() {
            let (unit, s, v) = (self.unit(k, units), of_mut(&mut self.s, k, n), of_mut(&mut self.v, k, n));
            if self.blocks.levels.is_empty() {
                s[0] = length(&s[1..]);
                v[1..].fill(0.0);
            } else {
                let (primal, dual) = ((length(&s[1..]) - s[0]) / unit, (length(&v[1..]) - v[0]) * unit / units.product);
                outside = outside.max(Steps { primal, dual });
            }
        }
        outside
    }

    fn lift(&mut self, by: Steps, units: Units<'_>) -> Steps {
        let (n, dual) = (self.dimension(), if self.blocks.levels.is_empty() { 0.0 } else { by.dual });
        (0..self.weights.len()).fold(Steps::default(), |sums, k| {
            let (unit, s, v) = (self.unit(k, units), &mut self.s[k * n], &mut self.v[k * n]);
            (*s, *v) = (*s + by.primal * unit, *v + dual * units.product / unit);
            Steps { primal: sums.primal + *s / unit, dual: sums.dual + *v * unit / units.product }
        })
    }

    fn linearise(&mut self, _: &[f64], sums: &mut Linearisation) {
        let (n, Blocks { entries, levels, .. }) = (self.dimension(), self.blocks);
        for k in 0..self.weights.len() {
            let (s, v, w) = (of(&self.s, k, n), of(&self.v, k, n), of_mut(&mut self.w, k, n));
            let scaling = Scaling::new(s, v, w, of_mut(&mut self.lambda, k, n));
            self.scalings[k] = scaling.unwrap_or(Scaling::UNIT);
            let (unit, rho) = (scaling.map_or(f64::NAN, |own| own.eta.powi(-2)), 2.0 * w[0] * w[0] - 1.0);
            of_mut(&mut sums.multipliers[entries.start..], k, n - 1).iter_mut().zip(&v[1..]).for_each(|(y, v)| *y = -v);
            of_mut(&mut sums.weights[entries.start..], k, n - 1).fill(unit);
            sums.vectors.extend_from_slice(&w[1..]);
            sums.factors.push(-2.0 * unit / rho);
            if let Some(level) = levels.get(k) {
                sums.multipliers[level.entry] -= level.factor * v[0];
                sums.vectors.extend(w[1..].iter().map(|entry| -2.0 * w[0] / rho * entry).chain([level.factor]));
                sums.factors.push(rho * unit);
            } else {
                sums.value += s[0] * v[0];
            }
        }
    }

    fn aim(&mut self, aim: Aim, z: &[f64], shifts: &mut [f64]) {
        let (n, Blocks { entries, levels, .. }) = (self.dimension(), self.blocks);
        for (k, scaling) in self.scalings.iter().enumerate() {
            let (s, w, d) = (of(&self.s, k, n), of(&self.w, k, n), of_mut(&mut self.d, k, n));
            let (e, other) = (of_mut(&mut self.ds, k, n), of_mut(&mut self.dv, k, n));
            match aim {
                Aim::Solution => d.copy_from_slice(s),
                Aim::Centre { target, correction } => {
                    e.iter_mut().for_each(|change| *change *= correction);
                    scaling.corrector(d, [s, w, of(&self.lambda, k, n)], [e, other], target);
                }
                Aim::Spread { .. } | Aim::Earlier => {}
            }
            let (level, own) = (levels.get(k), of(&z[entries.start..], k, n - 1));
            e[0] = level.map_or(0.0, |level| d[0] + (level.at(z) - s[0]));
            (1..n).for_each(|i| e[i] = d[i] + (own[i - 1] - s[i]));
            weigh(e, w, scaling.eta, level.is_some());
            of_mut(&mut shifts[entries.start..], k, n - 1).copy_from_slice(&e[1..]);
            level.into_iter().for_each(|level| shifts[level.entry] += level.factor * e[0]);
        }
    }

    fn follow(&mut self, z: &[f64], changes: &[f64]) -> Steps {
        let (n, Blocks { entries, levels, .. }, mut falls) = (self.dimension(), self.blocks, Steps::default());
        for (k, scaling) in self.scalings.iter().enumerate() {
            let (s, v, w, d) = (of(&self.s, k, n), of(&self.v, k, n), of(&self.w, k, n), of(&self.d, k, n));
            let (ds, dv, level) = (of_mut(&mut self.ds, k, n), of_mut(&mut self.dv, k, n), levels.get(k));
            let (own, change) = (of(&z[entries.start..], k, n - 1), of(&changes[entries.start..], k, n - 1));
            ds[0] = level.map_or(0.0, |level| (level.at(z) - s[0]) + level.factor * changes[level.entry]);
            (1..n).for_each(|i| ds[i] = (own[i - 1] - s[i]) + change[i - 1]);
            (0..n).for_each(|i| dv[i] = -(d[i] + ds[i]));
            weigh(dv, w, scaling.eta, level.is_some());
            if level.is_none() {
                ds[0] = -d[0] - 2.0 * scaling.eta.powi(2) * w[0] * dot(&w[1..], &dv[1..]);
            }
            falls = falls.max(Steps { primal: inverse_step(s, ds), dual: inverse_step(v, dv) });
        }
        falls
    }

    fn gap(&self, Steps { primal, dual }: Steps) -> f64 {
        let Self { s, v, ds, dv, .. } = self;
        dot(s, v) + primal * dot(ds, v) + dual * dot(s, dv) + primal * dual * dot(ds, dv)
    }

    fn advance(&mut self, steps: Steps) -> f64 {
        axpy(&mut self.s, steps.primal, &self.ds);
        axpy(&mut self.v, steps.dual, &self.dv);
        0.0
    }
}
