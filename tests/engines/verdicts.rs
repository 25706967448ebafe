//! Models without a solution, which an engine may fail to decide but must never call solved.

use crate::support::Random;
use fenchel::prelude::*;

const METHODS: [Method; 3] = [Method::Auto, Method::PrimalDual, Method::Semismooth];

#[test]
fn a_transport_plan_with_too_little_supply_is_infeasible() -> Result<(), Error> {
    let cost = Random::new(0).matrix(70, 70).abs();
    let problem = model! {
        var p[70, 70] >= 0; minimize dot(cost, p); subject to { sum(p, axis = 1) <= 0.99; sum(p, axis = 0) == 1; }
    }?;
    for method in METHODS {
        match problem.solve_with(Options::new().method(method)) {
            Err(Error::Infeasible { .. }) => {}
            Err(Error::NotConverged { .. }) if method != Method::Auto => {}
            other => panic!("`{method}`: {:?}", other.map(|solution| solution.value())),
        }
    }
    Ok(())
}

#[test]
fn a_gain_that_outweighs_its_penalty_is_unbounded() -> Result<(), Error> {
    let mut random = Random::new(1);
    let (a, gain) = (random.matrix(10, 3000), random.vector(3000));
    let problem =
        model! { var x[3000]; maximize dot(gain, x) - norm1(x) - sum_squares(a * x); subject to { sum(x) == 1; } }?;
    for method in METHODS {
        match problem.solve_with(Options::new().method(method)) {
            Err(Error::Unbounded { .. }) => {}
            Err(Error::NotConverged { .. }) if method != Method::Auto => {}
            other => panic!("`{method}`: {:?}", other.map(|solution| solution.value())),
        }
    }
    Ok(())
}

#[test]
fn a_refusal_quotes_the_term() -> Result<(), Error> {
    let a = Random::new(2).matrix(4, 4);
    let problem = model! { var x[4, 4]; minimize norm_nuc(a * x - 1) + norm1(x); }?;
    for method in [Method::PrimalDual, Method::Semismooth, Method::Splitting] {
        let error = problem.solve_with(Options::new().method(method)).map(|solution| solution.value()).unwrap_err();
        assert!(
            matches!(error, Error::Unsupported { .. }) && error.to_string().contains("norm_nuc(a * x - 1)"),
            "{error}"
        );
    }
    Ok(())
}
