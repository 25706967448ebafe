//! Chooses, from its abilities, how the method takes a term.

use crate::plan::Refusal;
use fenchel_core::composite::{Target, Term};
use fenchel_core::function::Hessian;
use fenchel_core::function::abilities::{DualSet, Singularity};

#[derive(Clone, Copy)]
pub(super) enum Treatment {
    /// A term of the objective whose slope lies between the first two numbers, and rises at the rate of the third.
    Kink((f64, f64, f64)),
    Square,
    /// A quadratic form in some variables.
    Form,
    /// Any other smooth function of one number in the objective.
    Curve,
    /// The largest entry of these multiples of a block.
    Maximum([Option<f64>; 2]),
    /// The sum of this many largest entries.
    Largest(f64),
    Norm,
    /// A smooth and finite function under a level.
    Surface,
}

impl Treatment {
    pub fn of(term: &Term<'_>) -> Result<Self, Refusal> {
        let (abilities, properties, is_nested) =
            (term.abilities(), term.properties(), term.target != Target::Objective);
        let hinge = abilities.hinge().map(|(left, right)| (left, right, f64::INFINITY));
        let refuse = |reason: &str| Err(Refusal(format!("{} {reason}", term.site)));
        let is_level = |hessian: Hessian| matches!(hessian, Hessian::Diagonal(_) | Hessian::DiagonalPlusRankOne { .. });
        match (hinge.or(abilities.ramp), abilities.dual_set, abilities.largest_entries) {
            (Some(ramp), ..) if !is_nested => Ok(Self::Kink(ramp)),
            _ if abilities.is_square() && !is_nested => Ok(Self::Square),
            _ if !term.weights.iter().all(|weight| weight.is_normal()) => refuse("has a weight of zero"),
            (_, Some(DualSet::Interval(left, right)), _) => Ok(Self::Maximum([Some(left), Some(right)])),
            (_, Some(DualSet::Simplex), _) => Ok(Self::Maximum([Some(1.0), None])),
            (_, Some(DualSet::CrossPolytope), _) => Ok(Self::Maximum([Some(1.0), Some(-1.0)])),
            (_, Some(DualSet::Ball), _) => Ok(Self::Norm),
            (.., Some(count)) => Ok(Self::Largest(count)),
            _ if !properties.smooth || abilities.spectrum.is_some() => refuse("needs the cones of `barrier`"),
            _ if abilities.matrix().is_some() && !is_nested && term.argument.operator.is_selection() => Ok(Self::Form),
            _ if properties.entrywise
                && !is_nested
                && abilities.singularity != Some(Singularity::FiniteSlopeAtEdge) =>
            {
                Ok(Self::Curve)
            }
            (None, ..)
                if properties.finite
                    && abilities.singularity.is_none()
                    && term.function.hessian(&vec![0.0; term.width()], &[1.0]).is_some_and(is_level) =>
            {
                Ok(Self::Surface)
            }
            _ => refuse("needs the cones of `barrier`"),
        }
    }

    /// Whether the levels of its outputs may be lines.
    pub fn takes_any_level(self, term: &Term<'_>) -> bool {
        let is_split = matches!(term.target, Target::Sum(_)) && term.blocks() > 1;
        match self {
            Self::Norm => !is_split,
            Self::Surface => !is_split || term.width() == 1,
            Self::Kink(_) | Self::Square | Self::Form | Self::Curve | Self::Maximum(_) | Self::Largest(_) => false,
        }
    }

    /// The number of columns that it adds to the model's.
    pub fn columns(self, term: &Term<'_>) -> usize {
        let levels = match term.target {
            Target::Objective => term.blocks(),
            Target::Sum(_) if term.blocks() > 1 => term.blocks(),
            Target::Sum(_) | Target::Each(_) => 0,
        };
        match self {
            Self::Kink(_) | Self::Square | Self::Form | Self::Curve => 0,
            Self::Norm if term.target == Target::Objective => 0,
            Self::Surface if term.width() == 1 && term.target != Target::Objective => 0,
            Self::Largest(_) if term.target != Target::Objective => levels + term.blocks() + term.argument.rows(),
            Self::Maximum(_) | Self::Largest(_) | Self::Norm | Self::Surface => levels,
        }
    }
}
