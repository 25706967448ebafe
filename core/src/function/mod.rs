//! What the solvers know of an atom: a closed convex function g, applied to each block of a vector.
//!
//! A concave atom of the language is the negative of one of these. Every method works on many blocks at once, laid
//! end to end, and takes one slice with an entry for each block; the width of a block is the ratio of the two
//! lengths. A matrix is one block, by columns, and a symmetric one is stored whole.

pub mod abilities;
pub mod opaque;

use crate::operator::Operator;
use abilities::{Abilities, Conjugate};
use opaque::Opaque;
use std::any::Any;
use std::sync::Arc;

/// A convex function with its oracles.
pub trait Function: Send + Sync {
    /// Its key in the catalogue of atoms, if it has one. Only this crate can read that: a solver asks for
    /// [`Function::abilities`].
    #[doc(hidden)]
    fn key(&self) -> Option<&dyn Any> {
        None
    }

    /// Its structure on blocks of this width.
    fn abilities(&self, _width: usize) -> Abilities {
        Abilities::default()
    }

    /// Its conjugate as a smooth function, if it is entrywise and has one.
    fn smooth_conjugate(&self) -> Option<Conjugate> {
        None
    }

    /// What holds of it on blocks of this width.
    fn properties(&self, width: usize) -> Properties;

    /// Writes g(zⱼ), which is +∞ outside the domain.
    fn values(&self, z: &[f64], values: &mut [f64]);

    /// Writes wⱼ times a subgradient at zⱼ. It is not finite where there is none.
    fn subgradients(&self, z: &[f64], weights: &[f64], subgradients: &mut [f64]);

    /// Replaces zⱼ by the minimiser of tⱼ g(y) + ‖y − zⱼ‖²/2. A step of 0 projects on the closure of the domain.
    fn prox(&self, z: &mut [f64], steps: &[f64]);

    /// Moves uⱼ to a nearby point of the domain of g*, if it is outside, and writes g* there.
    /// Where that domain is open at the point reached, the value is +∞.
    fn conjugates(&self, u: &mut [f64], values: &mut [f64]);

    /// Moves zⱼ to a nearby point of the closure of the domain, if it is outside.
    fn clip(&self, z: &mut [f64], width: usize);

    /// Moves dⱼ to a nearby direction along which g grows at most linearly, and writes its slope at infinity.
    fn recessions(&self, d: &mut [f64], slopes: &mut [f64]);

    /// The Hessian of Σ wⱼ g(zⱼ), if g has one (or a generalised one, as Huber's function does) inside its domain.
    fn hessian(&self, z: &[f64], weights: &[f64]) -> Option<Hessian>;

    /// One block as a small cone program. A black box has none, and a user's atom need not have one.
    fn epigraph(&self, width: usize) -> Option<Epigraph>;

    /// Whether it is defined on blocks of this width.
    fn accepts(&self, _width: usize) -> bool {
        true
    }

    /// The black box that it is, if it is one.
    fn opaque(&self) -> Option<&Opaque<'_>> {
        None
    }

    /// Replaces zⱼ by (zⱼ − prox(zⱼ))/tⱼ, for tⱼ > 0. That is the gradient of the Moreau envelope, the subgradient of
    /// g at the prox, and the prox of g*/tⱼ at zⱼ/tⱼ. The built-in atoms find it without the cancellation.
    fn envelope_gradients(&self, z: &mut [f64], steps: &[f64]) {
        let (mut nearest, width) = (z.to_vec(), z.len() / steps.len().max(1));
        self.prox(&mut nearest, steps);
        (0..z.len()).for_each(|i| z[i] = (z[i] - nearest[i]) / steps[i / width]);
    }
}

/// Facts about a function on one block. Norms are Euclidean.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Properties {
    /// It applies to each entry by itself.
    pub entrywise: bool,
    /// It is finite everywhere.
    pub finite: bool,
    /// It is differentiable inside its domain, and [`Function::hessian`] is there.
    pub smooth: bool,
    /// g(tz) = t g(z) for t > 0, so its conjugate is the indicator of a set.
    pub homogeneous: bool,
    /// It is piecewise linear.
    pub polyhedral: bool,
    /// A Lipschitz constant of g.
    pub lipschitz: Option<f64>,
    /// A Lipschitz constant of its gradient.
    pub gradient_lipschitz: Option<f64>,
    /// Its modulus of strong convexity, or 0.
    pub strong_convexity: f64,
    /// Its prox is a formula, a sort, one scalar equation or one decomposition, not an iterative solve.
    pub cheap_prox: bool,
    /// M with |g‴| ≤ 2M(g″)^(3/2), if g is self-concordant.
    pub self_concordance: Option<f64>,
    /// ν with (g′)² ≤ νg″, if g is self-concordant and has one.
    pub barrier_parameter: Option<f64>,
}

/// The Hessian of Σ wⱼ g(zⱼ), in the form that keeps its structure. The form depends only on g and the width.
#[derive(Clone, Debug)]
pub enum Hessian {
    /// A diagonal, with an entry for each entry of z.
    Diagonal(Vec<f64>),
    /// A dense matrix for each block, by columns, laid end to end.
    Blocks(Vec<f64>),
    /// Block j is diag(dⱼ) + sⱼ vⱼvⱼᵀ. Both d and s may be negative; the sum is positive semidefinite.
    DiagonalPlusRankOne {
        /// d, with an entry for each entry of z.
        diagonal: Vec<f64>,
        /// v, with an entry for each entry of z.
        vector: Vec<f64>,
        /// s, with an entry for each block.
        scales: Vec<f64>,
    },
    /// Block j maps a symmetric Δ to (LⱼΔRⱼ + RⱼΔLⱼ)/2, with symmetric Lⱼ and Rⱼ laid out as z is.
    Sandwich {
        /// L.
        left: Vec<f64>,
        /// R, where it differs from L.
        right: Option<Vec<f64>>,
    },
    /// Block j is 2wⱼP.
    Quadratic(Arc<Operator>),
}

/// g(z) as the least value of `linear` + Σ `squares`² over the auxiliaries, with each group of forms in its cone.
#[derive(Clone, Debug, Default)]
pub struct Epigraph {
    /// The number of auxiliary variables.
    pub auxiliaries: usize,
    /// The linear part of the value.
    pub linear: Form,
    /// The forms whose squares are added to the value.
    pub squares: Vec<Form>,
    /// The conic constraints.
    pub cones: Vec<(Cone, Vec<Form>)>,
}

/// An affine function of one block and its auxiliaries.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Form {
    /// The coefficients.
    pub entries: Vec<(Slot, f64)>,
    /// The constant.
    pub constant: f64,
}

/// A variable of an [`Epigraph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slot {
    /// An entry of the block.
    Argument(usize),
    /// An auxiliary variable.
    Auxiliary(usize),
}

/// A closed convex cone. Its dimension is the number of forms put in it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cone {
    /// Every entry is zero.
    Zero,
    /// Every entry is at least zero.
    Nonnegative,
    /// (t, x) with ‖x‖₂ ≤ t.
    SecondOrder,
    /// (x, y, z) with y exp(x/y) ≤ z and y > 0, and its closure.
    Exponential,
    /// (x, y, z) with xᵅ y¹⁻ᵅ ≥ |z|, for this α in (0, 1).
    Power(f64),
    /// The lower triangle, by columns and unscaled, of a positive semidefinite matrix of this order.
    Semidefinite(usize),
}
