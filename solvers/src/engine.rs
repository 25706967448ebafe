//! What a method must provide.

use crate::Options;
use crate::driver::{Driver, Workspace};
use crate::plan::{Estimate, Refusal};
use fenchel_core::Error;
use fenchel_core::composite::Composite;

/// The estimate and the solve of one method.
pub trait Engine: Sync {
    /// The least time that it may take, if its estimate is dear to make.
    fn floor(&self, _problem: &Composite<'_>) -> f64 {
        0.0
    }

    /// What it would cost on a model, or why it cannot take it. It may leave its analysis in the `workspace`.
    fn estimate(
        &self,
        problem: &Composite<'_>,
        options: &Options,
        workspace: &mut Workspace,
    ) -> Result<Estimate, Refusal>;

    /// Runs it on a model that the estimate accepted, and offers what it finds to the `driver`.
    ///
    /// # Errors
    ///
    /// Only for a fault in the model or the options, never for a stall.
    fn solve(&self, problem: &Composite<'_>, driver: &mut Driver<'_>) -> Result<(), Error>;
}
