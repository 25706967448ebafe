//! The rounds of the proximal method of multipliers: when each ends, and how strong the next one's terms are.

use super::cost;
use super::matrix::{Factors, Matrix};
use super::model::Model;
use super::newton::{Set, Step};
use super::placement::Placement;
use super::pricing::Pricing;
use crate::driver::{Driver, Iterate};
use crate::options::newton;
use fenchel_core::composite::Composite;
use fenchel_core::operator::ByColumns;
use fenchel_linalg::vector::{axpy, norm_inf, sum_pairs};
use std::ops::ControlFlow::{self, Break, Continue};

/// The iteration limit when the user sets none.
const PATIENCE: usize = 1000;
/// It gives way once it cannot afford this many more factorisations like the next.
const STEPS_AHEAD: f64 = 8.0;
/// The *level* is the curvature that the proximal terms give, in natural units. It starts here. It stays above this,
/// times the share of its natural size that the objective has, down to the least share.
const FIRST_LEVEL: f64 = 2e-3;
const LEAST_LEVEL: f64 = 1e-9;
const LEAST_SHARE: f64 = 1e-12;
/// After each so many short steps of the first round it rises by this factor, up to the most.
const STRUGGLE: usize = 4;
const RISE: f64 = 10.0;
const MOST_LEVEL: f64 = 10.0;
/// It falls by this factor after a round, and by its square after one of so few steps.
const FALL: f64 = 2.5;
const EASY_ROUND: usize = 2;
/// A round ends once a step of at least this length gains less than this share of its proximal terms.
const FAIR_STEP: f64 = 0.3;
const FORCING: f64 = 0.02;
/// A round that has not ended after this many steps is lost in rounding, or has no minimum.
const LONGEST_ROUND: usize = 60;
/// No line has less compliance than this, in natural units, nor than this share of what it has with every column free.
const DAMPING: f64 = 1e-4;
const LEAST_DAMPING: f64 = 1e-10;
/// A line without any is damped until its step is this multiple of the last ones, whose memory fades by this factor.
const TRUST: f64 = 300.0;
const MEMORY: f64 = 0.6;
/// The columns are priced once the steps have used up this multiple of the least margin outside the working set. One
/// step may use up the second.
const DRIFT: f64 = 2.0;
const REACH: f64 = 4.0;
/// A line is measured against at least this share of its natural size.
const LEAST_SIZE: f64 = 1e-2;
/// Rounding of the slopes leaves about this relative decrement, at the least level.
const NOISE: f64 = 1e-18;
/// After a rejected offer, the method's own measures must fall by at least this factor, and at most its square.
const TIGHTENING: f64 = 0.1;
/// This many offers that bring no progress are a stall.
const IDLE_OFFERS: usize = 3;

/// How a round ended.
#[derive(Clone, Copy, PartialEq)]
enum Ending {
    /// It is not worth going on at this level.
    Struggling,
    Moved,
    /// The point hardly moved and the lines hold, or it gets no nearer to that.
    Still,
}

struct Rounds<'p, 'o> {
    model: Model<'p>,
    pricing: Pricing<'o>,
    factors: Factors,
    y: Vec<f64>,
    centre: Vec<f64>,
    values: Vec<f64>,
    level: f64,
    /// The length of the latest steps of y, in units of the objective.
    stride: f64,
    /// The relative error at which the point is offered, and the size of the objective.
    goal: f64,
    scale: f64,
    /// The seconds that the work so far counts for, those of a pricing, and the most.
    spent: f64,
    pricing_seconds: f64,
    allowance: f64,
}

pub(super) fn solve(problem: &Composite<'_>, placement: Placement, driver: &mut Driver<'_>) {
    let matrix = Matrix::empty(placement.lines, cost::is_dense(problem, &placement));
    let allowance = driver.allowance(cost::estimate(problem, &placement).seconds);
    let pricing_seconds = cost::pricing(problem, &placement);
    let model = Model::new(problem, placement, driver.natural_sizes(&[]));
    let (operator, centre) = (model.operator.clone(), model.entries(&driver.starting_point()));
    let earlier = driver.starting_dual().map(|dual| model.read(dual)).filter(|y| norm_inf(y).is_finite());
    let mut rounds = Rounds {
        pricing: Pricing::new(&model, ByColumns::new(&operator)),
        factors: Factors::new(matrix.clone()),
        y: earlier.unwrap_or_else(|| vec![0.0; model.offset.len()]),
        values: centre.clone(),
        level: FIRST_LEVEL,
        stride: f64::INFINITY,
        goal: driver.ambition(),
        scale: model.natural_value(),
        spent: 0.0,
        model,
        centre,
        pricing_seconds,
        allowance,
    };
    driver.set_patience(PATIENCE);
    driver.findings.details.newton.steps.clear();
    if rounds.run(matrix, driver).is_break() && driver.findings.infeasibility.is_none() {
        rounds.offer(driver);
    }
    if !driver.findings.is_conclusive(driver.tolerance()) && driver.findings.limit.is_none() {
        driver.offer_infeasibility(&rounds.model.line_multipliers(&rounds.y));
    }
}

impl<'p> Rounds<'p, '_> {
    fn offer(&self, driver: &mut Driver<'_>) -> f64 {
        let verdict = driver.offer(self.model.variables(&self.values), &self.model.multipliers(&self.y, &self.values));
        verdict.error()
    }

    fn least_level(&self) -> f64 {
        LEAST_LEVEL * (self.scale / self.model.natural_value()).min(1.0)
    }

    /// Offers the move of the last round as a ray.
    fn offer_ray(&self, driver: &mut Driver<'_>) -> bool {
        let moves: Vec<f64> = self.values.iter().zip(&self.centre).map(|(value, centre)| value - centre).collect();
        driver.offer_ray(self.model.variables(&moves))
    }

    fn price(&mut self, last: (Vec<u32>, Matrix), grows: bool) -> Set<'p> {
        self.spent += self.pricing_seconds;
        self.pricing.choose(&mut self.model, &self.y, &mut self.values, last, grows)
    }

    /// Breaks if it stops at a point that it has not offered.
    fn run(&mut self, matrix: Matrix, driver: &mut Driver<'_>) -> ControlFlow<()> {
        let (mut last, mut least, mut idle, mut is_first) = ((Vec::new(), matrix), f64::INFINITY, 0, true);
        loop {
            self.model.recentre(&self.centre, self.level);
            let (set, before) = (self.price(last, false), driver.findings.iterations);
            let most = if is_first && self.level < MOST_LEVEL { STRUGGLE } else { usize::MAX };
            let (set, ending) = self.minimise(set, most, driver)?;
            let steps = driver.findings.iterations - before;
            log::trace!("level {:.0e}: {steps} steps on {} entries", self.level, set.members.len());
            last = (set.members, set.matrix);
            match ending {
                Ending::Struggling => {
                    self.level *= RISE;
                    continue;
                }
                Ending::Moved if self.level > self.least_level() => {}
                Ending::Moved if self.offer_ray(driver) => return Continue(()),
                Ending::Still | Ending::Moved => {
                    let error = self.offer(driver);
                    idle = if error < 0.5 * least && !driver.is_solved() { 0 } else { idle + 1 };
                    if error <= driver.ambition() || idle >= IDLE_OFFERS {
                        return Continue(());
                    }
                    least = least.min(error);
                    self.goal *= (driver.ambition() / error).clamp(TIGHTENING * TIGHTENING, TIGHTENING);
                }
            }
            self.centre.copy_from_slice(&self.values);
            (self.level, is_first) =
                ((self.level / if steps <= EASY_ROUND { FALL * FALL } else { FALL }).max(self.least_level()), false);
        }
    }

    /// The proximal terms of a set, and about how much of the gap their slopes account for.
    fn movement(&self, set: &Set<'_>) -> (f64, f64) {
        set.members.iter().zip(&set.values).fold((0.0, 0.0), |(terms, effect), (&k, value)| {
            let (weight, moved) = (self.model.weights[k as usize], value - self.centre[k as usize]);
            (terms + weight * moved * moved, effect + (weight * moved * value).abs())
        })
    }

    /// For each line, the least compliance that it is given, and the one that it gets if it has none.
    fn damping(&self, gradient: &[f64]) -> Vec<[f64; 2]> {
        let (leverage, least) = (&self.pricing.leverage, DAMPING.max(LEAST_DAMPING / self.level) / self.model.product);
        let pull = sum_pairs(gradient, leverage, |g, own| (g / own).powi(2)).sqrt() / (TRUST * self.stride);
        let of_line =
            |(length, own): (&f64, &f64)| [least * length * length, (least * length * length).max(pull * own * own)];
        self.model.lengths.iter().zip(leverage).map(of_line).collect()
    }

    /// Takes one step from where φ has this gradient, and adds the margin that it uses up to the `drift`.
    /// Returns how much φ fell by its slope, and the step, unless the working set cut that short.
    fn step(
        &mut self,
        set: &mut Set<'p>,
        gradient: &[f64],
        drift: &mut f64,
        driver: &mut Driver<'_>,
    ) -> ControlFlow<(), (f64, Option<Step>)> {
        let (damping, limits, left) =
            (self.damping(gradient), &self.model.limits, (self.allowance - self.spent) / STEPS_AHEAD);
        let Ok((direction, seconds)) = set.direction(&mut self.factors, (&self.y, gradient, &damping), limits, left)
        else {
            return Break(());
        };
        self.spent += cost::STEP + seconds + 2.0 * set.matrix.seconds();
        let (change, rate) = (&direction.multipliers, self.pricing.drift(&self.model, &set.members, &direction));
        let reach = REACH * self.pricing.radius / rate;
        let shrinking = limits.iter().filter(|&&(i, sign)| sign * change[i] < 0.0);
        let longest = shrinking.fold(reach, |most, &(i, _)| most.min(-self.y[i] / change[i]));
        let step =
            if direction.decrement > 0.0 { set.search(&direction, longest, &mut self.spent) } else { Step::Taken(0.0) };
        let length = match step {
            Step::Exact => 1.0,
            Step::Taken(length) => length,
            Step::Endless => {
                driver.offer_infeasibility(&self.model.line_multipliers(change));
                return Break(());
            }
        };
        axpy(&mut self.y, length, change);
        limits.iter().for_each(|&(i, sign)| self.y[i] = sign * (sign * self.y[i]).max(0.0));
        set.members.iter().zip(&set.values).for_each(|(&entry, &value)| self.values[entry as usize] = value);
        let stride = length * sum_pairs(change, &self.pricing.leverage, |d, own| (d * own).powi(2)).sqrt();
        self.stride = if self.stride.is_finite() { stride.max(MEMORY * self.stride) } else { stride };
        *drift += length * rate;
        driver.findings.details.oracle_calls += 1;
        driver.findings.details.newton.steps.push(newton::Step::new(direction.decrement.max(0.0).sqrt(), length));
        let value = if driver.is_watched() { self.model.value(&self.values) } else { f64::NAN };
        driver.iterate(Iterate { point: self.model.variables(&self.values), value, ..Iterate::default() })?;
        Continue((length * direction.decrement, (length != reach).then_some(step)))
    }

    /// Whether each line is within the goal of its value, given their differences.
    fn lines_hold(&self, gradient: &[f64]) -> bool {
        let Model { limits, offset, lengths, .. } = &self.model;
        gradient.iter().enumerate().all(|(i, g)| {
            g.abs() <= self.goal * self.values[i].abs().max(offset[i].abs()).max(LEAST_SIZE * lengths[i])
                || (self.y[i] == 0.0 && limits.iter().any(|&(row, sign)| row == i && sign * g > 0.0))
        })
    }

    /// Takes the steps of one round, and returns the last set. It is struggling after the `most` short ones.
    fn minimise(
        &mut self,
        mut set: Set<'p>,
        most: usize,
        driver: &mut Driver<'_>,
    ) -> ControlFlow<(), (Set<'p>, Ending)> {
        let (mut drift, mut gradient, mut steps) = (0.0, set.gradient(), 0);
        for _ in 0..LONGEST_ROUND {
            let (fall, step) = self.step(&mut set, &gradient, &mut drift, driver)?;
            let (terms, effect) = self.movement(&set);
            let is_enough = match step {
                Some(Step::Taken(length)) => length == 0.0 || (length > FAIR_STEP && fall <= FORCING * terms),
                other => other.is_some(),
            };
            steps += usize::from(terms > 0.0 && matches!(step, Some(Step::Taken(length)) if length < FAIR_STEP));
            if is_enough || terms == 0.0 || fall <= self.goal * self.scale {
                let value = Some(self.model.value(&self.values).abs()).filter(|value| value.is_finite());
                self.scale = value.unwrap_or(self.scale).max(LEAST_SHARE * self.model.natural_value());
            }
            let is_still = effect <= self.goal * self.scale;
            if is_enough && !is_still {
                return Continue((set, Ending::Moved));
            } else if steps >= most {
                return Continue((set, Ending::Struggling));
            }
            let is_stale = drift > DRIFT * self.pricing.radius;
            if is_stale {
                (set, drift) = (self.price((set.members, set.matrix), true), 0.0);
            }
            gradient = set.gradient();
            let is_noise = !is_stale && step.is_some() && fall <= NOISE * self.scale * self.least_level() / self.level;
            if is_still && (is_noise || self.lines_hold(&gradient)) {
                return Continue((set, Ending::Still));
            }
        }
        Continue((set, Ending::Still))
    }
}
