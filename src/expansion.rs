//! What the macros expand to. Nothing here is stable.

pub use crate::problem::Problem;
pub use crate::report::{Multipliers, Report};
pub use fenchel_core::atoms::custom_owned;
pub use fenchel_core::function::opaque::black_box;
pub use fenchel_core::graph::{
    Atom, Barrier, Builder, Datum, Domain, Graph, Guard, Indices, Integer, Node, Op, Probe, Relation, Select, Selector,
    Sense,
};
pub use fenchel_core::lower::evaluate_data;
pub use fenchel_core::site::Site;
pub use fenchel_macros::{convex_fn, model, oracle};
pub use fenchel_solvers::plan::Plan;

/// What the name of a `var` means to Rust: nothing that plain Rust can compute with.
#[derive(Clone, Copy)]
pub struct Variable;

/// What the name of a `param` means to Rust.
#[derive(Clone, Copy)]
pub struct Parameter;

/// What the name of a `let` means to Rust.
#[derive(Clone, Copy)]
pub struct Expression;

/// The items of a comprehension.
pub type Nodes = Vec<Node>;

/// A size or an end of a range. A type error in the argument of a function points at the user's text, which one in the
/// receiver of a method does not.
pub fn widen<T: Integer + ?Sized>(integer: &T) -> i128 {
    integer.widen()
}

/// An index, by a function for the same reason.
pub fn select<T: Selector + ?Sized>(index: &T) -> Select {
    index.select()
}
