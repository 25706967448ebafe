//! The terms and the bounds of an expression that holds a variable: the linear operations, and products.

use super::Checker;
use super::compose::Fault;
use super::facts::{Bounds, Term, Terms, Weights};
use super::shape::Shape;
use crate::tree::{Domain, Expression, Guard, Id, Kind, Operator};
use fenchel_rules::{Atom, Curvature, Monotonicity};

pub(super) type Inferred = Result<(Terms, Bounds), Fault>;

impl Checker<'_> {
    /// If an expression is linear in those operands that hold variables: each of them, with the signs of its weights.
    pub(super) fn linear_operands(&self, id: Id) -> Option<Vec<(Id, Weights)>> {
        use Operator::*;
        let Expression { kind, operands, .. } = &self.tree.expressions[id];
        let all = |weights: Weights| Some(operands.iter().map(|&operand| (operand, weights)).collect());
        let scaled = |data: usize| {
            let weights = Weights::of(self.facts[operands[data]].bounds);
            self.is_data(operands[data]).then(|| vec![(operands[1 - data], weights)])
        };
        match kind {
            Kind::Negate => all(Weights::NEGATIVE),
            Kind::Sum(summands) => {
                let weights = summands.iter().map(|s| if s.subtracted { Weights::NEGATIVE } else { Weights::POSITIVE });
                Some(operands.iter().copied().zip(weights).collect())
            }
            Kind::Binary(Multiply | MultiplyEntries) | Kind::Call(Atom::Dot | Atom::Kron | Atom::Convolve, _) => {
                scaled(0).or_else(|| scaled(1))
            }
            Kind::Binary(Divide | DivideEntries) => scaled(1),
            Kind::Binary(Raise) | Kind::Call(Atom::Power, _) if self.number(operands[1]) == Some(1.0) => {
                Some(vec![(operands[0], Weights::POSITIVE)])
            }
            Kind::Call(Atom::Diff, _) => Some(vec![(operands[0], Weights::MIXED)]),
            Kind::Call(Atom::Reshape, _) => Some(vec![(operands[0], Weights::POSITIVE)]),
            Kind::Call(atom, _) | Kind::Fold(atom, _) if atom.signature().curvature == Curvature::Affine => {
                all(Weights::POSITIVE)
            }
            Kind::Name | Kind::Guard(_) | Kind::Transpose | Kind::Index(_) | Kind::Join | Kind::Block(_) => {
                all(Weights::POSITIVE)
            }
            _ => None,
        }
    }

    pub(super) fn infer(&self, id: Id) -> Inferred {
        let Expression { kind, operands, .. } = &self.tree.expressions[id];
        if let Some(parts) = self.linear_operands(id) {
            let terms = parts.into_iter().map(|(operand, weights)| self.facts[operand].terms.scaled(weights));
            return Ok((terms.fold(Terms::default(), Terms::plus), self.linear_bounds(id)));
        }
        match kind {
            Kind::Variable(position) => {
                let bound = |operand: Option<&Id>| operand.map_or(Bounds::FREE, |&id| self.facts[id].bounds);
                let bounds = match self.tree.variables[*position].domain {
                    Domain::Bounds { lower, upper } => Bounds {
                        low: bound(operands.first().filter(|_| lower)).low,
                        high: bound(operands.last().filter(|_| upper)).high,
                    },
                    Domain::Simplex => Bounds { low: 0.0, ..Bounds::FREE },
                    Domain::Symmetric | Domain::Semidefinite => Bounds::FREE,
                };
                Ok((Terms::one(Term::Linear, Weights::MIXED), bounds))
            }
            Kind::Argument(position) => Ok(self.arguments[*position]),
            Kind::Binary(Operator::Multiply | Operator::MultiplyEntries)
            | Kind::Call(Atom::Dot | Atom::Kron | Atom::Convolve, _) => self.product(id, operands[0], operands[1]),
            _ => self.nonlinear(id),
        }
    }

    fn linear_bounds(&self, id: Id) -> Bounds {
        let Expression { kind, operands, .. } = &self.tree.expressions[id];
        let bounds = |position: usize| self.facts[operands[position]].bounds;
        let shape = |position: usize| self.facts[operands[position]].shape;
        let hull = || (0..operands.len()).map(bounds).fold(Bounds::DATA, Bounds::hull);
        match kind {
            Kind::Negate => bounds(0).negated(),
            Kind::Sum(summands) => summands.iter().enumerate().fold(Bounds::ZERO, |sum, (position, summand)| {
                sum.plus(if summand.subtracted { bounds(position).negated() } else { bounds(position) })
            }),
            Kind::Binary(Operator::Multiply) if shape(0) != Shape::Scalar && shape(1) != Shape::Scalar => {
                let inner =
                    shape(0).sides().1.or(shape(1).sides().0).filter(|_| shape(0).is_array() && shape(1).is_array());
                bounds(0).times(bounds(1)).summed(inner)
            }
            Kind::Binary(Operator::Multiply | Operator::MultiplyEntries) | Kind::Call(Atom::Kron, _) => {
                bounds(0).times(bounds(1))
            }
            Kind::Binary(Operator::Divide | Operator::DivideEntries) => bounds(0).times(bounds(1).reciprocal()),
            Kind::Guard(Guard::Nonnegative) => Bounds { low: bounds(0).low.max(0.0), ..bounds(0) },
            Kind::Call(Atom::Dot, _) => bounds(0).times(bounds(1)).summed(shape(0).size().or(shape(1).size())),
            Kind::Call(Atom::Convolve, _) => Bounds::of_sign(bounds(0).times(bounds(1)).sign()),
            Kind::Call(Atom::Sum, None) => bounds(0).summed(shape(0).size()),
            Kind::Call(Atom::Sum, Some(0)) | Kind::Call(Atom::Trace, _) => bounds(0).summed(shape(0).sides().0),
            Kind::Call(Atom::Sum, _) => bounds(0).summed(shape(0).sides().1),
            Kind::Call(Atom::Cumsum, _) => bounds(0).hull(bounds(0).summed(shape(0).size())),
            Kind::Call(Atom::Diff, _) => Bounds::FREE,
            Kind::Call(Atom::Diag, _) => bounds(0).hull(Bounds::ZERO),
            Kind::Fold(..) => bounds(0).summed(None),
            Kind::Join | Kind::Block(_) | Kind::Call(Atom::Hstack | Atom::Vstack, _) => hull(),
            _ => bounds(0),
        }
    }

    /// The sign of an expression that is neither convex nor concave, which may still be a factor of one that is.
    pub(super) fn bounds_despite_fault(&self, id: Id) -> Bounds {
        let Expression { kind, operands, .. } = &self.tree.expressions[id];
        let signs: Vec<_> = operands.iter().map(|&operand| self.facts[operand].bounds.sign()).collect();
        match kind {
            Kind::Call(atom, _) if atom.signature().curvature != Curvature::Affine => {
                Bounds::of_sign(atom.signature().sign.apply(&signs))
            }
            _ => Bounds::FREE,
        }
    }

    /// The product of two expressions that both hold variables.
    fn product(&self, id: Id, a: Id, b: Id) -> Inferred {
        let is_quadratic = !matches!(self.tree.expressions[id].kind, Kind::Call(Atom::Kron | Atom::Convolve, _));
        if !(is_quadratic && self.is_affine(a) && self.is_affine(b)) {
            return Err(Fault::Product);
        }
        let (left, right) = (&self.facts[a], &self.facts[b]);
        let first = &self.tree.expressions[self.resolve(a)];
        let is_gram = matches!(first.kind, Kind::Transpose)
            && matches!(self.tree.expressions[id].kind, Kind::Binary(Operator::Multiply))
            && self.facts[first.operands[0]].identity == right.identity;
        if is_gram && right.shape == Shape::Unknown {
            return Ok((Terms::square(right.variables), Bounds { low: 0.0, ..Bounds::FREE }));
        }
        Ok((Terms::product(left.variables, right.variables), Bounds::of_sign(self.linear_bounds(id).sign())))
    }

    /// Checks that whatever must be data is, and what literals must satisfy.
    pub(super) fn check_data(&self, id: Id) -> Result<(), String> {
        let Expression { kind, operands, .. } = &self.tree.expressions[id];
        let needs = |operand: Id, what: &str, help: &str| match self.is_data(operand) {
            true => Ok(()),
            false => Err(format!("{what} must be data, and `{}` holds a variable{help}", self.text(operand))),
        };
        match kind {
            Kind::Parameter => {
                let is_parameter = |&id: &Id| matches!(self.tree.expressions[id].kind, Kind::Parameter);
                if let Some(other) = self.descendants(operands).into_iter().find(is_parameter) {
                    let other = self.text(other);
                    return Err(format!("this would not follow `{other}` when that is set\nhelp: name it with `let`"));
                }
                needs(operands[0], "the value of a parameter", "\nhelp: `let` names any expression")
            }
            Kind::Function(position, _) => {
                let arguments = self.library.signature(*position).into_iter().flat_map(|s| s.operands());
                let mut data = arguments.zip(operands).filter(|(argument, _)| *argument == Monotonicity::Data);
                data.try_for_each(|(_, &operand)| needs(operand, "a `param` argument", ""))
            }
            Kind::Call(atom, _) => {
                let signature = atom.signature();
                let help = match atom {
                    Atom::QuadForm => "\nhelp: with a data vector, `x.t() * P * x` is affine in `P`",
                    Atom::Power => "\nhelp: with a positive base that is data, write `a^x`",
                    _ => "",
                };
                for (position, &operand) in operands.iter().enumerate() {
                    if signature.monotonicity(position) == Monotonicity::Data {
                        needs(operand, &format!("argument {} of `{}`", position + 1, signature.name), help)?;
                    }
                }
                match operands.get(1).and_then(|&p| self.number(p)) {
                    Some(p) if *atom == Atom::Norm && p < 1.0 => {
                        Err(format!("`norm(x, p)` is a norm, and convex, only for p ≥ 1, not {p}"))
                    }
                    _ => Ok(()),
                }
            }
            _ => Ok(()),
        }
    }
}
