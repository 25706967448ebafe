//! Norms of an operator, of its rows and of its columns, for step sizes and diagonal scalings.

use fenchel_core::composite::Term;
use fenchel_core::operator::Entries;
use fenchel_linalg::vector::{norm_inf, norm2, scale, scattered};

/// The largest eigenvalue of a positive semidefinite map, from below, by power iterations.
/// `apply(image, v)` adds the map of v to `image`.
pub(super) fn largest_eigenvalue(order: usize, iterations: usize, mut apply: impl FnMut(&mut [f64], &[f64])) -> f64 {
    let (mut v, mut image): (Vec<f64>, _) = ((0..order).map(scattered).collect(), vec![0.0; order]);
    let mut length = norm2(&v);
    for _ in 0..iterations {
        if length == 0.0 {
            break;
        }
        scale(&mut v, 1.0 / length);
        image.fill(0.0);
        apply(&mut image, &v);
        length = norm2(&image);
        std::mem::swap(&mut v, &mut image);
    }
    length
}

/// Squares of norms of a term's operator, with its blocks weighted and its columns multiplied by their sizes.
pub(super) struct Norms<'a> {
    pub term: &'a Term<'a>,
    pub sizes: &'a [f64],
}

impl Norms<'_> {
    fn row_weights(&self) -> Vec<f64> {
        self.term.weights.iter().flat_map(|&weight| std::iter::repeat_n(weight, self.term.width())).collect()
    }

    /// Σ wⱼ times the largest of the `squares` in block j.
    fn over_blocks(&self, squares: &[f64]) -> f64 {
        squares.chunks_exact(self.term.width()).zip(&self.term.weights).map(|(block, w)| w * norm_inf(block)).sum()
    }

    /// From ℓ₂ to ℓ₂, estimated from below, and on request with the mean of each block taken out.
    pub fn spectral(&self, iterations: usize, is_centred: bool) -> f64 {
        let (operator, weights) = (&self.term.argument.operator, self.row_weights());
        let times = |v: &mut [f64], factors: &[f64]| v.iter_mut().zip(factors).for_each(|(v, factor)| *v *= factor);
        largest_eigenvalue(self.sizes.len(), iterations, |image, v| {
            let (mut v, mut z) = (v.to_vec(), vec![0.0; weights.len()]);
            times(&mut v, self.sizes);
            operator.add_product(&mut z, &v);
            for block in z.chunks_exact_mut(self.term.width()).filter(|_| is_centred) {
                let mean = block.iter().sum::<f64>() / block.len() as f64;
                block.iter_mut().for_each(|z| *z -= mean);
            }
            times(&mut z, &weights);
            operator.add_transposed_product(image, &z);
            times(image, self.sizes);
        })
    }

    /// From ℓ₁ to ℓ₂.
    pub fn columns(&self) -> f64 {
        let mut squares = vec![0.0; self.sizes.len()];
        self.term.argument.operator.add_transposed_product_of(Entries::Squares, &mut squares, &self.row_weights());
        squares.iter().zip(self.sizes).fold(0.0, |most, (square, size)| most.max(square * size * size))
    }

    /// From ℓ₂ to ℓ∞ on each block.
    pub fn rows(&self) -> f64 {
        let mut squares = vec![0.0; self.term.argument.rows()];
        let sizes: Vec<f64> = self.sizes.iter().map(|size| size * size).collect();
        self.term.argument.operator.add_product_of(Entries::Squares, &mut squares, &sizes);
        self.over_blocks(&squares)
    }

    /// From ℓ₁ to ℓ∞ on each block, or a bound on that if the entries are not at hand.
    pub fn entries(&self) -> f64 {
        if !self.term.argument.operator.implicit.is_empty() {
            return self.rows();
        }
        let mut squares = vec![0.0f64; self.term.argument.rows()];
        self.term.argument.operator.for_each_entry(|i, j, a| squares[i] = squares[i].max((a * self.sizes[j]).powi(2)));
        self.over_blocks(&squares)
    }
}

/// Gives `latest` this share of the average.
pub(super) fn blend(average: &mut [f64], share: f64, latest: &[f64]) {
    let entries = average.iter_mut().zip(latest);
    entries.for_each(|(average, &latest)| {
        *average = if share == 1.0 { latest } else { *average + share * (latest - *average) }
    });
}

/// Replaces each entry by the largest in its block.
pub(super) fn level_blocks(entries: &mut [f64], width: usize) {
    if width > 1 {
        for block in entries.chunks_exact_mut(width) {
            block.fill(block.iter().fold(0.0, |most, entry| entry.max(most)));
        }
    }
}
