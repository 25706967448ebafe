//! Removes the scalar constraints that say nothing new, and turns those on one variable into bounds.
//!
//! The columns and the terms stay as they are, so a point needs no mapping; a fixed variable is one with equal
//! bounds. Nothing here is trusted: whatever is found on the smaller model is judged again on the one as written.

mod activity;
mod dependent;
mod duplicates;
mod restore;

use super::{Claim, Rewritten};
use crate::certificate::{Certificate, reach};
use crate::composite::{Composite, Dual, Rows, Target, Term};
use crate::operator::{Csr, DenseBlock, Operator};
use crate::words::count;
use fenchel_linalg::limits;
use std::sync::Arc;

/// Each pass reads every row. They alternate in direction, so a chain in either order takes one or two.
const PASSES: usize = 16;
/// A bound is very large if it passes this magnitude...
const LARGE: f64 = 1e12;
/// ...and this many natural sizes of what it bounds.
const FAR: f64 = 1e9;
/// A clash that the certificate does not confirm is put down to rounding, this many times at most.
const FALSE_ALARMS: usize = 8;
/// A dense block that is left with fewer rows than this is faster as part of the sparse matrix.
const FEWEST_DENSE_ROWS: usize = 2;
/// The memory that presolve takes for each sparse entry of the rows, for a copy and for elimination.
const BYTES_PER_ENTRY: f64 = 24.0;

/// The way back from a smaller model.
struct Reduction<'a> {
    original: Composite<'a>,
    /// The original number of each row that is left.
    kept: Vec<usize>,
    steps: Vec<Step>,
}

/// The bounds and the rows of a smaller model, with the rows that it kept and the steps that led to it.
struct Outcome {
    lower: Vec<f64>,
    upper: Vec<f64>,
    rows: Rows,
    kept: Vec<usize>,
    steps: Vec<Step>,
}

/// A removal that changed something else, so that the row may have a multiplier.
#[derive(Clone, Debug)]
enum Step {
    /// A row with one free variable, whose lower or upper bound it tightened to this.
    Singleton { row: usize, column: usize, factor: f64, lower: Option<f64>, upper: Option<f64> },
    /// A row that holds only with these variables at their bounds, and then at its upper end (1) or its lower (−1).
    Forcing { row: usize, side: f64, fixed: Vec<(usize, f64)> },
    /// A row that is `ratio` times the row `kept`, whose lower or upper end it tightened.
    Duplicate { row: usize, kept: usize, ratio: f64, lower: bool, upper: bool },
}

/// The model as presolve changes it.
struct Presolver<'a> {
    original: &'a Composite<'a>,
    certificate: Certificate<'a>,
    matrix: &'a Csr,
    lower: Vec<f64>,
    upper: Vec<f64>,
    low: Vec<f64>,
    high: Vec<f64>,
    /// The rows still there that are sparse and read only variables. Any other can only be merged.
    open: Vec<bool>,
    removed: Vec<bool>,
    steps: Vec<Step>,
    /// A row may be violated by this share of its terms before it counts as a clash.
    slack: f64,
    false_alarms: usize,
    keeps_pattern: bool,
}

impl Rewritten<'_> {
    /// Presolves a model whose bounds are not crossed, as far as the time and the memory of the call allow.
    ///
    /// If it `keeps_pattern`, the bounds remove no row of several variables. A model that is solved again with other
    /// numbers then has the same rows, and its ordering and scaling serve again.
    ///
    /// # Errors
    ///
    /// With an accepted proof that the rewritten model is infeasible.
    pub fn presolve(&mut self, tolerance: f64, keeps_pattern: bool) -> Result<(), Box<Dual>> {
        let problem = &self.problem;
        if !limits::affords(problem.shared_bytes() + BYTES_PER_ENTRY * problem.rows.operator.sparse.values.len() as f64)
        {
            return Ok(());
        }
        let mut presolver = Presolver { keeps_pattern, ..Presolver::new(problem, tolerance) };
        presolver.run()?;
        if let Some(Outcome { lower, upper, rows, kept, steps }) = presolver.finish() {
            let (removed, original) = (problem.rows.count() - kept.len(), problem.clone());
            self.notes
                .extend((removed > 0).then(|| format!("presolve removed {}", count(removed, "scalar constraint"))));
            (self.problem.lower, self.problem.upper, self.problem.rows) = (lower, upper, rows);
            self.steps.push(Box::new(Reduction { original, kept, steps }));
        }
        Ok(())
    }
}

/// Whether a row reads only variables. A dense block never reads anything else.
fn is_plain(problem: &Composite<'_>, row: usize) -> bool {
    let matrix = &problem.rows.operator.sparse;
    matrix.indices[matrix.span(row)].last().is_none_or(|&j| (j as usize) < problem.variables())
}

/// These rows of the operator, unless there is no memory to copy the dense blocks that lose some.
fn select_rows(operator: &Operator, kept: &[usize]) -> Option<Operator> {
    let copied = |block: &DenseBlock| {
        let rows = kept.partition_point(|&i| i < block.rows.end) - kept.partition_point(|&i| i < block.rows.start);
        if rows < block.rows.len() { rows * block.columns.len() } else { 0 }
    };
    // The copy stays while the method runs, so it may take only half of the limit.
    limits::affords(2.0 * 8.0 * operator.dense.iter().map(copied).sum::<usize>() as f64).then_some(())?;
    let mut operator = operator.select_rows(kept);
    let thin: Vec<_> = operator.dense.extract_if(.., |block| block.rows.len() < FEWEST_DENSE_ROWS).collect();
    if !thin.is_empty() {
        operator.sparse = Operator::new(operator.sparse, thin).to_csr();
    }
    Some(operator)
}

impl<'a> Presolver<'a> {
    fn new(problem: &'a Composite<'a>, tolerance: f64) -> Self {
        let (rows, matrix) = (&problem.rows, &problem.rows.operator.sparse);
        let mut open = rows.operator.sparse_rows();
        open.iter_mut().enumerate().for_each(|(i, open)| *open &= is_plain(problem, i));
        Self {
            original: problem,
            certificate: Certificate::new(problem, tolerance),
            matrix,
            lower: problem.lower.clone(),
            upper: problem.upper.clone(),
            low: rows.lower.clone(),
            high: rows.upper.clone(),
            open,
            removed: vec![false; rows.count()],
            steps: Vec::new(),
            slack: (0.1 * tolerance).min(1e-8),
            false_alarms: 0,
            keeps_pattern: false,
        }
    }

    fn run(&mut self) -> Result<(), Box<Dual>> {
        self.drop_far_bounds();
        self.examine_rows()?;
        if !limits::is_late() && self.merge_duplicates()? {
            self.examine_rows()?;
        }
        if !limits::is_late() {
            self.drop_dependent_equations();
        }
        Ok(())
    }

    fn examine_rows(&mut self) -> Result<(), Box<Dual>> {
        let count = self.open.len();
        for pass in 0..PASSES {
            let before = self.steps.len();
            for i in (0..count).map(|i| if pass % 2 == 0 { i } else { count - 1 - i }) {
                if self.open[i] && !(self.keeps_pattern && self.matrix.span(i).len() > 1) {
                    self.examine(i)?;
                }
            }
            if self.steps.len() == before || limits::is_late() {
                break;
            }
        }
        Ok(())
    }

    /// Makes the very large bounds of a linear or quadratic program infinite. If one of them mattered, what is left has
    /// a ray or a solution beyond it, and the model is solved as written. Any other model might only stall.
    fn drop_far_bounds(&mut self) {
        let problem = self.original;
        let any = |ends: &[f64], sign: f64| ends.iter().any(|&end| end.is_finite() && sign * end >= LARGE);
        let present = any(&self.lower, -1.0) || any(&self.upper, 1.0) || any(&self.low, -1.0) || any(&self.high, 1.0);
        let is_quadratic = |term: &Term<'_>| term.target == Target::Objective && term.abilities().quadratic.is_some();
        let is_simple = |term: &Term<'_>| is_quadratic(term) || term.properties().polyhedral;
        if !present || !problem.matrices.is_empty() || !problem.terms.iter().all(is_simple) {
            return;
        }
        let columns = self.certificate.natural_sizes(&[]);
        let rows = reach(&problem.rows.operator, &columns);
        let sides = [(&mut self.lower, &mut self.upper, columns), (&mut self.low, &mut self.high, rows)];
        for (lower, upper, sizes) in sides {
            for ((lower, upper), size) in lower.iter_mut().zip(upper).zip(sizes) {
                let far = (FAR * size).max(LARGE);
                *lower = if *lower <= -far { f64::NEG_INFINITY } else { *lower };
                *upper = if *upper >= far { f64::INFINITY } else { *upper };
            }
        }
    }

    fn remove(&mut self, row: usize) {
        (self.open[row], self.removed[row]) = (false, true);
    }

    fn is_fixed(&self, column: usize) -> bool {
        self.lower[column] == self.upper[column]
    }

    /// Fails with a proof of infeasibility, if these multipliers of rows of the present model lead to one.
    fn clash(&mut self, multipliers: &[(usize, f64)]) -> Result<(), Box<Dual>> {
        if self.false_alarms < FALSE_ALARMS {
            self.false_alarms += 1;
            let mut dual = Dual::zero(self.original);
            multipliers.iter().for_each(|&(row, y)| dual.rows[row] = y);
            restore::undo(&self.steps, self.original, &mut dual, Claim::Infeasible);
            if let Some(proof) = self.certificate.prove_infeasible(&dual) {
                return Err(Box::new(proof));
            }
        }
        Ok(())
    }

    fn finish(self) -> Option<Outcome> {
        let (original, rows) = (self.original, &self.original.rows);
        let kept: Vec<usize> = (0..rows.count()).filter(|&i| !self.removed[i]).collect();
        let same_ends = (&self.lower, &self.upper) == (&original.lower, &original.upper)
            && (&self.low, &self.high) == (&rows.lower, &rows.upper);
        let operator = match kept.len() == rows.count() {
            true if same_ends => return None,
            true => Arc::clone(&rows.operator),
            false => Arc::new(select_rows(&rows.operator, &kept)?),
        };
        let pick = |ends: &[f64]| kept.iter().map(|&i| ends[i]).collect();
        let rows = Rows { operator, lower: pick(&self.low), upper: pick(&self.high) };
        Some(Outcome { lower: self.lower, upper: self.upper, rows, kept, steps: self.steps })
    }
}
