//! The settings and the findings of Newton's method, the descent and quasi-Newton methods, and path following.

use crate::Report;

pub use fenchel_solvers::options::newton::{CentralPoint, LineSearch, LinearSolver, Norm, Step};

impl Report {
    /// The steps that [`Method::Newton`](crate::Method::Newton) took once it had a point of the domain. Where it
    /// worked on the conjugate problem, the decrements are that problem's.
    pub fn newton_steps(&self) -> &[Step] {
        &self.details().newton.steps
    }

    /// The points of the central path that path following passed, in order. Long steps leave one for each t, and
    /// short steps one each time t has grown by a quarter. Other methods leave none.
    pub fn central_path(&self) -> &[CentralPoint] {
        &self.details().newton.path
    }

    /// The parameter ν of the barrier whose central path that is.
    pub fn barrier_parameter(&self) -> Option<f64> {
        self.details().newton.barrier_parameter
    }
}
