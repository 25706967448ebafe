//! The numerical parts that more than one family uses.

pub mod quasi_newton;

/// The trial steps of a backtracking search: `first`, and then each one `shrink` times the last, for ever.
pub fn backtracking(first: f64, shrink: f64) -> impl Iterator<Item = f64> {
    std::iter::successors(Some(first), move |step| Some(step * shrink))
}
