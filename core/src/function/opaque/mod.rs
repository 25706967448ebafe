//! Black boxes: convex functions known only by a value and one subgradient at each point.

mod answer;
mod witness;

pub use answer::{Answer, Reply};
pub use witness::{Call, Testimony, Witness};

use crate::Error;
use crate::function::{Epigraph, Function, Hessian, Properties};
use crate::site::At;
use std::sync::Arc;

/// The user's function `f` as an atom. `site` is its text, which errors quote.
pub fn black_box<'a, F, R>(f: F, site: At) -> Arc<dyn Function + 'a>
where
    F: Fn(&[f64], &mut [f64]) -> R + Send + Sync + 'a,
    R: Reply,
{
    let call = Box::new(move |z: &[f64], slope: &mut [f64]| f(z, slope).into_answer());
    Arc::new(Opaque { call, site })
}

type Callee<'a> = dyn Fn(&[f64], &mut [f64]) -> Result<Answer, String> + Send + Sync + 'a;

/// A black box, with the checks on its answers.
pub struct Opaque<'a> {
    call: Box<Callee<'a>>,
    site: At,
}

impl Opaque<'_> {
    /// Its text.
    pub fn site(&self) -> At {
        self.site
    }

    /// Calls the user's function at z, and refuses an answer that is not finite.
    fn ask(&self, z: &[f64], slope: &mut [f64]) -> Result<Answer, Error> {
        let fault = |what: String| Error::invalid(self.site, format_args!("{what}, at {}", Point(z)));
        let first_bad = |entries: &[f64]| entries.iter().copied().enumerate().find(|(_, entry)| !entry.is_finite());
        slope.fill(0.0);
        let answer = (self.call)(z, slope).map_err(|reason| fault(format!("failed: {reason}")))?;
        if !answer.value.is_finite() {
            return Err(fault(format!("returned the value {}", answer.value)));
        }
        if let Some((i, entry)) = first_bad(slope) {
            return Err(fault(format!("returned {entry} as entry {i} of its subgradient")));
        }
        if !(answer.error >= 0.0 && answer.error.is_finite()) {
            return Err(fault(format!("returned the error bound {}", answer.error)));
        }
        if let Some((i, entry)) = first_bad(&answer.primal) {
            return Err(fault(format!("returned {entry} as entry {i} of its primal solution")));
        }
        Ok(answer)
    }
}

/// The first entries of a point, for a message.
pub struct Point<'a>(pub &'a [f64]);

impl std::fmt::Display for Point<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        const SHOWN: usize = 6;
        let entries: Vec<String> = self.0.iter().take(SHOWN).map(|entry| format!("{entry:?}")).collect();
        write!(f, "[{}{}]", entries.join(", "), if self.0.len() > SHOWN { ", …" } else { "" })
    }
}

/// Only values and subgradients are known. The other oracles answer NaN or +∞, which no certificate accepts.
impl Function for Opaque<'_> {
    fn opaque(&self) -> Option<&Opaque<'_>> {
        Some(self)
    }

    fn properties(&self, _width: usize) -> Properties {
        Properties { finite: true, ..Properties::default() }
    }

    /// An inexact answer counts at the top of its range, and a failure as NaN.
    fn values(&self, z: &[f64], values: &mut [f64]) {
        let mut slope = vec![0.0; z.len() / values.len().max(1)];
        for (value, z) in values.iter_mut().zip(z.chunks_exact(slope.len().max(1))) {
            *value = self.ask(z, &mut slope).map_or(f64::NAN, |answer| answer.value + answer.error);
        }
    }

    fn subgradients(&self, z: &[f64], weights: &[f64], subgradients: &mut [f64]) {
        let width = (z.len() / weights.len().max(1)).max(1);
        for ((slope, z), &weight) in subgradients.chunks_exact_mut(width).zip(z.chunks_exact(width)).zip(weights) {
            match self.ask(z, slope) {
                Ok(_) => fenchel_linalg::vector::scale(slope, weight),
                Err(_) => slope.fill(f64::NAN),
            }
        }
    }

    fn prox(&self, z: &mut [f64], steps: &[f64]) {
        let width = (z.len() / steps.len().max(1)).max(1);
        z.chunks_exact_mut(width).zip(steps).filter(|(_, step)| **step != 0.0).for_each(|(z, _)| z.fill(f64::NAN));
    }

    fn conjugates(&self, _u: &mut [f64], values: &mut [f64]) {
        values.fill(f64::INFINITY);
    }

    fn clip(&self, _z: &mut [f64], _width: usize) {}

    /// No number of calls proves a slope at infinity, so the only direction known to be safe is zero.
    fn recessions(&self, d: &mut [f64], slopes: &mut [f64]) {
        d.fill(0.0);
        slopes.fill(0.0);
    }

    fn hessian(&self, _z: &[f64], _weights: &[f64]) -> Option<Hessian> {
        None
    }

    fn epigraph(&self, _width: usize) -> Option<Epigraph> {
        None
    }
}
