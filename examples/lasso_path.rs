//! Five of 200 candidate causes matter, and there are only 60 observations. Which five?
//!
//! The lasso adds `weight * norm1(x)` to least squares, which sets most coefficients to exactly zero. Lowering the
//! weight lets them in one by one, the important ones first.

mod support;

use fenchel::nalgebra::DVector;
use fenchel::prelude::*;
use support::{Chart, Outcome, Random};

fn main() -> Outcome {
    let (observations, candidates) = (60, 200);
    let causes = [(17, 3.0), (42, -2.5), (99, 2.0), (123, -1.5), (180, 1.0)];
    let mut random = Random::new(3);
    let a = random.matrix(observations, candidates);
    let mut truth = DVector::zeros(candidates);
    causes.iter().for_each(|&(j, effect)| truth[j] = effect);
    let b = &a * truth + 0.3 * random.vector(observations);

    // At this weight and above, x = 0 is optimal.
    let largest = a.tr_mul(&b).amax();
    let mut lasso = model! {
        param weight = largest;
        var x[candidates];
        minimize 0.5 * sum_squares(a * x - b) + weight * norm1(x);
    }?;
    // A smooth part plus a part with a cheap prox: the proximal gradient method needs no factorisation of all of `a`.
    println!("{}\n", lasso.plan());

    // After `set_weight`, a solve starts from the answer before it.
    let mut path = Vec::new();
    for step in 0..=40 {
        let weight = largest * 0.01f64.powf(f64::from(step) / 40.0);
        lasso.set_weight(weight)?;
        let solution = lasso.solve()?;
        if step % 8 == 0 {
            let chosen = solution.x.iter().filter(|x| **x != 0.0).count();
            println!("weight {weight:7.2}: {chosen:2} causes, {} iterations", solution.iterations());
        }
        // At an optimum, no column is more correlated with the residual than the weight.
        assert!(a.tr_mul(&(&a * &solution.x - &b)).amax() <= 1.001 * weight);
        path.push((weight, solution.x));
    }

    // A negative weight would not be convex. It is refused, and the model stays as it was.
    println!("\n{}", lasso.set_weight(-1.0).expect_err("the weight is negative"));
    let last = lasso.solve()?.x;
    let is_cause = |j: usize| causes.iter().any(|cause| cause.0 == j);
    assert!((0..candidates).all(|j| (last[j].abs() > 0.5) == is_cause(j)));

    let curve = |j: usize| path.iter().map(move |(weight, x)| (*weight, x[j]));
    let mut chart = Chart::new("The lasso path", "weight", "coefficient").logarithmic(true, false);
    for j in (0..candidates).filter(|&j| !is_cause(j) && last[j] != 0.0) {
        chart = chart.line("", curve(j));
    }
    causes.iter().fold(chart, |chart, &(j, _)| chart.line(&format!("x[{j}]"), curve(j))).save("lasso_path")
}
