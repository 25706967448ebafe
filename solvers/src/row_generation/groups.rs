//! The rows that a relaxation may leave out, and how much each of them matters at a point.

use fenchel_core::composite::{Composite, Evaluation, Target, Term};
use fenchel_core::function::abilities::DualSet;
use fenchel_linalg::vector::scattered;

/// What leaving out a row means.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    /// The inequality is dropped.
    Inequalities,
    /// The hinge counts as zero, which it is where its argument has the sign opposite to this one.
    Hinges(f64),
    /// The entry cannot be among the so many largest, in magnitude if that is said.
    Largest { count: f64, of_magnitudes: bool },
}

/// The constraints, or the argument of one term.
pub(super) struct Group {
    /// The term, if it is one.
    pub term: Option<usize>,
    pub kind: Kind,
    /// The rows that may be left out.
    pub candidates: Vec<usize>,
    /// For every row, whether it is in the working set.
    pub is_in: Vec<bool>,
}

fn kind(term: &Term<'_>) -> Option<Kind> {
    let abilities = term.abilities();
    let largest = |count: f64, of_magnitudes| (term.blocks() == 1).then_some(Kind::Largest { count, of_magnitudes });
    match abilities.dual_set {
        _ if matches!(term.target, Target::Each(_)) && term.blocks() > 1 => None,
        Some(DualSet::Interval(0.0, _)) => Some(Kind::Hinges(1.0)),
        Some(DualSet::Interval(_, 0.0)) => Some(Kind::Hinges(-1.0)),
        Some(DualSet::Simplex) => largest(1.0, false),
        Some(DualSet::CrossPolytope) => largest(1.0, true),
        _ => largest(abilities.largest_entries?, false),
    }
}

impl Group {
    /// The groups with more than the `fewest` candidates. None of those is in the working set yet.
    pub fn all(problem: &Composite<'_>, fewest: usize) -> Vec<Self> {
        let (rows, mut groups) = (&problem.rows, Vec::new());
        if rows.count() > fewest {
            let is_in: Vec<bool> = rows.lower.iter().zip(&rows.upper).map(|(low, high)| low == high).collect();
            let candidates = (0..is_in.len()).filter(|&i| !is_in[i]).collect();
            groups.push(Self { term: None, kind: Kind::Inequalities, candidates, is_in });
        }
        for (k, term) in problem.terms.iter().enumerate().filter(|(_, term)| term.argument.rows() > fewest) {
            let count = term.argument.rows();
            let group =
                |kind| Self { term: Some(k), kind, candidates: (0..count).collect(), is_in: vec![false; count] };
            // A user's atom may be a maximum at one width only.
            let keeps_its_kind = |kind: &Kind| match *kind {
                Kind::Largest { count, .. } => {
                    let (own, narrow) = (term.abilities(), count as usize + fewest);
                    let other = term.function.abilities(narrow);
                    term.function.accepts(narrow)
                        && (other.dual_set, other.largest_entries) == (own.dual_set, own.largest_entries)
                }
                Kind::Inequalities | Kind::Hinges(_) => true,
            };
            groups.extend(kind(term).filter(keeps_its_kind).map(group));
        }
        groups.retain(|group| group.candidates.len() > fewest);
        groups
    }

    /// The rows that count in its value, whatever the point.
    pub fn least(&self) -> usize {
        if let Kind::Largest { count, .. } = self.kind { count.ceil() as usize } else { 0 }
    }

    pub fn members(&self) -> Vec<usize> {
        (0..self.is_in.len()).filter(|&i| self.is_in[i]).collect()
    }

    /// Takes in this many candidates, one from each of as many equal runs.
    pub fn sample(&mut self, count: usize) {
        let (all, count) = (self.candidates.len(), count.min(self.candidates.len()));
        for k in 0..count {
            let (first, end) = (k * all / count, (k + 1) * all / count);
            let within = ((0.5 + 0.5 * scattered(k)) * (end - first) as f64) as usize;
            self.is_in[self.candidates[(first + within).min(end - 1)]] = true;
        }
    }

    /// For each row, by how much the relaxation is wrong about it if it is left out, which is negative if it is not.
    /// The constraints are measured against these `lengths`.
    pub fn scores(&self, problem: &Composite<'_>, point: &Evaluation, lengths: &[f64]) -> Vec<f64> {
        let mut scores = self.term.map_or_else(|| vec![0.0; problem.rows.count()], |k| point.arguments[k].clone());
        match self.kind {
            Kind::Inequalities => {
                problem.rows.operator.add_product(&mut scores, &point.columns);
                for (i, score) in scores.iter_mut().enumerate() {
                    *score = (*score - problem.rows.upper[i]).max(problem.rows.lower[i] - *score) / lengths[i];
                }
            }
            Kind::Hinges(sign) => scores.iter_mut().for_each(|score| *score *= sign),
            Kind::Largest { of_magnitudes, .. } => {
                scores.iter_mut().filter(|_| of_magnitudes).for_each(|score| *score = score.abs());
                let mut own: Vec<f64> = self.members().into_iter().map(|i| scores[i]).collect();
                let rank = self.least().min(own.len()) - 1;
                let level = *own.select_nth_unstable_by(rank, |a, b| b.total_cmp(a)).1;
                scores.iter_mut().for_each(|score| *score -= level);
            }
        }
        scores
    }

    /// The candidates outside the set that have positive scores.
    pub fn wrong(&self, scores: &[f64]) -> usize {
        self.candidates.iter().filter(|&&i| !self.is_in[i] && !(scores[i] <= 0.0)).count()
    }

    /// Takes in this many of the candidates with the highest scores.
    pub fn take_in(&mut self, scores: &[f64], count: usize) {
        let mut outside: Vec<usize> = self.candidates.iter().copied().filter(|&i| !self.is_in[i]).collect();
        if count < outside.len() {
            outside.select_nth_unstable_by(count, |&i, &j| scores[j].total_cmp(&scores[i]));
        }
        outside.into_iter().take(count).for_each(|i| self.is_in[i] = true);
    }

    /// Lets go of the members with negative scores, but for this many of the highest.
    pub fn let_go(&mut self, scores: &[f64], count: usize) {
        let positive = self.candidates.iter().filter(|&&i| scores[i] > 0.0 && self.is_in[i]).count();
        let mut inside: Vec<usize> = self.candidates.iter().copied().filter(|&i| self.is_in[i]).collect();
        if positive + count < inside.len() {
            inside.select_nth_unstable_by(positive + count, |&i, &j| scores[j].total_cmp(&scores[i]));
            inside[positive + count..].iter().for_each(|&i| self.is_in[i] = false);
        }
    }
}
