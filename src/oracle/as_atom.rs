//! An oracle as an atom, so that it can be part of another function or a model, or have its identities checked.

use super::Oracle;
use crate::Error;
use fenchel_core::atoms::Vector;
use fenchel_core::function::{Epigraph, Properties};
use fenchel_core::oracle::{Calculus, Evaluator, Purpose};

struct AsAtom<'o, 'a> {
    function: &'o Evaluator<'a>,
    prox: &'o Calculus<'a>,
    conjugate: &'o Calculus<'a>,
}

impl<'a> Oracle<'a> {
    /// This function as an atom, for `custom(…)`, [`Perspective`](crate::atom::Perspective) and
    /// [`check`](crate::atom::check).
    ///
    /// # Errors
    /// [`Error::Unsupported`] unless its prox and its conjugate are in closed form.
    pub fn as_atom(&self) -> Result<impl Vector + use<'_, 'a>, Error> {
        let rules = |purpose| {
            self.calculus(purpose).map_err(|site| {
                Error::unsupported(format!(
                    "an atom needs its prox and conjugate in closed form, and no rule covers {site}"
                ))
            })
        };
        Ok(AsAtom { function: &self.function, prox: rules(Purpose::Prox)?, conjugate: rules(Purpose::Conjugate)? })
    }
}

impl Vector for AsAtom<'_, '_> {
    fn value(&self, z: &[f64]) -> f64 {
        self.function.value(z)
    }

    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        if self.function.subgradient(z, out).is_err() {
            out.fill(f64::NAN);
        }
    }

    fn prox(&self, z: &mut [f64], step: f64) {
        self.prox.prox(z, step);
    }

    fn conjugate(&self, u: &mut [f64]) -> f64 {
        self.conjugate.conjugate_nearby(u)
    }

    fn properties(&self, _width: usize) -> Properties {
        let all =
            |holds: fn(Properties) -> bool| self.function.problem.terms.iter().all(|term| holds(term.properties()));
        let finite = all(|own| own.finite) && !self.function.is_restricted();
        Properties { finite, cheap_prox: all(|own| own.cheap_prox), ..Properties::default() }
    }

    fn accepts(&self, width: usize) -> bool {
        width == self.function.problem.variables()
    }

    fn epigraph(&self, _width: usize) -> Option<Epigraph> {
        Calculus::epigraph(&self.function.problem)
    }
}
