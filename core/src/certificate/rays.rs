//! The proof that the objective falls without limit along a ray.
//!
//! Every constraint and domain must hold along it for ever, for data within rounding of the user's, entry by entry. A
//! direction that is only nearly such is polished, by the least change of its entries relative to themselves.

use super::curves::soften;
use super::least_change::{Best, LeastChange, formed_within};
use super::peeling::{Sums, peel};
use super::recession::{Freed, MARGIN, Recession};
use super::{Certificate, FAINT, ROUNDING, VANISHED, hides, reach, relative, worse};
use crate::composite::Composite;
use crate::operator::{Csr, Operator, places};
use fenchel_linalg::limits;
use fenchel_linalg::vector::norm_inf;
use std::collections::BTreeMap;

/// A direction is worth polishing if it is blocked by less than this share of its length, in natural sizes.
const PROMISING: f64 = 1e-3;
/// Entries below each of these shares of the largest, in natural sizes, are left out in turn, as a method's noise.
const NOISE: [f64; 4] = [1e-1, 1e-3, 1e-6, 0.0];
/// A round either ends the work or finds more rows that block the direction.
const ROUNDS: usize = 10;

impl Certificate<'_> {
    /// The direction, polished and with as few entries as will do, if it is a ray.
    pub fn prove_ray(&self, direction: &[f64]) -> Option<Vec<f64>> {
        let (problem, freed) = (self.problem, Freed::none(self.problem));
        let (direction, live) = (self.within_bounds(direction)?, freed.live_blocks(problem));
        if !self.is_promising(&direction, &freed, &live) {
            return None;
        }
        self.without_small_entries(&direction).into_iter().find_map(|direction| {
            let mut found = self.open_direction(direction, &freed, &live)?;
            self.falls(&found, &freed, &live, None).then(|| {
                found.columns.truncate(problem.variables());
                found.columns
            })
        })
    }

    /// The direction at length 1, without the entries that a bound blocks.
    pub(super) fn within_bounds(&self, direction: &[f64]) -> Option<Vec<f64>> {
        let (lower, upper) = (&self.problem.lower, &self.problem.upper);
        let ends = direction.iter().zip(lower.iter().zip(upper));
        let open = |(&d, (lower, upper)): (&f64, (&f64, &f64))| if d > 0.0 { upper } else { lower }.is_infinite();
        let kept: Vec<f64> = ends.map(|entry| if open(entry) { *entry.0 } else { 0.0 }).collect();
        let length = norm_inf(&kept);
        (direction.len() == lower.len() && length.is_normal()).then(|| kept.iter().map(|d| d / length).collect())
    }

    /// The direction at each level of [`NOISE`].
    pub(super) fn without_small_entries(&self, direction: &[f64]) -> Vec<Vec<f64>> {
        let mut all: Vec<Vec<f64>> = NOISE.map(|share| self.entries_above(direction, share)).into();
        all.dedup();
        all
    }

    /// The direction without the entries below this `share` of the largest, in natural sizes.
    fn entries_above(&self, direction: &[f64], share: f64) -> Vec<f64> {
        let sizes = self.scale().proportional(direction, 0.0);
        direction.iter().zip(&sizes).map(|(d, size)| d * f64::from(d.abs() >= share * size)).collect()
    }

    /// Whether the objective falls without limit along an open direction, from the feasible `point` if one is given.
    /// It must do so without the [`FAINT`] entries too, if any of those hides in a row.
    pub(super) fn falls(
        &self,
        open: &Recession,
        freed: &Freed,
        live: &[Vec<bool>],
        point: Option<&[Vec<f64>]>,
    ) -> bool {
        let problem = self.problem;
        let falls = |along: &Recession| along.slope < -MARGIN * along.size || soften(problem, along, live, point).1;
        if !falls(open) {
            return false;
        }
        let clear = self.entries_above(&open.columns[..problem.variables()], FAINT);
        let mut faint: Vec<f64> = open.columns.iter().zip(&clear).map(|(d, kept)| d - kept).collect();
        faint.resize(problem.columns(), 0.0);
        let mut images = problem.operators().zip(&open.images);
        !images.any(|(operator, image)| hides(&reach(operator, &faint), &image.terms))
            || falls(&Recession::new(problem, &clear, freed, live))
    }

    /// Whether the objective hardly rises along the direction, and no row blocks much of what such a step can do to it.
    pub(super) fn is_promising(&self, direction: &[f64], freed: &Freed, live: &[Vec<bool>]) -> bool {
        let recession = Recession::new(self.problem, direction, freed, live);
        recession.slope <= PROMISING * recession.size && self.blockage(&recession) <= PROMISING
    }

    fn blockage(&self, recession: &Recession) -> f64 {
        let sizes = self.scale().proportional(&recession.columns, 0.0);
        let parts = self.problem.operators().zip(&recession.images).zip(&recession.blocked);
        parts.filter(|(_, blocked)| !blocked.is_empty()).fold(0.0, |worst, ((operator, image), blocked)| {
            let natural = reach(operator, &sizes);
            // An entry without coefficients takes part only through its block.
            let size = |i: usize| if natural[i] > 0.0 { natural[i] } else { f64::INFINITY };
            let share = |&(i, allowed): &(usize, f64)| relative((allowed - image.change[i]).abs(), size(i));
            blocked.iter().map(share).fold(worst, worse)
        })
    }

    /// A direction near this one that nothing blocks, and along which the objective does not rise.
    pub(super) fn open_direction(&self, mut d: Vec<f64>, freed: &Freed, live: &[Vec<bool>]) -> Option<Recession> {
        let (problem, rows) = (self.problem, &self.problem.rows);
        // The rows that are held, for each operator, with their changes. The last equation holds the objective level.
        let mut held = vec![BTreeMap::new(); problem.operators().count()];
        let is_range = |i: &usize| rows.lower[*i].is_finite() && rows.upper[*i].is_finite();
        held[problem.terms.len()].extend((0..rows.count()).filter(is_range).map(|i| (i, 0.0)));
        for _ in 0..ROUNDS {
            let mut recession = Recession::new(problem, &d, freed, live);
            if !recession.is_open() && peel_entries(problem, &mut d, &recession, freed) {
                recession = Recession::new(problem, &d, freed, live);
            }
            if norm_inf(&d) == 0.0 || !(recession.slope <= PROMISING * recession.size) {
                return None;
            }
            if recession.is_open() && recession.slope <= ROUNDING * recession.size {
                return Some(recession);
            }
            limits::proceed().ok()?;
            held.iter_mut().zip(&recession.blocked).for_each(|(held, blocked)| held.extend(blocked.iter().copied()));
            hold_arguments(problem, &recession, &mut held);
            self.unblock(&mut d, &recession, &held);
        }
        None
    }

    /// Changes d so that the `held` rows have their changes, and the objective does not rise.
    fn unblock(&self, d: &mut [f64], recession: &Recession, held: &[BTreeMap<usize, f64>]) {
        let problem = self.problem;
        let (places, moving) = places(problem.columns(), |j| d.get(j).is_some_and(|&d| d != 0.0));
        let (mut matrix, mut target, mut noise) = (Operator::from(Csr::zero(0, moving.len())), Vec::new(), Vec::new());
        for ((operator, held), image) in problem.operators().zip(held).zip(&recession.images) {
            operator.gather(&held.keys().map(|&i| (i, 1.0)).collect::<Vec<_>>(), &places, &mut matrix);
            target.extend(held.iter().map(|(&i, allowed)| allowed - image.change[i]));
            noise.extend(held.keys().map(|&i| f64::EPSILON * image.terms[i]));
        }
        let matrix = formed_within(matrix, self.polishing_seconds());
        let Some(mut matrix) = matrix.implicit.is_empty().then(|| matrix.to_csr()) else { return };
        if recession.slope > -MARGIN * recession.size {
            moving.iter().enumerate().for_each(|(place, &j)| matrix.push(place, problem.linear[j]));
            matrix.end_row();
            target.push(-recession.slope);
            noise.push(f64::EPSILON * recession.size);
        }
        matrix.values.iter_mut().zip(&matrix.indices).for_each(|(a, &place)| *a *= d[moving[place as usize]]);
        let changes = LeastChange::new(matrix.transpose().into(), self.polishing_seconds())
            .solve(&target, &noise, Best::Nearest)
            .1;
        for (&j, change) in moving.iter().zip(changes) {
            let (new, factor) = (d[j] * (1.0 + change), 1.0 + change);
            let meets_bound = if new > 0.0 { problem.upper[j] } else { problem.lower[j] }.is_finite();
            d[j] = if factor.abs() <= VANISHED || meets_bound { 0.0 } else { new };
        }
    }
}

fn peel_entries(problem: &Composite<'_>, d: &mut [f64], recession: &Recession, freed: &Freed) -> bool {
    let (rows, image, mut columns) = (&problem.rows, &recession.images[problem.terms.len()], recession.columns.clone());
    let meets_end = |i: usize, step: f64| if step > 0.0 { rows.upper[i] } else { rows.lower[i] }.is_finite();
    let mut is_hidden = vec![false; problem.columns()];
    rows.operator.mark_columns_beyond_sparse(&mut is_hidden);
    let is_plain = |j: usize| j < d.len() && !is_hidden[j];
    let sums = Sums { values: image.change.clone(), sizes: image.terms.clone() };
    let readers = rows.operator.sparse.transpose();
    let peeled = peel(&mut columns, &readers, sums, |i, step| !freed.rows[i] && meets_end(i, step), is_plain);
    d.copy_from_slice(&columns[..d.len()]);
    peeled
}

/// A blocked row that reads no moving variable needs its outputs to stop growing. Holds the arguments that drive them.
fn hold_arguments(problem: &Composite<'_>, recession: &Recession, held: &mut [BTreeMap<usize, f64>]) {
    let mut must_stop = vec![false; problem.columns()];
    let mark = |sparse: &Csr, i: usize, must_stop: &mut [bool]| {
        if sparse.row(i).all(|(j, _)| j >= problem.variables() || recession.columns[j] == 0.0) {
            sparse.row(i).for_each(|(j, _)| must_stop[j] = true);
        }
    };
    let rows = &recession.blocked[problem.terms.len()];
    rows.iter().for_each(|&(i, _)| mark(&problem.rows.operator.sparse, i, &mut must_stop));
    for (k, term) in problem.terms.iter().enumerate().rev().filter(|(_, term)| !term.is_opaque()) {
        let grows = |block: usize| recession.slopes[k][block] > 0.0 && term.output(block).is_some_and(|j| must_stop[j]);
        let weights: Vec<f64> = (0..term.blocks()).map(|block| f64::from(grows(block))).collect();
        if weights.contains(&1.0) {
            let mut gradient = vec![0.0; term.argument.rows()];
            term.function.subgradients(&recession.images[k].change, &weights, &mut gradient);
            held[k].extend((0..gradient.len()).filter(|&i| gradient[i] != 0.0).map(|i| (i, 0.0)));
        }
        held[k].keys().for_each(|&i| mark(&term.argument.operator.sparse, i, &mut must_stop));
    }
}
