//! What a small residual hides when columns are nearly dependent.
//!
//! A line through timestamps near 10¹² has points far from the optimum where each entry of the residual r is 1e-9 of
//! its terms. The solution then lies along u = −(BᵀB)⁻¹r, where B has the model's rows, each times its multiplier.
//! That is Newton's direction for a smooth model, and no linear change of variables alters it.

use crate::certificate::lagrangian::Lagrangian;
use crate::certificate::least_change::{Best, LeastChange, dense_seconds, formed_within, gram};
use crate::certificate::polish::{absorbing_bound, rooms};
use crate::certificate::{Certificate, reach};
use crate::composite::{Composite, Dual};
use crate::operator::{Compensated, Csr, Implicit, Operator, places};
use fenchel_linalg::dense::{self, PivotGuard};
use fenchel_linalg::vector::{dot, norm_inf, sum_pairs};
use fenchel_linalg::{Threads, view_mut};

/// An equation's multiplier may be anything, so its row weighs this much more than it has to.
const EQUATION: f64 = 1e3;
/// The least and the greatest squared singular value that may count as small. Rounding hides any below the first.
const WEAKEST: f64 = 1e-11;
const STRONGEST: f64 = 1e-3;
/// An entry of the residual is small up to this multiple of the tolerance, beside its own terms.
const SMALL: f64 = 10.0;
/// The heaviest rows, this many for each column, are tried first: more rows only make columns more independent.
const SAMPLE: usize = 2;
/// Up to this many columns, a dense factorisation is quicker than ordering a sparse one.
const FEW: usize = 64;
/// A slack variable has an entry on each side of its own row, and one in a total.
const SLACK_ENTRIES: usize = 3;
/// Columns nearly cancel along a direction if they leave less than this share of their terms.
const CANCELLED: f64 = 1e-3;

/// For each operator, the largest multiplier that each row could have without outweighing the `own` terms of a column.
pub(super) fn capacities(problem: &Composite<'_>, own: &[f64], counts: impl Fn(usize) -> bool) -> Vec<Vec<f64>> {
    let inverses: Vec<f64> =
        (0..own.len()).map(|j| if own[j] > 0.0 && counts(j) { 1.0 / own[j] } else { 0.0 }).collect();
    problem.operators().map(|operator| reach(operator, &inverses).into_iter().map(f64::recip).collect()).collect()
}

/// u, unless the columns are plainly independent enough for the `tolerance`. It may take these `seconds`.
/// The `rest` is the part of the residual that the gap does not yet count in full.
///
/// Slack variables are held still at first. They can follow any move of their rows, so that with them every move is as
/// weak as the one that is sought.
pub(super) fn direction(
    problem: &Composite<'_>,
    lagrangian: &Lagrangian,
    (own, rest): (&[f64], &[f64]),
    (tolerance, seconds): (f64, f64),
) -> Option<Vec<f64>> {
    if norm_inf(rest) == 0.0 {
        return None;
    }
    let is_slack = slack_variables(problem);
    if !is_slack.contains(&true) {
        return direction_without(&is_slack, problem, lagrangian, (own, rest), (tolerance, seconds));
    }
    let search =
        |is_held: &[bool]| direction_without(is_held, problem, lagrangian, (own, rest), (tolerance, 0.5 * seconds));
    let first = search(&is_slack).filter(|u| Image::new(problem, &lagrangian.dual, u).is_cancelled());
    // A few entries cannot cancel a dense column, so beside one the slack variables need only be tried by themselves.
    let has_dense = problem.operators().any(|operator| !operator.is_sparse());
    first.or_else(|| search(&is_slack.iter().map(|&is_slack| has_dense && !is_slack).collect::<Vec<_>>()))
}

/// Whether each variable has no more entries than a slack variable.
fn slack_variables(problem: &Composite<'_>) -> Vec<bool> {
    let (mut entries, mut is_long) = (vec![0; problem.columns()], vec![false; problem.columns()]);
    for operator in problem.operators() {
        operator.sparse.indices.iter().for_each(|&j| entries[j as usize] += 1);
        operator.mark_columns_beyond_sparse(&mut is_long);
    }
    (0..problem.variables()).map(|j| !is_long[j] && (1..=SLACK_ENTRIES).contains(&entries[j])).collect()
}

/// u, among the variables that are not held still.
fn direction_without(
    is_held: &[bool],
    problem: &Composite<'_>,
    lagrangian: &Lagrangian,
    (own, rest): (&[f64], &[f64]),
    (tolerance, seconds): (f64, f64),
) -> Option<Vec<f64>> {
    let (n, r, mut rooms) = (problem.variables(), &lagrangian.residual, rooms(problem, &lagrangian.dual));
    let is_absorbed = |j: usize| r[j].abs() > tolerance * own[j] && absorbing_bound(problem, j, r[j]).is_some();
    let worst = (0..n).filter(|&j| !is_absorbed(j)).map(|j| rest[j].abs() / own[j]).fold(0.0, f64::max);
    // A singular value σ turns a relative residual ρ into a relative gap of about (ρ/σ)².
    let weak = |count: usize| (count as f64 * worst * worst / tolerance).clamp(WEAKEST, STRONGEST);
    // A column that has a row to itself depends on no others, if that row has any weight.
    let mut private: Vec<f64> = (0..n).map(|j| if is_absorbed(j) { r[j].abs() } else { 0.0 }).collect();
    for (operator, rooms) in problem.operators().zip(&rooms) {
        let mut is_shared = vec![false; rooms.len()];
        for block in operator.dense.iter().filter(|block| is_held[block.columns.clone()].contains(&false)) {
            is_shared[block.rows.clone()].fill(true);
        }
        operator.implicit.iter().flat_map(Implicit::filled_rows).for_each(|i| is_shared[i] = true);
        for i in (0..rooms.len()).filter(|&i| !is_shared[i]) {
            let mut moving = operator.sparse.row(i).filter(|&(j, _)| j >= n || !is_held[j]);
            if let (Some((j, a)), None) = (moving.next().filter(|entry| entry.0 < n), moving.next()) {
                private[j] += a.abs() * rooms[i];
            }
        }
    }
    let least = weak(1).sqrt();
    let is_open = |j: usize| j < n && !is_held[j] && private[j] < least * own[j] && problem.lower[j] < problem.upper[j];
    let (places, open) = places(problem.columns(), is_open);
    if open.len() < 2 || worst <= f64::EPSILON {
        return None;
    }
    let capacities = capacities(problem, own, |j| places[j].is_some());
    let (k, rows) = (problem.terms.len(), &problem.rows);
    for i in (0..rows.count()).filter(|&i| rows.lower[i] == rows.upper[i]) {
        rooms[k][i] = EQUATION * rooms[k][i].max(capacities[k][i]);
    }
    let shares = |k: usize| rooms[k].iter().zip(&capacities[k]).map(|(room, capacity)| room / capacity);
    let mut weights: Vec<f64> = (0..rooms.len()).flat_map(shares).filter(|&share| share > 0.0).collect();
    let gather = |lightest: f64| {
        let mut matrix = Operator::from(Csr::zero(0, open.len()));
        for (k, operator) in problem.operators().enumerate() {
            let kept = shares(k).enumerate().filter(|&(_, share)| share > 0.0 && share >= lightest);
            operator.gather(&kept.map(|(i, _)| (i, rooms[k][i])).collect::<Vec<_>>(), &places, &mut matrix);
        }
        for (place, &j) in open.iter().enumerate().filter(|&(_, &j)| is_absorbed(j)) {
            matrix.sparse.push(place, r[j].abs());
            matrix.sparse.end_row();
        }
        matrix
    };
    let (sampled, mut whole) = (weights.len().min(SAMPLE * open.len()), None);
    let is_dense = open.len() <= FEW || problem.operators().any(|operator| !operator.is_sparse());
    if is_dense && sampled >= open.len() && dense_seconds(sampled, open.len()) <= seconds {
        let lightest = *weights.select_nth_unstable_by(sampled - 1, |a, b| b.total_cmp(a)).1;
        let sample = formed_within(gather(lightest), seconds);
        if sample.implicit.is_empty() && is_independent(&sample, weak(open.len())) {
            return None;
        }
        whole = (sampled == weights.len()).then_some(sample);
    }
    // An entry that is not small hides nothing. Its rows weigh next to nothing, and would swamp u if they moved.
    let is_small = |j: usize| !is_absorbed(j) && r[j].abs() <= SMALL * tolerance * own[j];
    let entry = |&j: &usize| (if is_small(j) { -r[j] } else { 0.0 }, f64::EPSILON * own[j]);
    let (target, noise): (Vec<f64>, Vec<f64>) = open.iter().map(entry).unzip();
    let found =
        LeastChange::new(whole.unwrap_or_else(|| gather(0.0)), seconds).solve(&target, &noise, Best::Steepest).0;
    let mut u = vec![0.0; n];
    open.iter().zip(found).for_each(|(&j, entry)| u[j] = entry);
    norm_inf(&u).is_normal().then_some(u)
}

/// Whether the least squared singular value is above `weak`, when the columns have length 1.
fn is_independent(matrix: &Operator, weak: f64) -> bool {
    let (n, mut gram) = (matrix.columns(), gram(matrix));
    gram.iter_mut().step_by(n + 1).for_each(|entry| *entry *= 1.0 - weak);
    dense::cholesky(view_mut(&mut gram, n, n), PivotGuard::default(), Threads::current()).is_ok()
}

/// What a direction u does to the rows.
pub(super) struct Image {
    /// For each operator, Au, in twice the working precision.
    pub rows: Vec<Vec<f64>>,
    /// Σ |y||Au|, which is what is left of the terms...
    pub left: f64,
    /// ...and Σ |y||A||u|.
    pub terms: f64,
}

impl Image {
    pub fn new(problem: &Composite<'_>, dual: &Dual, u: &[f64]) -> Self {
        let whole: Vec<f64> = u.iter().copied().chain(std::iter::repeat(0.0)).take(problem.columns()).collect();
        let mut image = Self { rows: Vec::new(), left: 0.0, terms: 0.0 };
        for (operator, rooms) in problem.operators().zip(rooms(problem, dual)) {
            let rows: Vec<f64> = operator.accurate_product(&whole).into_iter().map(Compensated::value).collect();
            image.left += sum_pairs(&rows, &rooms, |z, room| room * z.abs());
            image.terms += dot(&reach(operator, &whole), &rooms);
            image.rows.push(rows);
        }
        image
    }

    pub fn is_cancelled(&self) -> bool {
        self.left <= CANCELLED * self.terms
    }
}

impl Certificate<'_> {
    /// A direction along which the columns nearly cancel and these multipliers leave a slope, with the share of each
    /// column in it, if one is found in about these `seconds`. Entries that hardly affect the cancellation are zero.
    pub fn weak_direction(&self, dual: &Dual, seconds: f64) -> Option<(Vec<f64>, Vec<f64>)> {
        let problem = self.problem;
        let lagrangian = Lagrangian::new(problem, dual, 1.0)?;
        let own = &lagrangian.sizes;
        let mut u = direction(problem, &lagrangian, (own, &lagrangian.residual), (self.tolerance, seconds))?;
        let shares: Vec<f64> = u.iter().zip(own).map(|(u, own)| u.abs() * own).collect();
        let image = Image::new(problem, &lagrangian.dual, &u);
        let negligible = CANCELLED * image.left / u.len() as f64;
        u.iter_mut().zip(&shares).filter(|(_, share)| **share <= negligible).for_each(|(u, _)| *u = 0.0);
        image.is_cancelled().then_some((u, shares))
    }
}
