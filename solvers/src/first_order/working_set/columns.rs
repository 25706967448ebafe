//! The subproblem on a working set of sparse columns, whose Hessian BᵀB would be far larger than B = √D A.
//!
//! Coordinate descent keeps the image of its step under B. After every few sweeps, Anderson's extrapolation combines
//! their results, and is kept if it lowers the objective.

use super::gram::Gram;
use super::quadratic::{MOST_SWEEPS, Quadratic};
use fenchel_core::composite::Term;
use fenchel_core::operator::Csr;
use fenchel_linalg::dense::{PivotGuard, cholesky, cholesky_solve};
use fenchel_linalg::vector::{axpy, dot};
use fenchel_linalg::{Threads, view, view_mut};

/// The number of sweeps that one extrapolation combines.
const DEPTH: usize = 5;
/// The share added to the diagonal of their inner products, since their changes are nearly parallel.
const RIDGE: f64 = 1e-10;

/// An entry of a sparse column costs as much as this many of a dense one.
const SCATTERED: f64 = 8.0;

/// Bᵀ, with a row for each member.
pub(super) struct Columns {
    transposed: Csr,
    /// The diagonal of BᵀB.
    diagonal: Vec<f64>,
}

impl Columns {
    /// The columns of the members of `set`, in terms that have no dense blocks.
    pub fn new(set: &Gram, terms: &[Term<'_>], curvatures: &[Vec<f64>]) -> Self {
        let mut rows = Csr::zero(0, set.members.len());
        for (term, curvature) in terms.iter().zip(curvatures) {
            for (i, root) in curvature.iter().map(|curvature| curvature.sqrt()).enumerate() {
                let entries = term.argument.operator.sparse.row(i);
                entries.filter_map(|(j, a)| Some((set.place(j)?, a))).for_each(|(k, a)| rows.push(k, root * a));
                rows.end_row();
            }
        }
        let transposed = rows.transpose();
        let diagonal = (0..transposed.rows()).map(|k| transposed.row(k).map(|(_, b)| b * b).sum()).collect();
        Self { transposed, diagonal }
    }

    /// As [`Quadratic::minimise`], but the gradient stays that of the first point.
    pub fn minimise(&self, state: &mut Quadratic, steps: &[f64], accuracy: f64) -> f64 {
        let work = |sweeps: usize| SCATTERED * sweeps as f64 * self.transposed.values.len() as f64;
        let (origin, mut image) = (state.x.clone(), vec![0.0; self.transposed.columns]);
        let mut points = vec![origin.clone(); DEPTH + 1];
        for sweep in 0..MOST_SWEEPS {
            points[sweep % DEPTH].copy_from_slice(&state.x);
            if !(self.sweep(state, steps, &mut image) > accuracy) {
                return work(sweep + 1);
            }
            if sweep % DEPTH == DEPTH - 1 {
                points[DEPTH].copy_from_slice(&state.x);
                let Some(mut far) = extrapolate(&points, steps) else { continue };
                far.iter_mut().zip(&state.hinges).for_each(|(x, hinge)| *x = hinge.prox(*x, 0.0));
                let change: Vec<f64> = far.iter().zip(&origin).map(|(far, origin)| far - origin).collect();
                let mut far_image = vec![0.0; image.len()];
                self.transposed.add_transposed_product(&mut far_image, &change, Threads::current(), |b| b);
                let rise = |k: usize| {
                    let (hinge, near) = (&state.hinges[k], state.x[k]);
                    state.gradient[k] * (far[k] - near) + (hinge.value(far[k]) - hinge.value(near))
                };
                if (0..far.len()).map(rise).sum::<f64>() < 0.5 * (dot(&image, &image) - dot(&far_image, &far_image)) {
                    (state.x, image) = (far, far_image);
                }
            }
        }
        work(MOST_SWEEPS)
    }

    /// Minimises over each variable in turn, and returns the norm of the residuals that it met.
    fn sweep(&self, state: &mut Quadratic, steps: &[f64], image: &mut [f64]) -> f64 {
        let mut squares = 0.0;
        for (k, (x, hinge)) in state.x.iter_mut().zip(&state.hinges).enumerate() {
            let gradient = self.transposed.row(k).fold(state.gradient[k], |sum, (i, b)| sum + b * image[i]);
            let residual = hinge.residual(*x, gradient);
            if residual != 0.0 {
                let step = if self.diagonal[k] > 0.0 { 1.0 / self.diagonal[k] } else { steps[k] };
                let next = hinge.prox(*x - step * gradient, step);
                self.transposed.row(k).for_each(|(i, b)| image[i] += b * (next - *x));
                (*x, squares) = (next, squares + steps[k] * residual * residual);
            }
        }
        squares.sqrt()
    }
}

/// The affine combination of the later `points` whose changes from the earlier ones cancel best.
fn extrapolate(points: &[Vec<f64>], steps: &[f64]) -> Option<Vec<f64>> {
    let change = |pair: &[Vec<f64>]| (0..steps.len()).map(|k| (pair[1][k] - pair[0][k]) / steps[k].sqrt()).collect();
    let changes: Vec<Vec<f64>> = points.windows(2).map(change).collect();
    let mut products: Vec<f64> = changes.iter().flat_map(|a| changes.iter().map(|b| dot(a, b))).collect();
    products.iter_mut().step_by(DEPTH + 1).for_each(|entry| *entry *= 1.0 + RIDGE);
    cholesky(view_mut(&mut products, DEPTH, DEPTH), PivotGuard::default(), Threads::ONE).ok()?;
    let mut weights = [1.0; DEPTH];
    cholesky_solve(view(&products, DEPTH, DEPTH), &mut weights);
    // Summing changes, not points, leaves a variable that rests on a kink exactly there.
    let (total, mut far, mut share) = (weights.iter().sum::<f64>(), points[0].clone(), 1.0);
    for (pair, weight) in points.windows(2).zip(weights) {
        let change: Vec<f64> = pair[1].iter().zip(&pair[0]).map(|(after, before)| after - before).collect();
        axpy(&mut far, share, &change);
        share -= weight / total;
    }
    Some(far)
}
