//! Semismooth Newton steps on a diagonal-plus-low-rank quadratic over a box.

use crate::support::{Random, assert_all_close, assert_close};
use fenchel::prelude::*;

#[test]
fn a_factor_model_agrees_with_the_barrier_method_in_any_units() {
    for seed in 0..24 {
        let (mut random, n) = (Random::new(seed), 120);
        let (factors, risk, gain) = (random.matrix(5, n), random.between(n, 0.2, 1.0), 0.1 * random.vector(n));
        let (sector, aversion) = (random.vector(n), [0.1, 1.0, 30.0][seed as usize % 3]);
        let (money, utility) = [(1.0, 1.0), (1e8, 1.0), (1e-8, 1.0), (1.0, 1e-8)][seed as usize % 4];
        let problem = model! {
            var held[n] in [-0.01 * money, 0.05 * money];
            let w = held / money;
            maximize utility * (dot(gain, w) - aversion * (sum_squares(factors * w - 0.1) + sum_squares(risk .* w - 0.01)));
            subject to { budget: sum(w) == 1; dot(sector, w) == 0; }
        };
        let solve = |method| problem.as_ref().unwrap().solve_with(Options::new().method(method)).unwrap();
        let (found, wanted) = (solve(Method::Newton), solve(Method::Barrier));
        assert_close(found.value() / utility, wanted.value() / utility, 1e-7);
        assert_all_close((&found.held / money).as_slice(), (&wanted.held / money).as_slice(), 1e-4);
        assert_close(found.duals().budget[0] / utility, wanted.duals().budget[0] / utility, 1e-4);
        assert!(found.iterations() <= 25, "seed {seed}: {} steps", found.iterations());
    }
}

#[test]
fn a_budget_that_the_box_cannot_meet_is_infeasible() {
    let problem = model! { var w[40] in [0, 0.02]; minimize sum_squares(w); subject to { sum(w) == 1; } }.unwrap();
    assert!(matches!(problem.solve(), Err(Error::Infeasible { .. })));
    let mut random = Random::new(0);
    let (a, b) = (random.between(40, 1.0, 2.0), random.between(40, 0.0, 0.1));
    let problem =
        model! { var w[40] >= 0; minimize sum_squares(w); subject to { dot(a, w) == 1; dot(a + b, w) == 2; } };
    assert!(matches!(problem.unwrap().solve(), Err(Error::Infeasible { .. })));
}
