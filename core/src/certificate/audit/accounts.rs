//! The sums that make up the gap of each independent part of the model, and the size of that part.

use super::Sheet;
use crate::certificate::polish::absorbing_bound;
use crate::certificate::state::Scatter;
use crate::certificate::{ROUNDING, magnitudes};
use crate::composite::Target;
use crate::operator::Entries;
use fenchel_linalg::vector::{axpy, dot, scale, sum_pairs};

/// A bound this many times further away than the solution may be counts as absent.
const FAR: f64 = 1e3;
/// The point's own terms excuse a gap up to this multiple of what the data suggest. A point that needs more, such as a
/// polynomial whose coefficients cancel to the last digit, cannot be written in `f64`.
const EXCUSED_GROWTH: f64 = 1e3;

/// The account of one part.
#[derive(Clone, Copy, Default)]
pub(super) struct Account {
    /// The Fenchel–Young gaps and the complementarity, which cannot be negative.
    pub slack: f64,
    /// What violations gain, and the residual times the distance to the solution. Both have either sign.
    pub violated: Scatter,
    pub drift: Scatter,
    /// The drift if none of it cancelled, and with the bounds that are far away.
    pub worst_drift: f64,
    /// The magnitudes of its terms, which no origin and no constant changes.
    pub size: f64,
    /// The gap that rounding accounts for.
    pub excuse: f64,
    /// The gap that it would in single precision.
    pub coarse_excuse: f64,
    pub has_objective: bool,
}

impl Account {
    pub fn gap(&self) -> f64 {
        self.slack + self.violated.size() + self.drift.size()
    }
}

impl Sheet<'_, '_> {
    /// The accounts of the terms and the constraints.
    pub(super) fn accounts(&self) -> Vec<Account> {
        let (problem, state, dual) = (self.problem, self.state, &self.lagrangian.dual);
        let (mut accounts, of_row) = (vec![Account::default(); self.parts.count], &self.parts.of_row);
        for (k, term) in problem.terms.iter().enumerate() {
            for block in 0..term.blocks() {
                let (span, conjugate) = (term.span(block), self.lagrangian.conjugates[k][block]);
                let (account, y) = (&mut accounts[of_row[k][span.start] as usize], &dual.terms[k][span.clone()]);
                let value = self.lagrangian.multipliers[k][block] * state.point.values[k][block];
                account.slack += (value + conjugate - dot(y, &state.point.arguments[k][span.clone()])).abs();
                account.excuse += ROUNDING * (value.abs() + conjugate.abs());
                let change: f64 = y.iter().zip(&self.slacks[k][span]).map(|(y, slack)| y.abs() * slack).sum();
                account.size += if self.is_level[k][block] { change } else { change.max(value.abs()) };
                account.has_objective |= term.target == Target::Objective && term.weights[block] > 0.0;
            }
        }
        for (k, moved) in &state.moves {
            let entries = dual.terms[*k].iter().zip(moved).zip(&of_row[*k]);
            entries.for_each(|((y, moved), &part)| accounts[part as usize].violated.add(y * moved));
        }
        let (k, rows) = (problem.terms.len(), &problem.rows);
        for (i, &y) in dual.rows.iter().enumerate().filter(|(_, y)| **y != 0.0) {
            let (account, gap) = (&mut accounts[of_row[k][i] as usize], state.complementarity(problem, i, y));
            if gap > 0.0 && rows.lower[i] < rows.upper[i] { account.slack += gap } else { account.violated.add(gap) }
        }
        for ((y, entries), of_row) in dual.matrices.iter().zip(&state.matrices).zip(&of_row[k + 1..]) {
            let (account, gap) = (&mut accounts[of_row[0] as usize], -dot(y, entries));
            if gap > 0.0 {
                account.slack += gap
            } else {
                account.violated.add(gap)
            }
            account.size += sum_pairs(y, entries, |y, entry| (y * entry).abs());
        }
        let costs = problem.linear.iter().zip(&self.parts.of_column);
        costs.for_each(|(&c, &part)| accounts[part as usize].has_objective |= c != 0.0);
        accounts
    }

    /// How far each variable may still be from the solution: its length, or the slack of the rows that hold it.
    pub(super) fn distances(&self) -> Vec<f64> {
        let mut held = vec![0.0; self.problem.columns()];
        for ((operator, y), slacks) in self.problem.operators().zip(self.lagrangian.dual.parts()).zip(&self.slacks) {
            let work = |(y, slack): (&f64, &f64)| if *y == 0.0 { 0.0 } else { y.abs() * slack };
            operator.add_transposed_product_of(
                Entries::Pattern,
                &mut held,
                &y.iter().zip(slacks).map(work).collect::<Vec<_>>(),
            );
        }
        let distance = |j: usize| match self.own[j] - self.problem.linear[j].abs() {
            force if force > ROUNDING * self.own[j] => self.lengths().columns[j].max(held[j] / force),
            _ => f64::INFINITY,
        };
        (0..held.len()).map(distance).collect()
    }

    /// Enters the residual, as the bounds absorb it or as it drifts over these `distances`, and returns the entries
    /// that no bound absorbs. Without distances, each variable may be as far from the solution as from the origin.
    pub(super) fn enter_residual(&self, accounts: &mut [Account], distances: Option<&[f64]>) -> Vec<f64> {
        let (problem, v, mut rest) = (self.problem, &self.state.point.columns, self.lagrangian.residual.clone());
        for (j, r) in rest.iter_mut().enumerate().filter(|(_, r)| **r != 0.0) {
            let account = &mut accounts[self.parts.of_column[j] as usize];
            let bound = absorbing_bound(problem, j, *r);
            let to_bound = bound.map_or(f64::INFINITY, |bound| (v[j] - bound).abs());
            let distance = distances.map_or(f64::INFINITY, |distances| distances[j]);
            let reach = if r.abs() > self.certificate.tolerance * self.own[j] { FAR * distance } else { distance };
            if to_bound.is_finite() && to_bound <= reach {
                account.slack += to_bound * std::mem::take(r).abs();
            } else {
                let way = v[j].abs().min(distance);
                account.drift.add(*r * way.copysign(v[j]));
                account.worst_drift += r.abs() * if distance.is_finite() { distance } else { way };
                account.excuse += f64::EPSILON * self.own[j] * way;
            }
        }
        rest
    }

    /// The gap of each part and the residual that moving each row by this `multiple` of its rounding would make. The
    /// multipliers times that move count only if it `is_linear`.
    pub(super) fn rounding_errors(&self, multiple: f64, is_linear: bool) -> (Vec<f64>, Vec<f64>) {
        let (problem, mut gaps) = (self.problem, vec![0.0; self.parts.count]);
        let mut residual = vec![0.0; problem.columns()];
        for (k, y) in self.lagrangian.dual.parts().take(self.slacks.len()).enumerate() {
            let mut rounding = self.lengths().rounding(self, k, Some(EXCUSED_GROWTH));
            scale(&mut rounding, multiple);
            let mut slopes = if is_linear { magnitudes(y) } else { vec![0.0; y.len()] };
            if let Some(term) = problem.terms.get(k) {
                let [below, above] = [-1.0, 1.0].map(|sign| {
                    let (mut z, mut gradient) = (self.state.point.arguments[k].clone(), vec![0.0; y.len()]);
                    axpy(&mut z, sign, &rounding);
                    term.function.clip(&mut z, term.width());
                    term.function.subgradients(&z, &self.lagrangian.multipliers[k], &mut gradient);
                    gradient
                });
                let jump = |(below, above): (&f64, &f64)| Some((above - below).abs()).filter(|jump| jump.is_finite());
                let jumps: Vec<f64> = below.iter().zip(&above).map(|pair| jump(pair).unwrap_or(0.0)).collect();
                axpy(&mut slopes, 1.0, &jumps);
                if term.properties().smooth {
                    term.argument.operator.add_transposed_magnitude_product(&mut residual, &jumps);
                }
            }
            for i in (0..y.len()).filter(|&i| slopes[i] > 0.0) {
                gaps[self.parts.of_row[k][i] as usize] += slopes[i] * rounding[i];
            }
        }
        (gaps, residual)
    }
}
