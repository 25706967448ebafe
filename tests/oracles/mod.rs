//! Atoms, and the functions that `oracle!` builds from them.

mod atoms;
mod calculus;
mod concordance;
mod custom;
mod mistakes;
mod smoothing;
