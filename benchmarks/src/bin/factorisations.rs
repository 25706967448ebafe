//! The two kernels of the sparse LDLᵀ beside faer's, in the same order of elimination: a factorisation and four solves.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::{self, LdltRef, SymmetricOrdering};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Conj, Par, Side};
use fenchel_benchmarks::best_of;
use fenchel_linalg::dense::PivotGuard;
use fenchel_linalg::sparse::{Kernel, Ldlt, Pattern, Pivot, minimum_degree};
use fenchel_linalg::{Threads, view_mut};

const RUNS: usize = 15;
const SOLVES: usize = 4;
/// Above the number of neighbours of any node, so that the matrix is definite.
const DIAGONAL: f64 = 100.0;

/// The edges of a grid with these sides.
fn grid(sides: &[u32]) -> (usize, Vec<(u32, u32)>) {
    let (order, mut stride, mut edges) = (sides.iter().product::<u32>(), 1, Vec::new());
    for side in sides {
        edges.extend((0..order).filter(|k| k / stride % side + 1 < *side).map(|k| (k, k + stride)));
        stride *= side;
    }
    (order as usize, edges)
}

fn ours(order: usize, edges: &[(u32, u32)], kernel: Kernel) -> f64 {
    let mut factors = Ldlt::new(&vec![Pivot::Positive; order], edges.to_vec(), Threads::ONE).unwrap();
    factors.kernel = kernel;
    let (diagonal, entries, mut b) = (vec![DIAGONAL; order], vec![-1.0; edges.len()], vec![0.0; order]);
    let run = best_of(RUNS, || {
        factors.factor(&diagonal, &entries, PivotGuard::default()).unwrap();
        b.fill(1.0);
        (0..SOLVES).for_each(|_| factors.solve(&mut b));
    });
    run.seconds
}

fn faers(order: usize, edges: &[(u32, u32)]) -> f64 {
    let entries = edges.iter().map(|&(i, j)| Triplet::new(i as usize, j as usize, -1.0));
    let entries: Vec<_> = entries.chain((0..order).map(|k| Triplet::new(k, k, DIAGONAL))).collect();
    let matrix = SparseColMat::try_new_from_triplets(order, order, &entries).unwrap();
    let pattern = Pattern { starts: matrix.col_ptr(), rows: matrix.row_idx() };
    let ordering = minimum_degree(pattern, f64::INFINITY).unwrap();
    let permutation = SymmetricOrdering::Custom(PermRef::new_checked(&ordering.sequence, &ordering.position, order));
    let symbolic =
        cholesky::factorize_symbolic_cholesky(matrix.symbolic(), Side::Upper, permutation, Default::default()).unwrap();
    let needed = symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
    let mut scratch = MemBuffer::new(needed.or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq)));
    let (mut values, mut b) = (vec![0.0; symbolic.len_val()], vec![0.0; order]);
    let run = best_of(RUNS, || {
        let (stack, guard, tuning) = (MemStack::new(&mut scratch), Default::default(), Default::default());
        symbolic
            .factorize_numeric_ldlt(&mut values, matrix.as_ref(), Side::Upper, guard, Par::Seq, stack, tuning)
            .unwrap();
        b.fill(1.0);
        for _ in 0..SOLVES {
            LdltRef::new(&symbolic, &values).solve_in_place_with_conj(
                Conj::No,
                view_mut(&mut b, order, 1),
                Par::Seq,
                stack,
            );
        }
    });
    run.seconds
}

fn main() {
    println!("| Grid | Simplicial, ms | Supernodal, ms | faer, ms |");
    for sides in [&[20_000][..], &[4, 5000], &[30, 30], &[200, 200], &[24, 24, 24]] {
        let (order, edges) = grid(sides);
        let times =
            [ours(order, &edges, Kernel::Simplicial), ours(order, &edges, Kernel::Supernodal), faers(order, &edges)];
        println!("| {sides:?} | {:.2} | {:.2} | {:.2} |", 1e3 * times[0], 1e3 * times[1], 1e3 * times[2]);
    }
}
