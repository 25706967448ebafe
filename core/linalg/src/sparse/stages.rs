//! The stages of a block-banded matrix, such as the Newton system of a model over time.
//!
//! The levels of a breadth-first search from one end of the graph touch only their neighbours, so they make the matrix
//! block tridiagonal. Eliminating one after another is the Riccati recursion (Rao, Wright and Rawlings).

use super::{Pattern, Pivot};

/// An order of elimination in dense blocks.
pub(super) struct Stages {
    pub sequence: Vec<usize>,
    /// Where each stage ends in it.
    pub ends: Vec<usize>,
    /// The entries of the factor, with each block full, and the flops to find it.
    pub entries: f64,
    pub flops: f64,
}

/// The neighbours of each unknown.
struct Graph {
    starts: Vec<usize>,
    neighbours: Vec<u32>,
}

impl Graph {
    fn new(pattern: Pattern<'_>) -> Self {
        let order = pattern.order();
        let edges = || {
            (0..order)
                .flat_map(|j| pattern.rows[pattern.starts[j]..pattern.starts[j + 1] - 1].iter().map(move |&i| (i, j)))
        };
        let mut starts = vec![0; order + 2];
        edges().for_each(|(i, j)| [i, j].into_iter().for_each(|k| starts[k + 2] += 1));
        (2..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
        let mut neighbours = vec![0; starts[order + 1]];
        for (from, to) in edges().flat_map(|(i, j)| [(i, j), (j, i)]) {
            neighbours[starts[from + 1]] = to as u32;
            starts[from + 1] += 1;
        }
        Self { starts, neighbours }
    }

    /// The unknowns by their distance from the `first` level, and where each level ends. Those that it does not reach
    /// follow, each component from its least member.
    fn levels(&self, first: &[usize]) -> (Vec<usize>, Vec<usize>) {
        let order = self.starts.len() - 2;
        let (mut sequence, mut ends, mut is_seen, mut unseen) =
            (first.to_vec(), Vec::new(), vec![false; order], 0..order);
        first.iter().for_each(|&k| is_seen[k] = true);
        while ends.last() != Some(&sequence.len()) {
            let level = ends.last().copied().unwrap_or(0)..sequence.len();
            sequence[level.clone()].sort_unstable();
            ends.push(level.end);
            for step in level.clone() {
                let own = &self.neighbours[self.starts[sequence[step]]..self.starts[sequence[step] + 1]];
                sequence.extend(own.iter().map(|&k| k as usize).filter(|&k| !std::mem::replace(&mut is_seen[k], true)));
            }
            if sequence.len() == level.end {
                sequence.extend(unseen.find(|&k| !std::mem::replace(&mut is_seen[k], true)));
            }
        }
        (sequence, ends)
    }
}

/// The stages from the end that has fewer weak `pivots`, which are better met once their neighbours have been.
pub(super) fn find(pattern: Pattern<'_>, pivots: impl Fn(usize) -> Pivot) -> Stages {
    let graph = Graph::new(pattern);
    let from_the_end = |(sequence, ends): &(Vec<usize>, Vec<usize>)| {
        graph.levels(&sequence[ends.len().checked_sub(2).map_or(0, |last| ends[last])..])
    };
    // One search may end at both ends of the chain, so the next starts from a single unknown.
    let far = graph.levels(&[0]).0[pattern.order() - 1];
    let forward = from_the_end(&graph.levels(&[far]));
    let backward = from_the_end(&forward);
    let weak = |(sequence, ends): &(Vec<usize>, Vec<usize>)| {
        sequence[..ends[0]].iter().filter(|&&k| pivots(k).is_weak()).count()
    };
    let (sequence, ends) = if weak(&backward) < weak(&forward) { backward } else { forward };
    let size = |stage: usize| {
        ends.get(stage).map_or(0, |end| end - stage.checked_sub(1).map_or(0, |before| ends[before])) as f64
    };
    let (entries, flops) = (0..ends.len()).map(|stage| (size(stage), size(stage + 1))).fold(
        (0.0, 0.0),
        |(entries, flops), (own, next)| {
            (entries + own * (0.5 * own + next), flops + own * (own * own / 3.0 + own * next + next * next))
        },
    );
    Stages { sequence, ends, entries, flops }
}
