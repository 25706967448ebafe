//! Expressions, atoms, composite form and certificate of the Fenchel optimisation library.
//!
//! Data moves one way. The macro records a [`graph`]; [`lower`] turns that into the [`composite`] form, made of
//! [`atoms`] and [`operator`]s; [`rewrite`] brings it to a normal form; and the [`certificate`] alone decides whether
//! an answer stands. Nothing here knows a method.
//!
//! This crate is an implementation detail of `fenchel`, and makes no promise of stability.

pub mod atoms;
pub mod certificate;
pub mod composite;
pub mod error;
pub mod function;
pub mod graph;
pub mod lower;
pub mod operator;
pub mod oracle;
pub mod parameters;
pub mod rewrite;
pub mod site;
pub mod verdict;
pub mod words;

pub use error::Error;
