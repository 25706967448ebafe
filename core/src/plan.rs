//! The choice of a method.

/// What a method expects a model to cost it.
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    /// The time, on the machine where the estimates were calibrated.
    pub seconds: f64,
    /// The memory that it needs beyond the model.
    pub bytes: f64,
    /// How it would go about the model, in a phrase, with the constants that matter.
    pub approach: String,
}

/// Why a method cannot take a model, in a phrase that quotes the term at fault.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal(pub String);
