//! Tests whether a method of the Newton family can take a model, and words the refusal.

use super::curvature::is_smooth;
use super::maps::is_nested;
use super::path::has_barrier;
use super::{Descent, Steps, Variant};
use crate::options::newton::{LineSearch, Norm};
use crate::plan::Refusal;
use crate::{Method, Options};
use fenchel_core::composite::{Composite, Part, Term};
use fenchel_core::function::abilities::Interior;

/// Why `method` cannot take `problem`, if it cannot.
pub(super) fn check(method: Variant, problem: &Composite<'_>, options: &Options) -> Result<(), Refusal> {
    let settings = &options.newton;
    if let Variant::Path(steps) = method {
        let proven = steps == Steps::Short || settings.line_search == LineSearch::Damped;
        return problem.terms.iter().try_for_each(|term| has_path(term, problem, proven));
    }
    if let Some(term) = problem.terms.iter().find(|term| !is_smooth(term)) {
        return Err(Refusal(format!("{} has no second derivative", term.site)));
    }
    is_unconstrained(problem, method == Variant::Newton)?;
    match (method, &settings.norm) {
        (Variant::Newton, _) => concordance(problem, options).map(drop),
        _ if settings.line_search == LineSearch::Damped => {
            Err(Refusal("the damped step needs a Newton decrement".into()))
        }
        (Variant::Descent(Descent::Steepest), Norm::Quadratic(matrix)) if matrix.nrows() != problem.variables() => {
            let (order, n) = (matrix.nrows(), problem.variables());
            Err(Refusal(format!("the matrix of `descent_norm` has order {order}, and the variables have {n} entries")))
        }
        (Variant::Descent(_) | Variant::Path(_), _) => Ok(()),
    }
}

/// The M of the damped step, or 0 if steps are not damped.
pub(super) fn concordance(problem: &Composite<'_>, options: &Options) -> Result<f64, Refusal> {
    if options.newton.line_search != LineSearch::Damped {
        return Ok(0.0);
    }
    let found = fenchel_core::oracle::concordance(problem).map(|concordance| concordance.constant);
    found.map_err(|site| Refusal(format!("the damped step needs self-concordance, which is not known of {site}")))
}

/// Whether path following takes a term. If its steps rest on a proof, t f + φ must be self-concordant for every t.
fn has_path(term: &Term<'_>, problem: &Composite<'_>, proven: bool) -> Result<(), Refusal> {
    let (abilities, site) = (term.abilities(), term.site);
    if term.properties().smooth {
        let quadratic = abilities.quadratic.is_some() && !is_nested(term, problem.variables());
        let reason = || {
            Refusal(format!("{site} is neither quadratic nor conic, so its path is not known to be self-concordant"))
        };
        return if quadratic || !proven { Ok(()) } else { Err(reason()) };
    }
    if !abilities.symmetric_cones
        && !term.function.epigraph(term.width()).is_some_and(|epigraph| has_barrier(&epigraph))
    {
        return Err(Refusal(format!("{site} has neither a second derivative nor a barrier of a symmetric cone")));
    }
    Ok(())
}

/// Whether there are no constraints but `equations`, if those are allowed, fixed variables, and bounds that the domains imply.
fn is_unconstrained(problem: &Composite<'_>, equations: bool) -> Result<(), Refusal> {
    let refuse = |what: String, is_equation: bool| {
        let (kind, taker) =
            if is_equation { ("an equation", Method::Newton) } else { ("an inequality", Method::PathFollowing) };
        Err(Refusal(format!("{what} is {kind}, which `{taker}` takes")))
    };
    if let Some(matrix) = problem.matrices.first() {
        return refuse(matrix.site.to_string(), false);
    }
    let (rows, free) = (&problem.rows, (f64::NEG_INFINITY, f64::INFINITY));
    let allowed = |low: f64, high: f64| (equations && low == high) || (low, high) == free;
    if let Some(i) = (0..rows.count()).find(|&i| !allowed(rows.lower[i], rows.upper[i])) {
        let holds = |part: &Part| matches!(part, Part::Rows(own) if own.contains(&i));
        let constraint = problem.origin.constraints.iter().find(|constraint| holds(&constraint.part));
        let what = constraint.map_or("a constraint".into(), |constraint| constraint.source.site.to_string());
        return refuse(what, rows.lower[i] == rows.upper[i]);
    }
    let is_bounded = |&j: &usize| problem.lower[j] != problem.upper[j] && (problem.lower[j], problem.upper[j]) != free;
    let mut bounded = (0..problem.variables()).filter(is_bounded).peekable();
    let domains = if bounded.peek().is_some() { domains(problem) } else { Vec::new() };
    if let Some(j) = bounded.find(|&j| domains[j].0 < problem.lower[j] || domains[j].1 > problem.upper[j]) {
        let variable = problem.origin.variables.iter().find(|variable| variable.columns.contains(&j));
        let what = variable.map_or("a bound".into(), |variable| format!("the bound in {}", variable.site));
        return refuse(what, false);
    }
    Ok(())
}

/// For each variable, an interval that the domains of the terms keep it in.
fn domains(problem: &Composite<'_>) -> Vec<(f64, f64)> {
    let mut domains = vec![(f64::NEG_INFINITY, f64::INFINITY); problem.variables()];
    for term in problem.terms.iter().filter(|term| term.argument.operator.is_sparse()) {
        let (sparse, properties) = (&term.argument.operator.sparse, term.properties());
        let mut ends = [f64::NEG_INFINITY, f64::INFINITY];
        match term.abilities().interior {
            _ if properties.finite => continue,
            _ if properties.entrywise => term.function.clip(&mut ends, 1),
            Some(Interior::Orthant) => ends[0] = 0.0,
            _ => continue,
        }
        for (i, j, a) in sparse.entries().filter(|&(i, j, _)| sparse.span(i).len() == 1 && j < problem.variables()) {
            let [first, second] = ends.map(|end| (end - term.argument.offset[i]) / a);
            domains[j] = (domains[j].0.max(first.min(second)), domains[j].1.min(first.max(second)));
        }
    }
    domains
}
