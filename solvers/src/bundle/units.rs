//! The unit of each variable, in which the proximal term measures a step.
//!
//! The data give the first units, but a black box hides its own scaling. So a variable whose slopes are out of all
//! proportion to the others' gets the unit that brings them in line. Slopes mislead about smaller differences, since a
//! steep kink says nothing of the curvature along it; those are left to the secants.

use super::secants::Secant;
use crate::driver::Driver;
use fenchel_core::composite::Composite;
use fenchel_linalg::vector::sum_pairs;

/// A variable's slopes are out of proportion beyond this factor from the median.
const OUTLIER: f64 = 200.0;
/// A unit that is within this factor of its estimate is left alone.
const SETTLED: f64 = 2.0;
/// A slope may be small by chance, so a unit grows by at most this factor in a step.
const MOST_GROWTH: f64 = 10.0;
/// The weight that the earlier secants keep at each new one.
const FADE: f64 = 0.9;
/// A change of units costs a factorisation, and one secant says little, so they change only after this many.
const SECANTS_PER_CHANGE: usize = 5;
/// The units shape the secants in turn, so a correction is taken to this power,
const DAMPING: f64 = 0.7;
/// and is at most this factor.
const MOST_CORRECTION: f64 = 4.0;

/// What is known of one variable.
#[derive(Clone, Copy, Default)]
struct Record {
    steepest: f64,
    /// Whether its unit is following its slope.
    is_moving: bool,
    /// Fading sums of sⱼ²/⟨s, y⟩ and yⱼ²/⟨s, y⟩ over the secants.
    steps: f64,
    changes: f64,
}

/// A length for each variable.
pub struct Units {
    sizes: Vec<f64>,
    records: Vec<Record>,
    secants: usize,
}

impl Units {
    pub fn new(problem: &Composite<'_>, driver: &Driver<'_>) -> Self {
        let mut sizes = driver.natural_sizes(&[]);
        sizes.truncate(problem.variables());
        sizes.iter_mut().filter(|size| !size.is_normal()).for_each(|size| *size = 1.0);
        Self { records: vec![Record::default(); sizes.len()], sizes, secants: 0 }
    }

    pub fn sizes(&self) -> &[f64] {
        &self.sizes
    }

    /// The length of a step.
    pub fn norm(&self, d: &[f64]) -> f64 {
        sum_pairs(d, &self.sizes, |d, size| (d / size).powi(2)).sqrt()
    }

    /// The length of a slope.
    pub fn dual_norm(&self, g: &[f64]) -> f64 {
        sum_pairs(g, &self.sizes, |g, size| (g * size).powi(2)).sqrt()
    }

    /// Takes the magnitudes of a gradient's terms into account. Returns whether a unit changed.
    pub fn follow_slopes(&mut self, magnitudes: &[f64]) -> bool {
        self.records
            .iter_mut()
            .zip(magnitudes)
            .for_each(|(record, slope)| record.steepest = record.steepest.max(*slope));
        let rises = self.records.iter().zip(&self.sizes).map(|(record, size)| record.steepest * size);
        let (Some(middle), mut changed) = (median(rises), false) else { return false };
        for (record, size) in self.records.iter_mut().zip(&mut self.sizes).filter(|(record, _)| record.steepest > 0.0) {
            let ratio = record.steepest * *size / middle;
            record.is_moving = ratio.max(ratio.recip()) > if record.is_moving { SETTLED } else { OUTLIER };
            if record.is_moving {
                (*size, changed) = (*size / ratio.max(MOST_GROWTH.recip()), true);
            }
        }
        changed
    }

    /// Takes a secant into account. The unit ⁴√(Σs²/Σy²) makes a variable's steps and its changes of slope equally
    /// long. Returns whether a unit changed.
    pub fn follow_secant(&mut self, secant: &Secant) -> bool {
        let rise = secant.rise;
        for (j, record) in self.records.iter_mut().enumerate() {
            record.steps = FADE * record.steps + secant.step[j].powi(2) / rise;
            record.changes = FADE * record.changes + secant.change[j].powi(2) / rise;
        }
        self.secants += 1;
        if !self.secants.is_multiple_of(SECANTS_PER_CHANGE) {
            return false;
        }
        let ratio = |record: &Record, size: f64| (record.steps / record.changes).sqrt().sqrt() / size;
        let ratios = self.records.iter().zip(&self.sizes).map(|(record, &size)| ratio(record, size));
        let (Some(middle), mut changed) = (median(ratios), false) else { return false };
        for (record, size) in self.records.iter().zip(&mut self.sizes) {
            let ratio = ratio(record, *size) / middle;
            if ratio.is_normal() && ratio.max(ratio.recip()) > SETTLED {
                (*size, changed) = (*size * ratio.powf(DAMPING).clamp(MOST_CORRECTION.recip(), MOST_CORRECTION), true);
            }
        }
        changed
    }
}

/// The lower median of the values that are neither zero nor infinite.
fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.filter(|value| value.is_normal()).collect();
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}
