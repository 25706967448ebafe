//! Shrinks a proof of infeasibility to a small conflict, by a deletion filter.
//!
//! The members that weigh least in the proof are left out, a run at a time. If the rest still conflict, their proof
//! replaces the old one. Once no single member can go, the conflict is irreducible.

use super::conditions::conditions;
use super::vertex::shrink;
use crate::Error;
use crate::certificate::{Certificate, reach};
use crate::composite::{Composite, Dual, Target};
use crate::rewrite::{Member, Rewritten};
use fenchel_linalg::vector::norm_inf;
use std::collections::HashSet;

/// A member that weighs less than this share of the heaviest is likely to be the method's noise.
const NOISE: f64 = 1e-5;

/// What an attempt to solve a feasibility problem showed.
pub enum Probe {
    /// That it is infeasible, by this proof.
    Infeasible(Dual),
    /// That it is feasible, or nothing.
    Unproven,
    /// Nothing, and there is no time for more attempts.
    Exhausted,
}

/// The error for a model with this accepted proof. Its linear part is shrunk by elimination in about these `seconds`,
/// and then `probe` attempts feasibility problems until its budget runs out.
pub fn infeasible(
    problem: &Composite<'_>,
    mut proof: Dual,
    seconds: f64,
    probe: &mut dyn FnMut(&Composite<'_>) -> Probe,
) -> Error {
    let (certificate, mut is_irreducible) = (Certificate::new(problem, 0.0), false);
    if let Some((smaller, is_vertex)) = shrink(problem, &certificate, &proof, seconds)
        && let Some(smaller) = certificate.prove_infeasible(&smaller)
    {
        (proof, is_irreducible) = (smaller, is_vertex);
    }
    let sizes = certificate.natural_sizes(&[]);
    let mut members = support(problem, &certificate, &sizes, &proof);
    let heaviest = members.last().map_or(0.0, |member| member.1);
    let mut run = members.partition_point(|member| member.1 < NOISE * heaviest).max(1);
    let mut needed = HashSet::new();
    while members.len() > 1 && !is_irreducible {
        let lightest = members.iter().map(|member| member.0).filter(|member| !needed.contains(member));
        let dropped: HashSet<Member> = lightest.take(run).collect();
        if dropped.is_empty() {
            break;
        }
        let rest: HashSet<Member> = members.iter().map(|member| member.0).filter(|m| !dropped.contains(m)).collect();
        let subsystem = Rewritten::of_members(problem, rest.iter().copied().collect());
        let smaller = match probe(&subsystem.problem) {
            Probe::Infeasible(dual) => certificate.prove_infeasible(&subsystem.proof(dual)),
            Probe::Unproven => None,
            Probe::Exhausted => break,
        };
        match smaller {
            Some(smaller) => {
                members = support(problem, &certificate, &sizes, &smaller);
                members.retain(|member| rest.contains(&member.0));
                (proof, run) = (smaller, (2 * dropped.len()).min(members.len() / 2).max(1));
            }
            None if dropped.len() == 1 => needed.extend(dropped),
            None => run = dropped.len() / 2,
        }
    }
    let gradient = certificate.gradient_of_proof(&proof);
    Error::Infeasible { conflict: conditions(problem, members.iter().map(|member| member.0), &proof, &gradient) }
}

/// The members that a proof uses, lightest first. Each weighs its multiplier times its natural size.
fn support(problem: &Composite<'_>, certificate: &Certificate<'_>, sizes: &[f64], proof: &Dual) -> Vec<(Member, f64)> {
    let mut members = Vec::new();
    for (j, &r) in certificate.gradient_of_proof(proof).iter().enumerate().take(problem.variables()) {
        let (member, end) =
            if r > 0.0 { (Member::Lower(j), problem.lower[j]) } else { (Member::Upper(j), problem.upper[j]) };
        if r != 0.0 && end.is_finite() {
            members.push((member, r.abs() * sizes[j].max(end.abs())));
        }
    }
    let rows = &problem.rows;
    for (i, (&y, size)) in proof.rows.iter().zip(reach(&rows.operator, sizes)).enumerate() {
        if y != 0.0 {
            members
                .push((Member::Row(i), y.abs() * size.max(if y > 0.0 { rows.upper[i] } else { rows.lower[i] }.abs())));
        }
    }
    let weigh = |y: &[f64], natural: &[f64], offset: &[f64]| norm_inf(y) * norm_inf(natural).max(norm_inf(offset));
    for (k, (matrix, y)) in problem.matrices.iter().zip(&proof.matrices).enumerate() {
        if norm_inf(y) > 0.0 {
            let natural = reach(&matrix.argument.operator, sizes);
            members.push((Member::Matrix(k), weigh(y, &natural, &matrix.argument.offset)));
        }
    }
    for (k, (term, y)) in problem.terms.iter().zip(&proof.terms).enumerate() {
        if term.is_opaque() || term.properties().finite {
            continue;
        }
        // A nested term comes with the constraint that reads it, so its domain is the first thing to leave out.
        let share = if term.target == Target::Objective { 1.0 } else { 0.0 };
        let natural = reach(&term.argument.operator, sizes);
        for block in 0..term.blocks() {
            let own = block * term.width()..(block + 1) * term.width();
            if norm_inf(&y[own.clone()]) > 0.0 {
                let weight = weigh(&y[own.clone()], &natural[own.clone()], &term.argument.offset[own]);
                members.push((Member::Domain(k, block), share * weight));
            }
        }
    }
    members.sort_by(|a, b| a.1.total_cmp(&b.1));
    members
}
