//! Linear maps that are kept as their factors where their entries would be far more numerous.
//!
//! Only an expression in the declared variables can be, and only in a model: an oracle's calculus reads entries.

use super::constant::{kronecker, nonzeros, sparse, transposed};
use super::expression::Expr;
use super::memory::{COEFFICIENT, ENTRY, working_bytes};
use super::{Lowering, Purpose, Value, operands};
use crate::Error;
use crate::graph::{Data, Graph, Op, Shape};
use crate::operator::{Csr, Dense, DenseBlock, Implicit, Map, Operator};
use std::sync::Arc;

/// Up to this many entries are formed in a tenth of a millisecond, and every method can then read them.
const FEW_ENTRIES: f64 = 20_000.0;
/// Factors are kept if they are this many times smaller than their product.
const SAVING: f64 = 4.0;

/// Whether factors that hold this many `numbers` are better kept than their product with this many `entries`.
fn is_saving(entries: f64, numbers: usize) -> bool {
    entries > FEW_ENTRIES.max(SAVING * numbers as f64)
}

/// The numbers that an operator holds, where the blocks that repeat one matrix count once.
fn held(operator: &Operator) -> usize {
    let distinct = operator.dense.chunk_by(|a, b| Arc::ptr_eq(&a.entries, &b.entries)).map(|run| run[0].entries.len());
    let implicit = operator.implicit.iter().map(|part| part.outer.values.len() + held(&part.stage.inner));
    operator.rows() + operator.sparse.values.len() + distinct.chain(implicit).sum::<usize>()
}

/// The operator with its dense blocks as one product of matrices, if they all repeat one matrix, each below the last.
fn as_one_product(operator: &Operator) -> Option<Operator> {
    let (first, blocks) = (operator.dense.first()?, &operator.dense);
    let (rows, columns) = (first.rows.len(), first.columns.len());
    let repeats = |(k, block): (usize, &DenseBlock)| {
        Arc::ptr_eq(&block.entries, &first.entries) && block.rows == (k * rows..(k + 1) * rows)
    };
    (blocks.len() * rows == operator.rows() && blocks.iter().enumerate().all(repeats)).then(|| {
        let read = Csr::selection(blocks.iter().flat_map(|block| block.columns.clone()), operator.columns());
        let map = Map::Premultiplication(Dense { rows, columns, entries: Arc::clone(&first.entries) });
        let mut product = Operator::staged(map, read.into());
        product.scale_rows(|i| blocks[i / rows].row_scale[i % rows]);
        let rest = Operator { sparse: operator.sparse.clone(), dense: Vec::new(), implicit: operator.implicit.clone() };
        Operator::total(operator.rows(), vec![product, rest])
    })
}

/// For each node, how many of its readers multiply it on the right by something that holds a variable.
pub(super) fn products_with_variables(graph: &Graph<'_>) -> Vec<u32> {
    let (mut has_variable, mut counts) = (vec![false; graph.nodes.len()], vec![0; graph.nodes.len()]);
    for (index, (op, _)) in graph.nodes.iter().enumerate() {
        has_variable[index] = matches!(op, Op::Variable(_));
        operands(op, |node| has_variable[index] |= has_variable[node.0]);
        if let Op::Multiply(a, b) = op {
            counts[a.0] += u32::from(has_variable[b.0]);
        }
    }
    counts
}

/// Which implicit parts of a finished model with these operators are better formed after all: those that are small
/// beside their own factors, and all of them if they are small beside the rest of the model.
pub(super) fn worth_forming<'o>(
    operators: impl Iterator<Item = &'o Operator> + Clone,
) -> impl Fn(&Implicit) -> bool + 'static {
    let entries: f64 = operators.clone().map(Operator::formed_size).sum();
    let is_minor = entries == 0.0 || !is_saving(entries, operators.map(held).sum());
    move |part| is_minor || part.formed_size() <= SAVING * (part.outer.values.len() + held(&part.stage.inner)) as f64
}

impl Lowering<'_, '_> {
    /// Whether a product of e with this many `entries` is better kept as e and a map of this many `numbers`.
    pub(super) fn keeps_factors(&self, e: &Expr, entries: f64, numbers: usize) -> bool {
        let declared = self.applications.declared();
        self.purpose == Purpose::Model
            && entries > FEW_ENTRIES
            && is_saving(entries, numbers + held(&e.map.operator))
            && !e.is_constant()
            && e.sparse().indices.iter().all(|&j| (j as usize) < declared)
    }

    /// The structured `map` of e, unless its entries, of which each row of e brings about `copies`, should be formed.
    pub(super) fn staged(&self, e: &Expr, shape: Shape, map: Map, copies: usize) -> Result<Option<Expr>, Error> {
        let lengths: f64 = e.map.operator.row_lengths().iter().sum();
        let entries = (lengths * copies as f64).min(shape.size() as f64 * e.map.operator.width() as f64);
        // Even where the product is small, the matrix of the map need not be.
        if !self.keeps_factors(e, entries.max(e.size() as f64 * copies as f64), shape.size()) {
            return Ok(None);
        }
        self.reserve(working_bytes(e) + ENTRY * shape.size() as f64)?;
        Ok(Some(e.clone().staged(shape, map)))
    }

    /// `map` times e, within the limit on coefficients.
    pub(super) fn combine(&self, e: &Expr, shape: Shape, map: &Csr) -> Result<Expr, Error> {
        let size = e.map.operator.combined_size(map);
        let is_large = || self.keeps_factors(e, size as f64, map.values.len());
        if is_large() && self.keeps_factors(e, (map.rows() * e.map.operator.width()) as f64, map.values.len()) {
            self.reserve(working_bytes(e))?;
            return Ok(e.clone().staged(e.shape, Map::Identity).combine(shape, map));
        }
        self.check_coefficients(size, 0.0)?;
        Ok(e.combine(shape, map))
    }

    /// The transposed matrix. Dense blocks that repeat one matrix would each be scattered, and stay behind a map.
    pub(super) fn transposed_in_place(&self, e: Expr) -> Expr {
        let (shape, operator) = (e.shape, &e.map.operator);
        if operator.dense.is_empty() || !self.keeps_factors(&e, operator.stored() as f64, 0) {
            return e.transposed();
        }
        match as_one_product(operator) {
            Some(product) => Expr::new(shape, product, e.map.offset).transposed(),
            None => e.staged(shape, Map::Identity).transposed(),
        }
    }

    /// The Kronecker product of two data, which is not formed if it is large and only ever multiplies variables.
    pub(super) fn kronecker_of_data(&self, a: Data, b: Data) -> Result<Value, Error> {
        let (readers, sizes) = (self.readers[self.node.0], [&a, &b].map(|data| data.stored().len()));
        let is_only_a_factor =
            || readers > 0 && self.products.get_or_init(|| products_with_variables(self.graph))[self.node.0] == readers;
        if is_saving(sizes[0] as f64 * sizes[1] as f64, sizes[0] + sizes[1]) && is_only_a_factor() {
            return Ok(Value::Kronecker(Box::new([a, b])));
        }
        self.formed_kronecker(&a, &b).map(Value::Constant)
    }

    fn formed_kronecker(&self, a: &Data, b: &Data) -> Result<Data, Error> {
        let (rows, columns) = kronecker_shape(a, b).sides();
        self.reserve(COEFFICIENT * (a.stored().len() + b.stored().len()) as f64)?;
        let (a, b) = (nonzeros(a), nonzeros(b));
        self.check_size(rows.max(columns), 1, COEFFICIENT)?;
        self.check_coefficients(a.values.len().saturating_mul(b.values.len()), 2.0 * COEFFICIENT)?;
        Ok(sparse(kronecker(&a, &b)))
    }

    /// (A ⊗ B) vec X = vec(B X Aᵀ), if `op` is such a product. A Kronecker product in any other is formed.
    pub(super) fn kronecker_product(&mut self, op: &Op<'_>) -> Result<Option<Value>, Error> {
        let &Op::Multiply(left, right) = op else { return Ok(None) };
        let Value::Kronecker(factors) = self.values[left.0].clone() else { return Ok(None) };
        let ([a, b], (rows, columns)) = (*factors, self.shape(left).sides());
        if self.shape(right) != Shape::Vector(columns) {
            self.values[left.0] = Value::Constant(self.formed_kronecker(&a, &b)?);
            return Ok(None);
        }
        let x = self.expression(right)?.shaped(Shape::Matrix(b.shape().sides().1, a.shape().sides().1));
        let product = self.postmultiply(self.premultiply(&b, &x)?, &transposed(&a))?;
        Ok(Some(product.shaped(if rows == 1 { Shape::Scalar } else { Shape::Vector(rows) }).into()))
    }
}

/// The shape of A ⊗ B, as a matrix.
pub(super) fn kronecker_shape(a: &Data, b: &Data) -> Shape {
    let ((m, n), (p, q)) = (a.shape().sides(), b.shape().sides());
    Shape::Matrix(m.saturating_mul(p), n.saturating_mul(q))
}
