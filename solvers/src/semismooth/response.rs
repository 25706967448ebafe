//! The value that each entry takes when it is charged a slope, and the Jacobian of that.
//!
//! The slope of an output is the factor of its term, and its value is that term's.

use super::pieces::Pieces;
use super::placement::{NONE, Placed, Shape};
use fenchel_core::function::Hessian;
use fenchel_core::function::abilities::Conjugate;
use fenchel_core::operator::Csr;
use fenchel_linalg::vector::norm2;

/// The functions of some entries, each of which is strictly convex.
pub(super) struct Response<'p> {
    /// The hinges and squares of the objective.
    pub pieces: Pieces,
    /// Every other term.
    pub others: Vec<Placed<'p>>,
    /// The pieces with the nested hinges and squares, at the latest slopes.
    weighed: Option<Pieces>,
    scratch: Vec<f64>,
}

/// Minus the derivative of the values in the slopes: Tᵀ(K + VᵀV)T, where K is diagonal.
pub(super) struct Jacobian {
    pub diagonal: Vec<f64>,
    /// V, with a row for each norm that is not zero.
    pub vectors: Csr,
    /// T adds to each entry's slope that of an output, times the output's derivative in the entry.
    tilts: Vec<(u32, u32, f64)>,
}

impl Jacobian {
    pub fn apply(&self, mut slopes: Vec<f64>) -> Vec<f64> {
        self.tilts.iter().for_each(|&(entry, output, g)| slopes[entry as usize] += g * slopes[output as usize]);
        let mut values: Vec<f64> = slopes.iter().zip(&self.diagonal).map(|(slope, k)| slope * k).collect();
        for row in (0..self.vectors.rows()).map(|k| self.vectors.row(k)) {
            let along: f64 = row.clone().map(|(entry, v)| v * slopes[entry]).sum();
            row.for_each(|(entry, v)| values[entry] += along * v);
        }
        self.tilts.iter().for_each(|&(entry, output, g)| values[output as usize] += g * values[entry as usize]);
        values
    }
}

/// The conjugate of a curve of the objective, if it is smooth and finite. Such a curve needs no proximal term.
pub(super) fn finite_conjugate(placed: &Placed<'_>) -> Option<Conjugate> {
    let is_plain = placed.shape == Shape::Curve && placed.output.is_none();
    let conjugate = is_plain.then(|| placed.term.function.smooth_conjugate()).flatten()?;
    let properties = conjugate.function.properties(1);
    let is_regular = conjugate.function.abilities(1).singularity.is_none();
    (properties.finite && is_regular && placed.term.weights.iter().all(|weight| weight.is_normal()))
        .then_some(conjugate)
}

impl<'p> Response<'p> {
    pub fn new(pieces: Pieces, others: Vec<Placed<'p>>) -> Self {
        Self { pieces, others, weighed: None, scratch: Vec::new() }
    }

    /// The functions of these members, which include every entry of the other terms.
    pub fn select(&self, members: &[u32]) -> Self {
        let mut places = vec![NONE; if self.others.is_empty() { 0 } else { self.pieces.lower.len() }];
        members.iter().zip(0..).take(places.len()).for_each(|(&entry, place)| places[entry as usize] = place);
        let renumbered = |placed: &Placed<'p>| Placed {
            entries: placed.entries.iter().map(|&entry| *places.get(entry as usize).unwrap_or(&NONE)).collect(),
            output: placed.output.map(|entry| places[entry] as usize),
            ..placed.clone()
        };
        Self::new(self.pieces.select(members), self.others.iter().map(renumbered).collect())
    }

    pub fn respond(&mut self, slopes: &[f64], values: &mut [f64]) {
        let mut nested =
            self.others.iter().filter(|placed| matches!(placed.shape, Shape::Square | Shape::Hinge(..))).peekable();
        if nested.peek().is_some() {
            let weighed = self.weighed.insert(self.pieces.clone());
            nested.for_each(|placed| weighed.add(placed, &placed.factors(slopes)));
        }
        let pieces = self.weighed.as_ref().unwrap_or(&self.pieces);
        pieces.minimise(slopes, values, &mut self.scratch);
        for placed in &self.others {
            match placed.shape {
                Shape::Curve => bend(placed, pieces, slopes, values),
                Shape::Norm => shrink(placed, pieces, slopes, values),
                Shape::Square | Shape::Hinge(..) => {}
            }
        }
        for (placed, first) in self.others.iter().filter_map(|placed| Some((placed, placed.output?))) {
            let (term, mut own) = (placed.term, vec![0.0; placed.term.blocks()]);
            let mut argument = placed.argument(values);
            term.function.clip(&mut argument, term.width());
            term.function.values(&argument, &mut own);
            values[first..][..term.outputs().len()].fill(0.0);
            for (block, (value, weight)) in own.iter().zip(&term.weights).enumerate() {
                values[placed.output_of(block).unwrap_or(first)] += weight * value;
            }
        }
    }

    /// The Jacobian at the latest slopes, which gave these values.
    pub fn jacobian(&self, slopes: &[f64], values: &[f64]) -> Jacobian {
        let pieces = self.weighed.as_ref().unwrap_or(&self.pieces);
        let own = |(k, (&value, q)): (usize, (&f64, &f64))| if pieces.is_free(k, value) { q.recip() } else { 0.0 };
        let mut diagonal: Vec<f64> = values.iter().zip(&pieces.curvatures).enumerate().map(own).collect();
        let (mut vectors, mut tilts) = (Csr::zero(0, values.len()), Vec::new());
        for placed in &self.others {
            let (term, z, factors) = (placed.term, placed.argument(values), placed.factors(slopes));
            match (placed.shape, (placed.shape == Shape::Curve).then(|| term.function.hessian(&z, &factors)).flatten())
            {
                (_, Some(Hessian::Diagonal(bends))) => {
                    for (i, entry, a) in placed.rows() {
                        let compliance = (pieces.curvatures[entry] + a * a * bends[i]).recip();
                        diagonal[entry] =
                            if diagonal[entry] > 0.0 && compliance.is_finite() { compliance } else { 0.0 };
                    }
                }
                (Shape::Norm, _) => {
                    for (rows, factor) in (0..term.blocks()).map(|block| term.span(block)).zip(factors) {
                        let (length, step) = (norm2(&z[rows.clone()]), step(placed, pieces, rows.start));
                        let kept = if length > 0.0 { length / (length + factor * step) } else { 0.0 };
                        rows.clone().for_each(|i| diagonal[placed.entries[i] as usize] *= kept);
                        if 0.0 < kept && kept < 1.0 {
                            let size = (step * (1.0 - kept)).sqrt() / length;
                            rows.for_each(|i| vectors.push(placed.entries[i] as usize, size * z[i] / placed.scales[i]));
                            vectors.end_row();
                        }
                    }
                }
                _ => {}
            }
            if let Some(first) = placed.output {
                let (mut gradient, width) = (vec![0.0; z.len()], term.width());
                term.function.subgradients(&z, &term.weights, &mut gradient);
                let moving = placed.rows().filter(|&(i, entry, _)| diagonal[entry] > 0.0 && gradient[i].is_finite());
                let output = |i: usize| placed.output_of(i / width).unwrap_or(first) as u32;
                tilts.extend(moving.map(|(i, entry, a)| (entry as u32, output(i), a * gradient[i])));
            }
        }
        Jacobian { diagonal, vectors, tilts }
    }
}

/// The step of the prox in row i, for a unit factor.
fn step(placed: &Placed<'_>, pieces: &Pieces, i: usize) -> f64 {
    pieces.curvatures.get(placed.entries[i] as usize).map_or(0.0, |q| placed.scales[i].powi(2) / q)
}

/// Applies the prox of a norm, after that of the pieces. The curvatures make its step the same in a whole block.
fn shrink(placed: &Placed<'_>, pieces: &Pieces, slopes: &[f64], values: &mut [f64]) {
    let (mut z, mut steps, width) = (placed.argument(values), placed.factors(slopes), placed.term.width());
    steps.iter_mut().enumerate().for_each(|(block, own)| *own *= step(placed, pieces, block * width));
    placed.term.function.prox(&mut z, &steps);
    placed.rows().for_each(|(i, entry, a)| values[entry] = (z[i] - placed.offsets[i]) / a);
}

/// Finds the values under a curve. As in [`Pieces::minimise`], each kink holds the minimiser of the piece above it.
fn bend(placed: &Placed<'_>, pieces: &Pieces, slopes: &[f64], values: &mut [f64]) {
    let (count, factors) = (placed.entries.len(), placed.factors(slopes));
    let conjugate =
        finite_conjugate(placed).filter(|_| placed.rows().all(|(_, entry, _)| pieces.curvatures[entry] == 0.0));
    let (mut pulls, mut z) = (vec![0.0; count], vec![0.0; count]);
    placed.rows().for_each(|(i, entry, _)| pulls[i] = -(slopes[entry] + pieces.slopes[entry]));
    for layer in std::iter::once(None).chain(pieces.layers.iter().map(Some)) {
        if let Some(layer) = layer {
            if placed.rows().all(|(_, entry, _)| layer.kinks[entry].is_infinite()) {
                break;
            }
            placed.rows().for_each(|(i, entry, _)| pulls[i] -= layer.jumps[entry]);
        }
        let mut own = vec![0.0; count];
        if let Some(Conjugate { function, factor, inner, shift, slope, .. }) = &conjugate {
            placed.rows().for_each(|(i, _, a)| own[i] = inner * pulls[i] / (a * factors[i]) + shift);
            function.subgradients(&own, &vec![factor * inner; count], &mut z);
            z.iter_mut().for_each(|z| *z += slope);
        } else {
            for (i, entry, a) in placed.rows() {
                let q = pieces.curvatures[entry];
                (z[i], own[i]) = (a * pulls[i] / q + placed.offsets[i], factors[i] * a * a / q);
            }
            placed.term.function.prox(&mut z, &own);
        }
        for (i, entry, a) in placed.rows() {
            let value = (z[i] - placed.offsets[i]) / a;
            values[entry] = layer.map_or(value, |layer| value.max(layer.kinks[entry]).min(values[entry]));
        }
    }
    placed.rows().for_each(|(_, k, _)| values[k] = values[k].max(pieces.lower[k]).min(pieces.upper[k]));
}
