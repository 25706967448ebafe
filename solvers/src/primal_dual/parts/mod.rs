//! The parts of a model, each of which ties the multipliers y of its entries to their values z.
//!
//! A part keeps whatever slacks it needs, and eliminates them from its own Newton equations. That leaves Δy = HΔz + h,
//! where H is diagonal but for a few terms of rank one.

mod curves;
mod inequalities;
mod kinks;
mod norms;
mod pairs;
mod quadratics;
mod surfaces;

use super::layout::Layout;
use fenchel_core::composite::Composite;

/// Calls `body` with the runs of some entries and their places in a part, compiled for vector instructions.
macro_rules! for_runs {
    ($runs:expr, |$entries:ident, $own:ident| $body:expr) => {
        fenchel_linalg::vector::vectorised(
            #[inline(always)]
            || {
                for ($entries, $own) in $runs.spans() {
                    $body
                }
            },
        )
    };
}
use for_runs;

/// The steps of the slacks and of the multipliers, or their inverses.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Steps {
    pub primal: f64,
    pub dual: f64,
}

impl Steps {
    pub fn both(step: f64) -> Self {
        Self { primal: step, dual: step }
    }

    pub fn max(self, other: Self) -> Self {
        Self { primal: self.primal.max(other.primal), dual: self.dual.max(other.dual) }
    }

    pub fn map(self, f: impl Fn(f64) -> f64) -> Self {
        Self { primal: f(self.primal), dual: f(self.dual) }
    }

    pub fn shorter(self) -> f64 {
        self.primal.min(self.dual)
    }
}

/// What the parts add up to at a point.
#[derive(Default)]
pub(super) struct Linearisation {
    /// y and the diagonal of H, for each entry.
    pub multipliers: Vec<f64>,
    pub weights: Vec<f64>,
    /// The vectors of the terms of rank one, end to end, and their factors.
    pub vectors: Vec<f64>,
    pub factors: Vec<f64>,
    /// The sum of the terms of the objective.
    pub value: f64,
}

/// What the products of slacks and multipliers are to become.
#[derive(Clone, Copy)]
pub(super) enum Aim {
    /// Zero.
    Solution,
    /// This target, less this share of the products of the last direction's changes (Mehrotra).
    Centre { target: f64, correction: f64 },
    /// The last aim, moved so that the products after these steps come near the target (Gondzio).
    Spread { target: f64, steps: Steps },
    /// The aim before the last.
    Earlier,
}

/// The natural size of each entry, and of a product of a slack and a multiplier.
#[derive(Clone, Copy)]
pub(super) struct Units<'u> {
    pub lengths: &'u [f64],
    pub product: f64,
}

pub(super) trait Part {
    /// The number of its products.
    fn degree(&self) -> usize {
        0
    }

    /// Takes a first point for the values z.
    fn begin(&mut self, z: &[f64], units: Units<'_>);

    /// Takes all of the last direction, which led to z, and returns how far outside their cones the slacks and the
    /// multipliers are.
    fn jump(&mut self, z: &[f64], units: Units<'_>) -> Steps {
        self.begin(z, units);
        Steps::default()
    }

    /// Moves them inwards by these distances, and returns their sums.
    fn lift(&mut self, _by: Steps, _units: Units<'_>) -> Steps {
        Steps::default()
    }

    /// Adds its y and H.
    fn linearise(&mut self, z: &[f64], sums: &mut Linearisation);

    /// Adds its h to the `shifts`.
    fn aim(&mut self, _aim: Aim, _z: &[f64], _shifts: &mut [f64]) {}

    /// Completes the direction with these changes of the entries, and returns the inverses of the longest steps.
    fn follow(&mut self, _z: &[f64], _changes: &[f64]) -> Steps {
        Steps::default()
    }

    /// The sum of its products after these steps.
    fn gap(&self, _steps: Steps) -> f64 {
        0.0
    }

    /// What its linearisation misses after this step, in units of the objective.
    fn error(&mut self, _z: &[f64], _step: f64) -> f64 {
        0.0
    }

    /// Takes these steps, and returns how far it then is from its own equations, in units of the objective.
    fn advance(&mut self, _steps: Steps) -> f64 {
        0.0
    }
}

pub(super) fn parts<'p>(problem: &'p Composite<'_>, layout: &'p Layout) -> Vec<Box<dyn Part + 'p>> {
    let mut parts: Vec<Box<dyn Part + 'p>> = vec![
        Box::new(inequalities::Inequalities::new(&layout.lower, -1.0)),
        Box::new(inequalities::Inequalities::new(&layout.upper, 1.0)),
        Box::new(inequalities::Equations::new(&layout.equations)),
        Box::new(kinks::Kinks::new(&layout.kinks)),
    ];
    for (k, entries) in layout.squares.iter().chain(&layout.forms) {
        parts.push(Box::new(quadratics::Quadratic::new(&problem.terms[*k], entries.clone())));
    }
    for (k, entries) in &layout.curves {
        parts.push(Box::new(curves::Curves::new(&problem.terms[*k], entries.clone())));
    }
    for blocks in &layout.norms {
        parts.push(norms::part(&problem.terms[blocks.term].weights, blocks));
    }
    for blocks in &layout.surfaces {
        parts.push(Box::new(surfaces::Surfaces::new(&problem.terms[blocks.term], blocks)));
    }
    parts
}
