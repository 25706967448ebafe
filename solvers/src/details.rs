//! What a method reports beyond the point and its duals.

use crate::options::{bundle, newton};

/// The findings that only some methods have.
#[derive(Clone, Debug, Default)]
pub struct Details {
    /// How often the method evaluated its oracle: the objective, a gradient or a black box.
    pub oracle_calls: usize,
    /// From a bundle method.
    pub bundle: bundle::Details,
    /// From a Newton-type method.
    pub newton: newton::Details,
}
