//! The newton family.

use fenchel_core::composite::Composite;
use fenchel_core::driver::{Driver, Workspace};
use fenchel_core::plan::{Estimate, Refusal};
use fenchel_core::{Error, Method, Options};

/// What `method` would cost on `problem`, or why it cannot take it. Analysis that `solve` can reuse goes in `workspace`.
pub fn estimate(
    method: Method,
    _problem: &Composite<'_>,
    _options: &Options,
    _workspace: &mut Workspace,
) -> Result<Estimate, Refusal> {
    Err(Refusal(format!("{method} is not available")))
}

/// Runs `method` on a problem that [`estimate`] accepted.
pub fn solve(method: Method, _problem: &Composite<'_>, _driver: &mut Driver<'_>) -> Result<(), Error> {
    Err(Error::unsupported(format!("{method} is not available")))
}
