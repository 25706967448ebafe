//! A sum of functions of one variable each, which are linear on both sides of one kink and have bounds.

use fenchel_core::composite::{Composite, Dual, Term};

/// The function of one variable.
#[derive(Clone, Copy)]
pub(super) struct Hinge {
    kink: f64,
    /// The slopes on the two sides.
    left: f64,
    right: f64,
    lower: f64,
    upper: f64,
}

impl Hinge {
    pub fn value(&self, x: f64) -> f64 {
        (x - self.kink) * if x > self.kink { self.right } else { self.left }
    }

    /// The least and the greatest subgradient at x, without the bounds.
    fn own_slopes(&self, x: f64) -> (f64, f64) {
        (if x > self.kink { self.right } else { self.left }, if x < self.kink { self.left } else { self.right })
    }

    /// The shortest of the sums of `gradient` and a subgradient at x. It is zero where x is optimal.
    #[inline]
    pub fn residual(&self, x: f64, gradient: f64) -> f64 {
        let (least, greatest) = self.own_slopes(x);
        let down = if x > self.lower { (gradient + least).max(0.0) } else { 0.0 };
        down + if x < self.upper { (gradient + greatest).min(0.0) } else { 0.0 }
    }

    /// The minimiser of this function plus (y − v)²/2t.
    #[inline]
    pub fn prox(&self, v: f64, step: f64) -> f64 {
        (v - step * self.left).min(self.kink).max(v - step * self.right).max(self.lower).min(self.upper)
    }

    /// The ends of the linear piece that x is strictly inside, if there is one.
    pub fn piece(&self, x: f64) -> Option<(f64, f64)> {
        let (low, high) = match () {
            () if self.left == self.right => (self.lower, self.upper),
            () if x > self.kink => (self.lower.max(self.kink), self.upper),
            () => (self.lower, self.upper.min(self.kink)),
        };
        (low < x && x < high).then_some((low, high))
    }
}

/// Whether a term is one of those that make up the hinges.
pub(super) fn is_hinged(term: &Term<'_>) -> bool {
    term.abilities().hinge().is_some() && term.argument.operator.is_selection()
}

/// The slopes of a hinged term's function on the two sides of zero.
fn slopes(term: &Term<'_>) -> (f64, f64) {
    term.abilities().hinge().unwrap_or_default()
}

/// The hinge of each variable. There are none if some variable has two kinks.
pub(super) fn hinges(problem: &Composite<'_>) -> Option<Vec<Hinge>> {
    let plain = |(&lower, &upper)| Hinge { kink: 0.0, left: 0.0, right: 0.0, lower, upper };
    let mut hinges: Vec<Hinge> = problem.lower.iter().zip(&problem.upper).map(plain).collect();
    for term in problem.terms.iter().filter(|term| is_hinged(term)) {
        let (low, high) = slopes(term);
        for (i, j, a) in term.argument.operator.sparse.entries().filter(|entry| entry.2 != 0.0) {
            let (hinge, kink, factor) = (&mut hinges[j], -term.argument.offset[i] / a, a * term.weights[i]);
            if hinge.left < hinge.right && hinge.kink != kink {
                return None;
            }
            hinge.kink = kink;
            hinge.left += (factor * low).min(factor * high);
            hinge.right += (factor * low).max(factor * high);
        }
    }
    Some(hinges)
}

/// Writes the subgradients of the hinged terms at x that come nearest to cancelling `gradient`.
pub(super) fn write(problem: &Composite<'_>, hinges: &[Hinge], x: &[f64], gradient: &[f64], dual: &mut Dual) {
    for (term, y) in problem.terms.iter().zip(&mut dual.terms).filter(|(term, _)| is_hinged(term)) {
        let (low, high) = slopes(term);
        term.function.subgradients(&term.argument.offset, &term.weights, y);
        for (i, j, a) in term.argument.operator.sparse.entries().filter(|entry| entry.2 != 0.0) {
            let (hinge, (least, greatest)) = (&hinges[j], hinges[j].own_slopes(x[j]));
            let rise = (-gradient[j]).max(least).min(greatest) - hinge.left;
            let share = if rise > 0.0 { rise / (hinge.right - hinge.left) } else { 0.0 };
            y[i] = term.weights[i] * if a > 0.0 { low + share * (high - low) } else { high - share * (high - low) };
        }
    }
}
