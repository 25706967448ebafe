//! The atoms of one number.

mod abs;
mod abs_power;
mod exp;
mod huber;
mod logistic;
mod neg_entropy;
mod neg_log;
mod pos;
mod power;
mod square;
mod xexp;

pub(super) use {
    abs::Abs, abs_power::AbsPower, exp::Exp, huber::Huber, logistic::Logistic, neg_entropy::NegEntropy,
    neg_log::NegLog, pos::Pos, power::Power, power::power_equation, square::Square, xexp::Xexp,
};

use super::catalogue::{Entry, Listed, Sign, listed};
use super::numerics::{self, indicator, ln, x_ln_x};
use super::scalar::{Interval, LEFT_HALF, LINE, RIGHT_HALF, Scalar};
use crate::atoms::Kind;
use crate::function::abilities::*;
use crate::function::{Epigraph, Properties, Slot};

/// The argument, in an epigraph.
const Z: Slot = Slot::Argument(0);
/// The cost of a formula so short that the loop waits on memory.
const STREAMING: f64 = 16.0;
