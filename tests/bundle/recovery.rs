//! Primal recovery in Lagrangian relaxation.

use super::*;
use crate::support::{Random, assert_close};
use fenchel::bundle::Answer;
use fenchel::nalgebra_sparse::{CooMatrix, CscMatrix};
use std::ops::Range;

/// The problem of covering every row by columns of the least total cost.
struct Covering {
    covers: CscMatrix<f64>,
    costs: DVector<f64>,
}

impl Covering {
    fn new(rows: usize, columns: usize) -> Self {
        let (mut random, mut entries) = (Random::new(1), CooMatrix::new(rows, columns));
        for (i, j) in (0..rows).flat_map(|i| (0..columns).map(move |j| (i, j))) {
            if random.uniform() < 0.02 || j % rows == i && j < rows {
                entries.push(i, j, 1.0);
            }
        }
        Self { covers: CscMatrix::from(&entries), costs: random.between(columns, 1.0, 100.0) }
    }

    /// The greatest profit of these columns at these prices for the rows, with the choice that makes it.
    fn profit(&self, columns: Range<usize>, prices: &[f64], slope: &mut [f64]) -> Answer {
        let (mut total, mut chosen) = (0.0, Vec::new());
        for j in columns {
            let column = self.covers.col(j);
            let margin = column.row_indices().iter().map(|&i| prices[i]).sum::<f64>() - self.costs[j];
            chosen.push(f64::from(margin > 0.0));
            total += margin.max(0.0);
            column.row_indices().iter().for_each(|&i| slope[i] += f64::from(margin > 0.0));
        }
        Answer::new(total).primal(chosen)
    }

    /// Checks a bound and a recovered point against the linear program.
    fn check(&self, bound: f64, recovered: Vec<f64>) {
        let (covers, costs, x) = (&self.covers, &self.costs, DVector::from_vec(recovered));
        let relaxed = model! { var x[costs.len()] in [0, 1]; minimize dot(costs, x); subject to { covers * x >= 1; } };
        let optimum = relaxed.unwrap().solve().unwrap().value();
        assert_close(bound, optimum, 1e-6);
        assert_close(costs.dot(&x), optimum, 1e-6);
        assert!(x.min() >= 0.0 && x.max() <= 1.0 + 1e-12 && (covers * &x).min() >= 1.0 - 1e-6);
    }
}

#[test]
fn the_dual_of_set_covering_gives_the_bound_and_the_solution_of_the_linear_program() {
    let covering = Covering::new(200, 1000);
    let profit = |prices: &[f64], slope: &mut [f64]| covering.profit(0..1000, prices, slope);
    let dual = model! { var prices[200] >= 0; maximize sum(prices) - black_box(profit, prices); }.unwrap();
    let found = dual.solve().unwrap();
    covering.check(found.value(), found.recovered(0).unwrap().to_vec());
    assert_eq!(found.recovered(1), None);
}

#[test]
fn recovery_follows_the_order_of_the_black_boxes_through_aggregation() {
    let covering = &Covering::new(30, 200);
    let parts = [0, 1, 2, 3]
        .map(|k| move |prices: &[f64], slope: &mut [f64]| covering.profit(50 * k..50 * (k + 1), prices, slope));
    let dual =
        model! { var prices[30] >= 0; maximize sum(prices) - sum(black_box(f, prices) for f in &parts); }.unwrap();
    let found = dual.solve_with(Options::new().bundle_size(4)).unwrap();
    covering.check(found.value(), (0..4).flat_map(|k| found.recovered(k).unwrap().to_vec()).collect());
}
