//! The subproblem on a working set: a dense quadratic plus the hinges.
//!
//! Coordinate descent finds which linear piece each variable is on. Whenever it has done as much work as a
//! factorisation, a Newton step minimises over the variables that are inside their pieces.

use super::gram::Gram;
use super::separable::Hinge;
use crate::parts::line_search::backtracking;
use fenchel_linalg::dense::{PivotGuard, cholesky, cholesky_solve};
use fenchel_linalg::vector::{axpy, dot};
use fenchel_linalg::{Threads, view, view_mut};

/// A subproblem that needs more sweeps than this is left to the next outer iteration.
pub(super) const MOST_SWEEPS: usize = 500;
/// A factorisation of order f costs as many entries of coordinate steps as these multiples of f³ and f².
const FACTOR_CUBIC: f64 = 0.04;
const FACTOR_QUADRATIC: f64 = 10.0;
/// The share added to the diagonal, so that dependent columns can be factored.
const RIDGE: f64 = 1e-11;
/// The trials of a Newton step are shortened by this factor.
const CUT: f64 = 0.3;
/// After this many it stops at the first kink.
const MOST_TRIALS: usize = 4;

/// The state on the working set, in the order of its members.
#[derive(Default)]
pub(super) struct Quadratic {
    pub hinges: Vec<Hinge>,
    pub x: Vec<f64>,
    /// The gradient of the quadratic at x.
    pub gradient: Vec<f64>,
    factor: Vec<f64>,
    /// A change of x, and the change of the gradient that it brings.
    change: Vec<f64>,
    image: Vec<f64>,
}

impl Quadratic {
    /// Moves x until the residual, in the norm of these `steps` of the members, is below `accuracy`.
    /// Returns the work, in entries of coordinate steps.
    pub fn minimise(&mut self, gram: &Gram, steps: &[f64], accuracy: f64) -> f64 {
        let (mut work, mut earlier_work) = (0.0, 0.0);
        for _ in 0..MOST_SWEEPS {
            let moved = self.sweep(gram, steps);
            let residuals =
                (0..self.x.len()).map(|k| steps[k] * self.hinges[k].residual(self.x[k], self.gradient[k]).powi(2));
            if moved == 0 || !(residuals.sum::<f64>().sqrt() > accuracy) {
                break;
            }
            work += (moved * self.x.len()) as f64;
            let free = self.free().count() as f64;
            if work >= free * free * (FACTOR_CUBIC * free + FACTOR_QUADRATIC) {
                self.newton_step(gram);
                (work, earlier_work) = (0.0, earlier_work + 2.0 * work);
            }
        }
        earlier_work + work
    }

    /// Minimises over each variable in turn, and returns how many moved.
    fn sweep(&mut self, gram: &Gram, steps: &[f64]) -> usize {
        let mut moved = 0;
        for (k, (x, hinge)) in self.x.iter_mut().zip(&self.hinges).enumerate() {
            if hinge.residual(*x, self.gradient[k]) == 0.0 {
                continue;
            }
            let column = gram.column(k);
            let step = if column[k] > 0.0 { 1.0 / column[k] } else { steps[k] };
            let next = hinge.prox(*x - step * self.gradient[k], step);
            if next != *x {
                axpy(&mut self.gradient, next - *x, column);
                (*x, moved) = (next, moved + 1);
            }
        }
        moved
    }

    /// The members that are inside a linear piece, with its ends.
    fn free(&self) -> impl Iterator<Item = (usize, (f64, f64))> + '_ {
        self.hinges.iter().zip(&self.x).enumerate().filter_map(|(k, (hinge, &x))| Some((k, hinge.piece(x)?)))
    }

    /// Follows the Newton direction of the free members, each of which stops at the end of its piece.
    fn newton_step(&mut self, gram: &Gram) {
        let free: Vec<_> = self.free().filter(|&(k, _)| gram.column(k)[k] > 0.0).collect();
        let order = free.len();
        self.factor.resize(order * order, 0.0);
        for (q, &(k, _)) in free.iter().enumerate() {
            let (own, column) = (&mut self.factor[q * order..][q..order], gram.column(k));
            own.iter_mut().zip(&free[q..]).for_each(|(entry, member)| *entry = column[member.0]);
            own[0] *= 1.0 + RIDGE;
        }
        if order == 0
            || cholesky(view_mut(&mut self.factor, order, order), PivotGuard::default(), Threads::current()).is_err()
        {
            return;
        }
        let residuals: Vec<f64> =
            free.iter().map(|&(k, _)| self.hinges[k].residual(self.x[k], self.gradient[k])).collect();
        let mut direction: Vec<f64> = residuals.iter().map(|residual| -residual).collect();
        cholesky_solve(view(&self.factor, order, order), &mut direction);
        let reach = |(&(k, (low, high)), &d): (&(usize, (f64, f64)), &f64)| {
            ((if d > 0.0 { high } else { low } - self.x[k]) / d).abs()
        };
        let first_kink = free.iter().zip(&direction).map(reach).fold(1.0, f64::min);
        let trials = backtracking(1.0, CUT).take(MOST_TRIALS).filter(|&length| length > first_kink);
        for length in trials.chain([first_kink]) {
            let end = |x: &[f64], q: usize| (x[free[q].0] + length * direction[q]).max(free[q].1.0).min(free[q].1.1);
            self.change.clear();
            self.change.extend((0..order).map(|q| end(&self.x, q) - self.x[free[q].0]));
            self.image.clear();
            self.image.resize(self.x.len(), 0.0);
            free.iter().zip(&self.change).for_each(|(&(k, _), &change)| axpy(&mut self.image, change, gram.column(k)));
            let bend: f64 = free.iter().zip(&self.change).map(|(&(k, _), change)| change * self.image[k]).sum();
            if dot(&residuals, &self.change) + 0.5 * bend < 0.0 {
                (0..order).for_each(|q| self.x[free[q].0] = end(&self.x, q));
                return axpy(&mut self.gradient, 1.0, &self.image);
            }
        }
    }
}
