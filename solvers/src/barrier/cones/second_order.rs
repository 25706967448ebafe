//! The second-order cone, whose [scaling](crate::parts::lorentz) is H = η²(2wwᵀ − J).
//!
//! Apart from η², its eigenvalues are ρ = (w₀ + ‖w₁‖)² and 1/ρ along (1, ±w₁/‖w₁‖), and 1 elsewhere: a diagonal plus two
//! terms of rank one.

use super::{Block, Cone, Explicit, KEEP_DEFINITE, Pair, below_diagonal};
use crate::parts::lorentz::{Scaling, inverse_step, length};
use crate::system::Pivot;
use fenchel_linalg::Breakdown;
use fenchel_linalg::vector::{axpy, dot};

/// Up to this dimension the dense block is smaller than the two extra unknowns of the other form.
const DENSE_DIMENSION: usize = 5;

pub(super) struct SecondOrder {
    dimension: usize,
    scaling: Scaling,
    /// w, λ, and room for two vectors.
    vectors: Vec<f64>,
}

impl SecondOrder {
    pub fn new(dimension: usize) -> Self {
        Self { dimension, scaling: Scaling::UNIT, vectors: vec![0.0; 4 * dimension] }
    }

    fn w(&self) -> &[f64] {
        &self.vectors[..self.dimension]
    }

    /// ρ, and the factor that brings w₁ to length 1.
    fn spectrum(&self) -> (f64, f64) {
        let radius = length(&self.w()[1..]);
        ((self.w()[0] + radius).powi(2), if radius.is_normal() { 1.0 / radius } else { 0.0 })
    }
}

impl Cone for SecondOrder {
    fn degree(&self) -> usize {
        1
    }

    fn unit(&self, e: &mut [f64]) {
        e.fill(0.0);
        e[0] = 1.0;
    }

    fn margin(&mut self, v: &[f64]) -> Option<f64> {
        Some(v[0] - length(&v[1..]))
    }

    fn scale(&mut self, s: &[f64], z: &[f64]) -> Result<(), Breakdown> {
        let (w, lambda) = self.vectors.split_at_mut(self.dimension);
        self.scaling = Scaling::new(s, z, w, lambda).ok_or(Breakdown)?;
        Ok(())
    }

    fn corrector(&mut self, d: &mut [f64], point: Pair<'_>, affine: Pair<'_>, target: f64) {
        let (fixed, room) = self.vectors.split_at_mut(2 * self.dimension);
        let ((w, lambda), (a, b)) = (fixed.split_at(self.dimension), room.split_at_mut(self.dimension));
        a.copy_from_slice(affine.s);
        b.copy_from_slice(affine.z);
        self.scaling.corrector(d, [point.s, w, lambda], [a, b], target);
    }

    fn step(&mut self, point: Pair<'_>, direction: Pair<'_>, limit: f64) -> f64 {
        1.0 / inverse_step(point.s, direction.s).max(inverse_step(point.z, direction.z)).max(1.0 / limit)
    }

    fn block(&mut self) -> Block<'_> {
        Block::Explicit(self)
    }
}

impl Explicit for SecondOrder {
    fn declare(&self, first: u32, pivots: &mut Vec<Pivot>, places: &mut Vec<(u32, u32)>) {
        if self.dimension <= DENSE_DIMENSION {
            return places.extend(below_diagonal(self.dimension).map(|(i, j)| (first + i as u32, first + j as u32)));
        }
        for pivot in [Pivot::Positive, Pivot::Negative] {
            places.extend((0..self.dimension as u32).map(|i| (first + i, pivots.len() as u32)));
            pivots.push(pivot);
        }
    }

    fn write(&self, diagonal: &mut [f64], extra: &mut Vec<f64>, entries: &mut Vec<f64>) {
        let (w, square) = (self.w(), self.scaling.eta.powi(2));
        if self.dimension <= DENSE_DIMENSION {
            for (i, entry) in diagonal.iter_mut().enumerate() {
                *entry = -KEEP_DEFINITE * square * (2.0 * w[i] * w[i] + if i == 0 { -1.0 } else { 1.0 });
            }
            return entries.extend(below_diagonal(self.dimension).map(|(i, j)| -2.0 * square * w[i] * w[j]));
        }
        let (rho, unit) = self.spectrum();
        diagonal.fill(-KEEP_DEFINITE * square);
        for (sign, excess) in [(1.0, rho - 1.0), (-1.0, 1.0 - 1.0 / rho)] {
            let size = self.scaling.eta * (0.5 * excess).max(0.0).sqrt();
            entries.push(size);
            entries.extend(w[1..].iter().map(|w| sign * size * unit * w));
            extra.push(sign);
        }
    }

    fn subtract(&self, product: &mut [f64], v: &[f64]) {
        let (w, square, (rho, unit)) = (self.w(), self.scaling.eta.powi(2), self.spectrum());
        let along = unit * dot(&w[1..], &v[1..]);
        let (large, small) = (0.5 * rho * (v[0] + along), 0.5 * (v[0] - along) / rho);
        product[0] -= square * (large + small);
        axpy(&mut product[1..], -square, &v[1..]);
        axpy(&mut product[1..], -square * unit * (large - small - along), &w[1..]);
    }
}
