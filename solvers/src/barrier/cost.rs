//! Time and memory estimates for the barrier method.

use super::embedding::Program;
use crate::plan::Estimate;
use fenchel_core::atoms::Spectrum;
use fenchel_core::composite::Composite;
use fenchel_core::function::Cone;

/// The time of an iteration's passes over one row or column, one sparse entry, and one dense entry.
const SECONDS_PER_LINE: f64 = 3e-8;
const SECONDS_PER_SPARSE_ENTRY: f64 = 4e-9;
const SECONDS_PER_DENSE_ENTRY: f64 = 6e-10;
/// The time of an iteration on a second-order cone, and on an exponential or power cone, beyond that on its rows.
const SECONDS_PER_SYMMETRIC_CONE: f64 = 3e-7;
const SECONDS_PER_NONSYMMETRIC_CONE: f64 = 1.2e-6;
/// The time that the smallest model takes.
const FIXED_SECONDS: f64 = 4e-5;
/// The solves of an iteration.
const SOLVES: f64 = 4.0;
/// The memory for each row and column, and for each sparse entry.
const BYTES_PER_LINE: f64 = 300.0;
const BYTES_PER_ENTRY: f64 = 50.0;
/// A semidefinite cone keeps about this many square matrices.
const SQUARES: f64 = 16.0;
/// No model with an inequality takes fewer iterations than about this.
const FEWEST_ITERATIONS: f64 = 8.0;

/// Iterations grow slowly with the degree and with the digits asked for, and faster in cones that are not symmetric.
fn iterations(degree: f64, tolerance: f64, is_symmetric: bool) -> f64 {
    let digits = (-tolerance.log10()).clamp(1.0, 12.0);
    let count = (0.5 + digits / 12.0) * (4.0 + 2.5 * degree.log10());
    if degree <= 1.0 {
        3.0
    } else if is_symmetric {
        count
    } else {
        1.4 * count
    }
}

pub(super) fn estimate(Program { conic, cones, kkt, degree, .. }: &Program, tolerance: f64) -> Estimate {
    let (system, lines) = (kkt.system.cost(), (conic.rows() + conic.columns()) as f64);
    let sparse = (conic.a.sparse.values.len() + conic.p.values.len()) as f64;
    let dense = (conic.a.stored() - conic.a.sparse.values.len()) as f64;
    let mut seconds = system.factor_seconds
        + SOLVES * system.solve_seconds
        + cones.iter().map(|(_, cone)| cone.condensing_seconds()).sum::<f64>();
    seconds += SECONDS_PER_LINE * lines + SECONDS_PER_SPARSE_ENTRY * sparse + SECONDS_PER_DENSE_ENTRY * dense;
    let (mut bytes, mut is_symmetric) = (system.bytes + BYTES_PER_LINE * lines + BYTES_PER_ENTRY * sparse, true);
    for (cone, _) in &conic.cones {
        match *cone {
            Cone::Semidefinite(order) => bytes += SQUARES * 8.0 * (order * order) as f64,
            Cone::Exponential | Cone::Power(_) => {
                (seconds, is_symmetric) = (seconds + SECONDS_PER_NONSYMMETRIC_CONE, false)
            }
            Cone::Zero | Cone::Nonnegative | Cone::SecondOrder => seconds += SECONDS_PER_SYMMETRIC_CONE,
        }
    }
    // A semidefinite cone writes out the dense data that it reads.
    if conic.cones.iter().any(|(cone, _)| matches!(cone, Cone::Semidefinite(_))) {
        bytes += 0.5 * BYTES_PER_ENTRY * dense;
    }
    Estimate {
        seconds: FIXED_SECONDS + seconds * (1.0 + iterations(*degree, tolerance, is_symmetric)),
        bytes,
        approach: format!("interior-point steps, each by {}", kkt.system.approach()),
    }
}

/// A time that the method is unlikely to beat, from the sizes alone. Unlike an estimate it costs nothing, so a plan
/// that has a faster method already need not analyse the Newton system.
pub fn least_seconds(problem: &Composite<'_>) -> f64 {
    /// The best speed of dense products, in flops a second.
    const FASTEST: f64 = 1e11;
    /// The least work of an iteration on a matrix of order n, as a multiple of n³.
    const MATRIX_FLOPS: f64 = 25.0;
    let mut seconds = 2.0 * SECONDS_PER_LINE * (problem.columns() + problem.rows.count()) as f64;
    let mut flops: f64 = problem.matrices.iter().map(|matrix| MATRIX_FLOPS * (matrix.order as f64).powi(3)).sum();
    let mut is_quadratic = problem.matrices.is_empty();
    let lines: usize = problem.operators().map(|operator| operator.rows()).sum();
    for term in &problem.terms {
        let (rows, width) = (term.argument.rows() as f64, term.width() as f64);
        let abilities = term.abilities();
        is_quadratic &= abilities.quadratic.is_some();
        // A dense form is written out entry by entry, and factored.
        let filled: usize =
            abilities.matrix().iter().flat_map(|form| &form.dense).map(|block| block.entries.len()).sum();
        (seconds, flops) =
            (seconds + 3.0 * SECONDS_PER_SPARSE_ENTRY * filled as f64, flops + filled as f64 * rows / 3.0);
        match (abilities.spectrum, abilities.cost.exponentials) {
            _ if abilities.quadratic.is_some() => {}
            (Some(Spectrum::Eigenvalues), _) if !term.properties().smooth => {
                flops += MATRIX_FLOPS * rows * width.sqrt()
            }
            // The cone has twice the order of the matrix.
            // It couples either the variables that it reads, or the other lines that read them.
            (Some(_), _) => {
                let coupled = width.min(problem.variables() as f64).min(lines as f64 - rows);
                flops += 8.0 * MATRIX_FLOPS * rows * width.sqrt() + coupled.powi(3) / 3.0
            }
            (None, 0) => {
                seconds +=
                    6.0 * SECONDS_PER_LINE * rows + SECONDS_PER_SYMMETRIC_CONE * f64::from(width > 1.0) * rows / width
            }
            (None, cones) => seconds += f64::from(cones) * SECONDS_PER_NONSYMMETRIC_CONE * rows,
        }
    }
    for operator in problem.operators() {
        seconds += 2.0 * SECONDS_PER_SPARSE_ENTRY * operator.sparse.values.len() as f64;
        for block in &operator.dense {
            seconds += 2.0 * SECONDS_PER_DENSE_ENTRY * block.entries.len() as f64;
            flops += block.entries.len() as f64 * block.rows.len().min(block.columns.len()) as f64;
        }
    }
    let is_linear_system = is_quadratic
        && problem.rows.lower == problem.rows.upper
        && problem.lower.iter().chain(&problem.upper).all(|end| end.is_infinite());
    (seconds + flops / FASTEST) * if is_linear_system { 2.0 } else { FEWEST_ITERATIONS }
}

/// The memory that it takes to write out the cone program and analyse it, from the sizes alone.
pub(super) fn least_bytes(problem: &Composite<'_>) -> f64 {
    let bounds = problem.lower.iter().chain(&problem.upper).filter(|end| end.is_finite()).count();
    let mut lines = (problem.columns() + problem.rows.count() + bounds) as f64;
    let mut entries = problem.rows.operator.sparse.values.len() as f64;
    for matrix in &problem.matrices {
        // A cone holds only the lower triangle.
        lines += 0.5 * matrix.argument.rows() as f64;
        entries += 0.5 * matrix.argument.operator.stored() as f64;
    }
    for term in &problem.terms {
        let (operator, rows) = (&term.argument.operator, term.argument.rows() as f64);
        entries += operator.sparse.values.len() as f64;
        let abilities = term.abilities();
        if let Some(form) = abilities.matrix() {
            entries += (form.stored() * term.blocks()) as f64;
        } else if let Some(Spectrum::SingularValues(height)) = abilities.spectrum {
            // A matrix with m rows and n columns lies in a cone of order m + n.
            lines += 0.5 * ((height + term.width() / height) as f64).powi(2) * term.blocks() as f64;
        } else if !(abilities.is_square() && operator.is_selection()) {
            lines += f64::from(abilities.cost.conic_lines.unwrap_or((4 * abilities.cost.exponentials).max(2))) * rows;
        }
    }
    BYTES_PER_LINE * lines + BYTES_PER_ENTRY * entries
}
