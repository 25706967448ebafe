//! Quasi-Newton estimates: the BFGS update of a Hessian H and of its inverse B, and L-BFGS.

use fenchel_linalg::Threads;
use fenchel_linalg::vector::{self, axpy, dot};
use std::collections::VecDeque;

/// A step s, and the change y of a gradient over it.
#[derive(Clone, Debug, Default)]
pub struct Secant {
    pub step: Vec<f64>,
    pub change: Vec<f64>,
    /// ⟨s, y⟩, which must be positive for an update.
    pub rise: f64,
}

impl Secant {
    /// From the new and the old point, and the new and the old gradient.
    pub fn between(points: [&[f64]; 2], gradients: [&[f64]; 2]) -> Self {
        let [step, change]: [Vec<f64>; 2] =
            [points, gradients].map(|[new, old]| new.iter().zip(old).map(|(new, old)| new - old).collect());
        Self { rise: dot(&step, &change), step, change }
    }
}

/// The a and b for which H + a(Hs)(Hs)ᵀ + byyᵀ maps s to y, given the `image` Hs. There are none unless ⟨Hs, s⟩ is
/// positive and ⟨s, y⟩ is above the `least` share of it.
pub fn bfgs_update(image: &[f64], step: &[f64], change: &[f64], least: f64) -> Option<(f64, f64)> {
    let (modelled, found) = (dot(image, step), dot(change, step));
    (modelled > 0.0 && found > least * modelled && found.is_finite()).then(|| (-modelled.recip(), found.recip()))
}

/// B as a dense matrix. It has an update of its own, since [`bfgs_update`] would leave a system to solve at each step.
pub struct InverseBfgs {
    inverse: Vec<f64>,
    image: Vec<f64>,
}

impl InverseBfgs {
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
    pub fn learn(&mut self, Secant { step: s, change: y, rise: product }: Secant) {
        self.multiply(&y);
        let along = 0.5 * (1.0 + dot(&y, &self.image) / product);
        let u: Vec<f64> = s.iter().zip(&self.image).map(|(s, image)| (along * s - image) / product).collect();
        for (j, column) in self.inverse.chunks_exact_mut(s.len()).enumerate() {
            axpy(column, u[j], &s);
            axpy(column, s[j], &u);
        }
    }
}

/// B as the latest few updates of a matrix that the caller applies.
#[derive(Default)]
pub struct Lbfgs {
    secants: VecDeque<Secant>,
    capacity: usize,
    /// Forgotten secants, kept for their room.
    spare: Vec<Secant>,
    shares: Vec<f64>,
}

impl Lbfgs {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, ..Self::default() }
    }

    /// Adds a secant, in place of the oldest if the memory is full.
    pub fn learn(&mut self, secant: Secant) {
        self.secants.push_back(secant);
        if self.secants.len() > self.capacity {
            self.secants.pop_front();
        }
    }

    /// Room for the next secant, which is that of the oldest if the memory is full.
    pub fn recycle(&mut self) -> Secant {
        if self.secants.len() == self.capacity { self.secants.pop_front() } else { self.spare.pop() }
            .unwrap_or_default()
    }

    pub fn forget(&mut self) {
        self.spare.extend(self.secants.drain(..));
    }

    /// Divides the curvature of every secant by `factor`.
    pub fn stretch(&mut self, factor: f64) {
        for secant in &mut self.secants {
            vector::scale(&mut secant.step, factor);
            secant.rise *= factor;
        }
    }

    /// v ← Bv, by the two-loop recursion. `initial` applies the matrix that is updated, and sees the latest secant.
    pub fn apply(&mut self, v: &mut [f64], initial: impl FnOnce(&mut [f64], Option<&Secant>)) {
        self.shares.clear();
        for Secant { step, change, rise } in self.secants.iter().rev() {
            let share = dot(step, v) / rise;
            axpy(v, -share, change);
            self.shares.push(share);
        }
        initial(v, self.secants.back());
        for (Secant { step, change, rise }, share) in self.secants.iter().zip(self.shares.iter().rev()) {
            axpy(v, share - dot(change, v) / rise, step);
        }
    }
}
