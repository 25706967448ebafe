//! The cone program and its symbolic analysis, cached from an estimate to its solve and between solves.

use super::cones::cones;
use super::conic::{Balancing, Conic};
use super::cost::least_bytes;
use super::embedding::Program;
use super::kkt::Kkt;
use crate::Options;
use crate::driver::Workspace;
use crate::parts::snapshot::Snapshot;
use crate::plan::{Refusal, require_memory};
use crate::system::System;
use fenchel_core::composite::Composite;
use fenchel_linalg::{Threads, limits};

/// The time to write out and equilibrate a cone program, for each byte that it takes.
const SECONDS_PER_BYTE: f64 = 1.5e-9;

/// A model's cone program, ready to solve.
pub(super) struct Analysis {
    pub program: Program,
    data: Snapshot,
    balancing: Option<Balancing>,
    threads: Threads,
    /// The memory limit, on which the way to factor may depend.
    bytes: f64,
}

impl Analysis {
    /// The analysis of this model, with as much as still applies of the one in the workspace.
    pub fn of(problem: &Composite<'_>, workspace: &mut Workspace, options: &Options) -> Result<Box<Self>, Refusal> {
        let (threads, bytes) = (Threads::new(options.chosen_threads()), limits::bytes());
        let (earlier, mut balancing) =
            match workspace.take::<Self>().filter(|kept| (kept.threads, kept.bytes) == (threads, bytes)) {
                Some(kept) if kept.data.is_of(problem) => return Ok(kept),
                Some(kept) => (Some(kept.program.kkt.system), kept.balancing),
                None => (None, None),
            };
        let least = least_bytes(problem);
        require_memory(least)?;
        limits::proceed_for(SECONDS_PER_BYTE * least)
            .map_err(|_| Refusal("there is no time left to analyse it".into()))?;
        let program = Program::new(Conic::new(problem, Vec::new(), &mut balancing)?, earlier, threads)?;
        Ok(Box::new(Self { program, data: Snapshot::new(problem), balancing, threads, bytes }))
    }
}

impl Program {
    pub fn new(conic: Conic, earlier: Option<System>, threads: Threads) -> Result<Self, Refusal> {
        let refusal =
            |_| Refusal("its Newton system needs more memory than `memory_limit` or the system allows".into());
        limits::proceed().map_err(refusal)?;
        let mut cones = cones(&conic);
        let kkt = Kkt::new(&conic, &mut cones, earlier, threads).map_err(refusal)?;
        let degree = 1 + conic.linear.len() + cones.iter().map(|(_, cone)| cone.degree()).sum::<usize>();
        Ok(Self { conic, cones, kkt, degree: degree as f64 })
    }
}
