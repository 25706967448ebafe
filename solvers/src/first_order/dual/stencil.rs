//! A dual step on an operator that repeats one pattern along the variables, as differences on a line or a grid do.
//!
//! In a *run* each block is the one before, moved on by one column. The product, the projection and the transposed
//! product are then contiguous vector loops over a piece that stays in the cache, and no index is read.

use super::Ascent;
use crate::first_order::envelope::{Envelope, Role};
use fenchel_core::composite::{Dual, Term};
use fenchel_core::function::Kind;
use fenchel_core::operator::{Csr, Operator};
use fenchel_linalg::vector::{sum_pairs, vectorised};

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
struct Run {
    first: usize,
    length: usize,
    rule: Rule,
    mu: f64,
}

/// A dualised part that consists of runs.
pub(super) struct Stencil<'p> {
    matrix: &'p Csr,
    offset: &'p [f64],
    width: usize,
    place: usize,
    runs: Vec<Run>,
    y: Vec<f64>,
    earlier: Vec<f64>,
    /// ŷ, y⁺ and a sum of squares, for one run.
    work: [Vec<f64>; 3],
}

/// Whether the function of this term has a [`Rule`].
pub(super) fn takes(term: &Term<'_>) -> bool {
    matches!(term.function.kind(), Kind::Abs | Kind::Pos | Kind::Norm2) && term.width() <= WIDEST
}

/// Whether the operator begins with a run.
pub(super) fn is_likely(operator: &Operator, width: usize) -> bool {
    let rows = width..SHORTEST * width;
    operator.dense.is_empty()
        && rows.end <= operator.rows()
        && rows.into_iter().all(|i| follows(&operator.sparse, i, width))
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
        let (matrix, width) = (&part.operator.filter(|operator| operator.dense.is_empty())?.sparse, part.width());
        let (kind, offset) = match part.role {
            Role::Moreau(term) if takes(term) => (Some(term.function.kind()), &term.argument.offset[..]),
            Role::Interval(..) => (None, &[][..]),
            _ => return None,
        };
        let rule = |block: usize| match (part.role, &kind) {
            (Role::Moreau(term), Some(Kind::Norm2)) => Rule::Ball(term.weights[block]),
            (Role::Moreau(term), Some(Kind::Abs)) => Rule::Interval(-term.weights[block], term.weights[block]),
            (Role::Moreau(term), _) => Rule::Interval(0.0, term.weights[block]),
            (Role::Interval(lower, upper), _) => Rule::Excess(lower[block], upper[block]),
            _ => Rule::Ball(0.0),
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
        let mut y = vec![0.0; matrix.rows()];
        each_entry(&runs, width, |own, row| y[own] = part.centre[row]);
        let work = [(); 3].map(|()| vec![0.0; LONGEST * width]);
        Some(Self { matrix, offset, width, place: part.place?, runs, earlier: y.clone(), y, work })
    }

    #[inline(always)]
    fn sweep(&mut self, x: &[f64], beta: f64, pull: &mut [f64]) -> (f64, f64) {
        let (mut length, mut progress) = (0.0, 0.0);
        for run in &self.runs {
            let (first_row, size, step) = (run.first * self.width, run.length * self.width, 1.0 / run.mu);
            let (y, next) = (&self.y[first_row..][..size], &mut self.earlier[first_row..][..size]);
            let [ahead, moved, squares] = &mut self.work;
            let (ahead, moved) = (&mut ahead[..size], &mut moved[..size]);
            for (row, own) in (first_row..).zip((0..size).step_by(run.length)) {
                let shift = step * self.offset.get(row).unwrap_or(&0.0);
                let (y, ahead, next) =
                    (&y[own..][..run.length], &mut ahead[own..][..run.length], &mut next[own..][..run.length]);
                for ((ahead, next), y) in ahead.iter_mut().zip(next.iter_mut()).zip(y) {
                    *ahead = y + beta * (y - *next);
                    *next = *ahead + shift;
                }
                for (j, a) in self.matrix.row(row) {
                    next.iter_mut().zip(&x[j..]).for_each(|(next, x)| *next += step * a * x);
                }
            }
            project(run.rule, step, next, &mut squares[..run.length]);
            for (row, next) in (first_row..).zip(next.chunks_exact(run.length)) {
                for (j, a) in self.matrix.row(row) {
                    pull[j..].iter_mut().zip(next).for_each(|(pull, y)| *pull += a * y);
                }
            }
            for ((ahead, moved), (next, y)) in ahead.iter_mut().zip(moved.iter_mut()).zip(next.iter().zip(y)) {
                (*ahead, *moved) = (next - *ahead, next - y);
            }
            length += run.mu * sum_pairs(ahead, ahead, |a, b| a * b);
            progress += run.mu * sum_pairs(ahead, moved, |a, b| a * b);
        }
        std::mem::swap(&mut self.y, &mut self.earlier);
        (length, progress)
    }
}

#[inline(always)]
fn project(rule: Rule, step: f64, y: &mut [f64], squares: &mut [f64]) {
    match rule {
        Rule::Interval(low, high) => y.iter_mut().for_each(|y| *y = clamp(*y, low, high)),
        Rule::Excess(low, high) => y.iter_mut().for_each(|y| *y -= clamp(*y, step * low, step * high)),
        Rule::Ball(radius) => {
            squares.fill(0.0);
            for entries in y.chunks_exact(squares.len()) {
                squares.iter_mut().zip(entries).for_each(|(sum, y)| *sum += y * y);
            }
            squares.iter_mut().for_each(|sum| *sum = if *sum > radius * radius { radius / sum.sqrt() } else { 1.0 });
            for entries in y.chunks_exact_mut(squares.len()) {
                entries.iter_mut().zip(&*squares).for_each(|(y, factor)| *y *= factor);
            }
        }
    }
}

/// Calls `visit` with the place of each multiplier in the stencil's own order, and its row.
fn each_entry(runs: &[Run], width: usize, mut visit: impl FnMut(usize, usize)) {
    for run in runs {
        for entry in 0..width {
            (0..run.length)
                .for_each(|k| visit(run.first * width + entry * run.length + k, (run.first + k) * width + entry));
        }
    }
}

impl Ascent for Stencil<'_> {
    fn step(&mut self, x: &[f64], beta: f64, pull: &mut [f64]) -> (f64, f64) {
        vectorised(
            #[inline(always)]
            || self.sweep(x, beta, pull),
        )
    }

    fn write(&self, dual: &mut Dual) {
        if let Some(y) = dual.parts_mut().nth(self.place) {
            each_entry(&self.runs, self.width, |own, row| y[row] = self.y[own]);
        }
    }
}
