//! A term or the rows, where each row is the difference of two variables and those form chains.
//!
//! A function that is the same for every variable of a chain keeps their order. So in a uniform metric its prox follows
//! that of the [`Chain`], and so do common bounds in any metric.

use super::NONE;
use crate::first_order::cost;
use crate::parts::chain::Chain;
use fenchel_core::composite::{Composite, Target};
use fenchel_core::operator::Csr;
use std::ops::Range;

/// The passes over a vector that the prox is worth.
const PASSES: f64 = 80.0;

/// The row from a variable to the next.
#[derive(Clone, Copy, Default)]
struct Link {
    row: u32,
    /// The coefficient of the next variable, and the slopes in their difference.
    scale: f64,
    slopes: (f64, f64),
}

pub(super) struct Links {
    /// The place of its multipliers in `Dual::parts`.
    pub place: usize,
    /// The variables of the chains, end to end, each with its link to the next one.
    order: Vec<u32>,
    links: Vec<Link>,
    spans: Vec<Range<usize>>,
    /// Whether another function shares its variables.
    pub is_shared: bool,
    chain: Chain,
    /// The variables before and after the latest prox.
    before: Vec<f64>,
    after: Vec<f64>,
}

impl Links {
    /// The k-th term, if it is a hinge of such differences.
    pub fn term(problem: &Composite<'_>, k: usize) -> Option<Self> {
        let term = Some(&problem.terms[k])
            .filter(|term| term.target == Target::Objective && term.argument.operator.is_sparse())?;
        let (left, right) = term.abilities().hinge().filter(|_| term.argument.offset.iter().all(|&b| b == 0.0))?;
        Self::new(problem, &term.argument.operator.sparse, k, |i| {
            Some((left * term.weights[i], right * term.weights[i]))
        })
    }

    /// The rows, if each one gives such a difference a sign.
    pub fn rows(problem: &Composite<'_>) -> Option<Self> {
        let rows = Some(&problem.rows).filter(|rows| rows.operator.is_sparse())?;
        let slope = |end: f64, steep: f64| if end == 0.0 { Some(steep) } else { end.is_infinite().then_some(0.0) };
        let slopes = |i: usize| slope(rows.lower[i], f64::NEG_INFINITY).zip(slope(rows.upper[i], f64::INFINITY));
        Self::new(problem, &rows.operator.sparse, problem.terms.len(), slopes)
    }

    fn new(
        problem: &Composite<'_>,
        rows: &Csr,
        place: usize,
        slopes: impl Fn(usize) -> Option<(f64, f64)>,
    ) -> Option<Self> {
        let n = problem.variables();
        (rows.rows() > 0 && rows.values.len() == 2 * rows.rows()).then_some(())?;
        let (mut outgoing, mut is_reached) = (vec![NONE; n], vec![false; n]);
        for i in 0..rows.rows() {
            let (&[from, to], &[a, b]) = (&rows.indices[rows.span(i)], &rows.values[rows.span(i)]) else { return None };
            let is_first = (to as usize) < n && !std::mem::replace(&mut is_reached[to as usize], true);
            (is_first && a == -b && std::mem::replace(&mut outgoing[from as usize], i as u32) == NONE).then_some(())?;
        }
        let (mut order, mut links, mut spans) = (Vec::with_capacity(n), Vec::with_capacity(n), Vec::new());
        for first in (0..n).filter(|&j| outgoing[j] != NONE && !is_reached[j]) {
            let (mut j, start) = (first, order.len());
            while outgoing[j] != NONE {
                let (row, next) = (outgoing[j], rows.starts[outgoing[j] as usize] + 1);
                let ((low, high), scale) = (slopes(row as usize)?, rows.values[next]);
                order.push(j as u32);
                links.push(Link {
                    row,
                    scale,
                    slopes: if scale > 0.0 { (scale * low, scale * high) } else { (scale * high, scale * low) },
                });
                j = rows.indices[next] as usize;
                (problem.lower[j] == problem.lower[first] && problem.upper[j] == problem.upper[first]).then_some(())?;
            }
            order.push(j as u32);
            links.push(Link::default());
            spans.push(start..order.len());
        }
        let (chain, before, after) = Default::default();
        Some(Self { place, order, links, spans, is_shared: false, chain, before, after })
    }

    /// The variables of each chain.
    pub fn chains(&self) -> impl Iterator<Item = &[u32]> {
        self.spans.iter().map(|span| &self.order[span.clone()])
    }

    /// The seconds that one prox takes.
    pub fn cost(&self) -> f64 {
        PASSES * cost::ENTRY * self.order.len() as f64
    }

    /// Makes the metric uniform along each chain, if it must be.
    pub fn conform(&self, metric: &mut [f64]) {
        for chain in self.chains().filter(|_| self.is_shared) {
            let level = chain.iter().fold(0.0f64, |level, &j| level.max(metric[j as usize]));
            chain.iter().for_each(|&j| metric[j as usize] = level);
        }
    }

    /// Applies the prox to its own variables.
    pub fn prox(&mut self, x: &mut [f64], steps: &[f64]) {
        self.before.clear();
        self.before.extend(self.order.iter().map(|&j| x[j as usize]));
        self.after.clone_from(&self.before);
        for span in &self.spans {
            let (order, links) = (&self.order[span.clone()], &self.links[span.clone()]);
            self.chain.prox(&mut self.after[span.clone()], |k| 1.0 / steps[order[k] as usize], |k| links[k].slopes);
        }
        self.order.iter().zip(&self.after).for_each(|(&j, &after)| x[j as usize] = after);
    }

    /// Writes the subgradient that the latest prox found, if there was one.
    pub fn write(&self, y: &mut [f64], steps: &[f64]) {
        for span in self.spans.iter().filter(|_| !self.after.is_empty()) {
            let mut sum = 0.0;
            for k in span.start..span.end - 1 {
                let (Link { row, scale, slopes: (low, high) }, change) =
                    (self.links[k], self.after[k + 1] - self.after[k]);
                let (least, most) = (if change > 0.0 { high } else { low }, if change < 0.0 { low } else { high });
                sum = (sum + (self.after[k] - self.before[k]) / steps[self.order[k] as usize]).max(least).min(most);
                y[row as usize] = sum / scale;
            }
        }
    }
}
