//! Convex forms that the composition rules miss, and that only the data can confirm.
//!
//! A product of two affine expressions gets a column of its own, which linear operations carry along as they do an
//! output. Whatever else reads such a column first has the quadratic terms of each entry merged into one form, which
//! must be semidefinite. Roots of sums of squares and logarithms of sums of exponentials are read off the coefficients
//! in the same way, so the order of the terms, their weights, names and loops make no difference.

mod exponential;
mod factor;
mod products;
mod quadratic;
mod sums;

use super::constant::describe_entry;
use super::expression::Expr;
use super::{Lowering, Value, operands, sides};
use crate::Error;
use crate::atoms::Kind;
use crate::graph::{Data, Guard, Node, Op, Shape};
use fenchel_rules::{Atom, Curvature};
use std::sync::Arc;

impl<'a> Lowering<'_, 'a> {
    /// The value of an operation that is a recognised form. For any other, it leaves the operands as it needs them.
    pub(super) fn recognise(&mut self, op: &Op<'a>) -> Result<Option<Value>, Error> {
        let is_data = |node: &Node| self.constant(*node).is_some();
        let is_half = |p: &Node| self.constant(*p) == Some(&Data::Scalar(0.5));
        let found = match op {
            Op::Multiply(a, b) | Op::MultiplyEntries(a, b) if is_data(a) || is_data(b) => return Ok(None),
            Op::Divide(_, b) | Op::DivideEntries(_, b) if is_data(b) => return Ok(None),
            Op::Multiply(a, b) => self.matrix_product(*a, *b)?,
            Op::MultiplyEntries(a, b) => self.entrywise_product(*a, *b)?,
            Op::Call(Atom::Dot, arguments, _) if !arguments.iter().any(is_data) => {
                self.inner_product(arguments[0], arguments[1])?
            }
            Op::Raise(a, p) if is_half(p) => self.root(*a)?,
            Op::Call(Atom::Power, arguments, _) if is_half(&arguments[1]) => self.root(arguments[0])?,
            Op::Call(Atom::Sqrt, arguments, _) => self.root(arguments[0])?,
            Op::Call(Atom::Log, arguments, _) => self.logarithm(arguments[0], 0.0)?,
            Op::Call(Atom::Log1p, arguments, _) => self.logarithm(arguments[0], 1.0)?,
            Op::Call(atom, ..) | Op::Fold(atom, _) if atom.signature().curvature == Curvature::Affine => {
                return Ok(None);
            }
            Op::Negate(_) | Op::Add(..) | Op::Subtract(..) | Op::Transpose(_) => return Ok(None),
            Op::Index(..) | Op::Join(_) | Op::Block(_) => return Ok(None),
            _ => None,
        };
        let mut outcome = Ok(());
        if found.is_none() {
            operands(op, |node| {
                if outcome.is_ok() {
                    outcome = self.merge_quadratics(node);
                }
            });
        }
        outcome.map(|()| found.map(Value::from))
    }

    /// Merges the quadratic terms of the objective and the constraints.
    pub(super) fn merge_goals(&mut self) -> Result<(), Error> {
        let graph = self.graph;
        let constrained = graph.constraints.iter().flat_map(|(relation, _)| sides(relation));
        graph
            .objective
            .map(|(_, node)| node)
            .into_iter()
            .chain(constrained)
            .try_for_each(|node| self.merge_quadratics(node))
    }

    /// The node's expression, which stays where it is.
    fn peek(&self, node: Node) -> Option<Arc<Expr>> {
        if let Value::Affine(expression) = &self.values[node.0] { Some(expression.clone()) } else { None }
    }

    /// The value of a node, if it meets a condition under which the macro rewrote what holds it.
    pub(super) fn guard(&mut self, guard: Guard, node: Node) -> Result<Value, Error> {
        let (shape, text) = (self.shape(node), self.site_of(node).text);
        let problem = match (guard, self.constant(node)) {
            (Guard::Scalar, _) if shape != Shape::Scalar => format!("if `{text}` is a scalar, and it is {shape}"),
            (Guard::Column, _) if shape.sides().1 != 1 => format!("for vectors, and a factor is {shape}"),
            (Guard::Nonnegative, Some(data)) if data.stored().iter().any(|&entry| entry < 0.0) => {
                format!("if `{text}` is at least 0, and it {}", describe_entry(data, |entry| entry < 0.0))
            }
            (_, Some(data)) => return Ok(Value::Constant(data.clone())),
            (_, None) => {
                let e = self.shared(node)?;
                if guard == Guard::Nonnegative {
                    self.require_nonnegative(node, &e, 1.0, "only then is this a recognised form")?;
                }
                return Ok(Value::Affine(e));
            }
        };
        Err(Error::not_convex(self.site, format!("is a recognised form only {problem}")))
    }

    /// `geo_mean` or `quad_over_lin` of the i-th entries of all the nodes, for each i, or x exp(cx + d).
    pub(super) fn atom_across(&mut self, atom: Atom, nodes: &[Node]) -> Result<Value, Error> {
        if atom == Atom::Xexp {
            return self.times_exponential(nodes).map(Value::from);
        }
        let (shape, mut parts) = (self.common_shape(nodes)?, Vec::new());
        for position in 0..nodes.len() {
            let part = self.argument(atom, nodes, position)?;
            parts.push(self.fill(part, shape)?);
        }
        let (kind, sign) = if atom == Atom::GeoMean { (Kind::NegGeoMean, -1.0) } else { (Kind::QuadOverLin, 1.0) };
        Ok(self.across(kind, shape, &parts)?.scaled(sign).into())
    }

    /// The arguments of some (group, block) outputs whose functions take one number, in this order.
    fn arguments_of(&self, outputs: &[(usize, usize)]) -> Expr {
        let mut order: Vec<usize> = (0..outputs.len()).collect();
        order.sort_by_key(|&k| outputs[k].0);
        let mut gathered = Expr::zero(Shape::Vector(0));
        for run in order.chunk_by(|&a, &b| outputs[a].0 == outputs[b].0) {
            let argument = &self.applications.groups[outputs[run[0]].0].argument;
            gathered.append(&argument.select(Shape::Vector(run.len()), run.iter().map(|&k| outputs[k].1)));
        }
        gathered.rearranged(Shape::Vector(outputs.len()), inverse(&order))
    }

    /// The argument of one output.
    fn block_of(&self, group: usize, block: usize) -> Expr {
        let group = &self.applications.groups[group];
        group.argument.select(Shape::Vector(group.width), block * group.width..(block + 1) * group.width)
    }
}

/// The inverse of a permutation.
fn inverse(order: &[usize]) -> Vec<usize> {
    let mut places = vec![0; order.len()];
    order.iter().enumerate().for_each(|(place, &k)| places[k] = place);
    places
}
