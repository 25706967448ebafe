//! Shrinks the linear part of a proof of infeasibility by elimination, as in the proof of Carathéodory's theorem.
//!
//! A proof is a positive combination of the vectors (aᵢ, bᵢ) of its rows and bounds. While those are dependent, weight
//! can be shifted along the dependence until one of them has none, and the sum stays what it was. What remains is a
//! vertex of the set of proofs, and its members are an irreducible conflict (Gleeson and Ryan).

use crate::certificate::Certificate;
use crate::composite::{Composite, Dual};
use crate::operator::budget::within_memory;
use crate::operator::{Csr, Operator};
use fenchel_linalg::vector::{axpy, norm_inf, scale};

/// An entry below this share of the largest is what rounding left of a zero.
const NEGLIGIBLE: f64 = 1e-10;
/// The time of one multiplication and addition, and the most entries in the inverse of the basis.
const SECONDS_PER_OPERATION: f64 = 2e-10;
const MOST_ENTRIES: usize = 1 << 23;

/// Independent vectors, completed by unit vectors to a basis.
struct Basis {
    /// Its inverse, by columns.
    inverse: Vec<f64>,
    /// The vector in each place, unless that is still a unit vector.
    members: Vec<Option<usize>>,
    operations: usize,
}

impl Basis {
    fn coordinates(&mut self, vector: impl Iterator<Item = (usize, f64)>) -> Vec<f64> {
        let (order, mut t) = (self.members.len(), vec![0.0; self.members.len()]);
        for (j, entry) in vector {
            axpy(&mut t, entry, &self.inverse[j * order..][..order]);
            self.operations += order;
        }
        let least = NEGLIGIBLE * norm_inf(&t);
        t.iter_mut().filter(|entry| entry.abs() <= least).for_each(|entry| *entry = 0.0);
        t
    }

    /// Puts the vector with the coordinates t in this place.
    fn exchange(&mut self, place: usize, member: usize, mut t: Vec<f64>) {
        let (order, pivot) = (self.members.len(), t[place]);
        t[place] -= 1.0;
        scale(&mut t, -1.0 / pivot);
        for column in self.inverse.chunks_exact_mut(order).filter(|column| column[place] != 0.0) {
            let factor = column[place];
            axpy(column, factor, &t);
            self.operations += order;
        }
        self.members[place] = Some(member);
    }

    /// Takes in one more vector, and shifts the `weights` so that those that are left stay independent.
    fn admit(&mut self, member: usize, t: Vec<f64>, weights: &mut [f64]) {
        let vacant = (0..t.len()).filter(|&place| self.members[place].is_none() && t[place] != 0.0);
        if let Some(place) = vacant.max_by(|&a, &b| t[a].abs().total_cmp(&t[b].abs())) {
            return self.exchange(place, member, t);
        }
        let held = || self.members.iter().enumerate().filter_map(|(place, held)| Some((place, (*held)?)));
        let limits = held().filter(|&(place, _)| t[place] < 0.0).map(|(place, k)| (weights[k] / -t[place], place));
        let blocking = limits.filter(|limit| limit.0 < weights[member]).min_by(|a, b| a.0.total_cmp(&b.0));
        let shift = blocking.map_or(weights[member], |limit| limit.0);
        let shifted = |weight: f64, by: f64| Some(weight + by).filter(|&new| new > NEGLIGIBLE * weight).unwrap_or(0.0);
        held().for_each(|(place, k)| weights[k] = shifted(weights[k], shift * t[place]));
        weights[member] = shifted(weights[member], -shift);
        if let Some((_, place)) = blocking {
            self.exchange(place, member, t);
        }
    }
}

/// Multipliers with fewer members than the `proof`, found in about these `seconds`, and whether they are irreducible.
pub(super) fn shrink(
    problem: &Composite<'_>,
    certificate: &Certificate<'_>,
    proof: &Dual,
    seconds: f64,
) -> Option<(Dual, bool)> {
    let (rows, n) = (&problem.rows, problem.variables());
    let is_plain = |i: &usize| rows.operator.sparse.row(*i).all(|(j, _)| j < n);
    let (plain, nested): (Vec<usize>, Vec<usize>) =
        (0..rows.count()).filter(|&i| proof.rows[i] != 0.0).partition(is_plain);
    let mut vectors = Operator::from(Csr::zero(0, n + 1));
    let places: Vec<Option<u32>> = (0..problem.columns() as u32).map(Some).collect();
    rows.operator.gather(&plain.iter().map(|&i| (i, proof.rows[i])).collect::<Vec<_>>(), &places, &mut vectors);
    if vectors.formed_size() > MOST_ENTRIES as f64 {
        return None;
    }
    let mut vectors = within_memory(|| vectors.to_csr())?;
    let end = |&i: &usize| proof.rows[i] * if proof.rows[i] > 0.0 { rows.upper[i] } else { rows.lower[i] };
    let mut constants: Vec<f64> = plain.iter().map(end).collect();
    for (j, r) in certificate.gradient_of_proof(proof).into_iter().enumerate().filter(|entry| entry.1 != 0.0) {
        vectors.push(j, -r);
        vectors.end_row();
        constants.push(-r * if r > 0.0 { problem.lower[j] } else { problem.upper[j] });
    }
    // Each coordinate that is used gets a place, and the units in which its terms add up to 1.
    let vector = |k: usize| vectors.row(k).chain([(n, constants[k])]).filter(|entry| entry.1 != 0.0);
    let (mut sizes, mut places, mut order) = (vec![0.0; n + 1], vec![0; n + 1], 0);
    (0..constants.len()).flat_map(vector).for_each(|(j, entry)| sizes[j] += entry.abs());
    (0..=n).for_each(|j| (places[j], order) = (order, order + usize::from(sizes[j] > 0.0)));
    let budget = (seconds / SECONDS_PER_OPERATION) as usize;
    if constants.len() < 2 || order * order > MOST_ENTRIES.min(budget) {
        return None;
    }
    let scaled = |k: usize| vector(k).map(|(j, entry)| (places[j], entry / sizes[j]));
    let mut sequence: Vec<(f64, usize)> =
        (0..constants.len()).map(|k| (scaled(k).map(|e| e.1.abs()).sum(), k)).collect();
    sequence.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut basis = Basis { inverse: vec![0.0; order * order], members: vec![None; order], operations: 0 };
    basis.inverse.iter_mut().step_by(order + 1).for_each(|entry| *entry = 1.0);
    let mut weights = vec![1.0; constants.len()];
    let is_complete = sequence.into_iter().all(|(_, k)| {
        let t = basis.coordinates(scaled(k));
        basis.admit(k, t, &mut weights);
        basis.operations <= budget
    });
    let mut smaller = proof.clone();
    plain.iter().zip(weights).for_each(|(&i, weight)| smaller.rows[i] *= weight);
    let is_linear = nested.is_empty() && proof.terms.iter().chain(&proof.matrices).all(|y| norm_inf(y) == 0.0);
    Some((smaller, is_complete && is_linear))
}
