//! The conjugate problem, for a separable objective with few equations and few other rows.
//!
//! Let the *base* terms read each variable once, as zⱼ = aⱼxⱼ + bⱼ. Let η hold the multipliers of the other terms'
//! rows and of the equations, whose operators stack to B. Stationarity gives the base terms' multipliers,
//! yⱼ = −(c + Bᵀη)ⱼ/aⱼ, and the problem in η is to minimise
//!
//! ```text
//! Σ over all terms (w g*(y/w) − bᵀy) + eᵀν − c₀.
//! ```
//!
//! It has no equations, and for the entropy no domain. The variables come back as z = ∇g*(y/w).

use super::goal::Goal;
use super::maps::{compose, objective_term, transpose};
use super::smooth::{Equations, Point};
use crate::driver::{Driver, Iterate};
use fenchel_core::certificate::Assessment;
use fenchel_core::composite::{Composite, Dual, Term};
use fenchel_core::function::abilities::Conjugate as Formula;
use fenchel_core::operator::{Affine, Csr, Operator};
use fenchel_linalg::vector::{self, dot};
use std::ops::ControlFlow;
use std::sync::Arc;

/// Which terms are the base, and the number of unknowns, if the conjugate problem exists and is the better one.
pub(super) fn choose(problem: &Composite<'_>) -> Option<(Vec<bool>, usize)> {
    let n = problem.variables();
    let regular =
        |term: &Term<'_>| term.function.smooth_conjugate().is_some() && term.weights.iter().all(|w| w.is_normal());
    if problem.columns() > n
        || !problem.terms.iter().all(regular)
        || (0..n).any(|j| problem.lower[j] == problem.upper[j])
    {
        return None;
    }
    let (mut base, mut covered, mut count) = (vec![false; problem.terms.len()], vec![false; n], 0);
    // A square has as good a Newton step in x as in η, so it is the last resort for a base.
    let mut order: Vec<usize> = (0..base.len()).collect();
    order.sort_by_key(|&k| problem.terms[k].abilities().is_square());
    for k in order {
        let operator = &problem.terms[k].argument.operator;
        let columns = &operator.sparse.indices;
        if operator.is_selection() && columns.len() == operator.rows() {
            let claimed = columns.iter().take_while(|&&j| !std::mem::replace(&mut covered[j as usize], true)).count();
            base[k] = claimed == columns.len();
            columns[..claimed].iter().for_each(|&j| covered[j as usize] = base[k]);
            count += if base[k] { claimed } else { 0 };
        }
    }
    let terms =
        |wanted: bool| problem.terms.iter().zip(&base).filter(move |(_, base)| **base == wanted).map(|pair| pair.0);
    let unknowns = problem.rows.count() + terms(false).map(Term::blocks).sum::<usize>();
    // A conjugate that is finite where the function is not, as the entropy's is, is worth a larger system.
    let has_finite_conjugate =
        |term: &Term<'_>| term.function.smooth_conjugate().is_some_and(|h| h.function.properties(1).finite);
    let entropic = terms(true).any(|term| !term.properties().finite && has_finite_conjugate(term));
    let small = if entropic { unknowns <= 2 * n } else { unknowns > 0 && 2 * unknowns <= n };
    let curved = terms(true).any(|term| !term.abilities().is_square());
    (count == n && small && curved).then_some((base, unknowns))
}

/// One term of the model, seen from the conjugate problem.
struct Image {
    formula: Formula,
    /// The argument of h, as a function of η.
    argument: Arc<Affine>,
    /// Where its multipliers start in η, unless it is a base term.
    first: Option<usize>,
}

pub(super) struct Conjugate<'p, 'a> {
    problem: &'p Composite<'a>,
    images: Vec<Image>,
    equations: Equations,
    unknowns: usize,
}

impl<'p, 'a> Conjugate<'p, 'a> {
    /// The way back, and the conjugate problem, whose unknowns start with the multipliers of the equations.
    pub fn new(problem: &'p Composite<'a>) -> Option<(Self, Composite<'a>)> {
        let ((base, _), equations) = (choose(problem)?, Equations::of(problem));
        let (mut stack, mut firsts) = (equations.operator.clone(), Vec::new());
        for (term, &base) in problem.terms.iter().zip(&base) {
            firsts.push((!base).then_some(stack.rows()));
            if !base {
                stack.append(&term.argument.operator);
            }
        }
        let (unknowns, turned) = (stack.rows(), transpose(&stack));
        let (mut dual, mut images) = (Composite::free(unknowns), Vec::new());
        dual.linear[..equations.count()].copy_from_slice(&equations.targets);
        dual.constant = -problem.constant;
        for (term, first) in problem.terms.iter().zip(firsts) {
            let (formula, count) = (term.function.smooth_conjugate()?, term.blocks());
            let Affine { mut operator, mut offset } = match first {
                Some(first) => {
                    Affine { operator: Csr::selection(first..first + count, unknowns).into(), offset: vec![0.0; count] }
                }
                None => base_multipliers(term, &turned, &problem.linear),
            };
            let slopes: Vec<f64> = term.argument.offset.iter().map(|b| formula.slope - b).collect();
            operator.add_transposed_product(&mut dual.linear, &slopes);
            dual.constant += dot(&slopes, &offset) + formula.constant * vector::norm1(&term.weights);
            operator.scale_rows(|i| formula.inner / term.weights[i]);
            offset.iter_mut().zip(&term.weights).for_each(|(y, w)| *y = formula.inner * *y / w + formula.shift);
            let argument = Arc::new(Affine { operator, offset });
            let weights = term.weights.iter().map(|w| formula.factor * w).collect();
            dual.terms.push(objective_term(formula.function.clone(), argument.clone(), weights, term.site));
            images.push(Image { formula, argument, first });
        }
        Some((Self { problem, images, equations, unknowns }, dual))
    }

    /// η from the multipliers of an earlier solve, or zero.
    pub fn start(&self, earlier: Option<&Dual>) -> Vec<f64> {
        let mut start = vec![0.0; self.unknowns];
        let usable = |dual: &&Dual| dual.fits(self.problem) && dual.parts().all(|y| vector::norm_inf(y).is_finite());
        if let Some(dual) = earlier.filter(usable) {
            start.iter_mut().zip(&self.equations.rows).for_each(|(y, &i)| *y = dual.rows[i]);
            for (first, y) in self.images.iter().zip(&dual.terms).filter_map(|(image, y)| Some((image.first?, y))) {
                start[first..first + y.len()].copy_from_slice(y);
            }
        }
        start
    }

    fn variables(&self, point: &Point) -> Vec<f64> {
        let mut x = vec![0.0; self.problem.variables()];
        for (k, Image { formula, .. }) in self.images.iter().enumerate().filter(|(_, image)| image.first.is_none()) {
            let (term, gradient) = (&self.problem.terms[k], &point.dual.terms[k]);
            for (i, j, a) in term.argument.operator.sparse.entries() {
                x[j] = (formula.inner * gradient[i] / term.weights[i] + formula.slope - term.argument.offset[i]) / a;
            }
        }
        x
    }

    /// The model's multipliers at η if `weight` is 1, or their change along it if `weight` is 0.
    fn multipliers(&self, unknowns: &[f64], weight: f64) -> Dual {
        let mut dual = Dual::zero(self.problem);
        self.equations.record(unknowns, &mut dual);
        for ((Image { formula, argument, .. }, term), y) in
            self.images.iter().zip(&self.problem.terms).zip(&mut dual.terms)
        {
            y.iter_mut().zip(&argument.offset).for_each(|(y, offset)| *y = weight * (offset - formula.shift));
            argument.operator.add_product(y, unknowns);
            y.iter_mut().zip(&term.weights).for_each(|(y, w)| *y *= w / formula.inner);
        }
        dual
    }
}

/// y = −(c + Bᵀη)/a, for the variables that a base term reads.
fn base_multipliers(term: &Term<'_>, turned: &Operator, linear: &[f64]) -> Affine {
    let mut map = term.argument.operator.sparse.clone();
    map.values.iter_mut().for_each(|a| *a = -1.0 / *a);
    let offset = map.entries().map(|(_, j, factor)| factor * linear[j]).collect();
    Affine { operator: compose(&map, turned, &Csr::zero(0, turned.columns())), offset }
}

impl Goal for Conjugate<'_, '_> {
    fn report(&self, driver: &mut Driver<'_>, point: &Point, gap: f64) -> ControlFlow<()> {
        let x = if driver.is_watched() { self.variables(point) } else { Vec::new() };
        driver.iterate(Iterate { point: &x, value: -point.value(), gap, ..Iterate::default() })
    }

    fn offer(&self, driver: &mut Driver<'_>, point: &Point, _: &Dual) -> Assessment {
        driver.offer(&self.variables(point), &self.multipliers(&point.x, 1.0))
    }

    fn offer_ray(&self, driver: &mut Driver<'_>, direction: &[f64]) -> bool {
        driver.offer_infeasibility(&self.multipliers(direction, 0.0))
    }

    /// The multipliers are gradients of the conjugates, so they are a direction of the base terms' arguments.
    fn offer_infeasibility(&self, driver: &mut Driver<'_>, dual: &Dual) -> bool {
        let mut direction = vec![0.0; self.problem.variables()];
        for (k, image) in self.images.iter().enumerate().filter(|(_, image)| image.first.is_none()) {
            let term = &self.problem.terms[k];
            for (i, j, a) in term.argument.operator.sparse.entries() {
                direction[j] = image.formula.inner * dual.terms[k][i] / (term.weights[i] * a);
            }
        }
        driver.offer_ray(&direction)
    }
}
