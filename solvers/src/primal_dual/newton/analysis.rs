//! Lays out Newton's equations, once for a solve.

use super::choice::Kind;
use super::combinations::Combinations;
use super::unknowns::Unknowns;
use super::{ABSENT, Newton, Squares};
use crate::parts::weighted_squares::{self, Pattern};
use crate::primal_dual::layout::Layout;
use crate::system::{Coupling, Link, Structure, System};
use fenchel_core::composite::Composite;
use fenchel_core::operator::{Csr, DenseBlock, Operator};
use fenchel_linalg::{Breakdown, Threads, limits, view_mut};

/// A sparse matrix fills in completely if more than about this share of its entries are there.
const CROWDED: f64 = 0.1;
/// The memory of an entry of a sparse system, before it is factored.
const BYTES_PER_PLACE: f64 = 60.0;

/// Adds a row whose columns have these numbers, or none.
fn push_row(matrix: &mut Csr, row: impl Iterator<Item = (usize, f64)>, numbers: &[u32]) {
    for (j, value) in row.filter(|entry| numbers[entry.0] != ABSENT) {
        matrix.indices.push(numbers[j]);
        matrix.values.push(value);
    }
    matrix.end_row();
}

/// Visits the entries (column, column, value) of the Hessians of the quadratic forms, on and below their diagonals.
fn for_each_curvature(problem: &Composite<'_>, layout: &Layout, mut visit: impl FnMut(usize, usize, f64)) {
    for term in layout.forms.iter().map(|(k, _)| &problem.terms[*k]) {
        let Some(matrix) = term.abilities().matrix().cloned() else { continue };
        for (block, weight) in term.weights.iter().enumerate() {
            let reads: Vec<_> = term.span(block).map(|i| term.argument.operator.sparse.row(i).next()).collect();
            matrix.for_each_entry(|p, q, value| match (reads[p], reads[q]) {
                (Some((i, a)), Some((j, b))) if i >= j => visit(i, j, 2.0 * weight * a * b * value),
                _ => {}
            });
        }
    }
}

/// The dense blocks, of which those that share a matrix and its columns are one coupling.
fn couplings(blocks: &[DenseBlock], columns: &[u32], lines: &[u32]) -> Vec<Coupling> {
    let mut found: Vec<(&DenseBlock, Coupling)> = Vec::new();
    for block in blocks {
        let mut coupling = Coupling::from_block(block, 0);
        for (links, numbers) in [(&mut coupling.rows, lines), (&mut coupling.columns, columns)] {
            links.iter_mut().for_each(|link: &mut Link| link.unknown = numbers[link.unknown as usize]);
            links.retain(|link| link.unknown != ABSENT && link.factor != 0.0);
        }
        match found.iter_mut().rfind(|(other, _)| other.is_twin(block)) {
            Some((_, twin)) => twin.rows.append(&mut coupling.rows),
            None => found.push((block, coupling)),
        }
    }
    found
        .into_iter()
        .map(|pair| pair.1)
        .filter(|coupling| !coupling.rows.is_empty() && !coupling.columns.is_empty())
        .collect()
}

/// The operator with zeros in the lines that are passed.
fn without_lines(operator: &Operator, is_passed: &[bool], moving: &[u32]) -> Operator {
    let (m, n) = (operator.rows(), operator.columns());
    let mut direct = Operator::from(Csr::zero(0, n));
    (0..m).for_each(|i| {
        push_row(&mut direct.sparse, operator.sparse.row(i).take(if is_passed[i] { 0 } else { n }), moving)
    });
    direct.dense.extend(operator.dense.iter().filter(|block| is_passed[block.rows.clone()].contains(&false)).cloned());
    for block in &mut direct.dense {
        block
            .row_scale
            .iter_mut()
            .zip(&is_passed[block.rows.clone()])
            .for_each(|(scale, &is_passed)| *scale *= f64::from(!is_passed));
    }
    direct
}

impl Newton {
    /// Fails if the system does not fit in the memory or the time of the call.
    pub fn new(problem: &Composite<'_>, layout: &Layout, threads: Threads) -> Result<Self, Breakdown> {
        let (n, m) = (layout.columns(), layout.operator.rows());
        let mut moving: Vec<u32> = (0..n as u32).collect();
        layout.fixed.iter().for_each(|&(j, _)| moving[j] = ABSENT);
        let mut operator = layout.operator.clone();
        if !layout.fixed.is_empty() {
            operator.sparse = Csr::zero(0, n);
            (0..m).for_each(|i| push_row(&mut operator.sparse, layout.operator.sparse.row(i), &moving));
        }
        let combinations = Combinations::new(problem, layout, &operator);
        let Unknowns {
            kinds,
            singles,
            forming,
            is_kept,
            is_leaf,
            is_equation,
            stay,
            kept,
            columns,
            numbers,
            order,
            pivots,
        } = Unknowns::new(problem, layout, &operator, &combinations, &moving);
        let row = |r: usize| if r < m { operator.sparse.row(r) } else { combinations.rows.row(r - m) };
        let forms = || layout.forms.iter().map(|(k, _)| &problem.terms[*k]);
        let (mut structure, mut entries) = (Structure { pivots, ..Structure::default() }, Vec::new());
        let total = structure.pivots.len();

        // Its rows are the unknowns of the kept lines, and its columns the leaves.
        let (mut by_line, mut leaves, mut places) = (Csr::zero(stay.len(), 0), Vec::new(), vec![ABSENT; n]);
        for j in (0..n).filter(|&j| is_leaf[j]) {
            places[j] = leaves.len() as u32;
            leaves.push(j as u32);
        }
        by_line.columns = leaves.len();
        for &r in &kept {
            push_row(&mut by_line, row(r), &places);
            for (j, value) in row(r).filter(|entry| r < m && columns[entry.0] != ABSENT) {
                structure.entries.push((numbers[r], columns[j]));
                entries.push(value);
            }
        }
        let (mut constant, mut constant_weights) = (Csr::zero(0, total), Vec::new());
        let (mut changing, mut sources, mut gathered) = (Csr::zero(0, total), Vec::new(), Vec::new());
        for (k, lines) in &layout.squares {
            for (r, weight) in (lines.start - n..lines.end - n).zip(&problem.terms[*k].weights) {
                if !is_kept[r] && row(r).len() > 1 {
                    push_row(&mut constant, row(r), &columns);
                    constant_weights.push(2.0 * weight);
                }
            }
        }
        let is_changing = |&r: &usize| !is_kept[r] && kinds[r] != Kind::Constant && (r >= m || row(r).len() > 1);
        for r in (0..kinds.len()).filter(is_changing) {
            push_row(&mut changing, row(r), &columns);
            sources.push(r as u32);
            if r >= m {
                gathered.extend(
                    combinations
                        .rows
                        .span(r - m)
                        .filter(|&k| columns[combinations.rows.indices[k] as usize] != ABSENT)
                        .map(|k| k as u32),
                );
            }
        }
        let mut leaf_rows = by_line.transpose();
        leaf_rows.columns = total;

        let most = (CROWDED * 0.5 * (order as f64).powi(2)).min(limits::bytes() / BYTES_PER_PLACE) as usize;
        let is_full = |rows: &Csr| rows.starts.windows(2).any(|span| (span[1] - span[0]).pow(2) > 2 * most + 4);
        let stored: usize = forms().filter_map(|term| Some(term.abilities().matrix()?.stored() * term.blocks())).sum();
        let pattern = |rows: &Csr| Pattern::new(rows, most).filter(|_| limits::proceed().is_ok());
        let patterns = (stored <= 2 * most && ![&constant, &changing, &leaf_rows].into_iter().any(is_full))
            .then(|| Some([pattern(&constant)?, pattern(&changing)?, pattern(&leaf_rows)?]))
            .flatten();
        let (mut base, mut dense_base) = (vec![0.0; total], Vec::new());
        let [changing_pattern, leaf_pattern] = match patterns {
            Some([mut own, changing, leaves]) => {
                let first = entries.len();
                entries.resize(first + own.places.len(), 0.0);
                own.assemble(&constant, &constant_weights, &mut base, &mut entries[first..]);
                structure.entries.append(&mut own.places);
                for_each_curvature(problem, layout, |i, j, value| match (columns[i], columns[j]) {
                    (ABSENT, _) | (_, ABSENT) => {}
                    (i, j) if i == j => base[i as usize] += value,
                    place => {
                        structure.entries.push(place);
                        entries.push(value);
                    }
                });
                [Some(changing), Some(leaves)]
            }
            None => {
                limits::affords(24.0 * (order as f64).powi(2)).then_some(()).ok_or(Breakdown)?;
                structure.cliques.push((0..order as u32).collect());
                if stored > 0 || constant.rows() > 0 {
                    dense_base.resize(order * order, 0.0);
                    weighted_squares::add_to(view_mut(&mut dense_base, order, order), &constant, |r| {
                        constant_weights[r]
                    });
                    for_each_curvature(problem, layout, |i, j, value| {
                        if columns[i] != ABSENT && columns[j] != ABSENT {
                            dense_base[columns[i] as usize + columns[j] as usize * order] += value;
                        }
                    });
                }
                // The clique has no dense row, so leaves that reach one keep to the sparse entries.
                let reaches_dense_row = leaf_rows.indices.iter().any(|&unknown| unknown as usize >= order);
                let room = (limits::bytes() / BYTES_PER_PLACE) as usize;
                [None, reaches_dense_row.then(|| Pattern::new(&leaf_rows, room).ok_or(Breakdown)).transpose()?]
            }
        };
        let (constant_entries, mut scattered) = (entries.len(), Vec::new());
        for &r in kept.iter().filter(|&&r| r >= m) {
            for k in combinations.rows.span(r - m).filter(|&k| columns[combinations.rows.indices[k] as usize] != ABSENT)
            {
                structure.entries.push((numbers[r], columns[combinations.rows.indices[k] as usize]));
                scattered.push(k as u32);
            }
        }
        changing_pattern.iter().chain(&leaf_pattern).for_each(|pattern| structure.entries.extend(&pattern.places));
        entries.resize(structure.entries.len(), 0.0);
        structure.couplings = couplings(&operator.dense, &columns, &numbers);

        // The shifts of these lines enter through their own unknowns, and their changes are read from those.
        let mut is_passed: Vec<bool> = is_kept[..m].to_vec();
        combinations.entries().filter_map(|entry| entry.checked_sub(n)).for_each(|line| is_passed[line] = false);
        let direct = without_lines(&operator, &is_passed, &moving);
        let role = |&r: &usize| match () {
            () if is_equation[r] => super::Row::Equation(r as u32),
            () if r >= m => super::Row::Combination((r - m) as u32),
            () if is_passed[r] => super::Row::Passed(r as u32),
            () => super::Row::Weighed(r as u32),
        };
        let (kept, weights) = (kept.iter().map(role).collect(), vec![0.0; sources.len()]);
        Ok(Self {
            system: System::new(structure, threads)?,
            forming,
            changing: Squares { weights, rows: changing, pattern: changing_pattern },
            leaves: Squares { weights: vec![0.0; leaves.len()], rows: leaf_rows, pattern: leaf_pattern },
            leaf_columns: leaves,
            fixed: layout.fixed.iter().map(|fixed| fixed.0).collect(),
            compliances: vec![0.0; total - stay.len()],
            diagonal: vec![0.0; total],
            unknowns: vec![0.0; total],
            columns: vec![0.0; n],
            operator,
            direct,
            combinations,
            singles,
            stay,
            kept,
            sources,
            gathered,
            scattered,
            base,
            dense_base,
            entries,
            constant_entries,
        })
    }
}
