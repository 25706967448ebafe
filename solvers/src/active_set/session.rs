//! The method on one model, for as long as its operators stay the same.

use super::pool::Meter;
use super::program::{Program, Side};
use super::reading::Reading;
use super::steps::{Solver, Stride};
use crate::plan::{Estimate, Refusal};
use fenchel_core::composite::{Composite, Dual};
use fenchel_linalg::vector::{norm_inf, scale};
use std::ops::ControlFlow::{self, Break};

/// The working set, the factors and the buffers. Every call must be given the same model, but for its bounds, costs,
/// weights and offsets.
pub struct Session {
    reading: Reading,
    side: Side,
    estimate: Estimate,
    solver: Option<Solver>,
    /// Whether the solver has this model's matrices.
    is_loaded: bool,
    is_reserving: bool,
}

impl Session {
    /// Looks at the model, without yet copying its entries.
    pub fn new(problem: &Composite<'_>) -> Result<Self, Refusal> {
        let reading = Reading::new(problem)?;
        let (side, estimate) = reading.census.choose();
        Ok(Self { reading, side, estimate, solver: None, is_loaded: false, is_reserving: false })
    }

    /// What a solve from the origin is expected to cost.
    pub fn estimate(&self) -> &Estimate {
        &self.estimate
    }

    /// The least time that a solve may take.
    pub fn floor(problem: &Composite<'_>) -> f64 {
        super::cost::floor(problem)
    }

    /// Whether it holds the model's matrices.
    pub fn is_ready(&self) -> bool {
        self.is_loaded
    }

    /// Whether it has a working set to go on from.
    pub fn has_begun(&self) -> bool {
        self.solver.is_some()
    }

    /// Has the next solve make room for every later exchange.
    pub fn reserve(&mut self) {
        self.is_reserving = true;
    }

    /// Makes the next solve start from the origin.
    pub fn forget(&mut self) {
        (self.solver, self.is_loaded) = (None, false);
    }

    /// Takes over the working set of a session on a model whose operators had other entries.
    pub fn inherit(&mut self, earlier: Self) {
        self.solver = earlier.solver;
    }

    fn load(&mut self, problem: &Composite<'_>) {
        let program = self.reading.program(problem, self.side);
        self.is_loaded = true;
        let outline = |program: &Program| (program.side, program.variables, program.unknowns());
        self.solver = Some(match self.solver.take().filter(|solver| outline(&solver.program) == outline(&program)) {
            Some(solver) => solver.with_matrices(program),
            None => Solver::new(program),
        });
    }

    /// Begins a solve. `sizes` gives the natural size of each variable, and the `meter` is told the seconds that each
    /// piece of work counts for.
    pub fn begin(
        &mut self,
        problem: &Composite<'_>,
        wants_vertex: bool,
        sizes: &dyn Fn() -> Vec<f64>,
        meter: Meter<'_>,
    ) -> ControlFlow<()> {
        let factor = self.is_loaded.then(|| self.reading.hessian_factor(problem)).flatten();
        if factor.is_none() {
            self.load(problem);
        }
        let Some(solver) = &mut self.solver else { return Break(()) };
        solver.program.hessian_factor = factor.unwrap_or(1.0);
        if !self.reading.refresh(problem, &mut solver.program) {
            return Break(());
        }
        if self.is_reserving {
            solver.reserve();
        }
        solver.begin(wants_vertex, sizes, meter)
    }

    /// Takes one step.
    pub fn step(&mut self, meter: Meter<'_>) -> ControlFlow<(), Stride> {
        self.solver.as_mut().map_or(Break(()), |solver| solver.step(meter))
    }

    /// Writes the point and its multipliers. If it `snaps`, what only rounding keeps off a bound or a kink is put there.
    pub fn write(&mut self, problem: &Composite<'_>, snaps: bool, x: &mut [f64], dual: &mut Dual) {
        if let Some(solver) = &self.solver {
            solver.write_point(x, snaps);
            self.reading.write_dual(problem, &solver.program, (x, solver.multipliers()), dual);
        }
    }

    pub(super) fn variables(&self) -> &[f64] {
        self.solver.as_ref().map_or(&[], Solver::variables)
    }

    pub(super) fn last_move(&self) -> Vec<f64> {
        self.solver.as_ref().map_or_else(Vec::new, Solver::last_move)
    }

    /// The multipliers of the constraints alone, as a candidate for a proof of infeasibility.
    pub(super) fn proof(&self, problem: &Composite<'_>, dual: Dual) -> Dual {
        let (mut rows, zero) = (dual.rows, Dual::zero(problem));
        let largest = norm_inf(&rows).max(f64::MIN_POSITIVE);
        scale(&mut rows, largest.recip());
        Dual { rows, ..zero }
    }
}
