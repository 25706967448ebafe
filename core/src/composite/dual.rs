//! Multipliers for the composite form.

use super::Composite;
use crate::function::opaque::Testimony;

/// A multiplier y for every affine expression, so that c + Σ Aₖᵀyₖ + Rᵀy + Σ Mᵢᵀyᵢ is the Lagrangian's gradient.
///
/// At an optimum each is a subgradient: of λg for a term, where λ is the block's weight or the gradient's entry for
/// its output; and of the set's indicator for a constraint. The multipliers of the bounds and of the outputs follow
/// from these, and are not stored.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Dual {
    /// For each term, an entry for each row of its argument.
    pub terms: Vec<Vec<f64>>,
    /// For each row: positive at its upper bound, and negative at its lower.
    pub rows: Vec<f64>,
    /// For each matrix inequality, a *negative* semidefinite matrix, whole and by columns.
    pub matrices: Vec<Vec<f64>>,
    /// For each term that is a black box, an upper bound on λg*(y/λ): the combination of ⟨s, z⟩ − g(z) over the cuts
    /// whose slopes s combine to y. The other entries are not read.
    pub intercepts: Vec<f64>,
    /// For each term, what it has answered if it is a black box. It is empty for a model without one.
    pub testimony: Vec<Testimony>,
}

impl Dual {
    /// All zeros.
    pub fn zero(problem: &Composite<'_>) -> Self {
        Self {
            terms: problem.terms.iter().map(|term| vec![0.0; term.argument.rows()]).collect(),
            rows: vec![0.0; problem.rows.count()],
            matrices: problem.matrices.iter().map(|matrix| vec![0.0; matrix.argument.rows()]).collect(),
            intercepts: vec![0.0; problem.terms.len()],
            testimony: Vec::new(),
        }
    }

    /// Becomes a copy of `other`, in the memory that it has.
    pub fn copy_from(&mut self, other: &Self) {
        self.terms.clone_from(&other.terms);
        self.rows.clone_from(&other.rows);
        self.matrices.clone_from(&other.matrices);
        self.intercepts.clone_from(&other.intercepts);
        self.testimony.clone_from(&other.testimony);
    }

    /// Each of its vectors.
    pub fn parts(&self) -> impl Iterator<Item = &Vec<f64>> {
        self.terms.iter().chain([&self.rows]).chain(&self.matrices).chain([&self.intercepts])
    }

    /// Each of its vectors, to change.
    pub fn parts_mut(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        self.terms.iter_mut().chain([&mut self.rows]).chain(&mut self.matrices).chain([&mut self.intercepts])
    }

    /// Whether it has the dimensions of this problem.
    pub fn fits(&self, problem: &Composite<'_>) -> bool {
        let lengths = problem.operators().map(|operator| operator.rows()).chain([problem.terms.len()]);
        self.parts().map(Vec::len).eq(lengths)
    }
}

/// Where to begin.
#[derive(Clone, Debug)]
pub struct Start {
    /// The variables. They may be outside the bounds, the constraints and the domains.
    pub x: Vec<f64>,
    /// The multipliers, if this is the answer of an earlier solve or an earlier method.
    pub dual: Option<Dual>,
}
