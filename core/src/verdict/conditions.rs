//! Names the members of a conflict as the user wrote them.

use crate::Error;
use crate::composite::{Composite, Constraint, Dual, Part};
use crate::error::{Condition, Role};
use crate::graph::Shape;
use crate::rewrite::Member;
use crate::site::At;
use std::collections::BTreeSet;

/// Fails if a declaration or a range has its lower end above its upper, which no multipliers can express.
pub fn check_crossed(problem: &Composite<'_>) -> Result<(), Error> {
    let crossed = |lower: &[f64], upper: &[f64]| lower.iter().zip(upper).position(|(lower, upper)| lower > upper);
    let column = crossed(&problem.lower, &problem.upper).map(Member::Upper);
    let Some(member) = column.or_else(|| crossed(&problem.rows.lower, &problem.rows.upper).map(Member::Row)) else {
        return Ok(());
    };
    let proof = Dual { rows: vec![1.0; problem.rows.count()], ..Dual::default() };
    Err(Error::Infeasible { conflict: conditions(problem, [member], &proof, &vec![0.0; problem.variables()]) })
}

/// The declarations, constraints and domains that hold these members, with their multipliers in a proof whose
/// Lagrangian has this `gradient`.
pub(super) fn conditions(
    problem: &Composite<'_>,
    members: impl IntoIterator<Item = Member>,
    proof: &Dual,
    gradient: &[f64],
) -> Vec<Condition> {
    let members: BTreeSet<Member> = members.into_iter().collect();
    let mut found = Vec::new();
    for variable in &problem.origin.variables {
        let used = |j: &usize| members.contains(&Member::Lower(*j)) || members.contains(&Member::Upper(*j));
        let multipliers = variable.columns.clone().filter(used).map(|j| (j - variable.columns.start, -gradient[j]));
        found.extend(condition(variable.site, Role::Bounds, variable.shape, multipliers.collect()));
    }
    for Constraint { source, shape, part } in &problem.origin.constraints {
        let multipliers = match *part {
            Part::Rows(ref rows) => {
                let used = rows.clone().filter(|&i| members.contains(&Member::Row(i)));
                used.map(|i| ((i - rows.start) % shape.size(), proof.rows[i])).collect()
            }
            Part::Matrix(k, factor) if members.contains(&Member::Matrix(k)) => {
                proof.matrices[k].iter().map(|y| factor * y).enumerate().collect()
            }
            Part::Matrix(..) => Vec::new(),
        };
        let named = |plain| Condition { label: source.label, indices: source.indices.clone(), ..plain };
        found.extend(condition(source.site, Role::Constraint, *shape, multipliers).map(named));
    }
    for (k, term) in problem.terms.iter().enumerate() {
        let blocks = (0..term.blocks()).filter(|&block| members.contains(&Member::Domain(k, block)));
        let entries = blocks.flat_map(|block| block * term.width()..(block + 1) * term.width());
        let multipliers = entries.map(|i| (i, proof.terms[k][i])).collect();
        found.extend(condition(term.site, Role::Domain, Shape::Vector(term.argument.rows()), multipliers));
    }
    found
}

fn condition(site: At, role: Role, shape: Shape, multipliers: Vec<(usize, f64)>) -> Option<Condition> {
    let (text, file, line, size) = (site.text, site.file, site.line, shape.size());
    let rows = if let Shape::Matrix(rows, _) = shape { Some(rows) } else { None };
    (!multipliers.is_empty()).then(|| Condition {
        label: None,
        text,
        role,
        file,
        line,
        indices: Vec::new(),
        size,
        multipliers,
        rows,
    })
}
