//! Arguments that read a run of the variables, one each: zᵢ = aᵢxᵢ + bᵢ. Their terms need no sparse product, and are
//! taken a chunk at a time, so that each variable is loaded from memory once.

use crate::composite::Term;
use fenchel_linalg::vector::vectorised;
use std::ops::Range;

/// This many entries at a time stay in the fastest cache.
const CHUNK: usize = 1024;

#[derive(Clone, Copy)]
pub(super) struct Run {
    first: usize,
    /// Whether z is x itself.
    pub is_plain: bool,
}

/// Some whole blocks of a run.
pub(super) struct Chunk<'t> {
    pub blocks: Range<usize>,
    pub columns: Range<usize>,
    pub factors: &'t [f64],
    pub offset: &'t [f64],
}

impl Run {
    /// The run that a term reads, if it reads one.
    pub fn of(term: &Term<'_>) -> Option<Self> {
        let (operator, offset) = (&term.argument.operator, &term.argument.offset);
        let first = *operator.sparse.indices.first()? as usize;
        let in_order = operator.sparse.indices.iter().map(|&j| j as usize).eq(first..first + operator.rows());
        let is_plain = operator.sparse.values.iter().all(|&a| a == 1.0) && offset.iter().all(|&b| b == 0.0);
        (in_order && operator.is_selection()).then_some(Self { first, is_plain })
    }

    /// The most blocks in a chunk.
    pub fn most_blocks(term: &Term<'_>) -> usize {
        CHUNK.div_ceil(term.width()).min(term.blocks())
    }

    pub fn chunks<'t>(self, term: &'t Term<'_>) -> impl Iterator<Item = Chunk<'t>> {
        let (count, width, total, argument) = (Self::most_blocks(term), term.width(), term.blocks(), &*term.argument);
        (0..total).step_by(count).map(move |start| {
            let blocks = start..total.min(start + count);
            let rows = blocks.start * width..blocks.end * width;
            let columns = self.first + rows.start..self.first + rows.end;
            Chunk {
                blocks,
                columns,
                factors: &argument.operator.sparse.values[rows.clone()],
                offset: &argument.offset[rows],
            }
        })
    }
}

/// outᵢ ← f(outᵢ, aᵢ, bᵢ).
#[inline(always)]
pub(super) fn combine(out: &mut [f64], a: &[f64], b: &[f64], f: impl Fn(f64, f64, f64) -> f64) {
    vectorised(
        #[inline(always)]
        || {
            for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
                *out = f(*out, a, b);
            }
        },
    );
}
