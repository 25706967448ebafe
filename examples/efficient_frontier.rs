//! How much risk does each extra point of return cost, and which position limits hurt?
//!
//! Markowitz's portfolio has the least variance for a required return. The dual value of a labelled constraint is
//! its shadow price: how fast the optimal variance changes as the constraint's right-hand side grows.

mod support;

use fenchel::nalgebra::DVector;
use fenchel::prelude::*;
use support::{Chart, Outcome, Random};

fn main() -> Outcome {
    // Returns are in per cent. Assets move together through three factors, and each has a risk of its own.
    let (assets, limit) = (30, 0.15);
    let mut random = Random::new(4);
    let exposure = 5.0 * random.matrix(3, assets).add_scalar(0.7);
    let own_risk = random.between(assets, 5.0, 25.0);
    let risk = DVector::from_fn(assets, |j, _| exposure.column(j).norm().hypot(own_risk[j]));
    let mean_return = 0.3 * &risk + random.between(assets, -1.5, 1.5);

    let mut portfolio = model! {
        param wanted = 0.0;
        var w[assets] in simplex;
        minimize sum_squares(exposure * w) + sum_squares(own_risk .* w);
        subject to {
            target: dot(mean_return, w) >= wanted;
            cap: w <= limit;
        }
    }?;
    // This is a small quadratic program, and each point starts from the active set of the last.
    // Writing the risk by its factors, not as a full covariance matrix, keeps each one cheap at thousands of assets.
    println!("{}\n", portfolio.plan());

    println!("return   risk   variance per point of return   assets at the limit");
    let mut frontier = Vec::new();
    for step in 0.. {
        let wanted = 4.0 + 0.1 * f64::from(step);
        portfolio.set_wanted(wanted)?;
        let solution = match portfolio.solve() {
            // The frontier ends where the return cannot be had at all, and the error says why.
            Err(error @ Error::Infeasible { .. }) => {
                println!("\nA return of {wanted:.1} is {error}\n");
                break;
            }
            solved => solved?,
        };
        let (variance, price) = (solution.value(), solution.duals().target[0]);
        let capped = solution.duals().cap.iter().filter(|&&price| price < -1e-3).count();
        if step % 5 == 0 {
            println!("{wanted:6.1} {:6.2} {price:30.2} {capped:21}", variance.sqrt());
        }
        frontier.push((wanted, variance, price));
    }

    // The variance is convex in the return, so the slope between two points lies between their shadow prices.
    for pair in frontier.windows(2) {
        let slope = (pair[1].1 - pair[0].1) / (pair[1].0 - pair[0].0);
        assert!(pair[0].2 - 1e-2 <= slope && slope <= pair[1].2 + 1e-2);
    }
    assert!(frontier.len() > 20);

    Chart::new("The efficient frontier", "risk (standard deviation, %)", "expected return (%)")
        .legend_on_left()
        .line("best portfolios", frontier.iter().map(|&(wanted, variance, _)| (variance.sqrt(), wanted)))
        .dots("single assets", risk.iter().copied().zip(mean_return.iter().copied()))
        .save("efficient_frontier")
}
