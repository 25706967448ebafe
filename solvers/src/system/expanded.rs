//! All of K as one sparse matrix, with its dense parts written out entry by entry.

use super::{Cost, Structure, Values};
use fenchel_linalg::dense::PivotGuard;
use fenchel_linalg::sparse::Ldlt;
use fenchel_linalg::{Breakdown, Threads};

/// The least time that a sparse factorisation and its solves spend on each entry of a dense part.
const SECONDS_PER_ENTRY: f64 = 2e-8;
/// The most that a sparse factorisation gets out of the processor, in flops a second.
const FASTEST: f64 = 3e10;

pub(super) struct Expanded {
    pub sparse: Ldlt,
    diagonal: Vec<f64>,
    entries: Vec<f64>,
}

impl Expanded {
    /// A lower bound on the time of a factorisation and its solves, found without writing anything out.
    pub fn least_seconds(structure: &Structure) -> f64 {
        let block =
            |long: usize, short: usize| long as f64 * short as f64 * (SECONDS_PER_ENTRY + short as f64 / FASTEST);
        let sides = structure.couplings.iter().map(|coupling| (coupling.rows.len(), coupling.columns.len()));
        let couplings: f64 = sides.map(|(rows, columns)| block(rows.max(columns), rows.min(columns))).sum();
        couplings + structure.cliques.iter().map(|clique| block(clique.len(), clique.len()) / 3.0).sum::<f64>()
    }

    pub fn new(structure: &Structure, threads: Threads) -> Result<Self, Breakdown> {
        let of_couplings = structure.couplings.iter().map(|dense| dense.rows.len() as f64 * dense.columns.len() as f64);
        let of_cliques = structure.cliques.iter().map(|clique| (clique.len() as f64).powi(2) / 2.0);
        let count = structure.entries.len() as f64 + of_couplings.chain(of_cliques).sum::<f64>();
        Ldlt::admit(count, structure.pivots.len())?;
        let mut places = Vec::with_capacity(count as usize);
        places.extend_from_slice(&structure.entries);
        for coupling in &structure.couplings {
            coupling.for_each_entry(|i, j, _| places.push((i, j)));
        }
        for clique in &structure.cliques {
            for (own, &j) in clique.iter().enumerate() {
                places.extend(clique[own + 1..].iter().map(|&i| (i, j)));
            }
        }
        let sparse = Ldlt::new(&structure.pivots, places, threads)?;
        Ok(Self { sparse, diagonal: Vec::new(), entries: Vec::new() })
    }

    pub fn cost(&self) -> Cost {
        self.sparse.cost()
    }

    pub fn approach(&self) -> String {
        let (order, fill) = (self.sparse.order(), self.sparse.fill());
        match self.sparse.stages() {
            0 => format!("sparse LDLᵀ of order {order} with about {fill:.0} entries"),
            stages => format!("LDLᵀ of order {order} in {stages} dense stages"),
        }
    }

    pub fn factor(&mut self, structure: &Structure, values: Values<'_>, guard: PivotGuard) -> Result<(), Breakdown> {
        if structure.couplings.is_empty() && structure.cliques.is_empty() {
            return self.sparse.factor(values.diagonal, values.entries, guard);
        }
        values.diagonal.clone_into(&mut self.diagonal);
        values.entries.clone_into(&mut self.entries);
        for coupling in &structure.couplings {
            coupling.for_each_entry(|_, _, value| self.entries.push(value));
        }
        for (clique, block) in structure.cliques.iter().zip(values.cliques) {
            for (own, &j) in clique.iter().enumerate() {
                let column = &block[own * clique.len()..][own..clique.len()];
                self.diagonal[j as usize] += column[0];
                self.entries.extend_from_slice(&column[1..]);
            }
        }
        self.sparse.factor(&self.diagonal, &self.entries, guard)
    }

    pub fn solve(&mut self, b: &mut [f64]) {
        self.sparse.solve(b);
    }
}
