//! What a method must provide.

use crate::driver::{Driver, Workspace};
use crate::plan::{Estimate, Refusal};
use crate::{Method, Options};
use fenchel_core::Error;
use fenchel_core::composite::Composite;

/// The estimate and the solve of one method.
pub trait Engine: Sync {
    /// The least time that it may take, if its estimate is dear to make.
    fn floor(&self, _problem: &Composite<'_>) -> f64 {
        0.0
    }

    /// A method that is slower on this model if this one can take it, and so need not be analysed first.
    fn outdoes(&self, _problem: &Composite<'_>) -> Option<Method> {
        None
    }

    /// The share of its estimate that it often needs, if it can give way to a rival once it has had that time.
    fn hope(&self) -> f64 {
        1.0
    }

    /// Whether its points are the result of a prox, so that a variable at its own bound or kink is exactly there.
    fn lands_on_kinks(&self) -> bool {
        false
    }

    /// Learns that the finish has moved its answer to x, from which a later solve will start.
    fn follow_finish(&self, _x: &[f64], _workspace: &mut Workspace) {}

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
