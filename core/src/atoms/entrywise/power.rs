//! The powers on z ≥ 0: zᵖ for p > 1 and for p < 0, and −zᵖ for 0 < p < 1.

use super::*;

pub struct Power(pub f64);

/// Newton's method converges from its start in a handful of steps; this only stops it on data that are not numbers.
const MOST_STEPS: usize = 60;

/// yᵖ, with the commonest exponents spared the general routine.
#[inline(always)]
pub(super) fn raise(y: f64, p: f64) -> f64 {
    match p {
        0.5 => y.sqrt(),
        -0.5 => 1.0 / y.sqrt(),
        1.5 => y * y.sqrt(),
        -1.0 => 1.0 / y,
        2.0 => y * y,
        _ if p == p as i8 as f64 && p.abs() <= 8.0 => y.powi(p as i32),
        _ => y.powf(p),
    }
}

/// The y ≥ 0 with y + cyᵠ = z for q > 0, or with y − cyᵠ = z for q < 0, where c ≥ 0.
///
/// With the positive terms on each side, the logarithm of the ratio of the sides is convex or concave in ln y. So
/// Newton's method in ln y converges from the point where two of the three terms balance.
pub fn power_equation(z: f64, c: f64, q: f64) -> f64 {
    if c == 0.0 || (q > 0.0 && z <= 0.0) {
        return z.max(0.0);
    }
    // The powers 3 and 1.5 give quadratic equations, in y and in its root.
    if q == 2.0 || q == 0.5 {
        let (linear, quadratic) = if q == 2.0 { (1.0, c) } else { (c, 1.0) };
        let sum = 0.5 * linear + (0.25 * linear * linear + quadratic * z).sqrt();
        if sum < f64::INFINITY {
            return if q == 2.0 { z / sum } else { (z / sum) * (z / sum) };
        }
    }
    let against_z = raise(z.abs() / c, 1.0 / q);
    let mut y = match (q > 0.0, z >= 0.0) {
        (true, _) => z.min(against_z),
        (false, true) => z.max(raise(c, 1.0 / (1.0 - q))),
        (false, false) => against_z.min(raise(c, 1.0 / (1.0 - q))),
    };
    for _ in 0..MOST_STEPS {
        let term = c * raise(y, q);
        let (left, right) = if q > 0.0 { (y + term, z) } else { (y + (-z).max(0.0), term + z.max(0.0)) };
        let slope = y / left + q.abs() * term / if q > 0.0 { left } else { right };
        // The sides are within a factor of 2, where Padé's approximations of ln and exp serve as well as the functions.
        let step = 2.0 * ((left - right) / (left + right)) / slope;
        if !step.is_finite() {
            break;
        }
        y *= if step.abs() < 0.5 { (2.0 - step) / (2.0 + step) } else { (-step).exp() };
        if step.abs() * q.abs().max(1.0) < 1e-9 {
            break;
        }
    }
    y
}

impl Power {
    fn sign(&self) -> f64 {
        if (0.0..1.0).contains(&self.0) { -1.0 } else { 1.0 }
    }
}

impl Listed for Power {
    fn entry(&self) -> Entry {
        let (sign, words) = match self.0 {
            ..0.0 => (Sign::Nonnegative, ["zᵖ, p < 0", "z > 0", "u ≤ 0", "(p − 1)(u/p)^q", "one scalar equation"]),
            0.0..1.0 => {
                (Sign::Nonpositive, ["−zᵖ, 0 < p < 1", "z ≥ 0", "u < 0", "(1 − p)(−u/p)^q", "one scalar equation"])
            }
            _ => (Sign::Nonnegative, ["zᵖ, p > 1", "z ≥ 0", "all", "(p − 1)(max(u, 0)/p)^q", "one scalar equation"]),
        };
        Entry::new(sign, words)
    }
}

impl Scalar for Power {
    fn value(&self, z: f64) -> f64 {
        if z >= 0.0 { self.sign() * raise(z.abs(), self.0) } else { f64::INFINITY }
    }

    fn derivative(&self, z: f64) -> f64 {
        self.sign() * self.0 * raise(z.abs(), self.0 - 1.0)
    }

    fn curvature(&self, z: f64) -> Option<f64> {
        Some((self.0 * (self.0 - 1.0)).abs() * raise(z.abs(), self.0 - 2.0))
    }

    fn domain(&self) -> Interval {
        RIGHT_HALF
    }

    fn slopes(&self) -> Interval {
        if self.0 > 1.0 { LINE } else { LEFT_HALF }
    }

    fn prox(&self, z: f64, step: f64) -> f64 {
        power_equation(z, step * self.0.abs(), self.0 - 1.0)
    }

    /// ±(p − 1)|u/p|^(p/(p − 1)), with the sign of the function. For p > 1 it is 0 on u ≤ 0.
    fn conjugate(&self, u: f64) -> f64 {
        let p = self.0;
        if p > 1.0 && u <= 0.0 { 0.0 } else { self.sign() * (p - 1.0) * raise((u / p).abs(), p / (p - 1.0)) }
    }

    fn epigraph(&self) -> Option<Epigraph> {
        let p = self.0;
        let mut epigraph = if p > 1.0 {
            AbsPower(p).epigraph()?
        } else {
            Epigraph::build(|e| {
                let t = e.auxiliary();
                if p > 0.0 {
                    e.power(p, Z, 1.0, t)
                } else {
                    e.power(1.0 / (1.0 - p), t, Z, 1.0)
                }
                t * self.sign()
            })
        };
        if p > 1.0 {
            epigraph.nonnegative(Z);
        }
        Some(epigraph)
    }

    fn declare(&self, abilities: &mut Abilities) {
        abilities.singularity = (self.0 >= 1.0).then_some(Singularity::FiniteSlopeAtEdge);
    }

    fn smooth_conjugate(&self) -> Option<Conjugate> {
        let p = Some(self.0).filter(|&p| p < 1.0)?;
        Conjugate::built_in(Kind::Power(p / (p - 1.0)), 1.0 - p, -1.0 / p.abs())
    }
}
