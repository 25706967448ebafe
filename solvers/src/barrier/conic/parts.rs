//! Units of their own for the parts of a program that share no row.
//!
//! Such parts have the same solutions whatever multiple of its objective each is given. With one unit for all, the
//! path would meet the rounding of the largest part before it had begun on the smallest.

use super::Conic;

/// A part whose data are all below this share of the common unit gets its own.
const DWARFED: f64 = 1e-4;

/// The part of each column and then of each row, named by one of its members.
pub(super) struct Parts(Vec<usize>);

impl Parts {
    /// The parts, if there is more than one.
    pub fn new(conic: &Conic) -> Option<Self> {
        let n = conic.columns();
        let mut parts = Self((0..n + conic.rows()).collect());
        for i in 0..conic.rows() {
            for &j in &conic.a.sparse.indices[conic.a.sparse.span(i)] {
                // Members that point to the same one are joined already, as most of a long row's are.
                if parts.0[j as usize] != parts.0[n + i] {
                    parts.join(j as usize, n + i);
                    parts.0[n + i] = parts.0[parts.0[j as usize]];
                }
            }
        }
        conic.p.entries().for_each(|(i, j, _)| parts.join(i, j));
        for coupling in &conic.a.dense {
            let first = n + coupling.rows[0].unknown as usize;
            coupling.columns.iter().for_each(|link| parts.join(first, link.unknown as usize));
            coupling.rows.iter().for_each(|link| parts.join(first, n + link.unknown as usize));
        }
        for (_, rows) in &conic.cones {
            rows.clone().for_each(|i| parts.join(n + rows.start, n + i));
        }
        (0..parts.0.len()).for_each(|k| parts.0[k] = parts.0[parts.0[k]]);
        parts.0[..n].iter().any(|&part| part != 0).then_some(parts)
    }

    /// Merges two parts. Each member points to an earlier one, and the first to itself.
    fn join(&mut self, a: usize, b: usize) {
        let [a, b] = [a, b].map(|mut k| {
            while self.0[k] != k {
                self.0[k] = self.0[self.0[k]];
                k = self.0[k];
            }
            k
        });
        self.0[a.max(b)] = a.min(b);
    }

    /// For each column and row, the largest of the sizes in its part.
    fn largest(&self, sizes: impl Iterator<Item = (usize, f64)>) -> Vec<f64> {
        let mut largest = vec![0.0f64; self.0.len()];
        sizes.for_each(|(k, size)| largest[self.0[k]] = largest[self.0[k]].max(size.abs()));
        self.0.iter().map(|&part| largest[part]).collect()
    }
}

/// The size, if it needs a unit of its own, and otherwise 1.
fn own_unit(size: f64) -> f64 {
    if size.is_normal() && size < DWARFED { size } else { 1.0 }
}

impl Conic {
    /// Lowers the unit of each part in which neither a constant nor the objective's own minimum is near the common one.
    /// An inequality that the origin satisfies counts only in a part that has no other constant.
    pub(super) fn shrink_parts(&mut self, parts: &Parts) {
        let n = self.columns();
        let constants = || (0..self.rows()).map(|i| (n + i, self.b[i]));
        let minima = (0..n).map(|j| (j, self.q[j] / self.p.get(j, j))).filter(|entry| entry.1.is_finite());
        let forced = parts.largest(constants().filter(|(k, _)| !self.is_slack(k - n)).chain(minima));
        let all = parts.largest(constants());
        let units: Vec<f64> =
            forced.iter().zip(all).map(|(&forced, all)| own_unit(if forced > 0.0 { forced } else { all })).collect();
        if units.iter().any(|&unit| unit != 1.0) {
            let row =
                |i: usize| 1.0 / if self.is_slack(i) { units[n + i].max(self.b[i].min(1.0)) } else { units[n + i] };
            let rows: Vec<f64> = (0..self.rows()).map(row).collect();
            self.rescale(&rows, &units[..n], 1.0);
        }
    }

    /// Raises the objective of each part in which it is far below the largest.
    pub(super) fn raise_parts(&mut self, parts: &Parts) {
        let n = self.columns();
        let slopes = (0..n).map(|j| (j, self.q[j].abs().max(self.p.get(j, j))));
        let soft = self.softness.iter().enumerate().filter(|(_, h)| **h > 0.0).map(|(i, h)| (n + i, h.recip()));
        let sizes = parts.largest(slopes.chain(soft));
        let top = fenchel_linalg::vector::norm_inf(&sizes).min(1.0);
        self.weigh(sizes.iter().map(|size| own_unit(size / top).recip()).collect());
    }

    /// As [`Conic::raise_parts`], for a program that has been given other units.
    pub fn reweigh(&mut self) {
        if let Some(parts) = Parts::new(self) {
            self.raise_parts(&parts);
        }
    }

    /// Multiplies the objective by a factor for each column and row, which is the same throughout a part.
    pub(super) fn weigh(&mut self, mut factors: Vec<f64>) {
        if factors.iter().all(|&factor| factor == 1.0) {
            return;
        }
        let (columns, rows) = factors.split_at(self.columns());
        self.q.iter_mut().zip(columns).for_each(|(q, factor)| *q *= factor);
        self.p.values.iter_mut().zip(&self.p.indices).for_each(|(p, &j)| *p *= columns[j as usize]);
        self.softness.iter_mut().zip(rows).for_each(|(h, factor)| *h /= factor);
        factors.iter_mut().zip(&self.weights).for_each(|(factor, weight)| *factor *= weight);
        self.weights = factors;
    }
}
