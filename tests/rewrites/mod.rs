//! The normal form and structured operators: what a model means does not depend on how it is written.

mod factors;
mod operators;
mod spellings;
