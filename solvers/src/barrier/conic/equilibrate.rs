//! Units for the rows, the columns and the objective.
//!
//! Newton's method does not depend on them, but the starting point, the regularisation and rounding do. First the
//! logarithms of the entries are brought nearest to zero in the least-squares sense (Curtis and Reid), which has one
//! answer however the user scaled the model. Then Ruiz's iteration brings each line's largest entry to 1. Last, x and
//! the objective as wholes get the units in which b and q are of order 1.

use super::Conic;
use super::congruence::Congruence;
use super::parts::Parts;
use crate::system::{Coupling, Link};
use fenchel_core::operator::scaling::{Magnitudes, Outline, Tally, exponent, settle};
use fenchel_linalg::vector;

/// The least-squares sweeps stop when no factor changes by more than this power of two, or after this many.
const SETTLED: f64 = 0.25;
const MEAN_SWEEPS: usize = 16;
const RUIZ_SWEEPS: usize = 3;
/// The lines of a matrix and the variables in it take turns, and so settle slowly.
const CONGRUENCE_SWEEPS: usize = 64;
/// The objective counts as rows of this weight: enough to relate columns that share no constraint.
const OBJECTIVE_WEIGHT: f64 = 0.5;
/// No factor passes this power of two, so that products of a few of them stay finite.
const LARGEST_EXPONENT: f64 = 300.0;
/// An inequality whose slack at the origin is above this is scaled down to it, or it would dominate the start.
const FAR: f64 = 1e2;

/// A dense block by the mean magnitudes of its lines, which entries that are nearly zero do not sway.
fn outline(coupling: &Coupling) -> Outline {
    let (mut rows, mut columns) = (vec![0.0; coupling.height], Vec::with_capacity(coupling.width()));
    vector::vectorised(
        #[inline(always)]
        || {
            for column in coupling.entries.chunks_exact(coupling.height) {
                let mean = vector::sum_pairs(column, column, |a, _| a.abs()) / column.len() as f64;
                let share = if mean.is_normal() { 1.0 / (mean * coupling.width() as f64) } else { 0.0 };
                rows.iter_mut().zip(column).for_each(|(row, a)| *row += share * a.abs());
                columns.push(mean);
            }
        },
    );
    let lines = |links: &[Link], sizes: &[f64]| {
        let sizes = links.iter().map(|link| (link.unknown as usize, link.factor * sizes[link.line as usize]));
        sizes.filter(|line| line.1.is_normal()).map(|(k, size)| (k, exponent(size))).collect()
    };
    Outline { rows: lines(&coupling.rows, &rows), columns: lines(&coupling.columns, &columns), weight: 1.0 }
}

/// The factors that balance the matrices. They do not depend on b, so a change of that alone leaves them.
#[derive(Clone)]
pub(crate) struct Balancing {
    fingerprint: u64,
    rows: Vec<f64>,
    columns: Vec<f64>,
}

/// The exponents of the factors, while they are being found.
struct Exponents<'a> {
    conic: &'a Conic,
    /// A, without the bounds.
    matrix: Magnitudes<'a>,
    /// The objective as two rows: q, and the roots of the diagonal of P.
    objective: [Vec<(usize, f64)>; 2],
    /// The matrices whose lines have a factor each.
    congruences: Vec<Congruence>,
    rows: Vec<f64>,
    columns: Vec<f64>,
}

impl<'a> Exponents<'a> {
    fn new(conic: &'a Conic) -> Self {
        let row = |value: &dyn Fn(usize) -> f64, power: f64| {
            let values = (0..conic.columns()).map(|j| (j, value(j))).filter(|entry| entry.1.is_normal());
            values.map(|(j, value)| (j, power * exponent(value))).collect()
        };
        Self {
            conic,
            matrix: Magnitudes {
                sparse: &conic.a.sparse,
                skipped: conic.bounds.clone(),
                outlines: conic.a.dense.iter().map(outline).collect(),
            },
            objective: [row(&|j| conic.q[j], 1.0), row(&|j| conic.p.get(j, j), 0.5)],
            congruences: Vec::new(),
            rows: vec![0.0; conic.rows()],
            columns: vec![0.0; conic.columns()],
        }
    }

    /// A hash of everything that the sweeps read.
    fn fingerprint(&self) -> u64 {
        let mix = |hash: u64, word: u64| (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let entry = |hash: u64, (k, exponent): (usize, f64)| mix(hash, exponent.to_bits() ^ mix(0, k as u64));
        let Conic { a, bounds, cones, .. } = self.conic;
        let ends = cones.iter().map(|cone| cone.1.end).chain([bounds.start, bounds.end]);
        let hash = a.sparse.starts.iter().copied().chain(ends).fold(0, |hash, k| mix(hash, k as u64));
        let hash = a
            .sparse
            .indices
            .iter()
            .map(|&j| j as usize)
            .zip(a.sparse.values.iter().copied().map(exponent))
            .fold(hash, entry);
        let lines =
            self.matrix.outlines.iter().flat_map(|outline| [&outline.rows, &outline.columns]).chain(&self.objective);
        lines.fold(hash, |hash, line| line.iter().copied().fold(mix(hash, line.len() as u64), entry))
    }

    fn balance(mut self, fingerprint: u64) -> Balancing {
        _ = (0..MEAN_SWEEPS).any(|_| self.sweep::<false>() <= SETTLED);
        _ = (0..RUIZ_SWEEPS).any(|_| self.sweep::<true>() <= SETTLED);
        let Self { mut rows, mut columns, .. } = self;
        for exponent in rows.iter_mut().chain(&mut columns) {
            *exponent = exponent.clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT).exp2();
        }
        Balancing { fingerprint, rows, columns }
    }

    /// Factors for the rows, which are 1 but in these matrices.
    fn congruence(mut self, congruences: Vec<Congruence>) -> Vec<f64> {
        self.congruences = congruences;
        (0..CONGRUENCE_SWEEPS).for_each(|_| _ = self.sweep::<false>());
        let mut rows = vec![1.0; self.rows.len()];
        self.congruences.iter().flat_map(|matrix| matrix.rows.clone()).for_each(|i| rows[i] = self.rows[i].exp2());
        rows
    }

    /// Settles the rows and then the columns, and returns the largest change in a column.
    fn sweep<const LARGEST: bool>(&mut self) -> f64 {
        let (conic, mut tallies) = (self.conic, Vec::new());
        self.matrix.tally_rows::<LARGEST>(&mut tallies, &self.columns);
        let mut congruences = self.congruences.iter_mut().peekable();
        for (_, span) in &conic.cones {
            if let Some(congruence) = congruences.next_if(|congruence| congruence.rows == *span) {
                // The constants count as one more column, for they may be all that a line has.
                let constants = || span.clone().filter(|&i| conic.b[i].is_normal()).map(|i| (i, exponent(conic.b[i])));
                let mut column = Tally::<false>::default();
                constants().for_each(|(i, entry)| column.add(1.0, entry + self.rows[i]));
                constants().for_each(|(i, entry)| tallies[i].add(1.0, entry - column.level()));
                congruence.settle(|i| (tallies[i].weight, tallies[i].level()));
                span.clone().zip(congruence.exponents()).for_each(|(i, own)| tallies[i] = Tally::of(-own));
                continue;
            }
            let mut whole = Tally::default();
            tallies[span.clone()].iter().for_each(|tally| whole.add(tally.weight, tally.level()));
            tallies[span.clone()].fill(whole);
        }
        settle(&mut self.rows, &tallies);
        tallies.clear();
        tallies.resize(conic.columns(), Tally::default());
        self.matrix.tally_columns(&mut tallies, &self.rows);
        for row in self.objective.iter().filter(|_| !LARGEST) {
            let level = row.iter().map(|&(j, entry)| entry + self.columns[j]).sum::<f64>() / row.len() as f64;
            row.iter().for_each(|&(j, entry)| tallies[j].add(OBJECTIVE_WEIGHT, entry - level));
        }
        settle(&mut self.columns, &tallies)
    }
}

/// The mean of the magnitudes that are not zero, or zero.
fn mean_size(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), v| (sum + v.abs(), count + f64::from(v != 0.0)));
    sum / f64::max(count, 1.0)
}

fn usable(size: f64) -> Option<f64> {
    size.is_normal().then(|| size.clamp((-LARGEST_EXPONENT).exp2(), LARGEST_EXPONENT.exp2()))
}

impl Conic {
    pub(super) fn equilibrate(&mut self, balancing: &mut Option<Balancing>) {
        self.balance(balancing);
        let lopsided = self.lopsided_matrices();
        if !lopsided.is_empty() {
            let rows = Exponents::new(self).congruence(lopsided);
            self.rescale(&rows, &vec![1.0; self.columns()], 1.0);
            self.balance(&mut None);
        }
        if let Some(parts) = Parts::new(self) {
            self.shrink_parts(&parts);
            self.raise_parts(&parts);
        }
    }

    /// Equilibrates with one factor for all the rows of a cone.
    fn balance(&mut self, balancing: &mut Option<Balancing>) {
        let exponents = Exponents::new(self);
        let fingerprint = exponents.fingerprint();
        let key = (fingerprint, self.rows(), self.columns());
        balancing.take_if(|kept| (kept.fingerprint, kept.rows.len(), kept.columns.len()) != key);
        let Balancing { mut rows, mut columns, .. } =
            balancing.get_or_insert_with(|| exponents.balance(fingerprint)).clone();
        let (bounded, coefficients) = self.bound_entries();
        for ((row, &j), a) in rows[self.bounds.clone()].iter_mut().zip(bounded).zip(coefficients) {
            *row = 1.0 / usable(a.abs() * columns[j as usize]).unwrap_or(1.0);
        }
        let unit = self.natural_size(&rows, &columns);
        vector::scale(&mut columns, unit);
        vector::scale(&mut rows, 1.0 / unit);
        for i in self.linear.clone().filter(|&i| self.b[i] > 0.0) {
            rows[i] = rows[i].min(FAR / self.b[i]);
        }
        let (slope, curvature) = self.objective_sizes(&rows, &columns);
        self.rescale(&rows, &columns, 1.0 / usable(slope.max(curvature)).unwrap_or(1.0));
    }

    /// The typical entries of q and of the objective's Hessian, in these units.
    fn objective_sizes(&self, rows: &[f64], columns: &[f64]) -> (f64, f64) {
        let diagonal = columns.iter().enumerate().map(|(j, scale)| self.p.get(j, j) * scale * scale);
        let soft =
            self.softness.iter().zip(rows).filter(|(h, _)| **h > 0.0).map(|(h, scale)| 1.0 / (h * scale * scale));
        (mean_size(self.q.iter().zip(columns).map(|(q, scale)| q * scale)), mean_size(diagonal.chain(soft)))
    }

    /// How large x is likely to be in these units. The rows that exclude the origin say most. Without any, x goes as
    /// far as the objective's own minimum or the middle one of the inequalities, whichever is nearer.
    fn natural_size(&self, rows: &[f64], columns: &[f64]) -> f64 {
        let is_slack = |i: &usize| self.is_slack(*i);
        let forced = mean_size((0..self.rows()).filter(|i| !is_slack(i)).map(|i| self.b[i] * rows[i]));
        usable(forced).unwrap_or_else(|| {
            let mut slacks: Vec<f64> = self.linear.clone().filter(is_slack).map(|i| self.b[i] * rows[i]).collect();
            let middle =
                slacks.len().checked_sub(1).map(|last| *slacks.select_nth_unstable_by(last / 2, f64::total_cmp).1);
            let (slope, curvature) = self.objective_sizes(rows, columns);
            [middle, Some(slope / curvature)].into_iter().flatten().filter_map(usable).reduce(f64::min).unwrap_or(1.0)
        })
    }

    /// Multiplies the rows, the columns and the objective by these factors.
    pub(super) fn rescale(&mut self, rows: &[f64], columns: &[f64], cost: f64) {
        for (matrix, left, factor) in [(&mut self.a.sparse, &rows, 1.0), (&mut self.p, &columns, cost)] {
            for (i, left) in left.iter().enumerate() {
                let span = matrix.span(i);
                for (value, &j) in matrix.values[span.clone()].iter_mut().zip(&matrix.indices[span]) {
                    *value *= left * columns[j as usize] * factor;
                }
            }
        }
        for coupling in &mut self.a.dense {
            coupling.rows.iter_mut().for_each(|link| link.factor *= rows[link.unknown as usize]);
            coupling.columns.iter_mut().for_each(|link| link.factor *= columns[link.unknown as usize]);
        }
        self.b.iter_mut().zip(rows).for_each(|(b, scale)| *b *= scale);
        self.q.iter_mut().zip(columns).for_each(|(q, scale)| *q *= scale * cost);
        self.softness.iter_mut().zip(rows).for_each(|(h, scale)| *h *= scale * scale / cost);
        self.row_scale.iter_mut().zip(rows).for_each(|(own, scale)| *own *= scale);
        self.column_scale.iter_mut().zip(columns).for_each(|(own, scale)| *own *= scale);
        self.constant *= cost;
        self.cost_scale *= cost;
    }
}
