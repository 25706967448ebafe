//! The structure of a model, in words.

use fenchel_core::composite::{Composite, Target, Term};
use fenchel_core::function::Cone;
use fenchel_core::operator::{Map, Operator};
use fenchel_core::words::{count, rounded};

/// The most terms that a plan lists.
const LISTED: usize = 12;

/// A few lines on the rewrites, the class, the terms and the constraints, each ending in a newline.
pub(super) fn describe(problem: &Composite<'_>, rewrites: &[String]) -> String {
    let mut lines = vec![format!("structure: {}, in {}", class(problem), count(problem.variables(), "variable"))];
    lines.extend(problem.terms.iter().take(LISTED).map(describe_term));
    if problem.terms.len() > LISTED {
        lines.push(format!("and {} more terms", problem.terms.len() - LISTED));
    }
    let rows = &problem.rows;
    if rows.count() > 0 {
        let equations = rows.lower.iter().zip(&rows.upper).filter(|(low, high)| low == high).count();
        let kinds = [(equations, "equation"), (rows.count() - equations, "inequality")];
        let kinds: Vec<String> =
            kinds.iter().filter(|kind| kind.0 > 0).map(|&(number, noun)| count(number, noun)).collect();
        lines.push(format!("{}, {}", kinds.join(" and "), describe_operator(&rows.operator)));
    }
    let bounds = finite_ends(&problem.lower, &problem.upper);
    if bounds > 0 {
        lines.push(format!("{} on the variables", count(bounds, "bound")));
    }
    if let Some(largest) = problem.matrices.iter().map(|matrix| matrix.order).max() {
        lines.push(format!("{} of order up to {largest}", count(problem.matrices.len(), "matrix inequality")));
    }
    lines.extend(
        barrier_parameter(problem)
            .map(|nu| format!("rewritten as a cone program, it has the barrier parameter ν = {nu}")),
    );
    let rewrites: String = rewrites.iter().map(|note| format!("  {note}\n")).collect();
    format!("{}{rewrites}{}\n", if rewrites.is_empty() { "" } else { "rewrites:\n" }, lines.join("\n  "))
}

fn class(problem: &Composite<'_>) -> &'static str {
    let all = |holds: fn(&Term<'_>) -> bool| problem.terms.iter().all(holds);
    let flat = all(|term| term.target == Target::Objective) && problem.matrices.is_empty();
    let is_simple = |term: &Term<'_>| term.properties().cheap_prox && term.argument.operator.is_selection();
    match () {
        () if !all(|term| !term.is_opaque()) => "opaque",
        () if problem.matrices.is_empty() && all(|term| term.properties().polyhedral) => "piecewise linear",
        () if problem.matrices.is_empty() && all(|term| term.properties().smooth) => "smooth terms",
        () if flat && problem.terms.iter().all(|term| term.properties().smooth || is_simple(term)) => {
            "smooth plus simple"
        }
        () if flat && all(|term| term.properties().finite) => "smoothable",
        () => "conic",
    }
}

fn describe_term(term: &Term<'_>) -> String {
    let properties = term.properties();
    let weight = term.weights.iter().fold(0.0f64, |most, &weight| most.max(weight));
    let mut facts = vec![match () {
        () if term.is_opaque() => "a black box".to_string(),
        () if properties.polyhedral => "piecewise linear".into(),
        () if properties.smooth => "smooth".into(),
        () => "nonsmooth".into(),
    }];
    facts.extend(properties.lipschitz.map(|constant| format!("Lipschitz constant {}", rounded(weight * constant, 3))));
    facts.extend(
        properties.gradient_lipschitz.map(|constant| format!("curvature at most {}", rounded(weight * constant, 3))),
    );
    facts.extend((term.target != Target::Objective).then(|| "nested".into()));
    format!("`{}`: {}, {}", term.site.text, facts.join(", "), describe_operator(&term.argument.operator))
}

fn describe_operator(operator: &Operator) -> String {
    let (rows, columns, sparse) = (operator.rows(), operator.columns(), operator.sparse.values.len());
    if let Some(part) = operator.implicit.first() {
        let kind = match part.map() {
            Map::Identity => "a product of sparse factors",
            Map::RunningSum(_) => "a running sum",
            Map::Convolution(_) => "a convolution",
            Map::Premultiplication(_) => "a product of matrices",
        };
        return format!("on a {rows} × {columns} operator with {kind}");
    }
    match &operator.dense[..] {
        [] if operator.is_selection() => format!("on a selection of {}", count(rows, "entry")),
        [] if sparse == rows * columns => format!("on a small dense {rows} × {columns} operator"),
        [] => format!("on a sparse {rows} × {columns} operator with {}", count(sparse, "nonzero")),
        [block] => format!("on a dense {} × {} operator", block.rows.len(), block.columns.len()),
        blocks => format!("on a {rows} × {columns} operator with {} dense blocks", blocks.len()),
    }
}

/// ν of the model as a cone program, if it is one.
fn barrier_parameter(problem: &Composite<'_>) -> Option<usize> {
    let mut nu = finite_ends(&problem.lower, &problem.upper) + finite_ends(&problem.rows.lower, &problem.rows.upper);
    nu += problem.matrices.iter().map(|matrix| matrix.order).sum::<usize>();
    for term in &problem.terms {
        let cones = term.function.epigraph(term.width())?.cones;
        let of_cone = |(cone, forms): &(Cone, Vec<_>)| match cone {
            Cone::Zero => 0,
            Cone::Nonnegative => forms.len(),
            Cone::SecondOrder => 2,
            Cone::Exponential | Cone::Power(_) => 3,
            Cone::Semidefinite(order) => *order,
        };
        nu += term.blocks() * cones.iter().map(of_cone).sum::<usize>();
    }
    Some(nu).filter(|&nu| nu > 0)
}

/// The number of finite ends of the intervals that are more than a point.
fn finite_ends(lower: &[f64], upper: &[f64]) -> usize {
    let wide = lower.iter().zip(upper).filter(|(low, high)| low != high);
    wide.map(|(low, high)| usize::from(low.is_finite()) + usize::from(high.is_finite())).sum()
}
