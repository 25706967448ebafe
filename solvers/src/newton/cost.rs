//! Time and memory estimates for the Newton family, from the sizes and the patterns alone.

use super::linear::{Survey, dense_seconds};
use super::maps::is_nested;
use super::{Descent, Steps, Variant};
use crate::Options;
use crate::plan::Estimate;
use fenchel_core::composite::{Composite, Term};
use fenchel_core::function::abilities::DualSet;
use fenchel_core::operator::Operator;
use fenchel_linalg::Threads;

/// The time of a product and a transposed product, for each dense entry, sparse entry, and row or column.
const DENSE_ENTRY: f64 = 3e-10;
const SPARSE_ENTRY: f64 = 2.5e-9;
const LINE: f64 = 4e-9;
/// The time that a pass over the smallest term takes.
const TERM: f64 = 2e-7;
/// The time that the smallest Newton step takes.
const STEP: f64 = 3e-6;
/// A Newton step's line search, diagonal and check, and a solve's start and certificate, in products.
const PRODUCTS_PER_STEP: f64 = 6.0;
const PRODUCTS_PER_SOLVE: f64 = 16.0;
/// The conjugate gradient iterations that a step usually takes where they replace a factorisation.
const ITERATIONS: f64 = 60.0;
/// They are fewer where each variable has a barrier of its own, which the diagonal preconditioner captures.
const FENCED_ITERATIONS: f64 = 12.0;
/// The usual number of Newton steps where every term is finite, and where some have a domain.
const FINITE_STEPS: f64 = 8.0;
const DOMAIN_STEPS: f64 = 14.0;
/// The same where a term has a singularity, so that the method may not finish at all.
const SINGULAR_STEPS: f64 = 60.0;
/// The usual number of Newton steps of long-step path following.
const PATH_STEPS: f64 = 80.0;
/// The factor by which ν/t falls along a path, beyond the tolerance.
const PATH_RANGE: f64 = 100.0;
/// Iterations for each digit, which depend on a condition number that is not known.
const QUASI_NEWTON_PER_DIGIT: f64 = 40.0;
const DESCENT_PER_DIGIT: f64 = 2000.0;
/// A barrier makes that condition number worse by about the square of this.
const BARRIER_PENALTY: f64 = 4.0;
/// The memory for a sparse entry of the Newton system with its place, and for a barrier of path following with its row.
const BYTES_PER_PAIR: f64 = 16.0;
const BYTES_PER_BARRIER: f64 = 250.0;

/// Whether the Hessian is the same everywhere.
pub(super) fn is_quadratic(problem: &Composite<'_>) -> bool {
    let is_square = |term: &Term<'_>| term.abilities().quadratic.is_some();
    problem.terms.iter().all(|term| is_square(term) && !is_nested(term, problem.variables()))
}

fn is_smooth_spectral(term: &Term<'_>) -> bool {
    term.abilities().spectrum.is_some() && term.properties().smooth
}

fn operator_seconds(operator: &Operator) -> f64 {
    let sparse = operator.sparse.values.len();
    DENSE_ENTRY * (operator.stored() - sparse) as f64 + SPARSE_ENTRY * sparse as f64 + LINE * operator.rows() as f64
}

/// The time of a gradient, or of a product with the Hessian.
pub(super) fn product_seconds(problem: &Composite<'_>) -> f64 {
    let own = |term: &Term<'_>| match term.abilities().matrix() {
        Some(matrix) => 0.5 * term.blocks() as f64 * operator_seconds(matrix),
        None if is_smooth_spectral(term) => {
            term.blocks() as f64 * (TERM + dense_seconds(6.0 * (term.width() as f64).powf(1.5), Threads::ONE))
        }
        None => 0.0,
    };
    let operators: f64 = problem.operators().map(operator_seconds).sum();
    operators + problem.terms.iter().map(|term| TERM + own(term)).sum::<f64>() + LINE * problem.columns() as f64
}

/// The work of Newton's method.
pub(super) struct Work {
    pub steps: f64,
    pub step_seconds: f64,
    bytes: f64,
    system: String,
}

/// One Newton step on the model, with its inequalities as barriers if it has any.
fn step(problem: &Composite<'_>, threads: Threads, iterative: bool) -> Work {
    let (n, product) = (problem.variables(), product_seconds(problem));
    let (mut operators, mut clique, mut seconds) = (vec![&*problem.rows.operator], 0, 0.0);
    let mut add_matrix = |operator: &Operator, width: usize| {
        let (order, count) = (width.isqrt() as f64, n.min(operator.stored()).min(width));
        let flops = (4.0 * order * order * operator.stored() as f64).min(4.0 * count as f64 * order.powi(3));
        seconds += dense_seconds(flops, threads) + SPARSE_ENTRY * (count * count) as f64;
        clique = clique.max(count);
    };
    problem.matrices.iter().for_each(|matrix| add_matrix(&matrix.argument.operator, matrix.argument.rows()));
    let (abilities, mut form): (Vec<_>, _) = (problem.terms.iter().map(Term::abilities).collect(), 0);
    for (term, abilities) in problem.terms.iter().zip(&abilities) {
        match abilities.matrix() {
            Some(matrix) if !matrix.dense.is_empty() => form = form.max(matrix.rows().min(n)),
            Some(matrix) => operators.extend([&term.argument.operator, &**matrix]),
            None if is_smooth_spectral(term) || abilities.dual_set == Some(DualSet::Spectraplex) => {
                add_matrix(&term.argument.operator, term.width())
            }
            None => operators.push(&term.argument.operator),
        }
    }
    let survey = Survey::new(&operators, n, threads);
    let order = survey.dense_order.max(clique).max(form) as f64;
    let block = dense_seconds((order.powi(3) - (survey.dense_order as f64).powi(3)) / 3.0, threads);
    let is_fence =
        |term: &Term<'_>| term.blocks() >= n && term.argument.operator.is_selection() && !term.properties().finite;
    let iterations = if problem.terms.iter().any(is_fence) { FENCED_ITERATIONS } else { ITERATIONS };
    let (direct, by_products) = (survey.seconds + seconds + block, iterations * product);
    let (solve, bytes, system) = match () {
        () if iterative && problem.rows.count() == 0 && by_products < direct => {
            (by_products, 0.0, "conjugate gradients for as long as they beat a factorisation".into())
        }
        () if order > 0.0 => (direct, 24.0 * order * order, format!("a dense system of order {order}")),
        // An ordering usually beats the envelope by far, and then a factorisation costs about as much as iterating.
        () => (direct.min(survey.analysis_seconds + by_products), 0.0, "a sparse factorisation".into()),
    };
    let vectors = problem.operators().map(|a| 12 * a.rows() + 6 * a.sparse.values.len()).sum::<usize>() + 24 * n;
    let coefficients: usize = problem.matrices.iter().map(|matrix| matrix.argument.operator.stored()).sum();
    let bytes = bytes + BYTES_PER_PAIR * (coefficients as f64 + if survey.crowded { 0.0 } else { survey.pairs });
    Work {
        steps: 1.0,
        step_seconds: STEP + solve + PRODUCTS_PER_STEP * product,
        bytes: bytes + 8.0 * vectors as f64,
        system,
    }
}

pub(super) fn newton(problem: &Composite<'_>, threads: Threads) -> Work {
    let mut work = step(problem, threads, true);
    let awkward = |term: &Term<'_>| {
        term.abilities().singularity.is_some() || (!term.properties().finite && term.weights.contains(&0.0))
    };
    work.steps = match () {
        () if is_quadratic(problem) => 1.0,
        () if problem.terms.iter().any(awkward) => SINGULAR_STEPS,
        () if problem.terms.iter().all(|term| term.properties().finite && term.properties().smooth) => FINITE_STEPS,
        () => DOMAIN_STEPS,
    };
    work
}

pub(super) fn estimate(method: Variant, problem: &Composite<'_>, options: &Options) -> Estimate {
    let (n, threads) = (problem.variables() as f64, Threads::new(options.chosen_threads()));
    let (product, tolerance) = (product_seconds(problem), options.chosen_tolerance());
    let finish = |work: Work, approach: String| Estimate {
        seconds: work.steps * work.step_seconds + PRODUCTS_PER_SOLVE * product,
        bytes: work.bytes,
        approach: format!("{approach}, by {}", work.system),
    };
    let path = |steps: f64| {
        let (work, ends) = (step(problem, threads, false), problem.lower.iter().chain(&problem.upper));
        let kinked = problem.terms.iter().filter(|term| !term.properties().smooth).map(|term| &term.argument.operator);
        let of_terms: usize = kinked.map(|a| 2 * a.rows() + a.sparse.values.len() / 4).sum();
        let barriers = ends.filter(|end| end.is_finite()).count() + problem.rows.count() + of_terms;
        Work { steps, bytes: work.bytes + BYTES_PER_BARRIER * barriers as f64, ..work }
    };
    let descent = |per_digit: f64, stored: f64, approach: String| {
        let penalty = if problem.terms.iter().all(|term| term.properties().finite) { 1.0 } else { BARRIER_PENALTY };
        let each = 1.5 * product + 2.0 * DENSE_ENTRY * stored + 2.0 * LINE * n;
        let rows: usize = problem.operators().map(Operator::rows).sum();
        let seconds = penalty * per_digit * -tolerance.log10() * each + PRODUCTS_PER_SOLVE * product;
        Estimate { seconds, bytes: 8.0 * (stored + 16.0 * n + 10.0 * rows as f64), approach }
    };
    let memory = options.newton.memory;
    match method {
        Variant::Newton => finish(newton(problem, threads), "Newton steps".into()),
        Variant::Path(Steps::Long) => finish(path(PATH_STEPS), "long steps".into()),
        Variant::Path(Steps::Short) => {
            let inequalities = 2.0 * n + problem.operators().map(Operator::rows).sum::<usize>() as f64;
            let steps =
                PATH_STEPS + inequalities.sqrt() / options.newton.short_step_rate * (PATH_RANGE / tolerance).ln();
            finish(path(steps), "short steps".into())
        }
        Variant::Descent(Descent::Bfgs) => {
            descent(QUASI_NEWTON_PER_DIGIT, 2.0 * n * n, "a dense estimate of the inverse Hessian".into())
        }
        Variant::Descent(Descent::Lbfgs) => descent(
            QUASI_NEWTON_PER_DIGIT,
            2.0 * memory as f64 * n,
            format!("quasi-Newton steps with a memory of {memory}"),
        ),
        Variant::Descent(Descent::Gradient | Descent::Steepest) => {
            descent(DESCENT_PER_DIGIT, 0.0, "a line search along each steepest direction".into())
        }
    }
}
