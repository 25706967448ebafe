//! The arrays of a composite form that parameters can reach, and whether two forms differ in anything else.

use super::Change;
use crate::atoms::Kind;
use crate::composite::{Composite, Term};
use crate::operator::Operator;
use std::sync::Arc;

/// One array. An operator is that of a term, or after those that of the rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Array {
    Lower,
    Upper,
    Linear,
    Constant,
    RowLower,
    RowUpper,
    Weights(usize),
    Offset(usize),
    Sparse(usize),
    Dense(usize, usize),
    RowScale(usize, usize),
}

fn operator<'p>(problem: &'p Composite<'_>, k: usize) -> &'p Operator {
    problem.terms.get(k).map_or(&problem.rows.operator, |term| &term.argument.operator)
}

fn operator_mut<'p>(problem: &'p mut Composite<'_>, k: usize) -> &'p mut Operator {
    match problem.terms.get_mut(k) {
        Some(term) => &mut Arc::make_mut(&mut term.argument).operator,
        None => Arc::make_mut(&mut problem.rows.operator),
    }
}

impl Array {
    pub fn all(problem: &Composite<'_>) -> Vec<Self> {
        let mut arrays = vec![Self::Lower, Self::Upper, Self::Linear, Self::Constant, Self::RowLower, Self::RowUpper];
        arrays.extend((0..problem.terms.len()).flat_map(|k| [Self::Weights(k), Self::Offset(k)]));
        for k in 0..=problem.terms.len() {
            arrays.push(Self::Sparse(k));
            arrays
                .extend((0..operator(problem, k).dense.len()).flat_map(|b| [Self::Dense(k, b), Self::RowScale(k, b)]));
        }
        arrays
    }

    pub fn of<'p>(self, problem: &'p Composite<'_>) -> &'p [f64] {
        match self {
            Self::Lower => &problem.lower,
            Self::Upper => &problem.upper,
            Self::Linear => &problem.linear,
            Self::Constant => std::slice::from_ref(&problem.constant),
            Self::RowLower => &problem.rows.lower,
            Self::RowUpper => &problem.rows.upper,
            Self::Weights(k) => &problem.terms[k].weights,
            Self::Offset(k) => &problem.terms[k].argument.offset,
            Self::Sparse(k) => &operator(problem, k).sparse.values,
            Self::Dense(k, b) => &operator(problem, k).dense[b].entries,
            Self::RowScale(k, b) => &operator(problem, k).dense[b].row_scale,
        }
    }

    pub fn of_mut<'p>(self, problem: &'p mut Composite<'_>) -> &'p mut [f64] {
        match self {
            Self::Lower => &mut problem.lower,
            Self::Upper => &mut problem.upper,
            Self::Linear => &mut problem.linear,
            Self::Constant => std::slice::from_mut(&mut problem.constant),
            Self::RowLower => &mut problem.rows.lower,
            Self::RowUpper => &mut problem.rows.upper,
            Self::Weights(k) => &mut problem.terms[k].weights,
            Self::Offset(k) => &mut Arc::make_mut(&mut problem.terms[k].argument).offset,
            Self::Sparse(k) => &mut operator_mut(problem, k).sparse.values,
            Self::Dense(k, b) => Arc::<Vec<f64>>::make_mut(&mut operator_mut(problem, k).dense[b].entries),
            Self::RowScale(k, b) => &mut operator_mut(problem, k).dense[b].row_scale,
        }
    }

    pub fn change(self) -> Change {
        if matches!(self, Self::Sparse(_) | Self::Dense(..) | Self::RowScale(..)) {
            Change::Operators
        } else {
            Change::Vectors
        }
    }

    /// What entry i must satisfy for the form to be convex, and to have the pattern that lowering would give it.
    pub fn guard(self, problem: &Composite<'_>, i: usize) -> Guard {
        let of_output = Guard::Signed(self.of(problem)[i].signum());
        match self {
            Self::Weights(_) => Guard::Signed(1.0),
            Self::Linear if i >= problem.variables() => of_output,
            Self::Sparse(k) if operator(problem, k).sparse.indices[i] as usize >= problem.variables() => of_output,
            Self::Sparse(_) | Self::RowScale(..) => Guard::Nonzero,
            Self::Lower | Self::Upper | Self::Linear | Self::Constant | Self::RowLower | Self::RowUpper => {
                Guard::Finite
            }
            Self::Offset(_) | Self::Dense(..) => Guard::Finite,
        }
    }
}

/// A condition on a number, which is also finite.
#[derive(Clone, Copy, Debug)]
pub(super) enum Guard {
    Finite,
    Nonzero,
    /// It has this sign, and is not zero.
    Signed(f64),
}

impl Guard {
    #[inline]
    pub fn holds(self, value: f64) -> bool {
        value.is_finite()
            && match self {
                Self::Finite => true,
                Self::Nonzero => value != 0.0,
                Self::Signed(sign) => sign * value > 0.0,
            }
    }
}

/// Whether the two differ at most in the numbers of their arrays.
pub(super) fn have_one_pattern(a: &Composite<'_>, b: &Composite<'_>) -> bool {
    let same_function = |a: &Term<'_>, b: &Term<'_>| match a.function.kind() {
        Kind::Custom | Kind::Opaque => Arc::ptr_eq(&a.function, &b.function),
        kind => kind == b.function.kind(),
    };
    let same_term =
        |(a, b): (&Term<'_>, &Term<'_>)| (a.target, a.blocks()) == (b.target, b.blocks()) && same_function(a, b);
    let same_operator = |(a, b): (&Operator, &Operator)| {
        let blocks = |operator: &Operator| {
            operator.dense.iter().map(|block| (block.rows.clone(), block.columns.clone())).collect::<Vec<_>>()
        };
        (&a.sparse.starts, &a.sparse.indices, &a.implicit) == (&b.sparse.starts, &b.sparse.indices, &b.implicit)
            && blocks(a) == blocks(b)
    };
    let outline =
        |problem: &Composite<'_>| (problem.variables(), problem.columns(), problem.terms.len(), problem.matrices.len());
    outline(a) == outline(b)
        && a.terms.iter().zip(&b.terms).all(same_term)
        && a.operators().zip(b.operators()).all(same_operator)
        && a.matrices.iter().zip(&b.matrices).all(|(a, b)| a.argument == b.argument)
}

/// How the `new` form differs from the `old`.
pub(super) fn difference(old: &Composite<'_>, new: &Composite<'_>) -> Change {
    let is_kept = |array: Array| {
        let (old, new) = (array.of(old), array.of(new));
        array.change() == Change::Vectors || std::ptr::eq(old, new) || old == new
    };
    if have_one_pattern(old, new) && Array::all(new).into_iter().all(is_kept) {
        Change::Vectors
    } else {
        Change::Operators
    }
}
