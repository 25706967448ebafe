//! Words the error of a solve that reached no conclusion, with what to try next.

use super::Findings;
use crate::progress::Status;
use crate::{Method, Options};
use fenchel_core::Error;
use fenchel_core::certificate::Certificate;
use fenchel_core::composite::Composite;

/// A point this many natural sizes out suggests that no optimum is attained.
const REMOTE: f64 = 1e7;

/// The error for a solve by these `methods` that reached no conclusion.
pub fn not_converged(problem: &Composite<'_>, findings: &Findings, methods: &[Method], options: &Options) -> Error {
    let status = findings.limit.unwrap_or(Status::Stalled);
    let names: Vec<String> = methods.iter().map(|method| format!("`{method}`")).collect();
    let plural = if findings.iterations == 1 { "" } else { "s" };
    let mut message = format!("{} {status} after {} iteration{plural}", names.join(" and then "), findings.iterations);
    let mut advice = vec![match status {
        Status::TimeLimit => "a longer `time_limit`".to_string(),
        Status::IterationLimit => "a larger `iteration_limit`".into(),
        Status::Stopped => "letting it run on".into(),
        Status::Optimal | Status::Stalled => "units that bring the data nearer to 1".into(),
    }];
    if options.method != Method::Auto {
        advice.push("`Method::Auto`".into());
    }
    let (mut gap, mut violation) = (f64::INFINITY, f64::INFINITY);
    match &findings.best {
        None => message += ", and found no point where the objective is finite",
        Some(best) => {
            let (error, tolerance) = (best.assessment.error(), options.chosen_tolerance());
            (gap, violation) = (best.assessment.gap.max(best.assessment.residual), best.assessment.violation);
            message += &format!(
                "; the best point has a relative gap of {gap:.1e} and a violation of {violation:.1e}, \
                 and the tolerance is {tolerance:.1e}"
            );
            let certificate = Certificate::new(problem, tolerance);
            if let Some(name) = certificate.unrepresentable(best).and_then(|j| variable_name(problem, j)) {
                message += &format!("; the terms in `{name}` cancel in more digits than an `f64` has to spare");
                advice.insert(0, format!("centring and scaling `{name}` and the data that multiply it"));
            } else if let Some(name) = remote_variable(problem, &certificate, &best.x) {
                message += &format!("; `{name}` has grown very large, so the optimum may not be attained");
                advice.push(format!("a bound on `{name}`"));
            } else if status == Status::Stalled && violation > tolerance {
                message += "; the constraints could be neither met nor shown to conflict";
                advice[0] = "a little more room in the constraints".into();
            }
            if error < 0.1 {
                advice.push(format!("a `tolerance` of {:e}", 10f64.powf(error.log10().ceil())));
            }
            advice.push("`best_effort(true)` to take that point".into());
        }
    }
    if findings.ray.is_some() {
        message += "; the model is unbounded if it is feasible, which could not be decided";
    }
    Error::not_converged(format!("{message}. Try {}.", advice.join(", or ")), gap, violation)
}

fn variable_name(problem: &Composite<'_>, column: usize) -> Option<&'static str> {
    problem.origin.variables.iter().find(|variable| variable.columns.contains(&column)).map(|variable| variable.name)
}

fn remote_variable(problem: &Composite<'_>, certificate: &Certificate<'_>, x: &[f64]) -> Option<&'static str> {
    let sizes = certificate.natural_sizes(&[]);
    (0..x.len()).filter(|&j| x[j].abs() > REMOTE * sizes[j]).find_map(|j| variable_name(problem, j))
}
