//! The direct prox of total variation and of monotonicity along a chain.

use super::{agree, seeds};
use crate::support::{Random, assert_all_close};
use fenchel::prelude::*;

#[test]
fn pooling_adjacent_violators_takes_one_step() -> Result<(), Error> {
    let (y, weights) = ([1.0, 3.0, 2.0, 0.0, 5.0, 9.0], [1.0, 1.0, 2.0, 1.0, 1.0, 1.0]);
    let fit = model! { var x[6] <= 8; minimize dot(weights, square(x - y)); subject to { diff(x) >= 0; } }?;
    let solution = fit.solve_with(Options::new().method(Method::ProximalGradient))?;
    assert_all_close(solution.x.as_slice(), &[1.0, 1.75, 1.75, 1.75, 5.0, 8.0], 1e-12);
    assert_eq!(solution.iterations(), 1);
    Ok(())
}

#[test]
fn a_chain_is_a_prox_with_weights_bounds_and_an_l1_term() {
    for seed in seeds() {
        let (mut random, n) = (Random::new(seed), 60);
        let (a, y, w) = (random.matrix(40, n), random.vector(n), random.between(n - 1, 0.0, 2.0));
        agree!(seed, [ProximalGradient], { var x[n] in [-0.5, 1]; minimize sum_squares(x - y) + dot(w, abs(diff(x))) + 0.2 * norm1(x); });
        agree!(seed, [ProximalGradient], { var x[n]; minimize sum_squares(a * (x - y)) + 9 * norm1(x) + 20 * tv(x); });
        agree!(seed, [ProximalGradient], order, { var x[n]; minimize sum(huber(x - y, 2)) + sum_squares(x); subject to { order: diff(x) <= 0; } });
    }
}
