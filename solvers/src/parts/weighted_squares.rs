//! BᵀWB for a sparse B and a diagonal W, as a dense matrix or as the entries of a sparse one.

use fenchel_core::operator::Csr;
use fenchel_linalg::dense::{self, Update};
use fenchel_linalg::{MatMut, ReborrowMut, Threads, view};

/// A row that fills more than one in this many columns is added to a dense matrix faster by a matrix product.
const PANEL_SHARE: usize = 8;
/// The rows in such a product.
const PANEL: usize = 128;

/// Whether a row of this length goes into a dense matrix of this order by a matrix product.
pub fn is_long(length: usize, order: usize) -> bool {
    PANEL_SHARE * length > order.max(PANEL_SHARE * PANEL_SHARE)
}

/// Adds BᵀWB to the lower triangle.
pub fn add_to(mut lower: MatMut<'_>, rows: &Csr, weight: impl Fn(usize) -> f64) {
    let (n, mut long) = (lower.nrows(), Vec::new());
    for (row, weight) in (0..rows.rows()).map(|row| (row, weight(row))).filter(|pair| pair.1 != 0.0) {
        let (columns, values) = (&rows.indices[rows.span(row)], &rows.values[rows.span(row)]);
        if is_long(columns.len(), n) {
            long.push((row, weight));
            continue;
        }
        for (own, (&j, value)) in columns.iter().zip(values).enumerate() {
            let (mut column, factor) = (lower.rb_mut().col_mut(j as usize), weight * value);
            columns[own..].iter().zip(&values[own..]).for_each(|(&i, other)| column[i as usize] += factor * other);
        }
    }
    let (mut plain, mut weighted) = (Vec::new(), Vec::new());
    for long in long.chunks(PANEL) {
        for panel in [&mut plain, &mut weighted] {
            panel.clear();
            panel.resize(n * long.len(), 0.0);
        }
        for (own, &(row, weight)) in long.iter().enumerate() {
            rows.row(row).for_each(|(j, value)| (plain[j + own * n], weighted[j + own * n]) = (value, weight * value));
        }
        let (plain, weighted) = (view(&plain, n, long.len()), view(&weighted, n, long.len()));
        dense::multiply_lower(lower.rb_mut(), Update::Add, 1.0, plain, weighted.transpose(), Threads::current());
    }
}

/// The pattern of BᵀWB above its diagonal, which is found a column at a time (Gustavson).
pub struct Pattern {
    /// For each column of B, the row and the position of each entry that is not the first of its row.
    starts: Vec<u32>,
    readers: Vec<(u32, u32)>,
    /// The row and the column of each entry of the product, by columns.
    pub places: Vec<(u32, u32)>,
    work: Vec<f64>,
}

impl Pattern {
    /// There is none if it has more than the `most` entries.
    pub fn new(rows: &Csr, most: usize) -> Option<Self> {
        let later = |row: usize| rows.span(row).skip(1);
        let mut starts = vec![0u32; rows.columns + 2];
        (0..rows.rows()).flat_map(later).for_each(|k| starts[rows.indices[k] as usize + 2] += 1);
        (2..starts.len()).for_each(|j| starts[j] += starts[j - 1]);
        let mut readers = vec![(0, 0); starts[rows.columns + 1] as usize];
        for row in 0..rows.rows() {
            for k in later(row) {
                let next = &mut starts[rows.indices[k] as usize + 1];
                (readers[*next as usize], *next) = ((row as u32, k as u32), *next + 1);
            }
        }
        let (mut places, mut seen) = (Vec::new(), vec![u32::MAX; rows.columns]);
        for j in 0..rows.columns as u32 {
            for &(row, k) in &readers[starts[j as usize] as usize..starts[j as usize + 1] as usize] {
                for &i in &rows.indices[rows.starts[row as usize]..k as usize] {
                    if std::mem::replace(&mut seen[i as usize], j) != j {
                        places.push((i, j));
                    }
                }
            }
            (places.len() <= most).then_some(())?;
        }
        Some(Self { starts, readers, places, work: vec![0.0; rows.columns] })
    }

    /// Adds to the `diagonal`, and writes one of the `entries` for each place.
    pub fn assemble(&mut self, rows: &Csr, weights: &[f64], diagonal: &mut [f64], entries: &mut [f64]) {
        for (row, weight) in weights.iter().enumerate() {
            rows.row(row).for_each(|(j, value)| diagonal[j] += weight * value * value);
        }
        let mut current = u32::MAX;
        for (&(i, j), entry) in self.places.iter().zip(entries) {
            if std::mem::replace(&mut current, j) != j {
                for &(row, k) in &self.readers[self.starts[j as usize] as usize..self.starts[j as usize + 1] as usize] {
                    let (span, factor) =
                        (rows.starts[row as usize]..k as usize, weights[row as usize] * rows.values[k as usize]);
                    for (&i, value) in rows.indices[span.clone()].iter().zip(&rows.values[span]) {
                        self.work[i as usize] += factor * value;
                    }
                }
            }
            *entry = std::mem::take(&mut self.work[i as usize]);
        }
    }
}
