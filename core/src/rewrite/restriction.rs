//! Keeps some of a model's conditions and costs, and only the columns that they read.

use super::{Claim, Rewrite, Rewritten};
use crate::composite::{Composite, Dual, Parts, Target, Term};
use crate::operator::{Affine, Renumbering, places};
use fenchel_linalg::vector::scale;
use std::sync::Arc;

/// The smallest part of a model that can be kept or left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Member {
    Lower(usize),
    Upper(usize),
    Row(usize),
    Matrix(usize),
    /// The domain of a term, in one of its blocks.
    Domain(usize, usize),
    /// A column, with its linear cost.
    Column(usize),
    /// One block of a term of the objective.
    Cost(usize, usize),
}

struct Restriction {
    variables: Vec<usize>,
    rows: Vec<usize>,
    matrices: Vec<usize>,
    /// For each term, the original one and the rows of its argument.
    terms: Vec<(usize, Vec<usize>)>,
    /// The point and the multipliers of what was left out.
    outside: (Vec<f64>, Dual),
}

impl Restriction {
    fn scatter(&self, own: Vec<f64>, mut whole: Vec<f64>) -> Vec<f64> {
        self.variables.iter().zip(own).for_each(|(&j, entry)| whole[j] = entry);
        whole
    }

    fn expand(&self, dual: Dual, mut whole: Dual) -> Dual {
        self.rows.iter().zip(&dual.rows).for_each(|(&i, &y)| whole.rows[i] = y);
        self.matrices.iter().zip(dual.matrices).for_each(|(&k, y)| whole.matrices[k] = y);
        for (((k, rows), y), intercept) in self.terms.iter().zip(&dual.terms).zip(&dual.intercepts) {
            rows.iter().zip(y).for_each(|(&i, &y)| whole.terms[*k][i] = y);
            whole.intercepts[*k] += intercept;
        }
        whole
    }

    /// The point and the multipliers of what was kept.
    fn inside(&self) -> (Vec<f64>, Dual) {
        let (x, dual) = &self.outside;
        let pick = |whole: &[f64], kept: &[usize]| kept.iter().map(|&i| whole[i]).collect();
        let terms = self.terms.iter().map(|(k, rows)| pick(&dual.terms[*k], rows)).collect();
        let matrices = self.matrices.iter().map(|&k| dual.matrices[k].clone()).collect();
        let (rows, intercepts) = (pick(&dual.rows, &self.rows), vec![0.0; self.terms.len()]);
        (pick(x, &self.variables), Dual { terms, rows, matrices, intercepts, testimony: Vec::new() })
    }
}

impl Rewrite for Restriction {
    fn direction(&self, d: Vec<f64>) -> Vec<f64> {
        self.scatter(d, vec![0.0; self.outside.0.len()])
    }

    fn point(&self, x: Vec<f64>) -> Vec<f64> {
        self.scatter(x, self.outside.0.clone())
    }

    fn multipliers(&self, dual: Dual, claim: Claim<'_>) -> Dual {
        let mut outside = self.outside.1.clone();
        outside.parts_mut().for_each(|part| scale(part, claim.objective()));
        self.expand(dual, outside)
    }
}

impl<'a> Rewritten<'a> {
    /// The problem of meeting every constraint, bound and domain.
    pub fn feasibility(original: &Composite<'a>) -> Self {
        let mut members: Vec<Member> = (0..original.rows.count()).map(Member::Row).collect();
        members.extend((0..original.matrices.len()).map(Member::Matrix));
        members.extend((0..original.variables()).flat_map(|j| [Member::Lower(j), Member::Upper(j)]));
        for (k, term) in original.terms.iter().enumerate() {
            if !term.is_opaque() && !term.properties().finite {
                members.extend((0..term.blocks()).map(|block| Member::Domain(k, block)));
            }
        }
        Self::of_members(original, members)
    }

    /// The problem of these members alone.
    pub(crate) fn of_members(original: &Composite<'a>, members: Vec<Member>) -> Self {
        let mut x = vec![0.0; original.variables()];
        original.clamp(&mut x);
        let (problem, step) = restrict(original, members, (x, Dual::zero(original)));
        Self { problem, notes: Vec::new(), centre: step.inside(), steps: vec![Box::new(step)] }
    }

    /// Keeps only the independent parts whose columns are `kept`.
    pub fn keep_parts(&mut self, kept: &[bool]) {
        if !kept.contains(&false) {
            return;
        }
        let (original, parts) = (&self.problem, Parts::new(&self.problem, true));
        let (mut is_kept, mut members) = (vec![false; parts.count], Vec::new());
        for j in (0..kept.len()).filter(|&j| kept[j]) {
            is_kept[parts.of_column[j] as usize] = true;
            members.push(Member::Column(j));
            members.extend([Member::Lower(j), Member::Upper(j)].into_iter().filter(|_| j < original.variables()));
        }
        let holds = |k: usize, i: usize| is_kept[parts.of_row[k][i] as usize];
        for (k, term) in original.terms.iter().enumerate().filter(|(_, term)| term.target == Target::Objective) {
            members.extend((0..term.blocks()).filter(|b| holds(k, b * term.width())).map(|b| Member::Cost(k, b)));
        }
        let k = original.terms.len();
        members.extend((0..original.rows.count()).filter(|&i| holds(k, i)).map(Member::Row));
        members.extend((0..original.matrices.len()).filter(|i| holds(k + 1 + i, 0)).map(Member::Matrix));
        let (problem, step) = restrict(original, members, std::mem::take(&mut self.centre));
        (self.problem, self.centre) = (problem, step.inside());
        self.steps.push(Box::new(step));
    }
}

fn restrict<'a>(
    original: &Composite<'a>,
    mut members: Vec<Member>,
    outside: (Vec<f64>, Dual),
) -> (Composite<'a>, Restriction) {
    members.sort_unstable();
    let (mut rows, mut matrices) = (Vec::new(), Vec::new());
    let (mut domains, mut costs) = (vec![Vec::new(); original.terms.len()], vec![Vec::new(); original.terms.len()]);
    let mut used = vec![false; original.columns()];
    for &member in &members {
        match member {
            Member::Row(i) => rows.push(i),
            Member::Matrix(k) => matrices.push(k),
            Member::Domain(k, block) => domains[k].push(block),
            Member::Column(j) => used[j] = true,
            Member::Cost(k, block) => costs[k].push(block),
            Member::Lower(_) | Member::Upper(_) => {}
        }
    }
    let constraints = original.rows.select(&rows);
    constraints.operator.mark_columns(&mut used);
    matrices.iter().for_each(|&k| original.matrices[k].argument.operator.mark_columns(&mut used));
    let drafts = draft_terms(original, &domains, &costs, &mut used);

    let mut part = Composite {
        linear: vec![0.0; used.len()],
        origin: Arc::clone(&original.origin),
        ..Composite::free(original.variables())
    };
    for &member in &members {
        match member {
            Member::Lower(j) => part.lower[j] = original.lower[j],
            Member::Upper(j) => part.upper[j] = original.upper[j],
            Member::Column(j) => part.linear[j] = original.linear[j],
            Member::Row(_) | Member::Matrix(_) | Member::Domain(..) | Member::Cost(..) => {}
        }
    }
    part.rows = constraints;
    part.matrices = matrices.iter().map(|&k| original.matrices[k].clone()).collect();
    let terms;
    (terms, part.terms) = drafts.into_iter().unzip();
    let (places, kept) = places(used.len(), |j| used[j]);
    let mut problem = part
        .renumbered(&mut Renumbering::new(&places, kept.len()), kept.partition_point(|&j| j < original.variables()));
    Arc::make_mut(&mut problem.origin).start = None;
    let variables = (0..original.variables()).filter(|&j| used[j]).collect();
    (problem, Restriction { variables, rows, matrices, terms, outside })
}

/// The blocks whose values are used, and those that count for their domain alone, as terms in the old columns.
/// Marks the columns that they read.
fn draft_terms<'a>(
    original: &Composite<'a>,
    domains: &[Vec<usize>],
    costs: &[Vec<usize>],
    used: &mut [bool],
) -> Vec<((usize, Vec<usize>), Term<'a>)> {
    let mut drafts = Vec::new();
    for (k, term) in original.terms.iter().enumerate().rev() {
        let is_read =
            |block: &usize| term.output(*block).map_or_else(|| costs[k].binary_search(block).is_ok(), |j| used[j]);
        let read: Vec<usize> = (0..term.blocks()).filter(is_read).collect();
        let idle: Vec<usize> = domains[k].iter().copied().filter(|block| !is_read(block)).collect();
        for (blocks, target, factor) in [(read, term.target, 1.0), (idle, Target::Objective, 0.0)] {
            if blocks.is_empty() {
                continue;
            }
            let target = if let Target::Each(first) = target { Target::Each(first + blocks[0]) } else { target };
            let rows: Vec<usize> = blocks.iter().flat_map(|&block| term.span(block)).collect();
            let offset = rows.iter().map(|&i| term.argument.offset[i]).collect();
            let argument = Arc::new(Affine { operator: term.argument.operator.select_rows(&rows), offset });
            argument.operator.mark_columns(used);
            let weights = blocks.iter().map(|&block| factor * term.weights[block]).collect();
            let function = Arc::clone(&term.function);
            drafts.push(((k, rows), Term { function, argument, weights, target, site: term.site }));
        }
    }
    drafts.reverse();
    drafts
}
