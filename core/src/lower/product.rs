//! Matrix products of data with an affine expression.

use super::constant::{kronecker, nonzeros, sparse, transposed};
use super::expression::Expr;
use super::memory::{COEFFICIENT, ENTRY, NUMBER, TRIPLET, copy_bytes, working_bytes};
use super::{Lowering, Value};
use crate::Error;
use crate::graph::{Data, Node, Shape};
use crate::operator::{Affine, Csr, DENSE_ENTRIES, Dense, Map};
use crate::site::At;
use fenchel_linalg::{Threads, vector};
use std::sync::Arc;

/// Dense data with a smaller share of nonzero entries are faster as a sparse matrix.
const SPARSE_SHARE: f64 = 0.1;

/// A product that has not been formed. A sum of `x[i] * A[i]`, and the trace of `C * X`, cost far less than their parts.
#[derive(Clone)]
pub(super) struct Pending {
    pub shape: Shape,
    pub data: Data,
    pub expression: Arc<Expr>,
    pub order: Order,
    pub site: At,
}

/// How the two factors of a product meet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    /// The expression is a scalar.
    Scaling,
    DataFirst,
    DataSecond,
}

impl Lowering<'_, '_> {
    /// The product, formed now unless a single reader may do better.
    pub(super) fn product(&mut self, shape: Shape, data: Data, node: Node, order: Order) -> Result<Value, Error> {
        self.check_size(shape.sides().0, shape.sides().1, 0.0)?;
        let pending = Pending { shape, data, expression: self.shared(node)?, order, site: self.site };
        let waits = self.readers[self.node.0] == 1 && self.facts[node.0].is_affine();
        if waits && (order == Order::Scaling || matches!(shape, Shape::Matrix(..))) {
            return Ok(Value::Pending(Box::new(pending)));
        }
        self.complete(pending).map(Value::from)
    }

    /// Takes the node's value, if it is a product that has not been formed and is `wanted`.
    pub(super) fn take_pending(&mut self, node: Node, wanted: impl Fn(&Pending) -> bool) -> Option<Pending> {
        match std::mem::replace(&mut self.values[node.0], Value::Released) {
            Value::Pending(pending) if wanted(&pending) => Some(*pending),
            other => {
                self.values[node.0] = other;
                None
            }
        }
    }

    pub(super) fn complete(&mut self, pending: Pending) -> Result<Expr, Error> {
        let reader = std::mem::replace(&mut self.site, pending.site);
        let shape = pending.shape;
        self.reserve(ENTRY * shape.size() as f64 + working_bytes(&pending.expression))?;
        let product = match pending.order {
            Order::Scaling => self.sum_of_scalings(shape, &[pending])?,
            Order::DataFirst => self.premultiply(&pending.data, &pending.expression)?.shaped(shape),
            Order::DataSecond => {
                self.postmultiply(Arc::unwrap_or_clone(pending.expression), &pending.data)?.shaped(shape)
            }
        };
        let product = self.if_granted(Ok(product))?;
        self.site = reader;
        Ok(product)
    }

    /// Σ sₖAₖ, as the matrix whose columns are the flattened Aₖ, times the vector of the scalars.
    pub(super) fn sum_of_scalings(&self, shape: Shape, items: &[Pending]) -> Result<Expr, Error> {
        let scalars = Expr::concatenation(items.iter().map(|item| &*item.expression));
        let is_sparse = items.iter().any(|item| matches!(item.data, Data::Sparse(_)));
        let count = items.iter().map(|item| item.data.stored().len()).sum();
        self.check_coefficients(count, if is_sparse { TRIPLET } else { NUMBER })?;
        let matrix = if is_sparse {
            let mut triplets = Vec::new();
            for (k, item) in items.iter().enumerate() {
                triplets
                    .extend(nonzeros(&item.data).entries().map(|(i, j, value)| (i + j * shape.sides().0, k, value)));
            }
            sparse(Csr::from_triplets(shape.size(), items.len(), triplets))
        } else {
            let columns: Vec<&[f64]> = items.iter().map(|item| item.data.stored()).collect();
            Data::dense(Shape::Matrix(shape.size(), items.len()), columns.concat())
        };
        Ok(self.premultiply(&matrix, &scalars)?.shaped(shape))
    }

    /// The diagonal of a square matrix product.
    pub(super) fn diagonal_of_product(&self, pending: &Pending) -> Result<Expr, Error> {
        let (order, height) = (pending.shape.sides().0, pending.expression.shape.sides().0);
        self.reserve(TRIPLET * pending.data.stored().len() as f64)?;
        let data = nonzeros(&pending.data);
        let entries = data.entries().map(|(i, j, value)| match pending.order {
            Order::DataFirst => (i, j + i * height, value),
            _ => (j, j + i * height, value),
        });
        let map = Csr::from_triplets(order, pending.expression.size(), entries.collect());
        self.combine(&pending.expression, Shape::Vector(order), &map)
    }

    /// A times the matrix `expression`.
    pub(super) fn premultiply(&self, a: &Data, expression: &Expr) -> Result<Expr, Error> {
        let ((rows, inner), columns) = (a.shape().sides(), expression.shape.sides().1);
        let shape = Shape::Matrix(rows, columns);
        self.check_size(rows, columns, ENTRY)?;
        let entries = match a {
            Data::Dense(_, entries) if rows.min(inner) > 1 && is_worth_keeping_dense(entries) => entries,
            _ => {
                let filled = a.stored().iter().filter(|&&entry| entry != 0.0).count();
                self.check_coefficients(filled * columns, COEFFICIENT)?;
                let repeated = || Arc::new(kronecker(&Csr::selection(0..columns, columns), &nonzeros(a)));
                let map = if columns == 1 { nonzeros(a) } else { repeated() };
                return self.combine(expression, shape, &map);
            }
        };
        let matrix = Dense { rows, columns: inner, entries: Arc::clone(entries) };
        let Affine { operator, offset } = &expression.map;
        let size = (rows * operator.premultiplied_size(inner)) as f64;
        let numbers = entries.len() + rows * columns;
        if self.keeps_factors(expression, if operator.implicit.is_empty() { size } else { f64::INFINITY }, numbers) {
            return Ok(expression.clone().staged(shape, Map::Premultiplication(matrix)));
        }
        self.check_coefficients((size + rows as f64 * operator.formed_size()) as usize, 0.0)?;
        let product = operator.formed().premultiplied(&matrix, self.applications.declared());
        let mut image = vec![0.0; rows * columns];
        for (image, column) in image.chunks_exact_mut(rows).zip(offset.chunks_exact(inner)) {
            vector::add_product(image, entries, column, Threads::ONE);
        }
        Ok(Expr::new(shape, product, image))
    }

    /// The matrix `expression` times B.
    pub(super) fn postmultiply(&self, expression: Expr, b: &Data) -> Result<Expr, Error> {
        self.reserve(copy_bytes(b))?;
        let product = self.premultiply(&transposed(b), &self.transposed_in_place(expression))?;
        Ok(self.transposed_in_place(product))
    }
}

fn is_worth_keeping_dense(entries: &[f64]) -> bool {
    let enough = (SPARSE_SHARE * entries.len() as f64) as usize;
    entries.len() >= DENSE_ENTRIES && entries.iter().filter(|&&entry| entry != 0.0).nth(enough).is_some()
}
