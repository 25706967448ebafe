//! The momentum of the inner minimisation: limited-memory BFGS around a diagonal preconditioner.

use fenchel_linalg::vector::{axpy, dot, scale};
use std::collections::VecDeque;

/// A step, the change of the gradient over it, and their inner product.
#[derive(Default)]
struct Pair {
    step: Vec<f64>,
    change: Vec<f64>,
    curvature: f64,
}

/// The latest steps.
pub(super) struct Memory {
    pairs: VecDeque<Pair>,
    /// How many of `pairs`, from the front, are in use. The others keep their room.
    used: usize,
    capacity: usize,
    /// The multiple of the preconditioner that matched the latest step.
    gain: f64,
    weights: Vec<f64>,
}

impl Memory {
    pub fn new(capacity: usize) -> Self {
        Self { pairs: VecDeque::new(), used: 0, capacity, gain: 1.0, weights: vec![0.0; capacity] }
    }

    /// Forgets every step, or only divides their curvatures by `change`.
    pub fn restart(&mut self, change: Option<f64>) {
        let Some(change) = change else { return self.used = 0 };
        for pair in self.pairs.range_mut(..self.used) {
            scale(&mut pair.step, change);
            pair.curvature *= change;
        }
    }

    /// Records the step αd, over which the gradient went from `before` to `after`.
    pub fn record(&mut self, alpha: f64, d: &[f64], before: &[f64], after: &[f64], preconditioner: &[f64]) {
        let spare = if self.pairs.len() == self.capacity { self.pairs.pop_back() } else { None };
        let mut pair = spare.unwrap_or_default();
        self.used = self.used.min(self.capacity - 1);
        pair.step.clear();
        pair.step.extend(d.iter().map(|d| alpha * d));
        pair.change.clear();
        pair.change.extend(after.iter().zip(before).map(|(after, before)| after - before));
        pair.curvature = dot(&pair.step, &pair.change);
        let gain = pair.curvature / pair.change.iter().zip(preconditioner).map(|(y, p)| p * y * y).sum::<f64>();
        if gain > 0.0 && gain.is_finite() {
            (self.gain, self.used) = (gain, self.used + 1);
            self.pairs.push_front(pair);
        } else {
            self.pairs.push_back(pair);
        }
    }

    /// Writes the quasi-Newton direction, by the two-loop recursion.
    pub fn direction(&mut self, d: &mut [f64], gradient: &[f64], preconditioner: &[f64]) {
        d.iter_mut().zip(gradient).for_each(|(d, g)| *d = -g);
        for (pair, weight) in self.pairs.range(..self.used).zip(&mut self.weights) {
            *weight = dot(&pair.step, d) / pair.curvature;
            axpy(d, -*weight, &pair.change);
        }
        d.iter_mut().zip(preconditioner).for_each(|(d, p)| *d *= self.gain * p);
        for (pair, weight) in self.pairs.range(..self.used).zip(&self.weights[..self.used]).rev() {
            axpy(d, weight - dot(&pair.change, d) / pair.curvature, &pair.step);
        }
    }
}
