//! One step of Newton's method: the direction d with Hd + Eᵀν = −∇f and Ed = e − Ex, and a move along it.

use super::curvature::Curvature;
use super::linear::{Linear, Scales, Solution};
use super::search::Line;
use super::smooth::{Point, Smooth};
use crate::driver::Driver;
use crate::options::newton::LineSearch;
use fenchel_core::composite::{Composite, Dual};
use fenchel_linalg::vector::{self, axpy};

/// The share of the slope that a search may leave. Evaluations cost far less than Newton steps, so it is small.
const SLOPE_SHARE: f64 = 0.1;
/// A step this short shows that the quadratic model is poor, and raises the damping.
const SHORT: f64 = 0.1;
/// The damping after the first such step, the factor by which it changes, and the least that is not zero.
const FIRST_DAMPING: f64 = 0.1;
const DAMPING_FACTOR: f64 = 10.0;
const LEAST_DAMPING: f64 = 1e-8;
/// After a step within this range, the Hessian has changed little enough for old factors to be worth a try.
const SETTLED: std::ops::Range<f64> = 0.7..1.6;

pub(super) struct Newton<'a> {
    pub smooth: Smooth<'a>,
    pub point: Point,
    pub spare: Point,
    pub linear: Linear,
    /// d, at the point or at the one before it.
    pub direction: Vec<f64>,
    /// Whether the Hessian is the same everywhere.
    pub quadratic: bool,
    /// ν, and Eᵀν if there are equations.
    multipliers: Vec<f64>,
    tilt: Vec<f64>,
    curvature: Option<(Curvature, Scales)>,
    damping: f64,
}

impl<'a> Newton<'a> {
    /// Stands at x, which has not been evaluated. If `direct`, it factors every Hessian.
    pub fn new(problem: Composite<'a>, x: Vec<f64>, direct: bool) -> Self {
        let (quadratic, direction, point) =
            (super::cost::is_quadratic(&problem), vec![0.0; x.len()], Point::new(&problem, x));
        let smooth = Smooth::new(problem);
        Self {
            multipliers: vec![0.0; smooth.equations.count()],
            tilt: vec![0.0; if smooth.equations.count() == 0 { 0 } else { direction.len() }],
            spare: point.clone(),
            linear: Linear::new(direct),
            curvature: None,
            damping: 0.0,
            smooth,
            point,
            direction,
            quadratic,
        }
    }

    /// Notes that the point or the problem has changed.
    pub fn forget(&mut self, settled: bool) {
        if !self.quadratic {
            self.curvature = None;
            self.linear.renew(settled);
        }
    }

    /// Moves to the spare point, which has been visited.
    pub fn accept(&mut self, settled: bool) {
        std::mem::swap(&mut self.point, &mut self.spare);
        self.forget(settled);
    }

    fn prepare(&mut self) -> Option<()> {
        if self.curvature.is_none() {
            let curvature = Curvature::new(&self.smooth.problem, &self.point, self.damping)?;
            let scales = Scales::new(&self.smooth, &curvature, &self.point);
            self.curvature = Some((curvature, scales));
        }
        Some(())
    }

    /// The natural size of each diagonal entry of the Hessian at the point.
    pub fn diagonal(&mut self) -> Option<&[f64]> {
        self.prepare()?;
        self.curvature.as_ref().map(|(_, scales)| &scales.variables[..])
    }

    fn solve(&mut self, a: &[f64], b: &[f64], accuracy: f64, driver: &mut Driver<'_>) -> Option<Solution> {
        self.prepare()?;
        let (curvature, scales) = self.curvature.as_mut()?;
        if a.is_empty() {
            return Some(Solution {
                direction: Vec::new(),
                multipliers: vec![0.0; b.len()],
                converged: true,
                inconsistent: false,
            });
        }
        let solution = self.linear.solve((&self.smooth, curvature, scales), (a, b), accuracy, driver)?;
        (vector::norm_inf(&solution.direction) + vector::norm_inf(&solution.multipliers))
            .is_finite()
            .then_some(solution)
    }

    /// Finds the direction to this relative `accuracy`, and returns the square of the Newton decrement, dᵀHd.
    pub fn decrement(&mut self, accuracy: f64, driver: &mut Driver<'_>) -> Option<f64> {
        // Solving for the change in ν keeps the right side small, and with it the regularisation's effect.
        let mut a: Vec<f64> = self.point.gradient().iter().map(|g| -g).collect();
        a.iter_mut().zip(&self.tilt).for_each(|(a, tilt)| *a -= tilt);
        let mut b = self.smooth.equations.residual(&self.point.x);
        if self.smooth.detour > 0.0 {
            b.fill(0.0);
        }
        let solution = self.solve(&a, &b, accuracy, driver)?;
        axpy(&mut self.multipliers, 1.0, &solution.multipliers);
        self.tilt.fill(0.0);
        self.smooth.equations.operator.add_transposed_product(&mut self.tilt, &self.multipliers);
        self.direction = solution.direction;
        let slope = Line { from: &self.point, direction: &self.direction, tilt: &self.tilt }.slope(&self.point);
        slope.is_finite().then_some(slope.abs())
    }

    /// The step that would end the detour if the gradient were linear, with the change in the multipliers.
    pub fn tangent(&mut self, accuracy: f64, driver: &mut Driver<'_>) -> Option<Solution> {
        self.prepare()?;
        let (still, shift) = (vec![0.0; self.point.x.len()], (self.smooth.detour, &self.smooth.shifts[..]));
        let a = self.curvature.as_mut()?.0.product(&self.smooth.problem, &still, Some(shift)).to_vec();
        self.solve(&a, &self.smooth.equations.residual(&self.point.x), accuracy, driver)
    }

    /// The change in all multipliers along the tangent. It leaves the Lagrangian's gradient as it is, so where it
    /// grows without limit it proves that the detour cannot end.
    pub fn tangent_multipliers(&mut self, tangent: &Solution) -> Dual {
        let mut dual = Dual::zero(&self.smooth.problem);
        self.add_changes(&mut dual, &tangent.direction, -self.smooth.detour);
        self.smooth.equations.record(&tangent.multipliers, &mut dual);
        dual
    }

    /// The multipliers that the direction predicts. Unlike the gradients at any point, they are stationary.
    pub fn predicted_multipliers(&mut self) -> Dual {
        let (mut dual, direction) = (self.present_multipliers(), self.direction.clone());
        self.add_changes(&mut dual, &direction, 0.0);
        dual
    }

    /// The gradients at the point, with the latest multipliers of the equations.
    pub fn present_multipliers(&self) -> Dual {
        let mut dual = self.point.dual.clone();
        self.smooth.equations.record(&self.multipliers, &mut dual);
        dual
    }

    fn add_changes(&mut self, dual: &mut Dual, direction: &[f64], shift: f64) {
        if let Some((curvature, _)) = &mut self.curvature {
            curvature.product(
                &self.smooth.problem,
                direction,
                (shift != 0.0).then_some((shift, &self.smooth.shifts[..])),
            );
            dual.terms.iter_mut().zip(&curvature.parts).for_each(|(y, part)| axpy(y, 1.0, &part.change));
        }
    }

    /// Moves along the direction by the `rule`, from a `first` step, and returns the step.
    ///
    /// Where the decrement is lost in rounding no search can judge the step, and it is taken whole.
    pub fn advance(&mut self, rule: LineSearch, first: f64) -> Option<f64> {
        let line = Line { from: &self.point, direction: &self.direction, tilt: &self.tilt };
        let slight = line.slope(&self.point).abs() <= self.smooth.noise(&self.point);
        let whole = if slight { line.take(&mut self.smooth, &mut self.spare, first) } else { None };
        let step = whole.or_else(|| line.search(&mut self.smooth, &mut self.spare, rule, first, SLOPE_SHARE))?;
        if rule != LineSearch::Damped && step < SHORT {
            self.damping = (DAMPING_FACTOR * self.damping).clamp(FIRST_DAMPING, 1.0);
        } else if step >= SETTLED.start {
            self.damping = Some(self.damping / DAMPING_FACTOR).filter(|&less| less >= LEAST_DAMPING).unwrap_or(0.0);
        }
        self.accept(SETTLED.contains(&step));
        Some(step)
    }
}
