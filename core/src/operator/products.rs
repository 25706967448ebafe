//! Products with an operator, with its transpose, and with a function of its entries.

use super::{DenseBlock, Operator};
use fenchel_linalg::Threads;
use fenchel_linalg::vector::{self, sum_pairs, vectorised};

/// What stands for each entry in a product. An implicit part takes this of each of its factors, which gives the size of
/// the terms that its product adds up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entries {
    /// The entry itself.
    Plain,
    /// Its magnitude.
    Magnitudes,
    /// Its square.
    Squares,
    /// 1, if it is stored.
    Pattern,
}

impl Entries {
    #[inline(always)]
    pub(super) fn of(self, entry: f64) -> f64 {
        match self {
            Self::Plain => entry,
            Self::Magnitudes => entry.abs(),
            Self::Squares => entry * entry,
            Self::Pattern => f64::from(entry != 0.0),
        }
    }

    /// y ← y + Ax, for a dense A by columns.
    fn add_dense_product(self, y: &mut [f64], a: &[f64], x: &[f64], threads: Threads) {
        match self {
            Self::Plain => vector::add_product(y, a, x, threads),
            Self::Magnitudes => vector::add_magnitude_product(y, a, x, threads),
            Self::Squares => vectorised(
                #[inline(always)]
                || {
                    for (column, x) in a.chunks_exact(y.len().max(1)).zip(x) {
                        y.iter_mut().zip(column).for_each(|(y, a)| *y += x * a * a);
                    }
                },
            ),
            Self::Pattern => add_total(y, x),
        }
    }

    /// x ← x + Aᵀy, for a dense A by columns.
    fn add_transposed_dense_product(self, x: &mut [f64], a: &[f64], y: &[f64], threads: Threads) {
        match self {
            Self::Plain => vector::add_transposed_product(x, a, y, threads),
            Self::Magnitudes => vector::add_transposed_magnitude_product(x, a, y, threads),
            Self::Squares => vectorised(
                #[inline(always)]
                || {
                    for (x, column) in x.iter_mut().zip(a.chunks_exact(y.len().max(1))) {
                        *x += sum_pairs(column, y, |a, y| y * a * a);
                    }
                },
            ),
            Self::Pattern => add_total(x, y),
        }
    }

    /// The factor of a row of a dense block, which counts as full.
    fn of_scale(self, scale: f64) -> f64 {
        if self == Self::Pattern { 1.0 } else { self.of(scale) }
    }
}

fn add_total(totals: &mut [f64], terms: &[f64]) {
    let sum: f64 = terms.iter().sum();
    totals.iter_mut().for_each(|total| *total += sum);
}

/// Calls a product of a sparse matrix with the function of its entries as a constant, so that the loop has no branch.
macro_rules! specialised {
    ($entries:expr, |$f:ident| $product:expr) => {
        specialised!($entries, $f, $product, Plain Magnitudes Squares Pattern)
    };
    ($entries:expr, $f:ident, $product:expr, $($case:ident)+) => {
        match $entries {
            $(Entries::$case => {
                let $f = |entry| Entries::$case.of(entry);
                $product
            })+
        }
    };
}

impl Operator {
    /// y ← y + Ax.
    pub fn add_product(&self, y: &mut [f64], x: &[f64]) {
        self.add_product_of(Entries::Plain, y, x);
    }

    /// x ← x + Aᵀy.
    pub fn add_transposed_product(&self, x: &mut [f64], y: &[f64]) {
        self.add_transposed_product_of(Entries::Plain, x, y);
    }

    /// y ← y + |A|x, with the entrywise magnitudes of A.
    pub fn add_magnitude_product(&self, y: &mut [f64], x: &[f64]) {
        self.add_product_of(Entries::Magnitudes, y, x);
    }

    /// x ← x + |A|ᵀy, with the entrywise magnitudes of A.
    pub fn add_transposed_magnitude_product(&self, x: &mut [f64], y: &[f64]) {
        self.add_transposed_product_of(Entries::Magnitudes, x, y);
    }

    /// Ax, where A has these `entries`.
    pub fn product_of(&self, entries: Entries, x: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; self.rows()];
        self.add_product_of(entries, &mut y, x);
        y
    }

    /// y ← y + Ax, where A has these `entries`.
    pub fn add_product_of(&self, entries: Entries, y: &mut [f64], x: &[f64]) {
        let threads = Threads::current();
        specialised!(entries, |f| self.sparse.add_product(y, x, threads, f));
        for twins in self.dense.chunk_by(DenseBlock::is_twin) {
            with_scratch(twins[0].rows.len(), |product| {
                entries.add_dense_product(product, &twins[0].entries, &x[twins[0].columns.clone()], threads);
                for block in twins {
                    let scaled =
                        product.iter().zip(&block.row_scale).map(|(sum, &scale)| sum * entries.of_scale(scale));
                    y[block.rows.clone()].iter_mut().zip(scaled).for_each(|(y, entry)| *y += entry);
                }
            });
        }
        for part in &self.implicit {
            let image = part.stage.map.apply(entries, part.stage.inner.product_of(entries, x));
            specialised!(entries, |f| part.outer.add_product(&mut y[part.rows()], &image, threads, f));
        }
    }

    /// x ← x + Aᵀy, where A has these `entries`.
    pub fn add_transposed_product_of(&self, entries: Entries, x: &mut [f64], y: &[f64]) {
        let threads = Threads::current();
        specialised!(entries, |f| self.sparse.add_transposed_product(x, y, threads, f));
        let is_used = |block: &DenseBlock| y[block.rows.clone()].iter().any(|&y| y != 0.0);
        for twins in self.dense.chunk_by(DenseBlock::is_twin).filter(|twins| twins.iter().any(is_used)) {
            with_scratch(twins[0].rows.len(), |scaled| {
                for block in twins {
                    let factors = y[block.rows.clone()].iter().zip(&block.row_scale);
                    scaled.iter_mut().zip(factors).for_each(|(sum, (y, &scale))| *sum += y * entries.of_scale(scale));
                }
                entries.add_transposed_dense_product(
                    &mut x[twins[0].columns.clone()],
                    &twins[0].entries,
                    scaled,
                    threads,
                );
            });
        }
        self.add_transposed_implicit_product(entries, x, y);
    }

    /// y ← Ax and `terms` ← |A| `magnitudes`, in one pass over the sparse part.
    pub fn write_product_and_terms(&self, y: &mut [f64], terms: &mut [f64], x: &[f64], magnitudes: &[f64]) {
        if self.is_sparse() {
            let add = |(sum, size): (f64, f64), (j, a): (usize, f64)| (sum + a * x[j], size + a.abs() * magnitudes[j]);
            return (0..y.len()).for_each(|i| (y[i], terms[i]) = self.sparse.row(i).fold((0.0, 0.0), add));
        }
        y.fill(0.0);
        terms.fill(0.0);
        self.add_product(y, x);
        self.add_magnitude_product(terms, magnitudes);
    }

    /// x ← x + Aᵀy and `terms` ← `terms` + |A|ᵀ|y|, in one pass.
    pub fn add_transposed_product_and_terms(&self, x: &mut [f64], terms: &mut [f64], y: &[f64]) {
        for (i, &y) in y.iter().enumerate().filter(|(_, y)| **y != 0.0 && !self.sparse.values.is_empty()) {
            self.sparse.row(i).for_each(|(j, a)| (x[j], terms[j]) = (x[j] + a * y, terms[j] + (a * y).abs()));
        }
        for block in &self.dense {
            with_scratch(block.rows.len() + 2 * block.columns.len(), |scratch| {
                let (scaled, pairs) = scratch.split_at_mut(block.rows.len());
                let (pairs, factors) = (pairs.as_chunks_mut().0, y[block.rows.clone()].iter().zip(&block.row_scale));
                scaled.iter_mut().zip(factors).for_each(|(scaled, (y, scale))| *scaled = y * scale);
                vector::add_transposed_product_and_terms(pairs, &block.entries, scaled, Threads::current());
                block
                    .columns
                    .clone()
                    .zip(pairs)
                    .for_each(|(j, pair)| (x[j], terms[j]) = (x[j] + pair[0], terms[j] + pair[1]));
            });
        }
        if !self.implicit.is_empty() {
            self.add_transposed_implicit_product(Entries::Plain, x, y);
            self.add_transposed_implicit_product(
                Entries::Magnitudes,
                terms,
                &y.iter().map(|y| y.abs()).collect::<Vec<_>>(),
            );
        }
    }

    fn add_transposed_implicit_product(&self, entries: Entries, x: &mut [f64], y: &[f64]) {
        for part in &self.implicit {
            let (mut image, threads) = (vec![0.0; part.stage.outputs()], Threads::current());
            specialised!(entries, |f| part.outer.add_transposed_product(&mut image, &y[part.rows()], threads, f));
            part.stage.inner.add_transposed_product_of(entries, x, &part.stage.map.apply_transposed(entries, image));
        }
    }
}

/// Lends `body` a vector of zeros that the thread keeps, so that products allocate nothing in a loop.
fn with_scratch(length: usize, body: impl FnOnce(&mut [f64])) {
    thread_local!(static SCRATCH: std::cell::Cell<Vec<f64>> = const { std::cell::Cell::new(Vec::new()) });
    let mut scratch = SCRATCH.take();
    scratch.clear();
    scratch.resize(length, 0.0);
    body(&mut scratch);
    SCRATCH.set(scratch);
}
