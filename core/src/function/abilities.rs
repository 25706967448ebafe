//! What a function can do beyond its oracles. The solvers choose their fast paths by these, never by its name.

use super::{Cone, Epigraph, Form, Function, Properties, Slot};
use crate::operator::{Csr, Operator};
use std::sync::Arc;

/// The structure of a function g on one block. Every field is optional: the default claims nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Abilities {
    /// The set U with g(z) = max { ⟨z, u⟩ : u in U }. It gives the kinks, the facets and the prox of the conjugate.
    pub dual_set: Option<DualSet>,
    /// The quadratic form that g is. It counts only if g is smooth.
    pub quadratic: Option<Quadratic>,
    /// The (a, b, h) with g′(z) = min(max(hz, a), b) and g(0) = 0, for a function of one number such as Huber's.
    pub ramp: Option<(f64, f64, f64)>,
    /// The k for which g is the sum of the k largest entries.
    pub largest_entries: Option<f64>,
    /// The spectrum of a matrix on which alone g depends.
    pub spectrum: Option<Spectrum>,
    /// The changes of z that leave g(z) alone.
    pub symmetry: Option<Symmetry>,
    /// It grows without bound in every direction, so that an upper limit on it bounds z.
    pub coercive: bool,
    /// It grows as eᶻ, so that a large argument overflows or hides every other term.
    pub exponential: bool,
    /// Its conjugate is smooth enough that a residual r moved into its multiplier costs the gap only O(r²).
    pub absorbs_residuals: bool,
    /// A direction that leads into the domain of a function of a vector from every point of its boundary.
    pub interior: Option<Interior>,
    /// What keeps Newton's method from converging quadratically on it.
    pub singularity: Option<Singularity>,
    /// The signs in its [`Hessian::DiagonalPlusRankOne`](super::Hessian), if they are always the same.
    pub rank_one: Option<RankOne>,
    /// It has an [`Epigraph`] with no squares and with only nonnegative, second-order and semidefinite cones.
    pub symmetric_cones: bool,
    /// What its oracles cost. Only the choice of a method reads this.
    pub cost: Cost,
    /// Whether the declared ones were dropped, because they cannot hold at this width.
    pub(crate) are_dropped: bool,
}

/// A set whose support function is g.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum DualSet {
    /// a ≤ u ≤ b with a < b, for a function of one number with these slopes on the two sides of zero.
    Interval(f64, f64),
    /// ‖u‖₂ ≤ 1.
    Ball,
    /// u ≥ 0 and Σ uᵢ = 1.
    Simplex,
    /// ‖u‖₁ ≤ 1.
    CrossPolytope,
    /// U ⪰ 0 and tr U = 1.
    Spectraplex,
    /// The matrices with this many rows and no singular value above 1.
    SpectralBall(usize),
}

/// Which spectrum of a matrix a function reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spectrum {
    /// The eigenvalues of its symmetric part.
    Eigenvalues,
    /// The singular values of a matrix with this many rows.
    SingularValues(usize),
}

impl Spectrum {
    /// The rows and columns of a matrix with this many entries.
    pub(crate) fn shape(self, width: usize) -> (usize, usize) {
        match self {
            Self::Eigenvalues => (width.isqrt(), width.isqrt()),
            Self::SingularValues(rows) => (rows, width / rows.max(1)),
        }
    }
}

/// A quadratic form.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Quadratic {
    /// z², of one number.
    Square,
    /// zᵀPz.
    Matrix(Arc<Operator>),
}

impl Quadratic {
    /// zᵀPz, for the symmetric positive semidefinite P with these entries.
    pub fn of_matrix(entries: &[f64]) -> Self {
        let order = entries.len().isqrt();
        Self::Matrix(Arc::new(Csr::from_dense(&entries[..order * order], order, order).into()))
    }
}

/// A group of changes of the argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Symmetry {
    /// Any order of the entries.
    Permutations,
    /// Any order and any signs.
    SignedPermutations,
}

/// A direction into a domain.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Interior {
    /// All ones, where the closure of the domain is z ≥ 0.
    Orthant,
    /// The last entry.
    Last,
    /// The identity matrix.
    Identity,
    /// This vector.
    Along(&'static [f64]),
}

impl Interior {
    /// Adds this multiple of the direction to a block.
    pub fn add_to(self, block: &mut [f64], distance: f64) {
        let width = block.len();
        match self {
            Self::Orthant => block.iter_mut().for_each(|z| *z += distance),
            Self::Last => block[width - 1] += distance,
            Self::Identity => block.iter_mut().step_by(width.isqrt() + 1).for_each(|z| *z += distance),
            Self::Along(direction) => block.iter_mut().zip(direction).for_each(|(z, d)| *z += distance * d),
        }
    }
}

/// A point near which a smooth function is far from its quadratic model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Singularity {
    /// The domain is z ≥ 0 and the slope is finite at 0, so nothing keeps a point away from the edge.
    FiniteSlopeAtEdge,
    /// The curvature is unbounded where the slope is not.
    UnboundedCurvature,
}

/// The signs in a Hessian diag(d) + svvᵀ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RankOne {
    /// s ≤ 0.
    Subtracted,
    /// s > 0, and the last entry of d alone is negative.
    Lorentzian,
}

/// The work for each entry of the argument.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Cost {
    /// How the prox is found. The default is to solve an equation.
    pub prox: Option<ProxCost>,
    /// The exponentials or logarithms in its value, each of which is an exponential cone in its epigraph.
    pub exponentials: u32,
    /// The rows and columns that it adds to a cone program. The default is 4 for each exponential, or else 2.
    pub conic_lines: Option<u32>,
}

/// The work of a prox.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProxCost {
    /// That of this many passes over the argument.
    Passes(u32),
    /// That of an eigendecomposition of the argument.
    Decomposition,
}

impl ProxCost {
    pub(crate) const FORMULA: Self = Self::Passes(2);
    const LENGTH: Self = Self::Passes(8);
    pub(crate) const SELECTION: Self = Self::Passes(20);
}

impl Abilities {
    /// The slopes on the two sides of zero, if g is a function of one number that is linear on each.
    pub fn hinge(&self) -> Option<(f64, f64)> {
        if let Some(DualSet::Interval(left, right)) = self.dual_set { Some((left, right)) } else { None }
    }

    /// Whether g(z) = z².
    pub fn is_square(&self) -> bool {
        matches!(self.quadratic, Some(Quadratic::Square))
    }

    /// The P with g(z) = zᵀPz, for a function of a vector.
    pub fn matrix(&self) -> Option<&Arc<Operator>> {
        if let Some(Quadratic::Matrix(matrix)) = &self.quadratic { Some(matrix) } else { None }
    }

    /// Adds what a user's cone program shows: a piecewise quadratic function of one number, or the Euclidean norm.
    pub(crate) fn read(&mut self, epigraph: &Epigraph, width: usize) {
        if width == 1 && epigraph.cones.iter().all(|(cone, _)| *cone == Cone::Nonnegative) {
            self.cost.prox.get_or_insert(ProxCost::FORMULA);
        }
        let slots = std::iter::once(Slot::Auxiliary(0)).chain((0..width).map(Slot::Argument));
        if let [(Cone::SecondOrder, forms)] = &epigraph.cones[..]
            && (epigraph.squares.is_empty() && epigraph.linear == Slot::Auxiliary(0).into())
            && forms.iter().cloned().eq(slots.map(Form::from))
        {
            self.dual_set.get_or_insert(DualSet::Ball);
        }
    }

    /// Whether a function on blocks of this width could have them.
    fn suit(&self, width: usize) -> bool {
        let is_scalar = self.hinge().is_some() || self.is_square() || self.ramp.is_some();
        self.hinge().is_none_or(|(left, right)| left < right)
            && self.ramp.is_none_or(|(left, right, curvature)| left < right && curvature > 0.0)
            && self.largest_entries.is_none_or(|count| 0.0 < count && count <= width as f64)
            && (!is_scalar || width == 1)
            && self.matrix().is_none_or(|matrix| matrix.rows() == width)
            && self.spectrum.map(|spectrum| spectrum.shape(width)).is_none_or(|(m, n)| m * n == width)
    }

    /// These abilities with those that follow from them, or none if they do not suit the width.
    pub(crate) fn completed(mut self, properties: &Properties, width: usize) -> Self {
        use {DualSet::*, Symmetry::*};
        self.quadratic = self.quadratic.filter(|_| properties.smooth);
        let (symmetry, coercive, prox) = match self.dual_set {
            Some(Interval(left, right)) => (None, left < 0.0 && 0.0 < right, Some(ProxCost::FORMULA)),
            Some(Ball) => (Some(SignedPermutations), true, Some(ProxCost::LENGTH)),
            Some(Simplex) => (Some(Permutations), false, Some(ProxCost::SELECTION)),
            Some(CrossPolytope) => (Some(SignedPermutations), true, Some(ProxCost::SELECTION)),
            Some(Spectraplex) => {
                self.spectrum = Some(Spectrum::Eigenvalues);
                (None, false, None)
            }
            Some(SpectralBall(rows)) => {
                self.spectrum = Some(Spectrum::SingularValues(rows));
                (None, true, None)
            }
            None => (None, false, self.is_square().then_some(ProxCost::FORMULA)),
        };
        self.symmetry = self.symmetry.or(symmetry);
        self.coercive |= coercive;
        self.absorbs_residuals |= self.is_square();
        self.rank_one = self.rank_one.or((self.dual_set == Some(Ball)).then_some(RankOne::Subtracted));
        self.cost.prox = self.cost.prox.or(prox).or(self.spectrum.map(|_| ProxCost::Decomposition));
        if self.is_square() || matches!(self.dual_set, Some(Ball | Simplex | Spectraplex)) {
            self.cost.conic_lines.get_or_insert(1);
        }
        if self.suit(width) { self } else { Self { are_dropped: true, ..Self::default() } }
    }
}

/// The conjugate of a function of one number, as g*(u) = factor × h(inner × u + shift) + slope × u + constant.
#[derive(Clone)]
#[non_exhaustive]
pub struct Conjugate {
    /// h, which has a second derivative.
    #[doc(hidden)]
    pub function: Arc<dyn Function>,
    /// The positive factor of h.
    pub factor: f64,
    /// The factor of its argument, which is not zero.
    pub inner: f64,
    /// The constant in its argument.
    pub shift: f64,
    /// The coefficient of u.
    pub slope: f64,
    /// The constant.
    pub constant: f64,
}
