//! The derivatives of a smooth function against differences, and the inequalities of self-concordance.

use super::{Suite, along, at_most, distance, require};
use crate::Error;
use crate::atoms::spectral::symmetrise;
use crate::function::Hessian;
use fenchel_linalg::dense::{self, Update};
use fenchel_linalg::vector::{self, dot, norm2};
use fenchel_linalg::{Threads, view, view_mut};

/// The best of these lengths of a central difference must be within `AGREEMENT` of the derivative.
const LENGTHS: [f64; 5] = [1e-3, 1e-4, 1e-5, 1e-6, 1e-8];
const AGREEMENT: f64 = 1e-5;
/// The weight that the Hessian is asked for, so that it is checked too.
const WEIGHT: f64 = 1.75;

impl Suite<'_> {
    pub(super) fn derivatives(&mut self) -> Result<(), Error> {
        if !self.properties.smooth {
            return Ok(());
        }
        let centre = self.centre();
        for k in 0..self.samples.len() {
            let point = self.samples[k].point.clone();
            let inside = along(&point, 0.1, &along(&centre, -1.0, &point));
            let mut direction = self.random(1.0);
            if let Some(Hessian::Sandwich { .. }) = self.g.0.hessian(&inside, &[WEIGHT]) {
                symmetrise(&mut direction);
            }
            self.differences(&inside, &direction)?;
            // The prox of a barrier is inside its domain, and for a short step near the boundary.
            self.self_concordance(&inside, &direction)?;
            self.self_concordance(&point, &direction)?;
        }
        Ok(())
    }

    fn differences(&self, z: &[f64], h: &[f64]) -> Result<(), Error> {
        let (gradient, image) = (self.g.subgradient(z), self.hessian_times(z, h)?);
        let ends = |length: f64| (along(z, length * norm2(z), h), along(z, -length * norm2(z), h));
        let slope_agrees = |length: f64| {
            let ((ahead, behind), span) = (ends(length), 2.0 * length * norm2(z));
            let error = (self.g.value(&ahead) - self.g.value(&behind) - span * dot(&gradient, h)).abs();
            error <= AGREEMENT * span * norm2(&gradient) * norm2(h) + 8.0 * f64::EPSILON * self.g.value(z).abs()
        };
        let curvature_agrees = |length: f64| {
            let ((ahead, behind), span) = (ends(length), 2.0 * length * norm2(z));
            let error = distance(&along(&self.g.subgradient(&behind), span, &image), &self.g.subgradient(&ahead));
            error <= AGREEMENT * span * norm2(&image) + 8.0 * f64::EPSILON * norm2(&gradient)
        };
        require("the difference quotient of its value", LENGTHS.into_iter().any(slope_agrees), &[z, h])?;
        require("the difference quotient of its gradient", LENGTHS.into_iter().any(curvature_agrees), &[z, h])
    }

    /// |g‴| ≤ 2M(g″)^(3/2) says that (g″)^(−1/2) has slope at most M along a line, which needs no third derivative.
    fn self_concordance(&self, z: &[f64], h: &[f64]) -> Result<(), Error> {
        let Some(constant) = self.properties.self_concordance else { return Ok(()) };
        let local_norm = |z: &[f64]| Ok::<_, Error>(dot(h, &self.hessian_times(z, h)?).sqrt());
        let length = local_norm(z)?;
        if let Some(parameter) = self.properties.barrier_parameter {
            let slope = dot(&self.g.subgradient(z), h).abs();
            at_most("the bound (g′)² ≤ νg″", slope - parameter.sqrt() * length, 100.0 * slope, &[z, h])?;
        }
        [-0.9, -0.05, 0.05, 0.9].into_iter().filter(|_| length > 0.0).try_for_each(|share: f64| {
            let step = share / (length * constant.max(1.0));
            let change = (1.0 / local_norm(&along(z, step, h))? - 1.0 / length).abs();
            at_most("the bound |g‴| ≤ 2M(g″)^(3/2)", change - constant * step.abs(), 100.0 / length, &[z, h])
        })
    }

    fn hessian_times(&self, z: &[f64], h: &[f64]) -> Result<Vec<f64>, Error> {
        let hessian = self.g.0.hessian(z, &[WEIGHT]);
        let image = hessian.and_then(|hessian| product(&hessian, h));
        require("the rule that a smooth atom has a Hessian of its own size", image.is_some(), &[z])?;
        Ok(image.into_iter().flatten().map(|entry| entry / WEIGHT).collect())
    }
}

/// The Hessian of one block times h, if their sizes agree.
fn product(hessian: &Hessian, h: &[f64]) -> Option<Vec<f64>> {
    let (n, mut image) = (h.len(), vec![0.0; h.len()]);
    let scaled = |diagonal: &[f64]| diagonal.iter().zip(h).map(|(d, h)| d * h).collect::<Vec<f64>>();
    match hessian {
        Hessian::Diagonal(diagonal) if diagonal.len() == n => image = scaled(diagonal),
        Hessian::Blocks(block) if block.len() == n * n => vector::add_product(&mut image, block, h, Threads::ONE),
        Hessian::DiagonalPlusRankOne { diagonal, vector, scales }
            if (diagonal.len(), vector.len(), scales.len()) == (n, n, 1) =>
        {
            image = along(&scaled(diagonal), scales[0] * dot(vector, h), vector);
        }
        Hessian::Sandwich { left, right }
            if n.isqrt().pow(2) == n && left.len() == n && right.iter().all(|right| right.len() == n) =>
        {
            let (k, mut half) = (n.isqrt(), vec![0.0; n]);
            let multiply = |out: &mut [f64], a: &[f64], b: &[f64]| {
                dense::multiply(view_mut(out, k, k), Update::Replace, 1.0, view(a, k, k), view(b, k, k), Threads::ONE);
            };
            multiply(&mut half, left, h);
            multiply(&mut image, &half, right.as_ref().unwrap_or(left));
            symmetrise(&mut image);
        }
        Hessian::Quadratic(matrix) if matrix.rows() == n => {
            matrix.add_product(&mut image, h);
            vector::scale(&mut image, 2.0 * WEIGHT);
        }
        _ => return None,
    }
    Some(image)
}
