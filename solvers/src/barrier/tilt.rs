//! Turning second-order cones so that rounding spares both factors of a product.
//!
//! The bound ‖f‖² ≤ pm is the cone with the first two rows (p ± m)/2, which lose m to rounding where p is much larger.
//! The rows (p/c ± cm)/2 give the same cone for every *tilt* c > 0, and the same central path, so the path can go on
//! from where it is once c has been chosen to make the two alike.

use super::conic::Conic;
use super::embedding::{Point, Program};
use fenchel_core::composite::Composite;
use fenchel_core::function::Cone;
use fenchel_linalg::Threads;

/// A cone is tilted when that would change p and m by more than this factor.
const SKEWED: f64 = 30.0;

/// p/m for the first two entries of v.
fn skew(v: &[f64]) -> f64 {
    (v[0] + v[1]) / (v[0] - v[1])
}

fn turn(v: &mut [f64], tilt: f64) {
    let (p, m) = (0.5 * (v[0] + v[1]) / tilt, 0.5 * (v[0] - v[1]) * tilt);
    (v[0], v[1]) = (p + m, p - m);
}

/// Replaces the program and the point by better balanced ones, and returns whether any cone needed that.
pub(super) fn rebalance(program: &mut Program, point: &mut Point, problem: &Composite<'_>, threads: Threads) -> bool {
    let old = &program.conic;
    let change = |(cone, rows): &(Cone, _)| {
        let pair = point.pair(rows);
        let change = (skew(pair.s) / skew(pair.z)).sqrt().sqrt();
        if *cone == Cone::SecondOrder && change.is_normal() && change.max(1.0 / change) > SKEWED { change } else { 1.0 }
    };
    let changes: Vec<f64> = old.cones.iter().map(change).collect();
    if changes.iter().all(|&change| change == 1.0) {
        return false;
    }
    let tilts = changes.iter().enumerate().map(|(k, change)| change * old.tilts.get(k).unwrap_or(&1.0)).collect();
    let Ok(mut new) = Conic::new(problem, tilts, &mut None).and_then(|conic| Program::new(conic, None, threads)) else {
        return false;
    };
    point.leave_units(old);
    for ((_, rows), change) in old.cones.iter().zip(changes).filter(|pair| pair.1 != 1.0) {
        turn(&mut point.s[rows.clone()], change);
        turn(&mut point.v[old.columns()..][rows.clone()], 1.0 / change);
    }
    point.enter_units(&new.conic);
    std::mem::swap(program, &mut new);
    true
}
