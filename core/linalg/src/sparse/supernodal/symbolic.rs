//! The supernodes of L: runs of columns that share their rows, and are stored together as one dense panel.

use crate::Breakdown;
use crate::limits::proceed_at;
use crate::sparse::Pattern;
use crate::sparse::simplicial::for_each_entry;
use std::ops::Range;

/// A column joins its child's supernode while stored zeros make up no more than this share of the panel.
const ZERO_SHARE: f64 = 0.2;

/// A panel holds its own rows and then those below, by columns.
#[derive(Clone, Copy)]
pub(super) struct Supernode {
    pub first: usize,
    pub width: usize,
    /// The number of its rows, with its own.
    pub height: usize,
    /// Where its rows below and its values start.
    pub rows: usize,
    pub values: usize,
}

impl Supernode {
    pub fn columns(&self) -> Range<usize> {
        self.first..self.first + self.width
    }

    pub fn below(&self) -> Range<usize> {
        self.rows..self.rows + self.height - self.width
    }

    pub fn panel(&self) -> Range<usize> {
        self.values..self.values + self.height * self.width
    }
}

/// An earlier supernode with rows among the columns of a later one: `count` of them, after `skipped` of those below.
#[derive(Clone, Copy)]
pub(super) struct Contribution {
    pub source: u32,
    pub skipped: u32,
    pub count: u32,
}

pub(super) struct Symbolic {
    pub supernodes: Vec<Supernode>,
    pub rows: Vec<u32>,
    /// The contributions to each supernode, end to end, and where those of each end.
    pub contributions: Vec<Contribution>,
    pub ends: Vec<usize>,
    /// Where each entry of the pattern lies in the panels.
    pub slots: Vec<usize>,
}

/// Each of the `stages`, given by their boundaries, is one supernode.
fn partition(pattern: Pattern<'_>, stages: &[usize]) -> Result<Vec<Supernode>, Breakdown> {
    let order = pattern.starts.len() - 1;
    let (mut counts, mut parents) = (vec![1usize; order], vec![usize::MAX; order]);
    for_each_entry(pattern, |k, j| (counts[j], parents[j]) = (counts[j] + 1, parents[j].min(k)))?;
    let (mut supernodes, mut first, mut entries, mut rows, mut values) = (Vec::new(), 0, 0, 0, 0);
    let staged = stages.first().copied().unwrap_or(order);
    for j in 0..staged {
        let width = j + 1 - first;
        entries += counts[j];
        if parents[j] == j + 1 && j + 1 < staged {
            let stored = (width + 1) * counts[j + 1] + width * (width + 1) / 2;
            let zeros = stored - entries - counts[j + 1];
            if counts[j] > counts[j + 1] || zeros as f64 <= ZERO_SHARE * stored as f64 {
                continue;
            }
        }
        let supernode = Supernode { first, width, height: width + counts[j] - 1, rows, values };
        (first, entries, rows, values) = (j + 1, 0, supernode.below().end, supernode.panel().end);
        supernodes.push(supernode);
    }
    for (stage, ends) in stages.windows(2).enumerate() {
        // Only the next stage has rows in this one, and it has them all: each of its unknowns was reached from here.
        let next = ends[1]..stages.get(stage + 2).copied().unwrap_or(order);
        let is_reached = parents[ends[0]..ends[1]].iter().any(|parent| next.contains(parent));
        let width = ends[1] - ends[0];
        let supernode =
            Supernode { first: ends[0], width, height: width + if is_reached { next.len() } else { 0 }, rows, values };
        (rows, values) = (supernode.below().end, supernode.panel().end);
        supernodes.push(supernode);
    }
    Ok(supernodes)
}

impl Symbolic {
    /// Row k of L lies in the supernodes that are met in climbing from the entries of row k of the matrix.
    pub fn new(pattern: Pattern<'_>, stages: &[usize]) -> Result<Self, Breakdown> {
        let supernodes = partition(pattern, stages)?;
        let owners: Vec<u32> =
            (0..).zip(&supernodes).flat_map(|(own, node)| node.columns().map(move |_| own)).collect();
        let mut rows = vec![0u32; supernodes.last().map_or(0, |node| node.below().end)];
        let (mut contributions, mut ends) = (Vec::<Contribution>::new(), Vec::with_capacity(supernodes.len()));
        // For each supernode, how many rows below it has so far, and its latest contribution.
        let (mut filled, mut latest) = (vec![0; supernodes.len()], vec![usize::MAX; supernodes.len()]);
        let mut slots = Vec::with_capacity(pattern.rows.len());
        for (own, target) in supernodes.iter().enumerate() {
            let begin = contributions.len();
            for k in target.columns() {
                proceed_at(k)?;
                for &j in &pattern.rows[pattern.starts[k]..pattern.starts[k + 1]] {
                    let mut source = owners[j] as usize;
                    while source != own {
                        let (below, count) = (&mut rows[supernodes[source].below()], &mut filled[source]);
                        if below[..*count].last() == Some(&(k as u32)) {
                            break;
                        }
                        if !(begin..contributions.len()).contains(&latest[source]) {
                            latest[source] = contributions.len();
                            contributions.push(Contribution {
                                source: source as u32,
                                skipped: *count as u32,
                                count: 0,
                            });
                        }
                        contributions[latest[source]].count += 1;
                        (below[*count], *count) = (k as u32, *count + 1);
                        source = owners[below[0] as usize] as usize;
                    }
                    let (source, node) = (owners[j] as usize, &supernodes[owners[j] as usize]);
                    let row = if source == own { k - node.first } else { node.width + filled[source] - 1 };
                    slots.push(node.values + (j - node.first) * node.height + row);
                }
            }
            ends.push(contributions.len());
        }
        Ok(Self { supernodes, rows, contributions, ends, slots })
    }
}
