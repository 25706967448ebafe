//! A term or a matrix inequality in which each row reads one variable, so that its prox in x is its prox in z.

use super::NONE;
use super::low_rank::LowRank;
use crate::first_order::cost;
use crate::plan::Refusal;
use fenchel_core::atoms::{Set, Spectrum, sets::SemidefiniteCone};
use fenchel_core::composite::{Composite, Target, Term};
use fenchel_core::function::abilities::{DualSet, Symmetry};
use fenchel_core::operator::Affine;
use fenchel_core::site::At;
use fenchel_linalg::vector::dot;

/// g(z) with zᵢ = aᵢ x[jᵢ] + bᵢ.
pub(super) struct Piece<'p> {
    /// Nothing, for a matrix inequality.
    term: Option<&'p Term<'p>>,
    site: At,
    /// The place of its multipliers in `Dual::parts`.
    pub place: usize,
    width: usize,
    /// j, or `NONE` in a constant row.
    columns: Vec<u32>,
    /// a.
    scales: Vec<f64>,
    /// b.
    offset: &'p [f64],
    /// The step in zᵢ for a unit step in its variable: aᵢ², times the number of rows that read the variable.
    masses: Vec<f64>,
    /// It is a norm whose variables have signs, which are imposed before the prox.
    is_signed: bool,
    low_rank: Option<LowRank>,
    /// z before and after the latest prox.
    before: Vec<f64>,
    after: Vec<f64>,
    /// The factor of each block in the latest prox.
    multipliers: Vec<f64>,
    scratch: Vec<f64>,
}

fn refuse<T>(site: At, reason: &str) -> Result<T, Refusal> {
    Err(Refusal(format!("{site} has no cheap prox here, since {reason}")))
}

impl<'p> Piece<'p> {
    /// The k-th term.
    pub fn term(problem: &'p Composite<'p>, k: usize) -> Result<Self, Refusal> {
        let term = &problem.terms[k];
        if !term.properties().cheap_prox {
            return refuse(term.site, "its prox is itself a solve");
        }
        let is_read = |other: &Term<'_>| {
            let (operator, outputs) = (&other.argument.operator, term.outputs());
            operator.sparse.indices.iter().any(|&j| outputs.contains(&(j as usize)))
                || operator
                    .dense
                    .iter()
                    .any(|block| block.columns.start.max(outputs.start) < block.columns.end.min(outputs.end))
        };
        if term.target != Target::Objective && problem.terms[k + 1..].iter().any(is_read) {
            return refuse(term.site, "it is nested in another atom");
        }
        Self::new(problem, Some(term), &term.argument, term.site, k)
    }

    /// The i-th matrix inequality.
    pub fn matrix(problem: &'p Composite<'p>, i: usize) -> Result<Self, Refusal> {
        let matrix = &problem.matrices[i];
        Self::new(problem, None, &matrix.argument, matrix.site, problem.terms.len() + 1 + i)
    }

    fn new(
        problem: &Composite<'_>,
        term: Option<&'p Term<'p>>,
        argument: &'p Affine,
        site: At,
        place: usize,
    ) -> Result<Self, Refusal> {
        let sparse = &argument.operator.sparse;
        if !argument.operator.is_selection() || sparse.indices.iter().any(|&j| j as usize >= problem.variables()) {
            return refuse(site, "its argument mixes variables or holds another atom");
        }
        let entry = |i: usize| sparse.row(i).find(|entry| entry.1 != 0.0).map_or((NONE, 0.0), |(j, a)| (j as u32, a));
        let (columns, scales) = (0..argument.rows()).map(entry).unzip();
        let (width, offset) = (term.map_or(argument.rows(), Term::width), &argument.offset[..]);
        let (masses, before, after, multipliers, scratch) = Default::default();
        let (is_signed, low_rank) = (false, None);
        let mut piece = Self {
            term,
            site,
            place,
            width,
            columns,
            scales,
            offset,
            masses,
            is_signed,
            low_rank,
            before,
            after,
            multipliers,
            scratch,
        };
        piece.weigh(problem.variables())?;
        piece.check_bounds(problem)?;
        Ok(piece)
    }

    fn variables(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.columns.iter().enumerate().filter(|(_, j)| **j != NONE).map(|(i, &j)| (i, j as usize))
    }

    /// Finds the masses. Rows may share a variable only if the prox keeps them equal: as copies under an entrywise
    /// function, or as the two halves of a symmetric matrix.
    fn weigh(&mut self, variables: usize) -> Result<(), Refusal> {
        let weight = |i: usize| self.term.filter(|_| self.width == 1).map_or(1.0, |term| term.weights[i]);
        let (mut first, mut totals) = (vec![NONE; variables], vec![0.0; variables]);
        let (order, mut mirrored) = (self.width.isqrt(), 0);
        for (i, j) in self.variables() {
            totals[j] += weight(i);
            if first[j] == NONE {
                first[j] = i as u32;
                continue;
            }
            let twin = first[j] as usize;
            let fits = match self.width {
                1 => {
                    weight(i).min(weight(twin)) > 0.0
                        && !matches!(self.term.map(|term| term.target), Some(Target::Each(_)))
                }
                width => twin == i - i % width + i % width / order + i % order * order,
            };
            if !fits || (self.scales[i], self.offset[i]) != (self.scales[twin], self.offset[twin]) {
                return refuse(self.site, "it reads a variable more than once");
            }
            mirrored += 1;
        }
        if self.width > 1 {
            let is_symmetric = 2 * mirrored * order == self.columns.len() * (order - 1) && order * order == self.width;
            if self.columns.contains(&NONE) || (mirrored > 0 && !(is_symmetric && self.keeps_symmetry())) {
                return refuse(self.site, "its argument has constant or repeated entries");
            }
        }
        let mut masses = vec![0.0; self.columns.len()];
        for (i, j) in self.variables() {
            masses[i] = self.scales[i].powi(2) * if weight(i) > 0.0 { totals[j] / weight(i) } else { 1.0 };
        }
        self.masses = masses;
        Ok(())
    }

    fn keeps_symmetry(&self) -> bool {
        self.term.is_none_or(|term| match term.abilities().spectrum {
            Some(Spectrum::SingularValues(rows)) => rows * rows == self.width,
            spectrum => spectrum == Some(Spectrum::Eigenvalues) || term.abilities().symmetry.is_some(),
        })
    }

    /// Bounds commute with the prox of an entrywise function, and signs with that of a norm of magnitudes.
    fn check_bounds(&mut self, problem: &Composite<'_>) -> Result<(), Refusal> {
        let mut bounds = self
            .variables()
            .flat_map(|(_, j)| [problem.lower[j], problem.upper[j]])
            .filter(|b| b.is_finite())
            .peekable();
        if (self.width == 1 && self.term.is_some()) || bounds.peek().is_none() {
            return Ok(());
        }
        let is_norm = self.term.is_some_and(|term| term.abilities().symmetry == Some(Symmetry::SignedPermutations));
        if !(is_norm && bounds.chain(self.offset.iter().copied()).all(|number| number == 0.0)) {
            return refuse(self.site, "its variables also have bounds");
        }
        self.is_signed = true;
        Ok(())
    }

    /// Marks its variables as taken, and as owned by the row that reads its output. No block may join two rows.
    pub fn claim(self, taken: &mut [bool], owners: &mut [u32]) -> Result<Self, Refusal> {
        if self.variables().any(|(_, j)| taken[j]) {
            return refuse(self.site, "its variables are in another term or constraint that is not smooth");
        }
        let output_owner = |block: usize| match self.term.map(|term| term.target) {
            Some(Target::Sum(column)) => owners[column],
            Some(Target::Each(first)) => owners[first + block],
            Some(Target::Objective) | None => NONE,
        };
        let mut block_owners: Vec<u32> = (0..self.columns.len() / self.width).map(output_owner).collect();
        for (i, j) in self.variables().filter(|(_, j)| owners[*j] != NONE) {
            if ![NONE, owners[j]].contains(&std::mem::replace(&mut block_owners[i / self.width], owners[j])) {
                return refuse(self.site, "its variables are in more than one constraint");
            }
        }
        self.variables().for_each(|(i, j)| (taken[j], owners[j]) = (true, block_owners[i / self.width]));
        Ok(self)
    }

    pub fn is_entrywise(&self) -> bool {
        self.width == 1
    }

    /// Refuses a piece that is not the same function of each variable of a chain. The model has `n` variables.
    pub fn follows<'c>(&self, mut chains: impl Iterator<Item = &'c [u32]>, n: usize) -> Result<(), Refusal> {
        let mut functions = vec![None; n];
        for (i, j) in self.variables() {
            // No two entries of a block count as the same.
            let weight = self.term.filter(|_| self.width == 1).map_or(f64::NAN, |term| term.weights[i]);
            functions[j] = Some([weight, self.scales[i], self.offset[i], self.masses[i]]);
        }
        match chains.all(|chain| chain.iter().all(|&j| functions[j as usize] == functions[chain[0] as usize])) {
            true => Ok(()),
            false => refuse(self.site, "it differs along a chain of differences"),
        }
    }

    /// The seconds that one prox takes.
    pub fn cost(&self) -> f64 {
        let own = self.term.map_or(cost::decomposition((self.width as f64).sqrt()), cost::prox);
        self.low_rank.as_ref().map_or(own, |low_rank| low_rank.cost().min(own))
            + 10.0 * cost::ENTRY * self.columns.len() as f64
    }

    pub fn follow_subspace(&mut self, is_cold: bool) {
        let is_plain = |term: &&Term<'_>| {
            term.blocks() == 1 && self.masses[1.min(self.width - 1)] == self.scales[1.min(self.width - 1)].powi(2)
        };
        if let Some(DualSet::SpectralBall(rows)) = self.term.filter(is_plain).and_then(|term| term.abilities().dual_set)
        {
            self.low_rank = LowRank::new(rows, self.width / rows, is_cold);
        }
    }

    /// Makes the metric proportional to the masses within each block.
    pub fn conform(&self, metric: &mut [f64]) {
        if self.width > 1 {
            for (columns, masses) in self.columns.chunks_exact(self.width).zip(self.masses.chunks_exact(self.width)) {
                let rows = || columns.iter().map(|&j| j as usize).zip(masses);
                let level = rows().fold(0.0f64, |level, (j, mass)| level.max(metric[j] / mass));
                rows().for_each(|(j, mass)| metric[j] = level * mass);
            }
        }
    }

    /// The step in zᵢ.
    fn step(&self, i: usize, steps: &[f64]) -> f64 {
        steps.get(self.columns[i] as usize).map_or(0.0, |step| step * self.masses[i])
    }

    fn argument<'s>(
        columns: &'s [u32],
        scales: &'s [f64],
        offset: &'s [f64],
        x: &'s [f64],
    ) -> impl Iterator<Item = f64> + 's {
        columns.iter().zip(scales).zip(offset).map(|((&j, a), b)| a * x.get(j as usize).unwrap_or(&0.0) + b)
    }

    /// Applies the prox to its own variables. `pressure` holds the factor of each output.
    pub fn prox(&mut self, problem: &Composite<'_>, x: &mut [f64], steps: &[f64], pressure: &[f64]) {
        if self.is_signed {
            self.variables().for_each(|(_, j)| x[j] = x[j].max(problem.lower[j]).min(problem.upper[j]));
        }
        self.before.clear();
        self.before.extend(Self::argument(&self.columns, &self.scales, self.offset, x));
        self.after.clone_from(&self.before);
        if let Some(term) = self.term {
            term.multipliers(1.0, pressure, &mut self.multipliers);
            let mut block_steps = std::mem::take(&mut self.scratch);
            block_steps.clear();
            block_steps.extend(
                self.multipliers.iter().enumerate().map(|(k, w)| w.max(0.0) * self.step(k * self.width, steps)),
            );
            let is_done =
                self.low_rank.as_mut().is_some_and(|low_rank| low_rank.shrink(&mut self.after, block_steps[0]));
            if !is_done {
                term.function.prox(&mut self.after, &block_steps);
            }
            self.scratch = block_steps;
        } else {
            SemidefiniteCone.project(&mut self.after);
        }
        for ((&j, a), (after, b)) in self.columns.iter().zip(&self.scales).zip(self.after.iter().zip(self.offset)) {
            if let Some(x) = x.get_mut(j as usize) {
                *x = (after - b) / a;
            }
        }
    }

    /// Writes its outputs at the variables that `columns` holds.
    pub fn write_outputs(&mut self, columns: &mut [f64]) {
        let Some(term) = self.term.filter(|term| term.target != Target::Objective) else { return };
        let mut z = std::mem::take(&mut self.scratch);
        z.clear();
        z.extend(Self::argument(&self.columns, &self.scales, self.offset, columns));
        z.resize(self.columns.len() + term.blocks(), 0.0);
        let (argument, values) = z.split_at_mut(self.columns.len());
        term.function.clip(argument, self.width);
        term.function.values(argument, values);
        match term.target {
            Target::Sum(column) => columns[column] = dot(&term.weights, values),
            Target::Each(_) | Target::Objective => columns[term.outputs()].copy_from_slice(values),
        }
        self.scratch = z;
    }

    /// Writes the subgradient that the latest prox found, if there was one. Where a bound then moved the variable, any will do.
    pub fn write(&self, y: &mut [f64], x: &[f64], steps: &[f64]) {
        if self.after.is_empty() {
            return;
        }
        let entrywise = self.term.filter(|_| self.width == 1);
        if let Some(term) = entrywise {
            let z: Vec<f64> = Self::argument(&self.columns, &self.scales, self.offset, x).collect();
            term.function.subgradients(&z, &self.multipliers, y);
        }
        for (i, j) in self.variables() {
            if entrywise.is_none() || x[j] == (self.after[i] - self.offset[i]) / self.scales[i] {
                y[i] = (self.before[i] - self.after[i]) / self.step(i, steps);
            }
        }
    }
}
