//! Black boxes, and the findings of the bundle methods.
//!
//! A black box returns its value as an `f64`. It may return an [`Answer`] instead, to declare an error or to attach the
//! solution of its subproblem, and a `Result` of either, to report a failure.
//!
//! ```
//! use fenchel::{bundle::Answer, prelude::*};
//!
//! // The dual of: minimise 3a + 5b over a, b in [0, 1], subject to a + b = 1.5.
//! let dual = |price: &[f64], slope: &mut [f64]| {
//!     let costs = [3.0, 5.0];
//!     let bought = costs.map(|cost| f64::from(price[0] > cost));
//!     slope[0] = bought[0] + bought[1] - 1.5;
//!     Answer::new(price[0] * slope[0] - costs[0] * bought[0] - costs[1] * bought[1]).primal(bought)
//! };
//! let solution = model! { var price[1]; maximize -black_box(dual, price); }?.solve()?;
//! let bought = solution.recovered(0).unwrap();
//! assert!((solution.value() - 5.5).abs() < 1e-5 && (bought[1] - 0.5).abs() < 1e-5);
//! # Ok::<(), Error>(())
//! ```

pub use fenchel_core::function::opaque::{Answer, Reply};
pub use fenchel_solvers::options::bundle::Aggregate;

use crate::{Method, Report};

impl Report {
    /// The ε-subgradient on which a bundle method stopped, if one produced this solution.
    pub fn aggregate(&self) -> Option<Aggregate> {
        let is_bundle = matches!(self.method(), Method::Bundle | Method::Vu | Method::Level | Method::CuttingPlanes);
        self.details().bundle.aggregate.filter(|_| is_bundle)
    }

    /// The convex combination of the primal solutions that a black box attached to its answers, with the weights of
    /// their cuts in the [`aggregate`](Report::aggregate).
    ///
    /// The black boxes count from 0 in the order written, with one for each turn of a loop. There is none for a black
    /// box that attached no solution.
    pub fn recovered(&self, black_box: usize) -> Option<&[f64]> {
        let primal = self.details().bundle.recovered.get(black_box)?;
        (!primal.is_empty()).then_some(primal)
    }
}
