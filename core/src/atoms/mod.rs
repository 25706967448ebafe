//! The built-in atoms, one in each file.

use crate::function::{Function, Kind};
use std::sync::Arc;

/// The built-in function of this kind. There is none for [`Kind::Custom`] and [`Kind::Opaque`].
pub fn function(_kind: &Kind) -> Option<Arc<dyn Function>> {
    None
}
