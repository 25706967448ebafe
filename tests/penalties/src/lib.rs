//! Functions and a named model that the tests use from another crate.

use optimiser::nalgebra::DMatrix;

/// A function's own Rust is resolved where it is defined, so this need not be public.
const MARGIN: f64 = 1.0;

optimiser::convex_fn! {
    /// The elastic net.
    pub fn elastic(x) { norm1(x) + 0.5 * sum_squares(x) }

    /// The elastic net of a residual.
    pub fn misfit(x, param weight, a: &DMatrix<f64>) {
        let r = a * x - 1;
        weight * elastic!(r)
    }

    /// Decreasing.
    pub fn hinge(x) { pos(MARGIN - x) }

    /// Concave and increasing.
    pub concave fn utility(x) { sum(log(x)) }

    /// Affine.
    pub fn mix(x, y) { 0.25 * x + 0.75 * y }

    /// Convex only as a whole.
    pub fn form(x, y) { x^2 + x * y + y^2 }
}

optimiser::model! {
    /// Least squares with the elastic net.
    pub struct Ridge(a: &DMatrix<f64>, b: &[f64]) {
        param weight = 1.0;
        var x[a.ncols()];
        minimize 0.5 * sum_squares(a * x - b) + weight * elastic!(x);
        subject to { cap: x <= 2; }
    }
}
