//! A sum of atoms of one variable, Σ w g(ax + b) on an interval. Its prox and its conjugate come by bisection.

use super::Base;
use super::analysis::Group;
use crate::atoms::{Interval, Scalar};
use crate::function::Function;
use std::sync::Arc;

pub(super) struct Line<'a> {
    pub column: usize,
    pieces: Vec<Piece<'a>>,
    domain: Interval,
}

/// w g(ax + b).
struct Piece<'a> {
    function: Arc<dyn Function + 'a>,
    weight: f64,
    factor: f64,
    offset: f64,
    /// The closure of the domain of g.
    domain: Interval,
}

impl Piece<'_> {
    /// ax + b, which rounding may not take out of the domain.
    fn argument(&self, x: f64) -> [f64; 1] {
        [(self.factor * x + self.offset).max(self.domain.0).min(self.domain.1)]
    }

    fn value(&self, z: [f64; 1]) -> f64 {
        let mut value = [0.0];
        self.function.values(&z, &mut value);
        if value[0].is_finite() { self.weight * value[0] } else { f64::INFINITY }
    }
}

impl<'a> Line<'a> {
    /// The line of each variable of a group of entrywise terms, and the sum of the blocks that read no variable.
    pub fn all(group: &Group<'a>, base: &Base) -> (Vec<Self>, f64) {
        let line =
            |&column: &usize| Self { column, pieces: Vec::new(), domain: (base.lower[column], base.upper[column]) };
        let (mut lines, mut constant) = (group.columns.iter().map(line).collect::<Vec<_>>(), 0.0);
        for term in &group.terms {
            let mut ends = [f64::MIN, f64::MAX];
            term.function.clip(&mut ends, 1);
            let [low, high] = ends.map(|end| if end.abs() == f64::MAX { end * 2.0 } else { end });
            for (i, (&weight, &offset)) in term.weights.iter().zip(&term.argument.offset).enumerate() {
                let (j, factor) = term.argument.operator.sparse.row(i).next().unwrap_or((usize::MAX, 0.0));
                let piece = Piece { function: term.function.clone(), weight, factor, offset, domain: (low, high) };
                let Ok(k) = group.columns.binary_search(&j) else {
                    constant += piece.value([offset]);
                    continue;
                };
                let (line, a, b) = (&mut lines[k], (low - offset) / factor, (high - offset) / factor);
                line.domain = (line.domain.0.max(a.min(b)), line.domain.1.min(a.max(b)));
                line.pieces.push(piece);
            }
        }
        (lines, constant)
    }

    /// The slope that it would have if each atom had the slope 1.
    pub fn unit_slope(&self) -> f64 {
        self.pieces.iter().map(|piece| piece.weight * piece.factor.abs()).sum()
    }

    /// The prox, for a step that may be 0. Bisection ends beside a kink, so the least numbers become zero.
    pub fn nearest(&self, z: f64, step: f64) -> f64 {
        let y = if step > 0.0 { self.prox(z, step) } else { z };
        if y.is_subnormal() && self.value(0.0).is_finite() { 0.0 } else { y.max(self.domain.0).min(self.domain.1) }
    }
}

impl Scalar for Line<'_> {
    fn value(&self, x: f64) -> f64 {
        if x < self.domain.0 || x > self.domain.1 {
            return f64::INFINITY;
        }
        self.pieces.iter().map(|piece| piece.value(piece.argument(x))).sum()
    }

    fn derivative(&self, x: f64) -> f64 {
        let slope = |piece: &Piece<'_>| {
            let mut slope = [0.0];
            piece.function.subgradients(&piece.argument(x), &[piece.weight], &mut slope);
            piece.factor * slope[0]
        };
        self.pieces.iter().map(slope).sum()
    }

    fn domain(&self) -> Interval {
        self.domain
    }

    fn slopes(&self) -> Interval {
        let rise = |end: f64, sign: f64| {
            let of_piece = |piece: &Piece<'_>| {
                let (mut direction, mut slope) = ([sign * piece.factor], [0.0]);
                piece.function.recessions(&mut direction, &mut slope);
                if direction[0] == 0.0 && piece.weight > 0.0 { f64::INFINITY } else { piece.weight * slope[0] }
            };
            if end.is_finite() { f64::INFINITY } else { self.pieces.iter().map(of_piece).sum() }
        };
        (-rise(self.domain.0, -1.0), rise(self.domain.1, 1.0))
    }
}
