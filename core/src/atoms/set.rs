//! Closed convex sets as atoms: a set stands for its indicator, which is 0 on it and +∞ off it.

use super::numerics::{copy_of, indicator};
use super::vector::Vector;
use crate::function::abilities::Abilities;
use crate::function::{Epigraph, Properties};
use fenchel_linalg::vector::{axpy, norm_inf};
use std::ops::Deref;

/// A point that its projection moves by less than this share of its size is in the set: a projection is itself only
/// in the set up to rounding.
const ROUNDING: f64 = 1e-12;

/// A closed convex set that is not empty. As an atom it is its indicator: 0 on the set and +∞ off it.
pub trait Set: Send + Sync {
    /// Replaces z by the nearest point of the set.
    fn project(&self, z: &mut [f64]);

    /// Moves u to a nearby direction in which the set is bounded, and returns the supremum of ⟨u, z⟩ over the set.
    fn support(&self, u: &mut [f64]) -> f64;

    /// Moves d to a nearby direction in which the set goes on for ever. The default suits a bounded set.
    fn recede(&self, d: &mut [f64]) {
        d.fill(0.0);
    }

    /// Whether it is a set of vectors of this length.
    fn accepts(&self, _width: usize) -> bool {
        true
    }

    /// The set as conic constraints, which the barrier method needs.
    fn constraints(&self, _width: usize) -> Option<Epigraph> {
        None
    }

    /// Declares structure of its indicator, such as a symmetry.
    fn declare(&self, _width: usize, _abilities: &mut Abilities) {}

    /// Whether z is in the set, up to rounding.
    fn contains(&self, z: &[f64]) -> bool {
        copy_of(z, |moved| {
            self.project(moved);
            axpy(moved, -1.0, z);
            norm_inf(moved) <= ROUNDING * norm_inf(z)
        })
    }
}

/// The indicator of a set.
pub(super) struct Indicator<P>(pub P);

impl<P: Deref<Target: Set> + Send + Sync> Vector for Indicator<P> {
    fn value(&self, z: &[f64]) -> f64 {
        indicator(self.0.contains(z))
    }

    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        out.fill(self.value(z));
    }

    fn prox(&self, z: &mut [f64], _step: f64) {
        self.0.project(z);
    }

    fn conjugate(&self, u: &mut [f64]) -> f64 {
        self.0.support(u)
    }

    fn recession(&self, d: &mut [f64]) -> f64 {
        self.0.recede(d);
        0.0
    }

    fn properties(&self, _width: usize) -> Properties {
        Properties { cheap_prox: true, ..Properties::default() }
    }

    fn accepts(&self, width: usize) -> bool {
        self.0.accepts(width)
    }

    fn epigraph(&self, width: usize) -> Option<Epigraph> {
        self.0.constraints(width)
    }

    fn declare(&self, width: usize, abilities: &mut Abilities) {
        self.0.declare(width, abilities);
    }
}
