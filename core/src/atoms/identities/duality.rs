//! The identities between the value, the subgradient, the prox and the conjugate.

use super::{SIZES, Sample, Suite, along, at_most, distance, require};
use crate::Error;
use fenchel_linalg::vector::{dot, norm2};

/// A slope that is found as (v − p)/t has an error of about this share of ‖v‖/t, in units of the tolerance.
const CANCELLATION: f64 = 1e-6;

impl Sample {
    /// The size against which an error in the slope is measured.
    pub(super) fn slope_size(&self) -> f64 {
        norm2(&self.slope) + CANCELLATION * norm2(&self.given) / self.step
    }
}

impl Suite<'_> {
    /// Splits v into its prox and a slope, and checks Moreau's decomposition and the Fenchel–Young equality.
    pub(super) fn decompose(&self, given: Vec<f64>, step: f64) -> Result<Sample, Error> {
        let (point, slope) = (self.g.prox(&given, step), self.g.envelope_gradient(&given, step));
        let (size, at) = (norm2(&given) + norm2(&point), [&given[..], &[step]]);
        at_most("Moreau's decomposition", distance(&along(&point, step, &slope), &given), size, &at)?;

        // Rounding may leave a prox on the boundary just outside.
        let mut point = point;
        if !self.g.value(&point).is_finite() {
            let clipped = self.g.clip(&point);
            at_most("the rule that a prox is in the domain", distance(&clipped, &point), size, &at)?;
            point = clipped;
        }
        let (value, (moved, conjugate)) = (self.g.value(&point), self.g.conjugate(&slope));
        let sample = Sample { given: given.clone(), step, point, slope, value, conjugate };
        let identity = "the rule that a subgradient is in the conjugate's domain";
        at_most(identity, distance(&moved, &sample.slope), sample.slope_size(), &at)?;
        let gap = (value + conjugate - dot(&sample.point, &moved)).abs();
        let terms = value.abs() + conjugate.abs() + size * sample.slope_size();
        at_most("the Fenchel–Young equality at a prox", gap, terms, &at)?;
        Ok(Sample { slope: moved, ..sample })
    }

    /// Where g is flat, its value may be the difference of terms with ordinary slopes, and carry their rounding.
    fn slope_floor(&self) -> f64 {
        let mut sizes: Vec<f64> = self.samples.iter().map(Sample::slope_size).collect();
        sizes.sort_by(f64::total_cmp);
        CANCELLATION * sizes[sizes.len() * 3 / 4]
    }

    /// g(z) + g*(u) ≥ ⟨z, u⟩, also for the u that the conjugate makes of arbitrary points.
    pub(super) fn fenchel_young(&mut self) -> Result<(), Error> {
        let mut duals: Vec<_> = self.samples.iter().map(|sample| (sample.slope.clone(), sample.conjugate)).collect();
        for size in SIZES.repeat(4) {
            let given = self.random(size);
            let (moved, conjugate) = self.g.conjugate(&given);
            let (again, _) = self.g.conjugate(&moved);
            let identity = "the rule that the conjugate moves only a point outside its domain";
            at_most(identity, distance(&again, &moved), norm2(&given) + norm2(&moved), &[&given])?;
            duals.push((moved, conjugate));
        }
        let floor = self.slope_floor();
        for Sample { given, point, value, .. } in &self.samples {
            for (u, conjugate) in &duals {
                let terms = value.abs() + conjugate.abs() + (norm2(point) + norm2(given)) * (norm2(u) + floor);
                at_most("the Fenchel–Young inequality", dot(point, u) - value - conjugate, terms, &[point, u])?;
            }
        }
        Ok(())
    }

    /// g(y) ≥ g(z) + ⟨s, y − z⟩, and g(z) + g*(s) = ⟨z, s⟩, at the samples and between them and their centre.
    pub(super) fn subgradients(&self) -> Result<(), Error> {
        let (centre, floor) = (self.centre(), self.slope_floor());
        for (sample, share) in self.samples.iter().flat_map(|sample| [(sample, 0.0), (sample, 0.3)]) {
            let z = along(&sample.point, share, &along(&centre, -1.0, &sample.point));
            let (value, slope) = (self.g.value(&z), self.g.subgradient(&z));
            if !norm2(&slope).is_finite() {
                let on_boundary = share == 0.0 && !self.properties.finite;
                require("the rule that a subgradient exists inside the domain", on_boundary, &[&z])?;
                continue;
            }
            let steepness = norm2(&slope) + floor;
            for other in &self.samples {
                let excess = value + dot(&slope, &along(&other.point, -1.0, &z)) - other.value;
                let terms = value.abs() + other.value.abs() + steepness * (norm2(&z) + norm2(&other.point));
                at_most("the subgradient inequality", excess, terms, &[&z, &other.point])?;
            }
            let (moved, conjugate) = self.g.conjugate(&slope);
            let terms = value.abs() + conjugate.abs() + steepness * norm2(&z);
            let gap = (value + conjugate - dot(&z, &moved)).abs() + distance(&moved, &slope) * norm2(&z);
            at_most("the Fenchel–Young equality at a subgradient", gap, terms, &[&z])?;
        }
        Ok(())
    }

    /// ‖p − q‖² ≤ ⟨p − q, v − w⟩, for the proxes p and q of v and w with one step.
    pub(super) fn firm_nonexpansiveness(&self) -> Result<(), Error> {
        self.pairs().filter(|(a, b)| a.step == b.step).try_for_each(|(a, b)| {
            let (moved, given) = (along(&a.point, -1.0, &b.point), along(&a.given, -1.0, &b.given));
            let size = norm2(&given) * [&a.given, &b.given, &a.point].into_iter().map(|z| norm2(z)).sum::<f64>();
            at_most("firm nonexpansiveness", dot(&moved, &moved) - dot(&moved, &given), size, &[&a.given, &b.given])
        })
    }

    /// Many blocks at once, each with its own step or weight, give what each gives alone.
    pub(super) fn many_blocks(&self) -> Result<(), Error> {
        let joined = |part: fn(&Sample) -> &[f64]| self.samples.iter().flat_map(part).copied().collect::<Vec<f64>>();
        let (function, steps) = (self.g.0, self.samples.iter().map(|sample| sample.step).collect::<Vec<_>>());
        let (mut points, mut slopes, mut duals) = (joined(|s| &s.given), joined(|s| &s.given), joined(|s| &s.slope));
        let (mut values, mut conjugates, mut subgradients) = (steps.clone(), steps.clone(), points.clone());
        function.prox(&mut points, &steps);
        function.envelope_gradients(&mut slopes, &steps);
        function.values(&joined(|s| &s.point), &mut values);
        function.subgradients(&joined(|s| &s.point), &steps, &mut subgradients);
        function.conjugates(&mut duals, &mut conjugates);
        let same = |a: &[f64], b: &[f64]| a.iter().zip(b).all(|(a, b)| a == b || (a.is_nan() && b.is_nan()));
        self.samples.iter().enumerate().try_for_each(|(j, Sample { given, step, point, slope, value, .. })| {
            let block = j * self.width..(j + 1) * self.width;
            let weighted: Vec<f64> = self.g.subgradient(point).iter().map(|slope| step * slope).collect();
            let holds = same(&points[block.clone()], &self.g.prox(given, *step))
                && same(&slopes[block.clone()], &self.g.envelope_gradient(given, *step))
                && same(&subgradients[block], &weighted)
                && same(&[values[j], conjugates[j]], &[*value, self.g.conjugate(slope).1]);
            require("the rule that blocks are independent", holds, &[given])
        })
    }

    /// Moreau's decomposition still holds, in finite numbers, for huge and tiny points and steps.
    pub(super) fn extremes(&mut self) -> Result<(), Error> {
        for (size, step) in [0.0, 1e-12, 1.0, 1e12].into_iter().flat_map(|size| [1e-12, 1.0, 1e12].map(|t| (size, t))) {
            let given = self.random(size);
            let (point, slope) = (self.g.prox(&given, step), self.g.envelope_gradient(&given, step));
            // The slope at a prox of 0 is lost in rounding where the step times an ordinary slope dwarfs the point.
            let terms = norm2(&given) + norm2(&point) + CANCELLATION * step;
            let error = distance(&along(&point, step, &slope), &given);
            at_most("Moreau's decomposition at an extreme", error, terms, &[&given, &[step]])?;
        }
        Ok(())
    }
}
