//! What the certificate adds for a black box, whose values are dear and whose scale is hidden.
//!
//! The cuts prove f(y) ≥ f(x) − ε + ⟨G, y − x⟩ for every y. Where no bound absorbs G there is no gap to prove, and a
//! point passes if ε and G are both small. The general test measures G by its effect over the natural size of x.
//! That alone would pass |x − 10⁷| at 0, whose slope is small beside its value. So each entry of G must also be small
//! beside the steepest slope that the black box has shown in that entry, which no choice of units can change.

use crate::composite::{Composite, Target};
use crate::function::opaque::Testimony;

/// An entry of a subgradient below this share of the largest may be the black box's rounding error.
const ROUNDING: f64 = 1e-9;
/// A combination of cuts cannot cancel to less than this share of their slopes.
const CANCELLED: f64 = 1e-14;

/// The testimony on term k, if there is one of the right size.
fn on<'t>(problem: &Composite<'_>, testimony: &'t [Testimony], k: usize) -> Option<&'t Testimony> {
    let term = &problem.terms[k];
    testimony.get(k).filter(|own| own.values.len() == term.blocks() && own.argument.len() == term.argument.rows())
}

/// Writes the values of term k at z, with no call if the testimony has them.
pub(crate) fn values(problem: &Composite<'_>, testimony: &[Testimony], k: usize, z: &[f64], values: &mut [f64]) {
    match on(problem, testimony, k).filter(|own| own.argument == z) {
        Some(own) => values.copy_from_slice(&own.values),
        None => problem.terms[k].function.values(z, values),
    }
}

/// The natural size of the weighted value of term k, which is a black box.
pub(crate) fn natural(problem: &Composite<'_>, testimony: &[Testimony], k: usize) -> f64 {
    let weights = problem.terms[k].weights.iter().enumerate();
    on(problem, testimony, k).map_or(0.0, |own| weights.map(|(j, &weight)| own.natural(j, weight)).sum())
}

/// Gives the outputs of black boxes their natural sizes, which the operators do not show.
pub(crate) fn size_outputs(problem: &Composite<'_>, testimony: &[Testimony], typical: &mut [f64]) {
    for (k, term) in problem.terms.iter().enumerate() {
        match (term.target, on(problem, testimony, k)) {
            (Target::Sum(column), Some(_)) => typical[column] = natural(problem, testimony, k),
            (Target::Each(first), Some(own)) => {
                (0..term.blocks()).for_each(|j| typical[first + j] = own.natural(j, 1.0))
            }
            _ => {}
        }
    }
}

/// The slopes of the black boxes, carried to the columns that they read.
pub(crate) struct Slopes {
    steepest: Vec<f64>,
    /// The same, but no steeper than those near the point.
    local: Vec<f64>,
}

impl Slopes {
    /// `multipliers` holds the λ of each block of each term. There are none if a black box has no testimony.
    pub fn new(problem: &Composite<'_>, testimony: &[Testimony], multipliers: &[Vec<f64>]) -> Option<Self> {
        let mut slopes = Self { steepest: Vec::new(), local: Vec::new() };
        for (k, term) in problem.terms.iter().enumerate().filter(|(_, term)| term.is_opaque()) {
            let (testimony, width) = (on(problem, testimony, k)?, term.width());
            let (mut steepest, mut local) = (testimony.steepest.clone(), testimony.steepest.clone());
            for (j, (steepest, local)) in steepest.chunks_mut(width).zip(local.chunks_mut(width)).enumerate() {
                let (lambda, least) = (multipliers[k][j], ROUNDING * testimony.local[j]);
                steepest.iter_mut().filter(|slope| **slope > 0.0).for_each(|slope| *slope = lambda * slope.max(least));
                local.iter_mut().for_each(|slope| *slope = lambda * slope.min(testimony.local[j]));
            }
            for (sums, own) in [(&mut slopes.steepest, steepest), (&mut slopes.local, local)] {
                sums.resize(problem.columns(), 0.0);
                term.argument.operator.add_transposed_magnitude_product(sums, &own);
            }
        }
        Some(slopes)
    }

    /// The worst entry of G, relative to its `own` terms and the steepest slopes of the black boxes that read it.
    pub fn tilt(&self, residual: &[f64], own: &[f64]) -> f64 {
        let read = self.steepest.iter().enumerate().filter(|(_, size)| **size > 0.0);
        read.fold(0.0, |worst, (j, size)| worst.max(residual[j].abs() / size.max(own[j])))
    }

    /// What rounding leaves of entry j of G when the cuts cancel.
    pub fn remainder(&self, j: usize) -> f64 {
        self.local.get(j).map_or(0.0, |slope| CANCELLED * slope)
    }
}
