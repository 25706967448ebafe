//! The violation of each constraint and domain, measured against the length of its row.

use super::lengths::{MOST_GROWTH, RESOLUTION};
use super::{Errors, Sheet};
use crate::certificate::{ROUNDING, reach, relative, semidefinite};
use crate::composite::Target;
use crate::operator::Entries;
use fenchel_linalg::vector::norm_inf;

/// A row's own terms are ordinarily within this multiple of its length, which is a median.
const ROW_GRACE: f64 = 30.0;

impl Sheet<'_, '_> {
    pub(super) fn judge_violations(&self, Errors { violation, is_unsettled, .. }: &mut Errors) {
        let (problem, tolerance, terms) = (self.problem, self.certificate.tolerance, self.problem.terms.len());
        let mut note = |k: usize, i: usize, errors: [f64; 2]| {
            Errors::note(violation, &mut is_unsettled[self.parts.of_row[k][i] as usize], errors, tolerance);
        };
        for (k, moved) in &self.state.moves {
            let (width, rounding) = (problem.terms[*k].width(), self.lengths().rounding(self, *k, None));
            for span in (0..moved.len() / width).map(|block| problem.terms[*k].span(block)) {
                let [excess, length, rounding] =
                    [moved, &self.lengths().rows[*k], &rounding].map(|entries| norm_inf(&entries[span.clone()]));
                note(*k, span.start, self.sizes(length, rounding, true).map(|size| relative(excess, size)));
            }
        }
        let excesses: Vec<f64> = (0..problem.rows.count()).map(|i| self.state.excess(problem, i)).collect();
        if norm_inf(&excesses) > 0.0 && !self.is_rounding(&excesses) {
            let (lengths, rounding) = (&self.lengths().rows[terms], self.lengths().rounding(self, terms, None));
            let mut readers = None;
            for (i, &excess) in excesses.iter().enumerate().filter(|(_, excess)| **excess != 0.0) {
                let errors = |may_conflict| self.sizes(lengths[i], rounding[i], may_conflict).map(|s| excess.abs() / s);
                let is_mendable = errors(true)[0] > tolerance
                    && self.is_mendable(i, excess, readers.get_or_insert_with(|| self.constraint_readers()));
                let [strict, lenient] = errors(!is_mendable);
                note(terms, i, [strict, lenient.max(self.excess_over_level(i, excess).min(strict))]);
            }
        }
        for (k, (matrix, entries)) in (terms + 1..).zip(problem.matrices.iter().zip(&self.state.matrices)) {
            if !semidefinite::is_semidefinite(entries, matrix.order, 1.0) {
                let (lengths, rounding) = (&self.lengths().rows[k], self.lengths().rounding(self, k, None));
                let error = |level: usize| {
                    // An eigenvalue is known only to the rounding of the entries, which may be huge in every line.
                    let size =
                        |i: usize| self.sizes(lengths[i], rounding[i], true)[level] + ROUNDING / tolerance * entries[i];
                    let diagonal = (0..entries.len()).step_by(matrix.order + 1).map(size);
                    let diagonal: Vec<f64> = diagonal.map(|size| size.max(f64::MIN_POSITIVE.sqrt())).collect();
                    semidefinite::indefiniteness(&semidefinite::in_units(entries, &diagonal), matrix.order)
                };
                let strict = error(0);
                note(k, 0, [strict, if strict <= tolerance { strict } else { error(1) }]);
            }
        }
    }

    /// Whether no row is off by more than its rounding, as far as that is known without the lengths.
    fn is_rounding(&self, excesses: &[f64]) -> bool {
        let constant = |i: usize| self.state.nearer_end(self.problem, i).abs();
        let holds = |i: usize, terms: f64| excesses[i].abs() <= RESOLUTION * terms.min(MOST_GROWTH * constant(i));
        let (problem, columns) = (self.problem, &self.state.point.columns);
        (0..excesses.len()).all(|i| holds(i, f64::INFINITY))
            && reach(&problem.rows.operator, columns).into_iter().enumerate().all(|(i, terms)| holds(i, terms))
    }

    /// The strict and the lenient size of a row. Every slack may be far away while a conflict is near, so a row that
    /// `may_conflict` is also held to the user's unit. Leniently it has all the rounding that a proof must overcome.
    fn sizes(&self, length: f64, rounding: f64, may_conflict: bool) -> [f64; 2] {
        let (least, most) = (rounding / self.certificate.tolerance, if may_conflict { 1.0 } else { f64::INFINITY });
        [ROW_GRACE * length.min(most) + least, ROW_GRACE * length.max(1.0) + ROUNDING / RESOLUTION * least]
    }

    /// The error of a row that holds nested terms below a constant. An exponential is tiny in any units, so even
    /// leniently the user's unit excuses no excess that is large beside the row's own terms.
    fn excess_over_level(&self, i: usize, excess: f64) -> f64 {
        let (problem, level) = (self.problem, self.state.nearer_end(self.problem, i));
        let row = problem.rows.operator.sparse.row(i);
        if level == 0.0 || row.clone().all(|(j, _)| j < problem.variables()) {
            return 0.0;
        }
        let terms: f64 = row.map(|(j, a)| (a * self.state.point.columns[j]).abs()).sum();
        excess.abs() / (ROW_GRACE * (terms + level.abs()))
    }

    /// For each column, a count that is 1 only if a single row is all that constrains it, beside its bounds.
    fn constraint_readers(&self) -> Vec<f64> {
        let (problem, mut readers) = (self.problem, vec![0.0; self.problem.columns()]);
        for (k, operator) in problem.operators().enumerate() {
            if problem.terms.get(k).is_none_or(|term| term.target != Target::Objective || !term.properties().finite) {
                operator.add_transposed_product_of(Entries::Pattern, &mut readers, &vec![1.0; operator.rows()]);
            }
        }
        readers
    }

    /// Whether row i has a variable to itself that can take up its `excess`, so that it is part of no conflict.
    fn is_mendable(&self, i: usize, excess: f64, readers: &[f64]) -> bool {
        let (problem, x) = (self.problem, &self.state.point.columns);
        let mut own =
            problem.rows.operator.sparse.row(i).filter(|&(j, _)| j < problem.variables() && readers[j] == 1.0);
        own.any(|(j, a)| (problem.lower[j] - x[j]..=problem.upper[j] - x[j]).contains(&(-excess / a)))
    }
}
