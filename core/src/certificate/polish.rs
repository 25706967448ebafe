//! Makes multipliers exact: every entry of the Lagrangian's gradient is then absorbed by a bound, or is rounding.
//!
//! Each round removes the gradient by the least change of the multipliers relative to themselves, which is a step of
//! Dikin's affine scaling. It keeps their signs, unless one has to vanish.

use super::factors::Factor;
use super::lagrangian::Lagrangian;
use super::least_change::{Best, LeastChange};
use super::peeling::{Sums, peel};
use super::{Certificate, ROUNDING, VANISHED, magnitudes, semidefinite};
use crate::composite::{Composite, Dual, Target, Term};
use crate::function::abilities::DualSet;
use crate::operator::{Csr, Operator, places};
use fenchel_linalg::limits;
use std::ops::Range;

/// A round either ends the work or finds more multipliers that must vanish, and few proofs have this many layers.
const ROUNDS: usize = 10;
/// A factor of too low a rank to be strictly complementary is a double root, so each round only quarters the gradient.
const FACTOR_ROUNDS: usize = 24;
/// The most entries in the rows that the factor of one matrix brings. A larger matrix changes entry by entry.
const FACTOR_ENTRIES: usize = 1 << 22;
/// A bound that absorbs this share of its column's terms will go on absorbing them after a small change.
const SECURE: f64 = 1e-2;
/// A bound this many natural sizes away would magnify whatever it absorbed.
const FAR: f64 = 1e3;

/// The bound that absorbs the entry r of the gradient in column j.
pub(super) fn absorbing_bound(problem: &Composite<'_>, j: usize, r: f64) -> Option<f64> {
    if r > 0.0 { problem.lower.get(j) } else { problem.upper.get(j) }.copied().filter(|bound| bound.is_finite())
}

/// How far each multiplier may move, for each operator: by its own size, and in a matrix by what its diagonal allows.
pub(super) fn rooms(problem: &Composite<'_>, dual: &Dual) -> Vec<Vec<f64>> {
    let matrices = problem.matrices.iter().zip(&dual.matrices).map(|(m, y)| semidefinite::envelope(y, m.order));
    dual.terms.iter().chain([&dual.rows]).map(|y| magnitudes(y)).chain(matrices).collect()
}

/// Multipliers that form a semidefinite matrix.
pub(super) struct Semidefinite {
    /// Their operator, and its rows.
    pub operator: usize,
    pub rows: Range<usize>,
    pub sign: f64,
    /// The column whose multiplier their trace must be, and the factor of that.
    output: Option<(usize, f64)>,
}

impl Semidefinite {
    /// What each of them does to the gradient, in the columns that have a place among this many.
    fn gather(&self, problem: &Composite<'_>, places: &[Option<u32>], columns: usize) -> Csr {
        let (mut rows, all) =
            (Operator::from(Csr::zero(0, columns)), self.rows.clone().map(|i| (i, 1.0)).collect::<Vec<_>>());
        problem
            .operators()
            .nth(self.operator)
            .into_iter()
            .for_each(|operator| operator.gather(&all, places, &mut rows));
        let rows = rows.to_csr();
        let Some((Some(place), weight)) = self.output.map(|(j, weight)| (places[j], weight)) else { return rows };
        let trace = (0..all.len()).step_by(all.len().isqrt() + 1).map(|i| (i, place as usize, -weight.recip()));
        Csr::from_triplets(all.len(), columns, rows.entries().chain(trace).collect())
    }
}

/// Those of the matrix inequalities, and of each nested largest eigenvalue.
pub(super) fn semidefinite_blocks(problem: &Composite<'_>) -> impl Iterator<Item = Semidefinite> {
    let is_nested =
        |term: &Term<'_>| term.target != Target::Objective && term.abilities().dual_set == Some(DualSet::Spectraplex);
    let terms = problem.terms.iter().enumerate().filter(move |(_, term)| is_nested(term));
    let blocks = terms.flat_map(|(operator, term)| {
        (0..term.blocks()).filter(|&block| term.weights[block] > 0.0).map(move |block| {
            let output = term.output(block).map(|j| (j, term.weights[block]));
            Semidefinite { operator, rows: term.span(block), sign: 1.0, output }
        })
    });
    let matrices = (problem.terms.len() + 1..).zip(&problem.matrices);
    blocks.chain(matrices.map(|(operator, m)| Semidefinite {
        operator,
        rows: 0..m.argument.rows(),
        sign: -1.0,
        output: None,
    }))
}

impl Certificate<'_> {
    /// Whether entry j of the gradient is absorbed by a bound, or is rounding beside its `own` terms.
    pub(super) fn is_exact(&self, lagrangian: &Lagrangian, own: &[f64], j: usize) -> bool {
        let r = lagrangian.residual[j];
        r.abs() <= ROUNDING * own[j] || absorbing_bound(self.problem, j, r).is_some()
    }

    /// The value of the dual function at multipliers near these that have been made exact, in about these `seconds`
    /// a round. No feasible point has a lower value, however far it is from the one that they came with.
    pub fn exact_bound(&self, dual: &Dual, seconds: f64) -> Option<f64> {
        self.bound_from(&self.polish(dual, 1.0, seconds, |found, own| Some(self.is_all_exact(found, own)))?)
    }

    /// The value of the dual function, if these multipliers are exact and it is finite.
    pub(super) fn bound_from(&self, lagrangian: &Lagrangian) -> Option<f64> {
        let own = &lagrangian.sizes;
        let margin = self.margin(lagrangian, own, ROUNDING);
        let bound = self.problem.constant + margin.value - ROUNDING * margin.size;
        (bound.is_finite() && self.is_all_exact(lagrangian, own) && !self.problem.has_black_box()).then_some(bound)
    }

    pub(super) fn is_all_exact(&self, lagrangian: &Lagrangian, own: &[f64]) -> bool {
        (0..own.len()).all(|j| self.is_exact(lagrangian, own, j))
    }

    /// Changes the multipliers of `objective` times the objective until `accept` takes them, given the sizes of the
    /// gradient's terms. It gives up when `accept` does, by `None`, and each round may take these `seconds`.
    pub(super) fn polish(
        &self,
        dual: &Dual,
        objective: f64,
        seconds: f64,
        accept: impl Fn(&Lagrangian, &[f64]) -> Option<bool>,
    ) -> Option<Lagrangian> {
        let (problem, natural) = (self.problem, self.natural_sizes(&[]));
        let mut frozen: Vec<Vec<bool>> =
            problem.terms.iter().map(|term| vec![term.is_opaque(); term.blocks()]).collect();
        let mut dual = dual.clone();
        let rounds =
            if semidefinite_blocks(problem).next().is_some() && objective == 0.0 { FACTOR_ROUNDS } else { ROUNDS };
        for round in 0..=rounds {
            let mut lagrangian = Lagrangian::new(problem, &dual, objective)?;
            let mut own = lagrangian.sizes.clone();
            if round > 0 {
                freeze_repaired(problem, &dual, &lagrangian.dual, &mut frozen);
            }
            if objective == 0.0 && peel_rows(problem, &mut lagrangian, &own) {
                lagrangian = Lagrangian::new(problem, &lagrangian.dual, objective)?;
                own = lagrangian.sizes.clone();
            }
            if accept(&lagrangian, &own)? {
                return Some(lagrangian);
            }
            if round == rounds || limits::is_late() {
                break;
            }
            dual = correct(problem, lagrangian, (&own, &natural), &frozen, seconds);
        }
        None
    }
}

/// A block that a correction took out of its conjugate's domain is at the edge of that, and stays where it is.
fn freeze_repaired(problem: &Composite<'_>, corrected: &Dual, repaired: &Dual, frozen: &mut [Vec<bool>]) {
    for (k, term) in problem.terms.iter().enumerate() {
        for (i, (before, after)) in corrected.terms[k].iter().zip(&repaired.terms[k]).enumerate() {
            frozen[k][i / term.width()] |= (before - after).abs() > ROUNDING * before.abs();
        }
    }
}

fn peel_rows(problem: &Composite<'_>, lagrangian: &mut Lagrangian, own: &[f64]) -> bool {
    let operator = &problem.rows.operator;
    let is_sparse = operator.sparse_rows();
    let is_plain = |i: usize| is_sparse[i] && operator.sparse.row(i).all(|(j, _)| j < problem.variables());
    let is_unabsorbed = |j: usize, r: f64| j < problem.variables() && absorbing_bound(problem, j, r).is_none();
    let sums = Sums { values: lagrangian.residual.clone(), sizes: own.to_vec() };
    peel(&mut lagrangian.dual.rows, &operator.sparse, sums, is_unabsorbed, is_plain)
}

/// One round, given the sizes of the gradient's terms and the natural sizes of the columns.
fn correct(
    problem: &Composite<'_>,
    Lagrangian { mut dual, mut residual, .. }: Lagrangian,
    (own, natural): (&[f64], &[f64]),
    frozen: &[Vec<bool>],
    seconds: f64,
) -> Dual {
    let mut rooms = rooms(problem, &dual);
    // The multiplier of an output follows the rows that read it, and must not change under a frozen block.
    let mut is_held: Vec<bool> = residual.iter().map(|&r| r != 0.0).collect();
    for (k, term) in problem.terms.iter().enumerate() {
        for block in (0..term.blocks()).filter(|&block| frozen[k][block]) {
            rooms[k][block * term.width()..][..term.width()].fill(0.0);
            term.output(block).into_iter().for_each(|j| is_held[j] = true);
        }
    }
    let mut factors = Vec::new();
    for block in semidefinite_blocks(problem) {
        let (operator, y) = (problem.operators().nth(block.operator), dual.parts().nth(block.operator));
        let entries = operator.map_or(0, |operator| operator.stored() * block.rows.len() / operator.rows());
        let y = y.filter(|_| entries * block.rows.len().isqrt() <= FACTOR_ENTRIES);
        if let Some(factor) = y.and_then(|y| Factor::new(&y[block.rows.clone()], block.sign, ROUNDING)) {
            rooms[block.operator][block.rows.clone()].fill(0.0);
            block.output.into_iter().for_each(|(j, _)| is_held[j] = true);
            factors.push((block, factor));
        }
    }
    let absorbs = |j: usize, r: f64| absorbing_bound(problem, j, r).is_some_and(|end| end.abs() <= FAR * natural[j]);
    let is_secure =
        |j: usize| absorbing_bound(problem, j, residual[j]).is_some() && residual[j].abs() > SECURE * own[j];
    let is_open = |j: usize| own[j] > 0.0 && if j < problem.variables() { !is_secure(j) } else { is_held[j] };
    let (places, open) = places(problem.columns(), is_open);
    let mut matrix = Operator::from(Csr::zero(0, open.len()));
    let moving: Vec<Vec<(usize, f64)>> =
        rooms.into_iter().map(|room| room.into_iter().enumerate().filter(|row| row.1 > 0.0).collect()).collect();
    problem.operators().zip(&moving).for_each(|(operator, rows)| operator.gather(rows, &places, &mut matrix));
    for (block, factor) in factors.iter().filter(|(_, factor)| factor.size() > 0) {
        factor.add_rows(&block.gather(problem, &places, open.len()), &mut matrix.sparse);
    }
    for (place, &j) in open.iter().enumerate() {
        // What a bound absorbs is its multiplier, which may change like any other.
        if absorbs(j, residual[j]) {
            matrix.sparse.push(place, std::mem::take(&mut residual[j]).abs());
            matrix.sparse.end_row();
        }
    }
    let (target, noise): (Vec<f64>, Vec<f64>) = open.iter().map(|&j| (-residual[j], f64::EPSILON * own[j])).unzip();
    let mut changes = LeastChange::new(matrix, seconds).solve(&target, &noise, Best::Nearest).1.into_iter();
    for (y, rows) in dual.parts_mut().zip(&moving) {
        for (&(i, room), change) in rows.iter().zip(&mut changes) {
            y[i] = Some(y[i] + room * change).filter(|new| new.abs() > VANISHED * y[i].abs()).unwrap_or(0.0);
        }
    }
    for (block, mut factor) in factors {
        factor.change(&mut changes);
        dual.parts_mut().nth(block.operator).into_iter().for_each(|y| factor.write(&mut y[block.rows.clone()]));
    }
    for (matrix, y) in problem.matrices.iter().zip(&mut dual.matrices) {
        semidefinite::clear_empty_rows(y, matrix.order, -1.0);
    }
    dual
}
