//! The outer iteration of the method of multipliers: it ends each round, moves the centres and updates μ.
//!
//! If the smoothed model is within δ² Σ μ(y − ŷ)²/2 of its minimum, the new centre is off by at most δ of its move
//! (Rockafellar). That distance is estimated by the decrease over the later half of the round. The certificate then
//! says which error is the larger: that of the smoothing, which a move cuts, or the gradient, which a move raises.

use super::inner::Smoothed;
use fenchel_core::certificate::Assessment;
use fenchel_linalg::vector::{norm_inf, scale};

/// δ² at first, and at least.
const FIRST_INEXACTNESS: f64 = 0.3;
const LEAST_INEXACTNESS: f64 = 0.01;
/// An error that grows by this factor shows a round that ended too soon,
const SETBACK_GROWTH: f64 = 1.5;
/// if it was below this size.
const SETBACK_ERROR: f64 = 0.1;
/// Then δ² shrinks by this factor.
const SETBACK_CUT: f64 = 0.4;
/// A few steps say little of the distance to the minimum. A round has at least this many,
const FEWEST_STEPS: f64 = 4.0;
/// this share of the last round's,
const SHARE_OF_LAST_STEPS: f64 = 0.25;
/// and this share of the last round's least.
const SHARE_OF_LAST_FEWEST: f64 = 0.6;
/// The gradient must fall to this share of the centre's move.
const GRADIENT_SHARE: f64 = 0.3;
/// At this share, the round is over however short.
const EXACT_SHARE: f64 = 1e-4;
/// A round goes on while the gradient's error is this many times that of the smoothing.
const BALANCE: f64 = 3.0;
/// The last round begins once the smoothing's error is this share of the tolerance.
const FINAL_SMOOTHING: f64 = 0.7;
/// It takes the gradient's error to this share.
const FINAL_GRADIENT: f64 = 0.5;
/// Before the certificate is asked again, the gradient falls by a factor between these.
const DEEPEST_FALL: f64 = 0.03;
const SLIGHTEST_FALL: f64 = 0.7;
/// A round that leaves more than this share of the displacement is slow.
const BRISK_SHARE: f64 = 0.1;
/// A slow round cuts μ by this factor.
const SLOW_CUT: f64 = 0.3;
/// A round that leaves more than this share of it has made no real progress.
const STAGNANT: f64 = 0.8;
/// This many stagnant rounds in a row change nothing.
const TRUSTED_ROUNDS: usize = 3;
/// Each later one shrinks the gradient's goal by this factor, at most so many times.
const SUSPICION_CUT: f64 = 0.1;
const MOST_SUSPICION_CUTS: usize = 8;
/// A stagnant round of no more steps than this shows that μ is far too large.
const TRIVIAL_STEPS: usize = 10;
/// It cuts μ by this factor.
const TRIVIAL_CUT: f64 = 0.15;
/// A round may last this many steps, or as long as the solve so far.
const LONG_ROUND: usize = 200;
/// If the gradient is the larger error after that, μ was too small, and grows by this factor.
const RELIEF: f64 = 2.0;
/// A part whose displacement is below this share of the largest is not what holds the method back, and keeps its μ.
const MINOR_PART: f64 = 1e-2;
/// The most revisions of the outputs' sizes, so that the metric settles.
const MOST_REVISIONS: usize = 10;
/// The method has stalled once a μ has shrunk by this factor,
const LEAST_FACTOR: f64 = 1e-40;
/// or after this many rounds in a row without a step.
const MOST_STUCK_ROUNDS: usize = 50;

/// Why a round may end.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Ending {
    Accurate,
    Stuck,
    Overlong,
}

/// The certificate's errors, by their cause.
#[derive(Clone, Copy, Debug)]
pub(super) struct Errors {
    /// The violation, and the part of the gap that a move of the centre removes.
    smoothing: f64,
    /// The residual, and its effect on the gap.
    gradient: f64,
}

impl Errors {
    pub fn new(verdict: &Assessment, model: &Smoothed<'_>) -> Self {
        if !verdict.gap.is_finite() {
            return Self { smoothing: f64::INFINITY, gradient: 0.0 };
        }
        let drift = (model.drift() / verdict.scale).min(verdict.gap);
        Self { smoothing: verdict.violation.max(verdict.gap - drift), gradient: verdict.residual.max(drift) }
    }
}

pub(super) struct Rounds {
    /// How far the smoothed model has fallen after each step of this round.
    falls: Vec<f64>,
    /// The norm of the gradient when the round began, and the one that it must reach.
    first_gradient: f64,
    wanted_gradient: f64,
    /// The fewest steps of this round.
    fewest_steps: f64,
    /// The steps of all the earlier rounds.
    all_steps: usize,
    /// The last round's Σ μ(y − ŷ)², as it would be with the present μ and the same residuals.
    displacement: f64,
    /// The last round's error from the smoothing.
    error: f64,
    /// δ².
    inexactness: f64,
    /// The numbers of rounds in a row that were stagnant, and that took no step.
    stagnant: usize,
    stuck: usize,
    revisions: usize,
}

impl Rounds {
    pub fn new(model: &Smoothed<'_>) -> Self {
        Self {
            falls: vec![0.0],
            first_gradient: model.gradient_norm(),
            wanted_gradient: f64::INFINITY,
            fewest_steps: FEWEST_STEPS,
            all_steps: 0,
            displacement: f64::INFINITY,
            stagnant: 0,
            stuck: 0,
            revisions: 0,
            error: f64::INFINITY,
            inexactness: FIRST_INEXACTNESS,
        }
    }

    fn steps(&self) -> usize {
        self.falls.len() - 1
    }

    pub fn is_exhausted(&self, model: &Smoothed<'_>) -> bool {
        self.stuck > MOST_STUCK_ROUNDS || model.scaling.factors.iter().any(|&factor| factor < LEAST_FACTOR)
    }

    /// Whether the residuals have hardly fallen since the last round, as in an infeasible model.
    pub fn is_stagnant(&self, displacement: f64) -> bool {
        displacement > STAGNANT * self.displacement
    }

    /// A proof of infeasibility needs a gradient far smaller than a move does, so each stagnant round asks for more.
    fn care(&self) -> f64 {
        SUSPICION_CUT.powi(self.stagnant.saturating_sub(TRUSTED_ROUNDS).min(MOST_SUSPICION_CUTS) as i32)
    }

    /// Counts a step that brought this `fall`, if there was one, and says whether the round may end.
    pub fn ending(&mut self, fall: Option<f64>, gradient: f64, displacement: f64) -> Option<Ending> {
        self.stuck = if fall.is_some() { 0 } else { self.stuck + 1 };
        let Some(fall) = fall else { return Some(Ending::Stuck) };
        self.falls.push(self.falls[self.steps()] + fall);
        let steps = self.steps();
        if displacement > 0.0 && steps > LONG_ROUND.max(self.all_steps) {
            return Some(Ending::Overlong);
        }
        let is_settled = steps as f64 >= self.fewest_steps
            && 2.0 * (self.falls[steps] - self.falls[steps / 2]) <= self.inexactness * displacement
            && gradient <= GRADIENT_SHARE * self.care() * displacement.sqrt();
        let is_exact = gradient <= EXACT_SHARE * self.care() * self.first_gradient.min(displacement.sqrt());
        (gradient <= self.wanted_gradient && (is_settled || is_exact)).then_some(Ending::Accurate)
    }

    /// Whether the round should go on after all, because the gradient is the larger error. Sets its goal if so.
    pub fn prolongs(&mut self, errors: Errors, gradient: f64, tolerance: f64) -> bool {
        let goal = if errors.smoothing <= FINAL_SMOOTHING * tolerance {
            FINAL_GRADIENT * tolerance
        } else {
            BALANCE * errors.smoothing
        };
        self.wanted_gradient = gradient * (goal / errors.gradient).clamp(DEEPEST_FALL, SLIGHTEST_FALL);
        errors.gradient > goal
    }

    /// Moves the centres, and changes μ as the round's progress suggests. `moves` holds each part's displacement.
    pub fn move_centre(&mut self, model: &mut Smoothed<'_>, ending: Ending, errors: Errors, moves: &[f64]) {
        let (displacement, steps): (f64, _) = (moves.iter().sum(), self.steps());
        let is_worse = errors.smoothing > SETBACK_GROWTH * self.error && self.error < SETBACK_ERROR;
        if is_worse {
            self.inexactness = (SETBACK_CUT * self.inexactness).max(LEAST_INEXACTNESS);
        }
        let change = match ending {
            Ending::Overlong if errors.gradient > errors.smoothing => RELIEF,
            Ending::Overlong if errors.smoothing < 1.0 => 1.0,
            Ending::Accurate if is_worse && steps > TRIVIAL_STEPS => 1.0,
            _ if self.is_stagnant(displacement) && steps <= TRIVIAL_STEPS => TRIVIAL_CUT,
            _ if displacement > BRISK_SHARE * self.displacement => SLOW_CUT,
            _ => 1.0,
        };
        log::trace!("a round of {steps} steps ends {ending:?} with {errors:?}, and μ changes by {change}");
        self.stagnant = if self.is_stagnant(displacement) { self.stagnant + 1 } else { 0 };
        let largest = norm_inf(moves);
        self.displacement = 0.0;
        for ((part, factor), &moved) in model.parts.iter_mut().zip(&mut model.scaling.factors).zip(moves) {
            let is_changed = !part.is_smooth() && (change > 1.0 || moved >= MINOR_PART * largest);
            let change = if is_changed { change } else { 1.0 };
            part.recentre();
            scale(&mut part.mu, change);
            *factor *= change;
            self.displacement += moved / change;
        }
        let is_revised = self.revisions < MOST_REVISIONS && model.scaling.revise(&mut model.parts);
        if is_revised {
            (self.revisions, self.displacement) = (self.revisions + 1, f64::INFINITY);
        }
        if is_revised || change != 1.0 {
            model.restart((!is_revised).then_some(change));
        }
        model.evaluate();
        (self.first_gradient, self.wanted_gradient) = (model.gradient_norm(), f64::INFINITY);
        self.fewest_steps =
            FEWEST_STEPS.max(SHARE_OF_LAST_STEPS * steps as f64).max(SHARE_OF_LAST_FEWEST * self.fewest_steps);
        (self.error, self.all_steps) = (errors.smoothing, self.all_steps + steps);
        self.falls.truncate(1);
    }
}
