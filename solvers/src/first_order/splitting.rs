//! Douglas and Rachford's splitting, which is the alternating direction method, with Anderson's acceleration.
//!
//! **Problem.** f(x) + Σ g(Ax + b), where f is [simple](super::simple), each g is a term or a matrix inequality with a
//! prox, and each row of A reads one variable. Robust PCA is one: a nuclear norm and an ℓ₁ norm of the same matrix.
//!
//! **Step.** From u, the prox of μg gives z, and y = (u − z)/μ. Then x minimises f + Σ ‖Ax + b − z + μy‖²/2μ, which is a
//! prox in a diagonal metric, and u moves by Ax + b − z. From time to time μ follows the ratio of the moves of z and y.
//!
//! **Stop.** The certificate judges x with y, and the subgradient that the prox of f found.

use super::cost::{self, Work};
use super::envelope::Envelope;
use super::gate::{Gate, Runaway, Watch};
use super::simple::Simple;
use crate::Options;
use crate::driver::Driver;
use crate::parts::anderson::Anderson;
use crate::plan::{Estimate, Refusal};
use fenchel_core::composite::{Composite, Dual, Target};
use fenchel_core::operator::Entries;
use fenchel_linalg::vector::{dot, norm2};
use std::ops::ControlFlow;

/// The iteration limit when the user sets none.
const PATIENCE: usize = 50_000;
/// The usual iterations for each digit.
const ITERATIONS_PER_DIGIT: f64 = 30.0;
/// The number of steps that an extrapolation combines.
const DEPTH: usize = 10;
/// The first μ is this share of a squared length for each unit of the objective.
const FIRST_MU: f64 = 0.1;
/// μ changes after this many iterations, plus this share of all so far, and by at most this factor.
const SHORTEST_ROUND: usize = 5;
const ROUND_SHARE: f64 = 0.25;
const MOST_CHANGE: f64 = 10.0;
/// A certificate costs a prox or two, so this many iterations may pass without one.
const SPACING: usize = 30;

/// The model without its matrix inequalities, which f never holds.
pub(super) fn without_matrices<'a>(problem: &Composite<'a>) -> Composite<'a> {
    Composite { matrices: Vec::new(), ..problem.clone() }
}

pub(super) struct Splitting<'p> {
    problem: &'p Composite<'p>,
    simple: Simple<'p>,
    parts: Vec<Envelope<'p>>,
}

impl<'p> Splitting<'p> {
    /// Gives f the cheapest proxes that it can hold together. `plain` is the model [`without_matrices`].
    pub fn new(problem: &'p Composite<'p>, plain: &'p Composite<'p>) -> Result<Self, Refusal> {
        super::refuse_black_boxes(problem)?;
        let (nested, mut others): (Vec<usize>, Vec<usize>) =
            (0..problem.terms.len()).partition(|&k| problem.terms[k].target != Target::Objective);
        let arguments = problem.terms.iter().map(|term| (&term.argument.operator, term.site));
        for (operator, site) in
            arguments.chain(problem.matrices.iter().map(|matrix| (&matrix.argument.operator, matrix.site)))
        {
            if !operator.is_selection() || operator.sparse.indices.iter().any(|&j| j as usize >= problem.variables()) {
                return Err(Refusal(format!("the argument of {site} mixes variables or holds another atom")));
            }
        }
        others.sort_by(|&a, &b| cost::prox(&problem.terms[a]).total_cmp(&cost::prox(&problem.terms[b])));
        let simple = Simple::new(plain, &nested, &others)?;
        let terms = others.into_iter().filter(|&k| !simple.holds(k)).map(|k| Envelope::term(problem, k));
        let matrices = Envelope::constraints(problem).filter(|part| part.place != Some(problem.terms.len()));
        let parts: Vec<_> = terms.chain(matrices).collect();
        if parts.is_empty() {
            return Err(Refusal("its terms have one prox together, so there is nothing to split".into()));
        }
        Ok(Self { problem, simple, parts })
    }

    fn iteration_cost(&self) -> f64 {
        let work = Work::of(self.problem);
        cost::ITERATION + work.proxes + self.simple.cost() + (30.0 + 4.0 * DEPTH as f64) * cost::ENTRY * work.rows
    }

    pub fn estimate(&self, options: &Options) -> Estimate {
        let iterations = ITERATIONS_PER_DIGIT * -options.chosen_tolerance().log10();
        let lines = Work::of(self.problem).rows + self.problem.columns() as f64;
        Estimate {
            seconds: cost::SETUP + (iterations + 20.0) * self.iteration_cost(),
            bytes: 8.0 * (20 + 2 * DEPTH) as f64 * lines,
            approach: format!("about {iterations:.0} accelerated rounds of {} proxes", 1 + self.parts.len()),
        }
    }

    pub fn solve(self, driver: &mut Driver<'_>) -> ControlFlow<()> {
        let problem = self.problem;
        super::set_budget(driver, PATIENCE, ITERATIONS_PER_DIGIT * -driver.tolerance().log10(), self.iteration_cost());
        let mut state = State::new(self, driver);
        let (mut gate, mut dual, mut watch) =
            (Gate::spaced(driver, SPACING), Dual::zero(problem), Watch::new(problem, driver));
        let (mut anderson, mut runaway, mut length) = (Anderson::new(DEPTH), Runaway::default(), f64::INFINITY);
        let (mut iteration, mut due) = (0, SHORTEST_ROUND);
        loop {
            state.alternate(driver)?;
            iteration += 1;
            let (now, measure) = (norm2(&state.r), state.measure());
            runaway.watch(&state.x, driver)?;
            gate.pass(driver, &state.x, watch.value(&state.x), measure, || state.multipliers(&mut dual))?;
            if !(now > 0.0 && now.is_finite()) {
                driver.offer(&state.x, state.multipliers(&mut dual));
                return ControlFlow::Break(());
            }
            if now > length
                && let Some(plain) = anderson.forget()
            {
                (state.u, length) = (plain, f64::INFINITY);
            } else if iteration >= due {
                due = iteration + SHORTEST_ROUND + (ROUND_SHARE * iteration as f64) as usize;
                state.rebalance();
                anderson.forget();
                length = f64::INFINITY;
            } else {
                anderson.advance(&mut state.u, &state.r);
                length = now;
            }
        }
    }
}

/// The iterate. The vectors hold the parts end to end, and u and r are divided by √μ.
struct State<'p> {
    splitting: Splitting<'p>,
    x: Vec<f64>,
    steps: Vec<f64>,
    metric: Vec<f64>,
    sizes: Vec<f64>,
    u: Vec<f64>,
    r: Vec<f64>,
    z: Vec<f64>,
    /// z and y when μ last changed.
    earlier: [Vec<f64>; 2],
}

impl<'p> State<'p> {
    fn new(mut splitting: Splitting<'p>, driver: &Driver<'_>) -> Self {
        let (problem, sizes) = (splitting.problem, super::natural_sizes(driver));
        let (x, mut z) = (driver.starting_point(), Vec::new());
        let slopes = problem.terms.iter().map(|term| {
            let (mut slopes, reach) =
                (vec![0.0; term.argument.rows()], term.argument.operator.product_of(Entries::Magnitudes, &sizes));
            term.function.subgradients(&reach, &term.weights, &mut slopes);
            Some(dot(&slopes, &reach).abs()).filter(|change| change.is_finite()).unwrap_or(0.0)
        });
        let change =
            slopes.sum::<f64>() + problem.linear.iter().zip(&sizes).map(|(c, size)| c.abs() * size).sum::<f64>();
        for part in &mut splitting.parts {
            let mut own = vec![0.0; part.len()];
            part.image(&mut own, &sizes);
            part.mu.fill(Some(FIRST_MU * dot(&own, &own) / change).filter(|mu| mu.is_normal()).unwrap_or(1.0));
            part.argument(&mut own, &[&x[..], &vec![0.0; problem.columns() - x.len()]].concat());
            z.append(&mut own);
            if let Some(dual) = driver.starting_dual() {
                part.read(dual);
                part.gradient = std::mem::replace(&mut part.centre, vec![0.0; part.mu.len()]);
            }
        }
        let ([steps, metric, u], earlier) = (Default::default(), Default::default());
        let mut state = Self { splitting, x, steps, metric, sizes, u, r: z.clone(), z, earlier };
        state.restart();
        state
    }

    fn multiplier(&self) -> Vec<f64> {
        self.splitting.parts.iter().flat_map(|part| &part.gradient).copied().collect()
    }

    /// Fits u and the metric to the present μ.
    fn restart(&mut self) {
        let Splitting { problem, simple, parts } = &self.splitting;
        self.earlier = [self.z.clone(), self.multiplier()];
        let mu = parts.iter().flat_map(|part| &part.mu);
        self.u = self.z.iter().zip(&self.earlier[1]).zip(mu).map(|((z, y), mu)| (z + mu * y) / mu.sqrt()).collect();
        self.metric = vec![0.0; problem.columns()];
        parts.iter().for_each(|part| part.add_curvature(&mut self.metric));
        self.metric.truncate(problem.variables());
        // A variable that no part reads takes proximal steps, as does one whose metric has to be raised.
        let level =
            self.metric.iter().zip(&self.sizes).fold(0.0f64, |most, (entry, size)| most.max(entry * size * size));
        let own = |(&entry, size): (&f64, &f64)| if entry > 0.0 { entry } else { level / (size * size) };
        self.steps = self.metric.iter().zip(&self.sizes).map(own).collect();
        simple.conform(&mut self.steps);
        self.steps.iter_mut().for_each(|step| *step = step.recip());
    }

    /// Takes both proxes, and finds r.
    fn alternate(&mut self, driver: &mut Driver<'_>) -> ControlFlow<()> {
        let Splitting { problem, simple, parts } = &mut self.splitting;
        let (mut pull, mut first) = (problem.linear.clone(), 0);
        for part in parts.iter_mut() {
            let (own, mu) = (first..first + part.len(), part.mu[0]);
            let (z, r) = (&mut self.z[own.clone()], &mut self.r[own.clone()]);
            z.iter_mut().zip(&self.u[own]).for_each(|(z, u)| *z = mu.sqrt() * u);
            part.evaluate(z, 0.0, z);
            for (((z, r), y), b) in z.iter_mut().zip(&mut *r).zip(&part.gradient).zip(part.offset()) {
                *z -= mu * y;
                *r = y + (b - *z) / mu;
            }
            part.pull(&mut pull, r);
            first += part.len();
        }
        for (((x, step), metric), pull) in self.x.iter_mut().zip(&self.steps).zip(&self.metric).zip(&pull) {
            *x -= step * (metric * *x + pull);
        }
        simple.enter(&mut self.x, &self.steps, driver)?;
        pull[..self.x.len()].copy_from_slice(&self.x);
        first = 0;
        for part in parts.iter() {
            let (r, unit) = (&mut self.r[first..][..part.len()], part.mu[0].sqrt().recip());
            part.argument(r, &pull);
            r.iter_mut().zip(&self.z[first..]).for_each(|(r, z)| *r = unit * (*r - z));
            first += part.len();
        }
        ControlFlow::Continue(())
    }

    /// The residual, in units that do not depend on μ.
    fn measure(&self) -> f64 {
        norm2(&self.r) / self.splitting.parts[0].mu[0].sqrt()
    }

    /// Moves each μ towards the ratio of how far z and y have moved since the last time.
    fn rebalance(&mut self) {
        let (now, mut first) = ([self.z.clone(), self.multiplier()], 0);
        for part in &mut self.splitting.parts {
            let own = first..first + part.len();
            let [z, y] =
                [0, 1].map(|k| own.clone().map(|i| (now[k][i] - self.earlier[k][i]).powi(2)).sum::<f64>().sqrt());
            let ratio = Some(z / y / part.mu[0]).filter(|ratio| ratio.is_normal()).unwrap_or(1.0);
            let mu = part.mu[0] * ratio.sqrt().clamp(MOST_CHANGE.recip(), MOST_CHANGE);
            part.mu.fill(mu);
            first = own.end;
        }
        self.restart();
        log::trace!("μ {:.2e}", self.splitting.parts[0].mu[0]);
    }

    fn multipliers<'d>(&self, dual: &'d mut Dual) -> &'d Dual {
        self.splitting.parts.iter().for_each(|part| part.write(dual));
        self.splitting.simple.write(dual, &self.x, &self.steps);
        dual
    }
}
