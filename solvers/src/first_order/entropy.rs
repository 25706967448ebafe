//! The entropy as the prox-function of the simplex that is hidden in a maximum:
//!
//! ```text
//! max ⟨z, u⟩ − μ Σ uᵢ ln(uᵢ/ûᵢ) = μ ln Σ ûᵢ exp(zᵢ/μ).
//! ```
//!
//! The ∞-norm is the maximum of z and −z, so its simplex has two sides.

use fenchel_core::atoms::numerics::{exp, largest, ln};
use fenchel_core::composite::{Target, Term};
use fenchel_core::function::abilities::DualSet;
use fenchel_linalg::vector::{norm1, scale, vectorised};

/// No entry of the centre is below this share of the mean, or one that is needed again would take long to recover.
const FLOOR: f64 = 1e-6;

/// The number of sides of a term's simplex, if it has one.
pub(super) fn sides(term: &Term<'_>) -> Option<usize> {
    match term.abilities().dual_set? {
        _ if term.target != Target::Objective || term.width() < 2 => None,
        DualSet::Simplex => Some(1),
        DualSet::CrossPolytope => Some(2),
        _ => None,
    }
}

/// Lowers the `logits` so that their exponentials sum to 1, and writes those.
pub(super) fn softmax(logits: &mut [f64], shares: &mut [f64]) {
    let top = largest(logits);
    vectorised(
        #[inline(always)]
        || shares.iter_mut().zip(&*logits).for_each(|(share, logit)| *share = exp(logit - top)),
    );
    let total = norm1(shares);
    scale(shares, 1.0 / total);
    let shift = top + ln(total);
    logits.iter_mut().for_each(|logit| *logit -= shift);
}

/// The points u and û of one term. Each block has its positive side first.
#[derive(Default)]
pub(super) struct Entropic {
    /// The number of entries in each block of u.
    size: usize,
    /// û and ln û.
    centre: (Vec<f64>, Vec<f64>),
    /// u and ln u.
    point: (Vec<f64>, Vec<f64>),
}

impl Entropic {
    /// Centred on the multipliers y, or in the middle where they vanish.
    pub fn new(term: &Term<'_>, y: &[f64]) -> Self {
        let (width, sides) = (term.width(), sides(term).unwrap_or(1));
        let (size, mut shares) = (width * sides, Vec::new());
        for block in y.chunks_exact(width) {
            let total = norm1(block);
            let share = |y: f64| if total > 0.0 { y.max(0.0) / total } else { 1.0 / size as f64 };
            shares.extend([1.0, -1.0][..sides].iter().flat_map(|sign| block.iter().map(move |y| share(sign * y))));
        }
        let point = (shares.clone(), shares);
        let mut entropic = Self { size, centre: point.clone(), point };
        entropic.recentre();
        entropic
    }

    /// Moves û to u.
    pub fn recentre(&mut self) {
        let floor = self.floor();
        for ((centre, log), &share) in self.centre.0.iter_mut().zip(&mut self.centre.1).zip(&self.point.0) {
            *centre = share.max(floor);
            *log = ln(*centre);
        }
    }

    /// The μ of block j, where `mu` holds the inverse of the mean curvature of each row.
    fn temperature(term: &Term<'_>, mu: &[f64], j: usize) -> f64 {
        mu[j * term.width()] * term.weights[j] / term.width() as f64
    }

    /// Replaces z by the gradient there.
    pub fn evaluate(&mut self, term: &Term<'_>, mu: &[f64], z: &mut [f64]) {
        let (width, size) = (term.width(), self.size);
        for (j, z) in z.chunks_exact_mut(width).enumerate() {
            let (weight, own) = (term.weights[j], j * size..(j + 1) * size);
            let inverse = if weight > 0.0 { Self::temperature(term, mu, j).recip() } else { 0.0 };
            let (shares, logits) = (&mut self.point.0[own.clone()], &mut self.point.1[own.clone()]);
            logits.copy_from_slice(&self.centre.1[own]);
            for (side, sign) in logits.chunks_exact_mut(width).zip([inverse, -inverse]) {
                fenchel_linalg::vector::axpy(side, sign, z);
            }
            softmax(logits, shares);
            z.fill(0.0);
            for (side, sign) in shares.chunks_exact(width).zip([weight, -weight]) {
                fenchel_linalg::vector::axpy(z, sign, side);
            }
        }
    }

    /// Σ wμ Σ uᵢ ln(uᵢ/ûᵢ), doubled, which near the centre is the square of a distance from it.
    pub fn displacement(&self, term: &Term<'_>, mu: &[f64]) -> f64 {
        let ((shares, logs), (centre, centre_logs)) = (&self.point, &self.centre);
        let block = |j: usize| {
            let own = (j * self.size..(j + 1) * self.size).filter(|&i| shares[i].max(centre[i]) > self.floor());
            let divergence: f64 = own.map(|i| shares[i] * (logs[i] - centre_logs[i]) + (centre[i] - shares[i])).sum();
            2.0 * term.weights[j] * Self::temperature(term, mu, j) * divergence.max(0.0)
        };
        (0..term.blocks()).filter(|&j| term.weights[j] > 0.0).map(block).sum()
    }

    fn floor(&self) -> f64 {
        FLOOR / self.size as f64
    }
}
