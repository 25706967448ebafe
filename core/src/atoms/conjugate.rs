//! Makes the [`Conjugate`] of a function of one number from an atom.

use super::{Kind, Scalar, custom_owned};
use crate::function::abilities::Conjugate;

impl Conjugate {
    /// g* = h, for an h that has a [`Scalar::curvature`].
    pub fn new(h: impl Scalar + 'static) -> Self {
        Self { function: custom_owned(h), factor: 1.0, inner: 1.0, shift: 0.0, slope: 0.0, constant: 0.0 }
    }

    /// g*(u) = factor × h(inner × u), for a built-in h.
    pub(super) fn built_in(h: Kind, factor: f64, inner: f64) -> Option<Self> {
        Some(Self { function: super::function(&h)?, factor, inner, shift: 0.0, slope: 0.0, constant: 0.0 })
    }
}
