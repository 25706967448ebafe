//! A model whose parameters can be replaced.
//!
//! Where the composite form is an affine function of the parameters, and convex for all their values, a new value is
//! written through a map that is built once. Any value that the map cannot vouch for is lowered and checked anew.

mod affinity;
mod map;
mod slots;

use crate::Error;
use crate::composite::Composite;
use crate::graph::{Data, Datum, Graph, Node, Op};
use crate::lower::{Memo, Purpose, lower, lower_again};
use map::Map;
use std::sync::Arc;

/// A map takes several lowerings to build, so a model with more entries than this gets one only at its second change.
const SMALL_ENTRIES: usize = 200_000;
/// A map that has missed this many values in a row is built anew, and after each time twice as many.
const MISSES: u32 = 2;

/// How much of the composite form a new value has changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    /// Only bounds, costs, weights and offsets.
    Vectors,
    /// Operators or functions too.
    Operators,
}

/// A recorded model and its composite form, which always agree.
#[derive(Clone)]
pub struct Model<'a> {
    graph: Graph<'a>,
    composite: Composite<'a>,
    memo: Memo,
    /// The parameters that have changed so far.
    changed: Vec<Node>,
    map: Option<Map<'a>>,
    /// Whether the composite form has the map's pattern.
    is_mapped: bool,
    /// The values that have been lowered since a map last served, and the number at which another is built.
    misses: u32,
    patience: u32,
}

impl<'a> Model<'a> {
    /// Checks everything that depends on the data.
    pub fn new(graph: Graph<'a>) -> Result<Self, Error> {
        let composite = lower(&graph, Purpose::Model)?;
        let patience = if composite.stored() <= SMALL_ENTRIES { 1 } else { MISSES };
        Ok(Self {
            graph,
            composite,
            memo: Memo::default(),
            changed: Vec::new(),
            map: None,
            is_mapped: false,
            misses: 0,
            patience,
        })
    }

    /// What was recorded, with the present values.
    pub fn graph(&self) -> &Graph<'a> {
        &self.graph
    }

    /// Its composite form.
    pub fn composite(&self) -> &Composite<'a> {
        &self.composite
    }

    /// Replaces the parameter `name`, which was recorded as `node`. A value that is refused leaves the model as it was.
    pub fn set(&mut self, node: Node, name: &str, value: &dyn Datum) -> Result<Change, Error> {
        if let Some(change) = self.write(node, value) {
            return Ok(change);
        }
        let data = value.copy().map_err(|problem| Error::invalid_input(format!("the new `{name}` {problem}")))?;
        let composite = self.lower_with(node, data, value.is_single())?;
        let old = std::mem::replace(&mut self.composite, composite);
        (self.is_mapped, self.misses) = (false, self.misses + 1);
        let is_new = !self.changed.contains(&node);
        if is_new {
            self.changed.push(node);
            self.map = None;
        }
        if self.misses >= self.patience || (is_new && self.composite.stored() <= SMALL_ENTRIES) {
            (self.map, self.patience) = (Map::new(&self.graph, &self.changed, &self.memo), MISSES * self.misses);
            self.is_mapped = self.map.as_ref().is_some_and(|map| map.fits(&self.composite));
        }
        Ok(slots::difference(&old, &self.composite))
    }

    /// Writes the value through the map, if it can.
    fn write(&mut self, node: Node, value: &dyn Datum) -> Option<Change> {
        let (map, Op::Data(data)) = (self.map.as_mut()?, &mut self.graph.nodes[node.0].0) else { return None };
        let entries = map.stage(node, data.shape(), value, self.is_mapped)?;
        match data {
            Data::Scalar(old) => *old = entries[0],
            Data::Dense(_, old) => Arc::make_mut(old).copy_from_slice(entries),
            Data::Sparse(_) => *data = Data::dense(data.shape(), entries.to_vec()),
        }
        self.graph.set_single(node, value.is_single());
        self.misses = 0;
        if self.is_mapped {
            return Some(map.commit(node, &mut self.composite));
        }
        let old = std::mem::replace(&mut self.composite, map.rebuild());
        self.is_mapped = true;
        Some(slots::difference(&old, &self.composite))
    }

    /// Puts the data in the graph and lowers that, or leaves the graph as it was.
    fn lower_with(&mut self, node: Node, data: Data, is_single: bool) -> Result<Composite<'a>, Error> {
        let (op, site) = &mut self.graph.nodes[node.0];
        let data = match (&*op, data) {
            (Op::Data(old), new) if old.shape() == new.shape() => new,
            (Op::Data(old), Data::Dense(shape, entries)) if old.shape().sides() == shape.sides() => {
                Data::dense(old.shape(), entries.to_vec())
            }
            (Op::Data(old), new) => {
                let problem = format!("is {}, and its new value is {}", old.shape(), new.shape());
                return Err(Error::invalid(site, problem));
            }
            (_, new) => new,
        };
        let (old, was_single) = (std::mem::replace(op, Op::Data(data)), self.graph.is_single(node));
        self.graph.set_single(node, is_single);
        // The map changes parameters behind the memo, which forgets them all after a refusal.
        self.changed.iter().for_each(|&changed| self.memo.note(&self.graph, changed));
        let lowered = lower_again(&self.graph, node, &mut self.memo).inspect_err(|_| {
            self.graph.nodes[node.0].0 = old;
            self.graph.set_single(node, was_single);
        })?;
        self.map.take_if(|map| !map.follow(&self.graph));
        Ok(lowered)
    }
}
