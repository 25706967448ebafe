//! The options and the findings of the bundle methods.
