//! The composition rule: a convex function of a convex argument is convex where it is increasing, of a concave one
//! where it is decreasing, and of an affine one always.
//!
//! Two more rules need no rewriting, because building the model finds their terms by itself. The root of a sum of
//! squares is a norm, and the logarithm of a sum of exponentials is `log_sum_exp`.

use super::Checker;
use super::facts::{Bounds, Term, Terms, Weights};
use super::infer::Inferred;
use super::quadratic::is_semidefinite;
use crate::tree::{Barrier, Expression, Foreign, Id, Kind, Operator};
use fenchel_rules::{Atom, Curvature, Monotonicity, Sign, Signature};

/// Why an expression is neither convex nor concave by the rules.
#[derive(Clone, Debug)]
pub enum Fault {
    /// The function `name` cannot keep its curvature with this argument.
    Argument {
        name: String,
        curvature: Curvature,
        monotonicity: Monotonicity,
        argument: Id,
    },
    Product,
    Ratio,
    /// Both the base and the exponent hold variables.
    Exponent,
    /// `x^3` or `1 / x`, where the operand may have either sign.
    Unsigned(Id),
    /// A literal matrix in `quad_form` that is not positive semidefinite.
    Indefinite(Id),
}

const NONNEGATIVE: Bounds = Bounds { low: 0.0, ..Bounds::FREE };

fn weights(curvature: Curvature) -> Weights {
    if curvature == Curvature::Concave { Weights::NEGATIVE } else { Weights::POSITIVE }
}

/// One term that may have any of the curvatures whose rule holds, or else the first rule's fault.
fn any_of(rules: &[(Curvature, Result<(), Fault>)]) -> Result<Terms, Fault> {
    let holds = |side: Curvature| rules.iter().any(|(curvature, rule)| *curvature == side && rule.is_ok());
    let weights = Weights { positive: holds(Curvature::Convex), negative: holds(Curvature::Concave) };
    match weights {
        Weights::MIXED => Err(rules[0].1.clone().err().unwrap_or(Fault::Product)),
        weights => Ok(Terms::one(Term::Other, weights)),
    }
}

impl Checker<'_> {
    pub(super) fn may_be_nonnegative(&self, id: Id) -> bool {
        let facts = &self.facts[id];
        facts.bounds.may_be_nonnegative() || facts.terms.has(Term::Product) && self.is_sum_of_squares(id)
    }

    /// The composition rule for one argument.
    fn admits(&self, name: &str, curvature: Curvature, monotonicity: Monotonicity, argument: Id) -> Result<(), Fault> {
        let holds = |sign: Sign| self.allows(argument, monotonicity.demands(curvature, sign));
        let admitted = self.is_affine(argument)
            || holds(Sign::Unknown)
            || holds(Sign::Nonnegative) && self.may_be_nonnegative(argument)
            || holds(Sign::Nonpositive) && self.facts[argument].bounds.may_be_nonpositive();
        admitted.then_some(()).ok_or_else(|| Fault::Argument { name: name.into(), curvature, monotonicity, argument })
    }

    fn admits_all(&self, signature: &Signature, arguments: &[Id]) -> Result<(), Fault> {
        arguments.iter().enumerate().try_for_each(|(position, &argument)| {
            self.admits(signature.name, signature.curvature, signature.monotonicity(position), argument)
        })
    }

    /// An expression that is not linear in its operands, nor a product of them.
    pub(super) fn nonlinear(&self, id: Id) -> Inferred {
        use Monotonicity::{Decreasing, Increasing, Neither};
        let Expression { kind, operands, .. } = &self.tree.expressions[id];
        let convex = |name: &str, rules: &[Monotonicity]| {
            rules.iter().zip(operands).try_for_each(|(&rule, &id)| self.admits(name, Curvature::Convex, rule, id))?;
            Ok((Terms::one(Term::Other, Weights::POSITIVE), Bounds::FREE))
        };
        match *kind {
            Kind::Binary(Operator::Raise) => self.raised(operands[0], operands[1]),
            Kind::Binary(_) => self.reciprocal(operands[0], operands[1]),
            Kind::Barrier(Barrier::Inequality) => convex("log_barrier", &[Increasing, Decreasing]),
            Kind::Barrier(_) => convex("log_barrier", &[Neither, Neither]),
            Kind::Apply(Foreign::BlackBox, _) => convex("black_box", &[Neither]),
            Kind::Apply(Foreign::Custom, _) => convex("custom", &[Neither]),
            Kind::Function(position, _) => self.function(position, operands),
            Kind::Call(Atom::Power, _) => self.power("power", operands[0], self.number(operands[1])),
            Kind::Call(Atom::Sqrt, _) => self.power("sqrt", operands[0], Some(0.5)),
            Kind::Call(atom, _) | Kind::Fold(atom, _) | Kind::Across(atom) => self.atom(atom, operands),
            _ => Ok((Terms::data(), Bounds::DATA)),
        }
    }

    fn atom(&self, atom: Atom, arguments: &[Id]) -> Inferred {
        let (signature, first) = (atom.signature(), arguments[0]);
        let signs: Vec<Sign> = arguments.iter().map(|&argument| self.facts[argument].bounds.sign()).collect();
        let (bounds, rule) = (Bounds::of_sign(signature.sign.apply(&signs)), self.admits_all(&signature, arguments));
        let terms = &self.facts[first].terms;
        let terms = match atom {
            Atom::Log | Atom::Log1p if terms.only_positive(&[Term::Constant, Term::Exponential]) => {
                any_of(&[(Curvature::Concave, rule), (Curvature::Convex, Ok(()))])?
            }
            Atom::QuadForm if self.facts[arguments[1]].literal.as_ref().is_some_and(|p| !is_semidefinite(p)) => {
                return Err(Fault::Indefinite(arguments[1]));
            }
            Atom::Square | Atom::SumSquares | Atom::QuadForm => rule.map(|()| self.squared(first))?,
            Atom::QuadOverLin if self.is_data(arguments[1]) => rule.map(|()| self.squared(first))?,
            Atom::Exp => rule.map(|()| Terms::one(Term::Exponential, Weights::POSITIVE))?,
            _ => rule.map(|()| Terms::one(Term::Other, weights(signature.curvature)))?,
        };
        Ok((terms, bounds))
    }

    /// The square of an absolute value or a Euclidean norm is as quadratic as that of its argument.
    fn squared(&self, id: Id) -> Terms {
        let inner = match &self.tree.expressions[self.resolve(id)] {
            Expression { kind: Kind::Call(Atom::Abs | Atom::Norm2, _), operands, .. } => operands[0],
            _ => id,
        };
        match self.is_affine(inner) {
            true => Terms::square(self.facts[id].variables),
            false => Terms::one(Term::NestedSquare, Weights::POSITIVE),
        }
    }

    /// `power(base, p)`. An exponent that is data may be whichever suits the base.
    fn power(&self, name: &str, base: Id, exponent: Option<f64>) -> Inferred {
        let rule = |p: f64| {
            let signature = Signature::of_power(p);
            (signature.curvature, self.admits(name, signature.curvature, signature.monotonicity(0), base))
        };
        let terms = match exponent {
            Some(0.0) if self.is_curved(base) => Terms::one(Term::Linear, Weights::MIXED),
            Some(2.0) => rule(2.0).1.map(|()| self.squared(base))?,
            Some(0.5) if self.is_sum_of_squares(base) => any_of(&[rule(0.5), (Curvature::Convex, Ok(()))])?,
            Some(p) => any_of(&[rule(p)])?,
            None => any_of(&[rule(2.0), rule(-1.0), rule(0.5)])?,
        };
        Ok((terms, NONNEGATIVE))
    }

    /// `base^exponent`, which never narrows a domain where the real power has a value.
    fn raised(&self, base: Id, exponent: Id) -> Inferred {
        if !self.is_data(exponent) {
            let Bounds { low, high } = self.facts[base].bounds;
            let rule = |monotonicity| self.admits("^", Curvature::Convex, monotonicity, exponent);
            match (self.is_data(base), low >= 1.0, high <= 1.0) {
                (false, ..) => Err(Fault::Exponent),
                (_, true, true) => rule(Monotonicity::Increasing).or_else(|_| rule(Monotonicity::Decreasing)),
                (_, true, _) => rule(Monotonicity::Increasing),
                (_, _, true) => rule(Monotonicity::Decreasing),
                _ => rule(Monotonicity::Neither),
            }?;
            return Ok((Terms::one(Term::Exponential, Weights::POSITIVE), NONNEGATIVE));
        }
        let p = self.number(exponent);
        if p.is_some_and(|p| p.fract() == 0.0 && (p < 0.0 || p % 2.0 != 0.0)) && !self.may_be_nonnegative(base) {
            return Err(Fault::Unsigned(base));
        }
        self.power(&format!("^{}", self.text(exponent)), base, p)
    }

    /// Data over an expression of one sign.
    fn reciprocal(&self, numerator: Id, divisor: Id) -> Inferred {
        if !self.is_data(numerator) {
            return Err(Fault::Ratio);
        }
        let (bounds, factor) = (self.facts[divisor].bounds, self.facts[numerator].bounds);
        let sides =
            [(Curvature::Convex, bounds.may_be_nonnegative()), (Curvature::Concave, bounds.may_be_nonpositive())];
        let rules = sides.into_iter().filter(|side| side.1);
        let rules: Vec<_> =
            rules.map(|(side, _)| (side, self.admits("/", side, Monotonicity::Decreasing, divisor))).collect();
        if rules.is_empty() {
            return Err(Fault::Unsigned(divisor));
        }
        let sign = Bounds::of_sign(bounds.sign()).times(factor).sign();
        Ok((any_of(&rules)?.scaled(Weights::of(factor)), Bounds::of_sign(sign)))
    }

    /// A function from `convex_fn!`.
    fn function(&self, position: usize, arguments: &[Id]) -> Inferred {
        let (function, Some(signature)) = (&self.library.functions[position], self.library.signature(position)) else {
            return Err(Fault::Product);
        };
        let holds_variables = arguments.iter().filter(|&&argument| !self.is_data(argument));
        let shared = holds_variables.fold(Sign::Zero, |sign, &argument| sign + self.facts[argument].bounds.sign());
        let bounds = Bounds::of_sign(signature.sign(shared));
        if signature.curvature == Curvature::Affine && arguments.iter().all(|&argument| self.is_affine(argument)) {
            return Ok((Terms::one(Term::Linear, Weights::MIXED), bounds));
        }
        let name = format!("{}!", function.name);
        let rule = |side: Curvature| {
            let mut each = signature.operands().zip(arguments);
            (side, each.try_for_each(|(monotonicity, &argument)| self.admits(&name, side, monotonicity, argument)))
        };
        let terms = match signature.curvature {
            Curvature::Affine => any_of(&[rule(Curvature::Convex), rule(Curvature::Concave)]),
            side => any_of(&[rule(side)]),
        };
        Ok((terms?, bounds))
    }
}
