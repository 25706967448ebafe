//! The ways in which building or solving a model fails.

use crate::site::At;
use std::fmt;

/// Why a model could not be built or solved. Every message quotes the model's own text.
#[derive(Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A datum is not finite, sizes disagree, an index is out of range, or an option makes no sense.
    #[error("invalid data: {message}")]
    #[non_exhaustive]
    InvalidData {
        /// The datum or expression, and the sizes or the bad entry.
        message: String,
    },
    /// The data break the convexity that the compiler proved on condition of their sign.
    #[error("not convex: {message}")]
    #[non_exhaustive]
    NotConvex {
        /// The datum whose sign or eigenvalue is at fault, and its value.
        message: String,
    },
    /// No point satisfies the constraints.
    #[error("infeasible: {}", Conflicts(conflict))]
    #[non_exhaustive]
    Infeasible {
        /// A small set of conditions that cannot all hold, with the multipliers that prove it.
        conflict: Vec<Condition>,
    },
    /// The model is feasible, and its objective improves without limit.
    #[error("unbounded: the objective improves without limit as {}", Runaways(ray))]
    #[non_exhaustive]
    Unbounded {
        /// The variables that run away, and the direction in which they do.
        ray: Vec<Runaway>,
    },
    /// The method stopped before the certificate accepted a point.
    #[error("not converged: {message}")]
    #[non_exhaustive]
    NotConverged {
        /// The limit reached, how near the solve came, and what to try.
        message: String,
        /// The relative gap at the best point, or infinity if there was none.
        gap: f64,
        /// The relative constraint violation at the best point, or infinity if there was none.
        violation: f64,
    },
    /// The chosen method or operation cannot take this model.
    #[error("unsupported: {message}")]
    #[non_exhaustive]
    Unsupported {
        /// The term that it cannot take, and why.
        message: String,
    },
}

/// `main` and `unwrap` print errors through `Debug`, so it shows the message too.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[doc(hidden)]
impl Error {
    #[doc(hidden)]
    pub fn not_converged(message: String, gap: f64, violation: f64) -> Self {
        Self::NotConverged { message, gap, violation }
    }

    /// An [`Error::InvalidData`] about the text at `site`.
    pub fn invalid(site: At, problem: impl fmt::Display) -> Self {
        Self::InvalidData { message: format!("{site} {problem}") }
    }

    /// An [`Error::InvalidData`] about something that has no text, such as an option or a point.
    pub fn invalid_input(message: impl Into<String>) -> Self {
        Self::InvalidData { message: message.into() }
    }

    /// An [`Error::NotConvex`] about the text at `site`.
    pub fn not_convex(site: At, problem: impl fmt::Display) -> Self {
        Self::NotConvex { message: format!("{site} {problem}") }
    }

    /// An [`Error::Unsupported`].
    pub fn unsupported(message: impl Into<String>) -> Self {
        Self::Unsupported { message: message.into() }
    }
}

/// A constraint, a declared bound or an atom's domain that takes part in a conflict.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Condition {
    /// The constraint's label, if it has one.
    pub label: Option<&'static str>,
    /// Its text.
    pub text: &'static str,
    /// What about that text takes part.
    pub role: Role,
    /// Its source file.
    pub file: &'static str,
    /// Its source line.
    pub line: u32,
    /// The integer variables of the loops around it.
    pub indices: Vec<(&'static str, i64)>,
    /// The number of its entries.
    pub size: usize,
    /// The entries that take part, counted by columns in a matrix, each with its multiplier in the proof: positive where
    /// the upper side binds.
    pub multipliers: Vec<(usize, f64)>,
    /// Its rows, if it is a matrix.
    pub(crate) rows: Option<usize>,
}

/// What about a [`Condition`]'s text takes part in a conflict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// It is a constraint, or a declaration that brings one: a simplex's sum, or semidefiniteness.
    Constraint,
    /// It is a declaration, with bounds.
    Bounds,
    /// It is an atom, with a domain.
    Domain,
}

/// The most items that a message lists. The error's fields hold them all.
const LISTED: usize = 12;

fn list<T>(
    f: &mut fmt::Formatter<'_>,
    items: &[T],
    separator: &str,
    show: impl Fn(&mut fmt::Formatter<'_>, &T) -> fmt::Result,
) -> fmt::Result {
    for (k, item) in items.iter().take(LISTED).enumerate() {
        f.write_str(if k == 0 { "" } else { separator })?;
        show(f, item)?;
    }
    if items.len() > LISTED { write!(f, "{separator}and {} more", items.len() - LISTED) } else { Ok(()) }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(label) = self.label {
            write!(f, "{label}: ")?;
        }
        f.write_str(match self.role {
            Role::Constraint => "",
            Role::Bounds if self.multipliers.iter().all(|entry| entry.1 < 0.0) => "the lower bound of ",
            Role::Bounds if self.multipliers.iter().all(|entry| entry.1 > 0.0) => "the upper bound of ",
            Role::Bounds => "the bounds of ",
            Role::Domain => "the domain of ",
        })?;
        write!(f, "`{}` ({}:{})", self.text, self.file, self.line)?;
        for (name, value) in &self.indices {
            write!(f, ", {name} = {value}")?;
        }
        if self.multipliers.len() < self.size {
            f.write_str(if self.multipliers.len() == 1 { ", entry " } else { ", entries " })?;
            list(f, &self.multipliers, ", ", |f, (entry, _)| match self.rows {
                Some(rows) => write!(f, "[{}, {}]", entry % rows, entry / rows),
                None => write!(f, "{entry}"),
            })?;
        }
        Ok(())
    }
}

struct Conflicts<'a>(&'a [Condition]);

impl fmt::Display for Conflicts<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.0.len() == 1 { "this cannot hold:\n  " } else { "these cannot all hold:\n  " })?;
        list(f, self.0, "\n  ", |f, condition| write!(f, "{condition}"))
    }
}

/// One variable's part of a ray along which the objective improves for ever.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Runaway {
    /// The variable's name.
    pub name: &'static str,
    /// The direction of each of its entries, by columns for a matrix.
    pub direction: Vec<f64>,
}

struct Runaways<'a>(&'a [Runaway]);

impl fmt::Display for Runaways<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        list(f, self.0, ", ", |f, Runaway { name, direction }| match direction[..] {
            [step] => write!(f, "`{name}` {}", if step > 0.0 { "grows" } else { "falls" }),
            _ => {
                let moving: Vec<usize> = (0..direction.len()).filter(|&i| direction[i] != 0.0).collect();
                write!(f, "`{name}` runs away in {} ", if moving.len() == 1 { "entry" } else { "entries" })?;
                list(f, &moving, ", ", |f, entry| write!(f, "{entry}"))
            }
        })
    }
}
