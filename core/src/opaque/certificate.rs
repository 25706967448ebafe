//! What the certificate adds for a black box, whose values are dear and whose scale is hidden.
//!
//! The cuts prove f(y) ≥ f(x) − ε + ⟨G, y − x⟩ for every y. Where no bound absorbs G there is no gap to prove, and a
//! point passes if ε and G are both small. The general test measures G by its effect over the natural size of x.
//! That alone would pass |x − 10⁷| at 0, whose slope is small beside its value. So each entry of G must also be small
//! beside the steepest slope that the black box has shown in that entry, which no choice of units can change.

use super::{Answer, Opaque};
use crate::Error;
use crate::composite::{Composite, Target};
use fenchel_linalg::vector::{norm_inf, sum_pairs};

/// The general test takes a hundredth of a natural size as its floor. A fall that was seen is no guess, so it counts
/// in full.
const FALL_FACTOR: f64 = 1e2;
/// The values seen depend on the start, so they may raise the floor to 1 and no higher.
const LARGEST_SPREAD: f64 = 1e2;
/// A slope below this share of a black box's steepest may be its rounding error.
const ROUNDING: f64 = 1e-9;

/// What one block of a black box has answered during one solve. Only its own answers can fill this in.
#[derive(Clone, Debug, PartialEq)]
pub struct Witness {
    /// The largest magnitude of each entry of the subgradients.
    steepest: Vec<f64>,
    first: Option<f64>,
    lowest: f64,
    highest: f64,
}

/// One call of a black box.
#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    point: Vec<f64>,
    slope: Vec<f64>,
    answer: Answer,
}

impl Call {
    /// The argument.
    pub fn point(&self) -> &[f64] {
        &self.point
    }

    /// The subgradient.
    pub fn slope(&self) -> &[f64] {
        &self.slope
    }

    /// The value, its error bound and the primal solution.
    pub fn answer(&self) -> &Answer {
        &self.answer
    }
}

impl Witness {
    /// A witness of no call yet, to a block of this width.
    pub fn new(width: usize) -> Self {
        Self { steepest: vec![0.0; width], first: None, lowest: f64::INFINITY, highest: f64::NEG_INFINITY }
    }

    /// Calls the black box at z.
    pub fn call(&mut self, opaque: &Opaque<'_>, z: &[f64]) -> Result<Call, Error> {
        let mut slope = vec![0.0; z.len()];
        let answer = opaque.ask(z, &mut slope)?;
        self.steepest.iter_mut().zip(&slope).for_each(|(most, entry)| *most = most.max(entry.abs()));
        self.first.get_or_insert(answer.value);
        (self.lowest, self.highest) = (self.lowest.min(answer.value), self.highest.max(answer.value));
        Ok(Call { point: z.to_vec(), slope, answer })
    }
}

/// The evidence on one term at one point. It travels with the multipliers, so no solve sees another's.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Testimony {
    argument: Vec<f64>,
    /// For each block, the top of the range in which its value lies.
    values: Vec<f64>,
    /// For each block, how much its value has been seen to change.
    spreads: Vec<f64>,
    /// For each block, Σ |gᵢzᵢ| at the point.
    reaches: Vec<f64>,
    steepest: Vec<f64>,
}

impl Testimony {
    /// Adds the next block, with its call at the point.
    pub fn push(&mut self, witness: &Witness, call: &Call) {
        let fall = witness.first.map_or(0.0, |first| (first - call.answer.value).abs());
        self.argument.extend_from_slice(&call.point);
        self.values.push(call.answer.value + call.answer.error);
        self.spreads.push((FALL_FACTOR * fall).max(witness.highest - witness.lowest));
        self.reaches.push(sum_pairs(&call.slope, &call.point, |g, z| (g * z).abs()));
        self.steepest.extend_from_slice(&witness.steepest);
    }

    /// The natural size of block j's value, times this weight.
    fn natural(&self, j: usize, weight: f64) -> f64 {
        (weight * self.spreads[j]).min(LARGEST_SPREAD).max(weight * self.reaches[j])
    }
}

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

/// The worst entry of G, relative to its `own` terms and the steepest slopes of the black boxes that read it.
/// `multipliers` holds the λ of each block of each term.
pub(crate) fn tilt(
    problem: &Composite<'_>,
    testimony: &[Testimony],
    multipliers: &[Vec<f64>],
    residual: &[f64],
    own: &[f64],
) -> f64 {
    let mut sizes = vec![0.0; residual.len()];
    for (k, term) in problem.terms.iter().enumerate().filter(|(_, term)| term.is_opaque()) {
        let Some(testimony) = on(problem, testimony, k) else { return f64::INFINITY };
        let mut slopes = testimony.steepest.clone();
        for (block, lambda) in slopes.chunks_exact_mut(term.width()).zip(&multipliers[k]) {
            let least = ROUNDING * norm_inf(block);
            block.iter_mut().filter(|slope| **slope > 0.0).for_each(|slope| *slope = lambda * slope.max(least));
        }
        term.argument.operator.add_transposed_magnitude_product(&mut sizes, &slopes);
    }
    let read = (0..sizes.len()).filter(|&j| sizes[j] > 0.0);
    read.fold(0.0, |worst, j| worst.max(residual[j].abs() / sizes[j].max(own[j])))
}
