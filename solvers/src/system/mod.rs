//! Symmetric quasi-definite systems, analysed once and factored many times.
//!
//! ```text
//! K = ⎡ H   Aᵀ ⎤ = a diagonal + sparse entries + constant dense couplings + dense cliques,
//!     ⎣ A  −D  ⎦
//! ```
//!
//! with H and D positive definite once the caller has regularised them. Such a matrix has an LDLᵀ factorisation in
//! every order, so the order is chosen for cost alone. There are two ways to factor, and the cheaper is taken: all of
//! K as one sparse matrix, or its very sparse part first and then a dense border, which is updated by matrix products.

mod bordered;
mod expanded;
mod structure;
#[cfg(test)]
mod tests;

pub use fenchel_linalg::sparse::{Cost, Pivot};
pub use structure::{Coupling, Link, Structure};

use bordered::Bordered;
use expanded::Expanded;
use fenchel_linalg::dense::PivotGuard;
use fenchel_linalg::{Breakdown, MatMut, Threads, limits, view_mut};

/// The numbers of one factorisation.
#[derive(Clone, Copy)]
struct Values<'a> {
    diagonal: &'a [f64],
    entries: &'a [f64],
    cliques: &'a [Vec<f64>],
}

enum Strategy {
    Expanded(Box<Expanded>),
    Bordered(Box<Bordered>),
}

/// A system with its analysis and its latest factors. The large arrays are allocated when they are first used.
pub struct System {
    structure: Structure,
    strategy: Strategy,
    cliques: Vec<Vec<f64>>,
}

impl System {
    /// Chooses how to factor matrices of this structure. It fails if the call runs out of time, or as soon as it is plain
    /// that no way fits in the call's memory.
    pub fn new(structure: Structure, threads: Threads) -> Result<Self, Breakdown> {
        let expanded = || Expanded::new(&structure, threads).map(|expanded| Strategy::Expanded(Box::new(expanded)));
        let strategy = if structure.couplings.is_empty() && structure.cliques.is_empty() {
            expanded()?
        } else {
            let bordered = Bordered::new(&structure, threads).map(|bordered| Strategy::Bordered(Box::new(bordered)));
            let seconds = bordered.as_ref().map_or(f64::INFINITY, |bordered| bordered.cost().seconds());
            match (seconds > Expanded::least_seconds(&structure)).then(expanded) {
                Some(Ok(rival)) if rival.cost().seconds() < seconds => rival,
                _ => bordered?,
            }
        };
        // A choice that the clock has narrowed must not be kept for another solve.
        limits::proceed()?;
        Ok(Self { cliques: vec![Vec::new(); structure.cliques.len()], structure, strategy })
    }

    /// Uses these threads from the next factorisation on. The way to factor stays as it was chosen.
    pub fn set_threads(&mut self, threads: Threads) {
        match &mut self.strategy {
            Strategy::Expanded(expanded) => expanded.sparse.set_threads(threads),
            Strategy::Bordered(bordered) => bordered.set_threads(threads),
        }
    }

    /// The structure that was analysed.
    pub fn structure(&self) -> &Structure {
        &self.structure
    }

    /// What it is expected to cost.
    pub fn cost(&self) -> Cost {
        let (cost, entries) = (self.strategy.cost(), self.structure.cliques.iter().map(|c| (c.len() as f64).powi(2)));
        Cost { bytes: cost.bytes + 8.0 * entries.sum::<f64>(), ..cost }
    }

    /// How it is factored, in a phrase.
    pub fn approach(&self) -> String {
        match &self.strategy {
            Strategy::Expanded(expanded) => expanded.approach(),
            Strategy::Bordered(bordered) => bordered.approach(),
        }
    }

    /// The dense block on clique k, whose lower triangle is added to K. It starts as zero and keeps what is written.
    pub fn clique_mut(&mut self, k: usize) -> MatMut<'_> {
        let order = self.structure.cliques[k].len();
        self.cliques[k].resize(order * order, 0.0);
        view_mut(&mut self.cliques[k], order, order)
    }

    /// Factors K, given its signed and regularised `diagonal` and a value for each of the structure's `entries`.
    pub fn factor(&mut self, diagonal: &[f64], entries: &[f64], guard: PivotGuard) -> Result<(), Breakdown> {
        limits::proceed()?;
        (0..self.cliques.len()).for_each(|k| _ = self.clique_mut(k));
        let values = Values { diagonal, entries, cliques: &self.cliques };
        match &mut self.strategy {
            Strategy::Expanded(expanded) => expanded.factor(&self.structure, values, guard),
            Strategy::Bordered(bordered) => bordered.factor(&self.structure, values, guard),
        }
    }

    /// b ← K⁻¹b, after a factorisation that succeeded. There is no refinement.
    pub fn solve(&mut self, b: &mut [f64]) {
        match &mut self.strategy {
            Strategy::Expanded(expanded) => expanded.solve(b),
            Strategy::Bordered(bordered) => bordered.solve(b),
        }
    }
}

impl Strategy {
    fn cost(&self) -> Cost {
        match self {
            Self::Expanded(expanded) => expanded.cost(),
            Self::Bordered(bordered) => bordered.cost(),
        }
    }
}

/// The threads for a product of a dense matrix with a vector. Such products come between serial passes, when the other
/// threads have gone to sleep, so only a million entries repay waking them.
pub(crate) fn streaming(threads: Threads, entries: &[f64]) -> Threads {
    if entries.len() >= 1_000_000 { threads } else { Threads::ONE }
}
