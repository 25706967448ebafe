//! The proof that the objective falls without limit along a curve, where no ray shows it.
//!
//! In `maximize t` with t ≤ ln x, the direction of x gains nothing, but it makes the constraint as slack as one likes.
//! Without that constraint, t is a ray. So the proof is a sequence of directions, each followed much further than the
//! next: the earlier ones free constraints and cost nothing, and the last one falls.

use super::lagrangian::Lagrangian;
use super::recession::{Freed, Image, Recession, binding_part};
use super::{Certificate, ROUNDING, reach, semidefinite};
use crate::composite::{Composite, Dual, Evaluation, Target, Term};
use fenchel_linalg::dense::{self, PivotGuard};
use fenchel_linalg::vector::{axpy, dot, norm_inf};
use fenchel_linalg::{Threads, view_mut};

/// The most directions in one curve.
const LEGS: usize = 6;
/// The most variables that are each tried as a direction.
const SINGLES: usize = 16;
/// A function falls without limit if it falls no less between the later two of these steps than between the earlier.
const STEPS: [f64; 3] = [1e40, 1e80, 1e120];
/// A matrix is safely definite if it stays so when its diagonal loses this share.
const DEFINITE: f64 = 1e-6;
/// An entry below this share of its natural size, at a point that is feasible only to a tolerance, may be zero.
const CLEAR: f64 = 1e-4;

impl Certificate<'_> {
    /// The sum of the directions of a curve from the `feasible` point, found from a point that has run `away`.
    /// Without a feasible point, only those curves are found that would do from any.
    pub fn prove_curve(&self, away: &[f64], feasible: Option<&[f64]>) -> Option<Vec<f64>> {
        let problem = self.problem;
        if self.bound_from(&Lagrangian::new(problem, &Dual::zero(problem), 1.0)?).is_some() {
            return None;
        }
        let point = feasible.map(|x| self.clear_arguments(x));
        let (mut freed, mut sum) = (Freed::none(problem), vec![0.0; problem.variables()]);
        for _ in 0..LEGS {
            let (live, mut leg) = (freed.live_blocks(problem), None);
            let is_promising = |direction: &Vec<f64>| self.is_small() || self.is_promising(direction, &freed, &live);
            for direction in self.candidates(away, &sum).into_iter().filter(is_promising) {
                let Some(found) = self.open_direction(direction, &freed, &live) else { continue };
                if self.falls(&found, &freed, &live, point.as_deref()) {
                    axpy(&mut sum, 1.0, &found.columns[..problem.variables()]);
                    return Some(sum);
                }
                let further = free(problem, &found, &freed, &live, point.as_deref());
                leg = leg.or((further != freed).then_some((further, found.columns)));
            }
            let (further, direction) = leg?;
            axpy(&mut sum, 1.0, &direction[..problem.variables()]);
            freed = further;
        }
        None
    }

    /// The point's large entries, with and without those that are `used`; the steepest descent; and single entries.
    fn candidates(&self, away: &[f64], used: &[f64]) -> Vec<Vec<f64>> {
        let (n, sizes) = (away.len(), &self.scale().relative);
        let rest = (0..n).map(|j| if used[j] == 0.0 { away[j] } else { 0.0 }).collect();
        let descent = (0..n).map(|j| -self.problem.linear[j] * sizes[j] * sizes[j]).collect();
        let mut wholes: Vec<Vec<f64>> = [away.to_vec(), rest, descent].into();
        wholes.dedup();
        let wholes = wholes.iter().filter_map(|direction| self.within_bounds(direction));
        let mut all: Vec<Vec<f64>> = wholes.flat_map(|direction| self.without_small_entries(&direction)).collect();
        let mut order: Vec<usize> = (0..n).collect();
        order.sort_by(|&a, &b| (away[b] / sizes[b]).abs().total_cmp(&(away[a] / sizes[a]).abs()));
        let single = |j: usize| self.within_bounds(&(0..n).map(|i| f64::from(i == j) * away[j]).collect::<Vec<_>>());
        all.extend(order.into_iter().take(SINGLES).filter_map(single));
        all
    }

    /// The argument of each term and each matrix at x, with the entries that may be zero made so.
    fn clear_arguments(&self, x: &[f64]) -> Vec<Vec<f64>> {
        let (problem, mut point) = (self.problem, Evaluation::new(self.problem));
        point.forward(problem, x);
        let natural = self.natural_sizes(&[]);
        let matrices = problem.matrices.iter().map(|matrix| &matrix.argument);
        let arguments = problem.terms.iter().map(|term| &term.argument).chain(matrices);
        (arguments.map(|argument| {
            let sizes = argument.accurate_value(&point.columns).into_iter().zip(reach(&argument.operator, &natural));
            sizes.map(|(z, size)| if z.abs() > CLEAR * size { z } else { 0.0 }).collect()
        }))
        .collect()
    }
}

/// The direction of the columns when every block that falls without limit, though more slowly than any line, is given
/// a negative slope; and whether the objective then falls further. By convexity the size of that slope is immaterial.
pub(super) fn soften(
    problem: &Composite<'_>,
    recession: &Recession,
    live: &[Vec<bool>],
    point: Option<&[Vec<f64>]>,
) -> (Vec<f64>, bool) {
    let (mut columns, mut falls) = (recession.columns.clone(), false);
    for (k, term) in problem.terms.iter().enumerate().filter(|(_, term)| !term.is_opaque()) {
        let image = Image::new(&term.argument.operator, &columns);
        let (mut allowed, mut slopes) = (image.change.clone(), vec![0.0; term.blocks()]);
        term.function.recessions(&mut allowed, &mut slopes);
        let is_bottomless = is_bottomless(term);
        for (block, (slope, &hard)) in slopes.iter_mut().zip(&recession.slopes[k]).enumerate() {
            let span = term.span(block);
            let (change, size) = (&image.change[span.clone()], norm_inf(&image.terms[span.clone()]));
            let is_open = span.clone().all(|i| (allowed[i] - image.change[i]).abs() <= ROUNDING * size);
            let falls_from = |point: &[Vec<f64>]| falls_along(term, &point[k][span.clone()], change);
            if !live[k][block] || !is_open || *slope >= hard - ROUNDING * size {
                *slope = hard;
            }
            let moves = live[k][block] && is_open && span.clone().any(|i| image.is_clear(i));
            if moves && *slope == 0.0 && (is_bottomless || (term.width() > 1 && point.is_some_and(falls_from))) {
                *slope = -size;
            }
        }
        let sum = dot(&term.weights, &slopes);
        match term.target {
            _ if slopes == recession.slopes[k] => {}
            Target::Objective => falls = true,
            Target::Sum(column) => columns[column] = sum,
            Target::Each(_) => columns[term.outputs()].copy_from_slice(&slopes),
        }
    }
    let is_lower = |j: usize| problem.linear[j] * (columns[j] - recession.columns[j]) < 0.0;
    falls |= (problem.variables()..problem.columns()).any(is_lower);
    (columns, falls)
}

/// Whether the function falls without limit along every direction in which its slope at infinity is zero. A barrier
/// does, and so does a function of one number that has no lower bound, which is to say g*(0) = ∞.
fn is_bottomless(term: &Term<'_>) -> bool {
    let (mut slope, mut conjugate) = ([0.0], [0.0]);
    if term.width() == 1 {
        term.function.conjugates(&mut slope, &mut conjugate);
    }
    term.properties().barrier_parameter.is_some() || (slope == [0.0] && conjugate == [f64::INFINITY])
}

/// Whether one block falls at least as a logarithm does, from z along d.
fn falls_along(term: &Term<'_>, z: &[f64], d: &[f64]) -> bool {
    /// Equal falls differ by this share through rounding.
    const EQUAL: f64 = 1e-9;
    let unit = norm_inf(z) / norm_inf(d);
    let [near, middle, far] = STEPS.map(|step| {
        let (mut moved, mut value) = (z.to_vec(), [0.0]);
        axpy(&mut moved, step * unit, d);
        term.function.values(&moved, &mut value);
        value[0]
    });
    near - middle > EQUAL * near.abs() && middle - far >= (1.0 - EQUAL) * (near - middle)
}

/// What is freed once this direction has been followed too.
fn free(
    problem: &Composite<'_>,
    recession: &Recession,
    freed: &Freed,
    live: &[Vec<bool>],
    point: Option<&[Vec<f64>]>,
) -> Freed {
    let (mut freed, terms) = (freed.clone(), problem.terms.len());
    let image = Image::new(&problem.rows.operator, &soften(problem, recession, live, point).0);
    let rows = &problem.rows;
    let has_no_end = |i: usize| if image.change[i] > 0.0 { rows.upper[i] } else { rows.lower[i] }.is_infinite();
    freed.rows.iter_mut().enumerate().for_each(|(i, freed)| *freed |= image.is_clear(i) && has_no_end(i));
    for (k, freed) in freed.matrices.iter_mut().enumerate() {
        let (image, order) = (&recession.images[terms + 1 + k], freed.len());
        let grows: Vec<bool> = (0..order).map(|i| freed[i] || image.is_clear(i * (order + 1))).collect();
        let still: Vec<bool> = (0..order).map(|i| freed[i] || !grows[i]).collect();
        // The rows that stay must be definite, or the Schur complement would bound the entries beside them.
        let has_room = !grows.contains(&false) || point.is_some_and(|point| is_definite(&point[terms + k], &grows));
        if has_room && is_definite(&image.change, &still) {
            *freed = grows;
        }
    }
    freed
}

/// Whether the matrix is safely definite without the rows that are `left_out`.
fn is_definite(matrix: &[f64], left_out: &[bool]) -> bool {
    let (order, kept) = (left_out.len(), binding_part(matrix, left_out));
    let sizes: Vec<f64> = kept.iter().step_by(order + 1).copied().collect();
    let mut scaled = semidefinite::in_units(&kept, &sizes);
    let diagonal = scaled.iter_mut().step_by(order + 1).zip(left_out);
    diagonal.for_each(|(entry, &is_left_out)| *entry = if is_left_out { 1.0 } else { *entry - DEFINITE });
    dense::cholesky(view_mut(&mut scaled, order, order), PivotGuard::default(), Threads::current()).is_ok()
}
