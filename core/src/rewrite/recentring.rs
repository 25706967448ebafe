//! Moves the origin to a point c, by x = c + d.
//!
//! The new constants are found in twice the working precision, so the model is the same one to its last digit. Its
//! solution is as small as the error of c, and every method chooses its units from the constants. So solving it gains
//! as many digits again: this is iterative refinement.

use super::{Rewrite, Rewritten};
use crate::certificate::reach;
use crate::composite::Evaluation;
use crate::operator::Affine;
use fenchel_linalg::vector::axpy;
use std::sync::Arc;

struct Recentring {
    centre: Vec<f64>,
}

impl Rewrite for Recentring {
    fn point(&self, mut x: Vec<f64>) -> Vec<f64> {
        axpy(&mut x, 1.0, &self.centre);
        x
    }
}

impl Rewritten<'_> {
    /// Moves the origin to the point, and gives the objective the constant that leaves it of this `size` there.
    /// Returns its value there. Each row is widened by this `room`, as a share of its terms, since data that are
    /// consistent only to rounding conflict in plain sight once that is magnified.
    pub fn recentre(&mut self, size: f64, room: f64) -> f64 {
        let (problem, zeros) = (&mut self.problem, vec![0.0; self.centre.0.len()]);
        let centre = std::mem::replace(&mut self.centre.0, zeros);
        let mut columns = centre.clone();
        columns.resize(problem.columns(), 0.0);
        let terms = problem.terms.iter_mut().map(|term| &mut term.argument);
        for argument in terms.chain(problem.matrices.iter_mut().map(|matrix| &mut matrix.argument)) {
            *argument =
                Arc::new(Affine { operator: argument.operator.clone(), offset: argument.accurate_value(&columns) });
        }
        let rows = &mut problem.rows;
        let (values, terms) = (rows.operator.accurate_product(&columns), reach(&rows.operator, &columns));
        for (i, (value, terms)) in values.into_iter().zip(terms).enumerate() {
            let room = room * terms;
            (rows.lower[i], rows.upper[i]) = (-value.above(rows.lower[i]) - room, -value.above(rows.upper[i]) + room);
        }
        axpy(&mut problem.lower, -1.0, &centre);
        axpy(&mut problem.upper, -1.0, &centre);
        problem.origin = Arc::new(problem.origin.among(Some));
        self.steps.push(Box::new(Recentring { centre }));
        if problem.has_black_box() {
            problem.constant += fenchel_linalg::vector::dot(&problem.linear, &columns);
            return f64::NAN;
        }
        problem.constant = 0.0;
        let terms = Some(Evaluation::new(problem).forward(problem, &self.centre.0)).filter(|value| value.is_finite());
        // Terms that fall to zero should take the value with them, so the constant only makes up what they lack.
        let terms = terms.unwrap_or(0.0);
        let value = if problem.linear.iter().all(|&c| c == 0.0) { terms.abs().min(size) } else { size }.copysign(terms);
        problem.constant = value - terms;
        value
    }
}
