//! Writes a positive semidefinite form as a sum of squares: Q = LᵀL.

use crate::Error;
use crate::graph::{Data, Shape};
use crate::lower::Lowering;
use crate::lower::expression::Expr;
use crate::lower::memory::{COEFFICIENT, NUMBER};
use crate::operator::Csr;
use fenchel_linalg::dense::{PivotGuard, cholesky};
use fenchel_linalg::{Threads, spectrum, vector, view, view_mut};

/// With a unit diagonal, a pivot this small may be rounding.
const SMALL_PIVOT: f64 = 1e-9;
/// A dense factorisation and its eigenvectors take this many matrices.
const DENSE_COPIES: f64 = 8.0;
/// The largest order that is factored as a dense matrix, which takes up to a minute.
const LARGEST_DENSE: usize = 5000;

impl Lowering<'_, '_> {
    /// Rows whose squares add up to zᵀQz, if the symmetric Q is positive semidefinite up to this `rounding` of its entries.
    pub(super) fn factored(&self, matrix: &Csr, rounding: f64, z: &Expr) -> Result<Option<Expr>, Error> {
        let order = matrix.rows();
        if (0..order).any(|i| !matrix.span(i).is_empty() && matrix.get(i, i) <= 0.0) {
            return Ok(None);
        }
        self.reserve(2.0 * COEFFICIENT * matrix.values.len() as f64)?;
        if let Some(factor) = dominant_factor(matrix) {
            return self.combine(z, Shape::Vector(factor.rows()), &factor).map(Some);
        }
        if order > LARGEST_DENSE {
            let advice = "write it as `norm2(L * x)`, with a factor of the matrix";
            return Err(Error::unsupported(format!("{} is the root of a form of order {order}: {advice}", self.site)));
        }
        self.check_size(order, order, DENSE_COPIES * NUMBER)?;
        let Some(factor) = dense_factor(matrix, rounding) else { return Ok(None) };
        let rows = factor.shape().sides().0;
        Ok(Some(self.premultiply(&factor, &z.clone().shaped(Shape::Vector(order)))?.shaped(Shape::Vector(rows))))
    }
}

/// For a sparse matrix that is diagonally dominant: one square for each pair of entries, and one for what is left of
/// each diagonal entry. This has no fill.
fn dominant_factor(matrix: &Csr) -> Option<Csr> {
    let order = matrix.rows();
    if matrix.values.len() > order.max(order * order / 4) {
        return None;
    }
    let mut factor = Csr::zero(0, order);
    for i in 0..order {
        let excess: f64 = matrix.row(i).map(|(j, entry)| if i == j { entry } else { -entry.abs() }).sum();
        let noise = 4.0 * f64::EPSILON * matrix.get(i, i);
        if excess < -noise {
            return None;
        }
        if excess > noise {
            factor.push(i, excess.sqrt());
            factor.end_row();
        }
        for (j, entry) in matrix.row(i).filter(|&(j, _)| j > i) {
            factor.push(i, entry.abs().sqrt());
            factor.push(j, entry.abs().sqrt().copysign(entry));
            factor.end_row();
        }
    }
    Some(factor)
}

/// By Cholesky's method where the matrix is safely definite, and otherwise by eigenvalues, which reveal the rank.
fn dense_factor(matrix: &Csr, rounding: f64) -> Option<Data> {
    let order = matrix.rows();
    let scale: Vec<f64> = (0..order).map(|i| matrix.get(i, i).sqrt()).collect();
    let mut scaled = vec![0.0; order * order];
    matrix.entries().for_each(|(i, j, entry)| scaled[i + j * order] = entry / scale[i] / scale[j]);
    let factor = |rows: usize, entry: &dyn Fn(usize, usize) -> f64| {
        let entries = (0..rows * order).map(|k| entry(k % rows, k / rows) * scale[k / rows]);
        Some(Data::dense(Shape::Matrix(rows, order), entries.collect()))
    };
    let (magnitude, mut lower) = (vector::norm2(&scaled), scaled.clone());
    if cholesky(view_mut(&mut lower, order, order), PivotGuard::default(), Threads::current()).is_ok()
        && lower.iter().step_by(order + 1).all(|pivot| pivot * pivot > SMALL_PIVOT)
    {
        return factor(order, &|i, j| if j >= i { lower[j + i * order] } else { 0.0 });
    }
    let (mut values, mut vectors) = (vec![0.0; order], lower);
    let computed = Some(view_mut(&mut vectors, order, order));
    spectrum::eigen(view(&scaled, order, order), &mut values, computed, Threads::current()).ok()?;
    let noise = 4.0 * f64::EPSILON * (order as f64).sqrt() * values[order - 1];
    if values[0] < -rounding * magnitude - noise {
        return None;
    }
    let null = values.partition_point(|&value| value <= noise);
    factor(order - null, &|i, j| values[null + i].sqrt() * vectors[j + (null + i) * order])
}
