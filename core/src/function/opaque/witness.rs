//! The record of what a black box has answered, from which the certificate learns its scale.

use super::{Answer, Opaque};
use crate::Error;
use fenchel_linalg::vector::{norm_inf, sum_pairs};

/// This share of the changes that were seen counts as a value's natural size. A poor start makes them much too large.
const SPREAD_SHARE: f64 = 1e-2;
/// A call this many times further out than the point says nothing about the size of values near it.
const NEAR: f64 = 4.0;
/// The values seen depend on the start, so they may raise the floor to 1 and no higher.
const LARGEST_SPREAD: f64 = 1e2;

/// What one block of a black box has answered during one solve. Only its own answers can fill this in.
#[derive(Clone, Debug, PartialEq)]
pub struct Witness {
    /// The largest magnitude of each entry of the subgradients.
    steepest: Vec<f64>,
    seen: Vec<Glimpse>,
}

/// The sizes in one call.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Glimpse {
    /// ‖z‖∞.
    point: f64,
    /// ‖g‖∞.
    slope: f64,
    value: f64,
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
        Self { steepest: vec![0.0; width], seen: Vec::new() }
    }

    /// Calls the black box at z.
    pub fn call(&mut self, opaque: &Opaque<'_>, z: &[f64]) -> Result<Call, Error> {
        let mut slope = vec![0.0; z.len()];
        let answer = opaque.ask(z, &mut slope)?;
        self.steepest.iter_mut().zip(&slope).for_each(|(most, entry)| *most = most.max(entry.abs()));
        self.seen.push(Glimpse { point: norm_inf(z), slope: norm_inf(&slope), value: answer.value });
        Ok(Call { point: z.to_vec(), slope, answer })
    }
}

/// The evidence on one term at one point. It travels with the multipliers, so no solve sees another's.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Testimony {
    pub(crate) argument: Vec<f64>,
    /// For each block, the top of the range in which its value lies.
    pub(crate) values: Vec<f64>,
    /// For each block, how much its value has been seen to change.
    spreads: Vec<f64>,
    /// For each block, Σ |gᵢzᵢ| at the point.
    reaches: Vec<f64>,
    /// For each block, the largest ‖g‖∞ where the value was like that at the point.
    pub(crate) local: Vec<f64>,
    pub(crate) steepest: Vec<f64>,
}

impl Testimony {
    /// Adds the next block, with its call at the point.
    pub fn push(&mut self, witness: &Witness, call: &Call) {
        // The origin has no size, so there every call counts.
        let size = Some(norm_inf(&call.point)).filter(|&size| size > 0.0).unwrap_or(f64::INFINITY);
        let near = witness.seen.iter().enumerate().filter(|(k, seen)| *k == 0 || seen.point <= NEAR * size);
        let spread = near.fold(0.0f64, |most, (_, seen)| most.max((seen.value - call.answer.value).abs()));
        let alike =
            witness.seen.iter().filter(|seen| (seen.value - call.answer.value).abs() <= call.answer.value.abs());
        self.argument.extend_from_slice(&call.point);
        self.values.push(call.answer.value + call.answer.error);
        self.spreads.push(SPREAD_SHARE * spread);
        self.reaches.push(sum_pairs(&call.slope, &call.point, |g, z| (g * z).abs()));
        self.local.push(alike.fold(0.0, |most, seen| seen.slope.max(most)));
        self.steepest.extend_from_slice(&witness.steepest);
    }

    /// The natural size of block j's value, times this weight.
    pub(crate) fn natural(&self, j: usize, weight: f64) -> f64 {
        (weight * self.spreads[j]).min(LARGEST_SPREAD).max(weight * self.reaches[j])
    }
}
