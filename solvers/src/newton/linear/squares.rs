//! The Hessian as a weighted sum of squares of linear forms in x, plus the few parts that are not written that way.
//!
//! A block diag(d) + svvᵀ with s < 0 is the least over τ of Σ dᵢ(zᵢ − τvᵢ/dᵢ)² + ρτ², where ρ = −1/s − Σ vᵢ²/dᵢ is not
//! negative. So it costs one *auxiliary* unknown, and every weight stays positive, which a sparse factorisation needs.
//!
//! Zeros are stored, so the pattern is the same at every point.

use crate::newton::curvature::{Curvature, Part, for_each_output};
use crate::newton::maps::{compose, is_nested};
use crate::schur::Coefficients;
use fenchel_core::composite::{Composite, Term};
use fenchel_core::function::abilities::RankOne;
use fenchel_core::function::{Hessian, Slot};
use fenchel_core::operator::{Csr, DenseBlock, Operator};
use fenchel_linalg::vector::{axpy, dot, sum_pairs};
use fenchel_linalg::{MatMut, Threads};

/// A pivot below this share of its diagonal entry is a zero that rounding has disturbed.
const ZERO_PIVOT: f64 = 16.0 * f64::EPSILON;

/// Takes the (row, column, value) entries of a matrix.
type Sink<'s> = &'s mut (dyn FnMut(usize, usize, f64) + Send);

/// How a term's Hessian is written down.
enum Recipe {
    /// As squares of the rows of its Jacobian, and of their combinations.
    Rows,
    /// A quadratic form of a general argument Ax, as the squares of RAx, where P = RᵀR.
    Root(Operator),
    /// A sparse quadratic form of selected variables, entry by entry.
    Entries,
    /// A dense quadratic form of selected variables, as the clique with this number.
    Clique(usize),
    /// For each block, the number of its clique and its coefficients.
    Schur(Vec<(usize, Coefficients)>),
}

pub(super) struct Squares {
    variables: usize,
    recipes: Vec<Recipe>,
    /// Whether weights must be positive, at the price of auxiliary unknowns.
    pub positive: bool,
    /// The forms, whose columns are the variables and then the auxiliaries. A row's entries are in no order.
    pub forms: Operator,
    pub weights: Vec<f64>,
    /// Further entries, each with its mirror image if it is off the diagonal.
    pub entries: Vec<(u32, u32, f64)>,
    /// The sets of variables that carry a dense block.
    pub cliques: Vec<Vec<u32>>,
    row: Row,
}

/// A form that is being added up.
struct Row {
    /// The derivative of each output in x.
    outputs: Csr,
    /// For each column, the row of `outputs` if it is an output.
    numbers: Vec<usize>,
    /// For each variable, one more than its place in `entries`, or 0.
    places: Vec<u32>,
    entries: Vec<(u32, f64)>,
}

impl Row {
    /// Adds a multiple of the derivative of a column.
    #[inline]
    fn add(&mut self, column: usize, factor: f64) {
        let Self { outputs, numbers, places, entries } = self;
        let variables = places.len();
        let mut add = |j: usize, value: f64| match places[j] {
            0 => {
                entries.push((j as u32, value));
                places[j] = entries.len() as u32;
            }
            place => entries[place as usize - 1].1 += value,
        };
        if column < variables {
            return add(column, factor);
        }
        outputs.row(numbers[column]).for_each(|(j, value)| add(j, factor * value));
    }

    /// Adds a combination of the Jacobian's rows from `first` on.
    fn add_rows(&mut self, operator: &Operator, first: usize, factors: &[f64]) {
        for (i, factor) in (first..).zip(factors) {
            operator.sparse.row(i).for_each(|(j, value)| self.add(j, factor * value));
        }
        for block in &operator.dense {
            let rows = first.max(block.rows.start)..(first + factors.len()).min(block.rows.end);
            if rows.is_empty() {
                continue;
            }
            let own = rows.start - block.rows.start..rows.end - block.rows.start;
            let scaled: Vec<f64> =
                rows.zip(&block.row_scale[own.clone()]).map(|(i, s)| s * factors[i - first]).collect();
            block
                .columns
                .clone()
                .enumerate()
                .for_each(|(k, j)| self.add(j, dot(&block.column(k)[own.clone()], &scaled)));
        }
    }

    /// Moves the entries to the open row of `to`.
    fn drain(&mut self, to: &mut Csr) {
        for (j, value) in self.entries.drain(..) {
            self.places[j as usize] = 0;
            to.indices.push(j);
            to.values.push(value);
        }
    }
}

impl Squares {
    pub fn new(problem: &Composite<'_>, curvature: &Curvature) -> Self {
        let (variables, mut cliques) = (problem.variables(), Vec::new());
        let mut clique = |mut members: Vec<u32>| {
            members.sort_unstable();
            members.dedup();
            cliques.push(members);
            cliques.len() - 1
        };
        let recipe = |(term, part): (&Term<'_>, &Part)| {
            let (operator, width) = (&term.argument.operator, term.width());
            match &part.hessian {
                Hessian::Sandwich { .. } => {
                    let block = |j: usize| {
                        let coefficients = Coefficients::from_operator(operator, j * width, width.isqrt());
                        (clique(coefficients.labels().iter().map(|&label| label as u32).collect()), coefficients)
                    };
                    Recipe::Schur((0..term.blocks()).map(block).collect())
                }
                Hessian::Quadratic(_) if !operator.is_selection() || is_nested(term, variables) => {
                    Recipe::Root(root(term))
                }
                Hessian::Quadratic(matrix) if matrix.dense.is_empty() || term.blocks() > 1 => Recipe::Entries,
                Hessian::Quadratic(_) => Recipe::Clique(clique(operator.sparse.indices.clone())),
                Hessian::Diagonal(_) | Hessian::Blocks(_) | Hessian::DiagonalPlusRankOne { .. } => Recipe::Rows,
            }
        };
        let recipes = problem.terms.iter().zip(&curvature.parts).map(recipe).collect();
        let (numbers, places) = (vec![0; problem.columns()], vec![0; variables]);
        let row = Row { outputs: Csr::zero(0, variables), numbers, places, entries: Vec::new() };
        let forms = Csr::zero(0, variables).into();
        Self { variables, recipes, positive: true, forms, weights: Vec::new(), entries: Vec::new(), cliques, row }
    }

    /// Writes the forms, their weights and the entries.
    pub fn update(&mut self, problem: &Composite<'_>, curvature: &Curvature) {
        for matrix in [&mut self.forms.sparse, &mut self.row.outputs] {
            matrix.starts.truncate(1);
            matrix.indices.clear();
            matrix.values.clear();
            matrix.columns = self.variables;
        }
        self.forms.dense.clear();
        self.weights.clear();
        self.entries.clear();
        let recipes = std::mem::take(&mut self.recipes);
        for ((term, part), recipe) in problem.terms.iter().zip(&curvature.parts).zip(&recipes) {
            match recipe {
                Recipe::Rows => self.add_term(term, part),
                Recipe::Root(root) => {
                    let each = root.rows() / term.blocks();
                    self.add_each_row(root, |i| (2.0 * part.multipliers[i / each], None));
                }
                Recipe::Entries => for_each_quadratic_entry(term, part, |i, j, value| self.entries.push((i, j, value))),
                Recipe::Clique(_) | Recipe::Schur(_) => {}
            }
            for_each_output(term, |column, rows| {
                let row = &mut self.row;
                row.add_rows(&term.argument.operator, rows.start, &part.slopes[rows]);
                let mut outputs = std::mem::replace(&mut row.outputs, Csr::zero(0, 0));
                row.numbers[column] = outputs.rows();
                row.drain(&mut outputs);
                outputs.end_row();
                row.outputs = outputs;
            });
        }
        self.recipes = recipes;
    }

    fn close(&mut self, weight: f64, auxiliary: Option<(usize, f64)>) {
        let forms = &mut self.forms.sparse;
        self.row.drain(forms);
        if let Some((unknown, value)) = auxiliary {
            forms.indices.push(unknown as u32);
            forms.values.push(value);
        }
        forms.end_row();
        self.weights.push(weight);
    }

    /// Adds the square of a combination of the Jacobian's rows from `first` on.
    fn add_combination(&mut self, operator: &Operator, first: usize, factors: &[f64], weight: f64) {
        self.row.add_rows(operator, first, factors);
        self.close(weight, None);
    }

    /// Adds the square of each row of the Jacobian, where `extra` gives its weight and its entry for an auxiliary.
    fn add_each_row(&mut self, operator: &Operator, extra: impl Fn(usize) -> (f64, Option<(usize, f64)>)) {
        let base = self.weights.len();
        let moved = |b: &DenseBlock| DenseBlock { rows: base + b.rows.start..base + b.rows.end, ..b.clone() };
        self.forms.dense.extend(operator.dense.iter().map(moved));
        for i in 0..operator.rows() {
            let (sparse, span) = (&operator.sparse, operator.sparse.span(i));
            if operator.columns() == self.variables {
                self.forms.sparse.indices.extend_from_slice(&sparse.indices[span.clone()]);
                self.forms.sparse.values.extend_from_slice(&sparse.values[span]);
            } else {
                sparse.row(i).for_each(|(j, value)| self.row.add(j, value));
            }
            let (weight, auxiliary) = extra(i);
            self.close(weight, auxiliary);
        }
    }

    fn add_term(&mut self, term: &Term<'_>, part: &Part) {
        let (operator, width) = (&term.argument.operator, term.width());
        match &part.hessian {
            Hessian::Diagonal(diagonal) => self.add_each_row(operator, |i| (diagonal[i], None)),
            Hessian::Blocks(blocks) => {
                let mut block = Vec::new();
                for (j, entries) in blocks.chunks_exact(width * width).enumerate() {
                    entries.clone_into(&mut block);
                    for k in 0..width {
                        let pivot = eliminate(&mut block, width, k, entries[k * (width + 1)]);
                        self.add_combination(operator, j * width + k, &block[k * width..][k..width], pivot);
                    }
                }
            }
            Hessian::DiagonalPlusRankOne { diagonal, vector, scales } if self.positive => {
                self.add_lifted(term, diagonal, vector, scales);
            }
            Hessian::DiagonalPlusRankOne { diagonal, vector, scales } => {
                self.add_each_row(operator, |i| (diagonal[i], None));
                for (j, v) in vector.chunks_exact(width).enumerate() {
                    self.add_combination(operator, j * width, v, scales[j]);
                }
            }
            Hessian::Sandwich { .. } | Hessian::Quadratic(_) => {}
        }
    }

    /// Adds blocks diag(d) + svvᵀ with positive weights only.
    ///
    /// In the Lorentz barrier s is positive and the last d is negative. With a = Σ vᵢ²/dᵢ and p = Σ vᵢzᵢ over the other
    /// entries, Σ dᵢzᵢ² is p²/a plus the lifted squares with ρ = 0. What remains is a form in p and the last entry.
    fn add_lifted(&mut self, term: &Term<'_>, diagonal: &[f64], vector: &[f64], scales: &[f64]) {
        let (operator, width, signs) = (&term.argument.operator, term.width(), term.abilities().rank_one);
        let (first, lorentz) = (self.forms.sparse.columns, signs == Some(RankOne::Lorentzian));
        self.forms.sparse.columns += scales.len();
        let ratio = |v: f64, d: f64| if d > 0.0 { v / d } else { 0.0 };
        self.add_each_row(operator, |i| {
            let lifted = lorentz || scales[i / width] < 0.0;
            (diagonal[i].max(0.0), Some((first + i / width, if lifted { -ratio(vector[i], diagonal[i]) } else { 0.0 })))
        });
        for (j, (d, v)) in diagonal.chunks_exact(width).zip(vector.chunks_exact(width)).enumerate() {
            let (s, a) = (scales[j], sum_pairs(v, d, |v, d| v * ratio(v, d)));
            let rest = match () {
                () if s < 0.0 => (-1.0 / s - a).max(0.0),
                () if lorentz && a > 0.0 => 0.0,
                () => 1.0,
            };
            self.close(rest, Some((first + j, 1.0)));
            if lorentz {
                // (1/a + s)p² + 2svₙpzₙ + (svₙ² + dₙ)zₙ², with the square completed.
                let (last, share) = (v[width - 1], 1.0 / (1.0 + s * a));
                let mut form: Vec<f64> = v.iter().map(|v| ratio(*v, a.sqrt())).collect();
                form[width - 1] = s * last * a.sqrt() * share;
                self.add_combination(operator, j * width, &form, 1.0 / share);
                let pivot = (s * last * last * share + d[width - 1]).max(0.0);
                self.add_combination(operator, (j + 1) * width - 1, &[1.0], pivot);
            } else if signs != Some(RankOne::Subtracted) {
                self.add_combination(operator, j * width, v, s.max(0.0));
            }
        }
    }

    /// Overwrites the lower triangle of each clique, which `with_clique` lends by its number.
    pub fn write_cliques(
        &self,
        problem: &Composite<'_>,
        curvature: &Curvature,
        mut with_clique: impl FnMut(usize, &mut dyn FnMut(MatMut<'_>)),
    ) {
        let mut places = vec![0; if self.cliques.is_empty() { 0 } else { self.variables }];
        let mut write = |k: usize, fill: &dyn Fn(Sink<'_>)| {
            self.cliques[k].iter().enumerate().for_each(|(place, &j)| places[j as usize] = place);
            with_clique(k, &mut |mut lower| {
                lower.fill(0.0);
                fill(&mut |i, j, value| lower[(places[i.max(j)], places[i.min(j)])] += value);
            });
        };
        for ((term, part), recipe) in problem.terms.iter().zip(&curvature.parts).zip(&self.recipes) {
            match (recipe, &part.hessian) {
                (Recipe::Clique(k), _) => write(*k, &|add| {
                    for_each_quadratic_entry(term, part, |i, j, value| add(i as usize, j as usize, value));
                }),
                (Recipe::Schur(blocks), Hessian::Sandwich { left, right }) => {
                    for (j, (k, coefficients)) in blocks.iter().enumerate() {
                        let own = j * term.width()..(j + 1) * term.width();
                        let (left, right) = (&left[own.clone()], right.as_ref().map(|right| &right[own]));
                        write(*k, &|add| coefficients.schur(left, right, Threads::current(), add));
                    }
                }
                _ => {}
            }
        }
    }
}

/// Step k of LDLᵀ on a semidefinite block: leaves the column of L in place, and returns the pivot.
fn eliminate(block: &mut [f64], width: usize, k: usize, diagonal: f64) -> f64 {
    let (done, later) = block.split_at_mut((k + 1) * width);
    let column = &mut done[k * width..];
    let pivot = if column[k] > ZERO_PIVOT * diagonal { column[k] } else { 0.0 };
    column[k..].iter_mut().for_each(|entry| *entry = if pivot > 0.0 { *entry / pivot } else { 0.0 });
    for (j, later) in (k + 1..).zip(later.chunks_exact_mut(width)) {
        axpy(&mut later[j..], -pivot * column[j], &column[j..]);
    }
    pivot
}

/// Visits the lower triangle of the Hessian of a quadratic form of selected variables.
fn for_each_quadratic_entry(term: &Term<'_>, part: &Part, mut visit: impl FnMut(u32, u32, f64)) {
    let Hessian::Quadratic(matrix) = &part.hessian else { return };
    for (block, lambda) in part.multipliers.iter().enumerate() {
        let rows = block * term.width()..(block + 1) * term.width();
        let picked: Vec<_> = rows.map(|i| term.argument.operator.sparse.row(i).next()).collect();
        matrix.for_each_entry(|i, j, value| match (picked[i], picked[j]) {
            (Some((i, a)), Some((j, b))) if i >= j => visit(i as u32, j as u32, 2.0 * lambda * a * value * b),
            _ => {}
        });
    }
}

/// RA, for a term zᵀRᵀRz of z = Ax + b.
fn root(term: &Term<'_>) -> Operator {
    let (operator, width) = (&term.argument.operator, term.width());
    let (squares, mut map) = (term.function.epigraph(width).unwrap_or_default().squares, Csr::zero(0, operator.rows()));
    for block in 0..term.blocks() {
        for square in &squares {
            for &(slot, value) in &square.entries {
                if let Slot::Argument(i) = slot {
                    map.push(block * width + i, value);
                }
            }
            map.end_row();
        }
    }
    compose(&map, operator, &Csr::zero(0, operator.columns()))
}
