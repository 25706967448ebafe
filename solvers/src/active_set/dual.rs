//! The dual side (Goldfarb and Idnani). The variables, the equations and the squares are eliminated by one
//! factorisation K, which no exchange alters. With C for the bounds and the other lines, G = CK⁻¹Cᵀ.

use super::elimination::{Elimination, State};
use super::pool::{Member, Meter};
use super::program::{Hinge, Program, Stairs};
use crate::system::{Coupling, Link, Pivot, Structure, System};
use fenchel_linalg::dense::PivotGuard;
use fenchel_linalg::{Breakdown, Threads, limits};
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::Arc;

/// An equation gets these shares of its compliance without and with the proximal terms, so that it may depend on others.
const YIELD: f64 = 1e-11;
const YIELD_WITH_PROXIMAL: f64 = 3e-14;
/// Lines, or a Hessian, with this share of their entries are dense if they have at least this many in all.
const DENSE_SHARE: f64 = 0.3;
const DENSE_ENTRIES: usize = 4096;
const NOISE: f64 = 2.0 * f64::EPSILON;
/// The time to read an entry of a sparse matrix.
const ENTRY: f64 = 8e-10;

#[derive(Default)]
pub(super) struct DualSide {
    factors: Option<System>,
    /// For each unknown, whether its hinge is one point: a fixed variable, or a line in K.
    is_point: Vec<bool>,
    /// The lines in K, which follow the variables there.
    eliminated: Vec<usize>,
    /// Whether each of those is in the dense block of K, and whether H is dense.
    is_dense: Vec<bool>,
    has_dense_hessian: bool,
    /// The program's numbers that were factored.
    diagonal: Vec<f64>,
    hessian_factor: f64,
    lengths: Vec<f64>,
    /// The step of the unknowns of K while no value changes.
    step: Vec<f64>,
    work: Vec<f64>,
}

impl DualSide {
    /// Calls `visit` with the places and the value of each entry of K below its diagonal, outside its dense parts.
    fn for_each_entry(&self, program: &Program, mut visit: impl FnMut(usize, usize, f64)) {
        program.hessian.for_each_entry(|i, j, entry| {
            if j < i && !self.has_dense_hessian && !self.is_point[i] && !self.is_point[j] {
                visit(i, j, program.hessian_factor * entry);
            }
        });
        for (place, &i) in
            (program.variables..).zip(&self.eliminated).filter(|(place, _)| !self.is_dense[place - program.variables])
        {
            program
                .lines
                .entries(i)
                .filter(|&(j, a)| a != 0.0 && !self.is_point[j])
                .for_each(|(j, a)| visit(place, j, a));
        }
    }

    fn analyse(&mut self, program: &Program) -> Result<System, Breakdown> {
        let n = program.variables;
        self.is_point = program.hinges.iter().map(Hinge::is_point).collect();
        self.eliminated = (0..program.unknowns() - n).filter(|i| self.is_point[n + i]).collect();
        let of_variable = |&d: &f64| if d > 0.0 { Pivot::Positive } else { Pivot::Free };
        let of_line = |&i: &usize| if program.diagonal[n + i] > 0.0 { Pivot::Negative } else { Pivot::Equation };
        let pivots: Vec<Pivot> =
            program.diagonal[..n].iter().map(of_variable).chain(self.eliminated.iter().map(of_line)).collect();
        let is_long = |i: &usize| program.lines.entries(*i).len() as f64 >= DENSE_SHARE * n as f64;
        let has_block = self.eliminated.iter().filter(|i| is_long(i)).count().saturating_mul(n) >= DENSE_ENTRIES;
        self.is_dense = self.eliminated.iter().map(|i| has_block && is_long(i)).collect();
        self.has_dense_hessian =
            n.saturating_mul(n) >= DENSE_ENTRIES && program.hessian.stored() as f64 >= DENSE_SHARE * (n as f64).powi(2);
        let mut places = Vec::new();
        self.for_each_entry(program, |i, j, _| places.push((i as u32, j as u32)));
        (self.step, self.work) = (vec![0.0; pivots.len()], vec![0.0; pivots.len()]);
        let cliques = self.has_dense_hessian.then(|| (0..n as u32).collect()).into_iter().collect();
        let couplings = has_block.then(|| self.dense_block(program)).into_iter().collect();
        System::new(Structure { pivots, entries: places, couplings, cliques }, Threads::current())
    }

    fn dense_block(&self, program: &Program) -> Coupling {
        let (n, link) = (program.variables, |line: usize, unknown: usize| Link {
            unknown: unknown as u32,
            line: line as u32,
            factor: 1.0,
        });
        let chosen: Vec<usize> = (0..self.eliminated.len()).filter(|&own| self.is_dense[own]).collect();
        // Each line is a column of the block.
        let mut entries = vec![0.0; n * chosen.len()];
        entries
            .chunks_exact_mut(n)
            .zip(&chosen)
            .for_each(|(column, &own)| program.lines.add_to(self.eliminated[own], column, 1.0));
        let rows = (0..n).filter(|&j| !self.is_point[j]).map(|j| link(j, j)).collect();
        Coupling {
            entries: Arc::new(entries),
            height: n,
            rows,
            columns: chosen.iter().enumerate().map(|(line, own)| link(line, n + own)).collect(),
        }
    }

    fn factor(
        &mut self,
        factors: &mut System,
        program: &Program,
        sizes: &dyn Fn() -> Vec<f64>,
    ) -> Result<(), Breakdown> {
        let (n, stiffness) = (program.variables, program.stiffness(false, sizes));
        let mut diagonal: Vec<f64> = (0..n).map(|j| program.diagonal[j].max(program.proximal * stiffness[j])).collect();
        let compliance = |i: usize, of: &dyn Fn(usize) -> f64| {
            program.lines.entries(i).filter(|&(j, _)| !self.is_point[j]).map(|(j, a)| a * a * of(j)).sum::<f64>()
        };
        for &i in &self.eliminated {
            let least = compliance(i, &|j| YIELD / stiffness[j] + YIELD_WITH_PROXIMAL / diagonal[j]);
            let pivot = if program.diagonal[n + i] > 0.0 { program.diagonal[n + i] } else { least };
            diagonal.push(if pivot > 0.0 { -pivot } else { -1.0 });
        }
        let of_line = |i: usize| {
            if self.is_point[n + i] { 0.0 } else { compliance(i, &|j| 1.0 / stiffness[j]) + program.diagonal[n + i] }
        };
        let squares = stiffness.iter().map(|own| own.recip()).chain((0..program.unknowns() - n).map(of_line));
        self.lengths = squares.map(f64::sqrt).collect();
        program
            .hessian
            .for_each_entry(|i, j, entry| diagonal[j] += if i == j { program.hessian_factor * entry } else { 0.0 });
        if self.has_dense_hessian {
            let mut block = factors.clique_mut(0);
            block.fill(0.0);
            program.hessian.for_each_entry(|j, i, entry| {
                if j < i && !self.is_point[i] && !self.is_point[j] {
                    block[(i, j)] += program.hessian_factor * entry;
                }
            });
        }
        let mut entries = Vec::new();
        self.for_each_entry(program, |_, _, entry| entries.push(entry));
        factors.factor(&diagonal, &entries, PivotGuard::default())
    }

    /// `work` ← K⁻¹`work`, where the fixed variables do not move.
    fn solve(&mut self, variables: usize) {
        self.work[..variables]
            .iter_mut()
            .zip(&self.is_point)
            .filter(|(_, is_fixed)| **is_fixed)
            .for_each(|(entry, _)| *entry = 0.0);
        self.factors.iter_mut().for_each(|factors| factors.solve(&mut self.work));
    }

    fn add_normal(&mut self, program: &Program, unknown: usize, factor: f64) {
        match unknown.checked_sub(program.variables) {
            None => self.work[unknown] += factor,
            Some(i) => program.lines.add_to(i, &mut self.work, factor),
        }
    }
}

impl Elimination for DualSide {
    fn prepare(&mut self, program: &Program, sizes: &dyn Fn() -> Vec<f64>, meter: Meter<'_>) -> ControlFlow<(), bool> {
        let has_pattern =
            self.factors.is_some() && program.hinges.iter().map(Hinge::is_point).eq(self.is_point.iter().copied());
        if has_pattern && (&self.diagonal, self.hessian_factor) == (&program.diagonal, program.hessian_factor) {
            return Continue(false);
        }
        let factors = self.factors.take().filter(|_| has_pattern).map_or_else(|| self.analyse(program), Ok);
        let Ok(mut factors) = factors else { return Break(()) };
        meter(factors.cost().factor_seconds)?;
        if !limits::affords(factors.cost().bytes) || self.factor(&mut factors, program, sizes).is_err() {
            return Break(());
        }
        self.diagonal.clone_from(&program.diagonal);
        (self.factors, self.hessian_factor) = (Some(factors), program.hessian_factor);
        Continue(true)
    }

    fn stairs(&self, program: &Program, unknown: usize) -> Stairs {
        if self.is_point[unknown] { Hinge::ZERO.stairs() } else { program.hinges[unknown].conjugate_stairs() }
    }

    fn reduce(&mut self, program: &Program, State { x, y, values }: &mut State, gradient: &mut [f64]) {
        let n = program.variables;
        let excess = |i: usize, x: &[f64], y: f64| {
            program.lines.dot(i, x) + program.constants[n + i] - program.diagonal[n + i] * y
        };
        (0..n).filter(|&j| self.is_point[j]).for_each(|j| x[j] = program.hinges[j].lower);
        (0..y.len()).filter(|i| !self.is_point[n + i]).for_each(|i| y[i] = values[n + i]);
        let (of_variables, of_lines) = self.work.split_at_mut(n);
        program.write_gradient(of_variables, x, y);
        of_variables.iter_mut().zip(&*values).for_each(|(entry, multiplier)| *entry = -(*entry + multiplier));
        of_lines
            .iter_mut()
            .zip(&self.eliminated)
            .for_each(|(entry, &i)| *entry = program.hinges[n + i].lower - excess(i, x, y[i]));
        self.solve(n);
        std::mem::swap(&mut self.step, &mut self.work);
        (0..n).for_each(|j| gradient[j] = -(x[j] + self.step[j]));
        for i in (0..y.len()).filter(|i| !self.is_point[n + i]) {
            gradient[n + i] = -(excess(i, x, y[i]) + program.lines.dot(i, &self.step));
        }
    }

    fn noise(&self, program: &Program, state: &State, unknown: usize) -> f64 {
        NOISE
            * match unknown.checked_sub(program.variables) {
                None => state.x[unknown].abs() + self.step[unknown].abs(),
                Some(i) => {
                    program.lines.terms(i, &state.x)
                        + program.lines.terms(i, &self.step)
                        + program.constants[unknown].abs()
                }
            }
    }

    fn length(&self, unknown: usize) -> f64 {
        self.lengths[unknown]
    }

    fn column(&mut self, program: &Program, unknown: usize, members: &[Member], entries: &mut [f64]) {
        self.work.fill(0.0);
        self.add_normal(program, unknown, 1.0);
        self.solve(program.variables);
        for (entry, member) in entries.iter_mut().zip(members) {
            *entry = match member.unknown.checked_sub(program.variables) {
                None => self.work[member.unknown],
                Some(i) if member.unknown == unknown => program.lines.dot(i, &self.work) + program.diagonal[unknown],
                Some(i) => program.lines.dot(i, &self.work),
            };
        }
    }

    fn complete(
        &mut self,
        program: &Program,
        State { x, y, values }: &mut State,
        members: &[Member],
        stairs: &[Stairs],
    ) {
        let (n, changed) = (program.variables, || members.iter().filter(|member| member.change != 0.0));
        self.work.fill(0.0);
        if changed().next().is_some() {
            changed().for_each(|member| self.add_normal(program, member.unknown, member.change));
            self.solve(n);
        }
        let mut steps = self.step.iter().zip(&self.work).map(|(step, back)| step - back);
        x.iter_mut().zip(steps.by_ref()).for_each(|(x, step)| *x += step);
        self.eliminated.iter().zip(steps).for_each(|(&i, step)| y[i] += step);
        for &Member { unknown, piece, .. } in members {
            match (unknown.checked_sub(n), piece) {
                (Some(i), _) => y[i] = values[unknown],
                (None, Some(piece)) => x[unknown] = stairs[unknown].slopes[piece],
                (None, None) => {}
            }
        }
    }

    fn reach(&self, program: &Program) -> f64 {
        let costs = program.constants[..program.variables].iter().zip(&self.lengths);
        costs.fold(0.0, |most, (c, length)| most.max(c.abs() * length * length))
    }

    fn seconds(&self, program: &Program, members: usize) -> (f64, f64) {
        let solve = self.factors.as_ref().map_or(0.0, |factors| factors.cost().solve_seconds);
        let (stored, lines) = (program.lines.stored() as f64, (program.unknowns() - program.variables).max(1));
        (2.0 * (solve + ENTRY * stored), solve + ENTRY * members.min(lines) as f64 * stored / lines as f64)
    }
}
