//! The operators + − * / .* ./ and ^.

use super::constant::{broadcast, describe_entry, mapped};
use super::expression::Expr;
use super::memory::ENTRY;
use super::product::Order;
use super::{Lowering, Value};
use crate::Error;
use crate::atoms::Kind;
use crate::graph::{Data, Node, Shape};
use crate::operator::Csr;
use fenchel_rules::{Atom, Signature};

impl Lowering<'_, '_> {
    /// The shape of an entrywise operation on these nodes, among which only scalars broadcast.
    pub(super) fn common_shape(&self, nodes: &[Node]) -> Result<Shape, Error> {
        let mut shaped = nodes.iter().filter(|&&node| self.shape(node) != Shape::Scalar);
        let Some(&first) = shaped.next() else { return Ok(Shape::Scalar) };
        shaped.try_fold(self.shape(first), |shape, &node| match self.shape(node) {
            other if other.sides() != shape.sides() => self.mismatch(first, node),
            Shape::Vector(length) => Ok(Shape::Vector(length)),
            _ => Ok(shape),
        })
    }

    pub(super) fn mismatch<T>(&self, a: Node, b: Node) -> Result<T, Error> {
        self.invalid(format!("has sizes that disagree: {}, and {}", self.describe(a), self.describe(b)))
    }

    /// Repeats a scalar to fill `shape`.
    pub(super) fn fill(&self, expression: Expr, shape: Shape) -> Result<Expr, Error> {
        if expression.size() == shape.size() {
            return Ok(expression.shaped(shape));
        }
        self.check_size(shape.sides().0, shape.sides().1, ENTRY)?;
        self.combine(&expression, shape, &Csr::selection(std::iter::repeat_n(0, shape.size()), 1))
    }

    /// The node as an expression of this shape.
    pub(super) fn filled(&mut self, node: Node, shape: Shape) -> Result<Expr, Error> {
        let expression = self.expression(node)?;
        self.fill(expression, shape)
    }

    pub(super) fn negate(&mut self, a: Node) -> Result<Value, Error> {
        match self.constant(a) {
            Some(data) => Ok(Value::Constant(mapped(data, |entry| -entry))),
            None => Ok(self.expression(a)?.scaled(-1.0).into()),
        }
    }

    /// a + sign · b.
    pub(super) fn add(&mut self, a: Node, sign: f64, b: Node) -> Result<Value, Error> {
        let shape = self.common_shape(&[a, b])?;
        match self.constant(a).zip(self.constant(b)) {
            Some((a, b)) => self.zip_data(shape, a, b, |a, b| a + sign * b).map(Value::Constant),
            None => self.sum_of_two(shape, a, sign, b).map(Value::from),
        }
    }

    pub(super) fn sum_of_two(&mut self, shape: Shape, a: Node, sign: f64, b: Node) -> Result<Expr, Error> {
        if let Some(data) = self.finite(b)? {
            let entries = self.entries(&data)?;
            return Ok(self.filled(a, shape)?.shifted_by(|k| sign * broadcast(&entries, k)));
        }
        Ok(self.filled(a, shape)?.plus(self.filled(b, shape)?.scaled(sign)))
    }

    /// The one of two factors that is data, the other, and whether the data came first.
    pub(super) fn factors(&self, a: Node, b: Node) -> Result<(Data, Node, bool), Error> {
        match (self.finite(a)?, self.finite(b)?) {
            (Some(data), _) => Ok((data, b, true)),
            (_, Some(data)) => Ok((data, a, false)),
            _ => Err(Error::not_convex(self.site, "is a product of two expressions that both hold variables")),
        }
    }

    pub(super) fn multiply(&mut self, a: Node, b: Node) -> Result<Value, Error> {
        let (left, right) = (self.shape(a), self.shape(b));
        if left == Shape::Scalar || right == Shape::Scalar {
            return self.multiply_entries(a, b);
        }
        let shape = match (left.sides(), right.sides()) {
            ((_, inner), (other, _)) if inner != other => return self.mismatch(a, b),
            ((1, _), (_, 1)) => Shape::Scalar,
            ((rows, _), _) if matches!(right, Shape::Vector(_)) => Shape::Vector(rows),
            ((rows, _), (_, columns)) => Shape::Matrix(rows, columns),
        };
        if let Some((a, b)) = self.finite(a)?.zip(self.finite(b)?) {
            return self.multiply_data(shape, &a, &b).map(Value::Constant);
        }
        let (data, node, first) = self.factors(a, b)?;
        self.product(shape, data, node, if first { Order::DataFirst } else { Order::DataSecond })
    }

    pub(super) fn multiply_entries(&mut self, a: Node, b: Node) -> Result<Value, Error> {
        let shape = self.common_shape(&[a, b])?;
        if let Some((a, b)) = self.constant(a).zip(self.constant(b)) {
            return self.zip_data(shape, a, b, |a, b| a * b).map(Value::Constant);
        }
        let (data, node, _) = self.factors(a, b)?;
        if self.shape(node) == Shape::Scalar && shape != Shape::Scalar {
            return self.product(shape, data, node, Order::Scaling);
        }
        let factors = self.entries(&data)?;
        Ok(self.filled(node, shape)?.scaled_by(|k| broadcast(&factors, k)).into())
    }

    pub(super) fn divide(&mut self, a: Node, b: Node) -> Result<Value, Error> {
        if self.shape(a) != Shape::Scalar && self.shape(b) != Shape::Scalar {
            return self
                .invalid(format!("divides by more than a number: {}; `./` divides entry by entry", self.describe(b)));
        }
        self.divide_entries(a, b)
    }

    pub(super) fn divide_entries(&mut self, a: Node, b: Node) -> Result<Value, Error> {
        let shape = self.common_shape(&[a, b])?;
        let Some(divisor) = self.constant(b).cloned() else { return self.reciprocal(shape, a, b) };
        let divisors = self.entries(&divisor)?;
        if divisors.contains(&0.0) {
            let entry = describe_entry(&divisor, |entry| entry == 0.0);
            return self.invalid(format!("divides by zero: `{}` {entry}", self.site_of(b).text));
        }
        if let Some(dividend) = self.constant(a) {
            return self.zip_data(shape, dividend, &divisor, |a, b| a / b).map(Value::Constant);
        }
        self.finite(b)?;
        Ok(self.filled(a, shape)?.scaled_by(|k| 1.0 / broadcast(&divisors, k)).into())
    }

    /// Data divided by an expression of known sign.
    fn reciprocal(&mut self, shape: Shape, a: Node, b: Node) -> Result<Value, Error> {
        let Some(numerator) = self.finite(a)? else {
            return Err(Error::not_convex(self.site, "is a ratio of two expressions that both hold variables"));
        };
        let numerators = self.entries(&numerator)?;
        let side = if self.facts[b.0].sign.is_nonpositive() { -1.0 } else { 1.0 };
        let divisor = self.expression(b)?.scaled(side);
        self.require_nonnegative(b, &divisor, side, "`inv_pos` brings that domain with it")?;
        self.check_argument(b, &divisor, side, &Atom::InvPos.signature(), 0)?;
        let inverse = self.entrywise(Kind::Power(-1.0), divisor)?;
        Ok(self.fill(inverse, shape)?.scaled_by(|k| side * broadcast(&numerators, k)).into())
    }

    pub(super) fn raise(&mut self, base: Node, exponent: Node) -> Result<Value, Error> {
        let shape = self.common_shape(&[base, exponent])?;
        match (self.constant(base).cloned(), self.constant(exponent)) {
            (Some(base), Some(exponent)) => self.zip_data(shape, &base, exponent, f64::powf).map(Value::Constant),
            (Some(data), None) => self.exponential(shape, base, &data, exponent),
            (None, _) => {
                let p = self.number(exponent)?;
                let expression = self.expression(base)?;
                if p.fract() == 0.0 && (p < 0.0 || p > 1.0 && p % 2.0 != 0.0) {
                    self.require_nonnegative(base, &expression, 1.0, "`power` brings that domain with it")?;
                }
                self.power(base, expression, p).map(Value::from)
            }
        }
    }

    /// aᵉ = exp(e ln a), for positive data a.
    fn exponential(&mut self, shape: Shape, base: Node, data: &Data, exponent: Node) -> Result<Value, Error> {
        self.finite(base)?;
        let bases = self.entries(data)?;
        if bases.iter().any(|&base| base <= 0.0) {
            let entry = describe_entry(data, |base| base <= 0.0);
            return self.invalid(format!("needs a positive base, and `{}` {entry}", self.site_of(base).text));
        }
        let argument = self.filled(exponent, shape)?.scaled_by(|k| broadcast(&bases, k).ln());
        self.check_argument(exponent, &argument, 1.0, &Atom::Exp.signature(), 0)?;
        self.entrywise(Kind::Exp, argument).map(Value::from)
    }

    /// `power(e, p)`, where e is the value of `node`.
    pub(super) fn power(&mut self, node: Node, e: Expr, p: f64) -> Result<Expr, Error> {
        if p == 0.0 || p == 1.0 {
            return Ok(e.scaled(p).shifted_by(|_| 1.0 - p));
        }
        self.check_argument(node, &e, 1.0, &Signature::of_power(p), 0)?;
        match p {
            2.0 => self.square(e),
            _ if p > 0.0 && p % 2.0 == 0.0 => self.entrywise(Kind::AbsPower(p), e),
            _ if p > 0.0 && p < 1.0 => Ok(self.entrywise(Kind::Power(p), e)?.scaled(-1.0)),
            // A power of an absolute value is one smooth function.
            _ => match self.applications.inside(&e, &Kind::Abs).filter(|_| p > 1.0) {
                Some((entries, _)) => self.entrywise(Kind::AbsPower(p), entries.shaped(e.shape)),
                None => self.entrywise(Kind::Power(p), e),
            },
        }
    }

    /// The node as one finite number.
    pub(super) fn number(&self, node: Node) -> Result<f64, Error> {
        self.finite(node)?;
        self.extended_number(node)
    }

    /// The node as one number, which may be infinite.
    pub(super) fn extended_number(&self, node: Node) -> Result<f64, Error> {
        match self.constant(node) {
            Some(data) if data.shape().size() == 1 => Ok(self.entries(data)?[0]),
            Some(_) => self.invalid(format!("needs one number, and {}", self.describe(node))),
            None => self.invalid(format!("needs data, and `{}` holds a variable", self.site_of(node).text)),
        }
    }

    /// The node as one number that is `allowed`, which `wanted` puts in words.
    pub(super) fn number_where(&self, node: Node, wanted: &str, allowed: impl Fn(f64) -> bool) -> Result<f64, Error> {
        match self.number(node)? {
            value if allowed(value) => Ok(value),
            value => self.invalid(format!("needs `{}` to be {wanted}, and it is {value}", self.site_of(node).text)),
        }
    }

    /// The node as a size or a count.
    pub(super) fn whole_number(&self, node: Node) -> Result<usize, Error> {
        Ok(self.number_where(node, "a whole number", |value| value >= 0.0 && value.fract() == 0.0)? as usize)
    }
}
