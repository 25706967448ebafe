//! Chooses the unknowns that a semidefinite cone leaves in the Newton system.
//!
//! A column is *private* if, of all the rows of semidefinite cones, only one reads it. Its equation Aᵀz = r then gives
//! that row's z from the multipliers y of the other rows that read the column. So z = z₀ + Tw, where w holds those y
//! and the z of the rows that have no private column. For a semidefinite variable under k equations, w has k entries.
//! The cone takes whichever is smaller: this dual form, or the primal form in the columns that it reads.

use crate::barrier::conic::Conic;
use fenchel_core::function::Cone;
use fenchel_core::operator::Csr;
use std::ops::Range;

/// Curvatures that agree to this share are one multiple of the Frobenius norm, but for the rounding of equilibration.
const SAME_CURVATURE: f64 = 1e-12;

/// A private column, with the row of the cone that reads it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Private {
    /// Counted from the cone's first row.
    pub row: usize,
    pub column: usize,
    pub coefficient: f64,
}

/// What the dual form adds to a layout.
pub(super) struct DualForm {
    pub privates: Vec<Private>,
    /// The rows without a private column, counted from the cone's first.
    pub kept: Vec<usize>,
    /// The cone's rows of A on the columns that are not private, numbered as in the clique.
    pub shared: Csr,
    /// ρ, where the objective has ρ‖Ax‖²/2 over the cone's rows.
    pub curvature: f64,
}

pub(super) struct Layout {
    pub order: usize,
    /// The unknowns z of the cone's rows.
    pub own: Range<usize>,
    /// The unknowns that get a dense block.
    pub clique: Vec<u32>,
    /// A in the primal form and T in the dual, with its columns numbered as in the clique.
    pub map: Csr,
    pub dual: Option<DualForm>,
}

/// The layout of each semidefinite cone.
pub(super) fn layouts(conic: &Conic) -> Vec<Layout> {
    let blocks: Vec<(usize, Range<usize>, Csr)> = (conic.cones.iter())
        .filter_map(|(cone, rows)| match *cone {
            Cone::Semidefinite(order) => Some((order, rows.clone(), conic.a.rows_to_csr(rows.clone()))),
            _ => None,
        })
        .collect();
    if blocks.is_empty() {
        return Vec::new();
    }
    let n = conic.q.len();
    let mut readers = vec![0u32; n];
    blocks.iter().flat_map(|block| &block.2.indices).for_each(|&j| readers[j as usize] += 1);
    conic.bounds.clone().flat_map(|i| conic.a.sparse.row(i)).for_each(|(j, _)| readers[j] += 2);
    let is_free = |j: usize| readers[j] == 1 && conic.p.row(j).all(|(k, _)| k == j);
    let mut others = None;
    let mut numbers = vec![0; n + conic.b.len()];
    let layout = |(order, rows, a): (usize, Range<usize>, Csr)| {
        let own = n + rows.start..n + rows.end;
        let read = distinct(a.indices.iter().copied(), &mut numbers);
        let (privates, curvature) = find_privates(conic, &a, is_free);
        // The dual form keeps every row and every column that is not paired off.
        if a.rows() < 2 * privates.len() {
            let others = others.get_or_insert_with(|| other_rows_by_column(conic));
            let dual = dual_layout(order, own.clone(), &a, privates, curvature, others, &mut numbers);
            if dual.clique.len() < read.len() {
                return dual;
            }
        }
        Layout { order, own, map: renumbered(a, &read, &mut numbers), clique: read, dual: None }
    };
    blocks.into_iter().map(layout).collect()
}

/// At most one private column for each row. They are either all outside the quadratic objective, or all that the cone
/// reads and in it with one curvature.
fn find_privates(conic: &Conic, a: &Csr, is_free: impl Fn(usize) -> bool) -> (Vec<Private>, f64) {
    let first = |row: usize, accept: &dyn Fn(usize) -> bool| {
        let found = a.row(row).find(|&(j, _)| is_free(j) && accept(j));
        found.map(|(column, coefficient)| Private { row, column, coefficient })
    };
    let all: Vec<Private> = (0..a.rows()).filter_map(|row| first(row, &|_| true)).collect();
    let curvature = |private: &Private| conic.p.get(private.column, private.column) / private.coefficient.powi(2);
    let common = all.first().map_or(0.0, curvature);
    let uniform = all.iter().all(|private| (curvature(private) - common).abs() <= SAME_CURVATURE * common);
    if uniform && (common == 0.0 || all.len() == a.values.len()) {
        return (all, common);
    }
    ((0..a.rows()).filter_map(|row| first(row, &|j| conic.p.get(j, j) == 0.0)).collect(), 0.0)
}

/// Aᵀ, without the rows of the semidefinite cones.
fn other_rows_by_column(conic: &Conic) -> Csr {
    let mut others = Csr::zero(0, conic.q.len());
    for (_, rows) in conic.cones.iter().filter(|(cone, _)| matches!(cone, Cone::Semidefinite(_))) {
        others.append(&conic.a.rows_to_csr(others.rows()..rows.start));
        others.pad(rows.end);
    }
    others.append(&conic.a.rows_to_csr(others.rows()..conic.b.len()));
    others.transpose()
}

fn dual_layout(
    order: usize,
    own: Range<usize>,
    a: &Csr,
    privates: Vec<Private>,
    curvature: f64,
    others: &Csr,
    numbers: &mut [u32],
) -> Layout {
    let (mut map, mut shared, mut kept) = (Csr::zero(0, 0), Csr::zero(0, 0), Vec::new());
    let mut remaining = privates.iter().peekable();
    for row in 0..a.rows() {
        let private = remaining.next_if(|private| private.row == row);
        match private {
            Some(private) => {
                others.row(private.column).for_each(|(i, b)| map.push(a.columns + i, -b / private.coefficient));
            }
            None => {
                map.push(own.start + row, 1.0);
                kept.push(row);
            }
        }
        let is_shared = |entry: &(usize, f64)| private.is_none_or(|private| private.column != entry.0);
        a.row(row).filter(is_shared).for_each(|(j, value)| shared.push(j, value));
        map.end_row();
        shared.end_row();
    }
    let clique = distinct(map.indices.iter().chain(&shared.indices).copied(), numbers);
    let (map, shared) = (renumbered(map, &clique, numbers), renumbered(shared, &clique, numbers));
    Layout { order, own, clique, map, dual: Some(DualForm { privates, kept, shared, curvature }) }
}

/// The distinct indices, in increasing order. `marks` is all zero before and after.
fn distinct(indices: impl Iterator<Item = u32>, marks: &mut [u32]) -> Vec<u32> {
    let mut found: Vec<u32> = indices.filter(|&j| std::mem::replace(&mut marks[j as usize], 1) == 0).collect();
    found.iter().for_each(|&j| marks[j as usize] = 0);
    found.sort_unstable();
    found
}

/// The matrix with each column numbered by its place in `clique`. `numbers` is all zero before and after.
fn renumbered(mut matrix: Csr, clique: &[u32], numbers: &mut [u32]) -> Csr {
    clique.iter().enumerate().for_each(|(place, &j)| numbers[j as usize] = place as u32);
    matrix.indices.iter_mut().for_each(|j| *j = numbers[*j as usize]);
    clique.iter().for_each(|&j| numbers[j as usize] = 0);
    matrix.columns = clique.len();
    matrix
}
