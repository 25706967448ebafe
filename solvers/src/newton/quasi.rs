//! Estimates B of the inverse Hessian, each of which maps the latest change y in the gradient to its step s.
//!
//! Both start from the inverse of the Hessian's diagonal, so they do not depend on the units of the variables.

use fenchel_linalg::Threads;
use fenchel_linalg::vector::{self, axpy, dot, sum_pairs};
use std::collections::VecDeque;

/// The new and the old point, and the new and the old gradient.
type Pair<'a> = [(&'a [f64], &'a [f64]); 2];

/// A step, the change in the gradient, and their positive product.
struct Secant {
    s: Vec<f64>,
    y: Vec<f64>,
    product: f64,
}

impl Secant {
    /// There is none where the function was linear along the step, but for rounding.
    fn new(pair: Pair<'_>) -> Option<Self> {
        let [s, y]: [Vec<f64>; 2] = pair.map(|(new, old)| new.iter().zip(old).map(|(new, old)| new - old).collect());
        let (product, terms) = (dot(&s, &y), sum_pairs(&s, pair[1].1, |s, g| (s * g).abs()));
        (product.is_normal() && product > f64::EPSILON * terms).then_some(Self { s, y, product })
    }
}

/// B as a dense matrix.
pub(super) struct Bfgs {
    inverse: Vec<f64>,
    image: Vec<f64>,
}

impl Bfgs {
    pub fn new(diagonal: &[f64]) -> Self {
        let (n, mut inverse) = (diagonal.len(), vec![0.0; diagonal.len().pow(2)]);
        inverse.iter_mut().step_by(n + 1).zip(diagonal).for_each(|(entry, d)| *entry = 1.0 / d);
        Self { inverse, image: vec![0.0; n] }
    }

    fn multiply(&mut self, v: &[f64]) {
        self.image.fill(0.0);
        vector::add_product(&mut self.image, &self.inverse, v, Threads::current());
    }

    /// v ← Bv.
    pub fn apply(&mut self, v: &mut [f64]) {
        self.multiply(v);
        v.copy_from_slice(&self.image);
    }

    /// B ← (I − syᵀ/sᵀy) B (I − ysᵀ/sᵀy) + ssᵀ/sᵀy, which is B + suᵀ + usᵀ for the u below.
    pub fn learn(&mut self, pair: Pair<'_>) {
        let Some(Secant { s, y, product }) = Secant::new(pair) else { return };
        self.multiply(&y);
        let along = 0.5 * (1.0 + dot(&y, &self.image) / product);
        let u: Vec<f64> = s.iter().zip(&self.image).map(|(s, image)| (along * s - image) / product).collect();
        for (j, column) in self.inverse.chunks_exact_mut(s.len()).enumerate() {
            axpy(column, u[j], &s);
            axpy(column, s[j], &u);
        }
    }
}

/// B as the latest few updates of a multiple of a diagonal.
pub(super) struct Lbfgs {
    diagonal: Vec<f64>,
    secants: VecDeque<Secant>,
    memory: usize,
    shares: Vec<f64>,
}

impl Lbfgs {
    pub fn new(diagonal: Vec<f64>, memory: usize) -> Self {
        Self { diagonal, secants: VecDeque::new(), memory, shares: Vec::new() }
    }

    /// Moves the diagonal halfway, in the logarithms, to this one, so that one odd point cannot spoil it.
    pub fn rescale(&mut self, diagonal: &[f64]) {
        self.diagonal.iter_mut().zip(diagonal).for_each(|(old, new)| *old = old.sqrt() * new.sqrt());
    }

    /// v ← Bv, by the two-loop recursion.
    pub fn apply(&mut self, v: &mut [f64]) {
        self.shares.clear();
        for Secant { s, y, product } in self.secants.iter().rev() {
            let share = dot(s, v) / product;
            axpy(v, -share, y);
            self.shares.push(share);
        }
        let multiple = |last: &Secant| last.product / sum_pairs(&last.y, &self.diagonal, |y, d| y * y / d);
        let multiple = self.secants.back().map_or(1.0, multiple);
        v.iter_mut().zip(&self.diagonal).for_each(|(v, d)| *v *= multiple / d);
        for (Secant { s, y, product }, share) in self.secants.iter().zip(self.shares.iter().rev()) {
            axpy(v, share - dot(y, v) / product, s);
        }
    }

    pub fn learn(&mut self, pair: Pair<'_>) {
        self.secants.extend(Secant::new(pair));
        if self.secants.len() > self.memory {
            self.secants.pop_front();
        }
    }
}
