//! Squares and quadratic forms, whose multipliers are their gradients. The Hessian of a form is part of the system.

use super::{Linearisation, Part, Units};
use fenchel_core::composite::Term;
use fenchel_linalg::vector::dot;
use std::ops::Range;

pub(super) struct Quadratic<'p> {
    term: &'p Term<'p>,
    entries: Range<usize>,
    is_square: bool,
}

impl<'p> Quadratic<'p> {
    pub fn new(term: &'p Term<'p>, entries: Range<usize>) -> Self {
        Self { term, entries, is_square: term.abilities().is_square() }
    }
}

impl Part for Quadratic<'_> {
    fn begin(&mut self, _: &[f64], _: Units<'_>) {}

    fn linearise(&mut self, z: &[f64], sums: &mut Linearisation) {
        let (z, y) = (&z[self.entries.clone()], &mut sums.multipliers[self.entries.clone()]);
        self.term.function.subgradients(z, &self.term.weights, y);
        sums.value += 0.5 * dot(y, z);
        if self.is_square {
            sums.weights[self.entries.clone()]
                .iter_mut()
                .zip(&self.term.weights)
                .for_each(|(h, weight)| *h = 2.0 * weight);
        }
    }
}
