//! One iteration: Mehrotra's predictor and corrector, Gondzio's centrality correctors, and the length of the step.

use super::accuracy::{Regulariser, allowed};
use super::direction::{Aim, Linearisation, Site};
use super::embedding::{Point, Program, Residual};
use crate::parts::line_search::backtracking;
use fenchel_linalg::Breakdown;
use fenchel_linalg::vector::{dot, scale, steepest_fall, vectorised};

/// After a corrected step shorter than this, the predictor is taken to have misled, and is left out.
const SHORT_STEP: f64 = 0.1;
/// The least share of μ that the step without it aims at, without and with curved cones.
const CAUTIOUS_LINEAR: f64 = 0.3;
const CAUTIOUS_CURVED: f64 = 0.8;
/// Rounding is a hindrance once it makes this multiple of the error that is allowed.
const INACCURATE: f64 = 3.0;
/// τ has settled when a step this long changes it by less than this share.
const SETTLED_STEP: f64 = 0.5;
const SETTLED: f64 = 0.1;
/// Near an optimum, steps are longer than this.
const EASY_STEP: f64 = 0.7;
/// A predictor that is blocked before this step overstates the curvature that will be met, and is scaled down.
const TRUSTED_STEP: f64 = 0.1;
/// No step aims at less than this share of μ, which would gain nothing and lose the centre.
const LEAST_CENTRING: f64 = 1e-8;
/// The share of the way to the boundary that a step goes on nonnegative rows alone. With curved cones it goes from
/// the first of the others for a short step to the second for a full one.
const LINEAR_FRACTION: f64 = 0.999;
const SHORT_FRACTION: f64 = 0.9;
const FULL_FRACTION: f64 = 0.99;
/// A step that leaves the neighbourhood of the path is shortened by this factor, at most so often.
const BACKTRACK: f64 = 0.8;
const BACKTRACKS: usize = 40;
/// A centrality corrector moves the products sz between these multiples of their target.
const LEAST_CENTRAL: f64 = 0.1;
const MOST_CENTRAL: f64 = 10.0;
/// There is one such corrector for each so many solves that a factorisation costs, up to the most.
const SOLVES_PER_CORRECTOR: f64 = 5.0;
const MOST_CORRECTORS: f64 = 3.0;
/// A step this long needs none. A shorter one aims at this multiple of itself, plus the increment.
const LONG_STEP: f64 = 0.9;
const STRETCH: f64 = 1.5;
const INCREMENT: f64 = 0.2;

/// The step of x and s, and that of z and κ.
pub(super) type Lengths = (f64, f64);

/// The memory of the iterations.
pub(super) struct Stepper {
    linearisation: Linearisation,
    aim: Aim,
    direction: Point,
    /// The predictor, and later each direction that is tried against the best so far.
    trial_aim: Aim,
    trial: Point,
    /// Whether the primal and dual equations share no unknown, so that each may take its own step.
    is_separable: bool,
    is_semidefinite: bool,
    is_steep: bool,
    correctors: usize,
    /// Whether τ has settled, so that holding it saves a solve and loses nothing.
    is_settled: bool,
    regulariser: Regulariser,
    /// Whether the last step was short, or its direction inaccurate, on a program without curved cones.
    pub was_laboured: bool,
    /// Whether its direction needed refinement for rounding.
    pub was_inaccurate: bool,
}

/// sᵀz + τκ after these steps.
fn gap_after(point: &Point, direction: &Point, (primal, dual): Lengths) -> f64 {
    let (s, z, ds, dz) = (&point.s, point.z(), &direction.s, direction.z());
    let last = (1.0 + primal * direction.tau) * (point.kappa + dual * direction.kappa);
    dot(s, z) + primal * dot(ds, z) + dual * dot(s, dz) + primal * dual * dot(ds, dz) + last
}

impl Stepper {
    pub fn new(program: &Program) -> Self {
        let (conic, cost) = (&program.conic, program.kkt.system.cost());
        let aim = Aim { d: vec![0.0; conic.rows()], ..Aim::default() };
        let solves = cost.factor_seconds / cost.solve_seconds;
        Self {
            linearisation: Linearisation::default(),
            trial_aim: aim.clone(),
            aim,
            direction: Point::zero(conic),
            trial: Point::zero(conic),
            is_separable: conic.is_linear() && (conic.cones.is_empty() || conic.is_semidefinite()),
            is_semidefinite: conic.is_semidefinite(),
            is_steep: conic.has_steep_cones(),
            correctors: if conic.cones.is_empty() {
                (solves / SOLVES_PER_CORRECTOR).min(MOST_CORRECTORS) as usize
            } else {
                0
            },
            regulariser: Regulariser::new(conic),
            is_settled: false,
            was_laboured: false,
            was_inaccurate: false,
        }
    }

    /// Takes one step. Where rounding spoils the factors, they are made again with more regularisation.
    pub fn step(&mut self, program: &mut Program, point: &mut Point, residual: &Residual) -> Result<(), Breakdown> {
        program.scale(point)?;
        loop {
            let Program { conic, cones, kkt, .. } = program;
            let factored =
                kkt.factor(conic, cones, self.regulariser.level, self.regulariser.ratios(conic, point, residual.sizes));
            match factored.and_then(|()| self.search(&mut Site { program, point, residual })) {
                Ok(lengths) => {
                    point.advance(&self.direction, lengths);
                    return Ok(());
                }
                Err(Breakdown) => self.regulariser.stiffen()?,
            }
        }
    }

    /// Finds the direction and how far to go along it.
    fn search(&mut self, site: &mut Site<'_>) -> Result<Lengths, Breakdown> {
        self.linearisation.prepare(site, self.is_settled);
        let centring = self.predict(site);
        self.correct(site, centring);
        if self.correctors > 0 {
            let first = self.longest(site, &self.direction, false);
            (0..self.correctors).try_fold(first, |lengths, _| self.recentre(site, centring, lengths));
        }
        let lengths = self.finish(site)?;
        if lengths.0.min(lengths.1) >= SHORT_STEP {
            return Ok(lengths);
        }
        self.trial.s.fill(0.0);
        self.trial.kappa = 0.0;
        self.correct(site, centring.max(if site.program.cones.is_empty() { CAUTIOUS_LINEAR } else { CAUTIOUS_CURVED }));
        self.finish(site)
    }

    /// Finds the direction that aims at the solution, and from its progress the share of μ to aim at instead.
    fn predict(&mut self, site: &mut Site<'_>) -> f64 {
        site.aim_at_solution(&mut self.aim.d);
        (self.aim.reduction, self.aim.kappa) = (1.0, site.point.kappa);
        self.linearisation.direction(site, &self.aim, &mut self.trial);
        let (primal, dual) = self.longest(site, &self.trial, false);
        let lengths = (primal.min(1.0), dual.min(1.0));
        let left = if self.is_separable {
            gap_after(site.point, &self.trial, lengths) / site.residual.gap
        } else {
            1.0 - lengths.0
        };
        let trust = (lengths.0.min(lengths.1) / TRUSTED_STEP).min(1.0);
        if trust < 1.0 {
            scale(&mut self.trial.s, trust);
            self.trial.kappa *= trust;
        }
        // A semidefinite cone is slow to regain its centre, so a short predictor asks for more centring (Toh's rule).
        let (left, power) = (left.clamp(0.0, 1.0), (3.0 * lengths.0.min(lengths.1).powi(2)).max(1.0));
        if self.is_semidefinite { left.powf(power) } else { left.powi(3) }.max(LEAST_CENTRING)
    }

    /// Finds the direction that aims at this share of μ, and makes up for the curvature along the predictor.
    fn correct(&mut self, site: &mut Site<'_>, centring: f64) {
        let (Program { conic, cones, degree, .. }, point, affine) = (&mut *site.program, site.point, &self.trial);
        let target = centring * site.residual.gap / *degree;
        let (own, change, d) =
            (point.pair(&conic.linear), affine.pair(&conic.linear), &mut self.aim.d[conic.linear.clone()]);
        vectorised(
            #[inline(always)]
            || {
                for ((d, (s, z)), (ds, dz)) in
                    d.iter_mut().zip(own.s.iter().zip(own.z)).zip(change.s.iter().zip(change.z))
                {
                    *d = s + (ds * dz - target) / z;
                }
            },
        );
        for (rows, cone) in cones {
            cone.corrector(&mut self.aim.d[rows.clone()], point.pair(rows), affine.pair(rows), target);
        }
        // Where a semidefinite program has no interior, a residual that only keeps pace with μ costs √μ in the gap.
        // In a steep cone it stays as large as the entries that tend to zero, and decides their sign.
        let reduction = if (self.is_semidefinite || self.is_steep) && self.is_settled { 1.0 } else { 1.0 - centring };
        (self.aim.reduction, self.aim.kappa) = (reduction, point.kappa + affine.tau * affine.kappa - target);
        self.linearisation.direction(site, &self.aim, &mut self.direction);
    }

    /// Tries to lengthen the step, by moving the products that would be outliers after a longer one towards the rest.
    fn recentre(&mut self, site: &mut Site<'_>, centring: f64, lengths: Lengths) -> Option<Lengths> {
        let reach = |(primal, dual): Lengths| primal.min(1.0) + dual.min(1.0);
        if reach(lengths) >= 2.0 * LONG_STEP {
            return None;
        }
        let (rows, point, direction) = (&site.program.conic.linear, site.point, &self.direction);
        let longer = |length: f64| (STRETCH * length + INCREMENT).min(1.0);
        let (primal, dual) = (longer(lengths.0), longer(lengths.1));
        let target = centring * site.residual.gap / site.program.degree;
        let (low, high) = (LEAST_CENTRAL * target, MOST_CENTRAL * target);
        let excess = |product: f64| (product - product.max(low).min(high)).min(high);
        let (own, change) = (point.pair(rows), direction.pair(rows));
        let (d, earlier) = (&mut self.trial_aim.d[rows.clone()], &self.aim.d[rows.clone()]);
        vectorised(
            #[inline(always)]
            || {
                let pairs = own.s.iter().zip(own.z).zip(change.s.iter().zip(change.z));
                for ((d, earlier), ((s, z), (ds, dz))) in d.iter_mut().zip(earlier).zip(pairs) {
                    *d = earlier + excess((s + primal * ds) * (z + dual * dz)) / z;
                }
            },
        );
        self.trial_aim.kappa =
            self.aim.kappa + excess((1.0 + primal * direction.tau) * (point.kappa + dual * direction.kappa));
        self.trial_aim.reduction = self.aim.reduction;
        self.linearisation.direction(site, &self.trial_aim, &mut self.trial);
        let reached = self.longest(site, &self.trial, false);
        (reach(reached) >= 1.01 * reach(lengths)).then(|| {
            std::mem::swap(&mut self.aim, &mut self.trial_aim);
            std::mem::swap(&mut self.direction, &mut self.trial);
            reached
        })
    }

    /// The steps to the boundary of the cones, as far as a little over 1.
    fn longest(&self, site: &mut Site<'_>, direction: &Point, is_final: bool) -> Lengths {
        let (Program { conic, cones, .. }, point) = (&mut *site.program, site.point);
        let (own, change) = (point.pair(&conic.linear), direction.pair(&conic.linear));
        let common = (-direction.tau).max(0.9);
        let primal = 1.0 / steepest_fall(own.s, change.s).max(common);
        let dual = 1.0 / steepest_fall(own.z, change.z).max(common).max(-direction.kappa / point.kappa);
        if self.is_separable {
            return cones.iter_mut().fold((primal, dual), |limits, (rows, cone)| {
                cone.steps(point.pair(rows), direction.pair(rows), limits, is_final)
            });
        }
        let step = cones
            .iter_mut()
            .fold(primal.min(dual), |step, (rows, cone)| cone.step(point.pair(rows), direction.pair(rows), step));
        (step, step)
    }

    /// Refines the direction, and finds how far to go along it.
    fn finish(&mut self, site: &mut Site<'_>) -> Result<Lengths, Breakdown> {
        let (gap, v) = (site.residual.gap, &self.direction.v);
        let errors = match self.regulariser.forecast(gap) {
            Some(errors) if site.program.cones.is_empty() && dot(v, v).is_finite() => errors,
            _ => {
                let allowed = allowed(site.residual, site.point);
                let errors = self.linearisation.refine(site, &self.aim, &mut self.direction, allowed);
                self.regulariser.review(errors, gap)?;
                errors
            }
        };
        let (primal, dual) = self.longest(site, &self.direction, true);
        let (Program { cones, degree, .. }, point, direction) = (&*site.program, site.point, &self.direction);
        let fraction = if cones.is_empty() {
            LINEAR_FRACTION
        } else {
            SHORT_FRACTION + (FULL_FRACTION - SHORT_FRACTION) * primal.min(dual).min(1.0)
        };
        let [primals, duals] = [primal, dual].map(|longest| backtracking((fraction * longest).min(1.0), BACKTRACK));
        let is_near = |lengths: Lengths| {
            let mu = gap_after(point, direction, lengths) / degree;
            cones.iter().all(|(rows, cone)| cone.is_near_path(point.pair(rows), direction.pair(rows), lengths.0, mu))
        };
        let stops = |&(k, lengths): &(usize, Lengths)| cones.is_empty() || k == BACKTRACKS || is_near(lengths);
        let (_, lengths) = primals.zip(duals).enumerate().find(stops).unwrap_or_default();
        self.was_laboured = cones.is_empty() && (errors.last > 1.0 || lengths.0.min(lengths.1) < EASY_STEP);
        self.was_inaccurate = errors.first - errors.bias > INACCURATE;
        self.is_settled =
            direction.tau.abs() < SETTLED && lengths.0.min(lengths.1) >= SETTLED_STEP && errors.first <= 1.0;
        log::trace!(
            "steps {lengths:.3?}, centring {:.1e}, {errors:.1?}, level {:.0e}",
            1.0 - self.aim.reduction,
            self.regulariser.level
        );
        Ok(lengths)
    }
}

impl Program {
    /// Finds the scalings at a point.
    pub fn scale(&mut self, point: &Point) -> Result<(), Breakdown> {
        let own = point.pair(&self.conic.linear);
        let scaling = &mut self.kkt.scaling[self.conic.linear.clone()];
        scaling.iter_mut().zip(own.s).zip(own.z).for_each(|((h, s), z)| *h = s / z);
        self.cones.iter_mut().try_for_each(|(rows, cone)| cone.scale(&point.s[rows.clone()], &point.z()[rows.clone()]))
    }
}
