//! The lifting of a function f of a vector to the matrices: g(Z) = f(λ(Z)), or f(σ(Z)).
//!
//! If f ignores the order of the entries (and their signs, for singular values), then each oracle of g is that of f,
//! applied to the spectrum and leaving the vectors alone. A function of eigenvalues sees only the symmetric part.

use super::numerics::{copy_of, scratch, with_copy};
use super::vector::Vector;
use crate::function::abilities::Abilities;
pub use crate::function::abilities::Spectrum;
use crate::function::{Epigraph, Hessian, Properties};
use fenchel_linalg::dense::{self, PivotGuard, Update};
use fenchel_linalg::{Threads, spectrum, vector, view, view_mut};

/// A change of the spectrum below this share of it is within the rounding of the decomposition.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// Replaces a square matrix by its symmetric part.
pub(super) fn symmetrise(z: &mut [f64]) {
    let n = z.len().isqrt();
    for j in 0..n {
        (j + 1..n).for_each(|i| z[i + j * n] = 0.5 * z[i + j * n] + 0.5 * z[j + i * n]);
    }
    dense::mirror_lower(z, n);
}

/// Runs `body` on the Cholesky factor of the symmetric part of z, if that is positive definite.
pub(super) fn with_cholesky<R>(z: &[f64], body: impl FnOnce(fenchel_linalg::MatRef<'_>) -> R) -> Option<R> {
    let n = z.len().isqrt();
    copy_of(z, |factor| {
        symmetrise(factor);
        dense::cholesky(view_mut(factor, n, n), PivotGuard::default(), Threads::current()).ok()?;
        Some(body(view(factor, n, n)))
    })
}

/// out ← U diag(values) Vᵀ, at the cost of only the values that are not zero. U and V are overwritten.
pub(super) fn compose(out: &mut [f64], u: &mut [f64], values: &[f64], v: &mut [f64], symmetric: bool) {
    let (m, n, mut rank) = (u.len() / values.len(), v.len() / values.len(), 0);
    for (k, &value) in values.iter().enumerate().filter(|(_, value)| **value != 0.0) {
        u.copy_within(k * m..(k + 1) * m, rank * m);
        v.copy_within(k * n..(k + 1) * n, rank * n);
        vector::scale(&mut u[rank * m..][..m], value);
        rank += 1;
    }
    let (u, v) = (view(&u[..m * rank], m, rank), view(&v[..n * rank], n, rank));
    let product = if symmetric { dense::multiply_lower } else { dense::multiply };
    product(view_mut(out, m, n), Update::Replace, 1.0, u, v.transpose(), Threads::current());
    if symmetric {
        dense::mirror_lower(out, n);
    }
}

impl Spectrum {
    /// The length of the spectrum of a matrix with this many entries.
    pub(super) fn length(self, width: usize) -> usize {
        let (m, n) = self.shape(width);
        m.min(n)
    }

    /// Writes the spectrum, and the vectors if there is room for them. It is all NaN for data that are not finite.
    fn decompose(self, z: &[f64], values: &mut [f64], vectors: Option<(&mut [f64], &mut [f64])>) {
        let ((m, n), k, threads) = (self.shape(z.len()), values.len(), Threads::current());
        // The decompositions square the entries, so the matrix is scaled by a power of two.
        let size = vector::norm_inf(z).max(f64::MIN_POSITIVE);
        let unit = f64::from_bits(size.to_bits() & f64::INFINITY.to_bits());
        let outcome = copy_of(z, |a| {
            vector::scale(a, 1.0 / unit);
            if let Self::SingularValues(_) = self {
                let vectors = vectors.map(|(u, v)| (view_mut(u, m, k), view_mut(v, n, k)));
                return spectrum::singular(view(a, m, n), values, vectors, threads);
            }
            symmetrise(a);
            let Some((u, v)) = vectors else { return spectrum::eigen(view(a, n, n), values, None, threads) };
            spectrum::eigen(view(a, n, n), values, Some(view_mut(u, n, n)), threads).map(|()| v.copy_from_slice(u))
        });
        vector::scale(values, if outcome.is_ok() { unit } else { f64::NAN });
    }

    /// Runs `body` on the spectrum of z.
    pub(super) fn read<R>(self, z: &[f64], body: impl FnOnce(&mut [f64]) -> R) -> R {
        scratch(self.length(z.len()), |values| {
            self.decompose(z, values, None);
            body(values)
        })
    }

    /// Gives z the spectrum that `body` leaves, with the same vectors.
    pub(super) fn rewrite<R>(self, z: &mut [f64], body: impl FnOnce(&mut [f64]) -> R) -> R {
        let ((m, n), k) = (self.shape(z.len()), self.length(z.len()));
        scratch((1 + m + n) * k, |work| {
            let (values, vectors) = work.split_at_mut(k);
            let (u, v) = vectors.split_at_mut(m * k);
            self.decompose(z, values, Some((u, v)));
            let result = body(values);
            compose(z, u, values, v, matches!(self, Self::Eigenvalues));
            result
        })
    }

    /// As [`Spectrum::rewrite`], but a part of z that the spectrum does not see is kept.
    pub(super) fn adjust<R>(self, z: &mut [f64], body: impl FnOnce(&mut [f64]) -> R) -> R {
        let Self::Eigenvalues = self else { return self.rewrite(z, body) };
        let n = z.len().isqrt();
        with_copy(z, |z, given| {
            let result = self.rewrite(z, body);
            for j in 0..n {
                (0..n).for_each(|i| z[i + j * n] += 0.5 * (given[i + j * n] - given[j + i * n]));
            }
            result
        })
    }

    /// As [`Spectrum::adjust`], for a `body` that seldom changes the spectrum: the vectors are found only if it does.
    pub(super) fn repair<R>(self, z: &mut [f64], body: impl Fn(&mut [f64]) -> R) -> R {
        let unchanged = self.read(z, |values| {
            with_copy(values, |values, before| {
                let result = body(values);
                vector::axpy(before, -1.0, values);
                (vector::norm_inf(before) <= ROUNDING * vector::norm_inf(values)).then_some(result)
            })
        });
        unchanged.unwrap_or_else(|| self.adjust(z, body))
    }
}

/// A function of a matrix's spectrum. An atom that has a quicker way to an oracle than a decomposition offers it.
pub(super) trait Spectral: Send + Sync {
    /// The spectrum that it reads.
    fn spectrum(&self) -> Spectrum {
        Spectrum::Eigenvalues
    }

    /// The function of that spectrum.
    fn of_spectrum(&self) -> impl Vector;

    /// The cone program, for a matrix of this shape.
    fn epigraph(&self, rows: usize, columns: usize) -> Epigraph;

    /// Declares what does not follow from its being spectral.
    fn declare(&self, _abilities: &mut Abilities) {}

    /// The Hessian of weight × g.
    fn hessian(&self, _z: &[f64], _weight: f64) -> Option<Hessian> {
        None
    }

    /// g(z), if there is a quick way to it.
    fn quick_value(&self, _z: &[f64]) -> Option<f64> {
        None
    }

    /// Writes a subgradient, if there is a quick way to it.
    fn quick_subgradient(&self, _z: &[f64], _out: &mut [f64]) -> Option<()> {
        None
    }

    /// Replaces z by its prox, if there is a quick way to it.
    fn quick_prox(&self, _z: &mut [f64], _step: f64) -> Option<()> {
        None
    }

    /// g*(u), if there is a quick way to it and u needs no repair.
    fn quick_conjugate(&self, _u: &[f64]) -> Option<f64> {
        None
    }
}

/// A spectral atom as a function of the matrix's entries.
pub(super) struct Lifted<S>(pub S);

impl<S: Spectral> Vector for Lifted<S> {
    const COST: f64 = 1000.0;

    fn value(&self, z: &[f64]) -> f64 {
        let by_spectrum = |values: &mut [f64]| {
            let f = self.0.of_spectrum();
            if values[0].is_nan() { f64::NAN } else { f.value(values) }
        };
        self.0.quick_value(z).unwrap_or_else(|| self.0.spectrum().read(z, by_spectrum))
    }

    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        if self.0.quick_subgradient(z, out).is_none() {
            out.copy_from_slice(z);
            let f = self.0.of_spectrum();
            self.0.spectrum().rewrite(out, |slopes| with_copy(slopes, |slopes, values| f.subgradient(values, slopes)));
        }
    }

    fn prox(&self, z: &mut [f64], step: f64) {
        let f = self.0.of_spectrum();
        if (step > 0.0 || !f.properties(1).finite) && self.0.quick_prox(z, step).is_none() {
            self.0.spectrum().adjust(z, |values| f.prox(values, step));
        }
    }

    fn conjugate(&self, u: &mut [f64]) -> f64 {
        if let Spectrum::Eigenvalues = self.0.spectrum() {
            symmetrise(u);
        }
        let f = self.0.of_spectrum();
        self.0.quick_conjugate(u).unwrap_or_else(|| self.0.spectrum().repair(u, |values| f.conjugate(values)))
    }

    fn envelope_gradient(&self, z: &mut [f64], step: f64) {
        self.0.spectrum().rewrite(z, |values| self.0.of_spectrum().envelope_gradient(values, step));
    }

    fn clip(&self, z: &mut [f64]) {
        self.0.spectrum().repair(z, |values| self.0.of_spectrum().clip(values));
    }

    fn recession(&self, d: &mut [f64]) -> f64 {
        self.0.spectrum().repair(d, |values| self.0.of_spectrum().recession(values))
    }

    fn properties(&self, width: usize) -> Properties {
        Properties { polyhedral: false, ..self.0.of_spectrum().properties(self.0.spectrum().length(width)) }
    }

    fn declare(&self, width: usize, abilities: &mut Abilities) {
        (abilities.spectrum, abilities.symmetric_cones) = (Some(self.0.spectrum()), self.properties(width).homogeneous);
        self.0.declare(abilities);
    }

    fn accepts(&self, width: usize) -> bool {
        let (m, n) = self.0.spectrum().shape(width);
        m * n == width && self.0.of_spectrum().accepts(m.min(n))
    }

    fn hessian(&self, z: &[f64], weight: f64) -> Option<Hessian> {
        self.0.hessian(z, weight)
    }

    fn epigraph(&self, width: usize) -> Option<Epigraph> {
        let (m, n) = self.0.spectrum().shape(width);
        Some(self.0.epigraph(m, n))
    }
}
