//! Seeded random data.

use fenchel::nalgebra::{DMatrix, DVector};
use fenchel::nalgebra_sparse::{CooMatrix, CscMatrix};

/// The SplitMix64 generator.
pub struct Random(u64);

impl Random {
    /// A generator that always gives the same numbers for this seed.
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// Uniform on (0, 1).
    pub fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (((z ^ (z >> 31)) >> 12) as f64 + 0.5) / (1u64 << 52) as f64
    }

    /// Uniform on 0..n.
    pub fn below(&mut self, n: usize) -> usize {
        (self.uniform() * n as f64) as usize
    }

    /// Standard normal.
    pub fn normal(&mut self) -> f64 {
        (-2.0 * self.uniform().ln()).sqrt() * (std::f64::consts::TAU * self.uniform()).cos()
    }

    /// Standard Laplace.
    pub fn laplace(&mut self) -> f64 {
        (self.uniform() / self.uniform()).ln()
    }

    /// A vector of standard normal entries.
    pub fn vector(&mut self, n: usize) -> DVector<f64> {
        DVector::from_fn(n, |_, _| self.normal())
    }

    /// A vector of entries uniform between `low` and `high`.
    pub fn between(&mut self, n: usize, low: f64, high: f64) -> DVector<f64> {
        DVector::from_fn(n, |_, _| low + (high - low) * self.uniform())
    }

    /// A matrix of standard normal entries.
    pub fn matrix(&mut self, rows: usize, columns: usize) -> DMatrix<f64> {
        DMatrix::from_fn(rows, columns, |_, _| self.normal())
    }

    /// The symmetric part of a standard normal matrix.
    pub fn symmetric(&mut self, n: usize) -> DMatrix<f64> {
        self.matrix(n, n).symmetric_part()
    }

    /// A positive definite matrix with eigenvalues near 1.
    pub fn definite(&mut self, n: usize) -> DMatrix<f64> {
        let root = self.matrix(n, 2 * n);
        &root * root.transpose() / (2 * n) as f64
    }

    /// A sparse matrix with about `per_row` standard normal entries in each row.
    pub fn sparse(&mut self, rows: usize, columns: usize, per_row: usize) -> CscMatrix<f64> {
        let mut entries = CooMatrix::new(rows, columns);
        for k in 0..rows * per_row {
            entries.push(k / per_row, self.below(columns), self.normal());
        }
        CscMatrix::from(&entries)
    }
}
