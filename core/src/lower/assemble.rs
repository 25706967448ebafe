//! The last step of lowering: each group of applications becomes terms, and the columns get their final numbers.
//!
//! An output that only the objective reads needs no column. Outputs that one row alone reads share a column, their
//! weighted sum. An output that nothing reads is dropped, unless its domain matters.

use super::Lowering;
use super::applications::{Added, Group};
use super::expression::Expr;
use super::memory::{self, ENTRY, working_bytes};
use super::structured::worth_forming;
use crate::Error;
use crate::composite::{Composite, MatrixInequality, Rows, Target, Term};
use crate::graph::Shape;
use crate::operator::{Affine, Csr, DENSE_ENTRIES, DenseBlock, Implicit};
use std::sync::Arc;

/// A group splits into at most this many short sums. Past that, one vectorised term is faster.
const SHORT_SUMS: usize = 64;
/// A sum of this many blocks is worth a term of its own, however many there are.
const LONG_SUM: usize = 16;
/// A row with fewer entries is never part of a dense block.
const DENSE_ROW: usize = 16;

/// How the rows of the model read one output.
#[derive(Clone, Copy, Default)]
struct Readers {
    count: u32,
    /// The last of those rows, in a numbering of all rows.
    row: usize,
    factor: f64,
}

/// A term whose argument is still in the columns of lowering.
struct Draft<'a> {
    term: Term<'a>,
    argument: Expr,
    outputs: Vec<usize>,
}

struct Assembly {
    declared: usize,
    readers: Vec<Readers>,
    rows_read: usize,
    /// The objective's coefficient on each column.
    linear: Vec<f64>,
}

impl<'a> Lowering<'_, 'a> {
    pub(super) fn finish(mut self) -> Result<Composite<'a>, Error> {
        let objective = self.objective();
        let objective = self.if_granted(objective)?;
        self.constraints()?;
        // Each argument in turn may be copied while it is renumbered.
        let arguments = self.applications.groups.iter().map(|group| (&group.argument, group.site));
        let all = arguments.chain(self.statements.matrices.iter().map(|(e, site)| (e, *site)));
        let sizes = all.chain([(&self.statements.rows, self.site)]).map(|(e, site)| (working_bytes(e), site));
        let (largest, site) = sizes.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((0.0, self.site));
        self.site = site;
        self.reserve(largest + ENTRY * self.applications.columns() as f64)?;
        let (declared, added) = (self.applications.declared(), std::mem::take(&mut self.applications.added));
        let mut assembly = Assembly {
            declared,
            readers: vec![Readers::default(); added.len()],
            rows_read: 0,
            linear: vec![0.0; declared + added.len()],
        };
        objective.map.operator.add_transposed_product(&mut assembly.linear, &[1.0]);
        assembly.read(self.statements.rows.sparse());

        let (mut groups, mut drafts) = (std::mem::take(&mut self.applications.groups), Vec::new());
        groups.sort_by_key(|group| group.level);
        while let Some(group) = groups.pop() {
            assembly.split(group, &added, &mut drafts);
        }
        drafts.reverse();
        memory::settle(site)?;

        let variables = self.statements.origin.variables.iter();
        let scalars =
            variables.filter(|variable| variable.columns.len() == 1).map(|variable| variable.columns.start).collect();
        let (mut numbering, mut columns) = (Numbering { declared, scalars, added: vec![None; added.len()] }, declared);
        for (place, _) in numbering.added.iter_mut().zip(&added).filter(|(_, added)| matches!(added, Added::Variable)) {
            (*place, columns) = (Some((columns, false)), columns + 1);
        }
        let variables = columns;
        drafts.iter_mut().for_each(|draft| numbering.place(draft, &mut columns));
        let mut linear = vec![0.0; columns];
        for (j, &c) in assembly.linear.iter().enumerate() {
            numbering.of(j, c).into_iter().for_each(|(j, c)| linear[j] += c);
        }

        let start = self.start(variables)?;
        let mut statements = self.statements;
        statements.origin.start = start;
        statements.lower.resize(variables, f64::NEG_INFINITY);
        statements.upper.resize(variables, f64::INFINITY);
        let arguments = drafts.iter().map(|draft| &draft.argument).chain([&statements.rows]);
        let is_formed = worth_forming(arguments.map(|e| &e.map.operator));
        let settle = |e: Expr| numbering.settle(e, columns, &is_formed);
        let matrix =
            |(e, site): (Expr, _)| MatrixInequality { order: e.shape.sides().0, argument: Arc::new(settle(e)), site };
        let problem = Composite {
            lower: statements.lower,
            upper: statements.upper,
            linear,
            constant: objective.map.offset[0],
            terms: drafts
                .into_iter()
                .map(|draft| Term { argument: Arc::new(settle(draft.argument)), ..draft.term })
                .collect(),
            rows: Rows {
                operator: Arc::new(settle(statements.rows).operator),
                lower: statements.row_lower,
                upper: statements.row_upper,
            },
            matrices: statements.matrices.into_iter().map(matrix).collect(),
            origin: Arc::new(statements.origin),
        };
        memory::settle(site).map(|()| problem)
    }
}

impl Assembly {
    fn read(&mut self, rows: &Csr) {
        if rows.indices.iter().any(|&j| j as usize >= self.declared) {
            for (i, j, factor) in rows.entries().filter(|entry| entry.1 >= self.declared) {
                let readers = &mut self.readers[j - self.declared];
                *readers = Readers { count: readers.count + 1, row: self.rows_read + i, factor };
            }
        }
        self.rows_read += rows.rows();
    }

    /// Makes the terms of a group, all of whose readers have been seen.
    fn split<'a>(&mut self, group: Group<'a>, added: &[Added], drafts: &mut Vec<Draft<'a>>) {
        let has_domain = !group.function.properties(group.width).finite;
        let readers = |block: usize| self.readers[group.outputs[block] - self.declared];
        let (mut objective, mut single, mut each) = (Vec::new(), Vec::new(), Vec::new());
        for (block, &column) in group.outputs.iter().enumerate() {
            let live = matches!(added[column - self.declared], Added::Output { live: true, .. });
            match (readers(block).count, self.linear[column]) {
                (0, 0.0) if !(has_domain && live) => {}
                (0, _) => objective.push(block),
                (1, 0.0) => single.push(block),
                _ => each.push(block),
            }
        }
        single.sort_by_key(|&block| readers(block).row);
        let sums = || single.chunk_by(|&a, &b| readers(a).row == readers(b).row);
        let shortest = if sums().count() <= SHORT_SUMS { 2 } else { LONG_SUM };
        let mut parts: Vec<(Target, Vec<usize>, Vec<f64>)> = Vec::new();
        for sum in sums() {
            if sum.len() >= shortest {
                parts.push((
                    Target::Sum(0),
                    sum.to_vec(),
                    sum.iter().map(|&block| readers(block).factor.abs()).collect(),
                ));
            } else {
                each.extend_from_slice(sum);
            }
        }
        each.sort_unstable();
        let weights = objective.iter().map(|&block| self.linear[group.outputs[block]]).collect();
        parts.extend([(Target::Each(0), each.clone(), vec![1.0; each.len()]), (Target::Objective, objective, weights)]);
        parts.retain(|part| !part.1.is_empty());

        let Group { function, site, width, mut argument, outputs, .. } = group;
        let empty = Arc::new(Expr::zero(Shape::Vector(0)).map);
        for (target, blocks, weights) in parts.into_iter().rev() {
            let own = if blocks.iter().copied().eq(0..outputs.len()) {
                std::mem::replace(&mut argument, Expr::zero(Shape::Scalar))
            } else {
                argument
                    .select(Shape::Vector(blocks.len() * width), blocks.iter().flat_map(|b| b * width..(b + 1) * width))
            };
            self.read(own.sparse());
            let term = Term { function: function.clone(), argument: empty.clone(), weights, target, site };
            drafts.push(Draft { term, argument: own, outputs: blocks.iter().map(|&block| outputs[block]).collect() });
        }
    }
}

/// The final number of each added column, and whether it is a sum that has taken its coefficient as a weight.
struct Numbering {
    declared: usize,
    /// The columns of the declared scalars, in order.
    scalars: Vec<usize>,
    added: Vec<Option<(usize, bool)>>,
}

impl Numbering {
    fn place(&mut self, draft: &mut Draft<'_>, columns: &mut usize) {
        let first = *columns;
        match &mut draft.term.target {
            Target::Objective => {}
            Target::Sum(column) => {
                (*column, *columns) = (first, first + 1);
                draft.outputs.iter().for_each(|output| self.added[output - self.declared] = Some((first, true)));
            }
            Target::Each(column) => {
                (*column, *columns) = (first, first + draft.outputs.len());
                (first..)
                    .zip(&draft.outputs)
                    .for_each(|(j, output)| self.added[output - self.declared] = Some((j, false)));
            }
        }
    }

    /// The final column and coefficient of an entry.
    fn of(&self, column: usize, factor: f64) -> Option<(usize, f64)> {
        let Some(added) = column.checked_sub(self.declared) else { return Some((column, factor)) };
        self.added[added]
            .filter(|_| factor != 0.0)
            .map(|(j, summed)| (j, if summed { factor.signum() } else { factor }))
    }

    fn settle(&self, e: Expr, columns: usize, is_formed: impl Fn(&Implicit) -> bool) -> Affine {
        let mut map = Affine { operator: e.map.operator.with_formed(is_formed), ..e.map };
        let sparse = &mut map.operator.sparse;
        if sparse.indices.iter().any(|&j| j as usize >= self.declared) {
            let (mut renumbered, mut row) = (Csr::zero(0, 0), Vec::new());
            for i in 0..sparse.rows() {
                row.extend(sparse.row(i).filter_map(|(j, factor)| self.of(j, factor)));
                row.sort_by_key(|entry| entry.0);
                row.dedup_by_key(|entry| entry.0);
                row.drain(..).for_each(|(j, factor)| renumbered.push(j, factor));
                renumbered.end_row();
            }
            *sparse = renumbered;
        }
        sparse.columns = columns;
        map.operator.dense.extend(extract_dense(sparse, self));
        map
    }
}

/// Takes out the dense blocks that were built row by row, as by a loop over `dot(A[i, ..], x)`.
fn extract_dense(sparse: &mut Csr, numbering: &Numbering) -> Vec<DenseBlock> {
    let (mut blocks, mut first) = (Vec::new(), 0);
    for end in 0..=sparse.rows() {
        if end < sparse.rows() && sparse.span(end).len() >= DENSE_ROW {
            continue;
        }
        let rows = std::mem::replace(&mut first, end + 1)..end;
        if rows.len() >= DENSE_ROW && sparse.starts[end] - sparse.starts[rows.start] >= DENSE_ENTRIES {
            blocks.extend(dense_part(sparse, rows, numbering));
        }
    }
    if !blocks.is_empty() {
        *sparse = sparse.without_zeros();
    }
    blocks
}

/// Moves out the widest run of columns that are at least half full in these rows, if it is large, leaving zeros.
/// A declared scalar stays sparse, as it does beside a matrix, so that it can be rewritten.
fn dense_part(sparse: &mut Csr, rows: std::ops::Range<usize>, numbering: &Numbering) -> Option<DenseBlock> {
    let Numbering { declared, ref scalars, .. } = *numbering;
    let stored = sparse.starts[rows.start]..sparse.starts[rows.end];
    let used = || sparse.indices[stored.clone()].iter().map(|&j| j as usize).filter(|&j| j < declared);
    let (low, high) = (used().min()?, used().max()?);
    if high - low > stored.len() {
        return None;
    }
    let mut counts = vec![0; high + 1 - low];
    used().for_each(|j| counts[j - low] += 1);
    let (mut columns, mut first) = (0..0, low);
    for j in low..=high {
        if 2 * counts[j - low] < rows.len() || scalars.binary_search(&j).is_ok() {
            first = j + 1;
        } else if j + 1 - first > columns.len() {
            columns = first..j + 1;
        }
    }
    if columns.len() < DENSE_ROW || rows.len() * columns.len() < DENSE_ENTRIES {
        return None;
    }
    let mut entries = vec![0.0; rows.len() * columns.len()];
    for (own, i) in rows.clone().enumerate() {
        for k in sparse.span(i).filter(|&k| columns.contains(&(sparse.indices[k] as usize))) {
            entries[own + (sparse.indices[k] as usize - columns.start) * rows.len()] =
                std::mem::take(&mut sparse.values[k]);
        }
    }
    Some(DenseBlock { row_scale: vec![1.0; rows.len()], rows, columns, entries: Arc::new(entries) })
}
