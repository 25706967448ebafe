//! A dual step on an operator that repeats one pattern along the variables, as differences on a line or a grid do.
//!
//! In a *run* each block is the one before, moved on by one column. The product, the projection and the transposed
//! product are then contiguous vector loops over a piece that stays in the cache, and no index is read.

use super::{Ascent, Step};
use crate::first_order::envelope::{Envelope, Role};
use fenchel_core::composite::{Dual, Term};
use fenchel_core::function::abilities::DualSet;
use fenchel_core::operator::{Csr, Operator};
use fenchel_linalg::vector::{dot, vectorised};
use std::ops::Range;

/// The longest run, such that its vectors fit in the first-level cache.
const LONGEST: usize = 256;
/// Runs shorter than this on average are not worth their overhead.
const SHORTEST: usize = 8;
/// The widest block.
const WIDEST: usize = 8;

/// The prox of the conjugate.
#[derive(Clone, Copy, PartialEq)]
enum Rule {
    /// The projection on a Euclidean ball of this radius.
    Ball(f64),
    /// The projection on an interval.
    Interval(f64, f64),
    /// For a row with these bounds: what lies beyond them.
    Excess(f64, f64),
}

/// Consecutive blocks with one pattern. Their multipliers are stored with each entry of the block contiguous.
#[derive(Clone)]
struct Run {
    first: usize,
    length: usize,
    rule: Rule,
    mu: f64,
}

/// The operator, with the shape of its blocks.
struct Pattern<'p> {
    matrix: &'p Csr,
    offset: &'p [f64],
    width: usize,
}

/// The runs that one thread takes.
struct Share {
    runs: Vec<Run>,
    rows: usize,
    /// The columns that it alone adds to. A run that reaches outside them is `shared`, and is added afterwards.
    columns: Range<usize>,
    shared: Vec<usize>,
    /// ŷ for one run, and a number for each of its blocks.
    work: [Vec<f64>; 2],
}

/// A dualised part that consists of runs.
pub(super) struct Stencil<'p> {
    pattern: Pattern<'p>,
    place: usize,
    shares: Vec<Share>,
    y: Vec<f64>,
    earlier: Vec<f64>,
}

/// Whether the function of this term has a [`Rule`].
pub(super) fn takes(term: &Term<'_>) -> bool {
    matches!(term.abilities().dual_set, Some(DualSet::Interval(..) | DualSet::Ball)) && term.width() <= WIDEST
}

/// Whether the operator begins with a run.
pub(super) fn is_likely(operator: &Operator, width: usize) -> bool {
    let rows = width..SHORTEST * width;
    operator.is_sparse() && rows.end <= operator.rows() && rows.into_iter().all(|i| follows(&operator.sparse, i, width))
}

/// Whether row i is the row one block earlier, moved on by one column.
fn follows(matrix: &Csr, i: usize, width: usize) -> bool {
    matrix.row(i).eq(matrix.row(i - width).map(|(j, a)| (j + 1, a)))
}

/// As `f64::clamp`, in a form that becomes two vector instructions.
#[inline(always)]
pub(super) fn clamp(value: f64, low: f64, high: f64) -> f64 {
    let raised = if value < low { low } else { value };
    if raised > high { high } else { raised }
}

impl<'p> Stencil<'p> {
    /// The part with its multipliers at its centre, if it consists of long runs.
    pub fn new(part: &Envelope<'p>) -> Option<Self> {
        let (matrix, width) = (&part.operator.filter(|operator| operator.is_sparse())?.sparse, part.width());
        let (rule, offset): (Box<dyn Fn(usize) -> Rule>, _) = match part.role {
            Role::Moreau(term) if takes(term) => {
                let (hinge, weights) = (term.abilities().hinge(), &term.weights);
                let scaled =
                    move |w: f64| hinge.map_or(Rule::Ball(w), |(left, right)| Rule::Interval(left * w, right * w));
                (Box::new(move |block| scaled(weights[block])), &term.argument.offset[..])
            }
            Role::Interval(lower, upper) => (Box::new(|block| Rule::Excess(lower[block], upper[block])), &[][..]),
            Role::Moreau(_) | Role::Smooth(_) | Role::Entropy(_) | Role::Epigraph(_) | Role::Semidefinite(_) => {
                return None;
            }
        };
        let (blocks, mut runs) = (matrix.rows() / width, Vec::<Run>::new());
        for block in 0..blocks {
            let (rule, mu, mut rows) = (rule(block), part.mu[block * width], block * width..(block + 1) * width);
            let mut repeats = || rows.all(|i| follows(matrix, i, width) && offset.get(i) == offset.get(i - width));
            match runs.last_mut() {
                Some(run) if run.length < LONGEST && run.rule == rule && repeats() => {
                    (run.length, run.mu) = (run.length + 1, run.mu.max(mu));
                }
                _ => runs.push(Run { first: block, length: 1, rule, mu }),
            }
            if runs.len() * SHORTEST > blocks {
                return None;
            }
        }
        let (pattern, mut y) = (Pattern { matrix, offset, width }, vec![0.0; matrix.rows()]);
        let shares = pattern.share(&runs);
        each_entry(&shares, width, |own, row| y[own] = part.centre[row]);
        Some(Self { pattern, place: part.place?, shares, earlier: y.clone(), y })
    }
}

impl Pattern<'_> {
    fn rows(&self, run: &Run) -> Range<usize> {
        run.first * self.width..(run.first + run.length) * self.width
    }

    /// The first column of each of the run's shifted copies of x.
    fn starts(&self, run: &Run) -> impl Iterator<Item = usize> {
        self.rows(run).take(self.width).flat_map(|row| self.matrix.row(row).map(|entry| entry.0))
    }

    /// Deals the runs to the threads.
    fn share(&self, runs: &[Run]) -> Vec<Share> {
        let (mut shares, mut end) = (Vec::new(), self.matrix.columns);
        for (k, runs) in runs.chunks(runs.len().div_ceil(super::threads(self.matrix.rows()))).enumerate().rev() {
            let columns = if k == 0 { 0 } else { self.starts(&runs[0]).fold(end, usize::min) }..end;
            let is_inside = |run: &Run| self.starts(run).all(|j| columns.start <= j && j + run.length <= columns.end);
            let shared = (0..runs.len()).filter(|&i| !is_inside(&runs[i])).collect();
            let rows = runs.iter().map(|run| run.length * self.width).sum();
            end = columns.start;
            let work = [(); 2].map(|()| vec![0.0; LONGEST * self.width]);
            shares.insert(0, Share { runs: runs.to_vec(), rows, columns, shared, work });
        }
        shares
    }

    /// Replaces y⁻ by ŷ + (Kx + b)/μ. The first two entries of each row go in the same pass as the momentum.
    #[inline(always)]
    fn ascend(&self, run: &Run, x: &[f64], beta: f64, y: &[f64], next: &mut [f64]) {
        let (step, length) = (1.0 / run.mu, run.length);
        for (row, (next, y)) in self.rows(run).zip(next.chunks_exact_mut(length).zip(y.chunks_exact(length))) {
            let shift = step * self.offset.get(row).unwrap_or(&0.0);
            let mut entries = self.matrix.row(row).map(|(j, a)| (step * a, &x[j..][..length]));
            let [(a, p), (b, q)] = [(); 2].map(|()| entries.next().unwrap_or((0.0, y)));
            for ((next, y), (p, q)) in next.iter_mut().zip(y).zip(p.iter().zip(q)) {
                *next = (y + beta * (y - *next)) + (shift + (a * p + b * q));
            }
            for (a, x) in entries {
                next.iter_mut().zip(x).for_each(|(next, x)| *next += a * x);
            }
        }
    }

    /// Adds the run's Kᵀy to `pull`, which begins at the column `first`.
    #[inline(always)]
    fn pull(&self, run: &Run, y: &[f64], pull: &mut [f64], first: usize) {
        for (row, y) in self.rows(run).zip(y.chunks_exact(run.length)) {
            for (j, a) in self.matrix.row(row) {
                pull[j - first..].iter_mut().zip(y).for_each(|(pull, y)| *pull += a * y);
            }
        }
    }

    /// One step on a share, with its own parts of y, y⁻ and `pull`.
    #[inline(always)]
    fn sweep(&self, share: &mut Share, step: Step<'_>, y: &[f64], next: &mut [f64], pull: &mut [f64]) -> (f64, f64) {
        let (mut sums, mut first, [ahead, squares]) = ((0.0, 0.0), 0, &mut share.work);
        for (k, run) in share.runs.iter().enumerate() {
            let size = run.length * self.width;
            let (y, next, ahead) = (&y[first..][..size], &mut next[first..][..size], &mut ahead[..size]);
            first += size;
            if step.is_measured {
                ahead
                    .iter_mut()
                    .zip(y.iter().zip(&*next))
                    .for_each(|(ahead, (y, earlier))| *ahead = y + step.beta * (y - earlier));
            }
            self.ascend(run, step.x, step.beta, y, next);
            project(run.rule, 1.0 / run.mu, next, &mut squares[..run.length]);
            if share.shared.binary_search(&k).is_err() {
                self.pull(run, next, pull, share.columns.start);
            }
            if step.is_measured {
                let moved = &mut squares[..size];
                for ((ahead, moved), (next, y)) in ahead.iter_mut().zip(moved.iter_mut()).zip(next.iter().zip(y)) {
                    (*ahead, *moved) = (next - *ahead, next - y);
                }
                sums = (sums.0 + run.mu * dot(ahead, ahead), sums.1 + run.mu * dot(ahead, moved));
            }
        }
        sums
    }
}

#[inline(always)]
fn project(rule: Rule, step: f64, y: &mut [f64], squares: &mut [f64]) {
    let shrink = |radius: f64, square: f64| if square > radius * radius { radius / square.sqrt() } else { 1.0 };
    match rule {
        Rule::Interval(low, high) => y.iter_mut().for_each(|y| *y = clamp(*y, low, high)),
        Rule::Excess(low, high) => y.iter_mut().for_each(|y| *y -= clamp(*y, step * low, step * high)),
        Rule::Ball(radius) if y.len() == 2 * squares.len() => {
            let (down, across) = y.split_at_mut(squares.len());
            for (down, across) in down.iter_mut().zip(across) {
                let factor = shrink(radius, *down * *down + *across * *across);
                (*down, *across) = (factor * *down, factor * *across);
            }
        }
        Rule::Ball(radius) => {
            squares.fill(0.0);
            for entries in y.chunks_exact(squares.len()) {
                squares.iter_mut().zip(entries).for_each(|(sum, y)| *sum += y * y);
            }
            squares.iter_mut().for_each(|sum| *sum = shrink(radius, *sum));
            for entries in y.chunks_exact_mut(squares.len()) {
                entries.iter_mut().zip(&*squares).for_each(|(y, factor)| *y *= factor);
            }
        }
    }
}

/// Calls `visit` with the place of each multiplier in the stencil's own order, and its row.
fn each_entry(shares: &[Share], width: usize, mut visit: impl FnMut(usize, usize)) {
    for run in shares.iter().flat_map(|share| &share.runs) {
        for entry in 0..width {
            (0..run.length)
                .for_each(|k| visit(run.first * width + entry * run.length + k, (run.first + k) * width + entry));
        }
    }
}

impl Ascent for Stencil<'_> {
    fn step(&mut self, step: Step<'_>, pull: &mut [f64]) -> (f64, f64) {
        let Self { pattern, shares, y, earlier, .. } = self;
        let sums = sweep_all(pattern, shares, step, y, earlier, pull);
        std::mem::swap(y, earlier);
        for run in shares.iter().flat_map(|share| share.shared.iter().map(|&k| &share.runs[k])) {
            pattern.pull(run, &y[pattern.rows(run)], pull, 0);
        }
        sums
    }

    fn write(&self, dual: &mut Dual) {
        if let Some(y) = dual.parts_mut().nth(self.place) {
            each_entry(&self.shares, self.pattern.width, |own, row| y[row] = self.y[own]);
        }
    }
}

/// Sweeps each share on a thread of its own.
fn sweep_all(
    pattern: &Pattern<'_>,
    shares: &mut [Share],
    step: Step<'_>,
    y: &[f64],
    next: &mut [f64],
    pull: &mut [f64],
) -> (f64, f64) {
    if let [share] = shares {
        return vectorised(
            #[inline(always)]
            || pattern.sweep(share, step, y, next, pull),
        );
    }
    let (left, right) = shares.split_at_mut(shares.len() / 2);
    let (rows, columns) = left.iter().fold((0, 0), |sums, share| (sums.0 + share.rows, sums.1 + share.columns.len()));
    let (y, next, pull) = (y.split_at(rows), next.split_at_mut(rows), pull.split_at_mut(columns));
    let (left, right) = rayon::join(
        || sweep_all(pattern, left, step, y.0, next.0, pull.0),
        || sweep_all(pattern, right, step, y.1, next.1, pull.1),
    );
    (left.0 + right.0, left.1 + right.1)
}
