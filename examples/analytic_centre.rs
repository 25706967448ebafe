//! Where is the middle of a polygon that is known only by its inequalities, and how does one get from there to a corner?
//!
//! The analytic centre maximises the product of the slacks. The Hessian of that barrier gives each point an ellipse,
//! Dikin's, which never leaves the polygon. Adding t times a cost to the barrier pulls its minimiser along the central
//! path, which ends at the cheapest corner.

mod support;

use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::prelude::*;
use std::f64::consts::TAU;
use support::{Chart, Outcome};

/// The outline of { x + d : dᵀHd ≤ 1 }, where H is the Hessian of −Σ ln(b − Ax) at x.
fn dikin_ellipse(a: &DMatrix<f64>, b: &DVector<f64>, x: &DVector<f64>) -> Vec<DVector<f64>> {
    let scaled = DMatrix::from_diagonal(&(b - a * x).map(f64::recip)) * a;
    let axes = scaled.tr_mul(&scaled).symmetric_eigen();
    let point = |angle: f64| {
        x + &axes.eigenvectors
            * DVector::from_vec(vec![angle.cos(), angle.sin()]).component_div(&axes.eigenvalues.map(f64::sqrt))
    };
    (0..=90).map(|k| point(TAU * f64::from(k) / 90.0)).collect()
}

fn main() -> Outcome {
    // The sides of Ax ≤ b, in order around the polygon.
    let a = DMatrix::from_row_slice(6, 2, &[1.0, 0.2, 0.5, 1.0, -0.4, 1.0, -1.0, 0.1, -0.6, -1.0, 0.4, -1.0]);
    let b = DVector::from_vec(vec![9.0, 8.0, 3.5, -0.5, -2.0, 1.0]);
    let sides = b.len();

    // The origin is outside the polygon. No start is needed: the method finds a point of the domain by itself.
    let centring = model! { var x[2]; minimize log_barrier(a * x <= b); }?;
    // The model is smooth and self-concordant, so a few Newton steps solve it, with no cones.
    println!("{}\n", centring.plan());
    let centre = centring.solve()?;
    println!("{centre}\n");
    // At the centre, the sides push equally hard from all directions.
    assert!(a.tr_mul(&(&b - &a * &centre.x).map(f64::recip)).norm() < 1e-6);

    // Asked for by name, path following records each point that it centres on.
    let cost = DVector::from_vec(vec![-1.0, -0.6]);
    let options = Options::new().method(Method::PathFollowing).path_start(0.02).path_growth(1.5);
    let corner = model! { var x[2]; minimize dot(cost, x); subject to { a * x <= b; } }?.solve_with(options)?;
    let path = corner.central_path();
    println!("{:>10} {:>12} {:>12}", "t", "excess cost", "ν/t");
    for point in path.iter().step_by(6) {
        println!("{:>10.2e} {:>12.2e} {:>12.2e}", point.t, point.value - corner.value(), point.gap);
    }
    // Each side adds 1 to the barrier's parameter ν, and the cost on the path is within ν/t of the least.
    assert_eq!(corner.barrier_parameter(), Some(sides as f64));
    assert!(path.iter().all(|point| point.value - corner.value() <= point.gap));

    let vertex = |i: usize| {
        let pair = [i % sides, (i + 1) % sides];
        a.select_rows(&pair).lu().solve(&b.select_rows(&pair)).expect("neighbouring sides meet")
    };
    let plane = |x: &DVector<f64>| (x[0], x[1]);
    let mut chart = Chart::new("The central path and Dikin's ellipses", "x[0]", "x[1]").legend_on_left();
    chart = chart.line("polygon", (0..=sides).map(|i| plane(&vertex(i))));
    let stops = path.iter().skip(8).step_by(2).take(4).map(|point| DVector::from_column_slice(&point.point));
    for x in stops.chain([centre.x.clone()]) {
        let ellipse = dikin_ellipse(&a, &b, &x);
        assert!(ellipse.iter().all(|edge| (&a * edge - &b).max() < 0.0));
        chart = chart.line("", ellipse.iter().map(plane));
    }
    let curve = [plane(&centre.x)].into_iter().chain(path.iter().map(|point| (point.point[0], point.point[1])));
    chart.line("central path", curve).dots("analytic centre", [plane(&centre.x)]).save("analytic_centre")
}
