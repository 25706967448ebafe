//! The R of a QR factorisation, built a few rows at a time by Givens rotations.
//!
//! A rotation's error in an entry is relative to the two entries that it combines, so neither the units of the columns
//! nor the weights of the rows cost any accuracy.

use fenchel_linalg::vector::{dot, vectorised};

/// This many rows pass through R together, so that it is read from memory once for all of them.
pub(super) const BATCH: usize = 16;

/// An upper triangular matrix, by rows.
pub(super) struct Triangle {
    pub order: usize,
    pub entries: Vec<f64>,
}

/// The rotation (a, b) ↦ (ca + sb, cb − sa).
#[derive(Clone, Copy)]
pub(super) struct Rotation {
    cosine: f64,
    sine: f64,
}

impl Rotation {
    pub const NONE: Self = Self { cosine: 1.0, sine: 0.0 };

    /// The one that makes b zero.
    fn clearing(a: f64, b: f64) -> Self {
        let length = Some(a * a + b * b).filter(|squares| squares.is_normal()).map_or_else(|| a.hypot(b), f64::sqrt);
        Self { cosine: a / length, sine: b / length }
    }

    #[inline(always)]
    pub fn apply(self, a: &mut f64, b: &mut f64) {
        (*a, *b) = (self.cosine * *a + self.sine * *b, self.cosine * *b - self.sine * *a);
    }
}

impl Triangle {
    pub fn diagonal(diagonal: impl ExactSizeIterator<Item = f64>) -> Self {
        let (order, mut entries) = (diagonal.len(), vec![0.0; diagonal.len().pow(2)]);
        entries.iter_mut().step_by(order + 1).zip(diagonal).for_each(|(entry, value)| *entry = value);
        Self { order, entries }
    }

    pub fn row(&self, k: usize) -> &[f64] {
        &self.entries[k * self.order..][..self.order]
    }

    /// RᵀR ← RᵀR + BᵀB, for these `rows` of B. It tells `note` each rotation, with its rows of B and of R.
    pub fn absorb(&mut self, rows: &mut [f64], mut note: impl FnMut(usize, usize, Rotation)) {
        let n = self.order;
        vectorised(
            #[inline(always)]
            || {
                for (first, batch) in (0..).step_by(BATCH).zip(rows.chunks_mut(BATCH * n)) {
                    for (k, own) in self.entries.chunks_exact_mut(n).enumerate() {
                        for (i, row) in batch.chunks_exact_mut(n).enumerate().filter(|(_, row)| row[k] != 0.0) {
                            let rotation = Rotation::clearing(own[k], row[k]);
                            own[k..].iter_mut().zip(&mut row[k..]).for_each(|(a, b)| rotation.apply(a, b));
                            note(first + i, k, rotation);
                        }
                    }
                }
            },
        );
    }

    /// b ← R⁻¹b.
    pub fn solve(&self, b: &mut [f64]) {
        for k in (0..self.order).rev() {
            b[k] = (b[k] - dot(&self.row(k)[k + 1..], &b[k + 1..])) / self.row(k)[k];
        }
    }
}
