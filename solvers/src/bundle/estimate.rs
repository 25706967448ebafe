//! Eligibility, and time and memory estimates, for the bundle methods.

use super::cuts::{BATCHES, DEFAULT_SIZE, FEWEST, IDLE_BUDGET};
use super::facets::MOST_VECTORS;
use super::layout::{DENSE_LIMIT, MOST_PIECES, is_separable, is_small};
use super::{Variant, region};
use crate::Options;
use crate::plan::{Estimate, Refusal};
use fenchel_core::composite::{Composite, Target, Term};
use fenchel_core::function::abilities::DualSet;
use fenchel_core::operator::Affine;

/// The time of one multiply-add in a pass over stored numbers.
const SECONDS_PER_ENTRY: f64 = 4e-10;
/// The time of an exchange of the master problem, or of an evaluation, however small.
const SECONDS_PER_STEP: f64 = 1.5e-6;
/// Each output of a nested term needs cuts of its own, and every exchange reads them all.
const SECONDS_PER_OUTPUT_PAIR: f64 = 5e-7;
/// The passes over its factorisation that an exchange makes.
const PASSES: f64 = 10.0;
/// The time of the smallest solve.
const SETUP_SECONDS: f64 = 4e-4;
/// The passes over a matrix that its decompositions and cuts are worth, besides the part that grows with its order.
const SPECTRAL_PASSES: f64 = 600.0;
/// A maximum is tall with this many entries for each variable.
const TALL: usize = 8;
/// Its whole solve makes this many passes over the data,
const TALL_PASSES: f64 = 50.0;
/// and this many exchanges for each variable.
const TALL_EXCHANGES: f64 = 5.0;

/// The iterations that a model is expected to need.
pub fn iterations(problem: &Composite<'_>, options: &Options) -> f64 {
    -options.chosen_tolerance().log10() * (4.0 + 0.7 * problem.variables() as f64)
}

/// What `method` would cost on `problem`, without the time inside its black boxes.
pub fn estimate(method: Variant, problem: &Composite<'_>, options: &Options) -> Result<Estimate, Refusal> {
    let n = problem.variables();
    if method == Variant::Vu && n > DENSE_LIMIT {
        let reason = format!("it keeps a dense Hessian, which allows {DENSE_LIMIT} variables, and the model has {n}");
        return Err(Refusal(reason));
    }
    if matches!(method, Variant::CuttingPlanes | Variant::Level)
        && let Some(j) = region::free_variable(problem)
    {
        let variable = problem.origin.variables.iter().find(|variable| variable.columns.contains(&j));
        let name = variable.map_or("a variable".into(), |variable| variable.site.to_string());
        return Err(Refusal(format!(
            "it needs a bounded set, and {name} is not bounded on both sides; `bundle` needs none"
        )));
    }
    let boxes = problem.terms.iter().filter(|term| term.is_opaque()).count();
    let (seconds, master) = cost(problem, options);
    let bytes = master + cut_bytes(method, problem, options) + hessian_bytes(problem);
    let steps = match method {
        Variant::CuttingPlanes => "steps to the minimum of",
        Variant::Level => "projections on a level set of",
        Variant::Vu => "proximal and quasi-Newton steps on",
        Variant::Proximal => "proximal steps on",
    };
    let approach = match boxes {
        0 => format!("{steps} a model with cuts for each term"),
        1 => format!("{steps} a model with cuts for the black box, whose own time is not counted"),
        _ => format!("{steps} a model with cuts for each of {boxes} black boxes, whose own time is not counted"),
    };
    Ok(Estimate { seconds, bytes, approach })
}

/// The memory of a full bundle. Each cut keeps its slope in the argument and in the variables, and its point.
fn cut_bytes(method: Variant, problem: &Composite<'_>, options: &Options) -> f64 {
    let (n, depth) = (problem.variables(), method.style().depth);
    let size = options.bundle.size.unwrap_or(DEFAULT_SIZE * depth.div_ceil(3));
    let of_shelves = |argument: &Affine, shelves: usize, batch: usize| {
        let (rows, stored) = (argument.rows(), argument.operator.stored());
        let room = (depth * ((rows / shelves).min(n) + 2)).min((IDLE_BUDGET / shelves).max(FEWEST));
        // The newest sample holds a batch of its own.
        let cuts = (room + BATCHES * (batch - 1)).min(size) + batch;
        8.0 * cuts as f64 * (rows + (shelves * n).min(2 * stored) + n) as f64
    };
    let spectral = MOST_VECTORS * MOST_VECTORS;
    let of_term = |term: &Term<'_>| match term.abilities() {
        own if (own.is_square() || own.hinge().is_some()) && is_separable(term) && term.target == Target::Objective => {
            0.0
        }
        own if own.dual_set == Some(DualSet::Spectraplex) => of_shelves(&term.argument, term.blocks(), spectral),
        _ => of_shelves(&term.argument, term.blocks().min(MOST_PIECES), 1),
    };
    let of_matrices = problem.matrices.iter().map(|matrix| of_shelves(&matrix.argument, 1, spectral));
    problem.terms.iter().map(of_term).chain(of_matrices).sum()
}

/// The memory of a dense metric: a few square matrices, and two copies of an operator while its Hessian is formed.
fn hessian_bytes(problem: &Composite<'_>) -> f64 {
    let n = problem.variables();
    let is_coupled =
        |term: &&Term<'_>| n <= DENSE_LIMIT && term.properties().smooth && !is_separable(term) && is_small(term, n);
    let rows = problem.terms.iter().filter(is_coupled).map(|term| term.argument.rows()).max();
    rows.map_or(0.0, |rows| 8.0 * (n * (2 * rows + 3 * n)) as f64)
}

/// The seconds, and the bytes of the master problem.
fn cost(problem: &Composite<'_>, options: &Options) -> (f64, f64) {
    let is_kinked = |term: &&Term<'_>| !term.properties().smooth && !is_separable(term);
    let kinks: usize = problem.terms.iter().filter(is_kinked).map(Term::blocks).sum();
    let (n, rows, stored) = (problem.variables() as f64, problem.rows.count() as f64, problem.stored() as f64);
    let pieces = (kinks.min(MOST_PIECES) + problem.terms.len()) as f64;
    let working = (rows + (0.5 * n).min(DEFAULT_SIZE as f64) * pieces).min(n);
    let bytes = 8.0 * (n * (4.0 * working + 8.0 * pieces) + 3.0 * stored);
    if is_tall_maximum(problem) {
        let exchange = SECONDS_PER_STEP + SECONDS_PER_ENTRY * (PASSES * n * n + problem.rows.operator.stored() as f64);
        return (SETUP_SECONDS + SECONDS_PER_ENTRY * TALL_PASSES * stored + TALL_EXCHANGES * n * exchange, bytes);
    }
    let is_spectral = |term: &&Term<'_>| term.abilities().spectrum.is_some();
    let sizes = problem.terms.iter().filter(is_spectral).map(|term| term.argument.rows());
    let sizes = sizes.chain(problem.matrices.iter().map(|matrix| matrix.argument.rows()));
    let spectral: f64 = sizes.map(|size| size as f64 * (SPECTRAL_PASSES + 2.0 * (size as f64).sqrt())).sum();
    let exchange = SECONDS_PER_STEP + SECONDS_PER_ENTRY * (PASSES * n * (working + pieces) + stored);
    let evaluation = SECONDS_PER_STEP * pieces + SECONDS_PER_ENTRY * (PASSES * stored + spectral);
    let seconds = iterations(problem, options) * (evaluation + 4.0 * exchange) + 3.0 * (pieces + working) * exchange;
    let outputs = (problem.columns() - problem.variables()) as f64;
    (SETUP_SECONDS + seconds + SECONDS_PER_OUTPUT_PAIR * outputs * outputs, bytes)
}

/// Whether the only term is a maximum of far more entries than there are variables. Each evaluation then gives a
/// vertex's worth of cuts, and a few evaluations end the solve exactly, whatever the tolerance.
fn is_tall_maximum(problem: &Composite<'_>) -> bool {
    let [term] = &problem.terms[..] else { return false };
    matches!(term.abilities().dual_set, Some(DualSet::Simplex | DualSet::CrossPolytope))
        && term.blocks() == 1
        && term.width() >= TALL * problem.variables()
        && problem.matrices.is_empty()
}
