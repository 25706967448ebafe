//! The composite form, which every method reads:
//!
//! ```text
//! minimise    cᵀv + c₀ + Σₖ Σⱼ wₖⱼ gₖ((Aₖv + bₖ)ⱼ)
//! subject to  l ≤ x ≤ u,   low ≤ Rv ≤ high,   mat(Mᵢv + mᵢ) ⪰ 0.
//! ```
//!
//! Its columns v are the variables x, followed by the *outputs* of the terms that are nested inside other terms or
//! constraints. An output is the value of its term, so v is a function of x. Lowering has checked that every output
//! is used only in the direction that keeps the model convex. So a method may equally treat the outputs as variables
//! that bound their terms from above: the optimum is the same.

mod dual;
mod evaluation;
mod memory;
mod parts;
mod renumbering;

pub use crate::operator::packed;
pub use dual::{Dual, Start};
pub use evaluation::Evaluation;
pub(crate) use parts::Parts;

use crate::function::{Function, Properties};
use crate::graph::{Sense, Shape, Source};
use crate::operator::{Affine, Csr, Operator};
use crate::site::At;
use std::{ops::Range, sync::Arc};

/// A convex model, always as a minimisation.
#[derive(Clone)]
pub struct Composite<'a> {
    /// l, with an entry for each variable. It may be −∞, and may equal u.
    pub lower: Vec<f64>,
    /// u, with an entry for each variable. It may be +∞.
    pub upper: Vec<f64>,
    /// c, with an entry for each column.
    pub linear: Vec<f64>,
    /// c₀.
    pub constant: f64,
    /// The terms. Each reads only the variables and the outputs of earlier terms.
    pub terms: Vec<Term<'a>>,
    /// The scalar constraints.
    pub rows: Rows,
    /// The matrix inequalities.
    pub matrices: Vec<MatrixInequality>,
    /// How it maps back to what the user wrote.
    pub origin: Arc<Origin>,
}

/// One function, applied to each block of an affine argument.
#[derive(Clone)]
pub struct Term<'a> {
    /// g.
    pub function: Arc<dyn Function + 'a>,
    /// Av + b: the blocks, end to end.
    pub argument: Arc<Affine>,
    /// w, with an entry for each block: at least one, and none negative. A zero leaves only the domain of g.
    pub weights: Vec<f64>,
    /// Where the weighted values go.
    pub target: Target,
    /// The text of the atom, or of the first one if several were gathered.
    pub site: At,
}

/// Where a term's weighted values go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// Their sum is part of the objective.
    Objective,
    /// Their sum is this column.
    Sum(usize),
    /// Each is a column, from this one on. The weights are all 1.
    Each(usize),
}

impl Term<'_> {
    /// The number of blocks.
    pub fn blocks(&self) -> usize {
        self.weights.len()
    }

    /// The number of entries in a block, which is at least 1.
    pub fn width(&self) -> usize {
        self.argument.rows() / self.blocks()
    }

    /// What holds of its function.
    pub fn properties(&self) -> Properties {
        self.function.properties(self.width())
    }

    /// The structure of its function.
    pub fn abilities(&self) -> crate::function::abilities::Abilities {
        self.function.abilities(self.width())
    }

    /// Whether it is a black box.
    pub fn is_opaque(&self) -> bool {
        self.function.opaque().is_some()
    }

    /// The columns that it defines.
    pub fn outputs(&self) -> Range<usize> {
        match self.target {
            Target::Objective => 0..0,
            Target::Sum(column) => column..column + 1,
            Target::Each(first) => first..first + self.blocks(),
        }
    }

    /// The column that this block's value goes to, unless it goes to the objective.
    pub fn output(&self, block: usize) -> Option<usize> {
        match self.target {
            Target::Objective => None,
            Target::Sum(column) => Some(column),
            Target::Each(first) => Some(first + block),
        }
    }

    /// The rows of its argument in this block.
    pub fn span(&self, block: usize) -> Range<usize> {
        block * self.width()..(block + 1) * self.width()
    }

    /// Writes the factor λⱼ of each block's value, given the factor of the objective and of each column.
    pub fn multipliers(&self, objective: f64, columns: &[f64], multipliers: &mut Vec<f64>) {
        multipliers.clear();
        match self.target {
            Target::Objective => multipliers.extend(self.weights.iter().map(|weight| objective * weight)),
            Target::Sum(column) => multipliers.extend(self.weights.iter().map(|weight| columns[column] * weight)),
            Target::Each(_) => multipliers.extend_from_slice(&columns[self.outputs()]),
        }
    }
}

/// The constraints low ≤ Rv ≤ high. A bound may be infinite, and equal bounds make an equation.
#[derive(Clone, Debug, PartialEq)]
pub struct Rows {
    /// R.
    pub operator: Arc<Operator>,
    /// low.
    pub lower: Vec<f64>,
    /// high.
    pub upper: Vec<f64>,
}

impl Rows {
    /// No constraints, on this many columns.
    pub fn none(columns: usize) -> Self {
        Self { operator: Arc::new(Csr::zero(0, columns).into()), lower: Vec::new(), upper: Vec::new() }
    }

    /// These constraints, which are in increasing order.
    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        let pick = |ends: &[f64]| rows.iter().map(|&i| ends[i]).collect();
        Self { operator: Arc::new(self.operator.select_rows(rows)), lower: pick(&self.lower), upper: pick(&self.upper) }
    }

    /// Adds more constraints at the end.
    pub(crate) fn append(&mut self, other: Self) {
        Arc::make_mut(&mut self.operator).append(&other.operator);
        self.lower.extend(other.lower);
        self.upper.extend(other.upper);
    }

    /// The number of constraints.
    pub fn count(&self) -> usize {
        self.lower.len()
    }
}

/// The constraint that a symmetric matrix, affine in the variables, is positive semidefinite.
#[derive(Clone, Debug)]
pub struct MatrixInequality {
    /// Its order, which is at least 1.
    pub order: usize,
    /// All its order² entries, by columns.
    pub argument: Arc<Affine>,
    /// Its text.
    pub site: At,
}

/// The names behind the columns and the constraints. A model that the library makes for itself may have none.
#[derive(Clone, Debug, Default)]
pub struct Origin {
    /// Whether the user's objective is the negative of this one.
    pub sense: Sense,
    /// The declared variables, in order. Columns that belong to none were added by lowering.
    pub variables: Vec<Variable>,
    /// The constraints, in order, after those that declarations bring.
    pub constraints: Vec<Constraint>,
    /// The starting point, if any part of it was given.
    pub start: Option<Vec<f64>>,
}

/// A declared variable.
#[derive(Clone, Debug)]
pub struct Variable {
    /// Its name.
    pub name: &'static str,
    /// Its declaration.
    pub site: At,
    /// Its shape.
    pub shape: Shape,
    /// Its columns.
    pub columns: Range<usize>,
    /// Whether it is symmetric and has columns only for its lower triangle, by columns and unscaled.
    pub packed: bool,
}

impl Variable {
    /// Its entries at the point x, by columns.
    pub fn entries(&self, x: &[f64]) -> Vec<f64> {
        let mut entries = vec![0.0; self.shape.size()];
        self.write_entries(x, &mut entries);
        entries
    }

    /// Writes them.
    pub fn write_entries(&self, x: &[f64], entries: &mut [f64]) {
        let (own, order) = (&x[self.columns.clone()], self.shape.sides().0);
        if self.packed {
            entries.iter_mut().enumerate().for_each(|(k, entry)| *entry = own[packed(k % order, k / order, order)]);
        } else {
            entries.copy_from_slice(own);
        }
    }
}

/// A constraint of the user's, and the part of the composite form that it became.
#[derive(Clone, Debug)]
pub struct Constraint {
    /// Its text, label and loop indices.
    pub source: Source,
    /// Its shape.
    pub shape: Shape,
    /// What it became.
    pub part: Part,
}

/// The part of the composite form that a constraint became.
#[derive(Clone, Debug)]
pub enum Part {
    /// One row for each entry, of the left side less the right; or two runs of such rows, for a range whose ends
    /// are not data.
    Rows(Range<usize>),
    /// This matrix inequality, which is this factor (±1) times the left side less the right.
    Matrix(usize, f64),
}

impl Composite<'_> {
    /// The problem of minimising 0 over this many free variables, for the caller to fill in.
    pub fn free(variables: usize) -> Self {
        Self {
            lower: vec![f64::NEG_INFINITY; variables],
            upper: vec![f64::INFINITY; variables],
            linear: vec![0.0; variables],
            constant: 0.0,
            terms: Vec::new(),
            rows: Rows::none(variables),
            matrices: Vec::new(),
            origin: Arc::default(),
        }
    }

    /// The length of x.
    #[inline]
    pub fn variables(&self) -> usize {
        self.lower.len()
    }

    /// The length of v, which is the number of columns of every operator.
    #[inline]
    pub fn columns(&self) -> usize {
        self.linear.len()
    }

    /// Every operator: those of the terms, of the rows, and of the matrix inequalities.
    pub fn operators(&self) -> impl Iterator<Item = &Operator> {
        let terms = self.terms.iter().map(|term| &term.argument.operator);
        terms.chain([&*self.rows.operator]).chain(self.matrices.iter().map(|matrix| &matrix.argument.operator))
    }

    /// The offset of each operator. That of the rows is empty.
    pub(crate) fn offsets(&self) -> impl Iterator<Item = &[f64]> {
        let terms = self.terms.iter().map(|term| &term.argument.offset[..]);
        terms.chain([&[][..]]).chain(self.matrices.iter().map(|matrix| &matrix.argument.offset[..]))
    }

    /// Whether any term is a black box.
    pub fn has_black_box(&self) -> bool {
        self.terms.iter().any(Term::is_opaque)
    }

    /// Whether any operator has a part whose entries are not formed.
    pub fn has_implicit_parts(&self) -> bool {
        self.operators().any(|operator| !operator.implicit.is_empty())
    }

    /// The number of entries in all the operators.
    pub fn stored(&self) -> usize {
        self.operators().map(Operator::stored).sum()
    }

    /// Moves x within its bounds.
    pub fn clamp(&self, x: &mut [f64]) {
        for ((x, &lower), &upper) in x.iter_mut().zip(&self.lower).zip(&self.upper) {
            *x = x.max(lower).min(upper);
        }
    }
}
