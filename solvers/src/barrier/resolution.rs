//! Tests whether the central path has been followed far enough to resolve the smallest data in the program.
//!
//! Until then a tiny optimum cannot be told from zero, nor a tiny constant from none. The certificate may already accept
//! the point, since near zero it must allow an absolute error, but a few more steps would find the true digits.

use super::conic::Conic;
use super::embedding::{Point, Residual};
use fenchel_linalg::vector::sum_pairs;

/// An entry of b or q below this is *fine*: an error that is small in the program's units may still swamp it.
const FINE: f64 = 1e-4;
/// A constant has been met once the residual of its equation is below this share of the terms. From there on the
/// certificate sees it, and asks for the other digits.
const MET: f64 = 1e-3;
/// A descent has met rounding after this many iterations that do not halve the gap.
const IDLE_ITERATIONS: usize = 4;
/// It is taken to be on its way to zero once the gap has fallen by this factor.
const DEEPEST: f64 = 1e-40;

/// The path from the first point that is accepted to the first that is resolved.
#[derive(Default)]
pub(super) struct Descent {
    /// The gap at its start, and when that was last halved.
    gaps: Option<(f64, f64)>,
    idle: usize,
}

impl Descent {
    /// Notes the next gap, in the model's units, and returns whether going on is of use.
    pub fn is_gaining(&mut self, gap: f64) -> bool {
        let (first, least) = self.gaps.get_or_insert((gap, f64::INFINITY));
        self.idle += 1;
        if gap < 0.5 * *least {
            (*least, self.idle) = (gap, 0);
        }
        self.idle < IDLE_ITERATIONS && gap > DEEPEST * *first
    }
}

/// Whether the gap is within `tolerance` of the objective's own terms, and every constant has been met.
pub(super) fn is_resolved(conic: &Conic, point: &Point, residual: &Residual, tolerance: f64) -> bool {
    let has_fine = conic.is_fitted || conic.q.iter().chain(&conic.b).any(|c| *c != 0.0 && c.abs() < FINE);
    // Without either, an objective whose terms all vanish is taken to have the optimum zero, which no path would reach.
    let floor = if has_fine || conic.has_steep_cones() { 0.0 } else { FINE };
    let terms = sum_pairs(&conic.q, point.x(), |q, x| (q * x).abs()) + residual.squares;
    (terms == 0.0 || residual.gap <= tolerance * terms.max(floor))
        && (!has_fine || constants_are_met(conic, point, residual))
}

fn constants_are_met(conic: &Conic, point: &Point, residual: &Residual) -> bool {
    let (n, x, z) = (conic.columns(), point.x(), point.z());
    let constants = || conic.q.iter().chain(&conic.b);
    let hold = |terms: &[f64]| {
        constants().zip(terms).zip(&residual.r).all(|((c, terms), r)| *c == 0.0 || r.abs() <= MET * terms)
    };
    let mut terms: Vec<f64> = constants().map(|c| c.abs()).collect();
    hold(&terms) || {
        conic.a.for_each_entry(|i, j, a| {
            terms[j] += (a * z[i]).abs();
            terms[n + i] += (a * x[j]).abs();
        });
        conic.p.entries().for_each(|(i, j, p)| terms[i] += (p * x[j]).abs());
        conic.softness.iter().enumerate().for_each(|(i, h)| terms[n + i] += (h * z[i]).abs());
        hold(&terms)
    }
}
