//! Positive slacks s and multipliers y, whose products go to zero together.

use super::{Aim, Steps};
use fenchel_linalg::vector::{axpy, dot, steepest_fall, vectorised};

/// [`Aim::Spread`] moves the products between these multiples of their target.
const LEAST_CENTRAL: f64 = 0.1;
const MOST_CENTRAL: f64 = 10.0;

/// A direction has yΔs + sΔy = goal − sy.
pub(super) struct Pairs {
    pub s: Vec<f64>,
    pub y: Vec<f64>,
    pub ds: Vec<f64>,
    pub dy: Vec<f64>,
    pub goal: Vec<f64>,
    earlier: Vec<f64>,
}

impl Pairs {
    pub fn new(count: usize) -> Self {
        let [s, y, ds, dy, goal] = [(); 5].map(|()| vec![0.0; count]);
        Self { s, y, ds, dy, goal, earlier: Vec::new() }
    }

    pub fn aim(&mut self, aim: Aim) {
        let n = self.s.len();
        let (s, y, ds, dy) = (&self.s[..n], &self.y[..n], &self.ds[..n], &self.dy[..n]);
        vectorised(
            #[inline(always)]
            || match aim {
                Aim::Solution => self.goal.fill(0.0),
                Aim::Centre { target, correction } => self
                    .goal
                    .iter_mut()
                    .zip(ds.iter().zip(dy))
                    .for_each(|(goal, (ds, dy))| *goal = target - correction * ds * dy),
                Aim::Spread { target, steps } => {
                    self.earlier.clone_from(&self.goal);
                    let (low, high, goal) = (LEAST_CENTRAL * target, MOST_CENTRAL * target, &mut self.goal[..n]);
                    for k in 0..n {
                        let product = (s[k] + steps.primal * ds[k]) * (y[k] + steps.dual * dy[k]);
                        goal[k] -= (product - product.max(low).min(high)).min(high);
                    }
                }
                Aim::Earlier => std::mem::swap(&mut self.goal, &mut self.earlier),
            },
        );
    }

    /// The inverses of the longest steps.
    pub fn falls(&self) -> Steps {
        Steps { primal: steepest_fall(&self.s, &self.ds), dual: steepest_fall(&self.y, &self.dy) }
    }

    pub fn gap(&self, Steps { primal, dual }: Steps) -> f64 {
        let Self { s, y, ds, dy, .. } = self;
        if primal == 0.0 && dual == 0.0 {
            return dot(s, y);
        }
        dot(s, y) + primal * dot(ds, y) + dual * dot(s, dy) + primal * dual * dot(ds, dy)
    }

    pub fn advance(&mut self, steps: Steps) {
        axpy(&mut self.s, steps.primal, &self.ds);
        axpy(&mut self.y, steps.dual, &self.dy);
    }

    /// Sets each slack to its length, and each product to this.
    pub fn begin(&mut self, lengths: impl Iterator<Item = f64>, product: f64) {
        lengths
            .zip(self.s.iter_mut().zip(&mut self.y))
            .for_each(|(length, (s, y))| (*s, *y) = (length, product / length));
    }

    /// Takes the whole step, and returns how negative the slacks and the multipliers are, in these units.
    pub fn jump(&mut self, lengths: impl Iterator<Item = f64>, product: f64) -> Steps {
        self.advance(Steps::both(1.0));
        let outside =
            |(length, (s, y)): (f64, (&f64, &f64))| Steps { primal: -s / length, dual: -y * length / product };
        lengths.zip(self.s.iter().zip(&self.y)).map(outside).fold(Steps::default(), Steps::max)
    }

    /// Raises them by these multiples of their units, and returns their sums in those.
    pub fn lift(&mut self, by: Steps, lengths: impl Iterator<Item = f64>, product: f64) -> Steps {
        lengths.zip(self.s.iter_mut().zip(&mut self.y)).fold(Steps::default(), |sums, (length, (s, y))| {
            (*s, *y) = (*s + by.primal * length, *y + by.dual * product / length);
            Steps { primal: sums.primal + *s / length, dual: sums.dual + *y * length / product }
        })
    }
}
