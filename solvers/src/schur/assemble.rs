//! The products ⟨Aᵢ, L Aⱼ R⟩, for eight values of j at a time.
//!
//! The eight matrices Gⱼ = L Aⱼ R are interleaved, so that each entry of a sparse Aᵢ meets all of them in one vector
//! instruction and nothing is gathered.

use super::Coefficients;
use fenchel_core::operator::Csr;
use fenchel_linalg::dense::{self, Update};
use fenchel_linalg::vector::{self, vectorised};
use fenchel_linalg::{Threads, view, view_mut};
use rayon::prelude::*;
use std::cell::Cell;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

/// The coefficients in a batch: one cache line of numbers.
const LANES: usize = 8;
/// The most terms that are interleaved. More would push the factors out of the cache.
const FEW_TERMS: usize = 8;
/// An inner product for one place costs as much as this many entries of a matrix product.
const PLACE_COST: usize = 8;
/// An operation on scattered data costs as much as this many flops of a matrix product.
const SCATTERED_COST: f64 = 6.0;
/// The pairs of a Gram matrix that are formed at once, which bounds its memory.
const GRAM_WIDTH: usize = 256;

type Lanes = [f64; LANES];

/// What one thread needs for a batch.
#[derive(Default)]
struct Scratch {
    /// Lu and Rv for one coefficient, as columns.
    left: Vec<f64>,
    right: Vec<f64>,
    /// The same for the whole batch, by row, then term, then coefficient.
    left_lanes: Vec<Lanes>,
    right_lanes: Vec<Lanes>,
    square: Vec<f64>,
    /// G + Gᵀ at each place.
    entries: Vec<Lanes>,
    /// ⟨Aᵢ, G⟩ for each i.
    products: Vec<Lanes>,
}

thread_local!(static SCRATCH: Cell<Scratch> = Cell::default());

fn zeroed<T: Default + Clone>(buffer: &mut Vec<T>, length: usize) -> &mut [T] {
    buffer.clear();
    buffer.resize(length, T::default());
    buffer
}

/// One assembly.
struct Job<'a> {
    of: &'a Coefficients,
    left: &'a [f64],
    right: &'a [f64],
    /// Whether L = R, so that G is symmetric.
    symmetric: bool,
    /// Lw and λRw, for the eigenpairs of the coefficients of low rank.
    left_images: Vec<f64>,
    right_images: Vec<f64>,
}

impl Coefficients {
    /// Calls `sink(i, j, ⟨Aᵢ, L Aⱼ R⟩)` once for each unordered pair of labels, in no particular order.
    /// Without `right`, R is L.
    pub fn schur(
        &self,
        left: &[f64],
        right: Option<&[f64]>,
        threads: Threads,
        mut sink: impl FnMut(usize, usize, f64) + Send,
    ) {
        let left_images = self.images(left, threads);
        let mut right_images = right.map_or_else(|| left_images.clone(), |right| self.images(right, threads));
        for (image, &value) in right_images.chunks_exact_mut(self.order).zip(&self.low_rank.values) {
            vector::scale(image, value);
        }
        let symmetric = right.is_none();
        let job = Job { of: self, left, right: right.unwrap_or(left), symmetric, left_images, right_images };
        job.pair_low_ranks(threads, &mut sink);

        let (count, stored) = (self.labels.len(), self.sparse.rows() + self.dense_count);
        let batches = if stored == 0 { 0 } else { count.div_ceil(LANES) };
        let shared = batches > 2 && threads.for_work(self.schur_flops()).count() > 1;
        let sink = Mutex::new(sink);
        let run = |batch: usize| {
            let (batch, mut scratch) = (batch * LANES..count.min((batch + 1) * LANES), SCRATCH.take());
            job.pair(batch.clone(), &mut scratch, if shared { Threads::ONE } else { threads });
            let mut sink = sink.lock().unwrap_or_else(PoisonError::into_inner);
            for (lane, j) in batch.enumerate() {
                let partners = self.labels[..stored.min(j + 1)].iter().zip(&scratch.products);
                partners.for_each(|(&i, products)| sink(i, self.labels[j], products[lane]));
            }
            SCRATCH.set(scratch);
        };
        if shared {
            // The dearest batches go first, and each thread takes the next as it comes free.
            (0..batches).rev().par_bridge().for_each(run);
        } else {
            (0..batches).for_each(run);
        }
    }

    /// Adds the products to the lower triangle of a matrix of this `size`, whose rows and columns are the labels.
    pub fn add_schur(&self, lower: &mut [f64], size: usize, left: &[f64], right: Option<&[f64]>, threads: Threads) {
        self.schur(left, right, threads, |i, j, value| lower[i.max(j) + i.min(j) * size] += value);
    }

    /// The cost of [`Coefficients::schur`], in flops of a matrix product.
    pub fn schur_flops(&self) -> f64 {
        let (n, count) = (self.order as f64, self.labels.len() as f64);
        let (places, dense) = (self.places.len() as f64, self.dense_count as f64);
        let rank = self.low_rank.values.len() as f64;
        let mut scattered = count * count + n * (self.terms.left.values.len() + self.terms.right.values.len()) as f64;
        let mut flops = dense * (4.0 * n * n * n + 2.0 * places * count) + 2.0 * rank * n * (2.0 * n + rank);
        for (j, &reach) in self.reach.iter().enumerate() {
            let terms = (self.terms.starts[j + 1] - self.terms.starts[j]) as f64;
            flops += 2.0 * terms * (n * n).min((PLACE_COST * reach) as f64);
            scattered += self.sparse.span(j).len() as f64 * (count - j as f64) / 2.0;
        }
        flops + SCATTERED_COST * (scattered + rank * places)
    }
}

impl Job<'_> {
    /// The number of terms of coefficient j.
    fn terms(&self, j: usize) -> usize {
        let (sparse, stored) = (self.of.sparse.rows(), self.of.sparse.rows() + self.of.dense_count);
        match j {
            _ if j < sparse => self.of.terms.starts[j + 1] - self.of.terms.starts[j],
            _ if j < stored => self.of.order,
            _ => self.of.low_rank.starts[j - stored + 1] - self.of.low_rank.starts[j - stored],
        }
    }

    /// The factors U and V of Gⱼ = UVᵀ.
    fn factors<'s>(
        &'s self,
        j: usize,
        [left, right]: [&'s mut Vec<f64>; 2],
        threads: Threads,
    ) -> (&'s [f64], &'s [f64]) {
        let Coefficients { order: n, ref terms, ref places, ref low_rank, .. } = *self.of;
        let (sparse, stored) = (self.of.sparse.rows(), self.of.sparse.rows() + self.of.dense_count);
        if j < sparse {
            let own = terms.starts[j]..terms.starts[j + 1];
            combine_columns(zeroed(left, n * own.len()), self.left, &terms.left, own.clone());
            combine_columns(zeroed(right, n * own.len()), self.right, &terms.right, own);
            (left, right)
        } else if j < stored {
            let whole = zeroed(left, n * n);
            for (&(i, k), value) in places.iter().zip(&self.of.dense[(j - sparse) * places.len()..]) {
                whole[i as usize + k as usize * n] += value;
                whole[k as usize + i as usize * n] += value;
            }
            right.resize(n * n, 0.0);
            let (r, a) = (view(self.right, n, n), view(whole, n, n));
            dense::multiply(view_mut(right, n, n), Update::Replace, 1.0, r, a, threads);
            (self.left, right)
        } else {
            let own = low_rank.starts[j - stored] * n..low_rank.starts[j - stored + 1] * n;
            (&self.left_images[own.clone()], &self.right_images[own])
        }
    }

    /// Fills `scratch.products` for the sparse and dense coefficients up to the end of the batch.
    fn pair(&self, batch: Range<usize>, scratch: &mut Scratch, threads: Threads) {
        let Coefficients { ref sparse, ref places, ref reach, dense_count, .. } = *self.of;
        let places = &places[..reach.get(batch.end - 1).copied().unwrap_or(places.len())];
        self.sample(batch.clone(), places, scratch, threads);
        let Scratch { entries, products, .. } = scratch;
        products.resize(batch.end.min(sparse.rows() + dense_count), [0.0; LANES]);
        let (of_sparse, of_dense) = products.split_at_mut(batch.end.min(sparse.rows()));
        vectorised(
            #[inline(always)]
            || {
                for (i, product) in of_sparse.iter_mut().enumerate() {
                    let mut sum = [0.0; LANES];
                    for (place, value) in sparse.row(i) {
                        sum.iter_mut().zip(&entries[place]).for_each(|(sum, entry)| *sum += value * entry);
                    }
                    *product = sum;
                }
            },
        );
        if !of_dense.is_empty() {
            let count = of_dense.len();
            let coefficients = view(&self.of.dense[..places.len() * count], places.len(), count);
            let (products, entries) = (of_dense.as_flattened_mut(), view(entries.as_flattened(), LANES, places.len()));
            dense::multiply(view_mut(products, LANES, count), Update::Replace, 1.0, entries, coefficients, threads);
        }
    }

    /// Fills `scratch.entries` with G + Gᵀ at these places, for each coefficient of the batch.
    fn sample(&self, batch: Range<usize>, places: &[(u32, u32)], scratch: &mut Scratch, threads: Threads) {
        let n = self.of.order;
        let Scratch { left, right, left_lanes, right_lanes, square, entries, .. } = scratch;
        let is_short = |&(_, j): &(usize, usize)| self.terms(j) <= FEW_TERMS;
        let width = batch.clone().enumerate().filter(is_short).map(|(_, j)| self.terms(j)).max().unwrap_or(0);
        let (left_lanes, right_lanes) = (zeroed(left_lanes, n * width), zeroed(right_lanes, n * width));
        for (lane, j) in batch.clone().enumerate().filter(is_short) {
            let (u, v) = self.factors(j, [left, right], threads);
            for (lanes, factor) in [(&mut *left_lanes, u), (&mut *right_lanes, v)] {
                for (t, column) in factor.chunks_exact(n).enumerate() {
                    lanes[t..].iter_mut().step_by(width).zip(column).for_each(|(lanes, &entry)| lanes[lane] = entry);
                }
            }
        }
        entries.resize(places.len(), [0.0; LANES]);
        sample_lanes(entries, places, left_lanes, right_lanes, width);
        for (lane, j) in batch.enumerate().filter(|item| !is_short(item)) {
            let (u, v) = self.factors(j, [left, right], threads);
            let terms = self.terms(j);
            let targets = entries.iter_mut().zip(places).map(|(to, &(i, k))| (&mut to[lane], i as usize, k as usize));
            if PLACE_COST * places.len() < n * n {
                square.resize(2 * n * terms, 0.0);
                let (by_rows_u, by_rows_v) = square.split_at_mut(n * terms);
                transpose(by_rows_u, u, n);
                transpose(by_rows_v, v, n);
                let entry = |i: usize, k: usize| {
                    vector::dot(&by_rows_u[i * terms..][..terms], &by_rows_v[k * terms..][..terms])
                };
                targets.for_each(|(to, i, k)| *to = entry(i, k) + entry(k, i));
                continue;
            }
            square.resize(n * n, 0.0);
            let (u, v) = (view(u, n, terms), view(v, n, terms).transpose());
            if self.symmetric {
                dense::multiply_lower(view_mut(square, n, n), Update::Replace, 2.0, u, v, threads);
                targets.for_each(|(to, i, k)| *to = square[i + k * n]);
            } else {
                dense::multiply(view_mut(square, n, n), Update::Replace, 1.0, u, v, threads);
                targets.for_each(|(to, i, k)| *to = square[i + k * n] + square[k + i * n]);
            }
        }
    }

    /// ⟨Σ λₛwₛwₛᵀ, L (Σ λₜwₜwₜᵀ) R⟩ = Σ λₛ (wₛᵀLwₜ)(wₛᵀRwₜ) λₜ.
    fn pair_low_ranks(&self, threads: Threads, sink: &mut impl FnMut(usize, usize, f64)) {
        let (n, pairs, labels) = (self.of.order, &self.of.low_rank, self.of.labels_by_kind().2);
        for first in (0..labels.len()).step_by(GRAM_WIDTH) {
            let last = labels.len().min(first + GRAM_WIDTH);
            let (from, height) = (pairs.starts[first], pairs.starts[last]);
            let [left, right] = [&self.left_images, &self.right_images].map(|images| {
                let mut gram = vec![0.0; height * (height - from)];
                let vectors = view(&pairs.vectors[..n * height], n, height).transpose();
                let images = view(&images[n * from..n * height], n, height - from);
                dense::multiply(
                    view_mut(&mut gram, height, height - from),
                    Update::Replace,
                    1.0,
                    vectors,
                    images,
                    threads,
                );
                gram
            });
            for j in first..last {
                for i in 0..=j {
                    let mut sum = 0.0;
                    for top in (pairs.starts[j]..pairs.starts[j + 1]).map(|t| (t - from) * height) {
                        let terms = pairs.starts[i]..pairs.starts[i + 1];
                        sum += terms.map(|s| pairs.values[s] * left[top + s] * right[top + s]).sum::<f64>();
                    }
                    sink(labels[i], labels[j], sum);
                }
            }
        }
    }
}

/// Adds to each column of `out` the product of the square `matrix` with one of these rows of `vectors`.
fn combine_columns(out: &mut [f64], matrix: &[f64], vectors: &Csr, rows: Range<usize>) {
    let n = vectors.columns;
    vectorised(
        #[inline(always)]
        || {
            for (out, t) in out.chunks_exact_mut(n).zip(rows) {
                for (k, weight) in vectors.row(t) {
                    out.iter_mut().zip(&matrix[k * n..][..n]).for_each(|(out, entry)| *out += weight * entry);
                }
            }
        },
    );
}

/// The entries of UVᵀ + VUᵀ, in every lane.
fn sample_lanes(entries: &mut [Lanes], places: &[(u32, u32)], u: &[Lanes], v: &[Lanes], width: usize) {
    vectorised(
        #[inline(always)]
        || {
            for (entry, &(i, k)) in entries.iter_mut().zip(places) {
                let (i, k, mut sum) = (i as usize * width, k as usize * width, [0.0; LANES]);
                let (ui, uk, vi, vk) = (&u[i..][..width], &u[k..][..width], &v[i..][..width], &v[k..][..width]);
                for t in 0..width {
                    for lane in 0..LANES {
                        sum[lane] += ui[t][lane] * vk[t][lane] + uk[t][lane] * vi[t][lane];
                    }
                }
                *entry = sum;
            }
        },
    );
}

/// Writes the matrix with this many `rows` by rows, a strip of columns at a time so that both sides stay in cache.
fn transpose(by_rows: &mut [f64], by_columns: &[f64], rows: usize) {
    let columns = by_columns.len() / rows;
    for first in (0..columns).step_by(LANES) {
        for (i, row) in by_rows.chunks_exact_mut(columns).enumerate() {
            (first..columns.min(first + LANES)).for_each(|t| row[t] = by_columns[i + t * rows]);
        }
    }
}
