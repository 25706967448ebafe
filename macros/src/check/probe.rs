//! An expression as a function of a few numbers, with a trial length for each size that is data.

use super::Checker;
use super::facts::Term;
use super::shape::Shape;
use super::value::{Outcome, Stop, Value, apply};
use crate::tree::{Id, Kind};
use std::collections::BTreeMap;

/// The most coordinates, and the most operations, of an expression that is evaluated while it is compiled.
const MOST_COORDINATES: usize = 32;
const MOST_OPERATIONS: usize = 400;

pub struct Probe<'a> {
    checker: &'a Checker<'a>,
    /// All that the expressions depend on, operands first.
    order: Vec<Id>,
    /// Each variable with its shape. A point lists their entries in this order.
    pub variables: Vec<(Id, Shape)>,
    pub dimension: usize,
    /// Whether some size was given the trial length.
    pub is_trial: bool,
}

impl<'a> Probe<'a> {
    pub fn new(checker: &'a Checker<'a>, roots: &[Id], length: usize) -> Option<Self> {
        let order = checker.descendants(roots);
        let mut probe = Self { checker, order, variables: Vec::new(), dimension: 0, is_trial: false };
        for &id in &probe.order {
            let shape = match (&checker.tree.expressions[id].kind, checker.facts[id].shape) {
                (Kind::Variable(_), Shape::Vector(rows)) => Shape::Vector(rows.or(Some(length))),
                (Kind::Variable(_), Shape::Matrix(m, n)) => Shape::Matrix(m.or(Some(length)), n.or(Some(length))),
                (Kind::Variable(_) | Kind::Argument(_), _) if !checker.is_data(id) => Shape::Scalar,
                _ => continue,
            };
            probe.is_trial |= shape != checker.facts[id].shape;
            probe.dimension = probe.dimension.checked_add(shape.size()?)?;
            probe.variables.push((id, shape));
        }
        (probe.dimension <= MOST_COORDINATES && probe.order.len() <= MOST_OPERATIONS).then_some(probe)
    }

    /// The value of `root` at a point.
    pub fn value(&self, root: Id, point: &[f64]) -> Outcome {
        self.run(root, point, false)
    }

    /// The value of the terms of `root` that are of degree exactly 2. The others may hold data.
    pub fn quadratic_part(&self, root: Id, point: &[f64]) -> Outcome {
        self.run(root, point, true)
    }

    fn run(&self, root: Id, mut point: &[f64], leading: bool) -> Outcome {
        let mut values: BTreeMap<Id, Outcome> = BTreeMap::new();
        for &(id, shape) in &self.variables {
            let entries = point.split_off(..shape.size().unwrap_or(0)).ok_or(Stop::Unknown)?;
            values.insert(id, Value::from_fn(shape, |k| entries[k]));
        }
        for &id in self.order.iter().take_while(|&&id| id <= root) {
            if !values.contains_key(&id) {
                let expression = &self.checker.tree.expressions[id];
                let operands = expression.operands.iter().map(|&operand| {
                    match values.get(&operand).unwrap_or(&Err(Stop::Unknown)) {
                        value if leading && self.is_lower_order(operand, id) => self.zero(operand, value, id, root),
                        value => value.clone(),
                    }
                });
                let operands: Result<Vec<Value>, Stop> = operands.collect();
                values.insert(id, operands.and_then(|all| apply(&expression.kind, &all.iter().collect::<Vec<_>>())));
            }
        }
        values.remove(&root).unwrap_or(Err(Stop::Unknown))
    }

    /// Whether `operand` adds nothing to the terms of the highest degree in the sum or the list that holds it.
    fn is_lower_order(&self, operand: Id, holder: Id) -> bool {
        let terms = |id: Id| self.checker.facts[id].terms;
        matches!(self.checker.tree.expressions[holder].kind, Kind::Sum(_) | Kind::Join | Kind::Block(_))
            && match terms(holder).has_quadratic() {
                true => !terms(operand).has_quadratic(),
                false => terms(holder).has(Term::Linear) && terms(operand).is_data(),
            }
    }

    /// A zero to stand for a dropped operand. Its shape matters, since the rest of a sum may broadcast to it.
    fn zero(&self, operand: Id, value: &Outcome, holder: Id, root: Id) -> Outcome {
        let is_sum = matches!(self.checker.tree.expressions[holder].kind, Kind::Sum(_));
        let shape = match value {
            Ok(value) => value.shape,
            Err(_) if is_sum && holder == root => Shape::Scalar,
            Err(_) => self.checker.facts[operand].shape,
        };
        Value::from_fn(shape, |_| 0.0)
    }
}
