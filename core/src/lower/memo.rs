//! What lowering keeps when a parameter changes: the data and affine expressions that no changed parameter reaches.

use super::convexity::Facts;
use super::semidefinite::Form;
use super::{Value, operands, sides};
use crate::graph::{Graph, Node, Op};
use fenchel_rules::{Atom, Curvature};
use std::collections::HashMap;

/// The results of earlier lowerings of one graph.
#[derive(Clone, Default)]
pub struct Memo {
    /// The parameters that have changed so far.
    changed: Vec<Node>,
    slots: Vec<Slot>,
    /// For each settled matrix of a quadratic form, the form, which has passed its test of semidefiniteness.
    forms: HashMap<usize, Form>,
    /// The atoms that the latest lowering evaluated, and the sides of the constraints that it found to be data alone.
    pub(crate) constant: Vec<Node>,
}

#[derive(Clone)]
enum Slot {
    /// It is evaluated every time.
    Unsettled,
    /// It will not change, and has not been evaluated yet. Its value is `wanted` if an unsettled node reads it.
    Settled {
        wanted: bool,
    },
    Kept(Value, Facts),
}

impl Memo {
    /// Notes that a parameter has changed. The first time that it does, everything kept is dropped.
    pub(crate) fn note(&mut self, graph: &Graph<'_>, parameter: Node) {
        if self.changed.contains(&parameter) {
            return;
        }
        self.changed.push(parameter);
        self.forms.clear();
        let count = graph.nodes.len();
        let (mut settled, mut is_data, mut wanted) = (vec![true; count], vec![true; count], vec![false; count]);
        self.changed.iter().for_each(|node| settled[node.0] = false);
        for (index, (op, _)) in graph.nodes.iter().enumerate() {
            let mut unknowns = 0;
            operands(op, |node| {
                settled[index] &= settled[node.0];
                unknowns += usize::from(!is_data[node.0]);
            });
            is_data[index] = unknowns == 0 && !matches!(op, Op::Variable(_) | Op::Apply(..));
            settled[index] &= is_data[index] || is_affine(op, unknowns, &is_data);
            operands(op, |node| wanted[node.0] |= !settled[index]);
        }
        let goals = graph.constraints.iter().flat_map(|(relation, _)| sides(relation));
        goals.chain(graph.objective.map(|(_, node)| node)).for_each(|node| wanted[node.0] = true);
        // A declaration does more than give a value: it sets bounds and may add a constraint.
        let slot = |index: usize| match graph.nodes[index].0 {
            Op::Variable(_) => Slot::Unsettled,
            _ if settled[index] => Slot::Settled { wanted: wanted[index] || is_data[index] },
            _ => Slot::Unsettled,
        };
        self.slots = (0..count).map(slot).collect();
    }

    pub(super) fn recall(&self, node: Node) -> Option<(Value, Facts)> {
        if let Slot::Kept(value, facts) = self.slots.get(node.0)? { Some((value.clone(), *facts)) } else { None }
    }

    pub(super) fn keep(&mut self, node: Node, value: &Value, facts: Facts) {
        if let Some(&Slot::Settled { wanted }) = self.slots.get(node.0) {
            self.slots[node.0] = Slot::Kept(if wanted { value.clone() } else { Value::Released }, facts);
        }
    }

    /// Drops everything after a failure, since a value that was not kept may be needed by a node that was not reached.
    pub(super) fn forget(&mut self) {
        *self = Self::default();
    }

    pub(super) fn recall_form(&self, matrix: Node) -> Option<Form> {
        self.forms.get(&matrix.0).cloned()
    }

    pub(super) fn keep_form(&mut self, matrix: Node, form: &Form) {
        if let Some(Slot::Kept(..)) = self.slots.get(matrix.0) {
            self.forms.insert(matrix.0, form.clone());
        }
    }
}

/// Whether an operation with this many operands that hold variables is affine in them, and so adds no column.
fn is_affine(op: &Op<'_>, unknowns: usize, is_data: &[bool]) -> bool {
    match op {
        Op::Variable(_) | Op::Negate(_) | Op::Add(..) | Op::Subtract(..) | Op::Transpose(_) => true,
        Op::Index(..) | Op::Join(_) | Op::Block(_) | Op::Fold(Atom::Sum, _) => true,
        Op::Multiply(..) | Op::MultiplyEntries(..) | Op::Call(Atom::Dot | Atom::Kron | Atom::Convolve, ..) => {
            unknowns == 1
        }
        Op::Divide(_, divisor) | Op::DivideEntries(_, divisor) => is_data[divisor.0],
        Op::Call(atom, ..) => atom.signature().curvature == Curvature::Affine,
        _ => false,
    }
}
