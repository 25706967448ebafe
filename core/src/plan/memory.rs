//! The memory that every method needs, and the refusal of one that cannot have what it needs.

use super::Refusal;
use crate::composite::{Composite, Target, Term};
use crate::function::Kind;
use crate::words::bytes_in_words;
use fenchel_linalg::limits;

/// The certificate, the best point and the report keep about this many numbers for each column and each row.
const NUMBERS_PER_LINE: f64 = 16.0;
/// A decomposition of a matrix works in about this many more of its size.
const DECOMPOSITION_COPIES: f64 = 6.0;
/// A method may take this multiple of its estimate, which the system must therefore have to give.
const MARGIN: f64 = 1.5;

/// The bytes that a solve takes beside its method's own: for the certificate, and inside the atoms.
pub fn shared_bytes(problem: &Composite<'_>) -> f64 {
    let lines = problem.columns() + problem.operators().map(|operator| operator.rows()).sum::<usize>();
    let is_spectral = |term: &&Term<'_>| {
        use Kind::*;
        let kind = term.function.kind();
        matches!(kind, LambdaMax | LambdaSumLargest(_) | NegLogDet | TraceInverse | MatrixFrac(_))
            || matches!(kind, SigmaMax(_) | NuclearNorm(_))
    };
    let sizes = problem.terms.iter().filter(is_spectral).map(Term::width);
    let largest = sizes.chain(problem.matrices.iter().map(|matrix| matrix.argument.rows())).max().unwrap_or(0);
    // A form inside a constraint or another term is factored, for its prox or its epigraph.
    let factors = problem.terms.iter().map(|term| match term.function.kind() {
        Kind::QuadForm(matrix) if term.target != Target::Objective => matrix.stored(),
        _ => 0,
    });
    8.0 * (NUMBERS_PER_LINE * lines as f64 + DECOMPOSITION_COPIES * largest as f64 + factors.sum::<usize>() as f64)
}

/// Refuses a method that needs at least these `bytes`, unless it can have them.
pub fn require_memory(bytes: f64) -> Result<(), Refusal> {
    within_limit(bytes, limits::bytes(), "at least").and_then(|()| available(bytes, "at least"))
}

/// Refuses `bytes` that pass this `limit`. The `qualifier` says how well they are known.
pub(super) fn within_limit(bytes: f64, limit: f64, qualifier: &str) -> Result<(), Refusal> {
    if bytes > limit {
        Err(refusal(bytes, qualifier, &format!("`memory_limit` is {}", bytes_in_words(limit))))
    } else {
        Ok(())
    }
}

/// Refuses `bytes` that the system cannot lend. Asking it may take longer than a small solve.
pub(super) fn available(bytes: f64, qualifier: &str) -> Result<(), Refusal> {
    let obstacle = "the system has too little memory to spare";
    if limits::memory::can_lend(MARGIN * bytes) { Ok(()) } else { Err(refusal(bytes, qualifier, obstacle)) }
}

fn refusal(bytes: f64, qualifier: &str, obstacle: &str) -> Refusal {
    Refusal(format!("it needs {qualifier} {}, and {obstacle}", bytes_in_words(bytes)))
}
