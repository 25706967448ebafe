//! Projection on the epigraph or a sublevel set of any atom, by one scalar equation in its prox.

use super::numerics::{positive_root, scratch};
use crate::function::Function;
use fenchel_linalg::vector::dot;

/// Projects (z, level) on { Σ wⱼ g(zⱼ) ≤ level }, where moving the level by δ costs δ²/`mobility`, and returns the
/// multiplier λ. A mobility of 1 gives the Euclidean projection on the epigraph, and 0 that on a sublevel set.
///
/// The answer is (prox(z, λw), level + mobility × λ), at the λ ≥ 0 that makes the constraint hold. `guess` is a λ to
/// search from, such as the last one, or 0.
pub fn project_on_epigraph(
    function: &dyn Function,
    weights: &[f64],
    z: &mut [f64],
    level: &mut f64,
    mobility: f64,
    guess: f64,
) -> f64 {
    scratch(z.len() + 2 * weights.len(), |work| {
        let (moved, work) = work.split_at_mut(z.len());
        let (steps, values) = work.split_at_mut(weights.len());
        let mut slack = |lambda: f64| {
            moved.copy_from_slice(z);
            steps.iter_mut().zip(weights).for_each(|(step, weight)| *step = lambda * weight);
            function.prox(moved, steps);
            function.values(moved, values);
            let value = dot(weights, values);
            if value.is_nan() { f64::NEG_INFINITY } else { *level + mobility * lambda - value }
        };
        let at_zero = slack(0.0);
        let mut lambda = 0.0;
        if at_zero < 0.0 {
            let first = if guess > 0.0 || at_zero.is_infinite() { guess } else { -0.5 * at_zero };
            lambda = positive_root(&mut slack, first);
            slack(lambda);
        }
        z.copy_from_slice(moved);
        *level += mobility * lambda;
        lambda
    })
}
