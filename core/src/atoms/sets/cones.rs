//! The cones. By Moreau's decomposition, what a projection on a cone leaves over is the projection on its polar, and
//! the support function is the polar's indicator.

use super::*;
use crate::atoms::entrywise::NegLog;
use crate::atoms::numerics::{positive_root, with_copy};
use crate::atoms::{Scalar, Vector, blockwise};

/// The methods that follow from the projection, for any cone.
macro_rules! as_a_cone {
    () => {
        fn support(&self, u: &mut [f64]) -> f64 {
            with_copy(u, |u, inside| {
                self.project(inside);
                vector::axpy(u, -1.0, inside);
            });
            0.0
        }

        fn recede(&self, d: &mut [f64]) {
            self.project(d);
        }
    };
}

/// The vectors (t, x) with ‖x‖₂ ≤ t.
#[derive(Clone, Copy, Debug)]
pub struct SecondOrderCone;

impl Set for SecondOrderCone {
    as_a_cone!();

    fn project(&self, z: &mut [f64]) {
        let Some((t, x)) = z.split_first_mut() else { return };
        let length = vector::norm2(x);
        if length > *t {
            *t = (0.5 * (*t + length)).max(0.0);
            vector::scale(x, if *t > 0.0 { *t / length } else { 0.0 });
        }
    }

    fn constraints(&self, width: usize) -> Option<Epigraph> {
        constraints(|e| e.second_order(Slot::Argument(0), arguments(width).skip(1)))
    }
}

/// The square matrices, by columns, whose symmetric part is positive semidefinite.
#[derive(Clone, Copy, Debug)]
pub struct SemidefiniteCone;

impl Set for SemidefiniteCone {
    as_a_cone!();

    fn project(&self, z: &mut [f64]) {
        Spectrum::Eigenvalues.adjust(z, |values| map(values, |value| if value < 0.0 { 0.0 } else { value }));
    }

    fn accepts(&self, width: usize) -> bool {
        width.isqrt().pow(2) == width
    }

    fn constraints(&self, width: usize) -> Option<Epigraph> {
        constraints(|e| e.semidefinite(width.isqrt(), symmetric_argument(0, width.isqrt())))
    }
}

/// The closure of the vectors (x, y, z) with y > 0 and y exp(x/y) ≤ z.
#[derive(Clone, Copy, Debug)]
pub struct ExponentialCone;

impl Set for ExponentialCone {
    as_a_cone!();

    /// The cone is the epigraph y ln(y/z) ≤ −x of the relative entropy. So the projection is (x − λ, prox(y, z)), at
    /// the step λ that puts it on the boundary.
    fn project(&self, point: &mut [f64]) {
        let (atom, x) = (blockwise::RelativeEntropy, point[0]);
        let moved = |step: f64| {
            let mut pair = [point[1], point[2]];
            atom.prox(&mut pair, step);
            pair
        };
        let slack = |step: f64| step - x - atom.value(&moved(step));
        let step = if slack(0.0) >= 0.0 { 0.0 } else { positive_root(slack, vector::norm_inf(point)) };
        let [y, z] = moved(step);
        point.copy_from_slice(&[x - step, y, z]);
    }

    fn accepts(&self, width: usize) -> bool {
        width == 3
    }

    fn constraints(&self, _width: usize) -> Option<Epigraph> {
        constraints(|e| e.exponential(Slot::Argument(0), Slot::Argument(1), Slot::Argument(2)))
    }
}

/// The vectors (x, y, z) with x, y ≥ 0 and xᵅy¹⁻ᵅ ≥ |z|.
#[derive(Clone, Copy, Debug)]
pub struct PowerCone {
    alpha: f64,
}

impl PowerCone {
    /// The cone with this α, which must be strictly between 0 and 1.
    pub const fn new(alpha: f64) -> Self {
        Self { alpha }
    }
}

impl Set for PowerCone {
    as_a_cone!();

    /// If |z| splits into r that is kept and λ that is lost, x and y are the proxes of −ln with the steps αrλ and
    /// (1 − α)rλ. The equation xᵅy¹⁻ᵅ = r is solved for λ/r, so that both parts are accurate. The polar cone
    /// has no root, and goes to the origin.
    fn project(&self, point: &mut [f64]) {
        let (alpha, height) = (self.alpha, point[2].abs());
        if (-point[0] / alpha).powf(alpha) * (-point[1] / (1.0 - alpha)).powf(1.0 - alpha) >= height {
            return point.fill(0.0);
        }
        let moved = |ratio: f64| {
            let kept = height / (1.0 + ratio);
            let step = kept * (kept * ratio);
            [NegLog.prox(point[0], alpha * step), NegLog.prox(point[1], (1.0 - alpha) * step), kept]
        };
        let slack = |ratio: f64| {
            let [x, y, kept] = moved(ratio);
            (x / kept).powf(alpha) * (y / kept).powf(1.0 - alpha) - 1.0
        };
        let [x, y, kept] = moved(if slack(0.0) < 0.0 { positive_root(slack, 1.0) } else { 0.0 });
        point.copy_from_slice(&[x, y, kept.copysign(point[2])]);
    }

    fn accepts(&self, width: usize) -> bool {
        width == 3 && self.alpha > 0.0 && self.alpha < 1.0
    }

    fn constraints(&self, _width: usize) -> Option<Epigraph> {
        constraints(|e| e.power(self.alpha, Slot::Argument(0), Slot::Argument(1), Slot::Argument(2)))
    }
}
