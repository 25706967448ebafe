//! Terms max { yz − qy²/2 : low ≤ y ≤ high } of one number, such as an absolute value or Huber's function.
//!
//! The multiplier keeps inside its box, with a = y − low and b = high − y. Their partners p and r are the two parts of the
//! argument, z − qy = r − p.

use super::pairs::Pairs;
use super::{Aim, Linearisation, Part, Steps, Units, for_runs};
use crate::primal_dual::layout::Boxes;
use fenchel_linalg::vector::dot;

pub(super) struct Kinks<'p> {
    boxes: &'p Boxes,
    /// (p, a) and (r, b).
    below: Pairs,
    above: Pairs,
    y: Vec<f64>,
    /// H, and h.
    weights: Vec<f64>,
    shifts: Vec<f64>,
}

impl<'p> Kinks<'p> {
    pub fn new(boxes: &'p Boxes) -> Self {
        let n = boxes.low.len();
        let [y, weights, shifts] = [(); 3].map(|()| vec![0.0; n]);
        Self { boxes, below: Pairs::new(n), above: Pairs::new(n), y, weights, shifts }
    }

    /// Centres each multiplier, and splits each argument with this `room` on both sides.
    fn split(&mut self, z: &[f64], room: impl Fn(usize) -> f64) {
        let Boxes { runs, low, high, softness } = self.boxes;
        for (k, entry) in runs.entries().enumerate() {
            let (half, excess) = (0.5 * (high[k] - low[k]), z[entry] - softness[k] * low[k].midpoint(high[k]));
            (self.below.y[k], self.above.y[k]) = (half, half);
            (self.below.s[k], self.above.s[k]) = (room(entry) + (-excess).max(0.0), room(entry) + excess.max(0.0));
        }
    }
}

impl Part for Kinks<'_> {
    fn degree(&self) -> usize {
        2 * self.y.len()
    }

    fn begin(&mut self, z: &[f64], units: Units<'_>) {
        self.split(z, |entry| units.lengths[entry]);
    }

    fn jump(&mut self, z: &[f64], _: Units<'_>) -> Steps {
        self.split(z, |_| 0.0);
        Steps::default()
    }

    fn lift(&mut self, by: Steps, units: Units<'_>) -> Steps {
        let (lengths, by) = (|| self.boxes.runs.entries().map(|entry| units.lengths[entry]), Steps { dual: 0.0, ..by });
        let (below, above) =
            (self.below.lift(by, lengths(), units.product), self.above.lift(by, lengths(), units.product));
        Steps { primal: below.primal + above.primal, dual: below.dual + above.dual }
    }

    fn linearise(&mut self, _: &[f64], sums: &mut Linearisation) {
        let (Boxes { runs, low, high, softness }, below, above) = (self.boxes, &self.below, &self.above);
        for_runs!(runs, |entries, own| {
            let n = own.len();
            let [p, a, r, b, low, high, q] =
                [&below.s, &below.y, &above.s, &above.y, low, high, softness].map(|all| &all[own.start..][..n]);
            let (y, weights) = (&mut self.y[own.start..][..n], &mut self.weights[own.start..][..n]);
            for k in 0..n {
                y[k] = if a[k] < b[k] { low[k] + a[k] } else { high[k] - b[k] };
                weights[k] = a[k] * b[k] / (q[k] * a[k] * b[k] + p[k] * b[k] + r[k] * a[k]);
            }
            sums.multipliers[entries.clone()].copy_from_slice(y);
            sums.weights[entries].copy_from_slice(weights);
        });
        let squares: f64 = self.y.iter().zip(softness).map(|(y, q)| q * y * y).sum();
        sums.value += dot(high, &above.s) - dot(low, &below.s) + 0.5 * squares;
    }

    fn aim(&mut self, aim: Aim, z: &[f64], shifts: &mut [f64]) {
        self.below.aim(aim);
        self.above.aim(aim);
        let (Boxes { runs, softness, .. }, below, above) = (self.boxes, &self.below, &self.above);
        for_runs!(runs, |entries, own| {
            let (n, z) = (own.len(), &z[entries.start..][..own.len()]);
            let [low, a, high, b, q, y, weights] =
                [&below.goal, &below.y, &above.goal, &above.y, softness, &self.y, &self.weights]
                    .map(|all| &all[own.start..][..n]);
            let own = &mut self.shifts[own.start..][..n];
            for k in 0..n {
                own[k] = weights[k] * (z[k] - q[k] * y[k] + (low[k] * b[k] - high[k] * a[k]) / (a[k] * b[k]));
            }
            shifts[entries].copy_from_slice(own);
        });
    }

    fn follow(&mut self, _: &[f64], changes: &[f64]) -> Steps {
        for (Pairs { s, y, ds, dy, goal, .. }, sign) in [(&mut self.below, 1.0), (&mut self.above, -1.0)] {
            for_runs!(self.boxes.runs, |entries, own| {
                let (n, changes) = (own.len(), &changes[entries.start..][..own.len()]);
                let [s, y, goal, weights, shifts] =
                    [&*s, &*y, &*goal, &self.weights, &self.shifts].map(|all| &all[own.start..][..n]);
                let (ds, dy) = (&mut ds[own.start..][..n], &mut dy[own.start..][..n]);
                for k in 0..n {
                    dy[k] = sign * (weights[k] * changes[k] + shifts[k]);
                    ds[k] = (goal[k] - s[k] * dy[k]) / y[k] - s[k];
                }
            });
        }
        self.below.falls().max(self.above.falls())
    }

    fn gap(&self, steps: Steps) -> f64 {
        self.below.gap(steps) + self.above.gap(steps)
    }

    fn advance(&mut self, steps: Steps) -> f64 {
        self.below.advance(steps);
        self.above.advance(steps);
        0.0
    }
}
