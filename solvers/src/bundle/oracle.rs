//! The evaluation of a model at a point, with the cuts that it yields.
//!
//! Where a term has no subgradient, or its argument is outside its domain, it still yields cuts: the domain's
//! supporting plane, and a tangent taken on the way from the last good point.

use super::facets;
use super::layout::{Layout, Source};
use fenchel_core::composite::{Composite, Evaluation, Term};
use fenchel_core::function::Function;
use fenchel_core::function::opaque::Call;
use fenchel_linalg::vector::{self, dot, norm_inf};
use std::sync::Arc;

/// Near the edge of a domain, a tangent this many times steeper than the last says little about any other point.
const TOO_STEEP: f64 = 1e3;
/// A barrier at the edge of its domain may be finite by rounding. Its slope is then this many times its value over z.
const AT_EDGE: f64 = 1e10;
/// The shares of the way back to the last good point at which a tangent is sought. The later ones escape an overflow.
const RETREATS: [f64; 6] = [0.1, 0.5, 0.9, 0.999, 0.999_999, 1.0];

/// The affine function ⟨slope, z⟩ − intercept of an argument z, whose entries before `start` it does not read. It lies
/// below a piece, or is at most zero on a domain.
#[derive(Clone, Debug, Default)]
pub struct Cut {
    pub start: usize,
    pub slope: Vec<f64>,
    pub intercept: f64,
    /// The primal solution behind it, if it comes from a black box.
    pub primal: Vec<f64>,
}

impl Cut {
    /// A cut with no primal solution.
    pub fn new(start: usize, slope: Vec<f64>, intercept: f64) -> Self {
        Self { start, slope, intercept, primal: Vec::new() }
    }
}

/// Where the values of the black boxes come from.
#[derive(Clone, Copy)]
pub enum Hidden<'a> {
    /// From a round of calls, at the top of their ranges.
    Round(&'a [Arc<Call>]),
    /// From the heights of all the pieces in the master problem's solution.
    Heights(&'a [f64]),
}

/// What is known of one point.
#[derive(Clone)]
pub struct Sample {
    pub x: Vec<f64>,
    pub point: Evaluation,
    pub round: Vec<Arc<Call>>,
    /// The value of each piece.
    pub heights: Vec<f64>,
    /// The violation of each row, then of each term's domain, then of each matrix inequality.
    pub excess: Vec<f64>,
    /// Whether every term is finite. If not, its tangent's value stands in for its own.
    pub is_finite: bool,
    pub cuts: Vec<(Source, Cut)>,
}

/// The points at which each term's latest tangents were taken, and their slopes.
#[derive(Clone, Default)]
struct Anchors {
    points: Vec<f64>,
    slopes: Vec<f64>,
}

/// The evaluator of one model.
pub struct Oracle<'p> {
    problem: &'p Composite<'p>,
    anchors: Vec<Anchors>,
}

impl<'p> Oracle<'p> {
    pub fn new(problem: &'p Composite<'p>) -> Self {
        Self { problem, anchors: vec![Anchors::default(); problem.terms.len()] }
    }

    /// Evaluates the model at x. No black box is called.
    pub fn sample(&mut self, layout: &Layout, x: &[f64], hidden: Hidden<'_>) -> Sample {
        let problem = self.problem;
        let (rows, terms) = (problem.rows.count(), problem.terms.len());
        let (mut point, mut cuts, mut is_finite) = (Evaluation::new(problem), Vec::new(), true);
        let mut excess = vec![0.0; rows + terms + problem.matrices.len()];
        let round = if let Hidden::Round(round) = hidden { round } else { &[] };
        let mut calls = round.iter();
        point.forward_with(problem, x, |k, z, _, values| {
            let (term, pieces) = (&problem.terms[k], layout.pieces_of(k));
            if term.is_opaque() {
                for (block, piece) in pieces.enumerate() {
                    let weight = term.weights[block];
                    if let Hidden::Heights(heights) = hidden {
                        values[block] = if weight > 0.0 { heights[piece] / weight } else { 0.0 };
                    } else if let Some(call) = calls.next() {
                        values[block] = call.answer().value + call.answer().error;
                        cuts.push((Source::Piece(piece), cut_of_call(call, block, weight)));
                    }
                }
                return;
            }
            term.function.values(z, values);
            if !pieces.is_empty() {
                excess[rows + k] = enter_domain(k, term, z, values, &mut cuts);
                is_finite &= norm_inf(values).is_finite();
                self.add_tangents(layout, k, z, values, &mut cuts);
            }
        });
        problem.rows.operator.add_product(&mut excess[..rows], &point.columns);
        for (i, row) in excess[..rows].iter_mut().enumerate() {
            *row = (*row - problem.rows.upper[i]).max(problem.rows.lower[i] - *row).max(0.0);
        }
        for (i, matrix) in problem.matrices.iter().enumerate() {
            let mut entries = vec![0.0; matrix.argument.rows()];
            matrix.argument.apply(&mut entries, &point.columns);
            excess[rows + terms + i] = facets::of_semidefinite(&entries, |cut| cuts.push((Source::Matrix(i), cut)));
        }
        let heights = layout.pieces.iter().map(|piece| {
            dot(
                &problem.terms[piece.term].weights[piece.blocks.clone()],
                &point.values[piece.term][piece.blocks.clone()],
            )
        });
        let (heights, is_finite) = (heights.collect(), is_finite && point.objective.is_finite());
        Sample { x: x.to_vec(), point, round: round.to_vec(), heights, excess, is_finite, cuts }
    }

    /// Adds a cut for each piece of term k, and puts a tangent's value in place of each that is infinite.
    fn add_tangents(
        &mut self,
        layout: &Layout,
        k: usize,
        z: &[f64],
        values: &mut [f64],
        cuts: &mut Vec<(Source, Cut)>,
    ) {
        let (term, last) = (&self.problem.terms[k], &self.anchors[k]);
        let (width, properties) = (term.width(), term.properties());
        let mut next = Anchors { points: z.to_vec(), slopes: vec![0.0; z.len()] };
        term.function.subgradients(z, &vec![1.0; values.len()], &mut next.slopes);
        let mut intercepts = vec![0.0; values.len()];
        for (block, value) in values.iter_mut().enumerate() {
            let span = block * width..(block + 1) * width;
            let (point, slope) = (&mut next.points[span.clone()], &mut next.slopes[span.clone()]);
            let before = last.slopes.get(span.clone()).filter(|_| !properties.finite).map_or(0.0, norm_inf);
            let steepness = norm_inf(slope);
            let is_good = (*value + steepness).is_finite() && (before == 0.0 || steepness <= TOO_STEEP * before);
            let height =
                if is_good { *value } else { retreat(&*term.function, last.points.get(span.clone()), point, slope) };
            intercepts[block] = if properties.homogeneous { 0.0 } else { dot(slope, point) - height };
            if !value.is_finite() {
                *value = dot(slope, &z[span]) - intercepts[block];
            }
        }
        let dual_set = term.abilities().dual_set;
        for piece in layout.pieces_of(k) {
            let blocks = layout.pieces[piece].blocks.clone();
            let (span, weights) = (blocks.start * width..blocks.end * width, &term.weights[blocks.clone()]);
            let slope = span.clone().map(|i| term.weights[i / width] * next.slopes[i]).collect();
            cuts.push((Source::Piece(piece), Cut::new(span.start, slope, dot(weights, &intercepts[blocks]))));
            if let (&[weight], Some(set)) = (weights, dual_set) {
                facets::of_term(set, &z[span.clone()], layout.variables, |mut cut| {
                    cut.start += span.start;
                    vector::scale(&mut cut.slope, weight);
                    cuts.push((Source::Piece(piece), cut));
                });
            }
        }
        self.anchors[k] = next;
    }
}

/// The intercept is raised by its own rounding error, which matters when the point is far away.
fn cut_of_call(call: &Call, block: usize, weight: f64) -> Cut {
    let (slope, point, answer) = (call.slope(), call.point(), call.answer());
    let rounding = f64::EPSILON * (answer.value.abs() + vector::sum_pairs(slope, point, |g, z| (g * z).abs()));
    Cut {
        start: block * slope.len(),
        slope: slope.iter().map(|entry| weight * entry).collect(),
        intercept: weight * (dot(slope, point) - answer.value + rounding),
        primal: answer.primal.clone(),
    }
}

/// Projects each block of z on the closure of the domain, adds the planes that separate them, and returns the distance.
fn enter_domain(k: usize, term: &Term<'_>, z: &mut [f64], values: &mut [f64], cuts: &mut Vec<(Source, Cut)>) -> f64 {
    let (width, mut total) = (term.width(), 0.0);
    for (block, (z, value)) in z.chunks_exact_mut(width).zip(values).enumerate() {
        if value.is_finite() || term.properties().finite {
            continue;
        }
        let mut normal = z.to_vec();
        term.function.prox(z, &[0.0]);
        term.function.values(z, std::slice::from_mut(value));
        let mut slope = vec![0.0; width];
        term.function.subgradients(z, &[1.0], &mut slope);
        if term.properties().smooth
            && (AT_EDGE * value.abs().max(1.0)..f64::INFINITY).contains(&(norm_inf(&slope) * norm_inf(z)))
        {
            *value = f64::INFINITY;
        }
        vector::axpy(&mut normal, -1.0, z);
        let distance = vector::norm2(&normal);
        // The direction of a shorter move is spoilt by rounding.
        if distance > f64::EPSILON.sqrt() * norm_inf(z) {
            normal.iter_mut().for_each(|entry| *entry /= distance);
            let intercept = dot(&normal, z);
            cuts.push((Source::Domain(k), Cut::new(block * width, normal, intercept)));
        }
        total += distance;
    }
    total
}

/// Moves `point` towards `anchor` until the function has a tangent there. It writes the slope and returns the value.
fn retreat(function: &dyn Function, anchor: Option<&[f64]>, point: &mut [f64], slope: &mut [f64]) -> f64 {
    let (from, mut value) = (point.to_vec(), [f64::NAN]);
    // A prox always has a subgradient.
    let anchor = anchor.map_or_else(
        || {
            let (mut inside, size) = (from.clone(), norm_inf(&from).max(1.0));
            function.prox(&mut inside, &[size * size]);
            inside
        },
        <[f64]>::to_vec,
    );
    for share in RETREATS {
        (0..point.len()).for_each(|i| point[i] = (1.0 - share) * from[i] + share * anchor[i]);
        function.values(point, &mut value);
        function.subgradients(point, &[1.0], slope);
        if (value[0] + norm_inf(slope)).is_finite() {
            break;
        }
    }
    value[0]
}
