//! What the macros call to record a [`Graph`]. Almost none of it is generic, so a user's crate compiles little.

use super::datum::{Copied, Datum};
use super::{Data, Declaration, Domain, Graph, Node, Op, Relation, Select, Sense, Source};
use crate::site::{At, Site};
use crate::{Error, function::Function};
use fenchel_linalg::limits::memory::{claim, growth};
use fenchel_rules::Atom;
use std::sync::Arc;

/// The memory that a node or a constraint holds outside the graph's lists, in a small box or list of its own.
const SMALL_BYTES: f64 = 128.0;

/// Finds the value of a node that holds no variable, and whether it has single precision.
type Evaluator<'a> = fn(&Graph<'a>, Node) -> Result<(Data, bool), Error>;

/// What stands in one pair of brackets.
pub struct Indices(pub Select, pub Option<Select>);

/// Records nodes, each under the position of its text in a table of sites.
///
/// A site inside a loop is met many times. When it computes what it did the last time, it gets the same node, so
/// that whatever does not change in a loop is copied and lowered once.
pub struct Builder<'g, 'a> {
    graph: &'g mut Graph<'a>,
    sites: &'static [Site],
    latest: Vec<Option<Node>>,
}

impl<'g, 'a> Builder<'g, 'a> {
    /// A builder that adds to `graph`.
    pub fn new(graph: &'g mut Graph<'a>, sites: &'static [Site]) -> Self {
        Self { graph, sites, latest: vec![None; sites.len()] }
    }

    /// The graph, for a user's function to add to.
    pub fn graph(&mut self) -> &mut Graph<'a> {
        self.graph
    }

    /// One site of the table.
    pub fn site(&self, site: usize) -> At {
        &self.sites[site]
    }

    /// Records any operation.
    pub fn op(&mut self, op: Op<'a>, site: usize) -> Node {
        if let Some(node) = self.latest[site].filter(|node| repeats(&self.graph.nodes[node.0].0, &op)) {
            return node;
        }
        // A graph that has run out of memory is never lowered, so any node will do.
        if !self.graph.nodes.is_empty() && !self.has_room(growth(&self.graph.nodes, 1), site) {
            return Node(0);
        }
        *self.latest[site].insert(self.graph.push(op, &self.sites[site]))
    }

    fn has_room(&mut self, bytes: f64, site: usize) -> bool {
        if self.graph.exhausted.is_none() && !claim(bytes + SMALL_BYTES) {
            self.graph.exhausted = Some(&self.sites[site]);
        }
        self.graph.exhausted.is_none()
    }

    /// A literal.
    pub fn number(&mut self, value: f64, site: usize) -> Node {
        self.op(Op::Data(Data::Scalar(value)), site)
    }

    /// Data that could not be read, with the end of a sentence on why.
    pub fn invalid(&mut self, problem: String, site: usize) -> Node {
        self.op(Op::Invalid(Box::new(Error::invalid(self.site(site), problem))), site)
    }

    fn copied(&mut self, copied: Copied, is_single: bool, site: usize) -> Node {
        let node = match copied {
            Ok(data) => self.op(Op::Data(data), site),
            Err(problem) => self.invalid(problem, site),
        };
        self.graph.set_single(node, is_single);
        node
    }

    /// A copy of a Rust value.
    pub fn data<T: Datum + ?Sized>(&mut self, value: &T, site: usize) -> Node {
        self.copied(value.copy(), value.is_single(), site)
    }

    /// As [`Builder::data`], for a name that means the same throughout the model. An array is copied only once.
    pub fn fixed<T: Datum + ?Sized>(&mut self, value: &T, site: usize) -> Node {
        match self.latest[site] {
            Some(node) if !matches!(self.graph.nodes[node.0].0, Op::Data(Data::Scalar(_))) => node,
            _ => self.data(value, site),
        }
    }

    /// A copy of part of a Rust value.
    pub fn pick<T: Datum + ?Sized>(&mut self, value: &T, at: &Indices, site: usize) -> Node {
        self.copied(value.pick(&at.0, at.1.as_ref()), value.is_single(), site)
    }

    /// A declared variable.
    pub fn variable(&mut self, name: &'static str, sizes: &[i128], domain: Domain, site: usize) -> Node {
        self.op(Op::Variable(Box::new(Declaration { name, sizes: sizes.to_vec(), domain })), site)
    }

    /// A parameter whose first value is that of the node `initial`, which `evaluate` finds if it is a formula.
    pub fn parameter(&mut self, initial: Node, evaluate: Evaluator<'a>, site: usize) -> Node {
        let value = match &self.graph.nodes[initial.0].0 {
            Op::Data(data) => Ok((data.clone(), self.graph.is_single(initial))),
            _ => evaluate(self.graph, initial),
        };
        match value {
            Ok((data, is_single)) => self.copied(Ok(data), is_single, site),
            Err(error) => self.op(Op::Invalid(Box::new(error)), site),
        }
    }

    /// `operand[…]`.
    pub fn index(&mut self, operand: Node, at: &Indices, site: usize) -> Node {
        self.op(Op::Index(operand, Box::new((at.0.clone(), at.1.clone()))), site)
    }

    /// `[a, b, c]`.
    pub fn join(&mut self, parts: &[Node], site: usize) -> Node {
        self.op(Op::Join(parts.to_vec()), site)
    }

    /// `[[a, b], [c, d]]`.
    pub fn block(&mut self, rows: &[&[Node]], site: usize) -> Node {
        self.op(Op::Block(rows.iter().map(|row| row.to_vec()).collect()), site)
    }

    /// A recognised form that applies an atom entry by entry.
    pub fn across(&mut self, atom: Atom, arguments: &[Node], site: usize) -> Node {
        self.op(Op::Across(atom, arguments.to_vec()), site)
    }

    /// An atom of the table.
    pub fn call(&mut self, atom: Atom, arguments: &[Node], axis: Option<i64>, site: usize) -> Node {
        self.op(Op::Call(atom, arguments.to_vec(), axis), site)
    }

    /// A black box or a user's atom.
    pub fn apply(&mut self, function: &Arc<dyn Function + 'a>, argument: Node, site: usize) -> Node {
        self.op(Op::Apply(Arc::clone(function), argument), site)
    }

    /// Sets the objective.
    pub fn objective(&mut self, sense: Sense, node: Node) {
        self.graph.objective = Some((sense, node));
    }

    /// A `start` statement.
    pub fn start(&mut self, variable: Node, value: Node) {
        self.graph.starts.push((variable, value));
    }

    /// A constraint, with the variables of the loops around it, of which it keeps the integers.
    pub fn constrain(
        &mut self,
        relation: Relation,
        label: Option<&'static str>,
        loops: &[(&'static str, Option<i64>)],
        site: usize,
    ) {
        if !self.has_room(growth(&self.graph.constraints, 1), site) {
            return;
        }
        let indices = loops.iter().filter_map(|&(name, value)| Some((name, value?))).collect();
        self.graph.constraints.push((relation, Source { site: self.site(site), label, indices }));
    }
}

/// Whether two operations are sure to have the same value.
fn repeats(old: &Op, new: &Op) -> bool {
    match (old, new) {
        (Op::Data(Data::Scalar(a)), Op::Data(Data::Scalar(b))) => a.to_bits() == b.to_bits(),
        (Op::Negate(a), Op::Negate(b)) | (Op::Transpose(a), Op::Transpose(b)) => a == b,
        (Op::Add(a, b), Op::Add(c, d))
        | (Op::Subtract(a, b), Op::Subtract(c, d))
        | (Op::Multiply(a, b), Op::Multiply(c, d))
        | (Op::Divide(a, b), Op::Divide(c, d))
        | (Op::MultiplyEntries(a, b), Op::MultiplyEntries(c, d))
        | (Op::DivideEntries(a, b), Op::DivideEntries(c, d))
        | (Op::Raise(a, b), Op::Raise(c, d)) => (a, b) == (c, d),
        (Op::Index(a, i), Op::Index(b, j)) => (a, i) == (b, j),
        (Op::Join(a), Op::Join(b)) => a == b,
        (Op::Block(a), Op::Block(b)) => a == b,
        (Op::Fold(f, a), Op::Fold(g, b)) | (Op::Across(f, a), Op::Across(g, b)) => (f, a) == (g, b),
        (Op::Guard(f, a), Op::Guard(g, b)) => (f, a) == (g, b),
        (Op::Call(f, a, i), Op::Call(g, b, j)) => (f, a, i) == (g, b, j),
        _ => false,
    }
}
