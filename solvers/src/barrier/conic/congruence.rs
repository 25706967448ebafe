//! Units for the lines of a matrix inequality whose diagonal spans many orders of magnitude.
//!
//! S ⪰ 0 is DSD ⪰ 0 for every positive diagonal D. So entry (i, j) may have the factor dᵢdⱼ, where equilibration would
//! give the whole matrix one.

use super::Conic;
use crate::system::Link;
use fenchel_core::composite::packed;
use fenchel_core::function::Cone;
use std::ops::Range;

/// A quadratic objective on a matrix is cheap only while all its entries have one unit, so it keeps that above this order.
const SMALL_ORDER: usize = 30;
/// A matrix is lopsided if its diagonal spans this factor. Below it, one unit for the whole costs few iterations.
const LOPSIDED: f64 = 1e3;

/// The place of each row of a semidefinite cone.
pub(super) fn places(order: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..order).flat_map(move |j| (j..order).map(move |i| (i, j)))
}

/// The exponents of D for one cone, while they are being found.
pub(super) struct Congruence {
    pub rows: Range<usize>,
    lines: Vec<f64>,
}

impl Congruence {
    /// Moves D towards the least Σ w (level + dᵢ + dⱼ)², given w and the level of each row, by a Gauss–Seidel sweep.
    pub fn settle(&mut self, row: impl Fn(usize) -> (f64, f64)) {
        let order = self.lines.len();
        for i in 0..order {
            let (mut slope, mut curvature) = (0.0, 0.0);
            for j in 0..order {
                let (weight, level) = row(self.rows.start + packed(i, j, order));
                let share = if i == j { 2.0 } else { 1.0 };
                slope += weight * share * (level + self.lines[i] + self.lines[j]);
                curvature += weight * share * share;
            }
            self.lines[i] -= if curvature > 0.0 { slope / curvature } else { 0.0 };
        }
    }

    /// The exponent of each row's factor.
    pub fn exponents(&self) -> impl Iterator<Item = f64> {
        places(self.lines.len()).map(|(i, j)| self.lines[i] + self.lines[j])
    }
}

impl Conic {
    /// Whether a matrix of this order may have a unit for each line.
    pub(super) fn allows_congruence(&self, order: usize) -> bool {
        self.p.values.is_empty() || order <= SMALL_ORDER
    }

    /// The identity for each matrix that equilibration has left lopsided.
    pub(super) fn lopsided_matrices(&self) -> Vec<Congruence> {
        let matrices = self.cones.iter().filter_map(|(cone, rows)| match *cone {
            Cone::Semidefinite(order) if self.allows_congruence(order) => Some((order, rows)),
            _ => None,
        });
        let diagonal = |(order, rows): (usize, &Range<usize>)| {
            let first = rows.start;
            (0..order).map(move |j| first + packed(j, j, order))
        };
        let lines: Vec<usize> = matrices.clone().flat_map(diagonal).collect();
        let sparse = |&i: &usize| self.a.sparse.row(i).fold(self.b[i].abs(), |size, (_, a)| size.max(a.abs()));
        let mut sizes: Vec<f64> = lines.iter().map(sparse).collect();
        for coupling in self.a.dense.iter().filter(|_| !lines.is_empty()) {
            for row in &coupling.rows {
                let Ok(k) = lines.binary_search(&(row.unknown as usize)) else { continue };
                let entry =
                    |column: &Link| coupling.matrix()[(row.line as usize, column.line as usize)] * column.factor;
                sizes[k] =
                    coupling.columns.iter().fold(sizes[k], |size, column| size.max((row.factor * entry(column)).abs()));
            }
        }
        let mut sizes = sizes.into_iter();
        let is_lopsided = |&(order, _): &(usize, _)| {
            let own = sizes.by_ref().take(order).filter(|&size| size > 0.0);
            let (least, most) =
                own.fold((f64::INFINITY, 0.0f64), |(least, most), size| (least.min(size), most.max(size)));
            most > LOPSIDED * least
        };
        matrices
            .filter(is_lopsided)
            .map(|(order, rows)| Congruence { rows: rows.clone(), lines: vec![0.0; order] })
            .collect()
    }
}
