//! Maps the iterates of a derived problem back to the model, and schedules their optimality checks.

use super::smooth::Point;
use crate::driver::{Driver, Iterate};
use fenchel_core::certificate::Assessment;
use fenchel_core::composite::Dual;
use std::ops::ControlFlow;

/// A value near zero is measured against this share of how far it has fallen, until the certificate gives its scale.
const FALL_SHARE: f64 = 1e-2;

/// A problem whose solution gives that of the model.
pub(super) trait Goal {
    /// Counts an iteration that ended at this point, with about this relative gap.
    fn report(&self, driver: &mut Driver<'_>, point: &Point, gap: f64) -> ControlFlow<()>;

    /// Offers what this point and these multipliers give.
    fn offer(&self, driver: &mut Driver<'_>, point: &Point, dual: &Dual) -> Assessment;

    /// Offers what follows if the problem falls for ever along this direction, and says whether that ends the solve.
    fn offer_ray(&self, driver: &mut Driver<'_>, direction: &[f64]) -> bool;

    /// Offers what follows if these multipliers prove the problem infeasible, and says whether that ends the solve.
    fn offer_infeasibility(&self, driver: &mut Driver<'_>, dual: &Dual) -> bool;
}

/// The model itself.
pub(super) struct Itself;

impl Goal for Itself {
    fn report(&self, driver: &mut Driver<'_>, point: &Point, gap: f64) -> ControlFlow<()> {
        driver.iterate(Iterate { point: &point.x, value: point.value(), gap, ..Iterate::default() })
    }

    fn offer(&self, driver: &mut Driver<'_>, point: &Point, dual: &Dual) -> Assessment {
        driver.offer(&point.x, dual)
    }

    fn offer_ray(&self, driver: &mut Driver<'_>, direction: &[f64]) -> bool {
        driver.offer_ray(direction)
    }

    fn offer_infeasibility(&self, driver: &mut Driver<'_>, dual: &Dual) -> bool {
        driver.offer_infeasibility(dual)
    }
}

/// Watches a descent for its scale and for a stall.
pub(super) struct Headway {
    first: f64,
    value: f64,
    measure: f64,
    /// The scale of the gap, once the certificate has given it.
    pub certified: Option<f64>,
    /// The steps since the value or the measure of optimality last improved.
    pub idle: usize,
}

impl Headway {
    pub fn new(value: f64) -> Self {
        Self { first: value, value, measure: f64::INFINITY, certified: None, idle: 0 }
    }

    /// What a gap at this value is relative to.
    pub fn scale(&self, value: f64) -> f64 {
        let floor = self.certified.unwrap_or((FALL_SHARE * (self.first - value).abs()).min(1.0));
        value.abs().max(floor).max(f64::MIN_POSITIVE)
    }

    /// Notes a step to this value, known to within `noise`, and a measure that vanishes at the optimum.
    pub fn note(&mut self, value: f64, noise: f64, measure: f64) {
        let (lower, nearer) = (value < self.value - noise, measure < 0.5 * self.measure);
        self.idle = if lower || nearer { 0 } else { self.idle + 1 };
        if lower {
            self.value = value;
        }
        if lower || nearer {
            self.measure = measure;
        }
    }
}
