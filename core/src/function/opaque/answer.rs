//! What a black box may return.

use std::fmt::Display;

/// The value of a black box at a point, with what else it knows there.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Answer {
    #[doc(hidden)]
    pub value: f64,
    #[doc(hidden)]
    pub error: f64,
    #[doc(hidden)]
    pub primal: Vec<f64>,
}

impl Answer {
    /// An exact value.
    pub fn new(value: f64) -> Self {
        Self { value, error: 0.0, primal: Vec::new() }
    }

    /// Says that the true value may be as much as `error` above the one given.
    ///
    /// The plane through the given value with the given slope must still lie below the function everywhere, as it
    /// does when a maximisation is stopped early at a feasible point.
    pub fn error(self, error: f64) -> Self {
        Self { error, ..self }
    }

    /// Attaches the solution of the subproblem that gave this answer. It must have the same length in every call.
    pub fn primal(self, primal: impl Into<Vec<f64>>) -> Self {
        Self { primal: primal.into(), ..self }
    }
}

/// The types that a black box may return: `f64`, an [`Answer`], or a `Result` of either.
#[diagnostic::on_unimplemented(
    message = "a black box cannot return `{Self}`",
    note = "return the value as an `f64` or a `fenchel::bundle::Answer`, or a `Result` of either"
)]
pub trait Reply {
    /// The answer, or the reason why there is none.
    #[doc(hidden)]
    fn into_answer(self) -> Result<Answer, String>;
}

impl Reply for f64 {
    fn into_answer(self) -> Result<Answer, String> {
        Ok(Answer::new(self))
    }
}

impl Reply for Answer {
    fn into_answer(self) -> Result<Answer, String> {
        Ok(self)
    }
}

impl<T: Reply, E: Display> Reply for Result<T, E> {
    fn into_answer(self) -> Result<Answer, String> {
        self.map_err(|failure| failure.to_string())?.into_answer()
    }
}
