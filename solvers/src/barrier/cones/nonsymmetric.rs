//! Cones of dimension three that are not self-dual, with Dahl and Andersen's scaling and corrector.
//!
//! The dual cone has a barrier G(z) = −ln ψ(z) − Σ cᵢ ln|zᵢ|. Each of s and z has a *shadow* in the other's cone,
//! s̃ = −∇G(z) and z̃ = −∇G*(s), and on the central path s = μs̃ and z = μz̃. The scaling is the quasi-Newton update
//! of μ∇²G(z) that maps z to s and z̃ to s̃. It is kept as three terms of rank one, which rounding leaves definite.

use super::{Block, Cone, Explicit, KEEP_DEFINITE, Pair, below_diagonal};
use crate::system::Pivot;
use fenchel_linalg::Breakdown;
use std::array::from_fn;

pub(super) type Vector = [f64; 3];

/// Where μ⟨s̃, z̃⟩/3 is within this of 1, the pair is so central that the second secant equation is only rounding.
const CENTRAL: f64 = 1e-5;
/// A pair is near the path while μ⟨s̃, z̃⟩/3 is below this. For a nonnegative row that would mean sz ≥ μ/this.
const NEIGHBOURHOOD: f64 = 100.0;
/// The search for the boundary stops when it is known to this share of the step.
const STEP_PRECISION: f64 = 2e-3;
/// Halvings of the step, after which it counts as zero.
const BISECTIONS: usize = 40;

/// ψ and its first two derivatives at a point.
#[derive(Clone, Copy, Default)]
pub(super) struct Jet {
    pub value: f64,
    pub gradient: Vector,
    pub hessian: [Vector; 3],
}

/// What tells one such cone from another.
pub(super) trait Shape: Send {
    /// The weights c.
    fn weights(&self) -> Vector;
    /// The point with e = −∇G(e).
    fn unit(&self) -> Vector;
    fn is_primal_interior(&self, s: Vector) -> bool;
    fn is_dual_interior(&self, z: Vector) -> bool;
    /// ψ at z. The middle entry of its gradient is positive.
    fn jet(&self, z: Vector) -> Jet;
    /// ∇³ψ(z)[a, b].
    fn third(&self, z: Vector, jet: &Jet, a: Vector, b: Vector) -> Vector;
    /// z̃, the point at which −∇G is s.
    fn shadow(&self, s: Vector) -> Vector;
}

pub(super) fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

fn vector(v: &[f64]) -> Vector {
    [v[0], v[1], v[2]]
}

fn along(v: &[f64], step: f64, d: &[f64]) -> Vector {
    from_fn(|i| v[i] + step * d[i])
}

/// The root of an increasing concave function, by Newton's method from a point on its left.
pub(super) fn climb(mut x: f64, value_and_slope: impl Fn(f64) -> (f64, f64)) -> f64 {
    /// The error after a step is about its square.
    const LAST_STEP: f64 = 1e-8;
    const MOST_STEPS: usize = 60;
    for _ in 0..MOST_STEPS {
        let (value, slope) = value_and_slope(x);
        x -= value / slope;
        if !(-value > LAST_STEP * slope * x) {
            break;
        }
    }
    x
}

/// G near one point.
#[derive(Clone, Copy, Default)]
struct Barrier {
    jet: Jet,
    /// cᵢ/zᵢ and 1/zᵢ, or zeros where cᵢ is zero.
    slopes: Vector,
    inverses: Vector,
}

impl Barrier {
    fn new(shape: &impl Shape, z: Vector) -> Self {
        let weights = shape.weights();
        let inverses = from_fn(|i| if weights[i] == 0.0 { 0.0 } else { 1.0 / z[i] });
        Self { jet: shape.jet(z), slopes: from_fn(|i| weights[i] * inverses[i]), inverses }
    }

    /// s̃.
    fn shadow(&self) -> Vector {
        from_fn(|i| self.jet.gradient[i] / self.jet.value + self.slopes[i])
    }

    /// ∇²G⁻¹r. The term ∇ψ∇ψᵀ/ψ² would round the others away, so it is given an axis of its own.
    fn solve(&self, r: Vector) -> Vector {
        let Jet { value, gradient, hessian } = self.jet;
        let basis = [
            [1.0, -gradient[0] / gradient[1], 0.0],
            [0.0, -gradient[2] / gradient[1], 1.0],
            [0.0, value / gradient[1], 0.0],
        ];
        let images: [Vector; 3] =
            basis.map(|v| from_fn(|i| self.slopes[i] * self.inverses[i] * v[i] - dot(hessian[i], v) / value));
        let mut matrix: [Vector; 3] = from_fn(|i| from_fn(|j| dot(basis[i], images[j])));
        matrix[2][2] += 1.0;
        let mut y = basis.map(|v| dot(v, r));
        for (i, j) in below_diagonal(3) {
            let ratio = matrix[i][j] / matrix[j][j];
            matrix[i] = from_fn(|k| matrix[i][k] - ratio * matrix[j][k]);
            y[i] -= ratio * y[j];
        }
        for i in (0..3).rev() {
            y[i] = (y[i] - (i + 1..3).map(|k| matrix[i][k] * y[k]).sum::<f64>()) / matrix[i][i];
        }
        from_fn(|i| y[0] * basis[0][i] + y[1] * basis[1][i] + y[2] * basis[2][i])
    }

    /// ∇³G[a, b], given ∇³ψ[a, b].
    fn third(&self, inner: Vector, a: Vector, b: Vector) -> Vector {
        let Jet { value, gradient, hessian } = self.jet;
        let (slope_a, slope_b) = (dot(gradient, a) / value, dot(gradient, b) / value);
        let (bend_a, bend_b) = (hessian.map(|row| dot(row, a)), hessian.map(|row| dot(row, b)));
        let radial = dot(bend_a, b) / value - 2.0 * slope_a * slope_b;
        from_fn(|i| {
            (radial * gradient[i] + slope_b * bend_a[i] + slope_a * bend_b[i] - inner[i]) / value
                - 2.0 * self.slopes[i] * (a[i] * self.inverses[i]) * (b[i] * self.inverses[i])
        })
    }
}

pub(super) struct Nonsymmetric<S> {
    shape: S,
    barrier: Barrier,
    /// H = Σ ffᵀ.
    factors: [Vector; 3],
}

impl<S: Shape> Nonsymmetric<S> {
    pub fn new(shape: S) -> Self {
        Self { shape, barrier: Barrier::default(), factors: Default::default() }
    }

    fn is_interior(&self, point: Pair<'_>, direction: Pair<'_>, step: f64) -> bool {
        self.shape.is_primal_interior(along(point.s, step, direction.s))
            && self.shape.is_dual_interior(along(point.z, step, direction.z))
    }

    fn entry(&self, i: usize, j: usize) -> f64 {
        self.factors.iter().map(|f| f[i] * f[j]).sum()
    }
}

impl<S: Shape> Cone for Nonsymmetric<S> {
    fn degree(&self) -> usize {
        3
    }

    fn unit(&self, e: &mut [f64]) {
        e.copy_from_slice(&self.shape.unit());
    }

    fn margin(&mut self, _: &[f64]) -> Option<f64> {
        None
    }

    fn scale(&mut self, s: &[f64], z: &[f64]) -> Result<(), Breakdown> {
        let (s, z) = (vector(s), vector(z));
        self.barrier = Barrier::new(&self.shape, z);
        let (s_shadow, z_shadow, mu) = (self.barrier.shadow(), self.shape.shadow(s), dot(s, z) / 3.0);
        let (s_offset, z_offset): (Vector, Vector) =
            (from_fn(|i| s[i] - mu * s_shadow[i]), from_fn(|i| z[i] - mu * z_shadow[i]));
        let term = |v: Vector, weight: f64| v.map(|v| v / weight.sqrt());
        // What the update leaves of μ∇²G along a vector c that is orthogonal to z.
        let remainder = |c: Vector| term(c, dot(c, self.barrier.solve(c)) / mu);
        let offset = dot(s_offset, z_offset);
        self.factors = if offset > 3.0 * mu * CENTRAL {
            [term(s, 3.0 * mu), term(s_offset, offset), remainder(cross(z, z_offset))]
        } else {
            let first = cross(z, [0.0, 1.0, 0.0]);
            [term(s, 3.0 * mu), remainder(first), remainder(cross(z, self.barrier.solve(first)))]
        };
        if self.factors.as_flattened().iter().all(|entry| entry.is_finite()) { Ok(()) } else { Err(Breakdown) }
    }

    /// d = s − target·s̃ − ½∇³G[Δz, ∇²G⁻¹Δs].
    fn corrector(&mut self, d: &mut [f64], point: Pair<'_>, affine: Pair<'_>, target: f64) {
        let (a, b) = (vector(affine.z), self.barrier.solve(vector(affine.s)));
        let third = self.barrier.third(self.shape.third(vector(point.z), &self.barrier.jet, a, b), a, b);
        let shadow = self.barrier.shadow();
        (0..3).for_each(|i| d[i] = point.s[i] - target * shadow[i] - 0.5 * third[i]);
    }

    fn step(&mut self, point: Pair<'_>, direction: Pair<'_>, limit: f64) -> f64 {
        if self.is_interior(point, direction, limit) {
            return limit;
        }
        let (mut inside, mut outside) = (0.0, limit);
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (inside + outside);
            *if self.is_interior(point, direction, middle) { &mut inside } else { &mut outside } = middle;
            if outside - inside <= STEP_PRECISION * inside {
                break;
            }
        }
        inside
    }

    fn is_near_path(&self, point: Pair<'_>, direction: Pair<'_>, step: f64, mu: f64) -> bool {
        let (s, z) = (along(point.s, step, direction.s), along(point.z, step, direction.z));
        self.is_interior(point, direction, step)
            && mu * dot(Barrier::new(&self.shape, z).shadow(), self.shape.shadow(s)) <= 3.0 * NEIGHBOURHOOD
    }

    fn block(&mut self) -> Block<'_> {
        Block::Explicit(self)
    }
}

impl<S: Shape> Explicit for Nonsymmetric<S> {
    fn declare(&self, first: u32, _: &mut Vec<Pivot>, places: &mut Vec<(u32, u32)>) {
        places.extend(below_diagonal(3).map(|(i, j)| (first + i as u32, first + j as u32)));
    }

    fn write(&self, diagonal: &mut [f64], _: &mut Vec<f64>, entries: &mut Vec<f64>) {
        (0..3).for_each(|i| diagonal[i] = -KEEP_DEFINITE * self.entry(i, i));
        entries.extend(below_diagonal(3).map(|(i, j)| -self.entry(i, j)));
    }

    fn subtract(&self, product: &mut [f64], v: &[f64]) {
        for factor in self.factors {
            let weight = dot(factor, vector(v));
            (0..3).for_each(|i| product[i] -= weight * factor[i]);
        }
    }
}
