//! A small interpreter for expressions that hold no data. It folds literals, and finds the numbers for a
//! semidefiniteness test or a counterexample. It knows the atoms of scalars and vectors, and gives up on the rest.

use super::shape::Shape;
use crate::tree::{Extent, Guard, Kind, Operator};
use fenchel_rules::{Atom, Layout};

/// A scalar, a vector or a matrix, by columns.
#[derive(Clone, Debug, PartialEq)]
pub struct Value {
    pub shape: Shape,
    pub entries: Vec<f64>,
}

/// Why an expression has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// It holds data, an atom that the interpreter lacks, or sizes that disagree.
    Unknown,
    /// The point is outside its domain.
    Outside,
}

pub type Outcome = Result<Value, Stop>;

/// The most entries in one value, which bounds the time that the compiler spends here.
const MOST_ENTRIES: usize = 1024;

impl Value {
    pub fn scalar(value: f64) -> Self {
        Self { shape: Shape::Scalar, entries: vec![value] }
    }

    fn vector(entries: Vec<f64>) -> Self {
        Self { shape: Shape::Vector(Some(entries.len())), entries }
    }

    /// The value of this shape whose k-th entry is `entry(k)`.
    pub fn from_fn(shape: Shape, entry: impl FnMut(usize) -> f64) -> Outcome {
        let size = shape.size().filter(|size| (1..=MOST_ENTRIES).contains(size)).ok_or(Stop::Unknown)?;
        Ok(Self { shape, entries: (0..size).map(entry).collect() })
    }

    pub fn sides(&self) -> (usize, usize) {
        let (rows, columns) = self.shape.sides();
        (rows.unwrap_or(0), columns.unwrap_or(0))
    }

    /// Entry k, where a scalar stands for all.
    pub fn at(&self, k: usize) -> f64 {
        self.entries[k % self.entries.len()]
    }

    fn map(&self, f: impl Fn(f64) -> f64) -> Outcome {
        Self::from_fn(self.shape, |k| f(self.entries[k]))
    }

    fn transposed(&self) -> Outcome {
        let (rows, columns) = self.sides();
        Self::from_fn(self.shape.transposed(), |k| self.entries[k / columns + k % columns * rows])
    }

    fn times(&self, other: &Self) -> Outcome {
        if self.shape == Shape::Scalar || other.shape == Shape::Scalar {
            return entrywise(&[self, other], |z| z[0] * z[1]);
        }
        let (rows, inner) = self.sides();
        let entry = |k: usize| (0..inner).map(|l| self.at(k % rows + l * rows) * other.at(l + k / rows * inner)).sum();
        Self::from_fn(self.shape.times(other.shape).ok_or(Stop::Unknown)?, entry)
    }

    fn index(&self, extents: &[Extent]) -> Outcome {
        let positions = |extent: Extent, side: usize| {
            let range = match extent {
                Extent::One(index) => index?..index?.checked_add(1)?,
                Extent::Range { start, end } => start?..end.resolve(Some(side))?,
                Extent::Unknown => return None,
            };
            (range.end <= side).then_some(range)
        };
        let (sides, second) = match extents.get(1) {
            Some(&second) => (self.sides(), second),
            None => ((self.entries.len(), 1), Extent::One(Some(0))),
        };
        let (rows, columns) = positions(extents[0], sides.0).zip(positions(second, sides.1)).ok_or(Stop::Unknown)?;
        let shape = match (extents[0], second) {
            (Extent::One(_), Extent::One(_)) => Shape::Scalar,
            (Extent::One(_), _) | (_, Extent::One(_)) => Shape::Vector(Some(rows.len() * columns.len())),
            _ => Shape::Matrix(Some(rows.len()), Some(columns.len())),
        };
        Self::from_fn(shape, |k| self.at(rows.start + k % rows.len() + (columns.start + k / rows.len()) * sides.0))
    }
}

/// f of the k-th entries of all the operands, for each k.
pub fn entrywise(operands: &[&Value], f: impl Fn(&[f64]) -> f64) -> Outcome {
    let shape = operands.iter().try_fold(Shape::Scalar, |shape, operand| shape.broadcast(operand.shape));
    Value::from_fn(shape.ok_or(Stop::Unknown)?, |k| f(&operands.iter().map(|value| value.at(k)).collect::<Vec<_>>()))
}

/// The value of one operation.
pub fn apply(kind: &Kind, operands: &[&Value]) -> Outcome {
    let value = match (kind, operands) {
        (&Kind::Number(value), _) => Ok(Value::scalar(value)),
        (Kind::Guard(Guard::Scalar), [a]) if a.shape != Shape::Scalar => Err(Stop::Unknown),
        (Kind::Name | Kind::Guard(_), [a]) => Ok((*a).clone()),
        (Kind::Negate, [a]) => a.map(|z| -z),
        (Kind::Transpose, [a]) => a.transposed(),
        (Kind::Sum(summands), _) => entrywise(operands, |z| {
            z.iter().zip(summands).map(|(&z, summand)| if summand.subtracted { -z } else { z }).sum()
        }),
        (Kind::Binary(Operator::Multiply), [a, b]) => a.times(b),
        (Kind::Binary(Operator::MultiplyEntries), _) => entrywise(operands, |z| z[0] * z[1]),
        (Kind::Binary(Operator::Raise), _) => entrywise(operands, |z| z[0].powf(z[1])),
        (Kind::Binary(_), _) => entrywise(operands, |z| z[0] / z[1]),
        (Kind::Index(selection), [a]) => a.index(&selection.extents),
        (Kind::Join, _) => Value::vector(operands.iter().flat_map(|a| a.entries.clone()).collect()).map(|z| z),
        (Kind::Block(rows), _)
            if operands.iter().all(|a| a.shape == Shape::Scalar) && rows.iter().all(|&row| row == rows[0]) =>
        {
            let shape = Shape::Matrix(Some(rows.len()), Some(rows[0]));
            Value::from_fn(shape, |k| operands[k % rows.len() * rows[0] + k / rows.len()].at(0))
        }
        (Kind::Across(Atom::GeoMean), _) => entrywise(operands, geometric_mean),
        (Kind::Across(Atom::Xexp), _) => entrywise(operands, |z| nonnegative(z[0]) * (z[1] * z[0] + z[2]).exp()),
        (Kind::Across(_), _) => entrywise(operands, |z| z[0] * z[0] / nonnegative(z[1])),
        (&Kind::Call(atom, None), _) => call(atom, operands),
        _ => Err(Stop::Unknown),
    }?;
    if value.entries.iter().all(|entry| entry.is_finite()) { Ok(value) } else { Err(Stop::Outside) }
}

fn nonnegative(z: f64) -> f64 {
    if z >= 0.0 { z.abs() } else { f64::NAN }
}

fn geometric_mean(z: &[f64]) -> f64 {
    z.iter().map(|&entry| nonnegative(entry).powf(1.0 / z.len() as f64)).product()
}

fn relative_entropy(x: f64, y: f64) -> f64 {
    if x == 0.0 { 0.0 * nonnegative(y) } else { x * (x.ln() - y.ln()) }
}

fn call(atom: Atom, operands: &[&Value]) -> Outcome {
    let (a, b) = (operands[0], operands[operands.len() - 1]);
    let layout = atom.signature().layout;
    if layout == Layout::Entrywise || layout == Layout::Extremum && operands.len() > 1 {
        return entrywise(operands, |z| of_entries(atom, z));
    }
    let (z, (rows, columns)) = (&a.entries[..], a.sides());
    let sum = |f: &dyn Fn(f64) -> f64| z.iter().map(|&entry| f(entry)).sum::<f64>();
    let (second, count) = (operands.get(1).map(|b| b.at(0)), z.len() as f64);
    let largest = |sign: f64, count: f64| {
        let mut sorted: Vec<f64> = z.iter().map(|entry| sign * entry).collect();
        sorted.sort_by(|a, b| b.total_cmp(a));
        sign * sorted.iter().enumerate().map(|(k, entry)| entry * (count - k as f64).clamp(0.0, 1.0)).sum::<f64>()
    };
    let steps = || z.windows(2).map(|pair| pair[1] - pair[0]);
    Ok(Value::scalar(match atom {
        Atom::Vec => return Ok(Value::vector(z.to_vec())),
        Atom::Cumsum if columns == 1 => return Value::from_fn(a.shape, |k| z[..=k].iter().sum()),
        Atom::Diff if columns == 1 && second.is_none() => return Value::vector(steps().collect()).map(|z| z),
        Atom::QuadForm if columns == 1 => return a.transposed()?.times(&b.times(a)?),
        Atom::Dot if z.len() == b.entries.len() => z.iter().zip(&b.entries).map(|(a, b)| a * b).sum(),
        Atom::Trace if rows == columns => z.iter().step_by(rows + 1).sum(),
        Atom::Tv if columns == 1 => steps().map(f64::abs).sum(),
        Atom::Sum => sum(&|z| z),
        Atom::Mean => sum(&|z| z) / count,
        Atom::Max | Atom::Min => of_entries(atom, z),
        Atom::Norm1 => sum(&f64::abs),
        Atom::Norm2 | Atom::Norm => sum(&|z| z.abs().powf(second.unwrap_or(2.0))).powf(1.0 / second.unwrap_or(2.0)),
        Atom::NormInf => z.iter().fold(0.0, |most, entry| entry.abs().max(most)),
        Atom::SumSquares | Atom::QuadOverLin => sum(&|z| z * z) / nonnegative(second.unwrap_or(1.0)),
        Atom::LogSumExp => sum(&f64::exp).ln(),
        Atom::GeoMean => geometric_mean(z),
        Atom::HarmonicMean => count / sum(&|z| 1.0 / nonnegative(z)),
        Atom::SumLargest => largest(1.0, b.at(0)),
        Atom::SumSmallest => largest(-1.0, b.at(0)),
        Atom::Cvar => largest(1.0, (1.0 - b.at(0)) * count) / ((1.0 - b.at(0)) * count),
        _ => return Err(Stop::Unknown),
    }))
}

/// An entrywise atom, or NaN outside its domain.
fn of_entries(atom: Atom, arguments: &[f64]) -> f64 {
    let (z, second) = (arguments[0], arguments.get(1).copied().unwrap_or(1.0));
    match atom {
        Atom::Max => arguments.iter().copied().fold(z, f64::max),
        Atom::Min => arguments.iter().copied().fold(z, f64::min),
        Atom::Abs => z.abs(),
        Atom::Pos => z.max(0.0),
        Atom::Neg => (-z).max(0.0),
        Atom::Square => z * z,
        Atom::Sqrt => z.sqrt(),
        Atom::Power if second == 1.0 || second >= 0.0 && second % 2.0 == 0.0 => z.powf(second),
        Atom::Power => nonnegative(z).powf(second),
        Atom::Exp => z.exp(),
        Atom::Log => z.ln(),
        Atom::Log1p => z.ln_1p(),
        Atom::Entr => -relative_entropy(z, 1.0),
        Atom::RelEntr => relative_entropy(z, second),
        Atom::KlDiv => relative_entropy(z, second) - z + second,
        Atom::Logistic => z.exp().ln_1p(),
        Atom::Huber if z.abs() <= second => z * z,
        Atom::Huber => second * (2.0 * z.abs() - second),
        Atom::InvPos => 1.0 / nonnegative(z),
        Atom::Xexp => nonnegative(z) * z.exp(),
        _ => f64::NAN,
    }
}
