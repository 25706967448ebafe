//! The active set near a solution: the face on which the model is smooth.
//!
//! Every bound, constraint and kink is a pair of a slack and a multiplier whose product is small. It is taken to bind if
//! the multiplier is much the larger, in natural units. One that is in doubt stays an inequality.

use fenchel_core::composite::{Composite, Dual, Evaluation, Term};
use fenchel_core::function::abilities::DualSet;
use fenchel_core::operator::Entries;
use fenchel_linalg::vector::{dot, norm_inf, norm2};

/// A slack above this share of its natural size will not close.
const FAR: f64 = 1e-2;

/// lower ≤ sign × (a row of an operator) − (a height) ≤ upper.
#[derive(Clone, Copy)]
pub(super) struct Condition {
    pub row: usize,
    pub sign: f64,
    pub height: Option<usize>,
    pub lower: f64,
    pub upper: f64,
    /// The end at which it is held.
    pub held: Option<f64>,
    pub is_far: bool,
    /// The variable and its coefficient, if the row has no other.
    pub only: Option<(usize, f64)>,
}

/// The level above which the entries of a block count towards its sum of the largest.
pub(super) struct Height {
    pub term: usize,
    pub block: usize,
    pub value: f64,
    /// The slope of the block's function in it.
    pub slope: f64,
}

/// How a term bends.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Bend {
    Hinge(f64, f64),
    /// It is the sum of this many largest entries, or of their magnitudes.
    Largest {
        count: f64,
        of_magnitudes: bool,
    },
    Ball,
    Smooth,
    Unknown,
}

impl Bend {
    pub fn of(term: &Term<'_>) -> Self {
        let abilities = term.abilities();
        match (abilities.dual_set, abilities.largest_entries) {
            (Some(DualSet::Interval(left, right)), _) => Self::Hinge(left, right),
            (Some(DualSet::Ball), _) => Self::Ball,
            (Some(DualSet::Simplex), _) => Self::Largest { count: 1.0, of_magnitudes: false },
            (Some(DualSet::CrossPolytope), _) => Self::Largest { count: 1.0, of_magnitudes: true },
            (_, Some(count)) => Self::Largest { count, of_magnitudes: false },
            _ if term.properties().smooth => Self::Smooth,
            _ => Self::Unknown,
        }
    }

    pub fn is_linear(self) -> bool {
        matches!(self, Self::Hinge(..) | Self::Largest { .. })
    }
}

pub(super) struct Face {
    pub point: Evaluation,
    /// The natural size of each column.
    pub sizes: Vec<f64>,
    /// The Lagrangian's gradient, which for an output is its multiplier.
    pub gradient: Vec<f64>,
    /// The mean of the terms of that gradient's entry for a variable, times its size.
    pub energy: f64,
    /// A multiplier binds if it is this many times its slack.
    pub confidence: f64,
    pub bends: Vec<Bend>,
    /// For each term, the factor λ of each block, and the slope of its function in each entry.
    pub multipliers: Vec<Vec<f64>>,
    pub slopes: Vec<Vec<f64>>,
    /// The conditions on the rows of each term, and then on the constraints, in the order of their rows.
    pub conditions: Vec<Vec<Condition>>,
    pub heights: Vec<Height>,
    /// The bound at which each variable is held.
    pub held: Vec<Option<f64>>,
}

impl Face {
    /// The face at x, unless the model cannot be differentiated there.
    pub fn new(
        problem: &Composite<'_>,
        x: &[f64],
        dual: &Dual,
        natural: &dyn Fn(&[f64]) -> Vec<f64>,
        confidence: f64,
    ) -> Option<Self> {
        let (mut point, n) = (Evaluation::new(problem), problem.variables());
        point.forward(problem, x).is_finite().then_some(())?;
        let (mut gradient, mut forces) =
            (problem.linear.clone(), problem.linear.iter().map(|c| c.abs()).collect::<Vec<_>>());
        for (operator, y) in problem.operators().zip(dual.parts()) {
            operator.add_transposed_product_and_terms(&mut gradient, &mut forces, y);
        }
        let sizes = natural(&point.columns);
        let energy = Some(dot(&forces[..n], &sizes[..n]) / n as f64).filter(|energy| energy.is_normal()).unwrap_or(1.0);
        let (bends, [multipliers, slopes]) = (problem.terms.iter().map(Bend::of).collect(), [Vec::new(), Vec::new()]);
        let (conditions, heights, held) = (Vec::new(), Vec::new(), Vec::new());
        let mut face =
            Self { point, sizes, gradient, energy, confidence, bends, multipliers, slopes, conditions, heights, held };
        let hold =
            |j: usize| face.range((problem.lower[j], problem.upper[j]), x[j], -face.gradient[j], face.sizes[j]).held;
        face.held = (0..n).map(hold).collect();
        problem.terms.iter().zip(&dual.terms).enumerate().for_each(|(k, (term, y))| face.add_term(k, term, y));
        let rows = &problem.rows;
        let values = rows.operator.product_of(Entries::Plain, &face.point.columns);
        let spans = rows.operator.product_of(Entries::Magnitudes, &face.sizes);
        let of_row = |i: usize| Condition {
            row: i,
            ..face.range((rows.lower[i], rows.upper[i]), values[i], dual.rows[i], spans[i])
        };
        face.conditions.push((0..rows.count()).map(of_row).collect());
        for (operator, conditions) in problem.operators().zip(&mut face.conditions).filter(|(_, own)| !own.is_empty()) {
            let is_sparse = operator.sparse_rows();
            for condition in conditions.iter_mut().filter(|own| own.height.is_none() && is_sparse[own.row]) {
                let mut entries = operator.sparse.row(condition.row);
                condition.only = entries.next().filter(|&(j, _)| j < n && entries.len() == 0);
            }
        }
        face.slopes.iter().all(|slopes| norm_inf(slopes).is_finite()).then_some(face)
    }

    fn binds(&self, slack: f64, multiplier: f64, size: f64) -> bool {
        slack <= 0.0 || multiplier * size * size >= self.confidence * self.energy * slack
    }

    /// The condition that a `value` of this natural `size` lies in a range, where y is positive at the upper end.
    fn range(&self, (lower, upper): (f64, f64), value: f64, y: f64, size: f64) -> Condition {
        let (end, slack, push) =
            if value - lower < upper - value { (lower, value - lower, -y) } else { (upper, upper - value, y) };
        let held = (end.is_finite() && (lower == upper || self.binds(slack, push, size))).then_some(end);
        Condition {
            row: 0,
            sign: 1.0,
            height: None,
            lower,
            upper,
            held,
            is_far: held.is_none() && slack > FAR * size,
            only: None,
        }
    }

    /// The condition that z stays on its side of a kink, where the multiplier y lies between these slopes.
    fn side(&self, z: f64, y: f64, (left, right): (f64, f64), size: f64) -> Condition {
        let (range, slope) = if z > 0.0 { ((0.0, f64::INFINITY), right) } else { ((f64::NEG_INFINITY, 0.0), left) };
        self.range(range, z, y - slope, size)
    }

    fn add_term(&mut self, k: usize, term: &Term<'_>, y: &[f64]) {
        let (z, bend, mut multipliers, mut conditions) =
            (&self.point.arguments[k], self.bends[k], Vec::new(), Vec::new());
        term.multipliers(1.0, &self.gradient, &mut multipliers);
        multipliers.iter_mut().for_each(|lambda| *lambda = lambda.max(0.0));
        let mut slopes = vec![0.0; z.len()];
        let has_kinks = !matches!(bend, Bend::Smooth | Bend::Unknown);
        let spans =
            if has_kinks { term.argument.operator.product_of(Entries::Magnitudes, &self.sizes) } else { Vec::new() };
        if !bend.is_linear() {
            term.function.subgradients(z, &vec![1.0; term.blocks()], &mut slopes);
        }
        for (block, &lambda) in multipliers.iter().enumerate().filter(|_| has_kinks) {
            let span = term.span(block);
            let at_zero = |row: usize| Condition { row, ..self.range((0.0, 0.0), 0.0, 0.0, 1.0) };
            let (own, size) = (&z[span.clone()], || norm_inf(&spans[span.clone()]));
            match bend {
                Bend::Hinge(left, right) => {
                    slopes[block] = if z[block] > 0.0 { right } else { left };
                    conditions.push(Condition {
                        row: block,
                        ..self.side(z[block], y[block], (lambda * left, lambda * right), spans[block])
                    });
                }
                Bend::Ball if self.binds(norm2(own), lambda - norm2(&y[span.clone()]), size()) => {
                    conditions.extend(span.map(at_zero))
                }
                Bend::Largest { count, of_magnitudes } => {
                    let sign = |i: usize| if of_magnitudes && z[i] < 0.0 { -1.0 } else { 1.0 };
                    let mut sorted: Vec<f64> = span.clone().map(|i| sign(i) * z[i]).collect();
                    let value = *sorted.select_nth_unstable_by(count.ceil() as usize - 1, |a, b| b.total_cmp(a)).1;
                    let unused = lambda - y[span.clone()].iter().map(|y| y.abs()).sum::<f64>();
                    let (height, mut slope) = (Some(self.heights.len()), count);
                    let vanishes = of_magnitudes && self.binds(value, unused, size());
                    for i in span.clone().filter(|_| !vanishes) {
                        let above = sign(i) * z[i] - value;
                        (slopes[i], slope) = if above > 0.0 { (sign(i), slope - 1.0) } else { (0.0, slope) };
                        conditions.push(Condition {
                            row: i,
                            sign: sign(i),
                            height,
                            ..self.side(above, sign(i) * y[i], (0.0, lambda), spans[i])
                        });
                    }
                    conditions.extend(span.filter(|_| vanishes).map(at_zero));
                    self.heights.extend((!vanishes).then_some(Height { term: k, block, value, slope }));
                }
                Bend::Ball | Bend::Smooth | Bend::Unknown => {}
            }
        }
        self.multipliers.push(multipliers);
        self.slopes.push(slopes);
        self.conditions.push(conditions);
    }

    /// The bounds of each variable on the face.
    pub fn bounds(&self, problem: &Composite<'_>) -> Vec<(f64, f64)> {
        let own = |j: usize| self.held[j].map_or((problem.lower[j], problem.upper[j]), |end| (end, end));
        let mut bounds: Vec<_> = (0..problem.variables()).map(own).collect();
        for (k, conditions) in self.conditions.iter().enumerate() {
            for (condition, (j, a)) in conditions.iter().filter_map(|own| Some((own, own.only?))) {
                let offset = problem.terms.get(k).map_or(0.0, |term| term.argument.offset[condition.row]);
                let (lower, upper) = condition.held.map_or((condition.lower, condition.upper), |end| (end, end));
                let ends = [lower, upper].map(|end| ((end - offset) / a + 0.0).clamp(bounds[j].0, bounds[j].1));
                bounds[j] = (ends[0].min(ends[1]), ends[0].max(ends[1]));
            }
        }
        bounds
    }

    /// The number of its free variables, and of its conditions on several variables that are held and that are not.
    pub fn counts(&self, problem: &Composite<'_>) -> [f64; 3] {
        let lines = || self.conditions.iter().flatten().filter(|own| own.only.is_none());
        let (free, held) = (
            self.bounds(problem).iter().filter(|(l, u)| l < u).count(),
            lines().filter(|own| own.held.is_some()).count(),
        );
        [free + self.heights.len(), held, lines().count() - held].map(|count| count as f64)
    }

    /// Whether it holds a condition on several variables.
    pub fn holds_lines(&self) -> bool {
        self.conditions.iter().flatten().any(|condition| condition.held.is_some() && condition.only.is_none())
    }

    /// Lets go of what the multipliers of an `earlier` face, which leave this `gradient`, pull away from its end.
    pub fn release(&mut self, problem: &Composite<'_>, earlier: &Self, dual: &Dual, gradient: &[f64]) {
        let check = |held: &mut Option<f64>, (lower, upper): (f64, f64), y: f64| {
            held.take_if(|end| lower < upper && if *end == upper { y < 0.0 } else { y > 0.0 });
        };
        for (j, held) in self.held.iter_mut().enumerate() {
            *held = held.and(earlier.held[j]);
            check(held, (problem.lower[j], problem.upper[j]), -gradient[j]);
        }
        for (k, (conditions, y)) in self.conditions.iter_mut().zip(dual.parts()).enumerate() {
            let before = Some(&earlier.conditions[k]).filter(|before| before.len() == conditions.len());
            for (c, Condition { row, sign, lower, upper, held, .. }) in conditions.iter_mut().enumerate() {
                let own = problem
                    .terms
                    .get(k)
                    .map_or(0.0, |term| self.multipliers[k][*row / term.width()] * self.slopes[k][*row]);
                held.take_if(|_| lower < upper && before.is_some_and(|before| before[c].held.is_none()));
                check(held, (*lower, *upper), *sign * (y[*row] - own));
            }
        }
    }
}
