//! What the checker knows of an expression without seeing the data.
//!
//! Every fact is the best that some data could make true. So the checker refuses only what no data can save, and
//! building the model checks the rest.

use super::shape::Shape;
use super::value::Value;
use fenchel_rules::{Curvature, Sign};

const INFINITY: f64 = f64::INFINITY;

/// Bounds on every entry. Data can be as large or as small as is needed, so its `low` is above its `high`.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub low: f64,
    pub high: f64,
}

impl Bounds {
    pub const FREE: Self = Self { low: -INFINITY, high: INFINITY };
    pub const DATA: Self = Self { low: INFINITY, high: -INFINITY };
    pub const ZERO: Self = Self::point(0.0);

    pub const fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    pub fn of_sign(sign: Sign) -> Self {
        let (low, high) = (sign.is_nonnegative(), sign.is_nonpositive());
        Self { low: if low { 0.0 } else { -INFINITY }, high: if high { 0.0 } else { INFINITY } }
    }

    pub fn may_be_nonnegative(self) -> bool {
        self.low >= 0.0
    }

    pub fn may_be_nonpositive(self) -> bool {
        self.high <= 0.0
    }

    pub fn sign(self) -> Sign {
        Sign::from_facts(self.may_be_nonnegative(), self.may_be_nonpositive())
    }

    pub fn negated(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }

    pub fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// No data can bound a sum that has an unbounded term.
    pub fn plus(self, other: Self) -> Self {
        let add = |a: f64, b: f64, worst: f64| if (a + b).is_nan() { worst } else { a + b };
        Self { low: add(self.low, other.low, -INFINITY), high: add(self.high, other.high, INFINITY) }
    }

    pub fn times(self, other: Self) -> Self {
        if self.low <= self.high && other.low <= other.high {
            let product = |a: f64, b: f64| Self::point(if a == 0.0 || b == 0.0 { 0.0 } else { a * b });
            let row = |a: f64| product(a, other.low).hull(product(a, other.high));
            return row(self.low).hull(row(self.high));
        }
        let is_free = |bounds: Self| bounds.low == -INFINITY && bounds.high == INFINITY;
        let low = |a: Self, b: Self| match a.low > 0.0 && b.low > 0.0 || a.high < 0.0 && b.high < 0.0 {
            true => INFINITY,
            false if is_free(a) || is_free(b) => -INFINITY,
            false => 0.0,
        };
        Self { low: low(self, other), high: -low(self.negated(), other) }
    }

    pub fn reciprocal(self) -> Self {
        match (self.low > 0.0, self.high < 0.0) {
            (true, true) => Self::DATA,
            (false, false) => Self::FREE,
            _ => Self { low: 1.0 / self.high, high: 1.0 / self.low },
        }
    }

    /// The bounds of a sum of `count` entries. A count that is data may be anything from 1 up.
    pub fn summed(self, count: Option<usize>) -> Self {
        match count {
            Some(count) => self.times(Self::point(count as f64)),
            None => Self {
                low: if self.low > 0.0 { INFINITY } else { self.low },
                high: if self.high < 0.0 { -INFINITY } else { self.high },
            },
        }
    }
}

/// The kinds of term that an expression is a weighted sum of. The nonlinear ones other than products are convex, so a
/// concave atom is a term with a negative weight.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Term {
    Constant,
    Linear,
    /// The square of an affine expression.
    Square,
    /// The product of two affine expressions.
    Product,
    /// The square of an expression that is not affine.
    NestedSquare,
    Exponential,
    Other,
}

impl Term {
    const ALL: [Self; 7] =
        [Self::Constant, Self::Linear, Self::Square, Self::Product, Self::NestedSquare, Self::Exponential, Self::Other];
    const BEYOND_QUADRATIC: [Self; 3] = [Self::NestedSquare, Self::Exponential, Self::Other];
}

/// Whether some weights may all be nonnegative, and whether they may all be nonpositive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Weights {
    pub positive: bool,
    pub negative: bool,
}

impl Weights {
    pub const POSITIVE: Self = Self { positive: true, negative: false };
    pub const NEGATIVE: Self = Self { positive: false, negative: true };
    pub const EITHER: Self = Self { positive: true, negative: true };
    pub const MIXED: Self = Self { positive: false, negative: false };

    pub fn of(bounds: Bounds) -> Self {
        Self { positive: bounds.may_be_nonnegative(), negative: bounds.may_be_nonpositive() }
    }

    /// Whether convex terms with these weights may add up to this curvature.
    pub fn allows(self, curvature: Curvature) -> bool {
        curvature == Curvature::Convex && self.positive || curvature == Curvature::Concave && self.negative
    }

    fn and(self, other: Self) -> Self {
        Self { positive: self.positive && other.positive, negative: self.negative && other.negative }
    }

    fn times(self, other: Self) -> Self {
        Self {
            positive: self.positive && other.positive || self.negative && other.negative,
            negative: self.positive && other.negative || self.negative && other.positive,
        }
    }
}

/// A set of variables, one bit each. Those past the last bit share it.
pub type Variables = u64;

/// The normal form of an expression: which kinds of term it sums, and with what weights.
#[derive(Clone, Copy, Debug, Default)]
pub struct Terms {
    weights: [Option<Weights>; Term::ALL.len()],
    /// Whether it adds data, which may outweigh any literal constant.
    adds_data: bool,
    /// The variables in its squares and products.
    quadratic: Variables,
    /// Those of them whose own square may have a positive coefficient, and a negative one.
    rising: Variables,
    falling: Variables,
}

impl Terms {
    pub fn one(term: Term, weights: Weights) -> Self {
        let mut terms = Self::default();
        terms.weights[term as usize] = Some(weights);
        terms
    }

    pub fn data() -> Self {
        Self { adds_data: true, ..Self::one(Term::Constant, Weights::EITHER) }
    }

    pub fn square(of: Variables) -> Self {
        Self { quadratic: of, rising: of, ..Self::one(Term::Square, Weights::POSITIVE) }
    }

    pub fn product(a: Variables, b: Variables) -> Self {
        Self { quadratic: a | b, rising: a & b, falling: a & b, ..Self::one(Term::Product, Weights::MIXED) }
    }

    pub fn get(&self, term: Term) -> Option<Weights> {
        if term == Term::Constant && self.adds_data { Some(Weights::EITHER) } else { self.weights[term as usize] }
    }

    pub fn has(&self, term: Term) -> bool {
        self.get(term).is_some()
    }

    pub fn only(&self, kinds: &[Term]) -> bool {
        Term::ALL.iter().all(|term| kinds.contains(term) || !self.has(*term))
    }

    /// Whether it may be a sum of these kinds of term, with no negative weight.
    pub fn only_positive(&self, kinds: &[Term]) -> bool {
        self.only(kinds) && self.joint(kinds).positive
    }

    pub fn is_data(&self) -> bool {
        self.only(&[Term::Constant])
    }

    pub fn is_affine(&self) -> bool {
        self.only(&[Term::Constant, Term::Linear])
    }

    pub fn has_quadratic(&self) -> bool {
        self.has(Term::Square) || self.has(Term::Product)
    }

    /// Whether the curvature of its quadratic part takes more than signs to tell.
    pub fn has_general_quadratic(&self) -> bool {
        self.has(Term::Product) || self.get(Term::Square) == Some(Weights::MIXED)
    }

    /// Whether each variable of the quadratic part may have a square of the right sign, as a semidefinite form needs.
    pub fn has_diagonal(&self, curvature: Curvature) -> bool {
        self.quadratic & !if curvature == Curvature::Convex { self.rising } else { self.falling } == 0
    }

    fn joint(&self, kinds: &[Term]) -> Weights {
        kinds.iter().filter_map(|&term| self.get(term)).fold(Weights::EITHER, Weights::and)
    }

    /// Whether the terms that are not quadratic may have this curvature.
    pub fn rest_allows(&self, curvature: Curvature) -> bool {
        Term::BEYOND_QUADRATIC.iter().filter_map(|&term| self.get(term)).all(|weights| weights.allows(curvature))
    }

    pub fn plus(mut self, other: Self) -> Self {
        for (own, added) in self.weights.iter_mut().zip(other.weights) {
            *own = own.zip(added).map(|(a, b)| a.and(b)).or(*own).or(added);
        }
        self.adds_data |= other.adds_data;
        self.quadratic |= other.quadratic;
        self.rising |= other.rising;
        self.falling |= other.falling;
        self
    }

    pub fn scaled(mut self, by: Weights) -> Self {
        let squares = self.get(Term::Square).filter(|_| !self.has_general_quadratic()).unwrap_or(Weights::EITHER);
        if by == Weights::EITHER && squares.and(self.joint(&Term::BEYOND_QUADRATIC)) == Weights::MIXED {
            // One factor cannot have a different sign for each kind of term.
            self.weights[Term::Other as usize] = Some(Weights::MIXED);
        }
        self.weights.iter_mut().flatten().for_each(|weights| *weights = weights.times(by));
        (self.rising, self.falling) = match by {
            Weights::POSITIVE => (self.rising, self.falling),
            Weights::NEGATIVE => (self.falling, self.rising),
            _ => (self.rising | self.falling, self.rising | self.falling),
        };
        self
    }
}

#[derive(Clone, Debug)]
pub struct Facts {
    pub shape: Shape,
    pub bounds: Bounds,
    pub terms: Terms,
    pub variables: Variables,
    /// Its value, if it is made of literals.
    pub literal: Option<Value>,
    /// Equal for two expressions only if their values are.
    pub identity: usize,
    /// Whether it is a product with a transposed factor, so that its `*` is likely that of matrices.
    pub transposed: bool,
}

impl Default for Facts {
    /// The facts of data.
    fn default() -> Self {
        let (shape, bounds, terms) = (Shape::Unknown, Bounds::DATA, Terms::data());
        Self { shape, bounds, terms, variables: 0, literal: None, identity: 0, transposed: false }
    }
}
