//! Puts each term on the *entries*: the *lines* z = Ax + b, and then the columns.
//!
//! A term whose rows each read one variable lies on those variables, if its prox can share them with the terms that are
//! there already. The rows and the arguments of all other terms are the lines.

use crate::plan::Refusal;
use fenchel_core::composite::{Composite, Target, Term};
use fenchel_core::function::abilities::DualSet;
use fenchel_core::operator::{Csr, Operator};

/// The entry of a row that is constant.
pub(super) const NONE: u32 = u32::MAX;
/// The most kinks on one variable.
const MOST_KINKS: u8 = 4;
/// The most rows that may bound terms. Each takes a product and a solve in every step.
const MOST_LIMITS: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    Square,
    /// It has these slopes on the two sides of zero.
    Hinge(f64, f64),
    /// Any other smooth function of one number.
    Curve,
    Norm,
}

impl Shape {
    fn of(term: &Term<'_>) -> Result<Self, Refusal> {
        let (abilities, properties) = (term.abilities(), term.properties());
        match abilities.dual_set {
            Some(DualSet::Interval(left, right)) => Ok(Self::Hinge(left, right)),
            Some(DualSet::Ball) => Ok(Self::Norm),
            _ if abilities.is_square() => Ok(Self::Square),
            _ if properties.entrywise && properties.smooth && properties.cheap_prox => Ok(Self::Curve),
            _ => Err(Refusal(format!("the prox of {} has no Jacobian here", term.site))),
        }
    }

    /// A term claims its variables before those of a higher rank, since it would be dearer as lines.
    fn rank(self) -> u8 {
        match self {
            Self::Curve | Self::Norm => 0,
            Self::Hinge(..) => 1,
            Self::Square => 2,
        }
    }
}

/// What lies on a variable.
#[derive(Clone, Copy, Default)]
struct Tenants {
    kinks: u8,
    has_curve: bool,
    /// Where the norm that reads it is zero.
    centre: Option<f64>,
}

/// A term whose row i is `scales[i]` times an entry, plus `offsets[i]`.
#[derive(Clone)]
pub(super) struct Placed<'p> {
    pub term: &'p Term<'p>,
    /// Its number in the model.
    pub place: usize,
    pub shape: Shape,
    pub entries: Vec<u32>,
    pub scales: Vec<f64>,
    pub offsets: Vec<f64>,
    /// For a hinge, the rank of each kink among those of its entry.
    pub layers: Vec<u8>,
    /// The entry of its first output.
    pub output: Option<usize>,
}

impl Placed<'_> {
    /// Each row that is not constant, with its entry and its scale.
    pub fn rows(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        let rows = self.entries.iter().zip(&self.scales).enumerate();
        rows.filter(|(_, (entry, _))| **entry != NONE).map(|(i, (&entry, &scale))| (i, entry as usize, scale))
    }

    /// The value of its entry at which row i is zero.
    pub fn root(&self, i: usize) -> f64 {
        (0.0 - self.offsets[i]) / self.scales[i]
    }

    /// Its argument. A row that is at its root is exactly zero.
    pub fn argument(&self, values: &[f64]) -> Vec<f64> {
        let rows = self.entries.iter().zip(&self.scales).zip(&self.offsets);
        let of_row = |value: f64, a: f64, b: f64| if value == -b / a { 0.0 } else { a * value + b };
        rows.map(|((&entry, &a), &b)| values.get(entry as usize).map_or(b, |&value| of_row(value, a, b))).collect()
    }

    /// The entry that a block's value goes to.
    pub fn output_of(&self, block: usize) -> Option<usize> {
        self.output.map(|first| first + if let Target::Each(_) = self.term.target { block } else { 0 })
    }

    /// The factor of each block, given the slope of each entry.
    pub fn factors(&self, slopes: &[f64]) -> Vec<f64> {
        let factor = |block: usize| self.output_of(block).map_or(1.0, |output| slopes[output].max(0.0));
        self.term.weights.iter().enumerate().map(|(block, weight)| weight * factor(block)).collect()
    }
}

/// Which terms lie on the variables. It costs a pass over those, and none over the other operators.
pub(super) struct Placement {
    /// For each term, its shape, and whether it does.
    pub terms: Vec<(Shape, bool)>,
    pub lines: usize,
    /// The rows that bound terms, each with the sign of its multiplier.
    pub limits: Vec<(usize, f64)>,
}

impl Placement {
    pub fn new(problem: &Composite<'_>) -> Result<Self, Refusal> {
        if let Some(matrix) = problem.matrices.first() {
            return Err(Refusal(format!("{} is a matrix inequality", matrix.site)));
        }
        let mut terms: Vec<_> =
            problem.terms.iter().map(|term| Ok((Shape::of(term)?, false))).collect::<Result<_, _>>()?;
        let limits = limits(problem)?;
        let (mut order, mut tenants): (Vec<usize>, _) = ((0..terms.len()).collect(), Vec::new());
        order.retain(|&k| problem.terms[k].argument.operator.is_selection());
        order.sort_by_key(|&k| terms[k].0.rank());
        for k in order {
            tenants.resize(problem.variables(), Tenants::default());
            terms[k].1 = claim(problem, &problem.terms[k], terms[k].0, &mut tenants);
        }
        let others = problem.terms.iter().zip(&terms).filter(|(_, placed)| !placed.1);
        let lines = problem.rows.count() + others.map(|(term, _)| term.argument.rows()).sum::<usize>();
        Ok(Self { terms, lines, limits })
    }

    /// The terms that have lines.
    pub fn couplings<'p>(&self, problem: &'p Composite<'p>) -> impl Iterator<Item = &'p Term<'p>> {
        problem.terms.iter().zip(&self.terms).filter(|(_, placed)| !placed.1).map(|(term, _)| term)
    }

    /// A and b.
    pub fn stack(&self, problem: &Composite<'_>) -> (Operator, Vec<f64>) {
        let (mut operator, mut offset) =
            (Operator::from(Csr::zero(0, problem.columns())), vec![0.0; problem.rows.count()]);
        operator.append(&problem.rows.operator);
        for term in self.couplings(problem) {
            operator.append(&term.argument.operator);
            offset.extend_from_slice(&term.argument.offset);
        }
        (operator, offset)
    }

    pub fn placed<'p>(&self, problem: &'p Composite<'p>) -> Vec<Placed<'p>> {
        let mut next = problem.rows.count();
        let place = |(place, (term, &(shape, is_direct))): (usize, (&'p Term<'p>, _))| {
            let (count, sparse) = (term.argument.rows(), &term.argument.operator.sparse);
            let ((entries, scales), offsets) = if is_direct {
                let read = |i: usize| sparse.row(i).find(|entry| entry.1 != 0.0);
                let entry = |i: usize| read(i).map_or((NONE, 0.0), |(j, a)| ((self.lines + j) as u32, a));
                ((0..count).map(entry).unzip(), term.argument.offset.clone())
            } else {
                next += count;
                ((next - count..next).map(|line| (line as u32, 1.0)).unzip(), vec![0.0; count])
            };
            let output = term.output(0).map(|column| self.lines + column);
            Placed { term, place, shape, entries, scales, offsets, layers: Vec::new(), output }
        };
        problem.terms.iter().zip(&self.terms).enumerate().map(place).collect()
    }
}

/// The rows that read outputs. No term may.
fn limits(problem: &Composite<'_>) -> Result<Vec<(usize, f64)>, Refusal> {
    let (n, rows) = (problem.variables() as u32, &problem.rows);
    if problem.columns() == problem.variables() {
        return Ok(Vec::new());
    }
    if let Some(term) = problem.terms.iter().find(|term| term.argument.operator.sparse.indices.iter().any(|&j| j >= n))
    {
        return Err(Refusal(format!("{} holds another atom", term.site)));
    }
    let reads_output = |&i: &usize| rows.operator.sparse.indices[rows.operator.sparse.span(i)].last() >= Some(&n);
    let limits: Vec<usize> = (0..rows.count()).filter(reads_output).take(MOST_LIMITS + 1).collect();
    if limits.len() > MOST_LIMITS || limits.iter().any(|&i| rows.lower[i].is_finite() == rows.upper[i].is_finite()) {
        return Err(Refusal(format!("it takes at most {MOST_LIMITS} constraints that hold atoms, each with one side")));
    }
    Ok(limits.into_iter().map(|i| (i, if rows.upper[i].is_finite() { 1.0 } else { -1.0 })).collect())
}

/// Adds a term to the tenants of its variables, if their joint prox is still a formula.
fn claim(problem: &Composite<'_>, term: &Term<'_>, shape: Shape, tenants: &mut Vec<Tenants>) -> bool {
    let (sparse, offset) = (&term.argument.operator.sparse, &term.argument.offset);
    if shape == Shape::Square {
        return term.target == Target::Objective
            || sparse.indices.iter().all(|&j| tenants[j as usize].centre.is_none());
    }
    if shape == Shape::Norm && (sparse.values.len() < offset.len() || sparse.values.contains(&0.0)) {
        return false;
    }
    let mut after = tenants.clone();
    let fits = sparse.entries().filter(|entry| entry.2 != 0.0).all(|(i, j, a)| {
        let (own, root) = (&mut after[j], -offset[i] / a);
        match shape {
            Shape::Square => true,
            Shape::Hinge(..) => {
                own.kinks += 1;
                own.kinks <= MOST_KINKS && own.centre.is_none_or(|centre| centre == root)
            }
            Shape::Curve => !std::mem::replace(&mut own.has_curve, true) && own.centre.is_none(),
            // Kinks and bounds at its centre commute with its shrinking.
            Shape::Norm => {
                let commutes = [problem.lower[j], problem.upper[j]].iter().all(|&end| end.is_infinite() || end == root);
                commutes && !own.has_curve && own.centre.replace(root).is_none()
            }
        }
    });
    if fits {
        *tenants = after;
    }
    fits
}
