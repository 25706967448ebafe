//! Chooses which rows are multiplied out, and which keep an unknown of their own.
//!
//! Multiplying out every row gives the normal equations in the columns. Keeping every row, and then eliminating the
//! columns, gives those in the multipliers. Between them, only the long rows are kept. Each is priced by counting.

use crate::parts::weighted_squares::is_long;
use fenchel_core::operator::Csr;

/// A row or a column with more entries than this is long.
pub(super) const LONG: usize = 24;
/// Prices are in the time of one scattered multiplication. This is that of an unknown in a factorisation and its solves.
const UNKNOWN: f64 = 50.0;
/// That of a multiplication in a dense kernel.
const DENSE: f64 = 0.04;
/// The share of a constant row's price that falls on one iteration.
const ONCE: f64 = 0.1;

/// What is known of a row of several entries.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// An equation, or a line with a dense part.
    Kept,
    /// A line that belongs to one number's function.
    Scalar,
    /// The same, with a weight that does not change.
    Constant,
    /// A line of a block or a term of rank one. It leaves its columns without a diagonal Hessian in any case.
    Coupled,
}

#[derive(Clone, Copy)]
enum Rule {
    None,
    Long,
    Scalar,
}

impl Rule {
    fn keeps(self, kind: Kind, length: usize) -> bool {
        match (self, kind) {
            (_, Kind::Kept) => true,
            (Self::None, _) => false,
            (Self::Long, _) | (Self::Scalar, Kind::Coupled) => length > LONG,
            (Self::Scalar, Kind::Scalar | Kind::Constant) => length > 1,
        }
    }
}

pub(super) struct Choice {
    /// For each row, whether it has an unknown.
    pub is_kept: Vec<bool>,
    /// For each column, whether it is eliminated.
    pub is_leaf: Vec<bool>,
    /// The price of forming the system once.
    pub forming: f64,
    price: f64,
}

impl Choice {
    /// The `rows` are the lines and the combinations, end to end. Only a column that `may_go` is eliminated.
    pub fn new(rows: [&Csr; 2], kinds: &[Kind], may_go: &[bool]) -> Self {
        let mut best = Self::by(Rule::Long, rows, kinds, may_go);
        for rule in [Rule::Scalar, Rule::None] {
            let differs =
                |(row, &kind): (&[u32], &Kind)| rule.keeps(kind, row.len()) != Rule::Long.keeps(kind, row.len());
            if patterns(rows).zip(kinds).any(differs) {
                let rival = Self::by(rule, rows, kinds, may_go);
                best = if rival.price < best.price { rival } else { best };
            }
        }
        best
    }

    fn by(rule: Rule, rows: [&Csr; 2], kinds: &[Kind], may_go: &[bool]) -> Self {
        let n = may_go.len();
        // For each column, its kept rows and the longest row that is multiplied out.
        let (mut degrees, mut reaches, mut is_kept) = (vec![0u32; n], vec![0u32; n], Vec::with_capacity(kinds.len()));
        let (mut forming, mut price) = (0.0, 0.0);
        for (row, &kind) in patterns(rows).zip(kinds) {
            let (length, keeps) = (row.len() as f64, rule.keeps(kind, row.len()));
            is_kept.push(keeps);
            if kind == Kind::Coupled {
                // Its values change, which those of an eliminated column may not.
                row.iter().for_each(|&j| reaches[j as usize] = reaches[j as usize].max(1));
            }
            if keeps {
                row.iter().for_each(|&j| degrees[j as usize] += 1);
                price += UNKNOWN;
            } else if row.len() > 1 {
                row.iter().for_each(|&j| reaches[j as usize] = reaches[j as usize].max(row.len() as u32));
                let own = 0.5 * if is_long(row.len(), n) { DENSE * (n * n) as f64 } else { length * length };
                forming += if kind == Kind::Constant { ONCE * own } else { own };
            }
        }
        let is_leaf: Vec<bool> = (0..n).map(|j| may_go[j] && reaches[j] == 0 && degrees[j] as usize <= LONG).collect();
        for j in 0..n {
            let (degree, reach) = (f64::from(degrees[j]), f64::from(reaches[j]));
            *(if is_leaf[j] { &mut forming } else { &mut price }) += 0.5 * degree * degree;
            price += if is_leaf[j] { 0.0 } else { UNKNOWN + DENSE * reach * reach };
        }
        Self { is_kept, is_leaf, forming, price: price + forming }
    }
}

fn patterns(rows: [&Csr; 2]) -> impl Iterator<Item = &[u32]> {
    rows.into_iter().flat_map(|rows| (0..rows.rows()).map(|i| &rows.indices[rows.span(i)]))
}
