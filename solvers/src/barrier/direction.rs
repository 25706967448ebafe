//! Newton directions on the embedding.
//!
//! A direction removes the share η of the residual r, and has Δs + HΔz = −d and κΔτ + Δκ = −dκ. Write it as
//! Δ(x, z) = Δτ (x, z) + e. With G = sᵀz + κ and J = diag(I, −I), the equations become
//!
//! ```text
//! Ke = −ηr + (0, d) + Δτ ((0, 2s) − r),        G Δτ − ⟨Jr, e⟩ = ηG − ⟨z, d⟩ − dκ.
//! ```
//!
//! Neither q nor b is left, so near a solution no large terms cancel, and regularising K pulls towards the present
//! point instead of the origin. One solve, for the *response* to Δτ, serves all the directions of an iteration.

use super::cones::{Block, Condensed, Cones};
use super::embedding::{Point, Program, Residual, Sides};
use fenchel_linalg::vector::{axpy, dot, scale};
use std::ops::Range;

/// The most steps of refinement.
const REFINEMENTS: usize = 8;
/// Refinement stops when two steps together leave more than this share of the error.
const SLOW: f64 = 0.7;

/// What a direction is to achieve.
#[derive(Clone, Default)]
pub(super) struct Aim {
    /// η.
    pub reduction: f64,
    /// d, with an entry for each row, and dκ.
    pub d: Vec<f64>,
    pub kappa: f64,
}

/// The error of a direction, as a multiple of what is allowed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Errors {
    /// Before refinement, and how much of that the regularisation accounts for. The rest is rounding.
    pub first: f64,
    pub bias: f64,
    /// After refinement.
    pub last: f64,
}

/// A change in e and Δτ that keeps the last equation, with the change that it makes in the weighted error.
#[derive(Default)]
struct Correction {
    e: Vec<f64>,
    tau: f64,
    image: Vec<f64>,
}

/// The linearised embedding at one point.
#[derive(Default)]
pub(super) struct Linearisation {
    /// (0, 2s) − r, and K⁻¹ times that.
    pull: Vec<f64>,
    response: Vec<f64>,
    /// G − ⟨Jr, response⟩, which is at least κ but for rounding.
    pivot: f64,
    is_held: bool,
    error: Vec<f64>,
    corrections: Vec<Correction>,
}

/// Everything that a direction depends on, once K is factored.
pub(super) struct Site<'a> {
    pub program: &'a mut Program,
    pub point: &'a Point,
    pub residual: &'a Residual,
}

/// The cones that take their part of d as H⁻¹d.
fn inverted(cones: &mut Cones) -> impl Iterator<Item = (&Range<usize>, &mut dyn Condensed)> {
    cones.iter_mut().filter_map(|(rows, cone)| match cone.block() {
        Block::Condensed(block) if block.is_inverted() => Some((&*rows, block)),
        _ => None,
    })
}

impl Site<'_> {
    /// out ← −ηr + (0, factor · d).
    fn right_side(&self, out: &mut Vec<f64>, reduction: f64, factor: f64, d: &[f64]) {
        let (columns, rows) = self.residual.r.split_at(self.program.conic.columns());
        out.clear();
        out.extend(columns.iter().map(|r| -reduction * r));
        out.extend(rows.iter().zip(d).map(|(r, d)| factor * d - reduction * r));
    }

    /// Writes the d that aims at the solution, which is s.
    pub fn aim_at_solution(&mut self, d: &mut Vec<f64>) {
        d.clone_from(&self.point.s);
        for (rows, _) in inverted(&mut self.program.cones) {
            d[rows.clone()].copy_from_slice(&self.point.z()[rows.clone()]);
        }
    }

    /// Readies such a right side for the next solve, and returns ⟨z, d⟩.
    fn pose(&mut self, out: &mut Vec<f64>, reduction: f64, factor: f64, d: &[f64]) -> f64 {
        self.right_side(out, reduction, factor, d);
        let (n, mut product) = (self.program.conic.columns(), dot(self.point.z(), d));
        for (rows, block) in inverted(&mut self.program.cones) {
            let (own, d) = (self.point.pair(rows), &d[rows.clone()]);
            block.aim(factor, d);
            product += dot(own.s, d) - dot(own.z, d);
            out[n..][rows.clone()]
                .iter_mut()
                .zip(&self.residual.r[n + rows.start..])
                .for_each(|(out, r)| *out = -reduction * r);
        }
        product
    }

    fn solve(&mut self, b: &mut [f64]) {
        let Program { conic, cones, kkt, .. } = self.program;
        kkt.solve(conic, cones, b);
    }
}

impl Linearisation {
    /// Finds the response, unless the directions are to `hold` τ where it is and leave out the second equation.
    pub fn prepare(&mut self, site: &mut Site<'_>, hold: bool) {
        self.is_held = hold;
        if !hold {
            site.aim_at_solution(&mut self.response);
            site.pose(&mut self.pull, 1.0, 2.0, &self.response);
            self.response.clone_from(&self.pull);
            site.solve(&mut self.response);
            self.pivot = (site.residual.gap - site.residual.skew_product(&self.response)).max(site.point.kappa);
        }
    }

    /// Replaces the right side of the first equation by e, and returns Δτ, given the right side of the second.
    fn solve(&self, site: &mut Site<'_>, e: &mut [f64], last: f64) -> f64 {
        site.solve(e);
        if self.is_held {
            return 0.0;
        }
        let tau = (last + site.residual.skew_product(e)) / self.pivot;
        axpy(e, tau, &self.response);
        tau
    }

    /// Finds the direction with this aim, from the regularised factors alone.
    pub fn direction(&mut self, site: &mut Site<'_>, aim: &Aim, direction: &mut Point) {
        let product = site.pose(&mut direction.v, aim.reduction, 1.0, &aim.d);
        let last = aim.reduction * site.residual.gap - product - aim.kappa;
        direction.tau = self.solve(site, &mut direction.v, last);
        self.complete(site, aim, direction);
    }

    /// Turns e into Δ(x, z), and finds Δs and Δκ.
    fn complete(&mut self, site: &mut Site<'_>, aim: &Aim, direction: &mut Point) {
        let (Program { conic, cones, kkt, .. }, point, tau) = (&mut *site.program, site.point, direction.tau);
        let (n, first) = (conic.columns(), conic.linear.start);
        let (e, slacks) = (&direction.v[n..], &mut direction.s);
        slacks[first..]
            .iter_mut()
            .zip(&aim.d[first..])
            .zip(&point.s[first..])
            .for_each(|((ds, d), s)| *ds = -d - tau * s);
        slacks[first..].iter_mut().zip(&e[first..]).zip(&kkt.scaling[first..]).for_each(|((ds, e), h)| *ds -= h * e);
        if !kkt.system.structure().cliques.is_empty() {
            self.error.resize(direction.v.len(), 0.0);
            kkt.couple(conic, &mut self.error, &direction.v);
        }
        for (rows, cone) in cones {
            match cone.block() {
                Block::Explicit(block) => block.subtract(&mut slacks[rows.clone()], &e[rows.clone()]),
                // Multiplying by this H would lose more digits than the primal equation can spare.
                Block::Condensed(_) => rows.clone().for_each(|i| {
                    slacks[i] = tau * point.s[i] - (aim.reduction + tau) * site.residual.r[n + i] - self.error[n + i];
                }),
            }
        }
        axpy(&mut direction.v, tau, &point.v);
        direction.kappa = -aim.kappa - point.kappa * tau;
    }

    /// Refines a direction against the unregularised K, by the generalised conjugate residual method, until its errors
    /// in the two sets of equations are within what is `allowed`.
    pub fn refine(&mut self, site: &mut Site<'_>, aim: &Aim, direction: &mut Point, allowed: Sides) -> Errors {
        let n = site.program.conic.columns();
        let weigh = |v: &mut [f64], Sides { columns, rows }: Sides| {
            scale(&mut v[..n], columns);
            scale(&mut v[n..], rows);
        };
        let weights = Sides { columns: 1.0 / allowed.columns, rows: 1.0 / allowed.rows };
        let (mut corrections, mut error) = (std::mem::take(&mut self.corrections), std::mem::take(&mut self.error));
        corrections.resize_with(REFINEMENTS, Correction::default);
        let Correction { e, image, .. } = &mut corrections[0];
        e.clone_from(&direction.v);
        axpy(e, -direction.tau, &site.point.v);
        self.apply(site, image, e, direction.tau);
        site.right_side(&mut error, aim.reduction, 1.0, &aim.d);
        axpy(&mut error, -1.0, image);
        site.program.kkt.clear_condensed(&site.program.conic, &mut error);
        weigh(&mut error, weights);
        let first = dot(&error, &error).sqrt();
        let (mut size, mut earlier, mut bias) = (first, [f64::INFINITY; 2], 0.0);
        if first > 1.0 {
            let (columns, rows) = site.program.kkt.bias(&site.program.conic, e);
            bias = (columns * weights.columns).hypot(rows * weights.rows);
            std::mem::swap(&mut direction.v, e);
            for k in 0..REFINEMENTS {
                let (known, [next, ..]) = corrections.split_at_mut(k) else { break };
                next.e.clone_from(&error);
                weigh(&mut next.e, allowed);
                next.tau = self.solve(site, &mut next.e, 0.0);
                self.apply(site, &mut next.image, &next.e, next.tau);
                weigh(&mut next.image, weights);
                if !next.orthonormalise(known) {
                    break;
                }
                let share = dot(&next.image, &error);
                axpy(&mut direction.v, share, &next.e);
                direction.tau += share * next.tau;
                axpy(&mut error, -share, &next.image);
                (earlier, size) = ([earlier[1], size], dot(&error, &error).sqrt());
                if size <= 1.0 || size > SLOW * earlier[0] {
                    break;
                }
            }
            self.complete(site, aim, direction);
        }
        (self.corrections, self.error) = (corrections, error);
        Errors { first, bias, last: size }
    }

    /// image ← Ke − Δτ ((0, 2s) − r).
    fn apply(&self, site: &mut Site<'_>, image: &mut Vec<f64>, e: &[f64], tau: f64) {
        let Program { conic, cones, kkt, .. } = site.program;
        image.resize(e.len(), 0.0);
        kkt.multiply(conic, cones, image, e);
        if !self.is_held {
            axpy(image, -tau, &self.pull);
        }
        kkt.clear_condensed(conic, image);
    }
}

impl Correction {
    /// Makes its image a unit vector orthogonal to the `known` ones, if anything is left of it.
    fn orthonormalise(&mut self, known: &[Self]) -> bool {
        for other in known {
            let share = -dot(&self.image, &other.image);
            axpy(&mut self.image, share, &other.image);
            axpy(&mut self.e, share, &other.e);
            self.tau += share * other.tau;
        }
        let factor = 1.0 / dot(&self.image, &self.image).sqrt();
        scale(&mut self.image, factor);
        scale(&mut self.e, factor);
        self.tau *= factor;
        factor.is_normal()
    }
}
