//! A function smoothed by its conjugate.

use super::{Oracle, ProxFunction, check_length, check_point, check_positive};
use crate::Error;
use fenchel_core::oracle::Smoothing;
use fenchel_linalg::limits::Scope;
use nalgebra::DVector;
use std::fmt;

/// A smooth convex g with f − [`max_error`](Self::max_error) ≤ g ≤ f, from [`Oracle::smoothed`].
#[derive(Clone)]
pub struct Smoothed<'a>(Smoothing<'a>);

impl<'a> Oracle<'a> {
    /// Smooths each atom max ⟨z, u⟩ − φ(u) by subtracting μ times its natural prox-function of u. An atom whose
    /// gradient is Lipschitz already is left as it is.
    ///
    /// # Errors
    /// [`Error::Unsupported`] if a term's slopes have no bound, or the domain is restricted: then no finite constants
    /// hold. [`Oracle::envelope`] smooths any function.
    pub fn smoothed(&self, mu: f64) -> Result<Smoothed<'a>, Error> {
        self.smoothed_with(mu, ProxFunction::Natural)
    }

    /// As [`Oracle::smoothed`], with this prox-function, which must be defined on the dual set of each atom.
    pub fn smoothed_with(&self, mu: f64, prox_function: ProxFunction) -> Result<Smoothed<'a>, Error> {
        check_positive("μ", mu)?;
        let _call = Scope::alone();
        Smoothing::new(self.function.clone(), mu, prox_function).map(Smoothed)
    }
}

impl Smoothed<'_> {
    /// g(x).
    pub fn value(&self, x: &[f64]) -> Result<f64, Error> {
        self.evaluate(x, None)
    }

    /// ∇g(x).
    pub fn gradient(&self, x: &[f64]) -> Result<DVector<f64>, Error> {
        let mut gradient = DVector::zeros(x.len());
        self.evaluate(x, Some(gradient.as_mut_slice())).map(|_| gradient)
    }

    /// Writes ∇g(x) and returns g(x), in one pass. Unless an atom is spectral, only the first call allocates.
    pub fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Error> {
        check_length("the gradient", gradient, self.0.dimension())?;
        self.evaluate(x, Some(gradient))
    }

    /// A Lipschitz constant of the gradient, in the Euclidean norm. The first call finds the operators' norms.
    pub fn lipschitz(&self) -> f64 {
        let _call = Scope::alone();
        self.0.lipschitz()
    }

    /// The most by which g is below f.
    pub fn max_error(&self) -> f64 {
        self.0.max_error()
    }

    fn evaluate(&self, x: &[f64], gradient: Option<&mut [f64]>) -> Result<f64, Error> {
        check_point("the point", x, self.0.dimension())?;
        let _call = Scope::alone();
        let value = Some(self.0.evaluate(x, gradient)).filter(|value| value.is_finite());
        value.ok_or_else(|| Error::invalid_input("the function overflows at this point"))
    }
}

impl fmt::Display for Smoothed<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "smoothed with μ = {:e}: L = {:.4e}, error at most {:.4e}",
            self.0.mu,
            self.lipschitz(),
            self.max_error()
        )
    }
}

impl fmt::Debug for Smoothed<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Smoothed").field("mu", &self.0.mu).field("max_error", &self.max_error()).finish_non_exhaustive()
    }
}
