//! Finds a point inside the domain that satisfies the equations.
//!
//! Each argument that starts outside its domain is shifted inside, and the equations are shifted to hold. Then the
//! share θ of the shifts is driven from 1 to 0, by steps along the tangent of the path of minimisers, with a Newton
//! step after each to keep away from the boundary. If θ cannot reach 0, the tangent's multipliers prove it.

use super::goal::Goal;
use super::smooth::{Point, Smooth};
use super::step::Newton;
use crate::driver::Driver;
use crate::options::newton::LineSearch;
use fenchel_core::composite::Term;
use fenchel_linalg::vector::{self, axpy};
use std::ops::ControlFlow::{self, Break, Continue};

/// An argument is inside its domain if it stays there when moved outwards by this share of its size.
const CLEARANCE: f64 = 1e-13;
/// The least such move, for an argument of zeros. Its square is still a normal number.
const LEAST_CLEARANCE: f64 = 1e-150;
/// No block is shifted to less than this share of the term's typical entry from the boundary.
const LEAST_MARGIN: f64 = 0.1;
/// An exponential with a larger argument is shifted, and one step raises that argument by at most this.
const HUGE_EXPONENT: f64 = 30.0;
/// The most rounds. Each divides the distance to the end, or to the boundary, by about three.
const ROUNDS: usize = 150;
/// A step goes this share of the longest one that is known to stay inside.
const SAFE_SHARE: f64 = 0.8;
/// The share of the detour by which a last step must be able to pass its end.
const OVERSHOOT: f64 = 1e-6;
/// Bisections of that longest step, once its order of magnitude is known.
const BISECTIONS: usize = 2;
/// After a step that ends less than this share of the detour, up to this many Newton steps follow, until the squared
/// decrement has fallen to this share.
const SLOW: f64 = 0.15;
const CENTRING_STEPS: usize = 6;
const CENTRED: f64 = 1e-2;
/// A step that ends less than this share of the detour suggests that it has no end.
const SUSPICIOUS: f64 = 0.05;
/// One that ends less than this share is given up.
const HOPELESS: f64 = 1e-13;
/// The accuracy of the directions.
const ACCURACY: f64 = 1e-3;
/// A Newton step this long may be part of a ray.
pub(super) const LONG_STEP: f64 = 1e3;

fn highest(z: &[f64]) -> f64 {
    z.iter().copied().fold(f64::NEG_INFINITY, f64::max)
}

/// Which blocks are not strictly inside the domain.
fn outside(term: &Term<'_>, z: &[f64], ends: Option<[f64; 2]>) -> Vec<bool> {
    if let Some([low, high]) = ends {
        return z.iter().map(|&z| !(low < z && z < high)).collect();
    }
    let (mut probe, mut values) = (z.to_vec(), vec![0.0; term.blocks()]);
    if let Some(interior) = term.abilities().interior {
        for block in probe.chunks_exact_mut(term.width()) {
            interior.add_to(block, -(CLEARANCE * vector::norm_inf(block)).max(LEAST_CLEARANCE));
        }
    }
    term.function.values(&probe, &mut values);
    values.iter().map(|value| !value.is_finite()).collect()
}

/// What moves each block of z that is not strictly inside the domain as far inside as it was outside.
fn shift(term: &Term<'_>, z: &[f64]) -> Option<Vec<f64>> {
    let (properties, width, abilities) = (term.properties(), term.width(), term.abilities());
    if properties.finite {
        // A huge exponential is as good as outside: it overflows, or hides every other term.
        let is_huge = abilities.exponential && highest(z) > HUGE_EXPONENT;
        return is_huge.then(|| z.iter().map(|z| -z.max(0.0)).collect());
    }
    let ends = properties.entrywise.then(|| {
        let mut ends = [f64::MIN, f64::MAX];
        term.function.clip(&mut ends, 1);
        ends
    });
    let outside = Some(outside(term, z, ends)).filter(|outside| outside.contains(&true))?;
    let typical = Some(vector::norm1(z) / z.len() as f64).filter(|mean| mean.is_normal()).unwrap_or(1.0);
    let mut moved = z.to_vec();
    term.function.clip(&mut moved, width);
    for ((block, z), outside) in moved.chunks_exact_mut(width).zip(z.chunks_exact(width)).zip(outside) {
        let violation = block.iter().zip(z).fold(0.0f64, |most, (a, b)| most.max((a - b).abs()));
        let margin = if violation > 0.0 { violation.max(LEAST_MARGIN * typical) } else { typical };
        match ends {
            _ if !outside => block.copy_from_slice(z),
            Some([low, high]) => {
                let margin = margin.min(0.25 * high - 0.25 * low);
                block[0] = block[0].max(low + margin).min(high - margin);
            }
            None => match abilities.interior {
                Some(interior) => interior.add_to(block, margin),
                None => term.function.prox(block, &[margin * margin]),
            },
        }
    }
    axpy(&mut moved, -1.0, z);
    Some(moved)
}

impl Newton<'_> {
    /// Chooses the shifts at the point, and says whether it then has a value and a gradient.
    pub fn shift_inside(&mut self) -> bool {
        let (smooth, point) = (&mut self.smooth, &mut self.point);
        smooth.shifts.iter_mut().for_each(Vec::clear);
        point.evaluation.forward_with(&smooth.problem, &point.x, |k, z, _, values| {
            let term = &smooth.problem.terms[k];
            if let Some(shift) = shift(term, z) {
                axpy(z, 1.0, &shift);
                smooth.shifts[k] = shift;
            }
            term.function.values(z, values);
        });
        let shifted = smooth.shifts.iter().any(|shift| !shift.is_empty());
        smooth.detour = f64::from(shifted || vector::norm_inf(&smooth.equations.residual(&point.x)) > 0.0);
        point.value().is_finite() && smooth.differentiate(point)
    }

    /// Moves to a point of the domain that satisfies the equations. On `Break` the solve is over.
    pub fn enter(&mut self, goal: &dyn Goal, driver: &mut Driver<'_>) -> ControlFlow<()> {
        if !self.shift_inside() {
            // An exponential may overflow at a start that is far out.
            self.point.x.fill(0.0);
            if !self.shift_inside() {
                return Break(());
            }
        }
        for _ in 0..ROUNDS {
            if self.smooth.detour == 0.0 {
                return Continue(());
            }
            let Some(tangent) = self.tangent(ACCURACY, driver) else { break };
            let (detour, share) = (self.smooth.detour, self.follow(&tangent.direction));
            if tangent.inconsistent || share < SUSPICIOUS {
                let ended = std::mem::replace(&mut self.smooth.detour, detour);
                let dual = self.tangent_multipliers(&tangent);
                if goal.offer_infeasibility(driver, &dual) || share == 0.0 {
                    break;
                }
                self.smooth.detour = ended;
            }
            self.accept(false);
            if share < 1.0 {
                self.recentre(if share < SLOW { CENTRING_STEPS } else { 1 }, goal, driver)?;
            }
        }
        goal.offer(driver, &self.point, &self.present_multipliers());
        Break(())
    }

    /// Takes at most this many Newton steps at the present θ. The multipliers of a minimiser have the right signs, and
    /// grow into a proof as θ nears a floor.
    fn recentre(&mut self, steps: usize, goal: &dyn Goal, driver: &mut Driver<'_>) -> ControlFlow<()> {
        let mut first = None;
        for _ in 0..steps {
            let Some(square) = self.decrement(ACCURACY, driver) else { break };
            let is_central = square <= CENTRED * *first.get_or_insert(square);
            if is_central && goal.offer_infeasibility(driver, &self.predicted_multipliers()) {
                return Break(());
            }
            let step = self.advance(LineSearch::Wolfe, 1.0);
            if step.is_some_and(|step| step > LONG_STEP) && goal.offer_ray(driver, &self.direction) {
                return Break(());
            }
            if goal.report(driver, &self.point, f64::NAN).is_break() {
                goal.offer(driver, &self.point, &self.present_multipliers());
                return Break(());
            }
            if is_central || step.is_none() {
                break;
            }
        }
        Continue(())
    }

    /// Puts the spare point as far along the tangent as is safe, and returns the share of the detour that this ends.
    fn follow(&mut self, tangent: &[f64]) -> f64 {
        let Self { smooth, point, spare, .. } = self;
        let detour = smooth.detour;
        let mut reaches = |share: f64, with_gradient: bool| {
            spare.place(&point.x, share, tangent);
            smooth.detour = detour * (1.0 - share);
            let is_tame = |smooth: &Smooth<'_>, spare: &Point, k: usize| {
                let [before, after] = [&*point, spare].map(|at| &at.evaluation.arguments[k]);
                let is_watched = !smooth.shifts[k].is_empty() && smooth.problem.terms[k].abilities().exponential;
                !is_watched || highest(after) <= highest(before) + HUGE_EXPONENT
            };
            smooth.evaluate(spare)
                && (0..smooth.shifts.len()).all(|k| is_tame(smooth, spare, k))
                && (!with_gradient || smooth.differentiate(spare))
        };
        // A step that only just ends the detour would leave the point on the boundary, so it must be able to go on.
        if reaches(1.0 + OVERSHOOT, false) && reaches(1.0, true) {
            return 1.0;
        }
        let mut low = 0.5;
        while !reaches(low, false) {
            low *= 0.5;
            if low < HOPELESS {
                return 0.0;
            }
        }
        let mut high = 2.0 * low;
        for _ in 0..BISECTIONS {
            let middle = low.midpoint(high);
            *(if reaches(middle, false) { &mut low } else { &mut high }) = middle;
        }
        if reaches(SAFE_SHARE * low, true) { SAFE_SHARE * low } else { 0.0 }
    }
}
