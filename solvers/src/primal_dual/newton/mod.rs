//! Newton's equations: with g = c + Aᵀy the Lagrangian's gradient, and Δy = HAΔx + h, they are
//!
//! ```text
//! (P + AᵀHA) Δx = −g − Aᵀh.
//! ```
//!
//! Some rows of A are multiplied out. The others keep their Δy as an unknown, with the pivot −1/H. A column that is then
//! left with only a diagonal entry is a *leaf*, and is eliminated in its turn. What remains goes to [`System`].

mod analysis;
mod choice;
mod combinations;
mod unknowns;

use super::parts::{Linearisation, Units};
use crate::parts::weighted_squares::{self, Pattern};
use crate::system::{Pivot, System};
use combinations::Combinations;
use fenchel_core::operator::{Csr, Operator};
use fenchel_linalg::dense::PivotGuard;
use fenchel_linalg::{Breakdown, ReborrowMut, Threads, view};

/// The number of a column or a row that has no unknown.
const ABSENT: u32 = u32::MAX;
/// An unknown with a pivot of its own takes this share of the regularisation.
const FAINT: f64 = 1e-4;
/// The least weight whose inverse is formed.
const LEAST_WEIGHT: f64 = 1e-150;
/// A pivot of the wrong sign is rounding, and a huge one in its place takes that unknown out of the step.
const GUARD: PivotGuard = PivotGuard { threshold: f64::MIN_POSITIVE, replacement: 1e128 };

/// A row that has an unknown.
#[derive(Clone, Copy)]
enum Row {
    /// This line is an equation.
    Equation(u32),
    /// The unknown is this line's Δy.
    Passed(u32),
    /// It is only this line's HΔz, and the shift enters through the columns.
    Weighed(u32),
    Combination(u32),
}

/// Rows that are multiplied out, in the numbers of the unknowns. They have no pattern if the system is dense.
struct Squares {
    rows: Csr,
    weights: Vec<f64>,
    pattern: Option<Pattern>,
}

pub(super) struct Newton {
    pub system: System,
    /// The scattered multiplications that it takes to form the system.
    pub forming: f64,
    /// A without its fixed columns, and without the lines that are passed too.
    operator: Operator,
    direct: Operator,
    fixed: Vec<usize>,
    combinations: Combinations,
    /// The entry, the column and the squared coefficient of each line that reads one column.
    singles: Vec<(u32, u32, f64)>,
    /// The unknowns.
    stay: Vec<u32>,
    kept: Vec<Row>,
    /// The lines and then the combinations that are multiplied out, and the number of each among all of those.
    changing: Squares,
    sources: Vec<u32>,
    /// The values of the combinations that belong in `changing`, and in the system's entries.
    gathered: Vec<u32>,
    scattered: Vec<u32>,
    leaves: Squares,
    leaf_columns: Vec<u32>,
    /// The constant part of the diagonal, and of a dense system.
    base: Vec<f64>,
    dense_base: Vec<f64>,
    entries: Vec<f64>,
    constant_entries: usize,
    /// 1/H, for each kept row that is passed.
    compliances: Vec<f64>,
    diagonal: Vec<f64>,
    unknowns: Vec<f64>,
    columns: Vec<f64>,
}

fn inverse(weight: f64) -> f64 {
    1.0 / if weight.abs() < LEAST_WEIGHT { LEAST_WEIGHT.copysign(weight) } else { weight }
}

impl Newton {
    /// The memory of its own entries, beside the system's.
    pub fn bytes(&self) -> f64 {
        8.0 * (self.dense_base.len() + 2 * self.entries.len() + 4 * self.combinations.rows.values.len()) as f64
    }

    /// Factors the system, with this `regularisation` relative to the `units`.
    pub fn factor(&mut self, sums: &Linearisation, units: Units<'_>, regularisation: f64) -> Result<(), Breakdown> {
        let (n, m, first) = (self.columns.len(), self.operator.rows(), self.stay.len());
        let Self { system, changing, leaves, diagonal, columns, entries, .. } = self;
        self.combinations.update(&self.operator, &sums.vectors);
        let values = &self.combinations.rows.values;
        columns.copy_from_slice(&sums.weights[..n]);
        self.singles
            .iter()
            .for_each(|&(entry, j, square)| columns[j as usize] += square * sums.weights[entry as usize]);
        let natural = |entry: usize| units.product / units.lengths[entry].powi(2);
        let floor = FAINT * regularisation;
        for (weight, &j) in leaves.weights.iter_mut().zip(&self.leaf_columns) {
            *weight = -1.0 / (columns[j as usize] + floor * natural(j as usize));
        }
        diagonal.copy_from_slice(&self.base);
        for ((entry, &j), pivot) in diagonal.iter_mut().zip(&self.stay).zip(&system.structure().pivots) {
            *entry +=
                columns[j as usize] + natural(j as usize) * if *pivot == Pivot::Free { regularisation } else { floor };
        }
        for ((entry, row), pivot) in
            diagonal[first..].iter_mut().zip(&self.kept).zip(&system.structure().pivots[first..])
        {
            *entry = match *row {
                Row::Equation(i) => {
                    -(if *pivot == Pivot::Equation { regularisation } else { floor }) / natural(n + i as usize)
                }
                Row::Passed(i) | Row::Weighed(i) => -inverse(sums.weights[n + i as usize]),
                Row::Combination(k) => f64::from(pivot.sign()) * inverse(sums.factors[k as usize]).abs(),
            };
        }
        for ((compliance, row), entry) in self.compliances.iter_mut().zip(&self.kept).zip(&diagonal[first..]) {
            if let Row::Passed(_) = row {
                *compliance = -entry;
            }
        }
        for (weight, &r) in changing.weights.iter_mut().zip(&self.sources) {
            *weight = (r as usize).checked_sub(m).map_or_else(|| sums.weights[n + r as usize], |k| sums.factors[k]);
        }
        // The combinations are its last rows.
        changing
            .rows
            .values
            .iter_mut()
            .rev()
            .zip(self.gathered.iter().rev())
            .for_each(|(value, &k)| *value = values[k as usize]);
        let (own, mut rest) = entries[self.constant_entries..].split_at_mut(self.scattered.len());
        own.iter_mut().zip(&self.scattered).for_each(|(entry, &k)| *entry = values[k as usize]);
        if changing.pattern.is_none() {
            let mut lower = system.clique_mut(0);
            let order = lower.nrows();
            if self.dense_base.is_empty() {
                lower.fill(0.0)
            } else {
                lower.copy_from(view(&self.dense_base, order, order))
            }
            for Squares { rows, weights, .. } in [&*changing, &*leaves].into_iter().filter(|own| own.pattern.is_none())
            {
                weighted_squares::add_to(lower.rb_mut(), rows, |r| weights[r]);
            }
        }
        for Squares { rows, weights, pattern } in [changing, leaves] {
            if let Some(pattern) = pattern {
                let own;
                (own, rest) = rest.split_at_mut(pattern.places.len());
                pattern.assemble(rows, weights, diagonal, own);
            }
        }
        system.factor(diagonal, entries, GUARD)
    }

    /// Writes the change of each entry, given the `gradient` g and the `shifts` h. That of an equation is its Δy.
    pub fn solve(&mut self, gradient: &[f64], shifts: &[f64], changes: &mut [f64]) {
        let (n, first, threads) = (self.columns.len(), self.stay.len(), Threads::current());
        let (unknowns, leaves, right) = (&mut self.unknowns, &self.leaves, &mut self.columns);
        let (x, lines) = changes.split_at_mut(n);
        let of_lines = &shifts[n..];
        right.iter_mut().zip(gradient.iter().zip(shifts)).for_each(|(right, (g, h))| *right = g + h);
        self.direct.add_transposed_product(right, of_lines);
        unknowns.iter_mut().zip(&self.stay).for_each(|(unknown, &j)| *unknown = -right[j as usize]);
        for ((unknown, row), compliance) in unknowns[first..].iter_mut().zip(&self.kept).zip(&self.compliances) {
            *unknown = match *row {
                Row::Equation(i) => -of_lines[i as usize],
                Row::Passed(i) => -of_lines[i as usize] * compliance,
                Row::Weighed(_) | Row::Combination(_) => 0.0,
            };
        }
        let moves = &mut x[..leaves.weights.len()];
        moves
            .iter_mut()
            .zip(&self.leaf_columns)
            .zip(&leaves.weights)
            .for_each(|((own, &j), weight)| *own = -weight * right[j as usize]);
        leaves.rows.add_transposed_product(unknowns, moves, threads, |entry| entry);
        self.system.solve(unknowns);
        for (k, (&j, weight)) in self.leaf_columns.iter().zip(&leaves.weights).enumerate() {
            x[j as usize] = weight * leaves.rows.row(k).fold(right[j as usize], |sum, (i, a)| sum + a * unknowns[i]);
        }
        self.stay.iter().zip(&*unknowns).for_each(|(&j, &unknown)| x[j as usize] = unknown);
        self.fixed.iter().for_each(|&j| x[j] = 0.0);
        lines.fill(0.0);
        self.direct.add_product(lines, x);
        for ((unknown, row), compliance) in unknowns[first..].iter().zip(&self.kept).zip(&self.compliances) {
            match *row {
                Row::Equation(i) => lines[i as usize] = *unknown,
                Row::Passed(i) => lines[i as usize] = (unknown - of_lines[i as usize]) * compliance,
                Row::Weighed(_) | Row::Combination(_) => {}
            }
        }
    }
}
