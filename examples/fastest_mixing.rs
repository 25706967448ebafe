//! How should a random walk on a graph choose its steps, to forget where it began as fast as possible?
//!
//! A symmetric walk with transition matrix P nears the uniform distribution at the rate of the largest eigenvalue, in
//! magnitude, of P − 11ᵀ/n. That is a convex function of the probabilities of the edges (Boyd, Diaconis and Xiao).

mod support;

use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;
use support::{Chart, Outcome};

/// For each edge, the matrix that its probability subtracts from the identity.
fn laplacians(nodes: usize, edges: &[(usize, usize)]) -> Vec<DMatrix<f64>> {
    let ends = |&(i, j): &(usize, usize)| DVector::from_fn(nodes, |k, _| f64::from(k == i) - f64::from(k == j));
    edges.iter().map(ends).map(|ends| &ends * ends.transpose()).collect()
}

/// The best probability for each edge, and the rate that they reach.
fn fastest(nodes: usize, edges: &[(usize, usize)], show_plan: bool) -> Result<(DVector<f64>, f64), Error> {
    let (identity, laplacian) = (DMatrix::<f64>::identity(nodes, nodes), laplacians(nodes, edges));
    let problem = model! {
        var p[edges.len()] >= 0;
        let transition = identity - sum(p[e] * laplacian[e] for e in 0..edges.len());
        let deviation = transition - 1 / nodes;
        minimize max(lambda_max(deviation), lambda_max(-deviation));
        subject to { diag(transition) >= 0; }
    }?;
    // Each `lambda_max` is a matrix inequality. The barrier method reduces them to one system with a row for each
    // edge, and uses the four entries of each edge's matrix to form it.
    if show_plan {
        println!("{}\n", problem.plan());
    }
    let solution = problem.solve()?;
    Ok((solution.p.clone(), solution.value()))
}

/// The distance from the uniform distribution after each step of a walk from node 0.
fn distances(nodes: usize, edges: &[(usize, usize)], p: &DVector<f64>) -> Vec<f64> {
    let parts = laplacians(nodes, edges).into_iter().zip(p);
    let transition = parts.fold(DMatrix::identity(nodes, nodes), |matrix, (part, p)| matrix - part * *p);
    let start = DVector::from_fn(nodes, |k, _| f64::from(k == 0));
    let walk = std::iter::successors(Some(start), |distribution| Some(&transition * distribution));
    walk.take(200).map(|distribution| distribution.add_scalar(-1.0 / nodes as f64).norm()).collect()
}

fn main() -> Outcome {
    // On a path the answer is known: step either way with probability 1/2, for a rate of cos(π/n).
    let path: Vec<_> = (1..8).map(|k| (k - 1, k)).collect();
    assert!((fastest(8, &path, false)?.1 - (std::f64::consts::PI / 8.0).cos()).abs() < 1e-6);

    // Two cliques of six nodes, joined by a single edge.
    let nodes = 12;
    let pairs = (0..nodes).flat_map(|j| (0..j).map(move |i| (i, j)));
    let edges: Vec<_> = pairs.filter(|&(i, j)| i / 6 == j / 6 || (i, j) == (5, 6)).collect();
    let (best, rate) = fastest(nodes, &edges, true)?;

    // The usual choice, by Metropolis and Hastings, looks only at the degrees of an edge's ends.
    let degree = |k: usize| edges.iter().filter(|&&(i, j)| i == k || j == k).count() as f64;
    let usual = DVector::from_iterator(edges.len(), edges.iter().map(|&(i, j)| 1.0 / degree(i).max(degree(j))));

    let (fast, slow) = (distances(nodes, &edges, &best), distances(nodes, &edges, &usual));
    let steps = |distances: &[f64]| distances.iter().take_while(|&&distance| distance > 1e-3).count();
    println!("The best rate is {rate:.4}.");
    println!(
        "Steps to come within 0.001 of uniform: {} at best, {} by Metropolis–Hastings",
        steps(&fast),
        steps(&slow)
    );
    assert!(fast.iter().zip(0..).all(|(&distance, step)| distance <= (rate + 1e-6).powi(step)));
    assert!(steps(&fast) < steps(&slow));

    let curve = |distances: Vec<f64>| (0..).map(f64::from).zip(distances);
    Chart::new("Mixing on two joined cliques", "steps", "distance from uniform")
        .logarithmic(false, true)
        .line("fastest", curve(fast))
        .line("Metropolis–Hastings", curve(slow))
        .save("fastest_mixing")
}
