//! The curved cones. The nonnegative rows are simple enough to be written into the method itself.
//!
//! At a pair (s, z) inside a cone and its dual, the *scaling* is a positive definite H with Hz = s. A step satisfies
//! Δs + HΔz = −d, where d = s aims at the solution, and a corrector aims at the central path.

mod exponential;
mod nonsymmetric;
mod power;
mod second_order;
#[cfg(test)]
mod tests;

use super::conic::Conic;
use super::semidefinite;
use crate::system::Pivot;
use exponential::Exponential;
use fenchel_core::function;
use fenchel_linalg::{Breakdown, MatMut, Threads};
use nonsymmetric::Nonsymmetric;
use power::Power;
use second_order::SecondOrder;
use std::ops::Range;

/// A cone's own rows of s and z, or of a change in them.
#[derive(Clone, Copy)]
pub(crate) struct Pair<'a> {
    pub s: &'a [f64],
    pub z: &'a [f64],
}

/// A proper cone with a logarithmically homogeneous barrier.
pub(crate) trait Cone: Send {
    /// The barrier's parameter ν.
    fn degree(&self) -> usize;

    /// The time that it takes in an iteration, if it is condensed.
    fn condensing_seconds(&self) -> f64 {
        0.0
    }

    /// Writes the point e at which s = z = e is on the central path, with μ = 1.
    fn unit(&self, e: &mut [f64]);

    /// The smallest eigenvalue of v, if the cone is symmetric.
    fn margin(&mut self, v: &[f64]) -> Option<f64>;

    /// Finds the scaling at this pair, which the other methods then use.
    fn scale(&mut self, s: &[f64], z: &[f64]) -> Result<(), Breakdown>;

    /// Writes the d that aims at the central point with μ = `target`, and makes up for the curvature met along `affine`.
    fn corrector(&mut self, d: &mut [f64], point: Pair<'_>, affine: Pair<'_>, target: f64);

    /// The longest step, up to `limit`, that keeps s and z in their cones.
    fn step(&mut self, point: Pair<'_>, direction: Pair<'_>, limit: f64) -> f64;

    /// The longest steps for s and for z, where they may differ. Unless they are final, estimates will do.
    fn steps(&mut self, point: Pair<'_>, direction: Pair<'_>, limits: (f64, f64), _is_final: bool) -> (f64, f64) {
        let step = self.step(point, direction, limits.0.min(limits.1));
        (step, step)
    }

    /// Whether the pair after this step is near enough to the central point at `mu` for its scaling to be of use.
    /// In a symmetric cone it always is.
    fn is_near_path(&self, _point: Pair<'_>, _direction: Pair<'_>, _step: f64, _mu: f64) -> bool {
        true
    }

    /// How it enters the Newton system.
    fn block(&mut self) -> Block<'_>;
}

/// The two ways for a cone to enter the Newton system.
pub(crate) enum Block<'a> {
    Explicit(&'a mut dyn Explicit),
    Condensed(&'a mut dyn Condensed),
}

/// A cone that writes −H into the system, perhaps as the Schur complement of a few extra unknowns.
pub(crate) trait Explicit {
    /// Adds its extra unknowns and the places of its entries off the diagonal, given the unknown of its first row.
    fn declare(&self, first: u32, pivots: &mut Vec<Pivot>, places: &mut Vec<(u32, u32)>);

    /// Writes the diagonal of its rows, and adds those of its extra unknowns and its entries, in the order declared.
    fn write(&self, diagonal: &mut [f64], extra: &mut Vec<f64>, entries: &mut Vec<f64>);

    /// product ← product − Hv.
    fn subtract(&self, product: &mut [f64], v: &[f64]);
}

/// A cone that eliminates its rows, and perhaps some variables, from the system, and leaves a dense block there.
///
/// Unknowns are numbered as in the whole system: the columns, and then the rows. Vectors are whole too. The cone
/// accounts for every entry of A in its rows, and of A and P in the columns that it removes.
pub(crate) trait Condensed {
    /// The columns that it removes. They have no bounds, and no entry of P off the diagonal.
    fn variables(&self) -> &[u32];

    /// The unknowns of its block, in increasing order. Any of its own rows among them stay, as equations.
    fn clique(&self) -> &[u32];

    /// Whether its part of every d, its corrector's included, is written as H⁻¹d. That is z where d is s.
    fn is_inverted(&self) -> bool;

    /// Adds a multiple of such a d to the right-hand side of its rows, for the next solve only.
    fn aim(&mut self, factor: f64, d: &[f64]);

    /// Overwrites the lower triangle of the block.
    fn schur(&mut self, lower: MatMut<'_>, threads: Threads);

    /// Folds the right-hand sides of what it removes into those of the clique.
    fn reduce(&mut self, rhs: &mut [f64]);

    /// Replaces the right-hand sides of what it removes by the solution, given the solution on the clique.
    fn recover(&mut self, solution: &mut [f64]);

    /// Subtracts Hv from `product` on those of its own rows that stay.
    fn subtract_kept(&mut self, product: &mut [f64], v: &[f64]);
}

/// Each curved cone, with its rows.
pub(crate) type Cones = Vec<(Range<usize>, Box<dyn Cone>)>;

pub(crate) fn cones(conic: &Conic) -> Cones {
    let mut semidefinite = semidefinite::cones(conic).into_iter();
    let mut cone = |shape: function::Cone, dimension: usize| -> Option<Box<dyn Cone>> {
        match shape {
            function::Cone::SecondOrder => Some(Box::new(SecondOrder::new(dimension))),
            function::Cone::Exponential => Some(Box::new(Nonsymmetric::new(Exponential))),
            function::Cone::Power(alpha) => Some(Box::new(Nonsymmetric::new(Power::new(alpha)))),
            function::Cone::Semidefinite(_) => semidefinite.next(),
            function::Cone::Zero | function::Cone::Nonnegative => None,
        }
    };
    conic.cones.iter().filter_map(|(shape, rows)| Some((rows.clone(), cone(*shape, rows.len())?))).collect()
}

/// The places below the diagonal of a dense block, by columns.
fn below_diagonal(order: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..order).flat_map(move |j| (j + 1..order).map(move |i| (i, j)))
}

/// Writing out a nearly singular H rounds its least eigenvalue away, so its diagonal is enlarged by this factor.
const KEEP_DEFINITE: f64 = 1.0 + 8.0 * f64::EPSILON;
