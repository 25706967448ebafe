//! The quadratic form zᵀPz = ‖Lᵀz‖², whose conjugate is ‖c‖²/4 at u = Lc, and +∞ off the range of P.

mod resolvent;
mod root;

use super::*;
use crate::operator::{Csr, DenseBlock, Entries, Operator};
use resolvent::Resolvent;
use root::Root;
pub use root::scaled_factor;
use std::sync::{Arc, Mutex, OnceLock};

/// The matrix of a form.
#[derive(Clone, Debug)]
pub struct FormMatrix {
    pub matrix: Arc<Operator>,
    /// Its [`scaled_factor`] for a unit diagonal, if the test that it is semidefinite found that.
    pub factor: Option<Arc<Vec<f64>>>,
}

impl From<Operator> for FormMatrix {
    fn from(matrix: Operator) -> Self {
        Self { matrix: Arc::new(matrix), factor: None }
    }
}

impl PartialEq for FormMatrix {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.matrix, &other.matrix) || self.matrix == other.matrix
    }
}

/// Each factorisation is made when it is first needed.
pub struct QuadForm {
    matrix: Arc<Operator>,
    factor: Option<Arc<Vec<f64>>>,
    root: OnceLock<Root>,
    resolvent: Mutex<Option<Resolvent>>,
    spectrum: OnceLock<(f64, f64)>,
}

/// An entry of Pd below this share of its terms is rounding, so that d is a direction of no curvature.
const FLAT: f64 = 1e-13;
/// A step this many times the inverse of the greatest eigenvalue is long.
const LONG_STEP: f64 = 1e3;

impl QuadForm {
    pub fn new(FormMatrix { matrix, factor }: FormMatrix) -> Self {
        Self { matrix, factor, root: OnceLock::new(), resolvent: Mutex::new(None), spectrum: OnceLock::new() }
    }

    /// Two singular matrices for the identity suite: a dense one of order 5, and the Laplacian of a path of 100.
    pub fn examples() -> [FormMatrix; 2] {
        let mut seed = 1;
        let root = [(); 5].map(|()| [(); 3].map(|()| numerics::noise(&mut seed)));
        let entries = Arc::new(root.iter().flat_map(|a| root.iter().map(|b| vector::dot(a, b))).collect());
        let block = DenseBlock { rows: 0..5, columns: 0..5, entries, row_scale: vec![1.0; 5] };
        let path = (0..99).flat_map(|i| [(i, i, 1.0), (i + 1, i + 1, 1.0), (i, i + 1, -1.0), (i + 1, i, -1.0)]);
        let sparse = Csr::from_triplets(100, 100, path.collect());
        [Operator::new(Csr::zero(5, 5), vec![block]), sparse.into()].map(FormMatrix::from)
    }

    /// No lock is held while factoring, since a thread that waits for its helpers may take up another block.
    fn root(&self) -> &Root {
        self.root.get().unwrap_or_else(|| {
            let root = Root::new(&FormMatrix { matrix: self.matrix.clone(), factor: self.factor.clone() });
            self.root.get_or_init(|| root)
        })
    }

    /// Bounds on the least and the greatest eigenvalue, by Gershgorin's discs and the Frobenius norm.
    fn spectrum(&self) -> (f64, f64) {
        *self.spectrum.get_or_init(|| {
            let (ones, mut sums) = (vec![1.0; self.matrix.rows()], vec![0.0; self.matrix.rows()]);
            self.matrix.add_transposed_magnitude_product(&mut sums, &ones);
            let squares = vector::norm1(&self.matrix.product_of(Entries::Squares, &ones));
            let discs: Vec<_> = self
                .matrix
                .diagonal()
                .into_iter()
                .zip(sums)
                .map(|(centre, sum)| (centre, sum - centre.abs()))
                .collect();
            let least = discs.iter().fold(f64::INFINITY, |least, (centre, radius)| least.min(centre - radius));
            let greatest = discs.iter().fold(0.0f64, |most, (centre, radius)| most.max(centre + radius));
            (least.max(0.0), if squares > f64::MIN_POSITIVE { greatest.min(f64::sqrt(squares)) } else { greatest })
        })
    }
}

listed!(QuadForm, Nonnegative, ["zᵀPz", "all", "the range of P", "uᵀP⁺u/4", "one Cholesky factorisation"]);

impl Vector for QuadForm {
    fn value(&self, z: &[f64]) -> f64 {
        scratch(z.len(), |product| {
            self.matrix.add_product(product, z);
            vector::dot(z, product)
        })
    }

    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.matrix.add_product(out, z);
        vector::scale(out, 2.0);
    }

    /// (I + 2tP)⁻¹z. The factors are kept for as long as the step stays the same.
    fn prox(&self, z: &mut [f64], step: f64) {
        if step == 0.0 {
            return;
        }
        let kept = self.resolvent.lock().ok().and_then(|mut kept| kept.take());
        let mut resolvent = kept.or_else(|| Resolvent::new(&self.matrix).ok());
        if resolvent.as_mut().is_none_or(|resolvent| resolvent.solve(&self.matrix, 2.0 * step, z).is_err()) {
            z.fill(f64::NAN);
        }
        if let Ok(mut kept) = self.resolvent.lock() {
            *kept = resolvent;
        }
    }

    fn conjugate(&self, u: &mut [f64]) -> f64 {
        0.25 * self.root().move_into_range(u)
    }

    /// (I + 2tP)⁻¹2Pz for a short step. For a long one the quotient does not cancel, and this product would.
    fn envelope_gradient(&self, z: &mut [f64], step: f64) {
        if step * self.spectrum().1 > LONG_STEP {
            return with_copy(z, |z, nearest| {
                self.prox(nearest, step);
                z.iter_mut().zip(nearest).for_each(|(z, nearest)| *z = (*z - *nearest) / step);
            });
        }
        with_copy(z, |z, given| self.subgradient(given, z));
        self.prox(z, step);
    }

    fn recession(&self, d: &mut [f64]) -> f64 {
        let magnitudes: Vec<f64> = d.iter().map(|d| d.abs()).collect();
        let (mut product, mut terms) = (vec![0.0; d.len()], vec![0.0; d.len()]);
        self.matrix.add_product(&mut product, d);
        self.matrix.add_magnitude_product(&mut terms, &magnitudes);
        if !product.iter().zip(terms).all(|(entry, terms)| entry.abs() <= FLAT * terms) {
            self.root().move_into_null_space(d);
        }
        0.0
    }

    fn properties(&self, _width: usize) -> Properties {
        let (least, greatest) = self.spectrum();
        Properties {
            finite: true,
            smooth: true,
            gradient_lipschitz: Some(2.0 * greatest),
            strong_convexity: 2.0 * least,
            cheap_prox: true,
            self_concordance: Some(0.0),
            ..Properties::default()
        }
    }

    fn accepts(&self, width: usize) -> bool {
        width == self.matrix.rows()
    }

    fn hessian(&self, _z: &[f64], _weight: f64) -> Option<Hessian> {
        Some(Hessian::Quadratic(self.matrix.clone()))
    }

    fn epigraph(&self, _width: usize) -> Option<Epigraph> {
        let form = |column: Vec<(usize, f64)>| Form {
            entries: column.into_iter().map(|(i, entry)| (Slot::Argument(i), entry)).collect(),
            constant: 0.0,
        };
        Some(Epigraph { squares: self.root().columns().map(form).collect(), ..Epigraph::default() })
    }

    fn declare(&self, _width: usize, abilities: &mut Abilities) {
        abilities.quadratic = Some(Quadratic::Matrix(self.matrix.clone()));
    }
}
