//! Smooth functions of one number in the objective.
//!
//! Each has a point (u, y) on the graph of its derivative, and u need not be its argument z until the end. A step follows
//! the tangent, and the prox with the step 1/H then leads back to the graph. So no step leaves the domain, and none
//! overshoots on a steep or a flat stretch, as Newton's method on z alone would.

use super::{Aim, Linearisation, Part, Steps, Units};
use fenchel_core::composite::Term;
use fenchel_core::function::Hessian;
use fenchel_linalg::vector::dot;
use std::ops::Range;

/// A curvature counts as within this factor of its natural size.
const RANGE: f64 = 1e12;

pub(super) struct Curves<'p> {
    term: &'p Term<'p>,
    entries: Range<usize>,
    u: Vec<f64>,
    y: Vec<f64>,
    du: Vec<f64>,
    /// H, and its natural size.
    curvatures: Vec<f64>,
    natural: Vec<f64>,
    work: Vec<f64>,
}

impl<'p> Curves<'p> {
    pub fn new(term: &'p Term<'p>, entries: Range<usize>) -> Self {
        let [u, y, du, curvatures, natural, work] = [(); 6].map(|()| vec![0.0; entries.len()]);
        Self { term, entries, u, y, du, curvatures, natural, work }
    }

    /// Moves to the point of the graph with the same u + y/H, and returns Σ H × (its move)².
    fn retract(&mut self) -> f64 {
        let Self { term, u, y, du: before, curvatures, work, .. } = self;
        before.copy_from_slice(u);
        for k in 0..u.len() {
            (u[k], work[k]) = (u[k] + y[k] / curvatures[k], term.weights[k] / curvatures[k]);
        }
        term.function.prox(u, work);
        term.function.subgradients(u, &term.weights, work);
        (0..u.len()).fold(0.0, |sum, k| {
            let change = curvatures[k] * (before[k] - u[k]);
            y[k] = if work[k].is_finite() { work[k] } else { y[k] + change };
            sum + change * (before[k] - u[k])
        })
    }
}

impl Part for Curves<'_> {
    fn begin(&mut self, z: &[f64], units: Units<'_>) {
        self.natural
            .iter_mut()
            .zip(&units.lengths[self.entries.clone()])
            .for_each(|(h, length)| *h = units.product / (length * length));
        self.curvatures.clone_from(&self.natural);
        self.u.copy_from_slice(&z[self.entries.clone()]);
        self.y.fill(0.0);
        self.retract();
    }

    fn jump(&mut self, _: &[f64], _: Units<'_>) -> Steps {
        self.advance(Steps::both(1.0));
        Steps::default()
    }

    fn linearise(&mut self, _: &[f64], sums: &mut Linearisation) {
        if let Some(Hessian::Diagonal(found)) = self.term.function.hessian(&self.u, &self.term.weights) {
            for ((own, found), natural) in self.curvatures.iter_mut().zip(found).zip(&self.natural) {
                *own = found.min(RANGE * natural).max(natural / RANGE);
            }
        }
        sums.multipliers[self.entries.clone()].copy_from_slice(&self.y);
        sums.weights[self.entries.clone()].copy_from_slice(&self.curvatures);
        self.term.function.values(&self.u, &mut self.work);
        sums.value += dot(&self.term.weights, &self.work);
    }

    fn aim(&mut self, _: Aim, z: &[f64], shifts: &mut [f64]) {
        let own = z[self.entries.clone()].iter().zip(&self.u).zip(&self.curvatures);
        shifts[self.entries.clone()].iter_mut().zip(own).for_each(|(shift, ((z, u), h))| *shift = h * (z - u));
    }

    fn follow(&mut self, z: &[f64], changes: &[f64]) -> Steps {
        let own = z[self.entries.clone()].iter().zip(&self.u).zip(&changes[self.entries.clone()]);
        self.du.iter_mut().zip(own).for_each(|(du, ((z, u), change))| *du = (z - u) + change);
        Steps::default()
    }

    fn advance(&mut self, steps: Steps) -> f64 {
        for (((u, y), du), h) in self.u.iter_mut().zip(&mut self.y).zip(&self.du).zip(&self.curvatures) {
            (*u, *y) = (*u + steps.primal * du, *y + steps.primal * h * du);
        }
        self.retract()
    }
}
