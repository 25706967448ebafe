//! A model that has been built and checked, behind the type that the macro makes for it.

use crate::report::Report;
use crate::solve::{self, Outcome, Resident};
use fenchel_core::Error;
use fenchel_core::certificate::Candidate;
use fenchel_core::composite::Start;
use fenchel_core::graph::{Datum, Graph, Node, Sense};
use fenchel_core::parameters::Model;
use fenchel_linalg::limits::Scope;
use fenchel_linalg::limits::clock::Instant;
use fenchel_solvers::driver::{Findings, Workspace};
use fenchel_solvers::plan::Plan;
use fenchel_solvers::progress::Status;
use fenchel_solvers::{Method, Options};
use std::fmt;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The most constraints that a printed model lists.
const LISTED: usize = 20;

/// A checked model, with what it keeps from one solve to the next.
pub struct Problem<'a> {
    model: Model<'a>,
    /// The answer from before a parameter last changed. Solving again without a change starts as the last solve did,
    /// and so gives the same answer.
    warm: Option<Start>,
    memory: Mutex<Memory>,
    resident: Mutex<Resident>,
}

#[derive(Default)]
struct Memory {
    workspace: Workspace,
    latest: Option<Start>,
}

impl<'a> Problem<'a> {
    /// Checks everything that depends on the data.
    pub fn new(graph: Graph<'a>) -> Result<Self, Error> {
        Ok(Self { model: Model::new(graph)?, warm: None, memory: Mutex::default(), resident: Mutex::default() })
    }

    /// Replaces the parameter `name`, which was recorded as `node`. A value that is refused leaves the model as it was.
    pub fn set_parameter(&mut self, node: Node, name: &str, value: &dyn Datum) -> Result<(), Error> {
        let (change, composite) = (self.model.set(node, name, value)?, self.model.composite());
        self.resident.get_mut().unwrap_or_else(PoisonError::into_inner).note(change);
        let latest = self.memory.get_mut().unwrap_or_else(PoisonError::into_inner).latest.take();
        self.warm = latest.or(self.warm.take()).filter(|start| start.x.len() == composite.variables());
        if let Some(start) = &mut self.warm {
            start.dual.take_if(|dual| !dual.fits(composite));
        }
        Ok(())
    }

    /// Solves it.
    pub fn solve_with(&self, options: &Options) -> Result<Report, Error> {
        let started = options.chosen_time_limit().map(|_| Instant::now());
        let report = self.solve_shortly(options, started, |point, steps| {
            let (status, findings) = (Status::Optimal, Findings::of_steps(Method::ActiveSet, steps));
            Report::new(self.model.composite(), Outcome { point: point.clone(), status, findings })
        })?;
        report.map_or_else(|| self.search(options, started), Ok)
    }

    /// Solves it into the memory of an earlier report, which an error leaves as it was.
    pub fn solve_into(&self, report: &mut Report, options: &Options) -> Result<(), Error> {
        let started = options.chosen_time_limit().map(|_| Instant::now());
        if self
            .solve_shortly(options, started, |point, steps| report.overwrite(self.model.composite(), point, steps))?
            .is_none()
        {
            *report = self.search(options, started)?;
        }
        Ok(())
    }

    /// What `read` makes of the point and the steps of the short way, if that solves the model.
    fn solve_shortly<T>(
        &self,
        options: &Options,
        started: Option<Instant>,
        read: impl FnOnce(&Candidate, usize) -> T,
    ) -> Result<Option<T>, Error> {
        options.validate()?;
        Ok(lock(&self.resident)
            .solve(self.model.composite(), options, started)
            .map(|(point, steps)| read(point, steps)))
    }

    fn search(&self, options: &Options, started: Option<Instant>) -> Result<Report, Error> {
        let (composite, started) = (self.model.composite(), started.unwrap_or_else(Instant::now));
        let _call = options.enter_since(started);
        // The lock is not held during the solve, so that several can run at once.
        let mut workspace = std::mem::take(&mut lock(&self.memory).workspace);
        let outcome = solve::run(composite, options, &mut workspace, self.warm.clone(), started);
        let mut memory = lock(&self.memory);
        memory.workspace = workspace;
        let (outcome, seconds) = outcome?;
        memory.latest = Some(Start { x: outcome.point.x.clone(), dual: Some(outcome.point.dual.clone()) });
        drop(memory);
        lock(&self.resident).note_search(composite, seconds);
        Ok(Report::new(composite, outcome))
    }

    /// The plan for the default options.
    pub fn plan(&self) -> Plan {
        self.plan_with(&Options::new())
    }

    /// The plan for these options.
    pub fn plan_with(&self, options: &Options) -> Plan {
        // A plan does not depend on the clock.
        let _call = Scope::limited(None, options.chosen_memory_limit());
        let composite = self.model.composite();
        solve::plan(composite, options)
            .preceded_by(Method::ActiveSet, lock(&self.resident).estimate(composite, options))
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Clone for Problem<'_> {
    fn clone(&self) -> Self {
        let memory = Mutex::new(Memory { workspace: Workspace::default(), latest: lock(&self.memory).latest.clone() });
        Self { model: self.model.clone(), warm: self.warm.clone(), memory, resident: Mutex::default() }
    }
}

impl fmt::Display for Problem<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for variable in &self.model.composite().origin.variables {
            writeln!(f, "var {}: {}", variable.site.text, variable.shape)?;
        }
        match self.model.graph().objective {
            Some((Sense::Minimize, node)) => write!(f, "minimize {}", self.model.graph().nodes[node.0].1.text)?,
            Some((Sense::Maximize, node)) => write!(f, "maximize {}", self.model.graph().nodes[node.0].1.text)?,
            None => write!(f, "find a feasible point")?,
        }
        // A constraint in a loop is listed once, with its count.
        let mut listed: Vec<(&fenchel_core::graph::Source, usize)> = Vec::new();
        for (_, source) in &self.model.graph().constraints {
            match listed.iter_mut().find(|(seen, _)| std::ptr::eq(seen.site, source.site)) {
                Some((_, count)) => *count += 1,
                None => listed.push((source, 1)),
            }
        }
        f.write_str(if listed.is_empty() { "" } else { "\nsubject to" })?;
        for (source, count) in listed.iter().take(LISTED) {
            let label = source.label.map_or(String::new(), |label| format!("{label}: "));
            let times = if *count > 1 { format!(" ({count} times)") } else { String::new() };
            write!(f, "\n  {label}{}{times}", source.site.text)?;
        }
        if listed.len() > LISTED { write!(f, "\n  and {} more", listed.len() - LISTED) } else { Ok(()) }
    }
}

impl fmt::Debug for Problem<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
