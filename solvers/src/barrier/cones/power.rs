//! The power cone {(x, y, z) : xᵅyᵝ ≥ |z|}, with α + β = 1.
//!
//! Its dual is where ψ = φ − w² ≥ 0 for φ = (u/α)²ᵅ(v/β)²ᵝ, and has Chares's barrier −ln ψ − β ln u − α ln v.

use super::nonsymmetric::{Jet, Shape, Vector, climb};

/// Where z² is below e to the minus this, relative to its bound, the shadow is that of z = 0 to working precision.
const FAR_INSIDE: f64 = 80.0;

pub(super) struct Power {
    alpha: f64,
    beta: f64,
}

impl Power {
    pub fn new(alpha: f64) -> Self {
        Self { alpha, beta: 1.0 - alpha }
    }

    /// xᵅyᵝ.
    fn mean(&self, x: f64, y: f64) -> f64 {
        y * (x / y).powf(self.alpha)
    }

    fn phi(&self, u: f64, v: f64) -> f64 {
        self.mean(u / self.alpha, v / self.beta).powi(2)
    }
}

impl Shape for Power {
    fn weights(&self) -> Vector {
        [self.beta, self.alpha, 0.0]
    }

    fn unit(&self) -> Vector {
        [(1.0 + self.alpha).sqrt(), (1.0 + self.beta).sqrt(), 0.0]
    }

    fn is_primal_interior(&self, [x, y, z]: Vector) -> bool {
        x > 0.0 && y > 0.0 && self.mean(x, y) > z.abs()
    }

    fn is_dual_interior(&self, [u, v, w]: Vector) -> bool {
        u > 0.0 && v > 0.0 && self.phi(u, v) > w * w
    }

    fn jet(&self, [u, v, w]: Vector) -> Jet {
        let (phi, p, q) = (self.phi(u, v), 2.0 * self.alpha / u, 2.0 * self.beta / v);
        let hessian = [
            [phi * p * (p - 1.0 / u), phi * p * q, 0.0],
            [phi * p * q, phi * q * (q - 1.0 / v), 0.0],
            [0.0, 0.0, -2.0],
        ];
        Jet { value: phi - w * w, gradient: [phi * p, phi * q, -2.0 * w], hessian }
    }

    /// Each entry of ∇φ is a monomial, whose second derivative follows from its two exponents.
    fn third(&self, [u, v, _]: Vector, jet: &Jet, a: Vector, b: Vector) -> Vector {
        let (a, b) = ([a[0] / u, a[1] / v], [b[0] / u, b[1] / v]);
        let second = |p: f64, q: f64| (p * a[0] + q * a[1]) * (p * b[0] + q * b[1]) - p * a[0] * b[0] - q * a[1] * b[1];
        let (p, q) = (2.0 * self.alpha, 2.0 * self.beta);
        [jet.gradient[0] * second(p - 1.0, q), jet.gradient[1] * second(p, q - 1.0), 0.0]
    }

    /// With p = ψ/w², the equations come down to 2α ln(1 + Ap) + 2β ln(1 + Bp) − ln(1 + p) = 2 ln(xᵅyᵝ/|z|), where
    /// A = (1 + α)/2α and B = (1 + β)/2β.
    fn shadow(&self, [x, y, z]: Vector) -> Vector {
        let Self { alpha, beta } = *self;
        let (a, b) = ((1.0 + alpha) / (2.0 * alpha), (1.0 + beta) / (2.0 * beta));
        let margin = (2.0 * (self.mean(x, y) / z.abs()).ln()).min(FAR_INSIDE);
        let left = (0.5 * margin).max(margin.exp() / self.mean(a, b).powi(2) - 1.0);
        let p = climb(left, |p| {
            let value = 2.0 * (alpha * (a * p).ln_1p() + beta * (b * p).ln_1p()) - p.ln_1p() - margin;
            (value, (1.0 + alpha) / (1.0 + a * p) + (1.0 + beta) / (1.0 + b * p) - 1.0 / (1.0 + p))
        });
        let (u, v) = (2.0 * alpha * (a + 1.0 / p) / x, 2.0 * beta * (b + 1.0 / p) / y);
        [u, v, -0.5 * z * self.phi(u, v) * p / (1.0 + p)]
    }
}
