//! The coefficients of one matrix inequality, sorted and stored by kind.

use super::terms::{Eigenpairs, SparseTerms};
use fenchel_core::operator::{Csr, Operator};
use fenchel_linalg::dense::{self, Update};
use fenchel_linalg::{Threads, vector, view, view_mut};

/// Below this order a matrix product costs more to start than a loop over the entries does to finish.
const LEAST_DENSE_ORDER: usize = 10;
/// A coefficient is dense once its lower triangle has order² / this many entries.
const DENSE_SHARE: usize = 8;
/// The highest rank that is looked for. A search that fails costs the square of this many passes over a column.
const HIGHEST_RANK: usize = 8;

/// An entry of a symmetric matrix, on or below its diagonal. Entries at the same place add up.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Entry {
    /// Its row.
    pub row: u32,
    /// Its column, which is at most its row.
    pub column: u32,
    /// Its value, which is also that of its mirror image.
    pub value: f64,
}

/// Symmetric matrices Aₖ of one order, each with a label k: the index of its variable or of its constraint.
///
/// Dense matrices are passed whole and by columns. Vectors are indexed by label.
#[derive(Clone, Debug)]
pub struct Coefficients {
    pub(super) order: usize,
    /// The sparse ones from the sparsest, then the dense ones, then those of low rank.
    pub(super) labels: Vec<usize>,
    /// The (row, column) places of the lower triangle, in the order in which the coefficients first use them.
    pub(super) places: Vec<(u32, u32)>,
    /// For each sparse coefficient, the number of places used up to and including it.
    pub(super) reach: Vec<usize>,
    /// A row for each sparse coefficient, with a column for each place. Diagonal entries are halved, so that
    /// ⟨A, G⟩ is the product of a row with the entries of G + Gᵀ.
    pub(super) sparse: Csr,
    pub(super) terms: SparseTerms,
    /// A column for each dense coefficient, with a row for each place, halved in the same way.
    pub(super) dense: Vec<f64>,
    pub(super) dense_count: usize,
    pub(super) low_rank: Eigenpairs,
}

impl Coefficients {
    /// Gathers what `for_each` passes to its argument: entries, each with a label below `labels`. It is called again for each pass.
    pub fn new(order: usize, labels: usize, for_each: impl Fn(&mut dyn FnMut(usize, Entry))) -> Self {
        let mut count = 0;
        for_each(&mut |_, _| count += 1);
        // One of many small blocks must not pay for every label.
        if count < labels {
            let mut all = Vec::with_capacity(count);
            for_each(&mut |label, entry| all.extend((entry.value != 0.0).then_some((label, entry))));
            all.sort_by_key(|item| item.0);
            let entries: Vec<Entry> = all.iter().map(|item| item.1).collect();
            let mut rest = &entries[..];
            let groups = all.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, rest.split_off(..run.len())));
            return Self::from_groups(order, groups.map(|(label, own)| (label, own.unwrap_or_default())).collect());
        }
        let mut starts = vec![0; labels + 2];
        for_each(&mut |label, entry| starts[label + 2] += usize::from(entry.value != 0.0));
        (2..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
        let mut entries = vec![Entry::default(); starts[labels + 1]];
        for_each(&mut |label, entry| {
            if entry.value != 0.0 {
                entries[starts[label + 1]] = entry;
                starts[label + 1] += 1;
            }
        });
        let groups = (0..labels).map(|k| (k, &entries[starts[k]..starts[k + 1]]));
        Self::from_groups(order, groups.filter(|group| !group.1.is_empty()).collect())
    }

    /// The columns of `operator`, read as whole symmetric matrices from its row `first` on, and labelled by column.
    pub fn from_operator(operator: &Operator, first: usize, order: usize) -> Self {
        Self::new(order, operator.columns(), |visit| for_each_lower_entry(operator, first, order, visit))
    }

    fn from_groups(order: usize, mut groups: Vec<(usize, &[Entry])>) -> Self {
        // Among equals the highest label comes first, so that pairs run down the columns of a lower triangle.
        groups.sort_by_key(|&(label, entries)| (entries.len(), std::cmp::Reverse(label)));
        let (mut low_rank, mut low_rank_labels, mut whole) = (Eigenpairs::new(), Vec::new(), Vec::new());
        groups.retain(|&(label, entries)| {
            // Pairing by Gram matrices costs 2r²n for rank r, against one operation for each entry.
            let limit = (entries.len() / (2 * order)).isqrt().min(HIGHEST_RANK);
            if limit == 0 || order < LEAST_DENSE_ORDER {
                return true;
            }
            unpack(entries, order, &mut whole);
            let taken = low_rank.push_if_within(&whole, order, limit);
            low_rank_labels.extend(taken.then_some(label));
            !taken
        });
        let is_sparse = |entries: &[Entry]| order < LEAST_DENSE_ORDER || DENSE_SHARE * entries.len() < order * order;
        let (sparse_groups, dense_groups) = groups.split_at(groups.partition_point(|group| is_sparse(group.1)));

        let (mut places, mut numbers) = (Vec::new(), vec![0u32; order * order]);
        let mut locate = |entry: &Entry, places: &mut Vec<(u32, u32)>| {
            let number = &mut numbers[entry.row as usize + entry.column as usize * order];
            if *number == 0 {
                places.push((entry.row, entry.column));
                *number = places.len() as u32;
            }
            (*number as usize - 1, if entry.row == entry.column { 0.5 * entry.value } else { entry.value })
        };
        let (mut sparse, mut terms, mut reach) = (Csr::zero(0, 0), SparseTerms::new(order), Vec::new());
        for (_, entries) in sparse_groups {
            entries.iter().map(|entry| locate(entry, &mut places)).for_each(|(place, value)| sparse.push(place, value));
            sparse.end_row();
            terms.push(entries);
            reach.push(places.len());
        }
        dense_groups.iter().flat_map(|group| group.1).for_each(|entry| _ = locate(entry, &mut places));
        sparse.columns = places.len();
        let mut dense = vec![0.0; places.len() * dense_groups.len()];
        for (k, (_, entries)) in dense_groups.iter().enumerate() {
            let column = &mut dense[k * sparse.columns..];
            entries.iter().map(|entry| locate(entry, &mut places)).for_each(|(place, value)| column[place] += value);
        }
        let labels = groups.iter().map(|group| group.0).chain(low_rank_labels).collect();
        Self { order, labels, places, reach, sparse, terms, dense, dense_count: dense_groups.len(), low_rank }
    }

    /// The order of the matrices.
    pub fn order(&self) -> usize {
        self.order
    }

    /// The labels of the coefficients that are not zero, in no particular order.
    pub fn labels(&self) -> &[usize] {
        &self.labels
    }

    /// The (row, column) places of the lower triangle outside which every coefficient is zero, if they are known.
    pub fn pattern(&self) -> Option<&[(u32, u32)]> {
        self.low_rank.values.is_empty().then_some(&self.places)
    }

    /// The labels of the sparse coefficients, of the dense ones, and of those of low rank.
    pub(super) fn labels_by_kind(&self) -> (&[usize], &[usize], &[usize]) {
        let (sparse, rest) = self.labels.split_at(self.sparse.rows());
        let (dense, low_rank) = rest.split_at(self.dense_count);
        (sparse, dense, low_rank)
    }

    /// M ← M + Σ xₖAₖ, for a symmetric M.
    pub fn add_combination(&self, matrix: &mut [f64], x: &[f64], threads: Threads) {
        let (n, (sparse, dense, low_rank)) = (self.order, self.labels_by_kind());
        if !low_rank.is_empty() {
            let mut scaled = self.low_rank.vectors.clone();
            for (span, &label) in self.low_rank.starts.windows(2).zip(low_rank) {
                (span[0]..span[1])
                    .for_each(|t| vector::scale(&mut scaled[t * n..][..n], x[label] * self.low_rank.values[t]));
            }
            let rank = self.low_rank.values.len();
            let (scaled, vectors) = (view(&scaled, n, rank), view(&self.low_rank.vectors, n, rank));
            dense::multiply_lower(view_mut(matrix, n, n), Update::Add, 1.0, scaled, vectors.transpose(), threads);
            dense::mirror_lower(matrix, n);
        }
        let mut add = |place: usize, value: f64| {
            let (i, j) = self.places[place];
            matrix[i as usize + j as usize * n] += value;
            matrix[j as usize + i as usize * n] += value;
        };
        if dense.is_empty() && self.sparse.values.len() <= 2 * self.places.len() {
            for (k, &label) in sparse.iter().enumerate() {
                self.sparse.row(k).for_each(|(place, value)| add(place, value * x[label]));
            }
            return;
        }
        let mut sums = vec![0.0; self.places.len()];
        for (k, &label) in sparse.iter().enumerate() {
            self.sparse.row(k).for_each(|(place, value)| sums[place] += value * x[label]);
        }
        let weights: Vec<f64> = dense.iter().map(|&label| x[label]).collect();
        vector::add_product(&mut sums, &self.dense, &weights, threads);
        sums.into_iter().enumerate().for_each(|(place, sum)| add(place, sum));
    }

    /// yₖ ← yₖ + α⟨Aₖ, M⟩. M need not be symmetric, and is read only on the [`pattern`](Self::pattern) if there is one.
    pub fn add_inner_products(&self, y: &mut [f64], alpha: f64, matrix: &[f64], threads: Threads) {
        let (n, (sparse, dense, low_rank)) = (self.order, self.labels_by_kind());
        let both = |&(i, j): &(u32, u32)| matrix[i as usize + j as usize * n] + matrix[j as usize + i as usize * n];
        if dense.is_empty() && self.sparse.values.len() <= 2 * self.places.len() {
            for (k, &label) in sparse.iter().enumerate() {
                y[label] += alpha * self.sparse.row(k).map(|(place, a)| a * both(&self.places[place])).sum::<f64>();
            }
        } else {
            let entries: Vec<f64> = self.places.iter().map(both).collect();
            for (k, &label) in sparse.iter().enumerate() {
                y[label] += alpha * self.sparse.row(k).map(|(place, a)| a * entries[place]).sum::<f64>();
            }
            let mut products = vec![0.0; dense.len()];
            vector::add_transposed_product(&mut products, &self.dense, &entries, threads);
            dense.iter().zip(products).for_each(|(&label, product)| y[label] += alpha * product);
        }
        if !low_rank.is_empty() {
            let images = self.images(matrix, threads);
            for (span, &label) in self.low_rank.starts.windows(2).zip(low_rank) {
                let form = |t: usize| vector::dot(&images[t * n..][..n], &self.low_rank.vectors[t * n..][..n]);
                y[label] += alpha * (span[0]..span[1]).map(|t| self.low_rank.values[t] * form(t)).sum::<f64>();
            }
        }
    }

    /// The products of M with the eigenvectors of all the coefficients of low rank.
    pub(super) fn images(&self, matrix: &[f64], threads: Threads) -> Vec<f64> {
        let (n, rank) = (self.order, self.low_rank.values.len());
        let mut images = vec![0.0; n * rank];
        if rank > 0 {
            let vectors = view(&self.low_rank.vectors, n, rank);
            dense::multiply(view_mut(&mut images, n, rank), Update::Replace, 1.0, view(matrix, n, n), vectors, threads);
        }
        images
    }
}

/// Visits the lower triangle of each column of `operator`, read as a whole matrix from its row `first` on.
pub fn for_each_lower_entry(operator: &Operator, first: usize, order: usize, visit: &mut dyn FnMut(usize, Entry)) {
    let entry = |i: usize, j: usize, value: f64| Entry { row: i as u32, column: j as u32, value };
    for j in 0..order {
        for i in j..order {
            operator.sparse.row(first + i + j * order).for_each(|(label, value)| visit(label, entry(i, j, value)));
        }
    }
    for block in &operator.dense {
        for (own, label) in block.columns.clone().enumerate() {
            let column = block.column(own);
            for j in 0..order {
                let top = first + j * order;
                for row in (top + j).max(block.rows.start)..(top + order).min(block.rows.end) {
                    let k = row - block.rows.start;
                    visit(label, entry(row - top, j, column[k] * block.row_scale[k]));
                }
            }
        }
    }
}

fn unpack(entries: &[Entry], order: usize, whole: &mut Vec<f64>) {
    whole.clear();
    whole.resize(order * order, 0.0);
    entries.iter().for_each(|entry| whole[entry.row as usize + entry.column as usize * order] += entry.value);
    dense::mirror_lower(whole, order);
}
