//! The second-order cone {(t, x) : ‖x‖ ≤ t}, with Nesterov and Todd's scaling.
//!
//! With J = diag(1, −I), the scaling is H = W² = η²(2wwᵀ − J) for a w with wᵀJw = 1. Apart from η², its eigenvalues
//! are ρ = (w₀ + ‖w₁‖)² and 1/ρ along (1, ±w₁/‖w₁‖), and 1 elsewhere: a diagonal plus two terms of rank one.

use super::{Block, Cone, Explicit, KEEP_DEFINITE, Pair, below_diagonal};
use crate::system::Pivot;
use fenchel_linalg::Breakdown;
use fenchel_linalg::vector::{axpy, dot, norm2};

/// Up to this dimension the dense block is smaller than the two extra unknowns of the other form.
const DENSE_DIMENSION: usize = 5;

pub(super) struct SecondOrder {
    dimension: usize,
    eta: f64,
    /// √(sᵀJs zᵀJz), which is λᵀJλ for λ = Wz.
    determinant: f64,
    /// w, λ, and room for two vectors.
    vectors: Vec<f64>,
}

/// vᵀJv.
fn determinant(v: &[f64]) -> f64 {
    let radius = norm2(&v[1..]);
    (v[0] - radius) * (v[0] + radius)
}

/// v ← (W/η)v, or with `sign` −1 its inverse.
fn rotate(v: &mut [f64], w: &[f64], sign: f64) {
    let along = dot(&w[1..], &v[1..]);
    let factor = sign * v[0] + along / (1.0 + w[0]);
    v[0] = w[0] * v[0] + sign * along;
    axpy(&mut v[1..], factor, &w[1..]);
}

/// The inverse of the longest step from v along d, found where a rotation has moved v to the cone's axis.
fn inverse_step(v: &[f64], d: &[f64]) -> f64 {
    let root = determinant(v).sqrt();
    let axial = (v[0] * d[0] - dot(&v[1..], &d[1..])) / root;
    let factor = (axial + d[0]) / (v[0] + root);
    let radial: f64 = v[1..].iter().zip(&d[1..]).map(|(v, d)| (d - factor * v).powi(2)).sum();
    (radial.sqrt() - axial) / root
}

impl SecondOrder {
    pub fn new(dimension: usize) -> Self {
        Self { dimension, eta: 1.0, determinant: 1.0, vectors: vec![0.0; 4 * dimension] }
    }

    fn w(&self) -> &[f64] {
        &self.vectors[..self.dimension]
    }

    /// ρ, and the factor that brings w₁ to length 1.
    fn spectrum(&self) -> (f64, f64) {
        let radius = norm2(&self.w()[1..]);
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
        Some(v[0] - norm2(&v[1..]))
    }

    fn scale(&mut self, s: &[f64], z: &[f64]) -> Result<(), Breakdown> {
        let (s_root, z_root) = (determinant(s).sqrt(), determinant(z).sqrt());
        (self.eta, self.determinant) = ((s_root / z_root).sqrt(), s_root * z_root);
        if !(self.eta.is_normal() && s[0] > 0.0 && z[0] > 0.0) {
            return Err(Breakdown);
        }
        let gamma = (0.5 + 0.5 * (dot(s, z) / self.determinant).max(1.0)).sqrt();
        let (w, lambda) = self.vectors.split_at_mut(self.dimension);
        let (s_first, z_first, root) = (s[0] / s_root, z[0] / z_root, self.determinant.sqrt());
        let share = root / (s_first + z_first + 2.0 * gamma);
        for i in 1..s.len() {
            let (s, z) = (s[i] / s_root, z[i] / z_root);
            w[i] = (s - z) / (2.0 * gamma);
            lambda[i] = share * ((gamma + z_first) * s + (gamma + s_first) * z);
        }
        w[0] = (1.0 + dot(&w[1..], &w[1..])).sqrt();
        lambda[0] = gamma * root;
        Ok(())
    }

    /// d = s + W(λ \ (W⁻¹Δs ∘ WΔz − target·e)), in the cone's Jordan algebra.
    fn corrector(&mut self, d: &mut [f64], point: Pair<'_>, affine: Pair<'_>, target: f64) {
        let (fixed, room) = self.vectors.split_at_mut(2 * self.dimension);
        let ((w, lambda), (a, b)) = (fixed.split_at(self.dimension), room.split_at_mut(self.dimension));
        a.copy_from_slice(affine.s);
        b.copy_from_slice(affine.z);
        rotate(a, w, -1.0);
        rotate(b, w, 1.0);
        (1..d.len()).for_each(|i| d[i] = a[0] * b[i] + b[0] * a[i]);
        d[0] = (lambda[0] * (dot(a, b) - target) - dot(&lambda[1..], &d[1..])) / self.determinant;
        (1..d.len()).for_each(|i| d[i] = (d[i] - d[0] * lambda[i]) / lambda[0]);
        rotate(d, w, 1.0);
        d.iter_mut().zip(point.s).for_each(|(d, s)| *d = s + self.eta * *d);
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
        let (w, square) = (self.w(), self.eta * self.eta);
        if self.dimension <= DENSE_DIMENSION {
            for (i, entry) in diagonal.iter_mut().enumerate() {
                *entry = -KEEP_DEFINITE * square * (2.0 * w[i] * w[i] + if i == 0 { -1.0 } else { 1.0 });
            }
            return entries.extend(below_diagonal(self.dimension).map(|(i, j)| -2.0 * square * w[i] * w[j]));
        }
        let (rho, unit) = self.spectrum();
        diagonal.fill(-KEEP_DEFINITE * square);
        for (sign, excess) in [(1.0, rho - 1.0), (-1.0, 1.0 - 1.0 / rho)] {
            let length = self.eta * (0.5 * excess).max(0.0).sqrt();
            entries.push(length);
            entries.extend(w[1..].iter().map(|w| sign * length * unit * w));
            extra.push(sign);
        }
    }

    fn subtract(&self, product: &mut [f64], v: &[f64]) {
        let (w, square, (rho, unit)) = (self.w(), self.eta * self.eta, self.spectrum());
        let along = unit * dot(&w[1..], &v[1..]);
        let (large, small) = (0.5 * rho * (v[0] + along), 0.5 * (v[0] - along) / rho);
        product[0] -= square * (large + small);
        axpy(&mut product[1..], -square, &v[1..]);
        axpy(&mut product[1..], -square * unit * (large - small - along), &w[1..]);
    }
}
