//! The unit of each variable, in which the proximal term measures a step.

use super::knob;
use fenchel_core::composite::Composite;
use fenchel_core::driver::Driver;
use fenchel_linalg::vector::sum_pairs;

/// A length for each variable.
pub struct Units {
    sizes: Vec<f64>,
    steepest: Vec<f64>,
    recent: Vec<f64>,
    is_odd: Vec<bool>,
    count: f64,
}

impl Units {
    pub fn new(problem: &Composite<'_>, x: &[f64], driver: &Driver<'_>) -> Self {
        let mut sizes = driver.natural_sizes(&[]);
        sizes.truncate(problem.variables());
        sizes.iter_mut().filter(|size| !size.is_normal()).for_each(|size| *size = 1.0);
        Self { sizes, steepest: vec![0.0; x.len()], recent: vec![0.0; x.len()], is_odd: vec![false; x.len()], count: 0.0 }
    }

    pub fn sizes(&self) -> &[f64] {
        &self.sizes
    }

    pub fn norm(&self, d: &[f64]) -> f64 {
        sum_pairs(d, &self.sizes, |d, size| (d / size).powi(2)).sqrt()
    }

    pub fn dual_norm(&self, g: &[f64]) -> f64 {
        sum_pairs(g, &self.sizes, |g, size| (g * size).powi(2)).sqrt()
    }

    pub fn calibrate(&mut self, magnitudes: &[f64]) {
        self.adapt(magnitudes);
    }

    pub fn adapt(&mut self, magnitudes: &[f64]) -> bool {
        let fade = knob("FADE", 0.8);
        self.count += 1.0;
        for (j, &slope) in magnitudes.iter().enumerate().filter(|(_, slope)| **slope > 0.0) {
            (self.steepest[j], self.recent[j]) = (self.steepest[j].max(slope), slope.max(fade * self.recent[j]));
        }
        let middle = |slopes: &[f64]| median(slopes.iter().zip(&self.sizes).map(|(g, size)| g * size).filter(|&r| r > 0.0).collect());
        let (Some(ever), Some(lately)) = (middle(&self.steepest), middle(&self.recent)) else { return false };
        let mut changed = false;
        let band = knob("B1", 200.0) * knob("B0", 1.0).powf(1.0 / (1.0 + self.count / knob("T", 10.0)));
        for j in (0..magnitudes.len()).filter(|&j| self.steepest[j] > 0.0) {
            let (a, b) = (self.steepest[j] * self.sizes[j] / ever, self.recent[j] * self.sizes[j] / lately);
            let ratio = 1f64.clamp(a.min(b), a.max(b));
            let band = if self.is_odd[j] { knob("ODD", 2.0) } else { band };
            if ratio > band || ratio < 1.0 / band {
                (self.sizes[j], self.is_odd[j], changed) = (self.sizes[j] / ratio.max(1.0 / knob("GROW", 10.0)), true, true);
            }
        }
        changed
    }
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}
