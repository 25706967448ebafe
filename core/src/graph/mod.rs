//! The expression graph: a model as the macro records it, with its own copy of the data.
//!
//! Recording never fails and checks nothing. Lowering the graph checks everything, and is done again when a
//! parameter changes. Each node refers only to earlier ones, so nothing that reads the graph needs recursion.

mod builder;
mod data;
mod datum;
#[cfg(any(feature = "faer", feature = "ndarray"))]
mod foreign;
mod indices;
mod pages;
mod sparse;

pub use builder::{Builder, Indices};
pub use data::{Data, Select, Shape};
pub use datum::Datum;
pub use fenchel_rules::Atom;
pub use indices::{Integer, Probe, Selector};

use crate::function::Function;
use crate::site::At;
use std::sync::Arc;

/// A node of the graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Node(pub usize);

/// What a node computes.
#[derive(Clone)]
pub enum Op<'a> {
    /// A datum, or the current value of a parameter.
    Data(Data),
    /// Something that was found wrong while recording, such as an index into data that is out of range.
    Invalid(Box<crate::Error>),
    /// A variable. Its columns are numbered in the order of these nodes.
    Variable(Box<Declaration>),
    /// `-a`.
    Negate(Node),
    /// `a + b`.
    Add(Node, Node),
    /// `a - b`.
    Subtract(Node, Node),
    /// `a * b`: scaling, or the matrix product.
    Multiply(Node, Node),
    /// `a / b`, where b is a scalar or a is.
    Divide(Node, Node),
    /// `a .* b`.
    MultiplyEntries(Node, Node),
    /// `a ./ b`.
    DivideEntries(Node, Node),
    /// `a ^ p`. It is `power(a, p)`, but refuses to narrow the domain of a variable.
    Raise(Node, Node),
    /// `a.t()`.
    Transpose(Node),
    /// `a[i]`, or `a[i, j]`.
    Index(Node, Box<(Select, Option<Select>)>),
    /// `[a, b, c]`.
    Join(Vec<Node>),
    /// `[[a, b], [c, d]]`.
    Block(Vec<Vec<Node>>),
    /// `sum`, `max` or `min` of the items of a comprehension, entry by entry.
    Fold(Atom, Vec<Node>),
    /// An atom, with its arguments and the value of its `axis`.
    Call(Atom, Vec<Node>, Option<i64>),
    /// `geo_mean` or `quad_over_lin` of the i-th entries of all the nodes, for each i; or, as `xexp` of x and the data c
    /// and d, x exp(cx + d). Only a rewriting makes it.
    Across(Atom, Vec<Node>),
    /// A node, with the condition under which the macro rewrote what holds it.
    Guard(Guard, Node),
    /// `log_barrier` of a constraint.
    Barrier(Barrier),
    /// A convex function from outside the table, a black box or the user's own atom, of an affine argument.
    Apply(Arc<dyn Function + 'a>, Node),
}

/// What a recognised form needs of one of its parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Guard {
    /// It is a scalar, so that its `*` is entrywise.
    Scalar,
    /// It has one column.
    Column,
    /// No entry can be negative.
    Nonnegative,
}

/// The constraint inside `log_barrier`.
#[derive(Clone, Copy, Debug)]
pub enum Barrier {
    /// `a <= b`.
    Inequality(Node, Node),
    /// `norm2(x) <= t`, as (x, t).
    Lorentz(Node, Node),
    /// `A >> B`.
    Semidefinite(Node, Node),
    /// `exp(x) <= t`, as (x, t).
    Exponential(Node, Node),
}

/// A `var` statement's description of one variable. The node's site quotes the whole declaration.
#[derive(Clone, Debug)]
pub struct Declaration {
    /// The variable's name.
    pub name: &'static str,
    /// No size, one or two, as the user gave them.
    pub sizes: Vec<i128>,
    /// The set it lies in.
    pub domain: Domain,
}

/// The set in which a variable is declared.
#[derive(Clone, Copy, Debug)]
pub enum Domain {
    /// Between a lower and an upper bound, either of which may be absent.
    Between(Option<Node>, Option<Node>),
    /// The unit simplex.
    Simplex,
    /// The symmetric matrices.
    Symmetric,
    /// The positive semidefinite matrices.
    Semidefinite,
}

/// What a constraint says.
#[derive(Clone, Copy, Debug)]
pub enum Relation {
    /// `a <= b`.
    AtMost(Node, Node),
    /// `a >= b`.
    AtLeast(Node, Node),
    /// `a == b`.
    Equal(Node, Node),
    /// `low <= e <= high`.
    Between(Node, Node, Node),
    /// `A >> B`.
    Dominates(Node, Node),
    /// `A << B`.
    DominatedBy(Node, Node),
    /// `nonneg_polynomial(p)`.
    NonnegativePolynomial(Node),
}

/// Where a constraint came from.
#[derive(Clone, Debug)]
pub struct Source {
    /// Its text, without the label.
    pub site: At,
    /// Its label.
    pub label: Option<&'static str>,
    /// The integer variables of the loops around it.
    pub indices: Vec<(&'static str, i64)>,
}

/// Whether the objective is minimised or maximised.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Sense {
    /// `minimize`.
    #[default]
    Minimize,
    /// `maximize`.
    Maximize,
}

impl Sense {
    /// The factor that turns the user's objective into one to minimise, and back.
    pub fn factor(self) -> f64 {
        if self == Self::Minimize { 1.0 } else { -1.0 }
    }
}

/// A recorded model.
#[derive(Clone, Default)]
pub struct Graph<'a> {
    /// Each node, with the text that it stands for.
    pub nodes: Vec<(Op<'a>, At)>,
    /// The objective, if there is one.
    pub objective: Option<(Sense, Node)>,
    /// The constraints, in the order in which they were met.
    pub constraints: Vec<(Relation, Source)>,
    /// Each `start` statement, as the variable and its value.
    pub starts: Vec<(Node, Node)>,
    /// Whether each of the first nodes holds data that were given as `f32`. None of the later ones does.
    pub singles: Vec<bool>,
    /// The text at which memory ran out. Nothing was recorded after it.
    pub exhausted: Option<At>,
}

impl<'a> Graph<'a> {
    /// Appends a node.
    pub fn push(&mut self, op: Op<'a>, site: At) -> Node {
        self.nodes.push((op, site));
        Node(self.nodes.len() - 1)
    }

    /// Whether the node holds data that were given as `f32`.
    pub fn is_single(&self, node: Node) -> bool {
        self.singles.get(node.0).is_some_and(|&is_single| is_single)
    }

    /// Notes whether it does.
    pub fn set_single(&mut self, node: Node, is_single: bool) {
        if is_single != self.is_single(node) {
            self.singles.resize(self.singles.len().max(node.0 + 1), false);
            self.singles[node.0] = is_single;
        }
    }
}
