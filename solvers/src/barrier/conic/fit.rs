//! Tilts and units in which a given point is of order 1.
//!
//! The objective's unit G is its largest term, or the gap. A row's unit is its largest term t, which brings s below 1,
//! and z too while t|z| ≤ G. Each cone then gets the automorphism that its rows' units ask for, and a column's unit is
//! the move that would change some row or the objective by its own.

use super::congruence::places;
use super::{Conic, builder, tilt};
use crate::plan::Refusal;
use fenchel_core::composite::Composite;
use fenchel_core::function::Cone;
use fenchel_linalg::vector::{dot, norm_inf};
use std::ops::Range;

/// No unit falls by more than this at once, for the terms of a row may be zero or rounding.
const STEEPEST_FALL: f64 = f64::EPSILON;

/// What becomes of a row whose terms are small and whose multiplier is not large. It may be on its way to zero, or
/// be of that size at the solution.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fit {
    /// It keeps its unit.
    Loose,
    /// It takes that of its terms.
    Tight,
}

/// A point, in the units that are to be replaced.
#[derive(Clone, Copy)]
pub(crate) struct Sample<'a> {
    pub x: &'a [f64],
    pub s: &'a [f64],
    pub z: &'a [f64],
}

impl Conic {
    /// The units of the rows, each by itself, and of the objective.
    fn units(&self, Sample { x, s, z }: Sample<'_>, fit: Fit) -> (Vec<f64>, f64) {
        let terms = x.iter().enumerate().map(|(j, x)| (self.q[j] * x).abs().max(self.p.get(j, j) * x * x));
        let cost = terms.chain(self.softness.iter().zip(z).map(|(h, z)| h * z * z)).fold(dot(s, z), f64::max);
        let mut units: Vec<f64> = self.b.iter().zip(s).map(|(b, s)| b.abs().max(s.abs()).max(STEEPEST_FALL)).collect();
        self.a.for_each_entry(|i, j, a| units[i] = units[i].max((a * x[j]).abs()));
        for ((unit, s), z) in units.iter_mut().zip(s).zip(z) {
            let most = cost / z.abs();
            if *unit > most {
                // Its terms cancel, so no unit suits both them and z, and they share the excess.
                *unit = (*unit * most).sqrt().max(s.abs());
            } else if fit == Fit::Loose {
                *unit = unit.max(most.min(1.0));
            }
        }
        (units, cost)
    }

    /// The factor by which each cone's tilt should change.
    pub fn tilt_changes(&self, sample: Sample<'_>, fit: Fit) -> Vec<f64> {
        let units = self.units(sample, fit).0;
        let change = |(cone, rows): &(Cone, Range<usize>)| match cone {
            Cone::SecondOrder => tilt::levelling(&sample.s[rows.clone()], &sample.z[rows.clone()]),
            Cone::Exponential => units[rows.start + 2] / units[rows.start + 1],
            Cone::Zero | Cone::Nonnegative | Cone::Power(_) | Cone::Semidefinite(_) => 1.0,
        };
        self.cones.iter().map(change).collect()
    }

    /// This program with its tilts changed, written again from the model so that nothing is lost to rounding.
    pub fn tilted(&self, problem: &Composite<'_>, changes: &[f64]) -> Result<Self, Refusal> {
        let tilts = changes.iter().enumerate().map(|(k, change)| change * self.tilts.get(k).unwrap_or(&1.0));
        let mut conic = builder::build(problem, tilts.collect())?;
        conic.rescale(&self.row_scale, &self.column_scale, self.cost_scale);
        conic.weigh(self.weights.clone());
        Ok(conic)
    }

    /// Changes to the units of the sample.
    pub fn fit(&mut self, sample: Sample<'_>, fit: Fit) {
        let (mut rows, cost) = self.units(sample, fit);
        self.cones.iter().for_each(|(cone, span)| self.preserve(*cone, &mut rows[span.clone()]));
        let reach = |j: usize| (cost / self.q[j].abs()).min((cost / self.p.get(j, j)).sqrt());
        let mut columns: Vec<f64> = (0..self.columns()).map(reach).collect();
        self.a.for_each_entry(|i, j, a| {
            if !self.bounds.contains(&i) {
                columns[j] = columns[j].min(rows[i] / a.abs());
            }
        });
        for (unit, x) in columns.iter_mut().zip(sample.x) {
            *unit = if unit.is_normal() { *unit } else { 1.0 }.max(x.abs());
        }
        let (bounded, coefficients) = self.bound_entries();
        for ((unit, &j), a) in rows[self.bounds.clone()].iter_mut().zip(bounded).zip(coefficients) {
            *unit = unit.max(a.abs() * columns[j as usize]);
        }
        rows.iter_mut().for_each(|unit| *unit = unit.recip());
        self.rescale(&rows, &columns, cost.recip());
        self.is_fitted = true;
    }

    /// Replaces the units of a cone's rows by like ones in which it is the same cone.
    fn preserve(&self, cone: Cone, units: &mut [f64]) {
        match cone {
            Cone::Exponential => units.fill(units[1].max(units[2])),
            Cone::Power(alpha) => units[2] = units[0].powf(alpha) * units[1].powf(1.0 - alpha),
            Cone::Semidefinite(order) if self.allows_congruence(order) => {
                let diagonal = places(order).zip(&*units).filter(|((i, j), _)| i == j);
                let roots: Vec<f64> = diagonal.map(|(_, unit)| unit.sqrt()).collect();
                places(order).zip(units).for_each(|((i, j), unit)| *unit = roots[i] * roots[j]);
            }
            Cone::Zero | Cone::Nonnegative | Cone::SecondOrder | Cone::Semidefinite(_) => units.fill(norm_inf(units)),
        }
    }
}
