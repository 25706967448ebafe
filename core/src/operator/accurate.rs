//! Sums and products in twice the working precision (Ogita, Rump and Oishi's compensated dot product).
//!
//! Far from the origin, Ax + b is a small difference of large numbers, and a plain product loses its digits.

use super::Operator;
use fenchel_linalg::vector::vectorised;

/// A sum, with the rounding errors of its additions and products kept apart.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Compensated {
    head: f64,
    tail: f64,
}

impl From<f64> for Compensated {
    fn from(head: f64) -> Self {
        Self { head, tail: 0.0 }
    }
}

impl Compensated {
    /// ⟨a, b⟩.
    pub fn dot(a: &[f64], b: &[f64]) -> Self {
        a.iter().zip(b).fold(Self::default(), |sum, (&a, &b)| sum.plus_product(a, b))
    }

    #[inline(always)]
    pub fn plus(self, term: f64) -> Self {
        let head = self.head + term;
        let share = head - self.head;
        Self { head, tail: self.tail + ((self.head - (head - share)) + (term - share)) }
    }

    #[inline(always)]
    pub fn plus_product(self, a: f64, b: f64) -> Self {
        let product = a * b;
        Self { tail: self.tail + a.mul_add(b, -product), ..self }.plus(product)
    }

    #[inline(always)]
    pub fn plus_multiple(self, factor: f64, other: Self) -> Self {
        self.plus_product(other.head, factor).plus(other.tail * factor)
    }

    /// The nearest `f64`.
    #[inline(always)]
    pub fn value(self) -> f64 {
        if self.head.is_finite() { self.head + self.tail } else { self.head }
    }

    /// Its excess over `end`, which may be infinite.
    #[inline(always)]
    pub fn above(self, end: f64) -> f64 {
        if self.head.is_finite() { (self.head - end) + self.tail } else { self.head }
    }
}

impl Operator {
    /// Ax.
    pub(crate) fn accurate_product(&self, x: &[f64]) -> Vec<Compensated> {
        let mut sums = vec![Compensated::default(); self.rows()];
        vectorised(
            #[inline(always)]
            || {
                for (i, sum) in sums.iter_mut().enumerate() {
                    for (j, a) in self.sparse.row(i) {
                        *sum = sum.plus_product(a, x[j]);
                    }
                }
                for block in &self.dense {
                    let mut own = vec![Compensated::default(); block.rows.len()];
                    for (j, &x) in x[block.columns.clone()].iter().enumerate().filter(|(_, x)| **x != 0.0) {
                        for (sum, &a) in own.iter_mut().zip(block.column(j)) {
                            *sum = sum.plus_product(a, x);
                        }
                    }
                    for ((sum, own), &scale) in sums[block.rows.clone()].iter_mut().zip(own).zip(&block.row_scale) {
                        *sum = sum.plus_multiple(scale, own);
                    }
                }
            },
        );
        for part in &self.implicit {
            let image = part.stage.map.apply_accurately(part.stage.inner.accurate_product(x));
            for (i, k, factor) in part.outer.entries() {
                sums[part.first + i] = sums[part.first + i].plus_multiple(factor, image[k]);
            }
        }
        sums
    }
}

impl super::Affine {
    /// Ax + b, rounded once.
    pub fn accurate_value(&self, x: &[f64]) -> Vec<f64> {
        self.operator.accurate_product(x).iter().zip(&self.offset).map(|(sum, &b)| sum.above(-b)).collect()
    }
}
