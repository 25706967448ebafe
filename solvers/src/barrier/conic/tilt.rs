//! Automorphisms of the curved cones, which bring the entries of a lopsided point to one size.
//!
//! For every *tilt* c > 0 these rows give the same cone, and the same central path:
//!
//! ```text
//! second-order   ((p + m)/2, (p − m)/2, f)  ↦  ((p/c + cm)/2, (p/c − cm)/2, f),
//! exponential    (x, y, z)                  ↦  (x − y ln c, y, z/c),
//! power          (x, y, z)                  ↦  (x/cᵝ, cᵅy, z).
//! ```
//!
//! The first also keeps rounding from losing m where p is much larger.

use super::rows::Sum;
use fenchel_core::function::Cone;

/// A second-order cone is tilted when that would change p and m by more than this factor.
const SKEWED: f64 = 30.0;
/// A constant above this is an offset that sets the size of its factor, as in log(10¹⁸ − x). A small one says nothing,
/// for it is often there only to keep the factor positive.
pub(super) const LARGE_OFFSET: f64 = 1e6;

/// The change of tilt that makes p and m alike in a pair of the second-order cone, or 1 if they are nearly so.
pub(crate) fn levelling(s: &[f64], z: &[f64]) -> f64 {
    let skew = |v: &[f64]| (v[0] + v[1]) / (v[0] - v[1]);
    let change = (skew(s) / skew(z)).sqrt().sqrt();
    if change.is_normal() && change.max(1.0 / change) > SKEWED { change } else { 1.0 }
}

/// Tilts a point s of a second-order or exponential cone, and a point z of its dual so that ⟨s, z⟩ stays.
pub(crate) fn turn(cone: Cone, tilt: f64, s: &mut [f64], z: &mut [f64]) {
    if cone == Cone::SecondOrder && tilt != 1.0 {
        for (v, tilt) in [(s, tilt), (z, 1.0 / tilt)] {
            let (p, m) = (0.5 * (v[0] + v[1]) / tilt, 0.5 * (v[0] - v[1]) * tilt);
            (v[0], v[1]) = (p + m, p - m);
        }
    } else if cone == Cone::Exponential {
        (s[0], s[2]) = (s[0] - tilt.ln() * s[1], s[2] / tilt);
        (z[1], z[2]) = (z[1] + tilt.ln() * z[0], z[2] * tilt);
    }
}

/// Adds the k-th plain row of a cone, times a factor, to a sum.
pub(super) trait Write: FnMut(&mut Sum, usize, f64) {}
impl<F: FnMut(&mut Sum, usize, f64)> Write for F {}

/// A combination of the plain rows, in which what cancels does so exactly.
fn combination(write: &mut impl Write, parts: &[(usize, f64)]) -> Sum {
    let mut sum = Sum::default();
    parts.iter().for_each(|&(k, factor)| write(&mut sum, k, factor));
    sum.tidy_all();
    sum
}

/// p/2 and m/2.
fn halves(write: &mut impl Write) -> [Sum; 2] {
    [0.5, -0.5].map(|half| combination(write, &[(0, 0.5), (1, half)]))
}

/// The tilt that makes the constants of a cone's two factors alike if one is a large offset, and otherwise 1.
pub(super) fn from_offsets(cone: Cone, write: &mut impl Write) -> f64 {
    let ([first, second], power) = match cone {
        Cone::SecondOrder => (halves(write), 0.5),
        Cone::Exponential => ([2, 1].map(|k| combination(write, &[(k, 1.0)])), 1.0),
        Cone::Power(_) => ([0, 1].map(|k| combination(write, &[(k, 1.0)])), 1.0),
        Cone::Zero | Cone::Nonnegative | Cone::Semidefinite(_) => return 1.0,
    };
    let dwarfs = |large: &Sum, small: &Sum| {
        let varies = !large.entries.is_empty() || !large.dense.is_empty();
        varies && small.constant() > 0.0 && large.constant() > LARGE_OFFSET * small.constant()
    };
    if dwarfs(&first, &second) || dwarfs(&second, &first) {
        (first.constant() / second.constant()).powf(power)
    } else {
        1.0
    }
}

/// The first rows of a cone, as many as the tilt changes.
pub(super) fn tilted_rows(cone: Cone, tilt: f64, write: &mut impl Write) -> Vec<Sum> {
    let mut row = |parts: &[(usize, f64)]| combination(write, parts);
    match cone {
        _ if tilt == 1.0 => Vec::new(),
        Cone::Exponential => vec![row(&[(0, 1.0), (1, -tilt.ln())]), row(&[(1, 1.0)]), row(&[(2, tilt.recip())])],
        Cone::Power(alpha) => vec![row(&[(0, tilt.powf(alpha - 1.0))]), row(&[(1, tilt.powf(alpha))])],
        Cone::SecondOrder => {
            let [p, m] = halves(write);
            let mixed = |sign: f64| {
                let mut sum = Sum::default();
                sum.add(&p, tilt.recip());
                sum.add(&m, sign * tilt);
                sum
            };
            vec![mixed(1.0), mixed(-1.0)]
        }
        Cone::Zero | Cone::Nonnegative | Cone::Semidefinite(_) => Vec::new(),
    }
}
