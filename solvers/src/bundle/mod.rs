//! The bundle family: methods that model a function from below by the cuts that its subgradients give.
//!
//! Only what must be is linearised. The `layout` gives each term its own cuts, and keeps the `exact` parts as they are.
//! The `model` gathers these into the `master` problem, whose multipliers combine the cuts into an ε-subgradient for
//! the `stopping` test. The methods differ only in how they choose the next point.

pub(crate) mod boxes;
mod curvature;
mod cuts;
mod estimate;
mod exact;
mod facets;
mod layout;
mod level;
mod master;
mod model;
mod oracle;
mod proximal;
mod region;
mod secants;
mod stopping;
mod units;
mod vu;

use crate::Engine;
use crate::Options;
use crate::driver::{Driver, Workspace};
use crate::plan::{Estimate, Refusal};
use fenchel_core::Error;
use fenchel_core::composite::Composite;
use model::{Model, Style};
use stopping::Judge;

/// Without a limit from the user, a method stops after this many times the iterations that it expects.
const PATIENCE: f64 = 100.0;
/// It stops after this many times if another method is waiting.
const PATIENCE_WITH_RIVAL: f64 = 3.0;
/// The first step is this many times the size of the start. One that goes too far at least gives a cut from the far
/// side.
const FIRST_LENGTH: f64 = 3.0;
/// The same, when the start is the answer to an earlier solve.
const WARM_LENGTH: f64 = 1e-2;

/// How the next point is chosen.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Variant {
    Proximal,
    CuttingPlanes,
    Level,
    Vu,
}

impl Variant {
    fn style(self) -> Style {
        match self {
            Self::Proximal => Style { is_dense: false, is_curved: true, depth: 3 },
            Self::CuttingPlanes | Self::Level => Style { is_dense: false, is_curved: false, depth: 30 },
            Self::Vu => Style { is_dense: true, is_curved: false, depth: 3 },
        }
    }
}

impl Engine for Variant {
    fn estimate(&self, problem: &Composite<'_>, options: &Options, _: &mut Workspace) -> Result<Estimate, Refusal> {
        estimate::estimate(*self, problem, options)
    }

    fn solve(&self, problem: &Composite<'_>, driver: &mut Driver<'_>) -> Result<(), Error> {
        let patience = if driver.rival_seconds.is_some() { PATIENCE_WITH_RIVAL } else { PATIENCE };
        driver.set_patience((patience * estimate::iterations(problem, driver.options()).max(20.0)) as usize);
        let mut model = Model::new(problem, self.style(), driver)?;
        driver.findings.details.bundle.unproven =
            !model.boxes.is_empty() && !region::is_bounded(problem, &model.layout, model.units.sizes(), driver);
        let is_warm = driver.start.as_ref().is_some_and(|start| start.dual.is_some());
        let weight = model.first_weight(if is_warm { WARM_LENGTH } else { FIRST_LENGTH });
        let judge = &mut Judge::new(&model);
        let pull = match self {
            Self::CuttingPlanes | Self::Level => level::run(&mut model, judge, weight, *self == Self::Level, driver)?,
            Self::Vu => vu::run(&mut model, judge, weight, driver)?,
            Self::Proximal => proximal::run(&mut model, judge, weight, driver)?,
        };
        if !driver.is_solved() && driver.findings.infeasibility.is_none() {
            judge.conclude(&mut model, pull, driver);
        }
        Ok(())
    }
}
