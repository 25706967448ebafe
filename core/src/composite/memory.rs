//! The memory that a solve needs whatever its method.

use super::{Composite, Target, Term};
use crate::function::abilities::ProxCost;

/// The certificate, the best point and the report keep about this many numbers for each column and each row.
const NUMBERS_PER_LINE: f64 = 16.0;
/// A decomposition of a matrix works in about this many more of its size.
const DECOMPOSITION_COPIES: f64 = 6.0;

impl Composite<'_> {
    /// The bytes that a solve takes beside its method's own: for the certificate, and inside the atoms.
    pub fn shared_bytes(&self) -> f64 {
        let lines = self.columns() + self.operators().map(|operator| operator.rows()).sum::<usize>();
        let is_decomposed = |term: &&Term<'_>| term.abilities().cost.prox == Some(ProxCost::Decomposition);
        let sizes = self.terms.iter().filter(is_decomposed).map(Term::width);
        let largest = sizes.chain(self.matrices.iter().map(|matrix| matrix.argument.rows())).max().unwrap_or(0);
        // A form inside a constraint or another term is factored, for its prox or its epigraph.
        let nested = self.terms.iter().filter(|term| term.target != Target::Objective);
        let factors: usize = nested.filter_map(|term| Some(term.abilities().matrix()?.stored())).sum();
        8.0 * (NUMBERS_PER_LINE * lines as f64 + DECOMPOSITION_COPIES * largest as f64 + factors as f64)
    }
}
