//! The model at infinity: how each term and constraint changes along a direction, per unit of a very long step.

use super::{ROUNDING, reach, semidefinite};
use crate::composite::{Composite, Target, Term};
use crate::operator::Operator;
use fenchel_linalg::vector::{dot, norm_inf, scale, sum_pairs};

/// A change must pass this share of its terms to count as one, or rounding that was allowed elsewhere could make it.
pub(super) const MARGIN: f64 = 1e-10;
/// An atom may spread the rounding of a block's largest entry over the others, up to this share of their own terms.
const SPREAD: f64 = 1e-6;
/// A step this long leaves any domain that ends.
const ENDLESS: f64 = 1e100;

/// The constraints that an earlier direction makes as slack as one likes, so that they no longer bind.
#[derive(Clone, PartialEq)]
pub(super) struct Freed {
    pub rows: Vec<bool>,
    /// For each matrix inequality, the rows whose diagonal grows.
    pub matrices: Vec<Vec<bool>>,
}

impl Freed {
    pub fn none(problem: &Composite<'_>) -> Self {
        let matrices = problem.matrices.iter().map(|matrix| vec![false; matrix.order]).collect();
        Self { rows: vec![false; problem.rows.count()], matrices }
    }

    /// For each block of each term, whether anything that still binds depends on its value.
    pub fn live_blocks(&self, problem: &Composite<'_>) -> Vec<Vec<bool>> {
        let mut is_read: Vec<bool> = problem.linear.iter().map(|&c| c != 0.0).collect();
        let sparse = &problem.rows.operator.sparse;
        (0..sparse.rows()).filter(|&i| !self.rows[i]).for_each(|i| sparse.row(i).for_each(|(j, _)| is_read[j] = true));
        let mut live = vec![Vec::new(); problem.terms.len()];
        for (k, term) in problem.terms.iter().enumerate().rev() {
            let is_live = |block: usize| term.weights[block] > 0.0 && term.output(block).is_none_or(|j| is_read[j]);
            live[k] = (0..term.blocks()).map(is_live).collect();
            let (sparse, has_domain) = (&term.argument.operator.sparse, !term.properties().finite);
            for i in (0..sparse.rows()).filter(|i| has_domain || live[k][i / term.width()]) {
                sparse.row(i).for_each(|(j, _)| is_read[j] = true);
            }
        }
        live
    }
}

/// The change of an affine expression along a direction.
pub(super) struct Image {
    /// Ad, where what is rounding beside its terms is zero.
    pub change: Vec<f64>,
    /// |A||d|.
    pub terms: Vec<f64>,
}

impl Image {
    pub fn new(operator: &Operator, d: &[f64]) -> Self {
        let (mut change, terms) = (vec![0.0; operator.rows()], reach(operator, d));
        operator.add_product(&mut change, d);
        change.iter_mut().zip(&terms).filter(|(z, terms)| z.abs() <= ROUNDING * *terms).for_each(|z| *z.0 = 0.0);
        Self { change, terms }
    }

    pub fn is_clear(&self, i: usize) -> bool {
        self.change[i].abs() > MARGIN * self.terms[i]
    }
}

/// What happens along one direction.
pub(super) struct Recession {
    /// The direction of every column. That of an output is its term's slope at infinity.
    pub columns: Vec<f64>,
    /// The objective's slope at infinity, and the sum of the magnitudes of its terms.
    pub slope: f64,
    pub size: f64,
    /// For each operator, its image.
    pub images: Vec<Image>,
    /// For each term, the slope of each block.
    pub slopes: Vec<Vec<f64>>,
    /// For each operator, the rows that block the direction, each with the change that would not.
    pub blocked: Vec<Vec<(usize, f64)>>,
}

impl Recession {
    pub fn new(problem: &Composite<'_>, direction: &[f64], freed: &Freed, live: &[Vec<bool>]) -> Self {
        let mut columns = direction.to_vec();
        columns.resize(problem.columns(), 0.0);
        let mut found = Self { columns, slope: 0.0, size: 0.0, images: vec![], slopes: vec![], blocked: vec![] };
        problem.terms.iter().zip(live).for_each(|(term, live)| found.add_term(term, live));
        let (rows, image) = (&problem.rows, Image::new(&problem.rows.operator, &found.columns));
        let meets_end = |i: usize| if image.change[i] > 0.0 { rows.upper[i] } else { rows.lower[i] }.is_finite();
        let blocked = (0..rows.count()).filter(|&i| !freed.rows[i] && image.change[i] != 0.0 && meets_end(i));
        found.blocked.push(blocked.map(|i| (i, 0.0)).collect());
        found.images.push(image);
        for (matrix, freed) in problem.matrices.iter().zip(&freed.matrices) {
            let image = Image::new(&matrix.argument.operator, &found.columns);
            found.blocked.push(blocked_entries(&image.change, freed));
            found.images.push(image);
        }
        found.slope += dot(&problem.linear, &found.columns);
        found.size += sum_pairs(&problem.linear, &found.columns, |c, d| (c * d).abs());
        found
    }

    pub fn is_open(&self) -> bool {
        self.slope.is_finite() && self.blocked.iter().all(Vec::is_empty)
    }

    fn add_term(&mut self, term: &Term<'_>, live: &[bool]) {
        let (image, properties) = (Image::new(&term.argument.operator, &self.columns), term.properties());
        let (mut allowed, mut slopes, mut blocked) = (image.change.clone(), vec![0.0; term.blocks()], Vec::new());
        term.function.recessions(&mut allowed, &mut slopes);
        for (block, slope) in slopes.iter_mut().enumerate() {
            let span = term.span(block);
            let (change, allowed) = (&image.change[span.clone()], &mut allowed[span.clone()]);
            let rounding = ROUNDING * norm_inf(&image.terms[span.clone()]);
            if !live[block] {
                *slope = 0.0;
                allowed.copy_from_slice(change);
                if !properties.finite {
                    keep_in_domain(term, allowed);
                }
            } else if !properties.polyhedral && term.width() > 1 && slope.abs() <= rounding {
                *slope = 0.0;
            }
            for ((i, &allowed), change) in span.zip(&*allowed).zip(change) {
                if !((allowed - change).abs() <= rounding.min(SPREAD * image.terms[i])) {
                    blocked.push((i, allowed));
                }
            }
        }
        let (sum, size) = (dot(&term.weights, &slopes), sum_pairs(&term.weights, &slopes, |w, s| (w * s).abs()));
        match term.target {
            Target::Objective => (self.slope, self.size) = (self.slope + sum, self.size + size),
            Target::Sum(column) => self.columns[column] = if sum.abs() <= ROUNDING * size { 0.0 } else { sum },
            Target::Each(_) => self.columns[term.outputs()].copy_from_slice(&slopes),
        }
        self.images.push(image);
        self.slopes.push(slopes);
        self.blocked.push(blocked);
    }
}

/// Moves d to a nearby direction along which one block stays in its domain.
fn keep_in_domain(term: &Term<'_>, d: &mut [f64]) {
    let step = ENDLESS / norm_inf(d);
    if step.is_finite() {
        scale(d, step);
        term.function.clip(d, d.len());
        d.iter_mut().for_each(|far| *far = if far.abs() < ENDLESS.sqrt() { 0.0 } else { *far / step });
    }
}

/// The matrix with its `freed` rows and columns zeroed.
pub(super) fn binding_part(matrix: &[f64], freed: &[bool]) -> Vec<f64> {
    let is_freed = |k: usize| freed[k % freed.len()] || freed[k / freed.len()];
    matrix.iter().enumerate().map(|(k, &entry)| if is_freed(k) { 0.0 } else { entry }).collect()
}

/// The entries that keep a matrix from being semidefinite. Rows whose diagonal does not grow come first.
fn blocked_entries(change: &[f64], freed: &[bool]) -> Vec<(usize, f64)> {
    let (binding, order) = (binding_part(change, freed), freed.len());
    if semidefinite::is_semidefinite(&binding, order, 1.0) {
        return Vec::new();
    }
    let mut allowed = binding.clone();
    semidefinite::clear_empty_rows(&mut allowed, order, 1.0);
    if allowed == binding {
        semidefinite::project(&mut allowed, order, 1.0);
    }
    if allowed == binding {
        allowed.fill(0.0);
    }
    allowed.into_iter().enumerate().filter(|&(k, entry)| entry != binding[k]).collect()
}
