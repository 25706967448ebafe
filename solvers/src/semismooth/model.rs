//! The whole model as functions of its entries: their sizes, their proximal terms, and the way back to multipliers.

use super::pieces::Pieces;
use super::placement::{Placed, Placement, Shape};
use super::response::{Response, finite_conjugate};
use fenchel_core::composite::{Composite, Dual};
use fenchel_core::operator::{Entries, Operator};
use fenchel_linalg::vector::{dot, norm2, sum_pairs};

pub(super) struct Model<'p> {
    problem: &'p Composite<'p>,
    pub operator: Operator,
    pub offset: Vec<f64>,
    pub limits: Vec<(usize, f64)>,
    /// The functions, with the proximal terms of the present round.
    pub response: Response<'p>,
    /// The hinges and squares of the objective, and the slopes and curvatures that they give.
    plain: Vec<Placed<'p>>,
    slopes: Vec<f64>,
    curvatures: Vec<f64>,
    /// The natural size of each entry.
    pub lengths: Vec<f64>,
    /// The mean change of the objective when one variable moves by its length.
    pub product: f64,
    /// The weight of each proximal term.
    pub weights: Vec<f64>,
}

impl<'p> Model<'p> {
    /// The columns have these natural `sizes`.
    pub fn new(problem: &'p Composite<'p>, placement: Placement, mut sizes: Vec<f64>) -> Self {
        let ((operator, offset), mut terms) = (placement.stack(problem), placement.placed(problem));
        let ends = |rows: &[f64], variables: &[f64], free: f64| {
            let mut ends = Vec::with_capacity(placement.lines + problem.columns());
            ends.extend_from_slice(rows);
            ends.resize(placement.lines, free);
            ends.extend_from_slice(variables);
            ends.resize(placement.lines + problem.columns(), 0.0);
            ends
        };
        let mut lower = ends(&problem.rows.lower, &problem.lower, f64::NEG_INFINITY);
        let mut upper = ends(&problem.rows.upper, &problem.upper, f64::INFINITY);
        for &(i, sign) in &placement.limits {
            if sign > 0.0 { lower[i] = upper[i] } else { upper[i] = lower[i] }
        }
        let mut pieces = Pieces::new(lower, upper, &mut terms);
        let (plain, others): (Vec<_>, Vec<_>) = terms
            .into_iter()
            .partition(|placed| placed.output.is_none() && matches!(placed.shape, Shape::Square | Shape::Hinge(..)));
        plain.iter().for_each(|placed| pieces.add(placed, &placed.term.weights));
        sizes.iter_mut().filter(|size| !size.is_normal()).for_each(|size| *size = 1.0);
        let squares: Vec<f64> = sizes.iter().map(|size| size * size).collect();
        let mut lengths = operator.product_of(Entries::Squares, &squares);
        lengths.iter_mut().for_each(|length| *length = if length.is_normal() { length.sqrt() } else { 1.0 });
        lengths.append(&mut sizes);
        let mut model = Self {
            slopes: pieces.slopes.clone(),
            curvatures: pieces.curvatures.clone(),
            weights: vec![0.0; lengths.len()],
            response: Response::new(pieces, others),
            limits: placement.limits,
            product: 1.0,
            problem,
            operator,
            offset,
            plain,
            lengths,
        };
        model.product = Some(model.natural_change() / problem.variables() as f64)
            .filter(|product| product.is_normal())
            .unwrap_or(1.0);
        model
    }

    fn terms(&self) -> impl Iterator<Item = &Placed<'p>> {
        self.plain.iter().chain(&self.response.others)
    }

    /// About how much the objective changes when every entry moves by its length.
    fn natural_change(&self) -> f64 {
        let linear = sum_pairs(&self.problem.linear, &self.lengths[self.offset.len()..], |c, length| c.abs() * length);
        let of_term = |placed: &Placed<'_>| {
            let (term, mut reach) = (placed.term, vec![0.0; placed.entries.len()]);
            placed.rows().for_each(|(i, entry, a)| reach[i] = a.abs() * self.lengths[entry]);
            if let Shape::Hinge(left, right) = placed.shape {
                return 0.5 * (right - left) * dot(&term.weights, &reach);
            }
            let (mut slopes, zeros) = (vec![0.0; reach.len()], vec![0.0; reach.len()]);
            term.function.subgradients(
                if term.abilities().exponential { &zeros } else { &reach },
                &term.weights,
                &mut slopes,
            );
            sum_pairs(&slopes, &reach, |slope, reach| if slope.is_finite() { slope.abs() * reach } else { 0.0 })
        };
        linear + self.terms().filter(|placed| placed.output.is_none()).map(of_term).sum::<f64>()
    }

    /// About how much the objective changes when every variable moves by its length.
    pub fn natural_value(&self) -> f64 {
        self.product * self.problem.variables() as f64
    }

    /// The entries at the point x.
    pub fn entries(&self, x: &[f64]) -> Vec<f64> {
        let (m, mut values) = (self.offset.len(), [&self.offset[..], x].concat());
        values.resize(self.lengths.len(), 0.0);
        let (lines, columns) = values.split_at_mut(m);
        self.operator.add_product(lines, columns);
        let Pieces { lower, upper, .. } = &self.response.pieces;
        (0..m).for_each(|i| values[i] = values[i].max(lower[i]).min(upper[i]));
        values
    }

    /// Writes the slope that y charges each entry.
    pub fn charge(&self, y: &[f64], slopes: &mut Vec<f64>) {
        slopes.clear();
        slopes.extend(y.iter().map(|y| -y));
        slopes.extend_from_slice(&self.problem.linear);
        self.operator.add_transposed_product(&mut slopes[y.len()..], y);
    }

    /// Centres the proximal terms on these values. They raise each curvature to this `level`, in natural units.
    pub fn recentre(&mut self, centre: &[f64], level: f64) {
        let (weights, curvatures, level) = (&mut self.weights, &self.curvatures, level * self.product);
        let own = curvatures.iter().zip(&self.lengths).map(|(q, length)| (level / (length * length) - q).max(0.0));
        weights.iter_mut().zip(own).for_each(|(weight, own)| *weight = own);
        for placed in &self.response.others {
            if finite_conjugate(placed).is_some() && placed.rows().all(|(_, entry, _)| curvatures[entry] == 0.0) {
                placed.rows().for_each(|(_, entry, _)| weights[entry] = 0.0);
            }
            for block in (0..placed.term.blocks()).filter(|_| placed.shape == Shape::Norm) {
                let rows = || placed.term.span(block).map(|i| (placed.entries[i] as usize, placed.scales[i].powi(2)));
                let common = rows().fold(0.0f64, |most, (k, square)| most.max((curvatures[k] + weights[k]) / square));
                rows().for_each(|(k, square)| weights[k] = common * square - curvatures[k]);
            }
            placed.output.into_iter().for_each(|first| weights[first..][..placed.term.outputs().len()].fill(0.0));
        }
        let pieces = &mut self.response.pieces;
        for (k, weight) in weights.iter().enumerate() {
            (pieces.slopes[k], pieces.curvatures[k]) = (self.slopes[k] - weight * centre[k], curvatures[k] + weight);
        }
    }

    pub fn variables<'v>(&self, values: &'v [f64]) -> &'v [f64] {
        &values[self.offset.len()..][..self.problem.variables()]
    }

    /// The objective, as if the lines held.
    pub fn value(&self, values: &[f64]) -> f64 {
        let of_term = |placed: &Placed<'_>| {
            let (term, mut own) = (placed.term, vec![0.0; placed.term.blocks()]);
            term.function.values(&placed.argument(values), &mut own);
            dot(&own, &term.weights)
        };
        let terms: f64 = self.terms().filter(|placed| placed.output.is_none()).map(of_term).sum();
        self.problem.constant + dot(&self.problem.linear, &values[self.offset.len()..]) + terms
    }

    /// y, from the multipliers of an earlier solve.
    pub fn read(&self, dual: &Dual) -> Vec<f64> {
        let (m, mut y) = (self.offset.len(), dual.rows.clone());
        y.resize(m, 0.0);
        for placed in self.terms() {
            placed.rows().filter(|row| row.1 < m).for_each(|(i, line, _)| y[line] = dual.terms[placed.place][i]);
        }
        self.limits.iter().for_each(|&(i, sign)| y[i] = sign * (sign * y[i]).max(0.0));
        y
    }

    /// The multipliers of the lines alone.
    pub fn line_multipliers(&self, y: &[f64]) -> Dual {
        let mut dual = Dual::zero(self.problem);
        dual.rows.copy_from_slice(&y[..self.problem.rows.count()]);
        for placed in self.terms() {
            placed.rows().filter(|row| row.1 < y.len()).for_each(|(i, line, _)| dual.terms[placed.place][i] = y[line]);
        }
        dual
    }

    /// The multipliers at y and these values. A term at its kink takes what it can of the slope that the others leave.
    pub fn multipliers(&self, y: &[f64], values: &[f64]) -> Dual {
        let (m, mut dual, mut left) = (y.len(), self.line_multipliers(y), Vec::new());
        let is_direct = |placed: &&Placed<'_>| placed.entries.iter().all(|&entry| entry as usize >= m);
        let mut direct: Vec<_> = self.terms().filter(is_direct).collect();
        if direct.is_empty() {
            return dual;
        }
        self.charge(y, &mut left);
        direct.sort_by_key(|placed| placed.shape == Shape::Norm);
        let direct: Vec<_> =
            direct.into_iter().map(|placed| (placed, placed.argument(values), placed.factors(&left))).collect();
        for (placed, z, factors) in &direct {
            let own = &mut dual.terms[placed.place];
            placed.term.function.subgradients(z, factors, own);
            for (i, entry, a) in placed.rows() {
                // A slope that has overflowed at the edge of its domain is whatever the others leave.
                own[i] = if own[i].is_finite() { own[i] } else { 0.0 };
                left[entry] += a * own[i];
            }
        }
        let pieces = &self.response.pieces;
        for (placed, z, factors) in &direct {
            let (own, width) = (&mut dual.terms[placed.place], placed.term.width());
            let is_zero: Vec<bool> = z.chunks_exact(width).map(|block| norm2(block) == 0.0).collect();
            for (i, entry, a) in placed.rows() {
                let (wanted, value) = (own[i] - left[entry] / a, values[entry]);
                let bound = if left[entry] > 0.0 { pieces.lower[entry] } else { pieces.upper[entry] };
                let taken = match placed.shape {
                    Shape::Hinge(low, high) if is_zero[i] => wanted.max(factors[i] * low).min(factors[i] * high),
                    Shape::Norm if is_zero[i / width] && value != bound => wanted,
                    // Without a proximal term the slope is exact, where the derivative of a tiny value is not.
                    Shape::Curve
                        if (is_zero[i] || self.weights[entry] == 0.0)
                            && value != bound
                            && !pieces.is_kink(entry, value) =>
                    {
                        wanted
                    }
                    Shape::Square | Shape::Hinge(..) | Shape::Norm | Shape::Curve => continue,
                };
                left[entry] += a * (taken - std::mem::replace(&mut own[i], taken));
            }
        }
        dual
    }
}
