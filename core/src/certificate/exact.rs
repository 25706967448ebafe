//! The verdict on a point that meets the conditions of optimality to rounding, in a few passes and with no allocation.
//!
//! Each row must hold, and each entry of the Lagrangian's gradient that no bound absorbs must vanish, within the rounding
//! of its own terms. The gap is then a proof for data within rounding of the user's, with no distance to estimate. It is
//! measured part by part, as in the audit. A point that fails may still be a solution, and the audit decides that.

use super::scale::Scale;
use super::{Assessment, Candidate, ROUNDING, relative};
use crate::composite::{Composite, Dual, Parts, Term};
use crate::operator::Operator;
use fenchel_linalg::vector::{dot, scale};
use std::sync::Arc;

/// A row may be off by this share of its terms: the rounding of the point, and that of one sum.
const ROW_ROUNDING: f64 = 8.0 * f64::EPSILON;
/// Where the terms of a row or of an entry of the gradient all vanish, it may be off by this share of its natural size.
const VANISHED: f64 = 1e-21;
/// The rounding of the point may move the value by this share of the gap that is allowed.
const PLAIN_ROUNDING: f64 = 1e-2;

/// The sums of one independent part.
#[derive(Clone, Copy, Default)]
struct Account {
    gap: f64,
    /// The magnitudes of its terms, which no origin and no constant changes.
    size: f64,
    /// The magnitudes of the terms of its Lagrangian, to which rounding is in proportion.
    work: f64,
    /// The largest variable, as a multiple of its natural size.
    extent: f64,
}

/// The test for one model, which stays valid while only its bounds, costs, weights and offsets change.
pub struct ExactTest {
    parts: Parts,
    /// The matrix of each term that is a quadratic form.
    forms: Vec<Option<Arc<Operator>>>,
    /// The relative sizes of the columns, once they have been needed.
    sizes: Option<Vec<f64>>,
    accounts: Vec<Account>,
    magnitudes: Vec<f64>,
    gradient: Vec<f64>,
    /// The size of the terms of each entry of the gradient.
    own: Vec<f64>,
    /// Three vectors as long as the longest operator.
    work: [Vec<f64>; 3],
}

impl ExactTest {
    /// There is none for a model with a nested term, a matrix inequality or a black box.
    pub fn new(problem: &Composite<'_>) -> Option<Self> {
        let n = problem.variables();
        (problem.columns() == n && problem.matrices.is_empty() && !problem.has_black_box()).then(|| {
            let (parts, longest) = (Parts::new(problem, true), problem.operators().map(Operator::rows).max());
            Self {
                accounts: vec![Account::default(); parts.count],
                parts,
                forms: problem.terms.iter().map(|term| term.abilities().matrix().cloned()).collect(),
                sizes: None,
                magnitudes: vec![0.0; n],
                gradient: vec![0.0; n],
                own: vec![0.0; n],
                work: [(); 3].map(|()| vec![0.0; longest.unwrap_or(0)]),
            }
        })
    }

    /// Finds now what a later test might have to allocate.
    pub fn reserve(&mut self, problem: &Composite<'_>) {
        self.sizes.get_or_insert_with(|| Scale::new(problem).relative);
    }

    /// Whether the point is optimal to the `tolerance`. If so, it gets its assessment. Its multipliers are repaired.
    pub fn accepts(&mut self, problem: &Composite<'_>, point: &mut Candidate, tolerance: f64) -> bool {
        let assessment = self.assess(problem, &point.x, &mut point.dual, tolerance);
        let accepted = assessment.filter(|assessment| assessment.error() <= tolerance);
        accepted.map(|assessment| (point.assessment, point.evidence) = (assessment, None)).is_some()
    }

    fn assess(&mut self, problem: &Composite<'_>, x: &[f64], dual: &mut Dual, tolerance: f64) -> Option<Assessment> {
        let is_within = |(x, (lower, upper)): (&f64, (&f64, &f64))| lower <= x && x <= upper;
        x.iter().zip(problem.lower.iter().zip(&problem.upper)).all(is_within).then_some(())?;
        self.accounts.fill(Account::default());
        for j in 0..x.len() {
            (self.magnitudes[j], self.gradient[j], self.own[j]) =
                (x[j].abs(), problem.linear[j], problem.linear[j].abs());
        }
        let violation = self.enter_rows(problem, x, &mut dual.rows)?;
        let mut value = problem.constant + dot(&problem.linear, x);
        for (k, (term, y)) in problem.terms.iter().zip(&mut dual.terms).enumerate() {
            value += self.enter_term(k, term, x, y);
        }
        let residual = self.enter_gradient(problem, x)?;
        let (mut gap, mut work) = (0.0, 0.0);
        for account in &self.accounts {
            let is_resolved =
                account.size == 0.0 || f64::EPSILON * account.work <= PLAIN_ROUNDING * tolerance * account.size;
            (is_resolved && account.gap <= tolerance * account.size + ROUNDING * account.work).then_some(())?;
            (gap, work) = (gap + account.gap, work + account.work);
        }
        let scale = value.abs();
        (scale.is_finite() && f64::EPSILON * work <= PLAIN_ROUNDING * tolerance * scale).then_some(())?;
        let bound = value - gap - ROUNDING * (work + scale);
        Some(Assessment { value, bound, gap: relative(gap, scale), violation, residual, scale })
    }

    /// The relative sizes, after the extent of each part has been entered.
    fn measure(&mut self, problem: &Composite<'_>) -> &[f64] {
        let sizes = self.sizes.get_or_insert_with(|| Scale::new(problem).relative);
        for ((magnitude, size), &part) in self.magnitudes.iter().zip(&*sizes).zip(&self.parts.of_column) {
            let extent = &mut self.accounts[part as usize].extent;
            *extent = extent.max(magnitude / size);
        }
        sizes
    }

    /// Enters the constraints, and returns the worst violation, unless that is more than rounding.
    fn enter_rows(&mut self, problem: &Composite<'_>, x: &[f64], y: &mut [f64]) -> Option<f64> {
        let (rows, count, k) = (&problem.rows, problem.rows.count(), problem.terms.len());
        if count == 0 {
            return Some(0.0);
        }
        let [values, terms, _] = self.work.each_mut().map(|list| &mut list[..count]);
        rows.operator.write_product_and_terms(values, terms, x, &self.magnitudes);
        let (mut worst, mut is_doubtful) = (0.0f64, false);
        for i in 0..count {
            let end = if y[i] > 0.0 { rows.upper[i] } else { rows.lower[i] };
            if end.is_finite() {
                self.accounts[self.parts.of_row[k][i] as usize].gap += (y[i] * (values[i] - end)).abs();
            } else {
                y[i] = 0.0;
            }
            (values[i].is_finite() && rows.lower[i] <= rows.upper[i]).then_some(())?;
            let excess = (values[i] - rows.upper[i]).max(rows.lower[i] - values[i]).max(0.0);
            // What is left in the list is the part of the excess that rounding does not explain.
            values[i] = excess - ROW_ROUNDING * terms[i];
            if values[i] > 0.0 { is_doubtful = true } else { worst = worst.max(relative(excess, terms[i])) }
        }
        rows.operator.add_transposed_product_and_terms(&mut self.gradient, &mut self.own, y);
        if is_doubtful {
            self.measure(problem);
            let ([excesses, spans, _], sizes) =
                (self.work.each_mut().map(|list| &mut list[..count]), self.sizes.as_ref()?);
            spans.fill(0.0);
            rows.operator.add_magnitude_product(spans, sizes);
            let extent = |i: usize| self.accounts[self.parts.of_row[k][i] as usize].extent;
            (0..count).all(|i| excesses[i] <= VANISHED * spans[i] * extent(i)).then_some(())?;
        }
        Some(worst)
    }

    /// Enters term k, and returns its value.
    fn enter_term(&mut self, k: usize, term: &Term<'_>, x: &[f64], y: &mut [f64]) -> f64 {
        let (operator, width, mut total) = (&term.argument.operator, term.width(), 0.0);
        let [z, values, conjugates] = self.work.each_mut().map(|list| &mut list[..y.len()]);
        term.argument.apply(z, x);
        if let Some(matrix) = &self.forms[k] {
            // Its multiplier is its gradient, which has no gap, and whose terms are those of P(Ax + b).
            let (reach, terms) = (values, conjugates);
            reach.iter_mut().zip(&term.argument.offset).for_each(|(reach, b)| *reach = b.abs());
            operator.add_magnitude_product(reach, &self.magnitudes);
            for (block, &weight) in term.weights.iter().enumerate() {
                let span = term.span(block);
                let (y, terms) = (&mut y[span.clone()], &mut terms[span.clone()]);
                matrix.write_product_and_terms(y, terms, &z[span.clone()], &reach[span.clone()]);
                let value = weight * dot(y, &z[span.clone()]);
                [y, terms].into_iter().for_each(|list| scale(list, 2.0 * weight));
                self.accounts[self.parts.of_row[k][span.start] as usize].size += value.abs();
                total += value;
            }
            operator.add_transposed_product(&mut self.gradient, y);
            operator.add_transposed_magnitude_product(&mut self.own, terms);
            return total;
        }
        let (values, conjugates) = (&mut values[..term.blocks()], &mut conjugates[..term.blocks()]);
        term.function.values(z, values);
        for (y, &weight) in y.chunks_exact_mut(width).zip(&term.weights) {
            y.iter_mut().for_each(|y| *y = if weight > 0.0 { *y / weight } else { 0.0 });
        }
        term.function.conjugates(y, conjugates);
        let blocks =
            y.chunks_exact_mut(width).zip(z.chunks_exact(width)).zip(self.parts.of_row[k].iter().step_by(width));
        for (block, ((y, z), &part)) in blocks.enumerate() {
            let (weight, account) = (term.weights[block], &mut self.accounts[part as usize]);
            scale(y, weight);
            let (value, product) = (weight * values[block], dot(y, z));
            account.gap += (value + weight * conjugates[block] - product).abs();
            account.size += value.abs().max(product.abs());
            total += value;
        }
        operator.add_transposed_product_and_terms(&mut self.gradient, &mut self.own, y);
        total
    }

    /// Enters the gradient, and returns its worst entry that no bound absorbs, unless that is more than rounding.
    fn enter_gradient(&mut self, problem: &Composite<'_>, x: &[f64]) -> Option<f64> {
        let (mut worst, mut is_doubtful) = (0.0f64, false);
        for (j, r) in self.gradient.iter_mut().enumerate() {
            let (account, own) = (&mut self.accounts[self.parts.of_column[j] as usize], self.own[j]);
            let to_bound = (x[j] - if *r > 0.0 { problem.lower[j] } else { problem.upper[j] }).abs();
            account.work += own * x[j].abs();
            if to_bound > 0.0 && r.abs() <= ROUNDING * own {
                worst = worst.max(relative(std::mem::take(r).abs(), own));
            } else if to_bound.is_finite() {
                account.gap += std::mem::take(r).abs() * to_bound;
            } else {
                is_doubtful = true;
            }
        }
        if is_doubtful {
            self.measure(problem);
            for ((r, size), &part) in self.gradient.iter().zip(self.sizes.as_ref()?).zip(&self.parts.of_column) {
                let Account { extent, work, .. } = self.accounts[part as usize];
                (*r == 0.0 || (extent > 0.0 && r.abs() * size * extent <= VANISHED * work)).then_some(())?;
            }
        }
        Some(worst)
    }
}
