//! The second-order cone {(t, x) : ‖x‖ ≤ t}, with Nesterov and Todd's scaling.
//!
//! With J = diag(1, −I), the scaling of a pair (s, z) is W² = η²(2wwᵀ − J) for a w with wᵀJw = 1, and λ = Wz. Everything
//! is inlined, so that a loop over cones of one small dimension is unrolled.

use fenchel_linalg::vector::{axpy, dot, norm2};

/// ‖v‖₂.
#[inline(always)]
pub fn length(v: &[f64]) -> f64 {
    let squares = dot(v, v);
    if (1e-280..1e280).contains(&squares) { squares.sqrt() } else { norm2(v) }
}

/// vᵀJv.
#[inline(always)]
fn determinant(v: &[f64]) -> f64 {
    let radius = length(&v[1..]);
    (v[0] - radius) * (v[0] + radius)
}

/// v ← (W/η)v, or with `sign` −1 its inverse.
#[inline(always)]
fn rotate(v: &mut [f64], w: &[f64], sign: f64) {
    let along = dot(&w[1..], &v[1..]);
    let factor = sign * v[0] + along / (1.0 + w[0]);
    v[0] = w[0] * v[0] + sign * along;
    axpy(&mut v[1..], factor, &w[1..]);
}

/// The inverse of the longest step from v along d, found where a rotation has moved v to the cone's axis.
#[inline(always)]
pub fn inverse_step(v: &[f64], d: &[f64]) -> f64 {
    let root = determinant(v).sqrt();
    let axial = (v[0] * d[0] - dot(&v[1..], &d[1..])) / root;
    let factor = (axial + d[0]) / (v[0] + root);
    let radial: f64 = v[1..].iter().zip(&d[1..]).map(|(v, d)| (d - factor * v).powi(2)).sum();
    (radial.sqrt() - axial) / root
}

/// The numbers of a scaling, beside w and λ.
#[derive(Clone, Copy)]
pub struct Scaling {
    pub eta: f64,
    /// √(sᵀJs zᵀJz), which is λᵀJλ.
    determinant: f64,
}

impl Scaling {
    pub const UNIT: Self = Self { eta: 1.0, determinant: 1.0 };

    /// Writes w and λ. There is none unless s and z are inside the cone.
    #[inline(always)]
    pub fn new(s: &[f64], z: &[f64], w: &mut [f64], lambda: &mut [f64]) -> Option<Self> {
        let (s_root, z_root) = (determinant(s).sqrt(), determinant(z).sqrt());
        let (eta, determinant) = ((s_root / z_root).sqrt(), s_root * z_root);
        if !(eta.is_normal() && s[0] > 0.0 && z[0] > 0.0) {
            return None;
        }
        let gamma = (0.5 + 0.5 * (dot(s, z) / determinant).max(1.0)).sqrt();
        let (s_unit, z_unit, half, root) = (1.0 / s_root, 1.0 / z_root, 0.5 / gamma, determinant.sqrt());
        let (s_first, z_first) = (s[0] * s_unit, z[0] * z_unit);
        let share = root / (s_first + z_first + 2.0 * gamma);
        for i in 1..s.len() {
            let (s, z) = (s[i] * s_unit, z[i] * z_unit);
            w[i] = (s - z) * half;
            lambda[i] = share * ((gamma + z_first) * s + (gamma + s_first) * z);
        }
        w[0] = (1.0 + dot(&w[1..], &w[1..])).sqrt();
        lambda[0] = gamma * root;
        Some(Self { eta, determinant })
    }

    /// d = s + W(λ \ (W⁻¹Δs ∘ WΔz − target·e)), in the cone's Jordan algebra. It overwrites Δs and Δz.
    #[inline(always)]
    pub fn corrector(self, d: &mut [f64], [s, w, lambda]: [&[f64]; 3], [a, b]: [&mut [f64]; 2], target: f64) {
        rotate(a, w, -1.0);
        rotate(b, w, 1.0);
        (1..d.len()).for_each(|i| d[i] = a[0] * b[i] + b[0] * a[i]);
        d[0] = (lambda[0] * (dot(a, b) - target) - dot(&lambda[1..], &d[1..])) / self.determinant;
        let inverse = 1.0 / lambda[0];
        (1..d.len()).for_each(|i| d[i] = (d[i] - d[0] * lambda[i]) * inverse);
        rotate(d, w, 1.0);
        d.iter_mut().zip(s).for_each(|(d, s)| *d = s + self.eta * *d);
    }
}
