//! Time and memory estimates for the primal-dual method.

use super::layout::Layout;
use super::newton::Newton;
use crate::plan::Estimate;
use fenchel_core::composite::Composite;

/// The time of a direction for each entry, each slack and each cone, and of a product for each sparse entry.
const SECONDS_PER_ENTRY: f64 = 6e-9;
const SECONDS_PER_SLACK: f64 = 3e-9;
const SECONDS_PER_CONE: f64 = 6e-8;
const SECONDS_PER_SPARSE_ENTRY: f64 = 2e-9;
/// The time of an iteration for each dense entry, each number of a smooth function, and each scattered multiplication.
const SECONDS_PER_DENSE_ENTRY: f64 = 4e-10;
const SECONDS_PER_CURVE: f64 = 1e-7;
const SECONDS_PER_MULTIPLICATION: f64 = 1e-9;
/// The time to lay out the model and order its system, for each entry and each sparse entry.
const ANALYSIS_SECONDS: f64 = 2e-7;
/// The best speed of dense products, in flops a second.
const FASTEST: f64 = 1e11;
/// What is charged for going without the embedding and the refinement of the barrier method, which leaves it small models.
pub(super) const RISK_SECONDS: f64 = 2e-3;
/// The directions of an iteration, and the fewest iterations, with the start.
const DIRECTIONS: f64 = 2.5;
const FEWEST_ITERATIONS: f64 = 9.0;
/// The memory for each entry, each slack and each sparse entry.
const BYTES_PER_ENTRY: f64 = 160.0;
const BYTES_PER_SLACK: f64 = 80.0;
const BYTES_PER_SPARSE_ENTRY: f64 = 120.0;

fn slacks(layout: &Layout) -> f64 {
    let blocks: usize = layout.norms.iter().chain(&layout.surfaces).map(|blocks| blocks.entries.len()).sum();
    (layout.lower.ends.len() + layout.upper.ends.len() + 2 * layout.kinks.low.len() + blocks) as f64
}

/// The time of an iteration without its directions, and that of one direction.
pub(super) fn seconds(layout: &Layout, newton: &Newton) -> (f64, f64) {
    let (system, sparse) = (newton.system.cost(), layout.operator.sparse.values.len());
    let cones: usize = layout.norms.iter().map(|blocks| blocks.entries.len() / blocks.width).sum();
    let curves: usize = layout.curves.iter().map(|(_, entries)| entries.len()).sum();
    let passes = SECONDS_PER_ENTRY * layout.entries() as f64
        + SECONDS_PER_SLACK * slacks(layout)
        + SECONDS_PER_CONE * cones as f64
        + SECONDS_PER_SPARSE_ENTRY * sparse as f64;
    let factoring = system.factor_seconds
        + SECONDS_PER_MULTIPLICATION * newton.forming
        + SECONDS_PER_DENSE_ENTRY * (layout.operator.stored() - sparse) as f64
        + SECONDS_PER_CURVE * curves as f64;
    (factoring + passes, system.solve_seconds + passes)
}

pub(super) fn estimate(layout: &Layout, newton: &Newton, tolerance: f64) -> Estimate {
    let ((factoring, direction), digits) = (seconds(layout, newton), (-tolerance.log10()).clamp(1.0, 12.0));
    let iterations = 2.0 + (0.5 + digits / 12.0) * (4.0 + 2.5 * slacks(layout).max(1.0).log10());
    let own = BYTES_PER_ENTRY * layout.entries() as f64
        + BYTES_PER_SLACK * slacks(layout)
        + BYTES_PER_SPARSE_ENTRY * layout.operator.sparse.values.len() as f64;
    Estimate {
        seconds: RISK_SECONDS + iterations * (factoring + DIRECTIONS * direction),
        bytes: newton.system.cost().bytes + newton.bytes() + own,
        approach: format!("interior-point steps on the terms as they are, each by {}", newton.system.approach()),
    }
}

fn sizes(problem: &Composite<'_>) -> (f64, f64) {
    let lines: usize = problem.operators().map(|operator| operator.rows()).sum();
    let sparse: usize = problem.operators().map(|operator| operator.sparse.values.len()).sum();
    ((problem.columns() + lines) as f64, sparse as f64)
}

/// A time that the method is unlikely to beat with its analysis, from the sizes alone.
pub(super) fn least_seconds(problem: &Composite<'_>) -> f64 {
    let ((entries, sparse), mut dense) = (sizes(problem), 0.0);
    let forms: Vec<_> = problem.terms.iter().filter_map(|term| term.abilities().matrix().cloned()).collect();
    for block in problem.operators().chain(forms.iter().map(|form| &**form)).flat_map(|operator| &operator.dense) {
        let side = block.rows.len().min(block.columns.len()) as f64;
        dense += block.entries.len() as f64 * (DIRECTIONS * SECONDS_PER_DENSE_ENTRY + side / FASTEST);
    }
    let passes = (1.0 + DIRECTIONS) * (SECONDS_PER_ENTRY * entries + SECONDS_PER_SPARSE_ENTRY * sparse);
    RISK_SECONDS + ANALYSIS_SECONDS * (entries + sparse) + FEWEST_ITERATIONS * (passes + dense)
}

/// The memory of its analysis, from the sizes alone.
pub(super) fn least_bytes(problem: &Composite<'_>) -> f64 {
    let (entries, sparse) = sizes(problem);
    BYTES_PER_ENTRY * entries + BYTES_PER_SPARSE_ENTRY * sparse
}
