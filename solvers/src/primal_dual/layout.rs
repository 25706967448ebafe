//! The model as *entries*, each of which belongs to a part: the columns, and then the *lines*, which are affine in them.
//!
//! The lines are the arguments of the terms and the rows. A maximum or a nested term also has a *level*, which it may not
//! pass. That is a column, unless a single inequality reads the term's output, which then serves as the level itself.

use super::treatment::Treatment;
use crate::plan::Refusal;
use fenchel_core::composite::{Composite, Dual, Target, Term};
use fenchel_core::operator::{Csr, Operator};
use fenchel_linalg::vector::axpy;
use std::ops::Range;

/// A multiple of an entry, plus a constant.
#[derive(Clone, Copy)]
pub(super) struct Level {
    pub entry: usize,
    pub factor: f64,
    pub constant: f64,
}

impl Level {
    fn column(entry: usize) -> Self {
        Self { entry, factor: 1.0, constant: 0.0 }
    }

    #[inline(always)]
    pub fn at(&self, z: &[f64]) -> f64 {
        self.factor * z[self.entry] + self.constant
    }
}

/// Some entries, as runs of neighbours.
#[derive(Clone, Default)]
pub(super) struct Runs(Vec<Range<usize>>);

impl Runs {
    pub fn push(&mut self, entry: usize) {
        match self.0.last_mut() {
            Some(run) if run.end == entry => run.end += 1,
            _ => self.0.push(entry..entry + 1),
        }
    }

    /// Each run, with the places of its entries among them all.
    #[inline(always)]
    pub fn spans(&self) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
        self.0.iter().scan(0, |next, run| Some((run.clone(), std::mem::replace(next, *next + run.len())..*next)))
    }

    pub fn entries(&self) -> impl Iterator<Item = usize> {
        self.0.iter().cloned().flatten()
    }
}

/// Entries that are each on one side of an end.
#[derive(Clone, Default)]
pub(super) struct Side {
    pub runs: Runs,
    pub ends: Vec<f64>,
}

impl Side {
    fn push(&mut self, entry: usize, end: f64) {
        if end.is_finite() {
            self.runs.push(entry);
            self.ends.push(end);
        }
    }
}

/// Entries that each have the function max { yz − softness · y²/2 : low ≤ y ≤ high }.
#[derive(Clone, Default)]
pub(super) struct Boxes {
    pub runs: Runs,
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    pub softness: Vec<f64>,
}

impl Boxes {
    fn push(&mut self, entry: usize, weight: f64, (left, right, curvature): (f64, f64, f64)) {
        if weight > 0.0 {
            self.runs.push(entry);
            self.low.push(weight * left);
            self.high.push(weight * right);
            self.softness.push(1.0 / (weight * curvature));
        }
    }
}

/// A term whose blocks each add one or two terms of rank one to Newton's equations.
pub(super) struct Blocks {
    pub term: usize,
    pub entries: Range<usize>,
    /// The number of entries under each level.
    pub width: usize,
    /// There are none for a norm in the objective.
    pub levels: Vec<Level>,
}

pub(super) struct Layout {
    pub cost: Vec<f64>,
    /// The value of each column that does not move.
    pub fixed: Vec<(usize, f64)>,
    pub operator: Operator,
    pub offset: Vec<f64>,
    pub lower: Side,
    pub upper: Side,
    pub equations: Side,
    pub kinks: Boxes,
    /// Terms with their entries: squares, quadratic forms, and other smooth functions of one number.
    pub squares: Vec<(usize, Range<usize>)>,
    pub forms: Vec<(usize, Range<usize>)>,
    pub curves: Vec<(usize, Range<usize>)>,
    pub norms: Vec<Blocks>,
    pub surfaces: Vec<Blocks>,
    /// For the rows and each copy of a term's argument: its place among the multipliers, its first entry and its factor.
    readings: Vec<(usize, usize, f64)>,
    /// The columns that have been handed out.
    used: usize,
}

/// For each output, the inequality that alone reads it, if it has no cost and that row reads no other such output.
fn serving_rows(problem: &Composite<'_>) -> Vec<Option<(usize, f64)>> {
    let (n, rows) = (problem.variables(), &problem.rows);
    let mut readers = vec![0; problem.columns() - n];
    if readers.is_empty() {
        return Vec::new();
    }
    let columns = problem.operators().flat_map(|operator| &operator.sparse.indices);
    columns.filter_map(|&j| (j as usize).checked_sub(n)).for_each(|output| readers[output] += 1);
    let mut serving = vec![None; readers.len()];
    for i in (0..rows.count()).filter(|&i| rows.lower[i].is_finite() != rows.upper[i].is_finite()) {
        let mut own =
            rows.operator.sparse.row(i).filter(|&(j, _)| j >= n && readers[j - n] == 1 && problem.linear[j] == 0.0);
        own.next().into_iter().for_each(|(j, a)| serving[j - n] = Some((i, a)));
    }
    serving
}

impl Layout {
    pub fn new(problem: &Composite<'_>) -> Result<Self, Refusal> {
        if let Some(matrix) = problem.matrices.first() {
            return Err(Refusal(format!("{} is a matrix inequality", matrix.site)));
        }
        let treatments: Vec<Treatment> = problem.terms.iter().map(Treatment::of).collect::<Result<_, _>>()?;
        let added: usize = problem.terms.iter().zip(&treatments).map(|(term, treatment)| treatment.columns(term)).sum();
        let (n, rows) = (problem.columns() + added, &problem.rows);
        let mut layout = {
            let (fixed, offset, lower, upper, equations, kinks) = Default::default();
            let (squares, forms, curves, norms, surfaces, readings) = Default::default();
            let (cost, operator, used) = (problem.linear.clone(), Csr::zero(0, n).into(), problem.columns());
            Self {
                cost,
                fixed,
                operator,
                offset,
                lower,
                upper,
                equations,
                kinks,
                squares,
                forms,
                curves,
                norms,
                surfaces,
                readings,
                used,
            }
        };
        layout.cost.resize(n, 0.0);
        for (j, (&lower, &upper)) in problem.lower.iter().zip(&problem.upper).enumerate() {
            if lower == upper {
                layout.fixed.push((j, lower));
            } else {
                layout.lower.push(j, lower);
                layout.upper.push(j, upper);
            }
        }
        layout.append(&rows.operator, &vec![0.0; rows.count()]);
        layout.readings.push((problem.terms.len(), n, 1.0));
        let (serving, mut is_level) = (serving_rows(problem), vec![false; rows.count()]);
        for (k, (term, treatment)) in problem.terms.iter().zip(treatments).enumerate() {
            let mut outputs: Vec<Level> = term.outputs().map(Level::column).collect();
            for level in outputs.iter_mut().filter(|_| treatment.takes_any_level(term)) {
                if let Some((i, a)) = serving[level.entry - problem.variables()] {
                    let end = if rows.upper[i].is_finite() { rows.upper[i] } else { rows.lower[i] };
                    layout.fixed.push((level.entry, 0.0));
                    (*level, is_level[i]) = (Level { entry: n + i, factor: -1.0 / a, constant: end / a }, true);
                }
            }
            layout.add(k, term, treatment, outputs);
        }
        for i in (0..rows.count()).filter(|&i| !is_level[i]) {
            if rows.lower[i] == rows.upper[i] {
                layout.equations.push(n + i, rows.lower[i]);
            } else {
                layout.lower.push(n + i, rows.lower[i]);
                layout.upper.push(n + i, rows.upper[i]);
            }
        }
        layout.refuse_wide_norms(problem)?;
        Ok(layout)
    }

    /// With wide dense data the columns are eliminated, and the multipliers of a norm are then lost to rounding.
    fn refuse_wide_norms(&self, problem: &Composite<'_>) -> Result<(), Refusal> {
        let is_sparse = self.operator.sparse_rows();
        let height = is_sparse.iter().filter(|&&is_sparse| !is_sparse).count();
        let is_wide = self.operator.dense.iter().any(|block| block.columns.len() > height);
        let is_dense = |entry: usize| !is_sparse[entry - self.columns()];
        match self.norms.iter().find(|blocks| is_wide && blocks.entries.clone().any(is_dense)) {
            Some(blocks) => Err(Refusal(format!("{} reads wide dense data", problem.terms[blocks.term].site))),
            None => Ok(()),
        }
    }

    pub fn columns(&self) -> usize {
        self.cost.len()
    }

    pub fn entries(&self) -> usize {
        self.cost.len() + self.offset.len()
    }

    /// Adds lines, and returns their entries.
    fn append(&mut self, operator: &Operator, offset: &[f64]) -> Range<usize> {
        let first = self.entries();
        self.operator.append(operator);
        self.offset.extend_from_slice(offset);
        first..self.entries()
    }

    /// Adds the k-th term's argument times a `factor`, less the `levels` of its blocks.
    fn copy(&mut self, k: usize, term: &Term<'_>, factor: f64, levels: &[&[Level]]) -> Range<usize> {
        self.readings.push((k, self.entries(), factor));
        if factor == 1.0 && levels.is_empty() {
            return self.append(&term.argument.operator, &term.argument.offset);
        }
        let (rows, mut scaled) = (term.argument.rows(), term.argument.operator.clone());
        scaled.scale_rows(|_| factor);
        let less = |levels: &&[Level]| {
            let of_row = |i: usize| levels[i / (rows / levels.len())];
            let values = (0..rows).map(|i| -of_row(i).factor).collect();
            Csr { values, ..Csr::selection((0..rows).map(|i| of_row(i).entry), self.columns()) }.into()
        };
        let operator = Operator::total(rows, std::iter::once(scaled).chain(levels.iter().map(less)).collect());
        self.append(&operator, &term.argument.offset.iter().map(|b| factor * b).collect::<Vec<_>>())
    }

    fn new_columns(&mut self, count: usize) -> Vec<Level> {
        self.used += count;
        (self.used - count..self.used).map(Level::column).collect()
    }

    /// Adds the inequalities Σ a · column ≤ 0 with these entries (row, column, a).
    fn require(&mut self, count: usize, entries: Vec<(usize, usize, f64)>) {
        let lines = self.append(&Csr::from_triplets(count, self.columns(), entries).into(), &vec![0.0; count]);
        lines.for_each(|line| self.upper.push(line, 0.0));
    }

    /// A level for each block of a term, given those of its `outputs`.
    fn levels(&mut self, term: &Term<'_>, outputs: Vec<Level>) -> Vec<Level> {
        match (term.target, &term.weights[..]) {
            (Target::Each(_), _) => outputs,
            (Target::Sum(_), [weight]) => {
                vec![Level { factor: outputs[0].factor / weight, constant: outputs[0].constant / weight, ..outputs[0] }]
            }
            (Target::Sum(total), weights) => {
                let own = self.new_columns(weights.len());
                self.require(
                    1,
                    own.iter().zip(weights).map(|(level, &w)| (0, level.entry, w)).chain([(0, total, -1.0)]).collect(),
                );
                own
            }
            (Target::Objective, weights) => {
                let own = self.new_columns(weights.len());
                own.iter().zip(weights).for_each(|(level, &weight)| self.cost[level.entry] = weight);
                own
            }
        }
    }

    fn add(&mut self, k: usize, term: &Term<'_>, treatment: Treatment, outputs: Vec<Level>) {
        let (is_nested, width) = (term.target != Target::Objective, term.width());
        match treatment {
            Treatment::Kink(ramp) => {
                let entries = self.copy(k, term, 1.0, &[]);
                entries.zip(&term.weights).for_each(|(entry, &weight)| self.kinks.push(entry, weight, ramp));
            }
            Treatment::Square | Treatment::Form | Treatment::Curve => {
                let entries = self.copy(k, term, 1.0, &[]);
                match treatment {
                    Treatment::Square => self.squares.push((k, entries)),
                    Treatment::Form => self.forms.push((k, entries)),
                    _ => self.curves.push((k, entries)),
                }
            }
            Treatment::Maximum(slopes) => {
                let levels = self.levels(term, outputs);
                for slope in slopes.into_iter().flatten() {
                    self.copy(k, term, slope, &[&levels]).for_each(|line| self.upper.push(line, 0.0));
                }
            }
            // The sum of the k largest entries is the least kt + Σ max(zᵢ − t, 0).
            Treatment::Largest(count) if is_nested => {
                let (levels, pivots) = (self.levels(term, outputs), self.new_columns(term.blocks()));
                let excesses = self.new_columns(term.argument.rows());
                excesses.iter().for_each(|excess| self.lower.push(excess.entry, 0.0));
                self.copy(k, term, 1.0, &[&pivots, &excesses]).for_each(|line| self.upper.push(line, 0.0));
                let ends = (0..levels.len())
                    .flat_map(|b| [(b, pivots[b].entry, count), (b, levels[b].entry, -levels[b].factor)]);
                let sums = excesses.iter().enumerate().map(|(i, excess)| (i / width, excess.entry, 1.0));
                self.require(levels.len(), ends.chain(sums).collect());
            }
            Treatment::Largest(count) => {
                let pivots = self.levels(term, outputs);
                pivots.iter().for_each(|pivot| self.cost[pivot.entry] *= count);
                for (i, entry) in self.copy(k, term, 1.0, &[&pivots]).enumerate() {
                    self.kinks.push(entry, term.weights[i / width], (0.0, 1.0, f64::INFINITY));
                }
            }
            Treatment::Norm => {
                let levels = if is_nested { self.levels(term, outputs) } else { Vec::new() };
                let entries = self.copy(k, term, 1.0, &[]);
                self.norms.push(Blocks { term: k, entries, width, levels });
            }
            Treatment::Surface => {
                let is_whole = width == 1 && matches!(term.target, Target::Sum(_));
                let levels = if is_whole { outputs } else { self.levels(term, outputs) };
                let entries = self.copy(k, term, 1.0, &[]);
                self.surfaces.push(Blocks { term: k, width: entries.len() / levels.len(), entries, levels });
            }
        }
    }

    /// Writes the model's multipliers, given that of each entry.
    pub fn write(&self, y: &[f64], dual: &mut Dual) {
        dual.parts_mut().for_each(|part| part.fill(0.0));
        for &(place, first, factor) in &self.readings {
            let own = dual.terms.get_mut(place).unwrap_or(&mut dual.rows);
            let length = own.len();
            axpy(own, factor, &y[first..first + length]);
        }
    }
}
