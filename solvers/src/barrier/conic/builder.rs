//! From the composite form to the cone program, through the epigraph of each term.

use super::balance::balances;
use super::recovery::Recovery;
use super::rows::{Rows, Source, Sum};
use super::tilt::{self, LARGE_OFFSET, Write};
use super::{Conic, Matrix};
use crate::plan::Refusal;
use crate::system::{Coupling, Link};
use fenchel_core::composite::{Composite, MatrixInequality, Target, Term};
use fenchel_core::function::{Cone, Epigraph, Form, Slot};
use fenchel_core::operator::{Csr, Operator};
use std::{f64::consts::SQRT_2, ops::Range};

/// The square of a row with at most this many entries is multiplied out into P, which takes no more room than the row.
const SHORT_SQUARE: usize = 3;

/// One block of a term, with the columns of its auxiliaries.
#[derive(Clone, Copy)]
struct Block<'a> {
    source: &'a Source<'a>,
    first_row: usize,
    first_auxiliary: usize,
    /// The auxiliary that is the whole value, if a multiple of an output column stands for it.
    alias: Option<(usize, usize, f64)>,
}

impl Block<'_> {
    fn add(&self, sum: &mut Sum, form: &Form, factor: f64) {
        sum.add_constant(factor * form.constant);
        for &(slot, coefficient) in &form.entries {
            match (slot, self.alias) {
                (Slot::Argument(i), _) => sum.add_row(self.source, self.first_row + i, factor * coefficient),
                (Slot::Auxiliary(k), Some((aliased, column, share))) if k == aliased => {
                    sum.add_column(column, factor * coefficient * share);
                }
                (Slot::Auxiliary(k), alias) => {
                    let skipped = usize::from(alias.is_some_and(|alias| alias.0 < k));
                    sum.add_column(self.first_auxiliary + k - skipped, factor * coefficient);
                }
            }
        }
    }
}

#[derive(Default)]
struct Builder {
    q: Vec<f64>,
    constant: f64,
    p: Vec<(usize, usize, f64)>,
    soft: Rows,
    softness: Vec<f64>,
    linear: Rows,
    bounds: Rows,
    curved: Rows,
    cones: Vec<(Cone, Range<usize>)>,
    tilts: Vec<f64>,
    /// Where no tilts were given, the cones that have large constants, and the tilts that those ask for.
    wanted_tilts: Vec<(usize, f64)>,
    couplings: Vec<Coupling>,
    recovery: Recovery,
    /// The row that is being written.
    sum: Sum,
}

/// The program with these tilts or, if there are none, with those that its constants ask for.
pub(super) fn build(problem: &Composite<'_>, tilts: Vec<f64>) -> Result<Conic, Refusal> {
    let mut builder = Builder { q: problem.linear.clone(), constant: problem.constant, tilts, ..Builder::default() };
    let (balances, mut multiplier) = (balances(problem), 0);
    for (k, term) in problem.terms.iter().enumerate() {
        let source = Source::new(&term.argument.operator, &term.argument.offset, multiplier, &mut builder.couplings);
        match term.abilities().matrix() {
            Some(form) if term.target == Target::Objective => builder.quadratic_form(k, term, &source, form),
            _ => {
                let refusal = || Refusal(format!("{} is a black box, which has no barrier", term.site));
                builder.term(term, &source, &term.function.epigraph(term.width()).ok_or_else(refusal)?, &balances);
            }
        }
        multiplier += term.argument.rows();
    }
    let source = Source::new(&problem.rows.operator, &[], multiplier, &mut builder.couplings);
    for (i, (&lower, &upper)) in problem.rows.lower.iter().zip(&problem.rows.upper).enumerate() {
        builder.range(&source, i, lower, upper);
    }
    multiplier += problem.rows.count();
    for matrix in &problem.matrices {
        let source =
            Source::new(&matrix.argument.operator, &matrix.argument.offset, multiplier, &mut builder.couplings);
        builder.matrix_inequality(matrix, &source);
        multiplier += matrix.argument.rows();
    }
    if builder.wanted_tilts.iter().any(|&(_, tilt)| tilt != 1.0) {
        let mut tilts = vec![1.0; builder.cones.len()];
        builder.wanted_tilts.iter().for_each(|&(k, tilt)| tilts[k] = tilt);
        drop(builder);
        return build(problem, tilts);
    }
    builder.variable_bounds(problem);
    builder.recovery.count = multiplier;
    Ok(builder.finish())
}

impl Builder {
    fn equation(&mut self) {
        self.sum.tidy();
        self.soft.take(&mut self.sum);
        self.softness.push(0.0);
    }

    fn inequality(&mut self) {
        self.sum.tidy();
        match (self.sum.entries.len(), self.sum.dense.is_empty()) {
            (0, true) if self.sum.constant() >= 0.0 => self.sum.clear(),
            (1, true) => self.bounds.take(&mut self.sum),
            _ => self.linear.take(&mut self.sum),
        }
    }

    fn curved_row(&mut self) {
        self.sum.tidy();
        self.curved.take(&mut self.sum);
    }

    /// Puts `count` rows in a cone, where `write` adds the k-th of them, times a factor, to a sum.
    fn cone(&mut self, cone: Cone, count: usize, mut write: impl Write) {
        let cone = if count == 1 && cone != Cone::Zero { Cone::Nonnegative } else { cone };
        let (first, mut next_diagonal, mut column) = (self.curved.count(), 0, 0);
        let tilt = self.tilts.get(self.cones.len()).copied().unwrap_or(1.0);
        for row in tilt::tilted_rows(cone, tilt, &mut write) {
            self.sum = row;
            self.curved_row();
        }
        for k in self.curved.count() - first..count {
            let mut factor = 1.0;
            match cone {
                Cone::Semidefinite(order) if k == next_diagonal => {
                    (next_diagonal, column) = (k + order - column, column + 1)
                }
                Cone::Semidefinite(_) => factor = SQRT_2,
                Cone::Zero | Cone::Nonnegative | Cone::SecondOrder | Cone::Exponential | Cone::Power(_) => {}
            }
            write(&mut self.sum, k, factor);
            match cone {
                Cone::Zero => self.equation(),
                Cone::Nonnegative => self.inequality(),
                Cone::SecondOrder | Cone::Exponential | Cone::Power(_) | Cone::Semidefinite(_) => self.curved_row(),
            }
        }
        if self.curved.count() > first {
            if self.tilts.is_empty() && self.curved.b[first..].iter().any(|&b| b > LARGE_OFFSET) {
                self.wanted_tilts.push((self.cones.len(), tilt::from_offsets(cone, &mut write)));
            }
            self.cones.push((cone, first..self.curved.count()));
        }
    }

    /// Adds the sum to the objective.
    fn linear_cost(&mut self) {
        self.sum.entries.iter().for_each(|&(j, value)| self.q[j as usize] += value);
        for link in &self.sum.dense {
            let coupling = &self.couplings[link.unknown as usize];
            for column in &coupling.columns {
                self.q[column.unknown as usize] +=
                    link.factor * coupling.matrix()[(link.line as usize, column.line as usize)];
            }
        }
        self.constant += self.sum.constant();
        self.recovery.constants.extend_from_slice(&self.sum.multipliers);
        self.sum.clear();
    }

    /// Adds `weight` times the square of the sum to the objective.
    fn square_cost(&mut self, weight: f64) {
        self.sum.tidy();
        if !(0.5 / weight).is_finite() {
            return self.sum.clear();
        }
        if !self.sum.dense.is_empty() || self.sum.entries.len() > SHORT_SQUARE {
            self.soft.take(&mut self.sum);
            return self.softness.push(0.5 / weight);
        }
        for &(i, a) in &self.sum.entries {
            self.q[i as usize] += 2.0 * weight * a * self.sum.constant();
            self.p.extend(self.sum.entries.iter().map(|&(j, b)| (i as usize, j as usize, 2.0 * weight * (a * b))));
        }
        self.constant += weight * self.sum.constant() * self.sum.constant();
        self.recovery.squares.take(&mut self.sum);
        self.recovery.curvatures.push(2.0 * weight);
    }

    /// Requires Σ squares² ≤ room, as the cone ‖((room/c − c)/2, squares)‖ ≤ (room/c + c)/2 with c the `balance`.
    fn bound_squares(&mut self, room: &mut Sum, squares: &[(Block<'_>, &Form, f64)], balance: f64) {
        if squares.is_empty() {
            std::mem::swap(&mut self.sum, room);
            return self.inequality();
        }
        self.cone(Cone::SecondOrder, squares.len() + 2, |sum, k, factor| match k.checked_sub(2) {
            Some(k) => squares[k].0.add(sum, squares[k].1, factor * squares[k].2.sqrt()),
            None => {
                sum.add(room, 0.5 * factor / balance);
                sum.add_constant(factor * if k == 0 { 0.5 * balance } else { -0.5 * balance });
            }
        });
        room.clear();
    }

    fn term(&mut self, term: &Term<'_>, source: &Source<'_>, epigraph: &Epigraph, balances: &[f64]) {
        let (width, is_finite) = (term.width(), term.properties().finite);
        let value = match epigraph.linear.entries[..] {
            [(Slot::Auxiliary(k), share)] if epigraph.squares.is_empty() && epigraph.linear.constant == 0.0 => {
                Some((k, share))
            }
            _ => None,
        };
        let (mut room, mut squares, mut is_summed) =
            (Sum::default(), Vec::new(), matches!(term.target, Target::Sum(_)));
        for (j, &weight) in term.weights.iter().enumerate().filter(|&(_, &weight)| weight > 0.0 || !is_finite) {
            let own_column = match term.target {
                Target::Each(first) => Some(first + j),
                Target::Sum(column) if term.blocks() == 1 => Some(column),
                Target::Sum(_) | Target::Objective => None,
            };
            let alias = value.zip(own_column).map(|((k, share), column)| (k, column, 1.0 / (share * weight)));
            let alias = alias.filter(|alias| alias.2.is_normal());
            let block = Block { source, first_row: j * width, first_auxiliary: self.q.len(), alias };
            self.q.resize(self.q.len() + epigraph.auxiliaries - usize::from(alias.is_some()), 0.0);
            for (cone, forms) in &epigraph.cones {
                self.cone(*cone, forms.len(), |sum, k, factor| block.add(sum, &forms[k], factor));
            }
            if alias.is_some() {
                is_summed = false;
            } else if term.target == Target::Objective {
                block.add(&mut self.sum, &epigraph.linear, weight);
                self.linear_cost();
                for form in &epigraph.squares {
                    block.add(&mut self.sum, form, 1.0);
                    self.square_cost(weight);
                }
            } else {
                block.add(&mut room, &epigraph.linear, -weight);
                squares.extend(epigraph.squares.iter().map(|form| (block, form, weight)));
                if let Target::Each(first) = term.target {
                    room.add_column(first + j, 1.0);
                    self.bound_squares(&mut room, &squares, balances[first + j]);
                    squares.clear();
                }
            }
        }
        if let (Target::Sum(column), true) = (term.target, is_summed) {
            room.add_column(column, 1.0);
            self.bound_squares(&mut room, &squares, balances[column]);
        }
    }

    /// Adds Σ wⱼ zⱼᵀQzⱼ to P. An argument that does more than pick and scale variables gets columns of its own.
    fn quadratic_form(&mut self, k: usize, term: &Term<'_>, source: &Source<'_>, form: &Operator) {
        let (argument, width) = (&term.argument, term.width());
        let is_selection = argument.operator.is_selection();
        // Each entry of z as (column, coefficient, offset).
        let mut entries = Vec::with_capacity(argument.rows());
        for i in 0..argument.rows() {
            if is_selection {
                let (column, coefficient) = argument.operator.sparse.row(i).next().unwrap_or((0, 0.0));
                entries.push((column, coefficient, argument.offset[i]));
            } else {
                entries.push((self.q.len(), 1.0, 0.0));
                self.sum.add_row(source, i, 1.0);
                self.sum.add_column(self.q.len(), -1.0);
                self.q.push(0.0);
                self.equation();
            }
        }
        if is_selection {
            self.recovery.differentiated.push(k);
        }
        for (z, weight) in entries.chunks_exact(width).zip(&term.weights) {
            form.for_each_entry(|i, j, value| {
                let ((row, a, left), (column, b, right), value) = (z[i], z[j], weight * value);
                self.constant += value * left * right;
                if a != 0.0 {
                    self.q[row] += 2.0 * value * a * right;
                }
                if value * (a * b) != 0.0 {
                    self.p.push((row, column, 2.0 * value * (a * b)));
                }
            });
        }
    }

    fn range(&mut self, source: &Source<'_>, i: usize, lower: f64, upper: f64) {
        if upper.is_finite() {
            self.sum.add_row(source, i, -1.0);
            self.sum.add_constant(upper);
            if lower == upper { return self.equation() } else { self.inequality() }
        }
        if lower.is_finite() {
            self.sum.add_row(source, i, 1.0);
            self.sum.add_constant(-lower);
            self.inequality();
        }
    }

    fn matrix_inequality(&mut self, matrix: &MatrixInequality, source: &Source<'_>) {
        let order = matrix.order;
        let lower: Vec<usize> = (0..order).flat_map(|j| (j..order).map(move |i| i + j * order)).collect();
        self.cone(Cone::Semidefinite(order), lower.len(), |sum, k, factor| sum.add_row(source, lower[k], factor));
    }

    fn variable_bounds(&mut self, problem: &Composite<'_>) {
        let is_fixed = |j: &usize| problem.lower[*j] == problem.upper[*j];
        for j in (0..problem.variables()).filter(is_fixed) {
            self.soft.push_bound(j, 1.0, problem.upper[j]);
            self.softness.push(0.0);
        }
        for (ends, sign) in [(&problem.lower, -1.0), (&problem.upper, 1.0)] {
            for j in (0..ends.len()).filter(|j| ends[*j].is_finite() && !is_fixed(j)) {
                self.bounds.push_bound(j, sign, sign * ends[j]);
            }
        }
    }

    fn finish(mut self) -> Conic {
        let (columns, mut rows) = (self.q.len(), self.soft);
        let first_linear = rows.count();
        rows.append(&self.linear);
        let first_bound = rows.count();
        rows.append(&self.bounds);
        let end = rows.count();
        rows.append(&self.curved);
        rows.sparse.columns = columns;
        for (row, link) in rows.dense {
            self.couplings[link.unknown as usize].rows.push(Link { unknown: row, ..link });
        }
        self.couplings.retain(|coupling| !coupling.rows.is_empty());
        Conic {
            p: Csr::from_triplets(columns, columns, self.p),
            q: self.q,
            constant: self.constant,
            a: Matrix { sparse: rows.sparse, dense: self.couplings },
            softness: self.softness,
            linear: first_linear..end,
            bounds: first_bound..end,
            cones: self.cones.into_iter().map(|(cone, rows)| (cone, end + rows.start..end + rows.end)).collect(),
            column_scale: vec![1.0; columns],
            row_scale: vec![1.0; rows.b.len()],
            cost_scale: 1.0,
            tilts: self.tilts,
            weights: Vec::new(),
            is_fitted: false,
            b: rows.b,
            recovery: Recovery { rows: rows.multipliers, ..self.recovery },
        }
    }
}
