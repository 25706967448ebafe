//! Convex sets with exact projections.

mod affine;
mod balls;
mod bounds;
mod cones;
mod simplex;

pub use affine::AffineSet;
pub use balls::{L1Ball, L2Ball, LInfBall};
pub use bounds::Bounds;
pub use cones::{ExponentialCone, PowerCone, SecondOrderCone, SemidefiniteCone};
pub(super) use simplex::water_level;
pub use simplex::{Simplex, Spectraplex};

use super::Set;
use super::forms::{arguments, symmetric_argument};
use super::numerics::{largest, largest_of, map, scratch, sum};
use super::spectral::{Spectrum, symmetrise};
use crate::Error;
use crate::function::{Epigraph, Form, Slot};
use fenchel_linalg::vector;

/// The constraints that `describe` writes, with the value 0.
fn constraints(describe: impl FnOnce(&mut Epigraph)) -> Option<Epigraph> {
    let mut epigraph = Epigraph::default();
    describe(&mut epigraph);
    Some(epigraph)
}

/// Whether a radius or a total describes a set that is bounded and not empty.
fn is_size(size: f64) -> bool {
    (0.0..f64::INFINITY).contains(&size)
}
