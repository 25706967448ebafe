//! The order of elimination of a sparse quasi-definite matrix.

use super::Pivot;
use super::stages::{self, Stages};
use crate::sparse::{self, Ordering, Pattern};
use crate::{Breakdown, limits};

/// Stages are looked for where the columns of the factor have at least this many entries on average. Shorter ones are
/// as fast entry by entry.
const STAGE_COLUMN: f64 = 16.0;
/// They are taken if there are at least this many, with at most this multiple of the entries.
const FEWEST_STAGES: usize = 6;
const STAGE_FILL: f64 = 1.5;

/// The upper triangle of a symmetric pattern by columns, with sorted rows and so with the diagonal last.
pub(super) struct Triangle {
    pub starts: Vec<usize>,
    pub rows: Vec<usize>,
    /// Where each of the places that it was made from lies in `rows`.
    pub slots: Vec<u32>,
}

impl Triangle {
    /// Two counting sorts, by row and then by column, which bring repeated places together.
    pub fn new(order: usize, places: &[(u32, u32)]) -> Self {
        let (mut by_row, mut by_column) = (vec![0u32; order + 1], vec![0u32; order + 1]);
        for &(i, j) in places {
            by_row[i.min(j) as usize + 1] += 1;
            by_column[i.max(j) as usize + 1] += 1;
        }
        for k in 0..order {
            by_row[k + 1] += by_row[k];
            by_column[k + 1] += by_column[k];
        }
        let (mut first, mut second) = (vec![0u32; places.len()], vec![0u32; places.len()]);
        for (k, &(i, j)) in places.iter().enumerate() {
            let next = &mut by_row[i.min(j) as usize];
            first[*next as usize] = k as u32;
            *next += 1;
        }
        for &k in &first {
            let (i, j) = places[k as usize];
            let next = &mut by_column[i.max(j) as usize];
            second[*next as usize] = k;
            *next += 1;
        }
        let (mut starts, mut rows) = (Vec::with_capacity(order + 1), Vec::with_capacity(places.len() + order));
        let (mut slots, mut begin) = (first, 0);
        starts.push(0);
        for (column, &end) in by_column[..order].iter().enumerate() {
            let mut last = column;
            for &k in &second[begin..end as usize] {
                let (i, j) = places[k as usize];
                if i.min(j) as usize != last {
                    last = i.min(j) as usize;
                    rows.push(last);
                }
                slots[k as usize] = rows.len() as u32 - 1;
            }
            rows.push(column);
            starts.push(rows.len());
            begin = end as usize;
        }
        Self { starts, rows, slots }
    }

    pub fn pattern(&self) -> Pattern<'_> {
        Pattern { starts: &self.starts, rows: &self.rows }
    }
}

/// Inequalities on one or two unknowns come first, which makes no fill to speak of and gives an epigraph variable its
/// pivot. The rest are ordered by minimum degree, or in stages.
pub(super) fn order(pivots: &[Pivot], places: &[(u32, u32)]) -> Result<Ordering, Breakdown> {
    const NONE: u32 = u32::MAX;
    let mut degrees = vec![0u32; pivots.len()];
    for &(i, j) in places {
        degrees[i as usize] += 1;
        degrees[j as usize] += 1;
    }
    let mut early: Vec<bool> = pivots.iter().zip(&degrees).map(|(&p, &d)| p == Pivot::Negative && d <= 2).collect();
    for &(i, j) in places {
        if early[i as usize] && early[j as usize] {
            early[i.max(j) as usize] = false;
        }
    }
    let (mut sequence, rest): (Vec<usize>, Vec<usize>) = (0..pivots.len()).partition(|&k| early[k]);
    // For an early unknown this holds its first neighbour, and for any other its own number among the rest.
    let mut label = vec![NONE; pivots.len()];
    rest.iter().enumerate().for_each(|(own, &k)| label[k] = own as u32);
    let mut reduced = Vec::with_capacity(places.len());
    for &(i, j) in places {
        let (i, j) = if early[j as usize] { (j as usize, i as usize) } else { (i as usize, j as usize) };
        if label[i] == NONE {
            label[i] = label[j];
        } else if label[i] != label[j] {
            reduced.push((label[i], label[j]));
        }
    }
    let mut entries: f64 = sequence.iter().map(|&k| f64::from(degrees[k])).sum();
    let (mut flops, mut stages) = (3.0 * entries, Vec::new());
    if reduced.is_empty() {
        sequence.extend(rest);
    } else {
        let Triangle { starts, rows, .. } = Triangle::new(rest.len(), &std::mem::take(&mut reduced));
        limits::proceed()?;
        let most = limits::bytes() / sparse::BYTES_PER_ENTRY;
        let pattern = Pattern { starts: &starts, rows: &rows };
        let mut inner = sparse::minimum_degree(pattern, most)?;
        if let Some(found) = better_stages(pattern, &inner, |own| pivots[rest[own]]) {
            stages = std::iter::once(0).chain(found.ends).map(|end| sequence.len() + end).collect();
            (inner.sequence, inner.entries, inner.flops) = (found.sequence, found.entries, found.flops);
        }
        sequence.extend(inner.sequence.iter().map(|&own| rest[own]));
        (entries, flops) = (entries + inner.entries, flops + inner.flops);
    }
    let mut position = vec![0; pivots.len()];
    sequence.iter().enumerate().for_each(|(step, &k)| position[k] = step);
    Ok(Ordering { sequence, position, entries, flops, stages })
}

/// The stages of a pattern, if their dense kernels repay the entries that they add to the `sparsest` order.
fn better_stages(pattern: Pattern<'_>, sparsest: &Ordering, pivots: impl Fn(usize) -> Pivot) -> Option<Stages> {
    let order = pattern.order() as f64;
    let is_banded = (STAGE_COLUMN * order..order * order / FEWEST_STAGES as f64).contains(&sparsest.entries);
    let found = is_banded.then(|| stages::find(pattern, pivots))?;
    (found.ends.len() >= FEWEST_STAGES && found.entries <= STAGE_FILL * sparsest.entries).then_some(found)
}
