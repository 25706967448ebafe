//! Moves the smoothed minimiser into the domains of the terms.
//!
//! An envelope is finite everywhere, so its minimiser may lie a little outside the domain of its term. The certificate
//! allows that within the tolerance, but a user who evaluates `power(x, 1.5)` there gets NaN.

use crate::driver::Driver;
use fenchel_core::composite::{Composite, Evaluation, Term};
use fenchel_linalg::vector::{axpy, norm_inf};
use std::ops::ControlFlow;

/// An argument that is outside by less than this share of its size is there by rounding.
const ROUNDING: f64 = 1e-9;

/// A solved point that is outside is taken on towards this accuracy...
const POLISHED: f64 = 1e-8;
/// ...for as many iterations again as it took, and this many more.
const EXTRA: usize = 200;

/// The accuracy that the method is working towards.
pub(super) struct Goal {
    pub accuracy: f64,
    last_iteration: usize,
}

impl Goal {
    pub fn new(driver: &Driver<'_>) -> Self {
        Self { accuracy: driver.tolerance(), last_iteration: usize::MAX }
    }

    /// Breaks once the model is solved, unless its answer is outside a domain and may still come nearer.
    pub fn check(&mut self, problem: &Composite<'_>, driver: &Driver<'_>) -> ControlFlow<()> {
        let Some(best) = driver.findings.best.as_ref().filter(|_| driver.is_solved()) else {
            return ControlFlow::Continue(());
        };
        let iterations = driver.findings.iterations;
        (self.accuracy, self.last_iteration) = (POLISHED, self.last_iteration.min(2 * iterations + EXTRA));
        let goes_on = iterations < self.last_iteration && best.assessment.error() > POLISHED;
        if goes_on && is_outside(problem, &best.x) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

/// Moves each variable that an entrywise term reads as it is into that term's domain.
pub(super) fn enter(problem: &Composite<'_>, x: &mut [f64]) {
    let is_direct =
        |term: &&Term<'_>| term.width() == 1 && !term.properties().finite && term.argument.operator.is_selection();
    for term in problem.terms.iter().filter(is_direct) {
        let (sparse, offset, count) = (&term.argument.operator.sparse, &term.argument.offset, x.len());
        let entries = || sparse.entries().filter(|&(_, j, a)| j < count && a != 0.0);
        let z: Vec<f64> = entries().map(|(i, j, a)| a * x[j] + offset[i]).collect();
        let mut inside = z.clone();
        term.function.clip(&mut inside, 1);
        for (k, (i, j, a)) in entries().enumerate().filter(|(k, _)| inside[*k] != z[*k]) {
            x[j] = (inside[k] - offset[i]) / a;
        }
    }
}

/// Whether x is outside some domain by more than rounding.
fn is_outside(problem: &Composite<'_>, x: &[f64]) -> bool {
    if problem.terms.iter().all(|term| term.properties().finite) {
        return false;
    }
    let mut is_outside = false;
    Evaluation::new(problem).forward_with(problem, x, |k, z, _, values| {
        let (term, mut moved) = (&problem.terms[k], z.to_vec());
        term.function.clip(z, term.width());
        term.function.values(z, values);
        axpy(&mut moved, -1.0, z);
        is_outside |= norm_inf(&moved) > ROUNDING * norm_inf(z).max(norm_inf(&term.argument.offset));
    });
    is_outside
}
