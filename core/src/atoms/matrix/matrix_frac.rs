//! The matrix fraction, tr XᵀP⁻¹X = max { ⟨X, U⟩ + ⟨P, V⟩ : V ⪯ −UUᵀ/4 }, on blocks (X, P).

use super::*;
use crate::atoms::numerics::{map, positive_root};
use crate::atoms::spectral::symmetrise;
use crate::function::Properties;

/// It holds the order of P.
pub struct MatrixFrac(pub usize);

/// Newton's method for the prox converges in about ten steps; this stops it where rounding hides its progress.
const MOST_STEPS: usize = 60;
/// An eigenvalue of P below this share of the largest is rounding, and so is a part of X below its square root.
const SINGULAR: f64 = 1e-14;

/// The eigenvalues and eigenvectors of the symmetric matrix.
fn eigen(matrix: &[f64], n: usize) -> (Vec<f64>, Vec<f64>) {
    let (mut values, mut vectors) = (vec![0.0; n], vec![0.0; n * n]);
    let room = Some(view_mut(&mut vectors, n, n));
    if fenchel_linalg::spectrum::eigen(view(matrix, n, n), &mut values, room, Threads::current()).is_err() {
        values.fill(f64::NAN);
    }
    (values, vectors)
}

impl MatrixFrac {
    fn columns<'a>(&self, x: &'a [f64]) -> MatRef<'a> {
        view(x, self.0, x.len() / self.0)
    }

    /// Where P starts in a block of this width.
    fn middle(&self, width: usize) -> usize {
        width - self.0 * self.0
    }

    /// The symmetric part of P + sWWᵀ.
    fn plus_outer(&self, p: &[f64], scale: f64, w: &[f64]) -> Vec<f64> {
        let mut sum = p.to_vec();
        vector::axpy(&mut sum, scale, &product(self.columns(w), self.columns(w).transpose()));
        symmetrise(&mut sum);
        sum
    }

    /// W with PW = X, if P ⪰ 0 and there is one.
    fn quotient(&self, z: &[f64]) -> Option<Vec<f64>> {
        let ((x, p), n, threads) = (z.split_at(self.middle(z.len())), self.0, Threads::current());
        let definite = with_cholesky(p, |factor| {
            let mut w = x.to_vec();
            dense::solve_lower(factor, view_mut(&mut w, n, x.len() / n), threads);
            dense::solve_lower_transposed(factor, view_mut(&mut w, n, x.len() / n), threads);
            w
        });
        definite.or_else(|| {
            let (values, vectors) = eigen(&self.plus_outer(p, 0.0, x), n);
            let (zero, stray) = (SINGULAR * values[n - 1].abs(), SINGULAR.sqrt() * vector::norm_inf(x));
            let mut w = product(self.columns(&vectors).transpose(), self.columns(x));
            let in_range = w.iter().enumerate().all(|(i, w)| values[i % n] > zero || w.abs() <= stray);
            w.iter_mut()
                .enumerate()
                .for_each(|(i, w)| *w = if values[i % n] > zero { *w / values[i % n] } else { 0.0 });
            (values[0] >= -zero && in_range).then(|| product(self.columns(&vectors), self.columns(&w)))
        })
    }

    /// (P + tWWᵀ)₊W + 2tW − X, the gradient of a strongly convex function of W.
    fn residual(&self, (x, p): (&[f64], &[f64]), step: f64, w: &[f64]) -> Vec<f64> {
        let mut moved = self.plus_outer(p, step, w);
        Spectrum::Eigenvalues.rewrite(&mut moved, |values| map(values, |value| value.max(0.0)));
        let mut residual = product(self.columns(&moved), self.columns(w));
        (0..w.len()).for_each(|i| residual[i] += 2.0 * step * w[i] - x[i]);
        residual
    }

    /// The semismooth Newton direction, by conjugate gradients in the eigenvectors of P + tWWᵀ.
    fn direction(&self, p: &[f64], step: f64, w: &[f64], residual: &[f64]) -> Vec<f64> {
        let n = self.0;
        let (values, vectors) = eigen(&self.plus_outer(p, step, w), n);
        let rotated = |a: &[f64]| product(self.columns(&vectors).transpose(), self.columns(a));
        let (w, mut rest) = (rotated(w), rotated(residual));
        let diagonal = |i: usize| values[i % n].max(0.0) + 2.0 * step;
        let slope = |a: f64, b: f64| if a == b { f64::from(a > 0.0) } else { (a.max(0.0) - b.max(0.0)) / (a - b) };
        let hessian_times = |d: &[f64]| {
            let mut change = product(self.columns(d), self.columns(&w).transpose());
            symmetrise(&mut change);
            change.iter_mut().enumerate().for_each(|(k, c)| *c *= 2.0 * step * slope(values[k % n], values[k / n]));
            let mut image = product(self.columns(&change), self.columns(&w));
            (0..d.len()).for_each(|i| image[i] += diagonal(i) * d[i]);
            image
        };
        let (mut solution, mut search) = (vec![0.0; w.len()], vec![0.0; w.len()]);
        let (mut previous, mut first) = (f64::INFINITY, 0.0f64);
        for _ in 0..3 * w.len() {
            let size: f64 = (0..w.len()).map(|i| rest[i] * rest[i] / diagonal(i)).sum();
            first = first.max(size);
            if !(size > f64::EPSILON * f64::EPSILON * first) {
                break;
            }
            (0..w.len()).for_each(|i| search[i] = rest[i] / diagonal(i) + size / previous * search[i]);
            let image = hessian_times(&search);
            let length = size / vector::dot(&search, &image);
            vector::axpy(&mut solution, -length, &search);
            vector::axpy(&mut rest, -length, &image);
            previous = size;
        }
        product(self.columns(&vectors), self.columns(&solution))
    }

    /// The W at which the residual vanishes. The prox is then (X − 2tW, (P + tWWᵀ)₊).
    fn balance(&self, (x, p): (&[f64], &[f64]), step: f64) -> Vec<f64> {
        let mut w = vec![0.0; x.len()];
        for _ in 0..MOST_STEPS {
            let direction = self.direction(p, step, &w, &self.residual((x, p), step, &w));
            if !(vector::norm2(&direction) > SINGULAR * vector::norm2(&w)) {
                break;
            }
            let along = |length: f64| w.iter().zip(&direction).map(|(w, d)| w + length * d).collect::<Vec<f64>>();
            let slope = |length: f64| vector::dot(&self.residual((x, p), step, &along(length)), &direction);
            w = along(positive_root(slope, 1.0));
        }
        w
    }
}

listed!(MatrixFrac, Nonnegative, ["tr XᵀP⁻¹X", "P ⪰ 0, X in its range", "V ⪯ −UUᵀ/4", "0", "semismooth Newton"]);

impl Vector for MatrixFrac {
    fn value(&self, z: &[f64]) -> f64 {
        self.quotient(z).map_or(f64::INFINITY, |w| vector::dot(&w, &z[..w.len()]))
    }

    /// (2W, −WWᵀ), where PW = X.
    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        let Some(w) = self.quotient(z) else { return out.fill(f64::NAN) };
        let (u, v) = out.split_at_mut(w.len());
        u.iter_mut().zip(&w).for_each(|(u, w)| *u = 2.0 * w);
        v.fill(0.0);
        v.copy_from_slice(&self.plus_outer(v, -1.0, &w));
    }

    fn prox(&self, z: &mut [f64], step: f64) {
        let (x, p) = z.split_at_mut(self.middle(z.len()));
        if step > 0.0 {
            let w = self.balance((x, p), step);
            vector::axpy(x, -2.0 * step, &w);
            vector::axpy(p, step, &product(self.columns(&w), self.columns(&w).transpose()));
        }
        Spectrum::Eigenvalues.adjust(p, |values| map(values, |value| value.max(0.0)));
    }

    /// Takes from V the positive part of V + UUᵀ/4.
    fn conjugate(&self, u: &mut [f64]) -> f64 {
        let (u, v) = u.split_at_mut(self.middle(u.len()));
        let mut excess = self.plus_outer(v, 0.25, u);
        Spectrum::Eigenvalues.rewrite(&mut excess, |values| map(values, |value| value.max(0.0)));
        symmetrise(v);
        vector::axpy(v, -1.0, &excess);
        0.0
    }

    /// Where P loses an eigenvalue, only an X without a part along its vector has a finite value.
    fn clip(&self, z: &mut [f64]) {
        if self.quotient(z).is_none() {
            let (x, p) = z.split_at_mut(self.middle(z.len()));
            let mut range = p.to_vec();
            Spectrum::Eigenvalues.rewrite(&mut range, |values| map(values, |value| f64::from(value > 0.0)));
            x.copy_from_slice(&product(self.columns(&range), self.columns(x)));
            self.prox(z, 0.0);
        }
    }

    fn properties(&self, _width: usize) -> Properties {
        Properties { homogeneous: true, ..Properties::default() }
    }

    fn accepts(&self, width: usize) -> bool {
        width > self.0 * self.0 && width.is_multiple_of(self.0)
    }

    /// tr T, with [P X; Xᵀ T] ⪰ 0.
    fn epigraph(&self, width: usize) -> Option<Epigraph> {
        let (n, k) = (self.0, self.middle(width) / self.0);
        Some(Epigraph::build(|e| {
            let (t, x) = (e.symmetric(k), |i, j| Slot::Argument(i + j * n).into());
            e.semidefinite_blocks((n, k), symmetric_argument(n * k, n), x, |i, j| t(i, j).into());
            trace(t, k)
        }))
    }

    fn declare(&self, _width: usize, abilities: &mut Abilities) {
        (abilities.symmetric_cones, abilities.cost.prox) = (true, Some(ProxCost::Decomposition));
    }
}
