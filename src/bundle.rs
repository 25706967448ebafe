//! Black boxes, and the findings of the bundle methods.

pub use fenchel_core::opaque::{Answer, Reply};
