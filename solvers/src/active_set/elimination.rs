//! What each side must provide: the elimination of the unknowns that are not exchanged.

use super::pool::{Member, Meter};
use super::program::{Program, Stairs};
use std::ops::ControlFlow;

/// The point of a program.
pub(super) struct State {
    pub x: Vec<f64>,
    /// The multipliers of the lines.
    pub y: Vec<f64>,
    /// For each variable and line, the unknown that the pool exchanges.
    pub values: Vec<f64>,
}

/// The optimality conditions are linear in the other unknowns. Eliminating those leaves a convex quadratic in the
/// `values`. Its Hessian G may be that of a regularised program, since its gradient follows from the true residuals.
pub(super) trait Elimination: Send {
    /// Follows a change of the program's numbers, and returns whether G has changed. `sizes` gives the natural size of
    /// each variable.
    fn prepare(&mut self, program: &Program, sizes: &dyn Fn() -> Vec<f64>, meter: Meter<'_>) -> ControlFlow<(), bool>;

    /// The function of an unknown's value.
    fn stairs(&self, program: &Program, unknown: usize) -> Stairs;

    /// Writes the gradient of the quadratic.
    fn reduce(&mut self, program: &Program, state: &mut State, gradient: &mut [f64]);

    /// The rounding error of one entry of that gradient.
    fn noise(&self, program: &Program, state: &State, unknown: usize) -> f64;

    /// About the root of a diagonal entry of G.
    fn length(&self, unknown: usize) -> f64;

    /// Writes the entry of G for an unknown and each of these members.
    fn column(&mut self, program: &Program, unknown: usize, members: &[Member], entries: &mut [f64]);

    /// Completes the step that [`Elimination::reduce`] began, after the `members` have changed.
    fn complete(&mut self, program: &Program, state: &mut State, members: &[Member], stairs: &[Stairs]);

    /// The size of variables that the costs alone would give, if their rounding can keep a solution off the origin.
    fn reach(&self, _program: &Program) -> f64 {
        0.0
    }

    /// The most by which the last step left a line short of holding, in units of the variables, if the point can
    /// stand still meanwhile.
    fn shortfall(&self) -> f64 {
        0.0
    }

    /// The time of a step, and of a column for this many members.
    fn seconds(&self, program: &Program, members: usize) -> (f64, f64);
}
