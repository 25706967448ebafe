//! A term Σ wⱼ g(Aⱼx + bⱼ) with AⱼAⱼᵀ = αⱼI, whose blocks are orthogonal to each other and to every other part.
//!
//! With z = Av + b, its prox is v + Σ Aⱼᵀ(prox(zⱼ) − zⱼ)/αⱼ, with the steps tαⱼwⱼ. Its conjugate is finite only at
//! s = Aᵀu, where it is Σ wⱼ g*(uⱼ/wⱼ) − ⟨b, u⟩. A function of a symmetric matrix needs AAᵀ = αI only on those.

use super::{Base, Purpose, Rule, damped};
use crate::atoms::Kind;
use crate::atoms::numerics::{noise, scratch};
use crate::composite::Term;
use crate::operator::Affine;
use crate::oracle::run::{Chunk, Run, combine};
use fenchel_linalg::dense::mirror_lower;
use fenchel_linalg::vector::{self, dot};

/// AAᵀ may differ from a multiple of the identity by this share: the rounding of a computed orthogonal matrix.
const ROUNDING: f64 = 1e-12;

pub(super) struct Orthogonal<'a> {
    term: Term<'a>,
    /// α, for each block. It is 0 for a block that reads no variable.
    norms: Vec<f64>,
    /// q, which is the same for all the variables of a block.
    curvatures: Vec<f64>,
    run: Option<Run>,
    /// Whether all blocks have the same weight, α and q.
    is_uniform: bool,
    /// Whether its variables have a quadratic term.
    pub is_damped: bool,
}

impl<'a> Orthogonal<'a> {
    /// The terms of a group as parts, if they all qualify.
    pub fn all(terms: &[Term<'a>], base: &Base, purpose: Purpose) -> Option<Vec<Self>> {
        let norms = norms(terms, base.linear.len())?;
        let parts = terms.iter().zip(norms).map(|(term, norms)| Self::new(term.clone(), norms, base));
        let parts: Vec<Self> = parts.collect::<Option<_>>()?;
        let blocks = || parts.iter().flat_map(|part| (0..part.blocks()).map(move |j| (part, j)));
        let has_conjugate = blocks().all(|(part, j)| part.norms[j] == 0.0 || part.curvatures[j] > 0.0)
            || blocks().all(|(part, j)| part.curvatures[j] == 0.0 && part.term.weights[j] > 0.0);
        let is_proper = parts.iter().all(|part| part.idle_blocks().all(f64::is_finite));
        (is_proper && (has_conjugate || purpose == Purpose::Prox)).then_some(parts)
    }

    /// The term with these α, unless q differs within a block.
    fn new(term: Term<'a>, norms: Vec<f64>, base: &Base) -> Option<Self> {
        let (operator, width) = (&term.argument.operator, term.width());
        let (mut found, mut agrees) = (vec![None; term.blocks()], true);
        operator.for_each_entry(|i, j, _| {
            agrees &= *found[i / width].get_or_insert(base.curvature[j]) == base.curvature[j]
        });
        let curvatures: Vec<f64> = found.into_iter().map(|q| q.unwrap_or(0.0)).collect();
        let run = Run::of(&term);
        let is_uniform = [&term.weights, &norms, &curvatures].iter().all(|each| each.iter().all(|&e| e == each[0]));
        let is_damped = curvatures.iter().any(|&q| q > 0.0);
        agrees.then_some(Self { term, norms, curvatures, run, is_uniform, is_damped })
    }

    pub fn blocks(&self) -> usize {
        self.term.blocks()
    }

    /// The rules that it may need, and whether it does.
    pub fn rules(&self) -> [(Rule, bool); 3] {
        let (argument, weights) = (&self.term.argument, &self.term.weights);
        [
            (Rule::Scaling, weights.iter().chain(&self.norms).any(|factor| (factor - 1.0).abs() > ROUNDING)),
            (Rule::Translation, argument.offset.iter().any(|&b| b != 0.0)),
            (Rule::OrthogonalComposition, !argument.operator.is_selection()),
        ]
    }

    /// The weighted values of the blocks that read no variable.
    fn idle_blocks(&self) -> impl Iterator<Item = f64> {
        (0..self.blocks()).filter(|&j| self.norms[j] == 0.0).map(|j| {
            let (width, mut value) = (self.term.width(), [0.0]);
            self.term.function.values(&self.term.argument.offset[j * width..][..width], &mut value);
            self.term.weights[j] * value[0]
        })
    }

    /// Replaces x by its prox, where x has already been moved for the linear and quadratic terms.
    pub fn prox(&self, x: &mut [f64], step: f64) {
        let Some(run) = self.run else { return self.shrink(x, &|q| damped(step, q), None) };
        let Term { function, weights, .. } = &self.term;
        scratch(Run::most_blocks(&self.term), |steps| {
            steps.fill(self.norms[0] * weights[0] * damped(step, self.curvatures[0]));
            for Chunk { blocks, columns, factors, offset } in run.chunks(&self.term) {
                let (z, steps, first) = (&mut x[columns], &mut steps[..blocks.len()], blocks.start);
                if !self.is_uniform {
                    combine(steps, &self.norms[first..], &weights[first..], |_, norm, weight| norm * weight * step);
                    if self.is_damped {
                        combine(steps, &self.curvatures[first..], &weights[first..], |own, q, _| {
                            own / (1.0 + step * q)
                        });
                    }
                }
                if run.is_plain {
                    function.prox(z, steps);
                } else {
                    combine(z, factors, offset, |x, a, b| a * x + b);
                    function.prox(z, steps);
                    combine(z, factors, offset, |z, a, b| (z - b) / a);
                }
            }
        });
    }

    /// Moves x from the maximiser of ⟨s, x⟩ less the quadratic term to that with this part too, and returns the part's
    /// value there.
    pub fn maximise(&self, x: &mut [f64]) -> f64 {
        let mut value = 0.0;
        self.shrink(x, &|q| if q > 0.0 { 1.0 / q } else { 0.0 }, Some(&mut value));
        value
    }

    /// The prox with the step `step(q)`, and on request the value there.
    fn shrink(&self, x: &mut [f64], step: &impl Fn(f64) -> f64, value: Option<&mut f64>) {
        let (Term { function, argument, weights, .. }, rows) = (&self.term, self.term.argument.rows());
        scratch(2 * rows + weights.len(), |work| {
            let (z, work) = work.split_at_mut(rows);
            let (nearest, steps) = work.split_at_mut(rows);
            argument.apply(z, x);
            nearest.copy_from_slice(z);
            (0..steps.len()).for_each(|j| steps[j] = self.norms[j] * weights[j] * step(self.curvatures[j]));
            function.prox(nearest, steps);
            if let Some(value) = value {
                function.values(nearest, steps);
                if !vector::norm_inf(steps).is_finite() {
                    function.clip(nearest, self.term.width());
                    function.values(nearest, steps);
                }
                *value = dot(weights, steps);
            }
            let operator = &argument.operator;
            if operator.is_selection() {
                // Solving for x, unlike adding the move to it, keeps a kink or an end of the domain exact.
                return operator.sparse.entries().for_each(|(i, j, a)| x[j] = (nearest[i] - argument.offset[i]) / a);
            }
            vector::axpy(nearest, -1.0, z);
            self.scale_blocks(nearest, |j| 1.0 / self.norms[j]);
            operator.add_transposed_product(x, nearest);
        });
    }

    /// The conjugate at a point near s. It adds that point to `reached`.
    pub fn conjugate(&self, s: &[f64], reached: &mut [f64]) -> f64 {
        let Term { function, argument, weights, .. } = &self.term;
        scratch(argument.rows() + weights.len(), |work| {
            let (u, values) = work.split_at_mut(argument.rows());
            argument.operator.add_product(u, s);
            self.scale_blocks(u, |j| 1.0 / (self.norms[j] * weights[j]));
            function.conjugates(u, values);
            self.scale_blocks(u, |j| weights[j]);
            argument.operator.add_transposed_product(reached, u);
            values.iter_mut().zip(&self.norms).filter(|(_, norm)| **norm == 0.0).for_each(|(value, _)| *value = 0.0);
            dot(weights, values) - dot(&argument.offset, u) - self.idle_blocks().sum::<f64>()
        })
    }

    /// Adds |A|ᵀū, the sizes of the terms of s = Aᵀu where s has these `magnitudes`. Each entry of ū is the length of its
    /// block of u, and its weight too, which is the size of a slope that is near zero.
    pub fn add_scales(&self, magnitudes: &[f64], scales: &mut [f64]) {
        let Term { argument, weights, .. } = &self.term;
        scratch(argument.rows(), |u| {
            argument.operator.add_magnitude_product(u, magnitudes);
            self.scale_blocks(u, |j| 1.0 / self.norms[j]);
            u.chunks_exact_mut(self.term.width())
                .zip(weights)
                .for_each(|(u, weight)| u.fill(vector::norm2(u) + weight));
            argument.operator.add_transposed_magnitude_product(scales, u);
        });
    }

    /// Multiplies each block by its factor, and clears those that read no variable.
    fn scale_blocks(&self, z: &mut [f64], factor: impl Fn(usize) -> f64) {
        for (j, block) in z.chunks_exact_mut(self.term.width()).enumerate() {
            if self.norms[j] > 0.0 { vector::scale(block, factor(j)) } else { block.fill(0.0) }
        }
    }
}

/// The α of every block, if AAᵀr = αr for the operators stacked. One random r gives α, and a second confirms it, which
/// takes four products where AAᵀ itself would take one for each row.
fn norms(terms: &[Term<'_>], variables: usize) -> Option<Vec<Vec<f64>>> {
    let (mut norms, mut state) = (vec![Vec::new(); terms.len()], 0);
    let mut pulled = vec![0.0; variables];
    for _ in 0..2 {
        let probes: Vec<Vec<f64>> = terms.iter().map(|term| probe(term, &mut state)).collect();
        pulled.fill(0.0);
        terms.iter().zip(&probes).for_each(|(term, r)| term.argument.operator.add_transposed_product(&mut pulled, r));
        for ((term, probe), norms) in terms.iter().zip(&probes).zip(&mut norms) {
            let (mut image, width) = (vec![0.0; probe.len()], term.width());
            term.argument.operator.add_product(&mut image, &pulled);
            if norms.is_empty() {
                let blocks = image.chunks_exact(width).zip(probe.chunks_exact(width));
                norms.extend(blocks.map(|(image, r)| dot(image, r) / dot(r, r)));
            }
            let fits = |i: usize| (image[i] - norms[i / width] * probe[i]).abs() <= ROUNDING * norms[i / width];
            if !(0..probe.len()).all(fits) {
                return None;
            }
        }
    }
    // A selection's α is known without rounding.
    for (term, norms) in terms.iter().zip(&mut norms).filter(|(term, _)| term.argument.operator.is_selection()) {
        term.argument.operator.sparse.entries().for_each(|(i, _, a)| norms[i / term.width()] = a * a);
    }
    Some(norms)
}

/// Random entries between 1 and 2 in magnitude, which are symmetric where every move of the prox is.
fn probe(term: &Term<'_>, state: &mut u64) -> Vec<f64> {
    use Kind::*;
    let mut probe: Vec<f64> = (0..term.argument.rows()).map(|_| noise(state)).map(|r| r + r.signum()).collect();
    let of_eigenvalues = matches!(term.function.kind(), LambdaMax | LambdaSumLargest(_) | NegLogDet | TraceInverse);
    let size = match () {
        () if of_eigenvalues || std::ptr::addr_eq(&*term.function, &**super::analysis::SEMIDEFINITE) => term.width(),
        () if is_symmetric(term) => probe.len(),
        () => return probe,
    };
    probe.chunks_exact_mut(size).for_each(|matrix| mirror_lower(matrix, size.isqrt()));
    probe
}

/// Whether the whole argument is a symmetric matrix, and the atom has the same value at a matrix and its transpose.
fn is_symmetric(term: &Term<'_>) -> bool {
    use Kind::*;
    let (Affine { operator, offset }, n) = (&*term.argument, term.argument.rows().isqrt());
    let is_invariant = match term.function.kind() {
        _ if term.width() == 1 => true,
        SigmaMax(rows) | NuclearNorm(rows) => rows == n && term.blocks() == 1,
        Max | Norm2 | NormInf | Norm(_) | LogSumExp | SumLargest(_) => term.blocks() == 1,
        _ => false,
    };
    let mirrors = |i: usize| {
        let (j, weight) = (i / n + i % n * n, |row: usize| term.weights[row / term.width()]);
        offset[i] == offset[j] && weight(i) == weight(j) && operator.sparse.row(i).eq(operator.sparse.row(j))
    };
    is_invariant
        && n * n == offset.len()
        && operator.dense.is_empty()
        && !operator.is_selection()
        && (0..n * n).all(mirrors)
}
