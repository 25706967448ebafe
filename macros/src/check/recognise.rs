//! Convex forms that the composition rules miss, as rewritings of a [`Monomial`].
//!
//! Each rewriting has the value and the domain of what was written, apart from points on the boundary such as
//! 0 ln 0, where it takes the limit. A condition on a sign or a shape becomes a guard, which is checked when the model
//! is built. A rewriting is kept only if the composition rules accept it.

use super::Checker;
use super::facts::Term;
use super::monomial::{Domain, Factor, Monomial};
use super::quadratic::Verdict;
use super::shape::Shape;
use crate::tree::{Expression, Guard, Id, Kind, Operator, Summand};
use fenchel_rules::{Atom, Curvature};

/// How many products with data of unknown shape are read as scalings, outside an atom and inside it. Fewer come
/// first, since in `(A * x) .* log(A * x)` the data is no scalar.
const PEELS: [(usize, usize); 6] = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (2, 1)];
/// The most entries in a geometric mean that gets its weights by repetition.
const LONGEST_MEAN: usize = 20;

impl Checker<'_> {
    /// An expression equal to this one that is convex or concave, if the rules do not show it to be so as it stands.
    pub(super) fn recognise(&mut self, id: Id) -> Option<Id> {
        let Expression { kind, operands, .. } = self.tree.expressions[id].clone();
        let is_broken = self.faults.contains_key(&id);
        let is_product = self.facts[id].terms.has(Term::Product) && self.linear_operands(id).is_none();
        // In `sqrt(x[i] * x[j])`, what might have been a semidefinite form is far more likely a mean.
        let is_doubtful = |&id: &Id| {
            self.facts[id].terms.has(Term::Product)
                && [Curvature::Convex, Curvature::Concave]
                    .iter()
                    .all(|&side| self.quadratic_has(id, side) != Verdict::Yes)
                && self.monomial(&[Factor::new(id)], 0).factors.len() > 1
        };
        if !(is_broken || is_product || self.linear_operands(id).is_none() && operands.first().is_some_and(is_doubtful))
        {
            return None;
        }
        PEELS[..if is_broken { PEELS.len() } else { 1 }].iter().find_map(|&(outer, inner)| {
            let mut rewriter = Rewriter { checker: self, original: id, outer, inner };
            let equal = match kind {
                Kind::Call(Atom::Log, _) => rewriter.logarithm(operands[0]),
                Kind::Call(Atom::Dot, _) => rewriter.inner_product(operands[0], operands[1]),
                Kind::Binary(Operator::Multiply) => {
                    rewriter.row_times_column(operands[0], operands[1], is_broken).or_else(|| rewriter.product(id))
                }
                _ => rewriter.product(id),
            }?;
            self.is_curved(equal).then_some(equal).filter(|&equal| !self.facts[equal].terms.has(Term::Product))
        })
    }
}

struct Rewriter<'c, 'a> {
    checker: &'c mut Checker<'a>,
    original: Id,
    outer: usize,
    inner: usize,
}

impl Rewriter<'_, '_> {
    fn add(&mut self, kind: Kind, operands: &[Id]) -> Id {
        self.checker.add(self.original, kind, operands.to_vec())
    }

    fn call(&mut self, atom: Atom, arguments: &[Id]) -> Id {
        self.add(Kind::Call(atom, None), arguments)
    }

    fn sum(&mut self, parts: &[(bool, Id)]) -> Id {
        let so_far = self.checker.tree.expressions[self.original].region;
        let (summands, mut operands): (Vec<_>, Vec<_>) =
            parts.iter().map(|&(subtracted, id)| (Summand { subtracted, so_far }, id)).unzip();
        operands[0] = self.negated(operands[0], summands[0].subtracted);
        let first = Summand { subtracted: false, so_far };
        self.add(Kind::Sum([&[first], &summands[1..]].concat()), &operands)
    }

    fn negated(&mut self, id: Id, negated: bool) -> Id {
        if negated { self.add(Kind::Negate, &[id]) } else { id }
    }

    /// `operator` with a literal on its right, unless that is 1.
    fn with_number(&mut self, operator: Kind, id: Id, number: f64) -> Id {
        if (number - 1.0).abs() <= 4.0 * f64::EPSILON {
            return id;
        }
        let number = self.add(Kind::Number(number), &[]);
        self.add(operator, &[id, number])
    }

    fn power(&mut self, id: Id, power: f64) -> Id {
        self.with_number(Kind::Call(Atom::Power, None), id, power)
    }

    /// The argument of a base that is this atom.
    fn argument_of(&self, atom: Atom, base: Id) -> Option<Id> {
        let expression = &self.checker.tree.expressions[self.checker.resolve(base)];
        matches!(expression.kind, Kind::Call(found, None) if found == atom).then(|| expression.operands[0])
    }

    fn shaped(&mut self, id: Id, scalar: bool) -> Id {
        if scalar && self.checker.facts[id].shape != Shape::Scalar {
            self.add(Kind::Guard(Guard::Scalar), &[id])
        } else {
            id
        }
    }

    /// A factor's base, on condition that it is nonnegative wherever the variables may be.
    fn nonnegative(&mut self, factor: Factor) -> Option<Id> {
        let base = self.shaped(factor.base, factor.scalar);
        self.checker.facts[base].bounds.may_be_nonnegative().then(|| self.add(Kind::Guard(Guard::Nonnegative), &[base]))
    }

    /// A factor's base, for an atom that takes either sign.
    fn unconfined(&mut self, factor: Factor) -> Option<Id> {
        if factor.domain == Domain::Whole {
            Some(self.shaped(factor.base, factor.scalar))
        } else {
            self.nonnegative(factor)
        }
    }

    /// A factor's base, for an atom that confines it to be nonnegative.
    fn confined(&mut self, factor: Factor) -> Option<Id> {
        if factor.domain == Domain::Confined {
            Some(self.shaped(factor.base, factor.scalar))
        } else {
            self.nonnegative(factor)
        }
    }

    /// An expression times factors that are data.
    fn scaled(&mut self, mut id: Id, data: &[Factor]) -> Option<Id> {
        for &factor in data {
            let base = self.unconfined(factor)?;
            let weight = self.with_number(Kind::Binary(Operator::Raise), base, factor.power.abs());
            let operator = if factor.power < 0.0 { Operator::DivideEntries } else { Operator::MultiplyEntries };
            id = self.add(Kind::Binary(operator), &[id, weight]);
        }
        Some(id)
    }

    fn product(&mut self, id: Id) -> Option<Id> {
        let monomial = self.checker.monomial(&[Factor::new(id)], self.outer);
        // What is not a product is its own only factor, and cannot be rewritten in terms of itself.
        monomial.factors.iter().all(|factor| factor.base != id).then_some(())?;
        self.monomial(monomial)
    }

    /// ⟨a, b⟩ = Σ aᵢbᵢ.
    fn inner_product(&mut self, a: Id, b: Id) -> Option<Id> {
        let monomial = self.checker.monomial(&[a, b].map(Factor::new), self.outer);
        let entries = self.monomial(monomial)?;
        Some(self.call(Atom::Sum, &[entries]))
    }

    /// c aᵀb = c Σ aᵢbᵢ, where a and b are columns and c is a scalar.
    fn row_times_column(&mut self, row: Id, column: Id, guarded: bool) -> Option<Id> {
        let left = self.checker.monomial(&[Factor::new(row)], self.outer);
        let [Factor { base, power: 1.0, domain: Domain::Whole, .. }] = left.factors[..] else { return None };
        let Expression { kind: Kind::Transpose, operands, .. } =
            &self.checker.tree.expressions[self.checker.resolve(base)]
        else {
            return None;
        };
        let (a, mut data) = (operands[0], left.data);
        let is_column = |id: Id| matches!(self.checker.facts[id].shape, Shape::Vector(_));
        let is_possible = |id: Id| is_column(id) || guarded && self.checker.facts[id].shape == Shape::Unknown;
        if !(is_possible(a) && is_possible(column)) {
            return None;
        }
        let monomial = self.checker.monomial(&[a, column].map(Factor::new), self.inner);
        let entries = self.monomial(monomial)?;
        let entries = self.add(Kind::Guard(Guard::Column), &[entries]);
        let total = self.call(Atom::Sum, &[entries]);
        data.iter_mut().for_each(|factor| factor.scalar = true);
        self.scaled(total, &data).map(|id| self.negated(id, left.negated))
    }

    fn monomial(&mut self, mut monomial: Monomial) -> Option<Id> {
        let factors = self.checker.merged(&monomial.factors)?;
        let (exponentials, rest): (Vec<_>, Vec<_>) =
            factors.iter().partition(|factor| self.argument_of(Atom::Exp, factor.base).is_some());
        let body = match (&exponentials[..], &rest[..]) {
            ([], &[a, b]) => {
                let weights = &mut monomial.data;
                self.entropy(a, b, weights).or_else(|| self.entropy(b, a, weights)).or_else(|| self.powers(&rest))
            }
            ([], _) => self.powers(&rest),
            (_, []) => self.exponent(&exponentials).map(|exponent| self.call(Atom::Exp, &[exponent])),
            (&[exponential], &[factor]) => self.xexp(factor, exponential),
            _ => None,
        }?;
        self.scaled(body, &monomial.data).map(|id| self.negated(id, monomial.negated))
    }

    /// Π exp(a)ᵖ = exp(Σ p a). Returns the sum.
    fn exponent(&mut self, exponentials: &[Factor]) -> Option<Id> {
        let mut parts = Vec::new();
        for factor in exponentials {
            let argument = self.argument_of(Atom::Exp, factor.base)?;
            let argument = self.shaped(argument, factor.scalar);
            parts.push((false, self.with_number(Kind::Binary(Operator::Multiply), argument, factor.power)));
        }
        Some(self.sum(&parts))
    }

    /// The terms of a sum that hold variables and those that are data, each with whether it is subtracted.
    fn summands(&self, id: Id) -> [Vec<(bool, Id)>; 2] {
        let all: Vec<(bool, Id)> = match &self.checker.tree.expressions[self.checker.resolve(id)] {
            Expression { kind: Kind::Sum(summands), operands, .. } => {
                summands.iter().map(|summand| summand.subtracted).zip(operands.iter().copied()).collect()
            }
            _ => vec![(false, id)],
        };
        <[_; 2]>::from(all.into_iter().partition(|summand| !self.checker.is_data(summand.1)))
    }

    /// x exp(c x + d), where x ≥ 0, and c ≥ 0 and d are data. It stays one operation, since its formula divides by c.
    fn xexp(&mut self, factor: Factor, exponential: Factor) -> Option<Id> {
        let whole = self.argument_of(Atom::Exp, exponential.base)?;
        let (argument, shift) = match self.summands(whole) {
            [terms, shift] if terms.len() == 1 && !terms[0].0 && !self.checker.same(whole, factor.base) => {
                (terms[0].1, shift)
            }
            _ => (whole, Vec::new()),
        };
        let inside = self.checker.monomial(&[Factor::new(argument)], self.inner);
        let [Factor { base, power: 1.0, domain: Domain::Whole, scalar }] = inside.factors[..] else { return None };
        if inside.negated || (factor.power, exponential.power) != (1.0, 1.0) || !self.checker.same(base, factor.base) {
            return None;
        }
        let assumed =
            |data: &Factor| Factor { domain: Domain::Assumed, scalar: data.scalar || exponential.scalar, ..*data };
        let rate: Vec<Factor> = inside.data.iter().map(assumed).collect();
        let x = self.nonnegative(Factor { scalar: factor.scalar || scalar || exponential.scalar, ..factor })?;
        if rate.is_empty() && shift.is_empty() {
            return Some(self.call(Atom::Xexp, &[x]));
        }
        let one = self.add(Kind::Number(1.0), &[]);
        let rate = self.scaled(one, &rate)?;
        let shift = if shift.is_empty() { self.add(Kind::Number(0.0), &[]) } else { self.sum(&shift) };
        let shift = self.shaped(shift, exponential.scalar);
        Some(self.add(Kind::Across(Atom::Xexp), &[x, rate, shift]))
    }

    /// A product of powers of different bases.
    fn powers(&mut self, factors: &[Factor]) -> Option<Id> {
        let (above, below): (Vec<Factor>, Vec<Factor>) = factors.iter().partition(|factor| factor.power > 0.0);
        match (factors, &above[..]) {
            (&[factor], _) => self.single_power(factor),
            _ if above.is_empty() || below.is_empty() => self.mean(factors),
            (_, &[numerator]) => self.ratio(numerator, &below),
            _ => None,
        }
    }

    /// xᵖ = power(x, p), where p is 1 or even, or else x ≥ 0. And sᵖ = √s²ᵖ for a sum of squares s.
    fn single_power(&mut self, factor: Factor) -> Option<Id> {
        if (0.5..1.0).contains(&factor.power) && self.checker.is_sum_of_squares(factor.base) {
            let base = self.shaped(factor.base, factor.scalar);
            let root = self.call(Atom::Sqrt, &[base]);
            return Some(self.power(root, 2.0 * factor.power));
        }
        let is_total =
            (factor.power - 1.0).abs() <= 4.0 * f64::EPSILON || factor.power > 0.0 && factor.power % 2.0 == 0.0;
        let base = if is_total { self.unconfined(factor) } else { self.confined(factor) }?;
        Some(self.power(base, factor.power))
    }

    /// Π xᵢ^pᵢ = geo_mean(x)ˢ with s = Σ pᵢ, where each xᵢ ≥ 0 is repeated in proportion to pᵢ.
    fn mean(&mut self, factors: &[Factor]) -> Option<Id> {
        let total: f64 = factors.iter().map(|factor| factor.power).sum();
        let share = |factor: &Factor, length: usize| factor.power / total * length as f64;
        let is_whole = |count: f64| count > 0.5 && (count - count.round()).abs() <= 1e-12;
        let length = (2..=LONGEST_MEAN).find(|&length| factors.iter().all(|factor| is_whole(share(factor, length))))?;
        let mut entries = Vec::new();
        for factor in factors {
            entries.extend(vec![self.confined(*factor)?; share(factor, length).round() as usize]);
        }
        let mean = self.add(Kind::Across(Atom::GeoMean), &entries);
        Some(self.power(mean, total))
    }

    /// u² / y = quad_over_lin(u, y), where y ≥ 0 is concave. The numerator may be any sum of squares.
    fn ratio(&mut self, numerator: Factor, below: &[Factor]) -> Option<Id> {
        let below: Vec<Factor> = below.iter().map(|factor| factor.raised(-1.0)).collect();
        let divisor = match below[..] {
            [factor @ Factor { power: 1.0, .. }] => self.confined(factor),
            _ => self.powers(&below),
        }?;
        let root = match (numerator.power, self.argument_of(Atom::SumSquares, numerator.base)) {
            (1.0, Some(entries)) if self.checker.facts[divisor].shape == Shape::Scalar => {
                return Some(self.call(Atom::QuadOverLin, &[entries, divisor]));
            }
            (1.0, _) if !self.checker.is_sum_of_squares(numerator.base) => None,
            _ => self.single_power(numerator.raised(0.5)),
        }?;
        Some(self.add(Kind::Across(Atom::QuadOverLin), &[root, divisor]))
    }

    /// The argument of a logarithm, as factors that are each nonnegative where it is. One odd power may owe its sign
    /// to the logarithm, and all others must have theirs anyway.
    fn positive_factors(&self, argument: Id, peel: usize) -> Option<Monomial> {
        let mut monomial =
            Some(self.checker.monomial(&[Factor::new(argument)], peel)).filter(|monomial| !monomial.negated)?;
        monomial.factors = self.checker.merged(&monomial.factors)?;
        let odd = monomial.factors.iter_mut().filter(|f| f.domain == Domain::Whole && f.power.abs() % 2.0 == 1.0);
        if let Some(factor) = odd.min_by_key(|factor| self.checker.facts[factor.base].bounds.may_be_nonnegative()) {
            factor.domain = Domain::Confined;
        }
        for factor in monomial.factors.iter_mut().filter(|f| f.domain == Domain::Whole).chain(&mut monomial.data) {
            factor.domain = Domain::Assumed;
        }
        Some(monomial)
    }

    /// ln Π xᵖ = Σ p ln x.
    fn logarithm(&mut self, argument: Id) -> Option<Id> {
        let monomial = self.positive_factors(argument, self.outer)?;
        let mut parts = Vec::new();
        for &factor in monomial.factors.iter().chain(&monomial.data) {
            let logarithm = match self.argument_of(Atom::Exp, factor.base) {
                Some(exponent) => self.shaped(exponent, factor.scalar),
                None => self.confined(factor).map(|base| self.call(Atom::Log, &[base]))?,
            };
            let term = self.with_number(Kind::Binary(Operator::Multiply), logarithm, factor.power.abs());
            parts.push((factor.power < 0.0, term));
        }
        Some(self.sum(&parts))
    }

    /// x (k ln(x / y) + c) = k rel_entr(x, y) + c x, where y ≥ 0 and c is data. The ratio may be a difference of
    /// logarithms. One of the product's `weights` that also multiplies x in the ratio becomes part of x, since it may be 0.
    fn entropy(&mut self, x: Factor, logarithms: Factor, weights: &mut Vec<Factor>) -> Option<Id> {
        let is_plain = |factor: &Factor| factor.power == 1.0 && factor.domain == Domain::Whole;
        let [terms, constants] = [x, logarithms].iter().all(is_plain).then(|| self.summands(logarithms.base))?;
        let (mut factors, mut data) = (Vec::new(), Vec::new());
        for (subtracted, term) in terms {
            let term = self.checker.monomial(&[Factor::new(term)], 0);
            let [logarithm] = term.factors[..] else { return None };
            let numbers = term.data.iter().map(|weight| Some(self.checker.number(weight.base)?.powf(weight.power)));
            let weight = numbers.product::<Option<f64>>()? * if subtracted == term.negated { 1.0 } else { -1.0 };
            let argument = self.argument_of(Atom::Log, logarithm.base).filter(|_| is_plain(&logarithm))?;
            let inside = self.positive_factors(argument, self.inner)?;
            let placed = |f: &Factor| Factor { scalar: f.scalar || logarithms.scalar, ..f.raised(weight) };
            factors.extend(inside.factors.iter().map(placed));
            data.extend(inside.data.iter().map(placed));
        }
        let mut factors = self.checker.merged(&factors)?;
        let own = factors.remove(factors.iter().position(|factor| self.checker.same(factor.base, x.base))?);
        factors.iter_mut().chain(&mut data).for_each(|factor| *factor = factor.raised(-1.0 / own.power));
        let x = self.confined(Factor { scalar: x.scalar || own.scalar, ..own })?;
        let (mut outside, mut shared) = (weights.clone(), Vec::new());
        data.retain(|inner| {
            let cancels = |outer: &Factor| outer.power == -inner.power && self.checker.same(outer.base, inner.base);
            let Some(k) = outside.iter().position(cancels) else { return true };
            let outer = outside.remove(k);
            shared.push(Factor { scalar: outer.scalar || inner.scalar, domain: inner.domain, ..outer });
            false
        });
        let x = self.scaled(x, &shared)?;
        let y = match factors[..] {
            [] => self.add(Kind::Number(1.0), &[]),
            [factor @ Factor { power: 1.0, .. }] => self.confined(factor)?,
            _ => self.powers(&factors)?,
        };
        let y = self.scaled(y, &data)?;
        let entropy = self.call(Atom::RelEntr, &[x, y]);
        let mut parts =
            vec![(own.power < 0.0, self.with_number(Kind::Binary(Operator::Multiply), entropy, own.power.abs()))];
        for (subtracted, constant) in constants {
            let constant = self.shaped(constant, logarithms.scalar);
            parts.push((subtracted, self.add(Kind::Binary(Operator::MultiplyEntries), &[x, constant])));
        }
        *weights = outside;
        Some(self.sum(&parts))
    }
}
