//! Finds the rule for each group of terms that share variables.

use super::line::Line;
use super::orthogonal::Orthogonal;
use super::{Base, Calculus, Purpose, Rule, quadratic};
use crate::atoms::Kind;
use crate::atoms::sets::{SemidefiniteCone, Simplex};
use crate::atoms::{Scalar, custom_owned};
use crate::composite::{Composite, Target, Term};
use crate::function::Function;
use crate::operator::{Affine, Csr};
use crate::oracle::evaluator::declaration_of;
use crate::site::At;
use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

/// The indicator of the semidefinite cone. There is one, so that its terms are known by its address.
pub(super) static SEMIDEFINITE: LazyLock<Arc<dyn Function>> = LazyLock::new(|| custom_owned(SemidefiniteCone));

/// Terms that are linked by the variables that they read.
pub(super) struct Group<'a> {
    pub terms: Vec<Term<'a>>,
    pub columns: Vec<usize>,
}

pub(super) fn analyse<'a>(problem: &Composite<'a>, purpose: Purpose) -> Result<Calculus<'a>, At> {
    let (mut terms, mut base) = with_sets(problem)?;
    if let Some(term) = terms.iter().rfind(|term| term.target != Target::Objective || term.is_opaque()) {
        return Err(term.site);
    }
    let is_diagonal =
        |term: &mut Term<'_>| term.function.kind() == Kind::Square && term.argument.operator.is_selection();
    base.absorb(&terms.extract_if(.., is_diagonal).collect::<Vec<_>>());
    let is_read = vec![false; problem.variables()];
    let mut calculus =
        Calculus { base, orthogonal: Vec::new(), squares: Vec::new(), lines: Vec::new(), is_read, rules: Vec::new() };
    groups(terms, problem.variables()).into_iter().try_for_each(|group| calculus.take(group, purpose))?;

    let Calculus { base, orthogonal, squares, lines, rules, .. } = &mut calculus;
    let is_used = |entries: &[f64]| entries.iter().any(|&entry| entry != 0.0);
    let found = [
        (
            Rule::SeparableSum,
            lines.len() + squares.len() + orthogonal.iter().map(Orthogonal::blocks).sum::<usize>() > 1,
        ),
        (Rule::LinearTerm, is_used(&base.linear)),
        (Rule::QuadraticTerm, is_used(&base.curvature)),
        (Rule::Bounds, (0..base.lower.len()).any(|j| base.is_bounded(j))),
        (Rule::Bisection, !lines.is_empty()),
    ];
    let found = found.into_iter().chain(orthogonal.iter().flat_map(Orthogonal::rules));
    rules.extend(found.filter_map(|(rule, is_used)| is_used.then_some(rule)));
    rules.sort_unstable();
    rules.dedup();
    Ok(calculus)
}

/// The terms, with one more for each variable that is declared in the simplex or the semidefinite cone.
pub(super) fn with_sets<'a>(problem: &Composite<'a>) -> Result<(Vec<Term<'a>>, Base), At> {
    let (n, rows, mut terms) = (problem.variables(), &problem.rows, problem.terms.clone());
    let (lower, upper, linear) = (problem.lower.clone(), problem.upper.clone(), problem.linear[..n].to_vec());
    let mut base =
        Base { constant: problem.constant, linear, curvature: vec![0.0; n], centre: vec![0.0; n], lower, upper };
    if let Some(j) = (0..n).find(|&j| base.lower[j] > base.upper[j]) {
        return Err(declaration_of(problem, j));
    }
    let mut add = |function: Arc<dyn Function>, argument, site| {
        terms.push(Term { function, argument, weights: vec![1.0], target: Target::Objective, site });
    };
    for i in 0..rows.count() {
        let row = rows.operator.sparse.row(i);
        let site = declaration_of(problem, row.clone().next().map_or(0, |entry| entry.0));
        let is_plain =
            |(j, entry): (usize, f64)| entry == 1.0 && (base.lower[j], base.upper[j]) == (0.0, f64::INFINITY);
        if row.len() == 0 || (rows.lower[i], rows.upper[i]) != (1.0, 1.0) || !row.clone().all(is_plain) {
            return Err(site);
        }
        row.clone().for_each(|(j, _)| base.lower[j] = f64::NEG_INFINITY);
        let (offset, selection) = (vec![0.0; row.len()], Csr::selection(row.map(|entry| entry.0), problem.columns()));
        add(custom_owned(Simplex::new(1.0)), Arc::new(Affine { operator: selection.into(), offset }), site);
    }
    for matrix in &problem.matrices {
        add(SEMIDEFINITE.clone(), matrix.argument.clone(), matrix.site);
    }
    Ok((terms, base))
}

fn groups(terms: Vec<Term<'_>>, variables: usize) -> Vec<Group<'_>> {
    fn root(parents: &mut [usize], mut k: usize) -> usize {
        while parents[k] != k {
            parents[k] = parents[parents[k]];
            k = parents[k];
        }
        k
    }
    let (mut parents, mut readers) = ((0..terms.len()).collect::<Vec<_>>(), vec![None; variables]);
    for (k, term) in terms.iter().enumerate() {
        let operator = &term.argument.operator;
        let dense = operator.dense.iter().flat_map(|block| block.columns.clone());
        for j in operator.sparse.indices.iter().map(|&j| j as usize).chain(dense) {
            let earlier = root(&mut parents, *readers[j].get_or_insert(k));
            parents[earlier] = k;
        }
    }
    let mut groups = BTreeMap::new();
    for (k, term) in terms.into_iter().enumerate() {
        let empty = || Group { terms: Vec::new(), columns: Vec::new() };
        groups.entry(root(&mut parents, k)).or_insert_with(empty).terms.push(term);
    }
    for (j, reader) in readers.into_iter().enumerate() {
        reader.and_then(|k| groups.get_mut(&root(&mut parents, k))).into_iter().for_each(|group| group.columns.push(j));
    }
    groups.into_values().collect()
}

impl Base {
    pub(super) fn is_bounded(&self, j: usize) -> bool {
        self.lower[j].is_finite() || self.upper[j].is_finite()
    }

    /// Takes in the terms Σ w(axⱼ + b)². They are kept as squares about their least points, so that nothing cancels.
    fn absorb(&mut self, squares: &[Term<'_>]) {
        for term in squares {
            for (i, j, a) in term.argument.operator.sparse.entries() {
                self.curvature[j] += 2.0 * term.weights[i] * a * a;
                self.centre[j] -= 2.0 * term.weights[i] * a * term.argument.offset[i];
            }
        }
        self.centre.iter_mut().zip(&self.curvature).filter(|(_, q)| **q > 0.0).for_each(|(m, q)| *m /= q);
        for term in squares {
            let mut z = vec![0.0; term.blocks()];
            term.argument.apply(&mut z, &self.centre);
            self.constant += z.iter().zip(&term.weights).map(|(z, w)| w * z * z).sum::<f64>();
        }
    }
}

impl<'a> Calculus<'a> {
    /// Adds the group by the quickest rule that covers it.
    fn take(&mut self, group: Group<'a>, purpose: Purpose) -> Result<(), At> {
        let site = group.terms[group.terms.len() - 1].site;
        group.columns.iter().for_each(|&j| self.is_read[j] = true);
        let is_bounded = group.columns.iter().any(|&j| self.base.is_bounded(j));
        let is_entrywise = group.terms.iter().all(|term| term.width() == 1 && term.argument.operator.is_selection());
        let lines = || Line::all(&group, &self.base);
        if is_entrywise && (is_bounded || group.terms.len() > 1) && lines().0.iter().any(|line| is_empty(line.domain()))
        {
            return Err(site);
        }
        // In one dimension, the prox within bounds is the projection of the prox.
        let bounds_allow = !is_bounded || (is_entrywise && purpose == Purpose::Prox);
        let parts = bounds_allow.then(|| Orthogonal::all(&group.terms, &self.base, purpose)).flatten();
        match parts {
            Some(parts) if !quadratic::is_small_form(&group) => self.orthogonal.extend(parts),
            _ if is_entrywise => {
                let (lines, constant) = lines();
                self.lines.extend(lines);
                self.base.constant += constant;
            }
            _ if is_bounded => return Err(site),
            _ => {
                self.squares.push(quadratic::gather(&group, &mut self.base).ok_or(site)?);
                self.rules.push(Rule::Diagonalisation);
            }
        }
        if self.base.constant.is_finite() { Ok(()) } else { Err(site) }
    }
}

fn is_empty((low, high): (f64, f64)) -> bool {
    low > high
}
