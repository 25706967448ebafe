//! Shapes, as far as declarations and literals tell them. Data has no shape that the macro can see.

use super::Checker;
use crate::tree::{End, Extent, Foreign, Id, Kind, Operator};
use fenchel_rules::{Atom, Layout};
use std::fmt;

/// The length of a side, if it is a literal.
pub type Side = Option<usize>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Unknown,
    Scalar,
    Vector(Side),
    Matrix(Side, Side),
}

use Shape::{Matrix, Scalar, Unknown, Vector};

impl Shape {
    pub fn sides(self) -> (Side, Side) {
        match self {
            Unknown => (None, None),
            Scalar => (Some(1), Some(1)),
            Vector(length) => (length, Some(1)),
            Matrix(rows, columns) => (rows, columns),
        }
    }

    pub fn size(self) -> Side {
        self.sides().0?.checked_mul(self.sides().1?)
    }

    /// Whether it is known to be a vector or a matrix.
    pub fn is_array(self) -> bool {
        matches!(self, Vector(_) | Matrix(..))
    }

    pub fn transposed(self) -> Self {
        match self {
            Vector(length) => Matrix(Some(1), length),
            Matrix(Some(1), length) => Vector(length),
            Matrix(rows, columns) => Matrix(columns, rows),
            other => other,
        }
    }

    /// The shape of an entrywise operation, in which only scalars broadcast.
    pub fn broadcast(self, other: Self) -> Option<Self> {
        let ((a, b), (c, d)) = (self.sides(), other.sides());
        match (self, other) {
            (Scalar, shape) | (shape, Scalar) | (Unknown, shape) | (shape, Unknown) => Some(shape),
            _ if differ(a, c) || differ(b, d) => None,
            (Vector(_), _) | (_, Vector(_)) => Some(Vector(a.or(c))),
            _ => Some(Matrix(a.or(c), b.or(d))),
        }
    }

    /// The shape of `self * other`.
    pub fn times(self, other: Self) -> Option<Self> {
        let ((rows, inner), (height, columns)) = (self.sides(), other.sides());
        match (self, other) {
            (Scalar, shape) | (shape, Scalar) => Some(shape),
            (Unknown, _) | (_, Unknown) => Some(Unknown),
            _ if differ(inner, height) => None,
            _ if (rows, columns) == (Some(1), Some(1)) => Some(Scalar),
            (_, Vector(_)) => Some(Vector(rows)),
            _ => Some(Matrix(rows, columns)),
        }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Unknown => f.write_str("data"),
            Scalar => f.write_str("a scalar"),
            Vector(Some(length)) => write!(f, "a vector of length {length}"),
            Vector(None) => f.write_str("a vector"),
            Matrix(Some(rows), Some(columns)) => write!(f, "a {rows} × {columns} matrix"),
            Matrix(Some(rows), None) => write!(f, "a {rows}-row matrix"),
            Matrix(None, Some(columns)) => write!(f, "a {columns}-column matrix"),
            Matrix(None, None) => f.write_str("a matrix"),
        }
    }
}

fn differ(a: Side, b: Side) -> bool {
    a.zip(b).is_some_and(|(a, b)| a != b)
}

/// The shape of what one index selects along a side, or why it is out of range.
fn select(extent: Extent, side: Side) -> Result<Shape, String> {
    let too_far = |what: String| Err(format!("{what} is out of range for a length of {}", side.unwrap_or(0)));
    match extent {
        Extent::Unknown => Ok(Unknown),
        Extent::One(Some(index)) if side.is_some_and(|side| index >= side) => too_far(format!("the index {index}")),
        Extent::One(_) => Ok(Scalar),
        Extent::Range { end: End::Before(end), .. } if side.is_some_and(|side| end > side) => {
            too_far(format!("a range that ends before {end}"))
        }
        Extent::Range { start, end } => match (start, end.resolve(side)) {
            (Some(start), Some(end)) if start > end => Err(format!("the range starts at {start}, past its end {end}")),
            (start, end) => Ok(Vector(start.zip(end).map(|(start, end)| end - start))),
        },
    }
}

impl Checker<'_> {
    /// "`a` is a vector of length 3".
    pub(super) fn describe(&self, id: Id) -> String {
        format!("`{}` is {}", self.text(id), self.facts[id].shape)
    }

    fn mismatch(&self, a: Id, b: Id) -> String {
        format!("the sizes disagree: {}, and {}", self.describe(a), self.describe(b))
    }

    /// The shape of an entrywise operation on these expressions.
    pub(super) fn common_shape(&self, operands: &[Id]) -> Result<Shape, String> {
        let mut shape = Scalar;
        for (position, &next) in operands.iter().enumerate() {
            let own = self.facts[next].shape;
            shape = shape.broadcast(own).ok_or_else(|| {
                let rival = operands[..position].iter().find(|&&id| self.facts[id].shape.broadcast(own).is_none());
                self.mismatch(*rival.unwrap_or(&operands[0]), next) + "\nhelp: only scalars broadcast"
            })?;
        }
        Ok(shape)
    }

    pub(super) fn square(&self, id: Id) -> Result<(), String> {
        let (rows, columns) = self.facts[id].shape.sides();
        if differ(rows, columns) {
            Err(format!("this needs a square matrix, and {}", self.describe(id)))
        } else {
            Ok(())
        }
    }

    /// The shape of an expression, or why its sizes cannot agree.
    pub(super) fn shape(&self, id: Id) -> Result<Shape, String> {
        let expression = &self.tree.expressions[id];
        let operands = &expression.operands[..];
        let shape = |position: usize| self.facts[operands[position]].shape;
        Ok(match &expression.kind {
            Kind::Mistake | Kind::Data(_) | Kind::Argument(_) => Unknown,
            Kind::Number(_) | Kind::Barrier(_) | Kind::Apply(Foreign::BlackBox, _) => Scalar,
            Kind::Apply(..) => Some(shape(0)).filter(|&shape| shape == Scalar).unwrap_or(Unknown),
            Kind::Function(position, _) => match self.library.signature(*position) {
                Some(signature) if signature.is_scalar => Scalar,
                _ => Unknown,
            },
            Kind::Variable(position) => match &self.tree.variables[*position].sizes[..] {
                [] => Scalar,
                [length] => Vector(length.literal),
                sizes => Matrix(sizes[0].literal, sizes[1].literal),
            },
            Kind::Parameter | Kind::Name | Kind::Negate | Kind::Guard(_) | Kind::Fold(..) => shape(0),
            Kind::Transpose => shape(0).transposed(),
            Kind::Binary(Operator::Multiply) => shape(0).times(shape(1)).ok_or_else(|| {
                let help = "help: `*` is the matrix product; `dot(a, b)` is the inner product, and `.*` is entrywise";
                format!("{}\n{help}", self.mismatch(operands[0], operands[1]))
            })?,
            Kind::Binary(Operator::Divide) if shape(0).is_array() && shape(1).is_array() => {
                return Err(format!("`/` takes a scalar, and {}\nhelp: `./` is entrywise", self.describe(operands[1])));
            }
            Kind::Sum(_) | Kind::Binary(_) | Kind::Across(_) => self.common_shape(operands)?,
            Kind::Index(selection) => self.indexed(operands[0], &selection.extents)?,
            Kind::Join => self.joined(operands)?,
            Kind::Block(rows) if operands.iter().all(|&id| self.facts[id].shape == Scalar) => {
                let width = Some(rows[0]).filter(|&width| rows.iter().all(|&row| row == width));
                Matrix(Some(rows.len()), Some(width.ok_or("the rows of this matrix have different lengths")?))
            }
            Kind::Block(_) => Matrix(None, None),
            Kind::Call(atom, axis) => self.called(*atom, *axis, operands)?,
        })
    }

    fn indexed(&self, operand: Id, extents: &[Extent]) -> Result<Shape, String> {
        let shape = self.facts[operand].shape;
        match *extents {
            _ if shape == Scalar => Err(format!("{}, which has no entries to index", self.describe(operand))),
            [rows, columns] => Ok(match (select(rows, shape.sides().0)?, select(columns, shape.sides().1)?) {
                (Vector(rows), Vector(columns)) => Matrix(rows, columns),
                (Scalar, other) | (other, Scalar) => other,
                _ => Unknown,
            }),
            _ => select(extents[0], shape.size()),
        }
    }

    fn joined(&self, parts: &[Id]) -> Result<Shape, String> {
        if let Some(&part) = parts.iter().find(|&&part| differ(self.facts[part].shape.sides().1, Some(1))) {
            return Err(format!(
                "`[a, b]` joins scalars and vectors, and {}\nhelp: `vec` flattens",
                self.describe(part)
            ));
        }
        Ok(Vector(parts.iter().try_fold(0usize, |length, &part| length.checked_add(self.facts[part].shape.size()?))))
    }

    fn called(&self, atom: Atom, axis: Option<i64>, operands: &[Id]) -> Result<Shape, String> {
        use Atom::*;
        let (first, last) = (operands[0], operands[operands.len() - 1]);
        let (shape, other) = (self.facts[first].shape, self.facts[last].shape);
        match atom {
            Trace | LambdaMax | LambdaMin | LambdaSumLargest | LogDet | TrInv => self.square(first)?,
            Dot if differ(shape.size(), other.size()) => return Err(self.mismatch(first, last)),
            QuadForm if differ(shape.size(), other.sides().0) => return Err(self.mismatch(first, last)),
            QuadForm | MatrixFrac => self.square(last)?,
            _ => {}
        }
        let count = |position: usize| self.number(operands[position]).map(|count| count as usize);
        Ok(match (atom.signature().layout, atom, axis, shape) {
            (_, Power | Huber, ..) => shape,
            (Layout::Entrywise, ..) => self.common_shape(operands)?,
            (Layout::Extremum, ..) if operands.len() > 1 => self.common_shape(operands)?,
            (_, Reshape, ..) if differ(Matrix(count(1), count(2)).size(), shape.size()) => {
                return Err(format!("{}, which cannot become {}", self.describe(first), Matrix(count(1), count(2))));
            }
            (_, Reshape, ..) => Matrix(count(1), count(2)),
            (_, Vec, ..) | (_, Cumsum, _, Vector(_)) => Vector(shape.size()),
            (_, Diff, _, Vector(length)) if operands.len() == 1 => Vector(length.map(|n| n.saturating_sub(1))),
            (_, Diag, _, Vector(length)) => Matrix(length, length),
            (Layout::Rearrangement, ..) | (_, _, Some(_), Unknown) => Unknown,
            (_, _, Some(0), Matrix(_, columns)) => Vector(columns),
            (_, _, Some(1), _) => Vector(shape.sides().0),
            _ => Scalar,
        })
    }
}
