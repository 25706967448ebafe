//! Atoms, and the functions that `oracle!` builds from them.

mod abilities;
mod atoms;
mod calculus;
mod concordance;
mod custom;
mod manual;
mod mistakes;
mod smoothing;
mod units;
