//! The options and the findings of the first-order methods.

use crate::Error;

/// The settings that only the first-order methods read.
#[derive(Clone, Debug, Default)]
pub struct Settings {}

impl Settings {
    pub(super) fn validate(&self) -> Result<(), Error> {
        Ok(())
    }
}

/// What only the first-order methods report.
#[derive(Clone, Debug, Default)]
pub struct Details {}
