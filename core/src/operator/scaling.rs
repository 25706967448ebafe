//! Geometric scaling: factors for the rows and the columns that bring the logarithms of the entries near to zero.
//!
//! Settling the rows and the columns in turn on the mean of each line gives Curtis and Reid's least-squares scaling,
//! which is unique, and so follows any rescaling of the model. On the largest of each line it gives Ruiz's. Factors are
//! kept as exponents of two.

use super::Csr;

/// About log₂|value|: exact at powers of two, and linear between them.
#[inline]
pub fn exponent(value: f64) -> f64 {
    // The upper half of the bits is read as the fraction of 2³², which vectorises where a conversion would not.
    const BASE: f64 = (1u64 << 32) as f64;
    f64::from_bits(BASE.to_bits() | value.abs().to_bits() >> 32) - (BASE + 1023.0)
}

/// The mean of some exponents or, for Ruiz's iteration, the largest.
#[derive(Clone, Copy, Default)]
pub struct Tally<const LARGEST: bool> {
    /// What they weigh together.
    pub weight: f64,
    value: f64,
}

impl<const LARGEST: bool> Tally<LARGEST> {
    /// That of one exponent.
    pub fn of(exponent: f64) -> Self {
        Self { weight: 1.0, value: exponent }
    }

    /// Counts one more.
    #[inline]
    pub fn add(&mut self, weight: f64, exponent: f64) {
        self.value = match LARGEST {
            true if self.weight > 0.0 && (weight == 0.0 || self.value > exponent) => self.value,
            true => exponent,
            false => self.value + weight * exponent,
        };
        self.weight += weight;
    }

    /// The mean or the largest.
    #[inline]
    pub fn level(self) -> f64 {
        if LARGEST || self.weight == 0.0 { self.value } else { self.value / self.weight }
    }

    /// Moves the exponent of a line's factor towards cancelling this level, and returns how far.
    #[inline]
    pub fn settle(self, factor: &mut f64) -> f64 {
        let change = if self.weight == 0.0 { 0.0 } else { (self.level() + *factor) * if LARGEST { 0.5 } else { 1.0 } };
        *factor -= change;
        change.abs()
    }
}

/// What stands in for a full block: its magnitudes as a product of one for each row and one for each column.
pub struct Outline {
    /// Each row, with its exponent.
    pub rows: Vec<(usize, f64)>,
    /// Each column, with its exponent.
    pub columns: Vec<(usize, f64)>,
    /// What an entry weighs.
    pub weight: f64,
}

impl Outline {
    /// Adds its entries to the tallies of its `own` lines, given the factors of the `other` side's.
    fn tally<const LARGEST: bool>(
        &self,
        tallies: &mut [Tally<LARGEST>],
        [own, other]: [&[(usize, f64)]; 2],
        factors: &[f64],
    ) {
        let mut across = Tally::<LARGEST>::default();
        other.iter().for_each(|&(k, size)| across.add(self.weight, size + factors[k]));
        own.iter().for_each(|&(k, size)| tallies[k].add(across.weight, size + across.level()));
    }
}

/// The entries of a matrix, as the scaling reads them.
pub struct Magnitudes<'m> {
    /// The sparse part.
    pub sparse: &'m Csr,
    /// Its rows that take no part.
    pub skipped: std::ops::Range<usize>,
    /// The rest.
    pub outlines: Vec<Outline>,
}

impl Magnitudes<'_> {
    fn rows(&self) -> impl Iterator<Item = usize> {
        (0..self.skipped.start).chain(self.skipped.end..self.sparse.rows())
    }

    /// Writes the tally of each row, given the factors of the `columns`.
    pub fn tally_rows<const LARGEST: bool>(&self, tallies: &mut Vec<Tally<LARGEST>>, columns: &[f64]) {
        tallies.clear();
        tallies.resize(self.sparse.rows(), Tally::default());
        for i in self.rows() {
            let mut tally = Tally::default();
            self.sparse
                .row(i)
                .filter(|entry| entry.1 != 0.0)
                .for_each(|(j, a)| tally.add(1.0, exponent(a) + columns[j]));
            tallies[i] = tally;
        }
        self.outlines.iter().for_each(|block| block.tally(tallies, [&block.rows, &block.columns], columns));
    }

    /// Adds to the tally of each column, given the factors of the `rows`.
    pub fn tally_columns<const LARGEST: bool>(&self, tallies: &mut [Tally<LARGEST>], rows: &[f64]) {
        for i in self.rows() {
            self.sparse
                .row(i)
                .filter(|entry| entry.1 != 0.0)
                .for_each(|(j, a)| tallies[j].add(1.0, exponent(a) + rows[i]));
        }
        self.outlines.iter().for_each(|block| block.tally(tallies, [&block.columns, &block.rows], rows));
    }
}

/// Settles each line, and returns the largest change.
pub fn settle<const LARGEST: bool>(factors: &mut [f64], tallies: &[Tally<LARGEST>]) -> f64 {
    factors.iter_mut().zip(tallies).fold(0.0, |most, (factor, tally)| tally.settle(factor).max(most))
}
