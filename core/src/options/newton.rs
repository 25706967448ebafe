//! The options and the findings of the Newton-type methods.

use crate::Error;

/// The settings that only the Newton-type methods read.
#[derive(Clone, Debug, Default)]
pub struct Settings {}

impl Settings {
    pub(super) fn validate(&self) -> Result<(), Error> {
        Ok(())
    }
}

/// What only the Newton-type methods report.
#[derive(Clone, Debug, Default)]
pub struct Details {}
