//! What a bundle method can take, and what it is expected to cost.

use super::layout::{DENSE_LIMIT, is_separable};
use super::region;
use fenchel_core::composite::{Composite, Term};
use fenchel_core::plan::{Estimate, Refusal};
use fenchel_core::{Method, Options};

/// The time of one multiply-add in a pass over stored numbers.
const SECONDS_PER_ENTRY: f64 = 4e-10;
/// The time of an exchange of the master problem, or of an evaluation, however small.
const SECONDS_PER_STEP: f64 = 1.5e-6;
/// The passes over its factorisation that an exchange makes.
const PASSES: f64 = 10.0;

/// The iterations that a model is expected to need.
pub fn iterations(problem: &Composite<'_>, options: &Options) -> f64 {
    -options.chosen_tolerance().log10() * (4.0 + 0.7 * problem.variables() as f64)
}

/// What `method` would cost on `problem`, without the time inside its black boxes.
pub fn estimate(method: Method, problem: &Composite<'_>, options: &Options) -> Result<Estimate, Refusal> {
    let n = problem.variables();
    if method == Method::Vu && n > DENSE_LIMIT {
        let reason = format!("it keeps a dense Hessian, which allows {DENSE_LIMIT} variables, and the model has {n}");
        return Err(Refusal(reason));
    }
    if matches!(method, Method::CuttingPlanes | Method::Level)
        && let Some(j) = region::free_variable(problem)
    {
        let variable = problem.origin.variables.iter().find(|variable| variable.columns.contains(&j));
        let name = variable.map_or("a variable".into(), |variable| variable.site.to_string());
        return Err(Refusal(format!(
            "it needs a bounded set, and {name} is not bounded on both sides; `bundle` needs none"
        )));
    }
    let boxes = problem.terms.iter().filter(|term| term.is_opaque()).count();
    let is_kinked = |term: &&Term<'_>| !term.properties().smooth && !is_separable(term);
    let kinks: usize = problem.terms.iter().filter(is_kinked).map(Term::blocks).sum();
    let spectral: f64 = problem.matrices.iter().map(|matrix| (matrix.order as f64).powi(3)).sum();
    let (n, rows, stored) = (n as f64, problem.rows.count() as f64, problem.stored() as f64);
    let (iterations, pieces) = (iterations(problem, options), (kinks as f64).min(1e3) + problem.terms.len() as f64);
    let working = (rows + (0.5 * n).min(500.0) * pieces).min(n);
    let exchange = SECONDS_PER_STEP + SECONDS_PER_ENTRY * (PASSES * n * (working + pieces) + stored);
    let evaluation = SECONDS_PER_STEP * pieces + SECONDS_PER_ENTRY * PASSES * (stored + 4.0 * spectral);
    let seconds = iterations * (evaluation + 4.0 * exchange) + 3.0 * (pieces + working) * exchange;
    let bytes = 8.0 * (n * (4.0 * working + 8.0 * pieces) + 3.0 * stored);
    let steps = match method {
        Method::CuttingPlanes => "steps to the minimum of",
        Method::Level => "projections on a level set of",
        Method::Vu => "proximal and quasi-Newton steps on",
        _ => "proximal steps on",
    };
    let approach = match boxes {
        0 => format!("{steps} a model with cuts for each term"),
        1 => format!("{steps} a model with cuts for the black box, whose own time is not counted"),
        _ => format!("{steps} a model with cuts for each of {boxes} black boxes, whose own time is not counted"),
    };
    Ok(Estimate { seconds, bytes, approach })
}
