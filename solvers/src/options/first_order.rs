//! The options of the first-order methods.

use crate::Options;
use fenchel_core::Error;

/// How the proximal gradient method extrapolates from its last step.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Momentum {
    /// Not at all: the plain method, whose error falls as 1/k.
    None,
    /// By Nesterov's sequence, with which the error falls as 1/k².
    Nesterov,
    /// By Nesterov's sequence, begun again whenever the momentum points uphill.
    Restarted,
    /// By this share of the step, at least 0 and below 1. For a condition number κ the best is (√κ − 1)/(√κ + 1).
    Constant(f64),
}

/// The prox-function that smoothing uses on a simplex.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Geometry {
    /// Half the square of the Euclidean distance.
    Euclidean,
    /// The relative entropy.
    Entropy,
}

/// The steps of the subgradient method and of mirror descent. A length is that of the step before its projection.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum StepRule {
    /// Every step has this length.
    Constant(f64),
    /// The k-th step has this length divided by √k.
    Diminishing(f64),
    /// Each step goes to where the linearisation reaches this value, which should be the optimum.
    Polyak(f64),
}

/// The settings that only the first-order methods read. Each method chooses those that are absent.
#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    /// See [`Options::momentum`].
    pub momentum: Option<Momentum>,
    /// See [`Options::proximal_step`].
    pub step: Option<f64>,
    /// See [`Options::step_rule`].
    pub step_rule: Option<StepRule>,
    /// See [`Options::geometry`].
    pub geometry: Option<Geometry>,
    /// See [`Options::smoothing_parameter`].
    pub mu: Option<f64>,
    /// See [`Options::smoothing_horizon`].
    pub horizon: Option<usize>,
}

impl Options {
    /// Runs [`Method::ProximalGradient`](crate::Method::ProximalGradient) with this momentum, and without working sets.
    pub fn momentum(mut self, momentum: Momentum) -> Self {
        self.first_order.momentum = Some(momentum);
        self
    }

    /// Sets t in the prox: for every step of the proximal point method, and for the first of the proximal gradient
    /// method, which halves it if it is too long.
    pub fn proximal_step(mut self, step: f64) -> Self {
        self.first_order.step = Some(step);
        self
    }

    /// Sets the steps of the subgradient method and of mirror descent, which otherwise adapt to the model.
    pub fn step_rule(mut self, rule: StepRule) -> Self {
        self.first_order.step_rule = Some(rule);
        self
    }

    /// Sets the prox-function of both smoothing methods on simplices, in place of the one with the better constant.
    pub fn geometry(mut self, geometry: Geometry) -> Self {
        self.first_order.geometry = Some(geometry);
        self
    }

    /// Sets the μ of [`Method::FixedSmoothing`](crate::Method::FixedSmoothing), which otherwise follows from the
    /// horizon or the tolerance.
    pub fn smoothing_parameter(mut self, mu: f64) -> Self {
        self.first_order.mu = Some(mu);
        self
    }

    /// Makes [`Method::FixedSmoothing`](crate::Method::FixedSmoothing) take this many steps, with the μ that makes its
    /// proven gap least after them.
    pub fn smoothing_horizon(mut self, steps: usize) -> Self {
        self.first_order.horizon = Some(steps);
        self
    }
}

impl Settings {
    pub(super) fn validate(&self) -> Result<(), Error> {
        let refuse = |what: &str, value: f64, need: &str| {
            Err(Error::invalid_input(format!("{what} is {value}, and must be {need}")))
        };
        let length = match self.step_rule {
            Some(StepRule::Constant(length) | StepRule::Diminishing(length)) => Some(length),
            Some(StepRule::Polyak(value)) if !value.is_finite() => return refuse("Polyak's value", value, "finite"),
            _ => None,
        };
        let positive = [
            ("the step length", length),
            ("the proximal step", self.step),
            ("the smoothing parameter", self.mu),
            ("the smoothing horizon", self.horizon.map(|steps| steps as f64)),
        ];
        for (what, value) in positive {
            if let Some(value) = value.filter(|value| !(value.is_normal() && *value > 0.0)) {
                return refuse(what, value, "positive and finite");
            }
        }
        match self.momentum {
            Some(Momentum::Constant(share)) if !(0.0..1.0).contains(&share) => {
                refuse("the momentum", share, "at least 0 and below 1")
            }
            _ => Ok(()),
        }
    }
}
