//! The settings of the first-order methods: smoothing, proximal gradient, proximal point, subgradient and mirror descent.

pub use fenchel_solvers::options::first_order::{Geometry, Momentum, StepRule};
