//! Expressions, atoms, composite form and certificate of the Fenchel optimisation library.
//!
//! Data moves one way. The macro records a [`graph`]; [`lower`] turns that into the [`composite`] form, made of
//! [`atoms`] and [`operator`]s; the [`plan`] chooses a method; the method reports to the [`driver`]; and the
//! [`certificate`] alone decides whether the answer stands.
//!
//! This crate is an implementation detail of `fenchel`, and makes no promise of stability.

pub mod atoms;
pub mod certificate;
pub mod composite;
pub mod details;
pub mod driver;
pub mod error;
pub mod function;
pub mod graph;
pub mod lower;
pub mod method;
pub mod opaque;
pub mod operator;
pub mod options;
pub mod oracle;
pub mod plan;
pub mod rewrite;
pub mod site;
pub mod verdict;
pub mod words;

pub use error::Error;
pub use method::Method;
pub use options::Options;
