//! The cone program and its symbolic analysis, cached from an estimate to its solve and between solves.

use super::cones::cones;
use super::conic::{Balancing, Conic};
use super::cost::least_bytes;
use super::embedding::Program;
use super::kkt::Kkt;
use crate::Options;
use crate::driver::Workspace;
use crate::plan::{Refusal, require_memory};
use crate::system::System;
use fenchel_core::atoms::catalogue::Identity;
use fenchel_core::composite::{Composite, Rows, Target};
use fenchel_core::operator::Affine;
use fenchel_linalg::{Threads, limits};
use std::sync::Arc;

/// The time to write out and equilibrate a cone program, for each byte that it takes.
const SECONDS_PER_BYTE: f64 = 1.5e-9;

/// The function, the argument, the weights and the target of a term.
type TermData = (Option<Identity>, Arc<Affine>, Vec<f64>, Target);

/// The data of a model, by which a kept program is known to be its own. The operators are shared, not copied.
struct Data {
    vectors: [Vec<f64>; 3],
    constant: f64,
    terms: Vec<TermData>,
    rows: Rows,
    matrices: Vec<Arc<Affine>>,
}

fn same<T: PartialEq>(a: &Arc<T>, b: &Arc<T>) -> bool {
    Arc::ptr_eq(a, b) || a == b
}

impl Data {
    fn new(problem: &Composite<'_>) -> Self {
        let terms =
            problem.terms.iter().map(|t| (t.function.identity(), t.argument.clone(), t.weights.clone(), t.target));
        Self {
            vectors: [&problem.lower, &problem.upper, &problem.linear].map(Vec::clone),
            constant: problem.constant,
            terms: terms.collect(),
            rows: problem.rows.clone(),
            matrices: problem.matrices.iter().map(|matrix| matrix.argument.clone()).collect(),
        }
    }

    /// Two atoms of the user's own cannot be told apart, so a model with one is never the same.
    fn is_of(&self, problem: &Composite<'_>) -> bool {
        self.vectors.each_ref() == [&problem.lower, &problem.upper, &problem.linear]
            && (self.constant, &self.rows.lower, &self.rows.upper)
                == (problem.constant, &problem.rows.lower, &problem.rows.upper)
            && (self.terms.len(), self.matrices.len()) == (problem.terms.len(), problem.matrices.len())
            && same(&self.rows.operator, &problem.rows.operator)
            && self.matrices.iter().zip(&problem.matrices).all(|(own, other)| same(own, &other.argument))
            && self.terms.iter().zip(&problem.terms).all(|((identity, argument, weights, target), term)| {
                identity.is_some()
                    && (identity, weights, target) == (&term.function.identity(), &term.weights, &term.target)
                    && same(argument, &term.argument)
            })
    }
}

/// A model's cone program, ready to solve.
pub(super) struct Analysis {
    pub program: Program,
    data: Data,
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
        Ok(Box::new(Self { program, data: Data::new(problem), balancing, threads, bytes }))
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
