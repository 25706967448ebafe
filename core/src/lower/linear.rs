//! The affine atoms.

use super::constant::{nonzeros, sparse};
use super::expression::Expr;
use super::memory::{COEFFICIENT, ENTRY, TRIPLET};
use super::product::{Order, Pending};
use super::{Lowering, Value};
use crate::Error;
use crate::graph::{Data, Node, Shape};
use crate::operator::{Csr, Entries, Map};
use fenchel_rules::Atom;
use std::sync::Arc;

/// The entries of an expression, ordered so that each run of `width` gives one entry of a result of this `shape`.
pub(super) struct Runs {
    pub entries: Expr,
    pub shape: Shape,
    pub width: usize,
}

impl Runs {
    pub fn whole(entries: Expr) -> Self {
        Self { shape: Shape::Scalar, width: entries.size(), entries }
    }
}

impl Lowering<'_, '_> {
    /// Splits an expression into its columns (axis 0), its rows (axis 1), or not at all.
    pub(super) fn runs(&self, e: Expr, axis: Option<i64>) -> Result<Runs, Error> {
        let (rows, columns) = e.shape.sides();
        match (axis, e.shape) {
            (None, _) | (Some(0), Shape::Scalar | Shape::Vector(_)) => Ok(Runs::whole(e)),
            (Some(0), _) => Ok(Runs { entries: e, shape: Shape::Vector(columns), width: rows }),
            (Some(1), _) => {
                Ok(Runs { entries: self.transposed_in_place(e), shape: Shape::Vector(rows), width: columns })
            }
            (Some(axis), _) => self.invalid(format!("has the axis {axis}, which must be 0 or 1")),
        }
    }

    pub(super) fn affine_atom(&mut self, atom: Atom, arguments: &[Node], axis: Option<i64>) -> Result<Value, Error> {
        let a = arguments[0];
        let expression = match atom {
            Atom::Sum | Atom::Mean => {
                let e = self.expression(a)?;
                let Runs { entries, shape, width } = self.runs(e, axis)?;
                if atom == Atom::Mean && width == 0 {
                    return self.invalid("is the mean of no entries");
                }
                entries.sum_runs(shape, width).scaled(if atom == Atom::Mean { 1.0 / width as f64 } else { 1.0 })
            }
            Atom::Dot => self.dot(a, arguments[1])?,
            Atom::Trace => self.diagonal(a)?.sum(),
            Atom::Diag if matches!(self.shape(a), Shape::Matrix(rows, columns) if rows == columns) => {
                self.diagonal(a)?
            }
            Atom::Diag => return self.diagonal_matrix(a),
            Atom::Cumsum => self.running_sums(a)?,
            Atom::Diff => self.differences(a, arguments.get(1).copied())?,
            Atom::Reshape => {
                let shape = Shape::Matrix(self.whole_number(arguments[1])?, self.whole_number(arguments[2])?);
                self.check_size(shape.sides().0, shape.sides().1, 0.0)?;
                if shape.size() != self.shape(a).size() {
                    return self.invalid(format!(
                        "has sizes that disagree: {}, which cannot become {shape}",
                        self.describe(a)
                    ));
                }
                return self.reshape(a, shape);
            }
            Atom::Vec => return self.reshape(a, Shape::Vector(self.shape(a).size())),
            Atom::Hstack => return self.block(&[arguments.to_vec()]),
            Atom::Vstack if !arguments.iter().any(|&part| matches!(self.shape(part), Shape::Matrix(..))) => {
                return self.join(arguments);
            }
            Atom::Vstack => return self.block(&arguments.iter().map(|&part| vec![part]).collect::<Vec<_>>()),
            Atom::Kron => return self.kron(a, arguments[1]),
            Atom::Convolve => self.convolve(a, arguments[1])?,
            _ => return self.unplaced(atom),
        };
        Ok(expression.into())
    }

    /// The sum of a comprehension's items.
    pub(super) fn total(&mut self, items: &[Node]) -> Result<Value, Error> {
        let shape = self.common_shape(items)?;
        let data: Option<Vec<Data>> = items.iter().map(|&item| self.constant(item).cloned()).collect();
        if let Some(data) = data {
            return self.fold_data(shape, &data, |a, b| a + b);
        }
        let (mut parts, mut scalings) = (Vec::new(), Vec::new());
        for &item in items {
            match self.take_pending(item, |pending| pending.order == Order::Scaling) {
                Some(pending) => scalings.push(pending),
                None => parts.push(self.filled(item, shape)?),
            }
        }
        if !scalings.is_empty() {
            parts.push(self.sum_of_scalings(shape, &scalings)?);
        }
        Ok(Expr::total(shape, parts).into())
    }

    fn reshape(&mut self, a: Node, shape: Shape) -> Result<Value, Error> {
        match self.constant(a) {
            Some(data) => Ok(Value::Constant(Data::dense(shape, self.entries(data)?.into_owned()))),
            None => Ok(self.expression(a)?.shaped(shape).into()),
        }
    }

    fn dot(&mut self, a: Node, b: Node) -> Result<Expr, Error> {
        let (left, right) = (self.shape(a), self.shape(b));
        if left.sides() != right.sides() && !(left.size() == right.size() && is_line(left) && is_line(right)) {
            return self.mismatch(a, b);
        }
        let (data, node, _) = self.factors(a, b)?;
        let e = self.shared(node)?;
        Ok(e.combine(Shape::Scalar, &Csr::from_dense(&self.entries(&data)?, 1, e.size())))
    }

    /// The order of a square matrix.
    pub(super) fn order(&self, a: Node) -> Result<usize, Error> {
        match self.shape(a).sides() {
            (rows, columns) if rows == columns => Ok(rows),
            _ => self.invalid(format!("needs a square matrix, and {}", self.describe(a))),
        }
    }

    fn diagonal(&mut self, a: Node) -> Result<Expr, Error> {
        let order = self.order(a)?;
        if let Some(Data::Sparse(matrix)) = self.finite(a)? {
            return Ok(Expr::constant(Shape::Vector(order), (0..order).map(|i| matrix.get(i, i)).collect()));
        }
        match self.take_pending(a, |pending: &Pending| pending.order != Order::Scaling) {
            Some(pending) => self.diagonal_of_product(&pending),
            None => Ok(self.shared(a)?.select(Shape::Vector(order), (0..order).map(|i| i * (order + 1)))),
        }
    }

    fn diagonal_matrix(&mut self, a: Node) -> Result<Value, Error> {
        if !is_line(self.shape(a)) {
            return self.invalid(format!("needs a vector or a square matrix, and {}", self.describe(a)));
        }
        let order = self.shape(a).size();
        if let Some(data) = self.constant(a) {
            let values = self.entries(data)?.into_owned();
            return Ok(Value::Constant(sparse(Csr { values, ..Csr::selection(0..order, order) })));
        }
        self.check_size(order, order, ENTRY)?;
        let map = Csr::from_triplets(order * order, order, (0..order).map(|i| (i * (order + 1), i, 1.0)).collect());
        Ok(self.shared(a)?.combine(Shape::Matrix(order, order), &map).into())
    }

    fn running_sums(&mut self, a: Node) -> Result<Expr, Error> {
        let (e, (rows, columns)) = (self.shared(a)?, self.shape(a).sides());
        let length = if rows == 1 { columns } else { rows };
        match self.staged(&e, e.shape, Map::RunningSum(length), length / 2)? {
            Some(sums) => Ok(sums),
            None if e.is_constant() && length > 0 => {
                let sums = Map::RunningSum(length).apply(Entries::Plain, e.map.offset.clone());
                Ok(Expr::constant(if e.shape == Shape::Scalar { Shape::Vector(1) } else { e.shape }, sums))
            }
            None => self.down_columns(&e, 0, |i| (0..=i).map(|k| (k, 1.0)).collect()),
        }
    }

    /// Applies to each column a map that loses `lost` rows, and whose row i has the entries `row(i)`.
    /// A single row counts as a column.
    fn down_columns(&self, e: &Expr, lost: usize, row: impl Fn(usize) -> Vec<(usize, f64)>) -> Result<Expr, Error> {
        let (rows, columns) = e.shape.sides();
        let (length, count) = if rows == 1 { (columns, 1) } else { (rows, columns) };
        let kept = length.saturating_sub(lost);
        let shape = match e.shape {
            Shape::Matrix(1, _) => Shape::Matrix(1, kept),
            Shape::Matrix(..) => Shape::Matrix(kept, columns),
            _ => Shape::Vector(kept),
        };
        let longest = if kept == 0 { 0 } else { row(kept - 1).len() };
        self.check_coefficients(longest.saturating_mul(kept * count) / 2, 0.0)?;
        // The map and the result have rows as long as the mean of the first and the last.
        let shortest = if kept == 0 { 0 } else { row(0).len() };
        self.reserve(COEFFICIENT * ((shortest + longest) * kept * count) as f64)?;
        let mut map = Csr::zero(0, length * count);
        for k in 0..kept * count {
            row(k % kept).into_iter().for_each(|(i, factor)| map.push(i + k / kept * length, factor));
            map.end_row();
        }
        self.combine(e, shape, &map)
    }

    pub(super) fn differences(&mut self, a: Node, order: Option<Node>) -> Result<Expr, Error> {
        let order = order.map_or(Ok(1), |order| self.whole_number(order))?.min(self.shape(a).size());
        let mut stencil = vec![if order % 2 == 0 { 1.0 } else { -1.0 }];
        (0..order).for_each(|k| stencil.push(-stencil[k] * (order - k) as f64 / (k + 1) as f64));
        let e = self.shared(a)?;
        self.down_columns(&e, order, |i| (i..).zip(stencil.iter().copied()).collect())
    }

    fn kron(&mut self, a: Node, b: Node) -> Result<Value, Error> {
        let ((m, n), (p, q)) = (self.shape(a).sides(), self.shape(b).sides());
        let (rows, columns) = (m.saturating_mul(p), n.saturating_mul(q));
        let shape = if columns == 1 { Shape::Vector(rows) } else { Shape::Matrix(rows, columns) };
        let (data, node, first) = self.factors(a, b)?;
        if let (Some(other), Shape::Matrix(..)) = (self.finite(node)?, shape) {
            return self.kronecker_of_data(data, other);
        }
        self.reserve(COEFFICIENT * data.stored().len() as f64)?;
        let data = nonzeros(&data);
        self.check_size(rows, columns, ENTRY)?;
        let e = self.shared(node)?;
        self.check_coefficients(data.values.len().saturating_mul(e.size()), TRIPLET)?;
        let (height, mut triplets) = (e.shape.sides().0, Vec::new());
        for (i, j, value) in data.entries() {
            for k in 0..e.size() {
                let (outer, inner) =
                    if first { ((i, j), (k % height, k / height)) } else { ((k % height, k / height), (i, j)) };
                triplets.push((outer.0 * p + inner.0 + (outer.1 * q + inner.1) * rows, k, value));
            }
        }
        self.combine(&e, shape, &Csr::from_triplets(shape.size(), e.size(), triplets)).map(Value::from)
    }

    fn convolve(&mut self, a: Node, b: Node) -> Result<Expr, Error> {
        if let Some(&bad) = [a, b].iter().find(|&&node| !is_line(self.shape(node)) || self.shape(node).size() == 0) {
            return self.invalid(format!("needs two vectors with entries, and {}", self.describe(bad)));
        }
        let (data, node, _) = self.factors(a, b)?;
        let (kernel, e) = (self.entries(&data)?, self.shared(node)?);
        let (shape, map) = (Shape::Vector(kernel.len() + e.size() - 1), Map::Convolution(Arc::new(kernel.to_vec())));
        if e.is_constant() {
            return Ok(Expr::constant(shape, map.apply(Entries::Plain, e.map.offset.clone())));
        }
        if let Some(convolution) = self.staged(&e, shape, map, kernel.len())? {
            return Ok(convolution);
        }
        self.check_coefficients(kernel.len().saturating_mul(e.size()), 2.0 * COEFFICIENT)?;
        let mut map = Csr::zero(0, e.size());
        for i in 0..kernel.len() + e.size() - 1 {
            ((i + 1).saturating_sub(kernel.len())..e.size().min(i + 1)).for_each(|k| map.push(k, kernel[i - k]));
            map.end_row();
        }
        self.combine(&e, Shape::Vector(map.rows()), &map)
    }
}

/// Whether the shape is a single row or column.
pub(super) fn is_line(shape: Shape) -> bool {
    shape.sides().0 == 1 || shape.sides().1 == 1
}
