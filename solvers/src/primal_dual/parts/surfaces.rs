//! Smooth functions under levels, G(z) + s = level, such as the constraints of a geometric program.
//!
//! With the multiplier λ of such a constraint and a = (∇G, −1), its entries have H = λ∇²G + (λ/s)aaᵀ.

use super::pairs::Pairs;
use super::{Aim, Linearisation, Part, Steps, Units};
use crate::parts::hessian;
use crate::primal_dual::layout::Blocks;
use fenchel_core::composite::Term;
use fenchel_core::function::Hessian;
use fenchel_linalg::vector::{axpy, dot, sum_pairs};

pub(super) struct Surfaces<'p> {
    term: &'p Term<'p>,
    blocks: &'p Blocks,
    /// The factor of each of the term's blocks in its G.
    weights: Vec<f64>,
    pairs: Pairs,
    /// G, ∇G, and λ∇²G.
    values: Vec<f64>,
    gradient: Vec<f64>,
    hessian: Option<Hessian>,
    multipliers: Vec<f64>,
    /// The change of z in the last direction, and the second-order changes that it brings to G and to λ∇G.
    dz: Vec<f64>,
    bends: Vec<f64>,
    turns: Vec<f64>,
}

impl<'p> Surfaces<'p> {
    pub fn new(term: &'p Term<'p>, blocks: &'p Blocks) -> Self {
        let (count, length) = (blocks.levels.len(), blocks.entries.len());
        let is_whole = term.width() == 1 && !term.outputs().is_empty();
        let weights = if is_whole { term.weights.clone() } else { vec![1.0; term.blocks()] };
        let ([values, bends], [gradient, dz, turns]) =
            ([(); 2].map(|()| vec![0.0; count]), [(); 3].map(|()| vec![0.0; length]));
        let (pairs, multipliers) = (Pairs::new(count), weights.clone());
        Self { term, blocks, weights, pairs, values, gradient, hessian: None, multipliers, dz, bends, turns }
    }

    /// Each G at this argument.
    fn values_at(&self, z: &[f64]) -> Vec<f64> {
        let (mut each, share) = (vec![0.0; self.weights.len()], self.weights.len() / self.values.len());
        self.term.function.values(z, &mut each);
        each.chunks_exact(share)
            .zip(self.weights.chunks_exact(share))
            .map(|(values, weights)| dot(values, weights))
            .collect()
    }

    fn evaluate(&mut self, z: &[f64]) {
        self.values = self.values_at(&z[self.blocks.entries.clone()]);
        self.term.function.subgradients(&z[self.blocks.entries.clone()], &self.weights, &mut self.gradient);
    }

    /// The natural size of each slack.
    fn lengths(&self, units: Units<'_>) -> Vec<f64> {
        let Blocks { entries, width, levels, .. } = self.blocks;
        let blocks = self.gradient.chunks_exact(*width).zip(units.lengths[entries.clone()].chunks_exact(*width));
        let own = blocks.map(|(gradient, lengths)| sum_pairs(gradient, lengths, |slope, length| slope.abs() * length));
        own.zip(levels)
            .map(|(own, level)| own.max(level.factor.abs() * units.lengths[level.entry]).max(level.constant.abs()))
            .collect()
    }
}

impl Part for Surfaces<'_> {
    fn degree(&self) -> usize {
        self.values.len()
    }

    fn begin(&mut self, z: &[f64], units: Units<'_>) {
        self.evaluate(z);
        let slacks = self.blocks.levels.iter().zip(&self.values).map(|(level, value)| level.at(z) - value);
        self.pairs
            .begin(self.lengths(units).into_iter().zip(slacks).map(|(length, slack)| length.max(slack)), units.product);
    }

    fn jump(&mut self, z: &[f64], units: Units<'_>) -> Steps {
        self.evaluate(z);
        for (k, level) in self.blocks.levels.iter().enumerate() {
            self.pairs.ds[k] = level.at(z) - self.values[k] - self.pairs.s[k];
        }
        self.pairs.jump(self.lengths(units).into_iter(), units.product)
    }

    fn lift(&mut self, by: Steps, units: Units<'_>) -> Steps {
        self.pairs.lift(by, self.lengths(units).into_iter(), units.product)
    }

    fn linearise(&mut self, z: &[f64], sums: &mut Linearisation) {
        self.evaluate(z);
        let (Blocks { entries, width, levels, .. }, share) = (self.blocks, self.weights.len() / self.values.len());
        (0..self.weights.len()).for_each(|j| self.multipliers[j] = self.pairs.y[j / share] * self.weights[j]);
        self.hessian = self.term.function.hessian(&z[entries.clone()], &self.multipliers);
        let rank_one = match &self.hessian {
            Some(Hessian::Diagonal(diagonal)) => (diagonal, None),
            Some(Hessian::DiagonalPlusRankOne { diagonal, vector, scales }) => (diagonal, Some((vector, scales))),
            _ => return sums.value = f64::NAN,
        };
        sums.weights[entries.clone()].copy_from_slice(rank_one.0);
        for (k, (level, gradient)) in levels.iter().zip(self.gradient.chunks_exact(*width)).enumerate() {
            let (lambda, own) = (self.pairs.y[k], k * width..(k + 1) * width);
            axpy(&mut sums.multipliers[entries.clone()][own.clone()], lambda, gradient);
            sums.multipliers[level.entry] -= level.factor * lambda;
            if self.term.width() > 1 {
                sums.vectors.extend_from_slice(rank_one.1.map_or(gradient, |(vector, _)| &vector[own]));
                sums.factors.push(rank_one.1.map_or(0.0, |(_, scales)| scales[k]));
            }
            sums.vectors.extend(gradient.iter().copied().chain([-level.factor]));
            sums.factors.push(lambda / self.pairs.s[k]);
        }
    }

    fn aim(&mut self, aim: Aim, z: &[f64], shifts: &mut [f64]) {
        let Blocks { entries, width, levels, .. } = self.blocks;
        match (aim, &self.hessian) {
            (Aim::Centre { correction, .. }, Some(own)) => {
                hessian::apply(own, &self.multipliers, &self.dz, &mut self.turns);
                for (k, (turns, dz)) in
                    self.turns.chunks_exact_mut(*width).zip(self.dz.chunks_exact(*width)).enumerate()
                {
                    let share = correction / self.pairs.y[k];
                    self.bends[k] = 0.5 * share * dot(turns, dz);
                    fenchel_linalg::vector::scale(turns, share * self.pairs.dy[k]);
                }
            }
            (Aim::Spread { .. } | Aim::Earlier, _) => {}
            (Aim::Solution | Aim::Centre { .. }, _) => {
                [&mut self.bends, &mut self.turns].into_iter().for_each(|own| own.fill(0.0))
            }
        }
        self.pairs.aim(aim);
        shifts[entries.clone()].copy_from_slice(&self.turns);
        for (k, (level, gradient)) in levels.iter().zip(self.gradient.chunks_exact(*width)).enumerate() {
            let slack = level.at(z) - self.values[k] - self.bends[k];
            let shift = (self.pairs.goal[k] - self.pairs.y[k] * slack) / self.pairs.s[k];
            axpy(&mut shifts[entries.start + k * width..][..*width], shift, gradient);
            shifts[level.entry] -= level.factor * shift;
        }
    }

    fn follow(&mut self, z: &[f64], changes: &[f64]) -> Steps {
        let (Blocks { entries, width, levels, .. }, Pairs { s, y, ds, dy, goal, .. }) = (self.blocks, &mut self.pairs);
        self.dz.copy_from_slice(&changes[entries.clone()]);
        for (k, (gradient, dz)) in self.gradient.chunks_exact(*width).zip(self.dz.chunks_exact(*width)).enumerate() {
            let change = levels[k].factor * changes[levels[k].entry] - dot(gradient, dz);
            let slack = (levels[k].at(z) - self.values[k] - self.bends[k]) + change;
            (ds[k], dy[k]) = (slack - s[k], (goal[k] - y[k] * slack) / s[k]);
        }
        self.pairs.falls()
    }

    fn gap(&self, steps: Steps) -> f64 {
        self.pairs.gap(steps)
    }

    fn error(&mut self, z: &[f64], step: f64) -> f64 {
        let (mut moved, width) = (z[self.blocks.entries.clone()].to_vec(), self.blocks.width);
        axpy(&mut moved, step, &self.dz);
        let slopes =
            self.gradient.chunks_exact(width).zip(self.dz.chunks_exact(width)).map(|(gradient, dz)| dot(gradient, dz));
        let missed = |(k, (value, slope)): (usize, (f64, f64))| {
            self.pairs.y[k].max(self.pairs.y[k] + step * self.pairs.dy[k])
                * (value - self.values[k] - step * (slope + self.bends[k])).abs()
        };
        self.values_at(&moved).into_iter().zip(slopes).enumerate().map(missed).sum()
    }

    fn advance(&mut self, steps: Steps) -> f64 {
        self.pairs.advance(steps);
        0.0
    }
}
