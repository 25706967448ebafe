//! The Newton system of the cone program,
//!
//! ```text
//! K = ⎡ P   Aᵀ ⎤      where H is h on the soft rows and equations, s/z on the nonnegative rows,
//!     ⎣ A  −H  ⎦      and each other cone's scaling.
//! ```
//!
//! Bounds are folded into the diagonal of P, and a condensed cone leaves only its Schur complement. What remains is
//! regularised and handed to [`System`].

use super::cones::{Block, Cones};
use super::conic::Conic;
use crate::system::{Coupling, Link, Pivot, Structure, System};
use fenchel_linalg::dense::PivotGuard;
use fenchel_linalg::{Breakdown, Threads};
use std::ops::Range;

/// The number of an unknown that is not in the factored system.
const REMOVED: u32 = u32::MAX;
/// P and the Schur complements are semidefinite only to rounding, so their diagonals are enlarged by this factor.
const MARGIN: f64 = 1.0 + 16.0 * f64::EPSILON;
/// A pivot of the wrong sign has been lost to rounding, and is replaced by this.
const LOST_PIVOT: f64 = 1e-5;

/// K and its factors. Vectors hold the columns and then the rows.
pub(super) struct Kkt {
    pub system: System,
    /// The runs of unknowns that stay in the factored system.
    runs: Vec<Range<usize>>,
    /// The diagonal of P.
    curvature: Vec<f64>,
    /// Whether that is all of P.
    is_separable: bool,
    /// H on the rows up to the last nonnegative one, and its inverse on the bounds.
    pub scaling: Vec<f64>,
    bound_weights: Vec<f64>,
    /// The entries off the diagonal. Those of P and A come first, and never change.
    entries: Vec<f64>,
    constant_entries: usize,
    /// What regularisation has added to the magnitude of each entry of the diagonal.
    shifts: Vec<f64>,
    diagonal: Vec<f64>,
    extra: Vec<f64>,
    packed: Vec<f64>,
    work: Vec<f64>,
    threads: Threads,
}

/// For each unknown, its number in the factored system.
fn numbering(conic: &Conic, cones: &mut Cones) -> Vec<u32> {
    let n = conic.columns();
    let mut numbers = vec![0; n + conic.rows()];
    numbers[n..][conic.bounds.clone()].fill(REMOVED);
    for (rows, cone) in cones {
        if let Block::Condensed(block) = cone.block() {
            numbers[n..][rows.clone()].fill(REMOVED);
            block.variables().iter().for_each(|&j| numbers[j as usize] = REMOVED);
            block.clique().iter().for_each(|&k| numbers[k as usize] = 0);
        }
    }
    numbers.iter_mut().filter(|number| **number != REMOVED).zip(0..).for_each(|(number, next)| *number = next);
    numbers
}

/// The structure of the factored system, and the values of its constant entries.
fn structure(conic: &Conic, cones: &mut Cones, numbers: &[u32], curvature: &[f64]) -> (Structure, Vec<f64>) {
    let (columns, rows) = numbers.split_at(conic.columns());
    let mut pivots: Vec<Pivot> =
        curvature.iter().map(|&p| if p > 0.0 { Pivot::Positive } else { Pivot::Free }).collect();
    conic.bound_entries().0.iter().for_each(|&j| pivots[j as usize] = Pivot::Positive);
    pivots.extend(conic.softness.iter().map(|&h| if h > 0.0 { Pivot::Negative } else { Pivot::Equation }));
    pivots.resize(numbers.len(), Pivot::Negative);
    let pivots = pivots.into_iter().zip(numbers).filter(|pair| *pair.1 != REMOVED).map(|pair| pair.0).collect();
    let mut structure = Structure { pivots, ..Structure::default() };
    // A condensed cone accounts for all of its rows, even those that stay.
    let mut explicit = rows.to_vec();
    for (span, cone) in cones.iter_mut() {
        if let Block::Condensed(block) = cone.block() {
            explicit[span.clone()].fill(REMOVED);
            structure.cliques.push(block.clique().iter().map(|&k| numbers[k as usize]).collect());
        }
    }
    let mut values = Vec::with_capacity(conic.a.sparse.values.len() + conic.p.values.len() / 2);
    structure.entries.reserve(values.capacity());
    for (matrix, own) in [(&conic.p, columns), (&conic.a.sparse, &explicit[..])] {
        for (i, &row) in own.iter().enumerate().filter(|(_, row)| **row != REMOVED) {
            for (j, value) in matrix.row(i).filter(|entry| columns[entry.0] < row) {
                structure.entries.push((row, columns[j]));
                values.push(value);
            }
        }
    }
    let renumbered = |links: &[Link], numbers: &[u32]| -> Vec<Link> {
        let links = links.iter().map(|link| Link { unknown: numbers[link.unknown as usize], ..*link });
        links.filter(|link| link.unknown != REMOVED).collect()
    };
    for coupling in &conic.a.dense {
        let (rows, columns) = (renumbered(&coupling.rows, &explicit), renumbered(&coupling.columns, columns));
        if !rows.is_empty() && !columns.is_empty() {
            structure.couplings.push(Coupling {
                entries: coupling.entries.clone(),
                height: coupling.height,
                rows,
                columns,
            });
        }
    }
    for (span, cone) in cones {
        if let Block::Explicit(block) = cone.block() {
            block.declare(rows[span.start], &mut structure.pivots, &mut structure.entries);
        }
    }
    (structure, values)
}

impl Kkt {
    /// Analyses the system, unless the `earlier` one has its structure.
    pub fn new(conic: &Conic, cones: &mut Cones, earlier: Option<System>, threads: Threads) -> Result<Self, Breakdown> {
        let numbers = numbering(conic, cones);
        let curvature: Vec<f64> = (0..conic.columns()).map(|j| conic.p.get(j, j)).collect();
        let (structure, entries) = structure(conic, cones, &numbers, &curvature);
        let mut runs: Vec<Range<usize>> = Vec::new();
        for k in (0..numbers.len()).filter(|&k| numbers[k] != REMOVED) {
            match runs.last_mut() {
                Some(run) if run.end == k => run.end += 1,
                _ => runs.push(k..k + 1),
            }
        }
        let mut scaling = conic.softness.clone();
        scaling.resize(conic.linear.end, 1.0);
        Ok(Self {
            packed: vec![0.0; structure.pivots.len()],
            system: match earlier.filter(|system| *system.structure() == structure) {
                Some(system) => system,
                None => System::new(structure, threads)?,
            },
            runs,
            is_separable: curvature.iter().filter(|p| **p != 0.0).count() == conic.p.values.len(),
            curvature,
            scaling,
            bound_weights: vec![0.0; conic.bounds.len()],
            constant_entries: entries.len(),
            entries,
            diagonal: vec![0.0; numbers.len()],
            shifts: Vec::new(),
            extra: Vec::new(),
            work: Vec::new(),
            threads,
        })
    }

    pub fn set_threads(&mut self, threads: Threads) {
        self.threads = threads;
        self.system.set_threads(threads);
    }

    /// Factors K at the present scalings, with each unknown regularised by `level` times its ratio.
    pub fn factor(&mut self, conic: &Conic, cones: &mut Cones, level: f64, ratios: &[f64]) -> Result<(), Breakdown> {
        self.shifts.clear();
        self.shifts.extend(ratios.iter().map(|ratio| level * ratio));
        let (columns, rows) = self.diagonal.split_at_mut(conic.columns());
        let (primal, dual) = self.shifts.split_at(conic.columns());
        columns.iter_mut().zip(&self.curvature).zip(primal).for_each(|((entry, p), shift)| *entry = MARGIN * p + shift);
        rows[..conic.bounds.start]
            .iter_mut()
            .zip(&self.scaling)
            .zip(dual)
            .for_each(|((entry, h), shift)| *entry = -h - shift);
        self.bound_weights
            .iter_mut()
            .zip(&self.scaling[conic.bounds.start..])
            .for_each(|(weight, h)| *weight = 1.0 / h);
        let (bounded, coefficients) = conic.bound_entries();
        for ((&j, a), weight) in bounded.iter().zip(coefficients).zip(&self.bound_weights) {
            columns[j as usize] += a * a * weight;
        }
        self.entries.truncate(self.constant_entries);
        self.extra.clear();
        let mut cliques = 0;
        for (span, cone) in cones {
            let own = &mut rows[span.clone()];
            match cone.block() {
                Block::Explicit(block) => block.write(own, &mut self.extra, &mut self.entries),
                Block::Condensed(block) => {
                    own.fill(0.0);
                    block.schur(self.system.clique_mut(cliques), self.threads);
                    let mut lower = self.system.clique_mut(cliques);
                    (0..lower.nrows()).for_each(|k| lower[(k, k)] *= MARGIN);
                    cliques += 1;
                }
            }
            own.iter_mut().zip(&dual[span.clone()]).for_each(|(entry, shift)| *entry -= shift);
        }
        pack(&mut self.packed, &self.diagonal, &self.runs).copy_from_slice(&self.extra);
        let guard = PivotGuard { threshold: f64::MIN_POSITIVE, replacement: LOST_PIVOT };
        self.system.factor(&self.packed, &self.entries, guard)
    }

    /// b ← K⁻¹b, for the regularised K.
    pub fn solve(&mut self, conic: &Conic, cones: &mut Cones, b: &mut [f64]) {
        let (n, (bounded, coefficients)) = (conic.columns(), conic.bound_entries());
        let bounds = || bounded.iter().zip(coefficients).zip(&self.bound_weights);
        let (x, z) = b.split_at_mut(n);
        bounds().zip(&z[conic.bounds.clone()]).for_each(|(((&j, a), weight), r)| x[j as usize] += a * weight * r);
        let has_cliques = !self.system.structure().cliques.is_empty();
        for (_, cone) in cones.iter_mut().filter(|_| has_cliques) {
            if let Block::Condensed(block) = cone.block() {
                block.reduce(b);
            }
        }
        pack(&mut self.packed, b, &self.runs).fill(0.0);
        self.system.solve(&mut self.packed);
        let mut rest = &self.packed[..];
        for run in &self.runs {
            b[run.clone()].copy_from_slice(&rest[..run.len()]);
            rest = &rest[run.len()..];
        }
        for (_, cone) in cones.iter_mut().filter(|_| has_cliques) {
            if let Block::Condensed(block) = cone.block() {
                block.recover(b);
            }
        }
        let (x, z) = b.split_at_mut(n);
        bounds()
            .zip(&mut z[conic.bounds.clone()])
            .for_each(|(((&j, a), weight), z)| *z = weight * (a * x[j as usize] - *z));
    }

    /// out ← (Aᵀz, Ax), for v = (x, z).
    pub fn couple(&mut self, conic: &Conic, out: &mut [f64], v: &[f64]) {
        let (atz, ax) = out.split_at_mut(conic.columns());
        atz.fill(0.0);
        conic.a.products((ax, atz), v.split_at(conic.columns()), conic.bounds.clone(), &mut self.work, self.threads);
    }

    /// out ← out + Px.
    pub fn add_curvature(&self, conic: &Conic, out: &mut [f64], x: &[f64]) {
        if self.is_separable {
            out.iter_mut().zip(x).zip(&self.curvature).for_each(|((out, x), p)| *out += p * x);
        } else {
            conic.p.add_product(out, x, self.threads, |entry| entry);
        }
    }

    /// out ← Kv, without regularisation. H is left out on the rows that condensed cones remove.
    pub fn multiply(&mut self, conic: &Conic, cones: &mut Cones, out: &mut [f64], v: &[f64]) {
        let n = conic.columns();
        self.couple(conic, out, v);
        self.add_curvature(conic, &mut out[..n], &v[..n]);
        out[n..].iter_mut().zip(&v[n..]).zip(&self.scaling).for_each(|((out, z), h)| *out -= h * z);
        for (rows, cone) in cones {
            match cone.block() {
                Block::Explicit(block) => block.subtract(&mut out[n..][rows.clone()], &v[n..][rows.clone()]),
                Block::Condensed(block) => block.subtract_kept(out, v),
            }
        }
    }

    /// The norms, on the columns and on the rows, of what the regularisation adds to Kv.
    pub fn bias(&self, conic: &Conic, v: &[f64]) -> (f64, f64) {
        let (n, mut squares) = (conic.columns(), [0.0; 2]);
        self.runs
            .iter()
            .cloned()
            .flatten()
            .for_each(|k| squares[usize::from(k >= n)] += (self.shifts[k] * v[k]).powi(2));
        (squares[0].sqrt(), squares[1].sqrt())
    }

    /// Clears a residual on the rows that condensed cones remove, which hold by construction.
    pub fn clear_condensed(&self, conic: &Conic, residual: &mut [f64]) {
        let mut next = conic.columns() + conic.linear.end;
        for run in &self.runs {
            residual[next..run.start.max(next)].fill(0.0);
            next = next.max(run.end);
        }
        residual[next..].fill(0.0);
    }
}

/// Copies the runs of `whole` to the front of `packed`, and returns what is left of that.
fn pack<'a>(mut packed: &'a mut [f64], whole: &[f64], runs: &[Range<usize>]) -> &'a mut [f64] {
    for run in runs {
        let own;
        (own, packed) = packed.split_at_mut(run.len());
        own.copy_from_slice(&whole[run.clone()]);
    }
    packed
}
