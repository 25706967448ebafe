//! What every solution has, whatever its variables.

use crate::solve::Outcome;
use fenchel_core::certificate::Candidate;
use fenchel_core::composite::{Composite, Origin, Part};
use fenchel_core::graph::Shape;
use fenchel_solvers::Method;
use fenchel_solvers::details::Details;
use fenchel_solvers::driver::Findings;
use fenchel_solvers::progress::{Record, Status};
use nalgebra::{DMatrix, DVector};
use std::{fmt, sync::Arc};

/// The most entries of a vector, and rows of a matrix, that a summary shows.
const SHOWN: usize = 8;

/// The value, the bound and the record of a solve. Every solution dereferences to one, so these methods are its own.
#[derive(Clone)]
pub struct Report {
    origin: Arc<Origin>,
    point: Candidate,
    status: Status,
    findings: Findings,
}

impl Report {
    pub(crate) fn new(problem: &Composite<'_>, Outcome { point, status, findings }: Outcome) -> Self {
        Self { origin: Arc::clone(&problem.origin), point, status, findings }
    }

    /// Becomes the report of an accepted `point` of the active-set method, in the memory that it has.
    pub(crate) fn overwrite(&mut self, problem: &Composite<'_>, point: &Candidate, steps: usize) {
        self.origin.clone_from(&problem.origin);
        self.point.copy_from(point);
        (self.status, self.findings) = (Status::Optimal, Findings::of_steps(Method::ActiveSet, steps));
    }

    /// The objective at the point.
    pub fn value(&self) -> f64 {
        // Adding zero turns −0 into 0.
        self.origin.sense.factor() * self.point.assessment.value + 0.0
    }

    /// The bound on the optimum that the multipliers prove: from below for `minimize`, and from above for `maximize`.
    ///
    /// There is none for a black box on an unbounded set, or where a solve stopped with multipliers that prove nothing.
    pub fn bound(&self) -> Option<f64> {
        let assessment = &self.point.assessment;
        let proven = assessment.bound.is_finite() && !self.details().bundle.unproven;
        proven.then(|| self.origin.sense.factor() * assessment.bound + 0.0)
    }

    /// The relative gap that the certificate measured.
    pub fn gap(&self) -> f64 {
        self.point.assessment.gap.max(self.point.assessment.residual)
    }

    /// The worst violation of a constraint, relative to that entry's own terms.
    pub fn violation(&self) -> f64 {
        self.point.assessment.violation
    }

    /// The method that produced the point. It is never [`Method::Auto`].
    pub fn method(&self) -> Method {
        self.findings.method
    }

    /// How the solve ended. It is [`Status::Optimal`] unless `best_effort` was set.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The number of iterations, of all the methods that ran.
    pub fn iterations(&self) -> usize {
        self.findings.iterations
    }

    /// How often the methods evaluated their oracle: the objective, a gradient or a black box.
    pub fn oracle_calls(&self) -> usize {
        self.findings.details.oracle_calls
    }

    /// A record of each iteration if [`Options::history`](crate::Options::history) was set, and otherwise nothing.
    pub fn history(&self) -> &[Record] {
        &self.findings.history
    }
}

#[doc(hidden)]
impl Report {
    pub fn details(&self) -> &Details {
        &self.findings.details
    }

    pub fn scalar(&self, variable: usize) -> f64 {
        self.point.x[self.origin.variables[variable].columns.start]
    }

    pub fn vector(&self, variable: usize) -> DVector<f64> {
        DVector::from_vec(self.origin.variables[variable].entries(&self.point.x))
    }

    pub fn matrix(&self, variable: usize) -> DMatrix<f64> {
        let (rows, columns) = self.origin.variables[variable].shape.sides();
        DMatrix::from_vec(rows, columns, self.origin.variables[variable].entries(&self.point.x))
    }

    pub fn update_scalar(&self, variable: usize, value: &mut f64) {
        *value = self.scalar(variable);
    }

    pub fn update_vector(&self, variable: usize, value: &mut DVector<f64>) {
        match &self.origin.variables[variable] {
            own if own.shape.size() == value.len() => own.write_entries(&self.point.x, value.as_mut_slice()),
            _ => *value = self.vector(variable),
        }
    }

    pub fn update_matrix(&self, variable: usize, value: &mut DMatrix<f64>) {
        match &self.origin.variables[variable] {
            own if own.shape.sides() == value.shape() => own.write_entries(&self.point.x, value.as_mut_slice()),
            _ => *value = self.matrix(variable),
        }
    }

    pub fn dual(&self, label: &str) -> Multipliers {
        let (dual, sign, mut entries) = (&self.point.dual, -self.origin.sense.factor(), Vec::new());
        for constraint in self.origin.constraints.iter().filter(|constraint| constraint.source.label == Some(label)) {
            match &constraint.part {
                Part::Rows(rows) => {
                    // A range whose ends are not data has a run of rows for each end.
                    let size = constraint.shape.size().min(rows.len());
                    let entry = |i: usize| dual.rows[rows.start + i..rows.end].iter().step_by(size).sum::<f64>();
                    entries.extend((0..size).map(|i| sign * entry(i) + 0.0));
                }
                Part::Matrix(k, factor) => entries.extend(dual.matrices[*k].iter().map(|y| sign * factor * y + 0.0)),
            }
        }
        Multipliers(entries)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (count, plural) = (self.iterations(), if self.iterations() == 1 { "" } else { "s" });
        writeln!(f, "{}, by {} in {count} iteration{plural}", self.status, self.method())?;
        write!(f, "value {} (gap {:.1e}, violation {:.1e})", number(self.value(), f), self.gap(), self.violation())?;
        for variable in &self.origin.variables {
            write!(f, "\n{} = ", variable.name)?;
            let entries = variable.entries(&self.point.x);
            match variable.shape {
                Shape::Scalar => f.write_str(&number(entries[0], f))?,
                Shape::Vector(_) => list(&entries, SHOWN, f)?,
                Shape::Matrix(rows, _) => {
                    write!(f, "{}, by rows", variable.shape)?;
                    for i in 0..rows.min(SHOWN) {
                        f.write_str("\n  ")?;
                        list(&entries.iter().skip(i).step_by(rows).copied().collect::<Vec<_>>(), SHOWN, f)?;
                    }
                    if rows > SHOWN {
                        write!(f, "\n  … {} more rows", rows - SHOWN)?;
                    }
                }
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The dual values of a labelled constraint: the rate at which the optimal value changes as each entry of its
/// right-hand side grows. It dereferences to a slice.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Multipliers(Vec<f64>);

impl Multipliers {
    /// The entries: by columns for a matrix, and in loop order for a label inside a loop.
    pub fn as_slice(&self) -> &[f64] {
        &self.0
    }
}

impl std::ops::Deref for Multipliers {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.0
    }
}

/// One entry prints as a number, and several as a list.
impl fmt::Display for Multipliers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0[..] {
            [only] => write!(f, "{:>1$}", number(only, f), f.width().unwrap_or(0)),
            _ => list(&self.0, usize::MAX, f),
        }
    }
}

/// The number with the formatter's precision, or else to seven digits.
fn number(value: f64, f: &fmt::Formatter<'_>) -> String {
    f.precision().map_or_else(|| fenchel_core::words::rounded(value, 7), |digits| format!("{value:.digits$}"))
}

fn list(entries: &[f64], most: usize, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let mut cells: Vec<String> = entries.iter().take(most).map(|&entry| number(entry, f)).collect();
    if entries.len() > most {
        cells.push(format!("… {} more", entries.len() - most));
    }
    write!(f, "[{}]", cells.join(", "))
}
