//! The trace of the inverse, tr Z⁻¹ = max { ⟨Z, U⟩ + 2 tr (−U)^½ : U ⪯ 0 }.

use super::*;

pub struct TraceInverse;

listed!(TraceInverse, Nonnegative, ["tr Z⁻¹", "Z ≻ 0", "U ⪯ 0", "−2 tr √(−U)", "one eigendecomposition"]);

impl Spectral for TraceInverse {
    fn of_spectrum(&self) -> impl Vector {
        Summed(&entrywise::Power(-1.0))
    }

    /// ‖L⁻¹‖², where Z = LLᵀ.
    fn quick_value(&self, z: &[f64]) -> Option<f64> {
        let squares = |factor: MatRef<'_>| {
            scratch(z.len(), |inverse| {
                dense::invert_lower(view_mut(inverse, factor.nrows(), factor.nrows()), factor, Threads::current());
                vector::dot(inverse, inverse)
            })
        };
        Some(with_cholesky(z, squares).unwrap_or(f64::INFINITY))
    }

    /// Δ ↦ Z⁻¹ΔZ⁻² + Z⁻²ΔZ⁻¹.
    fn hessian(&self, z: &[f64], weight: f64) -> Option<Hessian> {
        let (mut left, n) = (inverse(z), z.len().isqrt());
        let right = product(view(&left, n, n), view(&left, n, n));
        vector::scale(&mut left, 2.0 * weight);
        Some(Hessian::Sandwich { left, right: Some(right) })
    }

    /// tr T, with [Z I; I T] ⪰ 0.
    fn epigraph(&self, n: usize, _: usize) -> Epigraph {
        Epigraph::build(|e| {
            let t = e.symmetric(n);
            e.semidefinite_blocks((n, n), symmetric_argument(0, n), identity_times(1.0), |i, j| t(i, j).into());
            trace(t, n)
        })
    }

    fn declare(&self, abilities: &mut Abilities) {
        (abilities.interior, abilities.absorbs_residuals) = (Some(Interior::Identity), true);
    }
}
