//! Semismooth Newton steps on the conjugate of a diagonal-plus-low-rank quadratic over a box, as in a factor model:
//!
//! ```text
//! minimise  Σ (qⱼxⱼ²/2 + cⱼxⱼ) + Σ wᵢ(Ax + b)ᵢ²   subject to  l ≤ x ≤ u,  Ex = e.
//! ```
//!
//! Let B stack A and E, with the multipliers η. The Lagrangian is least at x = clamp(−(c + Bᵀη)/q), and the conjugate
//! problem is piecewise quadratic, with the gradient Dη − (b; −e) − Bx, where D is 1/2w on A and 0 on E. Its Hessian
//! D + B diag(1/q) Bᵀ reads only the columns that are not clamped. A step that leaves those unchanged is exact.

use super::linear::dense_seconds;
use crate::driver::{Driver, Iterate};
use crate::parts::line_search::{Found, LineSearch, Trial};
use crate::plan::Estimate;
use fenchel_core::composite::{Composite, Dual, Target, Term};
use fenchel_linalg::dense::{self, PivotGuard, Update};
use fenchel_linalg::{Threads, vector, view, view_mut};

/// There must be this many variables for each multiplier, or the conjugate problem is not the small one.
const WIDTH: usize = 8;
/// B is stored dense, so at least one in this many of its entries must be there.
const FULLNESS: usize = 8;
/// The usual number of steps. Far more show that the model is nearly a linear program, which suits another method.
const STEPS: f64 = 8.0;
const PATIENCE: usize = 60;
/// This share of each diagonal entry that the Hessian would have with nothing clamped keeps it definite.
const REGULARISATION: f64 = 1e-12;
/// The line search ends when the slope has shrunk to this share.
const SLOPE_SHARE: f64 = 1e-3;
const SEARCH: LineSearch = LineSearch { first: 1.0, aim: 0.0, least_growth: 1.0, endless: 1e40, near_boundary: 1.0 };
/// The time of a step for each entry of B and for each variable, and the time around the steps.
const SECONDS_PER_ENTRY: f64 = 6e-10;
const SECONDS_PER_VARIABLE: f64 = 2e-8;
const FIXED_SECONDS: f64 = 2e-5;

fn is_diagonal(term: &Term<'_>) -> bool {
    term.argument.operator.is_selection()
}

/// q, and the number of multipliers, if the model has this form.
fn curvatures(problem: &Composite<'_>) -> Option<(Vec<f64>, usize)> {
    let is_square = |term: &Term<'_>| term.target == Target::Objective && term.abilities().is_square();
    if !problem.terms.iter().all(is_square) || !problem.matrices.is_empty() || problem.rows.lower != problem.rows.upper
    {
        return None;
    }
    let (n, coupling) = (problem.variables(), || problem.terms.iter().filter(|term| !is_diagonal(term)));
    let count = problem.rows.count() + coupling().map(Term::blocks).sum::<usize>();
    let is_small = count > 0 && WIDTH * count <= n && count * n <= FULLNESS * problem.stored();
    if !is_small || !coupling().all(|term| term.weights.iter().all(|w| w.is_normal())) {
        return None;
    }
    let mut q = vec![0.0; n];
    for term in problem.terms.iter().filter(|term| is_diagonal(term)) {
        term.argument.operator.sparse.entries().for_each(|(i, j, a)| q[j] += 2.0 * term.weights[i] * a * a);
    }
    q.iter().all(|q| q.is_normal()).then_some((q, count))
}

/// What the method would cost, if the model has this form.
pub(super) fn estimate(problem: &Composite<'_>, threads: Threads) -> Option<Estimate> {
    let (q, count) = curvatures(problem)?;
    let (n, k) = (q.len() as f64, count as f64);
    let step = dense_seconds(k * k * (n + k) / 3.0, threads) + n * (k * SECONDS_PER_ENTRY + SECONDS_PER_VARIABLE);
    Some(Estimate {
        seconds: FIXED_SECONDS + STEPS * step,
        bytes: 8.0 * (2.0 * k + 16.0) * n,
        approach: format!("semismooth Newton steps on the conjugate problem in {count} unknowns"),
    })
}

struct Boxed<'p, 'a> {
    problem: &'p Composite<'a>,
    q: Vec<f64>,
    c: Vec<f64>,
    /// B, by columns, with the rows of E first.
    stack: Vec<f64>,
    /// D, and what is added to it to keep the Hessian definite.
    diagonal: Vec<f64>,
    guard: Vec<f64>,
    /// (−e; b).
    offset: Vec<f64>,
    threads: Threads,
}

/// Runs the method on a model of this form.
pub(super) fn solve(problem: &Composite<'_>, driver: &mut Driver<'_>) {
    let Some((q, count)) = curvatures(problem) else { return };
    let model = Boxed::new(problem, q, count, driver.threads());
    let mut eta = model.start(driver.start.as_ref().and_then(|start| start.dual.as_ref()));
    let (mut slopes, mut columns) = (model.c.clone(), Vec::new());
    vector::add_transposed_product(&mut slopes, &model.stack, &eta, model.threads);
    let (mut x, mut free) = model.minimiser(&slopes);
    let mut error = f64::INFINITY;
    driver.set_patience(PATIENCE);
    loop {
        let gradient = model.gradient(&eta, &x);
        let Some(direction) = model.direction(&gradient, &free, &mut columns) else { break };
        let mut change = vec![0.0; x.len()];
        vector::add_transposed_product(&mut change, &model.stack, &direction, model.threads);
        let Some(step) = model.search(&direction, vector::dot(&gradient, &direction), &slopes, &change, &x) else {
            driver.offer_infeasibility(&model.multipliers(&direction, None));
            break;
        };
        vector::axpy(&mut eta, step, &direction);
        vector::axpy(&mut slopes, step, &change);
        let was_free = std::mem::take(&mut free);
        (x, free) = model.minimiser(&slopes);
        driver.findings.details.oracle_calls += 1;
        if driver.iterate(Iterate { point: &x, ..Iterate::default() }).is_break() {
            break;
        }
        if free == was_free {
            let before = std::mem::replace(&mut error, driver.offer(&x, &model.multipliers(&eta, Some(&x))).error());
            if error <= driver.ambition() || !(error < 0.5 * before) {
                return;
            }
        }
    }
    driver.offer(&x, &model.multipliers(&eta, Some(&x)));
}

impl<'p, 'a> Boxed<'p, 'a> {
    fn new(problem: &'p Composite<'a>, q: Vec<f64>, count: usize, threads: Threads) -> Self {
        let (mut c, mut stack) = (problem.linear.clone(), vec![0.0; count * q.len()]);
        let mut offset: Vec<f64> = problem.rows.lower.iter().map(|e| -e).collect();
        let mut diagonal = vec![0.0; offset.len()];
        problem.rows.operator.for_each_entry(|i, j, a| stack[i + j * count] += a);
        for term in &problem.terms {
            let (operator, b, first) = (&term.argument.operator, &term.argument.offset, offset.len());
            if is_diagonal(term) {
                operator.sparse.entries().for_each(|(i, j, a)| c[j] += 2.0 * term.weights[i] * a * b[i]);
            } else {
                operator.for_each_entry(|i, j, a| stack[first + i + j * count] += a);
                diagonal.extend(term.weights.iter().map(|w| 0.5 / w));
                offset.extend_from_slice(b);
            }
        }
        let mut guard = vec![f64::MIN_POSITIVE; count];
        for (column, share) in stack.chunks_exact(count).zip(q.iter().map(|q| REGULARISATION / q)) {
            guard.iter_mut().zip(column).for_each(|(sum, a)| *sum += share * a * a);
        }
        Self { problem, q, c, stack, diagonal, guard, offset, threads }
    }

    /// η from the multipliers of an earlier solve, or zero.
    fn start(&self, earlier: Option<&Dual>) -> Vec<f64> {
        let gathered = earlier.filter(|dual| dual.fits(self.problem)).map(|dual| {
            let coupling = self.problem.terms.iter().zip(&dual.terms).filter(|(term, _)| !is_diagonal(term));
            dual.rows.iter().chain(coupling.flat_map(|(_, y)| y)).copied().collect::<Vec<f64>>()
        });
        gathered.filter(|eta| vector::norm_inf(eta).is_finite()).unwrap_or_else(|| vec![0.0; self.offset.len()])
    }

    #[inline]
    fn clamped(&self, j: usize, slope: f64) -> f64 {
        (-slope / self.q[j]).max(self.problem.lower[j]).min(self.problem.upper[j])
    }

    /// The minimiser of the Lagrangian whose linear part has these slopes, and its entries that are not clamped.
    fn minimiser(&self, slopes: &[f64]) -> (Vec<f64>, Vec<usize>) {
        let x: Vec<f64> = slopes.iter().enumerate().map(|(j, &slope)| self.clamped(j, slope)).collect();
        let free = (0..x.len()).filter(|&j| self.problem.lower[j] < x[j] && x[j] < self.problem.upper[j]).collect();
        (x, free)
    }

    fn gradient(&self, eta: &[f64], x: &[f64]) -> Vec<f64> {
        let mut rows = self.offset.clone();
        vector::add_product(&mut rows, &self.stack, x, self.threads);
        (0..eta.len()).map(|i| self.diagonal[i] * eta[i] - rows[i]).collect()
    }

    fn direction(&self, gradient: &[f64], free: &[usize], columns: &mut Vec<f64>) -> Option<Vec<f64>> {
        let k = gradient.len();
        columns.clear();
        for (&j, scale) in free.iter().map(|j| (j, self.q[*j].sqrt().recip())) {
            columns.extend(self.stack[j * k..][..k].iter().map(|a| scale * a));
        }
        let (mut hessian, root) = (vec![0.0; k * k], view(columns, k, free.len()));
        (0..k).for_each(|i| hessian[i * (k + 1)] = self.diagonal[i] + self.guard[i]);
        dense::multiply_lower(view_mut(&mut hessian, k, k), Update::Add, 1.0, root, root.transpose(), self.threads);
        dense::cholesky(view_mut(&mut hessian, k, k), PivotGuard::default(), self.threads).ok()?;
        let mut direction: Vec<f64> = gradient.iter().map(|g| -g).collect();
        dense::cholesky_solve(view(&hessian, k, k), &mut direction);
        vector::norm_inf(&direction).is_finite().then_some(direction)
    }

    /// The step at which the slope along `direction`, which starts at `first` and only grows, comes to zero. There is
    /// none if it stays negative for ever.
    fn search(&self, direction: &[f64], first: f64, slopes: &[f64], change: &[f64], x: &[f64]) -> Option<f64> {
        let own: f64 = direction.iter().zip(&self.diagonal).map(|(d, diagonal)| diagonal * d * d).sum();
        if !(first < 0.0) {
            return Some(0.0);
        }
        let found = SEARCH.run(first, |step| {
            let moves = (0..x.len()).map(|j| change[j] * (self.clamped(j, slopes[j] + step * change[j]) - x[j]));
            let slope = first + step * own - moves.sum::<f64>();
            if slope.abs() > -SLOPE_SHARE * first { Trial::Slope(slope) } else { Trial::Accepted }
        });
        match found {
            Found::Step(step) => Some(step),
            Found::Endless(_) => None,
            Found::Nothing => Some(0.0),
        }
    }

    /// The model's multipliers for η and the point x, or without a point, those of its equations alone.
    fn multipliers(&self, eta: &[f64], x: Option<&[f64]>) -> Dual {
        let mut dual = Dual::zero(self.problem);
        let (equations, mut rest) = eta.split_at(dual.rows.len());
        dual.rows.copy_from_slice(equations);
        let Some(x) = x else { return dual };
        for (term, y) in self.problem.terms.iter().zip(&mut dual.terms) {
            if is_diagonal(term) {
                term.argument.apply(y, x);
                y.iter_mut().zip(&term.weights).for_each(|(z, w)| *z *= 2.0 * w);
            } else {
                let (own, later) = rest.split_at(y.len());
                y.copy_from_slice(own);
                rest = later;
            }
        }
        dual
    }
}
