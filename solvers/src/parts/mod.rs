//! The numerical parts that more than one family uses.

pub mod hessian;
pub mod line_search;
pub mod quasi_newton;
