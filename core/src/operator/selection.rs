//! Operators made of some of the rows or columns of others.

use super::{Csr, DenseBlock, Implicit, Operator, Stage};
use std::collections::HashMap;
use std::sync::Arc;

/// New rows join one of this many latest implicit parts if they share its stage, as those of a loop do.
const RECENT_PARTS: usize = 16;

impl Operator {
    /// Adds the rows of `other` below.
    pub fn append(&mut self, other: &Self) {
        let base = self.rows();
        self.sparse.append(&other.sparse);
        let moved =
            |block: &DenseBlock| DenseBlock { rows: base + block.rows.start..base + block.rows.end, ..block.clone() };
        self.dense.extend(other.dense.iter().map(moved));
        for part in &other.implicit {
            let (first, mut recent) = (base + part.first, self.implicit.iter_mut().rev().take(RECENT_PARTS));
            match recent.find(|own| Arc::ptr_eq(&own.stage, &part.stage) && own.rows().end <= first) {
                Some(own) => {
                    own.outer.pad(first - own.first);
                    own.outer.append(&part.outer);
                }
                None => self.implicit.push(Implicit { first, ..part.clone() }),
            }
        }
    }

    /// These rows, which are in increasing order.
    pub fn select_rows(&self, rows: &[usize]) -> Self {
        let among = |span: std::ops::Range<usize>| {
            rows.partition_point(|&i| i < span.start)..rows.partition_point(|&i| i < span.end)
        };
        let dense = |block: &DenseBlock| {
            let kept = among(block.rows.clone());
            let own = || rows[kept.clone()].iter().map(|i| i - block.rows.start);
            let entries = if kept.len() == block.rows.len() {
                Arc::clone(&block.entries)
            } else {
                Arc::new((0..block.columns.len()).flat_map(|j| own().map(move |i| block.column(j)[i])).collect())
            };
            let row_scale = own().map(|i| block.row_scale[i]).collect();
            DenseBlock { rows: kept, columns: block.columns.clone(), entries, row_scale }
        };
        let implicit = |part: &Implicit| {
            let kept = among(part.rows());
            let outer = part.outer.select_rows(rows[kept.clone()].iter().map(|i| i - part.first));
            Implicit { first: kept.start, outer, stage: Arc::clone(&part.stage) }
        };
        Self {
            sparse: self.sparse.select_rows(rows.iter().copied()),
            dense: self.dense.iter().map(dense).filter(|block| !block.rows.is_empty()).collect(),
            implicit: self.implicit.iter().map(implicit).filter(|part| !part.outer.values.is_empty()).collect(),
        }
    }

    /// Adds to `matrix` a row for each of these increasing (row, factor), with the entries of the columns that have a
    /// place. The places increase one by one.
    pub fn gather(&self, rows: &[(usize, f64)], places: &[Option<u32>], matrix: &mut Self) {
        let (base, bound) = (matrix.rows(), |row: usize| rows.partition_point(|&(i, _)| i < row));
        let mut renumbering = Renumbering::new(places, matrix.columns());
        for part in &self.implicit {
            let (first, own) = (base + bound(part.first), &rows[bound(part.first)..bound(part.rows().end)]);
            let mut outer = Self::from(part.outer.select_rows(own.iter().map(|(i, _)| i - part.first)));
            outer.scale_rows(|k| own[k].1);
            let stage = renumbering.stage(&part.stage);
            if outer.stored() > 0 && stage.inner.stored() > 0 {
                matrix.implicit.push(Implicit { first, outer: outer.sparse, stage });
            }
        }
        for block in &self.dense {
            let (kept, placed) = (bound(block.rows.start)..bound(block.rows.end), &places[block.columns.clone()]);
            let Some(first) = placed.iter().flatten().next().filter(|_| !kept.is_empty()) else { continue };
            let own: Vec<_> = rows[kept.clone()].iter().map(|&(i, factor)| (i - block.rows.start, factor)).collect();
            let columns = *first as usize..*first as usize + placed.iter().flatten().count();
            let mut entries = Vec::with_capacity(own.len() * columns.len());
            for column in (0..placed.len()).filter(|&j| placed[j].is_some()).map(|j| block.column(j)) {
                entries.extend(own.iter().map(|&(i, factor)| factor * block.row_scale[i] * column[i]));
            }
            let (rows, row_scale) = (base + kept.start..base + kept.end, vec![1.0; own.len()]);
            matrix.dense.push(DenseBlock { rows, columns, entries: Arc::new(entries), row_scale });
        }
        for &(i, factor) in rows {
            for (place, value) in self.sparse.row(i).filter_map(|(j, value)| Some((places[j]?, value))) {
                matrix.sparse.push(place as usize, factor * value);
            }
            matrix.sparse.end_row();
        }
    }
}

/// Gives columns new numbers, and drops those that have none. Stages that were shared stay so.
pub(crate) struct Renumbering<'p> {
    places: &'p [Option<u32>],
    columns: usize,
    keeps_order: Option<bool>,
    /// Each old stage, which is kept so that its address stays its own, and the new one.
    stages: HashMap<*const Stage, [Arc<Stage>; 2]>,
}

impl<'p> Renumbering<'p> {
    /// Moves each column to its place, among this many.
    pub fn new(places: &'p [Option<u32>], columns: usize) -> Self {
        Self { places, columns, keeps_order: None, stages: HashMap::new() }
    }

    pub fn places(&self) -> &'p [Option<u32>] {
        self.places
    }

    pub fn operator(&mut self, operator: &Operator) -> Operator {
        let (mut sparse, mut row) = (Csr::zero(0, self.columns), Vec::new());
        sparse.indices.reserve(operator.sparse.values.len());
        sparse.values.reserve(operator.sparse.values.len());
        let keeps_order =
            *self.keeps_order.get_or_insert_with(|| self.places.iter().flatten().is_sorted_by(|a, b| a < b));
        sparse.starts.reserve(operator.rows());
        for i in 0..operator.rows() {
            let entries = operator.sparse.row(i).filter_map(|(j, value)| Some((self.places[j]?, value)));
            if keeps_order {
                entries.for_each(|(j, value)| sparse.push(j as usize, value));
                sparse.end_row();
            } else {
                row.extend(entries);
                sparse.push_row(&mut row);
            }
        }
        let dense = operator.dense.iter().flat_map(|block| self.blocks(block)).collect();
        let part =
            |part: &Implicit| Implicit { first: part.first, outer: part.outer.clone(), stage: self.stage(&part.stage) };
        let implicit = operator.implicit.iter().map(part).filter(|part| part.stage.inner.stored() > 0).collect();
        Operator { sparse, dense, implicit }
    }

    /// A block for each run of columns that stay together.
    fn blocks(&self, block: &DenseBlock) -> Vec<DenseBlock> {
        let (mut blocks, mut first, height) = (Vec::new(), 0, block.rows.len());
        for run in self.places[block.columns.clone()].chunk_by(|a, b| a.map(|a| a + 1) == *b) {
            if let Some(start) = run[0].map(|place| place as usize) {
                let entries = match run.len() == block.columns.len() {
                    true => Arc::clone(&block.entries),
                    false => Arc::new(block.entries[first * height..][..run.len() * height].to_vec()),
                };
                blocks.push(DenseBlock { columns: start..start + run.len(), entries, ..block.clone() });
            }
            first += run.len();
        }
        blocks
    }

    fn stage(&mut self, stage: &Arc<Stage>) -> Arc<Stage> {
        if let Some([_, new]) = self.stages.get(&Arc::as_ptr(stage)) {
            return Arc::clone(new);
        }
        let new = Arc::new(Stage { map: stage.map.clone(), inner: self.operator(&stage.inner) });
        self.stages.insert(Arc::as_ptr(stage), [Arc::clone(stage), Arc::clone(&new)]);
        new
    }
}

/// The place of each `chosen` column among the chosen, and the column in each place.
pub(crate) fn places(count: usize, chosen: impl Fn(usize) -> bool) -> (Vec<Option<u32>>, Vec<usize>) {
    let (mut places, columns) = (vec![None; count], (0..count).filter(|&j| chosen(j)).collect::<Vec<_>>());
    columns.iter().zip(0..).for_each(|(&j, place)| places[j] = Some(place));
    (places, columns)
}
