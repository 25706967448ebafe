//! The projected subgradient method, and mirror descent.
//!
//! **Problem.** Terms that are finite everywhere, black boxes among them, on a [region](super::region).
//!
//! **Step.** x⁺ is the projection of x − tg, or on simplices x⁺ ∝ x exp(−tg). By default t = r/√Σ‖g‖², where r is the
//! farthest that x has been from its start, or for mirror descent the entropy's radius.
//!
//! **Stop.** The average of the subgradients is the slope of an affine minorant, whose least value on the region bounds
//! the optimum. The certificate judges the average of the points, and the best of them, against it. The k-th of each
//! has the weight k.

mod oracle;

use super::cost;
use super::explicit::Explicit;
use super::gate::{Gate, Runaway};
use super::region::Region;
use crate::Options;
use crate::driver::Driver;
use crate::options::first_order::StepRule;
use crate::plan::{Estimate, Refusal};
use fenchel_core::Error;
use fenchel_core::composite::{Composite, Dual};
use fenchel_linalg::vector::{norm_inf, sum_pairs};
use oracle::{Oracle, Round};

/// The iteration limit when the user sets none. The error falls only as 1/√k.
const PATIENCE: usize = 5_000_000;
/// The first step has this length in natural sizes. One that is too short grows quickly.
const FIRST_STEP: f64 = 0.1;
/// A start on the edge of a simplex is moved inside by this share, since mirror descent never leaves a face.
const INSIDE: f64 = 1e-6;

/// A model, as a subgradient method sees it.
pub(super) struct Subgradient<'p> {
    problem: &'p Composite<'p>,
    region: Region<'p>,
    is_mirrored: bool,
}

/// The choice of t.
struct Stepper {
    rule: Option<StepRule>,
    /// r.
    radius: f64,
    /// √Σ‖g‖².
    gradients: f64,
}

impl Stepper {
    /// t for the k-th step, from a point with this value and a subgradient of this norm.
    fn step(&mut self, k: usize, value: f64, norm: f64, tolerance: f64) -> f64 {
        self.gradients = self.gradients.hypot(norm);
        match self.rule {
            // Only the prox can move x, and any step will do for that.
            _ if norm == 0.0 => self.radius / if self.gradients > 0.0 { self.gradients } else { 1.0 / k as f64 },
            Some(StepRule::Constant(length)) => length / norm,
            Some(StepRule::Diminishing(length)) => length / (norm * (k as f64).sqrt()),
            Some(StepRule::Polyak(optimum)) if value - optimum > 0.1 * tolerance * optimum.abs().max(tolerance) => {
                (value - optimum) / norm / norm
            }
            // Polyak's steps vanish at the optimum, and the proof of it needs the subgradients from all around.
            _ => {
                self.rule = None;
                self.radius / self.gradients
            }
        }
    }
}

/// What the certificate is shown.
struct Evidence {
    average: Vec<f64>,
    gradient: Vec<f64>,
    dual: Dual,
    /// The lowest value, with its point and the answers of the black boxes there.
    best: (f64, Vec<f64>, Round),
}

impl<'p> Subgradient<'p> {
    pub fn euclidean(problem: &'p Composite<'p>) -> Result<Self, Refusal> {
        Ok(Self { problem, region: Region::new(problem)?, is_mirrored: false })
    }

    pub fn mirrored(problem: &'p Composite<'p>) -> Result<Self, Refusal> {
        let region = Region::new(problem)?;
        if !region.is_all_simplices() {
            return Err(Refusal("it needs every variable in a simplex, and no other constraint or domain".into()));
        }
        Ok(Self { problem, region, is_mirrored: true })
    }

    fn explicit(&self) -> Explicit<'p> {
        Explicit::new(self.problem, self.region.rest.clone())
    }

    fn iteration_cost(&self) -> f64 {
        cost::ITERATION + self.explicit().cost() + self.region.simple.cost()
    }

    pub fn estimate(&self, options: &Options) -> Estimate {
        let (iterations, work) = (100.0 / options.chosen_tolerance().powi(2), cost::Work::of(self.problem));
        Estimate {
            seconds: cost::SETUP + iterations * self.iteration_cost(),
            bytes: 8.0 * (8.0 * work.rows + 12.0 * self.problem.columns() as f64),
            approach: format!("about {iterations:.0e} subgradient steps, with averaging"),
        }
    }

    pub fn solve(mut self, driver: &mut Driver<'_>) -> Result<(), Error> {
        let (problem, n) = (self.problem, self.problem.variables());
        driver.set_patience(PATIENCE);
        let has_boxes = problem.terms.iter().any(|term| term.is_opaque());
        driver.findings.details.bundle.unproven = has_boxes && !self.region.is_compact();
        let natural = self.region.steps(&super::natural_sizes(driver));
        let mut stepper = self.stepper(driver.options(), &natural);
        let metric = if stepper.rule.is_some() { self.region.steps(&vec![1.0; n]) } else { natural.clone() };
        let Some((mut x, mut logits)) = self.start(&metric, driver) else { return Ok(()) };
        let (origin, mut steps, mut evidence) = (x.clone(), metric.clone(), Evidence::new(problem, &x));
        let mut oracle = Oracle::new(problem, self.explicit(), &self.region, driver);
        let (mut gate, mut runaway) = (Gate::new(driver), Runaway::default());
        for k in 1usize.. {
            let round = oracle.call(&x)?;
            let value = oracle.evaluate(&x, &round);
            let norm = match self.region.simplices.as_ref().filter(|_| self.is_mirrored) {
                Some(simplices) => simplices.dual_norm(&oracle.explicit.gradient),
                None => sum_pairs(&oracle.explicit.gradient[..n], &metric, |g, step| step * g * g).sqrt(),
            };
            // A subgradient of zero is the whole proof.
            let is_final = norm == 0.0 && self.region.simple.terms().next().is_none();
            evidence.add(&oracle.explicit, &x, value, round, if is_final { 1.0 } else { 2.0 / (k + 1) as f64 });
            let is_last = gate.count(driver, &x, value).is_break() || is_final || !(norm + value).is_finite();
            let measure = (k as f64).sqrt().recip();
            if is_last || gate.is_open(measure) {
                self.region.price(&mut evidence.dual, &evidence.gradient, &x, &natural);
                evidence.offer(&mut oracle, &mut gate, measure, driver)?;
            }
            if is_last || driver.is_solved() {
                break;
            }
            let (step, gradient) = (stepper.step(k, value, norm, driver.tolerance()), &oracle.explicit.gradient);
            if let Some(simplices) = self.region.simplices.as_mut().filter(|_| self.is_mirrored) {
                simplices.descend(&mut logits, step, gradient, &mut x);
                continue;
            }
            for j in 0..n {
                steps[j] = step * metric[j];
                x[j] -= steps[j] * gradient[j];
            }
            self.region.simple.prox(&mut x, &steps);
            let distance: f64 = (0..n).map(|j| (x[j] - origin[j]).powi(2) / metric[j]).sum();
            stepper.radius = stepper.radius.max(distance.sqrt());
            if runaway.watch(&x, driver).is_break() {
                break;
            }
        }
        Ok(())
    }

    fn stepper(&self, options: &Options, natural: &[f64]) -> Stepper {
        let rule = match options.first_order.step_rule {
            Some(StepRule::Polyak(value)) => Some(StepRule::Polyak(self.problem.origin.sense.factor() * value)),
            rule => rule,
        };
        let radius = match &self.region.simplices {
            Some(simplices) if self.is_mirrored => simplices.depth().sqrt(),
            _ if rule.is_some() => FIRST_STEP * norm_inf(natural).sqrt(),
            _ => FIRST_STEP,
        };
        Stepper { rule, radius, gradients: 0.0 }
    }

    /// A feasible start, with its logits for mirror descent.
    fn start(&mut self, metric: &[f64], driver: &mut Driver<'_>) -> Option<(Vec<f64>, Vec<f64>)> {
        let (mut x, mut logits) = (driver.starting_point(), Vec::new());
        match self.region.simplices.as_mut().filter(|_| self.is_mirrored) {
            Some(simplices) => {
                logits.extend(
                    x.iter().zip(&simplices.vertices).map(|(x, top)| (x / top + INSIDE / metric.len() as f64).ln()),
                );
                simplices.descend(&mut logits, 0.0, metric, &mut x);
            }
            None => self.region.simple.enter(&mut x, metric, driver).continue_value()?,
        }
        Some((x, logits))
    }
}

impl Evidence {
    fn new(problem: &Composite<'_>, x: &[f64]) -> Self {
        let best = (f64::INFINITY, x.to_vec(), Round::new());
        Self { average: x.to_vec(), gradient: vec![0.0; x.len()], dual: Dual::zero(problem), best }
    }

    /// Offers the best point and the average.
    fn offer(
        &mut self,
        oracle: &mut Oracle<'_>,
        gate: &mut Gate,
        measure: f64,
        driver: &mut Driver<'_>,
    ) -> Result<(), Error> {
        self.dual.testimony = oracle.testimony(&self.best.2);
        driver.offer(&self.best.1, &self.dual);
        let round = oracle.call(&self.average)?;
        driver.findings.details.oracle_calls += usize::from(!round.is_empty());
        self.dual.testimony = oracle.testimony(&round);
        // The driver says whether either was accepted.
        let _ = gate.offer(driver, &self.average, &self.dual, measure);
        Ok(())
    }

    /// Gives the latest point and its subgradient this share of the averages.
    fn add(&mut self, explicit: &Explicit<'_>, x: &[f64], value: f64, round: Round, share: f64) {
        super::norms::blend(&mut self.average, share, x);
        super::norms::blend(&mut self.gradient, share, &explicit.gradient);
        explicit.blend_into(&mut self.dual, share);
        if value < self.best.0 {
            (self.best.0, self.best.2) = (value, round);
            self.best.1.copy_from_slice(x);
        }
    }
}
