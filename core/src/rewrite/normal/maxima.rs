//! Recognises an absolute value or an ∞-norm in the largest of some rows that come in opposite pairs.

use super::Change;
use super::survey::{Fingerprint, Survey};
use crate::atoms;
use crate::atoms::Kind;
use crate::composite::{Composite, Dual, Term};
use crate::function::abilities::DualSet;
use crate::operator::Csr;
use fenchel_linalg::vector::norm1;
use smallvec::SmallVec;
use std::sync::Arc;

/// Constants that differ by this share of themselves are equal but for rounding.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// One of the affine functions whose largest is taken: a multiple of a row, plus a constant.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub row: usize,
    pub factor: f64,
    pub constant: f64,
    /// That of the multiple.
    pub fingerprint: Fingerprint,
}

/// Pieces as the pairs `level` ± zₖ, so that their largest is `level` + ‖z‖∞.
pub(super) struct Pairs {
    pub level: f64,
    /// In the order of the first of each, which has the earlier row.
    pub pairs: SmallVec<[[Piece; 2]; 1]>,
}

impl Pairs {
    /// There are none unless every piece has an opposite.
    pub fn new(pieces: &[Piece]) -> Option<Self> {
        if pieces.len() % 2 == 1 {
            return None;
        }
        let mut sorted = SmallVec::<[Piece; 2]>::from_slice(pieces);
        sorted.sort_by(|a, b| {
            a.fingerprint.value.total_cmp(&b.fingerprint.value).then(a.constant.total_cmp(&b.constant))
        });
        let ends = sorted.iter().zip(sorted.iter().rev()).take(pieces.len() / 2);
        let mut pairs: SmallVec<_> = ends.map(|(&a, &b)| if a.row < b.row { [a, b] } else { [b, a] }).collect();
        let size = |[a, b]: &[Piece; 2]| a.constant.abs() + b.constant.abs();
        let level = |[a, b]: &[Piece; 2]| a.constant.midpoint(b.constant);
        let surest = *pairs.iter().min_by(|a, b| size(a).total_cmp(&size(b)))?;
        let holds = |pair: &[Piece; 2]| {
            pair[0].fingerprint.matches(pair[1].fingerprint.times(-1.0))
                && (level(pair) - level(&surest)).abs() <= ROUNDING * size(pair)
        };
        pairs.iter().all(holds).then(|| {
            pairs.sort_by_key(|pair| pair[0].row);
            Self { level: level(&surest), pairs }
        })
    }

    /// The function of z.
    pub fn kind(&self) -> Kind {
        if self.pairs.len() == 1 { Kind::Abs } else { Kind::NormInf }
    }

    /// Each piece with its share of the `price` of their largest, given the multipliers y of z.
    pub fn shares(&self, y: &[f64], price: f64) -> impl Iterator<Item = (Piece, f64)> {
        let spare = (price - norm1(y)).max(0.0) / (2 * y.len()) as f64;
        self.pairs.iter().zip(y).flat_map(move |([a, b], y)| [(*a, spare + y.max(0.0)), (*b, spare + (-y).max(0.0))])
    }
}

/// Replaces one term that is the largest of opposite pairs.
pub(super) fn simplify<'a>(problem: &Composite<'a>, _: &Survey) -> Option<Change<'a>> {
    let mut maxima = problem
        .terms
        .iter()
        .enumerate()
        .filter(|(_, term)| term.width() % 2 == 0 && term.abilities().dual_set == Some(DualSet::Simplex));
    maxima.find_map(|(k, term)| {
        let (argument, prints) = (&term.argument, Fingerprint::of_rows(&term.argument.operator, |_| true));
        let piece = |row: usize| Piece { row, factor: 1.0, constant: argument.offset[row], fingerprint: prints[row] };
        let of_block = |block: usize| {
            Pairs::new(&term.span(block).map(piece).collect::<Vec<_>>()).filter(|found| found.level == 0.0)
        };
        let blocks: Vec<Pairs> = (0..term.blocks()).map(of_block).collect::<Option<_>>()?;
        let firsts = blocks.iter().flat_map(|block| block.pairs.iter().map(|pair| pair[0].row));
        let (function, halved) =
            (atoms::function(&blocks[0].kind())?, argument.combined(&Csr::selection(firsts, argument.rows())));
        let mut simpler = problem.clone();
        simpler.terms[k] = Term { function, argument: Arc::new(halved), ..term.clone() };
        let (note, reader) = (format!("`{}` is the largest of some magnitudes", term.site.text), simpler.clone());
        Some(Change::of_terms(simpler, Some(note), move |mut dual: Dual, objective: f64| {
            let (prices, mut y) = (prices(&reader, k, &dual, objective), vec![0.0; 2 * dual.terms[k].len()]);
            for (block, pairs) in blocks.iter().enumerate() {
                pairs
                    .shares(&dual.terms[k][reader.terms[k].span(block)], prices[block])
                    .for_each(|(piece, share)| y[piece.row] = share);
            }
            dual.terms[k] = y;
            dual
        }))
    })
}

/// The factor of each block of term k in the Lagrangian.
fn prices(problem: &Composite<'_>, k: usize, dual: &Dual, objective: f64) -> Vec<f64> {
    let (mut gradient, mut prices): (Vec<f64>, _) =
        (problem.linear.iter().map(|c| objective * c).collect(), Vec::new());
    for (operator, y) in problem.operators().zip(dual.parts()).filter(|_| !problem.terms[k].outputs().is_empty()) {
        operator.sparse.entries().for_each(|(i, j, a)| gradient[j] += a * y[i]);
    }
    problem.terms[k].multipliers(objective, &gradient, &mut prices);
    prices
}
