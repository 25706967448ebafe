//! The options and the findings of the bundle methods.

use crate::Options;
use fenchel_core::Error;

/// The settings that only the bundle methods read.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// The most cuts in the model of one black box or term, if the user has chosen that.
    pub size: Option<usize>,
}

impl Settings {
    pub(super) fn validate(&self) -> Result<(), Error> {
        match self.size {
            Some(size @ 0..2) => {
                Err(Error::invalid_input(format!("the bundle size is {size}, and must be at least 2")))
            }
            _ => Ok(()),
        }
    }
}

impl Options {
    /// Keeps at most this many cuts for each black box in a bundle method, which must be at least 2.
    ///
    /// A small bundle makes iterations cheaper and more numerous. The default grows with the number of variables.
    pub fn bundle_size(mut self, cuts: usize) -> Self {
        self.bundle.size = Some(cuts);
        self
    }
}

/// What only the bundle methods report.
#[derive(Clone, Debug, Default)]
pub struct Details {
    /// Whether the model has a black box on a set that is not known to be bounded, so that no bound is proven.
    pub unproven: bool,
    /// The aggregate at the best point.
    pub aggregate: Option<Aggregate>,
    /// For each black box, the combination of its primal solutions.
    pub recovered: Vec<Vec<f64>>,
}

/// The combination of cuts on which a bundle method stopped.
///
/// For a minimisation it proves f(y) ≥ f(x) − ε − ‖G‖‖y − x‖ for every feasible y, where x is the solution.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Aggregate {
    /// ‖G‖, the Euclidean norm of the aggregate subgradient, with the constraints' normals included.
    pub norm: f64,
    /// ε, its linearisation error at the solution.
    pub error: f64,
}

impl Aggregate {
    #[doc(hidden)]
    pub fn new(norm: f64, error: f64) -> Self {
        Self { norm, error }
    }
}
