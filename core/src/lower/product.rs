//! Matrix products of data with an affine expression.

use super::constant::{kronecker, nonzeros, sparse, transposed};
use super::expression::{DENSE_ENTRIES, Expr, Pieces};
use super::memory::{COEFFICIENT, ENTRY, NUMBER, TRIPLET, copy_bytes, working_bytes};
use super::{Lowering, Value};
use crate::Error;
use crate::graph::{Data, Node, Shape};
use crate::operator::{Csr, DenseBlock};
use crate::site::At;
use fenchel_linalg::dense::{Update, multiply};
use fenchel_linalg::{Threads, vector, view, view_mut};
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
                self.reserve(copy_bytes(&pending.data))?;
                let flipped = Arc::unwrap_or_clone(pending.expression).transposed();
                self.premultiply(&transposed(&pending.data), &flipped)?.transposed().shaped(shape)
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

    /// [`Expr::combine`], within the limit on coefficients.
    pub(super) fn combine(&self, expression: &Expr, shape: Shape, map: &Csr) -> Result<Expr, Error> {
        self.check_coefficients(expression.combined_size(map), 0.0)?;
        Ok(expression.combine(shape, map))
    }

    /// A times the matrix `expression`.
    pub(super) fn premultiply(&self, a: &Data, expression: &Expr) -> Result<Expr, Error> {
        let ((rows, inner), columns) = (a.shape().sides(), expression.shape.sides().1);
        let shape = Shape::Matrix(rows, columns);
        self.check_coefficients(a.stored().len().saturating_mul(columns), 0.0)?;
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
        self.check_coefficients(rows.saturating_mul(columns_read(expression, inner)), 0.0)?;
        let (mut offset, mut pieces) = (vec![0.0; rows * columns], Pieces::default());
        for c in 0..columns {
            let span = c * inner..(c + 1) * inner;
            vector::add_product(
                &mut offset[c * rows..][..rows],
                entries,
                &expression.map.offset[span.clone()],
                Threads::ONE,
            );
            let product = DenseProduct { entries, rows: (c * rows..(c + 1) * rows).collect(), source: span };
            self.place_sparse_factor(&product, expression.sparse(), &mut pieces)?;
            expression
                .map
                .operator
                .dense
                .iter()
                .try_for_each(|block| self.place_dense_factor(&product, block, &mut pieces))?;
        }
        Ok(pieces.added_to(Expr::constant(shape, offset)))
    }

    fn place_sparse_factor(&self, product: &DenseProduct<'_>, factor: &Csr, pieces: &mut Pieces) -> Result<(), Error> {
        let (height, declared) = (product.rows.len(), self.applications.declared());
        self.reserve(TRIPLET * (factor.starts[product.source.end] - factor.starts[product.source.start]) as f64)?;
        let rows = product.source.clone().enumerate();
        let mut entries: Vec<_> = rows.flat_map(|(k, i)| factor.row(i).map(move |(j, value)| (j, k, value))).collect();
        entries.sort_by_key(|entry| entry.0);
        let Some(&(first, _, scale)) = entries.first() else { return Ok(()) };
        let columns = first..first + product.source.len();
        let plain = entries.iter().copied().eq(columns.clone().enumerate().map(|(k, j)| (j, k, scale)));
        if plain && columns.end <= declared {
            let (rows, entries) = (product.rows[0]..product.rows[0] + height, product.entries.clone());
            pieces.dense.push(DenseBlock { rows, columns, entries, row_scale: vec![scale; height] });
            return Ok(());
        }
        self.check_coefficients(height.saturating_mul(entries.chunk_by(|a, b| a.0 == b.0).count()), NUMBER)?;
        for run in entries.chunk_by(|a, b| b.0 <= a.0 + 1 && (a.0 < declared) == (b.0 < declared)) {
            let columns = run[0].0..run[run.len() - 1].0 + 1;
            let mut block = vec![0.0; height * columns.len()];
            for &(j, k, value) in run {
                let column = &mut block[(j - columns.start) * height..][..height];
                vector::axpy(column, value, &product.entries[k * height..][..height]);
            }
            pieces.place(&product.rows, columns.clone(), block, columns.end <= declared);
        }
        Ok(())
    }

    fn place_dense_factor(
        &self,
        product: &DenseProduct<'_>,
        factor: &DenseBlock,
        pieces: &mut Pieces,
    ) -> Result<(), Error> {
        let shared = product.source.start.max(factor.rows.start)..product.source.end.min(factor.rows.end);
        if shared.is_empty() {
            return Ok(());
        }
        let (height, width, skipped) = (product.rows.len(), factor.columns.len(), shared.start - factor.rows.start);
        self.check_coefficients(height.saturating_mul(width), NUMBER)?;
        self.reserve(NUMBER * (height * shared.len()) as f64)?;
        let mut left =
            product.entries[(shared.start - product.source.start) * height..][..shared.len() * height].to_vec();
        left.chunks_exact_mut(height).zip(&factor.row_scale[skipped..]).for_each(|(a, &scale)| vector::scale(a, scale));
        let (left, right) = (view(&left, height, shared.len()), factor.matrix().subrows(skipped, shared.len()));
        let mut block = vec![0.0; height * width];
        multiply(view_mut(&mut block, height, width), Update::Replace, 1.0, left, right, Threads::current());
        pieces.place(&product.rows, factor.columns.clone(), block, true);
        Ok(())
    }
}

/// A dense matrix times one column of an expression.
struct DenseProduct<'d> {
    entries: &'d Arc<Vec<f64>>,
    /// The rows of the result.
    rows: Vec<usize>,
    /// The rows of the expression.
    source: std::ops::Range<usize>,
}

/// The number of columns that the sparse part of each run of this many `rows` reads, summed over the runs.
fn columns_read(expression: &Expr, rows: usize) -> usize {
    let sparse = expression.sparse();
    let of_run = |first: usize| {
        let mut columns = sparse.indices[sparse.starts[first]..sparse.starts[first + rows]].to_vec();
        columns.sort_unstable();
        columns.dedup();
        columns.len()
    };
    (0..sparse.rows()).step_by(rows).map(of_run).sum()
}

fn is_worth_keeping_dense(entries: &[f64]) -> bool {
    let enough = (SPARSE_SHARE * entries.len() as f64) as usize;
    entries.len() >= DENSE_ENTRIES && entries.iter().filter(|&&entry| entry != 0.0).nth(enough).is_some()
}
