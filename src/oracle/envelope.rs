//! The Moreau envelope.

use super::{Oracle, check_positive};
use crate::Error;
use fenchel_linalg::limits::Scope;
use nalgebra::DVector;

/// The Moreau envelope e(x) = min f(y) + ‖y − x‖²/2t, from [`Oracle::envelope`].
///
/// It is finite, smooth and below f, and has the same minimisers. Each evaluation costs one prox.
#[derive(Clone, Debug)]
pub struct Envelope<'a> {
    function: Oracle<'a>,
    step: f64,
}

impl<'a> Oracle<'a> {
    /// The Moreau envelope with the step t.
    pub fn envelope(&self, t: f64) -> Result<Envelope<'a>, Error> {
        check_positive("the step", t).map(|()| Envelope { function: self.clone(), step: t })
    }
}

impl Envelope<'_> {
    /// e(x).
    pub fn value(&self, x: &[f64]) -> Result<f64, Error> {
        self.value_and_gradient(x, &mut vec![0.0; x.len()])
    }

    /// ∇e(x) = (x − prox(x))/t, which is a subgradient of f at the prox.
    pub fn gradient(&self, x: &[f64]) -> Result<DVector<f64>, Error> {
        Ok((DVector::from_column_slice(x) - self.function.prox(x, self.step)?) / self.step)
    }

    /// Writes ∇e(x) and returns e(x), from one prox.
    pub fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Error> {
        super::check_length("the gradient", gradient, x.len())?;
        let _call = Scope::alone();
        gradient.copy_from_slice(x);
        self.function.prox_in_place(gradient, self.step)?;
        let value = self.function.function.value_near(gradient);
        gradient.iter_mut().zip(x).for_each(|(nearest, x)| *nearest = (x - *nearest) / self.step);
        Ok(value + 0.5 * gradient.iter().map(|slope| (self.step * slope) * slope).sum::<f64>())
    }

    /// 1/t, a Lipschitz constant of the gradient.
    pub fn lipschitz(&self) -> f64 {
        1.0 / self.step
    }
}
