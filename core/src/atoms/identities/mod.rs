//! The identities that tie the oracles of a convex function to each other, checked at seeded random points.
//!
//! None repeats a formula. If u = (v − p)/t and g(p) + g*(u) = ⟨p, u⟩, while g(z) + g*(y) ≥ ⟨z, y⟩ for all other pairs,
//! then p is the prox of v and u is a subgradient at p. The points p are in the domain and often on its boundary, so
//! they serve the other checks too.

mod abilities;
mod derivatives;
mod duality;
mod geometry;
mod single;

use crate::Error;
use crate::function::{Function, Properties};
use fenchel_linalg::vector::{axpy, norm2};
use single::Single;

/// An identity must hold to this share of its terms: half the digits, which leaves room for ill-conditioned points.
const TOLERANCE: f64 = 1e-8;
/// The sizes of the random points.
const SIZES: [f64; 4] = [0.02, 0.5, 2.0, 30.0];
/// The steps of the prox. A short step from outside the domain ends near its boundary.
const STEPS: [f64; 4] = [1e-3, 0.3, 1.0, 20.0];
/// The random points for each size and step.
const REPEATS: usize = 3;

/// Checks every identity on blocks of this width, and returns the first that fails as an [`Error::InvalidData`].
pub fn check(function: &dyn Function, width: usize, seed: u64) -> Result<(), Error> {
    if width == 0 || !function.accepts(width) {
        return Err(Error::invalid_input(format!("the atom does not accept {width} entries")));
    }
    let mut suite =
        Suite { g: Single(function), width, properties: function.properties(width), state: seed, samples: Vec::new() };
    for (size, step) in SIZES.into_iter().flat_map(|size| STEPS.map(|step| (size, step))) {
        for _ in 0..REPEATS {
            let given = suite.random(size);
            let sample = suite.decompose(given, step)?;
            suite.samples.push(sample);
        }
    }
    suite.fenchel_young()?;
    suite.subgradients()?;
    suite.firm_nonexpansiveness()?;
    suite.domain()?;
    suite.recession()?;
    suite.declared_properties()?;
    suite.abilities()?;
    suite.derivatives()?;
    suite.many_blocks()?;
    suite.extremes()
}

struct Suite<'a> {
    g: Single<'a>,
    width: usize,
    properties: Properties,
    state: u64,
    samples: Vec<Sample>,
}

/// A point v split as p + tu, with g(p) and g*(u).
#[derive(Clone)]
struct Sample {
    given: Vec<f64>,
    step: f64,
    point: Vec<f64>,
    slope: Vec<f64>,
    value: f64,
    conjugate: f64,
}

impl Suite<'_> {
    fn random(&mut self, size: f64) -> Vec<f64> {
        (0..self.width).map(|_| size * super::numerics::noise(&mut self.state)).collect()
    }

    /// Every ordered pair of samples.
    fn pairs(&self) -> impl Iterator<Item = (&Sample, &Sample)> {
        self.samples.iter().flat_map(|a| self.samples.iter().map(move |b| (a, b)))
    }

    /// The mean of the samples, which is well inside the domain.
    fn centre(&self) -> Vec<f64> {
        let mut centre = vec![0.0; self.width];
        self.samples.iter().for_each(|sample| axpy(&mut centre, 1.0 / self.samples.len() as f64, &sample.point));
        centre
    }
}

/// Fails unless `excess` is at most rounding in terms of this `size`.
fn at_most(identity: &str, excess: f64, size: f64, points: &[&[f64]]) -> Result<(), Error> {
    if excess <= 0.0 || (excess.is_finite() && excess <= TOLERANCE * size) {
        return Ok(());
    }
    Err(Error::invalid_input(format!("the atom breaks {identity} by {excess:.3e}, at {points:?}")))
}

/// Fails unless the condition holds.
fn require(identity: &str, holds: bool, points: &[&[f64]]) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::invalid_input(format!("the atom breaks {identity}, at {points:?}"))) }
}

/// a + tb.
fn along(a: &[f64], t: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + t * b).collect()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    norm2(&along(a, -1.0, b))
}

/// Seeded random points with entries between −2 and 2.
pub fn points(width: usize, mut seed: u64) -> impl Iterator<Item = Vec<f64>> {
    std::iter::repeat_with(move || (0..width).map(|_| 2.0 * super::numerics::noise(&mut seed)).collect())
}
