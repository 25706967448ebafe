//! What the macros expand to. Nothing here is stable.

pub use crate::problem::Problem;
pub use crate::report::{Multipliers, Report};
pub use fenchel_core::atoms::custom_owned;
pub use fenchel_core::graph::{
    Atom, Barrier, Builder, Datum, Domain, Graph, Guard, Indices, Integer, Node, Op, Probe, Relation, Select, Selector,
    Sense,
};
pub use fenchel_core::opaque::black_box;
pub use fenchel_core::plan::Plan;
pub use fenchel_core::site::Site;
pub use fenchel_macros::{convex_fn, model, oracle};

use crate::Error;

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

/// Replaces the value of the parameter `name`, which was recorded as `node`.
pub fn set_parameter(problem: &mut Problem<'_>, node: Node, name: &str, value: &dyn Datum) -> Result<(), Error> {
    let data = value.copy().map_err(|problem| Error::invalid_input(format!("the new `{name}` {problem}")))?;
    problem.set_parameter(node, data)
}
