//! Assigns each term its place in the master problem: exact, or split into pieces with their own cuts.

use super::master::Slope;
use fenchel_core::composite::{Composite, Target, Term};
use fenchel_core::operator::Operator;
use fenchel_linalg::vector;
use std::ops::Range;

/// Up to this many variables, a dense metric costs no more than a few milliseconds to factor.
pub const DENSE_LIMIT: usize = 600;
/// The most entries of an operator that is written out in full to form a Hessian.
const DENSE_OPERATOR: usize = 20_000_000;
/// Each exchange of the master problem reads a cut of every piece, so a term is split no further than makes its pieces
/// hold about this many coefficients.
const SPLIT_ENTRIES: usize = 40_000;
/// The most pieces of one term, since an iteration may need an exchange for each.
pub const MOST_PIECES: usize = 1000;
/// The same for a smooth term, whose pieces need new cuts at every point and gain less from being apart.
const MOST_SMOOTH_PIECES: usize = 24;

/// The way in which a term is modelled.
#[derive(Clone, Debug, PartialEq)]
pub enum Treatment {
    /// A quadratic in the objective is part of the master problem's own.
    Quadratic,
    /// A hinge of single variables, in the objective, is a kink in the cost of each.
    Kinks,
    /// These pieces.
    Cuts(Range<usize>),
}

/// The weighted sum of some blocks of a term.
#[derive(Clone, Debug)]
pub struct Piece {
    pub term: usize,
    pub blocks: Range<usize>,
}

/// What a cut bounds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    Piece(usize),
    /// The domain of a term.
    Domain(usize),
    Matrix(usize),
}

/// The master problem's view of a model.
pub struct Layout {
    pub variables: usize,
    pub treatments: Vec<Treatment>,
    pub pieces: Vec<Piece>,
    /// Whether the metric is a full matrix.
    pub is_dense: bool,
    /// For each output, the pieces whose heights add up to it.
    outputs: Vec<Range<usize>>,
}

impl Layout {
    /// The layout of `problem`, with a dense metric if that is `wanted` or repays its cost.
    pub fn new(problem: &Composite<'_>, wanted: bool) -> Self {
        let n = problem.variables();
        let is_coupled = |term: &Term<'_>| term.properties().smooth && !is_separable(term) && is_small(term, n);
        let is_dense = n <= DENSE_LIMIT && (wanted || problem.terms.iter().any(is_coupled));
        let outputs = vec![0..0; problem.columns() - n];
        let mut layout = Self { variables: n, treatments: Vec::new(), pieces: Vec::new(), is_dense, outputs };
        let mut kinked = vec![false; n];
        for (k, term) in problem.terms.iter().enumerate() {
            let is_plain = term.target == Target::Objective && reads_only_variables(&term.argument.operator, n);
            let abilities = term.abilities();
            let treatment = if is_plain && abilities.quadratic.is_some() && layout.holds_hessian(term) {
                Treatment::Quadratic
            } else if is_plain && abilities.hinge().is_some() && !is_dense && claim(term, &mut kinked) {
                Treatment::Kinks
            } else {
                layout.split(k, term)
            };
            layout.treatments.push(treatment);
        }
        layout
    }

    fn split(&mut self, k: usize, term: &Term<'_>) -> Treatment {
        let (first, blocks) = (self.pieces.len(), term.blocks());
        let entries = (term.argument.operator.stored() / blocks).clamp(1, self.variables.max(1));
        let is_forced = term.is_opaque() || matches!(term.target, Target::Each(_));
        let most = if term.properties().smooth { MOST_SMOOTH_PIECES } else { MOST_PIECES };
        let count = if is_forced { blocks } else { (SPLIT_ENTRIES / entries).clamp(1, most).min(blocks) };
        self.pieces.extend((0..count).map(|p| Piece { term: k, blocks: p * blocks / count..(p + 1) * blocks / count }));
        let share = count / term.outputs().len().max(1);
        for (i, column) in term.outputs().enumerate() {
            self.outputs[column - self.variables] = first + i * share..first + (i + 1) * share;
        }
        Treatment::Cuts(first..first + count)
    }

    /// Whether the metric has room for the Hessian of this term.
    pub fn holds_hessian(&self, term: &Term<'_>) -> bool {
        is_separable(term) || (self.is_dense && is_small(term, self.variables))
    }

    /// The pieces of term k, of which an exact term has none.
    pub fn pieces_of(&self, k: usize) -> Range<usize> {
        match &self.treatments[k] {
            Treatment::Cuts(pieces) => pieces.clone(),
            Treatment::Quadratic | Treatment::Kinks => 0..0,
        }
    }

    /// A linear form in the columns as one in the variables and the heights.
    pub fn lift(&self, entries: impl IntoIterator<Item = (usize, f64)>) -> Vec<(usize, f64)> {
        let (n, mut lifted) = (self.variables, Vec::new());
        for (j, entry) in entries.into_iter().filter(|&(_, entry)| entry != 0.0) {
            match j.checked_sub(n) {
                None => lifted.push((j, entry)),
                Some(output) => lifted.extend(self.outputs[output].clone().map(|piece| (n + piece, entry))),
            }
        }
        lifted
    }

    /// Aᵀy, for the y that holds `entries` from row `start` on.
    pub fn pull_back(&self, operator: &Operator, start: usize, entries: &[f64]) -> Slope {
        let (n, end, sparse) = (self.variables, start + entries.len(), &operator.sparse);
        let scattered = entries.iter().zip(start..).flat_map(|(&y, i)| sparse.row(i).map(move |(j, a)| (j, a * y)));
        let mut blocks =
            operator.dense.iter().filter(|block| block.rows.start < end && start < block.rows.end).peekable();
        if blocks.peek().is_none() && 4 * (sparse.starts[end] - sparse.starts[start]) <= n {
            return Slope { dense: Vec::new(), sparse: self.lift(scattered) };
        }
        let mut dense = vec![0.0; operator.columns()];
        scattered.for_each(|(j, entry)| dense[j] += entry);
        for block in blocks {
            let shared = block.rows.start.max(start)..block.rows.end.min(end);
            let own = shared.start - block.rows.start..shared.end - block.rows.start;
            let y: Vec<f64> =
                shared.zip(&block.row_scale[own.clone()]).map(|(i, scale)| entries[i - start] * scale).collect();
            for (column, j) in block.columns.clone().enumerate() {
                dense[j] += vector::dot(&block.column(column)[own.clone()], &y);
            }
        }
        let sparse = self.lift((n..).zip(dense.split_off(n)));
        Slope { dense, sparse }
    }
}

/// Whether the term is a sum of functions of one column each.
pub fn is_separable(term: &Term<'_>) -> bool {
    term.width() == 1 && term.argument.operator.is_selection()
}

/// Whether the term's operator may be written out in full.
pub fn is_small(term: &Term<'_>, variables: usize) -> bool {
    term.argument.rows() * variables <= DENSE_OPERATOR
}

fn reads_only_variables(operator: &Operator, n: usize) -> bool {
    operator.sparse.indices.iter().all(|&j| (j as usize) < n)
        && operator.dense.iter().all(|block| block.columns.end <= n)
}

/// Marks the variables that a separable term reads, unless one of them has its kink already.
fn claim(term: &Term<'_>, kinked: &mut [bool]) -> bool {
    let read = &term.argument.operator.sparse.indices;
    let taken = read.iter().take_while(|&&j| !std::mem::replace(&mut kinked[j as usize], true)).count();
    let is_free = taken == read.len() && is_separable(term);
    read[..taken].iter().for_each(|&j| kinked[j as usize] = is_free);
    is_free
}
