//! The problem of meeting some of a model's conditions, with no objective and only the columns that they read.

use crate::composite::{Composite, Dual, MatrixInequality, Rows, Target, Term};
use crate::operator::{Affine, Operator};
use std::sync::Arc;

/// The smallest part of a model that can take part in a conflict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Member {
    Lower(usize),
    Upper(usize),
    Row(usize),
    Matrix(usize),
    /// The domain of a term, in one of its blocks.
    Domain(usize, usize),
}

/// A feasibility problem made from part of a model.
pub struct Subsystem<'a> {
    /// The problem.
    pub problem: Composite<'a>,
    original: &'a Composite<'a>,
    rows: Vec<usize>,
    matrices: Vec<usize>,
    /// For each term, the original one and the rows of its argument.
    terms: Vec<(usize, Vec<usize>)>,
}

impl<'a> Subsystem<'a> {
    /// Every constraint, bound and domain.
    pub fn whole(original: &'a Composite<'a>) -> Self {
        let mut members: Vec<Member> = (0..original.rows.count()).map(Member::Row).collect();
        members.extend((0..original.matrices.len()).map(Member::Matrix));
        members.extend((0..original.variables()).flat_map(|j| [Member::Lower(j), Member::Upper(j)]));
        for (k, term) in original.terms.iter().enumerate() {
            if !term.is_opaque() && !term.properties().finite {
                members.extend((0..term.blocks()).map(|block| Member::Domain(k, block)));
            }
        }
        Self::new(original, members)
    }

    pub(super) fn new(original: &'a Composite<'a>, mut members: Vec<Member>) -> Self {
        members.sort_unstable();
        let (mut rows, mut matrices, mut domains) = (Vec::new(), Vec::new(), vec![Vec::new(); original.terms.len()]);
        for &member in &members {
            match member {
                Member::Row(i) => rows.push(i),
                Member::Matrix(k) => matrices.push(k),
                Member::Domain(k, block) => domains[k].push(block),
                Member::Lower(_) | Member::Upper(_) => {}
            }
        }
        let mut used = vec![false; original.columns()];
        let operator = original.rows.operator.select_rows(&rows);
        mark(&operator, &mut used);
        matrices.iter().for_each(|&k| mark(&original.matrices[k].argument.operator, &mut used));
        let drafts = draft_terms(original, &domains, &mut used);

        // The new number of a column is the count of used columns before it.
        let mut numbers = vec![0; used.len() + 1];
        (0..used.len()).for_each(|j| numbers[j + 1] = numbers[j] + usize::from(used[j]));
        let mut problem = Composite::free(numbers[original.variables()]);
        problem.linear.resize(numbers[used.len()], 0.0);
        for &member in &members {
            match member {
                Member::Lower(j) if used[j] => problem.lower[numbers[j]] = original.lower[j],
                Member::Upper(j) if used[j] => problem.upper[numbers[j]] = original.upper[j],
                _ => {}
            }
        }
        let pick = |ends: &[f64]| rows.iter().map(|&i| ends[i]).collect();
        let (lower, upper) = (pick(&original.rows.lower), pick(&original.rows.upper));
        problem.rows = Rows { operator: Arc::new(renumber(operator, &numbers)), lower, upper };
        let moved = |argument: Arc<Affine>| {
            let Affine { operator, offset } = Arc::unwrap_or_clone(argument);
            Arc::new(Affine { operator: renumber(operator, &numbers), offset })
        };
        for matrix in matrices.iter().map(|&k| original.matrices[k].clone()) {
            problem.matrices.push(MatrixInequality { argument: moved(matrix.argument), ..matrix });
        }
        let mut terms = Vec::new();
        for (source, term) in drafts {
            let target = match term.target {
                Target::Objective => Target::Objective,
                Target::Sum(column) => Target::Sum(numbers[column]),
                Target::Each(first) => Target::Each(numbers[first]),
            };
            problem.terms.push(Term { argument: moved(term.argument), target, ..term });
            terms.push(source);
        }
        Self { problem, original, rows, matrices, terms }
    }

    /// Multipliers of this problem as multipliers of the model.
    pub fn expand(&self, dual: &Dual) -> Dual {
        let mut whole = Dual::zero(self.original);
        self.rows.iter().zip(&dual.rows).for_each(|(&i, &y)| whole.rows[i] = y);
        self.matrices.iter().zip(&dual.matrices).for_each(|(&k, y)| whole.matrices[k].clone_from(y));
        for (((k, rows), y), intercept) in self.terms.iter().zip(&dual.terms).zip(&dual.intercepts) {
            rows.iter().zip(y).for_each(|(&i, &y)| whole.terms[*k][i] = y);
            whole.intercepts[*k] += intercept;
        }
        whole
    }
}

/// The blocks whose outputs are used, and those that count for their domain alone, as terms in the old columns.
/// Marks the columns that they read.
fn draft_terms<'a>(
    original: &Composite<'a>,
    domains: &[Vec<usize>],
    used: &mut [bool],
) -> Vec<((usize, Vec<usize>), Term<'a>)> {
    let mut drafts = Vec::new();
    for (k, term) in original.terms.iter().enumerate().rev() {
        let is_read = |block: &usize| match term.target {
            Target::Objective => false,
            Target::Sum(column) => used[column],
            Target::Each(first) => used[first + block],
        };
        let read: Vec<usize> = (0..term.blocks()).filter(is_read).collect();
        let idle: Vec<usize> = domains[k].iter().copied().filter(|block| !is_read(block)).collect();
        for (blocks, target, factor) in [(read, term.target, 1.0), (idle, Target::Objective, 0.0)] {
            if blocks.is_empty() {
                continue;
            }
            let rows: Vec<usize> = blocks.iter().flat_map(|b| b * term.width()..(b + 1) * term.width()).collect();
            let offset = rows.iter().map(|&i| term.argument.offset[i]).collect();
            let argument = Arc::new(Affine { operator: term.argument.operator.select_rows(&rows), offset });
            mark(&argument.operator, used);
            let weights = blocks.iter().map(|&block| factor * term.weights[block]).collect();
            let function = Arc::clone(&term.function);
            drafts.push(((k, rows), Term { function, argument, weights, target, site: term.site }));
        }
    }
    drafts.reverse();
    drafts
}

fn mark(operator: &Operator, used: &mut [bool]) {
    operator.sparse.indices.iter().for_each(|&j| used[j as usize] = true);
    operator.dense.iter().for_each(|block| used[block.columns.clone()].fill(true));
}

fn renumber(mut operator: Operator, numbers: &[usize]) -> Operator {
    operator.sparse.columns = numbers[numbers.len() - 1];
    operator.sparse.indices.iter_mut().for_each(|j| *j = numbers[*j as usize] as u32);
    for block in &mut operator.dense {
        block.columns = numbers[block.columns.start]..numbers[block.columns.end];
    }
    operator
}
