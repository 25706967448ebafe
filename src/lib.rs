//! Convex optimisation with models written inline and checked by the compiler.

pub mod atom;
pub mod bundle;
#[doc(hidden)]
pub mod expansion;
pub mod first_order;
mod macros;
pub mod newton;
pub mod oracle;
mod problem;
mod report;
mod solve;

pub use fenchel_core::driver::{Progress, Record, Status};
pub use fenchel_core::error::{Condition, Role, Runaway};
pub use fenchel_core::plan::Plan;
pub use fenchel_core::{Error, Method, Options};
pub use report::{Multipliers, Report};
pub use {nalgebra, nalgebra_sparse};

/// Everything that writing and solving a model needs.
pub mod prelude {
    pub use crate::{Error, Method, Options, Status};
    pub use crate::macros::*;
}
