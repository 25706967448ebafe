//! The least change that removes a residual: minimise ‖ε‖ subject to Bᵀε = r.
//!
//! The answer is ε = Bu with BᵀBu = r. Conjugate gradients find u from products with B, so they resolve singular
//! values down to rounding, where a factorisation of BᵀB stops at its square root. That factorisation, shifted, is
//! their preconditioner wherever it is affordable.

use crate::operator::budget::within_memory;
use crate::operator::{Csr, Entries, Operator};
use fenchel_linalg::dense::{self, PivotGuard, Update};
use fenchel_linalg::sparse::{Ldlt, Pivot};
use fenchel_linalg::vector::{axpy, dot, norm_inf, norm2};
use fenchel_linalg::{Threads, limits, view, view_mut};

/// Added to the unit diagonal of BᵀB, to outweigh the rounding of a dense factorisation...
const DENSE_SHIFT: f64 = 1e-13;
/// ...and of a sparse one, which may take the shift itself for a pivot.
const SPARSE_SHIFT: f64 = 1e-10;
/// The rows of B that are multiplied at a time.
const PANEL: usize = 256;
/// The time of a flop in a dense product and in a sparse factorisation.
const SECONDS_PER_DENSE_FLOP: f64 = 3e-11;
const SECONDS_PER_SPARSE_FLOP: f64 = 3e-10;
/// The time for each entry of B, of ordering it and of one iteration.
const ORDERING_SECONDS_PER_ENTRY: f64 = 2e-7;
const ITERATION_SECONDS_PER_ENTRY: f64 = 3e-9;
/// An entry that is not in a sparse matrix takes this share of that.
const DENSE_SHARE: f64 = 0.1;
/// With a preconditioner, each iteration resolves one of the few singular values that it missed.
const PRECONDITIONED_ITERATIONS: usize = 20;
const MOST_ITERATIONS: usize = 2000;
/// Plain iterations are tried first for as long as each so many of them cut the residual by this factor.
const ROUND: usize = 8;
const BRISK: f64 = 0.1;
/// That is done only where a dense factorisation would take the time of this many.
const DEAR: f64 = 300.0;

enum Preconditioner {
    None,
    /// The Cholesky factor of BᵀB + δI.
    Dense(Vec<f64>),
    /// The factors of [δI, Bᵀ; B, −I], in which a long row makes no fill.
    Sparse(Box<Ldlt>),
}

/// Which iterate is returned. Beyond a condition number of 1e8, the last may be far from the best.
#[derive(Clone, Copy)]
pub(super) enum Best {
    /// The one whose residual is nearest to its noise.
    Nearest,
    /// The one with the greatest ⟨r, u⟩/‖Bu‖, which has gone furthest along the weak directions.
    Steepest,
}

pub(super) struct LeastChange {
    /// B, with columns of length 1.
    matrix: Operator,
    /// The factor that made each so.
    scales: Vec<f64>,
    /// It is made only once plain iterations have proved slow.
    preconditioner: Option<Preconditioner>,
    seconds: f64,
}

/// The same rows, with their implicit parts formed if that takes about these `seconds` at most.
pub(super) fn formed_within(matrix: Operator, seconds: f64) -> Operator {
    let is_quick = !matrix.implicit.is_empty() && ORDERING_SECONDS_PER_ENTRY * matrix.formed_size() <= seconds;
    is_quick.then(|| within_memory(|| matrix.formed().into_owned())).flatten().unwrap_or(matrix)
}

/// The lower triangle of BᵀB, for a B without implicit parts.
pub(super) fn gram(matrix: &Operator) -> Vec<f64> {
    let (n, height) = (matrix.columns(), PANEL.min(matrix.rows()).max(1));
    let (mut gram, mut panel) = (vec![0.0; n * n], vec![0.0; n * height]);
    for first in (0..matrix.rows()).step_by(height) {
        let end = matrix.rows().min(first + height);
        panel.fill(0.0);
        (first..end).for_each(|i| matrix.sparse.row(i).for_each(|(j, value)| panel[i - first + j * height] = value));
        for block in matrix.dense.iter().filter(|block| block.rows.start < end && first < block.rows.end) {
            let top = first.max(block.rows.start);
            let own = top - block.rows.start..end.min(block.rows.end) - block.rows.start;
            for (k, j) in block.columns.clone().enumerate() {
                let entries = block.column(k)[own.clone()].iter().zip(&block.row_scale[own.clone()]);
                panel[top - first + j * height..]
                    .iter_mut()
                    .zip(entries)
                    .for_each(|(sum, (a, scale))| *sum += a * scale);
            }
        }
        let (panel, threads) = (view(&panel, height, n), Threads::current());
        dense::multiply_lower(view_mut(&mut gram, n, n), Update::Add, 1.0, panel.transpose(), panel, threads);
    }
    gram
}

/// The time that [`gram`] and a Cholesky factorisation take on a matrix of this shape.
pub(super) fn dense_seconds(rows: usize, columns: usize) -> f64 {
    SECONDS_PER_DENSE_FLOP * (rows as f64 + columns as f64 / 3.0) * (columns as f64).powi(2)
}

impl Preconditioner {
    fn dense(matrix: &Operator) -> Option<Self> {
        let (n, mut factor) = (matrix.columns(), gram(matrix));
        factor.iter_mut().step_by(n + 1).for_each(|entry| *entry += DENSE_SHIFT);
        let guard = PivotGuard { threshold: 0.1 * DENSE_SHIFT, replacement: DENSE_SHIFT };
        dense::cholesky(view_mut(&mut factor, n, n), guard, Threads::current()).ok()?;
        Some(Self::Dense(factor))
    }

    fn sparse(matrix: &Csr, seconds: f64) -> Option<Self> {
        let (m, n) = (matrix.rows(), matrix.columns);
        let pivots = [vec![Pivot::Free; n], vec![Pivot::Negative; m]].concat();
        let places = matrix.entries().map(|(i, j, _)| ((n + i) as u32, j as u32)).collect();
        let mut factors = limits::insisting(|| Ldlt::new(&pivots, places, Threads::current())).ok()?;
        if SECONDS_PER_SPARSE_FLOP * factors.flops() > seconds || !limits::affords(factors.cost().bytes) {
            return None;
        }
        let diagonal = [vec![SPARSE_SHIFT; n], vec![-1.0; m]].concat();
        let guard = PivotGuard { threshold: 0.1 * SPARSE_SHIFT, replacement: SPARSE_SHIFT.sqrt() };
        limits::insisting(|| factors.factor(&diagonal, &matrix.values, guard)).ok()?;
        Some(Self::Sparse(Box::new(factors)))
    }
}

impl LeastChange {
    /// Prepares to solve with this B, in about these `seconds` at most.
    pub fn new(matrix: Operator, seconds: f64) -> Self {
        let (m, n, mut matrix) = (matrix.rows(), matrix.columns(), formed_within(matrix, seconds));
        let mut scales = vec![1.0; n];
        // The first pass keeps the squares of the second within range.
        for (entries, power) in [(Entries::Magnitudes, -1.0), (Entries::Squares, -0.5)] {
            let mut factors = vec![0.0; n];
            matrix.add_transposed_product_of(entries, &mut factors, &vec![1.0; m]);
            factors.iter_mut().for_each(|sum| *sum = if sum.is_normal() { sum.powf(power) } else { 0.0 });
            matrix.scale_columns(&factors);
            scales.iter_mut().zip(factors).for_each(|(scale, factor)| *scale *= factor);
        }
        Self { matrix, scales, preconditioner: None, seconds }
    }

    fn factored(&self) -> Option<Preconditioner> {
        let (matrix, seconds) = (Some(&self.matrix).filter(|matrix| matrix.implicit.is_empty())?, self.seconds);
        let (m, n) = (matrix.rows(), matrix.columns());
        let (dense, ordering) = (dense_seconds(m, n), ORDERING_SECONDS_PER_ENTRY * (matrix.stored() + m + n) as f64);
        let sparse =
            (ordering < dense.min(seconds)).then(|| Preconditioner::sparse(&matrix.to_csr(), dense.min(seconds)));
        sparse.flatten().or_else(|| (dense <= seconds).then(|| Preconditioner::dense(matrix))?)
    }

    fn precondition(&mut self, v: &mut Vec<f64>) {
        let n = self.matrix.columns();
        match &mut self.preconditioner {
            None | Some(Preconditioner::None) => {}
            Some(Preconditioner::Dense(factor)) => dense::cholesky_solve(view(factor, n, n), v),
            Some(Preconditioner::Sparse(factors)) => {
                v.resize(n + self.matrix.rows(), 0.0);
                factors.solve(v);
                v.truncate(n);
            }
        }
    }

    /// u and ε. It stops once each entry of the residual is within its `noise`.
    pub fn solve(&mut self, r: &[f64], noise: &[f64], wanted: Best) -> (Vec<f64>, Vec<f64>) {
        let matrix = &self.matrix;
        let scattered = (matrix.sparse.values.len() + matrix.rows() + matrix.columns()) as f64;
        let each = ITERATION_SECONDS_PER_ENTRY * (scattered + DENSE_SHARE * matrix.stored() as f64);
        let affordable = MOST_ITERATIONS.min((self.seconds / each) as usize);
        if self.preconditioner.is_none() {
            let is_dear = matrix.is_sparse() && dense_seconds(matrix.rows(), matrix.columns()) > DEAR * each;
            if is_dear && let (found, true) = self.iterate(r, noise, wanted, affordable) {
                return found;
            }
            self.preconditioner = Some(self.factored().unwrap_or(Preconditioner::None));
        }
        let is_plain = matches!(self.preconditioner, Some(Preconditioner::None));
        self.iterate(r, noise, wanted, if is_plain { affordable } else { PRECONDITIONED_ITERATIONS }).0
    }

    /// Takes at most so many iterations, and says whether the residual is then within its noise.
    fn iterate(&mut self, r: &[f64], noise: &[f64], wanted: Best, most: usize) -> ((Vec<f64>, Vec<f64>), bool) {
        let (m, n) = (self.matrix.rows(), self.matrix.columns());
        let scaled = |v: &[f64]| -> Vec<f64> { v.iter().zip(&self.scales).map(|(v, scale)| v * scale).collect() };
        let (target, mut r, noise) = (scaled(r), scaled(r), scaled(noise));
        let (mut u, mut change, mut direction) = (vec![0.0; n], vec![0.0; m], vec![0.0; n]);
        let (mut best, mut least, mut product) = ((u.clone(), change.clone()), f64::INFINITY, f64::INFINITY);
        let (mut earlier, mut excess) = (f64::INFINITY, f64::INFINITY);
        for iteration in 0..most {
            if self.preconditioner.is_none() && iteration % ROUND == 0 {
                let length = norm2(&r);
                if !(length <= BRISK * std::mem::replace(&mut earlier, length)) {
                    break;
                }
            }
            let mut gradient = r.clone();
            self.precondition(&mut gradient);
            let momentum = dot(&gradient, &r) / product;
            product = dot(&gradient, &r);
            direction.iter_mut().zip(gradient).for_each(|(p, gradient)| *p = gradient + momentum * *p);
            let image = self.matrix.product_of(Entries::Plain, &direction);
            let step = product / dot(&image, &image);
            if step == f64::INFINITY && matches!(wanted, Best::Steepest) {
                // The columns cancel exactly along this direction, and nothing is steeper.
                best.0 = direction;
                break;
            }
            if !(step > 0.0 && (step * norm_inf(&direction)).is_finite()) {
                break;
            }
            axpy(&mut u, step, &direction);
            axpy(&mut change, step, &image);
            self.matrix.add_transposed_product(&mut r, &image.iter().map(|entry| -step * entry).collect::<Vec<_>>());
            excess = r.iter().zip(&noise).fold(0.0f64, |most, (r, noise)| most.max(r.abs() - noise));
            let fault = match wanted {
                Best::Nearest => excess,
                Best::Steepest => -dot(&target, &u) / dot(&change, &change).sqrt(),
            };
            if fault < least {
                (best, least) = ((u.clone(), change.clone()), fault);
            }
            if excess == 0.0 || (matches!(wanted, Best::Nearest) && limits::is_late()) {
                break;
            }
        }
        best.0.iter_mut().zip(&self.scales).for_each(|(u, scale)| *u *= scale);
        (best, excess == 0.0)
    }
}
