//! S ← S + EᵀGE for a sparse symmetric G, whose entries are sorted by the kind of product that they need.

use super::panel::Panel;
use fenchel_linalg::dense::{self, Update};
use fenchel_linalg::{Breakdown, Threads, limits, vector, view, view_mut};
use rayon::prelude::*;
use std::{collections::BTreeMap, ops::Range};

/// Ports whose rows of GB are formed together: few enough to stay in cache, and enough for a product at full speed.
const CHUNK: usize = 256;
/// Up to this many entries in the result, each thread sums a share of the ports into a copy of its own.
const PRIVATE_ENTRIES: usize = 1 << 21;
/// Reading one row of a matrix stored by columns costs as much as streaming this many.
const STRIDE_PENALTY: usize = 16;

/// BᵀGB′, for the entries of G between the ports of two panels.
#[derive(Default)]
struct Gram {
    /// The port and slot of each entry on the diagonal of that block of G.
    diagonal: Vec<(u32, u32)>,
    /// The two ports and the slot of each other entry, in order.
    others: Vec<(u32, u32, u32)>,
    /// The numbers that `product` was made from: the whole diagonal, and then the others.
    weights: Vec<f64>,
    previous: Vec<f64>,
    product: Vec<f64>,
    /// For each thread, its chunk of GB′ and its own sum.
    scratch: Vec<(Vec<f64>, Vec<f64>)>,
}

#[derive(Default)]
pub(super) struct Products {
    /// The row, column and slot of each entry between two unknowns of the border.
    plain: Vec<(u32, u32, u32)>,
    /// For a panel and an unknown of the border, the port and slot of each entry between them.
    mixed: BTreeMap<(usize, u32), Vec<(u32, u32)>>,
    grams: BTreeMap<(usize, usize), Gram>,
    ports: Vec<f64>,
    lines: Vec<f64>,
}

impl Products {
    /// Notes an entry of G between the terminals a and b. Those that symmetry makes needless are passed over.
    pub fn add(&mut self, panels: &[Panel], order: usize, a: u32, b: u32, slot: u32) {
        let port = |terminal: u32| {
            let panel = panels.partition_point(|panel| panel.ports.end <= terminal as usize);
            (terminal as usize >= order).then(|| (panel, terminal - panels[panel].ports.start as u32))
        };
        match (port(a), port(b)) {
            (None, None) if a >= b => self.plain.push((a, b, slot)),
            (Some((panel, port)), None) => self.mixed.entry((panel, b)).or_default().push((port, slot)),
            (Some((left, i)), Some((right, j))) if left >= right => {
                let gram = self.grams.entry((left, right)).or_default();
                if i == j && panels[left].ports.len() == panels[right].ports.len() {
                    gram.diagonal.push((i, slot));
                } else {
                    gram.others.push((i, j, slot));
                }
            }
            _ => {}
        }
    }

    pub fn finish(&mut self) {
        self.grams.values_mut().for_each(|gram| gram.others.sort_unstable());
    }

    /// Drops the kept products, whose rounding depends on the threads that summed them.
    pub fn forget(&mut self) {
        self.grams.values_mut().for_each(|gram| gram.weights.clear());
    }

    /// The flops in matrix products, and the entries that are streamed besides.
    pub fn work(&self, panels: &[Panel]) -> (f64, f64) {
        let (mut flops, mut streamed) = (0.0, self.plain.len() as f64);
        for (&(left, right), gram) in &self.grams {
            let (ports, width) = (panels[left].ports.len() as f64, panels[right].width as f64);
            flops += ports * panels[left].width as f64 * width * if left == right { 1.0 } else { 2.0 };
            streamed += (ports + 2.0 * (gram.others.len() + panels[left].width) as f64) * width;
        }
        for (&(panel, _), entries) in &self.mixed {
            streamed +=
                panels[panel].ports.len().min(STRIDE_PENALTY * entries.len()) as f64 * panels[panel].width as f64;
        }
        (flops, streamed)
    }

    /// The numbers that the products keep: for each thread, a chunk and a sum.
    pub fn entries(&self, panels: &[Panel], threads: Threads) -> f64 {
        let of_gram = |&(left, right): &(usize, usize)| {
            let (left, right) = (&panels[left], &panels[right]);
            let each = (left.width + CHUNK.min(left.ports.len())) * right.width;
            (shares(left, right, threads) * each + 2 * left.ports.len()) as f64
        };
        self.grams.keys().map(of_gram).sum()
    }

    /// Adds to the lower triangle of `schur`, where `weights` holds G by slots.
    pub fn accumulate(
        &mut self,
        schur: &mut [f64],
        order: usize,
        panels: &[Panel],
        weights: &[f64],
        threads: Threads,
    ) -> Result<(), Breakdown> {
        for &(i, j, slot) in &self.plain {
            schur[i as usize + j as usize * order] += weights[slot as usize];
        }
        // A value stands for itself and its mirror image, and on the diagonal both land in one place.
        let mut add = |i: u32, j: u32, value: f64| {
            schur[i.max(j) as usize + i.min(j) as usize * order] += if i == j { 2.0 * value } else { value };
        };
        for (&(panel, j), entries) in &self.mixed {
            limits::proceed()?;
            let panel = &panels[panel];
            combine_ports(&mut self.lines, &mut self.ports, panel, entries, weights, threads);
            panel.sides.iter().for_each(|link| add(link.unknown, j, link.factor * self.lines[link.line as usize]));
        }
        for (&(a, b), gram) in &mut self.grams {
            let (left, right) = (&panels[a], &panels[b]);
            gram.update(left, right, a == b, weights, threads)?;
            let entry = |i: u32, j: u32| gram.product[i as usize + j as usize * left.width];
            for (own, column) in right.sides.iter().enumerate() {
                if a != b {
                    for row in &left.sides {
                        add(row.unknown, column.unknown, row.factor * column.factor * entry(row.line, column.line));
                    }
                    continue;
                }
                add(
                    column.unknown,
                    column.unknown,
                    0.5 * column.factor * column.factor * entry(column.line, column.line),
                );
                for row in &left.sides[own + 1..] {
                    let value = entry(row.line.max(column.line), row.line.min(column.line));
                    add(row.unknown, column.unknown, row.factor * column.factor * value);
                }
            }
        }
        Ok(())
    }
}

/// Into how many sums the ports of a product are split.
fn shares(left: &Panel, right: &Panel, threads: Threads) -> usize {
    let (ports, entries) = (left.ports.len(), left.width * right.width);
    let threads = threads.for_work(ports as f64 * entries as f64);
    if entries <= PRIVATE_ENTRIES { threads.count().min(ports.div_ceil(CHUNK)) } else { 1 }
}

/// lines ← the sum of the panel's rows at these ports, with these weights.
fn combine_ports(
    lines: &mut Vec<f64>,
    ports: &mut Vec<f64>,
    panel: &Panel,
    entries: &[(u32, u32)],
    weights: &[f64],
    threads: Threads,
) {
    if STRIDE_PENALTY * entries.len() >= panel.ports.len() {
        ports.clear();
        ports.resize(panel.ports.len(), 0.0);
        entries.iter().for_each(|&(port, slot)| ports[port as usize] += weights[slot as usize]);
        return panel.transposed_product(lines, ports, threads);
    }
    let matrix = panel.matrix();
    lines.clear();
    lines.resize(panel.width, 0.0);
    for &(port, slot) in entries {
        let weight = weights[slot as usize];
        lines.iter_mut().enumerate().for_each(|(j, line)| *line += weight * matrix[(port as usize, j)]);
    }
}

impl Gram {
    /// Forms the product, or its lower triangle if it is `symmetric`, unless the weights are those of last time.
    fn update(
        &mut self,
        left: &Panel,
        right: &Panel,
        symmetric: bool,
        weights: &[f64],
        threads: Threads,
    ) -> Result<(), Breakdown> {
        let (ports, entries) = (left.ports.len(), left.width * right.width);
        std::mem::swap(&mut self.weights, &mut self.previous);
        self.weights.clear();
        self.weights.resize(ports, 0.0);
        self.diagonal.iter().for_each(|&(port, slot)| self.weights[port as usize] += weights[slot as usize]);
        self.weights.extend(self.others.iter().map(|entry| weights[entry.2 as usize]));
        if self.weights == self.previous {
            return Ok(());
        }
        let threads = threads.for_work(ports as f64 * entries as f64);
        let shares = shares(left, right, threads);
        let mut scratch = std::mem::take(&mut self.scratch);
        scratch.resize_with(shares, Default::default);
        std::mem::swap(&mut scratch[0].1, &mut self.product);
        let sum_share = |(k, (chunk, sum)): (usize, &mut (Vec<f64>, Vec<f64>))| {
            let (first, end) = (k * ports / shares, (k + 1) * ports / shares);
            let size = (end - first).div_ceil((end - first).div_ceil(CHUNK));
            let multiply = if symmetric { dense::multiply_lower } else { dense::multiply };
            sum.resize(entries, 0.0);
            for start in (first..end).step_by(size) {
                limits::proceed()?;
                let count = size.min(end - start);
                self.weigh(chunk, right, start..start + count, ports);
                let weighted = match right.tall {
                    true => view(chunk, count, right.width),
                    false => view(chunk, right.width, count).transpose(),
                };
                let update = if start == first { Update::Replace } else { Update::Add };
                let (rows, threads) =
                    (left.matrix().subrows(start, count), if shares == 1 { threads } else { Threads::ONE });
                multiply(view_mut(sum, left.width, right.width), update, 1.0, rows.transpose(), weighted, threads);
            }
            Ok(())
        };
        let summed = match shares {
            1 => scratch.iter_mut().enumerate().try_for_each(sum_share),
            _ => scratch.par_iter_mut().enumerate().try_for_each(sum_share),
        };
        // Without its weights, a product that was cut short is never taken for a finished one.
        summed.inspect_err(|_| self.weights.clear())?;
        std::mem::swap(&mut scratch[0].1, &mut self.product);
        scratch[1..].iter().for_each(|(_, sum)| vector::axpy(&mut self.product, 1.0, sum));
        self.scratch = scratch;
        Ok(())
    }

    /// Writes these `rows` of GB′, laid out as B′ is. G has this many `ports` on its left.
    fn weigh(&self, chunk: &mut Vec<f64>, right: &Panel, rows: Range<usize>, ports: usize) {
        let (count, height, width) = (rows.len(), right.ports.len(), right.width);
        let position = |row: usize| self.others.partition_point(|entry| (entry.0 as usize) < row);
        let span = position(rows.start)..position(rows.end);
        let others = self.others[span.clone()].iter().zip(&self.weights[ports..][span]);
        let others = others.map(|(entry, &weight)| (entry.0 as usize - rows.start, entry.1 as usize, weight));
        let diagonal = &self.weights[rows.clone()];
        chunk.resize(count * width, 0.0);
        if self.diagonal.is_empty() {
            chunk.fill(0.0);
        }
        vector::vectorised(
            #[inline(always)]
            || {
                if right.tall {
                    for (out, column) in chunk.chunks_exact_mut(count).zip(right.entries.chunks_exact(height)) {
                        if !self.diagonal.is_empty() {
                            out.iter_mut()
                                .zip(diagonal)
                                .zip(&column[rows.start..])
                                .for_each(|((out, g), b)| *out = g * b);
                        }
                        others.clone().for_each(|(i, j, weight)| out[i] += weight * column[j]);
                    }
                    return;
                }
                if !self.diagonal.is_empty() {
                    let lines = right.entries[rows.start * width..].chunks_exact(width);
                    for ((out, line), g) in chunk.chunks_exact_mut(width).zip(lines).zip(diagonal) {
                        out.iter_mut().zip(line).for_each(|(out, b)| *out = g * b);
                    }
                }
                for (i, j, weight) in others.clone() {
                    vector::axpy(&mut chunk[i * width..][..width], weight, &right.entries[j * width..][..width]);
                }
            },
        );
    }
}
