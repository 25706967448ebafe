//! A piecewise quadratic function of each entry: a parabola, some kinks, and two bounds.

use super::placement::{Placed, Shape};
use fenchel_linalg::vector::vectorised;

/// The next kink of each entry, or +∞, and the rise of the slope there.
#[derive(Clone)]
pub(super) struct Layer {
    pub kinks: Vec<f64>,
    pub jumps: Vec<f64>,
}

#[derive(Clone)]
pub(super) struct Pieces {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// The derivative below the first kink is slope + curvature × value.
    pub slopes: Vec<f64>,
    pub curvatures: Vec<f64>,
    pub layers: Vec<Layer>,
}

pub(super) fn picked(all: &[f64], members: &[u32]) -> Vec<f64> {
    members.iter().map(|&entry| all[entry as usize]).collect()
}

impl Pieces {
    /// Bounds, with a place for each kink of these terms.
    pub fn new(lower: Vec<f64>, upper: Vec<f64>, terms: &mut [Placed<'_>]) -> Self {
        let (count, mut layers) = (lower.len(), Vec::<Layer>::new());
        let is_hinge = |placed: &&mut Placed<'_>| matches!(placed.shape, Shape::Hinge(..));
        for placed in terms.iter_mut().filter(is_hinge) {
            for (i, entry, _) in placed.rows() {
                let (mut kink, mut rank) = (placed.root(i), 0);
                while kink < f64::INFINITY {
                    if rank == layers.len() {
                        layers.push(Layer { kinks: vec![f64::INFINITY; count], jumps: vec![0.0; count] });
                    }
                    let there = &mut layers[rank].kinks[entry];
                    (*there, kink) = (there.min(kink), if *there == kink { f64::INFINITY } else { there.max(kink) });
                    rank += 1;
                }
            }
        }
        for placed in terms.iter_mut().filter(is_hinge) {
            let mut ranks = vec![0; placed.entries.len()];
            for (i, entry, _) in placed.rows() {
                ranks[i] = layers.iter().filter(|layer| layer.kinks[entry] < placed.root(i)).count() as u8;
            }
            placed.layers = ranks;
        }
        Self { lower, upper, slopes: vec![0.0; count], curvatures: vec![0.0; count], layers }
    }

    /// Adds a square or a hinge with these factors.
    pub fn add(&mut self, placed: &Placed<'_>, factors: &[f64]) {
        match placed.shape {
            Shape::Square => placed.rows().for_each(|(i, entry, a)| {
                self.curvatures[entry] += 2.0 * factors[i] * a * a;
                self.slopes[entry] += 2.0 * factors[i] * a * placed.offsets[i];
            }),
            Shape::Hinge(left, right) => placed.rows().for_each(|(i, entry, a)| {
                self.slopes[entry] += factors[i] * (a * left).min(a * right);
                if let Some(layer) = self.layers.get_mut(usize::from(placed.layers[i])) {
                    layer.jumps[entry] += factors[i] * a.abs() * (right - left);
                }
            }),
            Shape::Curve | Shape::Norm => {}
        }
    }

    pub fn select(&self, members: &[u32]) -> Self {
        let [lower, upper, slopes, curvatures] =
            [&self.lower, &self.upper, &self.slopes, &self.curvatures].map(|all| picked(all, members));
        let layer = |all: &Layer| Layer { kinks: picked(&all.kinks, members), jumps: picked(&all.jumps, members) };
        Self { lower, upper, slopes, curvatures, layers: self.layers.iter().map(layer).collect() }
    }

    /// Writes the minimiser of each function plus a line of this slope.
    pub fn minimise(&self, slopes: &[f64], values: &mut [f64], scratch: &mut Vec<f64>) {
        let n = values.len();
        let [lower, upper, own, q, slopes] =
            [&self.lower[..], &self.upper, &self.slopes, &self.curvatures, slopes].map(|all| &all[..n]);
        scratch.resize(if self.layers.is_empty() { 0 } else { n }, 0.0);
        vectorised(
            #[inline(always)]
            || {
                let within = |value: f64, low: f64, high: f64| {
                    let value = if value > low { value } else { low };
                    if value < high { value } else { high }
                };
                if self.layers.is_empty() {
                    return (0..n).for_each(|k| values[k] = within(-(slopes[k] + own[k]) / q[k], lower[k], upper[k]));
                }
                let pull = &mut scratch[..n];
                for k in 0..n {
                    pull[k] = -(slopes[k] + own[k]);
                    values[k] = pull[k] / q[k];
                }
                for layer in &self.layers {
                    let (kinks, jumps) = (&layer.kinks[..n], &layer.jumps[..n]);
                    for k in 0..n {
                        pull[k] -= jumps[k];
                        values[k] = within(pull[k] / q[k], kinks[k], values[k]);
                    }
                }
                (0..n).for_each(|k| values[k] = within(values[k], lower[k], upper[k]));
            },
        );
    }

    /// Whether an entry with this value is off its kinks and bounds.
    #[inline]
    pub fn is_free(&self, entry: usize, value: f64) -> bool {
        self.lower[entry] < value && value < self.upper[entry] && !self.is_kink(entry, value)
    }

    #[inline]
    pub fn is_kink(&self, entry: usize, value: f64) -> bool {
        self.layers.iter().any(|layer| layer.kinks[entry] == value)
    }

    /// Replaces each slope by how far it may change before the minimiser leaves its value.
    pub fn margins(&self, slopes: &mut [f64], values: &[f64]) {
        for (k, (slope, &value)) in slopes.iter_mut().zip(values).enumerate() {
            let mut sides = [*slope + self.slopes[k] + self.curvatures[k] * value; 2];
            for Layer { kinks, jumps } in &self.layers {
                sides[0] += if kinks[k] < value { jumps[k] } else { 0.0 };
                sides[1] += if kinks[k] <= value { jumps[k] } else { 0.0 };
            }
            let down = if value > self.lower[k] { -sides[0] } else { f64::INFINITY };
            let up = if value < self.upper[k] { sides[1] } else { f64::INFINITY };
            *slope = if down < up { down } else { up };
        }
    }
}
