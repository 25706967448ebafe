//! Transposes, indices and concatenations, which only move entries.

use super::constant::{nonzeros, sparse, transposed};
use super::expression::Expr;
use super::memory::{ENTRY, NUMBER, TRIPLET};
use super::{Lowering, Value};
use crate::Error;
use crate::graph::{Data, Node, Select, Shape};
use crate::operator::Csr;

/// Where one part of a block matrix goes.
struct Placed {
    node: Node,
    top: usize,
    left: usize,
}

impl Lowering<'_, '_> {
    pub(super) fn transpose(&mut self, a: Node) -> Result<Value, Error> {
        match self.constant(a) {
            Some(data) => Ok(Value::Constant(transposed(data))),
            None => Ok(self.expression(a)?.transposed().into()),
        }
    }

    pub(super) fn index(&mut self, a: Node, first: &Select, second: Option<&Select>) -> Result<Value, Error> {
        if self.shape(a) == Shape::Scalar {
            return self.invalid(format!("indexes a scalar: {}", self.describe(a)));
        }
        let resolve = |select: &Select, length| select.resolve(length).map_err(|why| Error::invalid(self.site, why));
        let (height, width) = self.shape(a).sides();
        let (shape, picks) = match second {
            None => {
                let picks = resolve(first, self.shape(a).size())?;
                (if matches!(first, Select::One(_)) { Shape::Scalar } else { Shape::Vector(picks.len()) }, picks)
            }
            Some(second) => {
                let (rows, columns) = (resolve(first, height)?, resolve(second, width)?);
                let shape = first.shape(second, rows.len(), columns.len());
                if let (Some(Data::Sparse(matrix)), Shape::Matrix(..)) = (self.constant(a), shape) {
                    let picker = |picks: Vec<usize>, length| sparse(Csr::selection(picks, length));
                    let (left, middle) = (picker(rows, height), Data::Sparse(matrix.clone()));
                    let kept = self.multiply_data(Shape::Matrix(shape.sides().0, width), &left, &middle)?;
                    return self.multiply_data(shape, &kept, &transposed(&picker(columns, width))).map(Value::Constant);
                }
                self.check_size(rows.len(), columns.len(), 2.0 * NUMBER)?;
                (shape, columns.iter().flat_map(|j| rows.iter().map(move |i| i + j * height)).collect())
            }
        };
        let pick = |entry: &dyn Fn(usize) -> f64| {
            Value::Constant(Data::dense(shape, picks.iter().map(|&k| entry(k)).collect()))
        };
        Ok(match self.constant(a) {
            Some(Data::Sparse(matrix)) => pick(&|k| matrix.get(k % height, k / height)),
            Some(data) => pick(&|k| data.stored()[k]),
            None => {
                self.reserve(ENTRY * picks.len() as f64)?;
                self.shared(a)?.select(shape, picks).into()
            }
        })
    }

    pub(super) fn join(&mut self, parts: &[Node]) -> Result<Value, Error> {
        if let Some(&part) = parts.iter().find(|&&part| self.shape(part).sides().1 != 1) {
            return self.invalid(format!("joins scalars and vectors, and {}", self.describe(part)));
        }
        let length = parts.iter().map(|&part| self.shape(part).size()).sum();
        self.check_size(length, 1, 2.0 * NUMBER)?;
        if let Some(data) = parts.iter().map(|&part| self.constant(part)).collect::<Option<Vec<_>>>() {
            let entries = data.into_iter().map(|data| self.entries(data)).collect::<Result<Vec<_>, _>>()?;
            return Ok(Value::Constant(Data::dense(Shape::Vector(length), entries.concat())));
        }
        self.concatenation(parts).map(Value::from)
    }

    /// The entries of all the nodes, end to end.
    pub(super) fn concatenation(&mut self, parts: &[Node]) -> Result<Expr, Error> {
        let mut whole = Expr::zero(Shape::Vector(0));
        for &part in parts {
            whole.append(&*self.shared(part)?);
            self.check_coefficients(whole.sparse().values.len(), 0.0)?;
        }
        Ok(whole)
    }

    pub(super) fn block(&mut self, rows: &[Vec<Node>]) -> Result<Value, Error> {
        let (shape, placed) = self.arrange(rows)?;
        let (height, width) = shape.sides();
        let data: Option<Vec<&Data>> = placed.iter().map(|part| self.constant(part.node)).collect();
        if let Some(data) = data {
            self.reserve(TRIPLET * data.iter().map(|data| data.stored().len()).sum::<usize>() as f64)?;
            let mut triplets = Vec::new();
            for (part, data) in placed.iter().zip(&data) {
                triplets.extend(nonzeros(data).entries().map(|(i, j, value)| (part.top + i, part.left + j, value)));
            }
            let whole = sparse(Csr::from_triplets(height, width, triplets));
            let stays_sparse = data.iter().any(|data| matches!(data, Data::Sparse(_)));
            return Ok(Value::Constant(if stays_sparse {
                whole
            } else {
                Data::dense(shape, self.entries(&whole)?.into())
            }));
        }
        self.check_size(height, width, TRIPLET)?;
        let mut triplets = Vec::new();
        for part in &placed {
            let (rows, columns) = self.shape(part.node).sides();
            for k in 0..rows * columns {
                triplets.push((part.top + k % rows + (part.left + k / rows) * height, triplets.len(), 1.0));
            }
        }
        let entries = self.concatenation(&placed.iter().map(|part| part.node).collect::<Vec<_>>())?;
        Ok(entries.combine(shape, &Csr::from_triplets(shape.size(), entries.size(), triplets)).into())
    }

    /// Lays out a block matrix. A scalar 0 takes the height of its row and the width of its column.
    fn arrange(&self, rows: &[Vec<Node>]) -> Result<(Shape, Vec<Placed>), Error> {
        let is_sized = |node: &Node| self.constant(*node) != Some(&Data::Scalar(0.0));
        let (mut placed, mut top, mut width) = (Vec::new(), 0, None);
        for row in rows {
            let leader = row.iter().copied().find(is_sized);
            let (height, mut left) = (leader.map_or(1, |node| self.shape(node).sides().0), 0);
            for (k, &node) in row.iter().enumerate() {
                let Some(leader) = leader.filter(|_| is_sized(&node)) else {
                    let mut column = rows.iter().filter(|other| other.len() == row.len()).map(|other| other[k]);
                    left += column.find(is_sized).map_or(1, |node| self.shape(node).sides().1);
                    continue;
                };
                if self.shape(node).sides().0 != height {
                    return self.mismatch(leader, node);
                }
                placed.push(Placed { node, top, left });
                left += self.shape(node).sides().1;
            }
            let first = *width.get_or_insert(left);
            if first != left {
                return self.invalid(format!(
                    "has sizes that disagree: one row of blocks has {first} columns, and another {left}"
                ));
            }
            top += height;
        }
        Ok((Shape::Matrix(top, width.unwrap_or(0)), placed))
    }
}
