//! The domain, the directions of recession, and the properties that a function declares.

use super::{SIZES, Sample, Suite, along, at_most, distance, require};
use crate::Error;
use fenchel_linalg::vector::{dot, norm2};

/// So far along a ray, a finite function's slope is within `SETTLED` of its limit.
const FAR: f64 = 1e12;
const SETTLED: f64 = 1e-4;

impl Suite<'_> {
    /// A step of 0 projects on the domain, and `clip` reaches the domain and leaves its points alone.
    pub(super) fn domain(&self) -> Result<(), Error> {
        for Sample { given, point, .. } in &self.samples {
            let (projection, clipped) = (self.g.prox(given, 0.0), self.g.clip(given));
            let (size, normal) = (norm2(given) + norm2(point), along(given, -1.0, &projection));
            for other in &self.samples {
                let excess = dot(&normal, &along(&other.point, -1.0, &projection));
                let identity = "the rule that a step of 0 projects on the domain";
                at_most(identity, excess, size * (size + norm2(&other.point)), &[given])?;
            }
            let identity = "the rule that `clip` ends in the closure of the domain";
            at_most(identity, distance(&self.g.prox(&clipped, 0.0), &clipped), size, &[given])?;
            let identity = "the rule that `clip` leaves the domain alone";
            at_most(identity, distance(&self.g.clip(point), point), size, &[point])?;
            let value = self.g.value(given);
            let outside = norm2(&normal) > 1e-6 * size;
            require("the rule that the value is +∞ outside the domain", !outside || value == f64::INFINITY, &[given])?;
            require("the claim that it is finite", !self.properties.finite || value.is_finite(), &[given])?;
        }
        Ok(())
    }

    /// g(z + τd) ≤ g(z) + τ × slope for all τ, and for a finite function no smaller slope would do.
    pub(super) fn recession(&mut self) -> Result<(), Error> {
        let centre = self.centre();
        let start = self.g.value(&centre);
        for size in SIZES.repeat(4) {
            let given = self.random(size);
            let (d, slope) = self.g.recession(&given);
            require("the rule that a slope at infinity is finite", slope.is_finite(), &[&given])?;
            let identity = "the rule that a direction of recession is left alone";
            at_most(identity, distance(&self.g.recession(&d).0, &d), norm2(&given), &[&given])?;
            let rise = |length: f64| self.g.value(&along(&centre, length, &d)) - start;
            for length in [0.1, 10.0, 100.0] {
                let terms = start.abs() + length * (slope.abs() + norm2(&d));
                at_most("the bound by the slope at infinity", rise(length) - length * slope, terms, &[&centre, &d])?;
            }
            if self.properties.lipschitz.is_some() {
                let settled = (rise(FAR) / FAR - slope).abs() <= SETTLED * (slope.abs() + norm2(&d));
                require("the limit that defines the slope at infinity", settled, &[&centre, &d])?;
            }
        }
        Ok(())
    }

    /// The Lipschitz constants, the strong convexity and the homogeneity.
    pub(super) fn declared_properties(&self) -> Result<(), Error> {
        let properties = self.properties;
        for (a, b) in self.pairs() {
            let (step, change) = (along(&a.point, -1.0, &b.point), along(&a.slope, -1.0, &b.slope));
            let (points, slopes) = (norm2(&a.given) + norm2(&b.given), a.slope_size() + b.slope_size());
            let at = [&a.point[..], &b.point];
            if let Some(constant) = properties.lipschitz {
                at_most("its Lipschitz constant", norm2(&a.slope) - constant, slopes, &at)?;
            }
            if let Some(constant) = properties.gradient_lipschitz {
                let excess = norm2(&change) - constant * norm2(&step);
                at_most("its gradient's Lipschitz constant", excess, slopes + constant * points, &at)?;
            }
            let excess = properties.strong_convexity * dot(&step, &step) - dot(&step, &change);
            at_most("its strong convexity", excess, (points + norm2(&step)) * slopes, &at)?;
        }
        self.samples.iter().filter(|_| properties.homogeneous).try_for_each(|sample| {
            let Sample { point, value, conjugate, .. } = sample;
            let error = (self.g.value(&along(point, 1.0, point)) - 2.0 * value).abs() + conjugate.abs();
            at_most("homogeneity", error, value.abs() + norm2(point) * sample.slope_size(), &[point])
        })
    }
}
