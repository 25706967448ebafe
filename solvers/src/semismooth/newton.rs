//! Semismooth Newton steps on the dual function φ of one round, within a working set.
//!
//! The multipliers y charge the lines −y and the columns c + Aᵀy. With the values z and x that answer those slopes,
//! ∇φ = z − Ax − b. The Hessian is a diagonal from the lines, plus one term of rank one for each column that is free.

use super::cost;
use super::matrix::{Factors, Matrix};
use super::response::{Jacobian, Response};
use crate::parts::line_search::{Found, LineSearch, Trial};
use fenchel_linalg::Breakdown;
use fenchel_linalg::vector::{axpy, dot, sum_pairs};

/// The line search ends when the slope has shrunk to this share.
const SLOPE_SHARE: f64 = 0.25;
/// A whole step after which this share of the slope is left stayed on one quadratic piece.
const EXACT: f64 = 1e-8;
const SEARCH: LineSearch = LineSearch { first: 1.0, aim: 0.0, least_growth: 1.5, endless: 1e20, near_boundary: 0.5 };
/// The sweeps that solve for the multipliers of the limits.
const SWEEPS: usize = 200;

/// The lines and some of the columns, with the others held at their values.
pub(super) struct Set<'p> {
    pub members: Vec<u32>,
    pub response: Response<'p>,
    pub matrix: Matrix,
    /// b, plus the part of the columns that are held.
    pub offset: Vec<f64>,
    pub slopes: Vec<f64>,
    pub values: Vec<f64>,
}

/// A Newton direction.
pub(super) struct Direction {
    pub multipliers: Vec<f64>,
    pub slopes: Vec<f64>,
    /// Minus the slope of φ along it.
    pub decrement: f64,
}

/// How a step ended.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Step {
    /// At the minimum of φ, up to the damping.
    Exact,
    Taken(f64),
    /// φ falls for ever.
    Endless,
}

impl Set<'_> {
    /// z − Ax for these values.
    fn residual(&self, values: &[f64]) -> Vec<f64> {
        let (lines, columns) = values.split_at(self.offset.len());
        let mut image = vec![0.0; lines.len()];
        self.matrix.add_product(&mut image, columns);
        image.iter_mut().zip(lines).for_each(|(image, z)| *image = z - *image);
        image
    }

    pub fn gradient(&self) -> Vec<f64> {
        let mut gradient = self.residual(&self.values);
        axpy(&mut gradient, -1.0, &self.offset);
        gradient
    }

    /// The change of the slopes that this change of y brings.
    fn charge(&self, change: &[f64]) -> Vec<f64> {
        let mut slopes: Vec<f64> = change.iter().map(|y| -y).collect();
        slopes.resize(self.values.len(), 0.0);
        self.matrix.add_transposed_product(&mut slopes[change.len()..], change);
        slopes
    }

    /// Factors I + RRᵀ, where the Hessian is S⁻¹(I + RRᵀ)S⁻¹ and S holds these `scales`.
    fn factor(&self, factors: &mut Factors, jacobian: &Jacobian, scales: &[f64], most: f64) -> Result<f64, Breakdown> {
        let (m, vectors) = (scales.len(), &jacobian.vectors);
        let free = || jacobian.diagonal[m..].iter().enumerate().filter(|(_, compliance)| **compliance > 0.0);
        factors.begin(free().count() + vectors.rows(), most)?;
        for (k, compliance) in free() {
            factors.root.push_column(&self.matrix, k, compliance.sqrt(), scales);
            factors.absorb(false);
        }
        for row in (0..vectors.rows()).map(|k| vectors.row(k)) {
            let (lines, columns): (Vec<_>, Vec<_>) = row.partition(|&(entry, _)| entry < m);
            let columns = columns.into_iter().map(|(entry, v)| (entry - m, v));
            factors.root.push_combination(&self.matrix, columns, lines.into_iter().map(|(i, v)| (i, -v)), scales);
            factors.absorb(false);
        }
        factors.factor(most)
    }

    /// The direction from y, where φ has this gradient. The `damping` of each line is added to the Hessian.
    ///
    /// The `limits` are eliminated last, so that their multipliers can keep their signs. It returns the seconds that
    /// the factorisation counts for too, and fails if they would pass the `most`.
    pub fn direction(
        &self,
        factors: &mut Factors,
        (y, gradient, damping): (&[f64], &[f64], &[[f64; 2]]),
        limits: &[(usize, f64)],
        most: f64,
    ) -> Result<(Direction, f64), Breakdown> {
        let jacobian = self.response.jacobian(&self.slopes, &self.values);
        let compliances = damping
            .iter()
            .zip(&jacobian.diagonal)
            .map(|([least, none], &own)| if own > 0.0 { own.max(*least) } else { *none });
        let mut scales: Vec<f64> = compliances.map(|compliance| compliance.sqrt().recip()).collect();
        limits.iter().for_each(|&(i, _)| scales[i] = 0.0);
        let seconds = self.factor(factors, &jacobian, &scales, most)?;
        let mut solve = |right: &[f64]| {
            let mut own: Vec<f64> = right.iter().zip(&scales).map(|(b, scale)| -b * scale).collect();
            factors.solve(&mut own);
            own.iter_mut().zip(&scales).for_each(|(x, scale)| *x *= scale);
            own
        };
        let mut multipliers = solve(gradient);
        // For each limit, its column of the Hessian, and the move of y that raises it by 1 at the least cost.
        let mut border = Vec::new();
        for &(i, _) in limits {
            let unit: Vec<f64> = (0..y.len()).map(|k| -f64::from(k == i)).collect();
            let mut column = self.residual(&jacobian.apply(self.charge(&unit)));
            column[i] += damping[i][0];
            let mut movement = solve(&column);
            movement[i] = 1.0;
            border.push((column, movement));
        }
        let schur: Vec<Vec<f64>> =
            border.iter().map(|(column, _)| border.iter().map(|other| dot(column, &other.1)).collect()).collect();
        let (slopes, mut moves): (Vec<f64>, _) =
            (border.iter().map(|own| dot(gradient, &own.1)).collect(), vec![0.0; limits.len()]);
        for (k, &(i, sign)) in (0..if limits.len() > 1 { SWEEPS } else { 1 }).flat_map(|_| limits.iter().enumerate()) {
            let free = moves[k] - (slopes[k] + dot(&schur[k], &moves)) / schur[k][k].max(damping[i][0]);
            moves[k] = sign * (sign * free).max(-sign * y[i]);
        }
        border.iter().zip(moves).for_each(|((_, movement), length)| axpy(&mut multipliers, length, movement));
        let decrement = -dot(gradient, &multipliers);
        let direction = Direction { slopes: self.charge(&multipliers), multipliers, decrement };
        decrement.is_finite().then_some((direction, seconds)).ok_or(Breakdown)
    }

    /// Moves the slopes and the values towards the minimum of φ along a direction, by at most the `longest` step.
    /// It adds its time to what is `spent`.
    pub fn search(&mut self, direction: &Direction, longest: f64, spent: &mut f64) -> Step {
        let (mut slopes, mut values, mut is_exact) = (self.slopes.clone(), self.values.clone(), false);
        let (first, mut taken) = (-direction.decrement, 0.0);
        let found = LineSearch { first: longest.min(1.0), ..SEARCH }.run(first, |step| {
            taken = step.min(longest);
            slopes
                .iter_mut()
                .zip(self.slopes.iter().zip(&direction.slopes))
                .for_each(|(s, (old, change))| *s = old + taken * change);
            self.response.respond(&slopes, &mut values);
            *spent += cost::trial(values.len() as f64, &self.response.others);
            let moves: Vec<f64> = values.iter().zip(&self.values).map(|(new, old)| new - old).collect();
            let slope = first - sum_pairs(&direction.slopes, &moves, |change, moved| change * moved);
            is_exact = taken == 1.0 && slope.abs() <= -EXACT * first;
            match slope {
                _ if slope.abs() <= -SLOPE_SHARE * first || (slope < 0.0 && taken == longest) => Trial::Accepted,
                _ if slope.is_nan() => Trial::Slope(f64::INFINITY),
                _ => Trial::Slope(slope),
            }
        });
        (self.slopes, self.values) = (slopes, values);
        match found {
            Found::Endless(_) => Step::Endless,
            _ if is_exact => Step::Exact,
            Found::Step(_) | Found::Nothing => Step::Taken(taken),
        }
    }
}
