//! The proof that a model is infeasible: multipliers that make the Lagrangian of the zero objective positive
//! everywhere (Farkas's lemma).
//!
//! "Everywhere" needs a gradient of zero in each column that no bound closes. One that is rounding beside its own terms
//! is zero for data within rounding of the user's, entry by entry. Nothing larger is accepted, since the feasible
//! points may be as far away as its inverse.

use super::factors::Factor;
use super::lagrangian::Lagrangian;
use super::polish::{absorbing_bound, semidefinite_blocks};
use super::{Certificate, FAINT, ROUNDING, hides, reach, semidefinite};
use crate::composite::{Composite, Dual, MatrixInequality};
use crate::operator::Compensated;
use fenchel_linalg::vector::norm_inf;

/// Multipliers that weigh less than each of these shares of the heaviest are left out in turn, as a method's noise.
const NOISE: [f64; 3] = [1e-5, 1e-9, 0.0];
/// Multipliers are worth polishing if they prove the case out to this many natural sizes...
const PROMISING_REACH: f64 = 1e2;
/// ...leaving aside the entries of the gradient that are within this share of their terms.
const NEARLY_EXACT: f64 = 1e-9;

/// The least value of a Lagrangian but for what is left of its gradient, and the sum of the magnitudes of its terms.
pub(super) struct Margin {
    pub value: f64,
    pub size: f64,
}

impl Certificate<'_> {
    /// The multipliers, repaired and polished, if they are a proof.
    pub fn prove_infeasible(&self, dual: &Dual) -> Option<Dual> {
        let lagrangian = Lagrangian::new(self.problem, dual, 0.0)?;
        let own = &lagrangian.sizes;
        if self.is_proof(&lagrangian, own) {
            return Some(lagrangian.dual);
        }
        let natural = self.natural_sizes(&[]);
        let is_doubtful = |j: usize| lagrangian.residual[j].abs() > NEARLY_EXACT * own[j];
        let doubts = (0..own.len()).filter(|&j| is_doubtful(j) && !self.is_exact(&lagrangian, own, j));
        let doubt: f64 = doubts.map(|j| lagrangian.residual[j].abs() * natural[j]).sum();
        let margin = self.margin(&lagrangian, own, NEARLY_EXACT).value;
        if !(margin > if self.is_small() { 0.0 } else { PROMISING_REACH * doubt }) {
            return None;
        }
        let accept = |lagrangian: &Lagrangian, own: &[f64]| {
            (self.margin(lagrangian, own, NEARLY_EXACT).value > 0.0).then(|| self.is_proof(lagrangian, own))
        };
        let trial =
            |share: f64| with_low_ranks(self.problem, self.without_noise(&lagrangian.dual, &natural, share), share);
        let mut trials: Vec<Dual> = NOISE.map(trial).into();
        trials.dedup();
        trials.iter().find_map(|dual| self.polish(dual, 0.0, self.polishing_seconds(), accept)).map(|found| found.dual)
    }

    /// What the bounds absorb of the gradient of a proof's Lagrangian, for each variable.
    pub(crate) fn gradient_of_proof(&self, proof: &Dual) -> Vec<f64> {
        let Some(lagrangian) = Lagrangian::new(self.problem, proof, 0.0) else { return Vec::new() };
        let entries = lagrangian.residual.iter().zip(&lagrangian.sizes);
        entries.take(self.problem.variables()).map(|(&r, own)| if r.abs() > ROUNDING * own { r } else { 0.0 }).collect()
    }

    fn is_proof(&self, lagrangian: &Lagrangian, own: &[f64]) -> bool {
        if !self.is_all_exact(lagrangian, own) {
            return false;
        }
        // Far from the origin, the change of the coefficients that is allowed for moves the constants as much.
        let Margin { value, size } = self.margin(lagrangian, own, ROUNDING);
        value > ROUNDING * size && self.stands_without_faint_entries(lagrangian, own)
    }

    /// Whether the constants still conflict without the [`FAINT`] multipliers, if any of those hides in a column.
    fn stands_without_faint_entries(&self, lagrangian: &Lagrangian, own: &[f64]) -> bool {
        let clear = self.without_noise(&lagrangian.dual, &self.scale().relative, FAINT);
        let mut faint = vec![0.0; own.len()];
        for ((operator, y), kept) in self.problem.operators().zip(lagrangian.dual.parts()).zip(clear.parts()) {
            let dropped: Vec<f64> = y.iter().zip(kept).map(|(y, kept)| (y - kept).abs()).collect();
            operator.add_transposed_magnitude_product(&mut faint, &dropped);
        }
        let stands = |clear: Lagrangian| self.margin(&clear, &clear.sizes, FAINT).value > 0.0;
        !hides(&faint, own) || Lagrangian::new(self.problem, &clear, 0.0).is_some_and(stands)
    }

    /// The share of their terms by which the constants of a proof conflict.
    pub fn severity(&self, proof: &Dual) -> f64 {
        Lagrangian::new(self.problem, proof, 0.0).map_or(0.0, |lagrangian| {
            let margin = self.margin(&lagrangian, &lagrangian.sizes, ROUNDING);
            margin.value / margin.size
        })
    }

    /// The margin, where an entry of the gradient within this share of its `own` terms counts as zero.
    pub(super) fn margin(&self, lagrangian: &Lagrangian, own: &[f64], negligible: f64) -> Margin {
        let (problem, dual) = (self.problem, &lagrangian.dual);
        let (mut sum, mut size) = (Compensated::default(), 0.0);
        let mut add = |a: f64, b: f64| {
            if a != 0.0 && b != 0.0 {
                (sum, size) = (sum.plus_product(a, b), size + (a * b).abs());
            }
        };
        for (k, term) in problem.terms.iter().enumerate() {
            term.argument.offset.iter().zip(&dual.terms[k]).for_each(|(&b, &y)| add(b, y));
            lagrangian.conjugates[k].iter().for_each(|&conjugate| add(-1.0, conjugate));
        }
        for (matrix, y) in problem.matrices.iter().zip(&dual.matrices) {
            matrix.argument.offset.iter().zip(y).for_each(|(&b, &y)| add(b, y));
        }
        for (i, &y) in dual.rows.iter().enumerate() {
            add(-y, if y > 0.0 { problem.rows.upper[i] } else { problem.rows.lower[i] });
        }
        for (j, &r) in lagrangian.residual.iter().enumerate().filter(|(j, r)| r.abs() > negligible * own[*j]) {
            absorbing_bound(problem, j, r).into_iter().for_each(|bound| add(r, bound));
        }
        Margin { value: sum.value(), size }
    }

    /// The multipliers of the constraints without those below this `share` of the heaviest. Each weighs its magnitude
    /// times the natural size of its row. Those of the nested terms vanish with the rows that read them.
    fn without_noise(&self, dual: &Dual, natural: &[f64], share: f64) -> Dual {
        let problem = self.problem;
        let weigh =
            |y: &[f64], sizes: Vec<f64>| -> Vec<f64> { y.iter().zip(sizes).map(|(y, s)| y.abs() * s).collect() };
        let rows = weigh(&dual.rows, reach(&problem.rows.operator, natural));
        let diagonal = |(matrix, y): (&MatrixInequality, &Vec<f64>)| {
            let size = norm_inf(&reach(&matrix.argument.operator, natural));
            y.iter().step_by(matrix.order + 1).map(|y| y.abs() * size).collect()
        };
        let diagonals: Vec<Vec<f64>> = problem.matrices.iter().zip(&dual.matrices).map(diagonal).collect();
        let heaviest = diagonals.iter().map(|weights| norm_inf(weights)).fold(norm_inf(&rows), f64::max);
        // A row without coefficients weighs nothing, and may be a proof by itself.
        let lighten = |(y, &weight): (&mut f64, &f64)| *y *= f64::from(weight == 0.0 || weight >= share * heaviest);
        let mut kept = dual.clone();
        kept.rows.iter_mut().zip(&rows).for_each(lighten);
        for ((matrix, y), weights) in problem.matrices.iter().zip(&mut kept.matrices).zip(&diagonals) {
            y.iter_mut().step_by(matrix.order + 1).zip(weights).for_each(lighten);
            semidefinite::clear_empty_rows(y, matrix.order, -1.0);
        }
        kept
    }
}

/// The multipliers without the eigenvalues of each matrix that are below this `share` of its largest.
fn with_low_ranks(problem: &Composite<'_>, mut dual: Dual, share: f64) -> Dual {
    for block in semidefinite_blocks(problem).filter(|_| share > 0.0) {
        let Some(y) = dual.parts_mut().nth(block.operator).map(|y| &mut y[block.rows]) else { continue };
        Factor::new(y, block.sign, share).into_iter().for_each(|factor| factor.write(y));
    }
    dual
}
