//! Atom signatures and convexity rules of the Fenchel optimisation library.
//!
//! The macro and the checks made when a model is built read the same table, [`Atom`], and compose by the same
//! rules. This crate has no dependencies, so that the macro does not compile the numerics.
//!
//! This crate is an implementation detail of `fenchel`, and makes no promise of stability.

mod sign;
mod table;

pub use sign::{Curvature, Monotonicity, Sign};
pub use table::{Atom, Layout, ResultSign, Signature};
