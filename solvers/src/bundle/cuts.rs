//! The bundle: the cuts in the master problem, kept to a bounded number by selection and aggregation.

use super::layout::{Layout, Source};
use super::master::{Id, Master};
use super::oracle::{Cut, Sample};
use fenchel_core::composite::{Composite, Dual};
use fenchel_linalg::vector;
use std::sync::Arc;

/// The default for the most cuts of one piece. With more, the master problem outweighs most black boxes.
pub const DEFAULT_SIZE: usize = 500;
/// Idle cuts are shared out so that all the pieces together keep about this many.
pub const IDLE_BUDGET: usize = 5000;
/// A piece may always keep this many.
pub const FEWEST: usize = 8;
/// Where a sample brings several cuts, there is further room for those of this many samples.
pub const BATCHES: usize = 8;

/// A cut in the master problem.
struct Entry {
    cut: Cut,
    plane: Id,
    /// When it was last in the working set, or made.
    used: usize,
    /// The point at which it was made, unless it is an aggregate.
    origin: Option<Arc<[f64]>>,
}

/// The cuts of one source.
struct Shelf {
    source: Source,
    entries: Vec<Entry>,
    /// Beyond this many, idle cuts are dropped.
    room: usize,
    /// The most cuts that one sample has brought.
    batch: usize,
}

/// All the cuts.
pub struct Bundle<'p> {
    problem: &'p Composite<'p>,
    /// A shelf for each piece, then for each term's domain, then for each matrix inequality.
    shelves: Vec<Shelf>,
    /// Beyond this many on a shelf, working cuts are aggregated.
    size: usize,
    clock: usize,
}

impl<'p> Bundle<'p> {
    /// An empty bundle, which keeps about `depth` cuts of a piece for each of its dimensions, and at most `size`.
    pub fn new(problem: &'p Composite<'p>, layout: &Layout, depth: usize, size: Option<usize>) -> Self {
        let (n, share) = (layout.variables, (IDLE_BUDGET / layout.pieces.len().max(1)).max(FEWEST));
        let size = size.unwrap_or(DEFAULT_SIZE * depth.div_ceil(3));
        let shelf = |source, rows: usize, most: usize| Shelf {
            source,
            entries: Vec::new(),
            room: (depth * (rows.min(n) + 2)).min(most).min(size),
            batch: 1,
        };
        let pieces =
            layout.pieces.iter().enumerate().map(|(p, piece)| {
                shelf(Source::Piece(p), piece.blocks.len() * problem.terms[piece.term].width(), share)
            });
        let domains =
            problem.terms.iter().enumerate().map(|(k, term)| shelf(Source::Domain(k), term.argument.rows(), size));
        let matrices = (0..problem.matrices.len()).map(|i| shelf(Source::Matrix(i), n, size));
        Self { problem, shelves: pieces.chain(domains).chain(matrices).collect(), size, clock: 0 }
    }

    /// Notes which cuts the master problem's solution rests on.
    pub fn note_use(&mut self, master: &Master) {
        let entries = self.shelves.iter_mut().flat_map(|shelf| &mut shelf.entries);
        entries.filter(|entry| master.is_working(entry.plane)).for_each(|entry| entry.used = self.clock);
    }

    /// Makes room, and takes the cuts of a sample that are not there already. Returns whether there was one.
    pub fn extend(&mut self, layout: &Layout, master: &mut Master, sample: &mut Sample) -> bool {
        self.clock += 1;
        let (origin, mut is_richer) = (Arc::<[f64]>::from(&sample.x[..]), false);
        for (source, mut cut) in std::mem::take(&mut sample.cuts) {
            let place = match source {
                Source::Piece(p) => p,
                Source::Domain(k) => layout.pieces.len() + k,
                Source::Matrix(i) => layout.pieces.len() + self.problem.terms.len() + i,
            };
            trim(&mut cut);
            let (entries, mut is_new) = (self.shelves[place].entries.iter_mut(), true);
            for parallel in entries.filter(|entry| entry.cut.start == cut.start && entry.cut.slope == cut.slope) {
                parallel.origin = Some(origin.clone());
                if parallel.cut.intercept <= cut.intercept {
                    (parallel.used, is_new) = (self.clock, false);
                }
            }
            if is_new {
                self.make_room(layout, master, place);
                is_richer |= self.add(layout, master, place, cut, Some(origin.clone())).is_some();
            }
        }
        is_richer
    }

    /// Adds a cut, unless it is not finite or would reward an inner term for rising.
    fn add(
        &mut self,
        layout: &Layout,
        master: &mut Master,
        place: usize,
        cut: Cut,
        origin: Option<Arc<[f64]>>,
    ) -> Option<Id> {
        let (argument, owner) = match self.shelves[place].source {
            Source::Piece(p) => (&self.problem.terms[layout.pieces[p].term].argument, Some(p)),
            Source::Domain(k) => (&self.problem.terms[k].argument, None),
            Source::Matrix(i) => (&self.problem.matrices[i].argument, None),
        };
        let slope = layout.pull_back(&argument.operator, cut.start, &cut.slope);
        let limit = cut.intercept - vector::dot(&cut.slope, &argument.offset[cut.start..][..cut.slope.len()]);
        let is_falling = slope.sparse.iter().any(|&(j, entry)| j >= layout.variables && entry < 0.0);
        if is_falling || !(limit + vector::norm_inf(&cut.slope).powi(2)).is_finite() {
            return None;
        }
        let plane = master.add(slope, limit, owner);
        self.shelves[place].entries.push(Entry { cut, plane, used: self.clock, origin });
        Some(plane)
    }

    /// Drops the cuts that have been idle longest. If the working ones alone fill the shelf, the lightest are replaced
    /// by their aggregate, which keeps the master problem's solution and so the proof of convergence.
    fn make_room(&mut self, layout: &Layout, master: &mut Master, place: usize) {
        let Shelf { entries, room, batch, .. } = &mut self.shelves[place];
        *batch = (*batch).max(entries.iter().filter(|entry| entry.used == self.clock).count());
        while entries.len() >= (*room + BATCHES * (*batch - 1)).min(self.size) {
            let is_idle = |&i: &usize| entries[i].used < self.clock && !master.is_working(entries[i].plane);
            let Some(oldest) = (0..entries.len()).filter(is_idle).min_by_key(|&i| entries[i].used) else { break };
            master.remove(entries.remove(oldest).plane);
        }
        let mut working: Vec<&Entry> = entries.iter().filter(|entry| master.is_working(entry.plane)).collect();
        if working.len() < self.size {
            return;
        }
        working.sort_by(|a, b| master.multiplier(a.plane).total_cmp(&master.multiplier(b.plane)));
        working.truncate(working.len() + 2 - self.size);
        let (aggregate, merged) =
            (average(&working, master), working.iter().map(|entry| entry.plane).collect::<Vec<_>>());
        if let Some(heir) = self.add(layout, master, place, aggregate, None) {
            master.merge(&merged, heir);
            self.shelves[place].entries.retain(|entry| !merged.contains(&entry.plane));
        }
    }

    /// The sum of the multipliers on each shelf: of each piece, each term's domain and each matrix inequality.
    pub fn multipliers(&self, master: &Master) -> Vec<f64> {
        self.shelves
            .iter()
            .map(|shelf| shelf.entries.iter().map(|entry| master.multiplier(entry.plane)).sum())
            .collect()
    }

    /// Adds the combination of the cuts that the master problem's multipliers define.
    pub fn add_to(&self, layout: &Layout, master: &Master, dual: &mut Dual) {
        for Shelf { source, entries, .. } in &self.shelves {
            let (y, intercept) = match *source {
                Source::Piece(p) => {
                    (&mut dual.terms[layout.pieces[p].term], &mut dual.intercepts[layout.pieces[p].term])
                }
                Source::Domain(k) => (&mut dual.terms[k], &mut dual.intercepts[k]),
                Source::Matrix(i) => (&mut dual.matrices[i], &mut 0.0),
            };
            for Entry { cut, plane, .. } in entries.iter().filter(|entry| master.is_working(entry.plane)) {
                vector::axpy(&mut y[cut.start..][..cut.slope.len()], master.multiplier(*plane), &cut.slope);
                *intercept += master.multiplier(*plane) * cut.intercept;
            }
        }
    }

    /// The mean of the points at which the pieces' cuts were made, weighted by the multipliers. Were the pieces smooth,
    /// the aggregate would be their gradient there.
    pub fn focus(&self, layout: &Layout, master: &Master) -> Option<Vec<f64>> {
        let (mut mean, mut total) = (vec![0.0; layout.variables], 0.0);
        for entry in self.shelves[..layout.pieces.len()].iter().flat_map(|shelf| &shelf.entries) {
            if let Some(origin) = entry.origin.as_ref().filter(|_| master.is_working(entry.plane)) {
                vector::axpy(&mut mean, master.multiplier(entry.plane), origin);
                total += master.multiplier(entry.plane);
            }
        }
        vector::scale(&mut mean, total.recip());
        (total > 0.0).then_some(mean)
    }

    /// The planes of the cuts of a piece that were made at x.
    pub fn made_at(&self, piece: usize, x: &[f64]) -> impl Iterator<Item = Id> {
        self.shelves[piece]
            .entries
            .iter()
            .filter(move |entry| entry.origin.as_deref() == Some(x))
            .map(|entry| entry.plane)
    }

    /// The convex combination of the primal solutions of a piece that the master problem's multipliers define.
    pub fn recover(&self, master: &Master, piece: usize) -> Vec<f64> {
        let working = self.shelves[piece].entries.iter().filter(|entry| master.is_working(entry.plane));
        average(&working.collect::<Vec<_>>(), master).primal
    }
}

/// Removes the zeros at both ends of a slope.
fn trim(cut: &mut Cut) {
    cut.slope.truncate(cut.slope.iter().rposition(|&entry| entry != 0.0).map_or(0, |last| last + 1));
    let first = cut.slope.iter().position(|&entry| entry != 0.0).unwrap_or(0);
    cut.slope.drain(..first);
    cut.slope.shrink_to_fit();
    cut.start += first;
}

/// The average of cuts, weighted by their multipliers unless those are all zero.
fn average(entries: &[&Entry], master: &Master) -> Cut {
    let total: f64 = entries.iter().map(|entry| master.multiplier(entry.plane)).sum();
    let mut mean = Cut { start: entries.iter().map(|entry| entry.cut.start).min().unwrap_or(0), ..Cut::default() };
    for Entry { cut, plane, .. } in entries {
        let share = if total > 0.0 { master.multiplier(*plane) / total } else { 1.0 / entries.len() as f64 };
        let span = cut.start - mean.start..cut.start - mean.start + cut.slope.len();
        mean.slope.resize(mean.slope.len().max(span.end), 0.0);
        mean.primal.resize(cut.primal.len(), 0.0);
        vector::axpy(&mut mean.slope[span], share, &cut.slope);
        vector::axpy(&mut mean.primal, share, &cut.primal);
        mean.intercept += share * cut.intercept;
    }
    mean
}
