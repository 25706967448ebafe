//! Arithmetic on affine forms, so that an epigraph is written as its formulas are.

use crate::function::{Cone, Epigraph, Form, Slot};
use std::ops::{Add, Mul, Neg, Sub};

impl From<Slot> for Form {
    fn from(slot: Slot) -> Self {
        Self { entries: vec![(slot, 1.0)], constant: 0.0 }
    }
}

impl From<f64> for Form {
    fn from(constant: f64) -> Self {
        Self { entries: Vec::new(), constant }
    }
}

impl<T: Into<Form>> std::iter::Sum<T> for Form {
    fn sum<I: Iterator<Item = T>>(terms: I) -> Self {
        terms.fold(Form::default(), Add::add)
    }
}

macro_rules! arithmetic {
    ($($operand:ty),+) => {$(
        impl<T: Into<Form>> Add<T> for $operand {
            type Output = Form;

            fn add(self, other: T) -> Form {
                let (mut sum, other): (Form, Form) = (self.into(), other.into());
                sum.entries.extend(other.entries);
                sum.constant += other.constant;
                sum
            }
        }

        impl<T: Into<Form>> Sub<T> for $operand {
            type Output = Form;

            fn sub(self, other: T) -> Form {
                self.add(other.into().neg())
            }
        }

        impl Mul<f64> for $operand {
            type Output = Form;

            fn mul(self, factor: f64) -> Form {
                let mut product: Form = self.into();
                product.entries.iter_mut().for_each(|(_, coefficient)| *coefficient *= factor);
                product.constant *= factor;
                product
            }
        }

        impl Neg for $operand {
            type Output = Form;

            fn neg(self) -> Form {
                self * -1.0
            }
        }
    )+};
}

arithmetic!(Form, Slot);

impl Epigraph {
    /// The program that `describe` writes. It returns the linear part of the value.
    pub fn build<T: Into<Form>>(describe: impl FnOnce(&mut Self) -> T) -> Self {
        let mut epigraph = Self::default();
        epigraph.linear = describe(&mut epigraph).into();
        epigraph
    }

    /// A new auxiliary variable.
    pub fn auxiliary(&mut self) -> Slot {
        self.auxiliaries += 1;
        Slot::Auxiliary(self.auxiliaries - 1)
    }

    /// A new symmetric matrix of auxiliary variables, as the function that gives its entries.
    pub fn symmetric(&mut self, order: usize) -> impl Fn(usize, usize) -> Slot + use<> {
        let first = self.auxiliaries;
        self.auxiliaries += order * (order + 1) / 2;
        move |i, j| Slot::Auxiliary(first + crate::operator::packed(i, j, order))
    }

    /// Requires a ≥ 0.
    pub fn nonnegative(&mut self, a: impl Into<Form>) {
        match self.cones.last_mut() {
            Some((Cone::Nonnegative, forms)) => forms.push(a.into()),
            _ => self.cones.push((Cone::Nonnegative, vec![a.into()])),
        }
    }

    /// Requires a = 0.
    pub fn zero(&mut self, a: impl Into<Form>) {
        self.cones.push((Cone::Zero, vec![a.into()]));
    }

    /// Requires ‖x‖₂ ≤ t.
    pub fn second_order(&mut self, t: impl Into<Form>, x: impl IntoIterator<Item = impl Into<Form>>) {
        self.cones.push((Cone::SecondOrder, std::iter::once(t.into()).chain(x.into_iter().map(Into::into)).collect()));
    }

    /// Requires ‖x‖₂² ≤ ab with a, b ≥ 0.
    pub fn rotated(&mut self, a: impl Into<Form>, b: impl Into<Form>, x: impl IntoIterator<Item = impl Into<Form>>) {
        let (a, b) = (a.into() * 0.5, b.into() * 0.5);
        self.second_order(a.clone() + b.clone(), std::iter::once(a - b).chain(x.into_iter().map(Into::into)));
    }

    /// Requires y exp(x/y) ≤ z.
    pub fn exponential(&mut self, x: impl Into<Form>, y: impl Into<Form>, z: impl Into<Form>) {
        self.cones.push((Cone::Exponential, vec![x.into(), y.into(), z.into()]));
    }

    /// Requires xᵅy¹⁻ᵅ ≥ |z|. For α = ½ that is a second-order cone, which is symmetric and so quicker to solve.
    pub fn power(&mut self, alpha: f64, x: impl Into<Form>, y: impl Into<Form>, z: impl Into<Form>) {
        if alpha == 0.5 {
            self.rotated(x, y, [z]);
        } else {
            self.cones.push((Cone::Power(alpha), vec![x.into(), y.into(), z.into()]));
        }
    }

    /// Requires the symmetric matrix with these entries (i, j), asked for i ≥ j, to be positive semidefinite.
    pub fn semidefinite(&mut self, order: usize, entry: impl Fn(usize, usize) -> Form) {
        let forms = (0..order).flat_map(|j| (j..order).map(move |i| (i, j))).map(|(i, j)| entry(i, j)).collect();
        self.cones.push((if order == 1 { Cone::Nonnegative } else { Cone::Semidefinite(order) }, forms));
    }

    /// Adds `weight` times the program `other`, with auxiliaries of its own, with `argument(i)` for the entries of its
    /// argument, and with `unit` for the number 1.
    pub(crate) fn include(&mut self, other: &Self, weight: f64, argument: &dyn Fn(usize) -> Form, unit: &Form) {
        let first = self.auxiliaries;
        let moved = |form: &Form| {
            let parts = form.entries.iter().map(|&(slot, factor)| match slot {
                Slot::Argument(i) => argument(i) * factor,
                Slot::Auxiliary(k) => Slot::Auxiliary(first + k) * factor,
            });
            parts.chain((form.constant != 0.0).then(|| unit.clone() * form.constant)).sum::<Form>()
        };
        self.auxiliaries += other.auxiliaries;
        self.linear = std::mem::take(&mut self.linear) + moved(&other.linear) * weight;
        self.squares.extend(other.squares.iter().map(|form| moved(form) * weight.sqrt()));
        self.cones.extend(other.cones.iter().map(|(cone, forms)| (*cone, forms.iter().map(moved).collect())));
    }

    /// Requires [A B; Bᵀ C] ⪰ 0, where B is m × n.
    pub(crate) fn semidefinite_blocks(
        &mut self,
        (m, n): (usize, usize),
        a: impl Fn(usize, usize) -> Form,
        b: impl Fn(usize, usize) -> Form,
        c: impl Fn(usize, usize) -> Form,
    ) {
        self.semidefinite(m + n, |i, j| match (i < m, j < m) {
            (true, _) => a(i, j),
            (false, true) => b(j, i - m),
            (false, false) => c(i - m, j - m),
        });
    }
}

/// The first `count` entries of the argument.
pub(crate) fn arguments(count: usize) -> impl Iterator<Item = Slot> {
    (0..count).map(Slot::Argument)
}

/// The entries of the symmetric part of the matrix that starts at entry `first` of the argument.
pub(crate) fn symmetric_argument(first: usize, order: usize) -> impl Fn(usize, usize) -> Form + Copy {
    let entry = move |i: usize, j: usize| Slot::Argument(first + i + j * order);
    move |i, j| if i == j { entry(i, i).into() } else { (entry(i, j) + entry(j, i)) * 0.5 }
}

/// The entries of t times the identity.
pub(crate) fn identity_times(t: impl Into<Form> + Copy) -> impl Fn(usize, usize) -> Form + Copy {
    move |i, j| if i == j { t.into() } else { Form::default() }
}
