//! Structured elimination: a sparse *interior* is factored first, and leaves a dense *border*.
//!
//! One side of every coupling lies in the border: the columns of tall data, the rows of wide data. Each line of its
//! other side is a *port*. The border's unknowns and the ports are the *terminals*, and the interior meets the dense
//! data only through them:
//!
//! ```text
//! K = ⎡ C     TE ⎤      S = F − Eᵀ(TᵀC⁻¹T)E,
//!     ⎣ EᵀTᵀ  F  ⎦
//! ```
//!
//! where T is sparse, and E stacks the identity on the dense matrices. When C falls into small pieces, G = −TᵀC⁻¹T is
//! sparse, and most often diagonal, so S costs one product BᵀGB for each dense matrix B. For tall data that is the
//! normal matrix, and for wide data it is the matrix inversion lemma. Otherwise S is found a column at a time.

mod border;
mod panel;
mod pieces;
mod products;

use super::{Cost, Link, Structure, Values};
use border::Border;
use fenchel_linalg::dense::{self, PivotGuard, Update};
use fenchel_linalg::limits::{memory::zeros, proceed_at};
use fenchel_linalg::sparse::Ldlt;
use fenchel_linalg::{Breakdown, Threads, limits, view, view_mut};
use panel::Panel;
use pieces::Pieces;
use products::Products;

/// The speed of dense products and factorisations on one thread, in flops a second.
const DENSE_SPEED: f64 = 5e10;
/// The time to stream one entry of a dense matrix.
const STREAM_SECONDS: f64 = 2e-10;
/// The time to follow one link or tap.
const GATHER_SECONDS: f64 = 1.5e-9;
/// The memory of an entry of T or of G, with its indices.
const BYTES_PER_TAP: f64 = 48.0;
/// Columns of S that are found together, so that the dense data are read by a matrix product.
const BATCH: usize = 32;

/// An entry of T.
#[derive(Clone, Copy)]
struct Tap {
    interior: u32,
    terminal: u32,
    value: f64,
}

pub(super) struct Bordered {
    border: Border,
    panels: Vec<Panel>,
    interior: Ldlt,
    /// The structure's entries that lie in C.
    interior_entries: Vec<u32>,
    /// The structure's entries that lie in F, each with its row and column there.
    border_entries: Vec<(u32, u32, u32)>,
    /// T. Its first entries change, and are these entries of the structure.
    taps: Vec<Tap>,
    tap_entries: Vec<u32>,
    /// The pieces of C, if they are small enough for G to be formed.
    pieces: Option<Pieces>,
    products: Products,
    /// The entries of G, after the constant links between ports and the border.
    weights: Vec<f64>,
    links: usize,
    /// S, and then its factors.
    schur: Vec<f64>,
    inner: Vec<f64>,
    gathered: Vec<f64>,
    terminals: Vec<f64>,
    threads: Threads,
}

impl Bordered {
    pub fn new(structure: &Structure, threads: Threads) -> Result<Self, Breakdown> {
        let border = Border::choose(structure);
        let (mut places, mut interior_entries, mut border_entries) = (Vec::new(), Vec::new(), Vec::new());
        let (mut taps, mut tap_entries) = (Vec::new(), Vec::new());
        for (k, &(i, j)) in (0..).zip(&structure.entries) {
            match (border.place(i), border.place(j)) {
                ((false, i), (false, j)) => {
                    places.push((i, j));
                    interior_entries.push(k);
                }
                ((true, i), (true, j)) => border_entries.push((k, i.max(j), i.min(j))),
                ((false, interior), (true, terminal)) | ((true, terminal), (false, interior)) => {
                    taps.push(Tap { interior, terminal, value: 0.0 });
                    tap_entries.push(k);
                }
            }
        }
        let (mut panels, mut terminals, mut direct) = (Vec::new(), border.order(), Vec::new());
        for (coupling, &tall) in structure.couplings.iter().zip(&border.tall) {
            let (ports, sides) =
                if tall { (&coupling.rows, &coupling.columns) } else { (&coupling.columns, &coupling.rows) };
            for link in ports {
                let terminal = terminals as u32 + link.line;
                match border.place(link.unknown) {
                    (false, interior) => taps.push(Tap { interior, terminal, value: link.factor }),
                    (true, own) => direct.push((terminal, own, link.factor)),
                }
            }
            let sides = sides.iter().map(|link| Link { unknown: border.place(link.unknown).1, ..*link });
            let panel = Panel::new(coupling, tall, sides.collect(), terminals);
            terminals = panel.ports.end;
            panels.push(panel);
        }
        let pivots: Vec<_> = border.inside.iter().map(|&k| structure.pivots[k as usize]).collect();
        let pieces = Pieces::find(pivots.len(), &places, &taps, terminals, border.order());
        let mut products = Products::default();
        let mut weights: Vec<f64> = direct.iter().map(|link| link.2).collect();
        let mut add = |a, b, slot| products.add(&panels, border.order(), a, b, slot);
        (0..).zip(&direct).for_each(|(slot, &(port, own, _))| add(port, own, slot));
        if let Some(pieces) = &pieces {
            pieces.for_each_pair(|a, b, slot| add(a, b, direct.len() as u32 + slot));
            weights.resize(direct.len() + pieces.slots(), 0.0);
        }
        products.finish();
        Ok(Self {
            interior: Ldlt::new(&pivots, places, threads)?,
            inner: vec![0.0; pivots.len()],
            gathered: Vec::new(),
            terminals: vec![0.0; terminals],
            schur: Vec::new(),
            links: direct.len(),
            border,
            panels,
            interior_entries,
            border_entries,
            taps,
            tap_entries,
            pieces,
            products,
            weights,
            threads,
        })
    }

    pub fn set_threads(&mut self, threads: Threads) {
        self.threads = threads;
        self.interior.set_threads(threads);
        self.products.forget();
    }

    pub fn cost(&self) -> Cost {
        let (order, interior) = (self.border.order() as f64, self.interior.cost());
        let stored: f64 =
            self.panels.iter().map(|panel| panel.matrix().nrows() * panel.matrix().ncols()).sum::<usize>() as f64;
        let probe = interior.solve_seconds + 2.0 * GATHER_SECONDS * self.taps.len() as f64;
        let (probes, column_flops) =
            self.pieces.as_ref().map_or((order, 2.0 * stored * order), |p| (p.largest() as f64, 0.0));
        let (product_flops, product_entries) = self.products.work(&self.panels);
        let images = if self.pieces.is_some() { 0 } else { BATCH * self.terminals.len() };
        let flops = order.powi(3) / 3.0 + product_flops + column_flops;
        let dense = flops / (DENSE_SPEED * (self.threads.for_work(flops).count() as f64).powf(0.8));
        Cost {
            factor_seconds: interior.factor_seconds
                + probes * probe
                + dense
                + 3.0 * STREAM_SECONDS * (product_entries + order * order),
            solve_seconds: 2.0 * probe + STREAM_SECONDS * (2.0 * stored + order * order),
            bytes: interior.bytes
                + 8.0 * (order * order + self.products.entries(&self.panels, self.threads) + images as f64)
                + BYTES_PER_TAP * (self.taps.len() + self.weights.len() + self.border_entries.len()) as f64,
        }
    }

    pub fn approach(&self) -> String {
        let shape = match (self.border.tall.contains(&true), self.border.tall.contains(&false)) {
            (true, false) => "elimination of tall dense data",
            (false, true) => "elimination of wide dense data",
            (true, true) => "elimination of tall and wide dense data",
            (false, false) => "a Schur complement",
        };
        format!("{shape}, leaving a dense system of order {}", self.border.order())
    }

    pub fn factor(&mut self, structure: &Structure, values: Values<'_>, guard: PivotGuard) -> Result<(), Breakdown> {
        let order = self.border.order();
        self.inner.iter_mut().zip(&self.border.inside).for_each(|(entry, &k)| *entry = values.diagonal[k as usize]);
        self.gathered.clear();
        self.gathered.extend(self.interior_entries.iter().map(|&k| values.entries[k as usize]));
        self.interior.factor(&self.inner, &self.gathered, guard)?;
        self.taps.iter_mut().zip(&self.tap_entries).for_each(|(tap, &k)| tap.value = values.entries[k as usize]);
        self.load_border(structure, values)?;
        match &self.pieces {
            Some(pieces) => {
                pieces.probe(&mut self.weights[self.links..], &self.taps, &mut self.interior, &mut self.inner)?
            }
            None => self.eliminate_by_columns()?,
        }
        self.products.accumulate(&mut self.schur, order, &self.panels, &self.weights, self.threads)?;
        fenchel_linalg::panel::factor(view_mut(&mut self.schur, order, order), &self.border.signs, guard, self.threads)
    }

    /// S ← F, in the lower triangle.
    fn load_border(&mut self, structure: &Structure, values: Values<'_>) -> Result<(), Breakdown> {
        let order = self.border.order();
        if self.schur.is_empty() {
            self.schur = zeros(order * order)?;
        }
        for (j, &k) in self.border.outside.iter().enumerate() {
            proceed_at(j)?;
            self.schur[j * order..][j..order].fill(0.0);
            self.schur[j * order + j] = values.diagonal[k as usize];
        }
        for &(k, i, j) in &self.border_entries {
            self.schur[i as usize + j as usize * order] += values.entries[k as usize];
        }
        for (clique, block) in structure.cliques.iter().zip(values.cliques) {
            let own: Vec<usize> = clique.iter().map(|&k| self.border.place(k).1 as usize).collect();
            // The last members usually lie side by side in the border too, and their part of a column is one run.
            let tail = own.len() - own.chunk_by(|a, b| a + 1 == *b).next_back().map_or(0, <[usize]>::len);
            let is_sorted = own.is_sorted();
            for (column, (&j, entries)) in own.iter().zip(block.chunks_exact(own.len().max(1))).enumerate() {
                if !is_sorted {
                    let pairs = own[column..].iter().zip(&entries[column..]);
                    pairs.for_each(|(&i, entry)| self.schur[i.max(j) + i.min(j) * order] += entry);
                    continue;
                }
                let (target, run) = (&mut self.schur[j * order..][..order], tail.max(column));
                own[column..run].iter().zip(&entries[column..]).for_each(|(&i, entry)| target[i] += entry);
                fenchel_linalg::vector::axpy(&mut target[own[run]..][..own.len() - run], 1.0, &entries[run..]);
            }
        }
        Ok(())
    }

    /// S ← S − EᵀTᵀC⁻¹TE, by a solve with C for each column.
    fn eliminate_by_columns(&mut self) -> Result<(), Breakdown> {
        let (order, count) = (self.border.order(), self.terminals.len());
        let (mut images, mut lines) = (vec![0.0; count * BATCH], Vec::new());
        for first in (0..order).step_by(BATCH) {
            let batch = BATCH.min(order - first);
            for (j, image) in (first..order).zip(images.chunks_exact_mut(count)) {
                limits::proceed()?;
                image.fill(0.0);
                image[j] = 1.0;
                self.panels.iter().for_each(|panel| panel.add_column(&mut image[panel.ports.clone()], j));
                self.inner.fill(0.0);
                self.taps
                    .iter()
                    .for_each(|tap| self.inner[tap.interior as usize] += tap.value * image[tap.terminal as usize]);
                self.interior.solve(&mut self.inner);
                image.fill(0.0);
                self.taps
                    .iter()
                    .for_each(|tap| image[tap.terminal as usize] -= tap.value * self.inner[tap.interior as usize]);
                self.schur[j * order..][j..order].iter_mut().zip(&image[j..]).for_each(|(s, entry)| *s += entry);
            }
            for panel in &self.panels {
                let (matrix, ports) = (panel.matrix(), view(&images, count, BATCH));
                let (width, ports) = (matrix.ncols(), ports.submatrix(panel.ports.start, 0, panel.ports.len(), batch));
                lines.resize(width * batch, 0.0);
                dense::multiply(
                    view_mut(&mut lines, width, batch),
                    Update::Replace,
                    1.0,
                    matrix.transpose(),
                    ports,
                    self.threads,
                );
                for (j, lines) in (first..).zip(lines.chunks_exact(width)) {
                    for link in panel.sides.iter().filter(|link| link.unknown as usize >= j) {
                        self.schur[link.unknown as usize + j * order] += link.factor * lines[link.line as usize];
                    }
                }
            }
        }
        Ok(())
    }

    pub fn solve(&mut self, b: &mut [f64]) {
        let Self { border, panels, interior, taps, inner, terminals, gathered, .. } = self;
        let order = border.order();
        if self.schur.len() != order * order {
            return b.fill(f64::NAN);
        }
        let load =
            |inner: &mut [f64], b: &[f64]| inner.iter_mut().zip(&border.inside).for_each(|(r, &k)| *r = b[k as usize]);
        load(inner, b);
        interior.solve(inner);
        terminals[order..].fill(0.0);
        terminals.iter_mut().zip(&border.outside).for_each(|(r, &k)| *r = b[k as usize]);
        taps.iter().for_each(|tap| terminals[tap.terminal as usize] -= tap.value * inner[tap.interior as usize]);
        panels.iter().for_each(|panel| panel.collect(terminals, gathered, self.threads));
        dense::ldlt_solve(view(&self.schur, order, order), &mut terminals[..order]);
        panels.iter().for_each(|panel| panel.spread(terminals, gathered, self.threads));
        load(inner, b);
        taps.iter().for_each(|tap| inner[tap.interior as usize] -= tap.value * terminals[tap.terminal as usize]);
        interior.solve(inner);
        border.inside.iter().zip(&*inner).for_each(|(&k, &x)| b[k as usize] = x);
        border.outside.iter().zip(&*terminals).for_each(|(&k, &x)| b[k as usize] = x);
    }
}
