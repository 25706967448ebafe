//! From the expression graph to the composite form, checking everything that depends on the data.
//!
//! Each node becomes data or an affine function of the columns. A nonlinear atom adds columns, its outputs, and is
//! affine in those. The convexity check then reads the signs of the outputs' coefficients, so it is sound by itself,
//! whatever the macro concluded.

mod applications;
mod arithmetic;
mod assemble;
mod blame;
mod constant;
mod convexity;
mod expression;
mod linear;
mod memo;
mod memory;
mod nonlinear;
mod product;
mod recognised;
mod semidefinite;
mod shaping;
mod statements;
mod structured;
mod symmetry;

pub use memo::Memo;

use crate::Error;
use crate::composite::Composite;
use crate::graph::{Barrier, Data, Domain, Graph, Node, Op, Relation, Shape};
use crate::site::{At, Site};
use applications::Applications;
use convexity::Facts;
use expression::Expr;
use fenchel_linalg::limits::Scope;
use statements::Statements;
use std::{cell::OnceCell, sync::Arc};

/// The most entries in one expression, and the most variables in a model.
pub const MAX_ENTRIES: usize = 100_000_000;
/// The most coefficients in one expression: about 5 GB.
pub const MAX_COEFFICIENTS: usize = 400_000_000;

/// What the composite form is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// To be solved. A symmetric variable has columns for its lower triangle.
    Model,
    /// To be evaluated at the user's points. A symmetric variable has all its entries, and stands for (X + Xᵀ)/2.
    Oracle,
}

/// Lowers and checks a graph.
pub fn lower<'a>(graph: &Graph<'a>, purpose: Purpose) -> Result<Composite<'a>, Error> {
    let _call = Scope::alone();
    evaluate_all(graph, purpose, &mut Memo::default())?.finish()
}

/// Lowers and checks a model again after its `parameter` has changed, reusing what does not depend on that.
pub fn lower_again<'a>(graph: &Graph<'a>, parameter: Node, memo: &mut Memo) -> Result<Composite<'a>, Error> {
    let _call = Scope::alone();
    memo.note(graph, parameter);
    evaluate_all(graph, Purpose::Model, memo).and_then(Lowering::finish).inspect_err(|_| memo.forget())
}

fn evaluate_all<'g, 'a>(graph: &'g Graph<'a>, purpose: Purpose, memo: &'g mut Memo) -> Result<Lowering<'g, 'a>, Error> {
    // What a solve was refused on this thread is no fault of this model.
    crate::operator::budget::take_shortfall();
    memo.constant.clear();
    let mut lowering = Lowering::new(graph, purpose, memo)?;
    for (index, (op, site)) in graph.nodes.iter().enumerate() {
        (lowering.node, lowering.site) = (Node(index), site);
        if let Some((value, facts)) = lowering.memo.recall(Node(index)) {
            lowering.values.push(value);
            lowering.facts.push(facts);
        } else {
            lowering.reserve_for(op)?;
            let value = lowering.value_of(op);
            let value = lowering.if_granted(value)?;
            lowering.record(op, value)?;
        }
        operands(op, |node| lowering.release(node));
    }
    let merged = lowering.merge_goals();
    lowering.if_granted(merged)?;
    Ok(lowering)
}

/// The value of a node that is computed from data alone, and whether it has only the precision of `f32`.
pub fn evaluate_data(graph: &Graph<'_>, node: Node) -> Result<(Data, bool), Error> {
    let _call = Scope::alone();
    let mut needed = vec![false; node.0 + 1];
    needed[node.0] = true;
    let mut part = Graph { nodes: vec![(Op::Data(Data::Scalar(0.0)), Site::INTERNAL); node.0 + 1], ..Graph::default() };
    for index in (0..=node.0).rev() {
        if needed[index] {
            operands(&graph.nodes[index].0, |operand| needed[operand.0] = true);
            part.nodes[index] = graph.nodes[index].clone();
            part.set_single(Node(index), graph.is_single(Node(index)));
        }
    }
    let mut memo = Memo::default();
    let lowering = evaluate_all(&part, Purpose::Model, &mut memo)?;
    let value = lowering.constant(node).map(|data| (data.clone(), lowering.facts[node.0].is_single));
    value.ok_or_else(|| Error::invalid(graph.nodes[node.0].1, "must be data, and holds a variable"))
}

/// What a node comes to.
#[derive(Clone)]
enum Value {
    Constant(Data),
    Affine(Arc<Expr>),
    /// A product of data and an affine expression, held back for its one reader, which may not need all of it.
    Pending(Box<product::Pending>),
    /// The Kronecker product of two data, whose readers all multiply variables by it.
    Kronecker(Box<[Data; 2]>),
    /// A value that nothing reads any more.
    Released,
}

impl From<Expr> for Value {
    fn from(expression: Expr) -> Self {
        Self::Affine(Arc::new(expression))
    }
}

struct Lowering<'g, 'a> {
    graph: &'g Graph<'a>,
    purpose: Purpose,
    /// The node being evaluated, and its text.
    node: Node,
    site: At,
    values: Vec<Value>,
    facts: Vec<Facts>,
    /// How many readers each node still has.
    readers: Vec<u32>,
    /// Whether the objective or a constraint depends on each node.
    live: Vec<bool>,
    /// How many of each node's readers multiply variables by it.
    products: OnceCell<Vec<u32>>,
    applications: Applications<'a>,
    statements: Statements,
    memo: &'g mut Memo,
}

impl<'g, 'a> Lowering<'g, 'a> {
    fn new(graph: &'g Graph<'a>, purpose: Purpose, memo: &'g mut Memo) -> Result<Self, Error> {
        let count = graph.nodes.len();
        if let Some(site) = graph.exhausted {
            return Err(memory::exhausted(site, 0.0));
        }
        memory::granted((count * (size_of::<Value>() + size_of::<Facts>() + size_of::<usize>())) as f64);
        memory::settle(graph.nodes.last().map_or(Site::INTERNAL, |node| node.1))?;
        let (mut readers, mut live) = (vec![0; count], vec![false; count]);
        let mut root = |node: Node| (readers[node.0], live[node.0]) = (readers[node.0] + 1, true);
        graph.objective.iter().for_each(|&(_, node)| root(node));
        graph.constraints.iter().for_each(|(relation, _)| sides(relation).for_each(&mut root));
        for (index, (op, _)) in graph.nodes.iter().enumerate().rev() {
            operands(op, |node| (readers[node.0], live[node.0]) = (readers[node.0] + 1, live[node.0] | live[index]));
        }
        let statements = Statements::declare(graph, purpose)?;
        Ok(Self {
            graph,
            purpose,
            products: OnceCell::new(),
            node: Node(0),
            site: Site::INTERNAL,
            values: Vec::with_capacity(count),
            facts: Vec::with_capacity(count),
            readers,
            live,
            applications: Applications::new(statements.lower.len()),
            statements,
            memo,
        })
    }

    fn value_of(&mut self, op: &Op<'a>) -> Result<Value, Error> {
        match self.kronecker_product(op)? {
            Some(value) => Ok(value),
            None => self.recognise(op)?.map_or_else(|| self.evaluate(op), Ok),
        }
    }

    fn evaluate(&mut self, op: &Op<'a>) -> Result<Value, Error> {
        match op {
            Op::Data(data) => Ok(Value::Constant(data.clone())),
            Op::Invalid(error) => Err((**error).clone()),
            Op::Variable(declaration) => self.variable(declaration),
            Op::Negate(a) => self.negate(*a),
            Op::Add(a, b) => self.add(*a, 1.0, *b),
            Op::Subtract(a, b) => self.add(*a, -1.0, *b),
            Op::Multiply(a, b) => self.multiply(*a, *b),
            Op::Divide(a, b) => self.divide(*a, *b),
            Op::MultiplyEntries(a, b) => self.multiply_entries(*a, *b),
            Op::DivideEntries(a, b) => self.divide_entries(*a, *b),
            Op::Raise(a, p) => self.raise(*a, *p),
            Op::Transpose(a) => self.transpose(*a),
            Op::Index(a, index) => self.index(*a, &index.0, index.1.as_ref()),
            Op::Join(parts) => self.join(parts),
            Op::Block(rows) => self.block(rows),
            Op::Fold(atom, items) => self.fold(*atom, items),
            Op::Call(atom, arguments, axis) => self.call(*atom, arguments, *axis),
            Op::Guard(guard, a) => self.guard(*guard, *a),
            Op::Across(atom, nodes) => self.atom_across(*atom, nodes),
            Op::Barrier(barrier) => self.barrier(*barrier),
            Op::Apply(function, a) => self.foreign(function, *a),
        }
    }

    /// Stores a node's value. What was computed from data alone is data.
    fn record(&mut self, op: &Op<'a>, mut value: Value) -> Result<(), Error> {
        let mut from_data = !matches!(op, Op::Variable(_) | Op::Apply(..));
        operands(op, |node| from_data &= self.constant(node).is_some());
        if let (true, Value::Affine(expression)) = (from_data, &value) {
            value = Value::Constant(Data::dense(expression.shape, expression.map.offset.clone()));
        }
        let facts = self.examine(self.node, &value)?;
        self.memo.keep(self.node, &value, facts);
        self.facts.push(facts);
        self.values.push(value);
        Ok(())
    }

    fn release(&mut self, node: Node) {
        self.readers[node.0] -= 1;
        // Data stay, so that an error can quote them.
        if self.readers[node.0] == 0 && self.constant(node).is_none() {
            self.values[node.0] = Value::Released;
        }
    }

    fn site_of(&self, node: Node) -> At {
        self.graph.nodes[node.0].1
    }

    fn shape(&self, node: Node) -> Shape {
        self.facts[node.0].shape
    }

    fn invalid<T>(&self, problem: impl std::fmt::Display) -> Result<T, Error> {
        Err(Error::invalid(self.site, problem))
    }

    /// "`a` is a vector of length 3".
    fn describe(&self, node: Node) -> String {
        format!("`{}` is {}", self.site_of(node).text, self.shape(node))
    }

    /// The node's value if it is data, which may be infinite.
    fn constant(&self, node: Node) -> Option<&Data> {
        match &self.values[node.0] {
            Value::Constant(data) => Some(data),
            _ => None,
        }
    }

    /// The node's value if it is data, which must then be finite.
    fn finite(&self, node: Node) -> Result<Option<Data>, Error> {
        match self.constant(node) {
            Some(data) if !self.facts[node.0].finite => {
                let entry = constant::describe_entry(data, f64::is_infinite);
                Err(Error::invalid(self.site_of(node), format!("{entry}, and only a bound may be infinite")))
            }
            data => Ok(data.cloned()),
        }
    }

    /// The node's value as an affine expression. Its last reader gets it without a copy, and so may ask only once.
    fn shared(&mut self, node: Node) -> Result<Arc<Expr>, Error> {
        if let Some(data) = self.finite(node)? {
            return self.spread(&data).map(Arc::new);
        }
        let value = &mut self.values[node.0];
        match if self.readers[node.0] == 1 { std::mem::replace(value, Value::Released) } else { value.clone() } {
            Value::Affine(expression) => Ok(expression),
            Value::Pending(pending) => {
                let product = self.complete(*pending)?;
                self.reserve(memory::working_bytes(&product)).map(|()| Arc::new(product))
            }
            Value::Constant(_) | Value::Kronecker(_) | Value::Released => {
                unreachable!("a node is read as often, and in the way, that was counted")
            }
        }
    }

    fn expression(&mut self, node: Node) -> Result<Expr, Error> {
        self.shared(node).map(Arc::unwrap_or_clone)
    }

    /// Data as an expression without coefficients.
    fn spread(&self, data: &Data) -> Result<Expr, Error> {
        self.reserve(memory::ENTRY * data.shape().size() as f64)?;
        Ok(Expr::constant(data.shape(), self.entries(data)?.into_owned()))
    }
}

/// Visits the nodes that `op` reads.
pub(crate) fn operands(op: &Op<'_>, mut visit: impl FnMut(Node)) {
    match op {
        Op::Data(_) | Op::Invalid(_) => {}
        Op::Variable(declaration) => {
            if let Domain::Between(lower, upper) = declaration.domain {
                lower.into_iter().chain(upper).for_each(visit);
            }
        }
        Op::Negate(a) | Op::Transpose(a) | Op::Index(a, _) | Op::Apply(_, a) | Op::Guard(_, a) => visit(*a),
        Op::Add(a, b)
        | Op::Subtract(a, b)
        | Op::Multiply(a, b)
        | Op::Divide(a, b)
        | Op::MultiplyEntries(a, b)
        | Op::DivideEntries(a, b)
        | Op::Raise(a, b)
        | Op::Barrier(
            Barrier::Inequality(a, b)
            | Barrier::Lorentz(a, b)
            | Barrier::Semidefinite(a, b)
            | Barrier::Exponential(a, b),
        ) => [*a, *b].into_iter().for_each(visit),
        Op::Join(nodes) | Op::Fold(_, nodes) | Op::Call(_, nodes, _) | Op::Across(_, nodes) => {
            nodes.iter().copied().for_each(visit)
        }
        Op::Block(rows) => rows.iter().flatten().copied().for_each(visit),
    }
}

/// The nodes that a constraint reads.
pub(crate) fn sides(relation: &Relation) -> impl Iterator<Item = Node> {
    use Relation::*;
    let nodes = match *relation {
        AtMost(a, b) | AtLeast(a, b) | Equal(a, b) | Dominates(a, b) | DominatedBy(a, b) => [Some(a), Some(b), None],
        Between(a, b, c) => [Some(a), Some(b), Some(c)],
        NonnegativePolynomial(p) => [Some(p), None, None],
    };
    nodes.into_iter().flatten()
}
