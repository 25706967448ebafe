//! A composite form with each atom smoothed, and the constants that are true of it.
//!
//! Let λ bound how fast f changes with a block's value, which for a term of the objective is its weight. The error is
//! at most μ Σ λD. The Hessian is Σ λ JᵀHJ, with J the Jacobian of a block's argument and H that of its smoothed
//! atom. So the gradient's Lipschitz constant is the squared norm of all the operators stacked, each block scaled by
//! √(λ/μσ). Entropy is strongly convex in the ℓ₁ or the trace norm, so that a smaller norm of the operator will do.

use super::evaluator::{Evaluator, Room, first_restriction};
use super::norm::{row_squares, squared_norm};
use super::run::{Chunk, Run, combine};
use crate::Error;
use crate::atoms::Kind;
use crate::atoms::{
    ProxFunction, SmoothedAtom,
    numerics::{largest, scratch},
};
use crate::composite::{Composite, Target, Term};
use crate::function::abilities::DualSet;
use crate::operator::{Csr, Operator};
use fenchel_linalg::vector::{self, dot};
use std::sync::{Arc, OnceLock};

/// A function smoothed with one μ.
#[derive(Clone)]
pub struct Smoothing<'a> {
    function: Arc<Evaluator<'a>>,
    /// The smoothing of each term.
    pub atoms: Vec<SmoothedAtom<'a>>,
    /// μ.
    pub mu: f64,
    /// λ, for each block of each term.
    rates: Vec<Vec<f64>>,
    /// The run of each term, if each has one and none is nested.
    runs: Option<Vec<Run>>,
    is_tilted: bool,
    lipschitz: OnceLock<f64>,
}

impl<'a> Smoothing<'a> {
    /// Smooths each atom with this prox-function, or returns [`Error::Unsupported`] with the term that prevents it.
    pub fn new(function: Arc<Evaluator<'a>>, mu: f64, choice: ProxFunction) -> Result<Self, Error> {
        let problem = &function.problem;
        if let Some(site) = first_restriction(problem) {
            let reason = "no smooth function is within a bound of +∞; `envelope` needs no bound";
            return Err(Error::unsupported(format!("{site} restricts the domain, and {reason}")));
        }
        let atoms: Vec<_> = problem
            .terms
            .iter()
            .map(|term| SmoothedAtom::new(term.function.clone(), term.width(), term.site, choice))
            .collect::<Result<_, _>>()?;
        let mut columns: Vec<f64> = problem.linear.iter().map(|c| c.abs()).collect();
        let mut rates = vec![Vec::new(); atoms.len()];
        for (k, term) in problem.terms.iter().enumerate().rev() {
            term.multipliers(1.0, &columns, &mut rates[k]);
            let inner = inner_terms(problem, term);
            if !inner.is_empty() {
                inner.iter().try_for_each(|&i| check_nesting(term, &problem.terms[i], &atoms[i]))?;
                let slope = slope(term);
                let rows: Vec<f64> = (0..term.argument.rows()).map(|i| slope * rates[k][i / term.width()]).collect();
                term.argument.operator.add_transposed_magnitude_product(&mut columns, &rows);
            }
        }
        let runs =
            problem.terms.iter().map(|term| Run::of(term).filter(|_| term.target == Target::Objective)).collect();
        let is_tilted = vector::norm_inf(&problem.linear) > 0.0;
        Ok(Self { function, atoms, mu, rates, runs, is_tilted, lipschitz: OnceLock::new() })
    }

    /// The number of variables.
    pub fn dimension(&self) -> usize {
        self.function.problem.variables()
    }

    /// The smoothed value at x. The gradient is written too if there is room for it.
    pub fn evaluate(&self, x: &[f64], out: Option<&mut [f64]>) -> f64 {
        if let Some(runs) = &self.runs {
            return self.evaluate_runs(runs, x, out);
        }
        let problem = &self.function.problem;
        self.function.with_room(|Room { point, gradient, multipliers, .. }| {
            let value = point.forward_with(problem, x, |k, z, _, values| self.atoms[k].evaluate(self.mu, z, values));
            let Some(out) = out else { return value };
            gradient.copy_from_slice(&problem.linear);
            for (term, slopes) in problem.terms.iter().zip(&mut point.arguments).rev() {
                term.multipliers(1.0, gradient, multipliers);
                weigh(slopes, multipliers);
                term.argument.operator.add_transposed_product(gradient, slopes);
            }
            out.copy_from_slice(&gradient[..x.len()]);
            value
        })
    }

    fn evaluate_runs(&self, runs: &[Run], x: &[f64], mut out: Option<&mut [f64]>) -> f64 {
        let Composite { terms, linear, constant, .. } = &self.function.problem;
        let mut value = constant + if self.is_tilted { dot(linear, x) } else { 0.0 };
        out.iter_mut().for_each(|out| if self.is_tilted { out.copy_from_slice(linear) } else { out.fill(0.0) });
        for ((term, atom), run) in terms.iter().zip(&self.atoms).zip(runs) {
            scratch(Run::most_blocks(term) * (term.width() + 1), |work| {
                for Chunk { blocks, columns, factors, offset } in run.chunks(term) {
                    let (z, values) = work.split_at_mut(columns.len());
                    let (values, weights) = (&mut values[..blocks.len()], &term.weights[blocks]);
                    z.copy_from_slice(&x[columns.clone()]);
                    if !run.is_plain {
                        combine(z, factors, offset, |x, a, b| a * x + b);
                    }
                    atom.evaluate(self.mu, z, values);
                    value += dot(weights, values);
                    if let Some(out) = &mut out {
                        weigh(z, weights);
                        combine(&mut out[columns], factors, z, |sum, a, slope| sum + a * slope);
                    }
                }
            });
        }
        value
    }

    /// The most by which the smoothed function is below the function.
    pub fn max_error(&self) -> f64 {
        let diameters = self.atoms.iter().zip(&self.rates).map(|(atom, rates)| atom.diameter * vector::norm1(rates));
        self.mu * diameters.fold(0.0, |sum, diameter| sum + diameter)
    }

    /// A Lipschitz constant of the gradient, in the Euclidean norm.
    pub fn lipschitz(&self) -> f64 {
        *self.lipschitz.get_or_init(|| {
            let problem = &self.function.problem;
            let stretches = stretches(problem);
            let none = || Operator::from(Csr::zero(0, problem.columns()));
            let (mut all, mut euclidean, mut apart) = (none(), none(), None);
            for (k, term) in problem.terms.iter().enumerate() {
                let (mut scaled, width) = (term.argument.operator.clone(), term.width());
                scaled.scale_rows(|i| (self.rates[k][i / width] * stretches[k]).sqrt());
                // The constant comes last, so that a tiny μ overflows nothing in a norm.
                let factor = self.atoms[k].lipschitz(self.mu) * self.mu.min(1.0);
                scaled.scale_rows(|_| factor.sqrt());
                all.append(&scaled);
                match peak_norm(term, &self.atoms[k], &scaled) {
                    Some(squared) => *apart.get_or_insert(0.0) += squared,
                    None => euclidean.append(&scaled),
                }
            }
            let whole = squared_norm(&all);
            apart.map_or(whole, |apart| whole.min(apart + squared_norm(&euclidean))) / self.mu.min(1.0)
        })
    }
}

/// Multiplies each block by its factor.
fn weigh(slopes: &mut [f64], factors: &[f64]) {
    match slopes.len() / factors.len() {
        1 => combine(slopes, factors, factors, |slope, factor, _| slope * factor),
        width => slopes.chunks_exact_mut(width).zip(factors).for_each(|(block, &factor)| vector::scale(block, factor)),
    }
}

fn slope(term: &Term<'_>) -> f64 {
    term.properties().lipschitz.unwrap_or(f64::INFINITY)
}

/// The terms whose outputs this one reads.
fn inner_terms(problem: &Composite<'_>, term: &Term<'_>) -> Vec<usize> {
    let mut read = vec![false; problem.columns() - problem.variables()];
    if read.is_empty() {
        return Vec::new();
    }
    let columns = term.argument.operator.sparse.indices.iter();
    columns.filter_map(|&j| (j as usize).checked_sub(problem.variables())).for_each(|output| read[output] = true);
    let is_read = |inner: &Term<'_>| inner.outputs().any(|j| read[j - problem.variables()]);
    (0..problem.terms.len()).filter(|&k| is_read(&problem.terms[k])).collect()
}

/// Both atoms need bounded slopes. An outer atom that rises only for a positive argument keeps the composition convex,
/// and below the function, only if the inner one stays positive when it is smoothed.
fn check_nesting(outer: &Term<'_>, inner: &Term<'_>, smoothed: &SmoothedAtom<'_>) -> Result<(), Error> {
    use Kind::*;
    let rises = matches!(outer.function.kind(), Pos | Logistic | Max | LogSumExp | SumLargest(_));
    let stays_positive = match inner.function.kind() {
        Abs | Huber(_) | Logistic | Norm2 | NormInf | Norm(_) | SigmaMax(_) | NuclearNorm(_) => true,
        Pos => smoothed.prox_function == Some(ProxFunction::Euclidean),
        _ => false,
    };
    let reason = match () {
        () if slope(outer).max(slope(inner)).is_infinite() => "the slopes of one of them have no bound",
        () if !(rises || stays_positive) => "the inner one would change its sign",
        () => return Ok(()),
    };
    Err(Error::unsupported(format!("{} cannot be smoothed inside {}: {reason}", inner.site, outer.site)))
}

/// For each term, a bound on the squared Lipschitz constant of the columns that it reads, as a function of x.
fn stretches(problem: &Composite<'_>) -> Vec<f64> {
    let (mut stretches, mut outputs) = (Vec::new(), Vec::<f64>::new());
    for term in &problem.terms {
        let (inner, operator) = (inner_terms(problem, term), &term.argument.operator);
        let reads_x = !operator.dense.is_empty() || operator.sparse.entries().any(|(_, j, _)| j < problem.variables());
        let stretch = f64::from(reads_x) + inner.iter().map(|&k| outputs[k]).sum::<f64>();
        stretches.push(stretch);
        let of_blocks = || slope(term).powi(2) * squared_norm(operator) * stretch;
        outputs.push(match term.target {
            Target::Objective => 0.0,
            Target::Sum(_) => dot(&term.weights, &term.weights) * of_blocks(),
            Target::Each(_) => of_blocks(),
        });
    }
    stretches
}

/// For a soft maximum, a bound on Σ ‖Aⱼh‖² over the blocks and the unit vectors h, in the norm that is dual to
/// entropy's: the largest entry, or the largest eigenvalue.
fn peak_norm(term: &Term<'_>, atom: &SmoothedAtom<'_>, operator: &Operator) -> Option<f64> {
    match (atom.prox_function?, term.abilities().dual_set) {
        (ProxFunction::Entropy, Some(DualSet::Simplex | DualSet::CrossPolytope)) => {
            Some(row_squares(operator).chunks_exact(term.width()).map(largest).sum())
        }
        // ‖Σ hₗAₗ‖² ≤ ‖h‖² ‖Σ Aₗ²‖, which is the squared norm of the matrices Aₗ side by side.
        (ProxFunction::Entropy, Some(DualSet::Spectraplex)) if term.blocks() == 1 => {
            let (order, mut triplets) = (term.width().isqrt(), Vec::new());
            let columns = order.checked_mul(operator.columns()).filter(|&count| count <= 8 * operator.stored())?;
            operator.for_each_entry(|i, l, entry| triplets.push((i % order, i / order + l * order, entry)));
            Some(squared_norm(&Csr::from_triplets(order, columns, triplets).into()))
        }
        _ => None,
    }
}
