//! The scaling of Helmberg, Kojima and Monteiro: the map M from X to the symmetric part of QXP⁻¹, which takes P to Q.
//!
//! The primal form has (P, Q) = (S, Z), so that M is H⁻¹. The dual form has (P, Q) = (Z, S), so that M is H. Either way
//! X is a combination of the model's coefficients, and where those are sparse M costs one matrix product.

use super::square::Square;
use fenchel_core::operator::Csr;
use fenchel_linalg::vector::{self, vectorised};
use fenchel_linalg::{Threads, dense};
use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

/// A pass over a column for each entry of X beats a matrix product while X has one entry in this many.
const SPARSE_SHARE: usize = 12;

pub(super) struct Scaling {
    /// P⁻¹.
    pub inverse: Square,
    /// Q.
    pub other: Square,
    work: [Square; 3],
}

impl Scaling {
    pub fn new(order: usize) -> Self {
        let zero = || Square::zero(order);
        Self { inverse: zero(), other: zero(), work: [zero(), zero(), zero()] }
    }

    /// Takes the Cholesky factor of P, and the packed Q.
    pub fn update(&mut self, factor: &Square, other: &[f64]) {
        dense::cholesky_inverse(&mut self.inverse, factor.view(), Threads::current());
        self.other.unpack(other);
    }

    /// Leaves P⁻¹X in the first work matrix.
    fn divide(&mut self, packed: &[f64]) {
        let Self { inverse, work: [quotient, whole, _], .. } = self;
        let n = inverse.order;
        if SPARSE_SHARE * packed.iter().filter(|&&entry| entry != 0.0).count() > packed.len() {
            whole.unpack(packed);
            return quotient.multiply(inverse.view(), whole.view());
        }
        quotient.fill(0.0);
        vectorised(
            #[inline(always)]
            || {
                let mut add = |to: usize, from: usize, factor: f64| {
                    quotient[to * n..][..n].iter_mut().zip(&inverse[from * n..]).for_each(|(q, p)| *q += factor * p);
                };
                let mut rest = packed;
                for j in 0..n {
                    let own;
                    (own, rest) = rest.split_at(n - j);
                    add(j, j, own[0]);
                    for (i, entry) in (j..).zip(own).skip(1).filter(|(_, entry)| **entry != 0.0) {
                        add(j, i, FRAC_1_SQRT_2 * entry);
                        add(i, j, FRAC_1_SQRT_2 * entry);
                    }
                }
            },
        );
    }

    /// Replaces the packed X by MX.
    pub fn apply(&mut self, packed: &mut [f64]) {
        if packed.iter().any(|&entry| entry != 0.0) {
            self.divide(packed);
            let [quotient, product, _] = &mut self.work;
            product.multiply(quotient.view(), self.other.view());
            product.pack_symmetric_part(packed);
        }
    }

    /// As [`Scaling::apply`], but only where the rows of `map` are not empty is the result sure to be right.
    pub fn apply_where_read(&mut self, packed: &mut [f64], map: &Csr) {
        let is_read = |row: usize| !map.span(row).is_empty();
        let few = SPARSE_SHARE * (0..packed.len()).filter(|&row| is_read(row)).count() <= packed.len();
        if !few || packed.iter().all(|&entry| entry == 0.0) {
            return self.apply(packed);
        }
        self.divide(packed);
        let ([quotient, turned, _], n) = (&mut self.work, self.other.order);
        turned.transpose(quotient);
        let entry = |i: usize, j: usize| vector::dot(&turned[i * n..][..n], &self.other[j * n..][..n]);
        let places = (0..n).flat_map(|j| (j..n).map(move |i| (i, j)));
        for (row, (i, j)) in places.enumerate().filter(|(row, _)| is_read(*row)) {
            packed[row] = if i == j { entry(i, i) } else { 0.5 * SQRT_2 * (entry(i, j) + entry(j, i)) };
        }
    }

    /// Writes Q − target·P⁻¹ + ΔQ ΔP P⁻¹, made symmetric, from the packed changes.
    pub fn corrector(&mut self, d: &mut [f64], (own, other): (&[f64], &[f64]), target: f64) {
        self.divide(own);
        let [quotient, product, change] = &mut self.work;
        change.unpack(other);
        product.multiply(quotient.view(), change.view());
        vector::axpy(product, -target, &self.inverse);
        vector::axpy(product, 1.0, &self.other);
        product.pack_symmetric_part(d);
    }
}
