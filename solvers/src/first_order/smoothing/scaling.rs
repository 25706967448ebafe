//! The first μ of each block, chosen so that rescaling a variable, a constraint or the objective changes nothing.
//!
//! A row that moves by σ when the columns move by their natural sizes gets μ = σ²/F, where F is the change of the
//! objective that one row or column typically brings. The natural size of an output follows from its term.

use crate::first_order::entropy;
use crate::first_order::envelope::{Envelope, Role};
use crate::first_order::norms::Norms;
use crate::options::first_order::Geometry;
use fenchel_core::composite::{Composite, Term};
use fenchel_core::operator::Entries;
use fenchel_linalg::vector::{norm_inf, norm1, norm2, scale};

/// A smooth term whose slope turns within less than this share of its argument's size is smoothed like a kink.
const SHARP: f64 = 1e-2;
/// An output's size is revised when the slope of its term shows it to be wrong by this factor.
const MISJUDGED: f64 = 10.0;

/// Sinkhorn's sweeps. They take out the scatter that a few entries in each column leave in the natural sizes.
const SWEEPS: usize = 3;
/// The most trials for the magnitude of the sizes.
const FITTING_TRIALS: usize = 10;
/// The factor within which that magnitude is good enough.
const FITTED: f64 = 3.0;
/// Enough power iterations to tell a spectral norm that stands far above the rows.
const POWER_ITERATIONS: usize = 3;

/// The natural sizes, and what follows from them.
pub(super) struct Scaling {
    columns: Vec<f64>,
    /// F.
    objective: f64,
    /// For each part, the factor by which its μ has changed since the start.
    pub factors: Vec<f64>,
    /// The μ of each column's bounds, before its factor: as stiff as all the other parts together.
    bounds: Vec<f64>,
}

impl Scaling {
    /// Sets the μ of every part, at these `arguments`, and decides which terms need no smoothing.
    pub fn new(
        problem: &Composite<'_>,
        parts: &mut [Envelope<'_>],
        arguments: &[Vec<f64>],
        mut columns: Vec<f64>,
        geometry: Option<Geometry>,
    ) -> Self {
        for _ in 0..SWEEPS {
            size_outputs(parts, arguments, &mut columns);
            equilibrate(parts, &mut columns, problem.variables());
        }
        fit_magnitude(parts, arguments, &mut columns);
        let mut changes = Vec::new();
        for (part, z) in parts.iter_mut().zip(arguments) {
            let Role::Moreau(term) = part.role else { continue };
            let sizes = row_sizes(part, &columns);
            let change = block_changes(term, &z[..part.rows()], &sizes);
            changes.push(typical(&change) / (term.width() as f64).sqrt());
            let properties = term.properties();
            let turn =
                properties.lipschitz.unwrap_or(f64::INFINITY) / properties.gradient_lipschitz.unwrap_or(f64::NAN);
            if properties.finite && turn >= SHARP * typical(&sizes) {
                part.role = Role::Smooth(term);
            } else if prefers_entropy(term, &columns, geometry) {
                part.use_entropy();
            }
        }
        changes.push(typical(&problem.linear.iter().zip(&columns).map(|(c, size)| c * size).collect::<Vec<_>>()));
        let objective = geometric_mean(&changes);
        let mut scaling = Self { columns, objective, factors: vec![1.0; parts.len()], bounds: Vec::new() };
        scaling.assign(parts);
        scaling
    }

    /// Sets every μ from the sizes and the factors. The bounds, if there are any, are the last part.
    fn assign(&mut self, parts: &mut [Envelope<'_>]) {
        self.bounds = vec![0.0; self.columns.len()];
        let bounded = parts.last().is_some_and(|part| part.operator.is_none());
        for (part, factor) in parts.iter_mut().zip(&self.factors) {
            let (picked, rows) = (part.picked.clone(), part.rows());
            if let Role::Smooth(term) = part.role {
                let curvature = term.properties().gradient_lipschitz.unwrap_or(0.0);
                let blocks = part.mu.chunks_exact_mut(term.width());
                blocks.zip(&term.weights).for_each(|(mu, weight)| mu.fill(1.0 / (weight * curvature)));
            } else {
                let mut sizes = row_sizes(part, &self.columns);
                sizes.extend_from_slice(&self.columns[picked.clone()]);
                if let Role::Entropy(term) = part.role {
                    // This makes the temperature σ/ln m, at which the largest entries have most of the weight.
                    let width = term.width() as f64;
                    scale(&mut sizes, (width.sqrt() / width.ln()).sqrt());
                }
                part.mu.iter_mut().zip(sizes).for_each(|(mu, size)| *mu = size * (size / self.objective));
            }
            if part.operator.is_none() {
                let stiffness = self.bounds[picked].iter().zip(&mut part.mu[rows..]);
                stiffness.for_each(|(stiffness, mu)| *mu = mu.min(1.0 / stiffness));
            } else if bounded {
                part.add_curvature(&mut self.bounds);
            }
            part.mu.iter_mut().for_each(|mu| *mu *= factor);
        }
    }

    /// Moves the size of each output towards what the slope of its term now suggests. Returns whether any changed.
    pub fn revise(&mut self, parts: &mut [Envelope<'_>]) -> bool {
        let mut revised = false;
        for part in parts.iter() {
            let Role::Epigraph(term) = part.role else { continue };
            if term.properties().lipschitz.is_some() {
                continue;
            }
            let (rows, share) = (part.rows(), part.rows() / part.picked.len());
            // y/λ is the slope of the term, so the two sides balance when Σ μy² equals the output's μλ².
            let energy = |i: usize| part.mu[i] * part.gradient[i] * part.gradient[i];
            let imbalance =
                |k: usize| ((k * share..(k + 1) * share).map(energy).sum::<f64>() / energy(rows + k)).sqrt();
            let ratios: Vec<f64> = (0..part.picked.len()).map(imbalance).filter(|ratio| ratio.is_normal()).collect();
            let ratio = typical(&ratios);
            if ratio > 0.0 && !(1.0 / MISJUDGED..MISJUDGED).contains(&ratio) {
                let factor = ratio.clamp(MISJUDGED.powi(-3), MISJUDGED.powi(3));
                self.columns[term.outputs()].iter_mut().for_each(|size| *size *= factor);
                revised = true;
            }
        }
        if revised {
            self.assign(parts);
        }
        revised
    }

    /// The inverse of the diagonal of a bound on the Hessian.
    pub fn preconditioner(&self, parts: &[Envelope<'_>]) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.columns.len()];
        parts.iter().for_each(|part| part.add_curvature(&mut diagonal));
        let invert =
            |(&entry, size): (&f64, &f64)| if entry > 0.0 { 1.0 / entry } else { size * size / self.objective };
        diagonal.iter().zip(&self.columns).map(invert).collect()
    }
}

/// Sets the size of each output from the slope of its term.
fn size_outputs(parts: &[Envelope<'_>], arguments: &[Vec<f64>], columns: &mut [f64]) {
    for (part, z) in parts.iter().zip(arguments) {
        if let Role::Epigraph(term) = part.role {
            let changes = block_changes(term, &z[..part.rows()], &row_sizes(part, columns));
            set_output_sizes(&mut columns[term.outputs()], &changes);
        }
    }
}

/// One of Sinkhorn's sweeps: with rows of equal length, the sizes of the variables change so that their columns have
/// equal lengths too. Their geometric mean stays.
fn equilibrate(parts: &[Envelope<'_>], columns: &mut [f64], variables: usize) {
    let mut squares = vec![0.0; columns.len()];
    for (part, operator) in parts.iter().filter_map(|part| Some((part, part.operator?))) {
        let mut weights = row_sizes(part, columns);
        weights.iter_mut().for_each(|size| *size = size.powi(-2));
        operator.add_transposed_product_of(Entries::Squares, &mut squares, &weights);
    }
    let lengths: Vec<f64> =
        squares[..variables].iter().zip(&*columns).map(|(square, size)| square.sqrt() * size).collect();
    let mean = geometric_mean(&lengths);
    columns
        .iter_mut()
        .zip(lengths)
        .filter(|(_, length)| length.is_normal())
        .for_each(|(size, length)| *size *= mean / length);
}

/// Multiplies the sizes by what the data ask. An output need not grow in proportion to its argument, so with nested
/// terms this is a search, whose steps shorten each time that it overshoots.
fn fit_magnitude(parts: &[Envelope<'_>], arguments: &[Vec<f64>], columns: &mut [f64]) {
    let is_nested = parts.iter().any(|part| matches!(part.role, Role::Epigraph(_)));
    let (mut power, mut earlier) = (1.0, 1.0f64);
    size_outputs(parts, arguments, columns);
    for trial in 0..if is_nested { FITTING_TRIALS } else { 1 } {
        let multiple = magnitude(parts, arguments, columns);
        if trial > 0 && multiple.max(1.0 / multiple) < FITTED {
            return;
        }
        power *= if multiple.ln() * earlier.ln() < 0.0 { 0.5 } else { 1.0 };
        earlier = multiple;
        scale(columns, multiple.powf(power));
        size_outputs(parts, arguments, columns);
    }
}

/// The multiple of the sizes at which the rows move by about as much as the data ask: the largest, over the parts, of
/// the median that its rows ask. Bounds that hold at the start count only if nothing else does, since they may be far.
fn magnitude(parts: &[Envelope<'_>], arguments: &[Vec<f64>], columns: &[f64]) -> f64 {
    let median = |mut ratios: Vec<f64>| {
        ratios.retain(|ratio| ratio.is_normal());
        let middle = ratios.len() / 2;
        if ratios.is_empty() { 0.0 } else { *ratios.select_nth_unstable_by(middle, f64::total_cmp).1 }
    };
    let (mut needed, mut allowed) = (0.0f64, 0.0f64);
    for (part, z) in parts.iter().zip(arguments) {
        let sizes =
            if part.operator.is_some() { row_sizes(part, columns) } else { columns[part.picked.clone()].to_vec() };
        let ratios =
            |distance: &dyn Fn(usize) -> f64| median((0..sizes.len()).map(|i| distance(i) / sizes[i]).collect());
        if let Role::Interval(lower, upper) = part.role {
            needed =
                needed.max(ratios(&|i| (lower[i] - z[i]).max(z[i] - upper[i]).max(lower[i]).max(-upper[i]).max(0.0)));
            let nearest = ratios(&|i| {
                [lower[i], upper[i]]
                    .iter()
                    .filter(|end| **end != 0.0)
                    .fold(f64::INFINITY, |near, end| near.min(end.abs()))
            });
            allowed = if allowed == 0.0 || (nearest > 0.0 && nearest < allowed) { nearest } else { allowed };
        } else {
            needed = needed.max(ratios(&|i| z[i].abs().max(part.offset()[i].abs())));
        }
    }
    [needed, allowed].into_iter().find(|multiple| multiple.is_normal()).unwrap_or(1.0)
}

/// The geometric mean of the entries that are neither zero nor infinite, or 1 if there are none.
fn geometric_mean(entries: &[f64]) -> f64 {
    let logarithms = entries.iter().filter(|entry| entry.is_normal()).map(|entry| entry.ln());
    let (sum, count) = logarithms.fold((0.0, 0.0f64), |(sum, count), logarithm| (sum + logarithm, count + 1.0));
    (sum / count.max(1.0)).exp()
}

/// Whether a term is a maximum for which ‖A‖²D is lower with the entropy than with the square, unless the user chose.
/// What all the rows of a maximum share only adds a linear function, so it does not count.
fn prefers_entropy(term: &Term<'_>, sizes: &[f64], geometry: Option<Geometry>) -> bool {
    let Some(sides) = entropy::sides(term) else { return false };
    let (norms, depth) = (Norms { term, sizes }, ((sides * term.width()) as f64).ln());
    geometry.map_or_else(
        || norms.rows() * depth < 0.5 * norms.spectral(POWER_ITERATIONS, sides == 1),
        |it| it == Geometry::Entropy,
    )
}

/// How far each row moves when the columns move by these sizes. A block takes the mean square, and a constant block
/// that of the others.
fn row_sizes(part: &Envelope<'_>, columns: &[f64]) -> Vec<f64> {
    let Some(operator) = part.operator else { return Vec::new() };
    let mut sizes = vec![0.0; part.rows()];
    operator.add_product_of(Entries::Squares, &mut sizes, &columns.iter().map(|size| size * size).collect::<Vec<_>>());
    if part.width() > 1 {
        sizes.chunks_exact_mut(part.width()).for_each(|block| block.fill(norm1(block) / block.len() as f64));
    }
    let largest = Some(norm_inf(&sizes)).filter(|size| size.is_normal()).unwrap_or(1.0);
    sizes.iter_mut().for_each(|size| *size = if size.is_normal() { *size } else { largest }.sqrt());
    sizes
}

/// How much each block's weighted value changes when its argument moves from z by these sizes.
fn block_changes(term: &Term<'_>, z: &[f64], sizes: &[f64]) -> Vec<f64> {
    let (width, properties) = (term.width(), term.properties());
    let blocks = term.weights.iter().zip(sizes.chunks_exact(width));
    if let Some(lipschitz) = properties.lipschitz {
        return blocks.map(|(weight, sizes)| weight * lipschitz * sizes[0]).collect();
    }
    // The least slope over a few points of the domain, since a steep side would make μ far too small.
    let (mut least, mut slopes) = (vec![f64::INFINITY; term.blocks()], vec![0.0; z.len()]);
    for sign in [1.0, -1.0] {
        let mut point: Vec<f64> = z.iter().zip(sizes).map(|(z, size)| z + sign * size).collect();
        term.function.subgradients(&point, &term.weights, &mut slopes);
        if !norm_inf(&slopes).is_finite() {
            let steps: Vec<f64> = sizes.chunks_exact(width).map(|sizes| sizes[0] * sizes[0]).collect();
            term.function.prox(&mut point, &steps);
            term.function.subgradients(&point, &term.weights, &mut slopes);
        }
        for (least, slope) in least.iter_mut().zip(slopes.chunks_exact(width).map(norm2)) {
            *least = if slope.is_normal() { least.min(slope) } else { *least };
        }
    }
    blocks
        .zip(least)
        .map(|((&weight, sizes), slope)| sizes[0] * if slope.is_finite() { slope } else { weight })
        .collect()
}

/// One output sums all the blocks, or each block has its own.
fn set_output_sizes(outputs: &mut [f64], changes: &[f64]) {
    let (share, common) = (changes.len() / outputs.len(), typical(changes));
    for (size, changes) in outputs.iter_mut().zip(changes.chunks_exact(share)) {
        *size = Some(norm2(changes).max(common)).filter(|size| size.is_normal()).unwrap_or(*size);
    }
}

/// The root mean square of the entries that are not zero.
fn typical(entries: &[f64]) -> f64 {
    norm2(entries) / (entries.iter().filter(|&&entry| entry != 0.0).count().max(1) as f64).sqrt()
}
