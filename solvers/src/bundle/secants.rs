//! Curvature from differences of gradients.

pub use crate::parts::quasi_newton::Secant;
use crate::parts::quasi_newton::bfgs_update;
use fenchel_linalg::vector::{self, dot};

/// A point and a gradient there.
#[derive(Clone, Debug)]
pub struct Reading {
    pub point: Vec<f64>,
    pub gradient: Vec<f64>,
}

impl Reading {
    /// The secant from `earlier`, if the cosine of its two vectors in these units is above `least`. A kink between the
    /// points makes them nearly orthogonal.
    pub fn since(&self, earlier: &Self, units: &[f64], least: f64) -> Option<Secant> {
        let secant = Secant::between([&self.point, &earlier.point], [&self.gradient, &earlier.gradient]);
        let change = vector::sum_pairs(&secant.change, units, |y, unit| (y * unit).powi(2));
        (secant.rise > least * (length_squared(&secant, units) * change).sqrt()).then_some(secant)
    }
}

/// The square of the length of the step, in these units.
fn length_squared(secant: &Secant, units: &[f64]) -> f64 {
    vector::sum_pairs(&secant.step, units, |s, unit| (s / unit).powi(2))
}

/// The BFGS matrix of some secants, as a diagonal plus terms ±vvᵀ.
#[derive(Clone, Debug)]
pub struct Bfgs {
    /// The curvature, in the units, that it assumes in directions that no secant has shown.
    pub level: f64,
    diagonal: Vec<f64>,
    terms: Vec<(f64, Vec<f64>)>,
}

impl Bfgs {
    /// The matrix of these secants, whose level is the geometric mean of the curvatures of the `latest` few.
    pub fn new(secants: &[Secant], latest: usize, units: &[f64]) -> Self {
        let latest = &secants[secants.len().saturating_sub(latest)..];
        let logarithms = latest.iter().map(|secant| (secant.rise / length_squared(secant, units)).ln());
        let level = (logarithms.sum::<f64>() / latest.len() as f64).exp();
        let mut matrix =
            Self { level, diagonal: units.iter().map(|unit| level / (unit * unit)).collect(), terms: Vec::new() };
        for secant in secants {
            let expected = matrix.times(&secant.step);
            if let Some((a, b)) = bfgs_update(&expected, &secant.step, &secant.change, 0.0) {
                matrix.terms.extend([(a, expected), (b, secant.change.clone())]);
            }
        }
        matrix
    }

    /// The Hessian of a linear function of n variables.
    pub fn zero(n: usize) -> Self {
        Self { level: 0.0, diagonal: vec![0.0; n], terms: Vec::new() }
    }

    /// Its product with v.
    pub fn times(&self, v: &[f64]) -> Vec<f64> {
        let mut product: Vec<f64> = self.diagonal.iter().zip(v).map(|(h, v)| h * v).collect();
        self.terms.iter().for_each(|(factor, term)| vector::axpy(&mut product, factor * dot(term, v), term));
        product
    }

    /// Adds a multiple of it to a full matrix.
    pub fn add_to(&self, matrix: &mut [f64], multiple: f64) {
        for (j, column) in matrix.chunks_exact_mut(self.diagonal.len()).enumerate() {
            column[j] += multiple * self.diagonal[j];
            self.terms.iter().for_each(|(factor, term)| vector::axpy(column, multiple * factor * term[j], term));
        }
    }
}
