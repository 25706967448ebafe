//! A Lagrangian dual function, smoothed by a prox-function on the primal.

use super::{Oracle, check_point, check_positive};
use crate::Error;
use fenchel_core::graph::{Data, Datum};
use fenchel_core::operator::{Affine, Csr, DenseBlock, Operator};
use fenchel_core::oracle::squared_norm;
use fenchel_linalg::limits::Scope;
use nalgebra::DVector;
use std::sync::{Arc, OnceLock};

/// The smoothed dual of minimising f(x) subject to Ax = b, from [`Oracle::smoothed_dual`]:
///
/// ```text
/// q_μ(y) = min f(x) + ⟨y, Ax − b⟩ + μ‖x − x₀‖²/2.
/// ```
///
/// It is concave and smooth, and q ≤ q_μ ≤ q + [`max_error`](Self::max_error) for the dual function q. The centre x₀
/// is that of the declared bounds or simplex. For Ax ≤ b, maximise it over y ≥ 0. Each evaluation costs one prox.
#[derive(Clone, Debug)]
pub struct SmoothedDual<'a> {
    function: Oracle<'a>,
    /// Ax − b.
    residual: Arc<Affine>,
    mu: f64,
    centre: DVector<f64>,
    diameter: f64,
    squared_norm: OnceLock<f64>,
}

impl<'a> Oracle<'a> {
    /// The smoothed dual function of the constraint Ax = b. A is any matrix that a model accepts.
    pub fn smoothed_dual(&self, a: &(impl Datum + ?Sized), b: &[f64], mu: f64) -> Result<SmoothedDual<'a>, Error> {
        self.dual_of(a.copy().map_err(|problem| Error::invalid_input(format!("the matrix {problem}")))?, b, mu)
    }

    fn dual_of(&self, a: Data, b: &[f64], mu: f64) -> Result<SmoothedDual<'a>, Error> {
        let (m, n) = a.shape().sides();
        check_positive("μ", mu)?;
        check_point("the matrix", a.stored(), a.stored().len())?;
        if n != self.dimension() {
            return Err(Error::invalid_input(format!(
                "the matrix has {n} columns, and must have {}",
                self.dimension()
            )));
        }
        check_point("the right-hand side", b, m)?;
        let operator = match a {
            Data::Sparse(matrix) => Arc::unwrap_or_clone(matrix).into(),
            Data::Dense(_, entries) if !entries.is_empty() => {
                let block = DenseBlock { rows: 0..m, columns: 0..n, entries, row_scale: vec![1.0; m] };
                Operator::new(Csr::zero(m, n), vec![block])
            }
            _ => Csr::from_dense(a.stored(), m, n).into(),
        };
        let residual = Arc::new(Affine { operator, offset: b.iter().map(|b| -b).collect() });
        let (centre, diameter) = self.centre();
        Ok(SmoothedDual { function: self.clone(), residual, mu, centre, diameter, squared_norm: OnceLock::new() })
    }

    /// The centre of the declared sets, and the greatest half squared distance from it within them.
    fn centre(&self) -> (DVector<f64>, f64) {
        let problem = self.problem();
        let of_interval = |(&low, &high): (&f64, &f64)| match (high - low).is_finite() {
            true => (low.midpoint(high), (high - low).powi(2) / 8.0),
            false => (0f64.max(low).min(high), f64::INFINITY),
        };
        let mut each: Vec<(f64, f64)> = problem.lower.iter().zip(&problem.upper).map(of_interval).collect();
        let simplices = &problem.rows.operator.sparse;
        for (i, j, _) in simplices.entries() {
            let share = 1.0 / simplices.span(i).len() as f64;
            each[j] = (share, 0.5 * share * (1.0 - share));
        }
        (DVector::from_iterator(each.len(), each.iter().map(|own| own.0)), each.iter().map(|own| own.1).sum())
    }
}

impl SmoothedDual<'_> {
    /// The x that attains q_μ(y).
    pub fn minimiser(&self, y: &[f64]) -> Result<DVector<f64>, Error> {
        check_point("the multiplier", y, self.residual.rows())?;
        let _call = Scope::alone();
        let mut pull = DVector::zeros(self.centre.len());
        self.residual.operator.add_transposed_product(pull.as_mut_slice(), y);
        self.function.prox((&self.centre - pull / self.mu).as_slice(), 1.0 / self.mu)
    }

    /// q_μ(y).
    pub fn value(&self, y: &[f64]) -> Result<f64, Error> {
        let _call = Scope::alone();
        let x = self.minimiser(y)?;
        let penalty = self.residual_at(&x).iter().zip(y).map(|(r, y)| r * y).sum::<f64>();
        Ok(self.function.function.value_near(x.as_slice())
            + penalty
            + 0.5 * self.mu * (x - &self.centre).norm_squared())
    }

    /// ∇q_μ(y), which is Ax − b at the minimiser.
    pub fn gradient(&self, y: &[f64]) -> Result<DVector<f64>, Error> {
        self.minimiser(y).map(|x| self.residual_at(&x))
    }

    /// ‖A‖²/μ, a Lipschitz constant of the gradient.
    pub fn lipschitz(&self) -> f64 {
        let _call = Scope::alone();
        self.squared_norm.get_or_init(|| squared_norm(&self.residual.operator)) / self.mu
    }

    /// The most by which q_μ is above q. It is +∞ unless every variable is declared in a bounded set.
    pub fn max_error(&self) -> f64 {
        self.mu * self.diameter
    }

    fn residual_at(&self, x: &DVector<f64>) -> DVector<f64> {
        let _call = Scope::alone();
        let mut residual = DVector::zeros(self.residual.rows());
        self.residual.apply(residual.as_mut_slice(), x.as_slice());
        residual
    }
}
