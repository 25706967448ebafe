//! Convex functions of a whole vector, and the loops that apply them to every block.

use super::numerics::{in_pieces, map, scratch, with_copy};
use crate::atoms::Kind;
use crate::function::abilities::Abilities;
use crate::function::{Epigraph, Function, Hessian, Properties};
use fenchel_linalg::vector::vectorised;
use std::{ops::Deref, sync::OnceLock};

/// A closed convex function g of a whole vector. A matrix is passed by columns.
///
/// Newton's method needs [`Vector::hessian`], and the barrier method [`Vector::epigraph`].
pub trait Vector: Send + Sync {
    /// About how many operations an oracle call takes for each entry. It decides when blocks are shared between threads.
    const COST: f64 = 200.0;
    /// Whether to compile special loops for many blocks of two entries.
    #[doc(hidden)]
    const PAIRS: bool = false;

    /// g(z), which is +∞ outside the domain.
    fn value(&self, z: &[f64]) -> f64;

    /// Writes a subgradient at z, or something that is not finite if there is none.
    fn subgradient(&self, z: &[f64], out: &mut [f64]);

    /// Replaces z by the minimiser of step × g(y) + ‖y − z‖²/2. A step of 0 projects on the closure of the domain.
    fn prox(&self, z: &mut [f64], step: f64);

    /// Moves u to a nearby point of the closure of the domain of g*, if it is outside, and returns g* there.
    fn conjugate(&self, u: &mut [f64]) -> f64;

    /// What holds of g on vectors of this length.
    fn properties(&self, width: usize) -> Properties;

    /// Whether g is defined on vectors of this length.
    fn accepts(&self, _width: usize) -> bool {
        true
    }

    /// Replaces z by (z − prox(z))/step, the gradient of the Moreau envelope.
    fn envelope_gradient(&self, z: &mut [f64], step: f64) {
        with_copy(z, |z, nearest| {
            self.prox(nearest, step);
            z.iter_mut().zip(nearest).for_each(|(z, nearest)| *z = (*z - *nearest) / step);
        });
    }

    /// Moves z to a nearby point of the closure of the domain, if it is outside.
    fn clip(&self, z: &mut [f64]) {
        if !self.value(z).is_finite() {
            self.prox(z, 0.0);
        }
    }

    /// Moves d to a nearby direction along which g grows at most linearly, and returns its slope at infinity.
    /// Unless g is homogeneous, the default moves d to zero, so that g is never part of a proof of unboundedness.
    fn recession(&self, d: &mut [f64]) -> f64 {
        if self.properties(d.len()).homogeneous {
            self.clip(d);
            return self.value(d);
        }
        d.fill(0.0);
        0.0
    }

    /// The Hessian of weight × g at z, for an atom whose properties say `smooth`. Its form may not depend on z.
    fn hessian(&self, _z: &[f64], _weight: f64) -> Option<Hessian> {
        None
    }

    /// g as a small cone program.
    fn epigraph(&self, _width: usize) -> Option<Epigraph> {
        None
    }

    /// Declares structure that lets a solver take a fast path. That g is ‖z‖₂ is found from [`Vector::epigraph`].
    fn declare(&self, _width: usize, _abilities: &mut Abilities) {}
}

/// The envelope's gradient for a smooth g: the gradient at the prox where z hardly moves, and the quotient elsewhere.
pub(super) fn smooth_envelope_gradient(atom: &impl Vector, z: &mut [f64], step: f64) {
    /// A move below this share of an entry has lost half its digits to cancellation.
    const SLIGHT: f64 = 1e-8;
    with_copy(z, |z, nearest| {
        atom.prox(nearest, step);
        scratch(z.len(), |gradient| {
            atom.subgradient(nearest, gradient);
            for i in 0..z.len() {
                let slight = (z[i] - nearest[i]).abs().max(step * gradient[i].abs()) < SLIGHT * z[i].abs();
                z[i] = if slight && gradient[i].is_finite() { gradient[i] } else { (z[i] - nearest[i]) / step };
            }
        });
    });
}

/// A vector atom on blocks laid end to end.
pub(super) struct Blockwise<P> {
    atom: P,
    kind: Kind,
    /// The abilities at the first width that was asked for, which in a term is the only one.
    abilities: OnceLock<(usize, Abilities)>,
}

impl<P> Blockwise<P> {
    pub fn new(atom: P, kind: Kind) -> Self {
        Self { atom, kind, abilities: OnceLock::new() }
    }
}

/// Runs `body` on each block of `out` with its entry of `each`, and its block of `input` if that is as long as `out`.
#[inline(always)]
fn for_blocks<V: Vector>(out: &mut [f64], input: &[f64], each: &[f64], body: impl Fn(&mut [f64], &[f64], f64) + Sync) {
    let Some(width) = out.len().checked_div(each.len()).filter(|&width| width > 0) else { return };
    let (flops, paired) = (V::COST * out.len() as f64, input.len() == out.len());
    in_pieces(out, width, flops, &|first, out| {
        let (input, each) = (if paired { &input[first * width..] } else { input }, &each[first..]);
        vectorised(
            #[inline(always)]
            || match (V::PAIRS && width == 2, paired) {
                (true, true) => {
                    for ((out, input), &e) in
                        out.as_chunks_mut::<2>().0.iter_mut().zip(input.as_chunks::<2>().0).zip(each)
                    {
                        body(out, input, e);
                    }
                }
                (true, false) => {
                    for (out, &e) in out.as_chunks_mut::<2>().0.iter_mut().zip(each) {
                        body(out, &[], e);
                    }
                }
                (false, _) => {
                    for (j, (out, &e)) in out.chunks_exact_mut(width).zip(each).enumerate() {
                        body(out, if paired { &input[j * width..][..width] } else { &[] }, e);
                    }
                }
            },
        );
    });
}

impl<V: Vector, P: Deref<Target = V> + Send + Sync> Function for Blockwise<P> {
    fn key(&self) -> Option<&dyn std::any::Any> {
        Some(&self.kind)
    }

    fn properties(&self, width: usize) -> Properties {
        Properties { entrywise: false, ..self.atom.properties(width) }
    }

    fn abilities(&self, width: usize) -> Abilities {
        let find = || {
            let (mut abilities, properties) = (Abilities::default(), self.properties(width));
            self.atom.declare(width, &mut abilities);
            // A cone program can be large, so it is read only where it might be that of the Euclidean norm.
            if (self.kind == Kind::Custom && abilities.dual_set.is_none())
                && (properties.homogeneous && properties.finite && !properties.polyhedral)
                && let Some(epigraph) = self.atom.epigraph(width)
            {
                abilities.read(&epigraph, width);
            }
            abilities.completed(&properties, width)
        };
        let (known, abilities) = self.abilities.get_or_init(|| (width, find()));
        if *known == width { abilities.clone() } else { find() }
    }

    fn values(&self, z: &[f64], values: &mut [f64]) {
        let Some(width) = z.len().checked_div(values.len()).filter(|&width| width > 0) else { return };
        let atom = &*self.atom;
        in_pieces(values, 1, V::COST * z.len() as f64, &|first, values| {
            let z = &z[first * width..];
            vectorised(
                #[inline(always)]
                || {
                    if V::PAIRS && width == 2 {
                        for (value, z) in values.iter_mut().zip(z.as_chunks::<2>().0) {
                            *value = atom.value(z);
                        }
                    } else {
                        for (value, z) in values.iter_mut().zip(z.chunks_exact(width)) {
                            *value = atom.value(z);
                        }
                    }
                },
            );
        });
    }

    fn subgradients(&self, z: &[f64], weights: &[f64], subgradients: &mut [f64]) {
        let atom = &*self.atom;
        for_blocks::<V>(
            subgradients,
            z,
            weights,
            #[inline(always)]
            |out, z, weight| {
                atom.subgradient(z, out);
                map(out, |slope| if weight == 0.0 { 0.0 } else { weight * slope });
            },
        );
    }

    fn prox(&self, z: &mut [f64], steps: &[f64]) {
        let atom = &*self.atom;
        for_blocks::<V>(
            z,
            &[],
            steps,
            #[inline(always)]
            |z, _, step| atom.prox(z, step),
        );
    }

    fn envelope_gradients(&self, z: &mut [f64], steps: &[f64]) {
        let atom = &*self.atom;
        for_blocks::<V>(
            z,
            &[],
            steps,
            #[inline(always)]
            |z, _, step| atom.envelope_gradient(z, step),
        );
    }

    fn conjugates(&self, u: &mut [f64], values: &mut [f64]) {
        let Some(width) = u.len().checked_div(values.len()).filter(|&width| width > 0) else { return };
        let atom = &*self.atom;
        vectorised(
            #[inline(always)]
            || {
                if V::PAIRS && width == 2 {
                    for (value, u) in values.iter_mut().zip(u.as_chunks_mut::<2>().0) {
                        *value = atom.conjugate(u);
                    }
                } else {
                    for (value, u) in values.iter_mut().zip(u.chunks_exact_mut(width)) {
                        *value = atom.conjugate(u);
                    }
                }
            },
        );
    }

    fn clip(&self, z: &mut [f64], width: usize) {
        if !self.atom.properties(width).finite {
            z.chunks_exact_mut(width).for_each(|z| self.atom.clip(z));
        }
    }

    fn recessions(&self, d: &mut [f64], slopes: &mut [f64]) {
        let Some(width) = d.len().checked_div(slopes.len()).filter(|&width| width > 0) else { return };
        slopes.iter_mut().zip(d.chunks_exact_mut(width)).for_each(|(slope, d)| *slope = self.atom.recession(d));
    }

    fn hessian(&self, z: &[f64], weights: &[f64]) -> Option<Hessian> {
        let width = z.len().checked_div(weights.len()).filter(|&width| width > 0)?;
        let mut blocks = z.chunks_exact(width).zip(weights).map(|(z, &weight)| self.atom.hessian(z, weight));
        let first = blocks.next()??;
        blocks.try_fold(first, |whole, block| append(whole, block?))
    }

    fn epigraph(&self, width: usize) -> Option<Epigraph> {
        self.atom.epigraph(width)
    }

    fn accepts(&self, width: usize) -> bool {
        self.atom.accepts(width)
    }
}

/// The Hessian with one more block, which must have the same form.
fn append(mut whole: Hessian, block: Hessian) -> Option<Hessian> {
    use Hessian::*;
    match (&mut whole, block) {
        (Diagonal(all), Diagonal(one)) | (Blocks(all), Blocks(one)) => all.extend(one),
        (
            DiagonalPlusRankOne { diagonal, vector, scales },
            DiagonalPlusRankOne { diagonal: d, vector: v, scales: s },
        ) => {
            diagonal.extend(d);
            vector.extend(v);
            scales.extend(s);
        }
        (Sandwich { left, right }, Sandwich { left: l, right: r }) if right.is_some() == r.is_some() => {
            left.extend(l);
            right.iter_mut().zip(r).for_each(|(right, r)| right.extend(r));
        }
        (Quadratic(_), Quadratic(_)) => {}
        _ => return None,
    }
    Some(whole)
}

/// The properties of a norm or another finite support function, whose dual set has this radius.
pub(super) fn support_function(radius: f64, polyhedral: bool) -> Properties {
    Properties {
        finite: true,
        homogeneous: true,
        polyhedral,
        lipschitz: Some(radius),
        cheap_prox: true,
        ..Default::default()
    }
}
