//! The parts of a model that the master problem holds as they are: linear constraints, quadratics and kinks.

use super::curvature::Curvature;
use super::layout::{Layout, Treatment};
use super::master::{Id, Master, Metric, Outcome, Slope};
use crate::driver::Driver;
use fenchel_core::composite::{Composite, Dual, Evaluation, Target, Term};

/// The planes of the upper and the lower side of each row.
pub struct Sides(Vec<[Option<Id>; 2]>);

impl Sides {
    /// A master problem with the bounds and the rows.
    pub fn master(problem: &Composite<'_>, layout: &Layout) -> (Master, Self) {
        let (n, pieces) = (layout.variables, layout.pieces.len());
        let mut master = if layout.is_dense {
            let mut master = Master::new(&vec![f64::NEG_INFINITY; n], &vec![f64::INFINITY; n], pieces);
            for j in 0..n {
                let unit = Slope { dense: Vec::new(), sparse: vec![(j, 1.0)] };
                master.add_range(unit, problem.lower[j], problem.upper[j]);
            }
            master
        } else {
            Master::new(&problem.lower, &problem.upper, pieces)
        };
        let rows = &problem.rows;
        let add = |i| master.add_range(layout.pull_back(&rows.operator, i, &[1.0]), rows.lower[i], rows.upper[i]);
        let sides = Self((0..rows.count()).map(add).collect());
        (master, sides)
    }

    /// Moves x to the nearest point that satisfies the linear rows, so that no black box is called outside them.
    pub fn project(problem: &Composite<'_>, layout: &Layout, units: &[f64], x: &mut Vec<f64>, driver: &mut Driver<'_>) {
        let (mut master, rows) = (Master::new(&problem.lower, &problem.upper, 0), &problem.rows);
        master.set_units(units);
        master.set_metric(1.0, Metric::Diagonal(units.iter().map(|unit| unit.recip()).collect()));
        master.set_centre(x, vec![0.0; x.len()]);
        for i in 0..rows.count() {
            let slope = layout.pull_back(&rows.operator, i, &[1.0]);
            if slope.sparse.iter().all(|&(j, _)| j < x.len()) {
                master.add_range(slope, rows.lower[i], rows.upper[i]);
            }
        }
        if master.solve(&mut || driver.check_limits()) == Outcome::Solved {
            *x = master.candidate();
            problem.clamp(x);
        }
    }

    /// The multiplier of each row.
    pub fn multipliers(&self, master: &Master) -> impl Iterator<Item = f64> {
        let multiplier = |side: Option<Id>| side.map_or(0.0, |id| master.multiplier(id));
        self.0.iter().map(move |&[upper, lower]| multiplier(upper) - multiplier(lower))
    }
}

/// The exact part of the objective.
pub struct Exact {
    /// The Hessian of the quadratics.
    pub hessian: Curvature,
    /// The cost of the variables and the heights, with each kink at its slope from below.
    linear: Vec<f64>,
}

/// One entry of a term of kinks, w g(ax + b).
struct Kink {
    row: usize,
    variable: usize,
    coefficient: f64,
    at: f64,
    /// The slope in x just above the lower bound.
    slope: f64,
    /// Its rise at the kink, if that is between the bounds.
    jump: f64,
}

fn kinks(problem: &Composite<'_>, term: &Term<'_>) -> impl Iterator<Item = Kink> {
    let (left, right) = term.abilities().hinge().unwrap_or_default();
    term.argument.operator.sparse.entries().filter(|entry| entry.2 != 0.0).map(move |(row, variable, coefficient)| {
        let (at, rate) = (-term.argument.offset[row] / coefficient, term.weights[row] * coefficient);
        let (below, above) = ((right * rate).min(left * rate), (right * rate).max(left * rate));
        let slope = if at <= problem.lower[variable] { above } else { below };
        Kink {
            row,
            variable,
            coefficient,
            at,
            slope,
            jump: if at < problem.upper[variable] { above - slope } else { 0.0 },
        }
    })
}

impl Exact {
    /// Gathers the exact terms, and gives their kinks to the master problem.
    pub fn new(problem: &Composite<'_>, layout: &Layout, master: &mut Master) -> Self {
        let n = layout.variables;
        let mut exact = Self { hessian: Curvature::default(), linear: vec![0.0; n + layout.pieces.len()] };
        for (j, entry) in layout.lift(problem.linear.iter().copied().enumerate()) {
            exact.linear[j] = entry;
        }
        for (term, treatment) in problem.terms.iter().zip(&layout.treatments) {
            match treatment {
                Treatment::Quadratic => exact.hessian.add(term, &term.argument.offset, &term.weights, n),
                Treatment::Kinks => kinks(problem, term).for_each(|kink| {
                    exact.linear[kink.variable] += kink.slope;
                    master.set_kink(kink.variable, kink.at, kink.jump);
                }),
                Treatment::Cuts(pieces) if term.target == Target::Objective => {
                    exact.linear[n..][pieces.clone()].fill(1.0)
                }
                Treatment::Cuts(_) => {}
            }
        }
        exact
    }

    /// The master problem's cost at a centre.
    pub fn cost(&self, problem: &Composite<'_>, layout: &Layout, centre: &Evaluation) -> Vec<f64> {
        let mut gradient = vec![0.0; problem.columns()];
        for (k, term) in problem.terms.iter().enumerate().filter(|(k, _)| layout.treatments[*k] == Treatment::Quadratic)
        {
            let mut y = vec![0.0; term.argument.rows()];
            term.function.subgradients(&centre.arguments[k], &term.weights, &mut y);
            term.argument.operator.add_transposed_product(&mut gradient, &y);
        }
        let mut cost = self.linear.clone();
        fenchel_linalg::vector::axpy(&mut cost[..layout.variables], 1.0, &gradient[..layout.variables]);
        cost
    }

    /// Writes the subgradients of the exact terms at the master problem's solution x.
    pub fn add_to(&self, problem: &Composite<'_>, layout: &Layout, master: &Master, x: &[f64], dual: &mut Dual) {
        let mut columns = x.to_vec();
        columns.resize(problem.columns(), 0.0);
        for (k, term) in problem.terms.iter().enumerate().filter(|(k, _)| layout.pieces_of(*k).is_empty()) {
            let (mut z, y) = (vec![0.0; term.argument.rows()], &mut dual.terms[k]);
            term.argument.apply(&mut z, &columns);
            term.function.subgradients(&z, &term.weights, y);
            if layout.treatments[k] == Treatment::Kinks {
                for kink in kinks(problem, term) {
                    y[kink.row] = (kink.slope + master.kink_slope(kink.variable)) / kink.coefficient;
                }
            }
        }
    }
}
