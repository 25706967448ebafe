//! Convex optimisation with models written inline and checked by the compiler.
//!
//! [`model!`] takes a model much as it is on paper. The compiler proves it convex, the library chooses a method from its
//! structure, and one certificate checks the answer on the model as written before it is returned as `Ok`.
//!
//! ```
//! use fenchel::prelude::*;
//!
//! // Two products share the hours of two machines.
//! let (hours, available, profit) = ([[1.0, 2.0], [3.0, 1.0]], [10.0, 15.0], [3.0, 4.0]);
//! let problem = model! {
//!     var made[2] >= 0;
//!     maximize dot(profit, made);
//!     subject to { machines: hours * made <= available; }
//! }?;
//! let solution = problem.solve()?;
//!
//! assert!((solution.value() - 24.0).abs() < 1e-6);
//! assert!((solution.made[0] - 4.0).abs() < 1e-6);
//! // One more hour of the first machine is worth 1.8.
//! assert!((solution.duals().machines[0] - 1.8).abs() < 1e-6);
//! # Ok::<(), Error>(())
//! ```
//!
//! A model that is not convex does not compile:
//!
//! ```compile_fail
//! # use fenchel::prelude::*;
//! let problem = model! { var x[2]; minimize sum(x); subject to { norm2(x) >= 1; } };
//! ```
//!
//! | To | See |
//! | --- | --- |
//! | Write a model | [`model!`] |
//! | Set the method, the tolerance or a limit | [`Options`], [`Method`] |
//! | Read a solution | A field for each variable, `duals()`, and the methods of [`Report`] |
//! | See why a method was chosen | [`Plan`] |
//! | Handle bad data, infeasibility or a stall | [`Error`] |
//! | Get a function's subgradient, conjugate, prox or smoothing | [`oracle!`], [`mod@oracle`] |
//! | Add an atom of your own | [`atom`] |
//! | Minimise a function known only by its values and subgradients | [`bundle`] |
//!
//! The numerics are very slow without optimisation. To keep debug builds fast, put this in your `Cargo.toml`:
//!
//! ```toml
//! [profile.dev.package."*"]
//! opt-level = 3
//! ```

pub mod atom;
pub mod bundle;
#[doc(hidden)]
pub mod expansion;
pub mod first_order;
mod macros;
#[cfg(doctest)]
mod manual;
pub mod newton;
pub mod oracle;
mod problem;
mod report;
mod solve;

pub use fenchel_core::Error;
pub use fenchel_core::error::{Condition, Role, Runaway};
pub use fenchel_solvers::plan::Plan;
pub use fenchel_solvers::progress::{Progress, Record, Status};
pub use fenchel_solvers::{Method, Options};
pub use report::{Multipliers, Report};
pub use {nalgebra, nalgebra_sparse};

/// Everything that writing and solving a model needs.
pub mod prelude {
    pub use crate::macros::*;
    pub use crate::{Error, Method, Options, Status};
}
