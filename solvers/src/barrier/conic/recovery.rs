//! From a point of the cone program back to the variables and multipliers of the composite form.

use super::Conic;
use super::rows::Rows;
use fenchel_core::composite::{Composite, Dual};
use fenchel_core::function::Cone;

/// How the multipliers of the composite form, laid end to end, follow from x and z.
#[derive(Default)]
pub(super) struct Recovery {
    pub count: usize,
    /// The row, the multiplier that its z adds to, and the factor.
    pub rows: Vec<(usize, usize, f64)>,
    /// What the linear parts of the objective's epigraphs add.
    pub constants: Vec<(usize, f64)>,
    /// The squares that were multiplied out, each with twice its weight. The z of one is that times Ax − b.
    pub squares: Rows,
    pub curvatures: Vec<f64>,
    /// The terms that went into P whole. Their multipliers are their gradients.
    pub differentiated: Vec<usize>,
}

impl Conic {
    /// The model's columns, and then the auxiliaries, at x.
    pub fn unscaled(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(&self.column_scale).map(|(x, scale)| x * scale).collect()
    }

    /// The model's columns along the direction x, with the slope that it has in this program.
    pub fn ray(&self, x: &[f64]) -> Vec<f64> {
        self.unscaled(x).iter().enumerate().map(|(j, step)| step * self.weight(j)).collect()
    }

    /// x with each column that is alone in a row of an exponential or power cone read from that row's slack, if any is.
    ///
    /// An entry that tends to zero is no larger than the residual of its row, so x may have it on the wrong side of a
    /// logarithm however far the path goes. The slack is inside the cone, and the other rows hardly feel the change.
    pub fn inside(&self, x: &[f64], s: &[f64]) -> Option<Vec<f64>> {
        let (sparse, mut moved) = (&self.a.sparse, None);
        let mut is_dense = vec![false; self.rows()];
        self.a.dense.iter().flat_map(|coupling| &coupling.rows).for_each(|link| is_dense[link.unknown as usize] = true);
        for (_, rows) in self.cones.iter().filter(|(cone, _)| matches!(cone, Cone::Exponential | Cone::Power(_))) {
            for i in rows.clone().filter(|&i| sparse.span(i).len() == 1 && !is_dense[i]) {
                sparse.row(i).for_each(|(j, a)| moved.get_or_insert_with(|| x.to_vec())[j] = (self.b[i] - s[i]) / a);
            }
        }
        moved
    }

    /// The multipliers at z, where the [`unscaled`](Self::unscaled) point is given. Without one, they are those of
    /// the zero objective, as a proof of infeasibility needs.
    pub fn dual(&self, problem: &Composite<'_>, point: Option<&[f64]>, z: &[f64]) -> Dual {
        let (recovery, factor) = (&self.recovery, 1.0 / self.cost_scale);
        let mut all = vec![0.0; recovery.count];
        for &(row, k, share) in &recovery.rows {
            if point.is_some() || self.softness.get(row).is_none_or(|&softness| softness == 0.0) {
                // A proof keeps the weights, with which its margin is the one that the path has measured.
                let weight = if point.is_some() { self.weight(self.columns() + row) } else { 1.0 };
                all[k] += share * z[row] * self.row_scale[row] * factor / weight;
            }
        }
        if let Some(x) = point {
            recovery.constants.iter().for_each(|&(k, value)| all[k] += value);
            for &(row, k, share) in &recovery.squares.multipliers {
                let product: f64 = recovery.squares.sparse.row(row).map(|(j, value)| value * x[j]).sum();
                all[k] += share * recovery.curvatures[row] * (product - recovery.squares.b[row]);
            }
        }
        let (mut dual, mut rest) = (Dual::zero(problem), &all[..]);
        for part in dual.terms.iter_mut().chain([&mut dual.rows]).chain(&mut dual.matrices) {
            let (own, later) = rest.split_at(part.len());
            part.copy_from_slice(own);
            rest = later;
        }
        // Only the lower triangle was read, so it holds the shares of both.
        for (y, matrix) in dual.matrices.iter_mut().zip(&problem.matrices) {
            (0..matrix.order)
                .for_each(|j| y[j * matrix.order..][j + 1..matrix.order].iter_mut().for_each(|y| *y *= 0.5));
            fenchel_linalg::dense::mirror_lower(y, matrix.order);
        }
        for (&k, x) in recovery.differentiated.iter().zip(point.iter().cycle()) {
            let term = &problem.terms[k];
            let mut argument = vec![0.0; term.argument.rows()];
            term.argument.apply(&mut argument, &x[..problem.columns()]);
            term.function.subgradients(&argument, &term.weights, &mut dual.terms[k]);
        }
        dual
    }
}
