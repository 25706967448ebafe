//! The first-order methods, which touch the data through products with each operator and its transpose.
//!
//! They are built from three views of a model: its `explicit` terms, which give values and gradients; its `simple`
//! part, which has a cheap prox; and the `envelope` of any term or constraint.

mod cost;
mod dual;
mod entropy;
mod envelope;
mod explicit;
mod fixed;
mod gate;
mod gradient;
mod norms;
mod proximal_point;
mod region;
mod root;
mod simple;
mod smoothing;
mod splitting;
mod subgradient;
mod working_set;

use crate::Engine;
use crate::Options;
use crate::driver::{Driver, Workspace};
use crate::options::first_order::Momentum;
use crate::plan::{Estimate, Refusal};
use dual::DualSplit;
use fenchel_core::Error;
use fenchel_core::composite::Composite;
use fixed::Fixed;
use gradient::Split;
use splitting::{Splitting, without_matrices};
use std::ops::ControlFlow;
use subgradient::Subgradient;
use working_set::WorkingSets;

/// The condition number is not known, and a good one saves all but this share of the estimate.
const WELL_CONDITIONED: f64 = 0.25;

/// The methods of the family.
#[derive(Clone, Copy)]
pub(crate) enum Variant {
    Smoothing,
    FixedSmoothing,
    ProximalGradient,
    ProximalPoint,
    Subgradient,
    MirrorDescent,
    Splitting,
}

impl Engine for Variant {
    fn lands_on_kinks(&self) -> bool {
        matches!(self, Self::ProximalGradient)
    }

    fn hope(&self) -> f64 {
        if matches!(self, Self::ProximalGradient) { WELL_CONDITIONED } else { 1.0 }
    }

    fn estimate(&self, problem: &Composite<'_>, options: &Options, _: &mut Workspace) -> Result<Estimate, Refusal> {
        match self {
            Self::Smoothing => smoothing::estimate(problem, options),
            Self::FixedSmoothing => Fixed::new(problem, options).map(|fixed| fixed.estimate(options)),
            Self::ProximalGradient => Route::choose(problem, options).map(|(_, estimate)| estimate),
            Self::ProximalPoint => proximal_point::estimate(problem, options),
            Self::Splitting => {
                Splitting::new(problem, &without_matrices(problem)).map(|method| method.estimate(options))
            }
            Self::Subgradient => Subgradient::euclidean(problem).map(|method| method.estimate(options)),
            Self::MirrorDescent => Subgradient::mirrored(problem).map(|method| method.estimate(options)),
        }
    }

    fn solve(&self, problem: &Composite<'_>, driver: &mut Driver<'_>) -> Result<(), Error> {
        // However a method stops, the driver has what it found.
        let _ = match self {
            Self::Smoothing => smoothing::solve(problem, driver),
            Self::FixedSmoothing => Fixed::new(problem, driver.options())?.solve(driver),
            Self::ProximalGradient => {
                let (route, estimate) = Route::choose(problem, driver.options())?;
                route.solve(estimate.seconds, driver)
            }
            Self::Splitting => Splitting::new(problem, &without_matrices(problem))?.solve(driver),
            Self::ProximalPoint => return proximal_point::solve(problem, driver),
            Self::Subgradient => return Subgradient::euclidean(problem)?.solve(driver),
            Self::MirrorDescent => return Subgradient::mirrored(problem)?.solve(driver),
        };
        Ok(())
    }
}

/// The ways in which the proximal gradient method can take a model.
enum Route<'p> {
    Primal(Box<Split<'p>>),
    /// Working sets first, and the primal method if they outgrow their room.
    Sparse(Box<WorkingSets<'p>>, Box<Split<'p>>),
    Dual(DualSplit<'p>),
}

impl<'p> Route<'p> {
    /// The primal wherever it applies, since its points are feasible and its residual needs no averaging.
    fn choose(problem: &'p Composite<'p>, options: &Options) -> Result<(Self, Estimate), Refusal> {
        let primal = Split::new(problem).and_then(|mut split| Ok((split.estimate(options)?, Box::new(split))));
        let (estimate, split) = match primal {
            Ok(primal) => primal,
            Err(refusal) => {
                let dual = DualSplit::new(problem).ok_or(refusal)?;
                let estimate = dual.estimate(options);
                return Ok((Self::Dual(dual), estimate));
            }
        };
        let is_default = options.first_order.momentum.is_none() && options.first_order.step.is_none();
        Ok(match is_default.then(|| WorkingSets::new(problem)).flatten() {
            Some(sets) => {
                let estimate = sets.estimate(estimate);
                (Self::Sparse(Box::new(sets), split), estimate)
            }
            None => (Self::Primal(split), estimate),
        })
    }

    fn solve(self, expected: f64, driver: &mut Driver<'_>) -> ControlFlow<()> {
        match self {
            Self::Primal(split) => split.solve(None, driver),
            Self::Sparse(sets, split) => split.solve(Some(sets.solve(expected, driver)?), driver),
            Self::Dual(dual) => dual.solve(driver),
        }
    }
}

fn refuse_black_boxes(problem: &Composite<'_>) -> Result<(), Refusal> {
    match problem.terms.iter().find(|term| term.is_opaque()) {
        Some(term) => Err(Refusal(format!("{} is a black box, which has no prox and no conjugate", term.site))),
        None => Ok(()),
    }
}

fn is_bounded(problem: &Composite<'_>) -> bool {
    problem.lower.iter().chain(&problem.upper).any(|bound| bound.is_finite())
}

/// The natural size of each column, which is never zero.
fn natural_sizes(driver: &Driver<'_>) -> Vec<f64> {
    let mut sizes = driver.natural_sizes(&[]);
    sizes.iter_mut().filter(|size| !size.is_normal()).for_each(|size| *size = 1.0);
    sizes
}

/// Limits a method to its `patience`, or to its allowance. It expects these `iterations`, of so many `seconds` each.
fn set_budget(driver: &mut Driver<'_>, patience: usize, iterations: f64, seconds: f64) {
    driver.set_patience(patience.min((driver.allowance(iterations * seconds) / seconds) as usize));
}

/// The next of the numbers 1, 1.6, 2.2, … from which Nesterov's momentum comes. Each one's square is their sum so far.
fn next_theta(theta: f64) -> f64 {
    0.5 + (0.25 + theta * theta).sqrt()
}

/// Advances θ, and returns the share of the last step by which to extrapolate. A θ of 0 begins afresh.
fn extrapolation(momentum: Momentum, theta: &mut f64) -> f64 {
    let before = std::mem::replace(theta, next_theta(*theta));
    match momentum {
        Momentum::Nesterov | Momentum::Restarted => (before - 1.0).max(0.0) / *theta,
        Momentum::Constant(share) if before > 0.0 => share,
        Momentum::Constant(_) | Momentum::None => 0.0,
    }
}
