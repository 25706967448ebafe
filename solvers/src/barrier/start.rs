//! The first point, which is inside the cones and need satisfy no equation.

use super::cones::Block;
use super::embedding::{Point, Program};
use fenchel_linalg::vector::{axpy, dot, norm_inf};

/// The least-squares problems of the start need no accuracy, so they are regularised well.
const SHIFT: f64 = 1e-7;
/// A vector outside its cone is moved inside by this multiple of its distance (Mehrotra).
const OVERSHOOT: f64 = 1.5;
/// It is moved this much further, for it may be on the boundary. The program is equilibrated, so 1 is ordinary.
const LEAST_MARGIN: f64 = 1e-2;
/// A semidefinite program often has no interior on the side of its equations, and then its other side must grow until
/// it all but enforces them. That is quick only from a start which is already large. So the matrix that combines the
/// coefficients, and the other one, are moved inside by these multiples of their mean eigenvalues.
const OWN_DEPTH: f64 = 1e4;
const OTHER_DEPTH: f64 = 3.0;

/// Whether the largest cone leaves a Schur complement in the variables that it reads.
fn is_primal_form(program: &mut Program) -> bool {
    let largest = program.cones.iter_mut().max_by_key(|(rows, _)| rows.len());
    largest.is_some_and(|(_, cone)| matches!(cone.block(), Block::Condensed(block) if block.is_inverted()))
}

/// The point on the central path with x = 0 and μ = 1.
pub(super) fn unit(program: &Program) -> Point {
    let mut point = Point { tau: 1.0, kappa: 1.0, ..Point::zero(&program.conic) };
    point.s[program.conic.linear.clone()].fill(1.0);
    program.cones.iter().for_each(|(rows, cone)| cone.unit(&mut point.s[rows.clone()]));
    point.v[program.conic.columns()..].copy_from_slice(&point.s);
    point
}

/// The smallest eigenvalue of v in any cone, if they are all symmetric.
fn margin(program: &mut Program, v: &[f64]) -> Option<f64> {
    let linear = v[program.conic.linear.clone()].iter().copied().fold(f64::INFINITY, f64::min);
    program.cones.iter_mut().try_fold(linear, |least, (rows, cone)| Some(least.min(cone.margin(&v[rows.clone()])?)))
}

/// Mehrotra's start: the least s and the least z that satisfy the equations, moved into the cones and balanced.
pub(super) fn least_squares(program: &mut Program) -> Option<Point> {
    let unit = unit(program);
    margin(program, &unit.s)?;
    program.scale(&unit).ok()?;
    let Program { conic, cones, kkt, .. } = program;
    kkt.factor(conic, cones, SHIFT, &vec![1.0; unit.v.len()]).ok()?;
    let (n, first, mut point) = (conic.columns(), conic.linear.start, Point { tau: 1.0, ..Point::zero(conic) });
    let mut primal = [&vec![0.0; n][..], &conic.b].concat();
    axpy(&mut point.v[..n], -1.0, &conic.q);
    if conic.is_linear() {
        kkt.solve(conic, cones, &mut primal);
        kkt.solve(conic, cones, &mut point.v);
        point.v[..n].copy_from_slice(&primal[..n]);
    } else {
        axpy(&mut point.v, 1.0, &primal);
        kkt.solve(conic, cones, &mut point.v);
        primal.copy_from_slice(&point.v);
    }
    axpy(&mut point.s[first..], -1.0, &primal[n + first..]);
    let (s, z, e) = (&mut point.s[..], &mut point.v[n..], &unit.s[..]);
    if !(norm_inf(s) + norm_inf(z)).is_finite() {
        return None;
    }
    for v in [&mut *s, &mut *z] {
        let shift = (-OVERSHOOT * margin(program, v)?).max(0.0) + LEAST_MARGIN;
        axpy(v, shift, e);
    }
    if program.degree > 1.0 {
        let (gap, s_sum, z_sum) = (dot(s, z), dot(s, e), dot(z, e));
        axpy(s, 0.5 * gap / z_sum, e);
        axpy(z, 0.5 * gap / s_sum, e);
        if program.conic.is_semidefinite() {
            let (own, other) = if is_primal_form(program) { (&mut *s, &mut *z) } else { (&mut *z, &mut *s) };
            for (v, multiple) in [(own, OWN_DEPTH), (other, OTHER_DEPTH)] {
                axpy(v, multiple * dot(v, e) / program.degree, e);
            }
        }
    }
    point.kappa = if program.degree > 1.0 { dot(s, z) / (program.degree - 1.0) } else { 1.0 };
    Some(point)
}
