//! A composite form as a function: its calculus, its smoothing and its self-concordance.
//!
//! Nothing here solves a model. Where no rule applies the answer is the term at fault, and the caller turns to a solve.

mod calculus;
mod concordance;
mod description;
mod evaluator;
mod norm;
mod run;
mod smoothing;

pub use crate::atoms::{ProxFunction, SmoothedAtom};
pub use calculus::{Calculus, Purpose, Rule};
pub use concordance::{Concordance, concordance, concordance_on_domain};
pub use description::describe;
pub use evaluator::Evaluator;
pub use norm::squared_norm;
pub use smoothing::Smoothing;
