//! Convex functions of one number, and the loops that apply them to every entry of a vector.

use super::numerics::{bisect, in_pieces, map, map_into, sum};
use super::vector::Vector;
use crate::atoms::Kind;
use crate::function::abilities::{Abilities, Conjugate, DualSet, Quadratic};
use crate::function::{Epigraph, Function, Hessian, Properties};
use fenchel_linalg::vector::vectorised;
use std::{ops::Deref, sync::OnceLock};

/// A closed interval, as its two ends. Either may be infinite.
pub type Interval = (f64, f64);

pub(super) const LINE: Interval = (f64::NEG_INFINITY, f64::INFINITY);
pub(super) const RIGHT_HALF: Interval = (0.0, f64::INFINITY);
pub(super) const LEFT_HALF: Interval = (f64::NEG_INFINITY, 0.0);

/// A closed convex function g of one number, applied to each entry of its argument.
///
/// The value and the derivative are enough. The prox and the conjugate then come by bisection, so give their formulas
/// where there are any. Newton's method needs [`Scalar::curvature`], and the barrier method [`Scalar::epigraph`].
pub trait Scalar: Send + Sync {
    /// About how many operations one oracle call takes. It decides when a vector is shared between threads.
    const COST: f64 = 200.0;

    /// g(z), which is +∞ outside the domain.
    fn value(&self, z: f64) -> f64;

    /// g′(z), or any subgradient at a kink. It is only asked within [`Scalar::domain`], and may be infinite at an end.
    fn derivative(&self, z: f64) -> f64;

    /// g″(z), if g′ is continuous inside the domain. It must be `Some` for every z or for none.
    fn curvature(&self, _z: f64) -> Option<f64> {
        None
    }

    /// The closure of the domain.
    fn domain(&self) -> Interval {
        LINE
    }

    /// The closure of the range of the subgradients, which is that of the conjugate's domain.
    fn slopes(&self) -> Interval {
        // The slope at an end of the line. One that is still growing between these two points is taken as infinite.
        const FAR: f64 = 1e75;
        let limit = |end: f64, sign: f64| {
            if end.is_finite() {
                return sign * f64::INFINITY;
            }
            let (near, far) = (self.derivative(sign * FAR), self.derivative(sign * FAR * FAR));
            let settled = (far - near).abs() <= f64::EPSILON * near.abs().max(1.0);
            if settled { far } else { sign * f64::INFINITY }
        };
        (limit(self.domain().0, -1.0), limit(self.domain().1, 1.0))
    }

    /// The minimiser of step × g(y) + (y − z)²/2, for a positive step.
    fn prox(&self, z: f64, step: f64) -> f64 {
        let (low, high) = self.domain();
        bisect(|y| !(step * self.derivative(y) < z - y), low.max(f64::MIN), high.min(f64::MAX))
    }

    /// g*(u), the supremum of uz − g(z). It is only asked within [`Scalar::slopes`].
    fn conjugate(&self, u: f64) -> f64 {
        // Of the points with slope u, the one nearest to zero loses least to rounding. Beyond `FAR`, squares overflow.
        const FAR: f64 = 1e150;
        let (low, high) = (self.domain().0.max(-FAR), self.domain().1.min(FAR));
        let first = bisect(|z| !(self.derivative(z) < u), low, high);
        let z = if first < 0.0 { bisect(|z| self.derivative(z) > u, first, high.min(0.0)) } else { first };
        // A supremum that is still growing this far out, as that of ln z does, is infinite.
        let gain = |z: f64| u * z - self.value(z);
        if z.abs() >= FAR && gain(z) > gain(z / FAR.sqrt()) + 1e-9 * gain(z).abs().max(1.0) {
            return f64::INFINITY;
        }
        let before = z.next_down().max(low);
        gain(z).max(gain(before))
    }

    /// (z − prox(z))/step, the derivative of the Moreau envelope.
    #[inline(always)]
    fn envelope_gradient(&self, z: f64, step: f64) -> f64 {
        // An error in y reaches the quotient times 1/step, and g′(y) times g″(y).
        let (y, (low, high)) = (self.prox(z, step), self.domain());
        let flat = (low < y) & (y < high) & self.curvature(y).is_some_and(|curvature| step * curvature < 1.0);
        if flat { self.derivative(y) } else { (z - y) / step }
    }

    /// What else holds of g. `entrywise`, `finite`, `smooth`, `lipschitz` and `cheap_prox` are filled in from the
    /// other methods.
    fn properties(&self) -> Properties {
        Properties::default()
    }

    /// g as a small cone program in `Slot::Argument(0)`.
    fn epigraph(&self) -> Option<Epigraph> {
        None
    }

    /// Declares structure that lets a solver take a fast path. That g is z², is linear on each side of zero, or is
    /// coercive is found from the other methods.
    fn declare(&self, _abilities: &mut Abilities) {}

    /// g* as a function with a second derivative, which lets Newton's method work on the dual problem.
    fn smooth_conjugate(&self) -> Option<Conjugate> {
        None
    }
}

#[inline(always)]
fn within(z: f64, (low, high): Interval) -> f64 {
    let z = if z < low { low } else { z };
    if z > high { high } else { z }
}

#[inline(always)]
fn subgradient(atom: &impl Scalar, z: f64) -> f64 {
    let (low, high) = atom.domain();
    if (z < low) | (z > high) { f64::NAN } else { atom.derivative(z) }
}

#[inline(always)]
fn prox(atom: &impl Scalar, z: f64, step: f64) -> f64 {
    if step > 0.0 { atom.prox(z, step) } else { within(z, atom.domain()) }
}

/// The slope at infinity along d, which becomes 0 if g grows faster than linearly that way.
fn recession((low, high): Interval, d: &mut f64) -> f64 {
    let slope = *d * if *d > 0.0 { high } else { low };
    if !slope.is_finite() {
        *d = 0.0;
        return 0.0;
    }
    slope
}

fn properties(atom: &impl Scalar) -> Properties {
    let ((low, high), slopes) = (atom.domain(), atom.slopes());
    let inside = if (high - low).is_finite() { low.midpoint(high) } else { within(0.0, (low + 1.0, high - 1.0)) };
    Properties {
        entrywise: true,
        finite: (low, high) == LINE,
        smooth: atom.curvature(inside).is_some(),
        lipschitz: Some(slopes.1.max(-slopes.0)).filter(|steepest| steepest.is_finite()),
        cheap_prox: true,
        ..atom.properties()
    }
}

/// What the atom declares, and what its other methods prove.
fn abilities(atom: &impl Scalar, kind: &Kind) -> Abilities {
    let (mut abilities, properties, (left, right)) = (Abilities::default(), properties(atom), atom.slopes());
    atom.declare(&mut abilities);
    if properties.finite {
        // A slope only rises, so one that is at its limit next to zero stays there.
        let is_hinge = properties.lipschitz.is_some()
            && left < right
            && [-f64::MIN_POSITIVE, f64::MIN_POSITIVE].map(|z| atom.derivative(z)) == [left, right];
        if is_hinge && atom.value(0.0) == 0.0 {
            abilities.dual_set = Some(DualSet::Interval(left, right));
        }
        let curvatures = (properties.strong_convexity, properties.gradient_lipschitz);
        if curvatures == (2.0, Some(2.0)) && (atom.value(0.0), atom.derivative(0.0)) == (0.0, 0.0) {
            abilities.quadratic = Some(Quadratic::Square);
        }
        abilities.coercive |= left < 0.0 && 0.0 < right;
    }
    if let Some(epigraph) = (*kind == Kind::Custom).then(|| atom.epigraph()).flatten() {
        abilities.read(&epigraph, 1);
    }
    abilities.completed(&properties, 1)
}

/// A scalar atom on blocks of width 1.
pub(super) struct Entrywise<P> {
    atom: P,
    kind: Kind,
    abilities: OnceLock<Abilities>,
}

impl<P> Entrywise<P> {
    pub fn new(atom: P, kind: Kind) -> Self {
        Self { atom, kind, abilities: OnceLock::new() }
    }
}

/// outᵢ ← f(outᵢ, aᵢ, bᵢ), vectorised and shared between threads.
#[inline(always)]
pub(super) fn update(out: &mut [f64], a: &[f64], b: &[f64], cost: f64, f: impl Fn(f64, f64, f64) -> f64 + Sync) {
    in_pieces(out, 1, cost * a.len() as f64, &|first, out| {
        vectorised(
            #[inline(always)]
            || {
                for ((out, &a), &b) in out.iter_mut().zip(&a[first..]).zip(&b[first..]) {
                    *out = f(*out, a, b);
                }
            },
        );
    });
}

impl<S: Scalar, P: Deref<Target = S> + Send + Sync> Function for Entrywise<P> {
    fn key(&self) -> Option<&dyn std::any::Any> {
        Some(&self.kind)
    }

    fn properties(&self, _width: usize) -> Properties {
        properties(&*self.atom)
    }

    fn abilities(&self, _width: usize) -> Abilities {
        self.abilities.get_or_init(|| abilities(&*self.atom, &self.kind)).clone()
    }

    fn smooth_conjugate(&self) -> Option<Conjugate> {
        if self.abilities(1).is_square() {
            Conjugate::built_in(Kind::Square, 0.25, 1.0)
        } else {
            self.atom.smooth_conjugate()
        }
    }

    fn values(&self, z: &[f64], values: &mut [f64]) {
        let atom = &*self.atom;
        update(
            values,
            z,
            z,
            S::COST,
            #[inline(always)]
            |_, z, _| atom.value(z),
        );
    }

    fn subgradients(&self, z: &[f64], weights: &[f64], subgradients: &mut [f64]) {
        let atom = &*self.atom;
        update(
            subgradients,
            z,
            weights,
            S::COST,
            #[inline(always)]
            |_, z, weight| {
                let slope = weight * subgradient(atom, z);
                if weight == 0.0 { 0.0 } else { slope }
            },
        );
    }

    fn prox(&self, z: &mut [f64], steps: &[f64]) {
        let atom = &*self.atom;
        update(
            z,
            steps,
            steps,
            S::COST,
            #[inline(always)]
            |z, step, _| prox(atom, z, step),
        );
    }

    fn envelope_gradients(&self, z: &mut [f64], steps: &[f64]) {
        let atom = &*self.atom;
        update(
            z,
            steps,
            steps,
            S::COST,
            #[inline(always)]
            |z, step, _| atom.envelope_gradient(z, step),
        );
    }

    fn conjugates(&self, u: &mut [f64], values: &mut [f64]) {
        let (atom, slopes) = (&*self.atom, self.atom.slopes());
        map(u, |u| within(u, slopes));
        update(
            values,
            u,
            u,
            S::COST,
            #[inline(always)]
            |_, u, _| atom.conjugate(u),
        );
    }

    fn clip(&self, z: &mut [f64], _width: usize) {
        Summed(&*self.atom).clip(z);
    }

    fn recessions(&self, d: &mut [f64], slopes: &mut [f64]) {
        let range = self.atom.slopes();
        d.iter_mut().zip(slopes).for_each(|(d, slope)| *slope = recession(range, d));
    }

    fn hessian(&self, z: &[f64], weights: &[f64]) -> Option<Hessian> {
        let atom = &*self.atom;
        properties(atom).smooth.then(|| {
            let mut diagonal = vec![0.0; z.len()];
            update(
                &mut diagonal,
                z,
                weights,
                S::COST,
                #[inline(always)]
                |_, z, weight| {
                    let curvature = weight * atom.curvature(z).unwrap_or(f64::NAN);
                    if weight == 0.0 { 0.0 } else { curvature }
                },
            );
            Hessian::Diagonal(diagonal)
        })
    }

    fn epigraph(&self, _width: usize) -> Option<Epigraph> {
        self.atom.epigraph()
    }

    fn accepts(&self, width: usize) -> bool {
        width == 1
    }
}

/// Σ g(zᵢ): a scalar atom as a function of a spectrum.
pub(super) struct Summed<'a, S>(pub &'a S);

impl<S: Scalar> Vector for Summed<'_, S> {
    fn value(&self, z: &[f64]) -> f64 {
        sum(z, |z| self.0.value(z))
    }

    fn subgradient(&self, z: &[f64], out: &mut [f64]) {
        map_into(out, z, |z| subgradient(self.0, z));
    }

    fn prox(&self, z: &mut [f64], step: f64) {
        map(z, |z| prox(self.0, z, step));
    }

    fn envelope_gradient(&self, z: &mut [f64], step: f64) {
        map(z, |z| self.0.envelope_gradient(z, step));
    }

    fn conjugate(&self, u: &mut [f64]) -> f64 {
        map(u, |u| within(u, self.0.slopes()));
        sum(u, |u| self.0.conjugate(u))
    }

    fn clip(&self, z: &mut [f64]) {
        let domain = self.0.domain();
        map(z, |z| within(z, domain));
    }

    fn recession(&self, d: &mut [f64]) -> f64 {
        d.iter_mut().map(|d| recession(self.0.slopes(), d)).sum()
    }

    fn properties(&self, width: usize) -> Properties {
        let (each, count) = (properties(self.0), width as f64);
        Properties {
            entrywise: false,
            lipschitz: each.lipschitz.map(|constant| constant * count.sqrt()),
            barrier_parameter: each.barrier_parameter.map(|nu| nu * count),
            ..each
        }
    }
}
