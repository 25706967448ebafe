//! Arithmetic on data, which keeps sparse data sparse.

use super::expression::transposed_shape;
use super::memory::{COEFFICIENT, NUMBER};
use super::{Lowering, Value};
use crate::Error;
use crate::graph::{Data, Shape};
use crate::operator::Csr;
use fenchel_linalg::dense::{Update, multiply};
use fenchel_linalg::{Threads, view, view_mut};
use std::{borrow::Cow, sync::Arc};

/// "is NaN" for a scalar, or "has NaN at [3, 1]": the first entry that is `wanted`.
pub(super) fn describe_entry(data: &Data, wanted: impl Fn(f64) -> bool) -> String {
    let Some(k) = data.stored().iter().position(|&entry| wanted(entry)) else { return "has 0".into() };
    let value = data.stored()[k];
    let value =
        if value == 0.0 || (1e-5..1e15).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") };
    match data {
        Data::Scalar(_) => format!("is {value}"),
        Data::Dense(Shape::Matrix(rows, _), _) => format!("has {value} at [{}, {}]", k % rows, k / rows),
        Data::Dense(..) => format!("has {value} at [{k}]"),
        Data::Sparse(matrix) => {
            format!(
                "has {value} at [{}, {}]",
                matrix.starts.partition_point(|&start| start <= k) - 1,
                matrix.indices[k]
            )
        }
    }
}

/// f of each stored entry. For sparse data f(0) must be 0.
pub(super) fn mapped(data: &Data, f: impl Fn(f64) -> f64) -> Data {
    let entries = data.stored().iter().map(|&entry| f(entry)).collect();
    match data {
        Data::Sparse(matrix) => {
            let Csr { columns, starts, indices, .. } = &**matrix;
            sparse(Csr { columns: *columns, starts: starts.clone(), indices: indices.clone(), values: entries })
        }
        _ => Data::dense(data.shape(), entries),
    }
}

pub(super) fn sparse(matrix: Csr) -> Data {
    Data::Sparse(Arc::new(matrix))
}

/// The nonzero entries.
pub(super) fn nonzeros(data: &Data) -> Arc<Csr> {
    match data {
        Data::Sparse(matrix) => matrix.clone(),
        _ => Arc::new(Csr::from_dense(data.stored(), data.shape().sides().0, data.shape().sides().1)),
    }
}

pub(super) fn transposed(data: &Data) -> Data {
    let (rows, columns) = data.shape().sides();
    match data {
        Data::Sparse(matrix) => sparse(matrix.transpose()),
        Data::Dense(shape, entries) if rows.min(columns) == 1 => Data::Dense(transposed_shape(*shape), entries.clone()),
        _ => {
            let mut entries = vec![0.0; rows * columns];
            view_mut(&mut entries, columns, rows).copy_from(view(data.stored(), rows, columns).transpose());
            Data::dense(transposed_shape(data.shape()), entries)
        }
    }
}

/// The Kronecker product.
pub(super) fn kronecker(a: &Csr, b: &Csr) -> Csr {
    let mut product = Csr::zero(0, a.columns * b.columns);
    for i in 0..a.rows() {
        for k in 0..b.rows() {
            a.row(i).for_each(|(j, p)| b.row(k).for_each(|(l, q)| product.push(j * b.columns + l, p * q)));
            product.end_row();
        }
    }
    product
}

impl Lowering<'_, '_> {
    /// All the entries, by columns.
    pub(super) fn entries<'d>(&self, data: &'d Data) -> Result<Cow<'d, [f64]>, Error> {
        match data {
            Data::Sparse(matrix) => {
                self.check_size(matrix.rows(), matrix.columns, 2.0 * NUMBER).map(|()| matrix.to_dense().into())
            }
            _ => Ok(data.stored().into()),
        }
    }

    /// f of each pair of entries, where scalars broadcast to `shape`.
    pub(super) fn zip_data(
        &self,
        shape: Shape,
        a: &Data,
        b: &Data,
        f: impl Fn(f64, f64) -> f64,
    ) -> Result<Data, Error> {
        Ok(match (a, b) {
            (Data::Sparse(_), &Data::Scalar(b)) if f(0.0, b) == 0.0 => mapped(a, |a| f(a, b)),
            (&Data::Scalar(a), Data::Sparse(_)) if f(a, 0.0) == 0.0 => mapped(b, |b| f(a, b)),
            (Data::Sparse(a), Data::Sparse(b)) if f(0.0, 0.0) == 0.0 => {
                self.reserve(COEFFICIENT * (a.values.len() + b.values.len() + a.rows()) as f64)?;
                let (mut result, mut columns) = (Csr::zero(0, a.columns), Vec::new());
                for i in 0..a.rows() {
                    columns.extend(a.row(i).chain(b.row(i)).map(|entry| entry.0));
                    columns.sort();
                    columns.dedup();
                    columns.drain(..).for_each(|j| result.push(j, f(a.get(i, j), b.get(i, j))));
                    result.end_row();
                }
                sparse(result)
            }
            _ => {
                let (a, b) = (self.entries(a)?, self.entries(b)?);
                self.reserve(NUMBER * shape.size() as f64)?;
                Data::dense(shape, (0..shape.size()).map(|k| f(broadcast(&a, k), broadcast(&b, k))).collect())
            }
        })
    }

    /// Folds the items entry by entry. No items give 0.
    pub(super) fn fold_data(&self, shape: Shape, items: &[Data], f: impl Fn(f64, f64) -> f64) -> Result<Value, Error> {
        let Some((first, rest)) = items.split_first() else { return Ok(Value::Constant(Data::Scalar(0.0))) };
        rest.iter().try_fold(first.clone(), |so_far, item| self.zip_data(shape, &so_far, item, &f)).map(Value::Constant)
    }

    /// The matrix product, whose shape is given.
    pub(super) fn multiply_data(&self, shape: Shape, a: &Data, b: &Data) -> Result<Data, Error> {
        let ((rows, inner), columns) = (a.shape().sides(), b.shape().sides().1);
        if let (Data::Sparse(a), Data::Sparse(b), Shape::Matrix(..)) = (a, b, shape) {
            let right = super::Expr::new(Shape::Vector(inner), (**b).clone(), vec![0.0; inner]);
            self.check_coefficients(right.map.operator.combined_size(a), COEFFICIENT)?;
            return Ok(sparse(Csr { columns, ..right.combine(Shape::Vector(rows), a).map.operator.sparse }));
        }
        self.check_size(rows, columns, NUMBER)?;
        let mut product = vec![0.0; rows * columns];
        match (a, b) {
            _ if product.is_empty() || inner == 0 => {}
            (Data::Sparse(a), _) => {
                for (y, x) in product.chunks_exact_mut(rows).zip(self.entries(b)?.chunks_exact(inner)) {
                    a.add_product(y, x, Threads::ONE, |entry| entry);
                }
            }
            (_, Data::Sparse(b)) => b.entries().for_each(|(k, j, factor)| {
                fenchel_linalg::vector::axpy(&mut product[j * rows..][..rows], factor, &a.stored()[k * rows..][..rows]);
            }),
            _ => {
                let (a, b) = (view(a.stored(), rows, inner), view(b.stored(), inner, columns));
                multiply(view_mut(&mut product, rows, columns), Update::Replace, 1.0, a, b, Threads::current());
            }
        }
        Ok(Data::dense(shape, product))
    }
}

/// Entry k, where a single entry stands for all.
#[inline]
pub(super) fn broadcast(entries: &[f64], k: usize) -> f64 {
    if entries.len() == 1 { entries[0] } else { entries[k] }
}
