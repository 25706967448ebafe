//! A model that has been built and checked, behind the type that the macro makes for it.

use crate::report::Report;
use crate::solve;
use fenchel_core::Error;
use fenchel_core::composite::Composite;
use fenchel_core::composite::Start;
use fenchel_core::graph::{Data, Graph, Node, Op, Sense};
use fenchel_core::lower::{Memo, Purpose, lower, lower_again};
use fenchel_linalg::limits::Scope;
use fenchel_solvers::Options;
use fenchel_solvers::driver::Workspace;
use fenchel_solvers::plan::Plan;
use std::fmt;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The most constraints that a printed model lists.
const LISTED: usize = 20;

/// A checked model, with what it keeps from one solve to the next.
pub struct Problem<'a> {
    graph: Graph<'a>,
    composite: Composite<'a>,
    memo: Memo,
    /// The answer from before a parameter last changed. Solving again without a change starts as the last solve did,
    /// and so gives the same answer.
    warm: Option<Start>,
    memory: Mutex<Memory>,
}

#[derive(Default)]
struct Memory {
    workspace: Workspace,
    latest: Option<Start>,
}

impl<'a> Problem<'a> {
    /// Checks everything that depends on the data.
    pub fn new(graph: Graph<'a>) -> Result<Self, Error> {
        let composite = lower(&graph, Purpose::Model)?;
        Ok(Self { graph, composite, memo: Memo::default(), warm: None, memory: Mutex::default() })
    }

    /// Replaces the data at `node`, which `is_single` if it was given as `f32`. A value that is refused leaves the model as it was.
    pub fn set_parameter(&mut self, node: Node, data: Data, is_single: bool) -> Result<(), Error> {
        let (op, site) = &mut self.graph.nodes[node.0];
        let data = match (&*op, data) {
            (Op::Data(old), new) if old.shape() == new.shape() => new,
            (Op::Data(old), Data::Dense(shape, entries)) if old.shape().sides() == shape.sides() => {
                Data::dense(old.shape(), entries.to_vec())
            }
            (Op::Data(old), new) => {
                let problem = format!("is {}, and its new value is {}", old.shape(), new.shape());
                return Err(Error::invalid(site, problem));
            }
            (_, new) => new,
        };
        let old = std::mem::replace(op, Op::Data(data));
        let was_single = self.graph.is_single(node);
        self.graph.set_single(node, is_single);
        self.composite = lower_again(&self.graph, node, &mut self.memo).inspect_err(|_| {
            self.graph.nodes[node.0].0 = old;
            self.graph.set_single(node, was_single);
        })?;
        let latest = self.memory().latest.take();
        self.warm = latest.or(self.warm.take()).filter(|start| start.x.len() == self.composite.variables());
        if let Some(start) = &mut self.warm {
            start.dual.take_if(|dual| !dual.fits(&self.composite));
        }
        Ok(())
    }

    /// Solves it.
    pub fn solve_with(&self, options: &Options) -> Result<Report, Error> {
        let _call = options.enter();
        // The lock is not held during the solve, so that several can run at once.
        let mut workspace = std::mem::take(&mut self.memory().workspace);
        let outcome = solve::run(&self.composite, options, &mut workspace, self.warm.clone());
        let mut memory = self.memory();
        memory.workspace = workspace;
        let outcome = outcome?;
        memory.latest = Some(Start { x: outcome.point.x.clone(), dual: Some(outcome.point.dual.clone()) });
        Ok(Report::new(&self.composite, outcome))
    }

    /// The plan for the default options.
    pub fn plan(&self) -> Plan {
        self.plan_with(&Options::new())
    }

    /// The plan for these options.
    pub fn plan_with(&self, options: &Options) -> Plan {
        // A plan does not depend on the clock.
        let _call = Scope::limited(None, options.chosen_memory_limit());
        solve::plan(&self.composite, options)
    }

    fn memory(&self) -> MutexGuard<'_, Memory> {
        self.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Clone for Problem<'_> {
    fn clone(&self) -> Self {
        let memory = Mutex::new(Memory { workspace: Workspace::default(), latest: self.memory().latest.clone() });
        let Self { graph, composite, memo, warm, .. } = self;
        Self { graph: graph.clone(), composite: composite.clone(), memo: memo.clone(), warm: warm.clone(), memory }
    }
}

impl fmt::Display for Problem<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for variable in &self.composite.origin.variables {
            writeln!(f, "var {}: {}", variable.site.text, variable.shape)?;
        }
        match self.graph.objective {
            Some((Sense::Minimize, node)) => write!(f, "minimize {}", self.graph.nodes[node.0].1.text)?,
            Some((Sense::Maximize, node)) => write!(f, "maximize {}", self.graph.nodes[node.0].1.text)?,
            None => write!(f, "find a feasible point")?,
        }
        // A constraint in a loop is listed once, with its count.
        let mut listed: Vec<(&fenchel_core::graph::Source, usize)> = Vec::new();
        for (_, source) in &self.graph.constraints {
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
