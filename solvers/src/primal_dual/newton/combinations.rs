//! The terms of rank one of the parts, each a combination of entries, written out as rows in the columns.

use crate::primal_dual::layout::Layout;
use fenchel_core::composite::Composite;
use fenchel_core::operator::{Csr, Operator};
use fenchel_linalg::vector::dot;
use std::ops::Range;

/// Some neighbouring lines, and perhaps a level.
struct Combination {
    lines: Range<usize>,
    level: Option<usize>,
}

pub(super) struct Combinations {
    all: Vec<Combination>,
    /// The rows. Their pattern does not change.
    pub rows: Csr,
    /// For each combination, the dense blocks that it reads.
    blocks: Csr,
    /// For each sparse entry that is read, in order, the coefficient that it takes, its place in `rows`, and its value.
    moves: Vec<(u32, u32, f64)>,
    scaled: Vec<f64>,
}

impl Combination {
    fn entries(&self, columns: usize) -> impl Iterator<Item = usize> {
        (columns + self.lines.start..columns + self.lines.end).chain(self.level)
    }
}

impl Combinations {
    /// Those of a layout, in the order in which its parts write them. The `operator` has no entry in a fixed column.
    pub fn new(problem: &Composite<'_>, layout: &Layout, operator: &Operator) -> Self {
        let (n, mut all) = (layout.columns(), Vec::new());
        let surfaces = layout.surfaces.iter().map(|blocks| (blocks, problem.terms[blocks.term].width() > 1));
        for (blocks, has_inner) in layout.norms.iter().map(|blocks| (blocks, true)).chain(surfaces) {
            for (k, first) in blocks.entries.clone().step_by(blocks.width).enumerate() {
                let (lines, level) =
                    (first - n..first - n + blocks.width, blocks.levels.get(k).map(|level| level.entry));
                all.extend(has_inner.then(|| Combination { lines: lines.clone(), level: None }));
                all.extend(level.map(|_| Combination { lines, level }));
            }
        }
        let covered =
            operator.dense.iter().enumerate().flat_map(|(k, block)| block.rows.clone().map(move |i| (i, k, 1.0)));
        let of_line =
            Csr::from_triplets(operator.rows(), operator.dense.len(), covered.filter(|_| !all.is_empty()).collect());
        let (mut rows, mut blocks, mut moves) = (Csr::zero(0, n), Csr::zero(0, operator.dense.len()), Vec::new());
        let (mut columns, mut own, mut places, mut coefficient) = (Vec::new(), Vec::new(), vec![0; n], 0);
        for combination in &all {
            let first = moves.len();
            for entry in combination.entries(n) {
                match entry.checked_sub(n) {
                    Some(line) => {
                        moves.extend(operator.sparse.row(line).map(|(j, a)| (coefficient, j as u32, a)));
                        own.extend(of_line.row(line).map(|(k, _)| k));
                    }
                    None => moves.push((coefficient, entry as u32, 1.0)),
                }
                coefficient += 1;
            }
            own.sort_unstable();
            own.dedup();
            columns.extend(moves[first..].iter().map(|entry| entry.1 as usize));
            for k in own.drain(..) {
                columns.extend(operator.dense[k].columns.clone());
                blocks.push(k, 1.0);
            }
            columns.sort_unstable();
            columns.dedup();
            for j in columns.drain(..) {
                places[j] = rows.values.len() as u32;
                rows.push(j, 1.0);
            }
            moves[first..].iter_mut().for_each(|entry| entry.1 = places[entry.1 as usize]);
            rows.end_row();
            blocks.end_row();
        }
        Self { all, rows, blocks, moves, scaled: Vec::new() }
    }

    /// Whether the k-th one is subtracted.
    pub fn is_subtracted(&self, k: usize) -> bool {
        self.all[k].level.is_none()
    }

    /// The entries that any of them reads.
    pub fn entries(&self) -> impl Iterator<Item = usize> {
        self.all.iter().flat_map(|combination| combination.entries(self.rows.columns))
    }

    /// Writes the rows for these coefficients.
    pub fn update(&mut self, operator: &Operator, mut coefficients: &[f64]) {
        let (n, rows) = (self.rows.columns, &mut self.rows);
        rows.values.fill(0.0);
        self.moves.iter().for_each(|&(k, place, a)| rows.values[place as usize] += coefficients[k as usize] * a);
        for (k, Combination { lines, level }) in self.all.iter().enumerate().filter(|_| !self.blocks.values.is_empty())
        {
            let own;
            (own, coefficients) = coefficients.split_at(lines.len() + usize::from(level.is_some()));
            let level = level.and_then(|entry| entry.checked_sub(n)).map(|line| (line..line + 1, &own[lines.len()..]));
            for block in self.blocks.row(k).map(|(block, _)| &operator.dense[block]) {
                let span = rows.span(k);
                let first = span.start + rows.indices[span].partition_point(|&j| (j as usize) < block.columns.start);
                for (lines, own) in std::iter::once((lines.clone(), own)).chain(level.clone()) {
                    let shared = lines.start.max(block.rows.start)..lines.end.min(block.rows.end);
                    self.scaled.clear();
                    self.scaled
                        .extend(shared.clone().map(|i| own[i - lines.start] * block.row_scale[i - block.rows.start]));
                    for j in (0..block.columns.len()).filter(|_| !shared.is_empty()) {
                        rows.values[first + j] +=
                            dot(&self.scaled, &block.column(j)[shared.start - block.rows.start..][..shared.len()]);
                    }
                }
            }
        }
    }
}
