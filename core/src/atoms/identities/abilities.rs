//! The abilities that a function declares, or that are derived for it, against its values.

use super::{Sample, Suite, along, at_most, require};
use crate::Error;
use crate::atoms::{Spectrum, numerics::largest};
use crate::function::abilities::{DualSet, Interior, Symmetry};
use fenchel_linalg::vector::{dot, norm_inf, norm1, norm2};

impl Suite<'_> {
    pub(super) fn abilities(&self) -> Result<(), Error> {
        let (abilities, conjugate) = (self.g.0.abilities(self.width), self.g.0.smooth_conjugate());
        let fits = !abilities.are_dropped
            && conjugate.as_ref().is_none_or(|conjugate| conjugate.function.properties(1).smooth);
        require("the rule that its abilities suit its width and its oracles", fits, &[])?;
        for sample @ Sample { given, point: z, slope: u, value, .. } in &self.samples {
            let size = value.abs() + norm2(z) * sample.slope_size();
            let equals = |identity: &str, other: f64| at_most(identity, (other - value).abs(), size, &[z]);
            if let Some(set) = abilities.dual_set {
                equals("its dual set", support(set, z))?;
            }
            if let Some((left, right, curvature)) = abilities.ramp {
                let slope = (curvature * z[0]).max(left).min(right);
                equals("its ramp", slope * (z[0] - 0.5 * slope / curvature))?;
            }
            if let Some(count) = abilities.largest_entries {
                let mut sorted = z.clone();
                sorted.sort_by(|a, b| b.total_cmp(a));
                equals(
                    "its largest entries",
                    sorted.iter().enumerate().map(|(k, z)| z * (count - k as f64).clamp(0.0, 1.0)).sum(),
                )?;
            }
            if abilities.is_square() {
                equals("its quadratic form", z[0] * z[0])?;
            }
            if let Some(matrix) = abilities.matrix() {
                let mut product = vec![0.0; z.len()];
                matrix.add_product(&mut product, z);
                equals("its quadratic form", dot(z, &product))?;
            }
            if let Some(symmetry) = abilities.symmetry {
                let mut changed = z.clone();
                changed.rotate_left(1);
                changed.swap(0, 1.min(z.len() - 1));
                changed[0] *= if symmetry == Symmetry::SignedPermutations { -1.0 } else { 1.0 };
                equals("its symmetry", self.g.value(&changed))?;
            }
            if let Some(spectrum) = abilities.spectrum {
                let (rows, mut diagonal) = (spectrum.shape(z.len()).0, vec![0.0; z.len()]);
                spectrum.read(z, |values| diagonal.iter_mut().step_by(rows + 1).zip(values).for_each(|(d, v)| *d = *v));
                let size = size + norm2(given) * norm2(u);
                at_most("its dependence on a spectrum alone", (self.g.value(&diagonal) - value).abs(), size, &[z])?;
            }
            if abilities.coercive {
                let (direction, slope) = self.g.recession(given);
                require("the claim that it is coercive", slope > 0.0 || norm2(&direction) == 0.0, &[given])?;
            }
            if let Some(interior) = abilities.interior {
                let mut inside = z.clone();
                interior.add_to(&mut inside, 1.0 + norm_inf(z));
                let is_orthant = interior != Interior::Orthant || z.iter().all(|&z| z >= 0.0);
                require("its direction into the domain", is_orthant && self.g.value(&inside).is_finite(), &[z])?;
            }
            if let Some(formula) = &conjugate {
                let h = formula.factor
                    * super::Single(&*formula.function).value(&along(&[formula.shift], formula.inner, u));
                let error = h + formula.slope * u[0] + formula.constant - sample.conjugate;
                at_most("the formula of its conjugate", error.abs(), size + h.abs() + formula.constant.abs(), &[u])?;
            }
        }
        Ok(())
    }
}

/// The greatest ⟨z, u⟩ on the set.
fn support(set: DualSet, z: &[f64]) -> f64 {
    match set {
        DualSet::Interval(left, right) => (left * z[0]).max(right * z[0]),
        DualSet::Ball => norm2(z),
        DualSet::Simplex => largest(z),
        DualSet::CrossPolytope => norm_inf(z),
        DualSet::Spectraplex => Spectrum::Eigenvalues.read(z, |values| largest(values)),
        DualSet::SpectralBall(rows) => Spectrum::SingularValues(rows).read(z, |values| norm1(values)),
    }
}
