//! The options and the findings of the first-order methods.
