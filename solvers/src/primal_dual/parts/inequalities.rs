//! Bounds, inequalities and equations.

use super::pairs::Pairs;
use super::{Aim, Linearisation, Part, Steps, Units, for_runs};
use crate::primal_dual::layout::Side;
use fenchel_linalg::vector::axpy;

/// sign · (end − z) = s ≥ 0, with the multiplier sign · y.
pub(super) struct Inequalities<'p> {
    side: &'p Side,
    sign: f64,
    pairs: Pairs,
    /// 1/s.
    inverses: Vec<f64>,
}

impl<'p> Inequalities<'p> {
    pub fn new(side: &'p Side, sign: f64) -> Self {
        Self { side, sign, pairs: Pairs::new(side.ends.len()), inverses: vec![0.0; side.ends.len()] }
    }

    fn lengths<'u>(side: &'u Side, units: Units<'u>) -> impl Iterator<Item = f64> {
        side.runs.entries().map(move |entry| units.lengths[entry])
    }
}

impl Part for Inequalities<'_> {
    fn degree(&self) -> usize {
        self.inverses.len()
    }

    fn begin(&mut self, z: &[f64], units: Units<'_>) {
        // An end that is far away must not pull the first point towards it.
        let slacks = self.side.runs.entries().zip(&self.side.ends).map(|(entry, end)| self.sign * (end - z[entry]));
        self.pairs
            .begin(Self::lengths(self.side, units).zip(slacks).map(|(length, slack)| length.max(slack)), units.product);
    }

    fn jump(&mut self, _: &[f64], units: Units<'_>) -> Steps {
        self.pairs.jump(Self::lengths(self.side, units), units.product)
    }

    fn lift(&mut self, by: Steps, units: Units<'_>) -> Steps {
        self.pairs.lift(by, Self::lengths(self.side, units), units.product)
    }

    fn linearise(&mut self, _: &[f64], sums: &mut Linearisation) {
        let sign = self.sign;
        for_runs!(self.side.runs, |entries, own| {
            let totals = sums.multipliers[entries.clone()].iter_mut().zip(&mut sums.weights[entries]);
            let pairs = self.pairs.s[own.clone()].iter().zip(&self.pairs.y[own.clone()]);
            for (((multiplier, weight), (s, y)), inverse) in totals.zip(pairs).zip(&mut self.inverses[own]) {
                *inverse = 1.0 / s;
                (*multiplier, *weight) = (*multiplier + sign * y, *weight + y * *inverse);
            }
        });
    }

    fn aim(&mut self, aim: Aim, z: &[f64], shifts: &mut [f64]) {
        self.pairs.aim(aim);
        let sign = self.sign;
        for_runs!(self.side.runs, |entries, own| {
            let (shifts, z, ends) = (&mut shifts[entries.clone()], &z[entries], &self.side.ends[own.clone()]);
            let pairs = self.pairs.goal[own.clone()].iter().zip(&self.pairs.y[own.clone()]).zip(&self.inverses[own]);
            for ((shift, (z, end)), ((goal, y), inverse)) in shifts.iter_mut().zip(z.iter().zip(ends)).zip(pairs) {
                *shift += (sign * goal - y * (end - z)) * inverse;
            }
        });
    }

    fn follow(&mut self, z: &[f64], changes: &[f64]) -> Steps {
        let (Pairs { s, y, ds, dy, goal, .. }, sign) = (&mut self.pairs, self.sign);
        for_runs!(self.side.runs, |entries, own| {
            let (z, changes, n) = (&z[entries.clone()], &changes[entries], own.len());
            let [s, y, goal, ends, inverses] =
                [&*s, &*y, &*goal, &self.side.ends, &self.inverses].map(|all| &all[own.start..][..n]);
            let (ds, dy, z, changes) = (&mut ds[own.start..][..n], &mut dy[own.start..][..n], &z[..n], &changes[..n]);
            for k in 0..n {
                let slack = sign * ((ends[k] - z[k]) - changes[k]);
                (ds[k], dy[k]) = (slack - s[k], (goal[k] - y[k] * slack) * inverses[k]);
            }
        });
        self.pairs.falls()
    }

    fn gap(&self, steps: Steps) -> f64 {
        self.pairs.gap(steps)
    }

    fn advance(&mut self, steps: Steps) -> f64 {
        self.pairs.advance(steps);
        0.0
    }
}

/// z = end. Its shift is its residual, and its change is that of its multiplier.
pub(super) struct Equations<'p> {
    side: &'p Side,
    y: Vec<f64>,
    dy: Vec<f64>,
}

impl<'p> Equations<'p> {
    pub fn new(side: &'p Side) -> Self {
        Self { side, y: vec![0.0; side.ends.len()], dy: vec![0.0; side.ends.len()] }
    }
}

impl Part for Equations<'_> {
    fn begin(&mut self, _: &[f64], _: Units<'_>) {
        self.advance(Steps::both(1.0));
    }

    fn linearise(&mut self, _: &[f64], sums: &mut Linearisation) {
        self.side.runs.spans().for_each(|(entries, own)| sums.multipliers[entries].copy_from_slice(&self.y[own]));
    }

    fn aim(&mut self, _: Aim, z: &[f64], shifts: &mut [f64]) {
        self.side.runs.entries().zip(&self.side.ends).for_each(|(entry, end)| shifts[entry] = z[entry] - end);
    }

    fn follow(&mut self, _: &[f64], changes: &[f64]) -> Steps {
        self.side.runs.spans().for_each(|(entries, own)| self.dy[own].copy_from_slice(&changes[entries]));
        Steps::default()
    }

    fn advance(&mut self, steps: Steps) -> f64 {
        axpy(&mut self.y, steps.dual, &self.dy);
        0.0
    }
}
