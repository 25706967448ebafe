//! The test that a quadratic form is positive semidefinite, up to the rounding of its data.
//!
//! The matrix is scaled to a unit diagonal, C = D⁻¹PD⁻¹, so that the units of the variables do not matter. Relative
//! errors ε in the entries move an eigenvalue of C by at most ε‖|C|‖, so P is accepted if C + ε‖|C|‖I has a Cholesky
//! factor. Rounding changes no sign, so a negative diagonal entry is never accepted, nor a zero one in a row that is
//! not zero.
//!
//! A method would find the negative curvature of a matrix that needs more than the slack of `f64`. So the diagonal of
//! such a matrix is raised until it is definite.

use super::Lowering;
use super::constant::{nonzeros, sparse, transposed};
use super::memory::{COEFFICIENT, NUMBER, copy_bytes};
use crate::Error;
use crate::atoms::{FormMatrix, scaled_factor};
use crate::graph::{Data, Node};
use crate::operator::{Csr, DENSE_ENTRIES, DenseBlock, Operator};
use fenchel_linalg::dense::PivotGuard;
use fenchel_linalg::vector::sum_pairs;
use fenchel_linalg::{Threads, limits, spectrum, vector, view};
use std::sync::Arc;

/// ε for `f64`. Such a matrix has usually been computed, by long sums that cancel in part.
pub(super) const DOUBLE_ROUNDING: f64 = 1024.0 * f64::EPSILON;
/// ε for `f32`: eight roundings.
pub(super) const SINGLE_ROUNDING: f64 = 4.0 * f32::EPSILON as f64;
/// The least shift that makes a matrix definite is found to within this factor, in at most this many trials.
const SHIFT_RATIO: f64 = 4.0;
const SHIFT_TRIALS: usize = 5;
/// Above this order, an eigenvalue is too dear to compute only for a message.
pub(super) const EIGENVALUE_ORDER: usize = 1500;

/// The matrix of a positive semidefinite quadratic form.
#[derive(Clone)]
pub(super) enum Form {
    Diagonal(Vec<f64>),
    General(FormMatrix),
}

/// A matrix that has passed the test.
pub(super) struct Tested {
    pub matrix: Data,
    /// The Cholesky factor of C, if the test found it. The form's conjugate uses it again.
    factor: Option<Arc<Vec<f64>>>,
}

impl Form {
    pub fn new(Tested { matrix, factor }: Tested) -> Self {
        let order = matrix.shape().sides().0;
        match matrix {
            Data::Dense(_, entries) if entries.len() >= DENSE_ENTRIES => {
                let block = DenseBlock { rows: 0..order, columns: 0..order, entries, row_scale: vec![1.0; order] };
                Self::General(FormMatrix { factor, ..Operator::new(Csr::zero(order, order), vec![block]).into() })
            }
            _ => match nonzeros(&matrix) {
                entries if entries.entries().all(|(i, j, _)| i == j) => Self::Diagonal(diagonal(&matrix)),
                entries => Self::General(Operator::from(Csr::clone(&entries)).into()),
            },
        }
    }
}

pub(super) fn diagonal(matrix: &Data) -> Vec<f64> {
    match matrix {
        Data::Sparse(matrix) => (0..matrix.rows()).map(|i| matrix.get(i, i)).collect(),
        _ => matrix.stored().iter().step_by(matrix.shape().sides().0 + 1).copied().collect(),
    }
}

/// Whether a dense matrix equals its transpose. It is read in tiles, so that both sides stay in cache.
fn is_symmetric(entries: &[f64], order: usize) -> bool {
    const TILE: usize = 32;
    let agrees = |left: usize, i: usize| {
        let row = &entries[i * order..][left..i.min(left + TILE)];
        row.iter().zip(entries[left * order + i..].iter().step_by(order)).fold(true, |same, (a, b)| same & (a == b))
    };
    (0..order).step_by(TILE).all(|left| (left..order).all(|i| agrees(left, i)))
}

/// A symmetric matrix, seen as C.
struct Scaled<'m> {
    matrix: &'m Data,
    /// The diagonal of D⁻¹, which is 0 where that of P is not positive.
    inverse: Vec<f64>,
}

/// What one pass over the matrix shows.
struct Survey {
    /// A bound on ‖|C|‖.
    norm: f64,
    /// Whether each diagonal entry of P outweighs the rest of its row, which needs no factorisation.
    is_dominant: bool,
}

impl Scaled<'_> {
    /// There is none if a minor of order 1 or 2 is negative beyond this `rounding`.
    fn survey(&self, diagonal: &[f64], rounding: f64) -> Option<Survey> {
        let (mut widest, mut squares, mut is_dominant, mut gathered) = (0.0f64, 0.0, true, Vec::new());
        for (i, (&own, &centre)) in self.inverse.iter().zip(diagonal).enumerate() {
            let (row, factors) = match self.matrix {
                Data::Sparse(matrix) => {
                    gathered.clear();
                    gathered.extend(matrix.row(i).map(|(j, _)| self.inverse[j]));
                    (&matrix.values[matrix.span(i)], &gathered[..])
                }
                dense => (&dense.stored()[i * diagonal.len()..][..diagonal.len()], &self.inverse[..]),
            };
            let [total, sum, square, excesses] = vector::vectorised(
                #[inline(always)]
                || {
                    [
                        sum_pairs(row, factors, |entry, _| entry.abs()),
                        sum_pairs(row, factors, |entry, factor| (entry * own * factor).abs()),
                        sum_pairs(row, factors, |entry, factor| (entry * own * factor).powi(2)),
                        sum_pairs(row, factors, |entry, factor| {
                            f64::from(!((entry * own * factor).abs() <= 1.0 + 2.0 * rounding))
                        }),
                    ]
                },
            );
            (excesses == 0.0 && (own > 0.0 || total == 0.0)).then_some(())?;
            (widest, squares) = (widest.max(sum), squares + square);
            is_dominant &= total - centre <= (1.0 + DOUBLE_ROUNDING) * centre;
        }
        Some(Survey { norm: widest.min(f64::sqrt(squares)), is_dominant })
    }
}

impl Lowering<'_, '_> {
    /// ε for the data that a node is made from.
    pub(super) fn rounding(&self, node: Node) -> f64 {
        if self.facts[node.0].is_single { SINGLE_ROUNDING } else { DOUBLE_ROUNDING }
    }

    /// The node's square `data` as a semidefinite matrix, or the error that it is not one.
    pub(super) fn require_semidefinite(&self, data: &Data, node: Node) -> Result<Tested, Error> {
        if let Some(matrix) = self.semidefinite(data, self.rounding(node))? {
            return Ok(matrix);
        }
        let problem = format!("has {}, but `{}` needs it positive semidefinite", self.evidence(data)?, self.site.text);
        Err(Error::not_convex(self.site_of(node), problem))
    }

    /// The symmetric part of the square `data`, which has the same quadratic form, if that is positive semidefinite for
    /// ε = `rounding`.
    pub(super) fn semidefinite(&self, data: &Data, rounding: f64) -> Result<Option<Tested>, Error> {
        let matrix = self.symmetric_part_of(data)?;
        let diagonal = diagonal(&matrix);
        let inverse = diagonal.iter().map(|&p| if p > 0.0 { 1.0 / p.sqrt() } else { 0.0 }).collect();
        let scaled = Scaled { matrix: &matrix, inverse };
        let Some(Survey { norm, is_dominant }) = scaled.survey(&diagonal, rounding) else { return Ok(None) };
        let factor = if is_dominant { None } else { self.dense_factor(&scaled, 0.0)?.map(Arc::new) };
        if is_dominant || factor.is_some() || self.is_definite(&scaled, DOUBLE_ROUNDING * norm)? {
            return Ok(Some(Tested { matrix, factor }));
        }
        let mut shift = rounding * norm;
        if rounding <= DOUBLE_ROUNDING || !self.is_definite(&scaled, shift)? {
            return Ok(None);
        }
        for _ in 0..SHIFT_TRIALS {
            if !self.is_definite(&scaled, shift / SHIFT_RATIO)? {
                break;
            }
            shift /= SHIFT_RATIO;
        }
        // Twice the shift leaves no eigenvalue much nearer to zero than the rounding is large.
        let order = scaled.inverse.len();
        let values = diagonal.iter().map(|entry| 2.0 * shift * entry).collect();
        let raise = sparse(Csr { values, ..Csr::selection(0..order, order) });
        self.zip_data(matrix.shape(), &matrix, &raise, |a, b| a + b).map(|matrix| Some(Tested { matrix, factor: None }))
    }

    /// (P + Pᵀ)/2, which is dense if it is mostly full, and otherwise sparse.
    fn symmetric_part_of(&self, data: &Data) -> Result<Data, Error> {
        let (shape, order) = (data.shape(), data.shape().sides().0);
        let symmetric = if matches!(data, Data::Dense(_, entries) if is_symmetric(entries, order)) {
            data.clone()
        } else {
            self.reserve(copy_bytes(data))?;
            self.zip_data(shape, data, &transposed(data), |a, b| 0.5 * a + 0.5 * b)?
        };
        let filled = symmetric.stored().iter().filter(|&&entry| entry != 0.0).count();
        let is_full = 4 * filled >= order.saturating_mul(order);
        // The test or the form makes one more copy.
        self.reserve(if is_full { NUMBER * shape.size() as f64 } else { 3.0 * COEFFICIENT * filled as f64 })?;
        Ok(match symmetric {
            Data::Sparse(_) if is_full => Data::dense(shape, self.entries(&symmetric)?.into_owned()),
            _ if is_full => symmetric,
            _ => sparse(nonzeros(&symmetric).without_zeros()),
        })
    }

    /// The Cholesky factor of C + `shift` · I, if C is dense and that has one.
    fn dense_factor(&self, scaled: &Scaled<'_>, shift: f64) -> Result<Option<Vec<f64>>, Error> {
        if matches!(scaled.matrix, Data::Sparse(_)) {
            return Ok(None);
        }
        self.check_size(scaled.inverse.len(), scaled.inverse.len(), NUMBER)?;
        Ok(scaled_factor(scaled.matrix.stored(), &scaled.inverse, 1.0 + shift, Threads::ONE))
    }

    /// Whether C + `shift` · I has a Cholesky factor, with 1 on the diagonal of a row of zeros.
    fn is_definite(&self, scaled: &Scaled<'_>, shift: f64) -> Result<bool, Error> {
        let order = scaled.inverse.len();
        let Data::Sparse(matrix) = scaled.matrix else {
            return Ok(self.dense_factor(scaled, shift)?.is_some());
        };
        let too_large = |_| Error::invalid(self.site, "has a matrix that is too large to test for semidefiniteness");
        let mut factors = limits::insisting(|| matrix.analysed()).map_err(too_large)?;
        self.reserve(factors.cost().bytes)?;
        let entries: Vec<f64> =
            matrix.below_diagonal().map(|(i, j, p)| p * scaled.inverse[j] * scaled.inverse[i]).collect();
        // A pivot that is not positive is replaced by one that stops the factorisation.
        let guard = PivotGuard { threshold: f64::MIN_POSITIVE, replacement: f64::INFINITY };
        Ok(limits::insisting(|| factors.factor(&vec![1.0 + shift; order], &entries, guard)).is_ok())
    }

    /// Why a matrix is not semidefinite, in a phrase. In mixed units its least eigenvalue may be lost in the rounding of
    /// the greatest.
    fn evidence(&self, data: &Data) -> Result<String, Error> {
        let (matrix, order) = (self.symmetric_part_of(data)?, data.shape().sides().0);
        let mut values = vec![0.0; order];
        if order <= EIGENVALUE_ORDER
            && spectrum::eigen(view(&self.entries(&matrix)?, order, order), &mut values, None, Threads::ONE).is_ok()
            && values[0] < -DOUBLE_ROUNDING * values[order - 1]
        {
            return Ok(format!("the eigenvalue {:.6e}", values[0]));
        }
        Ok(match diagonal(&matrix).into_iter().enumerate().find(|(_, entry)| *entry < 0.0) {
            Some((i, entry)) => format!("a negative eigenvalue, with {entry:e} at [{i}, {i}]"),
            None => "a negative eigenvalue".into(),
        })
    }
}
