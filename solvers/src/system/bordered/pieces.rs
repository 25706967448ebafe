//! The connected pieces of the interior, and G = −TᵀC⁻¹T, which has a small dense block for each.
//!
//! The pieces do not interact, so one solve with C finds a column of every block at once.

use super::{BYTES_PER_TAP, Tap};
use fenchel_linalg::sparse::Ldlt;
use fenchel_linalg::{Breakdown, limits};

/// G is formed while it has at most this share of the entries of a dense matrix from the border to the terminals, or
/// this many entries a terminal or a tap. Beyond that, multiplying by it costs more than a solve for each column.
const SPARSE_SHARE: f64 = 0.1;
const ENTRIES_PER_TERMINAL: f64 = 4.0;

/// Where a tap stands in its piece.
#[derive(Clone, Copy, Default)]
struct Seat {
    /// Its terminal's number within the piece, and how many terminals the piece has.
    rank: u32,
    size: u32,
    /// Where its terminal's row of the block starts.
    row: u32,
}

pub(super) struct Pieces {
    /// The terminals of each piece, end to end, and where each piece starts.
    terminals: Vec<u32>,
    starts: Vec<u32>,
    seats: Vec<Seat>,
    slots: usize,
    largest: usize,
}

/// For each unknown, the first unknown of its piece.
fn roots(order: usize, places: &[(u32, u32)]) -> Vec<u32> {
    let mut parent: Vec<u32> = (0..order as u32).collect();
    let find = |parent: &mut [u32], mut k: u32| {
        while parent[k as usize] != k {
            parent[k as usize] = parent[parent[k as usize] as usize];
            k = parent[k as usize];
        }
        k
    };
    for &(i, j) in places {
        let (i, j) = (find(&mut parent, i), find(&mut parent, j));
        parent[i.max(j) as usize] = i.min(j);
    }
    (0..order).for_each(|k| parent[k] = parent[parent[k] as usize]);
    parent
}

impl Pieces {
    /// The pieces, unless they are so large that G is better not formed.
    pub fn find(order: usize, places: &[(u32, u32)], taps: &[Tap], terminals: usize, border: usize) -> Option<Self> {
        let roots = roots(order, places);
        let root = |&k: &u32| roots[taps[k as usize].interior as usize];
        let mut sorted: Vec<u32> = (0..taps.len() as u32).collect();
        sorted.sort_by_key(root);
        let room = terminals as f64 * (SPARSE_SHARE * border as f64).max(ENTRIES_PER_TERMINAL);
        let room = room.max(ENTRIES_PER_TERMINAL * taps.len() as f64).min(limits::bytes() / BYTES_PER_TAP);
        let seats = vec![Seat::default(); taps.len()];
        let mut pieces = Self { terminals: Vec::new(), starts: vec![0], seats, slots: 0, largest: 0 };
        let mut latest = vec![usize::MAX; terminals];
        for members in sorted.chunk_by(|a, b| root(a) == root(b)) {
            let first = pieces.terminals.len();
            for &k in members {
                let terminal = taps[k as usize].terminal;
                if !(first..pieces.terminals.len()).contains(&latest[terminal as usize]) {
                    latest[terminal as usize] = pieces.terminals.len();
                    pieces.terminals.push(terminal);
                }
            }
            let size = pieces.terminals.len() - first;
            if size > border + 1 || (pieces.slots + size * size) as f64 > room.min(f64::from(u32::MAX / 2)) {
                return None;
            }
            for &k in members {
                let rank = latest[taps[k as usize].terminal as usize] - first;
                let row = (pieces.slots + rank * size) as u32;
                pieces.seats[k as usize] = Seat { rank: rank as u32, size: size as u32, row };
            }
            pieces.starts.push(pieces.terminals.len() as u32);
            (pieces.slots, pieces.largest) = (pieces.slots + size * size, pieces.largest.max(size));
        }
        Some(pieces)
    }

    /// The number of entries in all the blocks.
    pub fn slots(&self) -> usize {
        self.slots
    }

    /// The most terminals of any piece, which is the number of solves that G takes.
    pub fn largest(&self) -> usize {
        self.largest
    }

    /// Calls `visit` with the two terminals and the slot of every entry of every block.
    pub fn for_each_pair(&self, mut visit: impl FnMut(u32, u32, u32)) {
        let mut slot = 0;
        for span in self.starts.windows(2) {
            let terminals = &self.terminals[span[0] as usize..span[1] as usize];
            for &a in terminals {
                for &b in terminals {
                    visit(a, b, slot);
                    slot += 1;
                }
            }
        }
    }

    /// Writes the blocks.
    pub fn probe(
        &self,
        blocks: &mut [f64],
        taps: &[Tap],
        interior: &mut Ldlt,
        work: &mut [f64],
    ) -> Result<(), Breakdown> {
        blocks.fill(0.0);
        for rank in 0..self.largest as u32 {
            limits::proceed()?;
            work.fill(0.0);
            for (tap, _) in taps.iter().zip(&self.seats).filter(|(_, seat)| seat.rank == rank) {
                work[tap.interior as usize] += tap.value;
            }
            interior.solve(work);
            for (tap, seat) in taps.iter().zip(&self.seats).filter(|(_, seat)| rank < seat.size) {
                blocks[(seat.row + rank) as usize] -= tap.value * work[tap.interior as usize];
            }
        }
        Ok(())
    }
}
