//! The prox and the conjugate of a sum of squares, ‖RDx − r‖², where the diagonal D holds the sizes of the columns.
//!
//! The Hessian is never formed, since that would square the condition number. With R = UΣVᵀ cut to its rank, and
//! y = Σ⁻¹VᵀD⁻¹s, the conjugate is ⟨y, Uᵀr⟩ + ‖y‖²/4 on the range of DV. The prox is the least-squares solution of
//!
//! ```text
//! ⎡ μI ⎤ x = ⎡ μv ⎤      with μ = 1/√(2t).
//! ⎣ RD ⎦     ⎣ r  ⎦
//! ```
//!
//! If D is a multiple of I, then V diagonalises that for every t. Otherwise it is factored for each new t.

use super::triangle::{Rotation, Triangle};
use crate::atoms::numerics::scratch;
use crate::oracle::evaluator::SLACK;
use fenchel_linalg::vector::{self, dot, norm2};
use fenchel_linalg::{Threads, spectrum, view, view_mut};
use std::sync::{Arc, Mutex, PoisonError};

/// Columns whose sizes are within this factor are given one size, which costs at most two digits.
const EVEN: f64 = 100.0;
/// The decomposition gives the prox if the singular values are within this factor, which keeps eleven digits.
const WELL_CONDITIONED: f64 = 1e5;
/// A singular value is zero if it is below this share of the largest, times the root of the number of rotations that an
/// entry has been through.
const NOISE: f64 = 4.0 * f64::EPSILON;

pub(super) struct Squares {
    columns: Vec<usize>,
    /// D, Σ, V by columns, and Uᵀr.
    sizes: Vec<f64>,
    values: Vec<f64>,
    vectors: Vec<f64>,
    target: Vec<f64>,
    /// The root of the least value.
    pub residual: f64,
    /// Absent if the decomposition gives the prox.
    graded: Option<Graded>,
}

/// Independent rows of R, their right sides, and the factors for the latest step.
struct Graded {
    rows: Vec<f64>,
    target: Vec<f64>,
    latest: Mutex<Option<Arc<Factors>>>,
}

struct Factors {
    step: f64,
    triangle: Triangle,
    /// The rotation of each row of R with each row of the triangle.
    rotations: Vec<Rotation>,
}

impl Squares {
    /// The function ‖Ax − b‖² of these `columns`, from the triangle of [A b], which has this many `rows`.
    pub fn new(columns: Vec<usize>, triangle: &Triangle, rows: usize) -> Option<Self> {
        let n = columns.len();
        let column = |j: usize| (0..n).map(|k| triangle.row(k)[j]).collect::<Vec<_>>();
        let mut sizes: Vec<f64> = (0..n).map(|j| norm2(&column(j))).collect();
        let largest = Some(vector::norm_inf(&sizes)).filter(|&size| size != 0.0).unwrap_or(1.0);
        let is_even = sizes.iter().all(|&size| size == 0.0 || EVEN * size >= largest);
        sizes.iter_mut().filter(|size| is_even || **size == 0.0).for_each(|size| *size = largest);
        let scaled: Vec<f64> =
            (0..n).flat_map(|k| triangle.row(k).iter().zip(&sizes).map(|(entry, size)| entry / size)).collect();
        let (mut values, mut left, mut vectors) = (vec![0.0; n], vec![0.0; n * n], vec![0.0; n * n]);
        let both = Some((view_mut(&mut left, n, n), view_mut(&mut vectors, n, n)));
        spectrum::singular(view(&scaled, n, n).transpose(), &mut values, both, Threads::current()).ok()?;

        let noise = NOISE * ((rows + n) as f64).sqrt() * vector::norm_inf(&values);
        let (rank, side) = (values.partition_point(|&value| value > noise), column(n));
        let mut target: Vec<f64> = (0..n).map(|k| dot(&left[k * n..][..n], &side)).collect();
        let residual = norm2(&target.split_off(rank)).hypot(triangle.row(n)[n]);
        values.truncate(rank);
        vectors.truncate(rank * n);
        let is_diagonal = is_even && values.iter().all(|value| WELL_CONDITIONED * value >= values[0]);
        let graded = (!is_diagonal).then(|| {
            // The triangle itself keeps the digits of its light rows, which the decomposition mixes with the heavy.
            let (rows, target) = match rank == n {
                true => (scaled, side),
                false => (vectors.iter().enumerate().map(|(k, entry)| values[k / n] * entry).collect(), target.clone()),
            };
            Graded { rows, target, latest: Mutex::new(None) }
        });
        Some(Self { columns, sizes, values, vectors, target, residual, graded })
    }

    fn has_full_rank(&self) -> bool {
        self.values.len() == self.columns.len()
    }

    /// Lends `body` its own entries of x, and room for a number for each singular value.
    fn with_own<T>(&self, x: &[f64], body: impl FnOnce(&mut [f64], &mut [f64]) -> T) -> T {
        scratch(self.columns.len() + self.values.len(), |work| {
            let (own, parts) = work.split_at_mut(self.columns.len());
            own.iter_mut().zip(&self.columns).for_each(|(own, &j)| *own = x[j]);
            body(own, parts)
        })
    }

    /// Replaces its variables in x by their prox.
    pub fn prox(&self, x: &mut [f64], step: f64) {
        if step == 0.0 {
            return;
        }
        scratch(self.columns.len(), |own| {
            own.iter_mut().zip(&self.columns).for_each(|(own, &j)| *own = x[j]);
            match &self.graded {
                Some(graded) => graded.prox(own, &self.sizes, step),
                None => self.prox_by_decomposition(own, step),
            }
            self.columns.iter().zip(own).for_each(|(&j, own)| x[j] = *own);
        });
    }

    fn prox_by_decomposition(&self, v: &mut [f64], step: f64) {
        scratch(self.values.len(), |parts| {
            vector::add_transposed_product(parts, &self.vectors, v, Threads::current());
            // With no null space to keep, the answer is written afresh, so that a far v does not cancel.
            let kept = f64::from(!self.has_full_rank());
            for ((part, value), target) in parts.iter_mut().zip(&self.values).zip(&self.target) {
                let (value, squared_weight) = (value * self.sizes[0], 0.5 / step);
                *part = (squared_weight * *part + value * target) / (squared_weight + value * value) - kept * *part;
            }
            vector::scale(v, kept);
            vector::add_product(v, &self.vectors, parts, Threads::current());
        });
    }

    /// The conjugate, less its constant, at a point near s. It writes that point into `reached`.
    pub fn conjugate(&self, s: &[f64], reached: &mut [f64]) -> f64 {
        self.with_own(s, |own, parts| {
            own.iter_mut().zip(&self.sizes).for_each(|(own, size)| *own /= size);
            vector::add_transposed_product(parts, &self.vectors, own, Threads::current());
            if self.has_full_rank() {
                self.columns.iter().for_each(|&j| reached[j] = s[j]);
            } else {
                own.fill(0.0);
                vector::add_product(own, &self.vectors, parts, Threads::current());
                self.columns.iter().zip(own).zip(&self.sizes).for_each(|((&j, own), size)| reached[j] = *own * size);
            }
            parts.iter_mut().zip(&self.values).for_each(|(part, value)| *part /= value);
            dot(parts, &self.target) + 0.25 * dot(parts, parts)
        })
    }

    /// Writes the size to which a move of each of its slopes is relative, where their `magnitudes` are given. A gradient
    /// that has all but cancelled is left with the rounding of the residual.
    pub fn write_scales(&self, magnitudes: &[f64], scales: &mut [f64]) {
        let length = self.with_own(magnitudes, |own, _| {
            own.iter_mut().zip(&self.sizes).for_each(|(own, size)| *own /= size);
            norm2(own) + NOISE / SLACK * self.residual
        });
        self.columns.iter().zip(&self.sizes).for_each(|(&j, size)| scales[j] = length * size);
    }
}

impl Graded {
    /// The prox, by a solve for Dx.
    fn prox(&self, v: &mut [f64], sizes: &[f64], step: f64) {
        let (n, weight) = (v.len(), (0.5 / step).sqrt());
        let latest = || self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = latest().clone().filter(|factors| factors.step == step);
        let factors = kept.unwrap_or_else(|| {
            let mut triangle = Triangle::diagonal(sizes.iter().map(|size| weight / size));
            let mut rotations = vec![Rotation::NONE; self.rows.len()];
            triangle.absorb(&mut self.rows.clone(), |i, k, rotation| rotations[i * n + k] = rotation);
            latest().insert(Arc::new(Factors { step, triangle, rotations })).clone()
        });
        vector::scale(v, weight);
        for (rotations, mut side) in factors.rotations.chunks_exact(n).zip(self.target.iter().copied()) {
            rotations.iter().zip(&mut *v).for_each(|(rotation, entry)| rotation.apply(entry, &mut side));
        }
        factors.triangle.solve(v);
        v.iter_mut().zip(sizes).for_each(|(entry, size)| *entry /= size);
    }
}
