//! How much the value could still gain along a weak direction u.
//!
//! Following u is exact, but sees nothing where another variable must follow, as t must in f(x) ≤ t. The slope times
//! the distance that the rows allow is rough, but needs no feasible line. The larger of the two counts.

use super::Sheet;
use super::weak::{Image, capacities};
use crate::certificate::ROUNDING;
use crate::certificate::semidefinite::indefiniteness;
use crate::certificate::state::State;
use crate::composite::{Composite, Target};
use crate::operator::Compensated;
use fenchel_linalg::vector::{dot, sum_pairs};

/// The step grows by this factor while the value falls, at most so often.
const GROWTH: f64 = 4.0;
const STEPS: usize = 40;
/// A violation is charged at this multiple of its multiplier, which makes the penalty exact.
const PENALTY: f64 = 2.0;

impl Sheet<'_, '_> {
    /// The gain along u, if it is about `least` or more.
    pub(super) fn gain(&self, u: &[f64], least: f64) -> f64 {
        // The residual has the rounding of long sums, which is no slope.
        let (dual, image) = (&self.lagrangian.dual, Image::new(self.problem, &self.lagrangian.dual, u));
        let of_rows: f64 = dual.parts().zip(&image.rows).map(|(y, moves)| dot(y, moves)).sum();
        let rounding = ROUNDING * sum_pairs(&self.own[..u.len()], u, |own, u| own * u.abs());
        let slope = -Compensated::dot(&self.problem.linear, u).plus(of_rows).value() - rounding;
        if slope > 0.0 { self.followed_gain(u, least / slope).max(self.estimated_gain(u, slope, &image)) } else { 0.0 }
    }

    /// The slope, times the step at which some row has moved by its length or its slack, or a bound is met. A slope
    /// that is a share ρ of what the rows do along u is balanced after that share of the step.
    fn estimated_gain(&self, u: &[f64], slope: f64, image: &Image) -> f64 {
        let (problem, x) = (self.problem, &self.state.point.columns);
        if !image.is_cancelled() {
            return 0.0;
        }
        let (lengths, mut step) = (self.lengths(), f64::INFINITY);
        for ((moves, slacks), lengths) in image.rows.iter().zip(&self.slacks).zip(&lengths.rows) {
            let moving = (0..moves.len()).filter(|&i| moves[i] != 0.0);
            step = moving.fold(step, |step, i| step.min(slacks[i].max(lengths[i]) / moves[i].abs()));
        }
        let moving = || (0..u.len()).filter(|&j| u[j] != 0.0);
        let slack = |j: usize| if u[j] > 0.0 { problem.upper[j] - x[j] } else { x[j] - problem.lower[j] };
        step = moving().fold(step, |step, j| step.min(slack(j).max(lengths.columns[j]) / u[j].abs()));
        // u is rough, so a bound that is nearer than a length does not end the step. But nothing is gained beyond it.
        let lost = |j: usize| (-self.lagrangian.residual[j] * u[j]).max(0.0) * (1.0 - slack(j) / (step * u[j].abs()));
        let slope = (slope - moving().map(|j| lost(j).max(0.0)).sum::<f64>()).max(0.0);
        if slope > 0.0 { slope * step * (slope / image.left).min(1.0) } else { 0.0 }
    }

    /// How far the value falls along u, with any violation charged for, from a `short` step on.
    fn followed_gain(&self, u: &[f64], short: f64) -> f64 {
        let (problem, dual, x) = (self.problem, &self.lagrangian.dual, &self.state.point.columns[..u.len()]);
        let mut step = GROWTH * short;
        let mut prices = capacities(problem, self.own, |_| true);
        for (prices, y) in prices.iter_mut().zip(dual.parts()) {
            let price =
                |capacity: f64, y: f64| PENALTY * if capacity.is_finite() { capacity.max(y.abs()) } else { y.abs() };
            prices.iter_mut().zip(y).for_each(|(own, &y)| *own = price(*own, y));
        }
        let charge = |state: &State| {
            let k = problem.terms.len();
            let rows: f64 = (0..problem.rows.count()).map(|i| prices[k][i] * state.excess(problem, i).abs()).sum();
            let domains =
                state.moves.iter().map(|(k, moved)| sum_pairs(&prices[*k], moved, |price, by| price * by.abs()));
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
            match at(step).map(|state| fall(problem, &start, &state) + first_charge - charge(&state)) {
                Some(further) if further > gain => (gain, step) = (further, GROWTH * step),
                _ => break,
            }
        }
        gain
    }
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
