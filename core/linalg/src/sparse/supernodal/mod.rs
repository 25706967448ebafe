//! LDLᵀ by supernodes, each of which gathers the contributions of the earlier ones and is then factored as a panel.
//!
//! Most supernodes of a Newton system have a few columns, and calling a matrix product on those takes longer than the
//! arithmetic. So only large panels go to the dense routines, and the rest are done by plain loops.

mod kernels;
mod symbolic;

use super::guarded;
use crate::dense::{self, PivotGuard, Update};
use crate::limits::proceed_at;
use crate::sparse::Pattern;
use crate::vector::vectorised;
use crate::{Breakdown, Threads, limits, view, view_mut};
use kernels::{dot, subtract_columns};
use symbolic::{Contribution, Supernode, Symbolic};

/// A contribution is a matrix product if it has this many multiplications, and none of its sides is shorter than this.
const PRODUCT_WORK: usize = 2000;
const PRODUCT_SIDE: usize = 4;
/// Such a product makes this many columns at a time, which bounds its memory and its work above the diagonal.
const PRODUCT_COLUMNS: usize = 128;
/// A panel with more columns than this is factored by the dense routines.
const WIDE_PANEL: usize = 40;
/// In back substitution this many of the latest entries are read singly, since a vector load would wait for them.
const NEAR: usize = 4;
/// The first touch of this many numbers takes some tens of milliseconds.
const CLEARED_AT_ONCE: usize = 1 << 23;

pub(super) struct Supernodal {
    symbolic: Symbolic,
    /// The panels of L. Their diagonals and upper triangles are not read.
    values: Vec<f64>,
    pivots: Vec<f64>,
    work: Work,
}

#[derive(Default)]
struct Work {
    /// The place of each row in the panel that is being factored, and of each row of one contribution.
    places: Vec<u32>,
    targets: Vec<u32>,
    column: Vec<f64>,
    scaled: Vec<f64>,
    product: Vec<f64>,
}

/// The rows of an earlier panel that contribute, the first `count` of which are columns of the later one.
struct Source<'a> {
    panel: &'a [f64],
    height: usize,
    first_row: usize,
    count: usize,
    pivots: &'a [f64],
}

impl Work {
    /// Subtracts LDLᵀ from the panel, for the source's part of L.
    #[inline(always)]
    fn contribute(
        &mut self,
        panel: &mut [f64],
        height: usize,
        source: &Source<'_>,
        rows: &[u32],
        threads: Threads,
    ) -> Result<(), Breakdown> {
        let (targets, entries, width) =
            (&mut self.targets[..rows.len()], &source.panel[source.first_row..], source.pivots.len());
        targets.iter_mut().zip(rows).for_each(|(target, &row)| *target = self.places[row as usize]);
        if width.min(source.count) >= PRODUCT_SIDE && width * source.count * rows.len() >= PRODUCT_WORK {
            return self.contribute_by_product(panel, height, source, threads);
        }
        for j in 0..source.count {
            let (own, targets) = (&mut panel[targets[j] as usize * height..][..height], &targets[j..]);
            if width == 1 {
                let weight = entries[j] * source.pivots[0];
                targets.iter().zip(&entries[j..]).for_each(|(&i, l)| own[i as usize] -= weight * l);
                continue;
            }
            let (weight, first) = (|k: usize| entries[j + k * source.height] * source.pivots[k], targets[0] as usize);
            if is_run(targets) {
                subtract_columns(&mut own[first..][..targets.len()], &entries[j..], source.height, width, weight);
            } else {
                let column = &mut self.column[..targets.len()];
                subtract_columns(column, &entries[j..], source.height, width, weight);
                targets.iter().zip(column).for_each(|(&i, entry)| own[i as usize] += std::mem::take(entry));
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn contribute_by_product(
        &mut self,
        panel: &mut [f64],
        height: usize,
        source: &Source<'_>,
        threads: Threads,
    ) -> Result<(), Breakdown> {
        let width = source.pivots.len();
        for first in (0..source.count).step_by(PRODUCT_COLUMNS) {
            if source.count > PRODUCT_COLUMNS {
                limits::proceed()?;
            }
            let (top, count) = (source.first_row + first, PRODUCT_COLUMNS.min(source.count - first));
            let (left, length) = (view(source.panel, source.height, width), source.height - top);
            self.scaled.clear();
            for (column, pivot) in source.panel.chunks_exact(source.height).zip(source.pivots) {
                self.scaled.extend(column[top..top + count].iter().map(|l| l * pivot));
            }
            let (left, right) = (left.subrows(top, length), view(&self.scaled, count, width).transpose());
            let targets = &self.targets[first..first + length];
            if is_run(targets) {
                let (corner, whole) = (targets[0] as usize, panel.len() / height);
                let own = view_mut(panel, height, whole).submatrix_mut(corner, corner, length, count);
                dense::multiply(own, Update::Add, -1.0, left, right, threads);
                continue;
            }
            self.product.resize(self.product.len().max(length * count), 0.0);
            let product = &mut self.product[..length * count];
            dense::multiply(view_mut(product, length, count), Update::Replace, 1.0, left, right, threads);
            for (j, column) in product.chunks_exact(length).enumerate() {
                let own = &mut panel[targets[j] as usize * height..][..height];
                targets[j..].iter().zip(&column[j..]).for_each(|(&i, entry)| own[i as usize] -= entry);
            }
        }
        Ok(())
    }
}

/// Whether these increasing places have no gap.
#[inline(always)]
fn is_run(places: &[u32]) -> bool {
    (places[places.len() - 1] - places[0]) as usize + 1 == places.len()
}

#[inline(always)]
fn factor_narrow(
    panel: &mut [f64],
    height: usize,
    pivots: &mut [f64],
    signs: &[i8],
    guard: PivotGuard,
) -> Result<(), Breakdown> {
    for j in 0..pivots.len() {
        let (done, rest) = panel.split_at_mut(j * height);
        let (column, done) = (&mut rest[j..height], &done[j..]);
        subtract_columns(column, done, height, j, |k| done[k * height] * pivots[k]);
        pivots[j] = guarded(column[0], signs[j], guard)?;
        let inverse = 1.0 / pivots[j];
        column.iter_mut().for_each(|entry| *entry *= inverse);
    }
    Ok(())
}

#[inline(never)]
fn factor_wide(
    panel: &mut [f64],
    pivots: &mut [f64],
    signs: &[i8],
    guard: PivotGuard,
    threads: Threads,
) -> Result<(), Breakdown> {
    let (width, height) = (pivots.len(), panel.len() / pivots.len());
    limits::proceed()?;
    crate::panel::factor(view_mut(panel, height, width), signs, guard, threads)?;
    (0..width).for_each(|j| pivots[j] = panel[j + j * height]);
    Ok(())
}

impl Supernodal {
    pub fn analyse(pattern: Pattern<'_>, stages: &[usize]) -> Result<Self, Breakdown> {
        let (symbolic, order) = (Symbolic::new(pattern, stages)?, pattern.starts.len() - 1);
        let values = crate::limits::memory::zeros(symbolic.supernodes.last().map_or(0, |node| node.panel().end))?;
        let tallest = symbolic.supernodes.iter().map(|node| node.height).max().unwrap_or(0);
        let work =
            Work { places: vec![0; order], targets: vec![0; tallest], column: vec![0.0; tallest], ..Work::default() };
        Ok(Self { symbolic, values, pivots: vec![0.0; order], work })
    }

    /// Factors the matrix with these values at the entries of the pattern.
    pub fn factor(
        &mut self,
        entries: &[f64],
        signs: &[i8],
        guard: PivotGuard,
        threads: Threads,
    ) -> Result<(), Breakdown> {
        let Self { symbolic, values, pivots, work } = self;
        for part in values.chunks_mut(CLEARED_AT_ONCE) {
            limits::proceed()?;
            part.fill(0.0);
        }
        work.column.fill(0.0);
        symbolic.slots.iter().zip(entries).for_each(|(&slot, &entry)| values[slot] = entry);
        vectorised(
            #[inline(always)]
            || {
                let mut begin = 0;
                for (node, &end) in symbolic.supernodes.iter().zip(&symbolic.ends) {
                    let (done, panel) = values[..node.panel().end].split_at_mut(node.values);
                    if begin < end {
                        let rows = node.columns().chain(symbolic.rows[node.below()].iter().map(|&row| row as usize));
                        rows.enumerate().for_each(|(place, row)| work.places[row] = place as u32);
                    }
                    for (pass, &Contribution { source, skipped, count }) in
                        (begin..).zip(&symbolic.contributions[begin..end])
                    {
                        proceed_at(pass)?;
                        let (from, skipped) = (&symbolic.supernodes[source as usize], skipped as usize);
                        let source = Source {
                            panel: &done[from.panel()],
                            height: from.height,
                            first_row: from.width + skipped,
                            count: count as usize,
                            pivots: &pivots[from.columns()],
                        };
                        work.contribute(panel, node.height, &source, &symbolic.rows[from.below()][skipped..], threads)?;
                    }
                    begin = end;
                    let (pivots, signs) = (&mut pivots[node.columns()], &signs[node.columns()]);
                    match node.width > WIDE_PANEL {
                        true => factor_wide(panel, pivots, signs, guard, threads)?,
                        false => factor_narrow(panel, node.height, pivots, signs, guard)?,
                    }
                }
                Ok(())
            },
        )
    }

    /// The j-th pivot, and the entries of L below it.
    pub fn column(&self, j: usize) -> (f64, Vec<(usize, f64)>) {
        let node = &self.symbolic.supernodes[self.symbolic.supernodes.partition_point(|node| node.first <= j) - 1];
        let rows = node.columns().chain(self.symbolic.rows[node.below()].iter().map(|&row| row as usize));
        let entries = &self.values[node.panel()][(j - node.first) * node.height..];
        (self.pivots[j], rows.zip(entries.iter().copied()).skip(j - node.first + 1).collect())
    }

    /// b ← K⁻¹b.
    pub fn solve(&mut self, b: &mut [f64]) {
        let Self { symbolic, values, pivots, work } = self;
        let parts = |node: &Supernode| (&values[node.panel()], &symbolic.rows[node.below()]);
        vectorised(
            #[inline(always)]
            || {
                for node in &symbolic.supernodes {
                    let (panel, rows) = parts(node);
                    forward(b, node, panel, rows, &mut work.column[..rows.len()]);
                }
                b.iter_mut().zip(&*pivots).for_each(|(b, pivot)| *b /= pivot);
                for node in symbolic.supernodes.iter().rev() {
                    let (panel, rows) = parts(node);
                    backward(b, node, panel, rows, &mut work.column[..node.height]);
                }
            },
        );
    }
}

#[inline(always)]
fn forward(b: &mut [f64], node: &Supernode, panel: &[f64], rows: &[u32], below: &mut [f64]) {
    if node.width == 1 {
        let known = b[node.first];
        return rows.iter().zip(&panel[1..]).for_each(|(&i, l)| b[i as usize] -= l * known);
    }
    let own = &mut b[node.columns()];
    for (j, column) in panel.chunks_exact(node.height).enumerate() {
        let known = own[j];
        subtract_columns(&mut own[j + 1..], &column[j + 1..], 0, 1, |_| known);
    }
    below.fill(0.0);
    subtract_columns(below, &panel[node.width..], node.height, node.width, |k| own[k]);
    rows.iter().zip(below).for_each(|(&i, entry)| b[i as usize] += *entry);
}

#[inline(always)]
fn backward(b: &mut [f64], node: &Supernode, panel: &[f64], rows: &[u32], known: &mut [f64]) {
    if node.width == 1 {
        b[node.first] -= rows.iter().zip(&panel[1..]).rev().fold(0.0, |sum, (&i, l)| sum + l * b[i as usize]);
        return;
    }
    known[node.width..].iter_mut().zip(rows).for_each(|(entry, &i)| *entry = b[i as usize]);
    for (j, column) in panel.chunks_exact(node.height).enumerate().rev() {
        let near = (j + 1 + NEAR).min(node.width);
        let far = b[node.first + j] - dot(&column[near..], &known[near..]);
        known[j] = (j + 1..near).rev().fold(far, |sum, i| sum - column[i] * known[i]);
        b[node.first + j] = known[j];
    }
}
