//! Conjugate gradients within the equations. A preconditioner with the true E keeps every correction in its null space.

use super::Scales;
use super::factor::Factor;
use crate::driver::Driver;
use crate::newton::curvature::Curvature;
use crate::newton::smooth::Smooth;
use fenchel_linalg::vector::{self, axpy, dot, sum_pairs};

/// Curvature below this share of what the diagonal alone gives is rounding.
const FLAT: f64 = 4.0 * f64::EPSILON;
/// The most rounds of refinement that undo the regularisation of the equations.
const REFINEMENTS: usize = 5;
/// The relative error in the equations that needs no refinement.
const EQUATION_ACCURACY: f64 = 1e-9;
/// Fresh factors are polished to at least this accuracy, which they nearly always have.
const FRESH_ACCURACY: f64 = 1e-4;

pub(in crate::newton) struct Solution {
    /// d.
    pub direction: Vec<f64>,
    /// ν.
    pub multipliers: Vec<f64>,
    /// Whether it has the accuracy that was asked for.
    pub converged: bool,
    /// Whether no d seems to satisfy the equations.
    pub inconsistent: bool,
}

/// A preconditioner. Factors come with the number of the system's first equation.
pub(super) enum Preconditioner<'a> {
    /// Only where there are no equations.
    Diagonal,
    Stale(&'a mut Factor, usize),
    Fresh(&'a mut Factor, usize),
}

/// Hd + Eᵀν = a and Ed = b.
pub(super) struct Equations<'e, 'a> {
    pub smooth: &'e Smooth<'a>,
    pub curvature: &'e mut Curvature,
    pub scales: &'e Scales,
    pub a: &'e [f64],
    pub b: &'e [f64],
    pub accuracy: f64,
}

/// Σ vᵢ²/sᵢ.
fn size(v: &[f64], scales: &[f64]) -> f64 {
    sum_pairs(v, scales, |v, scale| v * v / scale)
}

impl Equations<'_, '_> {
    fn precondition(&self, preconditioner: &mut Preconditioner<'_>, x: &mut [f64], y: &mut [f64]) {
        match preconditioner {
            Preconditioner::Diagonal => x.iter_mut().zip(&self.scales.variables).for_each(|(x, scale)| *x /= scale),
            Preconditioner::Stale(factor, first) | Preconditioner::Fresh(factor, first) => factor.solve(x, y, *first),
        }
    }

    /// Takes Eᵀy from the residual.
    fn subtract_normal(&self, residual: &mut [f64], y: &[f64]) {
        let negated: Vec<f64> = y.iter().map(|y| -y).collect();
        self.smooth.equations.operator.add_transposed_product(residual, &negated);
    }

    /// Satisfies the equations by iterative refinement, and the rest too if `whole`. Returns dᵀHd.
    fn refine(
        &mut self,
        with: &mut Preconditioner<'_>,
        whole: bool,
        solution: &mut Solution,
        residual: &mut [f64],
    ) -> f64 {
        let (mut missing, mut energy) = (self.b.to_vec(), 0.0);
        let (wanted, mut before) = (size(self.b, &self.scales.equations), f64::INFINITY);
        for _ in 0..REFINEMENTS {
            let (mut x, mut y) = (if whole { residual.to_vec() } else { vec![0.0; residual.len()] }, missing.clone());
            self.precondition(with, &mut x, &mut y);
            let product = self.curvature.product(&self.smooth.problem, &x, None);
            energy += dot(&x, product) + 2.0 * dot(&solution.direction, product);
            axpy(residual, -1.0, product);
            self.subtract_normal(residual, &y);
            axpy(&mut solution.direction, 1.0, &x);
            axpy(&mut solution.multipliers, 1.0, &y);
            vector::scale(&mut x, -1.0);
            self.smooth.equations.operator.add_product(&mut missing, &x);
            let error = size(&missing, &self.scales.equations);
            let met = error <= EQUATION_ACCURACY.powi(2) * (energy + wanted);
            solution.inconsistent = !met && error > 0.25 * before;
            if met || solution.inconsistent {
                break;
            }
            before = error;
        }
        energy
    }

    /// Takes at most `limit` iterations.
    pub fn solve(&mut self, mut with: Preconditioner<'_>, limit: usize, driver: &mut Driver<'_>) -> Solution {
        let (direction, multipliers) = (vec![0.0; self.a.len()], vec![0.0; self.b.len()]);
        let mut solution = Solution { direction, multipliers, converged: true, inconsistent: false };
        let (mut residual, fresh) = (self.a.to_vec(), matches!(with, Preconditioner::Fresh(..)));
        let share = if fresh { self.accuracy.min(FRESH_ACCURACY) } else { self.accuracy }.powi(2);
        let mut reference = 0.0;
        if fresh || vector::norm_inf(self.b) > 0.0 {
            reference = self.refine(&mut with, fresh, &mut solution, &mut residual);
            if fresh && size(&residual, &self.scales.variables) <= share * reference {
                return solution;
            }
        }
        let (mut x, mut y, mut search) = (residual.clone(), self.b.to_vec(), vec![0.0; residual.len()]);
        let mut previous = f64::INFINITY;
        for iteration in 0..=limit {
            x.copy_from_slice(&residual);
            y.fill(0.0);
            self.precondition(&mut with, &mut x, &mut y);
            self.subtract_normal(&mut residual, &y);
            axpy(&mut solution.multipliers, 1.0, &y);
            let remaining = dot(&residual, &x);
            reference += if iteration == 0 { remaining } else { 0.0 };
            if remaining <= share * reference {
                return solution;
            }
            if iteration == limit || driver.check_limits().is_break() {
                break;
            }
            search.iter_mut().zip(&x).for_each(|(search, x)| *search = x + remaining / previous * *search);
            let product = self.curvature.product(&self.smooth.problem, &search, None);
            let curvature = dot(&search, product);
            if !(curvature > FLAT * sum_pairs(&search, &self.scales.variables, |p, scale| p * p * scale)) {
                // The line search will find how far the model goes on falling that way.
                axpy(&mut solution.direction, if fresh { 0.0 } else { 1.0 }, &search);
                break;
            }
            axpy(&mut solution.direction, remaining / curvature, &search);
            axpy(&mut residual, -remaining / curvature, product);
            previous = remaining;
        }
        Solution { converged: false, ..solution }
    }
}
