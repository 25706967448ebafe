//! The options and the findings of the Newton-type methods.
