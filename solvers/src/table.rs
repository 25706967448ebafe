//! The rows of the table of methods: when each one runs, what it needs, and its engine.

use crate::engine::Engine;
use crate::method::{Method, with_methods};
use crate::{active_set, barrier, bundle, first_order, newton, primal_dual, row_generation, semismooth};

/// When the plan takes a method.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// When the user names it.
    Named,
    /// When the user names it, and then on the constraints as written: removing one would move its central path.
    Literal,
    /// When it is expected to be the fastest.
    Candidate,
    /// Then too, and after any other has stalled, since it rarely does.
    Anchor,
}

/// What a method reads of an operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reads {
    /// Only its products.
    Products,
    /// Its products, but it may be faster with the entries.
    Either,
    /// Its entries, so it is given no implicit part.
    Entries,
}

/// One method.
pub struct Solver {
    /// Its name.
    pub method: Method,
    /// When it runs.
    pub role: Role,
    /// What it needs.
    pub reads: Reads,
    /// Its estimate and its solve.
    pub engine: &'static dyn Engine,
}

macro_rules! rows {
    ($($(#[$attribute:meta])+ $variant:ident $name:literal: $engine:expr, $role:ident, $reads:ident;)+) => {
        /// Every method.
        pub const SOLVERS: &[Solver] =
            &[$(Solver { method: Method::$variant, role: Role::$role, reads: Reads::$reads, engine: &$engine }),+];
    };
}

with_methods!(rows);

/// The entry of a method. [`Method::Auto`] has none.
pub fn solver(method: Method) -> Option<&'static Solver> {
    SOLVERS.iter().find(|solver| solver.method == method)
}
