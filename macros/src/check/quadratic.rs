//! Whether a quadratic is convex, however it is written.
//!
//! A literal one is tested here, by the eigenvalues of its matrix. One that holds data is left for the time when the
//! model is built, unless its pattern alone rules it out.

use super::Checker;
use super::facts::{Term, Weights};
use super::probe::Probe;
use super::value::Value;
use crate::tree::Id;
use fenchel_rules::Curvature;

/// An eigenvalue of a matrix with a unit diagonal that is this far below zero is rounding. It is far stricter than the
/// test made when the model is built, so that what passes here passes there.
const ROUNDING: f64 = 1e-10;
/// A coefficient this small beside the largest is what is left of terms that cancel.
const CANCELLED: f64 = 1e-14;
/// The lengths tried for a size that is data.
const TRIAL_LENGTHS: [usize; 2] = [3, 5];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Yes,
    No,
    /// The data will tell.
    Deferred,
}

/// What is asked of a quadratic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Question {
    Has(Curvature),
    /// Whether it is nowhere negative, with its linear and constant terms.
    IsSumOfSquares,
}

type Matrix = Vec<Vec<f64>>;

impl Checker<'_> {
    /// Whether the quadratic part of an expression has this curvature.
    pub(super) fn quadratic_has(&self, id: Id, curvature: Curvature) -> Verdict {
        let terms = &self.facts[id].terms;
        match terms.get(Term::Square) {
            _ if terms.has_general_quadratic() && curvature != Curvature::Affine => {
                self.test(id, Question::Has(curvature))
            }
            _ if terms.has(Term::Product) => Verdict::No,
            Some(weights) if !weights.allows(curvature) => Verdict::No,
            _ => Verdict::Yes,
        }
    }

    /// Whether an expression may be a sum of squares, so that its root is a norm.
    pub(super) fn is_sum_of_squares(&self, id: Id) -> bool {
        use Term::*;
        let terms = &self.facts[id].terms;
        if terms.only_positive(&[Constant, Square, NestedSquare]) {
            return !terms.is_data();
        }
        terms.only(&[Constant, Linear, Square, Product])
            && terms.has_quadratic()
            && self.quadratic_has(id, Curvature::Convex) != Verdict::No
            && match self.test(id, Question::IsSumOfSquares) {
                // With a negative constant, as in `sum_squares(x - c) - 1`, it would take data that keep the squares from 0.
                Verdict::Deferred => terms.has(Linear) || terms.get(Constant) != Some(Weights::NEGATIVE),
                verdict => verdict == Verdict::Yes,
            }
    }

    fn test(&self, id: Id, question: Question) -> Verdict {
        if let Some(&verdict) = self.verdicts.borrow().get(&(id, question)) {
            return verdict;
        }
        let verdict = match (self.test_literal(id, question), question) {
            (Verdict::Deferred, Question::Has(side)) if !self.facts[id].terms.has_diagonal(side) => Verdict::No,
            (verdict, _) => verdict,
        };
        self.verdicts.borrow_mut().insert((id, question), verdict);
        verdict
    }

    fn test_literal(&self, id: Id, question: Question) -> Verdict {
        let forms = |length: usize| {
            let probe = Probe::new(self, &[id], length)?;
            Some((matrices(&probe, id, question)?, probe.is_trial))
        };
        let least = |matrices: Vec<Matrix>| matrices.into_iter().map(least_eigenvalue).fold(0.0, f64::min);
        let Some((short, is_trial)) = forms(TRIAL_LENGTHS[0]) else { return Verdict::Deferred };
        match (short.iter().all(passes), is_trial) {
            (true, false) => Verdict::Yes,
            (false, false) => Verdict::No,
            (true, true) => Verdict::Deferred,
            // A form that improves with its length, as `sum_squares(x) - 9 * mean(x)^2` does, may be saved by it.
            (false, true) => match forms(TRIAL_LENGTHS[1]).map(|(long, _)| least(long) / least(short)) {
                Some(growth) if growth >= 1.0 - ROUNDING => Verdict::No,
                _ => Verdict::Deferred,
            },
        }
    }
}

/// For each entry of the expression, the matrix that must be positive semidefinite, found by polarisation.
fn matrices(probe: &Probe<'_>, id: Id, question: Question) -> Option<Vec<Matrix>> {
    let order = probe.dimension;
    let point = |ones: &[usize]| (0..order).map(|k| f64::from(ones.contains(&k))).collect::<Vec<_>>();
    let form = |ones: &[usize]| probe.quadratic_part(id, &point(ones)).ok();
    let diagonal: Vec<Value> = (0..order).map(|i| form(&[i])).collect::<Option<_>>()?;
    let mut matrices = vec![vec![vec![0.0; order + 1]; order + 1]; diagonal.first()?.entries.len()];
    let mut set = |i: usize, j: usize, entry: &dyn Fn(usize) -> f64| {
        for (k, matrix) in matrices.iter_mut().enumerate() {
            (matrix[i][j], matrix[j][i]) = (entry(k), entry(k));
        }
    };
    let side = if question == Question::Has(Curvature::Concave) { -1.0 } else { 1.0 };
    for i in 0..order {
        set(i, i, &|k| side * diagonal[i].at(k));
        for j in 0..i {
            let both = form(&[i, j])?;
            set(i, j, &|k| side * (both.at(k) - diagonal[i].at(k) - diagonal[j].at(k)) / 2.0);
        }
    }
    if question == Question::IsSumOfSquares {
        let constant = probe.value(id, &point(&[])).ok()?;
        set(order, order, &|k| constant.at(k));
        for i in 0..order {
            let value = probe.value(id, &point(&[i])).ok()?;
            set(i, order, &|k| (value.at(k) - diagonal[i].at(k) - constant.at(k)) / 2.0);
        }
    }
    Some(matrices)
}

/// Whether the symmetric part of a square matrix is positive semidefinite.
pub fn is_semidefinite(matrix: &Value) -> bool {
    let (order, columns) = matrix.sides();
    let entry = |i: usize, j: usize| (matrix.at(i + j * order) + matrix.at(j + i * order)) / 2.0;
    order != columns || passes(&(0..order).map(|i| (0..order).map(|j| entry(i, j)).collect()).collect())
}

/// Whether a symmetric matrix is positive semidefinite. It is scaled to a unit diagonal first, so that the units of the
/// variables do not matter.
fn passes(a: &Matrix) -> bool {
    let noise = CANCELLED * a.iter().flatten().fold(0.0, |most: f64, entry| most.max(entry.abs()));
    let scaled =
        |i: usize, j: usize| if a[i][j].abs() > noise { a[i][j] / a[i][i].sqrt() / a[j][j].sqrt() } else { 0.0 };
    let scaled: Matrix = (0..a.len())
        .map(|i| (0..a.len()).map(|j| if i == j && a[i][i] >= -noise { 1.0 } else { scaled(i, j) }).collect())
        .collect();
    scaled.iter().flatten().all(|entry| entry.is_finite()) && least_eigenvalue(scaled) >= -ROUNDING
}

/// The least eigenvalue of a symmetric matrix, or 0 if that is less, by Jacobi's rotations.
fn least_eigenvalue(mut a: Matrix) -> f64 {
    const SWEEPS: usize = 12;
    let order = a.len();
    for (p, q) in (0..SWEEPS).flat_map(|_| (0..order).flat_map(|p| (0..p).map(move |q| (p, q)))) {
        if a[p][q].abs() > f64::EPSILON {
            let (sine, cosine) = (0.5 * (2.0 * a[p][q] / (a[q][q] - a[p][p])).atan()).sin_cos();
            let rotate = |u: f64, v: f64| (cosine * u - sine * v, sine * u + cosine * v);
            a.iter_mut().for_each(|row| (row[p], row[q]) = rotate(row[p], row[q]));
            (0..order).for_each(|k| (a[p][k], a[q][k]) = rotate(a[p][k], a[q][k]));
        }
    }
    (0..order).map(|i| a[i][i]).fold(0.0, f64::min)
}
