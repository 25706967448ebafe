//! The numerical parts that more than one family uses.

pub mod anderson;
pub mod chain;
pub mod hessian;
pub mod line_search;
pub mod lorentz;
pub mod quasi_newton;
pub mod snapshot;
pub mod triangle;
pub mod weighted_squares;
