//! The normal form of a product: ± Π baseᵖ, entry by entry, whatever the order, the grouping and the names.

use super::Checker;
use super::shape::Shape;
use crate::tree::{Expression, Id, Kind, Operator};
use fenchel_rules::Atom;

/// The most operations that one product is read through. Names could otherwise make it exponentially long.
const MOST_OPERATIONS: usize = 64;

/// What the expression as written says about the sign of a base.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Domain {
    /// Any sign.
    Whole,
    /// An atom confines it to be nonnegative, and so must the rewriting.
    Confined,
    /// The normal form is right only if it is nonnegative anyway, as in √(xy) = √x √y.
    Assumed,
}

#[derive(Clone, Copy, Debug)]
pub struct Factor {
    pub base: Id,
    pub power: f64,
    pub domain: Domain,
    /// Whether its `*` is entrywise only on condition that it is a scalar.
    pub scalar: bool,
}

impl Factor {
    pub fn new(base: Id) -> Self {
        Self { base, power: 1.0, domain: Domain::Whole, scalar: false }
    }

    pub fn raised(self, power: f64) -> Self {
        Self { power: self.power * power, ..self }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Monomial {
    pub negated: bool,
    pub data: Vec<Factor>,
    /// The factors that hold variables.
    pub factors: Vec<Factor>,
    operations: usize,
}

impl Checker<'_> {
    /// The product of some factors. Up to `peel` nested products with data of unknown shape are taken to be scalings.
    pub(super) fn monomial(&self, factors: &[Factor], peel: usize) -> Monomial {
        let mut monomial = Monomial::default();
        factors.iter().for_each(|&factor| self.flatten(factor, peel, &mut monomial));
        monomial
    }

    /// Adds up the powers of equal bases. A base that cancels would take its domain and its shape with it.
    pub(super) fn merged(&self, factors: &[Factor]) -> Option<Vec<Factor>> {
        let mut merged: Vec<Factor> = Vec::new();
        for &factor in factors {
            match merged.iter_mut().find(|seen| self.same(seen.base, factor.base)) {
                Some(seen) => {
                    seen.domain = seen.domain.max(factor.domain);
                    seen.power += factor.power;
                    seen.scalar |= factor.scalar;
                }
                None => merged.push(factor),
            }
        }
        merged.iter().all(|factor| factor.power != 0.0 && factor.power.is_finite()).then_some(merged)
    }

    pub(super) fn same(&self, a: Id, b: Id) -> bool {
        self.facts[a].identity == self.facts[b].identity
    }

    fn flatten(&self, factor: Factor, peel: usize, monomial: &mut Monomial) {
        monomial.operations += 1;
        if self.is_data(factor.base) {
            return monomial.data.push(factor);
        }
        // Once a domain is confined, reading any further needs every factor to be nonnegative.
        let domain = if factor.domain == Domain::Whole { Domain::Whole } else { Domain::Assumed };
        let inner = |base: Id| Factor { base, domain, ..factor };
        let Expression { kind, operands, .. } = &self.tree.expressions[self.resolve(factor.base)];
        let (power, confines) = match *kind {
            _ if monomial.operations > MOST_OPERATIONS => (None, false),
            Kind::Negate if domain == Domain::Whole => {
                monomial.negated ^= factor.power % 2.0 != 0.0;
                (Some(1.0), false)
            }
            Kind::Binary(Operator::Raise) => {
                let power = self.number(operands[1]);
                (power, power.is_some_and(|power| power.fract() != 0.0))
            }
            Kind::Binary(operator) => match self.scalars(operator, operands[0], operands[1], peel) {
                Some((scalars, peel)) => {
                    let is_product = matches!(operator, Operator::Multiply | Operator::MultiplyEntries);
                    let side = |k: usize| Factor { scalar: factor.scalar || scalars[k], ..inner(operands[k]) };
                    if is_product && self.same(operands[0], operands[1]) {
                        return self.flatten(side(0).raised(2.0), peel, monomial);
                    }
                    self.flatten(side(0), peel, monomial);
                    return self.flatten(side(1).raised(if is_product { 1.0 } else { -1.0 }), peel, monomial);
                }
                None => (None, false),
            },
            Kind::Call(Atom::Square, _) => (Some(2.0), false),
            Kind::Call(Atom::Sqrt, _) => (Some(0.5), true),
            Kind::Call(Atom::InvPos, _) => (Some(-1.0), true),
            Kind::Call(Atom::Power, _) => {
                let power = self.number(operands[1]);
                (power, power.is_some_and(|power| power != 1.0 && (power < 0.0 || power % 2.0 != 0.0)))
            }
            _ => (None, false),
        };
        let Some(power) = power else { return monomial.factors.push(factor) };
        let domain = if confines { domain.max(Domain::Confined) } else { domain };
        self.flatten(Factor { domain, ..inner(operands[0]).raised(power) }, peel, monomial)
    }

    /// If a product or a ratio may be entrywise: which operand must be a scalar for that, and what is left of `peel`.
    fn scalars(&self, operator: Operator, a: Id, b: Id, peel: usize) -> Option<([bool; 2], usize)> {
        let (left, right) = (&self.facts[a], &self.facts[b]);
        let is_entrywise = matches!(operator, Operator::MultiplyEntries | Operator::DivideEntries);
        let unknown = [left, right].map(|facts| facts.shape == Shape::Unknown);
        match (self.is_data(a), self.is_data(b)) {
            _ if is_entrywise || left.shape == Shape::Scalar || right.shape == Shape::Scalar => {
                Some(([false; 2], peel))
            }
            _ if operator == Operator::Divide && unknown[1] && !self.is_data(a) => Some(([false, true], peel)),
            _ if operator == Operator::Divide => unknown[0].then_some(([true, false], peel)),
            (true, _) => Some(([true, false], peel.checked_sub(1).filter(|_| unknown[0])?)),
            (_, true) => Some(([false, true], peel.checked_sub(1).filter(|_| unknown[1])?)),
            _ if left.transposed || right.transposed || unknown == [false; 2] => None,
            _ => Some(([unknown[0], !unknown[0]], peel)),
        }
    }
}
