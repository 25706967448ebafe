//! Tells whether an analysis that was kept belongs to a model.

use fenchel_core::atoms::catalogue::Identity;
use fenchel_core::composite::{Composite, Rows, Target};
use fenchel_core::operator::Affine;
use std::sync::Arc;

/// The function, the argument, the weights and the target of a term.
type TermData = (Option<Identity>, Arc<Affine>, Vec<f64>, Target);

/// The data of a model, by which a kept analysis is known to be its own. The operators are shared, not copied.
pub struct Snapshot {
    vectors: [Vec<f64>; 3],
    constant: f64,
    terms: Vec<TermData>,
    rows: Rows,
    matrices: Vec<Arc<Affine>>,
}

fn same<T: PartialEq>(a: &Arc<T>, b: &Arc<T>) -> bool {
    Arc::ptr_eq(a, b) || a == b
}

impl Snapshot {
    pub fn new(problem: &Composite<'_>) -> Self {
        let terms =
            problem.terms.iter().map(|t| (t.function.identity(), t.argument.clone(), t.weights.clone(), t.target));
        Self {
            vectors: [&problem.lower, &problem.upper, &problem.linear].map(Vec::clone),
            constant: problem.constant,
            terms: terms.collect(),
            rows: problem.rows.clone(),
            matrices: problem.matrices.iter().map(|matrix| matrix.argument.clone()).collect(),
        }
    }

    /// Two atoms of the user's own cannot be told apart, so a model with one is never the same.
    pub fn is_of(&self, problem: &Composite<'_>) -> bool {
        self.vectors.each_ref() == [&problem.lower, &problem.upper, &problem.linear]
            && (self.constant, &self.rows.lower, &self.rows.upper)
                == (problem.constant, &problem.rows.lower, &problem.rows.upper)
            && (self.terms.len(), self.matrices.len()) == (problem.terms.len(), problem.matrices.len())
            && same(&self.rows.operator, &problem.rows.operator)
            && self.matrices.iter().zip(&problem.matrices).all(|(own, other)| same(own, &other.argument))
            && self.terms.iter().zip(&problem.terms).all(|((identity, argument, weights, target), term)| {
                identity.is_some()
                    && (identity, weights, target) == (&term.function.identity(), &term.weights, &term.target)
                    && same(argument, &term.argument)
            })
    }
}
