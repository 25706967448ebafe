//! Reads a composite form as a program, and writes the program's multipliers as those of the form.
//!
//! A square, a hinge or a constraint on one variable becomes part of that variable's own function. Any other is a line.

use super::cost::Census;
use super::matrix::{Filler, Matrix};
use super::program::{Hinge, Program, Side};
use crate::plan::Refusal;
use fenchel_core::composite::{Composite, Dual, Target, Term};
use fenchel_core::operator::Operator;
use fenchel_linalg::vector::scale;
use std::sync::Arc;

/// A start may be far from the solution, so the proximal terms are as weak as rounding allows.
const PROXIMAL: f64 = 1e-8;
/// The weights of the quadratic forms have changed in proportion if their ratios differ by less than this share.
const PROPORTIONAL: f64 = 2.0 * f64::EPSILON;

/// What the function of a term is.
#[derive(Clone)]
pub(super) enum Shape {
    Square,
    /// Its two slopes.
    Hinge(f64, f64),
    /// Its two slopes, and its curvature between them.
    Ramp(f64, f64, f64),
    Form(Arc<Operator>),
}

impl Shape {
    pub fn of(term: &Term<'_>) -> Result<Self, Refusal> {
        let abilities = term.abilities();
        let shape = (abilities.is_square().then_some(Self::Square))
            .or(abilities.hinge().map(|(left, right)| Self::Hinge(left, right)))
            .or(abilities.ramp.map(|(left, right, curvature)| Self::Ramp(left, right, curvature)))
            .or(abilities.matrix().cloned().map(Self::Form));
        match shape {
            Some(shape) if term.target == Target::Objective => Ok(shape),
            Some(_) => Err(Refusal(format!("{} is inside another term or a constraint", term.site))),
            None => Err(Refusal(format!("{} is neither quadratic nor a hinge", term.site))),
        }
    }
}

/// Where one row of an operator goes.
#[derive(Clone, Copy)]
enum Place {
    Line(u32),
    /// It is this multiple of this variable.
    Variable(u32, f64),
}

pub(super) struct Reading {
    shapes: Vec<Shape>,
    /// For each term and then for the constraints, the place of each row. A quadratic form has none.
    places: Vec<Vec<Place>>,
    lines: usize,
    /// The weights of the quadratic forms with which the program's matrix H was made.
    form_weights: Vec<f64>,
    pub census: Census,
    gradient: Vec<f64>,
    work: Vec<f64>,
}

impl Reading {
    pub fn new(problem: &Composite<'_>) -> Result<Self, Refusal> {
        if let Some(matrix) = problem.matrices.first() {
            return Err(Refusal(format!("{} is a matrix inequality", matrix.site)));
        }
        let shapes = problem.terms.iter().map(Shape::of).collect::<Result<Vec<_>, _>>()?;
        let (n, mut lines, mut places) = (problem.variables(), 0, Vec::with_capacity(shapes.len() + 1));
        if n == 0 {
            return Err(Refusal("it has no variables".into()));
        }
        let mut census = Census::new(problem);
        let mut is_bent = vec![false; n];
        for (k, operator) in problem.operators().enumerate() {
            let shape = shapes.get(k);
            if let Some(Shape::Form(matrix)) = shape {
                census.add_form(&problem.terms[k], matrix);
                places.push(Vec::new());
                continue;
            }
            let is_sparse = if operator.is_sparse() { Vec::new() } else { operator.sparse_rows() };
            let mut place = |i: usize| {
                let mut entries = operator.sparse.row(i);
                let only = entries.next().filter(|_| entries.len() == 0 && is_sparse.get(i) != Some(&false));
                let only = only.filter(|&(j, _)| match shape {
                    Some(Shape::Hinge(..)) => !std::mem::replace(&mut is_bent[j], true),
                    Some(Shape::Square) | None => true,
                    Some(Shape::Ramp(..) | Shape::Form(_)) => false,
                });
                census.add_row(
                    shape,
                    only.map(|entry| entry.0),
                    shape.is_none() && problem.rows.lower[i] == problem.rows.upper[i],
                );
                lines += usize::from(only.is_none());
                only.map_or_else(|| Place::Line(lines as u32 - 1), |(j, a)| Place::Variable(j as u32, a))
            };
            places.push((0..operator.rows()).map(&mut place).collect());
        }
        Ok(Self { shapes, places, lines, form_weights: Vec::new(), census, gradient: Vec::new(), work: Vec::new() })
    }

    fn forms<'p, 'a>(&'p self, problem: &'p Composite<'a>) -> impl Iterator<Item = (&'p Term<'a>, &'p Operator)> {
        let form = |(term, shape): (_, &'p Shape)| {
            if let Shape::Form(matrix) = shape { Some((term, &**matrix)) } else { None }
        };
        problem.terms.iter().zip(&self.shapes).filter_map(form)
    }

    /// The program with its matrices. [`Reading::refresh`] fills in the rest.
    pub fn program(&mut self, problem: &Composite<'_>, side: Side) -> Program {
        let (n, count) = (problem.variables(), problem.variables() + self.lines);
        let entries = |filler: &mut Filler| {
            for (operator, places) in problem.operators().zip(&self.places).filter(|(_, places)| !places.is_empty()) {
                let line = |i: usize| if let Place::Line(line) = places[i] { Some(line as usize) } else { None };
                let mut push =
                    |i: usize, j: usize, a: f64| line(i).into_iter().for_each(|line| filler.push(line, j, a));
                if !operator.implicit.is_empty() {
                    operator.for_each_entry(push);
                    continue;
                }
                operator.sparse.entries().for_each(|(i, j, a)| push(i, j, a));
                // The rows of a dense block are all lines, one after another.
                for (block, first) in operator.dense.iter().filter_map(|block| Some((block, line(block.rows.start)?))) {
                    for (own, j) in block.columns.clone().enumerate() {
                        filler.push_column(
                            first,
                            j,
                            block.column(own).iter().zip(&block.row_scale).map(|(a, scale)| a * scale),
                        );
                    }
                }
            }
        };
        let lines = Matrix::new(if side == Side::Dual { self.lines } else { n }, side == Side::Primal, &entries);
        let products: Vec<_> =
            self.forms(problem).map(|(term, matrix)| super::forms::FormProduct::new(term, matrix)).collect();
        let hessian = Matrix::new(n, true, &|filler| products.iter().for_each(|product| product.fill(filler)));
        self.form_weights = self.forms(problem).flat_map(|(term, _)| term.weights.iter().copied()).collect();
        self.gradient.resize(n, 0.0);
        self.work.reserve(self.forms(problem).map(|(term, _)| 2 * term.argument.rows()).max().unwrap_or(0));
        let (constants, diagonal, hinges) = (vec![0.0; count], vec![0.0; count], vec![Hinge::FREE; count]);
        Program {
            variables: n,
            constants,
            diagonal,
            hinges,
            side,
            lines,
            hessian,
            hessian_factor: 1.0,
            proximal: PROXIMAL,
        }
    }

    /// The factor by which the weights of all the forms have changed, if there is one.
    pub fn hessian_factor(&self, problem: &Composite<'_>) -> Option<f64> {
        let weights = self.forms(problem).flat_map(|(term, _)| &term.weights);
        let mut ratios = weights
            .zip(&self.form_weights)
            .filter(|(new, old)| **new != 0.0 || **old != 0.0)
            .map(|(new, old)| new / old);
        let first = ratios.next().unwrap_or(1.0);
        (first.is_finite() && ratios.all(|ratio| (ratio - first).abs() <= PROPORTIONAL * first)).then_some(first)
    }

    /// Writes the vectors of a model with the same operators, and returns whether no bounds cross.
    pub fn refresh(&mut self, problem: &Composite<'_>, program: &mut Program) -> bool {
        let (n, Program { constants, diagonal, hinges, .. }) = (program.variables, program);
        constants[..n].copy_from_slice(&problem.linear);
        diagonal[..n].fill(0.0);
        hinges
            .iter_mut()
            .zip(problem.lower.iter().zip(&problem.upper))
            .for_each(|(hinge, (&l, &u))| *hinge = Hinge::between(l, u));
        for ((term, shape), places) in problem.terms.iter().zip(&self.shapes).zip(&self.places) {
            if let Shape::Form(matrix) = shape
                && term.argument.offset.iter().any(|&b| b != 0.0)
            {
                self.work.resize(term.argument.rows(), 0.0);
                form_gradients(term, matrix, &term.argument.offset, &mut self.work);
                term.argument.operator.add_transposed_product(&mut constants[..n], &self.work);
            }
            for ((&place, &b), &w) in places.iter().zip(&term.argument.offset).zip(&term.weights) {
                match (place, shape) {
                    (Place::Variable(j, a), &Shape::Hinge(left, right)) => {
                        let (left, right) = if a > 0.0 { (left, right) } else { (right, left) };
                        hinges[j as usize] = hinges[j as usize].bent(-b / a + 0.0, w * a * left, w * a * right);
                    }
                    (Place::Variable(j, a), _) => {
                        diagonal[j as usize] += 2.0 * w * a * a;
                        constants[j as usize] += 2.0 * w * a * b;
                    }
                    (Place::Line(i), _) => {
                        let k = n + i as usize;
                        constants[k] = b;
                        (diagonal[k], hinges[k]) = match *shape {
                            _ if w == 0.0 => (0.0, Hinge::FREE),
                            Shape::Hinge(left, right) => (0.0, Hinge::FREE.bent(0.0, w * left, w * right)),
                            Shape::Ramp(left, right, h) => (1.0 / (w * h), Hinge::FREE.bent(0.0, w * left, w * right)),
                            Shape::Square | Shape::Form(_) => (0.5 / w, Hinge::ZERO),
                        };
                    }
                }
            }
        }
        for (i, &place) in self.places[self.shapes.len()].iter().enumerate() {
            match place {
                Place::Line(line) => {
                    hinges[n + line as usize] = Hinge::between(problem.rows.lower[i], problem.rows.upper[i])
                }
                Place::Variable(j, a) => {
                    let (hinge, (lower, upper)) = (&mut hinges[j as usize], range_of(problem, i, a));
                    (hinge.lower, hinge.upper) = (hinge.lower.max(lower), hinge.upper.min(upper));
                }
            }
        }
        hinges.iter().all(|hinge| hinge.lower <= hinge.upper)
    }

    /// Writes the multipliers at x, given y for the lines. What the gradient leaves on a variable goes to its kink, then
    /// to its constraint, and last to its square.
    pub fn write_dual(
        &mut self,
        problem: &Composite<'_>,
        program: &Program,
        (x, y): (&[f64], &[f64]),
        dual: &mut Dual,
    ) {
        let (rest, terms) =
            (&mut self.gradient, || problem.terms.iter().zip(&self.shapes).zip(&self.places).enumerate());
        program.write_gradient(rest, x, y);
        for (k, ((term, shape), places)) in terms() {
            if let Shape::Form(matrix) = shape {
                self.work.resize(term.argument.rows(), 0.0);
                term.argument.apply(&mut self.work, x);
                form_gradients(term, matrix, &self.work, &mut dual.terms[k]);
            }
            for (multiplier, &place) in dual.terms[k].iter_mut().zip(places) {
                match (place, shape) {
                    (Place::Line(i), _) => *multiplier = y[i as usize],
                    (Place::Variable(j, a), Shape::Hinge(..)) => {
                        let (j, Hinge { kink, left, right, .. }) = (j as usize, program.hinges[j as usize]);
                        let slope = (-rest[j]).max(if x[j] > kink { right } else { left }).min(if x[j] < kink {
                            left
                        } else {
                            right
                        });
                        (*multiplier, rest[j]) = (slope / a, rest[j] + slope);
                    }
                    (Place::Variable(..), _) => {}
                }
            }
        }
        let binds = |rest: f64, x: f64, (lower, upper): (f64, f64)| x == if rest > 0.0 { lower } else { upper };
        for (i, (multiplier, &place)) in dual.rows.iter_mut().zip(&self.places[self.shapes.len()]).enumerate() {
            *multiplier = match place {
                Place::Line(i) => y[i as usize],
                Place::Variable(j, a) if binds(rest[j as usize], x[j as usize], range_of(problem, i, a)) => {
                    -std::mem::take(&mut rest[j as usize]) / a
                }
                Place::Variable(..) => 0.0,
            };
        }
        for (k, ((term, _), places)) in terms().filter(|(_, ((_, shape), _))| matches!(shape, Shape::Square)) {
            for (i, &place) in places.iter().enumerate() {
                if let Place::Variable(j, a) = place {
                    let (j, w) = (j as usize, term.weights[i]);
                    let is_taken = w == 0.0 || binds(rest[j], x[j], (problem.lower[j], problem.upper[j]));
                    let share = if is_taken { 0.0 } else { std::mem::take(&mut rest[j]) / a };
                    dual.terms[k][i] = 2.0 * w * (a * x[j] + term.argument.offset[i]) - share;
                }
            }
        }
    }
}

/// The bounds that row i, which is a times a variable, puts on that variable.
fn range_of(problem: &Composite<'_>, i: usize, a: f64) -> (f64, f64) {
    let (low, high) = (problem.rows.lower[i] / a + 0.0, problem.rows.upper[i] / a + 0.0);
    if a > 0.0 { (low, high) } else { (high, low) }
}

/// Writes 2wPz for each block.
fn form_gradients(term: &Term<'_>, matrix: &Operator, z: &[f64], gradients: &mut [f64]) {
    gradients.fill(0.0);
    for (block, weight) in term.weights.iter().enumerate() {
        let own = &mut gradients[term.span(block)];
        matrix.add_product(own, &z[term.span(block)]);
        scale(own, 2.0 * weight);
    }
}
