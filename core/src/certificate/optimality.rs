//! The screen: a quick test of optimality, relative to the sizes that the model shows as it is written.
//!
//! It tells a method when to stop. The gap is summed from parts that each vanish at an optimum, not found as the
//! difference of two large numbers.

use super::black_box;
use super::lagrangian::Lagrangian;
use super::semidefinite::indefiniteness;
use super::state::{Scatter, State};
use super::{Assessment, Candidate, Certificate, Evidence, ROUNDING, magnitudes, reach, relative, worse};
use crate::composite::{Dual, Target};
use crate::function::opaque::Testimony;
use crate::operator::Operator;
use fenchel_linalg::vector::{dot, norm_inf};
use std::cell::OnceCell;

/// A quantity whose own terms vanish is measured against this share of its natural size, and at most against 1.
const FLOOR_SHARE: f64 = 1e-2;
/// Rounding forbids a floor below this share of the natural size, so for huge data the floor passes 1.
const ROUNDING_SHARE: f64 = 1e-7;
/// A bound this many natural sizes away counts as absent, or it would magnify rounding in the residual into the gap.
const FAR: f64 = 1e3;

fn floor(natural: f64) -> f64 {
    (FLOOR_SHARE * natural).min(1.0).max(ROUNDING_SHARE * natural)
}

/// One point under examination.
struct Trial<'c, 'a> {
    certificate: &'c Certificate<'a>,
    testimony: &'c [Testimony],
    state: State,
    typical: OnceCell<Vec<f64>>,
}

impl Certificate<'_> {
    /// Screens the variables `x` with these multipliers.
    pub fn assess(&self, x: &[f64], dual: &Dual) -> Candidate {
        let mut candidate = self.examine(x, dual, false);
        candidate.evidence.take_if(|_| candidate.assessment.error() > self.tolerance);
        candidate
    }

    /// As [`Certificate::assess`], always with the evidence, and in twice the working precision if it `is_accurate`.
    pub(super) fn examine(&self, x: &[f64], dual: &Dual, is_accurate: bool) -> Candidate {
        let mut candidate = Candidate::unjudged(x.to_vec(), Dual::default());
        if x.len() != self.problem.variables() || !norm_inf(x).is_finite() {
            return candidate;
        }
        self.problem.clamp(&mut candidate.x);
        let Some(state) = State::new(self.problem, &candidate.x, &dual.testimony, is_accurate) else {
            return candidate;
        };
        let trial = Trial { certificate: self, testimony: &dual.testimony, state, typical: OnceCell::new() };
        let assessment = &mut candidate.assessment;
        (assessment.value, assessment.violation) = (trial.state.point.objective, trial.violation());
        match Lagrangian::new(self.problem, dual, 1.0) {
            Some(mut lagrangian) => {
                trial.judge(&lagrangian, assessment);
                candidate.dual = std::mem::take(&mut lagrangian.dual);
                candidate.evidence =
                    Some(Box::new(Evidence { state: trial.state, lagrangian, scale: self.scale.get().cloned() }));
            }
            None => candidate.dual = Dual::zero(self.problem),
        }
        candidate
    }
}

impl Trial<'_, '_> {
    fn typical(&self) -> &[f64] {
        self.typical.get_or_init(|| {
            let mut typical = self.certificate.scale().typical(self.certificate.problem, &self.state.point.columns);
            black_box::size_outputs(self.certificate.problem, self.testimony, &mut typical);
            typical
        })
    }

    /// Whether a measure is too small to be worth the passes over the data that its floor would take.
    fn is_comfortable(&self, measure: f64) -> bool {
        measure <= self.certificate.ambition
    }

    fn violation(&self) -> f64 {
        let problem = self.certificate.problem;
        let excess: Vec<f64> = (0..problem.rows.count()).map(|i| self.state.excess(problem, i)).collect();
        let nearest: Vec<f64> = self.state.rows.iter().zip(&excess).map(|(row, &excess)| row.above(excess)).collect();
        let mut violation = self.entrywise(&excess, &problem.rows.operator, &nearest);
        let crossed = |(lower, upper): (&f64, &f64)| lower > upper;
        if problem
            .lower
            .iter()
            .zip(&problem.upper)
            .chain(problem.rows.lower.iter().zip(&problem.rows.upper))
            .any(crossed)
        {
            return f64::INFINITY;
        }
        for (k, moved) in &self.state.moves {
            let (term, argument) = (&problem.terms[*k], &problem.terms[*k].argument);
            let measure = match term.blocks() {
                1 => self.as_a_whole(norm_inf(moved), &argument.operator, &argument.offset),
                _ => self.entrywise(moved, &argument.operator, &argument.offset),
            };
            violation = worse(violation, measure);
        }
        for (matrix, entries) in problem.matrices.iter().zip(&self.state.matrices) {
            let excess = indefiniteness(entries, matrix.order);
            violation = worse(violation, self.as_a_whole(excess, &matrix.argument.operator, &[norm_inf(entries)]));
        }
        violation
    }

    /// The worst `excess`, each relative to the terms of its row of Av + b.
    fn entrywise(&self, excess: &[f64], operator: &Operator, offset: &[f64]) -> f64 {
        let worst = |size: &dyn Fn(usize) -> f64| {
            (0..excess.len()).fold(0.0, |worst, i| worse(worst, relative(excess[i].abs(), size(i))))
        };
        let plain = worst(&|i| offset[i].abs());
        if self.is_comfortable(plain) {
            return plain;
        }
        let own = reach(operator, &self.state.point.columns);
        let sharper = worst(&|i| own[i].max(offset[i].abs()));
        if self.is_comfortable(sharper) {
            return sharper;
        }
        let natural = reach(operator, self.typical());
        worst(&|i| own[i].max(offset[i].abs()).max(floor(natural[i])))
    }

    /// One `excess`, relative to the largest of the `entries` that it concerns.
    fn as_a_whole(&self, excess: f64, operator: &Operator, entries: &[f64]) -> f64 {
        let plain = relative(excess, norm_inf(entries));
        if self.is_comfortable(plain) {
            return plain;
        }
        excess / norm_inf(entries).max(floor(norm_inf(&reach(operator, self.typical()))))
    }

    /// The gaps that cannot be negative, and those that come from violations and have either sign.
    fn complementarity(&self, lagrangian: &Lagrangian) -> (f64, Scatter) {
        let (problem, dual) = (self.certificate.problem, &lagrangian.dual);
        let (mut slack, mut violated) = (0.0, Scatter::default());
        for k in 0..problem.terms.len() {
            let value = dot(&lagrangian.multipliers[k], &self.state.point.values[k]);
            let conjugate: f64 = lagrangian.conjugates[k].iter().sum();
            slack += (value + conjugate - dot(&dual.terms[k], &self.state.point.arguments[k])).abs();
        }
        for (k, moved) in &self.state.moves {
            violated.add(dot(&dual.terms[*k], moved));
        }
        for (i, &y) in dual.rows.iter().enumerate().filter(|(_, y)| **y != 0.0) {
            let part = self.state.complementarity(problem, i, y);
            if part > 0.0 && problem.rows.lower[i] < problem.rows.upper[i] { slack += part } else { violated.add(part) }
        }
        for (y, entries) in dual.matrices.iter().zip(&self.state.matrices) {
            let part = -dot(y, entries);
            if part > 0.0 { slack += part } else { violated.add(part) }
        }
        (slack, violated)
    }

    /// Lets the bounds absorb what they can of the residual. Returns their complementarity, and the rest.
    fn absorb(&self, residual: &[f64], far: impl Fn(usize) -> f64) -> (f64, Vec<f64>) {
        let (problem, mut rest, mut slack) = (self.certificate.problem, residual.to_vec(), 0.0);
        for (j, r) in rest.iter_mut().enumerate().take(problem.variables()) {
            let distance =
                (self.state.point.columns[j] - if *r > 0.0 { problem.lower[j] } else { problem.upper[j] }).abs();
            if distance.is_finite() && distance <= far(j) {
                slack += distance * std::mem::take(r).abs();
            }
        }
        (slack, rest)
    }

    fn judge(&self, lagrangian: &Lagrangian, assessment: &mut Assessment) {
        let (value, v) = (self.state.point.objective, &self.state.point.columns);
        let (slack, violated) = self.complementarity(lagrangian);
        let (mut at_bounds, mut rest) = self.absorb(&lagrangian.residual, |_| f64::INFINITY);
        // Nothing is known of a black box away from its cuts, so its bound must reach even the far bounds.
        let at_far_bounds = if self.testimony.is_empty() { 0.0 } else { at_bounds };
        if relative(at_bounds, value.abs().max(slack / self.certificate.tolerance)) > self.certificate.tolerance {
            (at_bounds, rest) = self.absorb(&lagrangian.residual, |j| FAR * self.natural_distance(j));
        }
        let mut drift = Scatter::default();
        rest.iter().zip(v).for_each(|(r, v)| drift.add(r * v));
        let gap = slack + at_bounds + violated.size() + drift.size();
        let needs_floor = !self.is_comfortable(gap / value.abs()) || self.typical.get().is_some();
        assessment.scale = value.abs().max(if value.abs() < 1.0 && needs_floor { self.value_floor() } else { 0.0 });
        if gap > self.certificate.tolerance * assessment.scale {
            // Below 1 the floor is in place already, and above it only cancellation among huge terms raises it.
            assessment.scale = assessment.scale.max(ROUNDING_SHARE * self.objective_terms());
        }
        let constant = self.certificate.problem.constant;
        if !self.testimony.is_empty() && constant != 0.0 {
            // The audit cannot measure a black box's gap again, so here a constant must not loosen it.
            let rounding = ROUNDING * constant.abs() / self.certificate.tolerance;
            assessment.scale = assessment.scale.min((value - constant).abs().max(self.value_floor()).max(rounding));
        }
        assessment.bound = value - (slack + at_bounds.max(at_far_bounds) + violated.sum + drift.size());
        assessment.gap = worse(relative(gap, assessment.scale), 0.0);
        assessment.residual = self.residual(lagrangian, &rest, assessment.scale);
        if value.abs() < 1.0 && !needs_floor && self.typical.get().is_some() {
            // The residual asked for the natural sizes after all, and its own floor follows that of the value.
            self.judge(lagrangian, assessment);
        }
    }

    /// The natural size of variable j, whatever its own bounds.
    fn natural_distance(&self, j: usize) -> f64 {
        self.typical()[j].max(self.state.point.columns[j].abs())
    }

    /// The sum of the magnitudes of the objective's terms at the point.
    fn objective_terms(&self) -> f64 {
        self.state.point.magnitude(self.certificate.problem)
    }

    /// The floor of the gap's scale, from how much the objective changes when each column moves by its natural size.
    fn value_floor(&self) -> f64 {
        let (problem, typical) = (self.certificate.problem, self.typical());
        let (mut natural, mut hidden) = (dot(&magnitudes(&problem.linear), typical), 0.0);
        for (k, term) in problem.terms.iter().enumerate().filter(|(_, term)| term.target == Target::Objective) {
            if term.is_opaque() {
                hidden += black_box::natural(problem, self.testimony, k);
                continue;
            }
            let (steps, mut values) = (reach(&term.argument.operator, typical), vec![0.0; term.blocks()]);
            let mut change = vec![0.0f64; term.blocks()];
            for sign in [1.0, -1.0] {
                let z: Vec<f64> =
                    self.state.point.arguments[k].iter().zip(&steps).map(|(z, step)| z + sign * step).collect();
                term.function.values(&z, &mut values);
                for ((change, far), near) in change.iter_mut().zip(&values).zip(&self.state.point.values[k]) {
                    *change = change.max(if far.is_finite() { (far - near).abs() } else { 0.0 });
                }
            }
            natural += dot(&term.weights, &change);
        }
        natural += hidden;
        if natural == 0.0 {
            // The objective is constant, so every feasible point is optimal.
            return 1.0;
        }
        // A steep function can change enormously over its natural distance, so the rounding floor looks nearer.
        // It follows the data alone: a large variable that the objective does not read brings no rounding to it.
        let linear =
            dot(&magnitudes(&problem.linear), &self.certificate.natural_sizes(&[])) + self.objective_terms() + hidden;
        (FLOOR_SHARE * natural).min(1.0).max(ROUNDING_SHARE * linear.min(natural))
    }

    /// The worst entry of the residual. Where its own terms vanish, it is measured by what it would do to the value
    /// over the column's natural distance.
    fn residual(&self, lagrangian: &Lagrangian, rest: &[f64], scale: f64) -> f64 {
        if norm_inf(rest) == 0.0 {
            return 0.0;
        }
        let own = &lagrangian.sizes;
        let worst = |floor: &dyn Fn(usize) -> f64| {
            (0..rest.len()).fold(0.0, |worst, j| worse(worst, relative(rest[j].abs(), own[j].max(floor(j)))))
        };
        let plain = worst(&|_| 0.0);
        if self.is_comfortable(plain) {
            return plain;
        }
        let Some(slopes) = black_box::Slopes::new(self.certificate.problem, self.testimony, &lagrangian.multipliers)
        else {
            return f64::INFINITY;
        };
        let floor = |j: usize| (scale / self.natural_distance(j)).max(slopes.remainder(j) / self.certificate.tolerance);
        worse(slopes.tilt(rest, own), worst(&floor))
    }
}
