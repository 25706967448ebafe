//! The perspective of an atom, t g(x/t) = max { ⟨x, u⟩ + tv : v ≤ −g*(u) }.

use super::numerics::{copy_of, map, positive_root, scratch, sum, with_copy};
use super::{Atom, Vector};
use crate::function::{Epigraph, Form, Function, Properties, Slot};
use fenchel_linalg::vector::{axpy, dot, norm_inf};
use std::sync::Arc;

/// A direction that moves by less than this share of its size is one of recession.
const ROUNDING: f64 = 1e-12;

/// The perspective t g(x/t) of an atom g, as an atom of the vector (x, t) with t ≥ 0.
///
/// At t = 0 it is the slope of g at infinity along x. An entrywise g is summed over x, and a set gives its cone.
#[derive(Clone)]
pub struct Perspective<'a>(Arc<dyn Function + 'a>);

impl<'a> Perspective<'a> {
    /// The perspective of this atom.
    pub fn new<Which>(atom: impl Atom<Which> + 'a) -> Self {
        Self(atom.owned())
    }

    fn blocks(&self, length: usize) -> usize {
        if self.0.properties(length).entrywise { length } else { 1 }
    }

    /// The sum of what `oracle` writes for each block.
    fn total(&self, length: usize, oracle: impl FnOnce(&mut [f64])) -> f64 {
        scratch(self.blocks(length), |values| {
            oracle(values);
            sum(values, |value| value)
        })
    }

    /// Lends `oracle` this number for each block.
    fn repeated(&self, length: usize, number: f64, oracle: impl FnOnce(&[f64])) {
        scratch(self.blocks(length), |each| {
            each.fill(number);
            oracle(each);
        });
    }

    /// Replaces a by the best x for this t: t prox(a/t), with the step divided by t.
    fn shrink(&self, a: &mut [f64], t: f64, step: f64) {
        map(a, |a| a / t);
        self.repeated(a.len(), step / t, |steps| self.0.prox(a, steps));
        map(a, |p| p * t);
    }

    /// Replaces a by the slope u that goes with that x, and returns g*(u).
    fn slope(&self, a: &mut [f64], t: f64, step: f64) -> f64 {
        map(a, |a| a / t);
        self.repeated(a.len(), step / t, |steps| self.0.envelope_gradients(a, steps));
        self.total(a.len(), |values| self.0.conjugates(a, values))
    }

    /// The t of the prox of (a, b), which solves t = b + step × g*(u), and whether it is on the edge. There it is a
    /// rounding error above 0, so that the formulas for t > 0 still serve.
    fn height(&self, a: &[f64], b: f64, step: f64) -> (f64, bool) {
        let excess = |t: f64| {
            copy_of(a, |x| {
                if step > 0.0 {
                    return (t - b) - step * self.slope(x, t, step);
                }
                map(x, |a| a / t);
                with_copy(x, |normal, nearest| {
                    self.repeated(a.len(), 0.0, |steps| self.0.prox(nearest, steps));
                    axpy(normal, -1.0, nearest);
                    (t - b) - t * dot(normal, nearest)
                })
            })
        };
        let size = norm_inf(a).max(b.abs());
        let edge = f64::EPSILON * if size > 0.0 { size } else { step.max(1e-100) };
        if !(excess(edge) < 0.0) { (edge, true) } else { (positive_root(|t| excess(t.max(edge)), size), false) }
    }
}

fn split(z: &mut [f64]) -> (&mut [f64], &mut f64) {
    let (x, t) = z.split_at_mut(z.len() - 1);
    (x, &mut t[0])
}

impl Vector for Perspective<'_> {
    fn value(&self, z: &[f64]) -> f64 {
        copy_of(z, |copy| {
            let (x, &mut t) = split(copy);
            if t > 0.0 {
                map(x, |x| x / t);
                return t * self.total(x.len(), |values| self.0.values(x, values));
            }
            let slope = self.total(x.len(), |slopes| self.0.recessions(x, slopes));
            axpy(x, -1.0, &z[..x.len()]);
            if t == 0.0 && norm_inf(x) <= ROUNDING * norm_inf(z) { slope } else { f64::INFINITY }
        })
    }

    /// (u, −g*(u)), for a subgradient u of g at x/t. At the origin any u of the conjugate's domain will do.
    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        let (u, v) = split(out);
        copy_of(z, |copy| match split(copy) {
            (x, &mut t) if t > 0.0 => {
                map(x, |x| x / t);
                self.repeated(x.len(), 1.0, |weights| self.0.subgradients(x, weights, u));
                *v = -self.total(x.len(), |values| copy_of(u, |u| self.0.conjugates(u, values)));
            }
            _ => {
                u.fill(0.0);
                *v = if norm_inf(z) == 0.0 { -self.slope(u, 1.0, 1.0) } else { f64::NAN };
            }
        });
    }

    fn prox(&self, z: &mut [f64], step: f64) {
        let (x, t) = split(z);
        *t = self.height(x, *t, step).0;
        self.shrink(x, *t, step);
    }

    fn envelope_gradient(&self, z: &mut [f64], step: f64) {
        let (u, v) = split(z);
        let (t, on_edge) = self.height(u, *v, step);
        let conjugate = self.slope(u, t, step);
        *v = if on_edge || (*v - t).abs() > 0.5 * t { (*v - t) / step } else { -conjugate };
    }

    fn conjugate(&self, dual: &mut [f64]) -> f64 {
        let (u, v) = split(dual);
        if !(self.total(u.len(), |values| self.0.conjugates(u, values)) <= -*v) {
            self.envelope_gradient(dual, 1.0);
        }
        0.0
    }

    /// Moves d to the nearest point of the domain, and that to zero if it is on the edge and g has no slope there.
    fn recession(&self, d: &mut [f64]) -> f64 {
        self.clip(d);
        let slope = self.value(d);
        if slope.is_finite() && d[d.len() - 1] > ROUNDING * norm_inf(d) {
            return slope;
        }
        let (x, t) = split(d);
        *t = 0.0;
        self.total(x.len(), |slopes| self.0.recessions(x, slopes))
    }

    fn properties(&self, width: usize) -> Properties {
        let cheap_prox = self.0.properties(width.max(2) - 1).cheap_prox;
        Properties { homogeneous: true, cheap_prox, ..Properties::default() }
    }

    fn accepts(&self, width: usize) -> bool {
        width > 1 && self.0.accepts((width - 1) / self.blocks(width - 1))
    }

    /// The program of g, with each constant multiplied by t, and with the squares divided by it.
    fn epigraph(&self, width: usize) -> Option<Epigraph> {
        let (t, blocks) = (Slot::Argument(width - 1), self.blocks(width - 1));
        let (own, mut epigraph) = (self.0.epigraph((width - 1) / blocks)?, Epigraph::default());
        (0..blocks).for_each(|j| epigraph.include(&own, 1.0, &|i| Slot::Argument(i + j).into(), &t.into()));
        epigraph.nonnegative(t);
        if !epigraph.squares.is_empty() {
            let (bound, squares) = (epigraph.auxiliary(), std::mem::take(&mut epigraph.squares));
            epigraph.rotated(bound, t, squares);
            epigraph.linear = std::mem::take::<Form>(&mut epigraph.linear) + bound;
        }
        Some(epigraph)
    }
}
