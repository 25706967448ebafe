//! Sums and products of operators, which keep large dense blocks dense and implicit parts implicit.

use super::budget::{COEFFICIENT, ENTRY, NUMBER, TRIPLET, granted};
use super::{Csr, Dense, DenseBlock, Implicit, Operator};
use fenchel_linalg::dense::{Update, multiply};
use fenchel_linalg::limits::memory::growth;
use fenchel_linalg::{Threads, vector, view, view_mut};
use std::collections::HashMap;
use std::{ops::Range, sync::Arc};

/// A dense block has at least this many entries. Smaller ones are faster inside the sparse part.
pub(crate) const DENSE_ENTRIES: usize = 4096;

/// An entry (row, column, value).
type Triplet = (usize, usize, f64);

impl Operator {
    /// The sum of operators with this many rows.
    pub fn total(rows: usize, mut parts: Vec<Self>) -> Self {
        let coefficients: usize = parts.iter().map(|part| part.sparse.values.len()).sum();
        let columns = parts.iter().map(Self::columns).max().unwrap_or(0);
        if !granted(COEFFICIENT * coefficients as f64) {
            return Csr::zero(rows, columns).into();
        }
        let dense = parts.iter_mut().flat_map(|part| std::mem::take(&mut part.dense)).collect();
        let implicit = merged(parts.iter_mut().flat_map(|part| std::mem::take(&mut part.implicit)).collect());
        parts.retain(|part| !part.sparse.values.is_empty());
        let sparse = if parts.len() == 1 {
            parts.swap_remove(0).sparse
        } else {
            let mut sum = RowBuilder::with_capacity(coefficients);
            for i in 0..rows {
                parts.iter().for_each(|part| sum.add(1.0, &part.sparse, i));
                sum.end_row();
            }
            sum.matrix
        };
        Self { sparse: Csr { columns, ..sparse }, dense, implicit }
    }

    /// The operator of this `height` with a column-major matrix at these increasing rows and columns of variables.
    pub(super) fn of_entries(height: usize, rows: &[usize], columns: &[usize], mut entries: &[f64]) -> Self {
        let mut pieces = Pieces::default();
        for run in columns.chunk_by(|a, b| a + 1 == *b) {
            let own;
            (own, entries) = entries.split_at(rows.len() * run.len());
            pieces.place(rows, run[0]..run[0] + run.len(), own.to_vec(), true);
        }
        pieces.added_to(Csr::zero(height, 0).into())
    }

    /// An upper bound on the coefficients that [`Operator::combined`] would make.
    pub(crate) fn combined_size(&self, map: &Csr) -> usize {
        let sparse: usize = map.indices.iter().map(|&i| self.sparse.span(i as usize).len()).sum();
        if self.is_sparse() {
            return sparse;
        }
        let readers = readers(map);
        let dense =
            |block: &DenseBlock| reading(&readers, block.rows.clone()).len().min(map.rows()) * block.columns.len();
        let implicit = |part: &Implicit| -> usize {
            reading(&readers, part.rows()).iter().map(|reader| part.outer.span(reader.1 - part.first).len()).sum()
        };
        sparse + self.dense.iter().map(dense).chain(self.implicit.iter().map(implicit)).sum::<usize>()
    }

    /// `map` times this operator.
    pub fn combined(&self, map: &Csr) -> Self {
        let read = |i: usize| map.row(i).map(|(k, _)| self.sparse.span(k).len()).sum::<usize>();
        let (all, longest) = (0..map.rows()).map(read).fold((0, 0), |(all, most), row| (all + row, row.max(most)));
        let triplets = if self.is_sparse() { 0 } else { map.values.len() };
        let coefficients = all.max(map.values.len()) + 2 * longest;
        if !granted(COEFFICIENT * coefficients as f64 + ENTRY * map.rows() as f64 + TRIPLET * triplets as f64) {
            return Csr::zero(map.rows(), self.columns()).into();
        }
        let mut rows = RowBuilder::with_capacity(map.values.len());
        for i in 0..map.rows() {
            map.row(i).for_each(|(k, factor)| rows.add(factor, &self.sparse, k));
            rows.end_row();
        }
        let (mut product, mut pieces) = (Self::from(Csr { columns: self.columns(), ..rows.matrix }), Pieces::default());
        if !self.is_sparse() {
            let readers = readers(map);
            self.dense.iter().for_each(|block| pieces.combine(block, reading(&readers, block.rows.clone())));
            for part in &self.implicit {
                let spread = |&(new, old, factor): &Triplet| {
                    part.outer.row(old - part.first).map(move |(k, a)| (new, k, factor * a))
                };
                product
                    .implicit
                    .extend(part.with_outer(reading(&readers, part.rows()).iter().flat_map(spread).collect()));
            }
        }
        pieces.added_to(product)
    }

    /// `matrix` times each run of rows, for an operator without implicit parts. Only the first `declared` columns may
    /// be part of a dense block.
    pub(crate) fn premultiplied(&self, matrix: &Dense, declared: usize) -> Self {
        let (count, mut pieces) = (self.rows() / matrix.columns, Pieces::default());
        let mut blocks: Vec<Vec<&DenseBlock>> = vec![Vec::new(); count];
        for block in &self.dense {
            let runs = block.rows.start / matrix.columns..block.rows.end.div_ceil(matrix.columns);
            blocks[runs].iter_mut().for_each(|own| own.push(block));
        }
        for (run, blocks) in blocks.into_iter().enumerate() {
            let (rows, source) =
                (run * matrix.rows..(run + 1) * matrix.rows, run * matrix.columns..(run + 1) * matrix.columns);
            let product = DenseProduct { entries: &matrix.entries, rows: rows.collect(), source };
            product.place_sparse_factor(&self.sparse, declared, &mut pieces);
            blocks.into_iter().for_each(|block| product.place_dense_factor(block, &mut pieces));
        }
        pieces.added_to(Csr::zero(count * matrix.rows, self.columns()).into())
    }

    /// The number of new coefficients that [`Operator::premultiplied`] would make for each row of a matrix with this
    /// many columns. A run that is a multiple of consecutive variables shares the matrix, and makes none.
    pub(crate) fn premultiplied_size(&self, length: usize) -> usize {
        let of_run = |first: usize| {
            let stored = self.sparse.starts[first]..self.sparse.starts[first + length];
            let (mut columns, values) = (self.sparse.indices[stored.clone()].to_vec(), &self.sparse.values[stored]);
            if columns.len() == length
                && columns.is_sorted_by(|a, b| a + 1 == *b)
                && values.iter().all(|a| *a == values[0])
            {
                return 0;
            }
            columns.sort_unstable();
            columns.dedup();
            columns.len()
        };
        let of_block =
            |block: &DenseBlock| (block.rows.end.div_ceil(length) - block.rows.start / length) * block.columns.len();
        (0..self.rows()).step_by(length).map(of_run).chain(self.dense.iter().map(of_block)).sum()
    }
}

/// The entries (new row, old row, factor) of a map, in the order of the old rows.
fn readers(map: &Csr) -> Vec<Triplet> {
    let mut readers: Vec<_> = map.entries().collect();
    readers.sort_by_key(|reader| reader.1);
    readers
}

/// Those of the `readers` that read these rows.
fn reading(readers: &[Triplet], rows: Range<usize>) -> &[Triplet] {
    let bound = |row: usize| readers.partition_point(|reader| reader.1 < row);
    &readers[bound(rows.start)..bound(rows.end)]
}

impl Implicit {
    /// The same stage under a new S, which has these entries, unless they come to nothing.
    fn with_outer(&self, mut entries: Vec<Triplet>) -> Option<Self> {
        let rows = || entries.iter().map(|entry| entry.0);
        let (first, last) = (rows().min()?, rows().max()?);
        entries.iter_mut().for_each(|entry| entry.0 -= first);
        let outer = Csr::from_triplets(last + 1 - first, self.outer.columns, entries);
        (!outer.values.is_empty()).then(|| Self { first, outer, stage: Arc::clone(&self.stage) })
    }
}

/// The sum of these parts, with one for each stage.
fn merged(parts: Vec<Implicit>) -> Vec<Implicit> {
    let (mut groups, mut places) = (Vec::<Vec<Implicit>>::new(), HashMap::new());
    for part in parts {
        let place = *places.entry(Arc::as_ptr(&part.stage)).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].push(part);
    }
    let sum = |mut group: Vec<Implicit>| {
        if group.len() == 1 {
            return group.pop();
        }
        let entries = group.iter().flat_map(|part| part.outer.entries().map(|(i, k, a)| (part.first + i, k, a)));
        group[0].with_outer(entries.collect())
    };
    groups.into_iter().filter_map(sum).collect()
}

/// The first column and the factor of each multiple of the identity, if these entries (column, row, value), in the order
/// of their columns, are such blocks side by side. A product with them shares its other factor.
fn copies(entries: &[Triplet], order: usize) -> Option<Vec<(usize, f64)>> {
    let copy = |run: &[Triplet]| {
        let (first, _, scale) = run[0];
        run.iter().copied().eq((0..order).map(|k| (first + k, k, scale))).then_some((first, scale))
    };
    entries.chunks(order).map(copy).collect()
}

/// A dense matrix times one run of the rows of an operator.
struct DenseProduct<'d> {
    entries: &'d Arc<Vec<f64>>,
    /// The rows of the result.
    rows: Vec<usize>,
    /// The rows of the operator.
    source: Range<usize>,
}

impl DenseProduct<'_> {
    fn place_sparse_factor(&self, factor: &Csr, declared: usize, pieces: &mut Pieces) {
        let (height, count) = (self.rows.len(), factor.starts[self.source.end] - factor.starts[self.source.start]);
        if count == 0 || !granted(TRIPLET * count as f64) {
            return;
        }
        let rows = self.source.clone().enumerate();
        let mut entries: Vec<_> = rows.flat_map(|(k, i)| factor.row(i).map(move |(j, value)| (j, k, value))).collect();
        entries.sort_by_key(|entry| entry.0);
        if let Some(copies) = copies(&entries, self.source.len()).filter(|_| entries[count - 1].0 < declared) {
            let rows = self.rows[0]..self.rows[0] + height;
            let block = |(first, scale): (usize, f64)| DenseBlock {
                rows: rows.clone(),
                columns: first..first + self.source.len(),
                entries: self.entries.clone(),
                row_scale: vec![scale; height],
            };
            return pieces.dense.extend(copies.into_iter().map(block));
        }
        for run in entries.chunk_by(|a, b| b.0 <= a.0 + 1 && (a.0 < declared) == (b.0 < declared)) {
            let columns = run[0].0..run[run.len() - 1].0 + 1;
            if !granted(NUMBER * (height * columns.len()) as f64) {
                return;
            }
            let mut block = vec![0.0; height * columns.len()];
            for &(j, k, value) in run {
                let column = &mut block[(j - columns.start) * height..][..height];
                vector::axpy(column, value, &self.entries[k * height..][..height]);
            }
            pieces.place(&self.rows, columns.clone(), block, columns.end <= declared);
        }
    }

    fn place_dense_factor(&self, factor: &DenseBlock, pieces: &mut Pieces) {
        let shared = self.source.start.max(factor.rows.start)..self.source.end.min(factor.rows.end);
        let (height, width, skipped) = (self.rows.len(), factor.columns.len(), shared.start - factor.rows.start);
        if !granted(NUMBER * (height * (width + shared.len())) as f64) {
            return;
        }
        let mut left = self.entries[(shared.start - self.source.start) * height..][..shared.len() * height].to_vec();
        left.chunks_exact_mut(height).zip(&factor.row_scale[skipped..]).for_each(|(a, &scale)| vector::scale(a, scale));
        let (left, right) = (view(&left, height, shared.len()), factor.matrix().subrows(skipped, shared.len()));
        let mut block = vec![0.0; height * width];
        multiply(view_mut(&mut block, height, width), Update::Replace, 1.0, left, right, Threads::current());
        pieces.place(&self.rows, factor.columns.clone(), block, true);
    }
}

/// Coefficients gathered in any order: large dense pieces stay dense, and the rest join the sparse part.
#[derive(Default)]
struct Pieces {
    dense: Vec<DenseBlock>,
    triplets: Vec<(usize, usize, f64)>,
}

impl Pieces {
    /// Adds a column-major matrix at these increasing rows and these columns. It may be dense only if `declared`.
    fn place(&mut self, rows: &[usize], columns: Range<usize>, entries: Vec<f64>, declared: bool) {
        let Some((&first, &last)) = rows.first().zip(rows.last()) else { return };
        let height = last + 1 - first;
        if declared && entries.len() >= DENSE_ENTRIES && rows.len().min(columns.len()) > 1 && height <= 3 * rows.len() {
            let mut spaced = entries;
            if height > rows.len() {
                if !granted(NUMBER * (height * columns.len()) as f64) {
                    return;
                }
                let packed = std::mem::replace(&mut spaced, vec![0.0; height * columns.len()]);
                for (k, entry) in packed.into_iter().enumerate() {
                    spaced[rows[k % rows.len()] - first + k / rows.len() * height] = entry;
                }
            }
            let (entries, row_scale) = (Arc::new(spaced), vec![1.0; height]);
            self.dense.push(DenseBlock { rows: first..last + 1, columns, entries, row_scale });
        } else if granted(growth(&self.triplets, entries.len())) {
            self.triplets.reserve(entries.len());
            for (i, &row) in rows.iter().enumerate() {
                let line = columns.clone().zip(entries[i..].iter().step_by(rows.len()));
                self.triplets.extend(line.map(|(j, &entry)| (row, j, entry)));
            }
        }
    }

    /// Adds the combinations of a block's rows that (new row, old row, factor) entries describe.
    fn combine(&mut self, block: &DenseBlock, readers: &[(usize, usize, f64)]) {
        let mut rows: Vec<usize> = readers.iter().map(|reader| reader.0).collect();
        let in_order = rows.is_sorted_by(|a, b| a + 1 == *b);
        if in_order && readers.iter().map(|reader| reader.1).eq(block.rows.clone()) && !rows.is_empty() {
            let row_scale = readers.iter().zip(&block.row_scale).map(|(reader, scale)| reader.2 * scale).collect();
            let (rows, entries) = (rows[0]..rows[0] + rows.len(), block.entries.clone());
            return self.dense.push(DenseBlock { rows, columns: block.columns.clone(), entries, row_scale });
        }
        rows.sort_unstable();
        rows.dedup();
        let locate = |&(new, old, factor): &(usize, usize, f64)| {
            let old = old - block.rows.start;
            (rows.partition_point(|&row| row < new), old, factor * block.row_scale[old])
        };
        let moves: Vec<_> = readers.iter().map(locate).collect();
        if !granted(NUMBER * (rows.len() * block.columns.len()) as f64) {
            return;
        }
        let mut entries = vec![0.0; rows.len() * block.columns.len()];
        for (j, column) in entries.chunks_exact_mut(rows.len().max(1)).enumerate() {
            let source = block.column(j);
            moves.iter().for_each(|&(new, old, factor)| column[new] += factor * source[old]);
        }
        self.place(&rows, block.columns.clone(), entries, true);
    }

    fn added_to(self, mut operator: Operator) -> Operator {
        operator.dense.extend(self.dense);
        if self.triplets.is_empty() || !granted(2.0 * COEFFICIENT * self.triplets.len() as f64) {
            return operator;
        }
        let rows = operator.rows();
        Operator::total(rows, vec![operator, Csr::from_triplets(rows, 0, self.triplets).into()])
    }
}

/// Builds a sparse matrix whose rows are sums of rows of others.
struct RowBuilder {
    matrix: Csr,
    open: Vec<(u32, f64)>,
}

impl RowBuilder {
    fn with_capacity(entries: usize) -> Self {
        let (indices, values) = (Vec::with_capacity(entries), Vec::with_capacity(entries));
        Self { matrix: Csr { indices, values, ..Csr::zero(0, 0) }, open: Vec::new() }
    }

    #[inline]
    fn add(&mut self, factor: f64, source: &Csr, row: usize) {
        self.open.extend(source.row(row).map(|(j, value)| (j as u32, factor * value)));
    }

    fn end_row(&mut self) {
        self.matrix.push_row(&mut self.open);
    }
}

impl super::Affine {
    /// `map` times this function.
    pub(crate) fn combined(&self, map: &Csr) -> Self {
        let offset = (0..map.rows()).map(|i| map.row(i).fold(0.0, |sum, (k, factor)| sum + factor * self.offset[k]));
        Self { operator: self.operator.combined(map), offset: offset.collect() }
    }
}
