//! What a small residual hides when columns are nearly dependent.
//!
//! A line through timestamps near 10¹² has points far from the optimum where each entry of the residual r is 1e-9 of
//! its terms. The solution then lies along u = −(BᵀB)⁻¹r, where B has the model's rows, each times its multiplier.
//! That is Newton's direction for a smooth model, and no linear change of variables alters it. The distance is
//! measured by following u for as long as the value falls.

use crate::certificate::lagrangian::Lagrangian;
use crate::certificate::least_change::{LeastChange, dense_seconds, gram, places};
use crate::certificate::polish::{absorbing_bound, rooms};
use crate::certificate::semidefinite::indefiniteness;
use crate::certificate::state::State;
use crate::certificate::{Certificate, reach};
use crate::composite::{Composite, Dual, Target};
use crate::operator::Csr;
use fenchel_linalg::dense::{self, PivotGuard};
use fenchel_linalg::vector::{dot, norm_inf, sum_pairs};
use fenchel_linalg::{Threads, view_mut};

/// An equation's multiplier may be anything, so its row weighs this much more than it has to.
const EQUATION: f64 = 1e3;
/// The least and the greatest squared singular value that may count as small. Rounding hides any below the first.
const WEAKEST: f64 = 1e-11;
const STRONGEST: f64 = 1e-3;
/// The heaviest rows, this many for each column, are tried first: more rows only make columns more independent.
const SAMPLE: usize = 2;
/// Up to this many columns, a dense factorisation is quicker than ordering a sparse one.
const FEW: usize = 64;
/// Columns nearly cancel along a direction if they leave less than this share of their terms.
const CANCELLED: f64 = 1e-3;
/// The step grows by this factor while the value falls, at most so often.
const GROWTH: f64 = 4.0;
const STEPS: usize = 40;
/// A violation is charged at this multiple of its multiplier, which makes the penalty exact.
const PENALTY: f64 = 2.0;

/// For each operator, the largest multiplier that each row could have without outweighing the `own` terms of a column.
fn capacities(problem: &Composite<'_>, own: &[f64], counts: impl Fn(usize) -> bool) -> Vec<Vec<f64>> {
    let inverses: Vec<f64> =
        (0..own.len()).map(|j| if own[j] > 0.0 && counts(j) { 1.0 / own[j] } else { 0.0 }).collect();
    problem.operators().map(|operator| reach(operator, &inverses).into_iter().map(f64::recip).collect()).collect()
}

/// u, unless the columns are plainly independent enough for the `tolerance`. It may take these `seconds`.
pub(super) fn direction(
    problem: &Composite<'_>,
    lagrangian: &Lagrangian,
    own: &[f64],
    (tolerance, seconds): (f64, f64),
) -> Option<Vec<f64>> {
    let (n, r, mut rooms) = (problem.variables(), &lagrangian.residual, rooms(problem, &lagrangian.dual));
    let is_absorbed = |j: usize| r[j].abs() > tolerance * own[j] && absorbing_bound(problem, j, r[j]).is_some();
    let worst = (0..n).filter(|&j| !is_absorbed(j)).map(|j| r[j].abs() / own[j]).fold(0.0, f64::max);
    // A singular value σ turns a relative residual ρ into a relative gap of about (ρ/σ)².
    let weak = |count: usize| (count as f64 * worst * worst / tolerance).clamp(WEAKEST, STRONGEST);
    // A column that has a row to itself depends on no others, if that row has any weight.
    let mut private: Vec<f64> = (0..n).map(|j| if is_absorbed(j) { r[j].abs() } else { 0.0 }).collect();
    for (operator, rooms) in problem.operators().zip(&rooms) {
        let is_dense = |i: usize| operator.dense.iter().any(|block| block.rows.contains(&i));
        for i in (0..rooms.len()).filter(|&i| operator.sparse.span(i).len() == 1 && !is_dense(i)) {
            operator.sparse.row(i).filter(|entry| entry.0 < n).for_each(|(j, a)| private[j] += a.abs() * rooms[i]);
        }
    }
    let least = weak(1).sqrt();
    let is_open = |j: usize| j < n && private[j] < least * own[j] && problem.lower[j] < problem.upper[j];
    let (open_places, open) = places(problem.columns(), is_open);
    if open.len() < 2 || worst <= f64::EPSILON {
        return None;
    }
    let capacities = capacities(problem, own, |j| open_places[j].is_some());
    let (k, rows) = (problem.terms.len(), &problem.rows);
    for i in (0..rows.count()).filter(|&i| rows.lower[i] == rows.upper[i]) {
        rooms[k][i] = EQUATION * rooms[k][i].max(capacities[k][i]);
    }
    let shares = |k: usize| rooms[k].iter().zip(&capacities[k]).map(|(room, capacity)| room / capacity);
    let mut weights: Vec<f64> = (0..rooms.len()).flat_map(shares).filter(|&share| share > 0.0).collect();
    let gather = |places: &[Option<u32>], open: &[usize], lightest: f64| {
        let mut matrix = Csr::zero(0, open.len());
        for (k, operator) in problem.operators().enumerate() {
            let kept = shares(k).enumerate().filter(|&(_, share)| share > 0.0 && share >= lightest);
            operator.gather(&kept.map(|(i, _)| (i, rooms[k][i])).collect::<Vec<_>>(), places, &mut matrix);
        }
        for (place, &j) in open.iter().enumerate().filter(|&(_, &j)| is_absorbed(j)) {
            matrix.push(place, r[j].abs());
            matrix.end_row();
        }
        matrix
    };
    let sampled = weights.len().min(SAMPLE * open.len());
    let is_dense = open.len() <= FEW || problem.operators().any(|operator| !operator.dense.is_empty());
    if is_dense && sampled >= open.len() && dense_seconds(sampled, open.len()) <= seconds {
        let lightest = *weights.select_nth_unstable_by(sampled - 1, |a, b| b.total_cmp(a)).1;
        if is_independent(&gather(&open_places, &open, lightest), weak(open.len())) {
            return None;
        }
    }
    // A residual that has been given a variable of its own moves little, but must follow for its row to hold.
    let mut held = vec![0.0; problem.columns()];
    rows.operator.add_transposed_pattern_product(&mut held, &rooms[k]);
    let follows = |j: usize| j < n && held[j] > 0.0 && !is_absorbed(j) && problem.lower[j] < problem.upper[j];
    let (places, open) = places(problem.columns(), |j| is_open(j) || follows(j));
    let entry = |&j: &usize| (if is_absorbed(j) { 0.0 } else { -r[j] }, f64::EPSILON * own[j]);
    let (target, noise): (Vec<f64>, Vec<f64>) = open.iter().map(entry).unzip();
    let found = LeastChange::new(gather(&places, &open, 0.0), seconds).solve(&target, &noise, true).0;
    let mut u = vec![0.0; n];
    open.iter().zip(found).for_each(|(&j, entry)| u[j] = entry);
    norm_inf(&u).is_normal().then_some(u)
}

/// Whether the least squared singular value is above `weak`, when the columns have length 1.
fn is_independent(matrix: &Csr, weak: f64) -> bool {
    let (n, mut gram) = (matrix.columns, gram(matrix));
    gram.iter_mut().step_by(n + 1).for_each(|entry| *entry *= 1.0 - weak);
    dense::cholesky(view_mut(&mut gram, n, n), PivotGuard::default(), Threads::current()).is_ok()
}

/// How far the value falls along u from the point, with any violation charged for, if it falls by about `least`.
pub(super) fn gain(
    problem: &Composite<'_>,
    x: &[f64],
    lagrangian: &Lagrangian,
    own: &[f64],
    u: &[f64],
    least: f64,
) -> f64 {
    let (dual, mut step) = (&lagrangian.dual, GROWTH * least / -dot(&lagrangian.residual[..u.len()], u));
    let mut prices = capacities(problem, own, |_| true);
    for (prices, y) in prices.iter_mut().zip(dual.parts()) {
        let price =
            |capacity: f64, y: f64| PENALTY * if capacity.is_finite() { capacity.max(y.abs()) } else { y.abs() };
        prices.iter_mut().zip(y).for_each(|(own, &y)| *own = price(*own, y));
    }
    let charge = |state: &State| {
        let k = problem.terms.len();
        let rows: f64 = (0..problem.rows.count()).map(|i| prices[k][i] * state.excess(problem, i).abs()).sum();
        let domains = state.moves.iter().map(|(k, moved)| sum_pairs(&prices[*k], moved, |price, by| price * by.abs()));
        let matrices = problem.matrices.iter().zip(&state.matrices).zip(&prices[k + 1..]);
        let matrices = matrices.map(|((matrix, entries), prices)| {
            indefiniteness(entries, matrix.order) * prices.iter().step_by(matrix.order + 1).sum::<f64>()
        });
        rows + domains.chain(matrices).sum::<f64>()
    };
    let at = |step: f64| {
        let mut moved: Vec<f64> = x.iter().zip(u).map(|(x, u)| x + step * u).collect();
        problem.clamp(&mut moved);
        State::new(problem, &moved, &[], true)
    };
    let Some(start) = at(0.0).filter(|_| step > 0.0 && step.is_finite()) else { return 0.0 };
    let (first_charge, mut gain) = (charge(&start), 0.0);
    for _ in 0..STEPS {
        let falls = |state: &State| fall(problem, &start, state) + relief(problem, &dual.rows, &start, state);
        match at(step).map(|state| falls(&state) + first_charge - charge(&state)) {
            Some(further) if further > gain => (gain, step) = (further, GROWTH * step),
            _ => break,
        }
    }
    gain
}

/// The fall of the objective, summed from differences so that its constant parts cost no digits.
fn fall(problem: &Composite<'_>, from: &State, to: &State) -> f64 {
    let weighted = |weights: &[f64], from: &[f64], to: &[f64]| -> f64 {
        weights.iter().zip(from.iter().zip(to)).map(|(weight, (from, to))| weight * (from - to)).sum()
    };
    let terms = problem.terms.iter().enumerate().filter(|(_, term)| term.target == Target::Objective);
    let terms: f64 = terms.map(|(k, term)| weighted(&term.weights, &from.point.values[k], &to.point.values[k])).sum();
    terms + weighted(&problem.linear, &from.point.columns, &to.point.columns)
}

/// The worth, at the multipliers y, of the slack that falling terms have made in the rows that bound them. In
/// f(x) ≤ t, with t minimised, the objective gains that only once t follows.
fn relief(problem: &Composite<'_>, y: &[f64], from: &State, to: &State) -> f64 {
    let relief = |i: usize| {
        let outputs = problem.rows.operator.sparse.row(i).filter(|&(j, _)| j >= problem.variables());
        let fall: f64 = outputs.map(|(j, a)| y[i] * a * (from.point.columns[j] - to.point.columns[j])).sum();
        let slack = |state: &State| state.complementarity(problem, i, y[i]).max(0.0);
        if fall > 0.0 { (slack(to) - slack(from)).clamp(0.0, fall) } else { 0.0 }
    };
    (0..y.len()).map(relief).sum()
}

impl Certificate<'_> {
    /// A direction along which the columns nearly cancel and these multipliers leave a slope, with the share of each
    /// column in it, if one is found in about these `seconds`. Entries that hardly affect the cancellation are zero.
    pub fn weak_direction(&self, dual: &Dual, seconds: f64) -> Option<(Vec<f64>, Vec<f64>)> {
        let problem = self.problem;
        let lagrangian = Lagrangian::new(problem, dual, 1.0)?;
        let own = lagrangian.term_sizes(problem, 1.0);
        let mut u = direction(problem, &lagrangian, &own, (self.tolerance, seconds))?;
        let shares: Vec<f64> = u.iter().zip(&own).map(|(u, own)| u.abs() * own).collect();
        let whole: Vec<f64> = u.iter().copied().chain(std::iter::repeat(0.0)).take(problem.columns()).collect();
        let (mut left, mut terms) = (0.0, 0.0);
        for (operator, rooms) in problem.operators().zip(rooms(problem, &lagrangian.dual)) {
            left += operator
                .accurate_product(&whole)
                .iter()
                .zip(&rooms)
                .map(|(z, room)| room * z.value().abs())
                .sum::<f64>();
            terms += dot(&reach(operator, &whole), &rooms);
        }
        let negligible = CANCELLED * left / u.len() as f64;
        u.iter_mut().zip(&shares).filter(|(_, share)| **share <= negligible).for_each(|(u, _)| *u = 0.0);
        (left <= CANCELLED * terms).then_some((u, shares))
    }
}
