//! Warm starts from the answer to the same model with other data.
//!
//! An optimum lies on the boundary of the cones, where Newton's method can hardly move. So it is pushed inside, by a
//! distance that follows how badly it fits the new data.

use super::embedding::{Point, Program, Residual};
use super::start;
use fenchel_core::composite::Start;
use fenchel_core::function::Cone;
use fenchel_linalg::vector::{axpy, dot, norm_inf};
use std::ops::Range;

/// The push, as a multiple of the largest residual, and at least.
const PUSH: f64 = 0.2;
const LEAST_PUSH: f64 = 1e-3;
/// A point that needs a longer push than this is no better than a cold start.
const MOST_PUSH: f64 = 1.0;

/// The end of a path, in the model's units.
struct End {
    /// The answer that it gave, by which a start refers to it.
    answer: Vec<f64>,
    point: Point,
    linear: Range<usize>,
    cones: Vec<(Cone, Range<usize>)>,
}

/// The end from which the latest solve started, so that solving again gives the same bits, and its own end.
#[derive(Default)]
pub(super) struct Ends([Option<End>; 2]);

impl Ends {
    pub fn remember(&mut self, program: &Program, mut point: Point, answer: &[f64]) {
        point.leave_units(&program.conic);
        let (linear, cones) = (program.conic.linear.clone(), program.conic.cones.clone());
        self.0[1] = Some(End { answer: answer.to_vec(), point, linear, cones });
    }

    /// Notes that the latest path's answer has become this one.
    pub fn rename(&mut self, answer: &[f64]) {
        self.0[1].iter_mut().for_each(|end| end.answer = answer.to_vec());
    }

    /// The first point, if `start` is the answer of an earlier path and is near enough to be of use.
    pub fn resume(&mut self, program: &mut Program, start: Option<&Start>) -> Option<Point> {
        let (start, conic) = (start?, &program.conic);
        self.0[0] = self.0.iter_mut().find_map(|end| end.take_if(|end| end.answer == start.x));
        let end = self.0[0].as_ref().filter(|end| (&end.linear, &end.cones) == (&conic.linear, &conic.cones))?;
        if end.point.x().len() != conic.columns() || program.degree <= 1.0 {
            return None;
        }
        let (mut point, mut residual, unit) = (end.point.clone(), Residual::default(), start::unit(program));
        point.enter_units(&program.conic);
        residual.measure(program, &point);
        let push = PUSH * norm_inf(&residual.r) + LEAST_PUSH;
        axpy(&mut point.s, push, &unit.s);
        axpy(&mut point.v, push, &unit.v);
        point.kappa = dot(&point.s, point.z()) / (program.degree - 1.0);
        let is_central = program
            .cones
            .iter()
            .all(|(rows, cone)| cone.is_near_path(point.pair(rows), unit.pair(rows), 0.0, point.kappa));
        (push <= MOST_PUSH && is_central).then_some(point)
    }
}
