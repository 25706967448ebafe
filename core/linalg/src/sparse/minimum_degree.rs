//! The approximate minimum degree order of Amestoy, Davis and Duff, which can be given up at any pivot.
//!
//! Elimination runs on the quotient graph. Each node is a *variable*, which is still to be eliminated, or an *element*,
//! which is a pivot and stands for the clique of the variables on its list. A variable lists its elements and then its
//! variables. After the pivot p, the degree of a variable i of its element Lₚ is bounded by
//!
//! ```text
//! |Aᵢ| + |Lₚ \ i| + Σₑ |Lₑ \ Lₚ|,
//! ```
//!
//! over the variables Aᵢ and the other elements e that it lists. Variables with the same lists merge into one, whose
//! weight is their number.

use super::{Ordering, Pattern};
use crate::Breakdown;
use std::ops::Range;

const NONE: u32 = u32::MAX;
/// A row with more entries than this multiple of the root of the order is eliminated last, since it would be read at
/// almost every pivot.
const DENSE_ROW: f64 = 10.0;
/// The caller is asked whether to go on after this many entries of lists have been read: about a millisecond.
const ENTRIES_BETWEEN_QUESTIONS: usize = 200_000;

#[derive(Clone, Copy, Default)]
struct Node {
    /// Its list, of which the first `elements` entries are elements.
    start: usize,
    length: u32,
    elements: u32,
    /// The variables that it stands for. It is negated while the node is in Lₚ, and is 0 once it has been merged.
    weight: i32,
    /// The bound on a variable's degree, or the weight of an element's list.
    degree: u32,
}

impl Node {
    fn span(&self) -> Range<usize> {
        self.start..self.start + self.length as usize
    }
}

/// The variables of each degree, as doubly linked lists.
struct Buckets {
    first: Vec<u32>,
    next: Vec<u32>,
    previous: Vec<u32>,
    least: usize,
}

impl Buckets {
    fn insert(&mut self, i: u32, degree: u32) {
        let next = std::mem::replace(&mut self.first[degree as usize], i);
        (self.next[i as usize], self.previous[i as usize]) = (next, NONE);
        if next != NONE {
            self.previous[next as usize] = i;
        }
        self.least = self.least.min(degree as usize);
    }

    fn remove(&mut self, i: u32, degree: u32) {
        let (previous, next) = (self.previous[i as usize], self.next[i as usize]);
        if next != NONE {
            self.previous[next as usize] = previous;
        }
        *(if previous == NONE { &mut self.first[degree as usize] } else { &mut self.next[previous as usize] }) = next;
    }

    fn pop_least(&mut self) -> Option<usize> {
        self.least += self.first[self.least..].iter().position(|&i| i != NONE)?;
        let i = self.first[self.least];
        self.remove(i, self.least as u32);
        Some(i as usize)
    }
}

struct Graph {
    nodes: Vec<Node>,
    lists: Vec<u32>,
    /// The length past which `lists` is cleared of those that have died.
    room: usize,
    buckets: Buckets,
    /// The element that absorbed an element, or the node into which a variable was merged.
    parents: Vec<u32>,
    /// For each pivot, the order of its frontal matrix. It is 0 for any other node.
    fronts: Vec<u32>,
    /// 0 for an element that has been absorbed. During a pivot, `epoch` + |Lₑ \ Lₚ| for each element that meets Lₚ.
    marks: Vec<usize>,
    epoch: usize,
    /// The variables of Lₚ by the hash of their lists, which are chained through `buckets.next`.
    chains: Vec<u32>,
    /// The number of variables that are left, and of those that were put off for being dense.
    left: u32,
    dense: u32,
    entries_read: usize,
}

/// The order, unless `proceed` fails. That is called often, with a number that the order's `entries` will reach.
pub(super) fn order(
    pattern: Pattern<'_>,
    proceed: &dyn Fn(f64) -> Result<(), Breakdown>,
) -> Result<Ordering, Breakdown> {
    i32::try_from(pattern.order()).map_err(|_| Breakdown)?;
    let mut graph = Graph::new(pattern);
    let (mut entries, mut flops) = front_cost(f64::from(graph.dense), 0.0);
    while let Some(pivot) = graph.buckets.pop_least() {
        graph.eliminate(pivot);
        let (width, below) = (graph.nodes[pivot].weight, f64::from(graph.nodes[pivot].degree));
        let cost = front_cost(f64::from(width), below + f64::from(graph.dense));
        (entries, flops) = (entries + cost.0, flops + cost.1);
        if graph.entries_read >= ENTRIES_BETWEEN_QUESTIONS {
            graph.entries_read = 0;
            // The new element is a clique, all of which is still to be eliminated.
            proceed(entries + front_cost(below, 0.0).0)?;
        }
    }
    let sequence = graph.sequence();
    let mut position = vec![0; sequence.len()];
    sequence.iter().enumerate().for_each(|(step, &k)| position[k] = step);
    Ok(Ordering { sequence, position, entries, flops, stages: Vec::new() })
}

/// The entries of L and the flops, for `width` dense columns with this many rows `below` them.
fn front_cost(width: f64, below: f64) -> (f64, f64) {
    let entries = width * below + width * (width - 1.0) / 2.0;
    let squares = width * below * (below + width - 1.0) + width * (width - 1.0) * (2.0 * width - 1.0) / 6.0;
    (entries, 2.0 * entries + squares)
}

impl Graph {
    fn new(pattern: Pattern<'_>) -> Self {
        let n = pattern.order();
        let above = |j: usize| pattern.rows[pattern.starts[j]..pattern.starts[j + 1]].iter().filter(move |&&i| i != j);
        let edges = || (0..n).flat_map(|j| above(j).map(move |&i| (i, j)));
        let (mut nodes, mut total) = (vec![Node { weight: 1, ..Node::default() }; n], 0);
        edges().for_each(|(i, j)| [i, j].into_iter().for_each(|k| nodes[k].degree += 1));
        nodes.iter_mut().for_each(|node| (node.start, total) = (total, total + node.degree as usize));
        // No elimination lengthens the lists in all, so this leaves room for a quarter of them to die.
        let room = total + total / 4 + n;
        let mut lists = Vec::with_capacity(room + n);
        lists.resize(total, 0);
        edges().for_each(|(i, j)| {
            for (own, other) in [(i, j), (j, i)] {
                lists[nodes[own].span().end] = other as u32;
                nodes[own].length += 1;
            }
        });
        let mut buckets = Buckets { first: vec![NONE; n], next: vec![NONE; n], previous: vec![NONE; n], least: 0 };
        let (longest, mut dense) = ((DENSE_ROW * (n as f64).sqrt()) as u32, 0);
        for (i, node) in (0..).zip(&mut nodes) {
            if node.degree > longest {
                (*node, dense) = (Node::default(), dense + 1);
            } else {
                buckets.insert(i, node.degree);
            }
        }
        let (parents, chains, fronts, marks) = (vec![NONE; n], vec![NONE; n], vec![0; n], vec![1; n]);
        let left = n as u32 - dense;
        Self { nodes, lists, room, buckets, parents, fronts, marks, epoch: 2, chains, left, dense, entries_read: 0 }
    }

    fn eliminate(&mut self, pivot: usize) {
        if self.lists.len() > self.room {
            self.compact();
        }
        self.form_element(pivot);
        self.measure_elements(pivot);
        self.update_variables(pivot);
        // No mark exceeds the epoch by more than the order.
        self.epoch += self.nodes.len() + 1;
        self.merge_twins(pivot);
        self.reinsert(pivot);
    }

    fn compact(&mut self) {
        let mut lists = Vec::with_capacity(self.lists.capacity());
        for (node, _) in self.nodes.iter_mut().zip(&self.parents).filter(|(_, parent)| **parent == NONE) {
            let start = lists.len();
            lists.extend_from_slice(&self.lists[node.span()]);
            node.start = start;
        }
        self.lists = lists;
    }

    /// Lₚ is the union of the pivot's elements, which it absorbs, and of its variables.
    fn form_element(&mut self, pivot: usize) {
        let (own, start, mut degree) = (self.nodes[pivot], self.lists.len(), 0);
        self.nodes[pivot].weight = -own.weight;
        let variables = own.start + own.elements as usize;
        for place in own.start..=variables {
            let mut span = variables..own.span().end;
            if place < variables {
                let element = self.lists[place] as usize;
                (span, self.parents[element], self.marks[element]) = (self.nodes[element].span(), pivot as u32, 0);
            }
            for k in span {
                let i = self.lists[k];
                let node = &mut self.nodes[i as usize];
                if node.weight > 0 {
                    (degree, node.weight) = (degree + node.weight as u32, -node.weight);
                    self.buckets.remove(i, node.degree);
                    self.lists.push(i);
                }
            }
        }
        let length = (self.lists.len() - start) as u32;
        self.nodes[pivot] = Node { start, length, elements: 0, weight: -own.weight, degree };
        self.fronts[pivot] = own.weight as u32 + degree;
    }

    /// Marks each element that meets Lₚ with |Lₑ \ Lₚ|.
    fn measure_elements(&mut self, pivot: usize) {
        for &i in &self.lists[self.nodes[pivot].span()] {
            let node = self.nodes[i as usize];
            for &element in &self.lists[node.start..][..node.elements as usize] {
                let mark = &mut self.marks[element as usize];
                if *mark != 0 {
                    if *mark < self.epoch {
                        *mark = self.epoch + self.nodes[element as usize].degree as usize;
                    }
                    *mark -= node.weight.unsigned_abs() as usize;
                }
            }
            self.entries_read += node.length as usize;
        }
    }

    /// Prunes the list of each variable of Lₚ, and bounds its degree outside Lₚ. An element inside Lₚ is absorbed, and
    /// a variable with no neighbour outside it is eliminated with the pivot.
    fn update_variables(&mut self, pivot: usize) {
        for place in self.nodes[pivot].span() {
            let i = self.lists[place] as usize;
            let node = self.nodes[i];
            let list = &mut self.lists[node.span()];
            let (mut kept, mut degree, mut hash) = (0, 0, 0usize);
            for k in 0..node.elements as usize {
                let element = list[k] as usize;
                if self.marks[element] > self.epoch {
                    (degree, hash) = (degree + self.marks[element] - self.epoch, hash.wrapping_add(element));
                    (list[kept], kept) = (element as u32, kept + 1);
                } else if self.marks[element] != 0 {
                    (self.parents[element], self.marks[element]) = (pivot as u32, 0);
                }
            }
            let elements = kept;
            for k in node.elements as usize..list.len() {
                let j = list[k] as usize;
                if self.nodes[j].weight > 0 {
                    (degree, hash) = (degree + self.nodes[j].weight as usize, hash.wrapping_add(j));
                    (list[kept], kept) = (j as u32, kept + 1);
                }
            }
            if kept == 0 {
                self.nodes[pivot].degree -= node.weight.unsigned_abs();
                self.merge(i, pivot);
                continue;
            }
            // The list has lost the pivot or one of its elements, so there is room for the new element at its head.
            list[kept] = list[elements];
            list[elements] = list[0];
            list[0] = pivot as u32;
            let degree = degree.min(node.degree as usize) as u32;
            self.nodes[i] = Node { length: kept as u32 + 1, elements: elements as u32 + 1, degree, ..node };
            let chain = hash % self.chains.len();
            self.buckets.next[i] = std::mem::replace(&mut self.chains[chain], i as u32);
            self.buckets.previous[i] = chain as u32;
        }
    }

    fn merge(&mut self, variable: usize, into: usize) {
        self.nodes[into].weight += std::mem::take(&mut self.nodes[variable].weight);
        self.parents[variable] = into as u32;
    }

    /// Merges the variables of Lₚ that have the same lists.
    fn merge_twins(&mut self, pivot: usize) {
        for place in self.nodes[pivot].span() {
            let member = self.lists[place] as usize;
            if self.nodes[member].weight == 0 {
                continue;
            }
            let mut i = std::mem::replace(&mut self.chains[self.buckets.previous[member] as usize], NONE);
            while i != NONE && self.buckets.next[i as usize] != NONE {
                let (node, mut last) = (self.nodes[i as usize], i as usize);
                self.lists[node.span()][1..].iter().for_each(|&k| self.marks[k as usize] = self.epoch);
                while self.buckets.next[last] != NONE {
                    let j = self.buckets.next[last] as usize;
                    let other = self.nodes[j];
                    if (other.length, other.elements) == (node.length, node.elements)
                        && self.lists[other.span()][1..].iter().all(|&k| self.marks[k as usize] == self.epoch)
                    {
                        self.merge(j, i as usize);
                        self.buckets.next[last] = self.buckets.next[j];
                    } else {
                        last = j;
                    }
                }
                (i, self.epoch) = (self.buckets.next[i as usize], self.epoch + 1);
            }
        }
    }

    /// Completes the degrees, and leaves in Lₚ only the variables that were not merged.
    fn reinsert(&mut self, pivot: usize) {
        let element = self.nodes[pivot];
        self.left -= element.weight.unsigned_abs();
        let mut end = element.start;
        for place in element.span() {
            let i = self.lists[place];
            let node = &mut self.nodes[i as usize];
            if node.weight != 0 {
                node.weight = -node.weight;
                node.degree = (node.degree + element.degree).min(self.left) - node.weight as u32;
                self.buckets.insert(i, node.degree);
                (self.lists[end], end) = (i, end + 1);
            }
        }
        self.lists.truncate(end);
        self.nodes[pivot] = Node { length: (end - element.start) as u32, weight: -element.weight, ..element };
    }

    /// The pivots in a postorder of the tree of absorptions. The largest child comes last, next to its parent, so that
    /// the two can share a supernode.
    fn postorder(&self) -> Vec<usize> {
        let n = self.nodes.len();
        let pivots = || (0..n).filter(|&k| self.fronts[k] > 0);
        let children = || pivots().filter(|&k| self.parents[k] != NONE).map(|k| (k, self.parents[k] as usize));
        let (mut largest, mut sibling) = (vec![NONE; n], vec![NONE; n]);
        for (k, parent) in children() {
            if largest[parent] == NONE || self.fronts[k] >= self.fronts[largest[parent] as usize] {
                largest[parent] = k as u32;
            }
        }
        let mut first = largest.clone();
        for (k, parent) in children().rev().filter(|&(k, parent)| largest[parent] != k as u32) {
            sibling[k] = std::mem::replace(&mut first[parent], k as u32);
        }
        let mut order = Vec::new();
        let mut stack: Vec<usize> = pivots().rev().filter(|&k| self.parents[k] == NONE).collect();
        while let Some(&k) = stack.last() {
            match first[k] {
                NONE => order.extend(stack.pop()),
                child => {
                    first[k] = sibling[child as usize];
                    stack.push(child as usize);
                }
            }
        }
        order
    }

    /// Each pivot comes after the variables that were merged into it, and the dense variables come last.
    fn sequence(mut self) -> Vec<usize> {
        let n = self.nodes.len();
        let (mut sequence, mut next, mut end) = (vec![0; n], vec![0; n], 0);
        for pivot in self.postorder() {
            (next[pivot], end) = (end, end + self.nodes[pivot].weight as usize);
            sequence[end - 1] = pivot;
        }
        for i in (0..n).filter(|&i| self.fronts[i] == 0) {
            if self.parents[i] == NONE {
                (sequence[end], end) = (i, end + 1);
                continue;
            }
            let (mut pivot, mut k) = (i, i);
            while self.fronts[pivot] == 0 {
                pivot = self.parents[pivot] as usize;
            }
            while k != pivot {
                k = std::mem::replace(&mut self.parents[k], pivot as u32) as usize;
            }
            (sequence[next[pivot]], next[pivot]) = (i, next[pivot] + 1);
        }
        sequence
    }
}
