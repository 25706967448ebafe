//! The checks that a matrix is symmetric, and that a quadratic form is positive semidefinite.

use super::Lowering;
use super::constant::{nonzeros, transposed};
use super::expression::{DENSE_ENTRIES, Expr};
use crate::Error;
use crate::graph::{Data, Node, Shape};
use crate::operator::{Csr, DenseBlock, Operator};
use crate::site::At;
use fenchel_linalg::dense::{self, PivotGuard};
use fenchel_linalg::sparse::{Ldlt, Pattern, minimum_degree};
use fenchel_linalg::{Threads, spectrum, vector::norm_inf, view, view_mut};
use std::{collections::HashMap, sync::Arc};

/// Asymmetry up to this share of a matrix's largest entry is rounding, even for data computed in `f32`.
const ASYMMETRY: f64 = 4.0 * f32::EPSILON as f64;
/// A form is semidefinite if it becomes definite when each diagonal entry grows by this share of itself…
const DIAGONAL_SLACK: f64 = 1e-8;
/// …and by this share of the largest, which covers rounding in a row that should be zero.
const OVERALL_SLACK: f64 = 1e-14;
/// Above this order, an eigenvalue is too dear to compute only for a message.
pub(super) const EIGENVALUE_ORDER: usize = 1500;

/// The matrix of a positive semidefinite quadratic form.
#[derive(Clone)]
pub(super) enum Form {
    Diagonal(Vec<f64>),
    General(Operator),
}

impl Lowering<'_, '_> {
    /// a − b, affine and symmetric, where a scalar 0 stands for the zero matrix.
    pub(super) fn matrix_difference(&mut self, a: Node, b: Node) -> Result<Expr, Error> {
        let shape = self.common_shape(&[a, b])?;
        for node in [a, b] {
            if self.shape(node).size() != shape.size() && self.constant(node) != Some(&Data::Scalar(0.0)) {
                let advice = "only 0 stands for a matrix, so multiply it by the identity";
                return self.invalid(format!("compares a matrix with a number: {}, and {advice}", self.describe(node)));
            }
            self.order(node)?;
        }
        let difference = self.sum_of_two(shape, a, -1.0, b)?;
        self.check_affine(a, &difference).and(self.check_affine(b, &difference))?;
        self.check_finite(&difference)?;
        self.symmetrised(difference, "the difference of its sides")
    }

    /// The square matrix e, made exactly symmetric if it is so up to rounding.
    pub(super) fn symmetrised(&self, mut e: Expr, name: &str) -> Result<Expr, Error> {
        let order = e.shape.sides().0;
        let operator = &mut e.map.operator;
        let dense_asymmetry = |block: &DenseBlock| {
            let whole = block.rows.len() == order * order && block.row_scale.iter().all(|&s| s == block.row_scale[0]);
            let columns = (0..block.columns.len()).map(|j| asymmetry(block.column(j), order).0);
            if whole { columns.fold(0.0, f64::max) } else { f64::INFINITY }
        };
        let mut worst = operator.dense.iter().map(dense_asymmetry).fold(0.0, f64::max);
        if worst > 0.0 && (worst > ASYMMETRY || !operator.sparse.values.is_empty()) {
            // Only the sum of the parts need be symmetric.
            (*operator, worst) = (operator.to_csr().into(), 0.0);
        }
        for (found, k) in [asymmetry(&e.map.offset, order), sparse_asymmetry(e.sparse(), order)] {
            if found > ASYMMETRY {
                let (i, j) = (k % order, k / order);
                return self
                    .invalid(format!("needs a symmetric matrix, and `{name}` differs at [{i}, {j}] and [{j}, {i}]"));
            }
            worst = worst.max(found);
        }
        Ok(if worst > 0.0 { symmetric_part(&e) } else { e })
    }

    /// The symmetric part of the square `data`, which has the same quadratic form, if it is positive semidefinite.
    pub(super) fn semidefinite_form(&self, data: &Data, site: At) -> Result<Form, Error> {
        let order = data.shape().sides().0;
        let symmetric = self.zip_data(data.shape(), data, &transposed(data), |a, b| 0.5 * a + 0.5 * b)?;
        let filled = symmetric.stored().iter().filter(|&&entry| entry != 0.0).count();
        let mostly_full = 4 * filled >= order.saturating_mul(order);
        let matrix = (!mostly_full || filled < DENSE_ENTRIES).then(|| nonzeros(&symmetric));
        let (semidefinite, form) = match matrix {
            Some(matrix) if matrix.entries().all(|(i, j, _)| i == j) => {
                let weights: Vec<f64> = (0..order).map(|i| matrix.get(i, i)).collect();
                let rounding = OVERALL_SLACK * norm_inf(&weights);
                (weights.iter().all(|&w| w >= -rounding), Form::Diagonal(weights.iter().map(|w| w.max(0.0)).collect()))
            }
            Some(matrix) => {
                let semidefinite = if mostly_full {
                    is_semidefinite(matrix.to_dense(), order)
                } else {
                    is_sparse_semidefinite(&matrix)
                };
                (semidefinite, Form::General(Arc::unwrap_or_clone(matrix).into()))
            }
            None => {
                let entries = Arc::new(self.entries(&symmetric)?.into_owned());
                let semidefinite = is_semidefinite(entries.to_vec(), order);
                let block = DenseBlock { rows: 0..order, columns: 0..order, entries, row_scale: vec![1.0; order] };
                (semidefinite, Form::General(Operator { sparse: Csr::zero(order, order), dense: vec![block] }))
            }
        };
        if semidefinite {
            return Ok(form);
        }
        let mut eigenvalues = vec![0.0; order];
        let computed = order <= EIGENVALUE_ORDER
            && spectrum::eigen(view(&self.entries(&symmetric)?, order, order), &mut eigenvalues, None, Threads::ONE)
                .is_ok();
        let found =
            if computed { format!("the eigenvalue {:.6e}", eigenvalues[0]) } else { "a negative eigenvalue".into() };
        Err(Error::not_convex(site, format!("has {found}, but `{}` needs it positive semidefinite", self.site.text)))
    }
}

/// (e + eᵀ)/2.
pub(super) fn symmetric_part(e: &Expr) -> Expr {
    let order = e.shape.sides().0;
    let halves = (0..e.size()).flat_map(|k| [(k, k, 0.5), (k, k / order + k % order * order, 0.5)]);
    e.combine(Shape::Matrix(order, order), &Csr::from_triplets(e.size(), e.size(), halves.collect()))
}

/// The pairs of positions (i, j) and (j, i) below and above the diagonal.
fn mirrored(order: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..order).flat_map(move |j| (j + 1..order).map(move |i| (i + j * order, j + i * order)))
}

/// The largest difference across the diagonal, relative to the largest entry, and where it is.
fn asymmetry(entries: &[f64], order: usize) -> (f64, usize) {
    let differences = mirrored(order).map(|(k, l)| ((entries[k] - entries[l]).abs(), k));
    let (difference, k) = differences.fold((0.0, 0), |worst, next| if next.0 > worst.0 { next } else { worst });
    (if difference > 0.0 { difference / norm_inf(entries) } else { 0.0 }, k)
}

/// As [`asymmetry`], for the matrix that each column holds.
fn sparse_asymmetry(coefficients: &Csr, order: usize) -> (f64, usize) {
    let (mut largest, mut worst) = (HashMap::new(), (0.0, 0));
    for (k, l) in mirrored(order).filter(|&(k, l)| !coefficients.row(k).eq(coefficients.row(l))) {
        if largest.is_empty() {
            for (_, j, value) in coefficients.entries() {
                largest.entry(j).and_modify(|most: &mut f64| *most = most.max(value.abs())).or_insert(value.abs());
            }
        }
        for (j, _) in coefficients.row(k).chain(coefficients.row(l)) {
            let difference = (coefficients.get(k, j) - coefficients.get(l, j)).abs() / largest[&j];
            worst = if difference > worst.0 { (difference, k) } else { worst };
        }
    }
    worst
}

/// A diagonal entry of a matrix whose largest entry is 1, with its slack.
fn slackened(diagonal: f64) -> f64 {
    diagonal + DIAGONAL_SLACK * diagonal.abs() + OVERALL_SLACK
}

fn is_semidefinite(mut entries: Vec<f64>, order: usize) -> bool {
    let largest = norm_inf(&entries);
    entries.iter_mut().for_each(|entry| *entry /= largest);
    entries.iter_mut().step_by(order + 1).for_each(|entry| *entry = slackened(*entry));
    dense::cholesky(view_mut(&mut entries, order, order), PivotGuard::default(), Threads::current()).is_ok()
}

fn is_sparse_semidefinite(matrix: &Csr) -> bool {
    let (order, largest) = (matrix.rows(), norm_inf(&matrix.values));
    let dominant =
        |i: usize| matrix.row(i).map(|(j, value)| if i == j { value } else { -value.abs() }).sum::<f64>() >= 0.0;
    if (0..order).all(dominant) {
        return true;
    }
    let (mut starts, mut rows, mut entries) = (vec![0], Vec::new(), Vec::new());
    for j in 0..order {
        let above = matrix.row(j).take_while(|&(i, _)| i < j).map(|(i, value)| (i, value / largest));
        for (i, value) in above.chain([(j, slackened(matrix.get(j, j) / largest))]) {
            rows.push(i);
            entries.push(value);
        }
        starts.push(rows.len());
    }
    // A pivot that is not positive is replaced by one that stops the factorisation.
    let (pattern, guard) = (
        Pattern { starts: &starts, rows: &rows },
        PivotGuard { threshold: f64::MIN_POSITIVE, replacement: f64::INFINITY },
    );
    let analysed = minimum_degree(pattern).and_then(|ordering| Ldlt::analyse(pattern, &ordering, Threads::current()));
    analysed.and_then(|mut factors| factors.factor(pattern, &entries, &vec![1; order], guard)).is_ok()
}
