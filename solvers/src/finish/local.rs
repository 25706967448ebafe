//! What remains on a face, as a program for the active-set method.
//!
//! Its variables are the columns that are not held, the heights, and one more for each Hessian that is a diagonal less a
//! term of rank one. Its lines are the conditions, the curved rows, and the linearised definition of each output.

use super::face::{Bend, Condition, Face};
use crate::active_set::{Filler, FormProduct, Hinge, Matrix, Program, Side};
use fenchel_core::composite::{Composite, Dual, Target, Term};
use fenchel_core::function::Hessian;
use fenchel_core::operator::{Affine, Csr, Operator};
use fenchel_linalg::vector::norm2;
use std::sync::Arc;

/// What a local program minimises.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Goal {
    /// The model to second order.
    Newton,
    /// The distance from the point.
    Nearest,
}

/// One line, in terms of the point whose held variables have been moved.
struct Line {
    value: f64,
    compliance: f64,
    hinge: Hinge,
    multiplier: f64,
}

/// A program before its matrix is put together.
pub(super) struct Draft<'f, 'a> {
    problem: &'f Composite<'a>,
    face: &'f Face,
    /// The columns with the held variables moved, and the place of each of the others.
    columns: Vec<f64>,
    places: Vec<Option<u32>>,
    /// For each variable of the program, its value, natural size, cost, curvature and bounds.
    start: Vec<f64>,
    sizes: Vec<f64>,
    costs: Vec<f64>,
    curvatures: Vec<f64>,
    hinges: Vec<Hinge>,
    first_height: usize,
    lines: Vec<Line>,
    /// Runs of lines, each with its first; and each (line, variable, value) beyond those.
    runs: Vec<(usize, Operator)>,
    entries: Vec<(usize, usize, f64)>,
    forms: Vec<(Term<'a>, Arc<Operator>)>,
    /// For each operator, the line of each condition that has one.
    owners: Vec<Vec<Option<usize>>>,
}

/// How to read a program's solution.
pub(super) struct Reader {
    pub start: Vec<f64>,
    pub multipliers: Vec<f64>,
    pub sizes: Vec<f64>,
    columns: Vec<f64>,
    places: Vec<Option<u32>>,
    owners: Vec<Vec<Option<usize>>>,
}

impl<'f, 'a> Draft<'f, 'a> {
    /// There is none if Newton's step needs a Hessian of another form. It has the far conditions if it `is_whole`.
    pub fn new(problem: &'f Composite<'a>, face: &'f Face, dual: &Dual, goal: Goal, is_whole: bool) -> Option<Self> {
        let (bounds, columns, places) =
            (face.bounds(problem), face.point.columns.clone(), vec![None; problem.columns()]);
        let [start, sizes, costs, curvatures] = [(); 4].map(|()| Vec::new());
        let (hinges, lines, runs, entries, forms, owners) = Default::default();
        let mut draft = Self {
            problem,
            face,
            columns,
            places,
            start,
            sizes,
            costs,
            curvatures,
            hinges,
            first_height: 0,
            lines,
            runs,
            entries,
            forms,
            owners,
        };
        let mut costs = problem.linear.clone();
        for (term, slopes) in problem
            .terms
            .iter()
            .zip(&face.slopes)
            .filter(|(term, _)| term.target == Target::Objective && goal == Goal::Newton)
        {
            let weighted: Vec<f64> =
                slopes.iter().enumerate().map(|(i, slope)| slope * term.weights[i / term.width()]).collect();
            term.argument.operator.add_transposed_product(&mut costs, &weighted);
        }
        for j in 0..problem.columns() {
            match bounds.get(j).copied().unwrap_or((f64::NEG_INFINITY, f64::INFINITY)) {
                (lower, upper) if lower == upper => draft.columns[j] = lower,
                (lower, upper) => {
                    draft.places[j] =
                        Some(
                            draft.add_variable(draft.columns[j], face.sizes[j], costs[j], Hinge::between(lower, upper))
                                as u32,
                        )
                }
            }
        }
        draft.first_height = draft.start.len();
        for height in &face.heights {
            let term = &problem.terms[height.term];
            let cost = if term.target == Target::Objective { term.weights[height.block] * height.slope } else { 0.0 };
            let size = face.energy / face.multipliers[height.term][height.block];
            draft.add_variable(height.value, if size.is_normal() { size } else { 1.0 }, cost, Hinge::FREE);
        }
        for (k, y) in dual.parts().take(face.conditions.len()).enumerate() {
            draft.add_operator(k, y, goal, is_whole)?;
        }
        for p in (0..draft.start.len()).filter(|_| goal == Goal::Nearest) {
            (draft.costs[p], draft.curvatures[p]) = (0.0, face.energy / draft.sizes[p].powi(2));
        }
        Some(draft)
    }

    fn add_variable(&mut self, value: f64, size: f64, cost: f64, hinge: Hinge) -> usize {
        self.start.push(value);
        self.sizes.push(if size > 0.0 { size } else { 1.0 });
        self.costs.push(cost);
        self.curvatures.push(0.0);
        self.hinges.push(hinge);
        self.start.len() - 1
    }

    /// These (row, factor) of an operator, on the columns that have a place.
    fn gather(&self, operator: &Operator, rows: &[(usize, f64)]) -> Operator {
        let mut gathered = Operator::from(Csr::zero(0, self.first_height));
        operator.gather(rows, &self.places, &mut gathered);
        gathered
    }

    fn add_operator(&mut self, k: usize, y: &[f64], goal: Goal, is_whole: bool) -> Option<()> {
        let (problem, face, term) = (self.problem, self.face, self.problem.terms.get(k));
        let operator = term.map_or(&*problem.rows.operator, |term| &term.argument.operator);
        let is_line = |condition: &Condition| condition.only.is_none() && (is_whole || !condition.is_far);
        let is_curved = goal == Goal::Newton && face.bends.get(k).is_some_and(|bend| !bend.is_linear());
        let is_nested = term.is_some_and(|term| term.target != Target::Objective);
        let mut values = term.map_or_else(|| vec![0.0; y.len()], |term| term.argument.offset.clone());
        if is_curved || is_nested || face.conditions[k].iter().any(is_line) {
            operator.add_product(&mut values, &self.columns);
        }
        let (first, mut rows, mut owners) = (self.lines.len(), Vec::new(), Vec::new());
        for condition @ &Condition { row, sign, height, lower, upper, held, .. } in &face.conditions[k] {
            owners.push(is_line(condition).then_some(self.lines.len()));
            if is_line(condition) {
                let own = term.map_or(0.0, |term| face.multipliers[k][row / term.width()] * face.slopes[k][row]);
                self.entries.extend(height.map(|height| (self.lines.len(), self.first_height + height, -1.0)));
                self.lines.push(Line {
                    value: sign * values[row] - height.map_or(0.0, |height| face.heights[height].value),
                    compliance: 0.0,
                    hinge: held.map_or(Hinge::between(lower, upper), |end| Hinge::between(end, end)),
                    multiplier: if held.is_some() && goal == Goal::Newton { sign * (y[row] - own) } else { 0.0 },
                });
                rows.push((row, sign));
            }
        }
        self.runs.extend((!rows.is_empty()).then(|| (first, self.gather(operator, &rows))));
        self.owners.push(owners);
        let Some(term) = term else { return Some(()) };
        values.iter_mut().zip(&face.point.arguments[k]).for_each(|(moved, before)| *moved -= before);
        if is_nested {
            self.define_outputs(k, term, &values, goal);
        }
        if is_curved { self.add_curvature(k, term, &values) } else { Some(()) }
    }

    /// Adds a line for each output of a term whose argument has `moved` this far.
    fn define_outputs(&mut self, k: usize, term: &Term<'_>, moved: &[f64], goal: Goal) {
        let (first, outputs, face) = (self.lines.len(), term.outputs(), self.face);
        let (mut map, length) = (Csr::zero(0, moved.len()), moved.len() / outputs.len());
        for (own, j) in outputs.clone().enumerate() {
            (own * length..(own + 1) * length)
                .for_each(|i| map.push(i, -term.weights[i / term.width()] * face.slopes[k][i]));
            map.end_row();
            self.entries.extend(self.places[j].map(|place| (self.lines.len(), place as usize, 1.0)));
            let (value, multiplier) = (
                map.row(own).map(|(i, a)| a * moved[i]).sum(),
                if goal == Goal::Newton { -face.gradient[j] } else { 0.0 },
            );
            self.lines.push(Line { value, compliance: 0.0, hinge: Hinge::ZERO, multiplier });
        }
        for (p, height) in (self.first_height..).zip(&face.heights).filter(|(_, height)| height.term == k) {
            let line = first + term.output(height.block).map_or(0, |j| j - outputs.start);
            self.entries.push((line, p, -term.weights[height.block] * height.slope));
        }
        let combined = match term.target {
            Target::Sum(_) => {
                let mut row = vec![0.0; self.columns.len()];
                term.argument.operator.add_transposed_product(&mut row, &map.to_dense());
                Csr::from_dense(&row, 1, row.len()).into()
            }
            Target::Each(_) | Target::Objective => term.argument.operator.combined(&map),
        };
        self.runs.push((first, self.gather(&combined, &(0..outputs.len()).map(|i| (i, 1.0)).collect::<Vec<_>>())));
    }

    /// The Hessian of a term on the face.
    fn hessian(&self, k: usize, term: &Term<'_>) -> Option<Hessian> {
        let (z, multipliers) = (&self.face.point.arguments[k], &self.face.multipliers[k]);
        if self.face.bends[k] != Bend::Ball {
            return term.function.hessian(z, multipliers).filter(|_| self.face.bends[k] == Bend::Smooth);
        }
        let mut scales: Vec<f64> =
            z.chunks_exact(term.width()).zip(multipliers).map(|(z, lambda)| -lambda / norm2(z)).collect();
        self.face.conditions[k].iter().for_each(|at_zero| scales[at_zero.row / term.width()] = 0.0);
        let diagonal = (0..z.len()).map(|i| -scales[i / term.width()]).collect();
        Some(Hessian::DiagonalPlusRankOne { diagonal, vector: self.face.slopes[k].clone(), scales })
    }

    fn add_curvature(&mut self, k: usize, term: &Term<'a>, moved: &[f64]) -> Option<()> {
        let operator = &term.argument.operator;
        let (diagonal, vector, scales) = match self.hessian(k, term)? {
            Hessian::Diagonal(diagonal) => (diagonal, Vec::new(), Vec::new()),
            Hessian::DiagonalPlusRankOne { diagonal, vector, scales } => (diagonal, vector, scales),
            Hessian::Quadratic(matrix) => {
                let gathered = self.gather(operator, &(0..moved.len()).map(|i| (i, 1.0)).collect::<Vec<_>>());
                let (weights, mut pull) = (self.face.multipliers[k].clone(), vec![0.0; moved.len()]);
                term.function.subgradients(moved, &weights, &mut pull);
                gathered.add_transposed_product(&mut self.costs[..self.first_height], &pull);
                let argument = Arc::new(Affine { operator: gathered, offset: pull });
                self.forms.push((Term { argument, weights, ..term.clone() }, matrix));
                return Some(());
            }
            Hessian::Blocks(_) | Hessian::Sandwich { .. } => return None,
        };
        (diagonal.iter().all(|d| (0.0..f64::INFINITY).contains(d)) && scales.iter().all(|&s| s <= 0.0)).then_some(())?;
        let (first, is_sparse, mut rows) = (self.lines.len(), operator.sparse_rows(), Vec::new());
        for block in 0..term.blocks() {
            let curved = || term.span(block).filter(|&i| diagonal[i].is_normal());
            // diag(d) − |s|vvᵀ is the least of Σ dᵢ(zᵢ − tvᵢ/dᵢ)² + t²(1/|s| − Σ vᵢ²/dᵢ) over t.
            let extra = scales.get(block).filter(|s| s.is_normal()).map(|s| {
                let p = self.add_variable(0.0, (self.face.energy * s.abs()).sqrt(), 0.0, Hinge::FREE);
                self.curvatures[p] =
                    (s.abs().recip() - curved().map(|i| vector[i].powi(2) / diagonal[i]).sum::<f64>()).max(0.0);
                p
            });
            for i in curved() {
                let mut entries = operator.sparse.row(i).filter_map(|(j, a)| Some((self.places[j]? as usize, a)));
                match (entries.next(), entries.next(), is_sparse[i] && extra.is_none()) {
                    (None, _, true) => {}
                    (Some((p, a)), None, true) => {
                        self.curvatures[p] += diagonal[i] * a * a;
                        self.costs[p] += diagonal[i] * a * moved[i];
                    }
                    _ => {
                        self.entries.extend(extra.map(|p| (self.lines.len(), p, -vector[i] / diagonal[i])));
                        self.lines.push(Line {
                            value: moved[i],
                            compliance: diagonal[i].recip(),
                            hinge: Hinge::ZERO,
                            multiplier: 0.0,
                        });
                        rows.push((i, 1.0));
                    }
                }
            }
        }
        self.runs.push((first, self.gather(operator, &rows)));
        Some(())
    }

    /// The number of entries in its matrices, and of its unknowns.
    pub fn size(&self) -> (f64, f64) {
        let of_lines = self.runs.iter().map(|(_, run)| run.stored() as f64 + run.formed_size());
        let of_form = |(term, matrix): &(Term<'_>, Arc<Operator>)| {
            let read = (term.argument.operator.stored().min(self.first_height) as f64).powi(2) / term.blocks() as f64;
            if term.argument.operator.is_selection() {
                read.min((term.blocks() * matrix.stored()) as f64)
            } else {
                read
            }
        };
        (
            of_lines.chain(self.forms.iter().map(of_form)).sum::<f64>() + self.entries.len() as f64,
            (self.start.len() + self.lines.len()) as f64,
        )
    }

    pub fn has_variables(&self) -> bool {
        !self.start.is_empty()
    }

    pub fn into_program(self, side: Side, proximal: f64) -> (Program, Reader) {
        let (n, start) = (self.start.len(), self.start);
        let runs = self.runs;
        let entries = |filler: &mut Filler| {
            runs.iter().for_each(|(first, run)| run.for_each_entry(|i, j, a| filler.push(first + i, j, a)));
            self.entries.iter().for_each(|&(i, j, a)| filler.push(i, j, a));
        };
        let lines = Matrix::new(if side == Side::Dual { self.lines.len() } else { n }, side == Side::Primal, &entries);
        let products: Vec<_> = self.forms.iter().map(|(term, matrix)| FormProduct::new(term, matrix)).collect();
        let hessian = Matrix::new(n, true, &|filler| products.iter().for_each(|product| product.fill(filler)));
        let (mut constants, mut diagonal, mut hinges) = (self.costs, self.curvatures, self.hinges);
        (0..n).for_each(|p| constants[p] -= diagonal[p] * start[p] + hessian.dot(p, &start));
        constants.extend(self.lines.iter().map(|line| line.value));
        diagonal.extend(self.lines.iter().map(|line| line.compliance));
        hinges.extend(self.lines.iter().map(|line| line.hinge));
        let mut program =
            Program { variables: n, constants, diagonal, hinges, side, lines, hessian, hessian_factor: 1.0, proximal };
        let image = program.image(&start);
        program.constants[n..].iter_mut().zip(image).for_each(|(constant, own)| *constant -= own);
        let multipliers = self.lines.iter().map(|line| line.multiplier).collect();
        (
            program,
            Reader {
                start,
                multipliers,
                sizes: self.sizes,
                columns: self.columns,
                places: self.places,
                owners: self.owners,
            },
        )
    }
}

impl Reader {
    /// The model's variables, given the program's.
    pub fn point(&self, problem: &Composite<'_>, solution: &[f64]) -> Vec<f64> {
        (0..problem.variables()).map(|j| self.places[j].map_or(self.columns[j], |p| solution[p as usize])).collect()
    }

    /// The model's multipliers at these `arguments` of its terms, given those of the lines, and the gradient that they leave.
    pub fn dual(
        &self,
        problem: &Composite<'_>,
        face: &Face,
        arguments: &[Vec<f64>],
        lines: &[f64],
    ) -> (Dual, Vec<f64>) {
        let (mut dual, mut gradient, mut multipliers) = (Dual::zero(problem), problem.linear.clone(), Vec::new());
        let of_lines = |k: usize| {
            face.conditions[k]
                .iter()
                .zip(&self.owners[k])
                .map(|(own, line)| (own, line.map_or(0.0, |i| own.sign * lines[i])))
        };
        of_lines(problem.terms.len()).for_each(|(condition, y)| dual.rows[condition.row] = y);
        problem.rows.operator.add_transposed_product(&mut gradient, &dual.rows);
        for (k, (term, y)) in problem.terms.iter().zip(&mut dual.terms).enumerate().rev() {
            term.multipliers(1.0, &gradient, &mut multipliers);
            if !face.bends[k].is_linear() {
                term.function.subgradients(&arguments[k], &multipliers, y);
            }
            for (&Condition { row, .. }, own) in of_lines(k) {
                y[row] = multipliers[row / term.width()] * face.slopes[k][row] + own;
            }
            term.argument.operator.add_transposed_product(&mut gradient, y);
        }
        // A condition on one variable that is at its end takes what is left on that variable.
        for (k, (conditions, y)) in face.conditions.iter().zip(dual.parts_mut()).enumerate() {
            for (condition, (j, a)) in conditions.iter().filter_map(|own| Some((own, own.only?))) {
                let is_at_end = condition.held.is_some() || arguments.get(k).is_some_and(|z| z[condition.row] == 0.0);
                if is_at_end && (face.held[j].is_none() || k < problem.terms.len()) {
                    let share =
                        if let Some(&Bend::Hinge(left, right)) = face.bends.get(k).filter(|_| face.held[j].is_some()) {
                            let lambda = face.multipliers[k][condition.row];
                            (y[condition.row] - gradient[j] / a).clamp(lambda * left, lambda * right) - y[condition.row]
                        } else {
                            -gradient[j] / a
                        };
                    y[condition.row] += share;
                    gradient[j] += a * share;
                }
            }
        }
        (dual, gradient)
    }
}
