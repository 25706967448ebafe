//! The homogeneous embedding of the cone program, whose solutions are its optima and its proofs that there is none:
//!
//! ```text
//! Px + Aᵀz + qτ = 0,      Ax + s − hz − bτ = 0,      κ + qᵀx + bᵀz + (xᵀPx + Σ hz²)/τ = 0,
//! ```
//!
//! with s ∈ K, z ∈ K* and τ, κ ≥ 0. Every multiple of a solution is one, so each point is divided by its τ. An
//! optimum has κ = 0, and where there is none the point grows without limit along a proof.

use super::cones::{Cones, Pair};
use super::conic::{Conic, Sample};
use super::kkt::Kkt;
use fenchel_linalg::vector::{axpy, dot, norm_inf, norm2};
use std::{fmt, ops::Range};

/// A point of the embedding, or a direction.
#[derive(Clone, Default)]
pub(super) struct Point {
    /// x, and then z.
    pub v: Vec<f64>,
    /// It is zero on the soft rows and equations.
    pub s: Vec<f64>,
    pub tau: f64,
    pub kappa: f64,
}

impl Point {
    pub fn zero(conic: &Conic) -> Self {
        Self { v: vec![0.0; conic.columns() + conic.rows()], s: vec![0.0; conic.rows()], tau: 0.0, kappa: 0.0 }
    }

    pub fn x(&self) -> &[f64] {
        &self.v[..self.v.len() - self.s.len()]
    }

    pub fn z(&self) -> &[f64] {
        &self.v[self.v.len() - self.s.len()..]
    }

    pub fn pair(&self, rows: &Range<usize>) -> Pair<'_> {
        Pair { s: &self.s[rows.clone()], z: &self.z()[rows.clone()] }
    }

    pub fn sample(&self) -> Sample<'_> {
        Sample { x: self.x(), s: &self.s, z: self.z() }
    }

    /// Converts it from a program's units to the model's.
    pub fn leave_units(&mut self, conic: &Conic) {
        self.convert(conic, |entry, unit| entry * unit);
    }

    /// Converts it from the model's units to a program's.
    pub fn enter_units(&mut self, conic: &Conic) {
        self.convert(conic, |entry, unit| entry / unit);
    }

    fn convert(&mut self, conic: &Conic, apply: impl Fn(f64, f64) -> f64) {
        let (n, (x, z)) = (conic.columns(), self.v.split_at_mut(conic.columns()));
        x.iter_mut().zip(&conic.column_scale).for_each(|(x, &unit)| *x = apply(*x, unit));
        for (i, ((s, z), scale)) in self.s.iter_mut().zip(z).zip(&conic.row_scale).enumerate() {
            (*s, *z) = (apply(*s, 1.0 / scale), apply(*z, scale / (conic.cost_scale * conic.weight(n + i))));
        }
        self.kappa = apply(self.kappa, 1.0 / conic.cost_scale);
    }

    /// Moves x and s by one step and z and κ by another, and divides each by the τ that it reaches.
    pub fn advance(&mut self, direction: &Self, (primal, dual): (f64, f64)) {
        let (x, z) = self.v.split_at_mut(direction.x().len());
        for (own, change, step) in
            [(x, direction.x(), primal), (&mut self.s, &direction.s, primal), (z, direction.z(), dual)]
        {
            let factor = 1.0 / (1.0 + step * direction.tau);
            own.iter_mut().zip(change).for_each(|(own, change)| *own = factor * (*own + step * change));
        }
        self.kappa = (self.kappa + dual * direction.kappa) / (1.0 + dual * direction.tau);
    }
}

/// A cone program with everything that is analysed once.
pub(super) struct Program {
    pub conic: Conic,
    pub cones: Cones,
    pub kkt: Kkt,
    /// The sum of the barriers' parameters, with 1 for τ.
    pub degree: f64,
}

/// One number for the columns' equations, which are the dual's constraints, and one for the rows'.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sides {
    pub columns: f64,
    pub rows: f64,
}

impl Sides {
    /// The Euclidean norms of the two parts of a vector.
    pub fn norms(v: &[f64], columns: usize) -> Self {
        Self { columns: norm2(&v[..columns]), rows: norm2(&v[columns..]) }
    }
}

/// How far a point is from solving the embedding.
#[derive(Default)]
pub(super) struct Residual {
    /// The left sides of the first two equations.
    pub r: Vec<f64>,
    pub norms: Sides,
    /// The norms of x and z.
    pub sizes: Sides,
    /// sᵀz + κ.
    pub gap: f64,
    /// The objective, in the program's units but without its weights.
    pub value: f64,
    /// xᵀPx + Σ hz².
    pub squares: f64,
    /// How far z is from proving infeasibility, and x from being a ray, relative to the margin of each.
    pub infeasibility: f64,
    pub unboundedness: f64,
    curved: Vec<f64>,
}

impl Residual {
    pub fn measure(&mut self, Program { conic, kkt, .. }: &mut Program, point: &Point) {
        let (n, x, z) = (conic.columns(), point.x(), point.z());
        self.r.resize(point.v.len(), 0.0);
        self.curved.clear();
        self.curved.resize(n, 0.0);
        kkt.couple(conic, &mut self.r, &point.v);
        kkt.add_curvature(conic, &mut self.curved, x);
        let (columns, rows) = self.r.split_at_mut(n);
        axpy(rows, 1.0, &point.s);
        let (slope, margin) = (dot(&conic.q, x), -dot(&conic.b, z));
        let relative = |error: f64, margin: f64| if margin > 0.0 { error / margin } else { f64::INFINITY };
        self.infeasibility = relative(norm_inf(columns), margin);
        self.unboundedness = relative(norm_inf(rows).max(norm_inf(&self.curved)), -slope);
        columns.iter_mut().zip(&self.curved).zip(&conic.q).for_each(|((r, px), q)| *r += px + q);
        axpy(rows, -1.0, &conic.b);
        let mut squares = dot(&self.curved, x);
        for ((r, h), z) in rows.iter_mut().zip(&conic.softness).zip(z) {
            *r -= h * z;
            squares += h * z * z;
        }
        (self.norms, self.sizes) = (Sides::norms(&self.r, n), Sides::norms(&point.v, n));
        self.gap = dot(&point.s, z) + point.kappa;
        (self.value, self.squares) = (conic.constant + slope + 0.5 * squares, squares);
        if !conic.weights.is_empty() {
            let columns = x.iter().zip(&conic.q).zip(&self.curved).map(|((x, q), px)| x * (q + 0.5 * px));
            let terms = columns.chain(conic.softness.iter().zip(z).map(|(h, z)| 0.5 * h * z * z));
            self.value = conic.constant + terms.zip(&conic.weights).map(|(term, weight)| term / weight).sum::<f64>();
        }
    }

    /// ⟨r, (x, −z)⟩ for v = (x, z).
    pub fn skew_product(&self, v: &[f64]) -> f64 {
        let n = self.curved.len();
        dot(&self.r[..n], &v[..n]) - dot(&self.r[n..], &v[n..])
    }
}

impl fmt::Display for Residual {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { value, gap, norms, sizes, .. } = self;
        write!(f, "value {value:.8e}, gap {gap:.1e}, primal {:.1e}, dual {:.1e}, ", norms.rows, norms.columns)?;
        write!(f, "‖x‖ {:.1e}, ‖z‖ {:.1e}", sizes.columns, sizes.rows)
    }
}
