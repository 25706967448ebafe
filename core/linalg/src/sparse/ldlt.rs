//! A sparse LDLᵀ factorisation: row by row where the factor is very sparse, and by supernodes where it is not.

use super::Pivot;
use super::ordering::{self, Triangle};
use super::simplicial::Simplicial;
use super::supernodal::Supernodal;
use crate::dense::PivotGuard;
use crate::sparse::{BYTES_PER_ENTRY, Ordering};
use crate::{Breakdown, Threads, limits};

/// Supernodes repay their bookkeeping above this many flops for each entry of L.
const SUPERNODAL_FLOPS_PER_ENTRY: f64 = 30.0;
/// The speeds of the two factorisations, in flops a second.
const SIMPLICIAL_SPEED: f64 = 3e9;
const SUPERNODAL_SPEED: f64 = 3e10;
/// The time that a factorisation and a solve spend on each entry of L and on each unknown, whatever the flops.
const FACTOR_SECONDS_PER_ENTRY: f64 = 5e-9;
const FACTOR_SECONDS_PER_UNKNOWN: f64 = 1e-8;
const SOLVE_SECONDS_PER_ENTRY: f64 = 1.2e-9;
const SOLVE_SECONDS_PER_UNKNOWN: f64 = 5e-9;

/// The memory for each place of the matrix, to order it or to hold it permuted, and for each unknown.
const BYTES_PER_PLACE: f64 = 36.0;
const BYTES_PER_UNKNOWN: f64 = 80.0;

/// What a factorisation is expected to cost.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cost {
    /// The time of one factorisation.
    pub factor_seconds: f64,
    /// The time of one solve.
    pub solve_seconds: f64,
    /// The memory of the factors.
    pub bytes: f64,
}

impl Cost {
    /// A factorisation is typically followed by this many solves.
    const SOLVES: f64 = 4.0;

    /// The time of a factorisation and its solves, which is infinite if it is past the memory limit.
    pub fn seconds(&self) -> f64 {
        if self.bytes > limits::bytes() {
            f64::INFINITY
        } else {
            self.factor_seconds + Self::SOLVES * self.solve_seconds
        }
    }
}

/// How the factors are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    /// One row at a time.
    Simplicial,
    /// One dense panel at a time.
    Supernodal,
}

enum Factors {
    Simplicial(Simplicial),
    Supernodal(Supernodal),
}

/// A factorisation that is analysed once and computed many times. The large arrays are allocated at the first.
pub struct Ldlt {
    /// The kernel, which starts as the one that is expected to be faster. It must not change after a factorisation.
    pub kernel: Kernel,
    ordering: Ordering,
    matrix_bytes: f64,
    /// The sign of each pivot, in the order of elimination.
    signs: Vec<i8>,
    /// The places of the entries, in that order too, until the first factorisation takes them.
    places: Vec<(u32, u32)>,
    /// The permuted matrix, and its factors.
    triangle: Option<Triangle>,
    values: Vec<f64>,
    factors: Option<Factors>,
    work: Vec<f64>,
    threads: Threads,
}

impl Ldlt {
    /// Fails unless a matrix with this many places and unknowns can be ordered within the limits of the call.
    pub fn admit(places: f64, order: usize) -> Result<(), Breakdown> {
        let fits = places + (order as f64) < f64::from(u32::MAX) && limits::affords(Self::matrix_bytes(places, order));
        if fits { limits::proceed() } else { Err(Breakdown) }
    }

    fn matrix_bytes(places: f64, order: usize) -> f64 {
        BYTES_PER_PLACE * places + BYTES_PER_UNKNOWN * order as f64
    }

    /// Orders the matrix whose entries off the diagonal are at these places.
    pub fn new(pivots: &[Pivot], mut places: Vec<(u32, u32)>, threads: Threads) -> Result<Self, Breakdown> {
        Self::admit(places.len() as f64, pivots.len())?;
        let ordering = ordering::order(pivots, &places)?;
        let step = |k: u32| ordering.position[k as usize] as u32;
        places.iter_mut().for_each(|place| *place = (step(place.0), step(place.1)));
        let signs = ordering.sequence.iter().map(|&k| pivots[k].sign()).collect();
        let is_filled = !ordering.stages.is_empty() || ordering.flops > SUPERNODAL_FLOPS_PER_ENTRY * ordering.entries;
        Ok(Self {
            kernel: if is_filled { Kernel::Supernodal } else { Kernel::Simplicial },
            matrix_bytes: Self::matrix_bytes(places.len() as f64, pivots.len()),
            ordering,
            signs,
            places,
            triangle: None,
            values: Vec::new(),
            factors: None,
            work: vec![0.0; pivots.len()],
            threads,
        })
    }

    /// Uses these threads from the next factorisation on.
    pub fn set_threads(&mut self, threads: Threads) {
        self.threads = threads;
    }

    /// The number of unknowns.
    pub fn order(&self) -> usize {
        self.signs.len()
    }

    /// About how many entries L has below its diagonal.
    pub fn fill(&self) -> f64 {
        self.ordering.entries
    }

    /// The number of dense stages in which it is factored, or 0 if it has none.
    pub fn stages(&self) -> usize {
        self.ordering.stages.len().saturating_sub(1)
    }

    fn is_supernodal(&self) -> bool {
        self.kernel == Kernel::Supernodal
    }

    /// The floating-point operations of one factorisation, at most.
    pub fn flops(&self) -> f64 {
        self.ordering.flops
    }

    /// What it is expected to cost.
    pub fn cost(&self) -> Cost {
        let overhead = |entry: f64, unknown: f64| entry * self.fill() + unknown * self.order() as f64;
        let (speed, passes) = if self.is_supernodal() { (SUPERNODAL_SPEED, 2.0) } else { (SIMPLICIAL_SPEED, 1.0) };
        Cost {
            factor_seconds: self.ordering.flops / speed
                + passes * overhead(FACTOR_SECONDS_PER_ENTRY, FACTOR_SECONDS_PER_UNKNOWN),
            solve_seconds: overhead(SOLVE_SECONDS_PER_ENTRY, SOLVE_SECONDS_PER_UNKNOWN),
            bytes: BYTES_PER_ENTRY * self.fill() + self.matrix_bytes,
        }
    }

    /// Factors the matrix with this `diagonal`, and one of the `entries` for each place. Those at one place add up.
    pub fn factor(&mut self, diagonal: &[f64], entries: &[f64], guard: PivotGuard) -> Result<(), Breakdown> {
        let (order, is_supernodal, values) = (self.order(), self.is_supernodal(), &mut self.values);
        let triangle = self.triangle.get_or_insert_with(|| Triangle::new(order, &std::mem::take(&mut self.places)));
        let kernel = match &mut self.factors {
            Some(kernel) => kernel,
            none if is_supernodal => {
                none.insert(Factors::Supernodal(Supernodal::analyse(triangle.pattern(), &self.ordering.stages)?))
            }
            none => none.insert(Factors::Simplicial(Simplicial::analyse(triangle.pattern())?)),
        };
        values.clear();
        values.resize(triangle.rows.len(), 0.0);
        triangle.slots.iter().zip(entries).for_each(|(&slot, entry)| values[slot as usize] += entry);
        triangle.starts[1..].iter().zip(&self.ordering.sequence).for_each(|(end, &k)| values[end - 1] = diagonal[k]);
        match kernel {
            Factors::Simplicial(factors) => factors.factor(triangle.pattern(), values, &self.signs, guard),
            Factors::Supernodal(factors) => factors.factor(values, &self.signs, guard, self.threads),
        }
    }

    /// The columns of L|D|^½ in the order of elimination, as (unknown, entry). Each starts with its pivot.
    pub fn root(&self) -> Vec<Vec<(u32, f64)>> {
        let column = |j: usize| {
            let (pivot, below) = match &self.factors {
                Some(Factors::Simplicial(factors)) => factors.column(j),
                Some(Factors::Supernodal(factors)) => factors.column(j),
                None => (f64::NAN, Vec::new()),
            };
            let entries = std::iter::once((j, 1.0)).chain(below).filter(|entry| entry.1 != 0.0);
            entries.map(|(i, l)| (self.ordering.sequence[i] as u32, l * pivot.abs().sqrt())).collect()
        };
        (0..self.order()).map(column).collect()
    }

    /// b ← K⁻¹b.
    pub fn solve(&mut self, b: &mut [f64]) {
        let Some(kernel) = &mut self.factors else { return b.fill(f64::NAN) };
        self.work.iter_mut().zip(&self.ordering.sequence).for_each(|(entry, &k)| *entry = b[k]);
        match kernel {
            Factors::Simplicial(factors) => factors.solve(&mut self.work),
            Factors::Supernodal(factors) => factors.solve(&mut self.work),
        }
        b.iter_mut().zip(&self.ordering.position).for_each(|(entry, &step)| *entry = self.work[step]);
    }
}
