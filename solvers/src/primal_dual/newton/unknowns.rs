//! Numbers the unknowns of Newton's equations: the columns that stay, the sparse rows that are kept, and the dense ones.
//!
//! A *row* here is a line, or a combination numbered after the lines.

use super::ABSENT;
use super::choice::{Choice, Kind};
use super::combinations::Combinations;
use crate::primal_dual::layout::Layout;
use crate::system::Pivot;
use fenchel_core::composite::Composite;
use fenchel_core::operator::Operator;

pub(super) struct Unknowns {
    /// For each row.
    pub kinds: Vec<Kind>,
    pub is_kept: Vec<bool>,
    pub is_equation: Vec<bool>,
    /// For each column.
    pub is_leaf: Vec<bool>,
    /// The entry, the column and the squared coefficient of each line that reads one column.
    pub singles: Vec<(u32, u32, f64)>,
    /// The scattered multiplications that it takes to form the system.
    pub forming: f64,
    /// The columns and the rows that have unknowns, in the order of those.
    pub stay: Vec<u32>,
    pub kept: Vec<usize>,
    /// The unknown of each column, and of each row.
    pub columns: Vec<u32>,
    pub numbers: Vec<u32>,
    /// The number of unknowns before those of the dense rows.
    pub order: usize,
    pub pivots: Vec<Pivot>,
}

/// The kind of each line, and then of each combination.
fn kinds(layout: &Layout, operator: &Operator, combinations: &Combinations) -> Vec<Kind> {
    let (n, mut kinds) = (layout.columns(), vec![Kind::Scalar; operator.rows()]);
    layout.squares.iter().for_each(|(_, entries)| kinds[entries.start - n..entries.end - n].fill(Kind::Constant));
    combinations.entries().filter_map(|entry| entry.checked_sub(n)).for_each(|line| kinds[line] = Kind::Coupled);
    layout.equations.runs.entries().for_each(|entry| kinds[entry - n] = Kind::Kept);
    operator.dense.iter().for_each(|block| kinds[block.rows.clone()].fill(Kind::Kept));
    kinds.resize(kinds.len() + combinations.rows.rows(), Kind::Coupled);
    kinds
}

impl Unknowns {
    /// A column that is fixed is absent from those that are `moving`, and from the `operator`.
    pub fn new(
        problem: &Composite<'_>,
        layout: &Layout,
        operator: &Operator,
        combinations: &Combinations,
        moving: &[u32],
    ) -> Self {
        let (n, m) = (layout.columns(), operator.rows());
        let kinds = kinds(layout, operator, combinations);
        let mut is_curved = vec![false; layout.entries()];
        for entry in layout.lower.runs.entries().chain(layout.upper.runs.entries()).chain(layout.kinks.runs.entries()) {
            is_curved[entry] = true;
        }
        let others = layout.squares.iter().chain(&layout.curves).map(|(_, entries)| entries);
        others
            .chain(layout.norms.iter().map(|blocks| &blocks.entries))
            .for_each(|entries| is_curved[entries.clone()].fill(true));
        let singles: Vec<(u32, u32, f64)> = (0..m)
            .filter(|&i| kinds[i] != Kind::Kept && operator.sparse.span(i).len() == 1)
            .flat_map(|i| operator.sparse.row(i).map(move |(j, a)| ((n + i) as u32, j as u32, a * a)))
            .collect();
        singles.iter().for_each(|&(entry, j, _)| is_curved[j as usize] |= is_curved[entry as usize]);
        let mut may_go: Vec<bool> = (0..n).map(|j| is_curved[j] && moving[j] != ABSENT).collect();
        operator.dense.iter().for_each(|block| may_go[block.columns.clone()].fill(false));
        let forms = || layout.forms.iter().map(|(k, _)| &problem.terms[*k]);
        for &j in forms().flat_map(|term| &term.argument.operator.sparse.indices) {
            (may_go[j as usize], is_curved[j as usize]) = (false, true);
        }
        let Choice { is_kept, is_leaf, forming, .. } =
            Choice::new([&operator.sparse, &combinations.rows], &kinds, &may_go);
        let row = |r: usize| if r < m { operator.sparse.row(r) } else { combinations.rows.row(r - m) };
        for r in (0..kinds.len()).filter(|&r| !is_kept[r] && row(r).len() > 1) {
            row(r).for_each(|(j, _)| is_curved[j] = true);
        }

        let (mut pivots, mut columns, mut numbers) = (Vec::new(), vec![ABSENT; n], vec![ABSENT; kinds.len()]);
        let stay: Vec<u32> = (0..n).filter(|&j| moving[j] != ABSENT && !is_leaf[j]).map(|j| j as u32).collect();
        for &j in &stay {
            columns[j as usize] = pivots.len() as u32;
            pivots.push(if is_curved[j as usize] { Pivot::Positive } else { Pivot::Free });
        }
        let (mut is_equation, is_sparse) = (vec![false; kinds.len()], operator.sparse_rows());
        layout.equations.runs.entries().for_each(|entry| is_equation[entry - n] = true);
        let (mut kept, dense): (Vec<usize>, Vec<usize>) =
            (0..kinds.len()).filter(|&r| is_kept[r]).partition(|&r| r >= m || is_sparse[r]);
        let order = stay.len() + kept.len();
        kept.extend(dense);
        for &r in &kept {
            numbers[r] = pivots.len() as u32;
            pivots.push(match () {
                () if r >= m && combinations.is_subtracted(r - m) => Pivot::Positive,
                () if is_equation[r] && !row(r).any(|(j, _)| is_leaf[j]) => Pivot::Equation,
                () => Pivot::Negative,
            });
        }
        Self { kinds, is_kept, is_equation, is_leaf, singles, forming, stay, kept, columns, numbers, order, pivots }
    }
}
