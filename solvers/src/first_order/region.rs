//! The feasible set of the methods that project on it: a [simple](super::simple) set in the Euclidean geometry, or a
//! product of simplices in that of the entropy.

use super::entropy::softmax;
use super::simple::Simple;
use crate::plan::Refusal;
use fenchel_core::composite::{Composite, Dual};
use fenchel_linalg::vector::norm_inf;

/// A projection from this many natural sizes away finds the minimum of a linear function to about eight digits.
const FAR: f64 = 1e8;

/// The rows of a model, when each says that some variables lie in a simplex.
pub(super) struct Simplices {
    /// The variables of each simplex.
    pub groups: Vec<Vec<usize>>,
    /// The value of each variable at its own vertex, or 0 if it is in no simplex.
    pub vertices: Vec<f64>,
    /// The logits and the shares of one simplex.
    work: [Vec<f64>; 2],
}

impl Simplices {
    /// There are none if the model has any other constraint than bounds.
    fn new(problem: &Composite<'_>) -> Option<Self> {
        let (rows, mut vertices) = (problem.rows.operator.to_csr(), vec![0.0; problem.variables()]);
        for (i, j, a) in rows.entries() {
            let vertex = problem.rows.lower[i] / a;
            let is_plain = *problem.lower.get(j)? == 0.0 && problem.upper[j] >= vertex;
            vertices[j] =
                (is_plain && vertex > 0.0 && problem.rows.lower[i] == problem.rows.upper[i]).then_some(vertex)?;
        }
        let groups: Vec<Vec<usize>> = (0..rows.rows()).map(|i| rows.row(i).map(|entry| entry.0).collect()).collect();
        let is_all = problem.matrices.is_empty() && groups.iter().all(|group| !group.is_empty());
        is_all.then(|| Self { groups, vertices, work: Default::default() })
    }

    /// The largest value of the entropy, measured from the centre.
    pub fn depth(&self) -> f64 {
        self.groups.iter().map(|group| (group.len() as f64).ln()).sum()
    }

    /// The norm of a gradient that is dual to the ℓ₁ norms of the simplices.
    pub fn dual_norm(&self, gradient: &[f64]) -> f64 {
        let largest =
            |group: &Vec<usize>| group.iter().fold(0.0f64, |most, &j| most.max((gradient[j] * self.vertices[j]).abs()));
        self.groups.iter().map(largest).fold(0.0, f64::hypot)
    }

    /// Moves the `logits` against the gradient, and writes the point that they stand for.
    pub fn descend(&mut self, logits: &mut [f64], step: f64, gradient: &[f64], x: &mut [f64]) {
        let Self { groups, vertices, work: [own, shares] } = self;
        for group in groups {
            own.clear();
            own.extend(group.iter().map(|&j| logits[j] - step * gradient[j] * vertices[j]));
            shares.resize(group.len(), 0.0);
            softmax(own, shares);
            for ((&j, &logit), share) in group.iter().zip(&*own).zip(&*shares) {
                (logits[j], x[j]) = (logit, share * vertices[j]);
            }
        }
    }
}

/// The constraints, with the terms that they read and those that have domains.
pub(super) struct Region<'p> {
    problem: &'p Composite<'p>,
    pub simple: Simple<'p>,
    pub simplices: Option<Simplices>,
    /// The other terms.
    pub rest: Vec<usize>,
}

impl<'p> Region<'p> {
    pub fn new(problem: &'p Composite<'p>) -> Result<Self, Refusal> {
        let is_constrained = Simple::constrained_terms(problem);
        let is_held = |&k: &usize| is_constrained[k] || !problem.terms[k].properties().finite;
        let (held, rest): (Vec<usize>, _) = (0..problem.terms.len()).partition(is_held);
        let simple = Simple::new(problem, &held, &[])?;
        let simplices = held.is_empty().then(|| Simplices::new(problem)).flatten();
        Ok(Self { problem, simple, simplices, rest })
    }

    /// Whether every variable is in a simplex.
    pub fn is_all_simplices(&self) -> bool {
        self.simplices.as_ref().is_some_and(|simplices| !simplices.vertices.contains(&0.0))
    }

    /// Whether every variable is in a simplex or a box.
    pub fn is_compact(&self) -> bool {
        let is_in_simplex = |j: usize| self.simplices.as_ref().is_some_and(|simplices| simplices.vertices[j] > 0.0);
        (0..self.problem.variables())
            .all(|j| is_in_simplex(j) || (self.problem.upper[j] - self.problem.lower[j]).is_finite())
    }

    /// The relative steps of the variables in the metric that these sizes give.
    pub fn steps(&self, sizes: &[f64]) -> Vec<f64> {
        let mut metric: Vec<f64> = sizes[..self.problem.variables()].iter().map(|size| size.powi(-2)).collect();
        self.simple.conform(&mut metric);
        metric.into_iter().map(f64::recip).collect()
    }

    /// Writes the multipliers of the constraints where the linear function with this gradient is least.
    /// `steps` are those of the natural sizes, and x is a feasible point.
    pub fn price(&mut self, dual: &mut Dual, gradient: &[f64], x: &[f64], steps: &[f64]) {
        let changes: Vec<f64> = gradient.iter().zip(steps).map(|(g, step)| g * step.sqrt()).collect();
        let reach = Some(FAR / norm_inf(&changes)).filter(|reach| reach.is_finite()).unwrap_or(FAR);
        let steps: Vec<f64> = steps.iter().map(|step| reach * step).collect();
        let mut far: Vec<f64> = (0..x.len()).map(|j| x[j] - steps[j] * gradient[j]).collect();
        self.simple.prox(&mut far, &steps);
        self.simple.write(dual, &far, &steps);
    }
}
