//! A matrix as a list of sparse vectors, of which those without gaps are read as dense ones.

use fenchel_linalg::vector::{axpy, dot};

/// A function that calls its argument with (vector, place, value) for each entry. Values at one place add up.
pub(crate) type Source<'s> = &'s dyn Fn(&mut Filler);

/// Counts the entries of each vector on a first pass, and stores them on a second.
pub(crate) struct Filler {
    next: Vec<usize>,
    places: Vec<u32>,
    values: Vec<f64>,
    is_counting: bool,
    /// Whether the two indices of each entry change places.
    is_transposed: bool,
}

impl Filler {
    #[inline]
    pub fn push(&mut self, i: usize, j: usize, value: f64) {
        let (vector, place) = if self.is_transposed { (j, i) } else { (i, j) };
        let next = &mut self.next[vector];
        if !self.is_counting {
            (self.places[*next], self.values[*next]) = (place as u32, value);
        }
        *next += 1;
    }

    /// Pushes these values down column j, from row `first` on.
    pub fn push_column(&mut self, first: usize, j: usize, values: impl ExactSizeIterator<Item = f64>) {
        if !self.is_transposed {
            return (first..).zip(values).for_each(|(i, value)| self.push(i, j, value));
        }
        let span = self.next[j]..self.next[j] + values.len();
        self.next[j] = span.end;
        if !self.is_counting {
            self.places[span.clone()].iter_mut().zip(first as u32..).for_each(|(place, i)| *place = i);
            self.values[span].iter_mut().zip(values).for_each(|(own, value)| *own = value);
        }
    }
}

#[derive(Default)]
pub(crate) struct Matrix {
    starts: Vec<usize>,
    places: Vec<u32>,
    values: Vec<f64>,
    is_run: Vec<bool>,
}

impl Matrix {
    /// This many rows of the `source`, or columns if it `is_transposed`.
    pub fn new(count: usize, is_transposed: bool, source: Source<'_>) -> Self {
        let mut filler =
            Filler { next: vec![0; count], places: Vec::new(), values: Vec::new(), is_counting: true, is_transposed };
        source(&mut filler);
        let (mut starts, mut total) = (Vec::with_capacity(count + 1), 0);
        for next in &mut filler.next {
            starts.push(total);
            total += std::mem::replace(next, total);
        }
        if total == 0 {
            return Self::default();
        }
        starts.push(total);
        (filler.places, filler.values, filler.is_counting) = (vec![0; total], vec![0.0; total], false);
        source(&mut filler);
        let Filler { places, values, .. } = filler;
        let is_run = |span: &[usize]| span[0] < span[1] && places[span[0]..span[1]].is_sorted_by(|a, b| a + 1 == *b);
        Self { is_run: starts.windows(2).map(is_run).collect(), starts, places, values }
    }

    pub fn stored(&self) -> usize {
        self.values.len()
    }

    #[inline]
    fn vector(&self, k: usize) -> (&[u32], &[f64], bool) {
        let Some(&is_run) = self.is_run.get(k) else { return (&[], &[], false) };
        let span = self.starts[k]..self.starts[k + 1];
        (&self.places[span.clone()], &self.values[span], is_run)
    }

    /// The (place, value) entries of vector k.
    #[inline]
    pub fn entries(&self, k: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + '_ {
        let (places, values, _) = self.vector(k);
        places.iter().zip(values).map(|(&place, &value)| (place as usize, value))
    }

    pub fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, f64)) {
        (0..self.is_run.len()).for_each(|k| self.entries(k).for_each(|(place, value)| visit(k, place, value)));
    }

    /// The inner product of vector k with x.
    #[inline]
    pub fn dot(&self, k: usize, x: &[f64]) -> f64 {
        match self.vector(k) {
            (places, values, true) => dot(values, &x[places[0] as usize..][..values.len()]),
            (places, values, false) => places.iter().zip(values).fold(0.0, |sum, (&j, a)| sum + a * x[j as usize]),
        }
    }

    /// The sum of the magnitudes of its terms.
    pub fn terms(&self, k: usize, x: &[f64]) -> f64 {
        self.entries(k).map(|(j, a)| (a * x[j]).abs()).sum()
    }

    /// Adds a multiple of vector k to `sum`.
    #[inline]
    pub fn add_to(&self, k: usize, sum: &mut [f64], factor: f64) {
        match self.vector(k) {
            (places, values, true) => axpy(&mut sum[places[0] as usize..][..values.len()], factor, values),
            (places, values, false) => places.iter().zip(values).for_each(|(&j, a)| sum[j as usize] += factor * a),
        }
    }

    /// Adds the vectors to `sum`, each times the `factor` and its weight.
    pub fn add_combination(&self, sum: &mut [f64], factor: f64, weights: &[f64]) {
        (0..self.is_run.len()).filter(|&k| weights[k] != 0.0).for_each(|k| self.add_to(k, sum, factor * weights[k]));
    }

    /// Adds the inner product of each vector with x to its entry of `sums`.
    pub fn add_products(&self, sums: &mut [f64], x: &[f64]) {
        sums[..self.is_run.len()].iter_mut().enumerate().for_each(|(k, sum)| *sum += self.dot(k, x));
    }
}
