//! The proofs that a model is infeasible, and that its objective falls for ever along a ray.

use super::lagrangian::{Lagrangian, indefiniteness};
use super::peeling::{Sums, peel};
use super::{Certificate, reach, relative, worse};
use crate::composite::{Dual, Target};
use crate::function::Kind;
use fenchel_linalg::vector::{dot, norm_inf, sum_pairs};

/// A proof must hold out to the inverse of this many natural sizes from the origin.
const REACH: f64 = 1e-6;
/// A proof's margin must pass this share of the terms that add up to it, or rounding could have made it.
const MARGIN: f64 = 1e-10;
/// An entry of a residual below this share of its terms is rounding.
const ROUNDING: f64 = 1e-13;

impl Certificate<'_> {
    /// The repaired multipliers, if they make the Lagrangian of the zero objective positive wherever a feasible point
    /// could be (Farkas's lemma).
    pub fn prove_infeasible(&self, dual: &Dual) -> Option<Dual> {
        let (problem, sparse) = (self.problem, &self.problem.rows.operator.sparse);
        let (Lagrangian { mut dual, residual, .. }, sizes) = self.check_proof(dual)?;
        let is_unabsorbed = |j: usize, r: f64| {
            if r > 0.0 { problem.lower.get(j) } else { problem.upper.get(j) }.is_some_and(|bound| bound.is_infinite())
        };
        let dense = &problem.rows.operator.dense;
        let is_plain = |i: usize| {
            sparse.row(i).all(|(j, _)| j < problem.variables()) && !dense.iter().any(|block| block.rows.contains(&i))
        };
        match peel(&mut dual.rows, sparse, Sums { values: residual, sizes }, is_unabsorbed, is_plain) {
            true => self.check_proof(&dual).map(|(lagrangian, _)| lagrangian.dual),
            false => Some(dual),
        }
    }

    /// The Lagrangian and the sizes of its residual's terms, if it is positive far beyond the natural sizes.
    fn check_proof(&self, dual: &Dual) -> Option<(Lagrangian, Vec<f64>)> {
        let problem = self.problem;
        let lagrangian = Lagrangian::new(problem, dual, 0.0)?;
        let (mut margin, mut size) = (0.0, 0.0);
        let mut add = |part: f64| (margin, size) = (margin + part, size + part.abs());
        for (k, term) in problem.terms.iter().enumerate() {
            term.argument.offset.iter().zip(&lagrangian.dual.terms[k]).for_each(|(b, y)| add(b * y));
            add(-lagrangian.conjugates[k]);
        }
        for (matrix, y) in problem.matrices.iter().zip(&lagrangian.dual.matrices) {
            matrix.argument.offset.iter().zip(y).for_each(|(b, y)| add(b * y));
        }
        for (i, &y) in lagrangian.dual.rows.iter().enumerate().filter(|(_, y)| **y != 0.0) {
            add(-y * if y > 0.0 { problem.rows.upper[i] } else { problem.rows.lower[i] });
        }
        let typical = self.scale().typical(problem, &[]);
        let own = lagrangian.term_sizes(problem, 0.0);
        let mut doubt = 0.0;
        for (j, &r) in lagrangian.residual.iter().enumerate().filter(|(j, r)| r.abs() > ROUNDING * own[*j]) {
            let bound = if r > 0.0 { problem.lower.get(j) } else { problem.upper.get(j) };
            match bound {
                Some(bound) if bound.abs() <= typical[j] / REACH => add(r * bound),
                _ => doubt += r.abs() * typical[j],
            }
        }
        (margin > MARGIN * size && doubt <= REACH * margin).then_some((lagrangian, own))
    }

    /// The direction, kept within the bounds' recession cone, if the objective falls along it while the constraints
    /// and domains keep holding.
    pub fn prove_ray(&self, direction: &[f64]) -> Option<Vec<f64>> {
        let (problem, rows) = (self.problem, &self.problem.rows);
        let mut d = self.check_ray(direction)?;
        let mut sums = Sums { values: vec![0.0; rows.count()], sizes: reach(&rows.operator, &d) };
        rows.operator.add_product(&mut sums.values, &d);
        let is_blocked = |i: usize, step: f64| if step > 0.0 { rows.upper[i] } else { rows.lower[i] }.is_finite();
        let dense = &rows.operator.dense;
        let is_plain = |j: usize| j < problem.variables() && !dense.iter().any(|block| block.columns.contains(&j));
        if peel(&mut d, &rows.operator.sparse.transpose(), sums, is_blocked, is_plain) {
            d = self.check_ray(&d[..problem.variables()])?;
        }
        d.truncate(problem.variables());
        Some(d)
    }

    /// The direction of every column, if it is a ray to within the natural sizes.
    fn check_ray(&self, direction: &[f64]) -> Option<Vec<f64>> {
        let problem = self.problem;
        let length = norm_inf(direction);
        if direction.len() != problem.variables() || !(length > 0.0 && length.is_finite()) {
            return None;
        }
        let mut d = vec![0.0; problem.columns()];
        for (j, step) in direction.iter().enumerate() {
            let blocked = if *step > 0.0 { problem.upper[j] } else { problem.lower[j] }.is_finite();
            d[j] = if blocked { 0.0 } else { step / length };
        }
        let typical = self.scale().proportional(&d, 0.0);
        let (mut slope, mut size, mut violation) = (0.0, 0.0, 0.0);
        // How far the direction moves into a term that falls without limit, though more slowly than any line.
        let mut slow_fall = 0.0f64;
        let mut violate = |excess: f64, natural: f64| violation = worse(violation, relative(excess.abs(), natural));
        for term in &problem.terms {
            let (operator, mut slopes) = (&term.argument.operator, vec![0.0; term.blocks()]);
            let mut z = vec![0.0; operator.rows()];
            operator.add_product(&mut z, &d);
            let mut moved = z.clone();
            let falls_slowly = term.target == Target::Objective
                && matches!(term.function.kind(), Kind::NegLog | Kind::NegLogDet | Kind::Power(0.0..1.0));
            term.function.recessions(&mut moved, &mut slopes);
            for (i, natural) in reach(operator, &typical).chunks_exact(term.width()).enumerate() {
                let natural = norm_inf(natural);
                let block = i * term.width()..(i + 1) * term.width();
                block.clone().for_each(|i| violate(moved[i] - z[i], natural));
                if falls_slowly && term.weights[i] > 0.0 {
                    slow_fall = slow_fall.max(relative(norm_inf(&moved[block]), natural));
                }
            }
            let sum = dot(&term.weights, &slopes);
            match term.target {
                Target::Objective => (slope, size) = (slope + sum, size + sum.abs()),
                Target::Sum(column) => d[column] = sum,
                Target::Each(_) => d[term.outputs()].copy_from_slice(&slopes),
            }
        }
        let mut rows = vec![0.0; problem.rows.count()];
        problem.rows.operator.add_product(&mut rows, &d);
        for (i, natural) in reach(&problem.rows.operator, &typical).into_iter().enumerate() {
            if if rows[i] > 0.0 { problem.rows.upper[i] } else { problem.rows.lower[i] }.is_finite() {
                violate(rows[i], natural);
            }
        }
        for matrix in &problem.matrices {
            let mut entries = vec![0.0; matrix.argument.rows()];
            matrix.argument.operator.add_product(&mut entries, &d);
            violate(indefiniteness(&entries, matrix.order), norm_inf(&reach(&matrix.argument.operator, &typical)));
        }
        slope += dot(&problem.linear, &d);
        size += sum_pairs(&problem.linear, &d, |c, d| (c * d).abs());
        // The fall is measured against the most that one column of the ray's size could bring.
        let steepest = problem.linear.iter().zip(&typical).fold(size, |most, (c, size)| most.max(c.abs() * size));
        let falls = -slope > MARGIN * steepest && violation <= REACH * -slope / steepest;
        // A convex function whose slope at infinity is not positive never rises, so the rest cannot undo a slow fall.
        let creeps = slope <= ROUNDING * size && slow_fall > REACH.sqrt() && violation <= REACH * slow_fall;
        (falls || creeps).then_some(d)
    }
}
