//! Products of two affine expressions.

use crate::Error;
use crate::atoms::Kind;
use crate::graph::{Data, Node, Op, Shape};
use crate::lower::constant::mapped;
use crate::lower::expression::Expr;
use crate::lower::linear::is_line;
use crate::lower::memory::{ENTRY, copy_bytes};
use crate::lower::semidefinite::{Form, diagonal};
use crate::lower::{Lowering, operands};
use fenchel_linalg::limits::memory::growth;

/// The most nodes compared to find that two expressions are the same. Past that they count as different, which costs
/// only speed.
const MOST_COMPARED: usize = 64;

impl Lowering<'_, '_> {
    /// `a * b`. Like its neighbours, it leaves factors that are not affine, or do not fit, to be refused elsewhere.
    pub(super) fn matrix_product(&mut self, a: Node, b: Node) -> Result<Option<Expr>, Error> {
        let ((rows, inner), (height, columns)) = (self.shape(a).sides(), self.shape(b).sides());
        let shape = match (self.shape(a), self.shape(b)) {
            (Shape::Scalar, _) | (_, Shape::Scalar) => return self.entrywise_product(a, b),
            _ if inner != height => return Ok(None),
            _ if (rows, columns) == (1, 1) => return self.inner_product(a, b),
            (_, Shape::Vector(_)) => Shape::Vector(rows),
            _ => Shape::Matrix(rows, columns),
        };
        self.sums_of_products(a, b, shape, inner, |k, l| (k % rows + l * rows, l + k / rows * inner))
    }

    pub(super) fn entrywise_product(&mut self, a: Node, b: Node) -> Result<Option<Expr>, Error> {
        let (shape, left, right) = (self.common_shape(&[a, b])?, self.shape(a).size(), self.shape(b).size());
        self.sums_of_products(a, b, shape, 1, |k, _| (k % left, k % right))
    }

    pub(super) fn inner_product(&mut self, a: Node, b: Node) -> Result<Option<Expr>, Error> {
        let (left, right) = (self.shape(a), self.shape(b));
        let are_lines = is_line(left) && is_line(right) && left.size() == right.size();
        if are_lines && self.facts[a.0].is_affine() && self.facts[b.0].is_affine() {
            for (outer, plain) in [(a, b), (b, a)] {
                if let Some(form) = self.sandwich(outer, plain)? {
                    return Ok(Some(form));
                }
            }
        } else if left.sides() != right.sides() {
            return Ok(None);
        }
        self.sums_of_products(a, b, Shape::Scalar, left.size(), |_, l| (l, l))
    }

    /// The expression whose entry k adds, for each l below `inner`, the product of the entries of a and b at `pair(k, l)`.
    fn sums_of_products(
        &mut self,
        a: Node,
        b: Node,
        shape: Shape,
        inner: usize,
        pair: impl Fn(usize, usize) -> (usize, usize),
    ) -> Result<Option<Expr>, Error> {
        if !(self.facts[a.0].is_affine() && self.facts[b.0].is_affine()) {
            return Ok(None);
        }
        self.check_size(shape.size(), inner, 2.0 * ENTRY)?;
        self.reserve(growth(&self.applications.added, shape.size() * inner))?;
        let (left, right, count) = (self.shared(a)?, self.shared(b)?, shape.size() * inner);
        self.check_finite(&left).and(self.check_finite(&right))?;
        let first = self.applications.add_products(&left, &right, (0..count).map(|k| pair(k / inner, k % inner)));
        Ok(Some(Expr::columns(Shape::Vector(count), first..first + count).sum_runs(shape, inner)))
    }

    /// The inner product of `plain`, a multiple of some e, with `outer`, a multiple of e or of P e for a semidefinite P.
    /// Multiplying this out would lose the structure of e, and digits too.
    fn sandwich(&mut self, outer: Node, plain: Node) -> Result<Option<Expr>, Error> {
        let ((outside, outer), (own, e)) = (self.unscaled(outer), self.unscaled(plain));
        let order = self.shape(e).size();
        let matrix = |node: Node| {
            let data = self.constant(node).filter(|data| data.shape() == Shape::Matrix(order, order))?;
            Some((data.clone(), self.rounding(node)))
        };
        let (matrix, (inside, other)) = match self.graph.nodes[outer.0].0 {
            _ if self.same(outer, e) => (None, (1.0, outer)),
            Op::Multiply(a, b) if matrix(a).is_some() => (matrix(a), self.unscaled(b)),
            Op::Multiply(a, b) if matrix(b).is_some() => (matrix(b), self.unscaled(a)),
            _ => return Ok(None),
        };
        let factor = outside * inside / own;
        if !factor.is_finite() || order != self.shape(plain).size() || order == 0 || !self.same(other, e) {
            return Ok(None);
        }
        let Some((matrix, rounding)) = matrix else {
            let e = self.expression(plain)?;
            return Ok(Some(self.entrywise(Kind::Square, e)?.sum().scaled(factor)));
        };
        let side = if diagonal(&matrix).iter().any(|&entry| entry > 0.0) { 1.0 } else { -1.0 };
        self.reserve(copy_bytes(&matrix))?;
        let matrix = if side > 0.0 { matrix } else { mapped(&matrix, |entry| -entry) };
        let Some(matrix) = self.semidefinite(&matrix, rounding)? else { return Ok(None) };
        let e = self.expression(plain)?;
        Ok(Some(self.apply_form(Form::new(matrix), e)?.scaled(side * factor)))
    }

    /// A row or a column without the transposes and the scalar factors around it, and the product of those.
    fn unscaled(&self, mut node: Node) -> (f64, Node) {
        let scalar = |node: Node| if let Some(&Data::Scalar(value)) = self.constant(node) { Some(value) } else { None };
        let mut product = 1.0;
        loop {
            let next = match self.graph.nodes[node.0].0 {
                Op::Transpose(a) => Some((1.0, a)),
                Op::Negate(a) => Some((-1.0, a)),
                Op::Multiply(a, b) => scalar(a).map(|factor| (factor, b)).or(scalar(b).map(|factor| (factor, a))),
                Op::Divide(a, b) => scalar(b).map(|divisor| (1.0 / divisor, a)),
                _ => None,
            };
            let Some((factor, inner)) = next else { return (product, node) };
            (product, node) = (product * factor, inner);
        }
    }

    /// Whether two nodes are the same operations on the same variables and data.
    fn same(&self, a: Node, b: Node) -> bool {
        let mut waiting = vec![(a, b)];
        for _ in 0..MOST_COMPARED {
            let Some((a, b)) = waiting.pop() else { return true };
            let (first, second) = (&self.graph.nodes[a.0].0, &self.graph.nodes[b.0].0);
            let alike = match (first, second) {
                _ if a == b => continue,
                (Op::Data(a), Op::Data(b)) => a == b,
                (Op::Index(_, i), Op::Index(_, j)) => i == j,
                (Op::Join(a), Op::Join(b)) => a.len() == b.len(),
                (Op::Call(f, a, i), Op::Call(g, b, j)) => (f, a.len(), i) == (g, b.len(), j),
                (Op::Negate(_) | Op::Transpose(_) | Op::Add(..) | Op::Subtract(..), _)
                | (Op::Multiply(..) | Op::MultiplyEntries(..) | Op::Divide(..) | Op::DivideEntries(..), _) => {
                    std::mem::discriminant(first) == std::mem::discriminant(second)
                }
                _ => false,
            };
            if !alike {
                return false;
            }
            let [mut left, mut right] = [Vec::new(), Vec::new()];
            operands(first, |node| left.push(node));
            operands(second, |node| right.push(node));
            waiting.extend(left.into_iter().zip(right));
        }
        false
    }
}
