//! The exponential cone, the closure of {(x, y, z) : y exp(x/y) ≤ z, y > 0}.
//!
//! Its dual is where ψ = v − u + u ln(−u/w) ≥ 0 with u < 0 < w, and has the barrier −ln ψ − ln(−u) − ln w.

use super::nonsymmetric::{Jet, Shape, Vector, climb};

pub(super) struct Exponential;

impl Shape for Exponential {
    fn weights(&self) -> Vector {
        [1.0, 0.0, 1.0]
    }

    fn unit(&self) -> Vector {
        [-1.051_383_943_750_229, 0.556_409_618_604_338_5, 1.258_967_886_464_460_2]
    }

    fn is_primal_interior(&self, [x, y, z]: Vector) -> bool {
        y > 0.0 && z > 0.0 && (z / y).ln() > x / y
    }

    fn is_dual_interior(&self, [u, v, w]: Vector) -> bool {
        u < 0.0 && w > 0.0 && v - u + u * (-u / w).ln() > 0.0
    }

    fn jet(&self, [u, v, w]: Vector) -> Jet {
        let (ratio, log) = (-u / w, (-u / w).ln());
        let hessian = [[1.0 / u, 0.0, -1.0 / w], [0.0; 3], [-1.0 / w, 0.0, -ratio / w]];
        Jet { value: v - u + u * log, gradient: [log, 1.0, ratio], hessian }
    }

    fn third(&self, [u, _, w]: Vector, _: &Jet, a: Vector, b: Vector) -> Vector {
        let (a, b) = ([a[0] / u, a[2] / w], [b[0] / u, b[2] / w]);
        [a[1] * b[1] - a[0] * b[0], 0.0, u / w * (a[0] * b[1] + a[1] * b[0] - 2.0 * a[1] * b[1])]
    }

    /// With p = −1/uy, the equations come down to p + ln(1 + p) = ln(z/y) − x/y.
    fn shadow(&self, [x, y, z]: Vector) -> Vector {
        let margin = (z / y).ln() - x / y;
        let p = climb(0.5 * margin, |p| (p + p.ln_1p() - margin, 1.0 + 1.0 / (1.0 + p)));
        let (u, w) = (-1.0 / (p * y), (1.0 + 1.0 / p) / z);
        [u, 1.0 / y + u - u * (-u / w).ln(), w]
    }
}
