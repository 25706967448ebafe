//! The connected components of a model: sets of columns that share no block of a term, no row and no matrix.

use super::Composite;
use crate::operator::Operator;

/// The component of each column, and of each row of each operator.
pub(crate) struct Parts {
    pub of_column: Vec<u32>,
    pub of_row: Vec<Vec<u32>>,
    /// Their number. Component 0 has no column, and holds the rows that read none.
    pub count: usize,
}

/// Disjoint sets of columns, each numbered from 1. The number 0 stands for no column.
struct Forest(Vec<u32>);

impl Forest {
    fn root(&mut self, mut node: u32) -> u32 {
        while self.0[node as usize] != node {
            self.0[node as usize] = self.0[self.0[node as usize] as usize];
            node = self.0[node as usize];
        }
        node
    }

    /// Joins two sets, and returns the root of the union, which is its least member.
    fn join(&mut self, a: u32, b: u32) -> u32 {
        let (a, b) = (self.root(a), self.root(b));
        if a == 0 || b == 0 {
            return a.max(b);
        }
        self.0[a.max(b) as usize] = a.min(b);
        a.min(b)
    }

    /// Joins the columns below `end` that each run of `width` rows reads, and returns one of them for each row.
    fn join_rows(&mut self, operator: &Operator, width: usize, end: usize) -> Vec<u32> {
        let (sparse, mut anchors) = (&operator.sparse, vec![0; operator.rows()]);
        for (i, anchor) in anchors.iter_mut().enumerate() {
            let read = sparse.indices[sparse.span(i)].iter().filter(|&&j| (j as usize) < end);
            *anchor = read
                .fold(0, |anchor, &j| if self.0[j as usize + 1] == anchor { anchor } else { self.join(anchor, j + 1) });
        }
        for block in &operator.dense {
            let first = block.columns.clone().fold(0, |anchor, j| self.join(anchor, j as u32 + 1));
            anchors[block.rows.clone()].iter_mut().for_each(|anchor| *anchor = self.join(*anchor, first));
        }
        for part in &operator.implicit {
            let inner = self.join_rows(&part.stage.inner, 1, end);
            let first = inner.into_iter().fold(0, |anchor, next| self.join(anchor, next));
            part.filled_rows().for_each(|i| anchors[i] = self.join(anchors[i], first));
        }
        for run in anchors.chunks_exact_mut(width).filter(|_| width > 1) {
            let anchor = run.iter().fold(0, |anchor, &next| self.join(anchor, next));
            run.fill(anchor);
        }
        anchors
    }
}

impl Parts {
    /// The components of the whole model, or without `through_outputs` those of its variables alone.
    pub fn new(problem: &Composite<'_>, through_outputs: bool) -> Self {
        let mut forest = Forest((0..=problem.columns() as u32).collect());
        let end = if through_outputs { problem.columns() } else { problem.variables() };
        let widths = problem.terms.iter().map(|term| term.width()).chain([1]);
        let widths = widths.chain(problem.matrices.iter().map(|matrix| matrix.argument.rows()));
        let mut of_row: Vec<Vec<u32>> =
            problem.operators().zip(widths).map(|(operator, width)| forest.join_rows(operator, width, end)).collect();
        for (term, anchors) in problem.terms.iter().zip(&mut of_row).filter(|_| through_outputs) {
            for (block, run) in anchors.chunks_exact_mut(term.width()).enumerate() {
                term.output(block).into_iter().for_each(|j| run.fill(forest.join(run[0], j as u32 + 1)));
            }
        }
        // A root comes before the rest of its set, so one pass numbers them all.
        let (mut numbers, mut count) = (vec![0; forest.0.len()], 1);
        for node in 1..forest.0.len() {
            let root = forest.root(node as u32) as usize;
            numbers[node] = if root == node { count } else { numbers[root] };
            count += u32::from(root == node);
        }
        of_row.iter_mut().flatten().for_each(|anchor| *anchor = numbers[*anchor as usize]);
        Self { of_column: numbers.split_off(1), of_row, count: count as usize }
    }
}
