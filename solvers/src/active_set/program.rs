//! The form that the method solves:
//!
//! ```text
//! minimise  cᵀx + ½xᵀ(H + D)x + Σⱼ hⱼ(xⱼ) + Σᵢ gᵢ(aᵢᵀx + bᵢ).
//! ```
//!
//! Each hⱼ is a [`Hinge`]. Each gᵢ, on a *line*, is the Moreau envelope of one, whose parameter is the line's
//! *compliance*. That makes a square of an equation, and Huber's function of an absolute value.

use super::matrix::Matrix;
use fenchel_linalg::vector::scattered;

/// A convex function of one number, linear on each side of its kink and finite between its bounds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Hinge {
    pub lower: f64,
    pub upper: f64,
    pub kink: f64,
    pub left: f64,
    pub right: f64,
}

impl Hinge {
    pub const FREE: Self = Self::between(f64::NEG_INFINITY, f64::INFINITY);
    pub const ZERO: Self = Self::between(0.0, 0.0);

    pub const fn between(lower: f64, upper: f64) -> Self {
        Self { lower, upper, kink: f64::NEG_INFINITY, left: 0.0, right: 0.0 }
    }

    /// With these slopes on the two sides of the `kink`.
    pub fn bent(self, kink: f64, left: f64, right: f64) -> Self {
        Self { kink, left, right, ..self }
    }

    pub fn is_point(&self) -> bool {
        self.lower == self.upper
    }

    /// With this much more slope away from its kink, or from one of its bounds.
    pub fn tilted(self, tilt: f64) -> Self {
        match (self.left != self.right, self.lower.is_finite(), self.upper.is_finite()) {
            (true, ..) => self.bent(self.kink, self.left - tilt, self.right + tilt),
            (false, true, _) => self.bent(self.kink, self.left + tilt, self.right + tilt),
            (false, false, true) => self.bent(self.kink, self.left - tilt, self.right - tilt),
            (false, false, false) => self,
        }
    }

    /// Its kink within its bounds, or else the lower bound.
    fn knot(&self) -> f64 {
        if self.left == self.right { self.lower } else { self.kink.max(self.lower).min(self.upper) }
    }

    pub fn stairs(&self) -> Stairs {
        Stairs {
            knots: [self.lower, self.knot(), self.upper],
            slopes: [f64::NEG_INFINITY, self.left, self.right, f64::INFINITY],
        }
    }

    /// The slope of its conjugate is the inverse of its own.
    pub fn conjugate_stairs(&self) -> Stairs {
        Stairs {
            knots: [self.left, self.right, f64::INFINITY],
            slopes: [self.lower, self.knot(), self.upper, f64::INFINITY],
        }
    }
}

/// The slope of a piecewise linear function. Piece p ends at knot p. It may be empty, or lie outside the domain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stairs {
    pub knots: [f64; 3],
    pub slopes: [f64; 4],
}

impl Stairs {
    /// The piece just below v.
    #[inline]
    pub fn below(&self, v: f64) -> usize {
        self.knots.iter().map(|&knot| usize::from(knot < v)).sum()
    }

    /// The piece just above v.
    #[inline]
    pub fn above(&self, v: f64) -> usize {
        self.knots.iter().map(|&knot| usize::from(knot <= v)).sum()
    }

    #[inline]
    pub fn ends(&self, piece: usize) -> (f64, f64) {
        (
            if piece == 0 { f64::NEG_INFINITY } else { self.knots[piece - 1] },
            self.knots.get(piece).copied().unwrap_or(f64::INFINITY),
        )
    }

    /// The nearest point of the domain.
    pub fn clamp(&self, mut v: f64) -> f64 {
        for (p, &knot) in self.knots.iter().enumerate() {
            if (v < knot && self.slopes[p] == f64::NEG_INFINITY) || (v > knot && self.slopes[p + 1] == f64::INFINITY) {
                v = knot;
            }
        }
        v
    }

    /// How fast the function, plus a line of this `slope`, falls from v, and along which piece. It may be negative.
    #[inline]
    pub fn descent(&self, v: f64, slope: f64) -> (f64, usize) {
        let (below, above) = (self.below(v), self.above(v));
        let (down, up) = (slope + self.slopes[below], -(slope + self.slopes[above]));
        if down > up { (down, below) } else { (up, above) }
    }
}

/// Which unknowns are exchanged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    /// The multipliers of the bounds, kinks and inequalities that bind.
    Dual,
    /// The variables that are off their bounds and kinks, and the slacks of the inequalities that do not bind.
    Primal,
}

/// The numbers of a program. Its *unknowns* are the variables, and then the multipliers of the lines.
pub(crate) struct Program {
    pub variables: usize,
    /// c, then b.
    pub constants: Vec<f64>,
    /// D, then the compliances.
    pub diagonal: Vec<f64>,
    pub hinges: Vec<Hinge>,
    pub side: Side,
    /// A, by rows on the dual side and by columns on the primal.
    pub lines: Matrix,
    /// H is this symmetric matrix times this factor.
    pub hessian: Matrix,
    pub hessian_factor: f64,
    /// On the dual side, a variable without a square of its own gets a proximal term with this share of its stiffness.
    pub proximal: f64,
}

impl Program {
    pub fn unknowns(&self) -> usize {
        self.hinges.len()
    }

    /// Calls `visit` with the line, the variable and the value of each entry of A.
    pub fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, f64)) {
        match self.side {
            Side::Dual => self.lines.for_each_entry(visit),
            Side::Primal => self.lines.for_each_entry(|j, i, a| visit(i, j, a)),
        }
    }

    /// Ax.
    pub fn image(&self, x: &[f64]) -> Vec<f64> {
        let mut image = vec![0.0; self.unknowns() - self.variables];
        match self.side {
            Side::Dual => self.lines.add_products(&mut image, x),
            Side::Primal => self.lines.add_combination(&mut image, 1.0, x),
        }
        image
    }

    pub fn is_linear(&self) -> bool {
        self.hessian.stored() == 0 && self.diagonal.iter().all(|&d| d == 0.0)
    }

    /// For each hinge, a slope of the size of the costs that follows no pattern, given the `sizes` of the variables.
    pub fn tilts(&self, mut sizes: Vec<f64>) -> Vec<f64> {
        let n = self.variables;
        sizes.resize(self.unknowns(), 0.0);
        self.for_each_entry(|i, j, a| sizes[n + i] += a.abs() * sizes[j]);
        let slope = |k: usize| {
            self.hinges[k].left.abs().max(self.hinges[k].right.abs())
                + if k < n { self.constants[k].abs() } else { 0.0 }
        };
        let energy = (0..sizes.len()).map(|k| slope(k) * sizes[k]).sum::<f64>() / n as f64;
        let tilt = |(k, size): (usize, &f64)| (2.0 + scattered(k)) * if energy > 0.0 { energy } else { 1.0 } / size;
        sizes.iter().enumerate().map(|own| Some(tilt(own)).filter(|tilt| tilt.is_finite()).unwrap_or(0.0)).collect()
    }

    /// Writes c + (H + D)x + Aᵀy.
    pub fn write_gradient(&self, gradient: &mut [f64], x: &[f64], y: &[f64]) {
        for (((entry, c), d), x) in gradient.iter_mut().zip(&self.constants).zip(&self.diagonal).zip(x) {
            *entry = c + d * x;
        }
        self.hessian.add_combination(gradient, self.hessian_factor, x);
        match self.side {
            Side::Dual => self.lines.add_combination(gradient, 1.0, y),
            Side::Primal => self.lines.add_products(gradient, y),
        }
    }

    /// A curvature for each variable that follows its units. The natural `sizes` of the variables are asked for if one
    /// has no curvature of its own, or if the slopes are to count as well.
    pub fn stiffness(&self, counts_slopes: bool, sizes: &dyn Fn() -> Vec<f64>) -> Vec<f64> {
        let (n, mut own) = (self.variables, self.diagonal[..self.variables].to_vec());
        self.hessian.for_each_entry(|i, j, entry| own[j] += if i == j { self.hessian_factor * entry } else { 0.0 });
        self.for_each_entry(|i, j, a| {
            own[j] += if self.diagonal[n + i] > 0.0 { a * a / self.diagonal[n + i] } else { 0.0 }
        });
        let slope = |k: usize| self.hinges[k].left.abs().max(self.hinges[k].right.abs());
        let has_slopes = || (0..self.unknowns()).any(|k| slope(k) > 0.0 || (k < n && self.constants[k] != 0.0));
        if own.iter().all(|&own| own > 0.0) && !(counts_slopes && has_slopes()) {
            return own;
        }
        let sizes: Vec<f64> = sizes().into_iter().map(|size| if size > 0.0 { size } else { 1.0 }).collect();
        let mut linear: f64 = (0..n).map(|j| (self.constants[j].abs() + slope(j)) * sizes[j]).sum();
        self.for_each_entry(|i, j, a| linear += slope(n + i) * a.abs() * sizes[j]);
        let curved: f64 = own.iter().zip(&sizes).map(|(own, size)| own * size * size).sum();
        let whole = if linear + curved > 0.0 { linear + curved } else { 1.0 };
        for (own, size) in own.iter_mut().zip(&sizes) {
            *own = own.max(if *own > 0.0 { linear } else { whole } / (n as f64 * size * size));
        }
        own
    }
}
