//! Turns what a solve found into errors that explain themselves.

mod conditions;
mod conflict;
mod vertex;

pub use conditions::check_crossed;
pub use conflict::{Probe, infeasible};

use crate::Error;
use crate::certificate::Certificate;
use crate::composite::Composite;
use crate::error::Runaway;

/// The most variables that a ray is tried without, one by one.
const TRIALS: usize = 16;

fn ray_without(certificate: &Certificate<'_>, ray: &[f64], dropped: impl Fn(usize) -> bool) -> Option<Vec<f64>> {
    certificate.prove_ray(&(0..ray.len()).map(|j| if dropped(j) { 0.0 } else { ray[j] }).collect::<Vec<_>>())
}

/// The error for a feasible model with this accepted ray, which is first made to move as little as it can.
pub fn unbounded(problem: &Composite<'_>, mut ray: Vec<f64>) -> Error {
    let certificate = Certificate::new(problem, 0.0);
    let variables = &problem.origin.variables;
    for variable in variables.iter().take(TRIALS) {
        ray = ray_without(&certificate, &ray, |j| variable.columns.contains(&j)).unwrap_or(ray);
    }
    let parts = variables.iter().map(|variable| Runaway { name: variable.name, direction: variable.entries(&ray) });
    Error::Unbounded { ray: parts.filter(|part| part.direction.iter().any(|&d| d != 0.0)).collect() }
}
