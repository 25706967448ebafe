//! Recovers an atom from its epigraph, as `abs(x)` from `-t <= x <= t` with t minimised.
//!
//! Let each entry of t lie above some rows, and let the objective and every other row prefer it lower. Then some
//! solution has it at the largest of those rows. The same holds with the signs reversed.

use super::Change;
use super::elimination::{Replacement, eliminate};
use super::maxima::{Pairs, Piece};
use super::survey::{Fingerprint, Survey, side};
use crate::atoms;
use crate::atoms::Kind;
use crate::composite::{Composite, Target, Term, Variable};
use crate::operator::{Affine, Csr, Operator, places};
use smallvec::{SmallVec, smallvec};
use std::collections::BTreeMap;
use std::sync::Arc;

/// An entry of a function's argument: the linear part of a piece, if it has one, plus a constant.
type Entry = (Option<Piece>, f64);

/// The largest of the pieces under one entry, and of its bound.
enum Largest {
    Only(Piece),
    /// floor + max(piece − floor, 0).
    Hinge(Piece, f64),
    Magnitude(Pairs),
    /// With the floor, which may be −∞.
    Several(Vec<Piece>, f64),
}

impl Largest {
    fn new(pieces: SmallVec<[Piece; 2]>, floor: f64) -> Self {
        match pieces[..] {
            [piece] if floor.is_finite() => Self::Hinge(piece, floor),
            [piece] => Self::Only(piece),
            _ => Pairs::new(&pieces)
                .filter(|found| floor <= found.level)
                .map_or_else(|| Self::Several(pieces.into_vec(), floor), Self::Magnitude),
        }
    }

    fn pieces(&self) -> &[Piece] {
        match self {
            Self::Only(piece) | Self::Hinge(piece, _) => std::slice::from_ref(piece),
            Self::Magnitude(found) => found.pairs.as_flattened(),
            Self::Several(pieces, _) => pieces,
        }
    }

    /// It as a constant plus a function, if there is one, of some rows.
    fn parts(&self) -> (f64, Option<Kind>, SmallVec<[Entry; 1]>) {
        let less = |piece: &Piece, level: f64| (Some(*piece), piece.constant - level);
        match self {
            Self::Only(piece) => (piece.constant, None, smallvec![less(piece, piece.constant)]),
            Self::Hinge(piece, floor) => (*floor, Some(Kind::Pos), smallvec![less(piece, *floor)]),
            Self::Magnitude(found) => {
                (found.level, Some(found.kind()), found.pairs.iter().map(|pair| less(&pair[0], found.level)).collect())
            }
            Self::Several(pieces, floor) => {
                let rows = pieces.iter().map(|piece| less(piece, 0.0));
                (0.0, Some(Kind::Max), rows.chain(floor.is_finite().then_some((None, *floor))).collect())
            }
        }
    }

    /// Writes the multipliers of its rows, given its `price` and the multipliers y of its function.
    fn recover(&self, price: f64, y: &[f64], rows: &mut [f64]) {
        let mut write = |(piece, share): (Piece, f64)| rows[piece.row] = piece.factor * share;
        match self {
            Self::Only(piece) => write((*piece, price)),
            Self::Hinge(piece, _) => write((*piece, y[0])),
            Self::Magnitude(pairs) => pairs.shares(y, price).for_each(write),
            Self::Several(pieces, _) => pieces.iter().copied().zip(y.iter().copied()).for_each(write),
        }
    }
}

/// Replaces one variable that only bounds some rows.
pub(super) fn recover<'a>(problem: &Composite<'a>, survey: &Survey) -> Option<Change<'a>> {
    let candidates = survey.variables(problem, |j, readers| {
        let is_boxed = problem.lower[j].is_finite() && problem.upper[j].is_finite();
        readers.arguments + readers.equations == 0 && readers.inequalities > 0 && !readers.is_hidden && !is_boxed
    });
    let mut ways = candidates.into_iter().rev().flat_map(|variable| [(variable, 1.0), (variable, -1.0)]);
    ways.find_map(|(variable, sign)| replace(problem, variable, sign, largest(problem, survey, variable, sign)?))
}

/// What `sign` times each entry of the variable is at least, if nothing else keeps it from being just that.
fn largest(problem: &Composite<'_>, survey: &Survey, variable: &Variable, sign: f64) -> Option<Vec<Largest>> {
    let (rows, columns) = (&problem.rows, &variable.columns);
    let has_cost = problem.linear[columns.clone()].iter().any(|&c| c != 0.0);
    let (mut supports, mut is_pushed) = (Vec::new(), has_cost);
    for j in columns.clone() {
        let [floor, ceiling] =
            if sign > 0.0 { [problem.lower[j], problem.upper[j]] } else { [-problem.upper[j], -problem.lower[j]] };
        let (mut own, mut pushing) = (SmallVec::<[_; 2]>::new(), 0);
        for (i, a) in survey.column(problem, j) {
            let (side, end) = side(rows, i)?;
            if side * a * sign > 0.0 {
                pushing += 1;
                continue;
            }
            let indices = &rows.operator.sparse.indices[rows.operator.sparse.span(i)];
            let before = |column: usize| indices.partition_point(|&j| (j as usize) < column);
            (before(columns.end) - before(columns.start) == 1).then(|| own.push((i, side / a.abs(), end)))?;
        }
        // A single row is copied into each row that reads the entry.
        if own.is_empty()
            || (pushing > 1 && (own.len() == 1 || !has_cost))
            || sign * problem.linear[j] < 0.0
            || ceiling.is_finite()
        {
            return None;
        }
        is_pushed |= pushing > 0;
        supports.push((own, floor));
    }
    is_pushed.then(|| {
        let mut is_under = vec![false; rows.count()];
        supports.iter().flat_map(|(own, _)| own).for_each(|support| is_under[support.0] = true);
        let (places, under) = places(rows.count(), |i| is_under[i]);
        let prints = Fingerprint::of_rows(&rows.operator.select_rows(&under), |j| !columns.contains(&j));
        let piece = |(row, factor, end): (usize, f64, f64)| {
            let fingerprint = prints[places[row].unwrap_or(0) as usize].times(factor);
            Piece { row, factor, constant: -factor * end, fingerprint }
        };
        supports.into_iter().map(|(own, floor)| Largest::new(own.into_iter().map(piece).collect(), floor)).collect()
    })
}

/// The entries that share a function and a width, and so a term.
struct Group {
    kind: Kind,
    entries: Vec<usize>,
    map: Csr,
    offset: Vec<f64>,
}

fn replace<'a>(problem: &Composite<'a>, variable: &Variable, sign: f64, entries: Vec<Largest>) -> Option<Change<'a>> {
    let (rows, mut groups) = (&problem.rows, BTreeMap::<_, Group>::new());
    let (mut direct, mut offset) = (Csr::zero(0, rows.count()), Vec::new());
    for (entry, (level, kind, pieces)) in entries.iter().map(Largest::parts).enumerate() {
        offset.push(sign * level);
        if let Some(kind) = kind {
            let key = (pieces.len(), matches!(entries[entry], Largest::Magnitude(_)));
            let group = groups.entry(key).or_insert_with(|| Group {
                kind,
                entries: vec![],
                map: Csr::zero(0, rows.count()),
                offset: vec![],
            });
            for (piece, constant) in pieces {
                piece.into_iter().for_each(|piece| group.map.push(piece.row, piece.factor));
                group.map.end_row();
                group.offset.push(constant);
            }
            group.entries.push(entry);
        } else {
            pieces
                .into_iter()
                .filter_map(|piece| piece.0)
                .for_each(|piece| direct.push(piece.row, sign * piece.factor));
        }
        direct.end_row();
    }
    let (mut terms, mut outputs, mut blocks) = (Vec::new(), Vec::new(), vec![None; entries.len()]);
    for Group { kind, entries, map, offset } in groups.into_values() {
        let (first, width) = (problem.columns() + outputs.len(), offset.len() / entries.len());
        for (block, &entry) in entries.iter().enumerate() {
            outputs.push((entry, first + block, sign));
            blocks[entry] = Some((terms.len(), block * width..(block + 1) * width));
        }
        let (argument, weights) =
            (Arc::new(Affine { operator: rows.operator.combined(&map), offset }), vec![1.0; entries.len()]);
        terms.push(Term {
            function: atoms::function(&kind)?,
            argument,
            weights,
            target: Target::Each(first),
            site: variable.site,
        });
    }
    let outputs = Csr::from_triplets(entries.len(), problem.columns() + outputs.len(), outputs);
    let value = Affine {
        operator: Operator::total(entries.len(), vec![rows.operator.combined(&direct), outputs.into()]),
        offset,
    };
    let mut gone: Vec<usize> = entries.iter().flat_map(Largest::pieces).map(|piece| piece.row).collect();
    gone.sort_unstable();
    let replacement = Replacement { columns: variable.columns.clone(), rows: gone, keeps_bounds: false, terms, value };
    let recovery = move |gradient: &[f64], terms: &[Vec<f64>], rows: &mut [f64]| {
        for ((entry, block), gradient) in entries.iter().zip(&blocks).zip(gradient) {
            entry.recover(sign * gradient, block.as_ref().map_or(&[], |(k, span)| &terms[*k][span.clone()]), rows);
        }
    };
    let what = if sign > 0.0 { "largest of what it bounds from above" } else { "least of what it bounds from below" };
    Some(eliminate(problem, replacement, format!("`{}` is replaced by the {what}", variable.name), recovery))
}
