//! The barrier of the semidefinite cone, −ln det Z = max { ⟨Z, U⟩ + n + ln det(−U) : U ≺ 0 }.

use super::*;

pub struct NegLogDet;

listed!(NegLogDet, Unknown, ["−ln det Z", "Z ≻ 0", "U ≺ 0", "−n − ln det(−U)", "one eigendecomposition"]);

impl Spectral for NegLogDet {
    fn of_spectrum(&self) -> impl Vector {
        Summed(&entrywise::NegLog)
    }

    fn quick_value(&self, z: &[f64]) -> Option<f64> {
        let value = with_cholesky(z, |factor| (0..factor.nrows()).map(|i| -2.0 * factor[(i, i)].ln()).sum());
        Some(value.unwrap_or(f64::INFINITY))
    }

    /// −Z⁻¹.
    fn quick_subgradient(&self, z: &[f64], out: &mut [f64]) -> Option<()> {
        let found = with_cholesky(z, |factor| dense::cholesky_inverse(out, factor, Threads::current()));
        vector::scale(out, if found.is_some() { -1.0 } else { f64::NAN });
        Some(())
    }

    fn quick_conjugate(&self, u: &[f64]) -> Option<f64> {
        let value = copy_of(u, |negated| {
            vector::scale(negated, -1.0);
            self.quick_value(negated)
        });
        value.filter(|value| value.is_finite()).map(|value| value - u.len().isqrt() as f64)
    }

    /// Δ ↦ Z⁻¹ΔZ⁻¹.
    fn hessian(&self, z: &[f64], weight: f64) -> Option<Hessian> {
        let mut left = inverse(z);
        vector::scale(&mut left, weight.sqrt());
        Some(Hessian::Sandwich { left, right: None })
    }

    /// −Σ ln Lᵢᵢ, for a lower triangular L with [Z L; Lᵀ diag(L)] ⪰ 0.
    fn epigraph(&self, n: usize, _: usize) -> Epigraph {
        Epigraph::build(|e| {
            let l = e.symmetric(n);
            let lower = |i, j| if i >= j { l(i, j).into() } else { Form::default() };
            e.semidefinite_blocks((n, n), symmetric_argument(0, n), lower, |i, j| identity_times(l(i, i))(i, j));
            let logarithm = |i| {
                let t = e.auxiliary();
                e.exponential(-t, 1.0, l(i, i));
                t
            };
            (0..n).map(logarithm).sum::<Form>()
        })
    }

    fn declare(&self, abilities: &mut Abilities) {
        (abilities.interior, abilities.absorbs_residuals) = (Some(Interior::Identity), true);
    }
}
