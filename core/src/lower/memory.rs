//! Claims memory before lowering allocates it, so that a model that cannot fit is an error.
//!
//! Each node claims a few times the size of its operands, and an operation that can multiply their size claims the
//! rest. A shortfall becomes the error of the node.

use super::expression::Expr;
use super::{Lowering, MAX_COEFFICIENTS, MAX_ENTRIES, Value, operands};
use crate::Error;
use crate::graph::{Data, Node, Op, Shape};
use crate::operator::budget::take_shortfall;
pub(super) use crate::operator::budget::{COEFFICIENT, ENTRY, NUMBER, TRIPLET, granted};
use crate::operator::{Csr, Operator};
use crate::site::At;
use crate::words::bytes_in_words;

/// The smallest value of a node.
const NODE: f64 = 512.0;

/// The error for the text at `site`, if memory has been refused since the last call.
pub(super) fn settle(site: At) -> Result<(), Error> {
    take_shortfall().map_or(Ok(()), |bytes| Err(exhausted(site, bytes)))
}

/// The error for the text at `site`, which was refused these `bytes`.
pub(super) fn exhausted(site: At, bytes: f64) -> Error {
    /// A smaller request is only the last of many, and its size explains nothing.
    const WORTH_QUOTING: f64 = 1e7;
    let size =
        if bytes < WORTH_QUOTING { String::new() } else { format!(": it needs another {}", bytes_in_words(bytes)) };
    Error::invalid(site, format!("does not fit in the memory that is left{size}"))
}

/// What a copy or a transpose of the data takes.
pub(super) fn copy_bytes(data: &Data) -> f64 {
    match data {
        Data::Sparse(matrix) => COEFFICIENT * (matrix.values.len() + matrix.rows() + matrix.columns) as f64,
        _ => NUMBER * data.stored().len() as f64,
    }
}

/// What a copy of the expression and a result of its size take. Its dense blocks are shared.
pub(super) fn working_bytes(e: &Expr) -> f64 {
    2.0 * COEFFICIENT * e.sparse().values.len() as f64 + ENTRY * e.size() as f64
}

impl Lowering<'_, '_> {
    pub(super) fn reserve(&self, bytes: f64) -> Result<(), Error> {
        if granted(bytes) { Ok(()) } else { settle(self.site) }
    }

    /// The result of a step, unless memory was refused on the way, which makes it meaningless.
    pub(super) fn if_granted<T>(&self, result: Result<T, Error>) -> Result<T, Error> {
        settle(self.site).and(result)
    }

    /// Claims what it takes to read the operands of `op`.
    pub(super) fn reserve_for(&self, op: &Op<'_>) -> Result<(), Error> {
        let is_array = |node: &Node| self.constant(*node).is_none() && self.shape(*node) != Shape::Scalar;
        let shares_data = matches!(op, Op::Multiply(a, b) if is_array(a) || is_array(b));
        let mut bytes = NODE;
        // An index reads only a part of its operand, and a guard passes it on.
        if !matches!(op, Op::Index(..) | Op::Guard(..)) {
            operands(op, |node| {
                bytes += if shares_data && self.constant(node).is_some() { 0.0 } else { self.bytes_to_read(node) }
            });
        }
        self.reserve(bytes)
    }

    pub(super) fn bytes_to_read(&self, node: Node) -> f64 {
        match &self.values[node.0] {
            Value::Constant(data) => copy_bytes(data),
            Value::Affine(e) => working_bytes(e),
            Value::Pending(_) | Value::Kronecker(_) | Value::Released => 0.0,
        }
    }

    /// Refuses a shape past the limit, and claims this many bytes for `each` of its entries.
    pub(super) fn check_size(&self, rows: usize, columns: usize, each: f64) -> Result<(), Error> {
        if rows.max(columns).max(rows.saturating_mul(columns)) > MAX_ENTRIES {
            return self.invalid(format!("would have {rows} × {columns} entries, and the limit is {MAX_ENTRIES}"));
        }
        self.reserve(each * (rows * columns) as f64)
    }

    /// Refuses a number of coefficients past the limit, and claims this many bytes for `each`.
    pub(super) fn check_coefficients(&self, count: usize, each: f64) -> Result<(), Error> {
        if count > MAX_COEFFICIENTS {
            return self.invalid(format!("would need {count} coefficients, and the limit is {MAX_COEFFICIENTS}"));
        }
        self.reserve(each * count as f64)
    }

    /// The operator as one sparse matrix.
    pub(super) fn flattened(&self, operator: &Operator) -> Result<Csr, Error> {
        let count = operator.stored().saturating_add(operator.formed_size() as usize);
        self.check_coefficients(count, if operator.is_sparse() { COEFFICIENT } else { TRIPLET })?;
        self.if_granted(Ok(operator.to_csr()))
    }
}
