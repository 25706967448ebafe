//! Schedules the optimality checks, which cost several iterations each.
//!
//! An offer costs several iterations. A method has a cheap measure of its own that is roughly proportional to the
//! certificate's error, and each offer calibrates it.

use crate::driver::{Driver, Iterate};
use fenchel_core::certificate::Assessment;
use fenchel_core::composite::{Composite, Dual, Evaluation};
use std::ops::ControlFlow;

/// The fewest iterations between offers that the measure does not call for.
const SPACING: usize = 10;
/// In case the calibration has drifted, an offer also comes after twice the iterations so far. It comes sooner once this
/// many spacings and this share of the iterations have passed, since by then it costs next to nothing.
const NEGLIGIBLE_SPACINGS: usize = 10;
const NEGLIGIBLE_SHARE: f64 = 0.1;
/// After a near miss the measure must still fall by this factor, or noise would bring an offer at every iteration.
const NEAR_MISS: f64 = 0.8;
/// A calibration is not trusted over more than this factor.
const FARTHEST: f64 = 1e-3;

/// A method's pace is read from this iteration on, each time that their number has doubled.
const FIRST_READING: usize = 16;
/// It gives way if it would need this multiple of the iterations that it has left, and has used this share of them.
const FAR_BEHIND: f64 = 1.5;
const FAIR_SHARE: f64 = 0.1;
/// The digits gained in a doubling double if convergence is linear. They are taken to grow at least by this factor.
const LEAST_SPEEDUP: f64 = 1.25;

/// The schedule of one method's offers.
pub(super) struct Gate {
    iteration: usize,
    scheduled: usize,
    spacing: usize,
    /// The measure at which the certificate is expected to accept.
    threshold: f64,
    is_calibrated: bool,
    /// The least measure so far, and at the last two readings of the pace.
    least: [f64; 3],
    /// The threshold, however far off it is.
    goal: f64,
    /// The figures of the latest offer.
    shown: Iterate<'static>,
}

impl Gate {
    /// A gate that first opens after a few iterations, or at once if the start may be the answer already.
    pub fn new(driver: &Driver<'_>) -> Self {
        Self::spaced(driver, SPACING)
    }

    /// A gate for a method whose iterations are so cheap, or so dear, that this many make a fair wait for an offer.
    pub fn spaced(driver: &Driver<'_>, spacing: usize) -> Self {
        let scheduled = if driver.start.as_ref().is_some_and(|start| start.dual.is_some()) { 1 } else { spacing };
        Self {
            iteration: 0,
            scheduled,
            spacing,
            threshold: 0.0,
            is_calibrated: false,
            least: [f64::INFINITY; 3],
            goal: 0.0,
            shown: Iterate::default(),
        }
    }

    /// Counts an iteration that reached `x`, and offers it if the measure or the schedule says so, or if a limit was
    /// reached. `dual` forms the multipliers. Breaks when the method is to return.
    pub fn pass<'d>(
        &mut self,
        driver: &mut Driver<'_>,
        x: &[f64],
        value: f64,
        measure: f64,
        dual: impl FnOnce() -> &'d Dual,
    ) -> ControlFlow<()> {
        self.read_pace(driver, measure);
        let limit = self.count(driver, x, value);
        if limit.is_break() || self.is_open(measure) {
            self.offer(driver, x, dual(), measure)?;
        }
        limit
    }

    /// Ends the method's patience if a rival waits, and at its present pace it would miss the threshold by far.
    fn read_pace(&mut self, driver: &mut Driver<'_>, measure: f64) {
        self.least[0] = self.least[0].min(measure);
        if !self.iteration.is_power_of_two() {
            return;
        }
        let ([now, before, first], done) = (self.least, self.iteration as f64);
        self.least = [now, now, before];
        let goal = if self.is_calibrated { self.goal } else { self.threshold };
        let Some(left) = driver.iterations_left().filter(|_| self.iteration >= FIRST_READING && goal > 0.0) else {
            return;
        };
        let (gain, wanted) = ((before / now).ln(), (now / goal).ln().max(0.0));
        let speedup =
            Some(gain / (first / before).ln()).filter(|ratio| !ratio.is_nan()).unwrap_or(0.0).clamp(LEAST_SPEEDUP, 2.0);
        // The gains of the next doublings are a geometric series.
        let doublings = (wanted / gain * (speedup - 1.0) / speedup).ln_1p() / speedup.ln();
        let needed = done * (doublings.exp2() - 1.0);
        if done >= FAIR_SHARE * left as f64 && needed > FAR_BEHIND * left as f64 {
            driver.set_patience(1);
        }
    }

    /// Counts an iteration. A `value` of NaN shows that of the latest offer.
    pub fn count(&mut self, driver: &mut Driver<'_>, x: &[f64], value: f64) -> ControlFlow<()> {
        self.iteration += 1;
        driver.findings.details.oracle_calls += 1;
        driver.iterate(Iterate { point: x, value: if value.is_nan() { self.shown.value } else { value }, ..self.shown })
    }

    /// Takes the method's own guess at the threshold, until an offer has shown a better one.
    pub fn expect(&mut self, threshold: impl FnOnce() -> f64) {
        if !self.is_calibrated {
            self.threshold = Some(threshold()).filter(|threshold| threshold.is_finite()).unwrap_or(0.0);
        }
    }

    /// Whether an offer is due.
    pub fn is_open(&self, measure: f64) -> bool {
        measure <= self.threshold || self.iteration >= self.scheduled
    }

    /// Offers a point, and breaks if it is accepted.
    pub fn offer(
        &mut self,
        driver: &mut Driver<'_>,
        x: &[f64],
        dual: &Dual,
        measure: f64,
    ) -> ControlFlow<(), Assessment> {
        let verdict = self.judge(driver, x, dual, measure, driver.tolerance());
        if driver.is_solved() { ControlFlow::Break(()) } else { ControlFlow::Continue(verdict) }
    }

    /// Offers a point, and expects the next offer to be due when the error has reached `goal`.
    pub fn judge(&mut self, driver: &mut Driver<'_>, x: &[f64], dual: &Dual, measure: f64, goal: f64) -> Assessment {
        let verdict = driver.offer(x, dual);
        self.shown = Iterate { point: &[], value: verdict.value, gap: verdict.gap, violation: verdict.violation };
        let factor = (goal / verdict.error()).clamp(FARTHEST, NEAR_MISS);
        self.threshold = if measure > 0.0 { factor * measure } else { -1.0 };
        let negligible = NEGLIGIBLE_SPACINGS * self.spacing + (NEGLIGIBLE_SHARE * self.iteration as f64) as usize;
        self.scheduled = self.iteration + (2 * self.iteration).clamp(self.spacing, negligible);
        (self.is_calibrated, self.goal) = (true, goal / verdict.error() * measure);
        verdict
    }
}

/// The objective at each iterate, for a method that does not need it, and only if someone is looking.
pub(super) struct Watch<'p>(Option<(&'p Composite<'p>, Evaluation)>);

impl<'p> Watch<'p> {
    pub fn new(problem: &'p Composite<'p>, driver: &Driver<'_>) -> Self {
        Self(driver.is_watched().then(|| (problem, Evaluation::new(problem))))
    }

    pub fn value(&mut self, x: &[f64]) -> f64 {
        self.0.as_mut().map_or(f64::NAN, |(problem, point)| point.forward(problem, x))
    }
}

/// The point is tried as a ray each time that it has grown by this factor.
const RAY_GROWTH: f64 = 10.0;
/// Any point grows as it leaves the start, so the first few such times are let pass.
const EARLY_GROWTHS: usize = 3;

/// The watch for a point that keeps growing.
#[derive(Default)]
pub(super) struct Runaway {
    from: Vec<f64>,
    size: f64,
    growths: usize,
}

impl Runaway {
    /// Breaks if the path that led to x is accepted as a ray.
    pub fn watch(&mut self, x: &[f64], driver: &mut Driver<'_>) -> ControlFlow<()> {
        let size = fenchel_linalg::vector::norm_inf(x);
        if size > RAY_GROWTH * self.size {
            self.from.iter_mut().zip(x).for_each(|(from, x)| *from = x - *from);
            if self.growths >= EARLY_GROWTHS && driver.offer_ray(&self.from) {
                return ControlFlow::Break(());
            }
            *self = Self { from: x.to_vec(), size, growths: self.growths + 1 };
        }
        ControlFlow::Continue(())
    }
}
