//! The model's own copy of its data, and the shapes and indices of expressions.

use crate::operator::Csr;
use std::{fmt, sync::Arc};

/// The shape of an expression. Entries are numbered by columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// One number, which broadcasts.
    Scalar,
    /// A column of this length.
    Vector(usize),
    /// A matrix with these rows and columns.
    Matrix(usize, usize),
}

impl Shape {
    /// The rows and columns.
    pub fn sides(self) -> (usize, usize) {
        match self {
            Self::Scalar => (1, 1),
            Self::Vector(length) => (length, 1),
            Self::Matrix(rows, columns) => (rows, columns),
        }
    }

    /// The number of entries.
    pub fn size(self) -> usize {
        self.sides().0.saturating_mul(self.sides().1)
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Scalar => f.write_str("a scalar"),
            Self::Vector(length) => write!(f, "a vector of length {length}"),
            Self::Matrix(rows, columns) => write!(f, "a {rows} × {columns} matrix"),
        }
    }
}

/// Numbers that do not depend on the variables.
#[derive(Clone, Debug, PartialEq)]
pub enum Data {
    /// A scalar.
    Scalar(f64),
    /// A vector or a matrix, by columns.
    Dense(Shape, Arc<Vec<f64>>),
    /// A sparse matrix.
    Sparse(Arc<Csr>),
}

impl Data {
    /// Data of this shape, from its entries by columns.
    pub fn dense(shape: Shape, entries: Vec<f64>) -> Self {
        if shape == Shape::Scalar { Self::Scalar(entries[0]) } else { Self::Dense(shape, Arc::new(entries)) }
    }

    /// Its shape.
    pub fn shape(&self) -> Shape {
        match self {
            Self::Scalar(_) => Shape::Scalar,
            Self::Dense(shape, _) => *shape,
            Self::Sparse(matrix) => Shape::Matrix(matrix.rows(), matrix.columns),
        }
    }

    /// The entries that are stored, which for a sparse matrix leave out the zeros.
    pub fn stored(&self) -> &[f64] {
        match self {
            Self::Scalar(value) => std::slice::from_ref(value),
            Self::Dense(_, entries) => entries,
            Self::Sparse(matrix) => &matrix.values,
        }
    }
}

/// One index of an expression, as the user gave it: not yet checked against any size.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Select {
    /// One position, which drops the dimension.
    One(i128),
    /// From a start, up to but not including an end; either may be open.
    Range(Option<i128>, Option<i128>),
    /// Any positions, in any order.
    List(Vec<i128>),
}

impl Select {
    /// The positions selected along a side of this `length`, or the end of a sentence on why there are none.
    pub fn resolve(&self, length: usize) -> Result<Vec<usize>, String> {
        let check = |&index: &i128| match usize::try_from(index) {
            Ok(position) if position < length => Ok(position),
            _ => Err(format!("has the index {index}, which is out of range for a length of {length}")),
        };
        match self {
            Self::One(index) => Ok(vec![check(index)?]),
            Self::List(indices) => indices.iter().map(check).collect(),
            Self::Range(start, end) => {
                let (start, end) = (start.unwrap_or(0), end.unwrap_or(length as i128));
                if 0 <= start && start <= end && end <= length as i128 {
                    super::pages::claim_numbers((end - start) as usize)?;
                    Ok((start as usize..end as usize).collect())
                } else {
                    Err(format!("has the range {start}..{end}, which is out of range for a length of {length}"))
                }
            }
        }
    }

    /// The shape of a matrix indexed by two selections that resolve to these lengths.
    pub fn shape(&self, second: &Self, rows: usize, columns: usize) -> Shape {
        match (self, second) {
            (Self::One(_), Self::One(_)) => Shape::Scalar,
            (Self::One(_), _) | (_, Self::One(_)) => Shape::Vector(rows * columns),
            _ => Shape::Matrix(rows, columns),
        }
    }
}
