//! The sum of the singular values, max { ⟨Z, U⟩ : no singular value of U is above 1 }.

use super::*;

/// It holds the number of rows.
pub struct NuclearNorm(pub usize);

/// The Gram matrix gives a singular value σ with the error εσ₁²/σ, and only those above the step matter. So the prox
/// loses at most three digits to it while the step is above this share of σ₁.
const GRAM_SHARE: f64 = 1e-3;

listed!(NuclearNorm, Nonnegative, ["Σ σᵢ(Z)", "all", "σmax(U) ≤ 1", "0", "one SVD"]);

impl Spectral for NuclearNorm {
    fn spectrum(&self) -> Spectrum {
        Spectrum::SingularValues(self.0)
    }

    fn of_spectrum(&self) -> impl Vector {
        Summed(&entrywise::Abs)
    }

    /// ZV diag(1 − t/σ)₊ Vᵀ, from the eigenvectors V of ZᵀZ, which cost far less than singular vectors.
    fn quick_prox(&self, z: &mut [f64], step: f64) -> Option<()> {
        let ((m, n), length, threads) = (self.spectrum().shape(z.len()), vector::norm2(z), Threads::current());
        let k = m.min(n);
        if !(1e-100..1e100).contains(&length) || step * (k as f64).sqrt() < GRAM_SHARE * length {
            return None;
        }
        scratch(k + 2 * k * k, |work| {
            let (squares, work) = work.split_at_mut(k);
            let (gram, vectors) = work.split_at_mut(k * k);
            let tall = if m >= n { view(z, m, n) } else { view(z, m, n).transpose() };
            let unit = 1.0 / (length * length);
            dense::multiply_lower(view_mut(gram, k, k), Update::Replace, unit, tall.transpose(), tall, threads);
            fenchel_linalg::spectrum::eigen(view(gram, k, k), squares, Some(view_mut(vectors, k, k)), threads).ok()?;
            let singular = |square: f64| length * square.max(0.0).sqrt();
            if step < GRAM_SHARE * singular(squares[k - 1]) {
                return None;
            }
            let first = squares.partition_point(|&square| singular(square) <= step);
            let kept = view(&vectors[first * k..], k, k - first);
            let mut left = product(tall, kept);
            for (column, &square) in left.chunks_exact_mut(m.max(n)).zip(&squares[first..]) {
                vector::scale(column, 1.0 - step / singular(square));
            }
            let out = if m >= n { view_mut(z, m, n) } else { view_mut(z, m, n).transpose_mut() };
            dense::multiply(out, Update::Replace, 1.0, view(&left, m.max(n), k - first), kept.transpose(), threads);
            Some(())
        })
    }

    /// (tr U + tr V)/2, with [U Z; Zᵀ V] ⪰ 0.
    fn epigraph(&self, m: usize, n: usize) -> Epigraph {
        Epigraph::build(|e| {
            let (u, v) = (e.symmetric(m), e.symmetric(n));
            let z = |i, j| Slot::Argument(i + j * m).into();
            e.semidefinite_blocks((m, n), |i, j| u(i, j).into(), z, |i, j| v(i, j).into());
            (trace(u, m) + trace(v, n)) * 0.5
        })
    }

    fn declare(&self, abilities: &mut Abilities) {
        abilities.dual_set = Some(DualSet::SpectralBall(self.0));
    }
}
