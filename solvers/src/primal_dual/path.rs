//! The iterate, its first point, and one step of Mehrotra's method.

use super::layout::Layout;
use super::newton::Newton;
use super::parts::{Aim, Linearisation, Part, Steps, Units, parts};
use crate::parts::line_search::backtracking;
use fenchel_core::composite::Composite;
use fenchel_core::operator::Entries;
use fenchel_linalg::Breakdown;
use fenchel_linalg::vector::{axpy, dot, norm_inf, sum_pairs};

/// The regularisation of Newton's equations, relative to the natural sizes.
const REGULARISATION: f64 = 1e-10;
/// At the start, a slack outside its cone is moved inside by this multiple of its distance, and this much more.
const OVERSHOOT: f64 = 1.5;
const LEAST_MARGIN: f64 = 0.1;
/// The shares of the gap at which a step aims lie between these, unless the predictor asks for more.
const LEAST_CENTRING: f64 = 1e-6;
const LAGGING_CENTRING: f64 = 0.5;
/// A predictor that is blocked before this step overstates the curvature that will be met, and is scaled down.
const TRUSTED_STEP: f64 = 0.1;
/// A step goes this share of the way to the boundary. In a curved cone a short one goes only the second share.
const FRACTION: f64 = 0.99;
const CURVED_FRACTION: f64 = 0.9;
/// Near the end, a step this short shows that the terms of rank one of a norm have cancelled beyond repair.
const BLOCKED: f64 = 0.02;
/// There is one centrality corrector for each so many directions that a factorisation costs, up to the most.
const DIRECTIONS_PER_CORRECTOR: f64 = 0.7;
const MOST_CORRECTORS: f64 = 3.0;
/// A step this long needs none. A shorter one aims at this multiple of itself, plus the increment.
const LONG_STEP: f64 = 0.8;
const STRETCH: f64 = 1.5;
const INCREMENT: f64 = 0.2;
/// Another corrector follows one that has lengthened the steps by this factor.
const WORTHWHILE: f64 = 1.1;
/// A step is shortened by this factor, at most so often, until its linearisation misses no more than this share of the gap.
const BACKTRACK: f64 = 0.6;
const BACKTRACKS: usize = 40;
const MISSED: f64 = 0.5;

pub(super) struct Path<'p> {
    layout: &'p Layout,
    newton: &'p mut Newton,
    parts: Vec<Box<dyn Part + 'p>>,
    degree: f64,
    /// Whether the objective is piecewise linear and the constraints linear, so that slacks and multipliers may take
    /// steps of their own.
    is_linear: bool,
    correctors: usize,
    lengths: Vec<f64>,
    product: f64,
    /// The value of each entry.
    pub z: Vec<f64>,
    pub sums: Linearisation,
    gradient: Vec<f64>,
    shifts: Vec<f64>,
    changes: Vec<f64>,
    /// The sum of the products of slacks and multipliers.
    pub gap: f64,
    /// What the last step's linearisation missed, in units of the objective.
    pub error: f64,
}

impl<'p> Path<'p> {
    /// The path from x, for columns of these natural `sizes`.
    pub fn new(
        problem: &'p Composite<'_>,
        layout: &'p Layout,
        newton: &'p mut Newton,
        x: &[f64],
        sizes: Vec<f64>,
    ) -> Self {
        let (parts, zeros) = (parts(problem, layout), || vec![0.0; layout.entries()]);
        let is_curved = !(layout.norms.is_empty() && layout.surfaces.is_empty() && layout.curves.is_empty());
        let is_linear = !is_curved
            && layout.squares.is_empty()
            && layout.forms.is_empty()
            && norm_inf(&layout.kinks.softness) == 0.0;
        let (factoring, direction) = super::cost::seconds(layout, newton);
        let lengths = lengths(layout, sizes);
        let degree = parts.iter().map(|part| part.degree()).sum::<usize>() as f64;
        let mut z = zeros();
        z[..x.len()].copy_from_slice(x);
        layout.fixed.iter().for_each(|&(j, value)| z[j] = value);
        let mut path = Self {
            correctors: if !layout.norms.is_empty() {
                0
            } else {
                (factoring / direction / DIRECTIONS_PER_CORRECTOR).min(MOST_CORRECTORS) as usize
            },
            sums: Linearisation { multipliers: zeros(), weights: zeros(), ..Linearisation::default() },
            gradient: layout.cost.clone(),
            shifts: zeros(),
            changes: zeros(),
            product: 1.0,
            gap: 0.0,
            error: 0.0,
            layout,
            newton,
            parts,
            degree,
            is_linear,
            lengths,
            z,
        };
        path.evaluate();
        path.product = path.natural_product(problem);
        path
    }

    /// The mean change of the objective when one entry moves by its length.
    fn natural_product(&self, problem: &Composite<'_>) -> f64 {
        let (layout, lengths) = (self.layout, &self.lengths);
        let mut total = sum_pairs(&layout.cost, &lengths[..layout.columns()], |c, length| c.abs() * length);
        let widths = layout.kinks.high.iter().zip(&layout.kinks.low).map(|(high, low)| 0.5 * (high - low));
        total += layout.kinks.runs.entries().zip(widths).map(|(entry, width)| width * lengths[entry]).sum::<f64>();
        let norms = layout
            .norms
            .iter()
            .filter(|blocks| blocks.levels.is_empty())
            .map(|blocks| (blocks.term, blocks.entries.clone()));
        for (k, entries) in layout.squares.iter().chain(&layout.forms).chain(&layout.curves).cloned().chain(norms) {
            let (term, mut slopes) = (&problem.terms[k], vec![0.0; entries.len()]);
            let mut moved: Vec<f64> =
                entries.clone().map(|entry| self.z[entry] + lengths[entry].copysign(self.z[entry])).collect();
            if term.abilities().exponential {
                moved.fill(0.0);
            }
            term.function.subgradients(&moved, &term.weights, &mut slopes);
            total += sum_pairs(
                &slopes,
                &lengths[entries],
                |slope, length| if slope.is_finite() { slope.abs() * length } else { 0.0 },
            );
        }
        Some(total / self.degree.max(layout.columns() as f64)).filter(|product| product.is_normal()).unwrap_or(1.0)
    }

    /// About how much the objective changes when every entry moves by its length.
    pub fn natural_value(&self) -> f64 {
        self.product * self.degree.max(self.layout.columns() as f64)
    }

    /// Finds the lines from the columns.
    fn evaluate(&mut self) {
        let (x, lines) = self.z.split_at_mut(self.layout.columns());
        lines.copy_from_slice(&self.layout.offset);
        self.layout.operator.add_product(lines, x);
    }

    fn linearise(&mut self) {
        let (n, sums) = (self.layout.columns(), &mut self.sums);
        sums.multipliers.fill(0.0);
        sums.weights.fill(0.0);
        sums.vectors.clear();
        sums.factors.clear();
        sums.value = dot(&self.layout.cost, &self.z[..n]);
        self.parts.iter_mut().for_each(|part| part.linearise(&self.z, sums));
        self.gradient.iter_mut().zip(self.layout.cost.iter().zip(&sums.multipliers)).for_each(|(g, (c, y))| *g = c + y);
        self.layout.operator.add_transposed_product(&mut self.gradient, &sums.multipliers[n..]);
        self.gap = self.gap_after(Steps::default());
    }

    fn gap_after(&self, steps: Steps) -> f64 {
        self.parts.iter().map(|part| part.gap(steps)).sum()
    }

    fn factor(&mut self) -> Result<(), Breakdown> {
        self.newton.factor(&self.sums, Units { lengths: &self.lengths, product: self.product }, REGULARISATION)
    }

    /// Finds the direction with this aim, and returns the longest steps.
    fn direction(&mut self, aim: Aim) -> Steps {
        self.shifts.fill(0.0);
        self.parts.iter_mut().for_each(|part| part.aim(aim, &self.z, &mut self.shifts));
        self.newton.solve(&self.gradient, &self.shifts, &mut self.changes);
        let falls =
            self.parts.iter_mut().map(|part| part.follow(&self.z, &self.changes)).fold(Steps::both(0.5), Steps::max);
        let longest = Steps { primal: 1.0 / falls.primal, dual: 1.0 / falls.dual };
        if self.is_linear { longest } else { Steps::both(longest.shorter()) }
    }

    fn shift_columns(&mut self, step: f64) {
        let n = self.layout.columns();
        axpy(&mut self.z[..n], step, &self.changes[..n]);
        self.evaluate();
    }

    /// Mehrotra's start: a whole step towards the solution, after which the slacks and the multipliers are moved back
    /// inside their cones and balanced.
    pub fn begin(&mut self) -> Result<(), Breakdown> {
        let lengths = self.lengths.clone();
        let units = Units { lengths: &lengths, product: self.product };
        self.parts.iter_mut().for_each(|part| part.begin(&self.z, units));
        self.linearise();
        self.factor()?;
        self.direction(Aim::Solution);
        self.shift_columns(1.0);
        let outside = self.parts.iter_mut().map(|part| part.jump(&self.z, units)).fold(Steps::default(), Steps::max);
        let lift = |parts: &mut [Box<dyn Part + 'p>], by: Steps| {
            parts
                .iter_mut()
                .map(|part| part.lift(by, units))
                .fold(Steps::default(), |a, b| Steps { primal: a.primal + b.primal, dual: a.dual + b.dual })
        };
        let inside = |distance: f64| OVERSHOOT * distance + LEAST_MARGIN;
        let sums = lift(&mut self.parts, Steps { primal: inside(outside.primal), dual: inside(outside.dual) });
        if self.degree > 0.0 {
            let half = 0.5 * self.gap_after(Steps::default()) / self.product;
            lift(&mut self.parts, Steps { primal: half / sums.dual, dual: half / sums.primal });
        }
        self.linearise();
        Ok(())
    }

    /// Finds the predictor and its correctors, and returns the longest steps.
    fn predict_and_correct(&mut self) -> Steps {
        let predicted = self.direction(Aim::Solution);
        if self.degree == 0.0 {
            return predicted;
        }
        let predicted = predicted.map(|step| step.min(1.0));
        let left = (self.gap_after(predicted) / self.gap).clamp(0.0, 1.0);
        // The products must not vanish while the smooth terms are still far from their linearisations.
        let centring = left.powi(3).max(LEAST_CENTRING).max((self.error / self.gap).min(LAGGING_CENTRING));
        let (target, correction) = (centring * self.gap / self.degree, (predicted.shorter() / TRUSTED_STEP).min(1.0));
        let mut longest = self.direction(Aim::Centre { target, correction });
        let reach = |steps: Steps| steps.primal.min(1.0).midpoint(steps.dual.min(1.0));
        for _ in 0..self.correctors {
            if reach(longest) >= LONG_STEP {
                break;
            }
            let steps = longest.map(|step| (STRETCH * step + INCREMENT).min(1.0));
            let reached = self.direction(Aim::Spread { target, steps });
            if reach(reached) < reach(longest) {
                return self.direction(Aim::Earlier);
            }
            if reach(reached) < WORTHWHILE * reach(std::mem::replace(&mut longest, reached)) {
                break;
            }
        }
        longest
    }

    /// Takes one step, and returns its length. If it `is_late`, it stays where it is rather than take a blocked one.
    pub fn step(&mut self, is_late: bool) -> Result<f64, Breakdown> {
        self.factor()?;
        let longest = self.predict_and_correct();
        if is_late && !self.layout.norms.is_empty() && longest.shorter() < BLOCKED {
            return Err(Breakdown);
        }
        let least = if self.layout.norms.is_empty() { FRACTION } else { CURVED_FRACTION };
        let fraction = least + (FRACTION - least) * longest.shorter().min(1.0);
        let (mut steps, mut missed) = (longest.map(|step| (fraction * step).min(1.0)), 0.0);
        if !self.layout.surfaces.is_empty() {
            let is_faithful = |&step: &f64| {
                missed = self.parts.iter_mut().map(|part| part.error(&self.z, step)).sum();
                missed <= MISSED * self.gap
            };
            steps =
                Steps::both(backtracking(steps.primal, BACKTRACK).take(BACKTRACKS).find(is_faithful).ok_or(Breakdown)?);
        }
        self.shift_columns(steps.primal);
        self.error = missed + self.parts.iter_mut().map(|part| part.advance(steps)).sum::<f64>();
        self.linearise();
        log::trace!("{steps:.3?}, gap {:.1e}, error {:.1e}", self.gap, self.error);
        (self.gap + self.sums.value + self.error).is_finite().then_some(steps.shorter()).ok_or(Breakdown)
    }
}

/// The natural size of each entry. A column that the model does not have takes that of the lines that read it.
fn lengths(layout: &Layout, mut sizes: Vec<f64>) -> Vec<f64> {
    let (known, n, operator) = (sizes.len(), layout.columns(), &layout.operator);
    sizes.resize(n, 0.0);
    layout.fixed.iter().for_each(|&(j, _)| sizes[j] = 0.0);
    let lines = |sizes: &[f64]| {
        operator.product_of(Entries::Squares, &sizes.iter().map(|size| size * size).collect::<Vec<_>>())
    };
    let mut squares = lines(&sizes);
    if known < n {
        for (i, j, a) in operator.sparse.entries().filter(|&(i, j, _)| j >= known && squares[i] > 0.0) {
            let own = squares[i].sqrt() / a.abs();
            sizes[j] = if sizes[j] > 0.0 { sizes[j].min(own) } else { own };
        }
        for blocks in layout.norms.iter().chain(&layout.surfaces) {
            for (k, level) in blocks.levels.iter().enumerate().filter(|(_, level)| (known..n).contains(&level.entry)) {
                sizes[level.entry] =
                    squares[blocks.entries.start - n + k * blocks.width..][..blocks.width].iter().sum::<f64>().sqrt();
            }
        }
        squares = lines(&sizes);
    }
    sizes.extend(
        squares.iter().zip(&layout.offset).map(|(square, b)| if *square > 0.0 { square.sqrt() } else { b.abs() }),
    );
    sizes.iter_mut().filter(|size| !size.is_normal()).for_each(|size| *size = 1.0);
    sizes
}
