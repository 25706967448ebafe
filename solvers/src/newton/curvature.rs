//! The Hessian of the objective at one point, as the Hessians of its terms.
//!
//! With Jₖ the Jacobian of the argument of term k and λ the multipliers of its blocks, the Hessian is
//! Σ Jₖᵀ ∇²(λg) Jₖ. Its product with a vector is one forward pass of changes and one backward pass.

use super::smooth::Point;
use crate::parts::hessian;
use fenchel_core::composite::{Composite, Target, Term};
use fenchel_core::function::Hessian;
use fenchel_core::function::abilities::DualSet;
use fenchel_core::operator::Entries;
use fenchel_core::operator::{Affine, DenseBlock};
use fenchel_linalg::vector::{self, axpy, dot};

/// What one term contributes.
pub(super) struct Part {
    pub hessian: Hessian,
    /// λ, for each block.
    pub multipliers: Vec<f64>,
    /// The derivative of its outputs in its argument. It is empty for a term of the objective.
    pub slopes: Vec<f64>,
    /// The change in the term's gradient along the direction of the latest product.
    pub change: Vec<f64>,
}

pub(super) struct Curvature {
    pub parts: Vec<Part>,
    /// About the diagonal of the Hessian: products of different rows of an argument are left out.
    pub diagonal: Vec<f64>,
    columns: Vec<f64>,
    argument: Vec<f64>,
}

impl Curvature {
    /// The Hessian at `point`. Terms that are nearly linear there get this share of a secant's curvature besides.
    pub fn new(problem: &Composite<'_>, point: &Point, damping: f64) -> Option<Self> {
        let part = |(term, z): (&Term<'_>, &Vec<f64>)| {
            let (mut multipliers, mut slopes) = (Vec::new(), Vec::new());
            term.multipliers(1.0, &point.adjoint, &mut multipliers);
            multipliers.iter_mut().for_each(|lambda| *lambda = lambda.max(0.0));
            if term.target != Target::Objective {
                slopes.resize(z.len(), 0.0);
                term.function.subgradients(z, &term.weights, &mut slopes);
            }
            let mut hessian = hessian(term, z, &multipliers)?;
            if let Hessian::Diagonal(diagonal) | Hessian::DiagonalPlusRankOne { diagonal, .. } = &mut hessian {
                temper(diagonal, term, z, &multipliers, damping);
            }
            Some(Part { hessian, multipliers, slopes, change: vec![0.0; z.len()] })
        };
        let parts: Vec<Part> =
            problem.terms.iter().zip(&point.evaluation.arguments).map(part).collect::<Option<_>>()?;
        let mut diagonal = vec![0.0; problem.columns()];
        for (term, part) in problem.terms.iter().zip(&parts).rev() {
            let mut own = hessian::diagonal(&part.hessian, &part.multipliers, term.width());
            for_each_output(term, |column, rows| {
                rows.for_each(|i| own[i] += diagonal[column] * part.slopes[i].powi(2))
            });
            term.argument.operator.add_transposed_product_of(Entries::Squares, &mut diagonal, &own);
        }
        diagonal.truncate(problem.variables());
        let columns = vec![0.0; problem.columns()];
        vector::norm_inf(&diagonal).is_finite().then_some(Self { parts, diagonal, columns, argument: Vec::new() })
    }

    /// The change in the gradient when x changes by `direction`, and each argument by a multiple of its shift.
    pub fn product(&mut self, problem: &Composite<'_>, direction: &[f64], shift: Option<(f64, &[Vec<f64>])>) -> &[f64] {
        let Self { parts, columns, argument, .. } = self;
        columns[..direction.len()].copy_from_slice(direction);
        columns[direction.len()..].fill(0.0);
        for (k, (term, part)) in problem.terms.iter().zip(parts.iter_mut()).enumerate() {
            argument.clear();
            argument.extend(shift.iter().flat_map(|(multiple, shifts)| shifts[k].iter().map(move |s| multiple * s)));
            argument.resize(term.argument.rows(), 0.0);
            term.argument.operator.add_product(argument, columns);
            for_each_output(term, |column, rows| columns[column] = dot(&part.slopes[rows.clone()], &argument[rows]));
            hessian::apply(&part.hessian, &part.multipliers, argument, &mut part.change);
        }
        columns.fill(0.0);
        for (term, Part { slopes, change, .. }) in problem.terms.iter().zip(parts).rev() {
            for_each_output(term, |column, rows| axpy(&mut change[rows.clone()], columns[column], &slopes[rows]));
            term.argument.operator.add_transposed_product(columns, change);
        }
        &columns[..direction.len()]
    }
}

/// Whether a term has a Hessian wherever its argument can be. A Euclidean norm does if a constant entry keeps each block
/// away from zero, as in √(1 + x²).
pub(super) fn is_smooth(term: &Term<'_>) -> bool {
    let Affine { operator, offset } = &*term.argument;
    let is_absent = |block: &DenseBlock, i: usize| {
        let Some(own) = block.rows.contains(&i).then(|| i - block.rows.start) else { return true };
        block.row_scale[own] == 0.0 || (0..block.columns.len()).all(|j| block.column(j)[own] == 0.0)
    };
    let is_constant = |i: usize| {
        offset[i] != 0.0
            && operator.implicit.is_empty()
            && operator.sparse.span(i).is_empty()
            && operator.dense.iter().all(|block| is_absent(block, i))
    };
    let is_rounded = |block: usize| (block * term.width()..(block + 1) * term.width()).any(is_constant);
    term.properties().smooth || (term.abilities().dual_set == Some(DualSet::Ball) && (0..term.blocks()).all(is_rounded))
}

/// The Hessian of a smooth term. That of λ‖z‖ is λ(I − zzᵀ/‖z‖²)/‖z‖.
fn hessian(term: &Term<'_>, z: &[f64], multipliers: &[f64]) -> Option<Hessian> {
    if term.abilities().dual_set != Some(DualSet::Ball) {
        return term.function.hessian(z, multipliers);
    }
    let (mut diagonal, mut vector, mut scales) = (Vec::new(), Vec::new(), Vec::new());
    for (block, lambda) in z.chunks_exact(term.width()).zip(multipliers) {
        let length = vector::norm2(block);
        diagonal.extend(block.iter().map(|_| lambda / length));
        vector.extend(block.iter().map(|z| z / length));
        scales.push(-lambda / length);
    }
    Some(Hessian::DiagonalPlusRankOne { diagonal, vector, scales })
}

/// Calls `visit` with each output of a term, and the rows of the argument that it depends on.
pub(super) fn for_each_output(term: &Term<'_>, mut visit: impl FnMut(usize, std::ops::Range<usize>)) {
    let width = if matches!(term.target, Target::Sum(_)) { term.argument.rows() } else { term.width() };
    term.outputs().enumerate().for_each(|(j, column)| visit(column, j * width..(j + 1) * width));
}

/// Replaces an infinite curvature, which would pin its entry where it is, and damps a function of bounded slope.
fn temper(diagonal: &mut [f64], term: &Term<'_>, z: &[f64], multipliers: &[f64], damping: f64) {
    let width = term.width();
    if !vector::norm_inf(diagonal).is_finite() {
        let largest = diagonal.iter().filter(|d| d.is_finite()).fold(0.0f64, |most, &d| most.max(d));
        for (i, d) in diagonal.iter_mut().enumerate().filter(|(_, d)| !d.is_finite()) {
            *d = largest.max(multipliers[i / width]);
        }
    }
    let Some(properties) = (damping > 0.0).then(|| term.properties()) else { return };
    if let (Some(steepest), Some(most)) = (properties.lipschitz, properties.gradient_lipschitz) {
        for (i, d) in diagonal.iter_mut().enumerate() {
            *d += damping * multipliers[i / width] * most.min(steepest / z[i].abs());
        }
    }
}
