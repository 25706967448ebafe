//! The options and the findings of the bundle methods.

use crate::Error;

/// The settings that only the bundle methods read.
#[derive(Clone, Debug, Default)]
pub struct Settings {}

impl Settings {
    pub(super) fn validate(&self) -> Result<(), Error> {
        Ok(())
    }
}

/// What only the bundle methods report.
#[derive(Clone, Debug, Default)]
pub struct Details {}
