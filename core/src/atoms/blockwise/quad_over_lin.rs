//! The perspective of the squared norm, ‖x‖²/y = max { ⟨x, u⟩ + yv : v ≤ −‖u‖²/4 }, on blocks (x, y).

use super::*;

pub struct QuadOverLin;

/// The Hessian is an arrow, which is stored dense. On wider blocks the atom is left to the cones.
const WIDEST_HESSIAN: usize = 512;

listed!(QuadOverLin, Nonnegative, ["‖x‖²/y", "y > 0, or both 0", "v ≤ −‖u‖²/4", "0", "one scalar equation"]);

impl Vector for QuadOverLin {
    fn value(&self, z: &[f64]) -> f64 {
        let (length, y) = (vector::norm2(split(z).0), split(z).1);
        if y > 0.0 { length * (length / y) } else { indicator(y == 0.0 && length == 0.0) }
    }

    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        let ((x, y), (u, v)) = (split(z), split_mut(out));
        let at_edge = self.value(z);
        map_into(u, x, |x| if y > 0.0 { 2.0 * x / y } else { at_edge });
        *v = -0.25 * vector::dot(u, u);
    }

    /// The prox of (a, b) has x = ay/(y + 2t), where y − b = t‖a‖²/(y + 2t)².
    fn prox(&self, z: &mut [f64], step: f64) {
        let (x, y) = split_mut(z);
        if step == 0.0 {
            return *y = y.max(0.0);
        }
        let (length, b) = (vector::norm2(x), *y);
        let excess = |y: f64| (y - b) - step * (length / (y + 2.0 * step)).powi(2);
        *y = if excess(0.0) >= 0.0 { 0.0 } else { positive_root(excess, b.abs().max(length)) };
        vector::scale(x, *y / (*y + 2.0 * step));
    }

    /// Shortens u or lowers v, whichever has less far to go.
    fn conjugate(&self, u: &mut [f64]) -> f64 {
        let (u, v) = split_mut(u);
        let length = vector::norm2(u);
        let (longest, highest) = (2.0 * (-*v).sqrt(), -0.25 * length * length);
        if *v > highest {
            if length - longest < *v - highest { vector::scale(u, longest / length) } else { *v = highest }
        }
        0.0
    }

    fn envelope_gradient(&self, z: &mut [f64], step: f64) {
        smooth_envelope_gradient(self, z, step);
    }

    /// On the edge y = 0, only x = 0 has a finite value.
    fn clip(&self, z: &mut [f64]) {
        if split(z).1 <= 0.0 {
            z.fill(0.0);
        }
    }

    fn properties(&self, width: usize) -> Properties {
        Properties { smooth: width <= WIDEST_HESSIAN, ..smooth_on_a_cone() }
    }

    /// (2/y) [I, −x/y]ᵀ[I, −x/y].
    fn hessian(&self, z: &[f64], weight: f64) -> Option<Hessian> {
        let ((x, y), n) = (split(z), z.len());
        (n <= WIDEST_HESSIAN).then(|| {
            let (mut block, factor) = (vec![0.0; n * n], 2.0 * weight / y);
            for (i, x) in x.iter().enumerate() {
                block[i + i * n] = factor;
                (block[i + (n - 1) * n], block[n - 1 + i * n]) = (-factor * x / y, -factor * x / y);
                block[n * n - 1] += factor * (x / y).powi(2);
            }
            Hessian::Blocks(block)
        })
    }

    /// ‖x‖² ≤ ty.
    fn epigraph(&self, width: usize) -> Option<Epigraph> {
        Some(Epigraph::build(|e| {
            let t = e.auxiliary();
            e.rotated(t, Slot::Argument(width - 1), arguments(width - 1));
            t
        }))
    }

    fn declare(&self, _width: usize, abilities: &mut Abilities) {
        (abilities.interior, abilities.singularity) = (Some(Interior::Last), Some(Singularity::UnboundedCurvature));
        (abilities.symmetric_cones, abilities.cost.conic_lines) = (true, Some(1));
    }
}
