//! Fill-reducing orders and the sparse LDLᵀ factorisation of quasi-definite matrices.

mod minimum_degree;

use crate::dense::PivotGuard;
use crate::{Breakdown, Threads, limits};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::{self, LdltRef, SymbolicCholesky, SymmetricOrdering};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, Par, Side};

/// The memory of an entry of L, with its share of the indices and of the zeros that supernodes store.
pub const BYTES_PER_ENTRY: f64 = 20.0;

/// The upper triangle of a symmetric matrix by compressed columns, with sorted and distinct rows in each.
#[derive(Clone, Copy, Debug)]
pub struct Pattern<'a> {
    /// Where each column starts in `rows`, and where the last one ends.
    pub starts: &'a [usize],
    /// The row of each entry.
    pub rows: &'a [usize],
}

impl<'a> Pattern<'a> {
    fn order(self) -> usize {
        self.starts.len() - 1
    }

    fn faer(self) -> SymbolicSparseColMatRef<'a, usize> {
        SymbolicSparseColMatRef::new_checked(self.order(), self.order(), self.starts, None, self.rows)
    }
}

/// An elimination order, with the cost of factoring in it.
#[derive(Clone, Debug)]
pub struct Ordering {
    /// The index that is eliminated at each step.
    pub sequence: Vec<usize>,
    /// The step at which each index is eliminated.
    pub position: Vec<usize>,
    /// A close upper bound on the entries of L below the diagonal.
    pub entries: f64,
    /// A close upper bound on the floating-point operations of one factorisation.
    pub flops: f64,
}

/// The approximate minimum degree order.
pub fn minimum_degree(pattern: Pattern<'_>) -> Result<Ordering, Breakdown> {
    minimum_degree::order(pattern, &|_| {
        limits::checkpoint(f64::INFINITY);
        Ok(())
    })
}

/// As [`minimum_degree`], but it fails once the call is late, or L is sure to have more than the `most` entries.
pub fn minimum_degree_within(pattern: Pattern<'_>, most: f64) -> Result<Ordering, Breakdown> {
    minimum_degree::order(pattern, &|entries| if entries > most { Err(Breakdown) } else { limits::proceed() })
}

/// An LDLᵀ factorisation that is analysed once and computed many times: supernodal where the fill repays it.
pub struct Ldlt {
    symbolic: SymbolicCholesky<usize>,
    values: Vec<f64>,
    scratch: MemBuffer,
    par: Par,
}

impl Ldlt {
    /// Analyses the pattern, which must hold the whole diagonal, in the given order.
    #[inline(never)]
    pub fn analyse(pattern: Pattern<'_>, ordering: &Ordering, threads: Threads) -> Result<Self, Breakdown> {
        if !limits::affords(BYTES_PER_ENTRY * ordering.entries) {
            return Err(Breakdown);
        }
        let permutation = PermRef::new_checked(&ordering.sequence, &ordering.position, pattern.order());
        let order = SymmetricOrdering::Custom(permutation);
        let symbolic = cholesky::factorize_symbolic_cholesky(pattern.faer(), Side::Upper, order, Default::default())
            .map_err(|_| Breakdown)?;
        // Only the few largest supernodes can be shared between threads.
        let par = threads.faer(ordering.flops / 100.0);
        let needed = symbolic.factorize_numeric_ldlt_scratch::<f64>(par, Default::default());
        let needed = needed.or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let scratch = MemBuffer::try_new(needed).map_err(|_| Breakdown)?;
        let mut values = Vec::new();
        values.try_reserve_exact(symbolic.len_val()).map_err(|_| Breakdown)?;
        values.resize(symbolic.len_val(), 0.0);
        Ok(Self { symbolic, values, scratch, par })
    }

    /// Factors the matrix with the analysed pattern and these `entries`; `signs` holds each pivot's expected sign.
    #[inline(never)]
    pub fn factor(
        &mut self,
        pattern: Pattern<'_>,
        entries: &[f64],
        signs: &[i8],
        guard: PivotGuard,
    ) -> Result<(), Breakdown> {
        let matrix = SparseColMatRef::new(pattern.faer(), entries);
        let (guard, stack) = (guard.with_signs(signs), MemStack::new(&mut self.scratch));
        self.symbolic
            .factorize_numeric_ldlt(&mut self.values, matrix, Side::Upper, guard, self.par, stack, Default::default())
            .map(drop)
            .map_err(|_| Breakdown)
    }

    /// b ← A⁻¹b.
    #[inline(never)]
    pub fn solve(&mut self, b: &mut [f64]) {
        let b = crate::view_mut(b, self.symbolic.nrows(), 1);
        let stack = MemStack::new(&mut self.scratch);
        LdltRef::new(&self.symbolic, &self.values).solve_in_place_with_conj(Conj::No, b, Par::Seq, stack);
    }
}
