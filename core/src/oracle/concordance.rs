//! The calculus of self-concordance: M with |f‴| ≤ 2M(f″)^(3/2), and ν with (f′)² ≤ νf″, along every line.
//!
//! An affine map keeps both. A weight w gives M/√w and wν. A sum has the largest M and the sum of the ν.
//!
//! Call g *tame* if |g‴(z)| ≤ 3g″(z)/z on z > 0, as −ln z, z ln z and the powers from −1 to 5 are. Then g(z) − w ln z
//! has the M of its logarithm. If q is a sum of convex quadratics and tame functions, −ln(t − q) is a barrier with
//! ν = 1, once each tame function has a −ln z of its own beside it (Nesterov and Nemirovskii, Proposition 5.1.7).

use super::evaluator::declaration_of;
use crate::atoms::Kind;
use crate::composite::{Composite, Target, Term};
use crate::operator::Csr;
use crate::site::At;
use std::collections::HashMap;

/// The constants of a self-concordant function.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Concordance {
    /// M, which is 0 for a quadratic.
    pub constant: f64,
    /// ν, if the function is made of barriers alone. M²f is then a standard barrier, with the parameter M²ν.
    pub parameter: Option<f64>,
}

/// The constants of the objective, or the first term that no rule covers. The constraints are not looked at.
pub fn concordance(problem: &Composite<'_>) -> Result<Concordance, At> {
    let is_flat = problem.linear[..problem.variables()].iter().all(|&c| c == 0.0);
    let mut found = Concordance { constant: 0.0, parameter: is_flat.then_some(0.0) };
    // For each output, the sum of the weights of the logarithms that read it.
    let mut demands = vec![0.0; problem.columns()];
    for term in problem.terms.iter().filter(|term| term.target == Target::Objective) {
        let (properties, lightest) = (term.properties(), term.weights.iter().copied().fold(f64::INFINITY, f64::min));
        for (i, j, _) in term.argument.operator.sparse.entries().filter(|entry| entry.1 >= problem.variables()) {
            if term.function.kind() != Kind::NegLog {
                return Err(term.site);
            }
            demands[j] += term.weights[i];
        }
        match properties.self_concordance {
            Some(0.0) => {}
            Some(constant) if lightest > 0.0 => found.constant = found.constant.max(constant / lightest.sqrt()),
            None if is_tame(term) => {}
            _ => return Err(term.site),
        }
        let weight: f64 = term.weights.iter().sum();
        found.parameter = found.parameter.zip(properties.barrier_parameter).map(|(sum, nu)| sum + weight * nu);
    }
    let mut logarithms = None;
    for term in &problem.terms {
        let (constant, is_inner) = (term.properties().self_concordance, term.target != Target::Objective);
        if is_inner && reads_outputs(problem, term) {
            return Err(term.site);
        }
        // An output that the objective reads as well is a term of its own.
        if term.outputs().any(|j| problem.linear[j] != 0.0) {
            found.parameter = None;
            if constant != Some(0.0) {
                return Err(term.site);
            }
        }
        if constant == Some(0.0) || (constant.is_some() && !is_inner) {
            continue;
        }
        let logarithms = logarithms.get_or_insert_with(|| Logarithms::new(problem));
        let operator = term.argument.operator.to_csr();
        let is_covered = |block: usize| {
            let demand = match term.target {
                Target::Objective => None,
                Target::Sum(column) => Some(demands[column]),
                Target::Each(first) => Some(demands[first + block]),
            };
            logarithms.claim(&ray(&operator, &term.argument.offset, block), demand)
        };
        if !is_tame(term) || !(0..term.blocks()).all(is_covered) {
            return Err(term.site);
        }
    }
    Ok(found)
}

/// As [`concordance`], for a function whose bounds and constraints are its domain. A self-concordant function rises
/// without limit towards its boundary, so each of them must be implied by a barrier.
pub fn concordance_on_domain(problem: &Composite<'_>) -> Result<Concordance, At> {
    let found = concordance(problem)?;
    let mut implied = vec![(f64::NEG_INFINITY, f64::INFINITY); problem.columns()];
    for term in problem.terms.iter().filter(|term| term.function.kind() == Kind::NegLog) {
        let operator = &term.argument.operator;
        let is_alone = |i: usize| operator.sparse.span(i).len() == 1 && operator.dense.is_empty();
        for (i, j, a) in operator.sparse.entries().filter(|entry| is_alone(entry.0)) {
            let end = -term.argument.offset[i] / a;
            implied[j] =
                if a > 0.0 { (implied[j].0.max(end), implied[j].1) } else { (implied[j].0, implied[j].1.min(end)) };
        }
    }
    let is_binding = |&j: &usize| problem.lower[j] > implied[j].0 || problem.upper[j] < implied[j].1;
    let in_rows = problem.rows.operator.sparse.indices.first().map(|&j| j as usize);
    if let Some(j) = in_rows.or((0..problem.variables()).find(is_binding)) {
        return Err(declaration_of(problem, j));
    }
    let barriers = || problem.terms.iter().filter(|term| term.function.kind() == Kind::NegLogDet);
    let bare = problem.matrices.iter().find(|matrix| barriers().all(|term| term.argument != matrix.argument));
    bare.map_or(Ok(found), |matrix| Err(matrix.site))
}

fn is_tame(term: &Term<'_>) -> bool {
    matches!(term.function.kind(), Kind::NegLog | Kind::NegEntropy | Kind::Power(-1.0..=5.0))
}

fn reads_outputs(problem: &Composite<'_>, term: &Term<'_>) -> bool {
    term.argument.operator.sparse.indices.iter().any(|&j| j as usize >= problem.variables())
}

/// An affine function up to a positive factor, as the bits of its columns and coefficients.
type Ray = Vec<(usize, u64)>;

fn ray(operator: &Csr, offset: &[f64], row: usize) -> Ray {
    let unit = operator.row(row).next().map_or(1.0, |(_, entry)| entry.abs());
    operator.row(row).chain([(usize::MAX, offset[row])]).map(|(j, entry)| (j, (entry / unit + 0.0).to_bits())).collect()
}

/// The logarithms of the objective: the weight of each, and what has been claimed of it.
struct Logarithms(HashMap<Ray, Share>);

#[derive(Default)]
struct Share {
    weight: f64,
    by_barriers: f64,
    by_objective: bool,
}

impl Logarithms {
    fn new(problem: &Composite<'_>) -> Self {
        let mut shares = HashMap::<Ray, Share>::new();
        let is_logarithm = |term: &&Term<'_>| term.target == Target::Objective && term.function.kind() == Kind::NegLog;
        for term in problem.terms.iter().filter(is_logarithm) {
            let operator = term.argument.operator.to_csr();
            for (i, weight) in term.weights.iter().enumerate() {
                shares.entry(ray(&operator, &term.argument.offset, i)).or_default().weight += weight;
            }
        }
        Self(shares)
    }

    /// Claims this much of the weight for a barrier, or all of it for the tame terms of the objective together.
    fn claim(&mut self, argument: &Ray, demand: Option<f64>) -> bool {
        self.0.get_mut(argument).is_some_and(|share| {
            share.by_barriers += demand.unwrap_or(0.0);
            share.by_objective |= demand.is_none();
            share.by_barriers <= if share.by_objective { 0.0 } else { share.weight }
        })
    }
}
